/** The request queue: sends requests to the CLI a flight at a time, and matches its answers to them. */

import { ShellError } from "../base/errors.ts";
import { Fifo } from "../base/fifo.ts";
import { MAX_MS, MAX_TEXT, tooBig } from "../base/limits.ts";
import { Task } from "../base/task.ts";
import { clearTimeout, setTimeout, type Timer, unref } from "../base/timers.ts";
import type { ExitStatus } from "../runtime/mod.ts";
import { BatchMode, type BatchSettings } from "./batch_mode.ts";
import { type CallFunction, CompanionMode } from "./companion/mode.ts";
import { lastWords } from "./error_text.ts";
import { mayBeCancelled, type Mode } from "./flight.ts";
import { NestedMode } from "./nested_mode.ts";
import { UNPIN } from "./pin.ts";
import {
  type Outcome,
  type Receiver,
  receiverOf,
  type Report,
  type Request,
  type Rerun,
} from "./request.ts";
import { rerunOf } from "./rerun.ts";
import { Stopper } from "./stopper.ts";
import { Gone, type Terminal } from "./terminal.ts";

/**
 * ```text
 *              a request             an error, a signal or a command
 *     ready ──────────────▶ flying ──────────────────────────────────▶ recovering
 *       ▲   last answer       │                                            │
 *       ├─────────────────────┘                                            │
 *       └───────────────────────── back in step; what did not run waits ───┘
 * ```
 * From any of them it is `closed` when the process ends or has to. Apart from this, the queue may be
 * held: see {@linkcode RequestQueue.hold}.
 */
type QueueState = "ready" | "flying" | "recovering" | "closed";

/** How long a flight may go unanswered, in ms, on a CLI whose levels end in silence. */
const FIRST_NUDGE = 100;

/** A request that the queue has been given. Only the queue changes it. */
export interface Queued {
  readonly request: Request;
  stage: "waiting" | "sent" | "settled";
  /** How often its flight has broken off at it, with no fault of its own. */
  tries: number;
  readonly onCancel: () => void;
}

export class RequestQueue {
  /** Whether someone outside the queue waits for this shell. A slow reader must not hold them up. */
  hasOutsideWaiter: () => boolean = () => false;
  /** The CLI has been told to print statistics after each statement. */
  expectsStatistics = false;
  /** Hears each of the companion's reports, before its request is settled. */
  onReport: (report: Report) => void = none;
  callFunction: CallFunction = () => null;
  readonly stopper: Stopper;
  readonly #terminal: Terminal;
  readonly #mode: Mode;
  readonly #queryTimeout: number | undefined;
  #state: QueueState = "ready";
  /** Requests that were cancelled stay in here, settled, until their turn. */
  readonly #waiting = new Fifo<Queued>();
  /** Defined while the queue is held. These run in place of `#waiting`. */
  #followUps: Fifo<Queued> | undefined;
  /** The first is the one that is running. */
  readonly #flight = new Fifo<Queued>();
  /** How many waiting requests a paused stream would block. Those for cleanup don't count. */
  #blockedRequests = 0;
  #sendScheduled = false;
  #statementTimer: Timer | undefined;
  #nudgeTimer: Timer | undefined;
  /** A row of the running statement was too long, so no row may follow it. */
  #lostRow = false;
  /** Once closed: makes the error for a request that can no longer run. */
  #makeError: (() => Error) | undefined;

