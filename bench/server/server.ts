/** One contender's server, in a process of its own and on a file of its own. */

import assert from "node:assert/strict";
import { DatabaseSync } from "node:sqlite";
import { type Setup, THIS } from "../benchmark.ts";
import { SlowDisk } from "../slow_disk.ts";
import { spawn } from "../spawn.ts";
import type { Tally } from "./app.ts";
import { SCHEMA, user, USERS } from "./data.ts";
import type { StoreOptions } from "./store.ts";
import type { StoreName } from "./stores.ts";

export interface Contender {
  readonly name: string;
  readonly store: StoreName;
  /** This checkout by default. */
  readonly checkout?: string;
  /** The run's CLI by default. */
  readonly program?: string;
}

/** What is the same for all contenders of a benchmark. */
export interface Conditions {
  /** `FULL` by default. */
  readonly synchronous?: StoreOptions["synchronous"];
  readonly slowDisk?: boolean;
  /** The rows of the table that is read. `USERS` by default. */
  readonly users?: number;
}

/** A contender for each checkout. */
export function ours({ checkouts }: Setup, store: StoreName): Contender[] {
  return [...checkouts].map(([name, checkout]) => ({ name, store, checkout }));
}

/** Serves each contender while `measure` runs, and then checks what each has stored. */
export async function withServers<T>(
  contenders: Contender[],
  conditions: Conditions,
  setup: Setup,
  measure: (servers: Server[]) => Promise<T>,
): Promise<T> {
  const servers: Server[] = [];
  try {
    for (const [i, who] of contenders.entries()) {
      const path = `${setup.dir}/${i}.db`;
      const disk = conditions.slowDisk
        ? await SlowDisk.create(setup.dir, `${path}.syncs`)
        : undefined;
      servers.push(new Server(who, path, { ...conditions, disk }, setup));
    }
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
  readonly store: StoreName;
  readonly users: number;
  readonly disk: SlowDisk | undefined;
  port = 0;
  readonly #path: string;
  readonly #process: Deno.ChildProcess;

  constructor(
    contender: Contender,
    path: string,
    { synchronous = "FULL", users = USERS, disk }: Conditions & { disk?: SlowDisk },
    setup: Setup,
  ) {
    const { name, store, checkout = setup.checkouts.get(THIS)!, program = setup.program } =
      contender;
    const options: StoreOptions = { path, synchronous, program, checkout };
    this.name = name;
    this.store = store;
    this.users = users;
    this.disk = disk;
    this.#path = path;
    seed(path, users);
    const script = new URL("serve.ts", import.meta.url);
    this.#process = spawn(script, [store, JSON.stringify(options)], disk?.env);
  }

  get pid(): number {
    return this.#process.pid;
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
      // The server has ended already.
    }
    await this.#process.status;
  }
}

function seed(path: string, users: number): void {
  using db = new DatabaseSync(path);
  db.exec(`PRAGMA journal_mode = WAL; BEGIN; ${SCHEMA}`);
  const insert = db.prepare("INSERT INTO users VALUES (:id, :email, :name, :score, :visits)");
  for (let id = 1; id <= users; id++) insert.run({ ...user(id) });
  db.exec("INSERT INTO accounts SELECT id, 0, 0 FROM users; COMMIT");
}
