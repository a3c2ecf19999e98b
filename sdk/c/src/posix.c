/* The operating system that ordinary C code expects, as far as a partition has one: clocks, the
 * console, one process identifier and an empty, read-only file system. */

#include "glue.h"

#include <bulkhead.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/times.h>
#include <time.h>
#include <unistd.h>

#pragma GCC diagnostic ignored "-Wunused-parameter"

#define SECOND 1000000000LL
#define PROCESS_ID 1

static int fail_with(int error) {
    errno = error;
    return -1;
}

void bulkhead_libc_report(const char *message, uintptr_t pc) {
    bulkhead_libc_flush();
    fprintf(stderr, "%s\n", message);
    bulkhead_libc_fail(message, strlen(message), pc);
}

/* Clocks. Every one counts from the first major frame. */

static SYSTEM_TIME_TYPE now(void) {
    SYSTEM_TIME_TYPE nanoseconds;
    RETURN_CODE_TYPE code;
    GET_TIME(&nanoseconds, &code);
    return nanoseconds;
}

static struct timespec to_timespec(SYSTEM_TIME_TYPE nanoseconds) {
    return (struct timespec){nanoseconds / SECOND, nanoseconds % SECOND};
}

static bool is_clock(clockid_t clock) { return clock == CLOCK_REALTIME || clock == CLOCK_MONOTONIC; }

WEAK int clock_gettime(clockid_t clock, struct timespec *time) {
    if (!is_clock(clock)) return fail_with(EINVAL);
    *time = to_timespec(now());
    return 0;
}

WEAK int clock_getres(clockid_t clock, struct timespec *resolution) {
    if (!is_clock(clock)) return fail_with(EINVAL);
    if (resolution != NULL) *resolution = to_timespec(1);
    return 0;
}

WEAK int timespec_get(struct timespec *time, int base) {
    if (base != TIME_UTC) return 0;
    *time = to_timespec(now());
    return base;
}

WEAK int nanosleep(const struct timespec *duration, struct timespec *remaining) {
    SYSTEM_TIME_TYPE end;
    if (duration->tv_sec < 0 || duration->tv_nsec < 0 || duration->tv_nsec >= SECOND) {
        return fail_with(EINVAL);
    }
    if (__builtin_mul_overflow(duration->tv_sec, SECOND, &end) ||
        __builtin_add_overflow(end, now() + duration->tv_nsec, &end)) {
        end = INT64_MAX;
    }
    return bulkhead_sleep_until(end) == NO_ERROR ? 0 : fail_with(EPERM);
}

WEAK clock_t times(struct tms *used) {
    *used = (struct tms){.tms_utime = clock()};
    return used->tms_utime;
}

/* Descriptors. Only the three standard ones exist, and picolibc.c has `write`. */

static bool is_console(int descriptor) { return descriptor >= 0 && descriptor <= STDERR_FILENO; }

WEAK ssize_t read(int descriptor, void *bytes, size_t length) {
    return descriptor == STDIN_FILENO ? 0 : fail_with(EBADF);
}

WEAK int close(int descriptor) { return is_console(descriptor) ? 0 : fail_with(EBADF); }
WEAK int fsync(int descriptor) { return is_console(descriptor) ? 0 : fail_with(EBADF); }
WEAK int fcntl(int descriptor, int command, ...) { return fail_with(ENOSYS); }

WEAK off_t lseek(int descriptor, off_t offset, int origin) {
    return fail_with(is_console(descriptor) ? ESPIPE : EBADF);
}

WEAK int isatty(int descriptor) {
    if (!is_console(descriptor)) errno = EBADF;
    return is_console(descriptor);
}

WEAK int fstat(int descriptor, struct stat *status) {
    if (!is_console(descriptor)) return fail_with(EBADF);
    *status = (struct stat){.st_mode = S_IFCHR | 0666};
    return 0;
}

/* Files */

WEAK int open(const char *path, int flags, ...) { return fail_with(flags & O_CREAT ? EROFS : ENOENT); }
WEAK int mkdir(const char *path, mode_t mode) { return fail_with(EROFS); }
WEAK int stat(const char *restrict path, struct stat *restrict status) { return fail_with(ENOENT); }
WEAK int access(const char *path, int mode) { return fail_with(ENOENT); }
WEAK int unlink(const char *path) { return fail_with(ENOENT); }
WEAK int rename(const char *from, const char *to) { return fail_with(ENOENT); }

WEAK int fgetpos(FILE *stream, fpos_t *position) {
    *position = ftell(stream);
    return *position < 0 ? -1 : 0;
}

/* Releases of picolibc disagree on whether the position is const, so this has a name of its own. */
WEAK int set_position(FILE *stream, const fpos_t *position) __asm__("fsetpos");
int set_position(FILE *stream, const fpos_t *position) { return fseek(stream, *position, SEEK_SET); }

/* Signals. Releases of picolibc differ on one that has no handler, so these are the SDK's own. */

#ifndef NSIG
#define NSIG _NSIG
#endif

typedef void (*Handler)(int);
static Handler handlers[NSIG];

WEAK Handler signal(int number, Handler handler) {
    if (number > 0 && number < NSIG) {
        return __atomic_exchange_n(&handlers[number], handler, __ATOMIC_ACQ_REL);
    }
    errno = EINVAL;
    return SIG_ERR;
}

WEAK int raise(int number) {
    if (number < 0 || number >= NSIG) return fail_with(EINVAL);
    Handler handler = __atomic_load_n(&handlers[number], __ATOMIC_ACQUIRE);
    if (number == 0 || handler == SIG_IGN) return 0;
    if (handler == SIG_DFL) bulkhead_libc_report("a signal was raised that has no handler", CALL_SITE);
    handler(number);
    return 0;
}

WEAK pid_t getpid(void) { return PROCESS_ID; }

WEAK int kill(pid_t process, int number) {
    return process == PROCESS_ID ? raise(number) : fail_with(ESRCH);
}

WEAK int sigprocmask(int how, const sigset_t *set, sigset_t *old) { return fail_with(ENOSYS); }

/* The rest */

static void (*quick_exit_handlers[32])(void);
static size_t quick_exit_count;

WEAK int at_quick_exit(void (*handler)(void)) {
    bulkhead_libc_lock();
    bool has_room = quick_exit_count < sizeof quick_exit_handlers / sizeof handler;
    if (has_room) quick_exit_handlers[quick_exit_count++] = handler;
    bulkhead_libc_unlock();
    return !has_room;
}

WEAK void quick_exit(int status) {
    while (quick_exit_count > 0) quick_exit_handlers[--quick_exit_count]();
    _exit(status);
}

WEAK int sched_yield(void) {
    RETURN_CODE_TYPE code;
    TIMED_WAIT(0, &code);
    return 0;
}

/* A partition has no source of randomness, and must not be given a predictable one as if it were. */
WEAK int getentropy(void *bytes, size_t length) { return fail_with(ENOSYS); }

/* The runtime owns the heap. */
WEAK void *sbrk(ptrdiff_t increment) { return (void *)(intptr_t)fail_with(ENOMEM); }

/* libgcc asks Linux whether the processor has instructions newer than ARMv8.0. */
WEAK unsigned long __getauxval(unsigned long type) { return 0; }
