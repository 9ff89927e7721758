import assert from "node:assert/strict";
import {
  existsSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { readFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { delimiter, join, resolve, sep } from "node:path";
import process from "node:process";
import { inspect } from "node:util";
import { fileURLToPath } from "node:url";
import { DatabaseSync } from "node:sqlite";
import { Pool, Shell } from "../mod.ts";
import { start } from "../src/cli/handshake.ts";
import { toSettings } from "../src/connection/settings.ts";
import { runtime } from "../src/runtime/mod.ts";
import { isAtLeast } from "../src/runtime/versions.ts";
import { argsToRun, DENO, exec, execPath, spawn, WINDOWS } from "./harness.ts";

export * from "./harness.ts";
export { assert };
export const program = process.env.SQLITE_SHELL_PROGRAM ?? "sqlite3";
export const root = fileURLToPath(new URL("..", import.meta.url));

export const open = (options = {}) => Shell.create({ sqliteProgram: program, ...options });
export const openPool = (options = {}) => Pool.create({ sqliteProgram: program, ...options });

/** A shell on a new in-memory database that has run `schema`. */
export async function openWith(schema, options = {}) {
  const db = await open(options);
  await db.execute(schema);
  return db;
}

/** What the CLI under test can do, found by trying. docs/other-clis.md has what differs. */
export const can = await (async () => {
  const { terminal, traits } = await start(toSettings({ sqliteProgram: program }));
  await terminal.quit();
  await using db = await open();
  const works = (sql) => db.execute(sql).then(() => true, () => false);
  const extremes = [1.7976931348623157e308, 1.2345678901234567e-300, 9.87654321987654e250];
  const doubles = extremes.flatMap((x) => Array.from({ length: 30 }, (_, i) => x / (i + 1.1)));
  const printed = await db.values(`VALUES ${doubles.map(() => "(?)")}`, doubles);
  return {
    /** It has the companion. */
    report: traits.reportsEffects,
    interrupt: traits.interruptible,
    /** It runs on two levels, and is stopped by signals. */
    nest: terminal.launch.nested,
    /** It prints exact JSON, so point reads can share a line or a query. */
    shareLines: traits.roomOnSharedLine > 0,
    takeDeadlines: traits.takesDeadlines,
    safeMode: terminal.launch.safe,
    printAllDoubles: printed.every(([x], i) => x === doubles[i]),
    strictTables: await works("CREATE TABLE s (a INT) STRICT"),
    fts5: await works("CREATE VIRTUAL TABLE f USING fts5(a)"),
  };
})();

/** The path of a real extension, which the test task has fetched: "vec" or "js". */
export const extension = (name) => process.env[`SQLITE_EXTENSION_${name.toUpperCase()}`];

export const COUNT = "WITH RECURSIVE c(x) AS (SELECT 1 UNION ALL SELECT x + 1 FROM c)";
/** Rows without end. */
export const ENDLESS = `${COUNT} SELECT x FROM c`;
/** Work without end, and no rows. */
export const RUNAWAY = `${COUNT} SELECT count(*) FROM c`;
/** The rows 1 to `n`, as `x`. */
export const upTo = (n) =>
  `WITH RECURSIVE c(x) AS (SELECT 1 UNION ALL SELECT x + 1 FROM c WHERE x < ${n}) SELECT x FROM c`;

export const range = (n) => Array.from({ length: n }, (_, i) => i);
export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Waits for something that must happen, and fails in place of hanging. */
export async function eventually(condition, what = String(condition)) {
  for (let i = 0; i < 1500; i++) {
    if (await condition()) return;
    await sleep(10);
  }
  assert.fail(`Never happened: ${what}`);
}

export async function rejects(promise, code, message?) {
  const error = await promise.then((value) => {
    assert.fail(`Expected ${code}, got ${inspect(value)}`);
  }, (error) => error);
  assert.equal(error.code ?? error.name, code, `Expected ${code}, got ${error.stack}`);
  if (message instanceof RegExp) assert.match(error.message, message);
  else if (message) assert.equal(error.message, message);
  return error;
}

/** Each promise's value, or its error's code. */
export const outcomes = (promises) =>
  Promise.all(promises.map((promise) => promise.catch((error) => error.code ?? error.name)));

export const column = async (db, sql) => (await db.values(sql)).map(([value]) => value);

export const readText = (path) => readFile(path, "utf8");
export const readBytes = async (path) => new Uint8Array(await readFile(path));
export const hex = (bytes) => Array.from(bytes, (b) => b.toString(16).padStart(2, "0")).join("");

export function tempDir() {
  // With forward slashes everywhere, so that it can be put into a script's text.
  const path = realpathSync(mkdtempSync(join(tmpdir(), "test-"))).replaceAll(sep, "/");
  return {
    path,
    db: `${path}/test.db`,
    list: () => readdirSync(path).sort(),
    /** Writes an executable shell script, and gives its path. */
    script(name, body) {
      writeFileSync(`${path}/${name}`, `#!/bin/sh\n${body}\n`, { mode: 0o755 });
      return `${path}/${name}`;
    },
    [Symbol.dispose]: () => rmSync(path, { recursive: true }),
  };
}

export const programPath = /[\\/]/.test(program)
  ? resolve(program)
  : process.env.PATH.split(delimiter)
    .map((folder) => join(folder, WINDOWS ? `${program}.exe` : program)).find(existsSync);

/** Running processes: a zombie has ended. */
export async function processes() {
  const { stdout } = await exec("ps", ["-A", "-ww", "-o", "pid=,stat=,args="]);
  return [...stdout.matchAll(/^ *(\d+) +([^Z\s])\S* +(.*)$/gm)]
    .map(([, pid, state, args]) => ({ pid: Number(pid), state, args }));
}
export async function isRunning(pid) {
  if (!WINDOWS) return (await processes()).some((each) => each.pid === pid);
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

/** Windows has no `ps`, so there the children of this process are noted as they start. */
const started = [];
if (WINDOWS) {
  const { spawn } = runtime;
  runtime.spawn = (program, args, ...rest) => {
    const child = spawn(program, args, ...rest);
    const entry = { pid: child.pid, args: args.join(" ").replace("file:///", "file://") };
    started.push(entry);
    child.exited.then(() => started.splice(started.indexOf(entry), 1));
    return child;
  };
}

export const shellsOn = async (path) =>
  (WINDOWS ? await sleep(20).then(() => started) : await processes())
    .filter(({ args }) => args.includes(`file://${path}`)).map(({ pid }) => pid);

const { name: PACKAGE, exports: EXPORTS } = JSON.parse(readFileSync(`${root}deno.json`, "utf8"));
const urlOf = (file) => JSON.stringify(new URL(`../${file}`, import.meta.url).href);

/**
 * The arguments for `execPath` that run `code` as a program of its own, with `lib` and `program` in
 * scope. It may import the package by name. `flags` are Deno's.
 */
export function scriptArgs(dir, code, flags = ["--allow-run"], entry = "mod.ts") {
  const file = `${dir.path}/${crypto.randomUUID()}.mjs`;
  const byName = new RegExp(`"${PACKAGE}(/\\w+)?"`, "g");
  writeFileSync(
    file,
    `import * as lib from ${urlOf(entry)};\nconst program = ${JSON.stringify(programPath)};\n` +
      code.replace(byName, (_, path = "") => urlOf(EXPORTS[`.${path}`])),
  );
  return argsToRun(file, flags, `${root}deno.json`);
}

/** So that a test can change HOME without Deno losing its own cache. */
const DENO_DIR = process.env.DENO_DIR ??
  (DENO ? JSON.parse((await exec(execPath, ["info", "--json"])).stdout).denoDir : "");

/** Runs `code` as a program of its own, and gives what it printed. It must succeed. */
export async function runScript(dir, code, flags?, entry?, env = {}) {
  const args = scriptArgs(dir, code, flags, entry);
  const result = await exec(execPath, args, { env: { NO_COLOR: "1", DENO_DIR, ...env } });
  assert.equal(result.code, 0, result.stderr);
  return result.stdout.trim();
}

/** Starts this runtime again. Its output is read a line at a time. */
export function spawnScript(args, options = {}) {
  const child = spawn(execPath, args, { stderr: "inherit", ...options });
  const reader = child.stdout.pipeThrough(new TextDecoderStream()).getReader();
  let text = "";
  return {
    child,
    async line() {
      while (!text.includes("\n")) {
        const { value, done } = await reader.read();
        assert(!done, "The process ended early");
        text += value;
      }
      const line = text.slice(0, text.indexOf("\n"));
      text = text.slice(line.length + 1);
      return line;
    },
    async [Symbol.asyncDispose]() {
      try {
        child.kill("SIGKILL");
      } catch { /* It has ended. */ }
      await child.status;
      while (!(await reader.read()).done);
    },
  };
}

/** A seeded source of numbers in [0, 1). */
export function random(seed) {
  return () => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
    return seed / 2 ** 32;
  };
}

/** Options for a core test that uses the oracle. That of an older Deno is too plain to be one. */
export const withOracle = { ignore: DENO && !isAtLeast(Deno.version.deno, 2, 9) };

/** `node:sqlite`, behind the same table of values. It binds every number as a REAL. */
export class Oracle {
  db;

  constructor(path = ":memory:") {
    this.db = new DatabaseSync(path);
  }

  exec(sql) {
    try {
      this.db.exec(sql);
    } catch (error) {
      // Here, but not in `prepare`, it adds the SQL to SQLite's message.
      const at = error.message.search(/ at offset \d+$/);
      const added = range(Math.max(at, 0)).find((i) =>
        error.message.startsWith(" in ", i) && sql.endsWith(error.message.slice(i + 4, at))
      );
      throw new Error(error.message.slice(0, added));
    }
  }

  #bind(params) {
    const convert = (value) => {
      if (typeof value === "boolean" || Number.isSafeInteger(value)) return BigInt(value);
      if (value instanceof Date) return value.toISOString();
      // An empty array with no memory behind it would be bound as NULL.
      if (value instanceof Uint8Array && value.length === 0) {
        return new Uint8Array(1).subarray(0, 0);
      }
      return value ?? null;
    };
    if (Array.isArray(params)) return params.map(convert);
    return [Object.fromEntries(Object.entries(params).map(([key, v]) => [key, convert(v)]))];
  }

  /** Rows as arrays, with every integer a bigint. The CLI prints -0.0 without its sign. */
  values(sql, params = []) {
    const statement = this.db.prepare(sql);
    statement.setReadBigInts(true);
    statement.setReturnArrays(true);
    return statement.all(...this.#bind(params)).map((row) => row.map((v) => (v === 0 ? 0 : v)));
  }

  run(sql, params = []) {
    const statement = this.db.prepare(sql);
    statement.setReadBigInts(true);
    return statement.run(...this.#bind(params));
  }

  [Symbol.dispose]() {
    this.db.close();
  }
}

/** What an action gives, or the message that it fails with. */
export async function resultOf(action) {
  try {
    return await action();
  } catch (error) {
    return { failed: error.message };
  }
}

/** Checks that a query has the same rows, or the same error, on the shell and on the oracle. */
export async function agree(db, oracle, sql, params = []) {
  assert.deepEqual(
    await resultOf(() => db.values(sql, params, { integers: "bigint" })),
    await resultOf(() => oracle.values(sql, params)),
    `${sql} with ${inspect(params)}`,
  );
}
