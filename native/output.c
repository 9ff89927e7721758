/* Prints JSON, with blobs in hex, through a buffer. */
#include <string.h>

#include "companion.h"

static char buffer[1 << 16];
static size_t used;
/* Where the latest row ended, or 0 if it has been sent. */
static size_t row_end;

static const char HEX[] = "0123456789abcdef";

void flush(void) {
  if (used > 0) os_write(buffer, used);
  used = row_end = 0;
}

void print(const char *bytes, size_t size) {
  if (size > sizeof buffer - used) flush();
  if (size > sizeof buffer) {
    os_write(bytes, size);
  } else {
    memcpy(buffer + used, bytes, size);
    used += size;
  }
}

void print_integer(int64_t value) {
  char digits[20], *first = digits + sizeof digits;
  uint64_t rest = value < 0 ? -(uint64_t)value : (uint64_t)value;
  do *--first = (char)('0' + rest % 10);
  while (rest /= 10);
  if (value < 0) *--first = '-';
  print(first, (size_t)(digits + sizeof digits - first));
}

static int needs_escape(unsigned char c) { return c < ' ' || c == '"' || c == '\\'; }

/* The length of the text's start that needs no escape. The compiler makes vectors of the blocks. */
static size_t plain_length(const unsigned char *text, size_t size) {
  size_t length = 0;
  for (; size - length >= 32; length += 32) {
    unsigned char found = 0;
    for (int i = 0; i < 32; i++) found |= (unsigned char)needs_escape(text[length + i]);
    if (found) break;
  }
  while (length < size && !needs_escape(text[length])) length++;
  return length;
}

void print_escaped(const char *text, size_t size) {
  for (size_t at = 0; at < size;) {
    size_t length = plain_length((const unsigned char *)text + at, size - at);
    print(text + at, length);
    if ((at += length) == size) break;
    char c = text[at++];
    char letter = c == '\n' ? 'n' : c == '\t' ? 't' : c == '\r' ? 'r' : c < ' ' ? 'u' : c;
    char escape[] = {'\\', letter, '0', '0', HEX[c >> 4], HEX[c & 15]};
    print(escape, letter == 'u' ? 6 : 2);
  }
}

void print_string(const char *text) {
  if (!text) {
    PRINT("null");
    return;
  }
  PRINT("\"");
  print_escaped(text, strlen(text));
  PRINT("\"");
}

void print_hex(const void *bytes, size_t size) {
  for (const unsigned char *from = bytes; size > 0;) {
    if (sizeof buffer - used < 2) flush();
    size_t room = (sizeof buffer - used) / 2, count = size < room ? size : room;
    char *to = buffer + used;
    for (size_t i = 0; i < count; i++) {
      to[2 * i] = HEX[from[i] >> 4];
      to[2 * i + 1] = HEX[from[i] & 15];
    }
    used += 2 * count;
    from += count;
    size -= count;
  }
}

/* A row's line ends at once, so that it can be read while the next is looked for. */
void end_row(void) {
  PRINT("},\n");
  row_end = used;
}

/* Closes the array, unless its last row has gone. The library needs that only for speed. */
void end_rows(void) {
  if (row_end > 0) buffer[row_end - 2] = ']';
  row_end = 0;
}
