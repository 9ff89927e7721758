/** A shell, a pool or a lease on a file of its own, on which the cells of one state run in turn. */

import { copyFileSync, rmSync } from "node:fs";
import { runtime } from "../../src/runtime/mod.ts";
import { assert, open, openPool, Oracle, rejects, tempDir } from "../helpers.ts";
import { RESTORED } from "./methods.ts";
import { FIRST, SCHEMA, TABLE } from "./states.ts";

/** The running processes of each subject, by the path of its file. */
const running = new Map();

/** Notes the processes that start from now on, for the states that kill them. */
export function followShells() {
  const { spawn } = runtime;
  runtime.spawn = (program, args, ...rest) => {
    const child = spawn(program, args, ...rest);
    const shells = [...running].find(([path]) => args.some((arg) => arg.includes(path)))?.[1];
    shells?.add(child);
    child.exited.then(() => shells?.delete(child));
    return child;
  };
  return { [Symbol.dispose]: () => void (runtime.spawn = spawn) };
}

export class Subject {
  kind;
  /** The handle. Undefined between one that has ended and the next. */
  db;
  /** Another connection to the file, which shows what is stored. */
  outside;
  shells = new Set();
  /** A database for `restore`, and a path that a cell may write to. */
  image;
  scratch;
  #dir = tempDir();
  #options;
  #pool;

  static async create(kind, options) {
    const subject = new Subject(kind, options);
    // The CLI makes the tables, since the oracle may lack their modules.
    await using maker = await open({ databasePath: subject.image, pragmas: { synchronous: 0 } });
    await maker.execute(SCHEMA);
    await maker.execute("INSERT INTO t VALUES (:id, :v)", RESTORED);
    copyFileSync(subject.image, subject.#dir.db);
    await subject.open();
    subject.outside = new Oracle(subject.#dir.db);
    subject.outside.exec("PRAGMA synchronous = OFF; PRAGMA busy_timeout = 2000");
    return subject;
  }

  constructor(kind, options) {
    this.kind = kind;
    this.image = `${this.#dir.path}/image.db`;
    this.scratch = `${this.#dir.path}/scratch.db`;
    // With keys off, a check that turns them on and forgets it shows.
    const pragmas = { synchronous: options.sharedSync ? 1 : 0, foreign_keys: false };
    this.#options = { databasePath: this.#dir.db, max: 2, pragmas, ...options };
    running.set(this.#dir.db, this.shells);
  }

  async open() {
    if (this.kind === "shell") return this.db ??= await open(this.#options);
    this.#pool ??= await openPool(this.#options);
    return this.db ??= this.kind === "pool" ? this.#pool : await this.#pool.acquire();
  }

  /** Leaves `t` with only its first row. */
  reset(remakesTable) {
    if (remakesTable) this.outside.exec(`DROP TABLE t; ${TABLE}`);
    this.outside.exec(`DELETE FROM t; INSERT INTO t VALUES (${FIRST.id}, '${FIRST.v}')`);
    for (const end of ["", "-wal", "-shm"]) rmSync(this.scratch + end, { force: true });
  }

  get stored() {
    return this.outside.db.prepare("SELECT id, v FROM t").all().map((row) => ({ ...row }));
  }

  /** Checks that the next calls work, on a connection that is as it was opened and has no lock. */
  async checkUsable(id, db = this.db) {
    assert(!db.inTransaction, "A transaction is still open");
    const [written, keys] = await Promise.all([
      db.execute("REPLACE INTO other (rowid, a) VALUES (?, 0)", [id]),
      db.value("PRAGMA foreign_keys"),
    ]);
    assert.deepEqual([written, keys], [{ changes: 1, lastInsertRowId: id }, 0]);
    const { changes } = this.outside.run("DELETE FROM other WHERE rowid = ?", [id]);
    assert.equal(Number(changes), 1, "The next write was not committed");
  }

  /** Checks that the handle refuses calls. A lease's pool must go on. */
  async checkEnded(id) {
    const { code } = await this.db.value("SELECT 1").then(() => ({}), (error) => error);
    assert(["CLOSED", "EXITED"].includes(code), `The next call gave ${code ?? "an answer"}`);
    const { db } = this;
    await this.endHandle();
    await rejects(db.execute("DELETE FROM t"), "CLOSED");
    if (this.#pool) await this.checkUsable(id, this.#pool);
  }

  async endHandle() {
    const { db } = this;
    this.db = undefined;
    if (this.kind === "pool") this.#pool = undefined;
    await db?.[Symbol.asyncDispose]();
  }

  /** Ends every process, whatever a cell that failed has left. */
  async abandon() {
    await (this.#pool ?? this.db)?.close({ timeout: 0 });
    this.db = this.#pool = undefined;
  }

  async [Symbol.asyncDispose]() {
    await this.abandon();
    this.outside[Symbol.dispose]();
    running.delete(this.#dir.db);
    this.#dir[Symbol.dispose]();
  }
}
