/* What picolibc needs from the system under it. Definitions are weak where a program may have its
 * own. The bulkhead_libc functions are in libc.rs. */

#include "glue.h"

#include <ARINC653.h>
#include <assert.h>
#include <bulkhead.h>
#include <errno.h>
#include <malloc.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/lock.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

void bulkhead_libc_write(const void *bytes, size_t length);
void *bulkhead_libc_allocate(size_t size, size_t alignment);
void *bulkhead_libc_resize(void *block, size_t size, size_t alignment, size_t new_size);
void bulkhead_libc_free(void *block, size_t size, size_t alignment);
void bulkhead_libc_reset_lock(void);
_Noreturn void bulkhead_libc_exit(int status);

/* Start and exit */

int main(int argc, char **argv);
void __libc_init_array(void);

uint32_t bulkhead_libc_starts;

void bulkhead_main(void) {
    /* A warm start keeps memory, and so what the constructors built. */
    static bool is_constructed;
    static char *arguments[] = {"partition", NULL};
    bulkhead_libc_starts++;
    bulkhead_libc_reset_lock();
    if (!is_constructed) {
        __libc_init_array();
        is_constructed = true;
    }
    exit(main(1, arguments));
}

WEAK void *__dso_handle;

WEAK void _exit(int status) { bulkhead_libc_exit(status); }

WEAK void abort(void) {
    static const char message[] = "aborted";
    bulkhead_libc_flush();
    bulkhead_libc_write("aborted\n", sizeof message);
    bulkhead_libc_fail(message, sizeof message - 1, CALL_SITE);
}

WEAK void __assert_func(const char *file, int line, const char *function, const char *condition) {
    (void)function;
    bulkhead_libc_flush();
    fprintf(stderr, "assertion failed at %s:%d: %s\n", file, line, condition);
    bulkhead_libc_fail(condition, strlen(condition), CALL_SITE);
}

/* The console. A flush prints nothing, since it would cut the line in two. */

static int put(char character, FILE *stream) {
    (void)stream;
    bulkhead_libc_write(&character, 1);
    return (unsigned char)character;
}

static int get(FILE *stream) {
    (void)stream;
    return _FDEV_EOF;
}

static FILE output = FDEV_SETUP_STREAM(put, NULL, NULL, _FDEV_SETUP_WRITE);
static FILE input = FDEV_SETUP_STREAM(NULL, get, NULL, _FDEV_SETUP_READ);
WEAK FILE *const stdin = &input;
WEAK FILE *const stdout = &output;
WEAK FILE *const stderr = &output;

WEAK ssize_t write(int descriptor, const void *bytes, size_t length) {
    if (descriptor != STDOUT_FILENO && descriptor != STDERR_FILENO) {
        errno = EBADF;
        return -1;
    }
    bulkhead_libc_write(bytes, length);
    return (ssize_t)length;
}

/* Clocks, which count from the first major frame */

static SYSTEM_TIME_TYPE now(void) {
    SYSTEM_TIME_TYPE nanoseconds;
    RETURN_CODE_TYPE code;
    GET_TIME(&nanoseconds, &code);
    return nanoseconds;
}

WEAK int gettimeofday(struct timeval *restrict result, void *restrict zone) {
    SYSTEM_TIME_TYPE microseconds = now() / 1000;
    (void)zone;
    *result = (struct timeval){microseconds / 1000000, microseconds % 1000000};
    return 0;
}

WEAK clock_t clock(void) { return (clock_t)(now() / (1000000000 / CLOCKS_PER_SEC)); }

WEAK unsigned sleep(unsigned seconds) {
    return bulkhead_sleep_until(now() + seconds * 1000000000LL) == NO_ERROR ? 0 : seconds;
}

WEAK int usleep(useconds_t microseconds) {
    if (bulkhead_sleep_until(now() + microseconds * 1000LL) == NO_ERROR) return 0;
    errno = EPERM;
    return -1;
}

/* picolibc keeps a generator for each thread, which a seed that main sets would not reach. */

static uint64_t random_state = 1;

WEAK void srandom(unsigned seed) { __atomic_store_n(&random_state, seed, __ATOMIC_RELAXED); }

