/** What the places to look for a CLI have in common. None of this prompts for a permission. */

import { DownloadError, ShellError } from "../base/errors.ts";
import { type Permission, runtime } from "../runtime/mod.ts";

/** Opens a database with a program. */
export type Opener<T> = (program: string) => Promise<T>;

/** A reason to go on to the next place. */
export class Unavailable extends Error {}

/** A system or a security policy that refuses a program kills it as it starts. */
export class KilledAtStart extends ShellError {}

export function need(permission: Permission, what: string): void {
  if (!runtime.isGranted(permission)) {
    throw new Unavailable(`needs --allow-${permission.name} for ${what}`);
  }
}

export function grantedVariable(name: string): string | undefined {
  return runtime.isGranted({ name: "env", variable: name }) ? runtime.variable(name) : undefined;
}

/** Whether an error is about one place's CLI, so that another place's may work. */
export function canGoOn(error: unknown): error is Error {
  if (error instanceof ShellError) {
    return error.code === "NOT_FOUND" || error.code === "UNSUPPORTED";
  }
  if (error instanceof DownloadError) return error.code !== "CHECKSUM" && error.code !== "ARCHIVE";
  return error instanceof Unavailable;
}

const HOW_TO_GET = {
  "the companion": "The option functions needs the CLI that the npm package @sqlite-shell/client " +
    "holds. Install that, and name no other program",
  "a cipher": "The option key needs a sqlite3 that was built with a cipher, such as SQLite3 " +
    "Multiple Ciphers. Name it with sqliteProgram",
};

/** What options may need of a CLI that the downloaded one lacks. */
export type Capability = keyof typeof HOW_TO_GET;

export function needsOf(
  { functions = {}, key }: { functions?: object; key?: string },
): Capability | undefined {
  return key !== undefined
    ? "a cipher"
    : Object.keys(functions).length > 0
    ? "the companion"
    : undefined;
}

export function lacks(what: string, need: Capability): ShellError {
  return new ShellError(`${what} lacks ${need}. ${HOW_TO_GET[need]}`, "UNSUPPORTED");
}
