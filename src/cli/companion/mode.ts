/**
 * Flights on the companion, which answers each request itself. After a failure it skips the rest of
 * the flight, and is ready for the next.
 */

import type { Stop } from "../../base/cancellation.ts";
import { CODE } from "../../base/result_codes.ts";
import type { Text } from "../../sql/mod.ts";
import { type Failure, readCommandFailure } from "../error_text.ts";
import { mayFollow, type Mode } from "../flight.ts";
import { followedBy } from "../line.ts";
import { PIN, RELOAD_SCHEMA, UNPIN } from "../pin.ts";
import type { Input } from "../process.ts";
import { type Outcome, receiverOf, type Report, type Request } from "../request.ts";
import type { Stopper } from "../stopper.ts";
import type { Terminal } from "../terminal.ts";
import {
  errorMessage,
  FLAG,
  type FunctionCall,
  readFunctionCall,
  readReport,
  valueMessage,
  type WireValue,
} from "./messages.ts";

/** How many characters go in one flight. What stands behind a failure is sent again. */
export const FLIGHT_SIZE = 32 * 1024;

/** SQLite's message for a statement whose function has thrown. */
export const FUNCTION_FAILED = "a function has failed";

const KINDS = {
  "compile": "s",
  "define a function": "f",
  "read a blob": "r",
  "write to a blob": "w",
};

/** Gives a function's result. If it throws or rejects, so does the statement's call. */
export type CallFunction = (request: Request, call: FunctionCall) => WireValue | Promise<WireValue>;

export interface CompanionListener {
  answer(report: Report, outcome: Outcome): void;
  callFunction: CallFunction;
}

/** What has come for the running request, before its answer. */
interface Remarks {
  printed?: string;
  failure?: [line: number, errcode: number, message: string];
  whileCompiling?: true;
  /** A row was cut short, which only a failure explains. */
  brokenRow?: true;
  thrown?: Stop;
}

export class CompanionMode implements Mode {
  readonly inStep = true;
  readonly #terminal: Terminal;
  readonly #stopper: Stopper;
  readonly #queryTimeout: number | undefined;
  readonly #listener: CompanionListener;
  /** The flight: its long parts, and behind them its latest short lines. */
  #parts: (Text | Uint8Array)[] = [];
  #text = "";
  #size = 0;
  /** The companion numbers its lines. For each request of the flight, this has the number of its last. */
  readonly #lastLines = new WeakMap<Request, number>();
  #remarks: Remarks = {};

  constructor(
    terminal: Terminal,
    stopper: Stopper,
    queryTimeout: number | undefined,
    listener: CompanionListener,
  ) {
    this.#terminal = terminal;
    this.#stopper = stopper;
    this.#queryTimeout = queryTimeout;
    this.#listener = listener;
  }

  add(request: Request, previous: Request | undefined): boolean {
    if (
      previous && (this.#size > FLIGHT_SIZE || !mayFollow(previous, request, this.#queryTimeout))
    ) return false;
    const { output, pinned, operation } = request;
    // Neighbours share one pin.
    if (previous?.pinned && !pinned) this.#unpin();
    if (pinned && !previous?.pinned) this.#addLine("s", FLAG.QUIET, `${PIN}${RELOAD_SCHEMA}\n`);
    const receiver = receiverOf(request);
    const flags = (request.liftsSafe ? FLAG.LIFTS_SAFE : 0) | (receiver ? 0 : FLAG.DROPS_ROWS) |
      (receiver?.wantsColumns ? FLAG.WANTS_COLUMNS : 0) |
      (operation === "compile" ? FLAG.ONLY_COMPILES : 0);
    const [first] = request.lines;
    const lines = output === "text" && typeof first === "string"
      ? first.split(/(?<=\n)/)
      : request.lines;
    for (let i = 0; i < lines.length; i++) {
      this.#addLine(
        operation ? KINDS[operation] : "s",
        i < lines.length - 1 ? flags | FLAG.QUIET : flags,
        lines[i],
      );
    }
    this.#lastLines.set(request, this.#terminal.lines);
    return true;
  }

