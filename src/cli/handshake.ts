/** Starts the CLI in the best way that it offers. */

import { Ticker } from "../base/ticker.ts";
import { ignoresSigterm } from "../binary/mod.ts";
import { runtime, WINDOWS } from "../runtime/mod.ts";
import { awaitGreeting, setUpCompanion } from "./companion/handshake.ts";
import { PATIENCE, startError } from "./start_errors.ts";
import { setUpStock } from "./stock_handshake.ts";
import { Gone, type Launch, Surfaced, Terminal } from "./terminal.ts";
import type { CliSettings, CliTraits } from "./traits.ts";
import { mayNeedExtension } from "./vfs.ts";
import { mayRun, SH } from "./watchdog.ts";

/** A CLI that is ready for statements. */
export interface Started {
  readonly terminal: Terminal;
  readonly traits: CliTraits;
}

/** How often a start is tried again after a signal from outside. */
const MAX_RESTARTS = 3;

/** The programs that have run well without a companion. They are not asked for one again. */
const stockPrograms = new Set<string>();

/** Starts with all that a CLI may offer, and again with less for each thing that it turns down. */
export async function start(settings: CliSettings): Promise<Started> {
  const { program, readonly, unsafe } = settings;
  // On Windows there is no SIGTERM, and the children end with their parent.
  const needsHelp = !WINDOWS && !ignoresSigterm(program);
  const stock: Launch = {
    program,
    database: mayNeedExtension(settings.database, settings.extensions)
      ? ":memory:"
      : settings.database,
    readonly,
    env: {
      // With one core, a child that polls keeps this process from giving it anything.
      ...runtime.cores === 1 && { SQLITE_SHELL_POLL: "0" },
      ...settings.env,
      // The packaged CLI then runs no other program, whatever a schema comes to hold.
      SQLITE_SHELL_SAFE: unsafe ? "" : "1",
    },
    surroundings: settings.surroundings,
    companion: false,
    nested: !WINDOWS,
    // `-safe` takes SQLite's one authorizer for itself. The `Authorizer` then does its job.
    safe: !unsafe && !settings.authorize,
    throughSh: needsHelp && mayRun(SH) && mayRun(program) && !program.startsWith("-"),
  };
  let launch = stockPrograms.has(program)
    ? stock
    : { ...stock, companion: true, nested: false, throughSh: false };
  for (let signals = 0;;) {
    let terminal: Terminal;
    try {
      terminal = new Terminal(launch);
    } catch (error) {
      if (!launch.throughSh) throw error;
      launch = { ...launch, throughSh: false };
      continue;
    }
    let silent = false;
    let answered = false;
    const timer = new Ticker(100, (count) => {
      if (count * 100 < PATIENCE + (answered ? settings.busyTimeout : 0)) return;
      silent = true;
      terminal.process.signal("SIGKILL");
    });
    try {
      if (launch.companion) {
        const version = await awaitGreeting(terminal);
        if (!version) throw new Gone();
        answered = true;
        return {
          terminal,
          traits: await setUpCompanion(terminal, version, settings, () => silent),
        };
      }
      await terminal.descend();
      answered = true;
      const traits = await setUpStock(terminal, settings, () => silent);
      if (needsHelp) terminal.process.endWithProgram(program);
      stockPrograms.add(program);
      return { terminal, traits };
    } catch (error) {
      const killed = silent || terminal.status?.signal === "SIGKILL";
      terminal.process.signal("SIGKILL");
      await terminal.process.exited;
      const { stderr } = terminal;
      if (launch.companion && !answered && !killed && !wasSignalled(terminal, error)) {
        launch = stock;
      } else if (launch.throughSh && [126, 127].includes(terminal.status!.code)) {
        // `sh` could not run the program. A direct start says why.
        launch = { ...launch, throughSh: false };
      } else if (launch.safe && /unknown option: -+(safe|nonce)/.test(stderr)) {
        launch = { ...launch, safe: false };
      } else if (launch.nested && stderr.includes('cannot open "/dev/stdin"')) {
        launch = { ...launch, nested: false };
      } else if (!wasSignalled(terminal, error) || ++signals > MAX_RESTARTS) {
        throw error instanceof Gone || error instanceof Surfaced
          ? await startError(terminal, silent)
          : error;
      }
    } finally {
      timer.stop();
    }
  }
}

/** A CLI can't yet ward off a process manager's signal while it starts. */
function wasSignalled({ status, stderr }: Terminal, error: unknown): boolean {
  return error instanceof Surfaced || /^SIG(INT|TERM)$/.test(status?.signal ?? "") ||
    stderr.includes("Program interrupted");
}
