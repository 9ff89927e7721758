/** Signals that the library did not send, as a process manager sends them to every process. */

import process from "node:process";
import {
  assert,
  can,
  column,
  COUNT,
  DENO,
  ENDLESS,
  eventually,
  isRunning,
  kill,
  openWith,
  Oracle,
  outcomes,
  processes,
  programPath,
  random,
  range,
  rejects,
  RUNAWAY,
  scriptArgs,
  sleep,
  spawnScript,
  tempDir,
  test,
  unixOnly,
  upTo,
} from "../helpers.ts";
import { poolWith, spyOnShells } from "../pool/helpers.ts";

const survives = { ignore: !can.interrupt || unixOnly.ignore };
/** The companion ignores the signal. */
const isHit = { ignore: !can.nest };
const SIGNALS = 30 * Number(process.env.FUZZ_SCALE ?? 1);
const TABLE = "CREATE TABLE t (n UNIQUE)";
const stored = (db) => column(db, "SELECT n FROM t ORDER BY n");
const stateOf = async (pid) => (await processes()).find((each) => each.pid === pid)?.state;

test("after SIGINT, an idle shell goes on with its open transaction", survives, async () => {
  using dir = tempDir();
  const db = await openWith(`${TABLE}; BEGIN`, { databasePath: dir.db });
  const calls = [
    () => db.execute("INSERT INTO t VALUES (1)"),
    () =>
      db.execute("INSERT INTO t VALUES (2); INSERT INTO t VALUES (3); INSERT INTO t VALUES (4)"),
    () => db.all("INSERT INTO t VALUES (5) RETURNING *"),
    () => db.execute("INSERT INTO t SELECT 6 WHERE ? > ''", ["x".repeat(200_000)]),
    () => db.executeMany("INSERT INTO t VALUES (?)", [[7], [8]]),
    async () => assert.equal((await db.all("SELECT * FROM t")).length, 8),
    () => db.execute("COMMIT"),
    async () => assert.equal((await db.serialize()).length, 3 * 4096),
  ];
  for (const call of calls) {
    kill(db.pid, "SIGINT");
    await call();
  }
  kill(db.pid, "SIGINT");
  await db.close();
  using oracle = new Oracle(dir.db);
  assert.deepEqual(oracle.values("SELECT sum(n), count(*) FROM t"), [[36n, 8n]]);
});

test("a command that SIGINT dropped is not taken for done", survives, async () => {
  using dir = tempDir();
  await (await openWith(`${TABLE}; INSERT INTO t VALUES (1)`, { databasePath: dir.db })).close();
  using spy = spyOnShells();
  await using db = await openWith(TABLE);
  spy.onInput = (text) => {
    if (!text.includes(".restore")) return;
    spy.onInput = undefined;
    kill(db.pid, "SIGINT");
  };
  await db.restore(dir.db);
  assert.equal(spy.onInput, undefined);
  assert.deepEqual(await stored(db), [1]);
});

test("a read that SIGINT hits is run again, unless its reader has had rows", isHit, async () => {
  await using db = await openWith("BEGIN");
  const rows = db.all(upTo(300_000));
  await sleep(20);
  kill(db.pid, "SIGINT");
  assert.equal((await rows).length, 300_000);

  let count = 0;
  const reading = async () => {
    for await (const { x } of db.query(ENDLESS)) {
      assert.equal(x, ++count);
      if (x === 1) kill(db.pid, "SIGINT");
    }
  };
  await rejects(reading(), "SQLITE_INTERRUPT");
  assert.equal(db.inTransaction, true);
});

test(
  "a write that SIGINT hits in a transaction rejects, and so does the rest",
  isHit,
  async () => {
    await using db = await openWith(TABLE);
    const result = db.transaction(async (tx) => {
      await tx.execute("INSERT INTO t VALUES (0)");
      let code;
      tx.execute(`INSERT INTO t ${RUNAWAY}`).catch((error) => code = error.code);
      await eventually(async () => await stateOf(db.pid) === "R");
      await sleep(100);
      kill(db.pid, "SIGINT");
      await eventually(() => code === "SQLITE_INTERRUPT");
      await tx.execute("INSERT INTO t VALUES (1)");
    });
    await rejects(result, "SQLITE_ABORT_ROLLBACK");
    assert.deepEqual(await stored(db), []);
  },
);

test(
  "a SIGINT while authorize is being asked costs the call, not the shell",
  isHit,
  async () => {
    using spy = spyOnShells();
    await using db = await openWith(TABLE, { authorize: () => true });
    // Its `EXPLAIN` prints far more than a pipe holds, so it is still running when the signal comes.
    const insert = `INSERT INTO t VALUES ${range(5000).map((n) => `(${n})`)}`;
    spy.onOutput = (text) => {
      if (!text.includes("authorizer: INSERT")) return;
      spy.onOutput = undefined;
      kill(db.pid, "SIGINT");
    };
    await rejects(db.execute(insert), "SQLITE_INTERRUPT");
    await db.execute("INSERT INTO t VALUES (-1)");
    assert.deepEqual(await stored(db), [-1]);
  },
);

