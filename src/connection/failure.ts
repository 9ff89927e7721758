/**
 * What follows when a statement fails. All of it runs while the queue is held, so that nothing is
 * sent before the damage is known.
 */

import { SqliteError } from "../base/errors.ts";
import { CODE } from "../base/result_codes.ts";
import {
  cancellationOf,
  type Failed,
  type Refused,
  RELOAD_SCHEMA,
  type Request,
  type Rerun,
} from "../cli/mod.ts";
import { explain, type ParsedStatement } from "../sql/mod.ts";
import type { Effects } from "./effects.ts";
import type { InternalQueries } from "./internal_queries.ts";
import type { ConnectionState } from "./state.ts";

/** Which form of a statement has been sent. A retry only moves to the right in this list. */
export type Attempt = "first" | "with a fresh schema" | "as written";

export type Verdict =
  | { readonly type: "run again"; readonly attempt: Attempt }
  | { readonly type: "fail"; readonly error: unknown };

export interface FailedStatement {
  readonly request: Request;
  readonly outcome: Failed | Refused;
  readonly statement: ParsedStatement;
  readonly attempt: Attempt;
  /** The statement was sent with a `LIMIT` that the caller did not write. */
  readonly limited: boolean;
  readonly rerun: Rerun | undefined;
}

const SYNTAX_ERROR = /syntax error$|^incomplete input$|^unrecognized token/;

const STOPPED = "interrupted: stopping a statement has rolled its transaction back";

const CLEAN_FAILURE =
  /^SQLITE_CONSTRAINT_(UNIQUE|PRIMARYKEY|ROWID|NOTNULL|CHECK|FOREIGNKEY|TRIGGER)$/;

/**
 * Whether SQLite has undone, or for `OR FAIL` kept, the same as outside a transaction. After any other
 * error, such as a wrong type, the rows that the statement had written may still be there.
 */
export function isCleanFailure(error: unknown): boolean {
  return error instanceof SqliteError && CLEAN_FAILURE.test(error.code);
}

export async function judgeFailure(
  failed: FailedStatement,
  internal: InternalQueries,
  effects: Effects,
  state: ConnectionState,
): Promise<Verdict> {
  const { request, request: { task }, outcome, statement, attempt, rerun } = failed;
  const cancelled = cancellationOf(request);
  const sql = task.sql ?? statement.text;
  const error = cancelled && outcome.type === "failed"
    ? cancelled.reason
    : internal.errorOf(outcome, sql);
  const next = rerun === "compiled anew" &&
    await nextAttempt(failed, error as SqliteError, internal, state);
  if (next) return { type: "run again", attempt: next };

  const { transaction } = state;
  // The library's own reasons to stop a statement are symbols, which no caller must be given.
  const cause = typeof error === "symbol"
    ? new SqliteError(STOPPED, CODE.INTERRUPT, { sql })
    : error;
  // SQLite rolls back if it is stopped inside a write. That must not depend on where a signal fell.
  const hit = outcome.type === "failed" && outcome.hitByOthersSignal;
  const stopped = cancelled ||
    (!hit && error instanceof SqliteError && error.errcode === CODE.INTERRUPT);
  if (
    transaction && stopped &&
    (statement.writes || (request.lines.length > 1 && request.effect === "writes"))
  ) {
    await internal.rollBack(cause);
  } else if (transaction) {
    await effects.checkTransaction(cause);
  }
  if (request.effect === "writes") await effects.updateRowId("follow-up").catch(() => {});

  if (rerun === "in the same transaction" && state.transaction === transaction) {
    return { type: "run again", attempt };
  }
  const rewritten = statement.hasVariables || failed.limited || request.pinned ||
    statement.verb === "INSERT";
  if (cancelled || !rewritten || !isSyntaxError(error)) return { type: "fail", error };
  return { type: "fail", error: await syntaxErrorOf(statement, sql, internal) ?? error };
}

/** For a statement that SQLite could not compile: another try that may do better. */
async function nextAttempt(
  { attempt, limited, request }: FailedStatement,
  { message }: SqliteError,
  internal: InternalQueries,
  state: ConnectionState,
): Promise<Attempt | undefined> {
  if (SYNTAX_ERROR.test(message)) return undefined;
  // SQLite looks for a newer schema only when it is a table or column that it cannot find.
  if (attempt === "first" && state.sharesSchema && !request.pinned) {
    const reloading = internal.ask(RELOAD_SCHEMA, "follow-up");
    if (await reloading.then(() => true, () => false)) return "with a fresh schema";
  }
  // A virtual table is told of a `LIMIT`, and may object to it.
  if (limited && attempt !== "as written" && !message.startsWith("no such ")) return "as written";
}

/** SQLite's complaint about a statement as it was written, which names no value or rewriting. */
function syntaxErrorOf(
  statement: ParsedStatement,
  sql: string,
  internal: InternalQueries,
): Promise<unknown> {
  return internal.ask(explain(statement).text, "follow-up").then(
    () => undefined,
    (error) =>
      isSyntaxError(error) ? new SqliteError(error.message, CODE.ERROR, { sql }) : undefined,
  );
}

function isSyntaxError(error: unknown): error is SqliteError {
  return error instanceof SqliteError && SYNTAX_ERROR.test(error.message);
}
