/** Reads the tables in which other migration tools keep their history. It changes none of them. */

import { createHash } from "node:crypto";
import { type Queryable, sql } from "../../pool.ts";
import { stemOf } from "./files.ts";
import { versionOf as flywayVersionOf } from "./layouts/flyway.ts";
import type { LoadedMigration } from "./migration.ts";
import { compareVersions, numbersIn } from "./order.ts";
import { UNTIMED } from "./queries.ts";

type Row = Record<string, unknown>;
type Migrations = readonly LoadedMigration[];

/** What the database shows of other tools. */
export interface OtherTools {
  /** The tables that hold a history. */
  readonly tables: string[];
  /** The migrations that those tables show as applied. */
  readonly applied: ReadonlySet<LoadedMigration>;
  /** The database has no history, and nothing besides the tables that tools make for themselves. */
  readonly isNew: boolean;
}

interface Tool {
  readonly table: string;
  /** Tells tools apart that use the same name for their table. */
  readonly columns: string[];
  /** Leaves out the rows that a tool writes before it has run anything. */
  isHistory?(row: Row): boolean;
  /** `rows` are oldest first. */
  applied(rows: Row[], all: Migrations): Migrations;
}

const TOOLS: Tool[] = [
  { table: "d1_migrations", columns: ["name"], applied: named },
  { table: "gorp_migrations", columns: ["id"], applied: named },
  {
    table: "_prisma_migrations",
    columns: ["migration_name", "finished_at", "rolled_back_at"],
    isHistory: (row) => row.rolled_back_at === null,
    applied: (rows, all) => named(rows.filter((row) => row.finished_at !== null), all),
  },
  { table: "__drizzle_migrations", columns: ["hash", "created_at"], applied: drizzle },
  {
    table: "__diesel_schema_migrations",
    columns: ["version"],
    applied: (rows, all) =>
      all.filter(({ name }) =>
        rows.some(({ version }) => version === name.split("_")[0].replaceAll("-", ""))
      ),
  },
  {
    // golang-migrate keeps one row, and marks it dirty if that migration failed.
    table: "schema_migrations",
    columns: ["version", "dirty"],
    applied: ([{ version, dirty }], all) =>
      all.filter(({ name }) => numberOf(name) + (dirty ? 1n : 0n) <= numberOf(version)),
  },
  // dbmate
  { table: "schema_migrations", columns: ["version"], applied: numbered("version") },
  // node-sqlite
  { table: "migrations", columns: ["id", "name", "up", "down"], applied: numbered("id") },
  {
    table: "_sqlx_migrations",
    columns: ["version", "success"],
    applied: (rows, all) => numbered("version")(rows.filter((row) => row.success), all),
  },
  {
    table: "goose_db_version",
    columns: ["version_id", "is_applied"],
    isHistory: (row) => numberOf(row.version_id) > 0,
    applied(rows, all) {
      // Older versions of goose add a row when they roll back.
      const latest = new Map(rows.map((row) => [numberOf(row.version_id), row.is_applied]));
      return all.filter(({ name }) => latest.get(numberOf(name)));
    },
  },
  {
    table: "flyway_schema_history",
    columns: ["version", "type", "success"],
    isHistory: (row) => row.version !== null && row.type !== "SCHEMA",
    applied: flyway,
  },
  { table: "atlas_schema_revisions", columns: ["version", "applied", "total"], applied: atlas },
];

/** Most tools let their table be renamed, and many projects have a runner of their own. */
const HISTORY_NAME = /migration|schema_(version|history|revision)|_db_version$|changelog/i;
/** Our own, those of SQLite, Litestream, D1 and libSQL, and the locks of Kysely, Knex and Liquibase. */
const HOUSEKEEPING =
  /^(shell_migrations|sqlite_|_litestream_|_cf_|libsql_)|(migrations?_|changelog)lock$/i;

