/* Linux's first process, without a C library. It times `write` and `read` on the ports of a queue that
 * leads back to the guest, and on a pipe. Each figure is the median, in instructions. */
#include <stdint.h>

enum { IOCTL = 29, MKDIRAT = 34, MOUNT = 40, OPENAT = 56, PIPE2 = 59, READ = 63, WRITE = 64, NANOSLEEP = 101 };
enum { FINIT_MODULE = 273, HERE = -100, READ_AND_WRITE = 2, ADD_TO_ENTROPY_COUNT = 0x40045201 };
enum { ROUNDS = 31, BATCH = 16 };

static char message[4096];

static long call(long number, long a, long b, long c) {
    register long x8 __asm__("x8") = number, x0 __asm__("x0") = a, x1 __asm__("x1") = b;
    register long x2 __asm__("x2") = c, x3 __asm__("x3") = 0, x4 __asm__("x4") = 0;
    __asm__ volatile("svc #0" : "+r"(x0) : "r"(x8), "r"(x1), "r"(x2), "r"(x3), "r"(x4) : "memory");
    return x0;
}

static void pause_ms(long time) { call(NANOSLEEP, (long)(long[]){0, time * 1000000}, 0, 0); }

static uint64_t now_ns(void) {
    uint64_t ticks, frequency;
    __asm__ volatile("isb\n mrs %0, cntvct_el0\n mrs %1, cntfrq_el0" : "=r"(ticks), "=r"(frequency));
    return ticks * 1000000 / (frequency / 1000);
}

static void report(uint64_t *times) {
    for (int round = 0; round < ROUNDS; round++)
        for (int at = round; at > 0 && times[at] < times[at - 1]; at--) {
            uint64_t later = times[at];
            times[at] = times[at - 1];
            times[at - 1] = later;
        }
    char line[] = "= 0000000\n";
    for (uint64_t left = times[ROUNDS / 2], at = 8; left; left /= 10) line[at--] = '0' + left % 10;
    call(WRITE, 1, (long)line, sizeof line - 1);
}

/* For each of a batch of calls. One that moves the wrong number of bytes ends the run. */
static uint64_t cost(long number, long file, long size) {
    uint64_t began = now_ns();
    for (int count = 0; count < BATCH; count++)
        if (call(number, file, (long)message, size) != size) __builtin_trap();
    return (now_ns() - began) / BATCH;
}

static void measure(long to, long from, long size) {
    uint64_t writes[ROUNDS], reads[ROUNDS];
    for (int round = 0; round < ROUNDS; round++) {
        writes[round] = cost(WRITE, to, size);
        pause_ms(2);
        reads[round] = cost(READ, from, size);
    }
    report(writes);
    report(reads);
}

void _start(void) {
    call(MKDIRAT, HERE, (long)"/dev", 0755);
    call(MOUNT, (long)"dev", (long)"/dev", (long)"devtmpfs");
    /* Until its random generator is seeded, Linux spends 9,000 more instructions on each system call. */
    call(IOCTL, call(OPENAT, HERE, (long)"/dev/random", 0), ADD_TO_ENTROPY_COUNT, (long)(int[]){256});
    call(FINIT_MODULE, call(OPENAT, HERE, (long)"/virtio_mmio.ko", 0), (long)"", 0);
    pause_ms(100);
    /* Ports are in the order of their names. */
    long receive = call(OPENAT, HERE, (long)"/dev/vport0p1", READ_AND_WRITE);
    long send = call(OPENAT, HERE, (long)"/dev/vport0p2", READ_AND_WRITE);
    int pipe[2];
    call(PIPE2, (long)pipe, 0, 0);
    measure(send, receive, 64);
    measure(send, receive, 4096);
    measure(pipe[1], pipe[0], 64);
    for (;;) pause_ms(999);
}
