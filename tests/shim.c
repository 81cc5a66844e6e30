/* Preloaded into a gateway, to make the system misbehave as this kernel cannot be made to.
 * Each fault is on while a file of its name exists in the folder SHIM_FOLDER. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <linux/if_tun.h>
#include <linux/ioctl.h>
#include <netdb.h>
#include <netinet/udp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <time.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

static int on(const char *fault) {
    char path[4096];
    snprintf(path, sizeof path, "%s/%s", getenv("SHIM_FOLDER"), fault);
    return access(path, F_OK) == 0;
}

static int refuse(int error) {
    errno = error;
    return -1;
}

int clock_gettime(clockid_t clock, struct timespec *now) {
    int result = REAL(clock_gettime)(clock, now);
    if (clock == CLOCK_REALTIME) now->tv_sec += 7 * 3600 * (on("clock-ahead") - on("clock-behind"));
    return result;
}

/* A worker that has woken is kept off the core, so that the control plane gets ahead of it. */
int epoll_wait(int fd, struct epoll_event *events, int capacity, int timeout) {
    int count = REAL(epoll_wait)(fd, events, capacity, timeout);
    char thread[16] = "";
    prctl(PR_GET_NAME, thread);
    if (count > 0 && strncmp(thread, "braid-data", 10) == 0 && on("slow-workers")) usleep(rand() % 20000);
    return count;
}

int sendmmsg(int fd, struct mmsghdr *messages, unsigned count, int flags) {
    if (messages[0].msg_hdr.msg_controllen > 0) {
        if (on("gso-eio")) return refuse(EIO);
        if (on("gso-einval")) return refuse(EINVAL);
    }
    return REAL(sendmmsg)(fd, messages, count, flags);
}

/* A write to the TUN device is a ten-byte header and a packet; the header's second byte marks a train. */
ssize_t writev(int fd, const struct iovec *parts, int count) {
    static unsigned writes;
    if (count == 2 && parts[0].iov_len == 10) {
        if (((const char *)parts[0].iov_base)[1] && on("tun-no-trains")) return refuse(EINVAL);
        if (on("tun-full") && writes++ % 3 == 0) return refuse(EAGAIN);
    }
    return REAL(writev)(fd, parts, count);
}

/* A name stands for the address in the file of that name. No DNS server is asked. */
int getaddrinfo(const char *name, const char *service, const struct addrinfo *hints, struct addrinfo **found) {
    char path[4096], address[64] = "";
    if (on("dns-hangs")) sleep(60);

    snprintf(path, sizeof path, "%s/%s", getenv("SHIM_FOLDER"), name);
    FILE *file = fopen(path, "r");
    if (!file) return EAI_NONAME;
    int count = fscanf(file, "%63s", address);
    fclose(file);
    return count == 1 ? REAL(getaddrinfo)(address, service, hints, found) : EAI_AGAIN;
}

int ioctl(int fd, unsigned long request, void *argument) {
    if (request == TUNSETOFFLOAD && on("no-offloads")) return refuse(EINVAL);
    return REAL(ioctl)(fd, request, argument);
}

int setsockopt(int fd, int level, int name, const void *value, socklen_t len) {
    if (level == SOL_UDP && on("no-offloads")) return refuse(ENOPROTOOPT);
    return REAL(setsockopt)(fd, level, name, value, len);
}
