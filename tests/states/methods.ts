/**
 * The rows of the table of states: every public method. Each works on the table `t (id, v)`, and
 * says what it does when nothing is in its way. `states.ts` says what each state makes of that.
 *
 * A name is a method's, perhaps followed by a comma and a remark. A cell passes its method a
 * context: `id` is a rowid that no earlier cell has used, `rows` is what `t` holds as the caller
 * should see it, and `row` is the row that `INSERT` adds. An entry has:
 *
 * - `call(db, context)`, and `gives(context)`, which is its answer. Undefined by default.
 * - `stores(context)`: the rows of `t` afterwards, if it writes.
 * - `before(db, context)`: runs before the state is entered. Its result is the context's `made`.
 * - `inCallback`: the code that it is refused with inside the callback of `transaction`.
 * - `inTransaction`: the same for any transaction, also a plain `BEGIN`.
 * - `afterBegin`: what it does after a plain `BEGIN`, if it waits for the end of that: "waits".
 * - `refusedWith`: the code that it is refused with in every state.
 * - `offline`: it sends no statement, so no state of the connection can refuse it.
 * - `through`: the handle's method that the call starts with, if that is not its name.
 * - `ends`: it closes the handle.
 */

import { writeFileSync } from "node:fs";
import { Oracle } from "../helpers.ts";

export const SELECT = "SELECT * FROM t ORDER BY id";
export const INSERT = "INSERT INTO t (id, v) VALUES (?, 'new')";
const RETURNING = `${INSERT} RETURNING *`;
/** What the image that `restore` is given holds. */
export const RESTORED = { id: 9, v: "restored" };

const BYTES = Uint8Array.of(1, 2, 3);
const added = ({ rows, row }) => [...rows, row];
const inserted = ({ id }) => ({ changes: 1, lastInsertRowId: id });
const arrays = (rows) => rows.map(Object.values);
const names = (columns) => columns.map(({ name }) => name);
const named = ({ columns, rows }) => [names(columns), rows];
const described = (rows) => [Object.keys(rows[0]), arrays(rows)];

/** The ways to run one statement: how to call each, and what it gives for the statement's rows. */
const FORMS = {
  query: [(rows) => Array.fromAsync(rows), (rows) => rows],
  all: [(rows) => rows, (rows) => rows],
  get: [(row) => row, (rows) => rows[0]],
  values: [(rows) => rows, arrays],
  value: [(value) => value, (rows) => rows[0].id],
  result: [(result) => result.then(named), described],
};

const ON_QUERYABLES = Object.entries(FORMS).flatMap(([name, [finish, shape]]) => [
  [name, { call: (db) => finish(db[name](SELECT)), gives: ({ rows }) => shape(rows) }],
  [`${name}, of a write`, {
    call: (db, { id }) => finish(db[name](RETURNING, [id])),
    gives: ({ row }) => shape([row]),
    stores: added,
  }],
]);

/** A method of a statement that was prepared before the state was entered. */
const prepared = (sql, call, entry) => ({
  before: (db) => db.prepare(sql),
  call: (_, context) => call(context.made, context),
  ...entry,
});

const ON_STATEMENTS = Object.entries(FORMS).filter(([name]) => name !== "result").map((
  [name, [finish, shape]],
) => [
  `Statement.${name}`,
  prepared(SELECT, (statement) => finish(statement[name]()), { gives: ({ rows }) => shape(rows) }),
]);

function rowsOfFile(path) {
  using copy = new Oracle(path);
  return copy.db.prepare(SELECT).all().map((row) => ({ ...row }));
}

async function throughLease(lease, id) {
  try {
    return await lease.execute(INSERT, [id]);
  } finally {
    await lease.release();
  }
}

const ending = (name) => ({
  call: (db) => db[name](),
  offline: true,
  ends: true,
  inCallback: "UNSUPPORTED",
});

