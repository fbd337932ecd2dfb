// The Linux system calls that Node 20 lacks: batched UDP above all. No DNS logic lives here.
// src/engine/net/native.ts declares each function and the layout of a batch.
// This is the one file to compile. It includes the other C files.
#include "common.h"
#include "poller.c"
#include "streams.c"
#include "tls.c"

#include <fcntl.h>
#include <linux/capability.h>
#include <linux/rtnetlink.h>
#include <linux/sock_diag.h>
#include <malloc.h>
#include <poll.h>
#include <signal.h>
#include <stddef.h>
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/un.h>
#include <uv.h>

#define BATCH_SLOTS 64
#define PAYLOAD_SIZE 4096

typedef struct {
  int32_t length, port, scope, socket;
  uint8_t remote[16], local[16];
} slot_header;

// The headers lie together, so that a batch of small packets touches few cache lines.
typedef struct {
  slot_header headers[BATCH_SLOTS];
  uint8_t payloads[BATCH_SLOTS][PAYLOAD_SIZE + 64];
} batch;

typedef struct {
  struct mmsghdr messages[BATCH_SLOTS];
  struct iovec vectors[BATCH_SLOTS];
  endpoint peers[BATCH_SLOTS];
  _Alignas(struct cmsghdr) char controls[BATCH_SLOTS][CMSG_SPACE(sizeof(struct in6_pktinfo))];
} scratch;

typedef struct {
  uv_poll_t poll;
  napi_env env;
  napi_ref callback;
  napi_async_context context;
  napi_async_cleanup_hook_handle cleanup;
  int fd;
} watcher;

static batch *batch_in(napi_env env, napi_value value) {
  void *data = bytes(env, value, sizeof(batch), NULL);
  return (uintptr_t)data % _Alignof(batch) == 0 ? data : NULL;
}

static socklen_t make_endpoint(endpoint *to, const uint8_t *address, int port, int scope) {
  if (is_v4(address)) {
    to->v4 = (struct sockaddr_in){.sin_family = AF_INET, .sin_port = htons(port)};
    memcpy(&to->v4.sin_addr, address + 12, 4);
    return sizeof to->v4;
  }
  to->v6 = (struct sockaddr_in6){.sin6_family = AF_INET6, .sin6_port = htons(port), .sin6_scope_id = scope};
  memcpy(&to->v6.sin6_addr, address, 16);
  return sizeof to->v6;
}

enum { SHARE_PORT = 1, REPORT_LOCAL_ADDRESS = 2, ERROR_QUEUE = 4 };

static napi_value open_socket(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  const uint8_t *address = bytes(env, argv[0], 16, NULL);
  int port = integer(env, argv[1]);
  if (!address || port < 0 || port > UINT16_MAX) return number(env, -EINVAL);
  int flags = integer(env, argv[3]), buffer_size = integer(env, argv[4]), v4 = is_v4(address);
  endpoint local;
  socklen_t length = make_endpoint(&local, address, port, integer(env, argv[2]));
  int fd = socket(local.any.sa_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  if (fd < 0) return or_errno(env, fd);
  if (!v4) set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, 1);
  // Ignore the path MTU from ICMP, which can be forged. A second fragment has no port or id, so it is easy to spoof.
  if (v4) set_option(fd, IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_OMIT);
  else set_option(fd, IPPROTO_IPV6, IPV6_MTU_DISCOVER, IPV6_PMTUDISC_OMIT);
  if (flags & ERROR_QUEUE) set_option(fd, v4 ? IPPROTO_IP : IPPROTO_IPV6, v4 ? IP_RECVERR : IPV6_RECVERR, 1);
  if (flags & SHARE_PORT) set_option(fd, SOL_SOCKET, SO_REUSEPORT, 1);
  if (flags & REPORT_LOCAL_ADDRESS) set_option(fd, v4 ? IPPROTO_IP : IPPROTO_IPV6, v4 ? IP_PKTINFO : IPV6_RECVPKTINFO, 1);
  if (buffer_size > 0) {
    if (set_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, buffer_size) < 0) set_option(fd, SOL_SOCKET, SO_RCVBUF, buffer_size);
    if (set_option(fd, SOL_SOCKET, SO_SNDBUFFORCE, buffer_size) < 0) set_option(fd, SOL_SOCKET, SO_SNDBUF, buffer_size);
  }
  if (bind(fd, &local.any, length) == 0) return number(env, fd);
  int error = errno;
  close(fd);
  return number(env, -error);
}

