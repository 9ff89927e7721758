/** A child process through `Deno.Command`. */

import { TimeSlice } from "../base/time_slice.ts";
import { clearTimeout, setTimeout } from "../base/timers.ts";
import { type Child, type ChildListener, PIPE_GRACE, type Surroundings } from "./runtime.ts";
import { spawnError } from "./spawn_error.ts";

/** A pipe's capacity on Linux. */
const READ_SIZE = 65_536;

const encoder = new TextEncoder();

export class DenoChild implements Child {
  readonly pid: number;
  readonly exited: Promise<void>;
  readonly #child: Deno.ChildProcess;
  readonly #stdin: WritableStreamDefaultWriter<Uint8Array>;
  #resume: (() => void) | undefined;
  #paused = false;
  #running = true;

  constructor(
    program: string,
    args: string[],
    env: Record<string, string>,
    to: ChildListener,
    from: Surroundings = {},
  ) {
    this.#child = spawn(program, args, env, from);
    this.pid = this.#child.pid;
    this.#stdin = this.#child.stdin.getWriter();
    this.exited = this.#watch(to);
  }

  write(text: string | Uint8Array): Promise<void> {
    return this.#stdin.write(typeof text === "string" ? encoder.encode(text) : text).catch(ignore);
  }

  closeInput(): Promise<void> {
    // Only `abort` closes it at once, which a program that is ending needs.
    const written = this.#stdin.desiredSize === 1;
    return (written ? this.#stdin.abort() : this.#stdin.close()).catch(ignore);
  }

  signal(signal: Deno.Signal): void {
    try {
      this.#child.kill(signal);
    } catch {
      // The child has exited already.
    }
  }

  setPaused(paused: boolean): void {
    this.#paused = paused && this.#running;
    if (!paused) this.#resume?.();
  }

  setKeepAlive(keepAlive: boolean): void {
    if (!this.#running) return;
    try {
      if (keepAlive) this.#child.ref();
      else this.#child.unref();
    } catch {
      // The child has just exited, and Deno has closed its pipes before its status says so.
    }
  }

  async #watch(to: ChildListener): Promise<void> {
    const stdout = this.#child.stdout.getReader({ mode: "byob" });
    const stderr = this.#child.stderr.getReader();
    const drained = Promise.allSettled([this.#pumpStdout(stdout, to), pumpStderr(stderr, to)]);
    const status = await this.#child.status;
    this.setKeepAlive(true);
    this.setPaused(false);
    this.#running = false;
    const timer = setTimeout(() => {
      for (const reader of [stdout, stderr]) reader.cancel().catch(ignore);
    }, PIPE_GRACE);
    await drained;
    clearTimeout(timer);
    await this.#stdin.abort().catch(ignore);
    to.exit(status);
  }

  async #pumpStdout(reader: ReadableStreamBYOBReader, to: ChildListener): Promise<void> {
    const slice = new TimeSlice();
    let buffer = new ArrayBuffer(READ_SIZE);
    while (true) {
      const { value, done } = await reader.read(new Uint8Array(buffer));
      if (done) return;
      to.stdout(value);
      buffer = value.buffer;
      if (slice.due) await slice.rest();
      while (this.#paused) await new Promise<void>((resolve) => this.#resume = resolve);
    }
  }
}

async function pumpStderr(
  reader: ReadableStreamDefaultReader<Uint8Array>,
  to: ChildListener,
): Promise<void> {
  const decoder = new TextDecoder();
  for (let read = await reader.read(); !read.done; read = await reader.read()) {
    to.stderr(decoder.decode(read.value, { stream: true }));
  }
}

function spawn(
  program: string,
  args: string[],
  added: Record<string, string>,
  from: Surroundings,
): Deno.ChildProcess {
  const pipes = { stdin: "piped", stdout: "piped", stderr: "piped" } as const;
  try {
    // Detached, it is out of reach of the terminal's Ctrl-C, which the application may be handling.
    // On Windows that would also take it out of the job that ends it when Deno is killed.
    const detached = Deno.build.os !== "windows";
    const surroundings = { cwd: from.cwd, env: { ...from.env, ...added }, clearEnv: !!from.env };
    return new Deno.Command(program, { args, ...surroundings, ...pipes, detached }).spawn();
  } catch (cause) {
    const emptied = refusedVariables(cause).filter((name) => !(name in added));
    if (emptied.length > 0) {
      const overrides = Object.fromEntries(emptied.map((name) => [name, ""]));
      return spawn(program, args, { ...added, ...overrides }, from);
    }
    throw spawnError(program, cause);
  }
}

/**
 * With `--allow-run` for named programs, Deno refuses to pass on variables that steer the dynamic
 * loader. Only its error can name them: listing the environment would take another permission.
 */
function refusedVariables(error: unknown): string[] {
  if (!(error instanceof Deno.errors.NotCapable)) return [];
  return /subprocess with (.+?) environment variable/.exec(error.message)?.[1].split(", ") ?? [];
}

function ignore(): void {}
