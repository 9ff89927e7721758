/** The one interface that the server uses, whichever driver is behind it. */

type Maybe<T> = T | PromiseLike<T>;

/** A store has the calls that its benchmarks make. Inserts give the new row's id. */
export interface Store {
  /** Whether calls give promises. A synchronous driver is not made to pay for an `await`. */
  readonly async: boolean;
  byId?(id: number): Maybe<unknown>;
  arrayById?(id: number): Maybe<unknown>;
  insert?(user: number, token: string): Maybe<unknown>;
  byEmail?(email: string): Maybe<unknown>;
  page?(from: number): Maybe<unknown>;
  report?(size: number): Maybe<unknown>;
  signUp?(user: number, token: string): Maybe<unknown>;
  /** A transaction of a read and two updates. Gives how often `from` has sent. */
  transfer?(from: number, to: number): Maybe<unknown>;
  /** The same work, as three statements that are all known beforehand. */
  batch?(from: number, to: number): Maybe<unknown>;
  close(): Maybe<unknown>;
}

export interface StoreOptions {
  readonly path: string;
  readonly synchronous: "FULL" | "NORMAL";
  /** The CLI, and the folder of the library, for the stores that use a pool. */
  readonly program: string;
  readonly checkout: string;
}
