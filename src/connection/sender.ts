/** Turns statements into requests, with all that must go before and after each. */

import { ShellError } from "../base/errors.ts";
import type { Task } from "../base/task.ts";
import {
  cancellationOf,
  type CliTraits,
  type Done,
  type Failed,
  followedBy,
  mayArriveInPart,
  type Operation,
  type Outcome,
  type Receiver,
  type Refused,
  type Request,
  type RequestQueue,
  type Rerun,
  sizeOf,
  toLine,
  toSharedLine,
} from "../cli/mod.ts";
import {
  controlsTransaction,
  countsChanges,
  dependsOnSchema,
  hasTrait,
  mayChangeColumns,
  type ParsedStatement,
  type Text,
} from "../sql/mod.ts";
import { Authorizer } from "./authorizer.ts";
import type { Effects } from "./effects.ts";
import { hasCipher, warnOfPlainText } from "./encryption.ts";
import { Enclosure, type Send } from "./enclosure.ts";
import { type Attempt, judgeFailure } from "./failure.ts";
import { databaseNames, type Guard, liftsSafeFlag, runsSchemaCode } from "./guard.ts";
import { ROW_ID } from "./inferred_effects.ts";
import type { InternalQueries } from "./internal_queries.ts";
import { type PointRead, PointReadsReceiver } from "./point_reads.ts";
import { AllRows, type ResultRows } from "./receivers.ts";
import type { Settings } from "./settings.ts";
import type { ConnectionState } from "./state.ts";

export interface SendOptions {
  readonly receiver?: Receiver;
  /** The statement runs even if its call is cancelled. */
  readonly uncancellable?: boolean;
  /** For a query that was given a `LIMIT`: its text without, in case SQLite objects. */
  readonly asWritten?: () => Text;
  /** For a read: run in one snapshot with the reads next to it, so that they take locks only once. */
  readonly sharesSnapshot?: boolean;
  /** For an `EXPLAIN`: take no lock, at the price of perhaps describing an older schema. */
  readonly unpinned?: boolean;
  /**
   * The caller rolls back if a signal stops the statement. Only then may an insert share its line with the query
   * for its rowid, since a signal that hit that query would hide that the insert is done.
   */
  readonly undoneOnSignal?: boolean;
  /** In a bundle: the call that the statement is for. */
  readonly caller?: Task;
  /** What the companion does in place of running the statement, whose text is then only values. */
  readonly operation?: Operation;
  /** The statement to ask `authorize` about instead. Null for a statement of the library's own. */
  readonly authorizeAs?: ParsedStatement | null;
  /** Says in an error where the statement at `index` came from. */
  readonly locate?: (error: unknown, index: number) => void;
}

/** The rows that the statements of one request changed. */
export interface Changes {
  /** By the request's last statement. */
  readonly last: number;
  /** By all its statements, and their triggers. */
  readonly total: number;
  /** The connection's last inserted rowid, as of when it was last asked for. */
  readonly lastInsertRowId: number | bigint;
}

/**
 * A dump writes its virtual tables straight into the schema, where SQLite does not see them. Undoing
 * a change has it read the schema again, as `writable_schema = RESET` does only after 3.36.
 */
const REREAD_SCHEMA = [
  "SAVEPOINT sqlite_shell_reread",
  `CREATE TEMP VIEW "sqlite-shell reread" AS SELECT 1`,
  "ROLLBACK TO sqlite_shell_reread",
  "RELEASE sqlite_shell_reread",
];

/**
 * What a statement runs inside. A pin keeps the schema from changing (see `cli/pin.ts`), and short
 * reads share that of their flight. A savepoint keeps a long write from committing if it is cut short.
 */
type EnclosureKind = "none" | "the flight's pin" | "a pin" | "a savepoint";

/** Takes the answer to a rowid that was asked for on its insert's own line. */
class RowIdReceiver extends AllRows<[number | bigint]> {}

/** What the sender needs of its connection. */
interface Facts {
  readonly settings: Settings;
  readonly traits: CliTraits;
  readonly effects: Effects;
  readonly guard: Guard;
}

export class StatementSender {
  readonly #settings: Settings;
  readonly #traits: CliTraits;
  readonly #state: ConnectionState;
  readonly #effects: Effects;
  readonly #guard: Guard;
  readonly #queue: RequestQueue;
  readonly #internal: InternalQueries;
  readonly #enclosure: Enclosure;
  #authorizer: Authorizer | undefined;

