/* Gives every service that takes a buffer or a number the worst that it can, and then the most
 * awkward that must work. It has 40 MiB, a device, and loopbacks for the longest messages. */
#include "bare.h"

#define GUARD 0xEE
#define SMALLEST_STACK 16384

extern char __bulkhead_data_start[];
static unsigned char pattern[MAX_MESSAGE_SIZE + 16], copy[MAX_MESSAGE_SIZE + 64];

static bool gives(struct reply reply, uint32_t code) {
    return reply.code == code && reply.detail == 0 && reply.value == 0;
}

/* Each channel holds just one message, of the first `length` bytes of the pattern. */
static void load_channels(uint64_t length) {
    check(gives(repeat(WRITE_SAMPLING_MESSAGE, WRITER, pattern, length), NO_ERROR));
    check(gives(repeat(SEND_QUEUING_MESSAGE, SENDER, pattern, length), NO_ERROR));
    check(gives(repeat(SEND_QUEUING_MESSAGE, OVERWRITER, pattern, length), NO_ERROR));
}

static void check_channels_unchanged(uint64_t length) {
    for (int port = READER; port < LOOPBACK_PORTS; port += 2) {
        memset(copy, GUARD, length);
        struct reply reply = port == READER ? repeat(READ_SAMPLING_MESSAGE, port, copy, length)
                                            : repeat(RECEIVE_QUEUING_MESSAGE, port, copy, length);
        check(reply.code == NO_ERROR && reply.detail == length && !memcmp(copy, pattern, length));
        check(port == READER || gives(call(GET_QUEUING_PORT_STATUS, port), NO_ERROR));
    }
}

static void refuse_source(uint64_t address, uint64_t length, uint32_t code) {
    load_channels(24);
    check(gives(repeat(WRITE_SAMPLING_MESSAGE, WRITER, address, length), code));
    check(gives(repeat(SEND_QUEUING_MESSAGE, SENDER, address, length), code));
    check(gives(repeat(SEND_QUEUING_MESSAGE, OVERWRITER, address, length), code));
    check(length == 0 || gives(repeat(PRINT, address, length), INVALID_PARAM));
    check(length != FRAME_SIZE || gives(call(RESUME, address, NEVER), INVALID_PARAM));
    check_channels_unchanged(24);
}

static void refuse_destination(uint64_t address, uint64_t length, uint64_t room) {
    load_channels(length);
    check(gives(repeat(READ_SAMPLING_MESSAGE, READER, address, room), INVALID_PARAM));
    check(gives(repeat(RECEIVE_QUEUING_MESSAGE, RECEIVER, address, room), INVALID_PARAM));
    check(gives(repeat(RECEIVE_QUEUING_MESSAGE, OVERWRITTEN, address, room), INVALID_PARAM));
    check(room != FRAME_SIZE || gives(call(SET_UPCALL, run, address, true), INVALID_PARAM));
    check_channels_unchanged(length);
}

static void refuse(uint64_t address, uint64_t length) {
    refuse_source(address, length, INVALID_PARAM);
    refuse_destination(address, length, length);
}

static bool is_guard(const unsigned char *bytes, uint64_t length) {
    while (length > 0 && *bytes++ == GUARD) length--;
    return length == 0;
}

/* The part of it before `end` is the partition's own, and must stay as it is. */
static void refuse_overhang(uint64_t end, uint64_t length) {
    unsigned char *inside = (unsigned char *)end - (length - 1);
    memset(inside, GUARD, length - 1);
    refuse((uint64_t)inside, length);
    check(is_guard(inside, length - 1));
}