static struct msghdr *prepare(scratch *space, int index, uint8_t *payload, size_t length) {
  space->vectors[index] = (struct iovec){payload, length};
  space->messages[index].msg_hdr = (struct msghdr){
      .msg_name = &space->peers[index], .msg_namelen = sizeof(endpoint), .msg_iov = &space->vectors[index], .msg_iovlen = 1};
  return &space->messages[index].msg_hdr;
}

static void read_local_address(struct msghdr *message, slot_header *header) {
  struct cmsghdr *control = CMSG_FIRSTHDR(message);
  if (!control) return;
  if (control->cmsg_level == IPPROTO_IP) {
    map_v4(header->local, &((struct in_pktinfo *)CMSG_DATA(control))->ipi_addr);
    return;
  }
  struct in6_pktinfo *arrival = (struct in6_pktinfo *)CMSG_DATA(control);
  memcpy(header->local, &arrival->ipi6_addr, 16);
  // A reply from a link-local address must name its interface, also when the client's address is global.
  if (IN6_IS_ADDR_LINKLOCAL(&arrival->ipi6_addr)) header->scope = arrival->ipi6_ifindex;
}

static void write_local_address(struct msghdr *message, char *space, const slot_header *header) {
  const uint8_t *address = header->local;
  int v4 = is_v4(address);
  size_t size = v4 ? sizeof(struct in_pktinfo) : sizeof(struct in6_pktinfo);
  message->msg_control = memset(space, 0, CMSG_SPACE(size));
  message->msg_controllen = CMSG_SPACE(size);
  struct cmsghdr *control = CMSG_FIRSTHDR(message);
  control->cmsg_len = CMSG_LEN(size);
  control->cmsg_level = v4 ? IPPROTO_IP : IPPROTO_IPV6;
  control->cmsg_type = v4 ? IP_PKTINFO : IPV6_PKTINFO;
  if (v4) {
    memcpy(&((struct in_pktinfo *)CMSG_DATA(control))->ipi_spec_dst, address + 12, 4);
    return;
  }
  struct in6_pktinfo *departure = (struct in6_pktinfo *)CMSG_DATA(control);
  memcpy(&departure->ipi6_addr, address, 16);
  departure->ipi6_ifindex = header->scope;
}

static void prepare_receiving(scratch *space, batch *packets, int first, int wanted, int flags) {
  for (int index = 0; index < wanted; index++) {
    struct msghdr *message = prepare(space, index, packets->payloads[first + index], PAYLOAD_SIZE);
    if (!(flags & REPORT_LOCAL_ADDRESS)) continue;
    message->msg_control = space->controls[index];
    message->msg_controllen = sizeof space->controls[index];
  }
}

static void describe_received(scratch *space, batch *packets, int first, int count, int socket) {
  for (int index = 0; index < count; index++) {
    slot_header *header = &packets->headers[first + index];
    endpoint *peer = &space->peers[index];
    int v4 = peer->any.sa_family == AF_INET;
    header->length = space->messages[index].msg_len;
    header->port = ntohs(peer->v4.sin_port);
    header->scope = v4 ? 0 : peer->v6.sin6_scope_id;
    if (v4) map_v4(header->remote, &peer->v4.sin_addr);
    else memcpy(header->remote, &peer->v6.sin6_addr, 16);
    header->socket = socket;
    read_local_address(&space->messages[index].msg_hdr, header);
  }
}

#include "waiting.c"

// Fills the slots from `first` on.
static int receive_into(batch *packets, int first, int fd, int wanted, int flags) {
  scratch space;
  prepare_receiving(&space, packets, first, wanted, flags);
  // The error queue has the packets that ICMP reported as undeliverable, each with the address that it was sent to.
  int queue = flags & ERROR_QUEUE ? MSG_ERRQUEUE : 0;
  int count = syscall(SYS_recvmmsg, fd, space.messages, wanted, MSG_DONTWAIT | queue, NULL);
  describe_received(&space, packets, first, count, queue ? ~fd : fd);
  return count;
}

