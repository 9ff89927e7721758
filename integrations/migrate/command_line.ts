/** What the command `sqlite-shell` takes. */

import { parseArgs } from "node:util";
import type { ConnectOptions } from "../../mod.ts";
import type { MigrateOptions, RollbackOptions } from "../migrate.ts";

export const HELP = `Usage: sqlite-shell <command> <database> <folder> [options]
       sqlite-shell alias sqlite3|libsql [--check]

Commands:
  migrate    Apply the folder's new migrations. Creates the database if it is missing.
  rollback   Undo the latest migration.
  status     List the migrations as applied, pending, changed or missing. Writes nothing.
  alias      Make this project and its dependencies use this library in that driver's place.

Options:
  --to <name>              migrate, rollback: leave the database at this migration
  --steps <n>              rollback: how many to undo (default: 1)
  --baseline <name>        migrate, status: the last migration that another tool applied
  --no-baseline            migrate, status: none is applied, whatever another tool's table holds
  --allow-same-number      sort names with the same number as text, as Wrangler does
  --busy-timeout <ms>      how long to wait for another process's lock
  --extension <path>       load a SQLite extension; may be repeated
  --sqlite-program <path>  the sqlite3 to run (default: $SQLITE_SHELL_PROGRAM, or the pinned CLI)
  --no-download            never download the pinned CLI
  --check                  alias: change nothing, and fail if the original would be loaded
  -h, --help               print this

The exit code is 0 on success, and 1 on any failure.
`;

const FLAGS = {
  "to": { type: "string" },
  "steps": { type: "string" },
  "baseline": { type: "string" },
  "no-baseline": { type: "boolean" },
  "allow-same-number": { type: "boolean" },
  "busy-timeout": { type: "string" },
  "extension": { type: "string", multiple: true },
  "sqlite-program": { type: "string" },
  "no-download": { type: "boolean" },
  "help": { type: "boolean", short: "h" },
} as const;

/** Each command, with the flags that it does not take. */
const COMMANDS = {
  migrate: ["steps"],
  rollback: ["baseline", "no-baseline"],
  status: ["steps", "to"],
} as const;

export interface CommandLine {
  readonly command: keyof typeof COMMANDS;
  readonly database: string;
  readonly folder: string;
  readonly options: MigrateOptions & RollbackOptions;
  readonly connectOptions: ConnectOptions;
}

/** Throws an error that says what is wrong with the arguments. */
export function parseCommandLine(args: string[]): CommandLine | "help" {
  const { values, positionals } = parseArgs({ args, options: FLAGS, allowPositionals: true });
  const [command, database, folder, extra] = positionals;
  if (values.help || command === "help") return "help";
  if (!isCommand(command)) {
    const given = command === undefined ? "" : `, not ${JSON.stringify(command)}`;
    throw new Error(`The command must be migrate, rollback or status${given}`);
  }
  // An unset shell variable gives an empty path, which SQLite would open as a temporary database.
  if (!database || !folder) throw new Error(`${command} needs a database and a folder`);
  if (extra !== undefined) throw new Error(`${JSON.stringify(extra)} is one argument too many`);
  const misplaced = COMMANDS[command].find((flag) => flag in values);
  if (misplaced) throw new Error(`${command} does not take --${misplaced}`);
  if (values["no-baseline"] && "baseline" in values) {
    throw new Error("Give --baseline or --no-baseline, not both");
  }
  const options = {
    to: values.to,
    steps: wholeNumber("steps", values.steps),
    baseline: values["no-baseline"] ? null : values.baseline,
    allowSameNumber: values["allow-same-number"],
  };
  return {
    command,
    database,
    folder,
    options: Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined)),
    connectOptions: {
      busyTimeout: wholeNumber("busy-timeout", values["busy-timeout"]),
      extensions: values.extension,
      sqliteProgram: values["sqlite-program"],
      download: values["no-download"] ? false : undefined,
    },
  };
}

/** Rewrites the options that an error's message advises as the flags that stand for them. */
export function withFlags(message: string): string {
  return message.replaceAll("baseline: null", "--no-baseline")
    .replaceAll('baseline: "', '--baseline "')
    .replaceAll("allowSameNumber: true", "--allow-same-number")
    .replaceAll("raise busyTimeout", "raise --busy-timeout");
}

function isCommand(word: string | undefined): word is keyof typeof COMMANDS {
  return word !== undefined && Object.hasOwn(COMMANDS, word);
}

function wholeNumber(flag: string, text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  if (/^(\d+|Infinity)$/.test(text)) return Number(text);
  throw new Error(`--${flag} must be a whole number, not ${JSON.stringify(text)}`);
}
