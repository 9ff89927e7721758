/**
 * Undoes what a holder did to the one connection of an in-memory pool. Any other connection is simply
 * ended, but this one's data would end with it.
 */

import { Task } from "../base/task.ts";
import type { Connection } from "../connection/mod.ts";

/** Every setting that can be both read and put back. `cache_size` decides what `cache_spill` reads. */
const SETTINGS = (
  "query_only analysis_limit automatic_index busy_timeout cache_size cache_spill cell_size_check " +
  "count_changes defer_foreign_keys foreign_keys full_column_names ignore_check_constraints " +
  "journal_mode legacy_alter_table max_page_count read_uncommitted recursive_triggers " +
  "reverse_unordered_selects secure_delete short_column_names soft_heap_limit synchronous " +
  "temp_store threads trusted_schema writable_schema case_sensitive_like"
).split(" ");

/** Triggers first, and a virtual table before the tables that it made. */
const TEMPORARY = `SELECT type, name FROM temp.sqlite_master WHERE name NOT GLOB 'sqlite_*'
  ORDER BY type = 'table', rootpage > 0`;
const ATTACHED = "SELECT 'database', name FROM pragma_database_list WHERE seq > 1";

/** The statements that would remove each temporary object and attachment. */
async function removals(connection: Connection): Promise<string[]> {
  const objects = [...await connection.ask(TEMPORARY), ...await connection.ask(ATTACHED)];
  return objects.map(([type, name]) => {
    const quoted = `"${String(name).replaceAll('"', '""')}"`;
    return type === "database" ? `DETACH ${quoted}` : `DROP ${type} IF EXISTS temp.${quoted}`;
  });
}

async function readSettings(connection: Connection): Promise<unknown[]> {
  const queries = SETTINGS.map((name) =>
    name === "case_sensitive_like" ? "SELECT 'a' NOT LIKE 'A'" : `PRAGMA ${name}`
  );
  const answers = await Promise.all(queries.map((sql) => connection.ask(sql)));
  return answers.map((rows) => rows[0]?.[0]);
}

export class CleanState {
  readonly #settings: readonly unknown[];
  readonly #kept: ReadonlySet<string>;

  private constructor(settings: unknown[], kept: string[]) {
    this.#settings = settings;
    this.#kept = new Set(kept);
  }

  static async of(connection: Connection): Promise<CleanState> {
    return new CleanState(await readSettings(connection), await removals(connection));
  }

  async restore(connection: Connection): Promise<void> {
    const run = (sql: string): Promise<void> => connection.control(new Task(), sql);
    const added = (await removals(connection)).filter((sql) => !this.#kept.has(sql));
    // Either could keep a table from being dropped.
    if (added.length > 0) {
      await Promise.all(["query_only", "foreign_keys"].map((name) => run(`PRAGMA ${name} = 0`)));
    }
    for (const sql of added) await run(sql);
    const now = await readSettings(connection);
    for (const [i, name] of SETTINGS.entries()) {
      if (now[i] === this.#settings[i]) continue;
      await run(`PRAGMA ${name} = ${this.#settings[i]}`);
    }
    connection.state.altered = false;
  }
}
