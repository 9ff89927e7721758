/** One run of Litestream, and its log. */

import { ShellError } from "../../src/base/errors.ts";
import { type Child, type ExitStatus, runtime } from "../../src/runtime/mod.ts";
import { killAtExit } from "./watchdog.ts";

/** A line of Litestream's JSON log. Any other line of its output is a `msg` with no `level`. */
export interface LogEntry {
  readonly level?: string;
  readonly msg: string;
  readonly [field: string]: unknown;
}

const HOW_TO_INSTALL = "Install Litestream with `npm install @flydotio/litestream`, and put " +
  "node_modules/.bin on PATH as `npm run` does, or give the program's path as litestreamProgram";

export class LitestreamProcess {
  /** Resolves when the process has ended, and never rejects. */
  readonly exited: Promise<ExitStatus>;
  readonly #child: Child;
  #lastError: string | undefined;
  #gaveUp = false;
  #abortedBecause: string | undefined;
  #stderr = "";

  constructor(
    program: string,
    args: string[],
    env: Record<string, string>,
    onLog: (entry: LogEntry) => void,
  ) {
    const decoder = new TextDecoder();
    let partial = "";
    let status: ExitStatus;
    this.#child = spawn(program, args, env, {
      stdout: (bytes) => {
        const lines = (partial + decoder.decode(bytes, { stream: true })).split("\n");
        partial = lines.pop()!;
        for (const entry of lines.map(toEntry)) {
          if (entry.level === "ERROR") this.#lastError = textOf(entry);
          if (entry.msg === "failed to run") this.#gaveUp = true;
          onLog(entry);
        }
      },
      // Keeps the beginning rather than the end: a secret that was cut in two would escape redaction.
      stderr: (text) => this.#stderr += this.#stderr.length < 100_000 ? text : "",
      exit: (ended) => status = ended,
    });
    try {
      const dismiss = killAtExit(this.#child);
      this.exited = this.#child.exited.then(dismiss).then(() => status);
    } catch (error) {
      this.#child.signal("SIGKILL");
      throw error;
    }
  }

  /** A script that starts Litestream may drop its exit code, so Litestream's own report counts too. */
  hasFailed({ code, signal }: ExitStatus): boolean {
    return code !== 0 || signal !== null || this.#gaveUp || /^(Error|panic): /m.test(this.#stderr);
  }

  /** Why the process ended as it did. The text may hold secrets. */
  explain(status: ExitStatus): string {
    const { code, signal } = status;
    if (signal) return this.#abortedBecause ?? `it was ended by ${signal}`;
    const said = this.#stderr.trim().split("\n").slice(0, 5).join("\n") || this.#lastError;
    return said && this.hasFailed(status) ? said : `it exited with code ${code}`;
  }

  abort(because: string): void {
    this.#abortedBecause = because;
    this.signal("SIGKILL");
  }

  signal(signal: "SIGTERM" | "SIGKILL"): void {
    this.#child.setKeepAlive(true);
    this.#child.signal(signal);
  }

  /** Lets the program end although this process runs. */
  unref(): void {
    this.#child.setKeepAlive(false);
  }
}

/** An entry's message, with its cause. */
export function textOf({ msg, error }: LogEntry): string {
  return error === undefined ? msg : `${msg}: ${error}`;
}

function toEntry(line: string): LogEntry {
  try {
    const entry = JSON.parse(line);
    // 0.5 logs a compaction's level under the same key, after the severity, and JSON keeps the last.
    if (typeof entry.msg === "string") return { ...entry, level: /"level":"(\w+)/.exec(line)?.[1] };
  } catch {
    // The line is plain output, such as a listing.
  }
  return { msg: line };
}

function spawn(...args: Parameters<typeof runtime.spawn>): Child {
  try {
    return runtime.spawn(...args);
  } catch (error) {
    const { message, cause } = error as Error;
    if (runtime.isPermissionError(cause)) throw error;
    throw new ShellError(`${message}. ${HOW_TO_INSTALL}`, "NOT_FOUND", { cause });
  }
}
