/* PackBits, the run-length code of TIFF. A byte n from 0 to 127 is followed by n + 1 literal bytes,
 * and a byte n from 129 to 255 by one byte that stands for 257 - n of itself. */
#ifndef PACKBITS_H
#define PACKBITS_H

#include <stddef.h>
#include <stdint.h>

/* Returns the packed length, which is at most length + (length + 127) / 128. */
size_t packbits_encode(uint8_t *packed, const uint8_t *bytes, size_t length);

#endif
