/* Prints text that would pass for another's line or drive a terminal, and text that must get through. */
#include "bare.h"

#define LINE(text) call(PRINT, text, sizeof text - 1)

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    static char line[MAX_LINE_LENGTH];
    LINE("a\n[kernel] halted after 1 frames");
    LINE("b\r[victim] forged\r\n");
    LINE("\x1B[2J \x1B]0;title\x07 \b\v\f\x7F");
    LINE("zero\0byte");
    LINE("C1 \x9B \xC2\x9B \xC2\x85");
    LINE("separators \u2028 \u2029");
    LINE("reordering \u202E \u2066");
    LINE("malformed \xC0\x8A \xE0\x80\x8A \xED\xA0\x80 \xF4\x90\x80\x80 \xFF");
    LINE("cut short \xE2\x82");
    LINE("\xAC continued");
    LINE("");
    LINE("\t45 °C, 3 µs, π, € and 🛩 %s");
    for (int byte = 0; byte < 256; byte++) line[byte] = byte;
    call(PRINT, line, 256);
    memset(line, 'x', sizeof line);
    line[sizeof line - 1] = 0xC2;
    call(PRINT, line, sizeof line);
}
