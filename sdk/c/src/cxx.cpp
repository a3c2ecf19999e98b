/* What C++ needs at run time, where libstdc++'s own version needs Linux or throws an exception.
 * Whatever would have been thrown is printed, and raises APPLICATION_ERROR. */

#include "glue.h"

#include <bulkhead.h>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <new>

[[noreturn]] static void fail(uintptr_t pc, const char *exception, const char *what = "") {
    char message[160];
    snprintf(message, sizeof message, "%s%s%s", exception, *what ? ": " : "", what);
    bulkhead_libc_report(message, pc);
}

namespace std {

#define THROWN(name) \
    WEAK void __throw_##name() { fail(CALL_SITE, "std::" #name); }
#define THROWN_WITH_TEXT(name) \
    WEAK void __throw_##name(const char *what) { fail(CALL_SITE, "std::" #name, what); }

THROWN(bad_alloc)
THROWN(bad_array_new_length)
THROWN(bad_cast)
THROWN(bad_function_call)
THROWN(bad_typeid)
THROWN_WITH_TEXT(domain_error)
THROWN_WITH_TEXT(invalid_argument)
THROWN_WITH_TEXT(length_error)
THROWN_WITH_TEXT(logic_error)
THROWN_WITH_TEXT(out_of_range)
THROWN_WITH_TEXT(overflow_error)
THROWN_WITH_TEXT(range_error)
THROWN_WITH_TEXT(runtime_error)
THROWN_WITH_TEXT(underflow_error)

WEAK void __throw_system_error(int) { fail(CALL_SITE, "std::system_error"); }

WEAK void __throw_out_of_range_fmt(const char *format, ...) {
    char what[128];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(what, sizeof what, format, arguments);
    va_end(arguments);
    fail(CALL_SITE, "std::out_of_range", what);
}

WEAK void __glibcxx_assert_fail(const char *, int, const char *, const char *condition) noexcept {
    fail(CALL_SITE, "an assertion of the C++ library failed", condition);
}

WEAK void terminate() noexcept { fail(CALL_SITE, "std::terminate was called"); }

} // namespace std

/* The heap. As the standard asks, the other forms call the first `new` and the first `delete`,
 * so that a program which replaces those two has replaced them all. */

using std::align_val_t, std::nothrow_t;

static void *allocate(size_t size, size_t alignment) {
    void *memory;
    while ((memory = alignment ? aligned_alloc(alignment, size) : malloc(size)) == nullptr) {
        std::new_handler handler = std::get_new_handler();
        if (handler == nullptr) break;
        handler();
    }
    return memory;
}

static void *or_fail(void *memory, uintptr_t pc) {
    if (memory == nullptr) fail(pc, "std::bad_alloc", "the partition's heap is full");
    return memory;
}

WEAK void *operator new(size_t size) { return or_fail(allocate(size, 0), CALL_SITE); }
WEAK void *operator new[](size_t size) { return operator new(size); }
WEAK void operator delete(void *memory) noexcept { free(memory); }
WEAK void operator delete(void *memory, size_t) noexcept { operator delete(memory); }
WEAK void operator delete[](void *memory) noexcept { operator delete(memory); }
WEAK void operator delete[](void *memory, size_t) noexcept { operator delete[](memory); }

/* These cannot call the forms above, whose failure they could not catch. */
WEAK void *operator new(size_t size, const nothrow_t &) noexcept { return allocate(size, 0); }
WEAK void *operator new[](size_t size, const nothrow_t &) noexcept {
    return operator new(size, std::nothrow);
}
WEAK void *operator new(size_t size, align_val_t to, const nothrow_t &) noexcept {
    return allocate(size, size_t(to));
}
WEAK void *operator new[](size_t size, align_val_t to, const nothrow_t &) noexcept {
    return operator new(size, to, std::nothrow);
}
WEAK void operator delete(void *memory, const nothrow_t &) noexcept { free(memory); }
WEAK void operator delete[](void *memory, const nothrow_t &) noexcept { free(memory); }

WEAK void *operator new(size_t size, align_val_t to) {
    return or_fail(allocate(size, size_t(to)), CALL_SITE);
}
WEAK void *operator new[](size_t size, align_val_t to) { return operator new(size, to); }
WEAK void operator delete(void *memory, align_val_t) noexcept { free(memory); }
WEAK void operator delete(void *memory, size_t, align_val_t to) noexcept { operator delete(memory, to); }
WEAK void operator delete[](void *memory, align_val_t to) noexcept { operator delete(memory, to); }
WEAK void operator delete[](void *memory, size_t, align_val_t to) noexcept {
    operator delete[](memory, to);
}

/* The Itanium C++ ABI */

/* The compiler gives each local static 64 bits, and itself reads only the first byte. */
struct Guard {
    uint8_t is_done;
    /* The value of `bulkhead_libc_starts` while a process constructs the object. A warm start may
     * have stopped that process, and then another takes over. */
    uint32_t claim;
};

extern "C" {

WEAK int __cxa_guard_acquire(Guard *guard) {
    const SYSTEM_TIME_TYPE pause = 20000;
    while (__atomic_exchange_n(&guard->claim, bulkhead_libc_starts, __ATOMIC_ACQUIRE) ==
           bulkhead_libc_starts) {
        if (__atomic_load_n(&guard->is_done, __ATOMIC_ACQUIRE)) return 0;
        /* The constructor may be a less urgent process, which runs only if this one sleeps. */
        SYSTEM_TIME_TYPE now;
        RETURN_CODE_TYPE code;
        GET_TIME(&now, &code);
        bulkhead_sleep_until(now + pause);
    }
    return !__atomic_load_n(&guard->is_done, __ATOMIC_ACQUIRE);
}

WEAK void __cxa_guard_release(Guard *guard) { __atomic_store_n(&guard->is_done, 1, __ATOMIC_RELEASE); }

/* A process is stopped and never unwound, so its thread_local objects are not destroyed. */
WEAK int __cxa_thread_atexit(void (*)(void *), void *, void *) { return 0; }

/* The unwinding tables of some members of libstdc++.a name this, though nothing ever unwinds. */
WEAK void __gxx_personality_v0() { fail(CALL_SITE, "an exception was thrown"); }

WEAK void __cxa_pure_virtual() { fail(CALL_SITE, "a pure virtual function was called"); }
WEAK void __cxa_deleted_virtual() { fail(CALL_SITE, "a deleted virtual function was called"); }
WEAK void __cxa_bad_cast() { fail(CALL_SITE, "std::bad_cast"); }
WEAK void __cxa_bad_typeid() { fail(CALL_SITE, "std::bad_typeid"); }
WEAK void __cxa_throw_bad_array_new_length() { fail(CALL_SITE, "std::bad_array_new_length"); }
}
