// Waits for a thread's client sockets. The thread sleeps here instead of in its event loop, which it watches too. So a
// packet wakes the JavaScript that is already running, and the event loop turns only when it has work of its own.
#include "common.h"

#include <sys/epoll.h>
#include <time.h>
#include <uv.h>

#define MAX_READY 64
#define EVENT_LOOP -1

enum { READABLE = 1, WRITABLE = 2, EDGE = 4 };

// What a wait reports. src/engine/net/poller.ts reads it.
typedef struct {
  double now;
  int32_t descriptors[MAX_READY];
} ready_list;

typedef struct {
  int is_owned;
  void *tls;
} owned_socket;

typedef struct {
  // `prepare` runs before the event loop would sleep. `idle` keeps the loop from sleeping after that.
  uv_prepare_t prepare;
  uv_idle_t idle;
  napi_env env;
  napi_ref callback, ready_array;
  napi_async_context context;
  napi_async_cleanup_hook_handle cleanup;
  ready_list *ready;
  owned_socket *sockets;
  struct waiter *waiter;
  int fd, capacity, count, open_handles, loop_has_work;
} poller;

static void free_tls(void *tls);
static void free_waiter(struct waiter *self);

static poller *poller_of(napi_env env) {
  void *self = NULL;
  napi_get_instance_data(env, &self);
  return self;
}

// NULL unless this thread's poller owns the descriptor.
static owned_socket *find_owned(napi_env env, int fd) {
  poller *self = poller_of(env);
  return self && fd >= 0 && fd < self->capacity && self->sockets[fd].is_owned ? &self->sockets[fd] : NULL;
}

static void note_time(poller *self) {
  struct timespec time;
  clock_gettime(CLOCK_REALTIME, &time);
  self->ready->now = (int64_t)time.tv_sec * 1000 + time.tv_nsec / 1000000;
}

// Lists the descriptors that are ready. Waits no longer than the event loop would.
static int wait_for_sockets(poller *self) {
  struct epoll_event events[MAX_READY];
  uv_loop_t *loop = self->prepare.loop;
  int timeout = uv_backend_timeout(loop), listed = 0;
  if (timeout > 0) {
    uv_update_time(loop);
    timeout = uv_backend_timeout(loop);
  }
  self->loop_has_work = timeout == 0;
  int count = syscall(SYS_epoll_pwait, self->fd, events, MAX_READY, timeout, NULL, 0);
  for (int index = 0; index < count; index++) {
    if (events[index].data.fd == EVENT_LOOP) self->loop_has_work = 1;
    else self->ready->descriptors[listed++] = events[index].data.fd;
  }
  note_time(self);
  return listed;
}

static void stay_awake(uv_idle_t *idle) { (void)idle; }

static void before_sleep(uv_prepare_t *prepare) {
  poller *self = prepare->data;
  napi_env env = self->env;
  uv_idle_stop(&self->idle);
  int count = wait_for_sockets(self);
  if (count > 0) {
    napi_handle_scope scope;
    napi_value callback, error;
    napi_open_handle_scope(env, &scope);
    napi_get_reference_value(env, self->callback, &callback);
    napi_value argument = number(env, count);
    if (napi_make_callback(env, self->context, callback, callback, 1, &argument, NULL) == napi_pending_exception) {
      napi_get_and_clear_last_exception(env, &error);
      napi_fatal_exception(env, error);
    }
    napi_close_handle_scope(env, scope);
  }
  if (self->count > 0) uv_idle_start(&self->idle, stay_awake);
}

static void release(poller *self, int fd) {
  // Closing is not enough while a duplicate of the descriptor is open, as in a takeover.
  epoll_ctl(self->fd, EPOLL_CTL_DEL, fd, NULL);
  close(fd);
  if (self->sockets[fd].tls) free_tls(self->sockets[fd].tls);
  self->sockets[fd] = (owned_socket){0};
  if (--self->count > 0) return;
  uv_prepare_stop(&self->prepare);
  uv_idle_stop(&self->idle);
}

static void on_poller_closed(uv_handle_t *handle) {
  poller *self = handle->data;
  if (--self->open_handles > 0) return;
  napi_async_destroy(self->env, self->context);
  napi_delete_reference(self->env, self->callback);
  napi_delete_reference(self->env, self->ready_array);
  napi_remove_async_cleanup_hook(self->cleanup);
  free(self->sockets);
  free(self);
}

