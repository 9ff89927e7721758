// Random programs, mostly not awaited, must call back alike and leave the same file on both packages.

import assert from "node:assert/strict";
import test from "node:test";
import ours from "@sqlite-shell/client/sqlite3";
import native from "sqlite3";
import { chooser, SCHEMA, seeds, statement } from "../random.mjs";
import { call, newFile } from "./helpers.mjs";

const CONTROL = [
  "BEGIN",
  "BEGIN IMMEDIATE",
  "COMMIT",
  "ROLLBACK",
  "SAVEPOINT s",
  "RELEASE s",
  "ROLLBACK TO s",
];

async function record(sqlite3, seed) {
  const choose = chooser(seed);
  const { below, pick } = choose;
  const path = below(4) === 0 ? ":memory:" : newFile();
  const db = new sqlite3.Database(path);
  const log = [];
  // Outside `serialize` the original's own calls race, so no order could be expected.
  db.serialize();
  db.exec(SCHEMA);
  const note = (label, then) =>
    function (error, rows) {
      const counts = !error && /^run (INSERT|UPDATE|DELETE)/.test(label)
        ? [this.lastID, this.changes]
        : [];
      log.push([label, error?.message, rows, ...counts]);
      then?.();
    };
  const single = ([sql, params], then) => {
    const method = /^(SELECT|PRAGMA)/.test(sql) ? pick("all", "get") : "run";
    return () => db[method](sql, params, note(`${method} ${sql}`, then));
  };
  const steps = [
    () => single(statement(choose))(),
    () => single(statement(choose), single(statement(choose)))(),
    () => db.run(pick(...CONTROL), note("control")),
    () => db.run(pick("BEGIN", "COMMIT", "ROLLBACK"), note("control")),
    () => db.run(`PRAGMA foreign_keys = ${below(2)}`),
    () => db.exec(`INSERT INTO t (v) VALUES ('s${below(9)}'); ${pick(...CONTROL)}`, note("exec")),
    () => {
      const prepared = db.prepare("INSERT OR IGNORE INTO t (v) VALUES (?)");
      const quiet = below(2);
      for (let i = below(5); i > 0; i--) {
        prepared.run(`p${below(30)}`, ...quiet ? [] : [note("run INSERT, prepared")]);
      }
      prepared.finalize();
    },
    () => {
      const prepared = db.prepare("SELECT id, v FROM t WHERE id > ? ORDER BY id", note("prepare"));
      for (let i = below(3); i > 0; i--) prepared.all(below(5), note("all, prepared"));
      prepared.finalize(note("finalize"));
    },
  ];
  for (let i = 0; i < 25; i++) {
    pick(...steps)();
    if (below(12) === 0) await call(db, "exec", "");
  }
  for (const _ of [1, 2]) await call(db, "exec", "");
  const reader = path === ":memory:" ? db : new native.Database(path);
  if (reader !== db) await call(db, "close");
  for (const table of ["t", "child", "sqlite_master"]) {
    log.push(await call(reader, "all", `SELECT * FROM ${table}`));
  }
  await call(reader, "close");
  return log;
}

test("random programs do the same", async () => {
  for (const seed of seeds(150)) {
    assert.deepEqual([seed, ...await record(ours, seed)], [seed, ...await record(native, seed)]);
  }
});
