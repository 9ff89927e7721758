import { sharedByCopies } from "./copies.ts";
import { headingOf, ShellError, SqliteError } from "./errors.ts";
import { Task } from "./task.ts";
import type { IntegerMode, QueryOptions } from "./types.ts";

/**
 * Bun's engine drops the frame of a function that ends in a call, so a public method may have none.
 * Nor does a stack that is taken in a promise's handler have the frames of those who await it.
 */
const DROPS_FRAMES = "sourceURL" in new Error();

const traced = sharedByCopies("traced", () => new WeakSet<Error>());

/** What is reported of a call once it has ended. */
export interface CallReport {
  /** All its SQL, if that is several statements. */
  script: string | undefined;
  /** False if its statement is only compiled, so that `onQuery` is not told. */
  runsSql: boolean;
  rows: number;
  changes: number;
  /** True until the call is known to only read. The failure of a write must not pass unseen. */
  mayWrite: boolean;
  /** The caller has asked for the result, so a failure needs no other report. */
  seen: boolean;
}

/** One call of a public method: the form that its rows should have, and where it came from. */
export class Call extends Task {
  /** What the call was made on, which must not be closed as garbage before it ends. */
  handle: object | undefined;
  readonly integers: IntegerMode | undefined;
  readonly arrays: boolean;
  /** The columns to parse as JSON. */
  readonly json: readonly string[] | undefined;
  readonly report: CallReport = {
    script: undefined,
    runsSql: true,
    rows: 0,
    changes: 0,
    mayWrite: true,
    seen: false,
  };
  readonly #origin: { stack?: string } = {};
  #defersStack = false;

  constructor(options?: QueryOptions) {
    super(options);
    this.integers = options?.integers;
    this.arrays = options?.arrays ?? false;
    this.json = options?.json;
  }

  get defersStack(): boolean {
    return this.#defersStack;
  }

  /** Captures the stack only on failure, from those who await the call, where the engine can. */
  deferStackCapture(): void {
    this.#defersStack = !DROPS_FRAMES;
  }

  /** Notes where the public method `entry` was called from, for the stacks of errors. */
  captureStack(entry: (...args: never[]) => unknown): void {
    Error.captureStackTrace(this.#origin, DROPS_FRAMES ? this.captureStack : entry);
  }

  /** Gives one of the library's errors the caller's stack. Other errors are the caller's own. */
  trace(error: unknown): unknown {
    const ours = error instanceof SqliteError || error instanceof ShellError;
    return ours && error !== this.signal?.reason ? this.adopt(error) : error;
  }

  /** An error that passes through several calls keeps the stack of the innermost. */
  adopt(error: Error): Error {
    const stack = this.#origin.stack ?? "";
    if (!traced.has(error) && stack.includes("\n")) {
      traced.add(error);
      error.stack = headingOf(error) + stack.slice(stack.indexOf("\n"));
    }
    return error;
  }
}
