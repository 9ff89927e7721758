/** The one application that every driver serves. It uses nothing that only Deno has. */

import process from "node:process";
import { sleep } from "../measure.ts";
import { emailOf, PAGE, scattered, TAKEN, type User } from "./data.ts";
import type { Store } from "./store.ts";

export type Route =
  | "id"
  | "email"
  | "page"
  | "report"
  | "insert"
  | "signup"
  | "transfer"
  | "batch"
  | "array";

/** What the server has done since it started. */
export interface Tally {
  started: number;
  finished: number;
  /** Acknowledged writes, and the sum of their users. */
  writes: number;
  writtenUsers: number;
  /** Signups that were sent with a taken token, and those that `UNIQUE` refused. */
  duplicates: number;
  conflicts: number;
  /** Wrong answers and unexpected errors. */
  faults: number;
  /** Of all threads of the server's own process, and not of its children. */
  cpuMicros: number;
}

interface Action {
  call(n: number): unknown;
  /** A cheap test that the result is this caller's own. It also counts an acknowledged write. */
  accept(result: never, n: number): boolean;
}

export class App {
  readonly #tally = { started: 0, finished: 0, writes: 0, writtenUsers: 0 };
  readonly #errors = { duplicates: 0, conflicts: 0, faults: 0 };
  readonly #actions: Map<string, Action>;
  readonly #async: boolean;

  constructor(store: Store) {
    let tokens = 0;
    const token = (): string => `token ${1e9 + ++tokens}`;
    const sometimesTaken = (): string => {
      const fresh = token();
      if (tokens % 20 !== 0) return fresh;
      this.#errors.duplicates++;
      return TAKEN;
    };
    const isUser = (row: User | undefined, id: number): boolean => row?.id === id;
    const isWritten = (result: number, user: number): boolean => {
      this.#tally.writes++;
      this.#tally.writtenUsers += user;
      return result > 0;
    };
    const actions: Record<Route, Action> = {
      id: { call: (n) => store.byId!(n), accept: isUser },
      array: { call: (n) => store.arrayById!(n), accept: (row: unknown[], n) => row[0] === n },
      email: { call: (n) => store.byEmail!(emailOf(n)), accept: isUser },
      page: {
        call: (n) => store.page!(n),
        accept: (rows: User[], n) => rows.length === PAGE && isUser(rows[0], n),
      },
      report: { call: (n) => store.report!(n), accept: (row: { n: number }) => row.n > 0 },
      insert: { call: (n) => store.insert!(n, token()), accept: isWritten },
      signup: { call: (n) => store.signUp!(n, sometimesTaken()), accept: isWritten },
      transfer: { call: (n) => store.transfer!(n, n + 1), accept: isWritten },
      batch: { call: (n) => store.batch!(n, n + 1), accept: isWritten },
    };
    this.#actions = new Map(Object.entries(actions));
    this.#async = store.async;
  }

  /** Answers `/<route>/<n>`, and the benchmark's own `/tally/` and `/drive/?…`. */
  readonly handle = ({ url }: Request): Response | Promise<Response> => {
    const slash = url.lastIndexOf("/");
    const route = url.slice(url.lastIndexOf("/", slash - 1) + 1, slash);
    const action = this.#actions.get(route);
    if (action === undefined) return this.#control(route, new URL(url).searchParams);
    return this.#perform(action, Number(url.slice(slash + 1)), respond);
  };

  #perform<T>(
    action: Action,
    n: number,
    finish: (status: number, result?: unknown) => T,
  ): T | Promise<T> {
    this.#tally.started++;
    let result;
    try {
      result = action.call(n);
    } catch (error) {
      return finish(this.#failed(error));
    }
    if (!this.#async) return finish(this.#succeeded(action, result, n), result);
    return (result as Promise<unknown>).then(
      (result) => finish(this.#succeeded(action, result, n), result),
      (error) => finish(this.#failed(error)),
    );
  }

  #succeeded(action: Action, result: unknown, n: number): number {
    if (!action.accept(result as never, n)) {
      return this.#failed(new Error(`Wrong answer for ${n}: ${JSON.stringify(result)}`));
    }
    this.#tally.finished++;
    return 200;
  }

  #failed(error: unknown): number {
    this.#tally.finished++;
    if ((error as Error).message.includes("UNIQUE constraint failed")) {
      this.#errors.conflicts++;
      return 409;
    }
    if (this.#errors.faults++ === 0) console.error(error);
    return 500;
  }

  async #control(route: string, query: URLSearchParams): Promise<Response> {
    if (route === "drive") {
      const [callers, ms] = [Number(query.get("callers")), Number(query.get("ms"))];
      return Response.json(await this.#drive(query.get("mix")!.split(","), callers, ms));
    }
    if (route !== "tally") return new Response(null, { status: 404 });
    // `wrk` hangs up on its last requests, which still run.
    while (this.#tally.finished < this.#tally.started) await sleep(1);
    const { user, system } = process.cpuUsage();
    const tally: Tally = { ...this.#tally, ...this.#errors, cpuMicros: user + system };
    return Response.json(tally);
  }

  /** Makes the calls itself, with no HTTP. Gives the µs for each. */
  async #drive(mix: string[], callers: number, ms: number): Promise<number> {
    const actions = mix.map((route) => this.#actions.get(route)!);
    const start = performance.now();
    let calls = 0;
    let running = true;
    const caller = async (): Promise<void> => {
      while (running) {
        const i = calls++;
        const status = this.#perform(actions[i % actions.length], scattered(i), Number);
        if (this.#async) await status;
        if (i % 16 === 0 && performance.now() - start > ms) running = false;
      }
    };
    await Promise.all(Array.from({ length: callers }, caller));
    return (performance.now() - start) * 1000 / calls;
  }
}

const HEADERS = { "content-type": "application/json" };

function respond(status: number, result: unknown = null): Response {
  return new Response(JSON.stringify(result), { status, headers: HEADERS });
}
