/* Runs requests in order, and gives each its answer. */
#include "companion.h"

/* Answers go out in lots of this many, so that the library reads some while the next are made. */
#define LOT 16

static int failure_code;
static char *failure_message;

int fail(int code, const char *message) {
  sqlite3_free(failure_message);
  failure_code = code;
  failure_message = sqlite3_mprintf("%s", message);
  return 0;
}

int fail_as_sqlite_says(void) {
  return fail(sqlite3_extended_errcode(cli_database()), sqlite3_errmsg(cli_database()));
}

static int run_command(const Request *request) {
  int failed = cli_run_command(request->text);
  /* The command may have opened another database. */
  watch_for_stops();
  return failed ? fail(SQLITE_ERROR, "the command failed") : 1;
}

static int run(const Request *request) {
  if (request->kind != 'w') close_blob();
  cli_lift_safe_mode(request->flags & LIFTS_SAFE);
  switch (request->kind) {
    case '.': return run_command(request);
    case 'f': return define_function(request);
    case 'r': return read_blob(request);
    case 'w': return write_blob(request);
    default: return run_statements(request);
  }
}

static void print_cli_output(void) {
  char *printed = cli_take_output();
  if (!printed) return;
  PRINT(">");
  print_string(printed);
  PRINT("\n");
  sqlite3_free(printed);
}

static void print_failure(const Request *request) {
  PRINT("![");
  print_integer(request->number);
  PRINT(",");
  print_integer(failure_code);
  PRINT(",");
  print_string(failure_message ? failure_message : "out of memory");
  PRINT("]\n");
}

static void print_answer(void) {
  sqlite3 *db = cli_database();
  print(sqlite3_get_autocommit(db) ? "=0 " : "=1 ", 3);
  print_integer(sqlite3_changes64(db));
  PRINT(" ");
  print_integer(sqlite3_total_changes64(db));
  PRINT(" ");
  print_integer(sqlite3_last_insert_rowid(db));
  PRINT("\n");
}

void serve(void) {
  int skipping = 0;
  int64_t first_of_flight = 0;
  watch_for_stops();
  for (Request *request; (request = next_request()); free_request(request)) {
    if (request->flags & BEGINS_FLIGHT) first_of_flight = request->number;
    else if (skipping) continue;
    int64_t changes = sqlite3_total_changes64(cli_database());
    int was_writing = sqlite3_txn_state(cli_database(), NULL) == SQLITE_TXN_WRITE;
    begin_request(request->number);
    skipping = !run(request);
    end_request();
    end_rows();
    print_cli_output();
    if (skipping) print_failure(request);
    if (skipping || !(request->flags & QUIET)) print_answer();
    /* News of a commit does not wait for the requests behind it. */
    int wrote = was_writing || changes != sqlite3_total_changes64(cli_database());
    if (wrote && sqlite3_get_autocommit(cli_database())) flush();
    if ((request->number - first_of_flight) % LOT == LOT - 1) flush();
  }
  close_blob();
  flush();
}
