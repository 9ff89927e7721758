/**
 * drizzle-kit rebuilds a table between `PRAGMA foreign_keys=OFF` and `=ON`. SQLite ignores that
 * pragma inside a transaction, and the rebuild's `DROP TABLE` then cascades to the table's children.
 */

import { type Queryable, ShellError } from "../../shell.ts";
import { routeOfOne } from "../shared/statements.ts";

export function turnsForeignKeysOff(sql: string): boolean {
  if (!/foreign_keys/i.test(sql)) return false;
  const { name, value } = routeOfOne(sql).statement.pragma ?? {};
  // SQLite takes any word that it does not know as "off".
  return name === "foreign_keys" && value !== undefined &&
    !/^(on|yes|true|0*[1-9]\d*)$/.test(value);
}

/** Runs a statement that turns foreign keys off, and throws unless they are off after it. */
export async function turnForeignKeysOff<T>(db: Queryable, send: () => Promise<T>): Promise<T> {
  const result = await send().catch((error) => {
    if (!(error instanceof ShellError && error.code === "UNSUPPORTED")) throw error;
    throw refusal("on a pool, which has several connections");
  });
  await requireForeignKeysOff(db);
  return result;
}

/** For a transaction or a batch that holds such a statement: harmless only if they are off anyway. */
export async function requireForeignKeysOff(db: Queryable): Promise<void> {
  if (await db.value("PRAGMA foreign_keys")) throw refusal("inside a transaction or a batch");
}

function refusal(where: string): ShellError {
  return new ShellError(
    `PRAGMA foreign_keys=OFF cannot take effect ${where}, so dropping a table would delete the ` +
      "rows that refer to it. To apply drizzle-kit's migrations, pass their folder to migrate() " +
      'from "@sqlite-shell/client/migrate"',
    "UNSUPPORTED",
  );
}
