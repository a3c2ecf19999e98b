#include "bare.h"

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {}
