// What the C files share. A call that fails returns minus errno.
#pragma once
#define _GNU_SOURCE
#define NAPI_VERSION 8
#include <errno.h>
#include <netinet/in.h>
#include <node_api.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

// The calls of a cache hit go through `syscall`. The C library's own functions also prepare for cancelling the thread.

#define MAX_ARGUMENTS 6

typedef union {
  struct sockaddr any;
  struct sockaddr_in v4;
  struct sockaddr_in6 v6;
} endpoint;

static const uint8_t MAPPED_PREFIX[12] = {[10] = 0xff, [11] = 0xff};

static napi_value number(napi_env env, int value) {
  napi_value result;
  napi_create_int32(env, value, &result);
  return result;
}

static napi_value or_errno(napi_env env, long result) { return number(env, result < 0 ? -errno : (int)result); }

static int integer(napi_env env, napi_value value) {
  int32_t result = -1;
  napi_get_value_int32(env, value, &result);
  return result;
}

// NULL unless the value is a typed array of at least `needed` bytes.
static void *bytes(napi_env env, napi_value value, size_t needed, size_t *length) {
  void *data;
  size_t size;
  if (napi_get_typedarray_info(env, value, NULL, &size, &data, NULL, NULL) != napi_ok || size < needed) return NULL;
  if (length) *length = size;
  return data;
}

#define ARGUMENTS                     \
  size_t argc = MAX_ARGUMENTS;        \
  napi_value argv[MAX_ARGUMENTS];     \
  napi_get_cb_info(env, info, &argc, argv, NULL, NULL)

static int is_v4(const uint8_t *address) { return memcmp(address, MAPPED_PREFIX, 12) == 0; }

static void map_v4(uint8_t *address, const struct in_addr *v4) {
  memcpy(address, MAPPED_PREFIX, 12);
  memcpy(address + 12, v4, 4);
}

static int set_option(int fd, int level, int name, int value) { return setsockopt(fd, level, name, &value, sizeof value); }

// Reads a typed array, a start and an end from three arguments. NULL unless the range lies within the array.
static uint8_t *range(napi_env env, const napi_value *argv, int *length) {
  int start = integer(env, argv[1]), end = integer(env, argv[2]);
  uint8_t *data = start < 0 || end < start ? NULL : bytes(env, argv[0], end, NULL);
  if (!data) return NULL;
  *length = end - start;
  return data + start;
}
