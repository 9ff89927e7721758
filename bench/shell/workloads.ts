/** The workloads that every contender runs. Each result is checked. */

import assert from "node:assert/strict";
import { NODE, PIPE, STOCK, TAG } from "../benchmark.ts";
import type { Driver } from "./contenders.ts";
import { people, person, ROWS, tuple } from "./data.ts";

const READS = 5000;
const BLOBS = 20;
const TEXTS = 40;

/** The contender that runs `all` with `values`. */
export const VALUES = "this, with values";
/** The contender that only runs scripts. */
export const REDIRECT = "sqlite3 < script";

export interface Workload {
  readonly name: string;
  readonly title: string;
  /** How many of `unit` one run does. */
  readonly count: number;
  readonly unit: string;
  /** The method that a contender must have. */
  readonly needs: keyof Driver;
  /** 7 by default. */
  readonly rounds?: number;
  /** Contenders that are left out, since they take many seconds a run. */
  readonly without?: string[];
  /** For some contenders, how many times as fast as each we mean to be. */
  readonly targets: Record<string, number>;
  /** Runs once, before the first run. */
  prepare?(driver: Driver): unknown;
  /** SQL to run before each run. */
  readonly reset?: string;
  run(driver: Driver): unknown;
  /** The bare pipe has no results to check. */
  checkResult?(result: never): void;
  /** A query, and the rows that it must give on the contender's file afterwards. */
  readonly stored?: [sql: string, rows: unknown[][]];
}

const rows = [...people(ROWS)];
const ids = Array.from({ length: READS }, (_, i) => 1 + (i * 7919) % ROWS);
const blob = new Uint8Array(1_000_000).map((_, i) => (i * 2654435761) >>> 24);
const blobIds = Array.from({ length: BLOBS }, (_, i) => i + 1);
const LINE = 'A line of plain text, with a "quotation" in it, as an article or a log might have.'
  .padEnd(99, ".") + "\n";
const TEXT = LINE.repeat(10_000);
const scripted = rows.slice(0, 50_000);
const SCRIPT = `BEGIN;\n${
  scripted.map((row) => `INSERT INTO added VALUES ${tuple(row)};\n`).join("")
}COMMIT;`;

type Result = Record<string, unknown>;

function checkRows(results: Result[], expected: number[]): void {
  assert.equal(results.length, expected.length);
  results.forEach((result, i) => {
    const { id, name, score, visits, note } = result;
    const values = Array.isArray(result) ? result : [id, name, score, visits, note];
    const row = person(expected[i]);
    if (row.some((value, at) => value !== values[at])) assert.deepEqual(values, row);
  });
}

async function pointReads(driver: Driver, inFlight: number): Promise<unknown[]> {
  if (!driver.async) return ids.map((id) => driver.point!(id));
  const results = new Array(READS);
  let next = 0;
  const worker = async (): Promise<void> => {
    for (let i = next++; i < READS; i = next++) results[i] = await driver.point!(ids[i]);
  };
  await Promise.all(Array.from({ length: inFlight }, worker));
  return results;
}

async function putBlobs(driver: Driver): Promise<void> {
  for (const id of blobIds) await driver.putBlob!(id, blob);
}

