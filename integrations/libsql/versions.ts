/** Where the releases of `@libsql/client` differ. An alias behaves as the one that it replaces. */

import { LibsqlBatchError, LibsqlError } from "./errors.ts";

/** The name of the symbol under which an alias adds its version to the configuration. */
export const VERSION_KEY = "sqlite-shell.libsql.version";

export interface Behaviour {
  /** Gives an error the form that it has in this release. */
  readonly reshape: (error: unknown) => unknown;
  /** After which ends of a transaction `rollback()` resolves. */
  readonly rollsBackAfter: "none" | "a rollback" | "any";
  readonly failedCommitEnds: boolean;
  /** In memory, a call beside a transaction is refused, and does not wait. */
  readonly refusesBesideTransaction: boolean;
}

export function behaviourOf(config: object): Behaviour {
  const version = Reflect.get(config, Symbol.for(VERSION_KEY)) as string | undefined;
  const [major, minor] = (version ?? "0.17").split(".").map(Number);
  const pooled = major > 0 || minor >= 18;
  return {
    reshape: major === 0 && minor < 16 ? withExtendedCode : (error) => error,
    rollsBackAfter: pooled ? "any" : version ? "none" : "a rollback",
    failedCommitEnds: pooled,
    refusesBesideTransaction: pooled,
  };
}

/** Up to 0.15, `code` is the extended one, and a batch has no error of its own. */
function withExtendedCode(error: unknown): unknown {
  if (!(error instanceof LibsqlError)) return error;
  if (!error.extendedCode && !(error instanceof LibsqlBatchError)) return error;
  const { code, extendedCode = code, rawCode, cause } = error;
  const message = error.message.replace(new RegExp(`^(${code}: )+`), "");
  return new LibsqlError(message, extendedCode, undefined, rawCode, cause as Error);
}
