/** Property tests are seeded. `FUZZ_SCALE` multiplies their runs, and `FUZZ_SEED` picks other cases. */

import process from "node:process";
import * as fc from "fast-check";
import { can } from "./helpers.ts";

export { fc };
const scale = Number(process.env.FUZZ_SCALE ?? 1);
const seed = Number(process.env.FUZZ_SEED ?? 1);

/** How long one case may take, in ms. Under Wine each failing statement takes tens of them. */
const PATIENCE = process.platform === "win32" ? 180_000 : 20_000;

/** Checks a property, and says how many cases that took when the run is a long one. */
export async function forAll(runs, arbitrary, check) {
  const numRuns = Math.ceil(runs * scale);
  let hung = false;
  // A hang is reported with its case, unshrunk: the shell would hang on every later one too.
  const watched = async (input) => {
    if (hung) return;
    const { promise, reject } = Promise.withResolvers();
    const timer = setTimeout(() => (hung = true, reject(new Error("It hangs"))), PATIENCE);
    await Promise.race([check(input), promise]).finally(() => clearTimeout(timer));
  };
  await fc.assert(fc.asyncProperty(arbitrary, watched), { seed, numRuns }).catch((error) => {
    // Closing a shell that hangs would hang too, before the error is shown.
    if (hung) console.error(error);
    throw error;
  });
  if (scale > 1) console.log(`${numRuns} cases`);
}

export const joined = (parts, maxLength, separator = "") =>
  fc.array(parts, { maxLength }).map((list) => list.join(separator));

const AWKWARD = [
  ...["'", '"', "\\", "\n", "\r", "\t", ";", ",", "--", "/*", "?", ":a", ".", "#", "}", "]", ")"],
  ...[
    "\x01",
    "\x1a",
    "\x7f",
    "\\u0001",
    "\\0",
    "é",
    "😀",
    "\uFEFF",
    "\u2028",
    "x'41'",
    "NULL",
    "5",
  ],
  ...["changes: 1   total_changes: 1\n", "\ngo\n", "a long run of plain text", "CREATE TRIGGER "],
];
export const text = fc.oneof(
  joined(fc.constantFrom(...AWKWARD), 8),
  fc.string({ unit: "binary", maxLength: 8 }).filter((s) => !s.includes("\0")),
);

const everydayDouble = fc.tuple(fc.integer(), fc.integer({ min: 1, max: 1e6 })).map(([a, b]) =>
  a / b
);
export const value = fc.oneof(
  fc.constantFrom(null, undefined, true, false, NaN, Infinity, -Infinity, -0),
  fc.integer({ min: -3, max: 3 }),
  fc.maxSafeInteger(),
  fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }),
  can.printAllDoubles ? fc.double() : everydayDouble,
  everydayDouble,
  text,
  fc.uint8Array({ maxLength: 12 }),
  fc.date({ noInvalidDate: true }),
);
