/* Preloaded into a daemon under test, to give it limits that only the whole machine could otherwise have.
 * TEST_RMEM_MAX acts as net.core.rmem_max does on a process without CAP_NET_ADMIN.
 * While the file TEST_DISK_GATE exists, creating a file whose path holds TEST_DISK_PATH hangs, as on a stalled disk. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

int setsockopt(int fd, int level, int name, const void *value, socklen_t length) {
  const char *limit = getenv("TEST_RMEM_MAX");
  int most = limit ? atoi(limit) : 0;
  if (limit && level == SOL_SOCKET && name == SO_RCVBUFFORCE) {
    errno = EPERM;
    return -1;
  }
  if (limit && level == SOL_SOCKET && name == SO_RCVBUF && *(const int *)value > most) value = &most;
  return syscall(SYS_setsockopt, fd, level, name, value, length);
}

int open64(const char *path, int flags, ...) {
  const char *gate = getenv("TEST_DISK_GATE"), *part = getenv("TEST_DISK_PATH");
  va_list rest;
  va_start(rest, flags);
  int mode = va_arg(rest, int);
  va_end(rest);
  if (gate && part && (flags & O_CREAT) && strstr(path, part)) {
    while (access(gate, F_OK) == 0) usleep(10000);
  }
  return syscall(SYS_openat, AT_FDCWD, path, flags, mode);
}
