/** Each driver, used in its fastest ordinary way, behind one interface. */

import { DatabaseSync } from "node:sqlite";
import BetterSqlite from "better-sqlite3";
import Libsql from "libsql/promise";
import wasm from "node-sqlite3-wasm";
import SQLiteTag from "sqlite-tag-spawned";
import { run } from "../../scripts/tools/run.ts";
import { load } from "../checkout.ts";
import {
  GET_BLOB,
  INSERT,
  type Person,
  POINT,
  PRAGMAS,
  PUT_BLOB,
  SCAN,
  SCAN_TEXTS,
} from "./data.ts";

type Maybe<T> = T | Promise<T>;

/** What a driver cannot do is left out. */
export interface Driver {
  /** Whether calls give promises. A synchronous driver is not made to pay for an `await`. */
  readonly async: boolean;
  /** The process of the CLI. */
  readonly pid?: number;
  script(sql: string): Maybe<unknown>;
  /** Inserts a row whose id is taken. */
  insertAgain?(id: number): Maybe<unknown>;
  /** Sums a SQL function of the first `count` ids. */
  callFunction?(count: number): Maybe<unknown>;
  all?(): Maybe<unknown[] | undefined>;
  iterate?(): Iterable<unknown> | AsyncIterable<unknown>;
  /** The bare pipe gives a promise of its end instead of rows. */
  texts?(): Iterable<unknown> | AsyncIterable<unknown> | Promise<undefined>;
  point?(id: number): Maybe<unknown>;
  insertAll?(rows: Person[]): Maybe<unknown>;
  putBlob?(id: number, data: Uint8Array): Maybe<unknown>;
  getBlob?(id: number): Maybe<Uint8Array | undefined>;
  close(): Maybe<unknown>;
}

export type Open = (path: string) => Maybe<Driver>;

export const FUNCTIONS = { twice: (n: unknown): number => 2 * Number(n) };
const CALL_FUNCTION = "SELECT sum(twice(id)) AS sum FROM people WHERE id <= ?";
const INSERT_AGAIN = "INSERT INTO people (id) VALUES (?)";

export function shell(
  checkout: string,
  sqliteProgram: string,
  collect: "all" | "values" = "all",
  functions?: typeof FUNCTIONS,
): Open {
  return async (databasePath) => {
    const { Shell } = await load(checkout, "shell.ts");
    const db = await Shell.create({ databasePath, sqliteProgram, ...functions && { functions } });
    await db.execute(PRAGMAS);
    return {
      async: true,
      pid: db.pid,
      script: (sql) => db.execute(sql),
      insertAgain: (id) => db.execute(INSERT_AGAIN, [id]),
      callFunction: (count) => db.value(CALL_FUNCTION, [count]),
      all: () => collect === "all" ? db.all(SCAN) : db.values(SCAN),
      iterate: () => db.query(SCAN),
      texts: () => db.query(SCAN_TEXTS),
      point: (id) => db.get(POINT, [id]),
      insertAll: (rows) => db.executeMany(INSERT, rows),
      putBlob: (id, data) => db.execute(PUT_BLOB, [id, data]),
      getBlob: (id) => db.value(GET_BLOB, [id]),
      close: () => db.close(),
    };
  };
}

/** `node:sqlite` and better-sqlite3 are used alike. */
function native(db: DatabaseSync): Driver {
  db.exec(PRAGMAS);
  db.function("twice", FUNCTIONS.twice);
  const again = db.prepare(INSERT_AGAIN);
  const [scan, texts, point, insert, put, get] = [
    SCAN,
    SCAN_TEXTS,
    POINT,
    INSERT,
    PUT_BLOB,
    GET_BLOB,
  ]
    .map((sql) => db.prepare(sql));
  return {
    async: false,
    script: (sql) => db.exec(sql),
    insertAgain: (id) => again.run(id),
    callFunction: (count) => db.prepare(CALL_FUNCTION).get(count)!.sum,
    all: () => scan.all(),
    iterate: () => scan.iterate(),
    texts: () => texts.iterate(),
    point: (id) => point.get(id),
    insertAll(rows) {
      db.exec("BEGIN");
      for (const row of rows) insert.run(...row);
      db.exec("COMMIT");
    },
    putBlob: (id, data) => put.run(id, data),
    getBlob: (id) => get.get(id)!.data as Uint8Array,
    close: () => db.close(),
  };
}

