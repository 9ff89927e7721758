/**
 * Starts a database's calls, and runs their callbacks, in the order that the `sqlite3` package does.
 * That package runs one statement at a time after `serialize()`, which here would cost a round trip
 * and a commit each. So a call is sent before its turn whenever no callback could get ahead of it.
 */

import { AsyncResource } from "node:async_hooks";
import { queueMicrotask } from "../../src/base/timers.ts";
import { Fifo } from "../../src/base/fifo.ts";
import { ClientInterrupt } from "../../src/pool/clients/mod.ts";
import { callSite, misuse, toDriverError } from "./errors.ts";

export interface Invocation<T> {
  /**
   * - `barrier`: waits for every call before it, and runs alone, as `exec` and `close` do.
   * - `early`: may be sent before its turn, since nothing shows of it until `finish`.
   * - `prepare`: the statement's calls may be waiting, and come before all that is queued.
   */
  readonly kind?: "barrier" | "early" | "prepare";
  /** Whether `finish` runs a callback, which may make calls. */
  readonly hasCallback: boolean;
  send(job: Job<T>): Promise<T>;
  finish(error: Error | null, result: T): void;
}

export class Job<T = unknown> {
  readonly invocation: Invocation<T>;
  /** The call was queued under `serialize()`, or is a barrier. */
  exclusive = false;
  /** Calls that its callback makes would start ahead of those that are queued. */
  overtakes = false;
  outcome: { readonly error: Error | null; readonly result?: T } | undefined;
  /** Set by an invocation that has to know when the callbacks of all calls before it have run. */
  onFirst: (() => void) | undefined;
  aborter: AbortController | undefined;
  readonly site: Error | undefined = callSite();
  readonly #context: AsyncResource | undefined;

  constructor(invocation: Invocation<T>) {
    this.invocation = invocation;
    if (invocation.hasCallback) this.#context = new AsyncResource("sqlite3");
  }

  /** Aborted by `interrupt()`. */
  get signal(): AbortSignal {
    return this.aborter!.signal;
  }

  /** Runs a callback in its caller's async context. What it throws is an uncaught exception. */
  call(callback: () => void): void {
    try {
      if (this.#context) this.#context.runInAsyncScope(callback);
      else callback();
    } catch (error) {
      queueMicrotask(() => {
        throw error;
      });
    }
  }
}

/** How many calls are sent at once. One that has been sent takes ten times the memory. */
const WINDOW = 512;

export class Dispatcher {
  phase: "opening" | "open" | "closing" | "closed" = "opening";
  /** Whether calls are being made under `serialize()`. */
  serializing = false;
  /** How many statements are prepared, or being prepared. Their calls start whatever is queued. */
  statements = 0;
  /** The calls that have started, in the order of their callbacks. */
  readonly #started = new Fifo<Job>();
  /** The queue: first the calls that were sent early, and then the rest. */
  readonly #sent = new Fifo<Job>();
  readonly #unsent = new Fifo<Job>();
  /** The latest call to start was exclusive, so new ones queue behind it. */
  #locked = false;
  #overtakers = 0;
  #inCallback = false;
  #openError: Error | undefined;
  /** The calls that are to be sent, in this order, once the window has room. */
  readonly #outgoing = new Fifo<Job>();
  #unanswered = 0;
  /** For reuse. Making one costs more than a point read. */
  readonly #aborters: AbortController[] = [];
  readonly #report: (error: Error) => void;

  /** `report` is given the errors of calls that were refused and have no callback. */
  constructor(report: (error: Error) => void) {
    this.#report = report;
  }

  /** Runs `announce` and then the calls that were made meanwhile, or fails those with `error`. */
  opened(error: Error | undefined, announce: () => void): void {
    this.phase = error ? "closed" : "open";
    this.#openError = error;
    this.#callBack(new Job({ hasCallback: false } as Invocation<unknown>), announce);
    this.#advance();
  }

