import type { Call } from "../call.ts";
import type { Text } from "../sql/text.ts";
import type { Failure } from "./error_text.ts";
import type { RowSink } from "./row_decoder.ts";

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
  /** Forgets its rows, because its statement will run again. Never called while `streaming`. */
  clear(): void;
}

/** How a request ended. */
export type Outcome =
  /** `changes` is the last statement's; `totalChanges` the connection's. */
  | { type: "done"; changes: number; totalChanges: number }
  /** For a command: what it printed. */
  | { type: "printed"; lines: string[] }
  /** `index` says which of its statements failed. A `stray` signal was meant for another call. */
  | { type: "failed"; failure: Omit<Failure, "line">; index: number; stray: boolean }
  /** It did not run to its end, or not at all. */
  | { type: "refused"; reason: unknown; started: boolean };

/** Lines for the CLI that get one answer. */
export interface Request {
  readonly call: Call;
  /** Statements from `toLine`, or a command's input. Only the last one's success is reported. */
  readonly lines: readonly Text[];
  readonly receiver?: Receiver;
  /** Its output is text, not rows. */
  readonly command?: boolean;
  /** `-safe` must be lifted for it. Asked just before it is sent. */
  readonly permitted?: () => boolean;
  /** It keeps the connection in order, so it runs even if its call is cancelled. */
  readonly steady?: boolean;
  /** Its `settle` may hold up the queue even on success, so nothing is sent along behind it. */
  readonly last?: boolean;
  /** It may commit something, so it is never reported as cancelled unless that is known. */
  readonly writes?: boolean;
  /** If this returns a promise, only urgent requests run until that settles. */
  settle(outcome: Outcome): void | Promise<void>;
}
