import { runtime } from "../../src/runtime/mod.ts";
import { assert, openPool, range, shellsOn, tempDir } from "../helpers.ts";

/** A pool on a new file that has run `schema`. Closing it must leave no process. */
export async function poolWith(schema, options = {}) {
  const dir = tempDir();
  const pool = await openPool({ databasePath: dir.db, max: 3, ...options });
  await pool.execute(schema);
  return Object.assign(pool, {
    dir,
    async [Symbol.asyncDispose]() {
      await pool.close();
      assert.deepEqual(await shellsOn(dir.db), []);
      dir[Symbol.dispose]();
    },
  });
}

/** Makes the calls while every shell is leased, so that they all wait and can go together. */
export async function together(pool, max, makeCalls) {
  const leases = await Promise.all(range(max).map(() => pool.acquire()));
  const calls = makeCalls();
  for (const call of calls) call.catch(() => {});
  await Promise.all(leases.map((lease) => lease.release()));
  return calls;
}

/** Runs a read often enough that the pool trusts it in large bundles. */
export async function warmUp(read) {
  for (const _ of range(6)) await Promise.all(range(60).map(read));
}

/** Notes what is written to each shell that starts from now on, to see how a pool ran its calls. */
export function spyOnShells() {
  const { spawn } = runtime;
  const spy = {
    /** The ids of the processes, oldest first. */
    running: [],
    input: "",
    /** How many times `text` has been sent since the last count. */
    count(text) {
      const count = spy.input.split(text).length - 1;
      spy.input = "";
      return count;
    },
    [Symbol.dispose]: () => void (runtime.spawn = spawn),
  };
  runtime.spawn = (program, args, env, to, options) => {
    const stdout = (bytes) => (spy.onOutput?.(new TextDecoder().decode(bytes)), to.stdout(bytes));
    const child = spawn(program, args, env, { ...to, stdout }, options);
    const write = child.write.bind(child);
    child.write = (text) => (spy.input += text, spy.onInput?.(text, child.pid), write(text));
    spy.running.push(child.pid);
    child.exited.then(() => spy.running.splice(spy.running.indexOf(child.pid), 1));
    return child;
  };
  return spy;
}
