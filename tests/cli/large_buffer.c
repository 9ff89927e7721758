/* Preloaded: gives the nested level an input buffer of 16 kB, as it has on macOS. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdio.h>
#include <string.h>

static FILE *open_with(const char *function, const char *path, const char *mode) {
  static char buffer[16384];
  FILE *file = ((FILE * (*)(const char *, const char *)) dlsym(RTLD_NEXT, function))(path, mode);
  if (file && strcmp(path, "/dev/stdin") == 0) setvbuf(file, buffer, _IOFBF, sizeof buffer);
  return file;
}

FILE *fopen(const char *path, const char *mode) { return open_with("fopen", path, mode); }
FILE *fopen64(const char *path, const char *mode) { return open_with("fopen64", path, mode); }
