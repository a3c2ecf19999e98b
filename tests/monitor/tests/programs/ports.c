/* Makes each port call, on channels from the guest to itself, and then ends its life in another way
 * each time. The region `lives` counts them. */
#include "../../../../sdk/c/include/bulkhead_guest.h"
#include "virt.h"

#define EXPECT(condition) ((condition) ? (void)0 : print("failed: %s\n", #condition))

static int initial = 7, zero;

static void handle(unsigned id) {}

static bulkhead_guest_port named(const char *kind, const char *name) {
    char whole[40];
    bulkhead_guest_port port;
    snprintf(whole, sizeof whole, "%s%s", kind, name);
    EXPECT(bulkhead_guest_find_port(whole, &port) == BULKHEAD_NO_ERROR && port.max_message_size == 16);
    return port;
}

static void channels(const char *kind) {
    bulkhead_guest_port write = named(kind, "write"), read = named(kind, "READ");
    bulkhead_guest_port send = named(kind, "send"), receive = named(kind, "receive");
    char text[32] = {0};
    size_t length, count;
    uint64_t age;
    EXPECT(bulkhead_guest_receive(&read, text, 32, &length, NULL) == BULKHEAD_NO_ACTION);
    uint64_t began = bulkhead_guest_get_time();
    EXPECT(bulkhead_guest_send(&write, "older", 5) == 0 && bulkhead_guest_send(&write, "new", 3) == 0);
    EXPECT(bulkhead_guest_receive(&read, text, 32, &length, &age) == 0 && length == 3 && !strcmp(text, "new"));
    EXPECT(age > 0 && age < bulkhead_guest_get_time() - began);
    EXPECT(bulkhead_guest_receive(&read, text, 2, &length, NULL) == BULKHEAD_INVALID_PARAM);
    EXPECT(bulkhead_guest_send(&write, text, 17) == BULKHEAD_INVALID_CONFIG);
    EXPECT(bulkhead_guest_send(&write, text, 0) == BULKHEAD_INVALID_PARAM);
    EXPECT(bulkhead_guest_send(&read, text, 1) == BULKHEAD_INVALID_PARAM);
    EXPECT(bulkhead_guest_send(&write, (void *)0x3FFFFFFF, 2) == BULKHEAD_INVALID_PARAM);
    EXPECT(bulkhead_guest_receive(&read, (void *)0x401FFFFF, 3, &length, NULL) == BULKHEAD_INVALID_PARAM);

    EXPECT(bulkhead_guest_send(&send, "one", 3) == 0 && bulkhead_guest_send(&send, "second", 6) == 0);
    EXPECT(bulkhead_guest_send(&send, "full", 4) == BULKHEAD_NOT_AVAILABLE);
    EXPECT(bulkhead_guest_count_messages(&receive, &count) == 0 && count == 2 && receive.max_messages == 2);
    EXPECT(bulkhead_guest_receive(&receive, text, 32, &length, NULL) == 0 && !strcmp(text, "one"));
    EXPECT(bulkhead_guest_receive(&receive, text, 32, &length, NULL) == 0 && length == 6);
    EXPECT(bulkhead_guest_receive(&receive, text, 32, &length, NULL) == BULKHEAD_NOT_AVAILABLE);
}

/* A queue whose descriptors lie outside RAM. */
static void broken_virtio(void) {
    enum { VIRTIO = 0x0A000000, NEEDS_RESET = 64 };
    REGISTER(VIRTIO + 0x30) = 3;
    REGISTER(VIRTIO + 0x38) = 4;
    REGISTER(VIRTIO + 0x90) = 0x3FFFFFF8;
    REGISTER(VIRTIO + 0x44) = 1;
    REGISTER(VIRTIO + 0x50) = 3;
    EXPECT(REGISTER(VIRTIO + 0x70) == NEEDS_RESET);
    REGISTER(VIRTIO + 0x70) = 0;
    EXPECT(REGISTER(VIRTIO + 0x70) == 0);
}

void start(uint64_t argument) {
    bulkhead_guest_region lives, table;
    bulkhead_guest_port none;
    EXPECT(bulkhead_guest_find_region("lives", &lives) == 0 && lives.size == 4 && lives.writable);
    EXPECT(bulkhead_guest_find_region("table", &table) == 0 && !table.writable);
    EXPECT(bulkhead_guest_find_port("other", &none) == BULKHEAD_INVALID_CONFIG);
    EXPECT(bulkhead_guest_find_region("", &table) == BULKHEAD_INVALID_CONFIG);
    EXPECT(bulkhead_guest_send(&none, "", 1) == BULKHEAD_INVALID_PARAM);
    bulkhead_guest_find_region("table", &table);
    EXPECT(initial++ == 7 && zero++ == 0 && REGISTER(0x401FFFFC)++ == 0);

    unsigned life = REGISTER(lives.address)++;
    print("life %u", life);
    switch (life) {
    case 0:
        channels("");
        channels("shared_");
        broken_virtio();
        psci(SYSTEM_RESET, 0, 0, 0);
    case 1: REGISTER(0x40200000) = 0;
    case 2: REGISTER(table.address) = 0;
    case 3: __asm__ volatile("ldp x1, x2, [%0]" : : "r"((uintptr_t)UART) : "x1", "x2");
    case 4: ((void (*)(void))lives.address)();
    case 5: bulkhead_guest_raise_error(1);
    default: psci(SYSTEM_OFF, 0, 0, 0);
    }
    print(" went on\n");
}