export async function findOtherTools(db: Queryable, all: Migrations): Promise<OtherTools> {
  const query = `SELECT name, type = 'table' AND rootpage > 0 FROM main.sqlite_master
    WHERE type IN ('table', 'view')`;
  const tables: string[] = [];
  const applied = new Set<LoadedMigration>();
  let isNew = true;
  for (const [table, isOrdinary] of await db.values<[string, number]>(query, [], UNTIMED)) {
    if (HOUSEKEEPING.test(table)) continue;
    if (!isOrdinary || !HISTORY_NAME.test(table)) {
      isNew = false;
      continue;
    }
    const { rows, tool } = await readTable(db, table);
    if (rows.length === 0) continue;
    isNew = false;
    const shown = (tool?.applied ?? named)(rows, all);
    // A table that is no known tool's, and names none of the migrations, may be the application's.
    if (tool || shown.length > 0) tables.push(table);
    for (const migration of shown) applied.add(migration);
  }
  return { tables, applied, isNew };
}

async function readTable(db: Queryable, table: string): Promise<{ rows: Row[]; tool?: Tool }> {
  // The limit is for an application's own table that happens to have such a name.
  const query = sql`SELECT * FROM main.${sql.identifier(table)} NOT INDEXED LIMIT 20000`;
  const rows = await db.all<Row>(query, undefined, UNTIMED);
  const tool = TOOLS.find((tool) =>
    tool.table === table.toLowerCase() && tool.columns.every((column) => column in (rows[0] ?? {}))
  );
  return { rows: rows.filter((row) => tool?.isHistory?.(row) ?? true), tool };
}

/** The number that a name or a version begins with, or -1. */
function numberOf(value: unknown): bigint {
  return BigInt(/^\d+/.exec(String(value))?.[0] ?? -1);
}

/** The migrations whose name is in some column, with or without its ending. */
function named(rows: Row[], all: Migrations): Migrations {
  const texts = rows.flatMap(Object.values).filter((value) => typeof value === "string");
  const stems = new Set(texts.map((text) => stemOf(text.normalize())));
  return all.filter(({ name }) => stems.has(stemOf(name)));
}

function numbered(column: string): Tool["applied"] {
  return (rows, all) => {
    // Home-made runners copy dbmate's table, and put the whole name in it.
    const isNumber = (row: Row): boolean => /^\d+$/.test(String(row[column]));
    const numbers = new Set(rows.filter(isNumber).map((row) => numberOf(row[column])));
    const byName = named(rows.filter((row) => !isNumber(row)), all);
    return all.filter((each) => numbers.has(numberOf(each.name)) || byName.includes(each));
  };
}

/** Before 1.0 a row has no name, only the time of the migration's making and the hash of its file. */
function drizzle(rows: Row[], all: Migrations): Migrations {
  const hashOf = (text: string): string => createHash("sha256").update(text).digest("hex");
  return rows.flatMap(({ name, hash, created_at }) => {
    const time = new Date(Number(created_at));
    const timestamp = time.toJSON()?.replace(/\D/g, "").slice(0, 14);
    return all.find((each) => each.name === name) ??
      all.find((each) => each.createdAt === time.getTime()) ??
      all.find((each) => !name && each.name.startsWith(`${timestamp}_`)) ??
      all.find(({ up }) => hashOf(up.text) === hash) ?? [];
  });
}

function flyway(rows: Row[], all: Migrations): Migrations {
  const applied = new Set<LoadedMigration>();
  for (const { version, type, success } of rows) {
    if (!success) continue;
    for (const migration of all) {
      const own = flywayVersionOf(migration.name);
      const order = compareVersions(own, numbersIn(String(version)));
      if (own.length === 0 || order > 0 || (order < 0 && !/BASELINE/.test(String(type)))) continue;
      if (/^UNDO/.test(String(type))) applied.delete(migration);
      else applied.add(migration);
    }
  }
  return [...applied];
}

/** The first row may be a baseline or a checkpoint, which stands for the files before it. */
function atlas(rows: Row[], all: Migrations): Migrations {
  const done = rows.filter((row) => row.applied === row.total && !row.error);
  const first = numberOf(done.find((row) => numberOf(row.version) >= 0)?.version);
  const listed = numbered("version")(done, all);
  return all.filter((each) => numberOf(each.name) < first || listed.includes(each));
}
