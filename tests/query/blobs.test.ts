import { Readable } from "node:stream";
import { assert, can, open, openWith, range, rejects, tempDir, test } from "../helpers.ts";
import { poolWith } from "../pool/helpers.ts";

const FILES =
  "CREATE TABLE files (id INTEGER PRIMARY KEY, data); INSERT INTO files VALUES (1, x'0102')";
const OLD = Uint8Array.of(1, 2);
const BYTES = new Uint8Array(700_001).map((_, i) => (i * 2654435761) >>> 24);
const size = BYTES.length;
const inPieces = (step) =>
  range(Math.ceil(size / step)).map((i) => BYTES.subarray(i * step, (i + 1) * step));
const bytesOf = async (stream) => new Uint8Array(await new Response(stream).arrayBuffer());
const read = (db, options = {}) => bytesOf(db.readBlob("files", "data", 1, options));
const write = (db, source, options = {}) =>
  db.writeBlob("files", "data", 1, source, { size, ...options });
const companion = { ignore: !can.report };

test("bytes from any kind of source come back, whole or in part", async () => {
  await using db = await openWith(FILES);
  function* reusingItsBuffer() {
    const buffer = new Uint8Array(1000);
    for (const piece of inPieces(1000)) yield (buffer.set(piece), buffer.subarray(0, piece.length));
  }
  for (
    const source of [
      BYTES,
      inPieces(300_000),
      reusingItsBuffer(),
      ReadableStream.from(inPieces(999)),
      Readable.from(inPieces(65_536)),
    ]
  ) {
    await write(db, [], { size: 0 });
    assert.deepEqual(await read(db), new Uint8Array());
    await write(db, source);
    assert.deepEqual(await db.value("SELECT data FROM files"), BYTES);
  }
  for (
    const [start, end] of [[0, undefined], [5, 70_000], [65_536, 2 ** 40], [size, undefined], [
      9,
      3,
    ], [2 ** 40, undefined]]
  ) {
    assert.deepEqual(await read(db, { start, end }), BYTES.slice(start, end));
  }
});

test("a write that goes wrong leaves the old value", async () => {
  await using db = await openWith(FILES, { stallTimeout: 100 });
  const broken = new Error("The upload broke off");
  const upload = async function* (then) {
    yield BYTES.subarray(0, 600_000);
    await then();
  };
  const never = () => new Promise(() => {});
  const aborter = new AbortController();
  await rejects(write(db, [BYTES.subarray(1)]), "RangeError", /gave 700000 bytes/);
  await rejects(write(db, [BYTES, OLD]), "RangeError", /more than/);
  await rejects(write(db, ["text"]), "TypeError", /a string, not bytes/);
  await assert.rejects(write(db, upload(() => Promise.reject(broken))), broken);
  await rejects(write(db, upload(never)), "SQLITE_INTERRUPT", /source of writeBlob/);
  await rejects(write(db, upload(never), { timeout: 50 }), "SQLITE_INTERRUPT");
  await assert.rejects(
    write(db, upload(() => aborter.abort(broken)), { signal: aborter.signal }),
    broken,
  );
  await db.transaction((tx) => rejects(write(tx, [BYTES.subarray(1)]), "RangeError"));
  assert.deepEqual(await read(db), OLD);
});

test("what can't be opened is named, and names stay names", async () => {
  await using db = await openWith(
    `${FILES}; INSERT INTO files VALUES (2, NULL);
    CREATE TABLE keyed (k PRIMARY KEY, data) WITHOUT ROWID; ATTACH ':memory:' AS "a'b";
    CREATE TABLE "a'b"."x""; --" ("?"); INSERT INTO "x""; --" VALUES ('text')`,
    { doubleQuotedStrings: true },
  );
  const cases = [
    [["files", "data", 9], /no such rowid: 9/],
    [["files", "nope", 1], /no such column.*nope/],
    [["nope", "data", 1], /no such table/],
    [["keyed", "data", 1], /without rowid/],
    [["sqlite_master", "sql", 1], /own table/],
  ];
  for (const [place, message] of cases) {
    await rejects(bytesOf(db.readBlob(...place)), "SQLITE_ERROR", message);
    await rejects(db.writeBlob(...place, [OLD], { size: 2 }), "SQLITE_ERROR", message);
  }
  await rejects(bytesOf(db.readBlob("files", "data", 2)), "SQLITE_ERROR", /type null/);
  await rejects(bytesOf(db.readBlob("files", "data", "1")), "TypeError", /rowid/);
  await rejects(read(db, { start: -1 }), "RangeError", /start/);
  await rejects(db.writeBlob("files", "data", 1, [OLD], {}), "TypeError", /size/);
  const odd = ['x"; --', "?", 1n];
  assert.equal(await new Response(db.readBlob(...odd, { database: "a'b" })).text(), "text");
  await db.writeBlob(...odd, [OLD], { database: "a'b", size: 2 });
  assert.deepEqual(await bytesOf(db.readBlob(...odd, { database: "a'b" })), OLD);
});

