/**
 * Undoes what a holder did to the one connection of an in-memory pool. Any other connection is simply
 * ended, but this one's data would end with it.
 */

import { Task } from "../base/task.ts";
import type { Connection } from "../connection/mod.ts";
import { pragmasThat, queryOfSetting } from "../sql/mod.ts";

const SETTINGS = pragmasThat("can be restored");

/** Triggers first, and a virtual table before the tables that it made. */
const TEMPORARY = `SELECT type, name FROM temp.sqlite_master WHERE name NOT GLOB 'sqlite_*'
  ORDER BY type = 'table', rootpage > 0`;
const ATTACHED = "SELECT 'database', name FROM pragma_database_list WHERE seq > 1";

/** The statements that would remove each temporary object and attachment. */
async function removals(connection: Connection): Promise<string[]> {
  const objects = [
    ...await connection.queryUntracked(TEMPORARY),
    ...await connection.queryUntracked(ATTACHED),
  ];
  return objects.map(([type, name]) => {
    const quoted = `"${String(name).replaceAll('"', '""')}"`;
    return type === "database" ? `DETACH ${quoted}` : `DROP ${type} IF EXISTS temp.${quoted}`;
  });
}

async function readSettings(connection: Connection): Promise<unknown[]> {
  const answers = await Promise.all(
    SETTINGS.map((name) => connection.queryUntracked(queryOfSetting(name))),
  );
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
    const run = (sql: string): Promise<void> => connection.runTracked(new Task(), sql);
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
    connection.markClean();
  }
}
