/* A preloaded model of a slow disk, for the tests of sharedSync. $DISK is a folder.
 *
 * A sync of test.db or of its WAL reads the file as it begins, and stores that in $DISK as it ends.
 * So $DISK holds what a crash would leave. $DISK/log gets a line for each sync. While $DISK/fail
 * exists, syncs fail, and while $DISK/hang exists, they wait. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

static char *on_disk(char *path, const char *name) {
  snprintf(path, 4096, "%s/%s", getenv("DISK"), name);
  return path;
}

int fdatasync(int fd) {
  char link[64], file[4096] = {0}, path[4096], draft[4096];
  snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
  if (readlink(link, file, sizeof file - 1) < 0) return -1;
  const char *name = strrchr(file, '/') + 1;
  while (access(on_disk(path, "hang"), F_OK) == 0) usleep(1000);
  if (access(on_disk(path, "fail"), F_OK) == 0) return errno = EIO, -1;

  struct stat info;
  fstat(fd, &info);
  int log = open(on_disk(path, "log"), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600);
  flock(log, LOCK_EX);
  if (strcmp(name, "test.db") == 0 || strcmp(name, "test.db-wal") == 0) {
    char *bytes = malloc(info.st_size + 1);
    ssize_t size = pread(fd, bytes, info.st_size, 0);
    usleep(15000);
    int copy = open(on_disk(draft, "draft"), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    if (write(copy, bytes, size) != size) abort();
    close(copy);
    free(bytes);
    rename(draft, on_disk(path, name));
  }
  dprintf(log, "%d %s\n", getpid(), S_ISDIR(info.st_mode) ? "folder" : name);
  flock(log, LOCK_UN);
  close(log);
  return 0;
}

int fsync(int fd) {
  return fdatasync(fd);
}
