/** The CLI's process: text goes in at any length, and it keeps the program alive only while it works. */

import { Ticker } from "../base/ticker.ts";
import { TimeSlice } from "../base/time_slice.ts";
import {
  type Child,
  type ChildListener,
  runtime,
  type SpawnOptions,
  surroundings,
} from "../runtime/mod.ts";
import { piecesOf, type Text } from "../sql/mod.ts";
import { type Farewell, running } from "./program_end.ts";
import { watchOver } from "./watchdog.ts";

/** Text, or text with raw bytes among it. */
export type Input = Text | (Text | Uint8Array)[];

/** How long a process that has been killed may take to end, in ms. One of another user never does. */
const KILL_PATIENCE = 1000;

export class Process {
  readonly pid: number;
  /** Resolves after the listener's `exit`. */
  readonly exited: Promise<void>;
  readonly #child: Child;
  /** A long text is going out, and later writes must wait for it. */
  #writing: Promise<void> | undefined;
  #paused = false;
  #unwatch: (() => Promise<void>) | undefined;
  #busy = true;
  readonly #exit: ChildListener["exit"];
  #killing: Ticker | undefined;
  #farewell: Farewell | undefined;
  /** The program is ending. Nobody hears the process any more, or its farewell would pass for a fault. */
  #muted = false;

  constructor(
    program: string,
    args: string[],
    env: Record<string, string>,
    to: ChildListener,
    options: SpawnOptions = {},
  ) {
    const ended = Promise.withResolvers<void>();
    const exit: ChildListener["exit"] = (status) => {
      this.#killing?.stop();
      if (!running.delete(this)) return;
      if (!this.#muted) to.exit(status);
      ended.resolve();
    };
    this.#exit = exit;
    this.#child = spawn(program, args, env, {
      stdout: (bytes) => this.#muted || to.stdout(bytes),
      stderr: (text) => this.#muted || to.stderr(text),
      exit,
    }, options);
    this.pid = this.#child.pid;
    this.exited = ended.promise.then(() => this.#unwatch?.());
    running.add(this);
  }

  /** Sees to it that the process does not outlive this program, however that ends. */
  endWithProgram(cli: string): void {
    if (running.has(this)) this.#unwatch = watchOver(this.pid, cli);
  }

  /** Has the end of this program wait for the process. `line` makes it quit, or else the end of its input. */
  quitWithProgram(line: string | undefined): void {
    this.#farewell = (isExiting) => {
      this.#muted = true;
      this.#child.setKeepAlive(true);
      const canWrite = !isExiting || this.#child.writesAtOnce;
      return line && canWrite ? this.#child.write(line) : this.#child.closeInput();
    };
  }

  get farewell(): Farewell | undefined {
    return this.#farewell;
  }

  get busy(): boolean {
    return this.#busy;
  }

  /** A busy child keeps the program alive, unless it is paused. */
  set busy(busy: boolean) {
    if (busy === this.#busy) return;
    this.#busy = busy;
    this.#child.setKeepAlive(this.#muted || (busy && !this.#paused));
  }

  get paused(): boolean {
    return this.#paused;
  }

  /** While paused, stdout is not read, so the child blocks when the pipe is full. */
  set paused(paused: boolean) {
    if (paused === this.#paused) return;
    this.#paused = paused;
    this.#child.setKeepAlive(this.#busy && !paused);
    this.#child.setPaused(paused);
  }

  write(text: Input): void {
    if (typeof text === "string" && !this.#writing) return void this.#child.write(text);
    const writing = (this.#writing ?? Promise.resolve()).then(async () => {
      const slice = new TimeSlice();
      for (const part of Array.isArray(text) ? text : [text]) {
        for (const piece of part instanceof Uint8Array ? [part] : piecesOf(part)) {
          await this.#child.write(piece);
          if (slice.due) await slice.rest();
        }
      }
      if (this.#writing === writing) this.#writing = undefined;
    });
    this.#writing = writing;
  }

  async closeInput(): Promise<void> {
    await this.#writing;
    await this.#child.closeInput();
  }

  signal(signal: "SIGINT" | "SIGKILL"): void {
    this.#child.signal(signal);
    if (signal !== "SIGKILL" || !running.has(this)) return;
    this.#killing ??= new Ticker(100, (count) => {
      if (count * 100 < KILL_PATIENCE) return;
      // It is given up. It ends by itself when it next reads.
      this.#child.closeInput();
      this.#child.setKeepAlive(false);
      this.#exit({ code: 1, signal });
    });
  }
}

/** A folder that a deploy has removed must not keep a pool from starting shells. */
function spawn(
  ...[program, args, env, to, options]: Required<Parameters<typeof runtime.spawn>>
): Child {
  try {
    return runtime.spawn(program, args, env, to, options);
  } catch (error) {
    if (options.cwd === surroundings().cwd) throw error;
    return runtime.spawn(program, args, env, to, { ...options, cwd: undefined });
  }
}
