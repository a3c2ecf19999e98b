/* Sends back what it hears, in capitals. `!` makes it fault, and `.` makes it exit. */
#include <assert.h>
#include <bulkhead.h>
#include <ctype.h>

static volatile int *volatile nowhere;

static void __attribute__((noinline)) stumble(void) { *nowhere = 0; }

int main(void)
{
    bulkhead_serial serial;
    assert(bulkhead_open_serial("uart0", &serial) == INVALID_CONFIG);
    assert(bulkhead_open_serial("uart1", &serial) == NO_ERROR ||
           bulkhead_open_serial("aux", &serial) == NO_ERROR);
    for (;;) {
        char text[5];
        size_t length, sent;
        RETURN_CODE_TYPE code = bulkhead_read_serial(&serial, text, sizeof text, &length, 50000000);
        assert(code == (length ? NO_ERROR : TIMED_OUT) && length <= sizeof text);
        for (size_t index = 0; index < length; index++) {
            if (text[index] == '!')
                stumble();
            char capital = toupper(text[index]);
            assert(bulkhead_write_serial(&serial, &capital, 1, &sent, -1) == NO_ERROR && sent == 1);
            if (capital == '.')
                return 0;
        }
    }
}