for (const [name, options] of [["", {}], [" under authorize", { authorize: () => true }]]) {
  test(
    `with signals at random moments${name}, just the acknowledged writes are stored`,
    survives,
    async () => {
      using spy = spyOnShells();
      await using pool = await poolWith(TABLE, {
        max: 2,
        pragmas: { synchronous: "OFF" },
        ...options,
      });
      const next = random(19);
      const INSERT = "INSERT INTO t VALUES (?)";
      const writes = [
        (a, b) => pool.execute("INSERT INTO t VALUES (?), (?)", [a, b]),
        (a, b) => pool.all("INSERT INTO t VALUES (?), (?) RETURNING *", [a, b]),
        (a, b) => pool.result("INSERT INTO t VALUES (?), (?) RETURNING n", [a, b]),
        (a, b) =>
          pool.execute(`${COUNT} INSERT INTO t VALUES (?), ((SELECT ? FROM c WHERE x = 500))`, [
            a,
            b,
          ]),
        (a, b) => pool.batch([a, b].map((n) => ({ sql: INSERT, params: [n] }))),
        (a, b) => pool.executeMany("INSERT INTO t SELECT ?", [[a], [b]]),
        (a, b) =>
          pool.transaction(async (tx) => {
            await tx.execute(INSERT, [a]);
            await tx.all("SELECT * FROM t WHERE n = ?", [a]);
            await tx.execute(INSERT, [b]);
          }),
      ];
      const acknowledged = [];
      const unknown = new Set();
      let [n, signals] = [0, 0];
      const signalling = (async () => {
        for (; signals < SIGNALS; signals++) {
          // A second SIGINT ends a CLI that has read nothing since the first, so it goes with an input.
          const { promise, resolve } = Promise.withResolvers();
          spy.onInput = (_, pid) => resolve(pid);
          const pid = await promise;
          for (const until = performance.now() + next() * 0.3; performance.now() < until;);
          if (spy.running.includes(pid)) kill(pid, "SIGINT");
          for (const goal = n + 12; n < goal && signals + 1 < SIGNALS;) await sleep(2);
        }
      })();
      await Promise.all(
        range(6).map(async () => {
          while (signals < SIGNALS) {
            const pair = [n++, n++];
            try {
              await writes[Math.floor(next() * writes.length)](...pair);
              acknowledged.push(...pair);
              assert.deepEqual(await pool.all("SELECT * FROM t WHERE n = ?", [pair[1]]), [{
                n: pair[1],
              }]);
            } catch (error) {
              if (error.code === "EXITED") pair.forEach((each) => unknown.add(each));
              else if (!/^SQLITE_(INTERRUPT|ABORT_ROLLBACK)$/.test(error.code)) throw error;
            }
          }
        }),
      );
      await signalling;
      const known = (list) => list.filter((each) => !unknown.has(each));
      assert.deepEqual(known(await stored(pool)), known(acknowledged).sort((a, b) => a - b));
      assert(acknowledged.length > unknown.size);
    },
  );
}

test("close with a timeout ends whatever state a child is in", unixOnly, async () => {
  using spy = spyOnShells();
  const [idle, reading, writing] = await Promise.all(range(3).map(() => openWith(TABLE)));
  await using pool = await poolWith(TABLE);
  const _held = await pool.acquire();
  for (const pid of spy.running) kill(pid, "SIGSTOP");
  const calls = outcomes([
    reading.value("SELECT 1"),
    writing.execute("INSERT INTO t VALUES (1)"),
  ]);
  await Promise.all([idle, reading, writing, pool].map((db) => db.close({ timeout: 10 })));
  assert.deepEqual(await calls, ["SQLITE_INTERRUPT", "CLOSED"]);
  assert.deepEqual(spy.running, []);
});

test("SIGTERM to the children stops nothing that is in flight", unixOnly, async () => {
  using spy = spyOnShells();
  await using db = await openWith(TABLE);
  await using pool = await poolWith(TABLE);
  for (const each of [db, pool]) {
    await each.transaction(async (tx) => {
      await tx.execute("INSERT INTO t VALUES (1)");
      const counting = tx.value(`SELECT count(*) FROM (${upTo(200_000)})`);
      for (const pid of spy.running) kill(pid, "SIGTERM");
      await tx.execute("INSERT INTO t VALUES (?)", [await counting]);
    });
    assert.deepEqual(await stored(each), [1, 200_000]);
  }
});

const ORPHANS = {
  "that is in a statement": `db.value("${RUNAWAY}");`,
  "that has had a SIGINT": "",
};

for (const [name, last] of Object.entries(ORPHANS)) {
  for (const flag of DENO ? ["--allow-run", `--allow-run=${programPath}`] : [""]) {
    const how = flag.includes("=") ? ", with permission to run only the CLI" : "";
    test(`a child ${name} does not outlive a program that is killed${how}`, survives, async () => {
      using dir = tempDir();
      const code = `const db = await lib.Shell.create({ sqliteProgram: program });
        ${last} setInterval(() => console.log(String(db.pid)), 20);`;
      await using parent = spawnScript(scriptArgs(dir, code, [flag]));
      const pid = Number(await parent.line());
      if (!last) kill(pid, "SIGINT");
      parent.child.kill("SIGTERM");
      await eventually(async () => !await isRunning(pid));
    });
  }
}
