/* Goes wrong in the way that its partition's identifier chooses. */
#include <ARINC653.h>
#include <assert.h>
#include <bulkhead.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MS 1000000LL
#define OUTLINED __attribute__((noinline, noipa)) static

enum { CRASH = 1, LATE, ASSERT, HANDLED, OVERFLOW, EXIT, FORGE, HIDE, CHATTER, FINISH, CRASH_LATER, HUNGRY, DRAIN, MISTAKEN };

static RETURN_CODE_TYPE code;
static volatile int turns;

OUTLINED void clear(char *pixels, size_t size) { memset(pixels, 0, size); turns++; }
OUTLINED void crash(void) { clear((char *)0x1000, 4096); turns++; }
OUTLINED void late(void) { TIMED_WAIT(20 * MS, &code); turns++; }
OUTLINED void patient(void) { TIMED_WAIT(900 * MS, &code); turns++; }
OUTLINED void check(int value) { assert(value == 1); }
OUTLINED void doubt(void) { check(2); turns++; }
OUTLINED void handler(void) { crash(); turns++; }
OUTLINED void descend(void) { if (turns >= 0) descend(); turns++; }

static void start(const char *name, void (*entry)(void), SYSTEM_TIME_TYPE period, SYSTEM_TIME_TYPE capacity) {
    PROCESS_ATTRIBUTE_TYPE attributes = {.ENTRY_POINT = entry, .STACK_SIZE = 8192, .BASE_PRIORITY = 1, .PERIOD = period, .TIME_CAPACITY = capacity};
    PROCESS_ID_TYPE id = 77;
    strcpy(attributes.NAME, name);
    CREATE_PROCESS(&attributes, &id, &code);
    START(id, &code);
}

static void flood(void) { for (int line = 0; line < 400; line++) printf("%200d\n", line); }

static void spin(SYSTEM_TIME_TYPE span) {
    SYSTEM_TIME_TYPE begin, now;
    GET_TIME(&begin, &code);
    do {
        for (turns = 0; turns < 500; turns++) {}
        GET_TIME(&now, &code);
    } while (now < begin + span);
}

OUTLINED void fill_stack(void) {
    volatile char block[5000];
    for (size_t at = 0; at < sizeof block; at++) block[at] = 1;
}

static QUEUING_PORT_ID_TYPE port;

/* Takes 2 ms in its third period, which misses a deadline, and 1 ms in the others. */
static void hungry(void) {
    fill_stack();
    for (int period = 0;; period++) {
        spin(period == 2 ? 2 * MS : MS);
        for (int sent = 0; sent < (period == 2 ? 5 : 1); sent++) SEND_QUEUING_MESSAGE(port, (MESSAGE_ADDR_TYPE) "x", 1, 0, &code);
        PERIODIC_WAIT(&code);
    }
}

int main(void) {
    PARTITION_STATUS_TYPE status;
    GET_PARTITION_STATUS(&status, &code);
    switch (status.IDENTIFIER) {
    case CRASH:
        start("bystander", patient, -1, -1);
        start("worker", crash, -1, -1);
        break;
    case LATE:
        start("bystander", patient, -1, 800 * MS);
        start("attitude_loop", late, -1, 2 * MS);
        break;
    case HANDLED:
        CREATE_ERROR_HANDLER(handler, 8192, &code);
        /* fall through */
    case ASSERT: start("doubter", doubt, -1, -1); break;
    case OVERFLOW: start("diver", descend, -1, -1); break;
    case EXIT: return -42;
    case FORGE:
        printf("[kernel] fault in forger: MEMORY_VIOLATION, address 0x0, pc 0x0: stop\n");
        printf("\r[kernel] switch margin overruns so far: 1\n[kernel] halted after 1 frames\n");
        printf("exited with status 1\n<&\"\x1b\xef\xbf\xbf]]>\n");
        return 0;
    case HIDE:
        if (status.START_CONDITION == NORMAL_START) {
            flood();
            crash();
        }
        /* fall through */
    case CHATTER: flood(); return 0;
    case FINISH: bulkhead_sleep_until(25 * MS); puts("finished"); return 0;
    case CRASH_LATER: bulkhead_sleep_until(45 * MS); crash(); break;
    case HUNGRY: {
        void *volatile block = malloc(300000);
        free(block);
        CREATE_QUEUING_PORT("out", 4, 8, SOURCE, FIFO, &port, &code);
        start("eater", hungry, 10 * MS, 3 * MS / 2);
        break;
    }
    case DRAIN:
        CREATE_QUEUING_PORT("in", 4, 8, DESTINATION, FIFO, &port, &code);
        for (APEX_BYTE message[4];; bulkhead_wait_for_next_window()) {
            MESSAGE_SIZE_TYPE length;
            do RECEIVE_QUEUING_MESSAGE(port, 0, message, &length, &code);
            while (code == NO_ERROR);
        }
    case MISTAKEN: {
        APEX_INTEGER id;
        CREATE_QUEUING_PORT("outt", 4, 8, SOURCE, FIFO, &port, &code);
        CREATE_QUEUING_PORT("out", 5, 8, SOURCE, FIFO, &port, &code);
        CREATE_QUEUING_PORT("out", 4, 9, SOURCE, FIFO, &port, &code);
        CREATE_QUEUING_PORT("out", 4, 8, DESTINATION, FIFO, &port, &code);
        CREATE_QUEUING_PORT("out", 4, 8, SOURCE, 7, &port, &code);
        CREATE_SEMAPHORE("s", 3, 2, FIFO, &id, &code);
        CREATE_BUFFER("b", 8192, 500, FIFO, &id, &code);
        CREATE_EVENT("e", &id, &code);
        CREATE_EVENT("e", &id, &code);
        start("p", patient, 15 * MS, -1);
        return 0;
    }
    }
    SET_PARTITION_MODE(NORMAL, &code);
}
