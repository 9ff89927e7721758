/** What the command `sqlite-shell` does and prints. */

import { connect, type Shell } from "../../mod.ts";
import { messageOf } from "../../src/base/errors.ts";
import { now } from "../../src/base/timers.ts";
import { alias } from "../alias/command.ts";
import { migrate, type MigrationProgress, rollback, status } from "../migrate.ts";
import { type CommandLine, HELP, parseCommandLine, withFlags } from "./command_line.ts";
import { type LoadedMigration, place } from "./migration.ts";
import { find } from "./plan.ts";
import { lineOfFormerCut } from "./sections.ts";
import { loadMigrations } from "./source.ts";

/** Standard output and standard error. Neither adds a line end. */
export interface Output {
  out(text: string): void;
  error(text: string): void;
}

/** Runs the command, and gives its exit code. */
export async function runCommand(args: string[], output: Output): Promise<number> {
  let line: CommandLine | "help";
  try {
    if (args[0] === "alias" && !args.some((arg) => /^(-h|--help)$/.test(arg))) {
      return alias(args.slice(1), (text) => output.out(`${text}\n`));
    }
    line = parseCommandLine(args);
  } catch (error) {
    output.error(`sqlite-shell: ${messageOf(error)}\nRun sqlite-shell --help for the usage.\n`);
    return 1;
  }
  try {
    if (line === "help") output.out(HELP);
    else await run(line, output);
    return 0;
  } catch (error) {
    output.error(`sqlite-shell: ${withFlags(messageOf(error))}\n`);
    return 1;
  }
}

async function run(line: CommandLine, output: Output): Promise<void> {
  const { command, database, folder, options } = line;
  // Read before the database is opened, so that a mistyped folder or name creates no database.
  const migrations = await loadMigrations(folder, options);
  if (options.to) find(migrations, options.to, "the one to stop at");
  if (migrations.length === 0) output.error(`sqlite-shell: ${folder} has no migrations\n`);
  const db = await connect(database, {
    ...line.connectOptions,
    ...command === "migrate" ? {} : { create: false, readonly: command === "status" },
  });
  try {
    if (command === "status") await printStatus(db, line, migrations, output);
    else await runAndPrint(db, line, output);
  } finally {
    await db.close();
  }
}

async function printStatus(
  db: Shell,
  line: CommandLine,
  migrations: LoadedMigration[],
  { out, error }: Output,
): Promise<void> {
  for (const { name, state, appliedAt } of await status(db, line.folder, line.options)) {
    out(`${state}  ${(appliedAt?.toJSON() ?? "").padEnd(24)}  ${name}\n`);
    const file = appliedAt && migrations.find((each) => each.name === name)?.up;
    const cut = file && lineOfFormerCut(file);
    if (!cut) continue;
    error(
      `sqlite-shell: earlier versions stopped at the comment "-- down" ${place(file, cut)}. ` +
        "If one of them applied this file, the statements after it have not run\n",
    );
  }
}

/** Prints each migration's name as it starts, so that a log shows which one is slow, and then its time. */
async function runAndPrint(db: Shell, line: CommandLine, { out }: Output): Promise<void> {
  const { command, folder, options } = line;
  let running: { name: string; since: number } | undefined;
  const finish = (outcome: string): void => {
    if (running) out(`${outcome} (${Math.round(now() - running.since)} ms)\n`);
  };
  const onProgress = ({ name, index, total }: MigrationProgress): void => {
    finish("done");
    out(
      `[${index + 1}/${total}] ${command === "migrate" ? "Applying" : "Rolling back"} ${name} ... `,
    );
    running = { name, since: now() };
  };
  try {
    await (command === "migrate" ? migrate : rollback)(db, folder, { ...options, onProgress });
  } catch (error) {
    // An error of another kind, such as a lock, may have come after the migration was committed.
    finish(messageOf(error).startsWith(`Migration ${running?.name} failed`) ? "failed" : "stopped");
    throw error;
  }
  finish("done");
  if (!running) out(`Nothing to ${command === "migrate" ? "apply" : "roll back"}.\n`);
}
