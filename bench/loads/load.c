/* Partitions that drive the kernel down its longest paths, while the emulator lists its
 * instructions. The hundreds of a partition's identifier choose its role. */
#include <assert.h>
#include <bulkhead.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

/* As in src/systems.rs. */
enum role { SPIN, SHORT_LINE, LONG_LINES, COPY, EVICT, FAULT, DEVICES, PROCESSES, SHORT_COPY,
            SUPERVISE };

#define LONGEST_MESSAGE 16384
#define SHORT_MESSAGE 1024
#define LONGEST_LINE 1024
/* Enough to fill the smallest console buffer. */
#define EMPTY_LINES 256

static void print_longest(const char *character) {
    for (size_t at = 0; at < LONGEST_LINE; at += strlen(character)) fputs(character, stdout);
    putchar('\n');
}

/* Twice over, since the first are sent in margins and in pauses that the partition pays for. */
static void print_long_lines(void) {
    static const char *const characters[] = {"a", "\1", "é", "€", "😀", "\xF4\x8F\xBF" "d"};
    const size_t count = sizeof characters / sizeof *characters;
    for (size_t at = 0; at < 2 * count; at++) print_longest(characters[at % count]);
}

/* The next line then has to evict as many as any can. */
static void fill_console(void) {
    for (int line = 0; line < EMPTY_LINES; line++) putchar('\n');
}

static void copy(int longest) {
    static APEX_BYTE bytes[LONGEST_MESSAGE];
    SAMPLING_PORT_ID_TYPE write, read;
    QUEUING_PORT_ID_TYPE send, receive;
    MESSAGE_SIZE_TYPE length;
    VALIDITY_TYPE validity;
    RETURN_CODE_TYPE code;
    CREATE_SAMPLING_PORT("write", longest, SOURCE, 1, &write, &code);
    CREATE_SAMPLING_PORT("read", longest, DESTINATION, 1, &read, &code);
    CREATE_QUEUING_PORT("send", longest, 1, SOURCE, FIFO, &send, &code);
    CREATE_QUEUING_PORT("receive", longest, 1, DESTINATION, FIFO, &receive, &code);
    for (int size = longest - 1; size <= longest; size++) {
        WRITE_SAMPLING_MESSAGE(write, bytes, size, &code);
        READ_SAMPLING_MESSAGE(read, bytes, &length, &validity, &code);
        assert(length == size);
        SEND_QUEUING_MESSAGE(send, bytes, size, 0, &code);
        RECEIVE_QUEUING_MESSAGE(receive, 0, bytes, &length, &code);
        assert(length == size);
    }
}

/* Each has to be masked as the window ends. */
static void enable_interrupts(void) {
    static const char *const names[] = {"rtc", "gpio", "system_timer", "spi0", "i2c1", "aux",
                                        "ttc0", "ttc1", "ttc2", "ttc3"};
    for (size_t at = 0; at < sizeof names / sizeof *names; at++) {
        bulkhead_device device;
        if (bulkhead_find_device(names[at], &device) != NO_ERROR) continue;
        for (unsigned number = 0; number < device.interrupts; number++)
            bulkhead_wait_for_interrupt(&device, number, 0);
    }
    puts("enabled");
}

static void wait_and_restart(void) {
    RETURN_CODE_TYPE code;
    TIMED_WAIT(20000, &code);
    SET_MODULE_SCHEDULE(1, &code);
    assert(code == NO_ERROR);
    SET_PARTITION_MODE(WARM_START, &code);
}

static void run_process(void) {
    PROCESS_ATTRIBUTE_TYPE attributes = {
        .NAME = "waiter",
        .ENTRY_POINT = wait_and_restart,
        .PERIOD = INFINITE_TIME_VALUE,
        .TIME_CAPACITY = INFINITE_TIME_VALUE,
        .BASE_PRIORITY = 1,
        .STACK_SIZE = 4096,
    };
    PROCESS_ID_TYPE process;
    RETURN_CODE_TYPE code;
    CREATE_PROCESS(&attributes, &process, &code);
    assert(code == NO_ERROR);
    START(process, &code);
    SET_PARTITION_MODE(NORMAL, &code);
}

/* The ward has the most virtual CPUs to tell. */
static void supervise(void) {
    bulkhead_partition_state state;
    assert(bulkhead_set_mode_of("ward", WARM_START) == NO_ERROR);
    assert(bulkhead_get_state_of("ward", &state) == NO_ERROR);
}

static void play(enum role role) {
    switch (role) {
    case SPIN: break;
    case SHORT_LINE: puts("x"); break;
    case LONG_LINES: print_long_lines(); break;
    case COPY: copy(LONGEST_MESSAGE); break;
    case SHORT_COPY: copy(SHORT_MESSAGE); break;
    case EVICT: fill_console(), print_longest("a"); break;
    /* The report has the most digits with this address. */
    case FAULT: fill_console(), ((void (*)(void))UINT64_C(0xFFFFFFFFFFFFFFF0))(); break;
    case DEVICES: enable_interrupts(); break;
    case PROCESSES: run_process(); break;
    case SUPERVISE: supervise(); break;
    }
}

int main(void) {
    PARTITION_STATUS_TYPE status;
    RETURN_CODE_TYPE code;
    GET_PARTITION_STATUS(&status, &code);
    if (status.START_CONDITION == NORMAL_START) play(status.IDENTIFIER / 100);
    /* This keeps floating-point state live, and leaves the console none of the window. */
    for (volatile double sum = 0;;) sum += 0.5;
}
