/** Turns a migration into the script that runs, and refuses what could not run as it is meant to. */

import { NO_TRANSACTION } from "./markers.ts";
import { type Direction, faultAt, type LoadedMigration, MigrationError } from "./migration.ts";
import { type Part, partsOf } from "./sections.ts";
import { cutOut, headOf, lineAt, type Statement, statementsOf } from "./sql_text.ts";

/** One direction of one migration, ready to run. */
export interface Script extends Part {
  readonly name: string;
  /** A sentence for the end of the error, should the script fail. */
  readonly advice?: string;
}

const BEGIN = /^BEGIN( DEFERRED| IMMEDIATE| EXCLUSIVE)?( TRANSACTION( \S+)?)?$/;
const COMMIT = /^(COMMIT|END)( TRANSACTION( \S+)?)?$/;
/** In a transaction these fail, or for `journal_mode` silently do nothing. */
const NEEDS_NO_TRANSACTION = /^VACUUM|^PRAGMA (\S+ \. )?(JOURNAL_MODE|SYNCHRONOUS)(?= [=(])/;
const CHECKED = new Set(["BEGIN", "COMMIT", "END", "ROLLBACK", "VACUUM", "PRAGMA"]);

export function scriptOf(migration: LoadedMigration, direction: Direction): Script {
  const { name } = migration;
  if (migration.refusal) throw new MigrationError(name, migration.refusal);
  const parts = partsOf(name, migration.up, "up");
  if (parts.down && migration.down && !statementsOf(parts.down.sql).next().done) {
    throw new MigrationError(name, `has both a Down section and ${migration.down.path}. Keep one`);
  }
  const part = direction === "down" && migration.down
    ? partsOf(name, migration.down, "down").down
    : parts[direction];
  if (!part) throw new MigrationError(name, "cannot be rolled back: it has no Down script");
  const brackets = checkStatements(name, part);
  // The transaction that records the migration takes the place of its own.
  return { ...part, name, sql: part.transaction ? cutOut(part.sql, brackets) : part.sql };
}

/** Gives the script's own `BEGIN` and `COMMIT` statements. */
function checkStatements(name: string, { file, sql, transaction }: Part): Statement[] {
  const refuse = ({ start }: Statement, fault: string): never => {
    throw faultAt(name, file, lineAt(sql, start), fault);
  };
  const brackets: Statement[] = [];
  for (const statement of statementsOf(sql)) {
    const { first, text } = statement;
    const opening = (): string => JSON.stringify(text.split("\n", 1)[0].slice(0, 60));
    if (first === ".") refuse(statement, `${opening()} is a command of the CLI, which is not SQL`);
    if (statement.hasVariables) {
      refuse(statement, `${opening()} has a placeholder, and a migration has no values`);
    }
    if (!CHECKED.has(first)) continue;
    const head = headOf(statement);
    const begun = brackets.length % 2 === 1;
    if (first === "ROLLBACK") {
      if (!/ TO /.test(head)) refuse(statement, "ROLLBACK would undo it, and it would be recorded");
    } else if (first === "VACUUM" || first === "PRAGMA") {
      const [command] = NEEDS_NO_TRANSACTION.exec(head) ?? [];
      if (!command || !(transaction || begun)) continue;
      const fix = transaction
        ? `Add the line "${NO_TRANSACTION}" to the file, or transaction: false in an array`
        : `The BEGIN on line ${lineAt(sql, brackets.at(-1)!.start)} has had no COMMIT`;
      refuse(statement, `${opening()} cannot run in a transaction. ${fix}`);
    } else {
      if (!BEGIN.test(head) && !COMMIT.test(head)) {
        refuse(statement, `${first} is followed by something else. Is its semicolon missing?`);
      }
      if (first === "BEGIN" && begun) refuse(statement, "BEGIN follows a BEGIN with no COMMIT");
      if (first !== "BEGIN" && !begun) refuse(statement, `${first} has no BEGIN`);
      brackets.push(statement);
    }
  }
  if (brackets.length % 2 === 1) {
    refuse(brackets.at(-1)!, "BEGIN has no COMMIT. Is a semicolon missing before it?");
  }
  return brackets;
}
