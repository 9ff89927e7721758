/** Runs `cases.cjs` under the real Jest and Vitest, with each way to fake their timers. */

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import process from "node:process";
import { test } from "node:test";
import { promisify } from "node:util";

const CASES = readFileSync("cases.cjs", "utf8").match(/^ {2}test\(/gm).length;
let runs = 0;

/** Both runners write the same report. The run must also end by itself. */
async function passes(args) {
  const report = `report-${runs++}.json`;
  const all = [...args, `--outputFile=${report}`, "--testTimeout=20000"];
  await promisify(execFile)(process.execPath, all, { timeout: 150_000 });
  const { numPassedTests, numTotalTests } = JSON.parse(
    readFileSync(report, "utf8"),
  );
  assert.deepEqual([numPassedTests, numTotalTests], [CASES, CASES]);
}

const JEST = {
  "useFakeTimers in each test": [{}, "beforeEach(() => jest.useFakeTimers());"],
  "enableGlobally": [{ fakeTimers: { enableGlobally: true } }, ""],
  "legacy fake timers": [{
    fakeTimers: { enableGlobally: true, legacyFakeTimers: true },
  }, ""],
};

for (const [i, [name, [config, faking]]] of Object.entries(JEST).entries()) {
  test(`Jest in CommonJS mode, with ${name}`, async () => {
    const file = `jest-${i}.test.js`;
    writeFileSync(
      file,
      `const library = require("@sqlite-shell/client");
       ${faking}
       require("./cases.cjs")(library, { test, expect, clock: jest });`,
    );
    const flags = [
      "--json",
      "--no-watchman",
      `--config=${JSON.stringify(config)}`,
    ];
    await passes(["node_modules/jest/bin/jest.js", file, ...flags]);
  });
}

writeFileSync("setup.mjs", 'import { vi } from "vitest"; vi.useFakeTimers();');
const VITEST = {
  "useFakeTimers in each test": [
    {},
    "beforeEach(() => { vi.useFakeTimers(); });",
  ],
  "a setup file": [{ setupFiles: ["setup.mjs"] }, ""],
  "a setup file, in threads": [
    { setupFiles: ["setup.mjs"], pool: "threads" },
    "",
  ],
};

for (const [i, [name, [config, faking]]] of Object.entries(VITEST).entries()) {
  test(`Vitest, with ${name}`, async () => {
    const file = `vitest-${i}.test.mjs`;
    writeFileSync(
      file,
      `import { beforeEach, expect, test, vi } from "vitest";
       import * as library from "@sqlite-shell/client";
       import cases from "./cases.cjs";
       ${faking}
       cases(library, { test, expect, clock: vi });`,
    );
    writeFileSync(
      "vitest.config.mjs",
      `export default ${JSON.stringify({ test: config })};`,
    );
    await passes([
      "node_modules/vitest/vitest.mjs",
      "run",
      file,
      "--reporter=default",
      "--reporter=json",
    ]);
  });
}
