/** The request queue: sends requests to the CLI a flight at a time, and matches its answers to them. */

import { Task } from "../base/task.ts";
import { ShellError } from "../base/errors.ts";
import { Fifo } from "../base/fifo.ts";
import { MAX_TEXT, tooBig } from "../base/limits.ts";
import { clearTimeout, setTimeout, type Timer } from "../base/timers.ts";
import type { ExitStatus } from "../runtime/mod.ts";
import { findRollback, isDeadlineNotice, isSeparator, ReadAhead } from "./batch_mode.ts";
import { lastWords } from "./error_text.ts";
import { type FlightLimits, FlightWriter, mayBeCancelled } from "./flight.ts";
import { UNPIN } from "./pin.ts";
import { getBackInStep, type Leftovers, outcomeOf } from "./recovery.ts";
import { type Outcome, type Receiver, Request } from "./request.ts";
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
 * From any of them it is `closed` when the process ends or has to.
 */
type QueueState = "ready" | "flying" | "recovering" | "closed";

export class RequestQueue {
  /** Whether someone outside the queue waits for this shell. A slow reader must not hold them up. */
  hasOutsideWaiter: () => boolean = () => false;
  /** The CLI has been told to print statistics after each statement. */
  expectsStatistics = false;
  readonly stopper: Stopper;
  readonly #terminal: Terminal;
  readonly #limits: FlightLimits;
  readonly #writer: FlightWriter;
  #state: QueueState = "ready";
  /** Callers' requests. Those that were cancelled stay in it, settled, until their turn. */
  readonly #waiting = new Fifo<Request>();
  /** Defined while a `settle` holds the queue. These run in place of `#waiting`. */
  #followUps: Fifo<Request> | undefined;
  /** The first is the one that is running. */
  readonly #flight = new Fifo<Request>();
  /** How many requests wait that a stream must hurry for. */
  #pressing = 0;
  #sendScheduled = false;
  readonly #readAhead = new ReadAhead();
  #statementTimer: Timer | undefined;
  /** Once closed: makes the error for a request that can no longer run. */
  #makeError: (() => Error) | undefined;

