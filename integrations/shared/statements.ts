/** Where a client's statement has to run. */

import { compileIfSingle, type ParsedStatement } from "../../src/sql/mod.ts";
import {
  classify,
  controlsTransaction,
  countsChanges,
  splitStatements,
} from "../../src/sql/mod.ts";

/** Pragmas that a new connection can be given again, with the same effect. */
const SETTINGS = new Set(
  ("analysis_limit automatic_index busy_timeout cache_size cache_spill case_sensitive_like " +
    "cell_size_check checkpoint_fullfsync foreign_keys fullfsync ignore_check_constraints " +
    "journal_size_limit legacy_alter_table mmap_size query_only read_uncommitted " +
    "recursive_triggers reverse_unordered_selects secure_delete synchronous temp_store threads " +
    "trusted_schema wal_autocheckpoint").split(" "),
);

const COUNTERS = /\b(?:last_insert_rowid|changes|total_changes)\s*\(|data_version/i;

export interface Route {
  /**
   * - `read`, `write`: any connection with the client's settings will do.
   * - `setting`: a pragma that can be given to other connections too.
   * - `journal`: sets the journal mode or the locking mode.
   * - `transaction`: begins or ends a transaction or a savepoint.
   * - `private`: makes or reads something that only one connection has, such as a temporary table.
   */
  readonly kind: "read" | "write" | "setting" | "journal" | "transaction" | "private";
  readonly statement: ParsedStatement;
  /** Whether it writes or takes the write lock. A deferred `BEGIN` does neither. */
  readonly writes: boolean;
  /** Whether SQLite's count of changed rows is about it. */
  readonly changesRows: boolean;
}

const routes = new WeakMap<ParsedStatement, Route>();

/** The route of the first statement in `sql`. */
export function routeOf(sql: string): Route {
  const statement = compileIfSingle(sql)?.statement ??
    classify(splitStatements(sql).next().value!);
  let route = routes.get(statement);
  if (!route) routes.set(statement, route = toRoute(statement));
  return route;
}

function toRoute(statement: ParsedStatement): Route {
  const kind = kindOf(statement);
  const writes = kind === "transaction"
    ? /^begin\s+(immediate|exclusive)\b/i.test(statement.text)
    : statement.writes;
  return { kind, statement, writes, changesRows: countsChanges(statement) };
}

function kindOf(statement: ParsedStatement): Route["kind"] {
  const { local, pragma, verb, text, writes } = statement;
  if (controlsTransaction(statement)) return "transaction";
  if (pragma?.value && /^(journal|locking)_mode$/.test(pragma.name)) return "journal";
  if (local) return pragma && SETTINGS.has(pragma.name) ? "setting" : "private";
  if (verb !== "CREATE" && COUNTERS.test(text)) return "private";
  return writes ? "write" : "read";
}

/** Cuts a script into runs of plain statements, and the single statements between those. */
export function* partsOf(script: string): Generator<{ sql: string; route: Route }> {
  let run: { start: number; route: Route } | undefined;
  for (const text of splitStatements(script)) {
    const route = toRoute(classify(text));
    if (route.kind === "read" || route.kind === "write") {
      run = { start: run?.start ?? text.start, route: run?.route.writes ? run.route : route };
      continue;
    }
    if (run) yield { sql: script.slice(run.start, text.start), route: run.route };
    run = undefined;
    yield { sql: text.text, route };
  }
  if (run) yield { sql: script.slice(run.start), route: run.route };
}
