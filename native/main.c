/* The packaged CLI: SQLite's own, unchanged. Including it lets this file see its state. */
#include "shell.c"
