/** One contender's server, in a process of its own and on a file of its own. */

import assert from "node:assert/strict";
import { DatabaseSync } from "node:sqlite";
import { type Setup, THIS } from "../benchmark.ts";
import { spawn } from "../spawn.ts";
import type { Tally } from "./app.ts";
import { SCHEMA, user, USERS } from "./data.ts";
import type { StoreName, StoreOptions } from "./stores.ts";

export interface Contender {
  readonly name: string;
  readonly store: StoreName;
  /** `FULL` by default. */
  readonly synchronous?: StoreOptions["synchronous"];
  /** This checkout by default. */
  readonly checkout?: string;
}

/** A contender for each checkout. */
export function ours({ checkouts }: Setup, store: StoreName): Contender[] {
  return [...checkouts].map(([name, checkout]) => ({ name, store, checkout }));
}

/** Serves each contender while `measure` runs, and then checks what each has stored. */
export async function withServers<T>(
  contenders: Contender[],
  setup: Setup,
  measure: (servers: Server[]) => Promise<T>,
): Promise<T> {
  const servers = contenders.map((who, i) => new Server(who, seed(`${setup.dir}/${i}.db`), setup));
  try {
    await Promise.all(servers.map((server) => server.listening()));
    const result = await measure(servers);
    for (const server of servers) await server.stopAndCheck();
    return result;
  } finally {
    await Promise.all(servers.map((server) => server.kill()));
  }
}

export class Server {
  readonly name: string;
  port = 0;
  readonly #path: string;
  readonly #process: Deno.ChildProcess;

  constructor(contender: Contender, path: string, { program, checkouts }: Setup) {
    const { name, store, synchronous = "FULL", checkout = checkouts.get(THIS)! } = contender;
    const options: StoreOptions = { path, synchronous, program, checkout };
    this.name = name;
    this.#path = path;
    this.#process = spawn(new URL("serve.ts", import.meta.url), [store, JSON.stringify(options)]);
  }

  async listening(): Promise<void> {
    const { value } = await this.#process.stdout.getReader().read();
    assert(value, `The server of ${this.name} did not start`);
    this.port = Number(new TextDecoder().decode(value));
  }

  get url(): string {
    return `http://127.0.0.1:${this.port}/`;
  }

  /** Gives up on a server that hangs. */
  async get<T>(path: string): Promise<{ status: number; body: T }> {
    const response = await fetch(this.url + path, { signal: AbortSignal.timeout(30_000) });
    return { status: response.status, body: await response.json() };
  }

  /** Waits until no call is running, and fails if any has gone wrong. */
  async tally(): Promise<Tally> {
    const { body: tally } = await this.get<Tally>("tally/");
    assert.equal(tally.faults, 0, `${this.name} failed ${tally.faults} calls`);
    assert.equal(tally.conflicts, tally.duplicates, `${this.name} refused the wrong signups`);
    return tally;
  }

  /** The file must hold each acknowledged write once, and no other. */
  async stopAndCheck(): Promise<void> {
    const { writes, writtenUsers } = await this.tally();
    await this.#process.stdin.close();
    assert((await this.#process.status).success, `The server of ${this.name} failed`);
    using db = new DatabaseSync(this.#path);
    const stored = db.prepare(`
      SELECT total(n) AS writes, total(users) AS writtenUsers, total(wrong) AS wrong FROM (
        SELECT count(*) AS n, total(user) AS users, count(*) - count(DISTINCT token) AS wrong
          FROM events
        UNION ALL SELECT count(*), total(user), 0 FROM signups WHERE id > 0
        UNION ALL SELECT total(sent), total(sent * id), total(sent - received) FROM accounts
      )`).get();
    assert.deepEqual({ ...stored }, { writes, writtenUsers, wrong: 0 });
  }

  async kill(): Promise<void> {
    try {
      this.#process.kill();
    } catch {
      // It has ended already.
    }
    await this.#process.status;
  }
}

function seed(path: string): string {
  using db = new DatabaseSync(path);
  db.exec(`PRAGMA journal_mode = WAL; BEGIN; ${SCHEMA}`);
  const insert = db.prepare("INSERT INTO users VALUES (:id, :email, :name, :score, :visits)");
  for (let id = 1; id <= USERS; id++) insert.run({ ...user(id) });
  db.exec("INSERT INTO accounts SELECT id, 0, 0 FROM users; COMMIT");
  return path;
}
