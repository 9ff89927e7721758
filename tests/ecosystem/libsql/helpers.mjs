import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";

const dir = mkdtempSync(join(tmpdir(), "libsql-"));
process.on("exit", () => rmSync(dir, { recursive: true, force: true }));
let files = 0;

/** The URL of a database that does not exist yet. */
export function newUrl() {
  return `file:${join(dir, `${files++}.db`)}`;
}