static void bad_buffers(uint64_t stack) {
    const uint64_t kernels[] = LOAD_ADDRESSES, devices[] = KERNEL_DEVICES;
    const uint64_t own = (uint64_t)copy, data = (uint64_t)__bulkhead_data_start;
    const uint64_t lengths[] = {1, 2, 32, FRAME_SIZE, MAX_MESSAGE_SIZE};
    for (unsigned each = 0; each < COUNT(lengths); each++) {
        uint64_t length = lengths[each];
        const uint64_t outside[] = {
            0, USER_BASE, INFO_ADDRESS - 1, INFO->heap_end, DEVICE_BASE, stack - 1, -1, -length,
            -16, own - USER_BASE, own + (1ul << 31), own + (1ul << 33), own | 1ul << 56,
        };
        for (unsigned at = 0; at < COUNT(outside); at++) refuse(outside[at], length);
        for (unsigned at = 0; at < COUNT(kernels); at++) refuse(kernels[at], length);
        for (unsigned at = 0; at < COUNT(devices); at++) refuse(devices[at], length);
        refuse_overhang(INFO->heap_end, length);
        refuse_overhang(stack + SMALLEST_STACK, length);
        const uint64_t read_only[] = {INFO_ADDRESS, PROGRAM_BASE, data - 16, data - 1};
        for (unsigned at = 0; at < COUNT(read_only); at++) {
            refuse_destination(read_only[at], length, length);
        }
    }

    const int64_t negative[] = {-1, -8, INT32_MIN, INT64_MIN, INT64_MIN + 8, -own, 8 - own};
    const int64_t huge[] = {MAX_MESSAGE_SIZE + 1, INT32_MAX, (1l << 32) + 8, INT64_MAX};
    for (unsigned at = 0; at < COUNT(huge); at++) refuse_source(own, huge[at], INVALID_CONFIG);
    memset(pattern + 64, GUARD, 24);
    for (unsigned at = 0; at < COUNT(negative); at++) {
        refuse_source(own, negative[at], INVALID_PARAM);
        refuse_destination((uint64_t)pattern + 64, 24, negative[at]);
    }
    refuse_source(own, 0, INVALID_PARAM);
    refuse_destination((uint64_t)pattern + 64, 24, 23);
    check(is_guard(pattern + 64, 24));
    check(gives(repeat(PRINT, own, MAX_LINE_LENGTH + 1), INVALID_PARAM));
    check(gives(call(SET_UPCALL, run, INFO->heap_start + 8, true), INVALID_PARAM));
}

static void bad_numbers(void) {
    load_channels(24);
    for (uint64_t port = 0; port < LOOPBACK_PORTS; port++) {
        uint32_t sampling = port <= READER ? INVALID_MODE : INVALID_PARAM;
        uint32_t queuing = port <= READER ? INVALID_PARAM : INVALID_MODE;
        bool sends = port == SENDER || port == OVERWRITER;
        bool receives = port == RECEIVER || port == OVERWRITTEN;
        check(port == WRITER || gives(repeat(WRITE_SAMPLING_MESSAGE, port, copy, 24), sampling));
        check(port == READER || gives(repeat(READ_SAMPLING_MESSAGE, port, copy, 24), sampling));
        check(sends || gives(repeat(SEND_QUEUING_MESSAGE, port, copy, 24), queuing));
        check(receives || gives(repeat(RECEIVE_QUEUING_MESSAGE, port, copy, 24), queuing));
        check(receives || gives(call(CLEAR_QUEUING_PORT, port), queuing));
        check(port > READER || gives(call(GET_QUEUING_PORT_STATUS, port), queuing));
    }
    /* The neighbours' ports lie just before and after its own in the kernel's tables, and some of
     * these numbers would be its own if they were cut short or overflowed. */
    const uint64_t bases[] = {8, 16, -8, -16, 1 << 8, 1 << 16, 1ul << 32, 1ul << 58, 1ul << 63};
    for (unsigned at = 0; at < 8 * COUNT(bases) + 2; at++) {
        uint64_t number = at < 2 ? LOOPBACK_PORTS + at : bases[(at - 2) / 8] + (at - 2) % 8;
        check(gives(repeat(WRITE_SAMPLING_MESSAGE, number, copy, 8), INVALID_PARAM));
        check(gives(repeat(READ_SAMPLING_MESSAGE, number, copy, 24), INVALID_PARAM));
        check(gives(repeat(SEND_QUEUING_MESSAGE, number, copy, 8), INVALID_PARAM));
        check(gives(repeat(RECEIVE_QUEUING_MESSAGE, number, copy, 24), INVALID_PARAM));
        check(gives(call(GET_QUEUING_PORT_STATUS, number), INVALID_PARAM));
        check(gives(call(CLEAR_QUEUING_PORT, number), INVALID_PARAM));
        check(gives(call(SIGNAL_VCPU, number), INVALID_PARAM));
        check(gives(call(ENABLE_INTERRUPT, number), INVALID_PARAM));
        check(gives(call(SET_PARTITION_MODE, number), INVALID_PARAM));
        check(number <= POWER_FAIL || gives(call(RAISE_ERROR, number), INVALID_PARAM));
    }
    check(gives(call(SIGNAL_VCPU, 1), INVALID_PARAM));
    check(gives(call(SET_MODULE_SCHEDULE, 0), INVALID_CONFIG));
    check_channels_unchanged(24);
}

