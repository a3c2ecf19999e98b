/* Stands for the radio: it prints each packet that it would transmit. */
#include "link.h"

static QUEUING_PORT_ID_TYPE cipher;

static void transmit(void)
{
    Packet packet;
    while (receive(cipher, &packet)) {
        printf("packet %lu: ", (unsigned long)packet.number);
        for (int at = 0; at < TEXT_SIZE; at++)
            printf("%02x", packet.bytes[at]);
        putchar('\n');
    }
}

int main(void)
{
    cipher = open_queue("cipher", sizeof(Packet), DESTINATION);
    run(transmit, INFINITE_TIME_VALUE);
}
