/* A reader and a writer share the UART's one interrupt. QEMU's PL011 always has room, so the director
 * stands in for a writer: it unmasks the cause that a writer waits for. */
#include "check.h"

enum { INTERRUPT_MASK = 0x38 / 4, HAS_ROOM = 1 << 5 };

static bulkhead_serial serial;

static void listen(char letter)
{
    size_t length;
    EQUAL(bulkhead_read_serial(&serial, &letter, 1, &length, MS), TIMED_OUT);
}

static void checks(void)
{
    bulkhead_device uart;
    size_t length;
    bulkhead_find_device("uart1", &uart);
    EQUAL(bulkhead_write_serial(&serial, "x", 1, &length, 0), NO_ERROR);
    PROCESS_ID_TYPE reader = spawn(listen, 0, HIGH);
    ((volatile uint32_t *)uart.registers)[INTERRUPT_MASK] |= HAS_ROOM;
    spin(100 * US);
    /* The more urgent reader was woken for nothing, and has let the writer run. */
    EQUAL(state_of(reader), WAITING);
    MUST(TIMED_WAIT, 2 * MS);
}

int main(void)
{
    bulkhead_open_serial("uart1", &serial);
    direct(checks);
}