export const WORKLOADS: Workload[] = [
  {
    name: "all",
    title: "`all` of 200,000 rows",
    targets: { [NODE]: 1.1, [PIPE]: 0.75, [STOCK]: 1.5 },
    rounds: 11,
    without: [TAG],
    count: ROWS,
    unit: "row",
    needs: "all",
    run: (driver) => driver.all!(),
    checkResult: (results: Result[]) => checkRows(results, rows.map(([id]) => id)),
  },
  {
    name: "for-await",
    title: "`for await` over 200,000 rows",
    targets: { [NODE]: 1 },
    count: ROWS,
    unit: "row",
    needs: "iterate",
    async run(driver) {
      let sum = 0;
      const add = (row: unknown): unknown => sum += (row as { visits: number }).visits;
      if (driver.async) { for await (const row of driver.iterate!()) add(row); }
      else for (const row of driver.iterate!() as Iterable<unknown>) add(row);
      return sum;
    },
    checkResult: (sum: number) => assert.equal(sum, rows.reduce((total, row) => total + row[3], 0)),
  },
  {
    name: "execute-many",
    title: "`executeMany` of 200,000 rows",
    targets: { [NODE]: 1 },
    count: ROWS,
    unit: "row",
    needs: "insertAll",
    reset: "DELETE FROM added",
    run: (driver) => driver.insertAll!(rows),
    stored: ["SELECT * FROM added", rows],
  },
  ...[1, 100].map((inFlight): Workload => ({
    name: `points-${inFlight}`,
    title: inFlight === 1 ? "point reads, one at a time" : "point reads, 100 in flight",
    targets: inFlight === 1 ? { [TAG]: 1, [STOCK]: 2.5 } : { [TAG]: 1.7, [NODE]: 0.5 },
    count: READS,
    unit: "read",
    needs: "point",
    run: (driver) => pointReads(driver, inFlight),
    checkResult: (results: Result[]) => checkRows(results, ids),
  })),
  {
    name: "failing-write",
    title: "an insert that fails",
    targets: { [STOCK]: 3 },
    count: 500,
    unit: "insert",
    needs: "insertAgain",
    async run(driver) {
      let refused = 0;
      for (const id of ids.slice(0, 500)) {
        try {
          await driver.insertAgain!(id);
        } catch (error) {
          if (/UNIQUE/.test(`${error}`)) refused++;
        }
      }
      return refused;
    },
    checkResult: (refused: number) => assert.equal(refused, 500),
  },
  {
    name: "function",
    title: "a SQL function in JavaScript",
    targets: {},
    count: READS,
    unit: "call",
    needs: "callFunction",
    run: (driver) => driver.callFunction!(READS),
    checkResult: (sum: number) => assert.equal(sum, READS * (READS + 1)),
  },
  {
    name: "script",
    title: "a script of 50,000 inserts",
    targets: { [REDIRECT]: 0.5 },
    without: [NODE, "libsql"],
    count: scripted.length,
    unit: "insert",
    needs: "script",
    reset: "DELETE FROM added",
    run: (driver) => driver.script(SCRIPT),
    stored: ["SELECT * FROM added", scripted],
  },
  {
    name: "texts",
    title: "`for await` over texts of 1 MB",
    targets: { [PIPE]: 0.8, [STOCK]: 1.5 },
    rounds: 9,
    count: TEXTS * 1000,
    unit: "kB",
    needs: "texts",
    prepare: (driver) =>
      driver.script(`WITH RECURSIVE c(x) AS (SELECT 1 UNION ALL SELECT x + 1 FROM c LIMIT ${TEXTS})
        INSERT INTO texts SELECT x, replace(hex(zeroblob(10000)), '00', '${LINE}') FROM c;`),
    async run(driver) {
      const texts = driver.texts!();
      if (texts instanceof Promise) return await texts;
      // Keeping the texts for a later check would cost more than comparing them here.
      let right = 0;
      for await (const row of texts) if ((row as Result).body === TEXT) right++;
      return right;
    },
    checkResult: (right: number) => assert.equal(right, TEXTS),
    stored: ["SELECT count(*), min(length(body)) FROM texts", [[TEXTS, TEXT.length]]],
  },
  {
    name: "blobs-in",
    title: "1 MB blobs in",
    targets: { [PIPE]: 0.7, [STOCK]: 3 },
    count: BLOBS * 1000,
    unit: "kB",
    needs: "putBlob",
    reset: "DELETE FROM files",
    run: putBlobs,
    stored: ["SELECT * FROM files", blobIds.map((id) => [id, blob])],
  },
  {
    name: "blobs-out",
    title: "1 MB blobs out",
    targets: { [PIPE]: 0.7 },
    count: BLOBS * 1000,
    unit: "kB",
    needs: "getBlob",
    prepare: putBlobs,
    async run(driver) {
      const results = [];
      for (const id of blobIds) results.push(await driver.getBlob!(id));
      return results;
    },
    checkResult(results: Uint8Array[]) {
      assert.deepEqual(results.map((data) => Buffer.compare(data, blob)), blobIds.map(() => 0));
    },
  },
];
