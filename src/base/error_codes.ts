/** The names of SQLite's result codes, for editors to offer. Later versions of SQLite may add more. */
// deno-fmt-ignore
export type SqliteErrorCode =
  | `SQLITE_${"ERROR" | "INTERNAL" | "PERM" | "ABORT" | "BUSY" | "LOCKED" | "NOMEM" |
      "READONLY" | "INTERRUPT" | "IOERR" | "CORRUPT" | "NOTFOUND" | "FULL" | "CANTOPEN" |
      "PROTOCOL" | "EMPTY" | "SCHEMA" | "TOOBIG" | "CONSTRAINT" | "MISMATCH" | "MISUSE" |
      "NOLFS" | "AUTH" | "FORMAT" | "RANGE" | "NOTADB"}`
  | `SQLITE_ERROR_${"MISSING_COLLSEQ" | "RETRY" | "SNAPSHOT" | "RESERVESIZE" | "KEY" |
      "UNABLE"}`
  | `SQLITE_ABORT_${"ROLLBACK"}`
  | `SQLITE_BUSY_${"RECOVERY" | "SNAPSHOT" | "TIMEOUT"}`
  | `SQLITE_LOCKED_${"SHAREDCACHE" | "VTAB"}`
  | `SQLITE_READONLY_${"RECOVERY" | "CANTLOCK" | "ROLLBACK" | "DBMOVED" | "CANTINIT" |
      "DIRECTORY"}`
  | `SQLITE_IOERR_${"READ" | "SHORT_READ" | "WRITE" | "FSYNC" | "DIR_FSYNC" | "TRUNCATE" |
      "FSTAT" | "UNLOCK" | "RDLOCK" | "DELETE" | "BLOCKED" | "NOMEM" | "ACCESS" |
      "CHECKRESERVEDLOCK" | "LOCK" | "CLOSE" | "DIR_CLOSE" | "SHMOPEN" | "SHMSIZE" | "SHMLOCK" |
      "SHMMAP" | "SEEK" | "DELETE_NOENT" | "MMAP" | "GETTEMPPATH" | "CONVPATH" | "VNODE" |
      "AUTH" | "BEGIN_ATOMIC" | "COMMIT_ATOMIC" | "ROLLBACK_ATOMIC" | "DATA" | "CORRUPTFS" |
      "IN_PAGE" | "BADKEY" | "CODEC"}`
  | `SQLITE_CORRUPT_${"VTAB" | "SEQUENCE" | "INDEX"}`
  | `SQLITE_CANTOPEN_${"NOTEMPDIR" | "ISDIR" | "FULLPATH" | "CONVPATH" | "DIRTYWAL" |
      "SYMLINK"}`
  | `SQLITE_CONSTRAINT_${"CHECK" | "COMMITHOOK" | "FOREIGNKEY" | "FUNCTION" | "NOTNULL" |
      "PRIMARYKEY" | "TRIGGER" | "UNIQUE" | "VTAB" | "ROWID" | "PINNED" | "DATATYPE"}`
  | `SQLITE_AUTH_${"USER"}`
  | (string & Record<never, never>);
