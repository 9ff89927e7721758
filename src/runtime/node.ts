/** Node, and Bun, which has the same modules. */

import { nextTurn } from "../base/timers.ts";
import { join } from "node:path";
import { fs, os, util } from "./builtins.ts";
import { NodeChild } from "./node_child.ts";
import { DEAF, type Runtime } from "./runtime.ts";

const ARCHITECTURES: Record<string, string | undefined> = { x64: "x86_64", arm64: "aarch64" };

export function nodeRuntime(): Runtime {
  const { process } = globalThis;
  const files = fs().promises;
  return {
    platform: {
      os: process.platform === "win32" ? "windows" : process.platform,
      arch: ARCHITECTURES[process.arch] ?? process.arch,
      get env() {
        return process.platform === "linux" && usesMusl() ? "musl" : undefined;
      },
    },
    cores: os().availableParallelism(),
    maxChildren: Infinity,
    files: {
      async stat(path) {
        const info = await files.stat(path);
        return {
          size: info.size,
          mtime: info.mtime,
          mode: info.mode,
          dev: info.dev,
          ino: info.ino,
          isDirectory: info.isDirectory(),
        };
      },
      list: async (path) =>
        (await files.readdir(path, { withFileTypes: true })).map((entry) => ({
          name: entry.name,
          isDirectory: entry.isDirectory(),
          isSymlink: entry.isSymbolicLink(),
        })),
      read: async (path) => new Uint8Array(await files.readFile(path)),
      write: (path, bytes, mode) => files.writeFile(path, bytes, { mode }),
      // Node complains of a `FileHandle` that is collected as garbage, as that of an unclosed pool is.
      async openToSync(path) {
        const { open, fdatasync, closeSync } = fs();
        const { promisify } = util();
        const fd = await promisify(open)(path, process.platform === "win32" ? "r+" : "r");
        return { sync: () => promisify(fdatasync)(fd), close: () => closeSync(fd) };
      },
      rename: (from, to) => files.rename(from, to),
      remove: (path) => files.rm(path, { recursive: true }),
      removeSync: (path) => fs().rmSync(path, { recursive: true }),
      makeFolder: async (path) => void await files.mkdir(path, { recursive: true }),
      makeTemporaryFolder: () => files.mkdtemp(join(os().tmpdir(), "sqlite-shell-")),
    },
    spawn: (program, args, env, to, options) => new NodeChild(program, args, env, to, options),
    spawnHelper: (program, args, env) => new NodeChild(program, args, env, DEAF, { stdin: "any" }),
    cwd: () => process.cwd(),
    variables: () => ({ ...process.env as Record<string, string> }),
    hasEnded,
    variable: (name) => process.env[name],
    isGranted: () => true,
    isPermissionError: () => false,
    // The event loop gets another turn, in which the listener's work is seen to.
    onIdleExit: (listener) => process.on("beforeExit", () => listener() && nextTurn()),
    onLastTurn: (listener) => process.on("beforeExit", () => listener(false)),
    onExit: (listener) => process.on("exit", listener),
    terminal: () => process.stderr.isTTY ? (text) => process.stderr.write(text) : undefined,
  };
}

function usesMusl(): boolean {
  try {
    return fs().readFileSync("/proc/self/maps", "utf8").includes("/ld-musl-");
  } catch {
    return false;
  }
}

/** A child that has ended is still there until the event loop has collected it. */
function hasEnded(pid: number): boolean | undefined {
  const { process } = globalThis;
  if (process.platform === "linux") {
    try {
      return /\) [ZX] /.test(fs().readFileSync(`/proc/${pid}/stat`, "latin1"));
    } catch {
      return fs().existsSync("/proc/self") ? true : undefined;
    }
  }
  try {
    // A child leads its own group, and macOS refuses to signal a group in which nothing runs.
    return !process.kill(process.platform === "win32" ? pid : -pid, 0);
  } catch {
    return true;
  }
}
