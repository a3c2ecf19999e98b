/* Enciphers each message from red with XTEA in counter mode, and passes it to black.
   This is a demonstration: the key is public, and the counter starts again at each boot. */
#include "link.h"

static const uint32_t KEY[4] = {0x6b75c1d3, 0x1f83a9e2, 0x90d4577c, 0x3ce2b618};

static QUEUING_PORT_ID_TYPE plain, cipher;

static uint64_t key_stream(uint32_t left, uint32_t right)
{
    uint32_t sum = 0;
    for (int round = 0; round < 32; round++) {
        left += ((right << 4 ^ right >> 5) + right) ^ (sum + KEY[sum % 4]);
        sum += 0x9e3779b9;
        right += ((left << 4 ^ left >> 5) + left) ^ (sum + KEY[(sum >> 11) % 4]);
    }
    return (uint64_t)left << 32 | right;
}

static void encipher(void)
{
    for (Packet packet = {.number = 1}; receive(plain, packet.bytes); packet.number++) {
        RETURN_CODE_TYPE code;
        for (uint32_t at = 0; at < TEXT_SIZE; at++)
            packet.bytes[at] ^= (uint8_t)(key_stream(packet.number, at / 8) >> at % 8 * 8);
        SEND_QUEUING_MESSAGE(cipher, (MESSAGE_ADDR_TYPE)&packet, sizeof packet, 0, &code);
    }
}

int main(void)
{
    plain = open_queue("plain", TEXT_SIZE, DESTINATION);
    cipher = open_queue("cipher", sizeof(Packet), SOURCE);
    run(encipher, INFINITE_TIME_VALUE);
}
