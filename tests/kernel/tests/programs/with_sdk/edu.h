/* A driver for QEMU's `edu` device, which copies to or from a buffer of its own 100 ms after it is told to. */
#include <bulkhead.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MS 1000000L
#define require(condition) ((condition) ? 0 : (printf("failed: %s\n", #condition), exit(1), 0))

enum { INTERRUPT_STATUS = 0x24 / 4, RAISE = 0x60 / 4, ACKNOWLEDGE = 0x64 / 4 };
enum { FROM = 0x80 / 8, TO, COUNT, COMMAND };
enum { RUN = 1, TO_MEMORY = 2, THEN_INTERRUPT = 4, OWN_BUFFER = 0x40000 };

struct edu {
    bulkhead_device device;
    bulkhead_pcie_device pcie;
};

static inline struct edu find_edu(const char *name)
{
    struct edu edu;
    require(bulkhead_find_device(name, &edu.device) == NO_ERROR);
    require(bulkhead_find_pcie_device(name, &edu.pcie) == NO_ERROR);
    return edu;
}

static inline void *find_region(const char *name)
{
    bulkhead_region region;
    require(bulkhead_find_region(name, &region) == NO_ERROR);
    return region.address;
}

static inline uint64_t bus_address(const struct edu *edu, const void *bytes)
{
    uint64_t address;
    require(bulkhead_bus_address(&edu->pcie, bytes, 1, &address) == NO_ERROR);
    return address;
}

static inline void start_transfer(const struct edu *edu, uint64_t address, size_t size, int flags)
{
    volatile uint64_t *registers = edu->pcie.bars[0].registers;
    registers[FROM] = flags & TO_MEMORY ? OWN_BUFFER : address;
    registers[TO] = flags & TO_MEMORY ? address : OWN_BUFFER;
    registers[COUNT] = size;
    __asm__ volatile("dsb sy" ::: "memory");
    registers[COMMAND] = RUN | flags;
}

static inline SYSTEM_TIME_TYPE now(void)
{
    SYSTEM_TIME_TYPE time;
    RETURN_CODE_TYPE code;
    GET_TIME(&time, &code);
    return time;
}

static inline void await_transfer(void) { bulkhead_sleep_until(now() + 110 * MS); }
