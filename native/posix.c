/* All that the packaged CLI needs of Linux and macOS. It is plain POSIX, and the same for both. */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

#include "companion.h"

/* Once its parent has gone, an idle CLI gets this many seconds to checkpoint and close its database. */
#define GRACE 2

/*
** Most of a round trip is an idle core waking up. So if the last input came within SOON µs, the next
** is polled for, for up to POLL µs. If more than 4 of 16 polls have had to give way to another
** process, no core is spare, and there is none for REST µs.
*/
#define SOON 300
#define POLL 150
#define REST 20000

static pid_t parent;
static int output = STDOUT_FILENO;
static int may_poll;

static void check_parent(int number) {
  static int seconds_alone;
  (void)number;
  if (getppid() != parent && ++seconds_alone > GRACE) _exit(1);
  alarm(1);
}

/*
** A service manager sends SIGTERM to every process of a service at once. The CLI ignores it, so that
** the program's own shutdown code can finish its writes. In return, it does not outlive the program.
*/
static void follow_parent(void) {
  parent = getppid();
  signal(SIGTERM, SIG_IGN);
  signal(SIGUSR2, SIG_IGN);
  struct sigaction action = {.sa_handler = check_parent, .sa_flags = SA_RESTART};
  sigaction(SIGALRM, &action, NULL);
  sigset_t needed;
  sigemptyset(&needed);
  sigaddset(&needed, SIGALRM);
  sigprocmask(SIG_UNBLOCK, &needed, NULL);
  alarm(1);
}

int main(int argc, char **argv) {
  const char *has_parent = getenv("SQLITE_SHELL_PARENT");
  if (has_parent && *has_parent) follow_parent();
  return start(argc, argv);
}

void os_prepare(void) {
  static const int IGNORED[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGUSR1, SIGUSR2, SIGPIPE};
  for (size_t i = 0; i < sizeof IGNORED / sizeof *IGNORED; i++) signal(IGNORED[i], SIG_IGN);
  /* What an extension prints goes to stderr, and can't pass for an answer. */
  output = fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 3);
  if (output < 0 || dup2(STDERR_FILENO, STDOUT_FILENO) < 0) die("too many open files");
  const char *polls = getenv("SQLITE_SHELL_POLL");
  may_poll = !(polls && strcmp(polls, "0") == 0) && sysconf(_SC_NPROCESSORS_ONLN) > 1;
}

int64_t os_now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return (int64_t)time.tv_sec * 1000000 + time.tv_nsec / 1000;
}

static int is_ready(int file, short event, int wait) {
  struct pollfd wanted = {.fd = file, .events = event};
  return poll(&wanted, 1, wait) > 0;
}

int os_has_input(int wait) { return is_ready(STDIN_FILENO, POLLIN, wait); }

static void poll_for_input(int64_t began) {
  static int64_t rest_until;
  static long switches;
  static int polls, disturbed;
  if (began < rest_until || os_has_input(0)) return;
  do sched_yield();
  while (!os_has_input(0) && os_now() - began < POLL);
  struct rusage usage;
  getrusage(RUSAGE_SELF, &usage);
  disturbed += usage.ru_nivcsw != switches;
  switches = usage.ru_nivcsw;
  if (disturbed > 4) rest_until = began + REST;
  if (disturbed > 4 || ++polls == 16) polls = disturbed = 0;
}

size_t os_read(char *bytes, size_t size) {
  static int came_soon;
  int64_t began = os_now();
  if (may_poll && came_soon) poll_for_input(began);
  ssize_t count;
  while ((count = read(STDIN_FILENO, bytes, size)) < 0 && (errno == EINTR || errno == EAGAIN)) {
    os_has_input(-1);
  }
  came_soon = os_now() - began < SOON;
  return count < 0 ? 0 : (size_t)count;
}

/* If the library has gone, the bytes are dropped. The end of the input then stops the request. */
void os_write(const char *bytes, size_t size) {
  while (size > 0) {
    ssize_t count = write(output, bytes, size);
    if (count >= 0) bytes += count, size -= (size_t)count;
    else if (errno == EINTR || errno == EAGAIN) is_ready(output, POLLOUT, -1);
    else return;
  }
}
