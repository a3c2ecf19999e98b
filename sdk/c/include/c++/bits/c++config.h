/* GCC's C++ library was configured for Linux and glibc. The headers in this folder come before its
 * own, and fit it to picolibc and to a partition. */
#pragma GCC system_header

#ifndef BULKHEAD_CXX_CONFIG_H
#define BULKHEAD_CXX_CONFIG_H

#ifdef __cpp_exceptions
#error "C++ exceptions do not work in a partition: do not compile with -fexceptions"
#endif

#include_next <bits/c++config.h>

/* std::string and the rest are compiled with the program, and not taken from libstdc++.a. */
#undef _GLIBCXX_EXTERN_TEMPLATE
#define _GLIBCXX_EXTERN_TEMPLATE 0

/* A partition has ARINC 653 processes, and no POSIX threads. */
#undef _GLIBCXX_HAS_GTHREADS
#undef _GLIBCXX_HAVE_LINUX_FUTEX
#undef _GLIBCXX_HAVE_POSIX_SEMAPHORE
#undef _GLIBCXX_USE_PTHREAD_RWLOCK_T

/* picolibc lacks these. */
#undef _GLIBCXX_HAVE_GETS
#undef _GLIBCXX_HAVE_UCHAR_H
#undef _GLIBCXX_USE_C11_UCHAR_CXX11

#endif
