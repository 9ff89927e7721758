/** One job in a process of its own, which prints its time, peak memory and longest stall as JSON. */

import assert from "node:assert/strict";
import { load } from "../checkout.ts";
import { peakMemory } from "../memory.ts";
import { INSERT, people, person, SCAN, tuple } from "../shell/data.ts";

const [job, size, checkout, sqliteProgram, databasePath] = Deno.args;
const { Shell } = await load(checkout, "shell.ts");
const n = Number(size);
await using db = await Shell.create({ sqliteProgram, databasePath });
const range = Array.from.bind(Array, { length: n });

async function roundTrip(value: string | Uint8Array): Promise<void> {
  await db.execute("REPLACE INTO files VALUES (1, ?)", [value]);
  assert.equal((await db.value<string>("SELECT data FROM files"))!.length, value.length);
}

/** Each makes its input, and gives the part that is measured. */
const JOBS: Record<string, () => () => Promise<void>> = {
  in: () => async () => {
    async function* rows(): AsyncGenerator<unknown[]> {
      yield* people(n);
    }
    assert.equal((await db.executeMany(INSERT.replace("added", "people"), rows())).changes, n);
  },
  out: () => async () => {
    let count = 0;
    for await (const row of db.query(SCAN)) assert(row.id === ++count);
    assert.equal(count, n);
  },
  blob: () => roundTrip.bind(null, new Uint8Array(n).fill(39)),
  stream: () => async () => {
    const chunk = new Uint8Array(1e6).fill(39);
    await db.execute("REPLACE INTO files VALUES (1, NULL)");
    await db.writeBlob("files", "data", 1, new Array(n / 1e6).fill(chunk), { size: n });
    let size = 0;
    for await (const piece of db.readBlob("files", "data", 1)) size += piece.length;
    assert.equal(size, n);
  },
  text: () => roundTrip.bind(null, "A line; it's one of many.\r\n".padStart(50).repeat(n / 50)),
  script() {
    const inserts = range((_, i) => `INSERT INTO added VALUES ${tuple(person(i + 1))};`);
    return async () => void await db.execute(`BEGIN; ${inserts.join("\n")} COMMIT`);
  },
  columns: () => async () => {
    const sql = `SELECT ${range((_, i) => `value + ${i} AS c${i}`)} FROM generate_series(1, 1000)`;
    assert.equal((await db.values(sql)).flat().length, n * 1000);
  },
  parameters: () => async () => {
    assert.equal(await db.value(`SELECT 1 IN (${range(() => "?")})`, range((_, i) => i)), 1);
  },
};

const run = JOBS[job]();
const before = await peakMemory(Deno.pid);
let stall = 0;
let last = performance.now();
const ticker = setInterval(() => {
  stall = Math.max(stall, performance.now() - last);
  last = performance.now();
}, 1);
const start = performance.now();
await run();
const ms = performance.now() - start;
stall = Math.max(stall, performance.now() - last);
clearInterval(ticker);

const { mb, childrenMb } = await peakMemory(Deno.pid);
const growth = { grewMb: mb - before.mb, childGrewMb: childrenMb - before.childrenMb };
console.log(JSON.stringify({ micros: ms * 1000, stall, mb, childrenMb, ...growth }));
