/* Lets a C11 or C++17 program on Linux be an external block of a Sinew daemon.
 * It needs only libc and the atomic built-ins of GCC or Clang. docs/external.md is the manual.
 *
 *     static sinew_block block;
 *     double x[3], y[3];
 *     sinew_port ports[] = {sinew_in("x", SINEW_FLOAT64, 3, x), sinew_out("y", SINEW_FLOAT64, 3, y)};
 *     sinew_create(&block, "double", ports, 2);
 *     if (sinew_init(&block, NULL) < 0) return fprintf(stderr, "%s\n", block.error), 1;
 *     for (int got; (got = sinew_rec(&block, -1)) >= 0;) {
 *         if (got == 0) continue;
 *         for (int i = 0; i < 3; i++) y[i] = 2 * x[i];
 *         sinew_send(&block);
 *     }
 *
 * Use a block from one thread at a time. A call that fails returns -1 and fills in block.error.
 * Only sinew_init allocates. Names that end in an underscore are private.
 */
#ifndef SINEW_PORT_H
#define SINEW_PORT_H

#include <errno.h>
#include <poll.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__ || __SIZEOF_POINTER__ != 8
#error "sinew_port.h needs a 64-bit little-endian processor"
#endif

#if !defined(__cplusplus) && !defined(_DEFAULT_SOURCE) && !defined(_GNU_SOURCE)
extern long syscall(long, ...); /* strict C11 hides it */
#endif

#define SINEW_PORT_VERSION 1

/* The elements are double, int64_t, and one byte of 0 or 1. */
typedef enum { SINEW_FLOAT64, SINEW_INT64, SINEW_BOOL } sinew_type;

typedef struct {
    const char *name;
    sinew_type type;
    size_t size;  /* in elements */
    void *values; /* yours: receiving fills an input's, and sending reads an output's */
    int output;
    int valid;      /* 0 when there is no value */
    double quality; /* 0 to 1, or -1 for a value that could not be rated */
    int64_t age_ns; /* of the oldest sample behind the value, at the block's tick */
} sinew_port;

typedef struct {
    unsigned char *shared, *sample;
    size_t sample_bytes;
    uint32_t number; /* of the last sample received or sent */
} sinew_channel_;

/* About 24 kB: make it static if your stack is small. */
typedef struct {
    int64_t tick, time_ns; /* when the inputs were taken; tick is -1 before the first */
    int64_t period_ns;
    char error[16384];

    const char *name_;
    sinew_port *ports_;
    size_t port_count_;
    int socket_;
    unsigned empty_polls_;
    sinew_channel_ in_, out_;
    uint32_t crc_[8][256];
} sinew_block;

enum { SINEW_HEADER_ = 64, SINEW_SLOTS_ = 4, SINEW_SAMPLE_HEADER_ = 24, SINEW_PORT_HEADER_ = 24 };

/* Declares an input. */
static inline sinew_port sinew_in(const char *name, sinew_type type, size_t size, void *values) {
    sinew_port port = {name, type, size, values, 0, 0, 0.0, 0};
    return port;
}

/* Declares an output. The daemon lowers its quality and raises its age to those of the inputs. */
static inline sinew_port sinew_out(const char *name, sinew_type type, size_t size, void *values) {
    sinew_port port = {name, type, size, values, 1, 1, 1.0, 0};
    return port;
}

static inline size_t sinew_bytes_(const sinew_port *p) { return p->type == SINEW_BOOL ? p->size : 8 * p->size; }
static inline size_t sinew_field_bytes_(const sinew_port *p) { return SINEW_PORT_HEADER_ + (sinew_bytes_(p) + 7) / 8 * 8; }
static inline size_t sinew_stride_(const sinew_channel_ *c) { return (c->sample_bytes + 63) / 64 * 64; }
static inline size_t sinew_size_(const sinew_channel_ *c) { return SINEW_HEADER_ + SINEW_SLOTS_ * sinew_stride_(c); }
static inline uint32_t *sinew_head_(const sinew_channel_ *c) { return (uint32_t *)(void *)c->shared; }
/* In the inputs it says "closed"; in the outputs, "finished with this sample". */
static inline uint32_t *sinew_flag_(const sinew_channel_ *c) { return sinew_head_(c) + 1; }

static inline unsigned char *sinew_slot_(const sinew_channel_ *c, uint32_t number) {
    return c->shared + SINEW_HEADER_ + number % SINEW_SLOTS_ * sinew_stride_(c);
}

