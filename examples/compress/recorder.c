/* Compresses a page of telemetry with zlib, and checks that it comes back whole. */

#include <assert.h>
#include <stdio.h>
#include <string.h>
#include <zlib.h>

#define RECORDS 200

static char page[RECORDS * 40];
static Bytef packed[sizeof page], unpacked[sizeof page];

int main(void)
{
    uLong length = 0;
    for (int record = 0; record < RECORDS; record++) {
        length += sprintf(page + length, "record %d: battery 28.%d V\n", record, record % 7);
    }

    uLongf packed_length = sizeof packed, unpacked_length = sizeof unpacked;
    int status = compress(packed, &packed_length, (Bytef *)page, length);
    assert(status == Z_OK);
    status = uncompress(unpacked, &unpacked_length, packed, packed_length);
    assert(status == Z_OK && unpacked_length == length && memcmp(unpacked, page, length) == 0);
    printf("zlib %s packed %lu bytes into %lu, and back\n", zlibVersion(), length, packed_length);
}
