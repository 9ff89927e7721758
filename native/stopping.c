/*
** Looks for a stop while a request runs or waits for a lock. SQLite's own interrupt flag is never
** set: it would stay in force for as long as a virtual table keeps a statement open.
*/
#include "companion.h"

/* The clock is read once in this many of SQLite's steps, and the input once in this many µs. */
#define STEPS 250
#define INTERVAL 1000

static int64_t request, last_look;
static sqlite3_stmt *statement;
static int busy_timeout, gave_up_waiting;

static int (*real_sleep)(sqlite3_vfs *, int);
static _Thread_local int is_main_thread;

int64_t running_request(void) { return request; }

int must_stop(void) {
  int64_t now = os_now();
  if (now - last_look >= INTERVAL) {
    last_look = now;
    flush();
    take_messages(0);
  }
  return is_stopped(request);
}

static int on_progress(void *unused) {
  (void)unused;
  /* SQLite asks once more after a statement has committed, and would report it as interrupted. */
  return must_stop() && (!statement || sqlite3_stmt_busy(statement));
}

/* Takes the place of the sleep in SQLite's own busy handler, which `PRAGMA busy_timeout` sets. */
static int sleep_unless_stopped(sqlite3_vfs *vfs, int microseconds) {
  if (!is_main_thread || request == 0 || microseconds < 1000) return real_sleep(vfs, microseconds);
  flush();
  for (int64_t left = microseconds, end = os_now() + left; left > 0; left = end - os_now()) {
    if (is_stopped(request)) {
      gave_up_waiting = 1;
      sqlite3_busy_timeout(cli_database(), 0);
      break;
    }
    take_messages((int)((left + 999) / 1000));
  }
  return microseconds;
}

void watch_for_stops(void) {
  sqlite3_progress_handler(cli_database(), STEPS, on_progress, NULL);
  if (is_main_thread) return;
  is_main_thread = 1;
  real_sleep = sqlite3_vfs_find(NULL)->xSleep;
  for (sqlite3_vfs *vfs = sqlite3_vfs_find(NULL); vfs; vfs = vfs->pNext) {
    if (vfs->xSleep == real_sleep) vfs->xSleep = sleep_unless_stopped;
  }
}

void note_busy_timeout(void) {
  sqlite3_stmt *pragma;
  if (sqlite3_prepare_v2(cli_database(), "PRAGMA busy_timeout", -1, &pragma, NULL)) return;
  if (sqlite3_step(pragma) == SQLITE_ROW && !gave_up_waiting) {
    busy_timeout = sqlite3_column_int(pragma, 0);
  }
  sqlite3_finalize(pragma);
}

void begin_request(int64_t number) { request = number; }

void set_running_statement(sqlite3_stmt *running) { statement = running; }

void end_request(void) {
  if (gave_up_waiting) sqlite3_busy_timeout(cli_database(), busy_timeout);
  gave_up_waiting = 0;
  request = 0;
}
