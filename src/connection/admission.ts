/** The statements that would break the promise that a scope makes. */

import { ShellError, withoutKeys } from "../base/errors.ts";
import type { ParsedStatement } from "../sql/mod.ts";

export interface ScopeRestrictions {
  /** The connection is a pool's, and the next call may get another. */
  readonly shared?: boolean;
  /** The scope is a read transaction, or inside one. */
  readonly readOnly?: boolean;
}

const ADVICE = "Use pool.transaction(), pool.use(), or the setup or pragmas option";
/** SQLite ignores that pragma in a transaction, where a rebuilt table would then lose its children. */
const FOREIGN_KEYS_ADVICE =
  "Use pool.use() or the pragmas option, and not a transaction. To apply " +
  'migrations, as from drizzle-kit\'s folder, use migrate() from "@sqlite-shell/client/migrate"';

/** Throws for a statement that a scope must not run. `atomic`: it is part of something all or nothing. */
export function admit(
  statement: ParsedStatement,
  { shared, readOnly }: ScopeRestrictions,
  atomic: boolean,
): void {
  const { verb, local, text, explained, pragma = explained?.pragma } = statement;
  if (!local) return;
  if (shared) {
    throw new ShellError(
      `${
        JSON.stringify(withoutKeys(text).slice(0, 40))
      } only makes sense on one connection, and a pool has ` +
        `several. ${pragma?.name === "foreign_keys" ? FOREIGN_KEYS_ADVICE : ADVICE}`,
      "UNSUPPORTED",
    );
  }
  if (atomic && (verb === "COMMIT" || verb === "ROLLBACK")) {
    throw new ShellError(
      `${verb} cannot run inside transaction(), batch() or executeMany(), which end their ` +
        "transaction themselves. Return to commit, or throw to roll back",
      "UNSUPPORTED",
    );
  }
  if (readOnly && pragma?.name === "query_only") {
    throw new ShellError("PRAGMA query_only cannot be set in a read transaction", "UNSUPPORTED");
  }
}
