/** The Litestream program, set up for one replica. */

import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { ShellError } from "../../src/base/errors.ts";
import { clearTimeout, setTimeout } from "../../src/base/timers.ts";
import type { ExitStatus } from "../../src/runtime/mod.ts";
import { type Destination, toDestination } from "./destination.ts";
import { replicaHasLtxFiles } from "./ltx_files.ts";
import { type LitestreamOptions, type LitestreamSettings, toSettings } from "./options.ts";
import { LitestreamProcess, type LogEntry } from "./process.ts";
import { unwrap } from "./program.ts";
import { redactor } from "./secrets.ts";

/**
 * The configuration has the credentials, so it travels in this variable. The file only names the
 * variable, and Litestream expands it.
 */
const CONFIG_VARIABLE = "SQLITE_SHELL_LITESTREAM_CONFIG";

/**
 * By default 0.5 cuts its last upload off after 30 s. With zero it tries once and sets no deadline,
 * as 0.3 does. So the option `timeout` is the limit, and a refusal is not retried for all that time.
 */
const ONE_LAST_UPLOAD = { "shutdown-sync-timeout": "0s" };

/** 0.3 ships WAL segments in generations. 0.5 ships LTX files, and has another configuration. */
export type Series = "0.3" | "0.5";

/** A command about one database. */
export interface Job {
  readonly database: string;
  /** A folder for the configuration file. */
  readonly folder: string;
}

export class Litestream {
  readonly #settings: LitestreamSettings;
  readonly #destination: Destination;
  readonly #redact: (text: string) => string;
  #program: string;
  #series: Series | undefined;
  #skipsCommits = false;

  /** Checks the arguments, and starts nothing. */
  constructor(url: unknown, options: LitestreamOptions) {
    this.#destination = toDestination(url);
    this.#settings = toSettings(options);
    this.#program = this.#settings.program;
    this.#redact = redactor(this.#destination.secrets, this.#settings.env);
  }

  get timeout(): number {
    return this.#settings.timeout;
  }

  /** Before 0.5.15, 0.5 checkpoints without the write lock, and skips what is committed meanwhile. */
  async skipsCommits(): Promise<boolean> {
    await this.series();
    return this.#skipsCommits;
  }

  async series(): Promise<Series> {
    if (this.#series) return this.#series;
    const { env } = this.#settings;
    const program = this.#program = await unwrap(this.#settings.program, env);
    const lines: string[] = [];
    const process = new LitestreamProcess(program, ["version"], env, ({ msg }) => lines.push(msg));
    await this.#succeed(process, "tell its version");
    const [major, minor, patch] = /\bv?(\d+)\.(\d+)\.(\d+)/.exec(lines[0])?.slice(1).map(Number) ??
      [];
    this.#skipsCommits = major === 0 && minor === 5 && patch < 15;
    // Earlier releases of 0.5 do not log what a restart waits for, and some fail in silence.
    if (major > 0 || minor > 5 || (minor === 5 && patch >= 10)) return this.#series = "0.5";
    if (!(minor === 3 && patch >= 13)) {
      const said = JSON.stringify(this.#redact(lines[0] ?? ""));
      const message = "Litestream 0.3.13 or later is needed, and of 0.5 at least 0.5.10, " +
        `but "${program} version" says ${said}`;
      throw new ShellError(message, "UNSUPPORTED");
    }
    if (this.#destination.hasOtherParameters) {
      throw new TypeError(
        "With Litestream 0.3, the only parameters of a replica's URL are endpoint, region, " +
          "forcePathStyle and skipVerify, for s3:",
      );
    }
    return this.#series = "0.3";
  }

  /** Refuses a replica that is too new for this Litestream, if that can be seen. */
  async checkReplicaFormat(signal?: AbortSignal): Promise<void> {
    if (await this.series() === "0.5") return;
    const { env, timeout } = this.#settings;
    const tooNew = await replicaHasLtxFiles(this.#destination, { env, timeout, signal });
    signal?.throwIfAborted();
    if (!tooNew) return;
    throw new ShellError(
      "The replica was written by Litestream 0.5, and this is 0.3, which cannot read it. " +
        "Use Litestream 0.5.15 or later, or another URL",
      "UNSUPPORTED",
    );
  }

  async start(
    [command, ...args]: string[],
    { database, folder }: Job,
    onLog: (entry: LogEntry) => void,
  ): Promise<LitestreamProcess> {
    const { settings } = this.#destination;
    const old = await this.series() === "0.3";
    // Some releases of 0.5 tell of an upload only when debugging. 0.3 then logs every page.
    const logging = { type: "json", level: old ? "info" : "debug" };
    const config = old
      ? { logging, dbs: [{ path: database, replicas: [settings] }] }
      : { logging, dbs: [{ path: database, replica: settings }], ...ONE_LAST_UPLOAD };
    const file = join(folder, "litestream.yml");
    await writeFile(file, `\${${CONFIG_VARIABLE}}\n`);
    // 0.5 prefers LOG_LEVEL to its configuration, and the application may have set that for itself.
    const env = {
      ...this.#settings.env,
      LOG_LEVEL: logging.level,
      [CONFIG_VARIABLE]: toYaml(config),
    };
    return new LitestreamProcess(this.#program, [command, "-config", file, ...args], env, onLog);
  }

  /** Runs a command to its end, and gives its output. `aim` completes "Litestream could not". */
  async run(args: string[], job: Job, aim: string, signal?: AbortSignal): Promise<LogEntry[]> {
    const output: LogEntry[] = [];
    const process = await this.start(args, job, (entry) => output.push(entry));
    const kill = (): void => process.signal("SIGKILL");
    signal?.addEventListener("abort", kill);
    if (signal?.aborted) kill();
    try {
      await this.#succeed(process, aim);
      return output;
    } catch (error) {
      throw signal?.aborted ? signal.reason : error;
    } finally {
      signal?.removeEventListener("abort", kill);
    }
  }

  async #succeed(process: LitestreamProcess, aim: string): Promise<void> {
    const status = await this.inTime(process, aim, process.exited);
    if (process.hasFailed(status)) throw this.exitError(aim, process, status);
  }

  /** Waits for `work`, or kills the process. Litestream itself would wait for a silent server. */
  async inTime<T>(process: LitestreamProcess, aim: string, work: Promise<T>): Promise<T> {
    const { timeout } = this;
    const late = Promise.withResolvers<undefined>();
    const timer = setTimeout(() => late.resolve(undefined), timeout);
    const outcome = await Promise.race([work.then((value) => ({ value })), late.promise])
      .finally(() => clearTimeout(timer));
    if (outcome) return outcome.value;
    process.signal("SIGKILL");
    await process.exited;
    throw this.error(aim, `it took longer than the timeout of ${timeout} ms`);
  }

  exitError(aim: string, process: LitestreamProcess, status: ExitStatus): ShellError {
    return this.error(aim, process.explain(status));
  }

  /** The only way for Litestream's words to reach the user. */
  error(aim: string, reason: string): ShellError {
    return new ShellError(`Litestream could not ${aim}: ${this.#redact(reason)}`, "EXITED");
  }
}

/** JSON is YAML, but for some characters that YAML refuses or takes for the end of a line. */
function toYaml(value: unknown): string {
  return JSON.stringify(value).replace(
    /[\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}
