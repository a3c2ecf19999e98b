#define fast 2
_Static_assert(__STDC_VERSION__ == 201112L && !QUIET, "cflags and defines reach C");

int width(void) { return WIDTH * MODE * GAIN; }
