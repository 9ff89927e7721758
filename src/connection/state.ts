import type { Transaction } from "../base/task.ts";
import type { ColumnInfo } from "../base/types.ts";
import type { Done } from "../cli/mod.ts";
import type { Compiled, ParsedStatement } from "../sql/mod.ts";
import { TransactionState } from "./transaction_state.ts";

/** A statement's columns under one version of the main schema. */
export interface Description {
  readonly schemaVersion: unknown;
  readonly columns: readonly ColumnInfo[];
}

/** What is known of a connection. The CLI cannot be asked, so this follows the statements. */
export class ConnectionState {
  changes = 0;
  totalChanges = 0;
  lastInsertRowId: number | bigint = 0;
  /** A statement has changed the connection's settings, attachments or temporary tables. */
  altered = false;
  /** Goes up with each such statement. What was learnt under another number may not hold. */
  settingsVersion = 0;
  /** Another connection may be able to change one of this one's schemas. */
  sharesSchema: boolean;
  /** The connection may have more databases than its own. */
  attached = false;
  /** `PRAGMA count_changes` may be on, and then every write gives a row. */
  writesGiveRows = false;
  descriptions: WeakMap<Compiled, Description> = new WeakMap();
  /** Set if a commit can be seen before it is on disk. Waits for those that can have been seen. */
  whenDurable: (() => Promise<void> | undefined) | undefined;
  #transaction: TransactionState | undefined;

  constructor(sharesSchema: boolean) {
    this.sharesSchema = sharesSchema;
  }

  /** The transaction that SQLite has open. */
  get transaction(): Transaction | undefined {
    return this.#transaction?.phase === "beginning" ? undefined : this.#transaction;
  }

  /** Whether a `RELEASE` may end the open transaction. */
  get begunBySavepoint(): boolean {
    return this.#transaction?.begunBySavepoint ?? false;
  }

  /** Takes the counts from an acknowledgement, and gives how far the total has moved. */
  count({ changes, totalChanges }: Done): number {
    const moved = totalChanges - this.totalChanges;
    this.changes = changes;
    this.totalChanges = totalChanges;
    return moved;
  }

  /** Notes what must be assumed from the moment that a statement for one connection is queued. */
  expect({ verb, pragma }: ParsedStatement): void {
    this.altered = true;
    this.settingsVersion++;
    if (pragma?.name === "count_changes") this.writesGiveRows = true;
    if (verb !== "ATTACH") return;
    this.sharesSchema = this.attached = true;
    if (!this.#transaction) return;
    this.#transaction.holdsWriteLock = this.#transaction.schemaPinned = false;
  }

  /** Gives the transaction that the next `BEGIN` will open. */
  expectTransaction(holdsWriteLock: boolean, schemaPinned: boolean): Transaction {
    if (this.#transaction) throw new Error("The connection has a transaction already");
    return this.#transaction = Object.assign(new TransactionState(), {
      holdsWriteLock,
      schemaPinned,
    });
  }

  /** Notes what a statement that succeeded has done to the transaction. */
  follow({ verb, text }: ParsedStatement): void {
    if (verb === "COMMIT" || verb === "ROLLBACK") this.endTransaction(undefined);
    if ((verb !== "BEGIN" && verb !== "SAVEPOINT") || this.transaction) return;
    const transaction = this.#transaction ??= new TransactionState();
    transaction.holdsWriteLock ||= /^begin\s+(immediate|exclusive)\b/i.test(text);
    transaction.begunBySavepoint = verb === "SAVEPOINT";
    transaction.moveTo("open");
  }

  tookWriteLock(): void {
    if (this.#transaction) this.#transaction.holdsWriteLock = true;
  }

  /** Keeps a description, unless the version could come to stand for another schema, or misses one. */
  keepDescription(compiled: Compiled, description: Description): void {
    if (this.attached || this.#transaction?.altersSchema) return;
    this.descriptions.set(compiled, description);
  }

  /** For a statement that may have changed what others' columns are, whether it succeeded or not. */
  forgetDescriptions(): void {
    this.descriptions = new WeakMap();
    if (this.#transaction) this.#transaction.altersSchema = true;
  }

  /** Refuses the transaction's statements from now on, ahead of its rollback. False if there is none. */
  doomTransaction(reason: unknown): boolean {
    if (!this.#transaction) return false;
    if (this.#transaction.phase !== "doomed") this.#transaction.moveTo("doomed", reason);
    return true;
  }

  endTransaction(reason: unknown, how: "ended" | "lost" = "ended"): void {
    this.#transaction?.moveTo(how, reason);
    this.#transaction = undefined;
  }
}
