/**
 * An app that writes without pause until it is told to stop, and then makes a last write. It logs
 * each outcome in the file `log` of its folder, which is the variable `FOLDER`.
 */

import { openSync, writeSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { connect, createPool } from "@sqlite-shell/client";

const { FOLDER, CLI } = process.env;
const file = openSync(join(FOLDER, "log"), "a");
const log = (...entry) => writeSync(file, `${JSON.stringify(entry)}\n`);
process.on("exit", (code) => log("exit", code));

const INSERT = "INSERT INTO t VALUES (?)";
const options = CLI === "system" ? { sqliteProgram: "sqlite3" } : {};
const pool = await createPool(join(FOLDER, "app.db"), { ...options, max: 3 });
await pool.execute("CREATE TABLE t (id)");
log("program", pool.program);

// This shell is idle, and in a transaction, when the signal comes.
const idle = await connect(join(FOLDER, "idle.db"), options);
await idle.execute(
  "CREATE TABLE t (id); BEGIN; INSERT INTO t VALUES ('first')",
);

const writes = [
  (a, b) => pool.execute("INSERT INTO t VALUES (?), (?)", [a, b]),
  (a, b) => pool.batch([a, b].map((id) => ({ sql: INSERT, params: [id] }))),
  (a, b) => pool.executeMany(INSERT, [[a], [b]]),
  (a, b) =>
    pool.transaction(async (tx) => {
      await tx.execute(INSERT, [a]);
      await tx.execute(INSERT, [b]);
    }),
];

let stopping = false;
let next = 0;
const loops = [...writes, ...writes].map(async (write) => {
  while (!stopping) {
    const ids = [next++, next++];
    await write(...ids).then(
      () => log("stored", ...ids),
      (error) => log("failed", error.code),
    );
    await pool.value("SELECT count(*) FROM t");
  }
});

async function shutDown() {
  stopping = true;
  await Promise.all(loops);
  await pool.execute(INSERT, ["last"]);
  await idle.execute("INSERT INTO t VALUES ('last'); COMMIT");
  await Promise.all([pool.close(), idle.close()]);
  // Under pm2, the channel to its daemon would keep the process running.
  process.exit();
}
process.on("SIGINT", shutDown).on("SIGTERM", shutDown);
