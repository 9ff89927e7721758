/* All that the packaged CLI needs of Windows, where a job object ends it with its parent. */
#include <io.h>
#include <stdlib.h>
#include <windows.h>

#include "companion.h"

static HANDLE input, output;

int wmain(int argc, wchar_t **wide) {
  char **argv = allocate(NULL, ((size_t)argc + 1) * sizeof *argv);
  for (int i = 0; i < argc; i++) {
    int size = WideCharToMultiByte(CP_UTF8, 0, wide[i], -1, NULL, 0, NULL, NULL);
    argv[i] = allocate(NULL, (size_t)size + 1);
    argv[i][0] = '\0';
    WideCharToMultiByte(CP_UTF8, 0, wide[i], -1, argv[i], size, NULL, NULL);
  }
  argv[argc] = NULL;
  return start(argc, argv);
}

void os_prepare(void) {
  SetConsoleCtrlHandler(NULL, TRUE);
  input = GetStdHandle(STD_INPUT_HANDLE);
  /* What an extension prints goes to stderr, and can't pass for an answer. */
  int copy = _dup(1);
  if (copy < 0 || _dup2(2, 1) < 0) die("too many open files");
  output = (HANDLE)_get_osfhandle(copy);
}

int64_t os_now(void) {
  LARGE_INTEGER count, frequency;
  QueryPerformanceCounter(&count);
  QueryPerformanceFrequency(&frequency);
  int64_t ticks = count.QuadPart, rate = frequency.QuadPart;
  return ticks / rate * 1000000 + ticks % rate * 1000000 / rate;
}

/* A pipe can't be waited for with a time limit. One that is broken has its end to give. */
int os_has_input(int wait) {
  for (int64_t end = os_now() + (int64_t)wait * 1000;; Sleep(1)) {
    DWORD available;
    if (!PeekNamedPipe(input, NULL, 0, NULL, &available, NULL) || available > 0) return 1;
    if (os_now() >= end) return 0;
  }
}

size_t os_read(char *bytes, size_t size) {
  DWORD count = 0;
  /* An empty write to a pipe is read as no bytes, and is not its end. */
  while (ReadFile(input, bytes, (DWORD)size, &count, NULL) && count == 0) {
    if (GetFileType(input) != FILE_TYPE_PIPE) break;
  }
  return count;
}

/* If the library has gone, the bytes are dropped. The end of the input then stops the request. */
void os_write(const char *bytes, size_t size) {
  for (DWORD count; size > 0; bytes += count, size -= count) {
    if (!WriteFile(output, bytes, (DWORD)(size < 1 << 20 ? size : 1 << 20), &count, NULL)) return;
  }
}
