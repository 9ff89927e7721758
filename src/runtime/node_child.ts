/** A child process through `node:child_process`. */

import type { ChildProcess } from "node:child_process";
import type { Socket } from "node:net";
import { TimeSlice } from "../base/time_slice.ts";
import { clearTimeout, setTimeout } from "../base/timers.ts";
import { childProcess, fs } from "./builtins.ts";
import { type Input, NamedPipe } from "./named_pipe.ts";
import { type Child, type ChildListener, PIPE_GRACE, type SpawnOptions } from "./runtime.ts";
import { spawnError } from "./spawn_error.ts";

export class NodeChild implements Child {
  readonly pid: number;
  readonly writesAtOnce = true;
  readonly exited: Promise<void>;
  readonly #child: ChildProcess;
  readonly #stdin: Input;
  readonly #stdout: Socket;
  readonly #stderr: Socket;
  #paused = false;
  /** Reading has stopped for a moment, to give the event loop a turn. */
  #resting = false;
  #running = true;

  constructor(
    program: string,
    args: string[],
    env: Record<string, string>,
    to: ChildListener,
    options: SpawnOptions = {},
  ) {
    [this.#child, this.#stdin] = spawn(program, args, env, options);
    this.pid = this.#child.pid!;
    this.#stdout = this.#child.stdout as Socket;
    this.#stderr = this.#child.stderr as Socket;
    for (const stream of [this.#stdout, this.#stderr]) stream.on("error", ignore);
    this.#read(to);
    this.exited = this.#watch(to);
  }

  write(text: string | Uint8Array): Promise<void> {
    return this.#stdin.write(text);
  }

  closeInput(): Promise<void> {
    this.#stdin.close();
    return Promise.resolve();
  }

  signal(signal: "SIGINT" | "SIGTERM" | "SIGKILL"): void {
    if (this.#running) this.#child.kill(signal);
  }

  setPaused(paused: boolean): void {
    this.#paused = paused && this.#running;
    this.#updateFlow();
  }

  setKeepAlive(keepAlive: boolean): void {
    if (!this.#running) return;
    // Bun's streams have no `ref` of their own: they follow the process.
    for (const handle of [this.#child, this.#stdout, this.#stderr]) {
      if (keepAlive) handle.ref?.();
      else handle.unref?.();
    }
  }

  #updateFlow(): void {
    if (this.#paused || this.#resting) this.#stdout.pause();
    else this.#stdout.resume();
  }

  #read(to: ChildListener): void {
    const slice = new TimeSlice();
    this.#stdout.on("data", (chunk: Uint8Array) => {
      // A `Buffer`'s own methods differ: its `slice` does not copy.
      to.stdout(new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.length));
      if (!slice.due || this.#resting) return;
      this.#resting = true;
      this.#updateFlow();
      slice.rest().then(() => {
        this.#resting = false;
        this.#updateFlow();
      });
    });
    this.#stderr.setEncoding("utf8").on("data", (text: string) => to.stderr(text));
  }

  async #watch(to: ChildListener): Promise<void> {
    const outputs = [this.#stdout, this.#stderr];
    const drained = Promise.all(outputs.map((s) => new Promise((done) => s.once("close", done))));
    await new Promise((resolve) => this.#child.once("exit", resolve));
    this.setKeepAlive(true);
    this.setPaused(false);
    this.#running = false;
    const timer = setTimeout(() => outputs.forEach((stream) => stream.destroy()), PIPE_GRACE);
    await drained;
    clearTimeout(timer);
    this.#stdin.close();
    this.#child.stdin?.destroy();
    to.exit({ code: this.#child.exitCode ?? 1, signal: this.#child.signalCode });
  }
}

function spawn(
  program: string,
  args: string[],
  added: Record<string, string>,
  { stdin, cwd, env: inherited }: SpawnOptions,
): [ChildProcess, Input] {
  const windows = globalThis.process.platform === "win32";
  const env = { ...inherited ?? globalThis.process.env, ...added };
  const pipe = windows || stdin === "any" ? undefined : NamedPipe.open();
  try {
    const child = childProcess().spawn(program, args, {
      env,
      cwd,
      stdio: [pipe?.reader ?? "pipe", "pipe", "pipe"],
      // Either keeps it from the terminal's Ctrl-C. On Windows a detached child outlives a kill.
      detached: !windows,
      windowsHide: true,
    }).on("error", ignore);
    if (child.pid === undefined) {
      // The reason would come too late, as an event. The same attempt without one gives it now.
      throw childProcess().spawnSync(program, ["--version"], { env, cwd, timeout: 500 }).error ??
        new Error("EAGAIN");
    }
    return [child, pipe ?? socketInput(child.stdin as Socket)];
  } catch (cause) {
    pipe?.close();
    throw spawnError(program, cause);
  } finally {
    if (pipe) fs().closeSync(pipe.reader);
  }
}

function socketInput(socket: Socket): Input {
  socket.on("error", ignore).unref?.();
  return {
    write: (text) =>
      new Promise((resolve) => socket.writable ? socket.write(text, () => resolve()) : resolve()),
    // Only `destroy` closes it at once, which a program that is ending needs.
    close: () => void (socket.writableLength === 0 ? socket.destroy() : socket.end()),
  };
}

function ignore(): void {}
