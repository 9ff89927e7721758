import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { promisify } from "node:util";

const root = mkdtempSync(join(tmpdir(), "sqlite3-"));
process.on("exit", () => rmSync(root, { recursive: true }));

/** The path of a database that does not exist yet. */
export const newFile = () => join(mkdtempSync(join(root, "db-")), "app.db");

export const range = (n) => Array.from({ length: n }, (_, i) => i);

/** Calls a method with a callback, and gives its result. */
export const call = (target, method, ...args) => promisify(target[method]).apply(target, args);

/** Runs a program that must end by itself, and gives what it printed. `path` is a new file. */
export async function runProgram(code, type = "module") {
  const { stdout, stderr } = await promisify(execFile)(process.execPath, [
    `--input-type=${type}`,
    "-e",
    `const path = ${JSON.stringify(newFile())};\n${code}`,
  ], { timeout: 60_000 });
  assert.equal(stderr, "");
  return stdout.trim();
}