  constructor(terminal: Terminal, limits: FlightLimits, busyTimeout: number) {
    this.#terminal = terminal;
    this.#limits = limits;
    this.#writer = new FlightWriter(terminal, limits);
    this.stopper = new Stopper(busyTimeout, {
      signal: () => {
        terminal.process.signal("SIGINT");
        this.#recover(true);
      },
      giveUp: () => this.#giveUp(),
    });
    terminal.listener = {
      sink: () => this.#sink(),
      acknowledge: (changes, total) => this.#acknowledge(changes, total),
      overflow: () => this.#overflow(),
      line: (text) => {
        if (!this.expectsStatistics) return this.#kill(protocolError);
        this.#flight.first?.options.receiver?.line?.(text);
      },
      intercept: (line) => !terminal.launch.nested && this.#intercept(line),
      read: () => this.updateBackpressure(),
      alarm: () => this.#recover(false),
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
      this.#flight.size + this.#pressing === 0;
  }

  /** The child is waiting for a slow reader. */
  get waitsForReader(): boolean {
    return this.#terminal.process.paused;
  }

  /** The statement that is running writes. */
  get writing(): boolean {
    return this.#flight.first?.options.writes === true;
  }

  push(request: Request): void {
    if (!this.#admit(request)) return;
    this.#waiting.push(request);
    this.updateBackpressure();
    // A plain read goes at once, so that the child works while the rest of the call is set up.
    const { receiver, writes, uncancellable } = request.options;
    const plainRead = receiver && !writes && !uncancellable;
    const atOnce = plainRead && !this.#sendScheduled && !mayBeCancelled(request, this.#limits);
    if (atOnce) this.#send();
    else this.sendSoon();
  }

  /** For a `settle` that holds the queue: runs a request before all that wait. */
  pushFollowUp(request: Request): void {
    if (!this.#admit(request)) return;
    (this.#followUps ??= new Fifo()).push(request);
    this.sendSoon();
  }

  /** Queues a request in front of all that wait, in place of one that has to run again. */
  pushFirst(request: Request): void {
    if (this.#admit(request)) this.#waiting.unshift([request]);
  }

  /** Takes back a request that has not been sent. */
  withdraw(request: Request): void {
    if (request.state === "waiting") this.#refuse(request, undefined);
  }

  /** The call whose statement is running, once anything that is ready has been sent. */
  running(): Task | undefined {
    this.#send();
    return this.#flight.first?.task;
  }

  /** Decides anew whether the child should wait for the reader of its rows. */
  updateBackpressure = (): void => {
    const request = this.#flight.first;
    const receiver = request?.options.receiver;
    const full = receiver?.full === true;
    const needed = full && (this.#pressing > 0 || this.hasOutsideWaiter());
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
    this.#giveUp();
    return this.#terminal.process.exited;
  }

  /** Starts to follow a new request. False if it had to be refused. */
  #admit(request: Request): boolean {
    const stop = request.refusal;
    if (stop || !this.open) {
      this.#refuse(request, stop ? stop.reason : this.error);
      return false;
    }
    this.#move(request, "waiting");
    if (request.options.uncancellable) return true;
    request.task.watch(request.onCancel = () => this.#cancel(request));
    return true;
  }

  #move(request: Request, state: Request["state"]): void {
    if (!request.options.trailing) {
      if (request.state === "waiting") this.#pressing--;
      if (state === "waiting") this.#pressing++;
    }
    request.state = state;
  }

  /** The first request of `source` that may run. Those before it are refused. */
  #next(source: Fifo<Request>): Request | undefined {
    for (let request = source.first; request; request = source.first) {
      const stop = request.state === "waiting" ? request.refusal : undefined;
      if (request.state === "waiting" && !stop) return request;
      source.shift();
      if (stop) this.#refuse(request, stop.reason);
    }
  }

  /** Requests that are made in the same tick share a flight. */
  sendSoon(): void {
    if (this.#sendScheduled || this.#state !== "ready") return;
    this.#sendScheduled = true;
    queueMicrotask(() => {
      this.#sendScheduled = false;
      this.#send();
    });
  }

  #send(): void {
    if (this.#state !== "ready") return;
    const terminal = this.#terminal;
    const source = this.#followUps ?? this.#waiting;
    // Before anything is refused, since a `settle` may push again.
    this.#state = "flying";
    for (let next = this.#next(source); next && this.#writer.add(next); next = this.#next(source)) {
      this.#move(next, "sent");
      this.#flight.push(source.shift()!);
    }
    const first = this.#flight.first;
    if (first) terminal.process.write(this.#writer.finish());
    else this.#state = "ready";
    terminal.process.busy = first !== undefined;
    if (!first) return;
    terminal.stderr = "";
    this.#readAhead.startFlight();
    this.#start(first);
    if (first.options.command) this.#recover(false);
  }

  /** This request of the flight is now the one that runs. */
  #start(request: Request): void {
    const { task, lines, options: { receiver, uncancellable, command } } = request;
    if (receiver) receiver.onDrain = this.updateBackpressure;
    if (uncancellable || command) return;
    this.stopper.started(lines[0].length);
    task.markStarted();
    task.startClock();
    const limit = this.#limits.queryTimeout;
    if (limit !== undefined && task.timeout === undefined) {
      this.#statementTimer = setTimeout(() => task.timeOut(limit), limit);
    }
    if (task.cancelled) this.#cancel(request);
  }

  /** Takes the running request out of the flight. */
  #land(): Request {
    if (this.#statementTimer !== undefined) clearTimeout(this.#statementTimer);
    this.#statementTimer = undefined;
    this.stopper.finished();
    return this.#flight.shift()!;
  }

  /** Asked for each row that comes. */
  #sink(): Receiver | undefined {
    const request = this.#flight.first;
    if (this.#state === "flying") this.stopper.underWay();
    // No row may follow one that had to be left out.
    return request?.overflowed || this.#readAhead.dropping ? undefined : request?.options.receiver;
  }

  /** Takes the lines that only batch mode has. */
  #intercept(line: string): boolean {
    const request = this.#flight.first;
    if (!request || request.options.command) return false;
    if (isSeparator(line)) {
      this.#readAhead.separator();
      this.#terminal.output.decoder?.reset();
      if (this.#readAhead.dropping) this.#recover(false);
      return true;
    }
    if (request.deadline === undefined || !isDeadlineNotice(line)) return false;
    request.expired = true;
    request.task.timeOut(request.task.timeout ?? this.#limits.queryTimeout!);
    this.#recover(false);
    return true;
  }

  #acknowledge(changes: number, totalChanges: number): void {
    if (this.#flight.size === 0) return this.#kill(protocolError);
    if (this.#readAhead.dropping) return;
    this.#readAhead.acknowledgement();
    const request = this.#land();
    if (request.overflowed) this.#refuse(request, rowTooBig(request));
    // The CLI's notice may have spoilt a row.
    else if (request.expired) this.#refuse(request, request.task.cancelled!.reason);
    else this.#settle(request, { type: "done", changes, totalChanges });
    const next = this.#flight.first;
    if (next) return this.#start(next);
    if (this.#state === "flying") this.#state = "ready";
    this.#send();
  }

  #overflow(): void {
    const request = this.#flight.first;
    if (!request?.options.receiver || this.#readAhead.dropping) return;
    request.overflowed = true;
    if (!request.options.writes) request.task.cancel(rowTooBig(request), "rows unwanted");
  }

  #cancel(request: Request): void {
    const { task, exceedsInputBuffer } = request;
    if (request.state === "waiting") {
      this.#refuse(request, task.cancelled!.reason);
    } else if (request === this.#flight.first && !request.options.command) {
      if (this.#terminal.launch.nested && !exceedsInputBuffer) this.stopper.interrupt();
      else if (!this.stopper.awaitDeadline(request.deadline)) {
        this.stopper.outwait(task.cancelled!.urgency === "rows unwanted" || exceedsInputBuffer);
      }
    }
    this.updateBackpressure();
  }

  #refuse(request: Request, reason: unknown): void {
    this.#settle(request, { type: "refused", reason, started: request.state === "sent" });
  }

  #settle(request: Request, outcome: Outcome): void {
    this.#move(request, "settled");
    if (request.onCancel) request.task.unwatch(request.onCancel);
    const holding = request.settle(outcome, request);
    if (!holding) return;
    this.#followUps ??= new Fifo();
    holding.finally(() => {
      this.#followUps = undefined;
      this.#send();
    });
  }

  async #recover(signalled: boolean): Promise<void> {
    if (this.#state === "recovering" || this.#state === "closed") return;
    this.#state = "recovering";
    this.stopper.recovering = true;
    this.#terminal.process.busy = true;
    this.updateBackpressure();
    try {
      const command = this.#flight.first?.options.command === true;
      const leftovers = await getBackInStep(this.#terminal, command);
      if (this.open) this.#settleFlight(leftovers, signalled);
    } catch (error) {
      // If the process is gone, `#exit` tells everyone.
      if (!(error instanceof Gone)) throw error;
    } finally {
      this.stopper.recovering = false;
    }
    if (this.open) this.#state = "ready";
    this.#send();
  }

  /** Settles the request at which the flight ended. Those behind it wait again. */
  #settleFlight(leftovers: Leftovers, signalled: boolean): void {
    const request = this.#flight.first;
    if (!request) return;
    const mixed = this.#readAhead.dropping;
    if (mixed) {
      // Stderr may hold the failures of several reads, so each is run again by itself.
      leftovers = { stdout: [], stderr: findRollback(leftovers.stderr) ?? "" };
      request.options.receiver?.clear();
    }
    let outcome = outcomeOf(request, leftovers, signalled);
    if (!outcome && !signalled && !mixed) return this.#kill(protocolError);
    if (outcome?.type === "failed" && outcome.hitByOthersSignal && !request.options.writes) {
      request.options.receiver?.clear();
      outcome = undefined;
    }
    this.#land();
    const unrun = this.#flight.takeAll();
    if (!outcome) unrun.unshift(request);
    if (request.options.pinned) unrun.unshift(unpinning());
    for (const again of unrun) {
      this.#move(again, "waiting");
      again.alone = mixed;
    }
    (this.#followUps ?? this.#waiting).unshift(unrun);
    if (outcome) this.#settle(request, outcome);
  }

  /** The running statement will not stop, so the process has to. */
  #giveUp(): void {
    const why = "a statement could not be stopped in any other way";
    const request = this.#flight.first;
    const stop = request?.options.writes ? undefined : request?.task.cancelled;
    this.#kill(() => new ShellError(`The shell was closed, because ${why}`, "CLOSED"));
    if (stop) this.#refuse(this.#land(), stop.reason);
  }

  #close(makeError: () => Error): void {
    this.#state = "closed";
    this.#makeError ??= makeError;
  }

  #kill(makeError: () => Error): void {
    this.#close(makeError);
    this.#terminal.process.busy = true;
    this.#terminal.process.signal("SIGKILL");
    // What is still in the pipe can no longer be matched to requests.
    this.#terminal.listener = { ...this.#terminal.listener!, sink: none, acknowledge: none };
  }

  #exit({ code, signal }: ExitStatus): void {
    const said = lastWords(this.#terminal.stderr);
    const how = signal ? `was killed by ${signal}` : `exited with code ${code}`;
    const message = `The sqlite3 process ${how}${said && `: ${said}`}`;
    this.#close(() => new ShellError(message, "EXITED"));
    this.stopper.recovering = false;
    while (this.#flight.size > 0) this.#refuse(this.#land(), this.error);
    for (const request of [...this.#followUps?.takeAll() ?? [], ...this.#waiting.takeAll()]) {
      if (request.state === "waiting") this.#refuse(request, this.error);
    }
  }
}

/** Releases a pin that a broken flight may have left. It fails harmlessly if there is none. */
function unpinning(): Request {
  return new Request(new Task(), [`${UNPIN}\n`], { uncancellable: true, trailing: true }, none);
}

function rowTooBig({ task }: Request): Error {
  return tooBig("a row as printed", MAX_TEXT, task.sql);
}

function protocolError(): ShellError {
  const message = "The sqlite3 process printed something unexpected, so the shell was closed";
  return new ShellError(message, "PROTOCOL");
}

function none(): undefined {}
