/*
** Reads and writes one value a piece at a time. A request's values are the database, the table, the
** column, the rowid and an offset. Then a read has its end, and a write the whole size and its bytes.
*/
#include "companion.h"

/* Stays open from one write to the next, since finding an offset anew takes linear time. */
static sqlite3_blob *blob;

void close_blob(void) {
  sqlite3_blob_close(blob);
  blob = NULL;
}

static int open_blob(const Request *request, int writable) {
  const char *database = value_at(request, 0, 't')->bytes;
  const char *table = value_at(request, 1, 't')->bytes;
  const char *column = value_at(request, 2, 't')->bytes;
  int64_t rowid = integer_of(value_at(request, 3, 'i'));
  close_blob();
  if (sqlite3_blob_open(cli_database(), database, table, column, rowid, writable, &blob)) {
    /* As for a statement that does not compile, the library tries again with a fresh schema. */
    PRINT("^\n");
    return fail_as_sqlite_says();
  }
  return 1;
}

int read_blob(const Request *request) {
  static char piece[1 << 16];
  int64_t start = integer_of(value_at(request, 4, 'i'));
  int64_t end = integer_of(value_at(request, 5, 'i'));
  if (start < 0) die("a read begins before its value");
  int succeeded = open_blob(request, 0);
  if (succeeded && end > sqlite3_blob_bytes(blob)) end = sqlite3_blob_bytes(blob);
  for (int64_t at = start, size; succeeded && at < end; at += size) {
    size = end - at < (int64_t)sizeof piece ? end - at : (int64_t)sizeof piece;
    if (must_stop()) {
      succeeded = fail(SQLITE_INTERRUPT, "interrupted");
    } else if (sqlite3_blob_read(blob, piece, (int)size, (int)at) != SQLITE_OK) {
      succeeded = fail_as_sqlite_says();
    } else {
      if (at == start) PRINT("[");
      PRINT("{\"bytes\":x'");
      print_hex(piece, (size_t)size);
      PRINT("'");
      end_row();
    }
  }
  close_blob();
  return succeeded;
}

int write_blob(const Request *request) {
  int64_t at = integer_of(value_at(request, 4, 'i'));
  int64_t size = integer_of(value_at(request, 5, 'i'));
  const Value *piece = value_at(request, 6, 'b');
  if (sqlite3_get_autocommit(cli_database())) {
    return fail(SQLITE_MISUSE, "a value can be written in pieces only in a transaction");
  }
  if ((!blob || at == 0) && !open_blob(request, 1)) return 0;
  if (size != sqlite3_blob_bytes(blob) || at < 0 || at > size) {
    return fail(SQLITE_ABORT, "the value was changed while it was being written");
  }
  if (piece->size == 0) return 1;
  return !sqlite3_blob_write(blob, piece->bytes, (int)piece->size, (int)at) || fail_as_sqlite_says();
}
