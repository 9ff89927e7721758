import type { Task } from "../base/task.ts";
import type { Cancelled } from "../base/cancellation.ts";
import type { ColumnInfo } from "../base/types.ts";
import type { Text } from "../sql/mod.ts";
import type { RowSink } from "./decode/row_decoder.ts";
import type { Failure } from "./error_text.ts";

/**
 * Whether a statement that did not end well may be sent again.
 *
 * - `at once`: the statement has changed nothing, so the queue sends it again by itself.
 * - `in the same transaction`: SQLite has undone the statement, and perhaps the transaction with it.
 * - `compiled anew`: none of the statement ran, and it may compile under a newer schema or as written.
 * - `never`: the failure stands.
 */
export type Rerun = "at once" | "in the same transaction" | "compiled anew" | "never";

/** A {@linkcode RowSink} as the queue sees it. */
export interface Receiver extends RowSink {
  /** The reader may leave early, so the statement may have to be stopped. */
  readonly streaming: boolean;
  /** The receiver holds enough rows for now. */
  readonly full: boolean;
  /** Set by the queue, to be called when `full` may have changed. */
  onDrain?: () => void;
  /** Called when the receiver is `full`, and must take more all the same. */
  overrun(): void;
  /** Takes the statistics of its statement, which must then be alone on its line. */
  line?(text: string): void;
  /** Asks for the columns, on a CLI whose answers can have them. They are put in `columns`. */
  readonly wantsColumns?: boolean;
  columns?: readonly ColumnInfo[];
  /** Forgets the rows, so that the statement can run again. False if a reader has had some. */
  restart(): boolean;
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

/** What the companion says of its connection with each answer, to a failure too. */
export interface Report extends Done {
  readonly inTransaction: boolean;
  readonly lastInsertRowId: number | bigint;
}

/** What a command printed. */
export interface Printed {
  readonly type: "printed";
  readonly lines: string[];
}

export interface Failed {
  readonly type: "failed";
  readonly failure: Failure;
  /** Which of the request's statements failed. */
  readonly index: number;
  /** SQLite could not compile the statement, so none of it ran. */
  readonly whileCompiling: boolean;
  /** The statement was stopped by a signal that was not meant for it. */
  readonly hitByOthersSignal: boolean;
}

/** A request that did not run to its end, or not at all. */
export interface Refused {
  readonly type: "refused";
  readonly reason: unknown;
  readonly started: boolean;
}

/**
 * What running a request can do to the database.
 *
 * - `reads`: nothing, so the request may be run again.
 * - `writes`: commit something, so it is never reported as cancelled unless that is known.
 * - `other`: neither is promised, as for a pragma or an `EXPLAIN`.
 */
export type Effect = "reads" | "writes" | "other";

/**
 * What a request is for.
 *
 * - `work`: its task's own, which is refused or stopped along with the task.
 * - `upkeep`: keeps the connection in order, so it runs whatever has become of its task.
 * - `locking`: upkeep that may wait for a lock. Cancelling its task ends that wait, if the CLI can.
 * - `cleanup`: upkeep after the request before it. It never forces a paused stream to buffer.
 */
export type Role = "work" | "upkeep" | "locking" | "cleanup";

/** What the companion can do with a request, other than run it. */
export type Operation = "compile" | "define a function" | "read a blob" | "write to a blob";

/** Lines for the CLI that get one answer. */
export interface Request {
  readonly task: Task;
  /** Statements from `toLine`, or a command's input. Only the last one's success is reported. */
  readonly lines: readonly Text[];
  readonly effect: Effect;
  readonly role: Role;
  /** Where its rows go, or `"text"` for a command, whose output is wanted as it was printed. */
  readonly output?: Receiver | "text";
  readonly operation?: Operation;
  /** In a bundle: the call that it is for. */
  readonly caller?: Task;
  /** `-safe` must be lifted for it. */
  readonly liftsSafe?: boolean;
  /** One short read, which must run with the schema pinned: see `pin.ts`. */
  readonly pinned?: boolean;
  /** Nothing is sent along behind it, so that `settle` can hold the queue even after a success. */
  readonly endsFlight?: boolean;
  /** A signal may leave part of the request done, or end the pin around it. */
  readonly failsOnSignal?: boolean;
  /** How often an earlier form of the request has failed. */
  readonly tries?: number;
  /** `rerun` comes with a failure that allows one. */
  settle(outcome: Outcome, rerun?: Rerun): void;
}

export function receiverOf(request: Request | undefined): Receiver | undefined {
  return request?.output === "text" ? undefined : request?.output;
}

/** Why a request must stop, if its task has been cancelled and that concerns it. */
export function cancellationOf({ role, task }: Request): Cancelled | undefined {
  return role === "work" ? task.cancelled : undefined;
}
