/** The child process and its three pipes. The only file that calls `Deno.Command`. */

import { messageOf, ShellError } from "../errors.ts";
import { Pace } from "../pace.ts";
import { piecesOf, type Text } from "../sql/text.ts";

export interface ProcessListener {
  /** The bytes are valid only during the call. */
  stdout(bytes: Uint8Array): void;
  stderr(text: string): void;
  /** Called last, once all output has been passed on. */
  exit(status: Deno.CommandStatus): void;
}

/** A pipe's capacity on Linux. */
const READ_SIZE = 65_536;
/** How long the pipes may outlast the process, in ms. A wrapper's own child can hold them open. */
const PIPE_GRACE = 250;

const encoder = new TextEncoder();

const running = new Set<Process>();
// An idle child ends when its stdin closes. One that is in a statement would not notice.
globalThis.addEventListener("unload", () => {
  for (const child of running) if (child.busy) child.signal("SIGKILL");
});

export class Process {
  readonly pid: number;
  /** Resolves after the listener's `exit`. */
  readonly exited: Promise<void>;
  readonly #child: Deno.ChildProcess;
  readonly #stdin: WritableStreamDefaultWriter<Uint8Array>;
  /** A long text is going out, and later writes must wait for it. */
  #writing: Promise<void> | undefined;
  #resume: (() => void) | undefined;
  #paused = false;
  #busy = false;
  #running = true;

  constructor(program: string, args: string[], env: Record<string, string>, to: ProcessListener) {
    this.#child = spawn(program, args, env);
    this.pid = this.#child.pid;
    this.#stdin = this.#child.stdin.getWriter();
    this.exited = this.#watch(to);
    this.busy = true;
    running.add(this);
  }

  get busy(): boolean {
    return this.#busy;
  }

  /** A busy child keeps the program alive, unless it is paused. */
  set busy(busy: boolean) {
    if (busy === this.#busy || !this.#running) return;
    this.#busy = busy;
    this.#updateRef();
  }

  get paused(): boolean {
    return this.#paused;
  }

  /** While paused, stdout is not read, so the child blocks when the pipe is full. */
  set paused(paused: boolean) {
    if (paused === this.#paused || (paused && !this.#running)) return;
    this.#paused = paused;
    this.#updateRef();
    if (!paused) this.#resume?.();
  }

  #updateRef(): void {
    if (this.#busy && !this.#paused) this.#child.ref();
    else this.#child.unref();
  }

  /** A write fails only when the child is gone, which `exit` reports. */
  write(text: Text): void {
    if (typeof text === "string" && !this.#writing) {
      this.#stdin.write(encoder.encode(text)).catch(ignore);
      return;
    }
    const writing = (this.#writing ?? Promise.resolve()).then(async () => {
      const pace = new Pace();
      for (const piece of piecesOf(text)) {
        await this.#stdin.write(encoder.encode(piece));
        if (pace.due) await pace.rest();
      }
    }).catch(ignore).then(() => {
      if (this.#writing === writing) this.#writing = undefined;
    });
    this.#writing = writing;
  }

  async closeInput(): Promise<void> {
    await this.#writing;
    await this.#stdin.close().catch(ignore);
  }

  signal(signal: "SIGINT" | "SIGKILL"): void {
    try {
      this.#child.kill(signal);
    } catch {
      // It has exited already.
    }
  }

  async #watch(to: ProcessListener): Promise<void> {
    const stdout = this.#child.stdout.getReader({ mode: "byob" });
    const stderr = this.#child.stderr.getReader();
    const drained = Promise.allSettled([this.#pumpStdout(stdout, to), pumpStderr(stderr, to)]);
    const status = await this.#child.status;
    this.busy = true;
    this.paused = false;
    this.#running = false;
    running.delete(this);
    const timer = setTimeout(() => {
      for (const reader of [stdout, stderr]) reader.cancel().catch(ignore);
    }, PIPE_GRACE);
    await drained;
    clearTimeout(timer);
    await this.#stdin.abort().catch(ignore);
    to.exit(status);
  }

  async #pumpStdout(reader: ReadableStreamBYOBReader, to: ProcessListener): Promise<void> {
    const pace = new Pace();
    let buffer = new ArrayBuffer(READ_SIZE);
    while (true) {
      const { value, done } = await reader.read(new Uint8Array(buffer));
      if (done) return;
      to.stdout(value);
      buffer = value.buffer;
      if (pace.due) await pace.rest();
      while (this.#paused) await new Promise<void>((resolve) => this.#resume = resolve);
    }
  }
}

async function pumpStderr(
  reader: ReadableStreamDefaultReader<Uint8Array>,
  to: ProcessListener,
): Promise<void> {
  const decoder = new TextDecoder();
  for (let read = await reader.read(); !read.done; read = await reader.read()) {
    to.stderr(decoder.decode(read.value, { stream: true }));
  }
}

function spawn(program: string, args: string[], env: Record<string, string>): Deno.ChildProcess {
  const pipes = { stdin: "piped", stdout: "piped", stderr: "piped" } as const;
  try {
    // Detached, it is out of reach of the terminal's Ctrl-C, which the application may be handling.
    return new Deno.Command(program, { args, env, ...pipes, detached: true }).spawn();
  } catch (cause) {
    const emptied = refusedVariables(cause).filter((name) => !(name in env));
    if (emptied.length > 0) {
      const overrides = Object.fromEntries(emptied.map((name) => [name, ""]));
      return spawn(program, args, { ...env, ...overrides });
    }
    const reason = cause instanceof Deno.errors.NotFound ? "no such program" : messageOf(cause);
    throw new ShellError(`Cannot run "${program}": ${reason}`, "NOT_FOUND", { cause });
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

/** Whether a program could not be run because `--allow-run` does not cover it. */
export function lacksPermission({ cause }: ShellError): boolean {
  return cause instanceof Deno.errors.NotCapable;
}

function ignore(): void {}
