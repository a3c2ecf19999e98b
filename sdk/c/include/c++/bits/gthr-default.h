/* There are no POSIX threads, but processes do preempt each other. Saying that threads are active
 * makes the counts in std::shared_ptr atomic. */
#pragma once
#pragma GCC system_header

#define __gthread_active_p __gthread_never_active_p
#include <bits/gthr-single.h>
#undef __gthread_active_p

#define __GTHREADS 1
static inline int __gthread_active_p(void) { return 1; }