/* CRC-32 of a sample, but for its first four bytes; eight bytes a step. */
static inline uint32_t sinew_checksum_(const sinew_block *b, const sinew_channel_ *c) {
    uint32_t crc = 0xFFFFFFFFu;
    for (size_t i = 4; i < 8; i++) crc = b->crc_[0][(crc ^ c->sample[i]) & 255] ^ crc >> 8;
    for (size_t i = 8; i < c->sample_bytes; i += 8) {
        uint64_t w;
        memcpy(&w, c->sample + i, 8);
        w ^= crc;
        crc = b->crc_[7][w & 255] ^ b->crc_[6][w >> 8 & 255] ^ b->crc_[5][w >> 16 & 255] ^ b->crc_[4][w >> 24 & 255] ^
              b->crc_[3][w >> 32 & 255] ^ b->crc_[2][w >> 40 & 255] ^ b->crc_[1][w >> 48 & 255] ^ b->crc_[0][w >> 56];
    }
    return ~crc;
}

/* Declares a block. The name and the ports must outlive it. Its inputs, and its outputs, must be in
 * the order of the config. */
static inline void sinew_create(sinew_block *b, const char *name, sinew_port *ports, size_t port_count) {
    memset(b, 0, sizeof *b);
    b->name_ = name;
    b->ports_ = ports;
    b->port_count_ = port_count;
    b->socket_ = -1;
    b->tick = -1;
    b->in_.sample_bytes = b->out_.sample_bytes = SINEW_SAMPLE_HEADER_;
    for (size_t i = 0; i < port_count; i++) (ports[i].output ? &b->out_ : &b->in_)->sample_bytes += sinew_field_bytes_(&ports[i]);
    for (uint32_t i = 0; i < 256; i++) {
        uint32_t crc = i;
        for (int bit = 0; bit < 64; bit++) {
            crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320u : 0u);
            b->crc_[bit / 8][i] = crc;
        }
    }
}

static inline void sinew_unmap_(sinew_channel_ *c) {
    if (c->shared) munmap(c->shared, sinew_size_(c));
    free(c->sample);
    c->shared = c->sample = NULL;
    c->number = 0;
}

/* Detaches the block, whose outputs then become invalid. Ending the process does the same. */
static inline void sinew_close(sinew_block *b) {
    if (b->socket_ >= 0) close(b->socket_);
    b->socket_ = -1;
    b->tick = -1;
    sinew_unmap_(&b->in_);
    sinew_unmap_(&b->out_);
}

static inline int sinew_fail_(sinew_block *b, const char *what, const char *why) {
    snprintf(b->error, sizeof b->error, "%.500s: %.500s", what, why);
    return -1;
}

static inline int sinew_readable_(const sinew_block *b, int timeout_ms) {
    struct pollfd socket_poll = {b->socket_, POLLIN, 0};
    int ready;
    while ((ready = poll(&socket_poll, 1, timeout_ms)) < 0 && errno == EINTR) {
    }
    return ready > 0;
}

/* The user's own daemon comes first, so that trying a simulation cannot move the real robot. */
static inline const char *sinew_default_socket_(char *own, size_t size) {
    const char *named = getenv("SINEW_SOCKET");
    const char *places[3][2] = {{"XDG_RUNTIME_DIR", ""}, {"XDG_CACHE_HOME", "/sinew"}, {"HOME", "/.cache/sinew"}};
    if (named && *named) return named;
    for (int i = 0; i < 3; i++) {
        const char *folder = getenv(places[i][0]);
        if (!folder || !*folder) continue;
        snprintf(own, size, "%s%s/sinew.sock", folder, places[i][1]);
        if (access(own, F_OK) == 0) return own;
        break;
    }
    return "/run/sinew/sinew.sock";
}

static inline int sinew_connect_(sinew_block *b, const char *path) {
    struct sockaddr_un address;
    memset(&address, 0, sizeof address);
    address.sun_family = AF_UNIX;
    if (strlen(path) >= sizeof address.sun_path) return sinew_fail_(b, path, "the path is too long for a socket");
    memcpy(address.sun_path, path, strlen(path));
    b->socket_ = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (b->socket_ >= 0 && connect(b->socket_, (struct sockaddr *)&address, sizeof address) == 0) return 0;
    return sinew_fail_(b, path,
                       errno == EACCES ? "permission denied; join the group that owns the socket"
                                       : "no daemon answers; start sinewd, or name its socket in SINEW_SOCKET");
}

static inline int sinew_say_(sinew_block *b, const char *text, size_t length) {
    while (length > 0) {
        ssize_t n = send(b->socket_, text, length, MSG_NOSIGNAL);
        if (n < 0 && errno == EINTR) continue;
        if (n < 0) return sinew_fail_(b, "cannot attach", strerror(errno));
        text += n;
        length -= (size_t)n;
    }
    return 0;
}

