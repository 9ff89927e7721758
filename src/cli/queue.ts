/**
 * The request queue: sends requests to the CLI and matches its answers to them.
 *
 * Requests travel in flights, one flight at a time. A flight is one write that the CLI takes into
 * its buffer whole, or else a single line. Either way an error or a signal leaves nothing of it in
 * the pipe, and all that was behind the failed statement is known not to have run.
 */

import type { Call } from "../call.ts";
import { ShellError } from "../errors.ts";
import { Fifo } from "../fifo.ts";
import { MAX_TEXT, tooBig } from "../limits.ts";
import { CODE } from "../result_codes.ts";
import { concat, piecesOf, type Text } from "../sql/text.ts";
import { lastWords, readCommandFailure, readFailure } from "./error_text.ts";
import type { Started } from "./handshake.ts";
import { sizeOf } from "./line.ts";
import type { Outcome, Receiver, Request } from "./request.ts";
import { Stopper } from "./stopper.ts";
import { Gone, type Terminal } from "./terminal.ts";

/** Without acknowledgements the CLI has nothing to flush, which halves the cost of a statement. */
const QUIET = ".changes off\n";
const LOUD = ".changes on\n";

interface Entry {
  readonly request: Request;
  state: "waiting" | "sent" | "settled";
  /** The number that the CLI gives to the line of its first statement. */
  firstLine: number;
  /** It goes out in several lines that the CLI's buffer cannot hold at once. */
  spills: boolean;
  /** One of its rows was too long. */
  overflowed: boolean;
  readonly onCancel: () => void;
}

export interface QueueOptions {
  readonly queryTimeout: number | undefined;
  readonly busyTimeout: number;
}

export class RequestQueue {
  /** Whether someone outside the queue waits for this shell. A slow reader must not hold them up. */
  wanted: () => boolean = () => false;
  readonly stopper: Stopper;
  readonly #terminal: Terminal;
  readonly #window: number;
  readonly #queryTimeout: number | undefined;
  readonly #waiting = new Fifo<Entry>();
  readonly #urgent = new Fifo<Entry>();
  readonly #flight = new Fifo<Entry>();
  /** How many entries of `#waiting` are not settled yet. */
  #live = 0;
  #holds = 0;
  #scheduled = false;
  #recovering = false;
  #statementTimer: ReturnType<typeof setTimeout> | undefined;
  /** Makes the error for a request that can no longer run. */
  #closed: (() => Error) | undefined;