export const METHODS = {
  ...Object.fromEntries([...ON_QUERYABLES, ...ON_STATEMENTS]),
  "execute": { call: (db, { id }) => db.execute(INSERT, [id]), gives: inserted, stores: added },
  "execute, of a script": {
    call: (db, { id }) => db.execute(`SELECT 1; ${INSERT.replace("?", id)};`),
    gives: inserted,
    stores: added,
  },
  "sql": {
    call: (db, { id }) => db.sql`INSERT INTO t (id, v) VALUES (${id}, 'new') RETURNING *`,
    gives: ({ row }) => [row],
    stores: added,
  },
  "executeMany": {
    call: (db, { id }) => db.executeMany(INSERT, [[id], [id + 1]]),
    gives: ({ id }) => ({ changes: 2, lastInsertRowId: id + 1 }),
    stores: ({ rows, row }) => [...rows, row, { ...row, id: row.id + 1 }],
  },
  "batch": {
    call: async (db) => (await db.batch([SELECT, SELECT])).map(({ rows }) => rows),
    gives: ({ rows }) => [rows, rows],
  },
  "batch, of writes": {
    async call(db, { id }) {
      const [{ changes, lastInsertRowId }, { rows }] = await db.batch([
        { sql: INSERT, params: [id] },
        SELECT,
      ]);
      return [{ changes, lastInsertRowId }, rows];
    },
    gives: (context) => [inserted(context), added(context)],
    stores: added,
  },
  "transaction": {
    call: (db, { id }) => db.transaction((tx) => tx.execute(INSERT, [id])),
    gives: inserted,
    stores: added,
  },
  "transaction, that reads": {
    call: (db) => db.transaction((tx) => tx.all(SELECT), { mode: "read" }),
    gives: ({ rows }) => rows,
  },
  "begin": {
    async call(db, { id }) {
      await using tx = await db.begin();
      const result = await tx.execute(INSERT, [id]);
      await tx.commit();
      return result;
    },
    gives: inserted,
    stores: added,
  },
  "OpenTransaction.commit": {
    call: async (db) => await (await db.begin({ mode: "read" })).commit(),
    through: "begin",
  },
  "OpenTransaction.rollback": {
    async call(db, { id }) {
      const tx = await db.begin();
      await tx.execute(INSERT, [id]).finally(() => tx.rollback());
    },
    through: "begin",
    stores: ({ rows }) => rows,
  },
  "readBlob": {
    call: async (db) => await new Response(db.readBlob("t", "v", 1)).text(),
    gives: () => "first",
  },
  "writeBlob": {
    call: (db) => db.writeBlob("t", "v", 1, [BYTES], { size: BYTES.length }),
    stores: ({ rows }) => rows.map((row) => row.id === 1 ? { ...row, v: BYTES } : row),
  },
  "prepare": { call: async (db) => (await db.prepare(SELECT)).reader, gives: () => true },
  "Statement.execute": prepared(INSERT, (statement, { id }) => statement.execute([id]), {
    gives: inserted,
    stores: added,
  }),
  "Statement.executeMany": prepared(INSERT, (statement, { id }) => statement.executeMany([[id]]), {
    gives: inserted,
    stores: added,
  }),
  "Statement.bind": prepared(INSERT, (statement, { id }) => statement.bind([id]).execute(), {
    gives: inserted,
    stores: added,
  }),
  "Statement.expand": prepared(INSERT, (statement, { id }) => statement.expand([id]), {
    gives: ({ id }) => INSERT.replace("?", id),
    offline: true,
  }),
  "Statement.columns": prepared(SELECT, (statement) => statement.columns().then(names), {
    gives: ({ row }) => Object.keys(row),
  }),
  "Statement.profile": prepared(INSERT, async (each, { id }) => void await each.profile([id]), {
    stores: added,
  }),
  "pragma": {
    call: (db) => db.pragma("table_info(t)").then(names),
    gives: ({ row }) => Object.keys(row),
  },
  "pragma, of indexes": {
    call: (db) => db.pragma("index_list(t)").then(names),
    gives: ({ indexes }) => indexes,
  },
  "pragma, that sets": { call: (db) => db.pragma("cache_size = 77"), gives: () => [] },
  "watch": {
    async call(db) {
      for await (const rows of db.watch(SELECT)) return rows;
      // A watcher ends, and does not throw, when its database closes.
      throw { code: "CLOSED" };
    },
    gives: ({ rows }) => rows,
    inCallback: "UNSUPPORTED",
    afterBegin: "waits",
  },
  "backup": {
    call: (db, { scratch }) => db.backup(scratch).then(() => rowsOfFile(scratch)),
    gives: ({ rows }) => rows,
    inTransaction: "SQLITE_ERROR",
  },
  "serialize": {
    async call(db, { scratch }) {
      writeFileSync(scratch, await db.serialize());
      return rowsOfFile(scratch);
    },
    gives: ({ rows }) => rows,
    inTransaction: "SQLITE_ERROR",
  },
  "restore": {
    call: (db, { image }) => db.restore(image),
    stores: () => [RESTORED],
    inTransaction: "SQLITE_ERROR",
  },
  "loadExtension": { call: (db) => db.loadExtension("none"), refusedWith: "SQLITE_AUTH" },
  "interrupt": { call: (db, { settled }) => settled.then(() => db.interrupt()), offline: true },
  "acquire": {
    call: async (db, { id }) => await throughLease(await db.acquire(), id),
    gives: inserted,
    stores: added,
  },
  "use": {
    call: (db, { id }) => db.use(() => db.execute(INSERT, [id])),
    gives: inserted,
    stores: added,
  },
  "close": ending("close"),
  "release": ending("release"),
  "Symbol.asyncDispose": ending(Symbol.asyncDispose),
};