/* Sends the layout, in one piece so that a refusal cannot cut it short. */
static inline int sinew_request_(sinew_block *b) {
    const char *types[] = {"float64", "int64", "bool"};
    enum { room = 32768, header_room = 128 };
    char header[header_room], *request = (char *)malloc(header_room + room), *text;
    if (!request) return sinew_fail_(b, "cannot attach", "out of memory");
    text = request + header_room;
    size_t length = (size_t)snprintf(text, room, "sinew-ports %d\nblock %s\n", SINEW_PORT_VERSION, b->name_);
    for (int output = 0; output < 2; output++) {
        for (const sinew_port *p = b->ports_; p < b->ports_ + b->port_count_ && length < room; p++) {
            if (!p->output != !output) continue;
            length += (size_t)snprintf(text + length, room - length, "%s %s %zu %s\n", output ? "out" : "in", types[p->type], p->size, p->name);
        }
    }
    size_t before = (size_t)snprintf(header, sizeof header, "POST /sinew.ports/Attach HTTP/1.0\r\nContent-Length: %zu\r\n\r\n", length);
    memcpy(text - before, header, before);
    int result = length < room ? sinew_say_(b, text - before, before + length) : sinew_fail_(b, "cannot attach", "there are too many ports");
    free(request);
    return result;
}

/* Makes the error from a refusal, of which length bytes are in it already. */
static inline int sinew_refused_(sinew_block *b, size_t length) {
    for (ssize_t n = 1; n > 0 && length < sizeof b->error - 1 && sinew_readable_(b, 30000); length += n > 0 ? (size_t)n : 0)
        n = recv(b->socket_, b->error + length, sizeof b->error - 1 - length, 0);
    while (length > 0 && b->error[length - 1] == '\n') length--;
    b->error[length] = 0;
    const char *body = strstr(b->error, "\r\n\r\n");
    if (body) memmove(b->error, body + 4, strlen(body + 4) + 1);
    return -1;
}

/* Maps the file that comes with the daemon's next message. */
static inline int sinew_map_(sinew_block *b, sinew_channel_ *c, int protection) {
    size_t control[CMSG_SPACE(sizeof(int)) / sizeof(size_t)];
    struct iovec text = {b->error, 256};
    struct msghdr message;
    memset(&message, 0, sizeof message);
    message.msg_iov = &text;
    message.msg_iovlen = 1;
    message.msg_control = control;
    message.msg_controllen = sizeof control;
    ssize_t length = sinew_readable_(b, 30000) ? recvmsg(b->socket_, &message, MSG_CMSG_CLOEXEC) : 0;
    if (length <= 0) return sinew_fail_(b, "cannot attach", "the daemon does not answer; look at its log");
    struct cmsghdr *rights = CMSG_FIRSTHDR(&message);
    if (!rights) return sinew_refused_(b, (size_t)length);
    int file;
    memcpy(&file, CMSG_DATA(rights), sizeof file);
    void *shared = mmap(NULL, sinew_size_(c), protection, MAP_SHARED, file, 0);
    close(file);
    if (shared == MAP_FAILED) return sinew_fail_(b, "cannot map the ports", strerror(errno));
    c->shared = (unsigned char *)shared;
    c->sample = (unsigned char *)calloc(1, c->sample_bytes);
    b->error[0] = 0;
    return c->sample ? 0 : sinew_fail_(b, "cannot attach", "out of memory");
}

/* Attaches the block to the daemon at a socket's path, anew if it was attached. NULL is looked up as
 * sinewctl does. If the config has other ports, the error shows both layouts. */
static inline int sinew_init(sinew_block *b, const char *socket_path) {
    char own[512];
    sinew_close(b);
    if (sinew_connect_(b, socket_path ? socket_path : sinew_default_socket_(own, sizeof own)) < 0 || sinew_request_(b) < 0 ||
        sinew_map_(b, &b->out_, PROT_READ | PROT_WRITE) < 0 || sinew_say_(b, "M", 1) < 0 || sinew_map_(b, &b->in_, PROT_READ) < 0) {
        sinew_close(b);
        return -1;
    }
    memcpy(&b->period_ns, b->in_.shared + 8, 8);
    return 0;
}

static inline int sinew_detached_(sinew_block *b) { return sinew_fail_(b, b->name_, "the block is not attached to a daemon"); }
static inline int sinew_closed_(const sinew_block *b) { return !b->in_.shared || __atomic_load_n(sinew_flag_(&b->in_), __ATOMIC_ACQUIRE); }

