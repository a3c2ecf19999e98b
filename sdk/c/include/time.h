/* Adds to picolibc's <time.h> the clocks that the SDK provides and picolibc 1.8 does not declare. */
#pragma GCC system_header
#include_next <time.h>

#ifndef BULKHEAD_TIME_H
#define BULKHEAD_TIME_H

#ifdef __cplusplus
extern "C" {
#endif

#if __POSIX_VISIBLE >= 199309
#ifndef CLOCK_MONOTONIC
#define CLOCK_MONOTONIC ((clockid_t)4)
#endif
int clock_gettime(clockid_t clock, struct timespec *time);
int clock_getres(clockid_t clock, struct timespec *resolution);
int nanosleep(const struct timespec *duration, struct timespec *remaining);
#endif

#if __ISO_C_VISIBLE >= 2011
#ifndef TIME_UTC
#define TIME_UTC 1
#endif
int timespec_get(struct timespec *time, int base);
#endif

#ifdef __cplusplus
}
#endif

#endif
