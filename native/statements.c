/* Runs a line of SQL, and prints its rows as the CLI does in -json mode. */
#include <string.h>

#include "companion.h"

/* A value's placeholder has its id in its name. */
static int bind(sqlite3_stmt *statement, const Value *value) {
  char name[40];
  sqlite3_snprintf(sizeof name, name, "$sqlite_shell_%lld", (sqlite3_int64)value->id);
  int index = sqlite3_bind_parameter_index(statement, name), size = (int)value->size;
  if (index == 0) return SQLITE_OK;
  return value->type == 't' ? sqlite3_bind_text(statement, index, value->bytes, size, SQLITE_STATIC)
                            : sqlite3_bind_blob(statement, index, value->bytes, size, SQLITE_STATIC);
}

/* Gives 0 if SQLite has no memory to convert the value. */
static int print_value(sqlite3_stmt *statement, int column) {
  sqlite3_value *value = sqlite3_column_value(statement, column);
  int type = sqlite3_value_type(value);
  if (type == SQLITE_INTEGER) {
    print_integer(sqlite3_value_int64(value));
  } else if (type == SQLITE_FLOAT) {
    char digits[40];
    sqlite3_snprintf(sizeof digits, digits, "%!.17g", sqlite3_value_double(value));
    print(digits, strlen(digits));
  } else if (type == SQLITE_TEXT) {
    const char *text = (const char *)sqlite3_value_text(value);
    if (!text) return 0;
    PRINT("\"");
    print_escaped(text, (size_t)sqlite3_value_bytes(value));
    PRINT("\"");
  } else if (type == SQLITE_BLOB) {
    int size = sqlite3_value_bytes(value);
    const void *bytes = sqlite3_value_blob(value);
    if (!bytes && size > 0) return 0;
    PRINT("x'");
    print_hex(bytes, (size_t)size);
    PRINT("'");
  } else {
    PRINT("null");
  }
  return 1;
}

static int print_row(sqlite3_stmt *statement, int first) {
  if (first) PRINT("[");
  for (int column = 0, count = sqlite3_data_count(statement); column < count; column++) {
    const char *name = sqlite3_column_name(statement, column);
    print(column == 0 ? "{" : ",", 1);
    print_string(name);
    PRINT(":");
    if (!name || !print_value(statement, column)) {
      /* The library drops a row that ends so. */
      PRINT("\n");
      return fail(SQLITE_NOMEM, "out of memory");
    }
  }
  end_row();
  return 1;
}

static void print_columns(sqlite3_stmt *statement) {
  PRINT("#[");
  for (int column = 0; column < sqlite3_column_count(statement); column++) {
    if (column > 0) PRINT(",");
    PRINT("{\"name\":");
    print_string(sqlite3_column_name(statement, column));
    PRINT(",\"type\":");
    const char *type = sqlite3_column_decltype(statement, column);
    print_string(type && *type ? type : NULL);
    PRINT("}");
  }
  PRINT("]\n");
}

static int step_through(sqlite3_stmt *statement, const Request *request) {
  int code = SQLITE_OK;
  for (const Value *value = request->values; value && code == SQLITE_OK; value = value->next) {
    code = bind(statement, value);
  }
  if (code != SQLITE_OK) return fail(code, sqlite3_errstr(code));
  if (request->flags & ONLY_COMPILES) return 1;
  for (int first = 1; (code = sqlite3_step(statement)) == SQLITE_ROW; first = 0) {
    if (request->flags & DROPS_ROWS || sqlite3_data_count(statement) == 0) continue;
    if (!print_row(statement, first)) return 0;
  }
  return code == SQLITE_DONE || fail_as_sqlite_says();
}

int run_statements(const Request *request) {
  int succeeded = 1;
  for (const char *sql = request->text, *rest; *sql && succeeded; sql = rest) {
    sqlite3_stmt *statement;
    if (sqlite3_prepare_v2(cli_database(), sql, -1, &statement, &rest) != SQLITE_OK) {
      PRINT("^\n");
      return fail_as_sqlite_says();
    }
    if (!statement) continue;
    set_running_statement(statement);
    succeeded = step_through(statement, request);
    end_rows();
    /* Only now, since the first step compiles the statement again if the schema has changed. */
    if (request->flags & WANTS_COLUMNS && sql == request->text) print_columns(statement);
    cli_print_statistics(statement);
    sqlite3_finalize(statement);
    set_running_statement(NULL);
    /* PRAGMA and EXPLAIN PRAGMA. */
    if (strchr("PpEe", *sql) && sqlite3_strlike("%busy_timeout%", sql, 0) == 0) note_busy_timeout();
  }
  return succeeded;
}
