/* The messages between the partitions. picture/src/lib.rs reads a packet in Rust. */
#ifndef PICTURE_H
#define PICTURE_H

#include <stdint.h>

#define WIDTH 640
#define HEIGHT 480
#define PIXELS (WIDTH * HEIGHT)

struct header {
    uint32_t number; /* It counts from 1. */
    uint16_t width, height;
};

struct picture {
    struct header header;
    uint8_t pixels[PIXELS];
};

/* Only the used part is sent. At worst, packing adds one byte to every 128. */
struct packet {
    struct header header;
    uint8_t packed[PIXELS + PIXELS / 128];
};

#endif