static napi_value receive_batch(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  batch *packets = batch_in(env, argv[1]);
  int wanted = integer(env, argv[2]);
  if (!packets || wanted < 1 || wanted > BATCH_SLOTS) return number(env, -EINVAL);
  return or_errno(env, receive_into(packets, 0, integer(env, argv[0]), wanted, integer(env, argv[3])));
}

// A group is an epoll instance. It can be read when any of its sockets can.
static napi_value open_group(napi_env env, napi_callback_info info) {
  (void)info;
  return or_errno(env, epoll_create1(EPOLL_CLOEXEC));
}

static napi_value join_group(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  int fd = integer(env, argv[1]);
  return or_errno(env, epoll_ctl(integer(env, argv[0]), EPOLL_CTL_ADD, fd, &(struct epoll_event){EPOLLIN, {.fd = fd}}));
}

// Also closes the socket.
static napi_value leave_group(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  int group = integer(env, argv[0]), fd = integer(env, argv[1]);
  epoll_ctl(group, EPOLL_CTL_DEL, fd, NULL);
  return or_errno(env, close(fd));
}

// When many sockets are ready, each has mostly one packet, and trying for a second would be wasted.
#define FEW_SOCKETS 8

static napi_value receive_from_group(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  batch *packets = batch_in(env, argv[1]);
  if (!packets) return number(env, -EINVAL);
  struct epoll_event events[BATCH_SLOTS];
  int ready = epoll_wait(integer(env, argv[0]), events, BATCH_SLOTS, 0), filled = 0;
  int wanted = ready > FEW_SOCKETS ? 1 : BATCH_SLOTS / FEW_SOCKETS;
  for (int index = 0; index < ready; index++) {
    int fd = events[index].data.fd;
    int count = events[index].events & EPOLLERR ? receive_into(packets, filled, fd, wanted, ERROR_QUEUE) : 0;
    if (count <= 0) count = receive_into(packets, filled, fd, wanted, 0);
    if (count > 0) filled += count;
  }
  return or_errno(env, ready < 0 ? ready : filled);
}

// Sends each packet from the socket in its header. For one that is refused, that field becomes its complement.
static napi_value send_each(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  batch *packets = batch_in(env, argv[0]);
  int count = integer(env, argv[1]), refused = 0;
  if (!packets || count < 0 || count > BATCH_SLOTS) return number(env, -EINVAL);
  for (int index = 0; index < count; index++) {
    slot_header *header = &packets->headers[index];
    if (header->length < 0 || header->length > PAYLOAD_SIZE) return number(env, -EINVAL);
    endpoint peer;
    socklen_t size = make_endpoint(&peer, header->remote, header->port, header->scope);
    // After an ICMP error about an earlier packet, the next send fails once, whatever its destination.
    int tries = 2;
    while (tries > 0 && sendto(header->socket, packets->payloads[index], header->length, MSG_DONTWAIT, &peer.any, size) < 0) tries--;
    if (tries > 0) continue;
    header->socket = ~header->socket;
    refused++;
  }
  return number(env, refused);
}

// A packet that the kernel refuses is skipped. Returns how many were refused.
static napi_value send_batch(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  batch *packets = batch_in(env, argv[1]);
  int fd = integer(env, argv[0]), count = integer(env, argv[2]), flags = integer(env, argv[3]), refused = 0;
  if (!packets || count < 0 || count > BATCH_SLOTS) return number(env, -EINVAL);
  scratch space;
  for (int index = 0; index < count; index++) {
    slot_header *header = &packets->headers[index];
    if (header->length < 0 || header->length > PAYLOAD_SIZE) return number(env, -EINVAL);
    struct msghdr *message = prepare(&space, index, packets->payloads[index], header->length);
    message->msg_namelen = make_endpoint(&space.peers[index], header->remote, header->port, header->scope);
    if (flags & REPORT_LOCAL_ADDRESS) write_local_address(message, space.controls[index], header);
  }
  // `sendto` is the cheaper call for one packet.
  if (count == 1 && !(flags & REPORT_LOCAL_ADDRESS)) {
    const struct msghdr *only = &space.messages[0].msg_hdr;
    long sent = syscall(SYS_sendto, fd, packets->payloads[0], only->msg_iov->iov_len, MSG_DONTWAIT, only->msg_name, only->msg_namelen);
    return number(env, sent < 0);
  }
  for (int next = 0; next < count;) {
    int sent = sendmmsg(fd, space.messages + next, count - next, MSG_DONTWAIT);
    if (sent <= 0) refused++;
    next += sent > 0 ? sent : 1;
  }
  return number(env, refused);
}

