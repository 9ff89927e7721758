/** `deno task demo [file]`: looks around a database, a SQL script, or a small sample. */

import { connect, type Shell, sql } from "@sqlite-shell/client";

const SAMPLE = `
  CREATE TABLE people (id INTEGER PRIMARY KEY, name TEXT NOT NULL, born INTEGER);
  CREATE TABLE works (id INTEGER PRIMARY KEY, author REFERENCES people, title TEXT);
  INSERT INTO people VALUES (1, 'Ada Lovelace', 1815), (2, 'Kurt Gödel', 1906);
  INSERT INTO works VALUES (1, 1, 'Note G'), (2, 2, 'Über formal unentscheidbare Sätze');`;

/** Quoted text, a block comment, or a line comment, which is captured if a lone CR ends it. */
const QUOTE_OR_COMMENT =
  /'[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\]|\/\*[^]*?\*\/|(--[^\r\n]*)\r(?!\n)|--[^\n]*/g;

/** SQLite ends a `--` comment only at LF, so in a file with CR line ends it would swallow the rest. */
function endComments(script: string): string {
  return script.replace(QUOTE_OR_COMMENT, (match, comment) => comment ? `${comment}\n` : match);
}

/** The text of a script, or undefined if the file is a database. */
async function readScript(path: string): Promise<string | undefined> {
  using file = await Deno.open(path);
  const head = new Uint8Array(16);
  await file.read(head);
  if (new TextDecoder().decode(head) === "SQLite format 3\0") return undefined;
  const encoding = { fffe: "utf-16le", feff: "utf-16be" }[head.toHex().slice(0, 4)] ?? "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(await Deno.readFile(path));
  } catch {
    throw new Error(`${path} is neither a SQLite database nor SQL in UTF-8 or UTF-16`);
  }
}

async function showTables(db: Shell): Promise<void> {
  const tables = db.query<{ name: string }>(
    "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT GLOB 'sqlite_*' ORDER BY 1",
  );
  for await (const { name } of tables) {
    const table = sql.identifier(name);
    console.log(`\n${name}: ${await db.value(sql`SELECT count(*) FROM ${table}`)} rows`);
    const rows = await db.sql`SELECT * FROM ${table} LIMIT ${3}`;
    if (rows.length > 0) console.table(rows, Object.keys(rows[0]).slice(0, 4));
  }
}

async function main(path: string | undefined): Promise<void> {
  const script = path === undefined ? SAMPLE : await readScript(path);
  await using db = script === undefined
    ? await connect(path, { readonly: true, download: false })
    : await connect(":memory:", { download: false });
  console.log(`SQLite ${db.sqliteVersion}, running as "${db.program}" in process ${db.pid}`);
  if (script !== undefined) await db.execute(endComments(script));
  await showTables(db);
  console.log("\nValues come back exactly as they went in:");
  const values = [2n ** 63n - 1n, 0.1 + 0.2, "it's\r\n😀", Uint8Array.of(0, 255)];
  console.log(await db.get("SELECT ? AS big, ? AS real, ? AS text, ? AS blob", values));
}

try {
  await main(Deno.args[0]);
} catch (error) {
  console.error((error as Error).message);
  Deno.exitCode = 1;
}
