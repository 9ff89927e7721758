/* Reads the library's messages. Nothing is acted on before all of it has come. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "companion.h"

/* Above the library's own limits. */
#define MAX_SIZE 1000000000

static char buffer[1 << 16];
static size_t at, end;
static int input_ended;

/* The requests that have been read ahead, the values for the next, and how many there have been. */
static Request *queue, **queue_end = &queue;
static Value *values, **values_end = &values;
static int64_t requests;

static int64_t stopped_up_to;
static Value *answer;

/* Whatever is not committed is lost, as in a crash. */
_Noreturn void die(const char *reason) {
  fprintf(stderr, "Error: %s\n", reason);
  _Exit(2);
}

void *allocate(void *old, size_t size) {
  void *memory = realloc(old, size);
  if (!memory) die("out of memory");
  return memory;
}

static int has_bytes(void) {
  if (at == end && !input_ended) {
    flush();
    at = 0;
    end = os_read(buffer, sizeof buffer);
    input_ended = end == 0;
  }
  return at < end;
}

static void need_bytes(void) {
  if (!has_bytes()) die("the input ends inside a message");
}

static char read_byte(void) {
  need_bytes();
  return buffer[at++];
}

static int64_t read_number(char terminator) {
  int64_t number = 0;
  int digits = 0;
  for (char c; (c = read_byte()) != terminator || digits == 0; digits++) {
    if (c < '0' || c > '9' || digits == 18) die("a message has a malformed number");
    number = number * 10 + (c - '0');
  }
  return number;
}

/* Resolves the escapes that the CLI's flag -backslash does, of which the library uses these. */
static void unescape(char *text) {
  char *to = strchr(text, '\\');
  if (!to) return;
  for (const char *from = to; *from;) {
    char c = *from++;
    if (c != '\\') {
      *to++ = c;
    } else if (*from == '\\' || *from == 'n' || *from == 'r') {
      c = *from++;
      *to++ = c == 'n' ? '\n' : c == 'r' ? '\r' : c;
    } else {
      int code = 0, digits = 0;
      for (; digits < 3 && *from >= '0' && *from <= '7'; digits++) code = code * 8 + *from++ - '0';
      if (digits == 0 || code > 255) die("a statement has a malformed escape");
      *to++ = (char)code;
    }
  }
  *to = '\0';
}

static char *read_line(void) {
  char *line = NULL;
  size_t size = 0, room = 0;
  for (const char *newline = NULL; !newline;) {
    need_bytes();
    newline = memchr(buffer + at, '\n', end - at);
    size_t count = newline ? (size_t)(newline - buffer) - at : end - at;
    if (size + count > MAX_SIZE) die("a statement is too long");
    if (memchr(buffer + at, '\0', count)) die("a statement holds a NUL");
    if (size + count >= room) line = allocate(line, room = size + size / 2 + count + 1);
    memcpy(line + size, buffer + at, count);
    size += count;
    at += count + (newline != NULL);
  }
  line[size] = '\0';
  return line;
}

static Value *read_value(void) {
  char type = read_byte();
  int64_t id = read_number(' '), size = read_number('\n');
  int is_number = type == 'i' || type == 'r';
  if (!memchr("tbirne", type, 6) || size > MAX_SIZE || (is_number && size != 16)) {
    die("a value is malformed");
  }
  Value *value = allocate(NULL, sizeof(Value) + (size_t)size + 1);
  *value = (Value){.type = type, .id = id, .size = (size_t)size};
  for (size_t done = 0, count; done < value->size; done += count, at += count) {
    need_bytes();
    count = end - at < value->size - done ? end - at : value->size - done;
    memcpy(value->bytes + done, buffer + at, count);
  }
  value->bytes[size] = '\0';
  return value;
}

static void read_request(char kind) {
  int64_t flags = read_number(' ');
  if (flags >= 2 * DROPS_ROWS) die("a request has unknown flags");
  char *text = read_line();
  /* A dot-command resolves the escapes in its own arguments. A statement's first dot is escaped. */
  if (kind == 's' && text[0] == '.') kind = '.';
  else unescape(text);
  Request *request = *queue_end = allocate(NULL, sizeof(Request));
  *request = (Request){NULL, kind, (int)flags, ++requests, values, text};
  queue_end = &request->next;
  values = NULL;
  values_end = &values;
}

static void read_message(void) {
  char kind = read_byte();
  if (kind == 'v') {
    *values_end = read_value();
    values_end = &(*values_end)->next;
  } else if (kind == 'a') {
    free(answer);
    answer = read_value();
  } else if (kind == 'x') {
    stopped_up_to = read_number('\n');
    if (stopped_up_to > requests) die("a stop names a request that has not come");
  } else if (memchr("sfrw", kind, 4)) {
    read_request(kind);
  } else {
    die("a message is of an unknown kind");
  }
}

Request *next_request(void) {
  while (!queue && has_bytes()) read_message();
  Request *request = queue;
  if (request && !(queue = request->next)) queue_end = &queue;
  return request;
}

void free_request(Request *request) {
  for (Value *value = request->values, *next; value; value = next) {
    next = value->next;
    free(value);
  }
  free(request->text);
  free(request);
}

void take_messages(int wait) {
  for (; (at < end || (!input_ended && os_has_input(wait))) && has_bytes(); wait = 0) {
    read_message();
  }
}

int is_stopped(int64_t number) { return number <= stopped_up_to || input_ended; }

Value *await_answer(int64_t call, int64_t request) {
  while (!is_stopped(request)) {
    if (answer && answer->id == call) return answer;
    if (has_bytes()) read_message();
  }
  return NULL;
}

const Value *value_at(const Request *request, int position, char type) {
  const Value *value = request->values;
  while (value && position-- > 0) value = value->next;
  if (!value || value->type != type) die("a request lacks a value");
  return value;
}

/* A number comes as its 64 bits, in hex. */
int64_t integer_of(const Value *value) { return (int64_t)strtoull(value->bytes, NULL, 16); }
