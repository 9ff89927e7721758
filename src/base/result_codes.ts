/** SQLite's result codes: https://sqlite.org/rescode.html */

/** The codes that this library raises or looks for itself. */
export const CODE = {
  ERROR: 1,
  BUSY: 5,
  INTERRUPT: 9,
  CORRUPT: 11,
  CANTOPEN: 14,
  SCHEMA: 17,
  TOOBIG: 18,
  AUTH: 23,
  NOTADB: 26,
  NOTICE: 27,
  WARNING: 28,
  ABORT_ROLLBACK: 516,
  IOERR_FSYNC: 1034,
} as const;

/** Primary names, by code. */
const PRIMARY = (
  "OK ERROR INTERNAL PERM ABORT BUSY LOCKED NOMEM READONLY INTERRUPT IOERR CORRUPT NOTFOUND FULL " +
  "CANTOPEN PROTOCOL EMPTY SCHEMA TOOBIG CONSTRAINT MISMATCH MISUSE NOLFS AUTH FORMAT RANGE NOTADB"
).split(" ");

/** The suffixes of each primary name, from `code >> 8 === 1` on. A dash is an unused code. */
const EXTENDED: Record<string, string> = {
  ERROR: "MISSING_COLLSEQ RETRY SNAPSHOT RESERVESIZE KEY UNABLE",
  ABORT: "- ROLLBACK",
  BUSY: "RECOVERY SNAPSHOT TIMEOUT",
  LOCKED: "SHAREDCACHE VTAB",
  READONLY: "RECOVERY CANTLOCK ROLLBACK DBMOVED CANTINIT DIRECTORY",
  IOERR: "READ SHORT_READ WRITE FSYNC DIR_FSYNC TRUNCATE FSTAT UNLOCK RDLOCK DELETE BLOCKED " +
    "NOMEM ACCESS CHECKRESERVEDLOCK LOCK CLOSE DIR_CLOSE SHMOPEN SHMSIZE SHMLOCK SHMMAP SEEK " +
    "DELETE_NOENT MMAP GETTEMPPATH CONVPATH VNODE AUTH BEGIN_ATOMIC COMMIT_ATOMIC " +
    "ROLLBACK_ATOMIC DATA CORRUPTFS IN_PAGE BADKEY CODEC",
  CORRUPT: "VTAB SEQUENCE INDEX",
  CANTOPEN: "NOTEMPDIR ISDIR FULLPATH CONVPATH DIRTYWAL SYMLINK",
  CONSTRAINT: "CHECK COMMITHOOK FOREIGNKEY FUNCTION NOTNULL PRIMARYKEY TRIGGER UNIQUE VTAB " +
    "ROWID PINNED DATATYPE",
  AUTH: "USER",
};

/** The primary code within an extended one. */
export function primaryCode(code: number): number {
  return code & 0xff;
}

/** The name of a code, or of its primary code if the extended one is newer than this table. */
export function codeName(code: number): string {
  const primary = PRIMARY[primaryCode(code)] ?? "ERROR";
  const suffix = EXTENDED[primary]?.split(" ")[(code >> 8) - 1];
  return suffix && suffix !== "-" ? `SQLITE_${primary}_${suffix}` : `SQLITE_${primary}`;
}
