/**
 * What lets one suite run on Deno, Node and Bun. Tests take `test` and other programs from here, by
 * way of `helpers.ts`, and files from `node:fs`. Nothing stands in for the global `Deno`, so that
 * the library cannot lean on it unnoticed.
 */

import { spawn as spawnOnNode } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import process from "node:process";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";

export const DENO = "Deno" in globalThis;
export const BUN = "Bun" in globalThis;
export const WINDOWS = process.platform === "win32";

/** Options for a test that is about Deno itself, such as its permissions. */
export const denoOnly = { ignore: !DENO };
/** Options for a test that needs signals, `sh` or `ps`. */
export const unixOnly = { ignore: WINDOWS };
export const windowsOnly = { ignore: !WINDOWS };

const runner = DENO ? undefined : await import(BUN ? "bun:test" : "node:test");

/** `test(name, body)`, or `test(name, { ignore }, body)`. */
export function test(name, ...rest) {
  const body = rest.pop();
  const [{ ignore = false, ...options } = {}] = rest;
  if (DENO) Deno.test(name, { ignore, ...options }, () => body());
  else (ignore ? runner.test.skip : runner.test)(name, () => body());
}

/** The program that runs these tests. */
export const execPath = DENO ? Deno.execPath() : process.execPath;

/** Starts a program, with its output as web streams. `env` is added to this process's variables. */
export function spawn(command, args, { env, cwd, detached, stderr = "piped" } = {}) {
  if (DENO) {
    const options = { args, env, cwd, detached, stdin: "null", stdout: "piped", stderr };
    return new Deno.Command(command, options).spawn();
  }
  const child = spawnOnNode(command, args, {
    env: { ...process.env, ...env },
    cwd,
    detached,
    stdio: ["ignore", "pipe", { piped: "pipe", null: "ignore", inherit: "inherit" }[stderr]],
  });
  return {
    pid: child.pid,
    stdout: ReadableStream.from(child.stdout),
    stderr: child.stderr && ReadableStream.from(child.stderr),
    status: once(child, "exit").then(([code, signal]) => ({ code, signal })),
    kill: (signal) => child.kill(signal),
  };
}

/** Runs a program to its end. */
export async function exec(command, args, options = {}) {
  const child = spawn(command, args, options);
  const text = (stream) => new Response(stream).text();
  const [{ code }, stdout, stderr] = await Promise.all(
    [child.status, text(child.stdout), text(child.stderr)],
  );
  return { code, stdout, stderr };
}

/** Signals a process, or with a negative `pid` its group. */
export const kill = (pid, signal = "SIGKILL") => void (DENO ? Deno : process).kill(pid, signal);

/** The arguments that run `file` on this runtime. `flags` are Deno's: others have no permissions. */
export function argsToRun(file, flags, config) {
  if (DENO) return ["run", "--quiet", "--no-prompt", `--config=${config}`, ...flags, file];
  return [...flags.flatMap((flag) => /^--v8-flags=(.*)/.exec(flag)?.[1].split(",") ?? []), file];
}

/** An HTTP server on loopback, whose `handler` takes a `Request` and gives a `Response`. */
export async function serve(handler) {
  if (DENO) {
    const quiet = { onListen() {}, onError: () => new Response() };
    const server = Deno.serve({ hostname: "127.0.0.1", port: 0, ...quiet }, handler);
    return { url: `http://127.0.0.1:${server.addr.port}`, close: () => server.shutdown() };
  }
  const server = createServer(async (request, out) => {
    const response = await handler(new Request(url + request.url, { headers: request.headers }));
    out.writeHead(response.status, Object.fromEntries(response.headers));
    await pipeline(Readable.from(response.body ?? []), out).catch(() => {});
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const url = `http://127.0.0.1:${server.address().port}`;
  return { url, close: () => (server.closeAllConnections(), server.close()) };
}