/* Through both kinds of channel, without touching the bytes on either side of `to`. */
static void carry(const void *from, unsigned char *to, uint64_t length, uint64_t guard) {
    check(repeat(WRITE_SAMPLING_MESSAGE, WRITER, from, length).code == NO_ERROR);
    check(repeat(SEND_QUEUING_MESSAGE, SENDER, from, length).code == NO_ERROR);
    for (int port = READER; port <= RECEIVER; port += 2) {
        memset(to - guard, GUARD, length + 2 * guard);
        struct reply reply = port == READER ? repeat(READ_SAMPLING_MESSAGE, port, to, INT64_MAX)
                                            : repeat(RECEIVE_QUEUING_MESSAGE, port, to, length);
        check(reply.code == NO_ERROR && reply.detail == length && !memcmp(to, from, length));
        check(is_guard(to - guard, guard) && is_guard(to + length, guard));
    }
}

static void carry_both_ways(uint64_t address, uint64_t length) {
    carry(pattern + 1, (unsigned char *)address, length, 0);
    carry((void *)address, copy + 16, length, 16);
}

/* A copy that ran over by one byte would fault in the kernel, at the end of the heap or of a stack. */
static void long_odd_lengths(uint64_t stack) {
    uint64_t state = 1;
    for (uint64_t power = 256; power <= MAX_MESSAGE_SIZE; power *= 2) {
        uint64_t any = (power / 2 + random_after(&state) % (power / 2)) | 1;
        const uint64_t lengths[] = {power / 2 + 1, any, power - 15, power - 1};
        for (unsigned at = 0; at < COUNT(lengths); at++) {
            uint64_t length = lengths[at];
            carry(pattern + at, copy + 16 + at, length, 16);
            carry_both_ways(INFO->heap_end - length, length);
            carry_both_ways(stack + SMALLEST_STACK - length, length);
            carry_both_ways(stack, length);
            if (length > MAX_LINE_LENGTH) continue;
            char *line = memset((char *)INFO->heap_end - length, '~', length);
            check(repeat(PRINT, line, length).code == NO_ERROR);
        }
    }
}

static void good_buffers(uint64_t stack) {
    for (uint64_t length = 1; length <= 130; length++) {
        for (int offset = 0; offset < 16; offset++) {
            carry(pattern + (offset + length) % 16, copy + 16 + offset, length, 16);
        }
    }
    carry(pattern + 3, copy + 21, MAX_MESSAGE_SIZE, 16);
    /* Info into code, code into constants, and constants into data. */
    for (uint64_t page = PROGRAM_BASE; page <= (uint64_t)__bulkhead_data_start; page += PAGE_SIZE) {
        carry((char *)page - 33, copy + 4096, 35, 16);
    }
    carry((void *)INFO_ADDRESS, copy + 16, 1, 16);
    carry((char *)INFO->heap_start - 33, copy + 16, 67, 16);
    carry_both_ways(USER_BASE + ZONE_SIZE - 33, 67);
    carry_both_ways(INFO->heap_end - 67, 67);
    carry_both_ways(INFO->heap_end - 1, 1);
    carry_both_ways(stack, SMALLEST_STACK);
}

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    uint64_t state = 1;
    for (unsigned at = 0; at < sizeof pattern; at++) pattern[at] = random_after(&state) % GUARD;
    /* A block of the heap as a stack sees it, between two gaps. */
    uint64_t block = (INFO->heap_start - USER_BASE) / SMALLEST_STACK + 2;
    uint64_t stack = STACK_VIEWS + (2 * block + 1) * SMALLEST_STACK;
    good_buffers(stack);
    long_odd_lengths(stack);
    bad_buffers(stack);
    bad_numbers();
    finish();
}