// Fills in the size of the receive buffer, and the number of packets that the kernel has dropped for this socket.
static napi_value receive_state(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  uint32_t memory[SK_MEMINFO_VARS] = {0};
  socklen_t size = sizeof memory;
  void *into = bytes(env, argv[1], 2 * sizeof(uint32_t), NULL);
  if (!into) return number(env, -EINVAL);
  int result = getsockopt(integer(env, argv[0]), SOL_SOCKET, SO_MEMINFO, memory, &size);
  memcpy(into, (uint32_t[]){memory[SK_MEMINFO_RCVBUF], memory[SK_MEMINFO_DROPS]}, 2 * sizeof(uint32_t));
  return or_errno(env, result);
}

// A routing socket (rtnetlink) that is a member of the given multicast groups.
static napi_value open_netlink(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  struct sockaddr_nl local = {.nl_family = AF_NETLINK, .nl_groups = integer(env, argv[0])};
  int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE);
  if (fd < 0 || bind(fd, (struct sockaddr *)&local, sizeof local) == 0) return or_errno(env, fd);
  int error = errno;
  close(fd);
  return number(env, -error);
}

static void on_readable(uv_poll_t *poll, int status, int events) {
  watcher *self = (watcher *)poll;
  napi_env env = self->env;
  napi_handle_scope scope;
  napi_value callback, error;
  (void)events;
  if (status < 0) uv_poll_start(poll, UV_READABLE, on_readable);  // libuv stops on a socket error, which a read clears
  napi_open_handle_scope(env, &scope);
  napi_get_reference_value(env, self->callback, &callback);
  if (napi_make_callback(env, self->context, callback, callback, 0, NULL, NULL) == napi_pending_exception) {
    napi_get_and_clear_last_exception(env, &error);
    napi_fatal_exception(env, error);
  }
  napi_close_handle_scope(env, scope);
}

static void on_closed(uv_handle_t *handle) {
  watcher *self = (watcher *)handle;
  napi_async_destroy(self->env, self->context);
  napi_delete_reference(self->env, self->callback);
  napi_remove_async_cleanup_hook(self->cleanup);
  free(self);
}

static void stop_watcher(napi_async_cleanup_hook_handle hook, void *data) {
  watcher *self = data;
  (void)hook;
  if (uv_is_closing((uv_handle_t *)self)) return;
  uv_close((uv_handle_t *)self, on_closed);
  close(self->fd);
}

static napi_value watch(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  uv_loop_t *loop;
  napi_value name, handle;
  napi_valuetype type;
  napi_typeof(env, argv[1], &type);
  watcher *self = type == napi_function ? calloc(1, sizeof *self) : NULL;
  napi_get_uv_event_loop(env, &loop);
  if (!self || uv_poll_init(loop, &self->poll, self->fd = integer(env, argv[0])) != 0) {
    free(self);
    napi_throw_error(env, NULL, "cannot watch the socket");
    return NULL;
  }
  self->env = env;
  napi_create_reference(env, argv[1], 1, &self->callback);
  napi_create_string_utf8(env, "udp", NAPI_AUTO_LENGTH, &name);
  napi_async_init(env, argv[1], name, &self->context);
  napi_add_async_cleanup_hook(env, stop_watcher, self, &self->cleanup);
  uv_poll_start(&self->poll, UV_READABLE, on_readable);
  napi_create_object(env, &handle);
  napi_wrap(env, handle, self, NULL, NULL, NULL);
  return handle;
}

