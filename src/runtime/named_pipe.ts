/**
 * A real pipe for a child's stdin. What Node and Bun call a pipe is a socket, on which Linux cannot
 * open `/dev/stdin`, and the CLI needs that to take statements ahead and to survive a signal.
 */

import { Buffer } from "node:buffer";
import { join } from "node:path";
import { childProcess, fs, os } from "./builtins.ts";

/** A child's stdin. Neither method fails: the child's exit tells when it is gone. */
export interface Input {
  write(text: string | Uint8Array): Promise<void>;
  /** Ends the input after all that has been written. It may be called again. */
  close(): void;
}

/** The usual places come first, since the program may have changed PATH. */
const MKFIFO = ["/usr/bin/mkfifo", "/bin/mkfifo"];
const WRITTEN = Promise.resolve();

/** Writes without a stream, which would cost more, and on Bun before 1.5 loses what a pipe can't take. */
export class NamedPipe implements Input {
  /** The child's end. The caller closes it once the child has it. */
  readonly reader: number;
  /** Takes what fits at once, which is nearly everything. */
  readonly #atOnce: number;
  /** Takes the rest, on another thread. */
  readonly #blocking: number;
  #backlog: Promise<void> | undefined;
  #closed = false;

  private constructor([reader, atOnce, blocking]: number[]) {
    this.reader = reader;
    this.#atOnce = atOnce;
    this.#blocking = blocking;
  }

  /** Undefined without `mkfifo` or a temporary folder. The pipe's name is gone when this returns. */
  static open(): NamedPipe | undefined {
    const { closeSync, constants, existsSync, mkdtempSync, openSync, rmSync } = fs();
    const { O_NONBLOCK, O_RDONLY, O_WRONLY } = constants;
    const fds: number[] = [];
    let folder: string | undefined;
    try {
      folder = mkdtempSync(join(os().tmpdir(), "sqlite-shell-"));
      const path = join(folder, "stdin");
      childProcess().execFileSync(MKFIFO.find(existsSync) ?? "mkfifo", [path], { stdio: "ignore" });
      // Each end blocks until the other is open, so a reader that does not block goes first.
      for (const flags of [O_RDONLY | O_NONBLOCK, O_WRONLY, O_WRONLY | O_NONBLOCK, O_RDONLY]) {
        fds.push(openSync(path, flags));
      }
      return new NamedPipe(fds.splice(1).reverse());
    } catch {
      return undefined;
    } finally {
      for (const fd of fds) closeSync(fd);
      if (folder) rmSync(folder, { recursive: true, force: true });
    }
  }

  write(text: string | Uint8Array): Promise<void> {
    if (this.#closed) return WRITTEN;
    const bytes = typeof text === "string" ? Buffer.from(text) : text;
    const written = this.#backlog ? 0 : this.#writeAtOnce(bytes);
    if (written === bytes.length) return WRITTEN;
    const backlog = (this.#backlog ?? WRITTEN).then(async () => {
      for (let at = written; at < bytes.length;) {
        at += await this.#writeBlocking(bytes.subarray(at));
      }
      if (this.#backlog === backlog) this.#backlog = undefined;
    });
    return this.#backlog = backlog;
  }

  #writeAtOnce(bytes: Uint8Array): number {
    try {
      return fs().writeSync(this.#atOnce, bytes);
    } catch {
      return 0;
    }
  }

  /** Gives how many bytes are dealt with. If the child is gone, that is all of them. */
  #writeBlocking(bytes: Uint8Array): Promise<number> {
    return new Promise((resolve) => {
      fs().write(this.#blocking, bytes, (error, count) => resolve(error ? bytes.length : count));
    });
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    const close = (): void => [this.#atOnce, this.#blocking].forEach((fd) => fs().closeSync(fd));
    if (this.#backlog) this.#backlog.then(close);
    else close();
  }
}
