import type { Stop } from "../../base/cancellation.ts";
import type { LiveQuery, LiveResult } from "./live_query.ts";

export interface WatcherHost {
  /** The watcher wants to be offered results, until `stopWaiting`. */
  wait(watcher: Watcher): void;
  stopWaiting(watcher: Watcher): void;
  /** The watcher has ended. Its query is stopped if nobody else waits for it. */
  leaveRun(watcher: Watcher): void;
}

type Next = IteratorResult<unknown[], undefined>;

const DONE: Next = { done: true, value: undefined };

/** What `watch` gives. Not an async generator, whose `return` would wait for the next result. */
export class Watcher implements AsyncIterableIterator<unknown[]> {
  readonly #host: WatcherHost;
  readonly #query: LiveQuery | undefined;
  /** The calls of `next` that have no answer yet. */
  readonly #pending: PromiseWithResolvers<Next>[] = [];
  #version: number | undefined;
  #digest: string | undefined;
  /** Why the arguments were refused, until the reader has been told. */
  #refusal: Stop | undefined;
  #ended = false;

  constructor(host: WatcherHost, prepare: () => LiveQuery) {
    this.#host = host;
    try {
      this.#query = prepare();
    } catch (reason) {
      this.#refusal = { reason };
    }
  }

  get query(): LiveQuery {
    return this.#query!;
  }

  /** The count of changes at which its query last ran. */
  get version(): number | undefined {
    return this.#version;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<Next> {
    if (this.#ended) return Promise.resolve(DONE);
    const next = Promise.withResolvers<Next>();
    this.#pending.push(next);
    const signal = this.#query?.signal;
    if (this.#refusal) this.fail(this.#refusal.reason);
    else if (signal?.aborted) this.#onAbort();
    else {
      signal?.addEventListener("abort", this.#onAbort);
      this.#host.wait(this);
    }
    return next.promise;
  }

  return(): Promise<Next> {
    this.end();
    return Promise.resolve(DONE);
  }

  /** Passes a result on to the reader, unless the reader has had the same one last. */
  offer({ rows, digest }: LiveResult, version: number): void {
    this.#version = version;
    if (this.#ended || digest === this.#digest) return;
    this.#digest = digest;
    // Several readers may share a result, and each may change its own.
    this.#pending.shift()!.resolve({ done: false, value: structuredClone(rows) });
    if (this.#pending.length === 0) this.#stopWaiting();
  }

  fail(reason: unknown): void {
    this.#pending.shift()?.reject(reason);
    this.end();
  }

  end(): void {
    if (this.#ended) return;
    this.#ended = true;
    for (const next of this.#pending.splice(0)) next.resolve(DONE);
    this.#stopWaiting();
    this.#host.leaveRun(this);
  }

  readonly #onAbort = (): void => this.fail(this.query.signal!.reason);

  #stopWaiting(): void {
    this.#query?.signal?.removeEventListener("abort", this.#onAbort);
    this.#host.stopWaiting(this);
  }
}
