/** What a migration is: as the caller gives it, and once it has been read. */

import { brand } from "../../src/base/copies.ts";

/** One migration. */
export interface Migration {
  /** A name that begins with a number, as `"2_add_email"`. If no name does, array order counts. */
  name: string;
  /** The script that applies it. */
  sql: string;
  /** The script that undoes it, for `rollback`. */
  down?: string;
  /** `false` runs both scripts outside a transaction, as `VACUUM` needs. Default: `true`. */
  transaction?: boolean;
}

/** A migration cannot be read, or does not fit the database's history. */
export class MigrationError extends Error {
  static {
    brand(this, "MigrationError");
  }

  /** Always `"MigrationError"`. */
  override readonly name = "MigrationError";
  /** The name of the migration at fault. */
  readonly migration: string;
  /** The line at fault, from 1, if there is one. */
  readonly line: number | undefined;

  /** Makes an error from a migration's name and what is wrong with it. */
  constructor(migration: string, fault: string, options?: ErrorOptions & { line?: number }) {
    super(`Migration ${migration} ${fault}`, options);
    this.migration = migration;
    this.line = options?.line;
  }
}

export type Direction = "up" | "down";

/** A file, or a script in an array. */
export interface MigrationFile {
  /** What errors call it: for a file, its path within the folder. */
  readonly path: string;
  /** With LF line ends, and without a byte-order mark. */
  readonly text: string;
  /** `false` if something outside the text says that it runs without a transaction. */
  readonly transaction?: boolean;
  /** The file is of a tool that has no `-- Down` marker, so such a line may be a mere comment. */
  readonly unsectioned?: boolean;
}

/**
 * A migration that has been read. Its SQL is looked into only when it is about to run, so that a
 * history stays valid whatever the migrations in it hold.
 */
export interface LoadedMigration {
  /** The name under which the history records the migration. */
  readonly name: string;
  /** The Up file, which may have a Down section too. */
  readonly up: MigrationFile;
  readonly down?: MigrationFile;
  /** When drizzle-kit made it, in ms. Drizzle's own table knows it by that. */
  readonly createdAt?: number;
  /** Why the migration must not be applied. */
  readonly refusal?: string;
  /**
   * `repeatable`: Flyway's `R`, which runs again whenever it changes. `snapshot`: Flyway's `B`, which
   * stands for all the migrations before it. `unrunnable`: a file such as `2_fill.js`, which has a
   * place in the order but can only be covered by a baseline.
   */
  readonly kind?: "repeatable" | "snapshot" | "unrunnable";
}

/** The end of a message about one line. */
export function place(file: MigrationFile, line: number): string {
  return `(${file.path}, line ${line})`;
}

/** The error for a line that keeps a migration from running. */
export function faultAt(
  name: string,
  file: MigrationFile,
  line: number,
  fault: string,
): MigrationError {
  return new MigrationError(name, `failed: ${fault} ${place(file, line)}`, { line });
}
