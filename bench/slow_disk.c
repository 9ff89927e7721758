/* Preloaded, this makes each sync take 1 ms longer, like a network disk's. It then appends the
 * process's id to the file that SLOW_DISK_LOG names, which shows who has really been slowed. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static int log_file = -1;

__attribute__((constructor)) static void open_log(void) {
  const char *path = getenv("SLOW_DISK_LOG");
  if (path) log_file = open(path, O_WRONLY | O_APPEND | O_CLOEXEC);
}

static int slowly(long call, int fd) {
  struct timespec left = {0, 1000000};
  while (nanosleep(&left, &left) != 0 && errno == EINTR) continue;
  dprintf(log_file, "%d\n", getpid());
  return syscall(call, fd);
}

int fsync(int fd) { return slowly(SYS_fsync, fd); }

int fdatasync(int fd) { return slowly(SYS_fdatasync, fd); }