  /** For a call on the database. */
  schedule<T>(invocation: Invocation<T>): void {
    const job = new Job(invocation) as Job;
    const barrier = invocation.kind === "barrier";
    if (this.phase === "closed") {
      this.#refuse([job], this.#openError ?? misuse("Database is closed"));
    } else if (
      this.phase === "opening" ||
      ((this.#locked || barrier || this.serializing) && this.#started.size > 0)
    ) {
      job.exclusive = barrier || this.serializing;
      this.#unsent.push(job);
      this.#sendEarly();
    } else {
      this.#locked = barrier;
      this.#start(job);
    }
  }

  /** For a call on a prepared statement or a backup. */
  startNow<T>(invocation: Invocation<T>): void {
    this.#start(new Job(invocation) as Job);
  }

  /** Stops the oldest call that is running. */
  interrupt(): void {
    const jobs = this.#started.takeAll();
    this.#started.unshift(jobs);
    jobs.find((job) => !job.outcome)?.aborter?.abort(new ClientInterrupt());
  }

  /** Runs the callbacks that are due, and starts the calls whose turn has come. */
  #advance(): void {
    for (this.#startQueued(); this.#started.first?.outcome; this.#startQueued()) {
      const job = this.#started.first;
      const { invocation, outcome } = job;
      // A barrier is over before its callback runs, and any other call only after.
      if (invocation.kind === "barrier") this.#started.shift();
      this.#callBack(job, () => invocation.finish(outcome!.error, outcome!.result));
      if (invocation.kind !== "barrier") this.#started.shift();
      if (job.overtakes) this.#overtakers--;
      if (invocation.kind === "prepare" && outcome!.error) this.statements--;
    }
    this.#started.first?.onFirst?.();
    this.#sendEarly();
    if (this.phase !== "closed" || this.#unsent.size === 0) return;
    const [jobs, error] = [this.#unsent.takeAll(), this.#openError];
    jobs[0].call(() => this.#refuse(jobs, error ?? misuse("Database handle is closed")));
  }

  #callBack(job: Job, callback: () => void): void {
    this.#inCallback = true;
    job.call(callback);
    this.#inCallback = false;
  }

  #startQueued(): void {
    while (this.phase === "open") {
      const queue = this.#sent.size > 0 ? this.#sent : this.#unsent;
      const job = queue.first;
      if (!job || (this.#started.size > 0 && (this.#locked || job.exclusive))) return;
      this.#locked = job.exclusive;
      if (queue === this.#sent) this.#started.push(queue.shift()!);
      else this.#start(queue.shift()!);
    }
  }

  #sendEarly(): void {
    if (this.phase !== "open" || this.#inCallback || this.statements > 0) return;
    if (this.#started.first?.invocation.kind === "barrier") return;
    while (this.#unsent.first?.invocation.kind === "early") {
      const job = this.#unsent.first;
      if (job.exclusive && this.#overtakers > 0) return;
      this.#sent.push(this.#unsent.shift()!);
      this.#send(job, job.exclusive);
    }
  }

  #start(job: Job): void {
    this.#started.push(job);
    if (job.invocation.kind === "prepare") this.statements++;
    this.#send(job, this.#locked);
    if (this.#started.size === 1) job.onFirst?.();
  }

  #send(job: Job, locked: boolean): void {
    job.overtakes = job.invocation.hasCallback && !locked;
    if (job.overtakes) this.#overtakers++;
    if (this.#unanswered < WINDOW) this.#sendNow(job);
    else this.#outgoing.push(job);
  }

  #sendNow(job: Job): void {
    this.#unanswered++;
    const aborter = job.aborter = this.#aborters.pop() ?? new AbortController();
    const settle = (error: Error | null, result?: unknown): void => {
      job.outcome = { error, result };
      if (!aborter.signal.aborted) this.#aborters.push(aborter);
      this.#unanswered--;
      if (this.#outgoing.size > 0) this.#sendNow(this.#outgoing.shift()!);
      if (job === this.#started.first) this.#advance();
    };
    job.invocation.send(job).then(
      (result) => settle(null, result),
      (error) => settle(toDriverError(error, job.site)),
    );
  }

  #refuse(jobs: readonly Job[], error: Error): void {
    const listening = jobs.filter(({ invocation }) => invocation.hasCallback);
    for (const { invocation } of listening) invocation.finish(error, undefined);
    // An error of opening has been reported already.
    if (listening.length === 0 && error !== this.#openError) this.#report(error);
  }
}
