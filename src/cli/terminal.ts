/**
 * The conversation with the CLI between statements: markers, and getting back in step after an error
 * or a signal. docs/internals.md has the reasoning.
 *
 * Where it can, the CLI runs on two levels. Statements go to a nested `.read /dev/stdin`, which an
 * error (with `.bail on`) or SIGINT ends, together with all the input that it has buffered. The
 * interactive level outside survives both, and is used only to start the next `.read`.
 */

import { clearTimeout, setTimeout, type Timer } from "../base/timers.ts";
import { type ExitStatus, NULL_DEVICE, type Surroundings, toHex } from "../runtime/mod.ts";
import { type OutputListener, OutputReader } from "./decode/output.ts";
import { mentionsFailure } from "./error_text.ts";
import { Process } from "./process.ts";
import { isTransient } from "./uri.ts";
import { SH } from "./watchdog.ts";

/** How the CLI is started. */
export interface Launch {
  readonly program: string;
  readonly database: string;
  readonly readonly: boolean;
  readonly env: Readonly<Record<string, string>>;
  readonly surroundings: Surroundings | undefined;
  /** With `-companion`, which a stock CLI refuses. Then nothing of this file's markers and levels is needed. */
  readonly companion: boolean;
  /** On two levels. Otherwise in batch mode, where an error skips nothing and SIGINT is fatal. */
  readonly nested: boolean;
  /** With `-safe`. */
  readonly safe: boolean;
  /** Through `sh`, which has it ignore the SIGTERM that systemd sends to every process of a unit. */
  readonly throughSh: boolean;
}

export interface TerminalListener extends OutputListener {
  /** A piece of output has been passed on. */
  read(): void;
  /** Is offered each line first, even while the CLI is brought back in step. True takes it. */
  intercept(line: string): boolean;
  /** A statement seems to have failed, or a signal has ended the nested level. */
  alarm(): void;
  exit(status: ExitStatus): void;
}

/** What the CLI printed, other than rows and acknowledgements, until it was back in step. */
export interface Leftovers {
  readonly stdout: string[];
  readonly stderr: string;
}

/** Rejects whatever waits for an answer when the process has exited. */
export class Gone extends Error {}

/** Rejects whatever waits for an answer when a signal from outside has ended the nested level. */
export class Surfaced extends Error {}

const ENVIRONMENT = {
  // Not the null device itself: some line editors rename or chmod their history file.
  SQLITE_HISTORY: `${NULL_DEVICE}/history`,
  INPUTRC: NULL_DEVICE,
  TERM: "dumb",
  // The packaged CLI then ignores SIGTERM, and ends when this process has.
  SQLITE_SHELL_PARENT: "1",
};
/** The CLI's answer to a ping, or to the tail of one. */
const PING_ANSWER = /^.*unknown command or invalid arguments: +"[.#]+"\. Enter.*\r?\n/gm;
const MAX_STDERR = 1 << 20;
/** Past this many lines of text, each takes the place of the one before. */
export const MAX_PRINTED = 20_000;

/** The size of the line that {@linkcode Terminal.ask} adds. */
export const MARKER_SIZE = ".print ~123456789abc\n".length;

function randomHex(bytes: number): string {
  return toHex(crypto.getRandomValues(new Uint8Array(bytes)));
}

export class Terminal {
  readonly process: Process;
  readonly output: OutputReader;
  readonly launch: Launch;
  /** The line that lifts `-safe` for the line after it. */
  readonly nonceLine: string;
  /** How many lines the nested level or the companion has been sent, which is how each numbers them. */
  lines = 0;
  /** How many bytes the nested level takes from the pipe at once. 0 if that is unknown. */
  inputBuffer = 0;
  /** What has come on stderr since it was last cleared. */
  stderr = "";
  /** Undefined until the handshake is done. */
  listener: TerminalListener | undefined;
  #printed: string[] = [];
  /** Called on any news from the process while someone waits for an answer. */
  #wake: (() => void) | undefined;
  #status: ExitStatus | undefined;
  /** The outer level prints this line whenever it wants input, unless its line editor prints none. */
  readonly #prompt = `~${randomHex(4)}>`;
  #prompts = 0;
  #level: "outer" | "nested" = "outer";
  #nudged = false;

