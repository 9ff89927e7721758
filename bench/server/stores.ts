/** Each driver as a `Store`. Only the chosen one is loaded. */

import assert from "node:assert/strict";
import type { DatabaseSync } from "node:sqlite";
import type { Dialect, Generated } from "kysely";
import type { Pool, PoolOptions } from "../../pool.ts";
import { load } from "../checkout.ts";
import { sleep } from "../measure.ts";
import { SQL, type User, WATCHERS } from "./data.ts";
import { onBarePipe } from "./five_trips.ts";
import type { Store, StoreOptions } from "./store.ts";

async function openPool(options: StoreOptions, more?: PoolOptions): Promise<Pool> {
  const { path: databasePath, program: sqliteProgram, synchronous, checkout } = options;
  const { Pool } = await load(checkout, "pool.ts");
  return await Pool.create({ databasePath, sqliteProgram, pragmas: { synchronous }, ...more });
}

const rowId = (result: { lastInsertRowId: unknown }): unknown => result.lastInsertRowId;

function onPool(pool: Pool): Store {
  return {
    async: true,
    byId: (id) => pool.get(SQL.byId, [id]),
    insert: (user, token) => pool.execute(SQL.insert, [user, token]).then(rowId),
    byEmail: (email) => pool.get(SQL.byEmail, [email]),
    page: (from) => pool.all(SQL.page, [from]),
    report: (size) => pool.get(SQL.report, [size]),
    signUp: (user, token) => pool.execute(SQL.signUp, [user, token]).then(rowId),
    transfer: (from, to) =>
      pool.transaction(async (tx) => {
        const sent = (await tx.value<number>(SQL.sent, [from]))! + 1;
        await tx.execute(SQL.send, [sent, from]);
        await tx.execute(SQL.receive, [to]);
        return sent;
      }),
    batch: (from, to) =>
      pool.batch([{ sql: SQL.sendOne, params: [from] }, { sql: SQL.receive, params: [to] }, {
        sql: SQL.sent,
        params: [from],
      }])
        .then((results) => results[2].rows[0].sent),
    arrayById: (id) => pool.values(SQL.byId, [id]).then((rows) => rows[0]),
    close: () => pool.close(),
  };
}

function throughResult(pool: Pool): Store {
  return {
    async: true,
    arrayById: (id) =>
      pool.result(SQL.byId, [id]).then(({ columns, rows }) => columns.length === 5 && rows[0]),
    close: () => pool.close(),
  };
}

/** Closing fails unless every watcher has been given the last insert. */
function withWatchers(pool: Pool, queries: number): Store {
  const seen = new Array<unknown>(WATCHERS).fill(undefined);
  const watchers = seen.map(async (_, i) => {
    for await (const rows of pool.watch(SQL.newest, [i % queries])) seen[i] = rows[0]?.id;
  });
  return {
    ...onPool(pool),
    async close() {
      const last = await pool.value("SELECT max(id) FROM events");
      for (let i = 0; i < 500 && seen.some((id) => id !== last); i++) await sleep(10);
      assert.deepEqual(new Set(seen), new Set([last]), "A watcher missed the last insert");
      await Promise.all([pool.close(), ...watchers]);
    },
  };
}

function withSignals(pool: Pool): Store {
  const options = () => ({ signal: new AbortController().signal });
  return {
    async: true,
    byId: (id) => pool.get(SQL.byId, [id], options()),
    insert: (user, token) => pool.execute(SQL.insert, [user, token], options()).then(rowId),
    close: () => pool.close(),
  };
}

function throughTags(pool: Pool): Store {
  return {
    async: true,
    byId: (id) => pool.sql`SELECT * FROM users WHERE id = ${id}`.then((rows) => rows[0]),
    // A tag gives only rows, so the id comes from `RETURNING`.
    insert: (user, token) =>
      pool.sql`INSERT INTO events (user, token) VALUES (${user}, ${token}) RETURNING id`
        .then((rows) => rows[0].id),
    close: () => pool.close(),
  };
}