test("triggers, authorize and watch see a write as an UPDATE", async () => {
  using dir = tempDir();
  let denied;
  await using db = await open({
    databasePath: dir.db,
    authorize: ({ action, column }) => !(action === denied && column === "data"),
  });
  await db.execute(`${FILES}; CREATE TABLE log (seen);
    CREATE TRIGGER note AFTER UPDATE ON files BEGIN INSERT INTO log VALUES (new.data); END`);
  const watcher = db.watch("SELECT hex(data) AS data FROM files");
  await watcher.next();
  await write(db, [Uint8Array.of(7)], { size: 1 });
  assert.deepEqual((await watcher.next()).value, [{ data: "07" }]);
  await watcher.return();
  assert.deepEqual(await db.value("SELECT seen FROM log"), Uint8Array.of(can.report ? 0 : 7));
  denied = "update";
  await rejects(write(db, [BYTES]), "SQLITE_AUTH");
  denied = "read";
  await rejects(read(db), "SQLITE_AUTH");
});

test(
  "a read has one snapshot and backpressure, and ends when it is cancelled",
  companion,
  async () => {
    await using pool = await poolWith(`${FILES}; UPDATE files SET data = zeroblob(5e6)`);
    for (const cancels of [false, true]) {
      const reader = pool.readBlob("files", "data", 1).getReader();
      let count = (await reader.read()).value.length;
      await pool.execute("UPDATE files SET data = randomblob(5e6)");
      assert.equal(pool.stats.busy, 1);
      if (cancels) await reader.cancel();
      for (let next; !(next = await reader.read()).done; count += next.value.length) {
        assert(next.value.every((byte) => byte === 0));
      }
      assert.equal(count, cancels ? 65_536 : 5e6);
      assert.equal(pool.stats.busy, 0);
    }
  },
);

test(
  "a column with an index can't be written in pieces, and keeps its value",
  companion,
  async () => {
    await using db = await openWith(`${FILES}; CREATE INDEX i ON files (data)`);
    await rejects(write(db, [BYTES]), "SQLITE_ERROR", /indexed column/);
    assert.deepEqual(await read(db), OLD);
  },
);

test("a CHECK and a partial index see the bytes that are written", async () => {
  const PNG = Uint8Array.of(0x89, 0x50, 1);
  for (const condition of ["substr(DATA, 1, 1) = x'89'", `x'895001' = "data"`, "data > x'88'"]) {
    await using db = await openWith(
      `CREATE TABLE files (id INTEGER PRIMARY KEY, data, CHECK (${condition}));
      CREATE TABLE tagged (tag, data); CREATE INDEX i ON tagged (tag) WHERE ${condition};
      INSERT INTO files VALUES (1, x'895001'); INSERT INTO tagged VALUES ('a', x'00')`,
    );
    await write(db, [PNG], { size: 3 });
    await db.writeBlob("Tagged", "data", 1, [PNG], { size: 3 });
    assert.deepEqual(await db.values("PRAGMA integrity_check"), [["ok"]]);
  }
  await using db = await openWith(FILES.replace("data", "data CHECK (data <> x'0909')"));
  await rejects(write(db, [Uint8Array.of(9, 9)], { size: 2 }), "SQLITE_CONSTRAINT_CHECK");
  assert.deepEqual(await read(db), OLD);
});

test("a CHECK of only the size or the type leaves a write in pieces", companion, async () => {
  const check = "CHECK (data IS NOT NULL AND typeof(data) = 'blob' AND length(data) < 1e6)";
  await using db = await openWith(
    `${FILES.replace("data", `data ${check}`)}; CREATE TABLE seen (bytes);
    CREATE TRIGGER t AFTER UPDATE ON files BEGIN INSERT INTO seen VALUES (new.data); END`,
  );
  await write(db, [BYTES]);
  assert.deepEqual(await db.value("SELECT bytes FROM seen"), new Uint8Array(size));
  assert.deepEqual(await read(db), BYTES);
});

test("a column that hides the rowid does not send a write to another row", async () => {
  await using db = await openWith(
    "CREATE TABLE files (data, _ROWID_); INSERT INTO files VALUES (x'01', 2), (x'02', 1)",
  );
  await rejects(write(db, [Uint8Array.of(9)], { size: 1 }), "SQLITE_ERROR", /named _rowid_/);
  assert.deepEqual(await db.values("SELECT hex(data) FROM files"), [["01"], ["02"]]);
});
