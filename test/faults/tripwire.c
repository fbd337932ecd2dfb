// A library to preload, which kills its process at a chosen system call on a database or a TCP connection. A kill by
// the clock would mostly land before or after the work. The test shares `struct state` through the file $TRIPWIRE.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <unistd.h>

// In the order of CALLS in tripwire.js.
enum call { WRITE_LOG, WRITE_DATABASE, SYNC, NAME, SEND, RECEIVE, CALL_KINDS };

struct state {
  int32_t counts[CALL_KINDS];
  int32_t fatal_call;
  int32_t fatal_count;  // 0 kills at none
  int32_t tripped;
  int32_t log_is_dirty;  // written since it was last synced
};

static struct state *state;

#define REAL(name) ((__typeof__(name) *)dlsym(RTLD_NEXT, #name))

__attribute__((constructor)) static void attach(void) {
  int file = open(getenv("TRIPWIRE"), O_RDWR);
  state = mmap(NULL, sizeof *state, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  if (state == MAP_FAILED) abort();
  close(file);
  // An editor that the process starts is not to be killed in its place.
  unsetenv("LD_PRELOAD");
}

static int is_fatal(enum call call) {
  int32_t count = __atomic_add_fetch(&state->counts[call], 1, __ATOMIC_SEQ_CST);
  return state->fatal_call == (int32_t)call && count == state->fatal_count;
}

static void die(void) {
  state->tripped = 1;
  kill(getpid(), SIGKILL);
  for (;;) pause();
}

static void pass(enum call call) {
  if (is_fatal(call)) die();
}

enum file { OTHER, DATABASE, LOG };

// A new database has a temporary name at first.
static enum file kind_of_path(const char *path) {
  if (!strstr(path, ".vdb2") && !strstr(path, "/.cacheserve-")) return OTHER;
  return strstr(path, "-wal") ? LOG : DATABASE;
}

static enum file kind_of_descriptor(int descriptor) {
  char link[32], path[4096];
  snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
  ssize_t length = readlink(link, path, sizeof path - 1);
  path[length < 0 ? 0 : length] = 0;
  return strstr(path, "-shm") ? OTHER : kind_of_path(path);
}

static int is_tcp(int descriptor) {
  int protocol, saved = errno;
  socklen_t size = sizeof protocol;
  int answer = getsockopt(descriptor, SOL_SOCKET, SO_PROTOCOL, &protocol, &size) == 0 && protocol == 6;
  errno = saved;
  return answer;
}

// A fatal write gets half of its bytes out.
ssize_t pwrite64(int descriptor, const void *bytes, size_t length, off64_t offset) {
  enum file file = kind_of_descriptor(descriptor);
  if (file == LOG) state->log_is_dirty = 1;
  int fatal = file != OTHER && is_fatal(file == LOG ? WRITE_LOG : WRITE_DATABASE);
  ssize_t written = REAL(pwrite64)(descriptor, bytes, fatal ? length / 2 : length, offset);
  if (fatal) die();
  return written;
}

static int synced(int descriptor, int (*real)(int)) {
  enum file file = kind_of_descriptor(descriptor);
  if (file != OTHER) pass(SYNC);
  int result = real(descriptor);
  if (file == LOG && result == 0) state->log_is_dirty = 0;
  return result;
}

int fsync(int descriptor) { return synced(descriptor, REAL(fsync)); }

int fdatasync(int descriptor) { return synced(descriptor, REAL(fdatasync)); }

int link(const char *from, const char *to) {
  if (kind_of_path(from) != OTHER) pass(NAME);
  return REAL(link)(from, to);
}

int unlink(const char *path) {
  if (kind_of_path(path) != OTHER) pass(NAME);
  return REAL(unlink)(path);
}

ssize_t write(int descriptor, const void *bytes, size_t length) {
  if (is_tcp(descriptor)) pass(SEND);
  return REAL(write)(descriptor, bytes, length);
}

ssize_t writev(int descriptor, const struct iovec *pieces, int count) {
  if (is_tcp(descriptor)) pass(SEND);
  return REAL(writev)(descriptor, pieces, count);
}

ssize_t read(int descriptor, void *bytes, size_t length) {
  if (is_tcp(descriptor)) pass(RECEIVE);
  return REAL(read)(descriptor, bytes, length);
}
