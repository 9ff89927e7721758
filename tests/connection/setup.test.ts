import process from "node:process";
import { basename, dirname } from "node:path";
import { pathToFileURL } from "node:url";
import {
  assert,
  column,
  eventually,
  extension,
  open,
  openPool,
  openWith,
  outcomes,
  range,
  rejects,
  shellsOn,
  tempDir,
  test,
} from "../helpers.ts";
import { poolWith } from "../pool/helpers.ts";

/** Runs a query once on each of `count` shells. */
async function onEach(pool, count, sql) {
  const leases = await Promise.all(range(count).map(() => pool.acquire()));
  const values = await Promise.all(leases.map((lease) => lease.value(sql)));
  await Promise.all(leases.map((lease) => lease.release()));
  return values;
}

test("an extension reaches later shells and replacements, without unsafe", async () => {
  await using pool = await poolWith(
    `CREATE VIRTUAL TABLE v USING vec0(e float[1]); INSERT INTO v (rowid, e) VALUES (1, '[1]'), (2, '[5]')`,
    { extensions: [extension("vec")] },
  );
  const nearest = "SELECT rowid FROM v WHERE e MATCH '[4]' AND k = 1";
  assert.deepEqual(await onEach(pool, 3, nearest), [2, 2, 2]);
  for (const pid of await shellsOn(pool.dir.db)) process.kill(pid, "SIGKILL");
  await eventually(() => pool.stats.size === 0);
  assert.equal(await pool.value(nearest), 2);
  await rejects(pool.value("SELECT load_extension(?)", [extension("vec")]), "SQLITE_AUTH");
});

test("an extension may be a URL or have an entry point, and a bad one is named", async () => {
  const path = extension("vec");
  for (const form of [pathToFileURL(path), { path, entryPoint: "sqlite3_vec_init" }]) {
    await using db = await open({ extensions: [form] });
    assert.match(await db.value("SELECT vec_version()"), /^v/);
  }
  const missing = `${dirname(path)}/no-${basename(path)}`;
  await rejects(
    open({ extensions: [missing] }),
    "SQLITE_ERROR",
    /no-vec0|module could not be found|not found/i,
  );
  await rejects(open({ extensions: path }), "TypeError", /array/);
  await rejects(open({ extensions: [{}] }), "TypeError", /path/);
});

test("what setup does is the clean state of every shell", async () => {
  using dir = tempDir();
  await (await openWith("CREATE TABLE u AS SELECT 7 AS n", { databasePath: dir.db })).close();
  let runs = 0;
  const options = {
    pragmas: { cache_size: 55 },
    async setup(db) {
      runs++;
      assert.equal(await db.value("PRAGMA cache_size"), 55);
      await db.execute("ATTACH ? AS other", [dir.db]);
      db.execute("CREATE TEMP VIEW v AS SELECT n FROM other.u");
    },
  };
  await using pool = await poolWith("CREATE TABLE t (n)", options);
  for (const _ of range(2)) assert.deepEqual(await onEach(pool, 3, "SELECT n FROM v"), [7, 7, 7]);
  assert.equal(runs, 3);
  await Promise.all(range(20).map((n) => pool.execute("INSERT INTO t SELECT ? FROM v", [n])));
  assert.deepEqual(await column(pool, "SELECT n FROM t"), range(20));
  await using memory = await openPool(options);
  await memory.use((db) => db.execute("CREATE TEMP TABLE extra (a)"));
  assert.deepEqual(await column(memory, "SELECT name FROM temp.sqlite_master, v"), ["v"]);
});

test("if setup fails, the shell ends and whoever needed it gets the error", async () => {
  using dir = tempDir();
  const opening = (setup) => open({ databasePath: dir.db, setup });
  await rejects(opening(() => Promise.reject(new RangeError())), "RangeError");
  await rejects(opening((db) => db.execute("BEGIN")), "SQLITE_ERROR", /transaction open/);
  assert.deepEqual(await shellsOn(dir.db), []);
  let failing = false;
  let kept;
  await using pool = await poolWith("", {
    setup: (db) => (kept = db).value(failing ? "nope" : "SELECT 1"),
  });
  await rejects(kept.value("SELECT 1"), "CLOSED");
  await using _lease = await pool.acquire();
  failing = true;
  await rejects(pool.value("SELECT 2"), "SQLITE_ERROR", /nope/);
  failing = false;
  assert.deepEqual([await pool.value("SELECT 2"), pool.stats.size], [2, 2]);
});

test(
  "setup can define SQL functions in JavaScript",
  { ignore: !extension("js") },
  async () => {
    await using pool = await poolWith("", {
      extensions: [extension("js")],
      setup: (db) =>
        db.value("SELECT js_create_scalar('twice', ?)", [
          "(function (args) { return args[0] * 2 })",
        ]),
    });
    assert.deepEqual(await onEach(pool, 2, "SELECT twice(21)"), [42, 42]);
  },
);

test("a call that waits for a shell's setup can be aborted, and the shell serves the next", async () => {
  let gate = undefined;
  await using pool = await poolWith("", { max: 2, setup: () => gate?.promise });
  await using _lease = await pool.acquire();
  gate = Promise.withResolvers();
  const controller = new AbortController();
  const call = pool.value("SELECT 1", [], controller);
  controller.abort(new RangeError());
  const result = await outcomes([call]);
  gate.resolve();
  assert.deepEqual([result, await pool.value("SELECT 2"), pool.stats.size], [["RangeError"], 2, 2]);
});