static napi_value close_watched(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  void *self;
  // The handle loses its pointer here, so that a second call finds nothing to free.
  if (napi_remove_wrap(env, argv[0], &self) == napi_ok) stop_watcher(NULL, self);
  return NULL;
}

static napi_value send_local(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  struct sockaddr_un to = {.sun_family = AF_UNIX};
  size_t length, path_length;
  void *message = bytes(env, argv[1], 1, &length);
  if (!message || napi_get_value_string_utf8(env, argv[0], NULL, 0, &path_length) != napi_ok) return number(env, -EINVAL);
  if (path_length >= sizeof to.sun_path) return number(env, -ENAMETOOLONG);
  napi_get_value_string_utf8(env, argv[0], to.sun_path, sizeof to.sun_path, NULL);
  socklen_t to_length = to.sun_path[0] == '\0' ? offsetof(struct sockaddr_un, sun_path) + path_length : sizeof to;
  int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  if (fd < 0) return or_errno(env, fd);
  napi_value result = or_errno(env, sendto(fd, message, length, 0, (struct sockaddr *)&to, to_length));
  close(fd);
  return result;
}

static napi_value duplicate(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  return or_errno(env, fcntl(integer(env, argv[0]), F_DUPFD_CLOEXEC, 3));
}

// One byte, with room for one file descriptor beside it.
#define DESCRIPTOR_MESSAGE                                             \
  char byte = 0;                                                       \
  _Alignas(struct cmsghdr) char space[CMSG_SPACE(sizeof(int))] = {0};  \
  struct iovec vector = {&byte, 1};                                    \
  struct msghdr message = {.msg_iov = &vector, .msg_iovlen = 1, .msg_control = space, .msg_controllen = sizeof space}

static napi_value send_descriptor(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  DESCRIPTOR_MESSAGE;
  int fd = integer(env, argv[1]);
  struct cmsghdr *control = CMSG_FIRSTHDR(&message);
  *control = (struct cmsghdr){.cmsg_len = CMSG_LEN(sizeof fd), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
  memcpy(CMSG_DATA(control), &fd, sizeof fd);
  return or_errno(env, sendmsg(integer(env, argv[0]), &message, MSG_DONTWAIT | MSG_NOSIGNAL));
}

static napi_value receive_descriptor(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  DESCRIPTOR_MESSAGE;
  if (recvmsg(integer(env, argv[0]), &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC) < 0) return or_errno(env, -1);
  struct cmsghdr *control = CMSG_FIRSTHDR(&message);
  if (message.msg_flags & MSG_CTRUNC) return number(env, -EMFILE);
  if (!control || control->cmsg_type != SCM_RIGHTS) return number(env, -EBADMSG);
  int fd;
  memcpy(&fd, CMSG_DATA(control), sizeof fd);
  return number(env, fd);
}

static napi_value peer_process(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  struct ucred peer = {0};
  socklen_t size = sizeof peer;
  void *into = bytes(env, argv[1], 2 * sizeof(uint32_t), NULL);
  if (!into) return number(env, -EINVAL);
  int result = getsockopt(integer(env, argv[0]), SOL_SOCKET, SO_PEERCRED, &peer, &size);
  memcpy(into, (uint32_t[]){peer.pid, peer.uid}, 2 * sizeof(uint32_t));
  return or_errno(env, result);
}

static napi_value set_file_limit(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  int count = integer(env, argv[0]);
  if (count < 0) return number(env, -EINVAL);
  return or_errno(env, setrlimit(RLIMIT_NOFILE, &(struct rlimit){count, count}));
}

// Capabilities belong to a thread, so only the caller and the threads that it starts later keep this one.
static napi_value become_user(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  struct __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3, 0};
  struct __user_cap_data_struct sets[2] = {{1 << CAP_NET_BIND_SERVICE, 1 << CAP_NET_BIND_SERVICE, 0}};
  if (prctl(PR_SET_KEEPCAPS, 1) < 0 || setuid(integer(env, argv[0])) < 0) return or_errno(env, -1);
  return or_errno(env, syscall(SYS_capset, &header, sets));
}

