/* What the files that complete the C and C++ libraries share. The functions are in libc.rs. */
#ifndef BULKHEAD_GLUE_H
#define BULKHEAD_GLUE_H

#include <stddef.h>
#include <stdint.h>

/* For a definition that a program may replace with its own. */
#define WEAK __attribute__((weak))
#define CALL_SITE ((uintptr_t)__builtin_return_address(0) - 4)

#ifdef __cplusplus
extern "C" {
#endif

/* How often `main` has started since the last cold start. */
extern uint32_t bulkhead_libc_starts;

void bulkhead_libc_flush(void);
void bulkhead_libc_lock(void);
void bulkhead_libc_unlock(void);
/* Raises APPLICATION_ERROR, as if at the address `pc`. */
__attribute__((noreturn)) void bulkhead_libc_fail(const char *message, size_t length, uintptr_t pc);
/* Prints the message on a line of its own first. It is in posix.c. */
__attribute__((noreturn)) void bulkhead_libc_report(const char *message, uintptr_t pc);

#ifdef __cplusplus
}
#endif

#endif
