/* The packaged CLI: SQLite's own, unchanged. Including it lets this file see its state. */
#include <stdlib.h>

/* SQLite lets a CHECK or a DEFAULT call edit(), which runs a program, even under -safe. */
static int system_unless_safe(const char *command) {
  const char *safe = getenv("SQLITE_SHELL_SAFE");
  return safe && *safe ? -1 : system(command);
}

#define system system_unless_safe
#define main run_by_hand
#include "shell.c"
#undef main

#include "companion.h"

static ShellState state;

sqlite3 *cli_database(void) { return state.db; }

void cli_lift_safe_mode(int lifted) { state.bSafeMode = state.bSafeModePersist && !lifted; }

int cli_run_command(const char *line) { return do_meta_command(line, &state); }

void cli_print_statistics(sqlite3_stmt *statement) {
  if (!state.statsOn) return;
  state.pStmt = statement;
  display_stats(state.db, &state, 0);
  state.pStmt = NULL;
}

char *cli_take_output(void) {
  if (sqlite3_str_length(cli_output_capture) == 0) return NULL;
  char *printed = sqlite3_str_finish(cli_output_capture);
  cli_output_capture = sqlite3_str_new(NULL);
  return printed;
}

/* The flags behind `DATABASE -companion` are the CLI's own. A stock CLI ends before it sees them. */
static void read_flags(int argc, char **argv) {
  state.pAuxDb->zDbFilename = argv[1];
  for (int i = 3; i < argc; i++) {
    if (strcmp(argv[i], "-readonly") == 0) state.openFlags = SQLITE_OPEN_READONLY;
    else if (strcmp(argv[i], "-safe") == 0) state.bSafeMode = state.bSafeModePersist = 1;
    else if (strcmp(argv[i], "-init") == 0) i++;
    else if (strcmp(argv[i], "-json") != 0) die("the companion was given an unknown flag");
  }
}

int start(int argc, char **argv) {
  if (argc < 3 || strcmp(argv[2], "-companion") != 0) return run_by_hand(argc, argv);
  os_prepare();
  PRINT("~companion 1 " SQLITE_VERSION "\n");
  flush();

  Argv0 = argv[0];
  stdin_is_interactive = stdout_is_console = 0;
  main_init(&state);
  state.out = stdout;
  state.zInFile = "<stdin>";
  read_flags(argc, argv);
  sqlite3_initialize();
  sqlite3_appendvfs_init(NULL, NULL, NULL);
  modeDefault(&state);
  open_db(&state, 0);
  cli_output_capture = sqlite3_str_new(NULL);

  serve();
  return sqlite3_close(state.db) != SQLITE_OK;
}
