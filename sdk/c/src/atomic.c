/* The atomic operations that GCC leaves to libatomic, whose own build needs Linux.
 *
 * The compiler reserves these functions' names, so each gets its name from an assembler label.
 * All are sequentially consistent, and so ignore the memory orders that follow their arguments. */

#include "glue.h"

#include <fenv.h>
#include <stdbool.h>
#include <string.h>

#define DEFINE(type, name, ...)                                      \
    WEAK type atomic_##name(__VA_ARGS__) __asm__("__atomic_" #name); \
    type atomic_##name(__VA_ARGS__)

/* `x += y` on an atomic float retries with exceptions held back, and then raises the last try's. */
DEFINE(void, feraiseexcept, int exceptions) { feraiseexcept(exceptions); }

/* Sixteen bytes need no lock. On ARMv8.0 a pair of words has been read whole only if the exclusive
 * store after it succeeds, so a failed comparison stores back what it found. */

typedef unsigned __int128 Pair;

static Pair compare_and_swap(Pair *object, Pair expected, Pair desired) {
    uint64_t low, high, new_low, new_high;
    uint32_t failed;
    __asm__ volatile("1: ldaxp %[low], %[high], %[object]\n"
                     "cmp %[low], %[expected_low]\n"
                     "ccmp %[high], %[expected_high], 0, eq\n"
                     "csel %[new_low], %[desired_low], %[low], eq\n"
                     "csel %[new_high], %[desired_high], %[high], eq\n"
                     "stlxp %w[failed], %[new_low], %[new_high], %[object]\n"
                     "cbnz %w[failed], 1b"
                     : [low] "=&r"(low), [high] "=&r"(high), [new_low] "=&r"(new_low),
                       [new_high] "=&r"(new_high), [failed] "=&r"(failed), [object] "+Q"(*object)
                     : [expected_low] "r"((uint64_t)expected),
                       [expected_high] "r"((uint64_t)(expected >> 64)),
                       [desired_low] "r"((uint64_t)desired),
                       [desired_high] "r"((uint64_t)(desired >> 64))
                     : "cc", "memory");
    return (Pair)high << 64 | low;
}

DEFINE(Pair, load_16, Pair *object) { return compare_and_swap(object, 0, 0); }

DEFINE(bool, compare_exchange_16, Pair *object, Pair *expected, Pair desired) {
    Pair found = compare_and_swap(object, *expected, desired);
    if (found == *expected) return true;
    *expected = found;
    return false;
}

#define UPDATE(name, new)                                                       \
    DEFINE(Pair, name##_16, Pair *object, Pair operand) {                       \
        Pair old = 0, found;                                                    \
        while ((found = compare_and_swap(object, old, new)) != old) old = found; \
        return old;                                                             \
    }

UPDATE(exchange, operand)
UPDATE(fetch_add, old + operand)
UPDATE(fetch_sub, old - operand)
UPDATE(fetch_and, old & operand)
UPDATE(fetch_or, old | operand)
UPDATE(fetch_xor, old ^ operand)
UPDATE(fetch_nand, ~(old & operand))

DEFINE(void, store_16, Pair *object, Pair value) { atomic_exchange_16(object, value); }

/* Objects of any other size share the C library's lock. */

DEFINE(bool, is_lock_free, size_t size, void *object) {
    return size <= sizeof(Pair) && (size & (size - 1)) == 0 && ((uintptr_t)object & (size - 1)) == 0;
}

static void copy_under_lock(void *to, const void *from, size_t size) {
    bulkhead_libc_lock();
    memcpy(to, from, size);
    bulkhead_libc_unlock();
}

DEFINE(void, load, size_t size, void *object, void *result) { copy_under_lock(result, object, size); }
DEFINE(void, store, size_t size, void *object, void *value) { copy_under_lock(object, value, size); }

DEFINE(void, exchange, size_t size, char *object, char *value, char *result) {
    bulkhead_libc_lock();
    /* Byte by byte, since the result may be where the value is. */
    for (size_t index = 0; index < size; index++) {
        char old = object[index];
        object[index] = value[index];
        result[index] = old;
    }
    bulkhead_libc_unlock();
}

DEFINE(bool, compare_exchange, size_t size, void *object, void *expected, void *desired) {
    bulkhead_libc_lock();
    bool is_equal = memcmp(object, expected, size) == 0;
    memcpy(is_equal ? object : expected, is_equal ? desired : object, size);
    bulkhead_libc_unlock();
    return is_equal;
}