  constructor(terminal: Terminal, settings: BatchSettings & { readonly busyTimeout: number }) {
    this.#terminal = terminal;
    this.#queryTimeout = settings.queryTimeout;
    this.stopper = new Stopper(settings.busyTimeout, {
      signal: () => {
        // While the CLI is brought back in step, a signal would hit the wrong level.
        if (this.#state !== "flying") return;
        terminal.process.signal("SIGINT");
        this.#recover();
      },
      giveUp: () => this.kill(),
    });
    this.#mode = terminal.launch.companion
      ? new CompanionMode(terminal, this.stopper, settings.queryTimeout, {
        answer: (report, outcome) => this.#answer(report, outcome),
        callFunction: (request, call) => this.callFunction(request, call),
      })
      : terminal.launch.nested
      ? new NestedMode(terminal, this.stopper, settings.queryTimeout)
      : new BatchMode(terminal, this.stopper, settings, () => this.#recover());
    terminal.listener = {
      sink: () => this.#sink(),
      acknowledge: (changes, total) => this.#acknowledge(changes, total),
      overflow: () => this.#overflow(),
      line: (text) => {
        if (!this.expectsStatistics) return this.#kill(protocolError);
        receiverOf(this.#running)?.line?.(text);
      },
      intercept: (line) => {
        const request = this.#running;
        const wantedAsText = request?.output === "text" && this.#mode.outcomeOf;
        return !!request && !wantedAsText && this.#mode.takeLine(line, request);
      },
      read: this.updateBackpressure,
      alarm: () => this.#recover(),
      exit: (status) => this.#exit(status),
    };
    terminal.process.busy = false;
  }

  get open(): boolean {
    return this.#state !== "closed";
  }

  /** Why no request can run any more. */
  get error(): Error | undefined {
    return this.#makeError?.();
  }

  /** Nothing is running or waiting to. */
  get idle(): boolean {
    return this.#state !== "recovering" && !this.#followUps &&
      this.#flight.size + this.#blockedRequests === 0;
  }

  /** The child is waiting for a slow reader. */
  get waitsForReader(): boolean {
    return this.#terminal.process.paused;
  }

  /** The statement that is running writes. */
  get writing(): boolean {
    return this.#running?.effect === "writes";
  }

  get #running(): Request | undefined {
    return this.#flight.first?.request;
  }

  push(request: Request): Queued {
    const queued = this.#admit(request);
    if (queued.stage === "settled") return queued;
    this.#waiting.push(queued);
    this.updateBackpressure();
    this.#sendSoon();
    return queued;
  }

  /**
   * For a request's `settle`, after a failure or at the end of a flight: until `action` has finished,
   * only follow-ups run.
   */
  hold(action: () => Promise<unknown>): void {
    const followUps = this.#followUps ??= new Fifo();
    action().finally(() => {
      this.#followUps = undefined;
      this.#waiting.unshift(followUps.takeAll());
      this.#send();
    });
  }

  /** While the queue is held: runs a request before all that wait. */
  pushFollowUp(request: Request): void {
    const queued = this.#admit(request);
    if (queued.stage === "settled") return;
    (this.#followUps ?? this.#waiting).push(queued);
    this.#sendSoon();
  }

  /** While the queue is held: puts a request in front of all that wait, to run after the hold. */
  pushFirst(request: Request): void {
    this.#waiting.unshift([this.#admit(request)]);
  }

  /** Takes back a request, unless it has been sent. */
  withdraw(queued: Queued): void {
    if (queued.stage === "waiting") this.#refuse(queued, undefined);
  }

  /** Sends what waits, unless a caller could still take it back before they next await. */
  sendNow(): void {
    const first = this.#waiting.first;
    if (first && !mayBeCancelled(first.request, this.#queryTimeout)) this.#send();
  }

  /** Requests that are pushed before the caller next awaits share a flight. */
  #sendSoon(): void {
    if (this.#sendScheduled || this.#state !== "ready") return;
    this.#sendScheduled = true;
    Promise.resolve().then(() => {
      this.#sendScheduled = false;
      this.#send();
    });
  }

  /** The task whose statement is running, once anything that is ready has been sent. */
  runningTask(): Task | undefined {
    this.#send();
    return this.#running?.task;
  }

  /** Decides anew whether the child should wait for the reader of its rows. */
  updateBackpressure = (): void => {
    const request = this.#running;
    const receiver = receiverOf(request);
    const full = receiver?.full === true;
    const needed = full && (this.#blockedRequests > 0 || this.hasOutsideWaiter());
    const mayPause = this.#state === "flying" && !request?.task.cancelled;
    this.#terminal.process.paused = full && mayPause && !needed;
    if (needed) receiver.overrun();
  };

  /** Ends the process. The queue must be idle. */
  async close(): Promise<void> {
    if (!this.open) return await this.#terminal.process.exited;
    this.#close(() => new ShellError("The shell is closed", "CLOSED"));
    await this.#terminal.quit();
  }

  /** Ends the process at once, whatever it is doing. SQLite rolls back what was not committed. */
  kill(): Promise<void> {
    const why = "a statement could not be stopped in any other way";
    const stop = this.writing ? undefined : this.#running?.task.cancelled;
    const doubt = this.writing ? ". A write was running, which may have been committed" : "";
    this.#kill(() => new ShellError(`The shell was closed, because ${why}${doubt}`, "CLOSED"));
    if (stop) this.#refuse(this.#land(), stop.reason);
    return this.#terminal.process.exited;
  }

  /** Starts to follow a new request. One that must not run is settled at once. */
  #admit(request: Request): Queued {
    const queued: Queued = {
      request,
      stage: "settled",
      tries: request.tries ?? 0,
      onCancel: () => this.#cancel(queued),
    };
    this.#move(queued, "waiting");
    const stop = refusalOf(request);
    if (stop || !this.open) this.#refuse(queued, stop ? stop.reason : this.error);
    else if (request.role === "work" || request.role === "locking") {
      request.task.watch(queued.onCancel);
    }
    return queued;
  }

  #move(queued: Queued, stage: Queued["stage"]): void {
    if (queued.request.role !== "cleanup") {
      if (queued.stage === "waiting") this.#blockedRequests--;
      if (stage === "waiting") this.#blockedRequests++;
    }
    queued.stage = stage;
  }

  /** The first request of `source` that may run. Those before it are refused. */
  #next(source: Fifo<Queued>): Queued | undefined {
    for (let queued = source.first; queued; queued = source.first) {
      const stop = queued.stage === "waiting" ? refusalOf(queued.request) : undefined;
      if (queued.stage === "waiting" && !stop) return queued;
      source.shift();
      if (stop) this.#refuse(queued, stop.reason);
    }
  }

  #send(): void {
    if (this.#state !== "ready") return;
    const terminal = this.#terminal;
    const source = this.#followUps ?? this.#waiting;
    // Before anything is refused, since a `settle` may push again.
    this.#state = "flying";
    let last: Request | undefined;
    for (let next; (next = this.#next(source)) && this.#mode.add(next.request, last);) {
      this.#move(next, "sent");
      this.#flight.push(source.shift()!);
      last = next.request;
    }
    if (last) terminal.process.write(this.#mode.finish(last));
    else this.#state = "ready";
    terminal.process.busy = last !== undefined;
    if (!last) return;
    terminal.stderr = "";
    this.#start(this.#flight.first!);
    if (last.output === "text" && this.#mode.outcomeOf) this.#recover();
    else if (terminal.endsLevelsSilently) this.#nudgeIn(FIRST_NUDGE);
  }

  /** A signal may have made the CLI drop the flight without a sign. */
  #nudgeIn(ms: number): void {
    clearTimeout(this.#nudgeTimer);
    this.#nudgeTimer = setTimeout(() => {
      if (this.#state !== "flying") return;
      this.#terminal.nudge();
      this.#nudgeIn(Math.min(ms * 2, MAX_MS));
    }, ms);
    unref(this.#nudgeTimer);
  }

  /** This request of the flight is now the one that runs. */
  #start(queued: Queued): void {
    const { task, lines, output, role } = queued.request;
    if (output === "text") return;
    if (output) output.onDrain = this.updateBackpressure;
    if (role === "locking" && task.cancelled) this.#cancel(queued);
    if (role !== "work") return;
    this.stopper.started(lines[0].length);
    task.markStarted();
    task.startClock();
    const limit = this.#queryTimeout;
    if (limit !== undefined && task.timeout === undefined) {
      this.#statementTimer = setTimeout(() => task.timeOut(limit), limit);
    }
    if (task.cancelled) this.#cancel(queued);
  }

  /** Takes the running request out of the flight. */
  #land(): Queued {
    clearTimeout(this.#statementTimer);
    this.#statementTimer = undefined;
    this.#lostRow = false;
    this.stopper.finished();
    return this.#flight.shift()!;
  }

  /** Asked for each row that comes. */
  #sink(): Receiver | undefined {
    if (this.#state === "flying") this.stopper.underWay();
    return this.#lostRow || !this.#mode.inStep ? undefined : receiverOf(this.#running);
  }

  #acknowledge(changes: number, totalChanges: number): void {
    if (this.#flight.size === 0) return this.#kill(protocolError);
    if (!this.#mode.inStep) return;
    this.#mode.acknowledged?.();
    this.#succeed({ type: "done", changes, totalChanges });
  }

  #answer(report: Report, outcome: Outcome): void {
    this.onReport(report);
    if (outcome.type !== "failed") return this.#succeed(outcome);
    this.#settleFlight(outcome);
    if (this.open) this.#state = "ready";
    this.#send();
  }

  #succeed(outcome: Outcome): void {
    const lostRow = this.#lostRow;
    const queued = this.#land();
    if (lostRow) this.#refuse(queued, rowTooBig(queued.request));
    else this.#settle(queued, outcome);
    const next = this.#flight.first;
    if (next) return this.#start(next);
    if (this.#terminal.nudged) this.#recover();
    if (this.#state === "flying") this.#state = "ready";
    this.#send();
  }

  #overflow(): void {
    const request = this.#running;
    if (!request || !receiverOf(request) || !this.#mode.inStep) return;
    this.#lostRow = true;
    if (request.effect !== "writes") request.task.cancel(rowTooBig(request), "rows unwanted");
  }

  #cancel(queued: Queued): void {
    const { request } = queued;
    const running = request === this.#running;
    if (request.role === "locking") {
      if (running) this.#mode.endLockWait?.(request);
    } else if (queued.stage === "waiting") this.#refuse(queued, request.task.cancelled!.reason);
    else if (running && request.output !== "text") this.#mode.stop(request);
    this.updateBackpressure();
  }

  #refuse(queued: Queued, reason: unknown): void {
    this.#settle(queued, { type: "refused", reason, started: queued.stage === "sent" });
  }

  #settle(queued: Queued, outcome: Outcome, rerun?: Rerun): void {
    this.#move(queued, "settled");
    queued.request.task.unwatch(queued.onCancel);
    queued.request.settle(outcome, rerun);
  }

  async #recover(): Promise<void> {
    if (this.#state === "recovering" || this.#state === "closed") return;
    this.#state = "recovering";
    this.#terminal.process.busy = true;
    this.updateBackpressure();
    try {
      const leftovers = await this.#terminal.recover(this.#running?.output === "text");
      const request = this.#running;
      if (this.open && request) this.#settleFlight(this.#mode.outcomeOf!(request, leftovers));
    } catch (error) {
      // If the process is gone, `#exit` tells everyone.
      if (!(error instanceof Gone)) throw error;
    }
    if (this.open) this.#state = "ready";
    this.#send();
  }

  /** Settles the request at which the flight ended. Those behind it wait again. */
  #settleFlight(outcome: Outcome | undefined): void {
    const request = this.#running!;
    const rerun = rerunOf(request, outcome, ++this.#flight.first!.tries);
    if (!outcome && rerun === "never") return this.#kill(protocolError);
    const queued = this.#land();
    const unrun = this.#flight.takeAll();
    if (rerun === "at once") unrun.unshift(queued);
    for (const again of unrun) this.#move(again, "waiting");
    if (request.pinned) unrun.unshift(this.#admit(unpinning()));
    (this.#followUps ?? this.#waiting).unshift(unrun);
    if (rerun !== "at once") this.#settle(queued, outcome!, rerun);
  }

  #close(makeError: () => Error): void {
    this.#state = "closed";
    this.#makeError ??= makeError;
    clearTimeout(this.#nudgeTimer);
  }

  #kill(makeError: () => Error): void {
    this.#close(makeError);
    this.#terminal.process.busy = true;
    this.#terminal.process.signal("SIGKILL");
    // What is still in the pipe can no longer be matched to requests.
    this.#terminal.listener = {
      ...this.#terminal.listener!,
      sink: none,
      acknowledge: none,
      intercept: () => true,
    };
  }

  #exit({ code, signal }: ExitStatus): void {
    const said = lastWords(this.#terminal.stderr);
    const how = signal ? `was killed by ${signal}` : `exited with code ${code}`;
    const message = `The sqlite3 process ${how}${said && `: ${said}`}`;
    this.#close(() => new ShellError(message, "EXITED"));
    const unsent = [...this.#followUps?.takeAll() ?? [], ...this.#waiting.takeAll()];
    while (this.#flight.size > 0) this.#refuse(this.#land(), this.error);
    for (const queued of unsent) if (queued.stage === "waiting") this.#refuse(queued, this.error);
  }
}

/** Why a request must not start, if that is so. */
function refusalOf({ role, task }: Request): Task["refusal"] {
  return role === "work" ? task.refusal : undefined;
}

/** Releases a pin that a broken flight may have left. It fails harmlessly if there is none. */
function unpinning(): Request {
  return {
    task: new Task(),
    lines: [`${UNPIN}\n`],
    effect: "reads",
    role: "cleanup",
    settle: none,
  };
}

function rowTooBig({ task }: Request): Error {
  return tooBig("a row as printed", MAX_TEXT, task.sql);
}

function protocolError(): ShellError {
  const message = "The sqlite3 process printed something unexpected, so the shell was closed";
  return new ShellError(message, "PROTOCOL");
}

function none(): undefined {}
