/* Prints all that it can learn from port numbers. */
#include "bare.h"

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    const struct {
        char name[32];
        uint32_t facts[4];
    } *ports = (const void *)INFO->ports;
    for (int64_t port = -4; port < 16; port++) {
        uint64_t message = 0;
        say("port %ld, %s: %u %u", port, (uint64_t)port < INFO->port_count ? ports[port].name : "none",
            call(READ_SAMPLING_MESSAGE, port, &message, 8).code,
            call(GET_QUEUING_PORT_STATUS, port).code);
    }
}