  constructor(launch: Launch) {
    const nonce = randomHex(6);
    this.launch = launch;
    this.nonceLine = launch.safe && !launch.companion ? `.nonce ${nonce}\n` : "";
    this.output = new OutputReader({
      sink: () => this.listener?.sink(),
      acknowledge: (changes, total) => this.listener?.acknowledge(changes, total),
      overflow: () => this.listener?.overflow(),
      line: (text) => this.#onLine(text),
    });
    const flags = [...launch.readonly ? ["-readonly"] : [], ...launch.safe ? ["-safe"] : []];
    const args = launch.companion
      ? [launch.database, "-companion", "-init", NULL_DEVICE, "-json", ...flags]
      : [
        launch.database,
        ...["-init", NULL_DEVICE, "-batch", "-backslash", "-json", "-cmd", ".log stderr"],
        ...(launch.readonly ? ["-readonly"] : []),
        ...(launch.nested ? ["-interactive", "-cmd", `.prompt "${this.#prompt}\\n" ~`] : []),
        // Last, since the CLI skips the argument after the nonce.
        ...(launch.safe ? ["-safe", "-nonce", nonce] : []),
      ];
    const [program, ...before] = launch.throughSh
      ? [SH, "-c", `trap '' TERM; exec "$0" "$@"`, launch.program]
      : [launch.program];
    this.process = new Process(program, [...before, ...args], { ...launch.env, ...ENVIRONMENT }, {
      stdout: (bytes) => {
        this.output.push(bytes);
        this.listener?.read();
      },
      stderr: (text) => this.#onStderr(text),
      exit: (status) => {
        this.#status = status;
        this.#wake?.();
        this.listener?.exit(status);
      },
    }, { ...launch.surroundings, stdin: launch.companion ? "any" : "a real pipe" });
    if (!launch.readonly && !isTransient(launch.database)) {
      this.process.quitWithProgram(launch.companion ? undefined : ".quit\n");
    }
  }

  get status(): ExitStatus | undefined {
    return this.#status;
  }

  /** A line editor such as libedit prints no prompt to a pipe, so a level can end in silence. */
  get endsLevelsSilently(): boolean {
    return this.launch.nested && this.#prompts === 0;
  }

  /** A ping is on its way, so the nested level is about to end. */
  get nudged(): boolean {
    return this.#nudged;
  }

  /** Sends a ping, whose answer is an alarm. A statement that is running goes on undisturbed. */
  nudge(): void {
    this.#nudged = true;
    this.process.write(".#\n");
  }

  #onLine(text: string): void {
    if (text.endsWith(this.#prompt)) return this.#onPrompt();
    if (this.listener?.intercept(text)) return;
    this.#printed[Math.min(this.#printed.length, MAX_PRINTED)] = text;
    if (this.#wake) this.#wake();
    // A line editor may echo the ping.
    else if (this.#nudged) this.listener?.alarm();
    else this.listener?.line(text);
  }

  /** A signal that finds the nested level idle makes it drop its next input. Only a prompt shows that. */
  #onPrompt(): void {
    this.#prompts++;
    this.#level = "outer";
    if (this.#wake) this.#wake();
    else this.listener?.alarm();
  }

  #onStderr(text: string): void {
    const recent = this.stderr.slice(-200) + text;
    this.stderr += text;
    if (this.#wake) this.#wake();
    else if (
      (!this.launch.companion && mentionsFailure(recent)) ||
      (this.#nudged && recent.search(PING_ANSWER) >= 0)
    ) {
      this.listener?.alarm();
    } else if (this.listener) this.stderr = this.stderr.slice(-8192);
    if (this.stderr.length > MAX_STDERR) {
      this.stderr = `${this.stderr.slice(0, MAX_STDERR / 2)}…${this.stderr.slice(-4096)}`;
    }
  }

  /** Resolves when `done` gives true, which is asked on any news from the process. */
  #until(done: () => boolean, mayLeaveLevel: boolean): Promise<void> {
    const level = this.#level;
    return new Promise((resolve, reject) => {
      this.#wake = () => {
        if (done()) resolve();
        else if (this.#status) reject(new Gone());
        else if (!mayLeaveLevel && this.#level !== level) reject(new Surfaced());
        else return;
        // Lines that follow in the same piece of output still belong to this exchange.
        this.#wake = () => {};
      };
      this.#wake();
    });
  }

  /** Sends `before`, a marker and `after` in one write, and gives the lines up to the marker. */
  async ask(before: string, after = ""): Promise<string[]> {
    const marker = this.#sendMarker(before, after);
    await this.#until(() => this.#hasPrinted(marker), false);
    return this.#takePrinted(marker);
  }

  /** Sends `input`, and gives the lines that come, up to one that `isLast`. */
  async exchange(input: string, isLast: (line: string) => boolean): Promise<string[]> {
    this.process.write(input);
    await this.#until(() => this.#printed.some(isLast), true);
    return this.#printed.splice(0);
  }

  /** Gives the first line, or undefined as soon as stderr has `refusal`. */
  async firstLine(refusal: RegExp): Promise<string | undefined> {
    await this.#until(() => this.#printed.length > 0 || refusal.test(this.stderr), true);
    return this.#printed.splice(0)[0];
  }

  /** From now on, all output goes to the listener. */
  handOver(): void {
    this.stderr = "";
    this.#wake = undefined;
  }

  /** From the outer level, starts a nested one. Nothing more may be sent until this resolves. */
  async descend(): Promise<string[]> {
    if (!this.launch.nested) return await this.ask("");
    // The outer level may read ahead, so the marker comes first: it shows that this write was taken.
    const marker = this.#sendMarker(
      "",
      `${this.nonceLine}.read /dev/stdin
`,
    );
    let lastPrompt: number | undefined;
    await this.#until(() => {
      if (lastPrompt === undefined && !this.#hasPrinted(marker)) return false;
      // Each line after the marker has a prompt. One more would mean that the new level has ended.
      lastPrompt ??= this.#prompts && this.#prompts + (this.nonceLine ? 2 : 1);
      if (this.#prompts >= lastPrompt) this.#level = "nested";
      return this.#prompts >= lastPrompt;
    }, true);
    return this.#takePrinted(marker);
  }

  #sendMarker(before: string, after: string): string {
    const marker = `~${randomHex(6)}`;
    this.process.write(`${before}.print ${marker}
${after}`);
    return marker;
  }

  #hasPrinted(marker: string): boolean {
    return this.#printed.at(-1)?.includes(marker) ?? false;
  }

  #takePrinted(marker: string): string[] {
    return this.#printed.splice(0).filter((line) => !line.includes(marker));
  }