// A thread that ends takes its sockets with it.
static void stop_poller(napi_async_cleanup_hook_handle hook, void *data) {
  poller *self = data;
  (void)hook;
  if (self->waiter) free_waiter(self->waiter);
  for (int fd = 0; fd < self->capacity; fd++) {
    if (self->sockets[fd].is_owned) release(self, fd);
  }
  close(self->fd);
  uv_close((uv_handle_t *)&self->prepare, on_poller_closed);
  uv_close((uv_handle_t *)&self->idle, on_poller_closed);
}

static napi_value start_poller(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  uv_loop_t *loop;
  napi_value name;
  napi_valuetype type;
  napi_typeof(env, argv[1], &type);
  ready_list *ready = bytes(env, argv[0], sizeof *ready, NULL);
  if (!ready || (uintptr_t)ready % _Alignof(ready_list) != 0 || type != napi_function) return number(env, -EINVAL);
  if (poller_of(env)) return number(env, -EEXIST);
  napi_get_uv_event_loop(env, &loop);
  int fd = epoll_create1(EPOLL_CLOEXEC);
  if (fd < 0) return or_errno(env, fd);
  struct epoll_event event = {.events = EPOLLIN, .data.fd = EVENT_LOOP};
  poller *self = epoll_ctl(fd, EPOLL_CTL_ADD, uv_backend_fd(loop), &event) == 0 ? malloc(sizeof *self) : NULL;
  if (!self) {
    int error = errno;
    close(fd);
    return number(env, -error);
  }
  *self = (poller){.env = env, .ready = ready, .fd = fd, .open_handles = 2};
  uv_prepare_init(loop, &self->prepare);
  uv_idle_init(loop, &self->idle);
  self->prepare.data = self->idle.data = self;
  napi_create_reference(env, argv[0], 1, &self->ready_array);
  napi_create_reference(env, argv[1], 1, &self->callback);
  napi_create_string_utf8(env, "poller", NAPI_AUTO_LENGTH, &name);
  napi_async_init(env, argv[1], name, &self->context);
  napi_add_async_cleanup_hook(env, stop_poller, self, &self->cleanup);
  napi_set_instance_data(env, self, NULL, NULL);
  return number(env, 0);
}

static int make_room(poller *self, int fd) {
  if (fd < self->capacity) return 1;
  int capacity = fd + fd / 2 + 64;
  owned_socket *sockets = realloc(self->sockets, capacity * sizeof *sockets);
  if (!sockets) return 0;
  memset(sockets + self->capacity, 0, (capacity - self->capacity) * sizeof *sockets);
  self->sockets = sockets;
  self->capacity = capacity;
  return 1;
}

static napi_value poll_for(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  poller *self = poller_of(env);
  int fd = integer(env, argv[0]), wanted = integer(env, argv[1]), is_new = !find_owned(env, fd);
  if (!self) return number(env, -EINVAL);
  uint32_t events = (wanted & READABLE ? EPOLLIN : 0) | (wanted & WRITABLE ? EPOLLOUT : 0) | (wanted & EDGE ? EPOLLET : 0);
  int result = epoll_ctl(self->fd, is_new ? EPOLL_CTL_ADD : EPOLL_CTL_MOD, fd, &(struct epoll_event){events, {.fd = fd}});
  if (result < 0 || !is_new) return or_errno(env, result);
  if (!make_room(self, fd)) {
    epoll_ctl(self->fd, EPOLL_CTL_DEL, fd, NULL);
    return number(env, -ENOMEM);
  }
  self->sockets[fd].is_owned = 1;
  if (self->count++ == 0) {
    uv_prepare_start(&self->prepare, before_sleep);
    uv_idle_start(&self->idle, stay_awake);
  }
  return number(env, 0);
}

static napi_value close_polled(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  int fd = integer(env, argv[0]);
  if (!find_owned(env, fd)) return number(env, -EBADF);
  release(poller_of(env), fd);
  return number(env, 0);
}

static napi_value poll_again(napi_env env, napi_callback_info info) {
  (void)info;
  poller *self = poller_of(env);
  return number(env, !self || self->loop_has_work || self->count == 0 ? 0 : wait_for_sockets(self));
}

static napi_value thread_time(napi_env env, napi_callback_info info) {
  (void)info;
  struct timespec time = {0};
  napi_value result;
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  napi_create_double(env, time.tv_sec * 1e3 + time.tv_nsec / 1e6, &result);
  return result;
}

static void export_poller(napi_env env, napi_value exports) {
  const napi_property_descriptor functions[] = {
      {.utf8name = "startPoller", .method = start_poller},
      {.utf8name = "pollFor", .method = poll_for},
      {.utf8name = "closePolled", .method = close_polled},
      {.utf8name = "pollAgain", .method = poll_again},
      {.utf8name = "threadTime", .method = thread_time},
  };
  napi_define_properties(env, exports, sizeof functions / sizeof *functions, functions);
}
