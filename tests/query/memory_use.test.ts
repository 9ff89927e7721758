/** Things that must neither stick nor grow. Each runs in a program of its own, which can call `gc`. */

import { assert, runScript, tempDir, test, upTo } from "../helpers.ts";

const PRELUDE = `
  const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
  const options = { sqliteProgram: program };`;

async function run(code) {
  using dir = tempDir();
  return await runScript(dir, PRELUDE + code, ["--allow-run", "--v8-flags=--expose-gc"]);
}

test("a stream that nothing refers to any more frees its shell", async () => {
  const printed = await run(`
    await using pool = await lib.Pool.create(options);
    const rows = () => pool.query("${upTo(300_000)}");
    const kept = rows()[Symbol.asyncIterator]();
    await kept.next();
    for (let i = 0; i < 5; i++) gc(), await sleep(10);
    console.log((await Array.fromAsync(kept)).length);
    const drops = [rows, () => new Response(ReadableStream.from(rows())), () => rows()[Symbol.asyncIterator]().next()];
    for (const drop of drops) {
      (() => void drop())();
      for (let i = 0; i < 500 && pool.stats.busy > 0; i++) gc(), await sleep(10);
      console.log(pool.stats.busy);
    }`);
  assert.equal(printed, "299999\n0\n0\n0");
});

test("a chain of transactions, each started inside the last, keeps none that has ended", async () => {
  const printed = await run(`
    await using db = await lib.Shell.create(options);
    const { promise, resolve } = Promise.withResolvers();
    const heap = [];
    const work = (n) => db.transaction(() => void setImmediate(() => {
      if (n % 1500 === 0) gc(), heap.push(process.memoryUsage().heapUsed);
      n < 3000 ? work(n + 1) : resolve();
    }));
    work(1);
    await promise;
    console.log((heap[1] - heap[0]) / 1500);`);
  assert(Number(printed) < 200, `${printed} bytes a transaction`);
});

test("executeMany from a slow source keeps nothing of the rows that are done", async () => {
  const printed = await run(`
    await using db = await lib.Shell.create(options);
    await db.execute("CREATE TABLE t (a); CREATE TRIGGER r AFTER INSERT ON t BEGIN SELECT 1; END");
    const heap = [];
    async function* slow() {
      for (let n = 1; n <= 30_000; n++) {
        yield [n];
        while (n % 100 === 0 && db.totalChanges < n) await sleep(0);
        if (n % 15_000 === 0) gc(), heap.push(process.memoryUsage().heapUsed);
      }
    }
    await db.executeMany("INSERT INTO t VALUES (?)", slow());
    console.log((heap[1] - heap[0]) / 15_000);`);
  assert(Number(printed) < 25, `${printed} bytes a row`);
});
