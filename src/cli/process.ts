/** The CLI's process: text goes in at any length, and it keeps the program alive only while it works. */

import { TimeSlice } from "../base/time_slice.ts";
import { type Child, type ChildListener, runtime, type Stdin } from "../runtime/mod.ts";
import { piecesOf, type Text } from "../sql/mod.ts";
import { watchOver } from "./watchdog.ts";

/** Text, or text with raw bytes among it. */
export type Input = Text | (Text | Uint8Array)[];

const running = new Set<Process>();
// An idle child ends when its stdin closes. One that is in a statement would not notice.
runtime.onExit(() => {
  for (const child of running) if (child.busy) child.signal("SIGKILL");
});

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

  constructor(
    program: string,
    args: string[],
    env: Record<string, string>,
    to: ChildListener,
    stdin?: Stdin,
  ) {
    this.#child = runtime.spawn(program, args, env, to, stdin);
    this.pid = this.#child.pid;
    this.exited = this.#child.exited.then(() => this.#unwatch?.());
    running.add(this);
    this.#child.exited.then(() => running.delete(this));
  }

  /** Sees to it that the process does not outlive this program, however that ends. */
  endWithProgram(cli: string): void {
    if (running.has(this)) this.#unwatch = watchOver(this.pid, cli);
  }

  get busy(): boolean {
    return this.#busy;
  }

  /** A busy child keeps the program alive, unless it is paused. */
  set busy(busy: boolean) {
    if (busy === this.#busy) return;
    this.#busy = busy;
    this.#child.setKeepAlive(busy && !this.#paused);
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
  }
}
