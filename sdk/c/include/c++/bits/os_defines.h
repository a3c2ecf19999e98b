/* This replaces the settings for glibc. picolibc declares some of what the C++ library names only
 * on request, and g++ makes that request with _GNU_SOURCE. */
#include <picolibc.h>