  constructor(
    { settings, traits, effects, guard }: Facts,
    state: ConnectionState,
    queue: RequestQueue,
    internal: InternalQueries,
  ) {
    this.#settings = settings;
    this.#traits = traits;
    this.#state = state;
    this.#effects = effects;
    this.#guard = guard;
    this.#queue = queue;
    this.#internal = internal;
    this.#enclosure = new Enclosure(queue, internal, state);
  }

  /** From now on, the user's statements are put to the option `authorize`, if there is one. */
  startAuthorizing(): void {
    const { authorize } = this.#settings;
    this.#authorizer = authorize &&
      new Authorizer(authorize, this.#queue, this.#guard, this.#internal, this.#effects);
  }

  /** How many bytes of statements may be sent as one request. 0: one statement only. */
  get roomForLines(): number {
    return this.#settings.queryTimeout === undefined ? this.#traits.roomForLines : 0;
  }

  /** Whether a statement can share a request with others: it needs nothing done before or after. */
  canShareRequest(statement: ParsedStatement): boolean {
    return !statement.local && !statement.pragma &&
      !(statement.star && this.#traits.countsColumnsEarly) && !statement.describesSchema &&
      !liftsSafeFlag(statement) && !this.#guard.importsSchema(statement);
  }

  /** Screens and runs one statement. `text` has its values written in. */
  run(
    task: Task,
    statement: ParsedStatement,
    text: Text,
    options: SendOptions,
  ): Promise<Changes> {
    this.#guard.screen(statement);
    const { verb, writes, plain, returning } = statement;
    const line = toLine(text, plain);
    const keepsRowId = !writes || verb === "UPDATE" || verb === "DELETE" || verb === "BEGIN";
    if (keepsRowId || this.#effects.comeWithAnswers) {
      return this.send(task, [statement], [line], options);
    }
    const silent = verb === "INSERT" && !returning && !this.#state.writesGiveRows;
    if (options.undoneOnSignal && silent && plain && typeof line === "string") {
      const receiver = new RowIdReceiver();
      return this.send(task, [statement], [followedBy(line, ROW_ID)], { ...options, receiver });
    }
    const running = this.send(task, [statement], [line], options);
    const asked = this.#effects.updateRowId("in turn", task).catch(
      // If the process has just died, only an insert has no answer.
      (error) => verb === "INSERT" ? Promise.reject(error) : this.#state.lastInsertRowId,
    );
    asked.catch(() => {});
    return running.then((changes) => asked.then((id) => ({ ...changes, lastInsertRowId: id })));
  }

  /** Runs screened, `plain` queries that fit in `roomOnSharedLine`, and gives each one's rows. */
  async readOnOneLine(
    task: Task,
    reads: readonly PointRead[],
    pinned: boolean,
  ): Promise<ResultRows[]> {
    const receiver = new PointReadsReceiver(reads);
    const lines = [toSharedLine(reads)];
    await this.#request(
      task,
      [reads[0].compiled.statement],
      lines,
      { receiver },
      pinned && this.#state.sharesSchema,
    );
    return receiver.results;
  }

  /** Runs the read that `send` queues with the schema pinned. */
  withSchemaPinned<T>(task: Task, send: () => Promise<T>): Promise<T> {
    const needless = !this.#state.sharesSchema || task.transaction?.schemaPinned;
    return needless ? send() : this.#enclosure.pin(task, false, send);
  }

