import { pathToFileURL } from "node:url";
import { runInNewContext } from "node:vm";
import { sql } from "../../mod.ts";
import { assert, column, open, openWith, rejects, RUNAWAY, tempDir, test } from "../helpers.ts";

/** A new context has no web classes, so this stands in for those of a test runner's DOM. */
function foreign(real, members) {
  const descriptors = members.map((name) => [name, {
    get: () => typeof real[name] === "function" ? real[name].bind(real) : real[name],
  }]);
  const tag = { [Symbol.toStringTag]: real.constructor.name };
  return Object.create(tag, Object.fromEntries(descriptors));
}

test("values from another realm are bound like our own", async () => {
  await using db = await openWith("CREATE TABLE t (a)");
  const source = `[new Date(5), new Uint8Array([1, 2]).buffer, new SharedArrayBuffer(1),
    new Uint16Array([1, 2, 3]).subarray(1), new DataView(new Uint8Array([7, 8]).buffer, 1)]`;
  const values = runInNewContext(source);
  const blobs = [[1, 2], [0], [2, 0, 3, 0], [8]].map((bytes) => new Uint8Array(bytes));
  const expected = ["1970-01-01T00:00:00.005Z", ...blobs];
  assert.deepEqual(await db.values("SELECT ?, ?, ?, ?, ?", values), [expected]);
  assert.deepEqual(await db.values(sql`SELECT ${sql.join(values)}`), [expected]);
  await db.executeMany(
    "INSERT INTO t VALUES (:a)",
    runInNewContext(`${source}.map((a) => ({ a }))`),
  );
  assert.deepEqual(await column(db, "SELECT a FROM t"), expected);
  await rejects(db.value("SELECT ?", runInNewContext("[new Date(NaN)]")), "RangeError");
  await rejects(db.value("SELECT :a", runInNewContext("new Map()")), "TypeError");
  await rejects(db.value("SELECT :constructor", runInNewContext("({})")), "RangeError");

  await using copy = await open();
  await copy.restore(runInNewContext("Uint8Array.from(bytes)", { bytes: await db.serialize() }));
  assert.deepEqual(await column(copy, "SELECT a FROM t"), expected);
});

test("a signal from another realm cancels a call", async () => {
  await using db = await open();
  const controller = new AbortController();
  const members = ["aborted", "reason", "addEventListener", "removeEventListener"];
  const running = db.value(RUNAWAY, [], { signal: foreign(controller.signal, members) });
  controller.abort();
  assert.equal(await running.catch((error) => error), controller.signal.reason);
});

test("a URL from another realm names a file", async () => {
  using dir = tempDir();
  const url = (name) => foreign(pathToFileURL(`${dir.path}/${name}`), ["href", "protocol"]);
  await using db = await openWith("CREATE TABLE t (a)", { databasePath: url("a b") });
  await db.backup(url("copy"));
  await db.restore(url("copy"));
  assert.deepEqual([db.path.endsWith("a b"), dir.list()], [true, ["a b", "copy"]]);
  await rejects(open({ extensions: [url("none")] }), "SQLITE_ERROR", /none/);
});
