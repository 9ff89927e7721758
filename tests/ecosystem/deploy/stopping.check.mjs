/** Process managers stop `writer.mjs`, on the packaged CLI and on the system's. */

import assert from "node:assert/strict";
import { execFile, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import process from "node:process";
import { DatabaseSync } from "node:sqlite";
import { after, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";

const root = fs.mkdtempSync(join(tmpdir(), "deploy-"));
const env = {
  PATH: process.env.PATH,
  // With no named program and an empty cache, the library finds the packaged CLI.
  XDG_CACHE_HOME: join(root, "cache"),
  PM2_HOME: join(root, "pm2"),
  PM2_DISABLE_VERSION_CHECK: "true",
  PM2_DISCRETE_MODE: "true",
  PM2_NO_INTERACTION: "true",
};

async function pm2(...args) {
  const command = ["node_modules/pm2/bin/pm2", ...args];
  return (await promisify(execFile)(process.execPath, command, { env })).stdout;
}

after(async () => {
  if (fs.existsSync(env.PM2_HOME)) await pm2("kill");
  fs.rmSync(root, { recursive: true });
});

async function eventually(holds, what) {
  for (const limit = Date.now() + 30_000; !holds(); await sleep(50)) {
    assert.ok(Date.now() < limit, `Gave up waiting until ${what}`);
  }
}

/** `[pid, parent]` of each process that has not ended. */
function processes() {
  return execFileSync("ps", ["-e", "-o", "pid=,ppid=,stat="], {
    encoding: "utf8",
  })
    .trim().split("\n").map((line) => line.trim().split(/\s+/))
    .filter(([, , state]) => !state.startsWith("Z"))
    .map(([pid, parent]) => [Number(pid), Number(parent)]);
}

function treeOf(pid, all = processes()) {
  return [
    pid,
    ...all.flatMap(([child, parent]) => parent === pid ? treeOf(child, all) : []),
  ];
}

const ended = (pids) =>
  eventually(
    () => !processes().some(([pid]) => pids.includes(pid)),
    `${pids} have ended`,
  );

function logged(folder, kind) {
  const path = join(folder, "log");
  const lines = fs.existsSync(path) ? fs.readFileSync(path, "utf8").split("\n").slice(0, -1) : [];
  return lines.map((line) => JSON.parse(line)).flatMap(([k, ...rest]) => k === kind ? rest : []);
}

/** Waits until the app is under load, and gives it and its descendants. */
async function loaded(pid, { FOLDER, CLI }) {
  await eventually(
    () => logged(FOLDER, "stored").length >= 200,
    "the app writes",
  );
  assert.equal(
    /sqlite3-packaged/.test(logged(FOLDER, "program")[0]),
    CLI === "packaged",
  );
  const tree = treeOf(pid);
  assert.ok(tree.length >= 3);
  return tree;
}

function idsIn(folder, name) {
  const db = new DatabaseSync(join(folder, name));
  assert.equal(
    db.prepare("PRAGMA integrity_check").get().integrity_check,
    "ok",
  );
  const ids = db.prepare("SELECT id FROM t").all().map(({ id }) => id);
  db.close();
  return ids.sort();
}

function assertCleanStop({ FOLDER }, mayFailWith = []) {
  assert.deepEqual(logged(FOLDER, "exit"), [0]);
  assert.deepEqual(
    logged(FOLDER, "failed").filter((code) => !mayFailWith.includes(code)),
    [],
  );
  assert.deepEqual(
    idsIn(FOLDER, "app.db"),
    [...logged(FOLDER, "stored"), "last"].sort(),
  );
  assert.deepEqual(idsIn(FOLDER, "idle.db"), ["first", "last"]);
}

function start(t, app) {
  const options = {
    env: { ...env, ...app },
    stdio: ["ignore", "ignore", "inherit"],
  };
  const child = spawn(process.execPath, ["writer.mjs"], options);
  t.after(() => child.kill("SIGKILL"));
  return child;
}

for (const CLI of ["packaged", "system"]) {
  const newApp = () => ({ CLI, FOLDER: fs.mkdtempSync(join(root, "app-")) });

  for (const treekill of [true, false]) {
    test(`pm2 with treekill ${treekill} loses no write, on the ${CLI} CLI`, async () => {
      const app = newApp();
      const name = `${CLI}-${treekill}`;
      const config = join(app.FOLDER, "ecosystem.config.json");
      const script = resolve("writer.mjs");
      const settings = {
        name,
        script,
        env: app,
        treekill,
        kill_timeout: 10_000,
      };
      fs.writeFileSync(
        config,
        JSON.stringify({ apps: [{ ...settings, autorestart: false }] }),
      );
      await pm2("start", config);
      const tree = await loaded(Number(await pm2("pid", name)), app);
      await pm2("stop", name);
      await ended(tree);
      // SIGINT to a shell stops the write of a transaction, if it is running just then.
      assertCleanStop(app, treekill ? ["SQLITE_INTERRUPT"] : []);
    });
  }

  test(`SIGTERM to every process, as from systemd, fails no write, on the ${CLI} CLI`, async (t) => {
    const app = newApp();
    const child = start(t, app);
    const tree = await loaded(child.pid, app);
    for (const pid of tree) {
      try {
        process.kill(pid, "SIGTERM");
      } catch (error) {
        if (error.code !== "ESRCH") throw error;
      }
    }
    await ended(tree);
    assertCleanStop(app);
  });

  test(`SIGKILL to the app loses no write and leaves no child, on the ${CLI} CLI`, async (t) => {
    const app = newApp();
    const child = start(t, app);
    const tree = await loaded(child.pid, app);
    child.kill("SIGKILL");
    await once(child, "exit");
    await ended(tree);
    const stored = new Set(idsIn(app.FOLDER, "app.db"));
    assert.deepEqual(
      logged(app.FOLDER, "stored").filter((id) => !stored.has(id)),
      [],
    );
    assert.deepEqual(idsIn(app.FOLDER, "idle.db"), []);
  });
}
