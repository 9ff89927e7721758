/** The dot-commands behind the features that SQL lacks. */

import type { ColumnInfo, StatementProfile } from "../base/types.ts";
import type { Text } from "../sql/mod.ts";
import { toArgument } from "./line.ts";
import { withMode } from "./uri.ts";

/** A line of input whose output is wanted as text. */
export interface Command {
  readonly input: Text;
  /** `-safe` must be lifted for it. */
  readonly liftsSafe: boolean;
}

export function backupCommand(uri: string): Command {
  return { input: `.backup main ${toArgument(uri)}\n`, liftsSafe: true };
}

/** Read-only, or the CLI would create a missing file and restore its emptiness. */
export function restoreCommand(uri: string): Command {
  return { input: `.restore main ${toArgument(withMode(uri, "ro"))}\n`, liftsSafe: true };
}

export function loadCommand(path: string, entryPoint: string | undefined): Command {
  const args = entryPoint === undefined ? [path] : [path, entryPoint];
  return { input: `.load ${args.map(toArgument).join(" ")}\n`, liftsSafe: true };
}

export function openCommand(uri: string, readonly: boolean): Command {
  return { input: `.open ${readonly ? "--readonly " : ""}${toArgument(uri)}\n`, liftsSafe: true };
}

/** Of all the CLI's output, only these statistics give columns' declared types. */
export const DESCRIBE_COLUMNS: Command = { input: ".stats 2\n", liftsSafe: false };
export const START_STATISTICS: Command = { input: ".stats on\n", liftsSafe: false };
export const STOP_STATISTICS: Command = { input: ".stats off\n", liftsSafe: false };

/** Reads the columns from what a statement printed after {@linkcode DESCRIBE_COLUMNS}. */
export function readColumns(lines: string[]): ColumnInfo[] {
  const text = `${lines.join("\n").replaceAll("\r\n", "\n")}\n`;
  const label = (name: string): string => `${name}:`.padEnd(36) + " ";
  const count = Number(/Number of output columns: +(\d+)/.exec(text)?.[1] ?? 0);
  const columns: ColumnInfo[] = [];
  for (let i = 0, at = 0; i < count; i++) {
    const nameLabel = label(`Column ${i} name`);
    const typeLabel = `\n${label(`Column ${i} declared type`)}`;
    const name = text.indexOf(nameLabel, at) + nameLabel.length;
    const nameEnd = text.indexOf(typeLabel, name);
    at = nameEnd + typeLabel.length;
    // Both may span lines, so each runs to the next label.
    const [type] = text.slice(at, at + 4096).split(/\n(?=[A-Z][\w /-]+: {2})/, 1);
    columns.push({
      name: text.slice(name, nameEnd),
      type: type === "(null)" || type === "" ? null : type,
    });
  }
  return columns;
}

/** Reads a statement's counters from what it printed after {@linkcode START_STATISTICS}. */
export function readCounters(lines: string[]): Omit<StatementProfile, "rows" | "duration"> {
  const counter = (label: string): number =>
    parseInt(lines.find((line) => line.startsWith(label))?.slice(label.length) ?? "");
  return {
    vmSteps: counter("Virtual Machine Steps:"),
    fullScanSteps: counter("Fullscan Steps:"),
    sorts: counter("Sort Operations:"),
    autoIndexes: counter("Autoindex Inserts:"),
  };
}

/** Prints 1 if the database's file has been renamed or deleted since it was opened, and otherwise 0. */
export const HAS_MOVED: Command = { input: ".filectrl has_moved\n", liftsSafe: true };

/** The CLI's only way to delete a file. It then fails to open the file, and is left with no database. */
export function deleteCommand(path: string): Command {
  return { input: `.open --new --readonly ${toArgument(path)}\n`, liftsSafe: true };
}