function configure<D extends { exec(sql: string): unknown }>(db: D, options: StoreOptions): D {
  db.exec(`PRAGMA journal_mode = WAL; PRAGMA synchronous = ${options.synchronous};
    PRAGMA foreign_keys = ON`);
  return db;
}

async function openNodeSqlite(options: StoreOptions): Promise<DatabaseSync> {
  return configure(new (await import("node:sqlite")).DatabaseSync(options.path), options);
}

async function openBetterSqlite(options: StoreOptions) {
  return configure(new (await import("better-sqlite3")).default(options.path), options);
}

/** `node:sqlite` and better-sqlite3 are used alike, with every statement prepared once. */
function onNative(db: DatabaseSync): Store {
  const prepared = Object.fromEntries(
    Object.entries({ ...SQL, begin: "BEGIN IMMEDIATE", commit: "COMMIT" })
      .map(([name, sql]) => [name, db.prepare(sql)]),
  );
  return {
    async: false,
    byId: (id) => prepared.byId.get(id),
    insert: (user, token) => prepared.insert.run(user, token).lastInsertRowid,
    byEmail: (email) => prepared.byEmail.get(email),
    page: (from) => prepared.page.all(from),
    report: (size) => prepared.report.get(size),
    signUp: (user, token) => prepared.signUp.run(user, token).lastInsertRowid,
    transfer(from, to) {
      prepared.begin.run();
      const sent = prepared.sent.get(from)!.sent as number + 1;
      prepared.send.run(sent, from);
      prepared.receive.run(to);
      prepared.commit.run();
      return sent;
    },
    batch(from, to) {
      prepared.begin.run();
      prepared.sendOne.run(from);
      prepared.receive.run(to);
      const { sent } = prepared.sent.get(from)!;
      prepared.commit.run();
      return sent;
    },
    close: () => db.close(),
  };
}

async function throughKysely(dialect: Dialect): Promise<Store> {
  type Tables = { users: User; events: { id: Generated<number>; user: number; token: string } };
  const db = new (await import("kysely")).Kysely<Tables>({ dialect });
  return {
    async: true,
    byId: (id) => db.selectFrom("users").selectAll().where("id", "=", id).executeTakeFirst(),
    insert: (user, token) =>
      db.insertInto("events").values({ user, token }).executeTakeFirstOrThrow()
        .then(({ insertId }) => Number(insertId)),
    close: () => db.destroy(),
  };
}

export const STORES = {
  pool: async (options) => onPool(await openPool(options)),
  poolWithSignals: async (options) => withSignals(await openPool(options)),
  poolWithTimeout: async (options) => onPool(await openPool(options, { queryTimeout: 5000 })),
  poolThroughTags: async (options) => throughTags(await openPool(options)),
  poolWithSharedSync: async (options) => onPool(await openPool(options, { sharedSync: true })),
  poolThroughResult: async (options) => throughResult(await openPool(options)),
  poolWithWatchers: async (options) => withWatchers(await openPool(options), WATCHERS),
  poolWithLikeWatchers: async (options) => withWatchers(await openPool(options), 1),
  barePipe: onBarePipe,
  async kyselyOnPool(options) {
    const { ShellDialect } = await load(options.checkout, "integrations/kysely.ts");
    return await throughKysely(new ShellDialect({ database: await openPool(options) }));
  },
  nodeSqlite: async (options) => onNative(await openNodeSqlite(options)),
  betterSqlite: async (options) => onNative(await openBetterSqlite(options)),
  async kyselyOnBetterSqlite(options) {
    const { SqliteDialect } = await import("kysely");
    return await throughKysely(new SqliteDialect({ database: await openBetterSqlite(options) }));
  },
} satisfies Record<string, (options: StoreOptions) => Promise<Store>>;

export type StoreName = keyof typeof STORES;
