import { toUri } from "../../src/pool/clients/mod.ts";
import { splitStatements } from "../../src/sql/mod.ts";
import { Session } from "../shared/session.ts";
import { type ClientSettings, syncNotSupported } from "./config.ts";
import { LibsqlError, toLibsqlError } from "./errors.ts";
import { execute, executeBatch } from "./execute.ts";
import { bind, checkSql, type StatementInput } from "./statement.ts";
import { ShellTransaction } from "./transaction.ts";
import type {
  Client,
  InArgs,
  InStatement,
  Replicated,
  ResultSet,
  Transaction,
  TransactionMode,
} from "./types.ts";

/** By path, the clients that are still closing. `close` can't be awaited, so the next client waits. */
const closing = new Map<string, Promise<unknown>>();

export class ShellClient implements Client {
  closed = false;
  protocol = "file";
  readonly #settings: ClientSettings;
  #session: Promise<Session>;
  /** The transaction that was last asked for. */
  #latest: { readonly closed: boolean } | undefined;

  constructor(settings: ClientSettings) {
    this.#settings = { ...settings, path: toUri(settings.path, "url") };
    this.#session = this.#open();
  }

  async execute(stmt: InStatement, args?: InArgs): Promise<ResultSet> {
    this.#checkOpen();
    const { intMode } = this.#settings;
    const statement = bind(typeof stmt === "string" ? [stmt, args] : stmt, intMode);
    return await this.#inOrder((session) => execute(session, statement, intMode));
  }

  async batch(stmts: StatementInput[], mode: TransactionMode = "deferred"): Promise<ResultSet[]> {
    this.#checkOpen();
    const { intMode } = this.#settings;
    const options = { intMode, readOnly: toMode(mode) === "read" };
    const statements = stmts.map((stmt) => bind(stmt, intMode));
    return await this.#inOrder((session) => executeBatch(session, statements, options));
  }

  async migrate(stmts: InStatement[]): Promise<ResultSet[]> {
    this.#checkOpen();
    const { intMode } = this.#settings;
    const statements = stmts.map((stmt) => bind(stmt, intMode));
    const options = { intMode, withoutForeignKeys: true };
    return await this.#inOrder((session) => executeBatch(session, statements, options));
  }

  async transaction(mode: TransactionMode = "write"): Promise<Transaction> {
    this.#checkOpen();
    const ownMode = toMode(mode);
    const own = this.#session;
    const hasClosed = (): boolean => this.closed || this.#session !== own;
    const beginning = this.#inOrder((session) => session.begin(ownMode));
    this.#latest = { closed: false };
    try {
      return this.#latest = new ShellTransaction(await beginning, this.#settings, hasClosed);
    } catch (error) {
      this.#latest = undefined;
      throw error;
    }
  }

  async executeMultiple(sql: string): Promise<void> {
    this.#checkOpen();
    checkSql(sql);
    await this.#inOrder((session) => runScript(session, sql));
  }

  sync(): Promise<Replicated> {
    return Promise.reject(this.closed ? clientClosed() : syncNotSupported());
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    const { path } = this.#settings;
    const closed = this.#session.then((session) => session.close());
    // Nobody can be told of a failure, and each call has had its own error.
    const all = Promise.allSettled([closing.get(path), closed]).then(() => {
      if (closing.get(path) === all) closing.delete(path);
    });
    closing.set(path, all);
  }

  /** Closes the client, and waits until its processes have ended. `@libsql/client` lacks this. */
  async [Symbol.asyncDispose](): Promise<void> {
    this.close();
    await closing.get(this.#settings.path);
  }

  reconnect(): Promise<void> {
    this.close();
    this.#session = this.#open();
    this.closed = false;
    return Promise.resolve();
  }

  async #open(): Promise<Session> {
    const { path, busyTimeout, key } = this.#settings;
    await closing.get(path);
    // That is the cipher of the files that libsql writes.
    const encryption = key && { key, pragmas: { cipher: "aes256cbc" } };
    const options = { busyTimeout, acquireTimeout: busyTimeout, ...encryption };
    return new Session(path, options, { readsPass: true });
  }

  /** Every call goes through the one promise, and so reaches the session in the order it was made. */
  #inOrder<T>(work: (session: Session) => Promise<T>): Promise<T> {
    return this.#session.then(work).catch((error) => {
      const ended = this.closed && error?.code === "CLOSED";
      throw ended ? clientClosed() : this.#settings.behaviour.reshape(toLibsqlError(error));
    });
  }

  #checkOpen(): void {
    if (this.closed) throw clientClosed();
    const { behaviour, path } = this.#settings;
    if (
      behaviour.refusesBesideTransaction && path === ":memory:" && this.#latest?.closed === false
    ) {
      const message =
        "A database in memory has one connection, and an open transaction holds it. " +
        "Commit that or roll it back first";
      throw new LibsqlError(message, "TRANSACTION_ACTIVE");
    }
  }
}

/** Runs a script, and rolls back a transaction that it leaves open. */
async function runScript(session: Session, script: string): Promise<void> {
  const mayBegin = /begin|savepoint/i.test(script) &&
    splitStatements(script).some(({ first }) => first === "BEGIN" || first === "SAVEPOINT");
  const ran = session.script(script);
  // Queued at once: a later call that came in between would be rolled back too.
  const rolledBack = mayBegin &&
    session.run("ROLLBACK", async (db, sql) => session.inTransaction && await db.execute(sql));
  await Promise.allSettled([ran, rolledBack]);
  await ran;
  await rolledBack;
}

function toMode(mode: TransactionMode): "immediate" | "deferred" | "read" {
  if (mode === "write") return "immediate";
  if (mode === "read" || mode === "deferred") return mode;
  throw new RangeError(
    'Unknown transaction mode, supported values are "write", "read" and "deferred"',
  );
}

function clientClosed(): LibsqlError {
  return new LibsqlError("The client is closed", "CLIENT_CLOSED");
}
