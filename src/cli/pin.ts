/**
 * The SQL that pins the schema: it brings the connection's copy up to date, and keeps other
 * connections' changes out until it is released.
 *
 * SQLite notices a changed schema only when a statement starts to run, and then compiles it again.
 * But new CLIs count the columns before that, so a `*` loses columns or crashes the process. And
 * `EXPLAIN` never runs, so on any CLI it describes the old schema.
 */

/** Dropping nothing checks every attached schema. No trigger can have a name like this. */
export const RELOAD_SCHEMA = "DROP TRIGGER IF EXISTS sqlite_shell_none;";

/** To be followed by {@linkcode RELOAD_SCHEMA}. A savepoint works inside a transaction and outside one. */
export const PIN = "SAVEPOINT sqlite_shell_pin;";
export const UNPIN = "RELEASE sqlite_shell_pin;";
