import type { Transaction } from "../base/task.ts";
import type { ColumnInfo } from "../base/types.ts";
import type { Done } from "../cli/mod.ts";
import { type Compiled, type ParsedStatement, type Pragma, settingKey } from "../sql/mod.ts";
import { TransactionState } from "./transaction_state.ts";

/** A statement's columns under one version of the main schema. */
export interface Description {
  readonly schemaVersion: unknown;
  readonly columns: readonly ColumnInfo[];
}

/** The state as the layers above see it, which can't change it. */
export type ReadableState = Pick<
  ConnectionState,
  | "changes"
  | "totalChanges"
  | "lastInsertRowId"
  | "altered"
  | "settingsVersion"
  | "sharesSchema"
  | "attached"
  | "transaction"
  | "hasOwnSetting"
  | "descriptionOf"
>;

/** What is known of a connection. This class alone writes it, and only `src/connection` tells it to. */
export class ConnectionState {
  #changes = 0;
  #totalChanges = 0;
  #lastInsertRowId: number | bigint = 0;
  /** What makes the connection unlike a new one: each setting by its name, and `""` for anything else. */
  readonly #alterations = new Set<string>();
  #settingsVersion = 0;
  readonly #hasFile: boolean;
  #attached = false;
  #writesGiveRows = false;
  #descriptions = new WeakMap<Compiled, Description>();
  #transaction: TransactionState | undefined;

  constructor(hasFile: boolean) {
    this.#hasFile = hasFile;
  }

  get changes(): number {
    return this.#changes;
  }

  get totalChanges(): number {
    return this.#totalChanges;
  }

  get lastInsertRowId(): number | bigint {
    return this.#lastInsertRowId;
  }

  /** A statement has changed the connection's settings, attachments or temporary tables. */
  get altered(): boolean {
    return this.#alterations.size > 0;
  }

  /** Goes up with each such statement. What was learnt under another number may not hold. */
  get settingsVersion(): number {
    return this.#settingsVersion;
  }

  /** Another connection may be able to change one of this one's schemas. */
  get sharesSchema(): boolean {
    return this.#hasFile || this.#attached;
  }

  /** The connection may have more databases than its own. */
  get attached(): boolean {
    return this.#attached;
  }

  /** `PRAGMA count_changes` may be on, and then every write gives a row. */
  get writesGiveRows(): boolean {
    return this.#writesGiveRows;
  }

  /** The transaction that SQLite has open. */
  get transaction(): Transaction | undefined {
    return this.#transaction?.phase === "beginning" ? undefined : this.#transaction;
  }

  /** Whether a `RELEASE` may end the open transaction. */
  get begunBySavepoint(): boolean {
    return this.#transaction?.begunBySavepoint ?? false;
  }

  /** Whether the connection's holder has set this pragma for itself. */
  hasOwnSetting(pragma: Pragma): boolean {
    return this.#alterations.has(settingKey(pragma));
  }

  descriptionOf(compiled: Compiled): Description | undefined {
    return this.#descriptions.get(compiled);
  }

  /** Takes the counts from an acknowledgement, and gives how far the total has moved. */
  count({ changes, totalChanges }: Done): number {
    const moved = totalChanges - this.#totalChanges;
    this.#changes = changes;
    this.#totalChanges = totalChanges;
    return moved;
  }

  noteRowId(rowId: number | bigint): void {
    this.#lastInsertRowId = rowId;
  }

  /** From now on, the connection as it is counts as new. */
  markClean(): void {
    this.#alterations.clear();
  }

  /**
   * Notes what must be assumed from the moment that a statement for one connection is queued. A
   * setting that is `forEveryShell` of a pool does not make this one unlike the others.
   */
  expect(
    { verb, explained, pragma = explained?.pragma }: ParsedStatement,
    forEveryShell: boolean,
  ): void {
    const key = pragma ? settingKey(pragma) : "";
    if (forEveryShell) this.#alterations.delete(key);
    else this.#alterations.add(key);
    this.#settingsVersion++;
    if (pragma?.name === "count_changes") this.#writesGiveRows = true;
    if (verb !== "ATTACH") return;
    this.#attached = true;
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
    if (this.#attached || this.#transaction?.altersSchema) return;
    this.#descriptions.set(compiled, description);
  }

  /** For a statement that may have changed what others' columns are, whether it succeeded or not. */
  forgetDescriptions(): void {
    this.#descriptions = new WeakMap();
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
