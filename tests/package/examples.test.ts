import { writeFile } from "node:fs/promises";
import {
  assert,
  can,
  DENO,
  denoOnly,
  eventually,
  exec,
  execPath,
  open,
  openWith,
  programPath,
  range,
  root,
  shellsOn,
  sleep,
  spawnScript,
  tempDir,
  test,
  upTo,
  WINDOWS,
} from "../helpers.ts";
import { withLitestream } from "../integrations/replica/helpers.ts";

const demo = (args) =>
  exec(execPath, ["task", "--quiet", "demo", ...args], {
    cwd: root,
    env: { NO_COLOR: "1" },
  });

test("the demo shows its sample, a script or a database", denoOnly, async () => {
  using dir = tempDir();
  const script = "CREATE TABLE [odd name] (a); INSERT INTO [odd name] VALUES ('première')";
  await writeFile(`${dir.path}/a.sql`, script);
  await (await openWith(script, { databasePath: dir.db })).close();
  assert.match((await demo([])).stdout, /people: 2 rows[^]*Gödel[^]*9223372036854775807n/);
  for (const path of [`${dir.path}/a.sql`, dir.db]) {
    assert.match((await demo([path])).stdout, /odd name: 1 rows[^]*première/);
  }
});

test(
  "the demo loads a script with any line ends, and leaves its values alone",
  denoOnly,
  async () => {
    using dir = tempDir();
    const lines = [
      "-- it's first",
      "CREATE TABLE t (a); -- b",
      "INSERT INTO t VALUES (hex('--\r'));",
    ];
    for (const end of ["\r", "\r\n", "\n"]) {
      await writeFile(`${dir.path}/a.sql`, lines.join(end));
      assert.match((await demo([`${dir.path}/a.sql`])).stdout, /t: 1 rows[^]*"2D2D0D"/);
    }
  },
);

test("the demo says how to get sqlite3 when there is none", denoOnly, async () => {
  using dir = tempDir();
  const env = { PATH: dir.path, SQLITE_SHELL_PROGRAM: "" };
  const args = ["run", "--allow-run", "--allow-env", "--no-prompt", `${root}examples/demo.ts`];
  const { code, stderr } = await exec(execPath, args, { env });
  assert.equal(code, 1);
  assert.match(stderr, /No usable sqlite3[^]*Install it with/);
});

async function startServer(dir, replicaUrl?) {
  const flags = [
    `--allow-run=${programPath}`,
    "--allow-env=SQLITE_SHELL_PROGRAM",
    "--allow-net=127.0.0.1",
  ];
  if (replicaUrl) flags.push("--allow-run=litestream,/bin/sh", "--allow-read", "--allow-write");
  const args = ["run", "--no-prompt", ...flags, `${root}examples/server.ts`, dir.db, "0"];
  if (replicaUrl) args.push(replicaUrl);
  const server = spawnScript(args, { env: { SQLITE_SHELL_PROGRAM: programPath } });
  const url = await server.line();
  const send = async (method, path, body?) => {
    const response = await fetch(url + path, { method, body: JSON.stringify(body) });
    const text = await response.text();
    return [response.status, text && JSON.parse(text)];
  };
  return { ...server, url, send };
}

test("the server creates, reads, updates, deletes and transfers", denoOnly, async () => {
  using dir = tempDir();
  await using server = await startServer(dir);
  const { send } = server;
  const status = async (...args) => (await send(...args))[0];
  assert.deepEqual(await send("POST", "/accounts", { name: "a", balance: 30 }), [201, {
    id: 1,
    name: "a",
    balance: 30,
  }]);
  assert.equal(await status("POST", "/accounts", { name: "b", balance: 5 }), 201);
  assert.deepEqual(await send("PUT", "/accounts/2", { name: "c", balance: 0, ":id": 1 }), [200, {
    id: 2,
    name: "c",
    balance: 0,
  }]);
  assert.equal(await status("POST", "/accounts", { name: "a", balance: 0 }), 409);
  assert.equal(await status("POST", "/accounts", { name: {}, balance: 0 }), 400);
  assert.equal(await status("POST", "/transfers", { from: 1, to: 9, amount: 1 }), 404);
  const transfers = await Promise.all(
    range(40).map(() => status("POST", "/transfers", { from: 1, to: 2, amount: 1 })),
  );
  assert.deepEqual(transfers.sort(), range(40).map((i) => (i < 30 ? 200 : 422)));
  assert.deepEqual(await send("GET", "/report"), [200, { meanGap: 15 }]);
  assert.deepEqual([await status("DELETE", "/accounts/1"), await status("GET", "/accounts/1")], [
    204,
    404,
  ]);
  assert.deepEqual(await send("GET", "/export"), [200, { id: 2, name: "c", balance: 30 }]);
});

const withSignals = { ignore: !DENO || WINDOWS };

test("the server sends its totals as events, until it shuts down", withSignals, async () => {
  using dir = tempDir();
  await using server = await startServer(dir);
  const [staying, leaving] = await Promise.all(
    range(2).map(async () => {
      const { body } = await fetch(`${server.url}/totals`);
      const events = body.pipeThrough(new TextDecoderStream()).getReader();
      assert.equal((await events.read()).value, 'data: {"accounts":0,"balance":0}\n\n');
      return events;
    }),
  );
  await leaving.cancel();
  await server.send("POST", "/accounts", { name: "a", balance: 30 });
  assert.equal((await staying.read()).value, 'data: {"accounts":1,"balance":30}\n\n');
  server.child.kill("SIGTERM");
  assert.equal((await staying.read()).done, true);
  assert.equal((await server.child.status).code, 0);
});

for (const signal of ["SIGINT", "SIGTERM"]) {
  test(
    `the server stops exports and reports, and shuts down cleanly on ${signal}`,
    withSignals,
    async () => {
      using dir = tempDir();
      await using server = await startServer(dir);
      {
        await using db = await open({ databasePath: dir.db, busyTimeout: 0 });
        await db.execute(
          `INSERT INTO accounts SELECT x, printf('%.200c', 'n') || x, x FROM (${upTo(100_000)})`,
        );
        // While the export's query runs, its snapshot keeps the WAL from being emptied.
        const blocked = () => db.value("PRAGMA wal_checkpoint(TRUNCATE)");
        const { body } = await fetch(`${server.url}/export`);
        const reader = body.getReader();
        await reader.read();
        await db.execute("DELETE FROM accounts WHERE id = 5");
        assert.equal(await blocked(), 1);
        await reader.cancel();
        await eventually(async () => await blocked() === 0);
      }
      const report = server.send("GET", "/report");
      await sleep(100);
      assert.equal((await server.send("GET", "/accounts/1"))[0], 200);
      server.child.kill(signal);
      assert.equal((await report)[0], 504);
      assert.equal((await server.child.status).code, 0);
      assert.deepEqual(await shellsOn(dir.db), []);
      if (can.interrupt) assert.deepEqual(dir.list(), ["test.db"]);
    },
  );
}

const replicating = { ignore: denoOnly.ignore || withLitestream.ignore };

test("the server replicates to a URL, and comes back from it elsewhere", replicating, async () => {
  using first = tempDir();
  using second = tempDir();
  const url = `file://${first.path}/replica`;
  await using server = await startServer(first, url);
  const [, account] = await server.send("POST", "/accounts", { name: "a", balance: 30 });
  server.child.kill("SIGTERM");
  assert.equal((await server.child.status).code, 0);
  await using successor = await startServer(second, url);
  assert.deepEqual(await successor.send("GET", "/accounts/1"), [200, account]);
});
