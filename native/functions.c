/* SQL functions whose code is the library's. Each call is printed, and waits for its answer. */
#include <math.h>
#include <string.h>

#include "companion.h"

enum { DETERMINISTIC = 1, DIRECT_ONLY = 2, AGGREGATE = 4, WINDOW = 8 };

static int64_t calls, groups;

/* A string that begins with its type, so that JSON.parse neither rounds nor refuses it. */
static void print_argument(sqlite3_value *value, const void *bytes) {
  char digits[40];
  double real;
  switch (sqlite3_value_type(value)) {
    case SQLITE_INTEGER:
      PRINT(",\"i");
      print_integer(sqlite3_value_int64(value));
      break;
    case SQLITE_FLOAT:
      real = sqlite3_value_double(value);
      sqlite3_snprintf(sizeof digits, digits, ",\"r%s%!.17g", signbit(real) ? "-" : "", fabs(real));
      print(digits, strlen(digits));
      break;
    case SQLITE_TEXT:
      PRINT(",\"t");
      print_escaped(bytes, (size_t)sqlite3_value_bytes(value));
      break;
    case SQLITE_BLOB:
      PRINT(",\"b");
      print_hex(bytes, (size_t)sqlite3_value_bytes(value));
      break;
    default:
      PRINT(",\"n");
  }
  PRINT("\"");
}

/* The bytes of a text or a blob. NULL if there is no memory for them. */
static const void *bytes_of(sqlite3_value *value) {
  int type = sqlite3_value_type(value);
  if (type == SQLITE_TEXT) return sqlite3_value_text(value);
  return type == SQLITE_BLOB && sqlite3_value_bytes(value) > 0 ? sqlite3_value_blob(value) : "";
}

static void give_result(sqlite3_context *context, const Value *result) {
  int64_t bits = result->type == 'i' || result->type == 'r' ? integer_of(result) : 0;
  double real;
  memcpy(&real, &bits, sizeof real);
  switch (result->type) {
    case 'i': sqlite3_result_int64(context, bits); break;
    case 'r': sqlite3_result_double(context, real); break;
    case 't': sqlite3_result_text(context, result->bytes, (int)result->size, SQLITE_TRANSIENT); break;
    case 'b': sqlite3_result_blob(context, result->bytes, (int)result->size, SQLITE_TRANSIENT); break;
    case 'e': sqlite3_result_error(context, result->bytes, -1); break;
  }
}

static void ask(sqlite3_context *context, const char *what, int count, sqlite3_value **arguments) {
  int64_t none = 0, *group = &none;
  if (strcmp(what, "call") != 0) group = sqlite3_aggregate_context(context, sizeof *group);
  int has_memory = group != NULL;
  for (int i = 0; i < count && has_memory; i++) has_memory = bytes_of(arguments[i]) != NULL;
  if (!has_memory) {
    sqlite3_result_error_nomem(context);
    return;
  }
  if (*group == 0) *group = ++groups;
  if (!is_stopped(running_request())) {
    PRINT("?[");
    print_integer(++calls);
    PRINT(",");
    print_integer((intptr_t)sqlite3_user_data(context));
    PRINT(",");
    print_string(what);
    PRINT(",");
    print_integer(*group);
    for (int i = 0; i < count; i++) print_argument(arguments[i], bytes_of(arguments[i]));
    PRINT("]\n");
  }
  const Value *result = await_answer(calls, running_request());
  if (result) give_result(context, result);
  else sqlite3_result_error_code(context, SQLITE_INTERRUPT);
}

static void on_call(sqlite3_context *c, int n, sqlite3_value **v) { ask(c, "call", n, v); }
static void on_step(sqlite3_context *c, int n, sqlite3_value **v) { ask(c, "step", n, v); }
static void on_inverse(sqlite3_context *c, int n, sqlite3_value **v) { ask(c, "inverse", n, v); }
static void on_value(sqlite3_context *c) { ask(c, "value", 0, NULL); }
static void on_final(sqlite3_context *c) { ask(c, "final", 0, NULL); }

/* The request's values are the name, the library's index for it, the number of arguments and flags. */
int define_function(const Request *request) {
  const char *name = value_at(request, 0, 't')->bytes;
  void *index = (void *)(intptr_t)integer_of(value_at(request, 1, 'i'));
  int count = (int)integer_of(value_at(request, 2, 'i'));
  int64_t kind = integer_of(value_at(request, 3, 'i'));
  int flags = SQLITE_UTF8 | (kind & DETERMINISTIC ? SQLITE_DETERMINISTIC : 0) |
              (kind & DIRECT_ONLY ? SQLITE_DIRECTONLY : 0);
  sqlite3 *db = cli_database();
  int code = kind & AGGREGATE
    ? sqlite3_create_window_function(db, name, count, flags, index, on_step, on_final,
                                     kind & WINDOW ? on_value : NULL,
                                     kind & WINDOW ? on_inverse : NULL, NULL)
    : sqlite3_create_function(db, name, count, flags, index, on_call, NULL, NULL);
  return code == SQLITE_OK || fail(code, sqlite3_errstr(code));
}
