/** Reads migrations as people save them, and puts them in order. */

import { join } from "node:path";
import { fileURLToPath } from "node:url";

/** One migration. */
export interface Migration {
  /** It begins with its number, as in `"2_add_email"`. If no name does, the array's order counts. */
  name: string;
  /** A script, without `BEGIN` or `COMMIT`. */
  sql: string;
}

/** A migration cannot be read, or does not fit the database's history. */
export class MigrationError extends Error {
  /** Always `"MigrationError"`. */
  override readonly name = "MigrationError";
  /** The name of the migration at fault. */
  readonly migration: string;

  /** Makes an error from a migration's name and what is wrong with it. */
  constructor(migration: string, fault: string, options?: ErrorOptions) {
    super(`Migration ${migration} ${fault}`, options);
    this.migration = migration;
  }
}

export interface Loaded extends Migration {
  checksum: string;
}

/** The migrations of a folder or an array: cleaned, checksummed and in order. */
export async function loadMigrations(
  source: string | URL | readonly Migration[],
): Promise<Loaded[]> {
  const isFolder = typeof source === "string" || source instanceof URL;
  const migrations = isFolder ? await readFolder(source) : checked(source);
  const numbered = isFolder || migrations.some(({ name }) => /^\d/.test(name));
  const ordered = numbered ? inNumericOrder(migrations) : migrations;
  return await Promise.all(ordered.map(async ({ name, sql: text }) => {
    // Git and editors change these freely. A lone CR ends lines only in a file that has no LF.
    const sql = text.replace(/^\uFEFF+/, "").replace(text.includes("\n") ? /\r+\n/g : /\r/g, "\n");
    const digest = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(sql.trimEnd()));
    return { name, sql, checksum: new Uint8Array(digest).toHex() };
  }));
}

function checked(source: readonly Migration[]): readonly Migration[] {
  const valid = Array.isArray(source) &&
    source.every((item) =>
      item?.name && typeof item.name === "string" && typeof item.sql === "string"
    );
  if (!valid) throw new TypeError("Migrations must be a folder, or an array of { name, sql }");
  const twice = source.find(({ name }, i) => source.findIndex((other) => other.name === name) < i);
  if (twice) throw new MigrationError(twice.name, "is listed twice");
  return source;
}

function inNumericOrder(migrations: readonly Migration[]): Migration[] {
  const byNumber = new Map<bigint, Migration>();
  for (const migration of migrations) {
    const digits = /^\d+/.exec(migration.name)?.[0];
    if (!digits) throw new MigrationError(migration.name, "has a name that begins with no number");
    const twin = byNumber.get(BigInt(digits));
    if (twin) throw new MigrationError(migration.name, `has the same number as ${twin.name}`);
    byNumber.set(BigInt(digits), migration);
  }
  return [...byNumber].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, migration]) => migration);
}

async function readFolder(source: string | URL): Promise<Migration[]> {
  const folder = source instanceof URL || source.startsWith("file:")
    ? fileURLToPath(source)
    : source;
  const migrations: Migration[] = [];
  for await (const { name, isDirectory } of Deno.readDir(folder)) {
    // Editors and macOS leave hidden files beside the real ones.
    if (isDirectory || name.startsWith(".") || !/\.sql$/i.test(name)) continue;
    const sql = decode(name, await Deno.readFile(join(folder, name)));
    // macOS may hand back an accented name in another form than Linux.
    migrations.push({ name: name.normalize(), sql });
  }
  return migrations;
}

/** UTF-16 shows in its byte-order mark, or in the zero byte of the ASCII that SQL begins with. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || first === 0) return "utf-16be";
  return "utf-8";
}

function decode(name: string, bytes: Uint8Array): string {
  try {
    const text = new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
    if (!text.includes("\0")) return text;
  } catch {
    // A code page can only be guessed, and a wrong guess would store wrong text.
  }
  throw new MigrationError(name, "is not text in UTF-8 or UTF-16. Save it as UTF-8");
}
