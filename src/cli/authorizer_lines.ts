/** `.auth on` has the CLI print each of SQLite's authorizer calls as it compiles a statement. */

import type { Access } from "../base/options.ts";
import type { Command } from "./commands.ts";
import { utf8 } from "./decode/characters.ts";
import { MAX_PRINTED } from "./terminal.ts";

/** The query shows whether the calls are really printed. Under `-safe` they are not. */
export const START_AUTHORIZER: Command = { input: ".auth on\nSELECT 1;\n", liftsSafe: false };
export const STOP_AUTHORIZER: Command = { input: ".auth off\n", liftsSafe: false };

const ARGUMENT = String.raw` (NULL|"(?:[^"\\]|\\.)*")`;
const CALL = new RegExp(`^authorizer: ([A-Z_]+)${ARGUMENT.repeat(4)}\r?$`, "s");
const ESCAPES: Record<string, string | undefined> = { n: "\n", r: "\r", t: "\t", f: "\f" };

type Field = Exclude<keyof Access, "action">;

/** What the first three arguments of an action are. Any other action has a name and its table. */
const FIELDS: [actions: RegExp, fields: (Field | undefined)[]][] = [
  [/^(read|update)$/, ["table", "column", "database"]],
  [/^alter_table$/, ["database", "table", "column"]],
  [/^(insert|delete|analyze)$|table$/, ["table", "name", "database"]],
  [/^(function|savepoint)$/, [undefined, "name"]],
  [/^pragma$/, ["name", undefined, "database"]],
];

/**
 * The calls that stand before the rows of an `EXPLAIN`. Undefined if they can't all be read, or if
 * so many were printed that some may have been dropped.
 */
export function readAuthorizerCalls(lines: readonly string[]): Access[] | undefined {
  const count = lines.findIndex((line) => !line.startsWith("authorizer:"));
  if (count < 0 || count >= MAX_PRINTED) return undefined;
  const calls = lines.slice(0, count).map((line) => CALL.exec(line));
  return calls.includes(null) ? undefined : calls.map((task) => toAccess(task!));
}

function toAccess([, code, ...args]: string[]): Access {
  const access: Access = { action: code.toLowerCase() };
  const fields = FIELDS.find(([actions]) => actions.test(access.action))?.[1] ??
    ["name", "table", "database"];
  args.forEach((argument, i) => {
    const field = i === 3 ? "via" : fields[i];
    if (field && argument !== "NULL") access[field] = unescape(argument.slice(1, -1));
  });
  return access;
}

/** Some versions write each byte of a character past ASCII in octal. */
function unescape(text: string): string {
  return text.replace(/(?:\\[0-7]{3})+|\\(.)/gs, (octal, char) => {
    if (char !== undefined) return ESCAPES[char] ?? char;
    return utf8.decode(Uint8Array.from(octal.split("\\").slice(1), (byte) => parseInt(byte, 8)));
  });
}