WEAK long random(void) {
    uint64_t old = __atomic_load_n(&random_state, __ATOMIC_RELAXED), new;
    /* Knuth's multiplier for a 64-bit linear congruential generator. */
    do new = old * 6364136223846793005u + 1;
    while (!__atomic_compare_exchange_n(&random_state, &old, new, true, __ATOMIC_RELAXED,
                                        __ATOMIC_RELAXED));
    return (long)(new >> 32 & RAND_MAX);
}

/* The heap. The allocator wants a block's size and alignment back, so they lie just below it. */

typedef struct {
    size_t size;
    size_t alignment;
} Header;

static Header *header_of(void *memory) { return (Header *)memory - 1; }

static bool is_power_of_two(size_t number) { return number != 0 && (number & (number - 1)) == 0; }

/* The memory to give the program, in a block from the allocator. */
static void *with_header(char *block, Header header) {
    if (block == NULL) {
        errno = ENOMEM;
        return NULL;
    }
    *header_of(block + header.alignment) = header;
    return block + header.alignment;
}

/* Not named malloc, which the compiler would turn into calloc inside calloc. */
static void *allocate(size_t alignment, size_t size) {
    size_t total;
    char *block = NULL;
    if (alignment < sizeof(Header)) alignment = sizeof(Header);
    if (!__builtin_add_overflow(size, alignment, &total)) {
        block = bulkhead_libc_allocate(total, alignment);
    }
    return with_header(block, (Header){size, alignment});
}

WEAK void *malloc(size_t size) { return allocate(1, size); }

WEAK void free(void *memory) {
    if (memory == NULL) return;
    Header header = *header_of(memory);
    bulkhead_libc_free((char *)memory - header.alignment, header.size + header.alignment,
                       header.alignment);
}

WEAK void *calloc(size_t count, size_t size) {
    size_t total;
    if (__builtin_mul_overflow(count, size, &total)) total = SIZE_MAX;
    void *memory = allocate(1, total);
    return memory == NULL ? NULL : memset(memory, 0, total);
}

WEAK size_t malloc_usable_size(void *memory) { return memory ? header_of(memory)->size : 0; }

WEAK void *realloc(void *old, size_t size) {
    if (old == NULL) return allocate(1, size);
    Header header = *header_of(old);
    size_t total;
    char *block = NULL;
    if (!__builtin_add_overflow(size, header.alignment, &total)) {
        block = bulkhead_libc_resize((char *)old - header.alignment, header.size + header.alignment,
                                     header.alignment, total);
    }
    return with_header(block, (Header){size, header.alignment});
}

WEAK void *memalign(size_t alignment, size_t size) {
    if (is_power_of_two(alignment)) return allocate(alignment, size);
    errno = EINVAL;
    return NULL;
}

WEAK void *aligned_alloc(size_t alignment, size_t size) { return memalign(alignment, size); }

WEAK int posix_memalign(void **result, size_t alignment, size_t size) {
    if (!is_power_of_two(alignment) || alignment < sizeof(void *)) return EINVAL;
    void *memory = allocate(alignment, size);
    if (memory == NULL) return ENOMEM;
    *result = memory;
    return 0;
}

/* Locks. picolibc takes them rarely and briefly, so they are all one. */

struct __lock {
    char unused;
} __lock___libc_recursive_mutex;

void __retarget_lock_init(_LOCK_T *lock) { *lock = &__lock___libc_recursive_mutex; }
void __retarget_lock_close(_LOCK_T lock) { (void)lock; }

void __retarget_lock_acquire(_LOCK_T lock) {
    (void)lock;
    bulkhead_libc_lock();
}

int __retarget_lock_try_acquire(_LOCK_T lock) {
    __retarget_lock_acquire(lock);
    return 1;
}

void __retarget_lock_release(_LOCK_T lock) {
    (void)lock;
    bulkhead_libc_unlock();
}

#define RECURSIVE_TOO(name) __typeof__(name) name##_recursive __attribute__((alias(#name)))
RECURSIVE_TOO(__retarget_lock_init);
RECURSIVE_TOO(__retarget_lock_close);
RECURSIVE_TOO(__retarget_lock_acquire);
RECURSIVE_TOO(__retarget_lock_try_acquire);
RECURSIVE_TOO(__retarget_lock_release);
