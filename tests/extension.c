/* The smallest useful SQLite extension: triple(x). */
#include "sqlite3ext.h"
SQLITE_EXTENSION_INIT1

static void triple(sqlite3_context *context, int argc, sqlite3_value **argv) {
  sqlite3_result_int64(context, 3 * sqlite3_value_int64(argv[0]));
}

int add_triple(sqlite3 *db, char **error, const sqlite3_api_routines *api) {
  SQLITE_EXTENSION_INIT2(api);
  return sqlite3_create_function(db, "triple", 1, SQLITE_UTF8, 0, triple, 0, 0);
}