/* Copies the newest input sample, if it is new and whole. */
static inline int sinew_read_(sinew_block *b) {
    sinew_channel_ *c = &b->in_;
    for (int attempt = 0; attempt < 3; attempt++) {
        uint32_t number = __atomic_load_n(sinew_head_(c), __ATOMIC_ACQUIRE), start[2];
        if (number == c->number) return 0;
        memcpy(c->sample, sinew_slot_(c, number), c->sample_bytes);
        memcpy(start, c->sample, sizeof start);
        if (start[1] == number && start[0] == sinew_checksum_(b, c)) {
            c->number = number;
            return 1;
        }
    }
    return 0;
}

/* Takes the newest inputs. Returns 1 if they are new, 0 if not, and -1 once detached. Never blocks. */
static inline int sinew_tryrec(sinew_block *b) {
    if (sinew_closed_(b)) return sinew_detached_(b);
    if (__atomic_load_n(sinew_flag_(&b->out_), __ATOMIC_RELAXED) != b->in_.number)
        __atomic_store_n(sinew_flag_(&b->out_), b->in_.number, __ATOMIC_RELEASE);
    /* A daemon that was killed shows only on the socket, which costs a system call. */
    if (!sinew_read_(b)) return ++b->empty_polls_ % 1024 == 0 && sinew_readable_(b, 0) ? sinew_detached_(b) : 0;
    memcpy(&b->tick, b->in_.sample + 8, 8);
    memcpy(&b->time_ns, b->in_.sample + 16, 8);
    const unsigned char *field = b->in_.sample + SINEW_SAMPLE_HEADER_;
    for (sinew_port *p = b->ports_; p < b->ports_ + b->port_count_; p++) {
        if (p->output) continue;
        p->valid = field[0];
        memcpy(&p->quality, field + 8, 8);
        memcpy(&p->age_ns, field + 16, 8);
        memcpy(p->values, field + SINEW_PORT_HEADER_, sinew_bytes_(p));
        field += sinew_field_bytes_(p);
    }
    return 1;
}

/* Waits for new inputs. Returns 1; 0 after the timeout or a signal; or -1 once detached.
 * A negative timeout is none. */
static inline int sinew_rec(sinew_block *b, int64_t timeout_ns) {
    const int64_t slice = 100000000; /* after which the daemon is checked for */
    for (;;) {
        int got = sinew_tryrec(b);
        if (got != 0 || timeout_ns == 0) return got;
        struct timespec nap = {0, timeout_ns < 0 || timeout_ns > slice ? slice : timeout_ns};
        if (syscall(SYS_futex, sinew_head_(&b->in_), 0 /* FUTEX_WAIT */, b->in_.number, &nap, NULL, 0) == 0 || errno == EAGAIN) continue;
        if (errno == EINTR) return 0;
        if (errno != ETIMEDOUT) return sinew_fail_(b, "cannot wait on a futex", strerror(errno));
        if (sinew_readable_(b, 0)) return sinew_detached_(b);
        if (timeout_ns > 0) timeout_ns -= nap.tv_nsec;
    }
}

/* Publishes all outputs as the answer to the inputs last received, and never blocks. A block without
 * inputs need not receive: its outputs get the newest tick. Before the first tick there is nothing to
 * answer, and this does nothing. Returns 0, or -1 once detached. */
static inline int sinew_send(sinew_block *b) {
    sinew_channel_ *c = &b->out_;
    if (sinew_closed_(b)) return sinew_detached_(b);
    if (b->in_.sample_bytes == SINEW_SAMPLE_HEADER_ && sinew_tryrec(b) < 0) return -1;
    if (b->tick < 0) return 0;
    unsigned char *field = c->sample + SINEW_SAMPLE_HEADER_;
    for (const sinew_port *p = b->ports_; p < b->ports_ + b->port_count_; p++) {
        if (!p->output) continue;
        field[0] = p->valid != 0;
        memcpy(field + 8, &p->quality, 8);
        memcpy(field + 16, &p->age_ns, 8);
        memcpy(field + SINEW_PORT_HEADER_, p->values, sinew_bytes_(p));
        field += sinew_field_bytes_(p);
    }
    c->number++;
    memcpy(c->sample + 4, &c->number, 4);
    memcpy(c->sample + 8, &b->tick, 8);
    uint32_t checksum = sinew_checksum_(b, c);
    memcpy(c->sample, &checksum, 4);
    memcpy(sinew_slot_(c, c->number), c->sample, c->sample_bytes);
    __atomic_store_n(sinew_head_(c), c->number, __ATOMIC_RELEASE);
    __atomic_store_n(sinew_flag_(c), b->in_.number, __ATOMIC_RELEASE);
    return 0;
}

#endif
