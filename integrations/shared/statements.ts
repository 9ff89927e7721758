/** Where a client's statement has to run. */

import type { Queryable } from "../../mod.ts";
import { TimeSlice } from "../../src/base/time_slice.ts";
import {
  classify,
  compile,
  compileIfSingle,
  controlsTransaction,
  countsChanges,
  hasTrait,
  type ParsedStatement,
  splitStatements,
  tokenize,
} from "../../src/sql/mod.ts";

export interface Route {
  /**
   * - `read`, `write`: any connection with the client's settings will do.
   * - `setting`: a pragma that can be given to other connections too.
   * - `journal`: sets the journal mode or the locking mode.
   * - `transaction`: begins or ends a transaction or a savepoint.
   * - `private`: makes or reads something that only one connection has, such as a temporary table.
   */
  readonly kind: "read" | "write" | "setting" | "journal" | "transaction" | "private";
  /** The SQL to send. */
  readonly sql: string;
  readonly statement: ParsedStatement;
  /** Whether it writes or takes the write lock. A deferred `BEGIN` does neither. */
  readonly writes: boolean;
  /** Whether SQLite's count of changed rows is about it. */
  readonly changesRows: boolean;
  /** It makes a view, a default or a trigger that reads one of a connection's counters. */
  readonly definesCounterReader: boolean;
  /** False for several statements, of which some may stay done after another has failed. */
  readonly single: boolean;
}

/** Runs `sql`, which may stand in for the caller's own, on `db`. */
export type Runner<T> = (db: Queryable, sql: string) => Promise<T>;

const routes = new WeakMap<ParsedStatement, Route>();

/** Like {@linkcode routeOf}, but throws as a query would if `sql` holds several statements. */
export function routeOfOne(sql: string): Route {
  compile(sql);
  return routeOf(sql);
}

/** The route of the first statement in `sql`. */
export function routeOf(sql: string): Route {
  const statement = compileIfSingle(sql)?.statement;
  if (!statement) return toRoute(classify(splitStatements(sql).next().value!));
  let route = routes.get(statement);
  if (!route) routes.set(statement, route = toRoute(statement, sql));
  return route;
}

function toRoute(statement: ParsedStatement, sql = statement.text): Route {
  const kind = kindOf(statement);
  const writes = kind === "transaction"
    ? /^begin\s+(immediate|exclusive)\b/i.test(statement.text)
    : statement.writes;
  const definesCounterReader = kind === "private" && /^(CREATE|ALTER)$/.test(statement.verb) &&
    !statement.local;
  const changesRows = countsChanges(statement);
  return { kind, sql, statement, writes, changesRows, definesCounterReader, single: true };
}

/** A batch goes where its most demanding statement has to. */
export function batchRoute(routes: readonly Route[]): Route {
  const writes = routes.some((route) => route.writes);
  const special = routes.find(({ kind }) => kind !== "read" && kind !== "write");
  const kind = special ? "private" : writes ? "write" : "read";
  return { ...special ?? routeOf(""), kind, sql: "", writes, changesRows: false };
}

function kindOf(statement: ParsedStatement): Route["kind"] {
  const { local, pragma, writes } = statement;
  if (controlsTransaction(statement)) return "transaction";
  if (pragma?.value && /^(journal|locking)_mode$/.test(pragma.name)) return "journal";
  if (local) {
    return hasTrait(pragma, "is portable") && settingOf(statement.text) ? "setting" : "private";
  }
  if (pragma ? pragma.name === "data_version" : readsCounters(statement.text)) return "private";
  return writes ? "write" : "read";
}

/** The value of a pragma statement that names no schema, and sets a word or a whole number. */
export function settingOf(text: string): string | undefined {
  const match = /^pragma\s+\w+\s*(?:=\s*(['"]?)(-?\w+)\1|\(\s*(-?\w+)\s*\))\s*;?\s*$/i.exec(text);
  return (match?.[2] ?? match?.[3])?.toLowerCase();
}

/** Whether it asks for a number that each connection keeps for itself. */
export function readsCounters(text: string): boolean {
  if (!/last_insert_rowid|changes|pragma_data_version/i.test(text)) return false;
  const tokens = tokenize(text);
  const head = tokens.slice(0, 10).map(({ key }) => key).join(" ");
  // There the counters are those of the trigger's own insert and statements.
  if (/^CREATE TRIGGER .*\bAFTER INSERT\b/.test(head)) return false;
  return tokens.some(({ key }, i) =>
    /^(LAST_INSERT_ROWID|(TOTAL_)?CHANGES)$/.test(key)
      ? tokens[i + 1]?.key === "(" && tokens[i + 2]?.key === ")"
      : key === "PRAGMA_DATA_VERSION"
  );
}

/** A piece of a script that can be sent as a whole. */
export interface Part extends Route {
  /** Whether any of its statements is an insert. */
  readonly inserts: boolean;
}

/**
 * Cuts a script into runs of plain statements, and the single statements between those. A run also
 * ends after its last statement that changes rows, since a script gives the counts of its last.
 */
export async function* partsOf(script: string): AsyncGenerator<Part> {
  const slice = new TimeSlice();
  let run: Part | undefined;
  let start = 0;
  for (const text of splitStatements(script)) {
    const route = toRoute(classify(text));
    const plain = route.kind === "read" || route.kind === "write";
    if (run && (!plain || (run.changesRows && !route.changesRows))) {
      yield { ...run, sql: script.slice(start, text.start) };
      run = undefined;
    }
    const inserts = run?.inserts || route.statement.verb === "INSERT";
    if (!run) start = text.start;
    if (plain) run = { ...run?.writes && !route.writes ? run : route, inserts, single: !run };
    else yield { ...route, inserts };
    if (slice.due) await slice.rest();
  }
  if (run) yield { ...run, sql: script.slice(start) };
}