  /**
   * Queues screened statements as one request, with a line for each. All but the last must be
   * {@linkcode canShareRequest}, and the last too if there are several.
   */
  send(
    task: Task,
    statements: readonly ParsedStatement[],
    lines: readonly Text[],
    options: SendOptions,
  ): Promise<Changes> {
    const [statement] = statements;
    if (this.#traits.literalStyle !== "raw" && lines.some(hasRawValues)) {
      const message =
        "The sqlite3 CLI has been replaced by one that can't take this value. Open the pool anew";
      throw new ShellError(message, "UNSUPPORTED");
    }
    const subject = options.authorizeAs === undefined ? statement : options.authorizeAs;
    const authorizer = subject && this.#authorizer?.mustAsk(task, subject)
      ? this.#authorizer
      : undefined;
    const kind = this.#enclosureFor(task, statement, lines[0], options, authorizer !== undefined);
    const send: Send<Changes> = (onFailure) => {
      authorizer?.ask(task, subject!, (error) => options.locate?.(error, 0));
      return this.#request(
        task,
        statements,
        lines,
        options,
        kind === "the flight's pin",
        onFailure,
      );
    };
    if (kind === "none" || kind === "the flight's pin") return send();
    const enclosed = kind === "a pin"
      ? this.#enclosure.pin(task, statement.writes, send)
      : this.#enclosure.commitWhenWhole(task, send);
    // The commit may be what failed.
    return enclosed.catch((error) => {
      if (error !== task.signal?.reason) options.locate?.(error, 0);
      throw error;
    });
  }

  #enclosureFor(
    task: Task,
    statement: ParsedStatement,
    line: Text,
    { unpinned, sharesSnapshot, receiver }: SendOptions,
    authorized: boolean,
  ): EnclosureKind {
    const { star, describesSchema, writes, plain } = statement;
    const { countsColumnsEarly, roomWhenPinned: room } = this.#traits;
    // A direct write to the schema runs in a transaction, so that it can be undone if it is refused.
    if (writes && this.#guard.importsSchema(statement)) return "a pin";
    if (this.#state.sharesSchema && !task.transaction?.schemaPinned) {
      // The schema that a statement was allowed under must be the one that it runs under.
      if (authorized && runsSchemaCode(statement)) return "a pin";
      const needsPin = !unpinned && (describesSchema || (star && countsColumnsEarly));
      if (needsPin || sharesSnapshot) {
        const short = !writes && plain && !receiver?.line && typeof line === "string" &&
          sizeOf(line, room) <= room;
        if (short && !authorized) return "the flight's pin";
        if (needsPin) return "a pin";
      }
    }
    const mayBeCut = writes && !this.#traits.runsOnlyWholeLines && mayArriveInPart(line);
    return mayBeCut && worksInTransaction(statement) ? "a savepoint" : "none";
  }

  #request(
    task: Task,
    statements: readonly ParsedStatement[],
    lines: readonly Text[],
    { receiver, uncancellable, asWritten, locate, caller, operation }: SendOptions,
    pinned: boolean,
    onFailure?: (error: unknown) => void,
  ): Promise<Changes> {
    const statement = statements[statements.length - 1];
    const control = controlsTransaction(statement);
    const writes = control || statement.writes || statements.some((each) => each.writes);
    const endsFlight = this.#needsFollowUp(statement);
    if (statement.local && !control) this.#state.expect(statement, task.forEveryShell);
    let attempt: Attempt = "first";
    /** How many of the statements ran in earlier attempts. */
    let behind = 0;
    let tries = 0;
    return new Promise((resolve, reject) => {
      const fail = (error: unknown): void => {
        if (error !== task.signal?.reason) locate?.(error, behind);
        task.skipRest(error);
        onFailure?.(error);
        reject(error);
      };
      const afterFailure = async (outcome: Failed | Refused, rerun?: Rerun): Promise<void> => {
        const index = outcome.type === "failed" ? outcome.index : 0;
        if (index > 0) [attempt, tries] = ["first", 0];
        behind += index;
        const limited = asWritten !== undefined;
        const failed = { request, outcome, statement: statements[behind], attempt, limited, rerun };
        const verdict = await judgeFailure(failed, this.#internal, this.#effects, this.#state);
        if (verdict.type === "fail") {
          // A write that fails may keep the rows before the one at fault.
          if (writes && this.#guard.importsSchema(statement)) await this.#screenImport(statement);
          throw verdict.error;
        }
        attempt = verdict.attempt;
        const rest = attempt === "as written"
          ? [toLine(asWritten!(), statement.plain)]
          : lines.slice(behind);
        this.#queue.pushFirst({ ...request, lines: rest, tries: ++tries });
      };
      const settle = (outcome: Outcome, rerun?: Rerun): void => {
        if (outcome.type === "printed") return;
        if (outcome.type === "refused" && !outcome.started) return reject(outcome.reason);
        if (statements.some(mayChangeColumns)) this.#state.forgetDescriptions();
        if (outcome.type !== "done") {
          return this.#queue.hold(() => afterFailure(outcome, rerun).catch(fail));
        }
        const changes = this.#succeeded(statement, outcome, receiver);
        // A write that went through is reported as done, even if it has been cancelled since.
        const stop = writes ? undefined : cancellationOf(request);
        if (endsFlight) {
          this.#queue.hold(() => this.#followUp(statement).then(() => resolve(changes), fail));
        } else if (stop) reject(stop.reason);
        else resolve(changes);
      };
      const request: Request = {
        task,
        lines,
        effect: writes ? "writes" : statement.verb === "SELECT" ? "reads" : "other",
        role: !uncancellable ? "work" : statement.verb === "BEGIN" ? "locking" : "upkeep",
        output: receiver,
        caller,
        operation,
        liftsSafe: liftsSafeFlag(statement),
        pinned,
        endsFlight,
        failsOnSignal: onFailure !== undefined || receiver instanceof RowIdReceiver,
        settle,
      };
      this.#queue.push(request);
    });
  }

  #succeeded(statement: ParsedStatement, outcome: Done, receiver: Receiver | undefined): Changes {
    const state = this.#state;
    if (receiver instanceof RowIdReceiver) state.noteRowId(receiver.rows[0][0]);
    if (statement.pragma?.name === "busy_timeout" && statement.pragma.local) {
      this.#queue.stopper.busyTimeout = Number(statement.pragma.value) || 0;
    }
    const total = this.#effects.noteSuccess(statement, outcome);
    const last = countsChanges(statement) ? outcome.changes : 0;
    return { last, total, lastInsertRowId: state.lastInsertRowId };
  }

  /** Whether something must be asked or done between a statement's success and the next. */
  #needsFollowUp(statement: ParsedStatement): boolean {
    return (statement.verb === "RELEASE" && !this.#effects.comeWithAnswers) ||
      endsSchemaWriting(statement) || setsKey(statement) ||
      this.#guard.importsSchema(statement);
  }

  async #followUp(statement: ParsedStatement): Promise<void> {
    const ask = (sql: string): Promise<unknown[][]> => this.#internal.ask(sql, "follow-up");
    if (statement.verb === "RELEASE") {
      if (this.#state.begunBySavepoint) await this.#effects.checkTransaction(undefined);
    } else if (setsKey(statement)) {
      if (!await hasCipher(ask)) warnOfPlainText();
    } else if (endsSchemaWriting(statement)) {
      for (const sql of REREAD_SCHEMA) await ask(sql).catch(() => {});
    } else {
      await this.#screenImport(statement);
    }
  }

  /** Screens what a statement has brought in. If that is refused or can't be read, it is undone. */
  async #screenImport({ verb }: ParsedStatement): Promise<void> {
    const ask = (sql: string): Promise<unknown[][]> => this.#internal.ask(sql, "follow-up");
    const attached = verb === "ATTACH" ? (await databaseNames(ask)).slice(-1) : undefined;
    try {
      await this.#guard.screenSchemas(ask, attached);
    } catch (error) {
      // A database can't be detached while a transaction that has read it is open.
      await this.#internal.rollBack(error);
      // Without a journal, a rollback may leave the write in place.
      const remains = attached
        ? await ask(`DETACH ${attached[0]}`).then(() => false, () => true)
        : await this.#guard.screenSchemas(ask).then(() => false, (e) => e.code === "SQLITE_AUTH");
      if (remains) await this.#queue.kill();
      throw error;
    }
  }
}

function hasRawValues(line: Text): boolean {
  return typeof line !== "string" && (line.values?.length ?? 0) > 0;
}

function setsKey({ pragma }: ParsedStatement): boolean {
  return !!pragma?.value && (hasTrait(pragma, "is a key") || hasTrait(pragma, "changes the key"));
}

function endsSchemaWriting({ pragma }: ParsedStatement): boolean {
  return pragma?.name === "writable_schema" && /^(0|off|no|false)$/.test(pragma.value ?? "");
}

/** Whether this can run inside a savepoint. Those that can't, such as `VACUUM`, are harmless if cut short. */
function worksInTransaction(statement: ParsedStatement): boolean {
  return dependsOnSchema(statement) || hasTrait(statement.pragma, "is stored");
}
