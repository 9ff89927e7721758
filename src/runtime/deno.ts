import { DenoChild } from "./deno_child.ts";
import { maxChildrenOnWindows, spawnOnWindows } from "./deno_windows.ts";
import { DEAF, type Runtime } from "./runtime.ts";

export function denoRuntime(): Runtime {
  const windows = Deno.build.os === "windows";
  return {
    platform: Deno.build,
    cores: navigator.hardwareConcurrency,
    get maxChildren() {
      return windows ? maxChildrenOnWindows() : Infinity;
    },
    files: {
      stat: (path) => Deno.stat(path),
      list: (path) => Array.fromAsync(Deno.readDir(path)),
      read: (path) => Deno.readFile(path),
      write: (path, bytes, mode) => Deno.writeFile(path, bytes, { mode }),
      async openToSync(path) {
        const file = await Deno.open(path, { read: true, write: windows });
        return { sync: () => file.syncData(), close: () => file.close() };
      },
      rename: (from, to) => Deno.rename(from, to),
      remove: (path) => Deno.remove(path, { recursive: true }),
      removeSync: (path) => Deno.removeSync(path, { recursive: true }),
      makeFolder: (path) => Deno.mkdir(path, { recursive: true }),
      makeTemporaryFolder: () => Deno.makeTempDir({ prefix: "sqlite-shell-" }),
    },
    spawn: windows
      ? spawnOnWindows
      : (program, args, env, to, from) => new DenoChild(program, args, env, to, from),
    spawnHelper: (program, args, env) => new DenoChild(program, args, env, DEAF),
    cwd: () => Deno.cwd(),
    variables() {
      const { state, partial } = Deno.permissions.querySync({ name: "env" });
      return state === "granted" && !partial ? Deno.env.toObject() : undefined;
    },
    hasEnded: () => undefined,
    variable(name) {
      try {
        return Deno.env.get(name);
      } catch {
        return undefined;
      }
    },
    isGranted: (permission) => Deno.permissions.querySync(permission).state === "granted",
    isPermissionError: (error) => error instanceof Deno.errors.NotCapable,
    onIdleExit(listener) {
      addEventListener("beforeunload", (event) => listener() && event.preventDefault());
    },
    onLastTurn(listener) {
      // This event comes only after a `beforeunload` that nobody has prevented.
      const { process } = globalThis;
      process.on("beforeExit", () => listener(process.listenerCount("beforeExit") === 1));
    },
    onExit: (listener) => addEventListener("unload", listener),
    terminal() {
      if (!Deno.stderr.isTerminal()) return undefined;
      return (text) => Deno.stderr.writeSync(new TextEncoder().encode(text));
    },
  };
}
