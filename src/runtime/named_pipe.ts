/**
 * A real pipe for a child's stdin. What Node and Bun call a pipe is a socket, on which Linux cannot
 * open `/dev/stdin`, and the CLI needs that to take statements ahead and to survive a signal.
 */

import { join } from "node:path";
import { childProcess, fs, os } from "./builtins.ts";

export interface Pipe {
  readonly reader: number;
  readonly writer: number;
}

/** The usual places come first, since the program may have changed PATH. */
const MKFIFO = ["/usr/bin/mkfifo", "/bin/mkfifo"];

/** Undefined without `mkfifo` or a temporary folder. Its name is gone again when this returns. */
export function openPipe(): Pipe | undefined {
  const { closeSync, constants, existsSync, mkdtempSync, openSync, rmSync } = fs();
  const toClose: number[] = [];
  let folder: string | undefined;
  try {
    folder = mkdtempSync(join(os().tmpdir(), "sqlite-shell-"));
    const path = join(folder, "stdin");
    childProcess().execFileSync(MKFIFO.find(existsSync) ?? "mkfifo", [path], { stdio: "ignore" });
    // Each end blocks until the other is open, so a reader that does not block goes first.
    toClose.push(openSync(path, constants.O_RDONLY | constants.O_NONBLOCK));
    toClose.push(openSync(path, constants.O_WRONLY | constants.O_NONBLOCK));
    return { reader: openSync(path, constants.O_RDONLY), writer: toClose.pop()! };
  } catch {
    return undefined;
  } finally {
    for (const fd of toClose) closeSync(fd);
    if (folder) rmSync(folder, { recursive: true, force: true });
  }
}