  /** Makes a fresh level ready for statements. Any line also puts `-safe` back in force. */
  async ready(): Promise<void> {
    await this.ask(`.changes on\n${this.launch.nested ? ".bail on\n" : ""}`);
    this.lines = 3;
    this.#nudged = false;
    this.output.decoder?.reset();
    this.handOver();
  }

  /**
   * Waits until the CLI has dealt with all input and is on its outer level, and gives its stderr.
   *
   * A ping is an unknown command, which fails on stderr and so ends a nested level. A level that is
   * ending may swallow one, so it is repeated; or swallow part of one, so it is spelt in `.` and `#`,
   * which makes each of its tails a comment or another unknown command.
   */
  async surface(): Promise<string> {
    const word = BigInt(`0x1${randomHex(3)}`).toString(2).replaceAll("0", ".").replaceAll("1", "#");
    let timer: Timer | undefined;
    const ping = (wait: number): void => {
      this.process.write(`.${word}\n`);
      if (this.launch.nested) timer = setTimeout(ping, wait, Math.min(wait * 2, 50));
    };
    ping(2);
    try {
      await this.#until(
        () => this.stderr.includes(`"${word}"`) && this.stderr.endsWith("\n"),
        true,
      );
    } finally {
      clearTimeout(timer);
    }
    // In text mode, as on Windows, each LF has been given a CR. The ping's answer shows whether it is.
    const text = this.stderr.endsWith("\r\n") ? this.stderr.replaceAll("\r\n", "\n") : this.stderr;
    return text.replace(PING_ANSWER, "");
  }

  /**
   * Gets back in step. Rows and acknowledgements that were on their way still go to the listener,
   * unless `asText` has them kept among the leftovers.
   */
  async recover(asText: boolean): Promise<Leftovers> {
    const { decoder } = this.output;
    if (asText) this.output.decoder = undefined;
    const stderr = await this.surface();
    const stdout = await this.descend();
    while (true) {
      try {
        await this.ready();
        break;
      } catch (error) {
        if (!(error instanceof Surfaced)) throw error;
        await this.descend();
      }
    }
    this.output.decoder = decoder;
    return { stdout, stderr };
  }

  /** Ends the process cleanly. At a plain end of input, an interactive CLI would sleep first. */
  async quit(): Promise<void> {
    this.process.busy = true;
    if (this.launch.nested) await this.ask("", ".quit\n").catch(() => {});
    if (!this.launch.companion) this.process.write(".quit\n");
    this.process.closeInput();
    await this.process.exited;
  }
}
