/** Statements for one connection, sent to a pool outside `connection()` and `transaction()`. */

import { type Pool, type Row, ShellError, SqliteError } from "../../pool.ts";
import { setOnEveryShell } from "../../src/pool/mod.ts";
import { describeSql } from "../raw_sql.ts";

/** Gives `sql` the meaning that it has on Kysely's one connection, or refuses it. */
export async function runPoolWide(
  pool: Pool,
  sql: string,
  params: readonly unknown[],
): Promise<Row[]> {
  const { controlsTransaction, pragma } = describeSql(sql);
  if (controlsTransaction) throw refusal(sql, "Use db.transaction(), or db.connection()");
  if (await isInMemory(pool)) return await setOnEveryShell(pool, sql, params);
  if (!pragma) throw refusal(sql, "Use db.connection()");
  const { name, value } = pragma;
  if (name === "defer_foreign_keys") {
    throw refusal(sql, "It lasts for one transaction, so send it inside db.transaction()");
  }
  if (name === "locking_mode" && value === "exclusive") {
    throw refusal(sql, "One shell would lock the others out. Use connect() in place of a pool");
  }
  if (name === "journal_mode") {
    const rows = await pool.all("PRAGMA journal_mode");
    if (rows[0].journal_mode === value) return rows;
    throw refusal(sql, "Choose the journal mode with the pool's pragmas option");
  }
  // Running this one again on each shell would take the write lock, and if it works the file has it.
  if (name === "auto_vacuum" && await setsAutoVacuum(pool, sql, value!)) return [];
  return await setOnEveryShell(pool, sql);
}

/** Whether the caller is inside the pool's `use` or `transaction`, and so has a shell already. */
export function holdsShell(pool: Pool): Promise<boolean> {
  // This does nothing anywhere. A pool refuses it, and on a shell SQLite does.
  return pool.execute('RELEASE "no savepoint: is a shell held?"').then(
    () => true,
    (error) => {
      if (error instanceof SqliteError) return true;
      if (isRefusal(error)) return false;
      throw error;
    },
  );
}

/** Whether a statement was refused before it ran. */
export function isRefusal(error: unknown): boolean {
  return error instanceof ShellError && error.code === "UNSUPPORTED";
}

/** False if the mode can only change at the next `VACUUM`. */
function setsAutoVacuum(pool: Pool, sql: string, value: string): Promise<boolean> {
  return pool.use(async (db) => {
    await db.execute(sql);
    const mode = Number(await db.value("PRAGMA auto_vacuum"));
    return value === String(mode) || value === ["none", "full", "incremental"][mode];
  });
}

/** Such a pool has one shell for good. */
async function isInMemory(pool: Pool): Promise<boolean> {
  return (await pool.get("PRAGMA database_list"))?.file === "";
}

function refusal(sql: string, advice: string): ShellError {
  const quoted = JSON.stringify(sql.trim().slice(0, 40));
  const message = `${quoted} only makes sense on one connection, and a pool has several. ${advice}`;
  return new ShellError(message, "UNSUPPORTED");
}