static struct sigaction node_handlers[2];
static volatile sig_atomic_t stop_signalled, stop_seconds;

static void on_deadline(int signal_number) {
  static const char message[] = "cacheserve: error: still blocked long after the signal to stop; ending now\n";
  struct pollfd output = {.fd = STDERR_FILENO, .events = POLLOUT};
  if (poll(&output, 1, 0) == 1 && output.revents == POLLOUT) (void)!write(STDERR_FILENO, message, sizeof message - 1);
  raise(signal_number);
}

static void on_stop_signal(int signal_number) {
  if (!stop_signalled) alarm(stop_seconds);
  stop_signalled = 1;
  node_handlers[signal_number == SIGINT].sa_handler(signal_number);
}

// Node handles a signal on its event loop, which a system call can block. These handlers run first: they note SIGTERM
// and SIGINT, and end the process with SIGALRM if it still runs after the given number of seconds.
static napi_value limit_stop_time(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  int seconds = integer(env, argv[0]), signals[] = {SIGTERM, SIGINT};
  if (seconds < 1) return number(env, -EINVAL);
  stop_seconds = seconds;
  for (int index = 0; index < 2; index++) {
    struct sigaction action;
    sigaction(signals[index], NULL, &action);
    if (action.sa_handler == on_stop_signal) continue;
    if (action.sa_handler == SIG_DFL || action.sa_handler == SIG_IGN || action.sa_flags & SA_SIGINFO) return number(env, -EINVAL);
    node_handlers[index] = action;
    action.sa_handler = on_stop_signal;
    sigaction(signals[index], &action, NULL);
  }
  return or_errno(env, sigaction(SIGALRM, &(struct sigaction){.sa_handler = on_deadline, .sa_flags = SA_RESETHAND}, NULL));
}

static napi_value was_stop_signalled(napi_env env, napi_callback_info info) {
  (void)info;
  return number(env, stop_signalled);
}

static napi_value release_memory(napi_env env, napi_callback_info info) {
  (void)env, (void)info;
#ifdef __GLIBC__
  malloc_trim(0);
#endif
  return NULL;
}

NAPI_MODULE_INIT() {
#ifdef __GLIBC__
  // Without fixed values, glibc raises these thresholds after a large free, and keeps the memory of replaced lists.
  mallopt(M_MMAP_THRESHOLD, 1 << 20);
  mallopt(M_TRIM_THRESHOLD, 2 << 20);
#endif
  const napi_property_descriptor functions[] = {
      {.utf8name = "open", .method = open_socket},
      {.utf8name = "receive", .method = receive_batch},
      {.utf8name = "send", .method = send_batch},
      {.utf8name = "openGroup", .method = open_group},
      {.utf8name = "joinGroup", .method = join_group},
      {.utf8name = "leaveGroup", .method = leave_group},
      {.utf8name = "receiveFromGroup", .method = receive_from_group},
      {.utf8name = "sendEach", .method = send_each},
      {.utf8name = "receiveState", .method = receive_state},
      {.utf8name = "openNetlink", .method = open_netlink},
      {.utf8name = "limitStopTime", .method = limit_stop_time},
      {.utf8name = "stopSignalled", .method = was_stop_signalled},
      {.utf8name = "watch", .method = watch},
      {.utf8name = "close", .method = close_watched},
      {.utf8name = "sendLocal", .method = send_local},
      {.utf8name = "duplicate", .method = duplicate},
      {.utf8name = "sendDescriptor", .method = send_descriptor},
      {.utf8name = "receiveDescriptor", .method = receive_descriptor},
      {.utf8name = "peerProcess", .method = peer_process},
      {.utf8name = "setFileLimit", .method = set_file_limit},
      {.utf8name = "becomeUser", .method = become_user},
      {.utf8name = "releaseMemory", .method = release_memory},
  };
  napi_define_properties(env, exports, sizeof functions / sizeof *functions, functions);
  export_poller(env, exports);
  export_streams(env, exports);
  export_tls(env, exports);
  export_waiting(env, exports);
  return exports;
}
