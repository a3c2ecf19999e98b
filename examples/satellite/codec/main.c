/* Packs each new picture and queues it for the downlink. */
#include <packbits.h>
#include <periodic.h>
#include <picture.h>

#define QUEUED_PACKETS 4

static SAMPLING_PORT_ID_TYPE pictures;
static QUEUING_PORT_ID_TYPE packets;

static void pack_pictures(void)
{
    static struct picture picture;
    static struct packet packet;
    for (RETURN_CODE_TYPE code;; PERIODIC_WAIT(&code)) {
        MESSAGE_SIZE_TYPE length;
        VALIDITY_TYPE validity;
        READ_SAMPLING_MESSAGE(pictures, (MESSAGE_ADDR_TYPE)&picture, &length, &validity, &code);
        if (code != NO_ERROR || validity != VALID || length != sizeof picture)
            continue;
        packet.header = picture.header;
        length = sizeof packet.header + packbits_encode(packet.packed, picture.pixels, PIXELS);
        SEND_QUEUING_MESSAGE(packets, (MESSAGE_ADDR_TYPE)&packet, length, 0, &code);
    }
}

int main(void)
{
    RETURN_CODE_TYPE code;
    SYSTEM_TIME_TYPE period = partition_period();
    CREATE_SAMPLING_PORT("picture", sizeof(struct picture), DESTINATION, period, &pictures, &code);
    assert(code == NO_ERROR);
    CREATE_QUEUING_PORT("packets", sizeof(struct packet), QUEUED_PACKETS, SOURCE, FIFO, &packets,
                        &code);
    assert(code == NO_ERROR);
    start_periodic("pack", pack_pictures, period);
    SET_PARTITION_MODE(NORMAL, &code);
}
