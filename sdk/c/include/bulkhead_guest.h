/* Ports and regions for a guest, such as an RTOS. This file stands alone: copy it into the guest's
 * sources. Call from EL1. Addresses are physical, so buffers must be in RAM that is mapped one to
 * one. On hardware it must be write-back memory, with the caches on. No call waits. */
#ifndef BULKHEAD_GUEST_H
#define BULKHEAD_GUEST_H

#include <stddef.h>
#include <stdint.h>

/* ARINC 653's return codes. */
typedef enum {
    BULKHEAD_NO_ERROR,
    BULKHEAD_NO_ACTION,
    BULKHEAD_NOT_AVAILABLE,
    BULKHEAD_INVALID_PARAM,
    BULKHEAD_INVALID_CONFIG
} bulkhead_guest_code;

typedef struct {
    uint64_t number;
    size_t max_message_size;
    size_t max_messages;
} bulkhead_guest_port;

typedef struct {
    void *address;
    size_t size;
    int writable;
} bulkhead_guest_region;

typedef struct {
    uint64_t code, first, second, third;
} bulkhead_guest_reply;

/* Function 0xC600_0000 + `function` of the SMC Calling Convention. It changes only x0 to x3. */
static inline bulkhead_guest_reply bulkhead_guest_call(uint64_t function, uint64_t first,
                                                       uint64_t second, uint64_t third)
{
    register uint64_t x0 __asm__("x0") = 0xC6000000 + function, x1 __asm__("x1") = first;
    register uint64_t x2 __asm__("x2") = second, x3 __asm__("x3") = third;
    __asm__ volatile("hvc #0" : "+r"(x0), "+r"(x1), "+r"(x2), "+r"(x3) : : "memory");
    bulkhead_guest_reply reply = {x0, x1, x2, x3};
    return reply;
}

static inline bulkhead_guest_reply bulkhead_guest_find(uint64_t function, const char *name)
{
    size_t length = 0;
    /* Without `volatile`, GCC would call strlen, which a guest may lack. */
    while (((const volatile char *)name)[length])
        length++;
    return bulkhead_guest_call(function, (uintptr_t)name, length, 0);
}

/* INVALID_CONFIG unless the partition has a port of that name. */
static inline bulkhead_guest_code bulkhead_guest_find_port(const char *name,
                                                           bulkhead_guest_port *port)
{
    bulkhead_guest_reply reply = bulkhead_guest_find(1, name);
    port->number = reply.code == BULKHEAD_NO_ERROR ? reply.first : UINT64_MAX;
    port->max_message_size = reply.second;
    port->max_messages = reply.third;
    return (bulkhead_guest_code)reply.code;
}

/* Writes a sampling message, or sends a queuing one. NOT_AVAILABLE if a blocking queue is full, and
 * INVALID_CONFIG if the message is too long. */
static inline bulkhead_guest_code bulkhead_guest_send(const bulkhead_guest_port *port,
                                                      const void *message, size_t length)
{
    return (bulkhead_guest_code)bulkhead_guest_call(2, port->number, (uintptr_t)message, length).code;
}

/* Reads the newest sampling message, or gives NO_ACTION if there has been none. Receives the oldest
 * queuing message, or gives NOT_AVAILABLE. If older ones were overwritten, it comes with
 * INVALID_CONFIG. INVALID_PARAM if it is longer than `room`. `age_ns` is for sampling, and may be NULL. */
static inline bulkhead_guest_code bulkhead_guest_receive(const bulkhead_guest_port *port,
                                                         void *message, size_t room,
                                                         size_t *length, uint64_t *age_ns)
{
    bulkhead_guest_reply reply = bulkhead_guest_call(3, port->number, (uintptr_t)message, room);
    *length = reply.first;
    if (age_ns)
        *age_ns = reply.second;
    return (bulkhead_guest_code)reply.code;
}

/* How many messages a queue holds. For the source of an overwriting queue that is always 0. */
static inline bulkhead_guest_code bulkhead_guest_count_messages(const bulkhead_guest_port *port,
                                                                size_t *count)
{
    bulkhead_guest_reply reply = bulkhead_guest_call(4, port->number, 0, 0);
    *count = reply.second;
    return (bulkhead_guest_code)reply.code;
}

/* INVALID_CONFIG unless the partition has a region of that name. Map it as write-back, inner
 * shareable memory, as its other members have it. */
static inline bulkhead_guest_code bulkhead_guest_find_region(const char *name,
                                                             bulkhead_guest_region *region)
{
    bulkhead_guest_reply reply = bulkhead_guest_find(5, name);
    region->address = (void *)(uintptr_t)reply.first;
    region->size = reply.second;
    region->writable = (int)reply.third;
    return (bulkhead_guest_code)reply.code;
}

/* Nanoseconds since the first major frame began, as GET_TIME gives other partitions. */
static inline uint64_t bulkhead_guest_get_time(void)
{
    return bulkhead_guest_call(6, 0, 0, 0).second;
}

/* Hands an ARINC 653 error code to the health monitor, which stops or restarts the partition.
 * APPLICATION_ERROR is 1. */
static inline void bulkhead_guest_raise_error(unsigned error)
{
    bulkhead_guest_call(7, error, 0, 0);
}

#endif
