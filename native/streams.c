// Accepts, reads and writes TCP connections, without waiting.
#include "common.h"

#include <netinet/tcp.h>

// The two ends of a connection, as src/daemon/listeners/streams/ends.ts reads them. Ports are in network order.
typedef struct {
  uint8_t address[16], port[2];
} connection_end;

static void describe_end(const endpoint *from, connection_end *to) {
  if (from->any.sa_family == AF_INET) map_v4(to->address, &from->v4.sin_addr);
  else memcpy(to->address, &from->v6.sin6_addr, 16);
  memcpy(to->port, &from->v4.sin_port, 2);
}

static napi_value accept_connection(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  connection_end *ends = bytes(env, argv[1], 2 * sizeof *ends, NULL);
  if (!ends) return number(env, -EINVAL);
  endpoint remote = {0}, local = {0};
  int fd = accept4(integer(env, argv[0]), &remote.any, &(socklen_t){sizeof remote}, SOCK_NONBLOCK | SOCK_CLOEXEC);
  if (fd < 0) return or_errno(env, fd);
  getsockname(fd, &local.any, &(socklen_t){sizeof local});
  set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
  describe_end(&remote, &ends[0]);
  describe_end(&local, &ends[1]);
  return number(env, fd);
}

static napi_value read_stream(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  size_t size;
  void *into = bytes(env, argv[1], 1, &size);
  return into ? or_errno(env, syscall(SYS_recvfrom, integer(env, argv[0]), into, size, MSG_DONTWAIT, NULL, NULL)) : number(env, -EINVAL);
}

static napi_value write_stream(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  int length;
  const uint8_t *data = range(env, argv + 1, &length);
  if (!data) return number(env, -EINVAL);
  return or_errno(env, syscall(SYS_sendto, integer(env, argv[0]), data, (size_t)length, MSG_DONTWAIT | MSG_NOSIGNAL, NULL, 0));
}

static napi_value close_descriptor(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  return or_errno(env, close(integer(env, argv[0])));
}

static void export_streams(napi_env env, napi_value exports) {
  const napi_property_descriptor functions[] = {
      {.utf8name = "accept", .method = accept_connection},
      {.utf8name = "closeDescriptor", .method = close_descriptor},
      {.utf8name = "read", .method = read_stream},
      {.utf8name = "write", .method = write_stream},
  };
  napi_define_properties(env, exports, sizeof functions / sizeof *functions, functions);
}