  #addLine(kind: string, flags: number, line: Text): void {
    const head = `${kind}${this.#size === 0 ? flags | FLAG.BEGINS_FLIGHT : flags} `;
    this.#terminal.lines++;
    this.#size += head.length + line.length;
    if (typeof line === "string") return void (this.#text += head + line);
    this.#parts.push(this.#text);
    for (const { id, data } of new Set(line.values)) {
      this.#parts.push(...valueMessage("v", id, data));
    }
    this.#parts.push(head, line);
    this.#text = "";
  }

  #unpin(): void {
    this.#text = followedBy(this.#text, UNPIN);
  }

  finish(last: Request): Input {
    if (last.pinned) this.#unpin();
    const text = this.#text;
    this.#text = "";
    this.#size = 0;
    return this.#parts.length === 0 ? text : [...this.#parts.splice(0), text];
  }

  stop(request: Request): void {
    this.endLockWait(request);
    this.#stopper.expectEnd(request.task.cancelled!.urgency);
  }

  /** This is the same message as a stop. */
  endLockWait(request: Request): void {
    this.#terminal.process.write(`x${this.#lastLines.get(request)}\n`);
  }

  takeLine(line: string, running: Request): boolean {
    const remarks = this.#remarks;
    switch (line[0]) {
      case "=":
        if (remarks.brokenRow && !remarks.failure) return false;
        this.#answer(readReport(line), running);
        break;
      case "#":
        receiverOf(running)!.columns = JSON.parse(line.slice(1));
        break;
      case "!":
        remarks.failure = JSON.parse(line.slice(1));
        break;
      case "^":
        remarks.whileCompiling = true;
        break;
      case ">":
        remarks.printed = (remarks.printed ?? "") + JSON.parse(line.slice(1));
        break;
      case "?":
        this.#callFunction(running, ...readFunctionCall(line));
        break;
      case "[":
      case "{":
        remarks.brokenRow = true;
        break;
      default:
        return false;
    }
    return true;
  }

  #answer(report: Report, request: Request): void {
    const remarks = this.#remarks;
    const { printed } = remarks;
    this.#remarks = {};
    this.#terminal.output.decoder!.reset();
    const failure = failureOf(remarks, request);
    if (failure) {
      const count = request.lines.length;
      const fromEnd = this.#lastLines.get(request)! - (remarks.failure?.[0] ?? 0);
      const whileCompiling = remarks.whileCompiling === true && failure.errcode === CODE.ERROR;
      const index = Math.max(0, count - 1 - fromEnd);
      return this.#listener.answer(report, {
        type: "failed",
        failure,
        index,
        whileCompiling,
        hitByOthersSignal: false,
      });
    }
    const lines = printed?.split("\n");
    if (request.output === "text") {
      return this.#listener.answer(report, { type: "printed", lines: lines ?? [] });
    }
    for (const line of lines ?? []) receiverOf(request)?.line?.(line);
    this.#listener.answer(report, report);
  }

  #callFunction(request: Request, id: number, call: FunctionCall): void {
    const remarks = this.#remarks;
    // The companion drops an answer to any call but the one that it waits for.
    const send = (parts: (Text | Uint8Array)[]): void => {
      if (remarks !== this.#remarks) return;
      const short = parts.every((part) => typeof part === "string" && part.length < FLIGHT_SIZE);
      this.#terminal.process.write(short ? parts.join("") : parts);
    };
    const answer = (value: WireValue): void => send(valueMessage("a", id, value));
    const fail = (reason: unknown): void => {
      // A bundle runs a statement that fails again alone, and its caller gets that error.
      if (!request.caller) remarks.thrown ??= { reason };
      send([errorMessage(id, FUNCTION_FAILED)]);
    };
    try {
      const result = this.#listener.callFunction(request, call);
      if (result instanceof Promise) result.then(answer, fail);
      else answer(result);
    } catch (error) {
      fail(error);
    }
  }
}

function failureOf(
  { failure, printed, thrown }: Remarks,
  { output }: Request,
): Failure | undefined {
  // A dot-command says why it failed, and `.open` says only that.
  const said = output === "text" && printed !== undefined ? readCommandFailure(printed) : undefined;
  return said ?? (failure && { errcode: failure[1], message: failure[2], thrown });
}
