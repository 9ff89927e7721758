import { assert, can, ENDLESS, RUNAWAY, runScript, tempDir, test } from "../helpers.ts";

test("calls, streams and timeouts work while every timer is faked", async () => {
  using dir = tempDir();
  const printed = await runScript(
    dir,
    `import timers from "node:timers";
    import { syncBuiltinESMExports } from "node:module";
    const never = () => 0;
    for (const name of ["setTimeout", "setInterval", "setImmediate"]) {
      globalThis[name] = timers[name] = never;
    }
    syncBuiltinESMExports();
    globalThis.queueMicrotask = never;
    Object.defineProperty(globalThis, "performance", { value: { now: never } });

    const pool = await lib.Pool.create({ sqliteProgram: program, databasePath: "${dir.db}" });
    await pool.transaction((tx) => tx.execute("CREATE TABLE t (n)"));
    await pool.execute("SELECT nothing").catch((error) => console.log(error.code));
    if (${can.interrupt}) {
      for await (const { x } of pool.query("${ENDLESS}")) if (x === 50_000) break;
      await pool.value("${RUNAWAY}", [], { timeout: 10 }).catch(never);
    }
    console.log(await pool.value("SELECT count(*) FROM t"));
    await pool.close();`,
  );
  assert.equal(printed, "SQLITE_ERROR\n0");
});
