#include <stdio.h>

#define EXPECT(...) ((__VA_ARGS__) ? 0 : printf("line %d: not %s\n", __LINE__, #__VA_ARGS__))
