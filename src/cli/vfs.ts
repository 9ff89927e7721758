/** Opens a database through a VFS that an extension registers, which must then be loaded first. */

import { SqliteError } from "../base/errors.ts";
import { CODE } from "../base/result_codes.ts";
import { type Command, openCommand } from "./commands.ts";
import { readCommandFailure, toError } from "./error_text.ts";
import { Gone, type Terminal } from "./terminal.ts";

interface Opening {
  readonly database: string;
  readonly readonly: boolean;
  readonly extensions: readonly Command[];
}

export function mayNeedExtension(database: string, extensions: readonly Command[]): boolean {
  return extensions.length > 0 && /^file:[^#]*[?&]vfs=/.test(database);
}

/** For a CLI that was started on `:memory:`. `timedOut` tells why its process has gone. */
export async function openThroughExtension(
  terminal: Terminal,
  { database, readonly, extensions }: Opening,
  timedOut: () => boolean,
): Promise<void> {
  for (const { input } of [...extensions, openCommand(database, readonly)]) {
    // A failed `.open` leaves the CLI on an empty database in memory, so stderr must be read.
    const stderr = await terminal.ask(terminal.nonceLine + input)
      .then(() => terminal.surface())
      .catch((error) => {
        if (!(error instanceof Gone)) throw error;
        if (timedOut()) throw new SqliteError(NO_ANSWER, CODE.CANTOPEN);
        // An extension that could not start may crash the process after it has said why.
        if (!readCommandFailure(terminal.stderr)) throw error;
        return terminal.stderr;
      });
    const failure = readCommandFailure(stderr);
    if (failure) throw toError(failure);
    terminal.stderr = "";
  }
}

export const NO_ANSWER =
  "unable to open database file: its VFS gave no answer within 5 s and busyTimeout";
