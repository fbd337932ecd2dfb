// Passes a connection's bytes through the OpenSSL that is in Node. It does no I/O. The functions are looked up when
// the file is loaded, so one build serves every Node with OpenSSL 3, and loads without TLS on any other.
#include "common.h"

#include <dlfcn.h>
#include <limits.h>
#include <pthread.h>

typedef int choose_protocol(void *, const uint8_t **, uint8_t *, const uint8_t *, unsigned, void *);

#define OPENSSL_FUNCTIONS(F)                                                                              \
  F(unsigned long, OpenSSL_version_num, void)                                                             \
  F(void, ERR_clear_error, void)                                                                          \
  F(void *, BIO_meth_new, int, const char *)                                                              \
  F(int, BIO_meth_set_read, void *, int (*)(void *, char *, int))                                         \
  F(int, BIO_meth_set_write, void *, int (*)(void *, const char *, int))                                  \
  F(int, BIO_meth_set_ctrl, void *, long (*)(void *, int, long, void *))                                  \
  F(void *, BIO_new, void *)                                                                              \
  F(void *, BIO_new_mem_buf, const void *, int)                                                           \
  F(void, BIO_set_init, void *, int)                                                                      \
  F(void, BIO_set_flags, void *, int)                                                                     \
  F(int, BIO_free, void *)                                                                                \
  F(void *, PEM_read_bio_X509_AUX, void *, void *, void *, void *)                                        \
  F(void *, PEM_read_bio_PrivateKey, void *, void *, void *, void *)                                      \
  F(void, X509_free, void *)                                                                              \
  F(void, EVP_PKEY_free, void *)                                                                          \
  F(void *, TLS_server_method, void)                                                                      \
  F(void *, SSL_CTX_new, void *)                                                                          \
  F(void, SSL_CTX_free, void *)                                                                           \
  F(long, SSL_CTX_ctrl, void *, int, long, void *)                                                        \
  F(uint64_t, SSL_CTX_set_options, void *, uint64_t)                                                      \
  F(int, SSL_CTX_set_cipher_list, void *, const char *)                                                   \
  F(int, SSL_CTX_set_ciphersuites, void *, const char *)                                                  \
  F(int, SSL_CTX_use_certificate, void *, void *)                                                         \
  F(int, SSL_CTX_use_PrivateKey, void *, void *)                                                          \
  F(void, SSL_CTX_set_alpn_select_cb, void *, choose_protocol *, void *)                                  \
  F(int, SSL_select_next_proto, uint8_t **, uint8_t *, const uint8_t *, unsigned, const uint8_t *, unsigned) \
  F(void *, SSL_new, void *)                                                                              \
  F(void, SSL_free, void *)                                                                               \
  F(void, SSL_set_bio, void *, void *, void *)                                                            \
  F(void, SSL_set_accept_state, void *)                                                                   \
  F(int, SSL_is_init_finished, void *)                                                                    \
  F(void, SSL_get0_alpn_selected, void *, const uint8_t **, unsigned *)                                   \
  F(int, SSL_read, void *, void *, int)                                                                   \
  F(int, SSL_write, void *, const void *, int)                                                            \
  F(int, SSL_shutdown, void *)                                                                            \
  F(int, SSL_get_error, void *, int)

#define DECLARE(result, name, ...) result (*name)(__VA_ARGS__);
static struct {
  OPENSSL_FUNCTIONS(DECLARE)
} ssl;

// Numbers of OpenSSL 3's binary interface.
enum { BIO_SOURCE_SINK = 0x400, BIO_FLUSH = 11, BIO_RETRY_READ = 0x09 };
enum { SET_MODE = 33, SET_SESSION_CACHE = 44, SET_TICKET_KEYS = 59, ADD_TO_CHAIN = 89, SET_MIN_VERSION = 123 };
enum { RELEASE_BUFFERS = 0x10, NO_AUTO_CHAIN = 0x08, SERVER_CHOOSES_CIPHER = 1 << 22, NO_RENEGOTIATION = 1 << 30 };
enum { WANTS_READ = 2, PEER_CLOSED = 6, PROTOCOL_AGREED = 1, FATAL_ALERT = 2, TICKET_KEY_BYTES = 80 };

// What `decrypt` reports. src/engine/net/native.ts has the same numbers.
enum { SECURE = 1, HTTP2 = 2, ENDED = 4, FAILED = 8 };

static const napi_type_tag CONTEXT_TAG = {0x6361636865736572, 0x7665746c73637478};
static void *memory_method;

