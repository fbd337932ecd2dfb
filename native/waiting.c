// Sleeps in the receive call of one UDP socket, which saves the call to epoll before each packet. Meanwhile a small
// thread watches the poller, and so the event loop and the other sockets. It interrupts the receive call with a signal.
// system.c includes this file after its own definitions.
#include <limits.h>
#include <stdatomic.h>
#include <sys/eventfd.h>
#include <sys/timerfd.h>

// Its default action is to do nothing.
#define INTERRUPT SIGURG
#define LOOKOUT_STACK_BYTES (256 * 1024)

struct waiter {
  scratch space;
  atomic_int is_interrupted;
  pthread_t sleeper, lookout;
  // The lookout's epoll set, the event that ends it, and its copy of the event loop's next timer.
  int set, stop, timer;
  // The socket that is waited on or -1, and the event loop's timeout when that began.
  int socket, timeout;
};

static void on_interrupt(int signal_number) { (void)signal_number; }

static void *keep_lookout(void *data) {
  struct waiter *self = data;
  for (;;) {
    struct epoll_event event;
    if (epoll_wait(self->set, &event, 1, -1) < 1) continue;
    if (event.data.fd == self->stop) return NULL;
    atomic_store(&self->is_interrupted, 1);
    // The sleeper may be between its look at the flag and its system call, where a signal would be lost. With this
    // number of vectors, that call fails at once.
    __atomic_store_n(&self->space.messages[0].msg_hdr.msg_iovlen, INT_MAX, __ATOMIC_SEQ_CST);
    pthread_kill(self->sleeper, INTERRUPT);
  }
}

static int start_lookout(struct waiter *self) {
  pthread_attr_t attributes;
  sigset_t all, before;
  sigfillset(&all);
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, LOOKOUT_STACK_BYTES);
  // The new thread inherits the mask, and so takes none of the process's signals.
  pthread_sigmask(SIG_SETMASK, &all, &before);
  int error = pthread_create(&self->lookout, &attributes, keep_lookout, self);
  sigdelset(&before, INTERRUPT);
  pthread_sigmask(SIG_SETMASK, &before, NULL);
  pthread_attr_destroy(&attributes);
  return error == 0;
}

static struct waiter *create_waiter(const poller *owner) {
  struct waiter *self = calloc(1, sizeof *self);
  if (!self) return NULL;
  self->sleeper = pthread_self();
  self->socket = -1;
  self->set = epoll_create1(EPOLL_CLOEXEC);
  self->stop = eventfd(0, EFD_CLOEXEC);
  self->timer = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC);
  if (epoll_ctl(self->set, EPOLL_CTL_ADD, self->timer, &(struct epoll_event){EPOLLIN | EPOLLET, {.fd = self->timer}}) == 0 &&
      epoll_ctl(self->set, EPOLL_CTL_ADD, self->stop, &(struct epoll_event){EPOLLIN, {.fd = self->stop}}) == 0 &&
      epoll_ctl(self->set, EPOLL_CTL_ADD, owner->fd, &(struct epoll_event){0, {.fd = owner->fd}}) == 0 &&
      sigaction(INTERRUPT, &(struct sigaction){.sa_handler = on_interrupt}, NULL) == 0 && start_lookout(self))
    return self;
  close(self->set);
  close(self->stop);
  close(self->timer);
  free(self);
  return NULL;
}

static void free_waiter(struct waiter *self) {
  eventfd_write(self->stop, 1);
  pthread_join(self->lookout, NULL);
  close(self->set);
  close(self->stop);
  close(self->timer);
  free(self);
}

static int change_events(int set, int fd, uint32_t events) {
  return epoll_ctl(set, EPOLL_CTL_MOD, fd, &(struct epoll_event){events, {.fd = fd}});
}

// Zero stops the timer.
static void set_timer(int timer, int milliseconds) {
  timerfd_settime(timer, 0, &(struct itimerspec){.it_value = {milliseconds / 1000, milliseconds % 1000 * 1000000}}, NULL);
}

static napi_value start_waiting(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  int fd = integer(env, argv[0]);
  poller *owner = poller_of(env);
  if (!find_owned(env, fd)) return number(env, -EBADF);
  uv_update_time(owner->prepare.loop);
  int timeout = uv_backend_timeout(owner->prepare.loop);
  if (timeout == 0) return number(env, -EAGAIN);
  if (!owner->waiter && !(owner->waiter = create_waiter(owner))) return number(env, -ENOMEM);
  struct waiter *self = owner->waiter;
  if (self->socket >= 0) return number(env, -EBUSY);
  atomic_store(&self->is_interrupted, 0);
  // Every other call on the socket has MSG_DONTWAIT, so it can stay in blocking mode.
  if (fcntl(fd, F_SETFL, 0) < 0 || change_events(owner->fd, fd, EPOLLET) < 0) return or_errno(env, -1);
  self->socket = fd;
  self->timeout = timeout;
  if (timeout > 0) set_timer(self->timer, timeout);
  if (change_events(self->set, owner->fd, EPOLLIN | EPOLLONESHOT) < 0) atomic_store(&self->is_interrupted, 1);
  return number(env, 0);
}

static napi_value receive_waiting(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  poller *owner = poller_of(env);
  struct waiter *self = owner ? owner->waiter : NULL;
  batch *packets = batch_in(env, argv[0]);
  int wanted = integer(env, argv[1]), flags = integer(env, argv[2]);
  if (!self || self->socket < 0 || !packets || wanted < 1 || wanted > BATCH_SLOTS) return number(env, -EINVAL);
  prepare_receiving(&self->space, packets, 0, wanted, flags);
  atomic_thread_fence(memory_order_seq_cst);
  // The lookout cannot see a timer or other work that this thread has given its own event loop since.
  if (atomic_load(&self->is_interrupted) || uv_backend_timeout(owner->prepare.loop) != self->timeout) return number(env, 0);
  int count = syscall(SYS_recvmmsg, self->socket, self->space.messages, wanted, MSG_WAITFORONE, NULL);
  if (count <= 0) return number(env, 0);
  describe_received(&self->space, packets, 0, count, self->socket);
  note_time(owner);
  return number(env, count);
}

static napi_value stop_waiting(napi_env env, napi_callback_info info) {
  (void)info;
  poller *owner = poller_of(env);
  struct waiter *self = owner ? owner->waiter : NULL;
  if (!self || self->socket < 0) return NULL;
  if (self->timeout > 0) set_timer(self->timer, 0);
  change_events(self->set, owner->fd, 0);
  change_events(owner->fd, self->socket, EPOLLIN | EPOLLET);
  self->socket = -1;
  return NULL;
}

static void export_waiting(napi_env env, napi_value exports) {
  const napi_property_descriptor functions[] = {
      {.utf8name = "startWaiting", .method = start_waiting},
      {.utf8name = "receiveWaiting", .method = receive_waiting},
      {.utf8name = "stopWaiting", .method = stop_waiting},
  };
  napi_define_properties(env, exports, sizeof functions / sizeof *functions, functions);
}
