/* What ordinary C expects of its library. It prints only what is wrong, and then ends by a signal. */
#include <errno.h>
#include <expect.h>
#include <fenv.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>
#include <wchar.h>

static int was_constructed, signal_caught;

__attribute__((constructor)) static void construct(void) { was_constructed = 1; }
static void catch(int signal) { signal_caught = signal; }

static void atomics(void) {
    static _Atomic double total;
    total += 1.5;
    EXPECT(total == 1.5);
    feclearexcept(FE_ALL_EXCEPT);
    total /= 0.0;
    EXPECT(fetestexcept(FE_DIVBYZERO));

    static _Atomic unsigned __int128 wide = UINT64_MAX;
    wide += 2;
    EXPECT(wide >> 64 == 1 && (uint64_t)wide == 1);
    unsigned __int128 guess = 1;
    EXPECT(!atomic_compare_exchange_strong(&wide, &guess, 7) && guess >> 64 == 1);
    EXPECT(atomic_compare_exchange_strong(&wide, &guess, 7) && atomic_exchange(&wide, 9) == 7);
    EXPECT(atomic_fetch_or(&wide, 6) == 9 && wide == 15 && atomic_is_lock_free(&wide));

    typedef struct { long x, y, z; } Point;
    static _Atomic Point point;
    Point first = {1, 2, 3}, second = {4, 5, 6}, seen = second;
    point = first;
    EXPECT(!atomic_compare_exchange_strong(&point, &seen, second) && seen.z == 3);
    EXPECT(atomic_compare_exchange_strong(&point, &seen, second));
    EXPECT(atomic_exchange(&point, first).y == 5 && atomic_load(&point).x == 1);
    EXPECT(!atomic_is_lock_free(&point));
}

static void operating_system(void) {
    struct timespec before, after, pause = {0, 1000000}, wrong = {0, -1};
    EXPECT(clock_gettime(CLOCK_MONOTONIC, &before) == 0 && nanosleep(&pause, NULL) == 0);
    EXPECT(timespec_get(&after, TIME_UTC) && after.tv_nsec - before.tv_nsec >= pause.tv_nsec);
    EXPECT(nanosleep(&wrong, NULL) == -1 && errno == EINVAL);
    EXPECT(clock_getres(CLOCK_REALTIME, &after) == 0 && after.tv_nsec > 0 && after.tv_nsec < 100);

    struct stat status;
    EXPECT(fopen("settings", "r") == NULL && errno == ENOENT);
    EXPECT(fopen("log", "w") == NULL && errno == EROFS);
    EXPECT(remove("log") && rename("a", "b") && stat("a", &status) && getenv("HOME") == NULL);
    EXPECT(isatty(STDOUT_FILENO) && getchar() == EOF && ungetc('x', stdin) && getchar() == 'x');
    EXPECT(signal(SIGINT, catch) != SIG_ERR && raise(SIGINT) == 0 && signal_caught == SIGINT);
}

#define PRINTS(text, ...) \
    EXPECT(snprintf(line, sizeof line, __VA_ARGS__) == (int)strlen(text) && !strcmp(line, text))

static void formats(void) {
    char line[80];
    int count = -1;
    signed char small[2] = {-1, -1};
    PRINTS("ab then 7", "ab%n then %d", &count, 7);
    PRINTS("  wide|wi  |8", "%6ls|%-*.2ls|%hhn%d", L"wide", 4, L"wide", small, 8);
    EXPECT(count == 2 && small[0] == 12 && small[1] == -1);
    PRINTS("2.50 +003 ff 100% x s 4294967296 1", "%.2Lf %+04d %hhx 100%% %c %.1s %zu %g", 2.5L, 3,
           -1, 'x', "st", (size_t)1 << 32, 1.0);
}

int main(void) {
    EXPECT(was_constructed);
    atomics();
    operating_system();
    formats();
    puts("done");
    raise(SIGTERM);
}
