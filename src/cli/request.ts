import type { Task } from "../base/task.ts";
import type { Stop } from "../base/cancellation.ts";
import type { Text } from "../sql/mod.ts";
import type { RowSink } from "./decode/row_decoder.ts";
import type { Failure } from "./error_text.ts";

/** A {@linkcode RowSink} as the queue sees it. */
export interface Receiver extends RowSink {
  /** Its reader may leave early, so its statement may have to be stopped. */
  readonly streaming: boolean;
  /** It holds enough rows for now. */
  readonly full: boolean;
  /** Set by the queue, to be called when `full` may have changed. */
  onDrain?: () => void;
  /** It is `full`, and must take more all the same. */
  overrun(): void;
  /** Takes the statistics of its statement, which must then be alone on its line. */
  line?(text: string): void;
  /** Forgets its rows, because its statement will run again. Never called while `streaming`. */
  clear(): void;
}

/** How a request ended. */
export type Outcome = Done | Printed | Failed | Refused;

export interface Done {
  readonly type: "done";
  /** By its last statement. */
  readonly changes: number;
  /** By the connection, since it was opened. */
  readonly totalChanges: number;
}

/** What a command printed. */
export interface Printed {
  readonly type: "printed";
  readonly lines: string[];
}

export interface Failed {
  readonly type: "failed";
  readonly failure: Omit<Failure, "line">;
  /** Which of the request's statements failed. */
  readonly index: number;
  /** SQLite could not compile it, so none of it ran. */
  readonly whileCompiling: boolean;
  /** It was stopped by a signal that was meant for another call. */
  readonly hitByOthersSignal: boolean;
}

/** It did not run to its end, or not at all. */
export interface Refused {
  readonly type: "refused";
  readonly reason: unknown;
  readonly started: boolean;
}

/** If it returns a promise, the queue is held: only follow-ups run until that settles. */
export type Settle = (outcome: Outcome, request: Request) => void | Promise<void>;

export interface RequestOptions {
  readonly receiver?: Receiver;
  /** Its output is text, not rows. */
  readonly command?: boolean;
  /** Whether `-safe` must be lifted for it. */
  readonly liftsSafe?: boolean;
  /** It keeps the connection in order, so it runs even if its call is cancelled. */
  readonly uncancellable?: boolean;
  /** Its outcome decides what runs next, so nothing is sent along behind it. */
  readonly endsFlight?: boolean;
  /** It may commit something, so it is never reported as cancelled unless that is known. */
  readonly writes?: boolean;
  /** It only reads, so it may be run again. */
  readonly repeatable?: boolean;
  /** It is one short read, and must run with the schema pinned: see `pin.ts`. */
  readonly pinned?: boolean;
  /** It only tidies up after the request before it, which it gives no reason to hurry. */
  readonly trailing?: boolean;
}

/** Lines for the CLI that get one answer. */
export class Request {
  readonly task: Task;
  /** Statements from `toLine`, or a command's input. Only the last one's success is reported. */
  readonly lines: readonly Text[];
  readonly options: RequestOptions;
  readonly settle: Settle;

  // The rest is the queue's.
  state: "new" | "waiting" | "sent" | "settled" = "new";
  /** The number that the CLI gives to the line of its first statement. */
  firstLine = 0;
  /** It goes out in several lines that the CLI's buffer cannot hold at once. */
  exceedsInputBuffer = false;
  /** One of its rows was too long. */
  overflowed = false;
  /** When the CLI will stop it by itself, by `performance.now()`: see `batch_mode.ts`. */
  deadline: number | undefined;
  /** The CLI has said that its time is up. */
  expired = false;
  /** It was sent along with a read that failed, and now goes by itself. */
  alone = false;
  onCancel: (() => void) | undefined;

  constructor(task: Task, lines: readonly Text[], options: RequestOptions, settle: Settle) {
    this.task = task;
    this.lines = lines;
    this.options = options;
    this.settle = settle;
  }

  /** Why it must not start, if that is so. */
  get refusal(): Stop | undefined {
    return this.options.uncancellable ? undefined : this.task.refusal;
  }
}
