/** Handles that a program drops. Each test runs in a program of its own, which can call `gc`. */

import { assert, runScript, tempDir, test, upTo } from "../helpers.ts";

async function run(code) {
  using dir = tempDir();
  const prelude = `import { existsSync } from "node:fs";
    const path = ${JSON.stringify(dir.db)};
    const options = { sqliteProgram: program, databasePath: path, pragmas: { journal_mode: "WAL" } };
    async function collect(done = () => false, rounds = 10) {
      for (let i = 0; i < rounds && !done(); i++) gc(), await new Promise((end) => setTimeout(end, 10));
    }
    // The last connection to close removes the WAL.
    const allClosed = () => !existsSync(path + "-wal");`;
  const flags = ["--allow-run", "--allow-read", "--allow-env", "--v8-flags=--expose-gc"];
  return await runScript(dir, prelude + code, flags);
}

test("what nobody can reach is closed, and its transaction rolled back", async () => {
  const printed = await run(`
    import { createClient } from "@sqlite-shell/client/libsql";
    import { Database } from "@sqlite-shell/client/sqlite3";
    const INSERT = "INSERT INTO t VALUES (1)";
    const shell = () => lib.Shell.create(options);
    const pool = () => lib.Pool.create(options);
    const drops = {
      shell: async () => (await shell()).execute("CREATE TABLE t (a)"),
      "after BEGIN": async () => (await shell()).execute("BEGIN; " + INSERT),
      "after begin": async () => (await (await shell()).begin()).execute(INSERT),
      pool: async () => (await pool()).all("SELECT * FROM t"),
      "a pool's transaction": async () => (await (await pool()).begin()).execute(INSERT),
      lease: async () => (await (await pool()).acquire()).execute("BEGIN; " + INSERT),
      libsql: async () => (await createClient({ url: "file:" + path }).transaction()).execute(INSERT),
      sqlite3: () => new Promise((done) => new Database(path).exec("BEGIN; " + INSERT, done)),
    };
    for (const [name, drop] of Object.entries(drops)) {
      await drop().then(() => {});
      await collect(allClosed, 500);
      if (!allClosed()) throw new Error("Still open: " + name);
    }
    console.log(await (await shell()).value("SELECT count(*) FROM t"));`);
  assert.equal(printed, "0");
});

test("a call, a stream, a statement, a watcher or a transaction keeps its handle open", async () => {
  const printed = await run(`
    for (const open of [() => lib.Shell.create(options), () => lib.Pool.create(options)]) {
      const statement = await (await open()).prepare("SELECT 1");
      const stream = (await lib.Shell.create({ ...options, maxBuffer: 100_000 }))
        .query("${upTo(100_000)}")[Symbol.asyncIterator]();
      await stream.next();
      const watcher = (await open()).watch("SELECT 2 AS n");
      const tx = await (await open()).begin({ mode: "read" });
      const inTransaction = await (await (await open()).begin({ mode: "read" })).prepare("SELECT 5");
      const call = (await open()).transaction((tx) => collect().then(() => tx.value("SELECT 4")));
      await collect();
      console.log(await statement.value(), (await watcher.next()).value[0].n, await tx.value("SELECT 3"),
        await call, await inTransaction.value(), (await Array.fromAsync(stream)).length);
    }`);
  assert.equal(printed, "1 2 3 4 5 99999\n1 2 3 4 5 99999");
});
