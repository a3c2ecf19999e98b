/* Its partition has one PCIe device, and two virtual CPUs. */
#include "bare.h"

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    const uint64_t others[] = {1, 2, 1ul << 32, NEVER};
    for (unsigned index = 0; index < COUNT(others); index++)
        check(call(ENABLE_DMA, others[index]).code == INVALID_PARAM);
    say("virtual CPU %lu got %u", vcpu, repeat(ENABLE_DMA, 0).code);
    if (vcpu == 0) call(SIGNAL_VCPU, 1);
}