  constructor({ terminal, window }: Started, options: QueueOptions) {
    this.#terminal = terminal;
    this.#window = window;
    this.#queryTimeout = options.queryTimeout;
    this.stopper = new Stopper(options.busyTimeout, {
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
      line: () => this.#abort(protocolError),
      read: () => this.reconsider(),
      alarm: () => this.#recover(false),
      exit: (status) => this.#exit(status),
    };
    terminal.process.busy = false;
  }

  get open(): boolean {
    return !this.#closed;
  }

  /** Why no request can run any more. */
  get error(): Error | undefined {
    return this.#closed?.();
  }

  /** Nothing is running or waiting to. */
  get idle(): boolean {
    return this.#live + this.#flight.size + this.#holds === 0 && !this.#recovering;
  }

  /** The child is waiting for a slow reader. */
  get paused(): boolean {
    return this.#terminal.process.paused;
  }

  /** The statement that is running writes. */
  get writing(): boolean {
    return this.#flight.first?.request.writes === true;
  }

  /** How many bytes of statements may go in one request. 0: one statement only. */
  get groupSize(): number {
    if (this.#queryTimeout !== undefined) return 0;
    return Math.max(0, this.#window - QUIET.length - LOUD.length);
  }

  /** An urgent request is one made while a `settle` holds up the queue. */
  push(request: Request, urgent = false): void {
    const entry: Entry = {
      request,
      state: "waiting",
      firstLine: 0,
      spills: false,
      overflowed: false,
      onCancel: () => this.#cancel(entry),
    };
    this.#live++;
    const stop = request.steady ? undefined : request.call.refusal;
    if (stop || this.#closed) return this.#refuse(entry, stop ? stop.reason : this.#closed!());
    if (!request.steady) request.call.watch(entry.onCancel);
    (urgent ? this.#urgent : this.#waiting).push(entry);
    this.reconsider();
    if (this.#scheduled || this.#flight.size > 0) return;
    // A plain read goes at once, so that the child works while the rest of the call is set up.
    if (request.receiver && !request.writes && !request.steady && !this.#stoppable(request)) {
      return this.#send();
    }
    // Other calls that are made in the same tick share a flight.
    this.#scheduled = true;
    queueMicrotask(() => {
      this.#scheduled = false;
      this.#send();
    });
  }

  /** The call whose statement is running, once anything that is ready has been sent. */
  running(): Call | undefined {
    this.#send();
    return this.#flight.first?.request.call;
  }

  /** Decides anew whether the child should wait for the reader of its rows. */
  reconsider = (): void => {
    const request = this.#flight.first?.request;
    const full = request?.receiver?.full === true;
    const stopping = this.#recovering || this.#closed || request?.call.cancelled;
    const needed = full && (this.#live > 0 || this.wanted());
    this.#terminal.process.paused = full && !stopping && !needed;
    if (needed) request.receiver!.overrun();
  };

  /** Ends the process. The queue must be idle. */
  async close(): Promise<void> {
    if (this.#closed) return await this.#terminal.process.exited;
    this.#closed = () => new ShellError("The shell is closed", "CLOSED");
    await this.#terminal.quit();
  }

  /** The first entry of `source` that may run. Those before it are refused. */
  #next(source: Fifo<Entry>): Entry | undefined {
    for (let entry = source.first; entry; entry = source.first) {
      const { request, state } = entry;
      const stop = request.steady || state === "settled" ? undefined : request.call.refusal;
      if (state === "waiting" && !stop) return entry;
      source.shift();
      if (stop) this.#refuse(entry, stop.reason);
    }
  }

  #send(): void {
    if (this.#flight.size > 0 || this.#recovering || this.#closed) return;
    const terminal = this.#terminal;
    const source = this.#holds > 0 ? this.#urgent : this.#waiting;
    let input: Text = "";
    let size = 0;
    let previous: Request | undefined;
    for (let entry = this.#next(source); entry; entry = this.#next(source)) {
      const { request, request: { lines } } = entry;
      if (previous && !this.#mayFollow(previous, request)) break;
      const permit = request.permitted?.() ? terminal.permit : "";
      const grouped = lines.length > 1;
      const before = permit + (grouped ? QUIET + lines.slice(0, -1).join("") + LOUD : "");
      const line = lines[lines.length - 1];
      size += sizeOf(before, this.#window) + sizeOf(line, this.#window);
      if (previous && size > this.#window) break;
      input = typeof line === "string" ? input + before + line : concat([before, line]);
      entry.state = "sent";
      entry.spills = size > this.#window && (grouped || permit !== "");
      entry.firstLine = terminal.lines + (permit ? 1 : 0) + (grouped ? 2 : 1);
      terminal.lines = entry.firstLine + lines.length - (grouped ? 0 : 1);
      this.#live--;
      this.#flight.push(source.shift()!);
      previous = request;
    }
    if (previous) terminal.process.write(input);
    terminal.process.busy = previous !== undefined;
    if (!previous) return;
    terminal.stderr = "";
    this.#start();
    if (previous.command) this.#recover(false);
  }

  #mayFollow(previous: Request, request: Request): boolean {
    if (previous.last || previous.command || request.command) return false;
    // A group cannot be sent again if a signal for another call cuts it short.
    if (previous.call === request.call) return true;
    return request.lines.length === 1 && !this.#stoppable(previous) && !this.#stoppable(request);
  }

  /**
   * What may be cancelled has a flight to itself. It cannot be taken back out of the pipe, and a late
   * signal would hit whatever came behind it.
   */
  #stoppable({ call, receiver }: Request): boolean {
    return call.signal !== undefined || (call.timeout ?? this.#queryTimeout) !== undefined ||
      receiver?.streaming === true;
  }

  /** The first request of the flight is now the one that runs. */
  #start(): void {
    const entry = this.#flight.first!;
    const { call, receiver, steady, command, lines } = entry.request;
    if (receiver) receiver.onDrain = this.reconsider;
    if (steady || command) return;
    this.stopper.started(lines[0].length);
    call.start();
    const limit = this.#queryTimeout;
    if (limit !== undefined && call.timeout === undefined) {
      this.#statementTimer = setTimeout(() => call.timeOut(limit), limit);
    }
    if (call.cancelled) this.#cancel(entry);
  }

  /** Takes the running request out of the flight. */
  #land(): Entry {
    if (this.#statementTimer !== undefined) clearTimeout(this.#statementTimer);
    this.#statementTimer = undefined;
    this.stopper.finished();
    return this.#flight.shift()!;
  }

  /** Asked for each row that comes. */
  #sink(): Receiver | undefined {
    const entry = this.#flight.first;
    if (!this.#recovering) this.stopper.underWay();
    // No row may follow one that had to be left out.
    return entry?.overflowed ? undefined : entry?.request.receiver;
  }

  #acknowledge(changes: number, totalChanges: number): void {
    if (this.#flight.size === 0) return this.#abort(protocolError);
    const entry = this.#land();
    const { call } = entry.request;
    if (entry.overflowed) this.#refuse(entry, tooBig("a row as printed", MAX_TEXT, call.sql));
    else this.#settle(entry, { type: "done", changes, totalChanges });
    if (this.#flight.size > 0) this.#start();
    else this.#send();
  }

  #overflow(): void {
    const entry = this.#flight.first;
    if (!entry?.request.receiver) return;
    const { call } = entry.request;
    entry.overflowed = true;
    if (!entry.request.writes) call.cancel(tooBig("a row as printed", MAX_TEXT, call.sql), true);
  }

  #cancel(entry: Entry): void {
    const { call, command } = entry.request;
    if (entry.state === "waiting") {
      this.#refuse(entry, call.cancelled!.reason);
    } else if (entry === this.#flight.first && !command) {
      if (this.#terminal.launch.nested && !entry.spills) this.stopper.interrupt();
      else this.stopper.outwait(call.patient || entry.spills);
    }
    this.reconsider();
  }

  #refuse(entry: Entry, reason: unknown): void {
    this.#settle(entry, { type: "refused", reason, started: entry.state === "sent" });
  }

  #settle(entry: Entry, outcome: Outcome): void {
    if (entry.state === "waiting") this.#live--;
    entry.state = "settled";
    entry.request.call.unwatch(entry.onCancel);
    const holding = entry.request.settle(outcome);
    if (!holding) return;
    this.#holds++;
    holding.finally(() => {
      this.#holds--;
      this.#send();
    });
  }

  /** After a failure, a signal or a command: finds out what became of the flight. */
  async #recover(signalled: boolean): Promise<void> {
    if (this.#recovering || this.#closed) return;
    const terminal = this.#terminal;
    const { output, output: { decoder } } = terminal;
    const command = this.#flight.first?.request.command === true;
    this.#recovering = true;
    this.stopper.recovering = true;
    terminal.process.busy = true;
    this.reconsider();
    if (command) output.decoder = undefined;
    try {
      const { stdout, stderr } = await terminal.recover();
      output.decoder = decoder;
      if (this.#closed) return;
      const entry = this.#flight.size > 0 ? this.#land() : undefined;
      const outcome = entry && this.#outcomeOf(entry, stdout, stderr, signalled);
      if (entry && !outcome && !signalled) {
        this.#flight.unshift([entry]);
        return this.#abort(protocolError);
      }
      const unrun = this.#flight.takeAll();
      if (entry && !outcome) unrun.unshift(entry);
      for (const again of unrun) again.state = "waiting";
      this.#live += unrun.length;
      (this.#holds > 0 ? this.#urgent : this.#waiting).unshift(unrun);
      if (entry && outcome) this.#settle(entry, outcome);
    } catch (error) {
      // If the process is gone, `#exit` tells everyone.
      if (!(error instanceof Gone)) throw error;
    } finally {
      this.#recovering = false;
      this.stopper.recovering = false;
    }
    this.#send();
  }

  /** Undefined if the request was dropped before it could start. */
  #outcomeOf(
    { request, firstLine }: Entry,
    stdout: string[],
    stderr: string,
    signalled: boolean,
  ): Outcome | undefined {
    const { lines, call: { cancelled } } = request;
    const [start] = piecesOf(concat(lines));
    const failure = readFailure(stderr, start);
    if (request.command) {
      const fault = failure ?? readCommandFailure(stderr);
      if (fault) return { type: "failed", failure: fault, index: 0, stray: false };
      return { type: "printed", lines: stdout };
    }
    const stop = request.steady ? undefined : cancelled;
    if (!failure) return stop && { type: "refused", reason: stop.reason, started: true };
    const index = Math.max(0, Math.min(failure.line - firstLine, lines.length - 1));
    const stray = signalled && !stop && failure.errcode === CODE.INTERRUPT;
    return { type: "failed", failure, index, stray };
  }

  /** Puts a request that a stray signal hit back in front. For a `settle` that holds up the queue. */
  retry(request: Request): void {
    const others = this.#waiting.takeAll();
    this.push(request);
    for (const entry of others) this.#waiting.push(entry);
  }

  /** The running statement will not stop, so the process has to. */
  #giveUp(): void {
    const why = "a statement could not be stopped in any other way";
    const request = this.#flight.first?.request;
    const stop = request?.writes ? undefined : request?.call.cancelled;
    this.#abort(() => new ShellError(`The shell was closed, because ${why}`, "CLOSED"));
    if (stop) this.#refuse(this.#land(), stop.reason);
  }

  #abort(makeError: () => Error): void {
    this.#closed ??= makeError;
    this.#terminal.process.busy = true;
    this.#terminal.process.signal("SIGKILL");
    // What is still in the pipe can no longer be matched to requests.
    this.#terminal.listener = { ...this.#terminal.listener!, sink: none, acknowledge: none };
  }

  #exit({ code, signal }: Deno.CommandStatus): void {
    const said = lastWords(this.#terminal.stderr);
    const how = signal ? `was killed by ${signal}` : `exited with code ${code}`;
    const message = `The sqlite3 process ${how}${said && `: ${said}`}`;
    const makeError = this.#closed ??= () => new ShellError(message, "EXITED");
    this.stopper.recovering = false;
    while (this.#flight.size > 0) this.#refuse(this.#land(), makeError());
    for (const entry of [...this.#urgent.takeAll(), ...this.#waiting.takeAll()]) {
      if (entry.state === "waiting") this.#refuse(entry, makeError());
    }
  }
}

function protocolError(): ShellError {
  const message = "The sqlite3 process printed something unexpected, so the shell was closed";
  return new ShellError(message, "PROTOCOL");
}

function none(): undefined {}
