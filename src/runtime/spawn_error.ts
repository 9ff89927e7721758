import { messageOf, ShellError } from "../base/errors.ts";

/** The system's codes for too many descriptors or processes, or too little memory. */
const SCARCE = /\bE([MN]FILE|AGAIN|NOMEM)\b|\(os error (11|12|23|24|35)\)/;

/** Says why a program could not be started. */
export function spawnError(program: string, cause: unknown): ShellError {
  const { code } = cause as { code?: string };
  if (SCARCE.test(`${code} ${messageOf(cause)}`)) {
    const message = `Cannot start "${program}": the system allows no more open files or processes`;
    return new ShellError(`${message} (${messageOf(cause)})`, "POOL_FULL", { cause });
  }
  const missing = code === "ENOENT" || (cause as Error).name === "NotFound";
  const reason = missing ? "no such program" : messageOf(cause);
  return new ShellError(`Cannot run "${program}": ${reason}`, "NOT_FOUND", { cause });
}
