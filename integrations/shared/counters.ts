/** SQLite keeps two counters for each connection. A client that uses several must keep its own. */

import type { ExecuteResult, Queryable } from "../../mod.ts";
import type { Route } from "./statements.ts";

export class Counters {
  changes = 0;
  lastInsertRowId: number | bigint = 0;

  /** Follows a statement, if its result has the counts. */
  count({ changesRows, statement }: Route, result: unknown): void {
    const { changes, lastInsertRowId } = (result ?? {}) as Partial<ExecuteResult>;
    if (!changesRows || changes === undefined) return;
    this.changes = changes;
    // After anything else, the rowid is that of whoever last inserted on the shell.
    if (statement.verb === "INSERT" && changes > 0) this.lastInsertRowId = lastInsertRowId!;
  }

  /** Sets a shell's counters to these. SQL has no way but to make the same number of changes. */
  async copyTo(shell: Queryable): Promise<void> {
    const { changes, lastInsertRowId } = this;
    if (await shell.value("PRAGMA query_only")) return;
    await shell.execute(`
      CREATE TEMP TABLE shell_counters (n INTEGER PRIMARY KEY ON CONFLICT REPLACE);
      WITH RECURSIVE c(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c WHERE n < ${changes})
      INSERT INTO temp.shell_counters SELECT ${lastInsertRowId} FROM c;
      ${changes === 0 ? "DELETE FROM temp.shell_counters WHERE 0;" : ""}
      DROP TABLE temp.shell_counters`);
  }
}
