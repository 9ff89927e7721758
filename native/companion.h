/*
** The companion: with `-companion`, the packaged CLI reads the library's requests itself, and says
** exactly what became of each. docs/internals.md has the protocol.
*/
#ifndef COMPANION_H
#define COMPANION_H

#include <stddef.h>
#include <stdint.h>

#include "sqlite3.h"

/* A value that has come as raw bytes. Its bytes are followed by a NUL. */
typedef struct Value {
  struct Value *next;
  /* `t`ext, `b`lob, `i`nteger, `r`eal, `n`ull, or a function's `e`rror. */
  char type;
  int64_t id;
  size_t size;
  char bytes[];
} Value;

enum {
  /* The request runs although one before it has failed. */
  BEGINS_FLIGHT = 1,
  /* The request is answered only if it fails. */
  QUIET = 2,
  LIFTS_SAFE = 4,
  WANTS_COLUMNS = 8,
  /* The statement is compiled, and not run. */
  ONLY_COMPILES = 16,
  DROPS_ROWS = 32
};

typedef struct Request {
  struct Request *next;
  /* `s`tatements or a dot-command, `f`unction, `r`ead a blob, or `w`rite to one. */
  char kind;
  int flags;
  /* Counts up from 1. */
  int64_t number;
  Value *values;
  char *text;
} Request;

/* main.c: all that needs the CLI's own state. */
int start(int argc, char **argv);
sqlite3 *cli_database(void);
void cli_lift_safe_mode(int lifted);
int cli_run_command(const char *line);
void cli_print_statistics(sqlite3_stmt *statement);
/* Gives what the CLI has printed since the last call, or NULL. Free it with sqlite3_free. */
char *cli_take_output(void);

/* input.c */
_Noreturn void die(const char *reason);
void *allocate(void *old, size_t size);
/* Waits for the next request. NULL at the end of the input. */
Request *next_request(void);
void free_request(Request *request);
/* Takes in the messages that have come, or that come within this many ms. */
void take_messages(int wait);
/* Whether the library has stopped this request, or has gone. */
int is_stopped(int64_t number);
/* Waits for the answer to a function's call. NULL if the request is stopped first. */
Value *await_answer(int64_t call, int64_t request);
/* The request's value at this position, which must have this type. */
const Value *value_at(const Request *request, int position, char type);
int64_t integer_of(const Value *value);

/* output.c */
void print(const char *bytes, size_t size);
#define PRINT(literal) print(literal, sizeof literal - 1)
void print_integer(int64_t value);
void print_escaped(const char *text, size_t size);
/* A JSON string, or `null`. */
void print_string(const char *text);
void print_hex(const void *bytes, size_t size);
void end_row(void);
void end_rows(void);
void flush(void);

/* requests.c */
void serve(void);
/* Notes why the running request has failed. Gives 0. */
int fail(int code, const char *message);
int fail_as_sqlite_says(void);

/* stopping.c */
void watch_for_stops(void);
void begin_request(int64_t number);
void set_running_statement(sqlite3_stmt *statement);
void end_request(void);
int64_t running_request(void);
/* Whether the running request is to stop. It looks at the input once a millisecond. */
int must_stop(void);
void note_busy_timeout(void);

/* Each of these runs a request, and gives whether that succeeded. */
int run_statements(const Request *request);
int define_function(const Request *request);
int read_blob(const Request *request);
int write_blob(const Request *request);
void close_blob(void);

/* posix.c or windows.c */
void os_prepare(void);
/* A steady clock, in µs. */
int64_t os_now(void);
int os_has_input(int wait);
/* Gives 0 at the end of the input. */
size_t os_read(char *bytes, size_t size);
void os_write(const char *bytes, size_t size);

#endif
