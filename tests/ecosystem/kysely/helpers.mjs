import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { promisify } from "node:util";

const dir = mkdtempSync(join(tmpdir(), "kysely-"));
process.on("exit", () => rmSync(dir, { recursive: true, force: true }));
let files = 0;

/** The path of a database that does not exist yet. */
export const newPath = () => join(dir, `${files++}.db`);

export const range = (n) => Array.from({ length: n }, (_, i) => i);

/** Runs a module that has `path`, and checks that it ends by itself, silently, with the file closed. */
export async function exitsCleanly(path, code) {
  const args = [
    "--input-type=module",
    "-e",
    `const path = ${JSON.stringify(path)}; ${code}`,
  ];
  const { stderr } = await promisify(execFile)(process.execPath, args, {
    timeout: 120_000,
  });
  assert.equal(stderr, "");
  assert.deepEqual([existsSync(path), existsSync(`${path}-wal`)], [
    true,
    false,
  ]);
}
