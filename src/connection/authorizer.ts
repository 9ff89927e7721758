/**
 * The option `authorize`. The CLI can print SQLite's authorizer calls, but not answer them. So a
 * statement is first compiled under `EXPLAIN`, and is sent only if all that this printed is allowed.
 *
 * The CLI's `-safe` uses the same hook of SQLite's, so it is off. In its place the guard sees each
 * authorizer call first, and screens the schemas anew for each statement.
 */

import type { Task } from "../base/task.ts";
import { SqliteError } from "../base/errors.ts";
import type { Access } from "../base/options.ts";
import { CODE } from "../base/result_codes.ts";
import {
  type Failed,
  readAuthorizerCalls,
  type Refused,
  type Request,
  type RequestQueue,
  START_AUTHORIZER,
  STOP_AUTHORIZER,
  toLine,
} from "../cli/mod.ts";
import {
  countsChanges,
  explain,
  type ParsedStatement,
  type Text,
  unreportedReads,
} from "../sql/mod.ts";
import type { Effects } from "./effects.ts";
import { type Guard, runsSchemaCode } from "./guard.ts";
import type { InternalQueries } from "./internal_queries.ts";

export class Authorizer {
  readonly #authorize: (access: Access) => unknown;
  readonly #queue: RequestQueue;
  readonly #guard: Guard;
  readonly #internal: InternalQueries;
  readonly #effects: Effects;
  #latest: { task: Task; statement: ParsedStatement } | undefined;

  constructor(
    authorize: (access: Access) => unknown,
    queue: RequestQueue,
    guard: Guard,
    internal: InternalQueries,
    effects: Effects,
  ) {
    this.#authorize = authorize;
    this.#queue = queue;
    this.#guard = guard;
    this.#internal = internal;
    this.#effects = effects;
  }

  /** Whether to ask `authorize`. Bulk work asks only for its first row, unless other SQL comes between. */
  mustAsk(task: Task, statement: ParsedStatement): boolean {
    const latest = this.#latest;
    this.#latest = { task, statement };
    const repeated = latest?.task === task && latest.statement === statement;
    return statement.verb !== "" && !(repeated && task.transaction && countsChanges(statement));
  }

  /** Queues the question. Unless the answer is yes, nothing that the call queues after it runs. */
  ask(task: Task, statement: ParsedStatement, onError?: (error: unknown) => void): void {
    const sql = task.sql ?? statement.text;
    const explained = explain(statement);
    const line = toLine(explained.text, explained.plain);
    const stop: Request = {
      task,
      lines: [STOP_AUTHORIZER.input],
      effect: "reads",
      role: "upkeep",
      output: "text",
      settle() {},
    };
    let printsCalls = false;
    const fail = (reason: unknown): void => {
      if (task.failed || task.cancelled) return;
      onError?.(reason);
      task.skipRest(reason);
    };
    const failWith = (outcome: Failed | Refused): void => {
      const error = this.#internal.errorOf(outcome, sql);
      fail(error);
      if (outcome.type !== "failed" || outcome.failure.errcode !== CODE.INTERRUPT) return;
      this.#queue.hold(() => {
        // Otherwise the calls of the next question would be printed among its rows.
        this.#queue.pushFollowUp(stop);
        return this.#effects.checkTransaction(error);
      });
    };
    const push = (
      input: Text,
      onPrinted?: (lines: string[]) => void,
      more?: Partial<Request>,
    ): void =>
      void this.#queue.push({
        task,
        lines: [input],
        // Interrupting the `EXPLAIN` of a write rolls back, as interrupting the write would.
        effect: statement.writes ? "other" : "reads",
        role: "work",
        output: "text",
        settle: (outcome) => {
          if (outcome.type === "printed") onPrinted?.(outcome.lines);
          else if (outcome.type !== "done") failWith(outcome);
          else this.#queue.hold(() => this.#screenAgain(statement).catch(fail));
        },
        ...more,
      });
    push(toLine("", true), undefined, { output: undefined, endsFlight: true });
    // The first time that a virtual table is used, it runs SQL of its own. Compile once before
    // the authorizer is on, so that the user is not asked about that SQL.
    push(line);
    push(
      START_AUTHORIZER.input,
      (lines) => printsCalls = readAuthorizerCalls(lines)?.length === 1,
    );
    const judge = (accesses: Access[] | undefined): void => {
      const denial = this.#judge(task, printsCalls ? accesses : undefined, sql);
      if (denial) fail(denial);
    };
    push(line, (lines) => judge(accessesOf(statement, lines)));
    for (const query of unreportedReads(statement.text)) {
      push(toLine(`EXPLAIN ${query}`, false), undefined, {
        settle: (outcome) => {
          if (outcome.type === "printed") {
            judge(accessesOf(statement, outcome.lines)?.filter(readsColumn));
          } else if (outcome.type !== "done" && !lacksTable(outcome)) {
            failWith(outcome);
          }
        },
      });
    }
    this.#queue.push(stop);
  }

  /** SQLite's authorizer does not report what a `CHECK`, a `DEFAULT` or a virtual table calls. */
  async #screenAgain(statement: ParsedStatement): Promise<void> {
    // Other statements run outside a pin, where reading the schema could begin a transaction's snapshot.
    if (!runsSchemaCode(statement)) return;
    await this.#guard.screenSchemas((sql) => this.#internal.ask(sql, "follow-up"));
  }

  #judge(task: Task, accesses: Access[] | undefined, sql: string): SqliteError | undefined {
    if (!accesses) {
      return new SqliteError(
        "not authorized: what the statement does could not be read",
        CODE.AUTH,
        { sql },
      );
    }
    for (const access of accesses) {
      const refusal = this.#guard.refusalOf(access, sql);
      if (refusal) return refusal;
      const message = `not authorized: ${inWords(access)}`;
      try {
        if (task.inCallersContext!(this.#authorize, access) === true) continue;
        return new SqliteError(message, CODE.AUTH, { sql });
      } catch (cause) {
        return new SqliteError(message, CODE.AUTH, { sql, cause });
      }
    }
  }
}

/** Adds the two things that SQLite asks about only while a statement runs, when it is too late. */
function accessesOf(statement: ParsedStatement, lines: string[]): Access[] | undefined {
  const { verb, pragma } = statement.explained ?? statement;
  const accesses = readAuthorizerCalls(lines);
  if (verb === "VACUUM") accesses?.push({ action: "attach" });
  return accesses?.flatMap((access) => {
    // A pragma is compiled under a made-up name, since compiling the real one can take effect.
    if (access.action === "pragma" && pragma) return { ...access, name: pragma.name };
    const mirrored = access.action === "read" && /^pragma_(.+)/i.exec(access.table ?? "")?.[1];
    return mirrored ? [access, { action: "pragma", name: mirrored.toLowerCase() }] : access;
  });
}

function readsColumn({ action, column }: Access): boolean {
  return (action === "read" && column !== "") || action === "pragma";
}

/** A word in a `FROM` clause may be a keyword, or a name that `WITH` gave. */
function lacksTable(outcome: Failed | Refused): boolean {
  return outcome.type === "failed" &&
    /^no such table|^near "\w+": syntax error$/.test(outcome.failure.message);
}

function inWords({ action, table, column, name, via }: Access): string {
  const place = table === undefined ? undefined : column ? `${table}.${column}` : table;
  return [action, name, name && place && "on", place, via && `through ${via}`].filter(Boolean).join(
    " ",
  );
}
