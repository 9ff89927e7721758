// Random programs, mostly not awaited, must give the same results and leave the same file on both packages.

import assert from "node:assert/strict";
import test from "node:test";
import * as real from "@libsql/client";
import * as ours from "@sqlite-shell/client/libsql";
import { chooser, SCHEMA, seeds, statement } from "../random.mjs";
import { newUrl } from "./helpers.mjs";

/** The original opens a new connection after each `transaction`, so only an insert's rowid is fixed. */
const plain = (sql) => (result) => {
  if (Array.isArray(result)) return result.map((each, i) => plain(sql[i])(each));
  const counts = /^(INSERT|UPDATE|DELETE)/.test(sql) ? [result.rowsAffected] : [];
  const rowid = /^INSERT/.test(sql) ? [result.lastInsertRowid] : [];
  return [sql, result?.rows.map((row) => Array.from(row)), ...counts, ...rowid];
};

async function record(library, seed) {
  const choose = chooser(seed);
  const { below, pick } = choose;
  const url = newUrl();
  const client = library.createClient({ url });
  const results = [];
  const note = (sql, promise) =>
    results.push(promise.then(plain(sql), (error) => [sql, error.message]));
  const execute = (on) => {
    const [sql, args] = statement(choose);
    note(sql, on.execute({ sql, args }));
  };
  const batch = (on, ...mode) => {
    const statements = Array.from({ length: 1 + below(3) }, () => statement(choose));
    note(statements.map(([sql]) => sql), on.batch(statements, ...mode));
  };
  const steps = [
    () => execute(client),
    () => execute(client),
    () => batch(client, pick("write", "deferred")),
    () =>
      note(
        "script",
        client.executeMultiple(`DELETE FROM child; INSERT INTO t (v) VALUES ('s${below(9)}')`),
      ),
    async () => {
      const beginning = client.transaction(pick("write", "deferred"));
      const read = "SELECT count(*) FROM t";
      note(read, client.execute(read));
      const [tx] = await Promise.all([beginning, results.at(-1)]);
      for (let i = below(4); i > 0; i--) pick(execute, execute, batch)(tx);
      note("end", pick(() => tx.commit(), () => tx.commit(), () => tx.rollback())());
      await results.at(-1);
      tx.close();
    },
  ];
  note("schema", client.executeMultiple(SCHEMA));
  for (let i = 0; i < 20; i++) await pick(...steps)();
  const log = await Promise.all(results);
  client.close();
  await client[Symbol.asyncDispose]?.();
  const reader = real.createClient({ url });
  for (const table of ["t", "child"]) {
    log.push(plain("")(await reader.execute(`SELECT * FROM ${table}`)));
  }
  reader.close();
  return log;
}

test("random programs do the same", async () => {
  for (const seed of seeds(100)) {
    assert.deepEqual([seed, ...await record(ours, seed)], [seed, ...await record(real, seed)]);
  }
});