// The bytes of the call in progress. OpenSSL reads and writes these in place of a socket.
static _Thread_local struct {
  const uint8_t *input;
  uint8_t *output;
  size_t unread, written, room;
} transfer;

static int read_memory(void *bio, char *into, int wanted) {
  size_t count = (size_t)wanted < transfer.unread ? (size_t)wanted : transfer.unread;
  ssl.BIO_set_flags(bio, BIO_RETRY_READ);
  if (count == 0) return -1;
  memcpy(into, transfer.input, count);
  transfer.input += count;
  transfer.unread -= count;
  return count;
}

static int write_memory(void *bio, const char *from, int count) {
  (void)bio;
  if ((size_t)count > transfer.room - transfer.written) return -1;
  memcpy(transfer.output + transfer.written, from, count);
  transfer.written += count;
  return count;
}

static long control_memory(void *bio, int command, long value, void *pointer) {
  (void)bio, (void)value, (void)pointer;
  return command == BIO_FLUSH;
}

static void find_openssl(void) {
#define FIND(result, name, ...) \
  if (!(ssl.name = dlsym(RTLD_DEFAULT, #name))) return;
  OPENSSL_FUNCTIONS(FIND)
  void *method = ssl.OpenSSL_version_num() >> 28 == 3 ? ssl.BIO_meth_new(BIO_SOURCE_SINK, "memory") : NULL;
  if (!method) return;
  ssl.BIO_meth_set_read(method, read_memory);
  ssl.BIO_meth_set_write(method, write_memory);
  ssl.BIO_meth_set_ctrl(method, control_memory);
  memory_method = method;
}

static int select_protocol(void *tls, const uint8_t **chosen, uint8_t *length, const uint8_t *offered, unsigned size, void *own) {
  (void)tls;
  return ssl.SSL_select_next_proto((uint8_t **)chosen, length, own, strlen(own), offered, size) == PROTOCOL_AGREED ? 0 : FATAL_ALERT;
}

// NULL unless the value is a typed array that ends in a zero byte.
static const char *text(napi_env env, napi_value value) {
  size_t length;
  const char *data = bytes(env, value, 1, &length);
  return data && data[length - 1] == '\0' ? data : NULL;
}

// `pem` has the server's certificate, then the rest of the chain, and the private key anywhere.
static int use_certificate(void *context, const char *pem) {
  void *chain = ssl.BIO_new_mem_buf(pem, -1), *keys = ssl.BIO_new_mem_buf(pem, -1), *certificate;
  int count = 0, is_good = chain && keys;
  while (is_good && (certificate = ssl.PEM_read_bio_X509_AUX(chain, NULL, NULL, ""))) {
    is_good = count++ == 0 ? ssl.SSL_CTX_use_certificate(context, certificate) : ssl.SSL_CTX_ctrl(context, ADD_TO_CHAIN, 1, certificate);
    ssl.X509_free(certificate);
  }
  void *key = is_good && count > 0 ? ssl.PEM_read_bio_PrivateKey(keys, NULL, NULL, "") : NULL;
  is_good = key && ssl.SSL_CTX_use_PrivateKey(context, key);
  ssl.EVP_PKEY_free(key);
  ssl.BIO_free(chain);
  ssl.BIO_free(keys);
  return is_good;
}

static void free_context(napi_env env, void *context, void *hint) {
  (void)env, (void)hint;
  ssl.SSL_CTX_free(context);
}

static napi_value create_context(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  const char *pem = text(env, argv[0]), *ciphers = text(env, argv[1]), *suites = text(env, argv[2]);
  void *ticket_keys = bytes(env, argv[3], TICKET_KEY_BYTES, NULL);
  void *context = memory_method && pem && ciphers && suites && ticket_keys ? ssl.SSL_CTX_new(ssl.TLS_server_method()) : NULL;
  if (!context) return NULL;
  ssl.SSL_CTX_set_options(context, SERVER_CHOOSES_CIPHER | NO_RENEGOTIATION);
  ssl.SSL_CTX_ctrl(context, SET_MODE, RELEASE_BUFFERS | NO_AUTO_CHAIN, NULL);
  // Sessions are resumed from tickets alone, which every thread can read and none has to store.
  ssl.SSL_CTX_ctrl(context, SET_SESSION_CACHE, 0, NULL);
  ssl.SSL_CTX_set_alpn_select_cb(context, select_protocol, integer(env, argv[5]) == 1 ? "\x02h2\x08http/1.1" : "\003dot");
  napi_value handle = NULL;
  if (ssl.SSL_CTX_ctrl(context, SET_MIN_VERSION, integer(env, argv[4]), NULL) &&
      ssl.SSL_CTX_ctrl(context, SET_TICKET_KEYS, TICKET_KEY_BYTES, ticket_keys) && ssl.SSL_CTX_set_cipher_list(context, ciphers) &&
      ssl.SSL_CTX_set_ciphersuites(context, suites) && use_certificate(context, pem) &&
      napi_create_external(env, context, free_context, NULL, &handle) == napi_ok)
    napi_type_tag_object(env, handle, &CONTEXT_TAG);
  else ssl.SSL_CTX_free(context);
  ssl.ERR_clear_error();
  return handle;
}

static napi_value start_tls(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  owned_socket *socket = find_owned(env, integer(env, argv[0]));
  void *context;
  bool is_context = false;
  if (napi_get_value_external(env, argv[1], &context) == napi_ok) napi_check_object_type_tag(env, argv[1], &CONTEXT_TAG, &is_context);
  if (!socket || socket->tls || !is_context) return number(env, -EINVAL);
  void *tls = ssl.SSL_new(context), *bio = tls ? ssl.BIO_new(memory_method) : NULL;
  if (!bio) {
    ssl.SSL_free(tls);
    return number(env, -ENOMEM);
  }
  ssl.BIO_set_init(bio, 1);
  ssl.SSL_set_bio(tls, bio, bio);
  ssl.SSL_set_accept_state(tls);
  socket->tls = tls;
  return number(env, 0);
}

static void free_tls(void *tls) { ssl.SSL_free(tls); }

// Returns the connection's TLS state, and directs what OpenSSL sends into the typed array `output`.
static void *begin_transfer(napi_env env, napi_value fd, napi_value output) {
  owned_socket *socket = find_owned(env, integer(env, fd));
  transfer.unread = transfer.written = 0;
  transfer.output = bytes(env, output, 1, &transfer.room);
  return socket && transfer.output ? socket->tls : NULL;
}

static int handshake_state(void *tls) {
  const uint8_t *protocol;
  unsigned length;
  if (!ssl.SSL_is_init_finished(tls)) return 0;
  ssl.SSL_get0_alpn_selected(tls, &protocol, &length);
  return length == 2 && memcmp(protocol, "h2", 2) == 0 ? SECURE | HTTP2 : SECURE;
}

static napi_value decrypt_bytes(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  void *tls = begin_transfer(env, argv[0], argv[4]);
  int length = integer(env, argv[2]), filled = 0, state = 0;
  size_t room = 0;
  uint8_t *plain = bytes(env, argv[3], 1, &room), *report = bytes(env, argv[5], 2 * sizeof(int32_t), NULL);
  transfer.input = length < 0 ? NULL : bytes(env, argv[1], length, NULL);
  if (!tls || !transfer.input || !plain || room > INT_MAX || !report) return number(env, -EINVAL);
  transfer.unread = length;
  // SSL_get_error would report an error that other code on this thread has left.
  ssl.ERR_clear_error();
  do {
    int count = ssl.SSL_read(tls, plain + filled, room - filled);
    if (count > 0) {
      filled += count;
      if ((size_t)filled == room) state = FAILED;
      continue;
    }
    int error = ssl.SSL_get_error(tls, count);
    if (error != WANTS_READ || transfer.unread > 0) state = error == PEER_CLOSED ? ENDED : FAILED;
    ssl.ERR_clear_error();
    break;
  } while (state == 0 && transfer.unread > 0);
  memcpy(report, (int32_t[]){transfer.written, state | handshake_state(tls)}, 2 * sizeof(int32_t));
  return number(env, filled);
}

static napi_value encrypt_bytes(napi_env env, napi_callback_info info) {
  ARGUMENTS;
  void *tls = begin_transfer(env, argv[0], argv[4]);
  int length;
  const uint8_t *plain = range(env, argv + 1, &length);
  if (!tls || !plain) return number(env, -EINVAL);
  if (length > 0 ? ssl.SSL_write(tls, plain, length) == length : ssl.SSL_shutdown(tls) >= 0) return number(env, transfer.written);
  ssl.ERR_clear_error();
  return number(env, -EPROTO);
}

static void export_tls(napi_env env, napi_value exports) {
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, find_openssl);
  const napi_property_descriptor functions[] = {
      {.utf8name = "createTlsContext", .method = create_context},
      {.utf8name = "startTls", .method = start_tls},
      {.utf8name = "decrypt", .method = decrypt_bytes},
      {.utf8name = "encrypt", .method = encrypt_bytes},
  };
  napi_define_properties(env, exports, sizeof functions / sizeof *functions, functions);
}
