// Runs on Node, on the built package: times one way to start, and prints the sample.

import assert from "node:assert/strict";
import process from "node:process";

const [job, sqliteProgram, databasePath] = process.argv.slice(2);
const SQL = "SELECT count(*) AS n FROM people";
const median = (values) => values.sort((a, b) => a - b)[values.length >> 1];

async function firstRow() {
  const { Shell } = await import("../../dist/mod.js");
  const db = await Shell.create({ sqliteProgram, databasePath });
  assert.equal(await db.value(SQL), 10);
  return db;
}

/** The middle of 21 times that `measure` gives. */
async function repeated(measure) {
  const times = [];
  for (let i = 0; i < 21; i++) times.push(await measure(performance.now()));
  return median(times);
}

/** Each gives a time in ms. The clock starts with the process. */
const JOBS = {
  async import() {
    const start = performance.now();
    await import("../../dist/mod.js");
    return performance.now() - start;
  },
  first: () => firstRow().then(() => performance.now()),
  async native() {
    const { DatabaseSync } = await import("node:sqlite");
    assert.equal(new DatabaseSync(databasePath).prepare(SQL).get().n, 10);
    return performance.now();
  },
  open: () =>
    repeated(async (start) => (await (await firstRow()).close(), performance.now() - start)),
  stall() {
    globalThis.held = Buffer.alloc(2 ** 30, 1);
    return repeated(async (last) => {
      let longest = 0;
      const note = () => (longest = Math.max(longest, -last + (last = performance.now())));
      const ticker = setInterval(note, 1);
      await (await firstRow()).close();
      clearInterval(ticker);
      return note();
    });
  },
};

console.log(JSON.stringify({ micros: await JOBS[job]() * 1000 }));