export const nodeSqlite: Open = (path) => native(new DatabaseSync(path));
export const betterSqlite: Open = (path) => native(new BetterSqlite(path));

export const libsql: Open = async (path) => {
  const db = new Libsql(path, {});
  await db.exec(PRAGMAS);
  const [scan, point, insert, put, get] = await Promise.all(
    [SCAN, POINT, INSERT, PUT_BLOB, GET_BLOB].map((sql) => db.prepare(sql)),
  );
  return {
    async: true,
    script: (sql) => db.exec(sql),
    all: () => scan.all(),
    async *iterate() {
      yield* await scan.iterate();
    },
    point: (id) => point.get(id),
    async insertAll(rows) {
      await db.exec("BEGIN");
      for (const row of rows) await insert.run(row);
      await db.exec("COMMIT");
    },
    putBlob: (id, data) => put.run([id, Buffer.from(data.buffer)]),
    getBlob: async (id) => new Uint8Array((await get.get(id)).data),
    close: () => db.close(),
  };
};

export const wasmSqlite: Open = (path) => {
  const db = new wasm.Database(path);
  // This driver has no shared memory, so it can use WAL only with the file to itself.
  db.exec(`PRAGMA locking_mode = EXCLUSIVE; ${PRAGMAS}`);
  const statements = [SCAN, POINT, INSERT, PUT_BLOB, GET_BLOB].map((sql) => db.prepare(sql));
  const [scan, point, insert, put, get] = statements;
  return {
    async: false,
    script: (sql) => db.exec(sql),
    all: () => scan.all(),
    iterate: () => scan.iterate(),
    // This driver's `get` leaves the statement open.
    point: (id) => point.all([id])[0],
    insertAll(rows) {
      db.exec("BEGIN");
      for (const row of rows) insert.run(row);
      db.exec("COMMIT");
    },
    putBlob: (id, data) => put.run([id, data]),
    getBlob: (id) => get.all([id])[0].data as Uint8Array,
    close() {
      for (const statement of statements) statement.finalize();
      db.close();
    },
  };
};

/** sqlite-tag-spawned cannot stream, or read a blob back as one. */
export function tagSpawned(bin: string): Open {
  return async (path) => {
    const { query, get, all, raw, transaction, close } = SQLiteTag(path, { persistent: true, bin });
    await query`${raw`${PRAGMAS}`}`;
    return {
      async: true,
      script: (sql) => query`${raw`${sql}`}`,
      all: () => all`SELECT * FROM people`,
      point: (id) => get`SELECT * FROM people WHERE id = ${id}`,
      insertAll(rows) {
        const insert = transaction();
        for (const [a, b, c, d, e] of rows) {
          insert`INSERT INTO added VALUES (${a}, ${b}, ${c}, ${d}, ${e})`;
        }
        return insert.commit();
      },
      close,
    };
  };
}

/** A new process for each script, which it reads from a file that was written in the warm-up. */
export function redirect(program: string): Open {
  return (path) => {
    const files = new Map<string, string>();
    return {
      async: true,
      async script(sql) {
        if (!files.has(sql)) {
          files.set(sql, `${path}.${files.size}.sql`);
          await Deno.writeTextFile(files.get(sql)!, `${PRAGMAS}\n${sql}`);
        }
        await run("sh", ["-c", 'exec "$0" -bail "$1" < "$2"', program, path, files.get(sql)!]);
      },
      close() {},
    };
  };
}
