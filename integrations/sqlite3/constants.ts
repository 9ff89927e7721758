/** The constants of the `sqlite3` package, which are SQLite's own without the prefix. */

/** The release of SQLite that is downloaded. `SELECT sqlite_version()` gives the one that runs. */
export const VERSION: string = "3.53.4";
/** {@linkcode VERSION} as a number. */
export const VERSION_NUMBER: number = 3053004;

/** Opens a database for reading. */
export const OPEN_READONLY: number = 1;
/** Opens a database for reading and writing. */
export const OPEN_READWRITE: number = 2;
/** With {@linkcode OPEN_READWRITE}, creates a missing file. */
export const OPEN_CREATE: number = 4;
/** Takes a name that begins with `file:` for a URI. */
export const OPEN_URI: number = 0x40;
/** Has no effect: a connection is used by one thread. */
export const OPEN_FULLMUTEX: number = 0x10000;
/** Has no effect on a file, and is refused for a database in memory. */
export const OPEN_SHAREDCACHE: number = 0x20000;
/** Has no effect: no connection shares its cache. */
export const OPEN_PRIVATECACHE: number = 0x40000;

/** The `errno` of `SQLITE_OK`. */
export const OK: number = 0;
/** The `errno` of `SQLITE_ERROR`. */
export const ERROR: number = 1;
/** The `errno` of `SQLITE_INTERNAL`. */
export const INTERNAL: number = 2;
/** The `errno` of `SQLITE_PERM`. */
export const PERM: number = 3;
/** The `errno` of `SQLITE_ABORT`. */
export const ABORT: number = 4;
/** The `errno` of `SQLITE_BUSY`. */
export const BUSY: number = 5;
/** The `errno` of `SQLITE_LOCKED`. */
export const LOCKED: number = 6;
/** The `errno` of `SQLITE_NOMEM`. */
export const NOMEM: number = 7;
/** The `errno` of `SQLITE_READONLY`. */
export const READONLY: number = 8;
/** The `errno` of `SQLITE_INTERRUPT`. */
export const INTERRUPT: number = 9;
/** The `errno` of `SQLITE_IOERR`. */
export const IOERR: number = 10;
/** The `errno` of `SQLITE_CORRUPT`. */
export const CORRUPT: number = 11;
/** The `errno` of `SQLITE_NOTFOUND`. */
export const NOTFOUND: number = 12;
/** The `errno` of `SQLITE_FULL`. */
export const FULL: number = 13;
/** The `errno` of `SQLITE_CANTOPEN`. */
export const CANTOPEN: number = 14;
/** The `errno` of `SQLITE_PROTOCOL`. */
export const PROTOCOL: number = 15;
/** The `errno` of `SQLITE_EMPTY`. */
export const EMPTY: number = 16;
/** The `errno` of `SQLITE_SCHEMA`. */
export const SCHEMA: number = 17;
/** The `errno` of `SQLITE_TOOBIG`. */
export const TOOBIG: number = 18;
/** The `errno` of `SQLITE_CONSTRAINT`. */
export const CONSTRAINT: number = 19;
/** The `errno` of `SQLITE_MISMATCH`. */
export const MISMATCH: number = 20;
/** The `errno` of `SQLITE_MISUSE`. */
export const MISUSE: number = 21;
/** The `errno` of `SQLITE_NOLFS`. */
export const NOLFS: number = 22;
/** The `errno` of `SQLITE_AUTH`. */
export const AUTH: number = 23;
/** The `errno` of `SQLITE_FORMAT`. */
export const FORMAT: number = 24;
/** The `errno` of `SQLITE_RANGE`. */
export const RANGE: number = 25;
/** The `errno` of `SQLITE_NOTADB`. */
export const NOTADB: number = 26;

/** The id of `SQLITE_LIMIT_LENGTH`. */
export const LIMIT_LENGTH: number = 0;
/** The id of `SQLITE_LIMIT_SQL_LENGTH`. */
export const LIMIT_SQL_LENGTH: number = 1;
/** The id of `SQLITE_LIMIT_COLUMN`. */
export const LIMIT_COLUMN: number = 2;
/** The id of `SQLITE_LIMIT_EXPR_DEPTH`. */
export const LIMIT_EXPR_DEPTH: number = 3;
/** The id of `SQLITE_LIMIT_COMPOUND_SELECT`. */
export const LIMIT_COMPOUND_SELECT: number = 4;
/** The id of `SQLITE_LIMIT_VDBE_OP`. */
export const LIMIT_VDBE_OP: number = 5;
/** The id of `SQLITE_LIMIT_FUNCTION_ARG`. */
export const LIMIT_FUNCTION_ARG: number = 6;
/** The id of `SQLITE_LIMIT_ATTACHED`. */
export const LIMIT_ATTACHED: number = 7;
/** The id of `SQLITE_LIMIT_LIKE_PATTERN_LENGTH`. */
export const LIMIT_LIKE_PATTERN_LENGTH: number = 8;
/** The id of `SQLITE_LIMIT_VARIABLE_NUMBER`. */
export const LIMIT_VARIABLE_NUMBER: number = 9;
/** The id of `SQLITE_LIMIT_TRIGGER_DEPTH`. */
export const LIMIT_TRIGGER_DEPTH: number = 10;
/** The id of `SQLITE_LIMIT_WORKER_THREADS`. */
export const LIMIT_WORKER_THREADS: number = 11;
