/*
** Linked into the packaged CLI, beside SQLite's unchanged sources. It does nothing unless the
** library has set these variables.
**
** SQLITE_SHELL_SAFE keeps the CLI from running other programs.
**
** SQLITE_SHELL_PARENT is for shutting down. A service manager sends SIGTERM to every process of a
** service at once. The CLI ignores the signal, so that the program's own shutdown code can finish
** its writes. In return, the CLI sees to it that it does not outlive the program.
*/
#include <dlfcn.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <unistd.h>

/* An idle CLI sees the end of its input, and gets this long to checkpoint and close the database. */
#define GRACE_SECONDS 2

static pid_t parent;

static int is_set(const char *variable) {
  const char *value = getenv(variable);
  return value && *value;
}

/*
** Takes the place of the C library's for shell.c, whose SQL function edit() calls it. SQLite lets a
** CHECK or a DEFAULT call edit() even under -safe. Being hidden, this is not what extensions get.
*/
__attribute__((visibility("hidden"))) int system(const char *command) {
  int (*real)(const char *) = (int (*)(const char *))dlsym(RTLD_NEXT, "system");
  return is_set("SQLITE_SHELL_SAFE") || !real ? -1 : real(command);
}

/* Linux also sends the signal when only the thread that spawned us ends, as a Worker's does. */
static void end_if_orphaned(int number) {
  (void)number;
  if (getppid() == parent) return;
  signal(SIGALRM, SIG_DFL);
  alarm(GRACE_SECONDS);
}

__attribute__((constructor)) static void follow_parent(void) {
  if (!is_set("SQLITE_SHELL_PARENT")) return;
  parent = getppid();
  signal(SIGTERM, SIG_IGN);

  struct sigaction action = {.sa_handler = end_if_orphaned, .sa_flags = SA_RESTART};
  sigaction(SIGUSR2, &action, NULL);
  sigset_t needed;
  sigemptyset(&needed);
  sigaddset(&needed, SIGUSR2);
  sigaddset(&needed, SIGALRM);
  sigprocmask(SIG_UNBLOCK, &needed, NULL);
  prctl(PR_SET_PDEATHSIG, SIGUSR2);
  /* The parent may have ended before the line above. */
  end_if_orphaned(0);
}
