/* Completes picolibc's printf, which gets %n, %ls and %Lf wrong and then misreads the arguments
 * after them. The linker sends every call of vfprintf here, and so every member of the family.
 * A format with none of them goes straight on. Any other is passed on one conversion at a time. */

#include <errno.h>
#include <limits.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>

int __real_vfprintf(FILE *stream, const char *format, va_list arguments);

#define FLAGS "-+ #0'"
#define LENGTHS "hljztL"

typedef struct {
    /* `%` and each flag at most once, with room for what `print_value` adds. */
    char text[sizeof "%" FLAGS "*.*ll_"];
    int width;
    /* Negative if there is none. */
    int precision;
    /* The last letter of the length, or `H` for `hh`. */
    char length;
    char kind;
} Conversion;

static bool needs_help(const char *format) {
    bool found = false;
    while ((format = strchr(format, '%')) != NULL) {
        format += 1 + strspn(format + 1, FLAGS "123456789.*" LENGTHS);
        /* Numbered arguments cannot be taken one at a time. */
        if (*format == '$' || *format == '\0') return false;
        found |= *format == 'n' || format[-1] == 'L' || (*format == 's' && format[-1] == 'l');
        format++;
    }
    return found;
}

static int read_number(const char **format, va_list *arguments) {
    int number = 0;
    if (**format == '*') return ++*format, va_arg(*arguments, int);
    for (; **format >= '0' && **format <= '9'; ++*format) {
        number = number < INT_MAX / 10 ? number * 10 + (**format - '0') : INT_MAX;
    }
    return number;
}

/* `format` starts after the `%`, and is left after the conversion. */
static Conversion read_conversion(const char **format, va_list *arguments) {
    Conversion conversion = {.text = "%", .precision = -1};
    for (; strchr(FLAGS, **format) != NULL; ++*format) {
        if (strchr(conversion.text, **format) == NULL) strncat(conversion.text, *format, 1);
    }
    conversion.width = read_number(format, arguments);
    if (**format == '.') ++*format, conversion.precision = read_number(format, arguments);
    for (; strchr(LENGTHS, **format) != NULL; ++*format) {
        conversion.length = conversion.length == 'h' ? 'H' : **format;
    }
    conversion.kind = *(*format)++;
    return conversion;
}

static int print(FILE *stream, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    int count = __real_vfprintf(stream, format, arguments);
    va_end(arguments);
    return count;
}

/* As in the "C" locale, a wide character is a byte or else an error. */
static int print_wide(FILE *stream, Conversion conversion, const wchar_t *text) {
    int length = (int)wcsnlen(text, conversion.precision < 0 ? INT_MAX : conversion.precision);
    int padding = abs(conversion.width) > length ? abs(conversion.width) - length : 0;
    bool pads_after = conversion.width < 0 || strchr(conversion.text, '-') != NULL;
    if (print(stream, "%*s", pads_after ? 0 : padding, "") < 0) return -1;
    for (int index = 0; index < length; index++) {
        int byte = wctob(text[index]);
        if (byte == EOF) errno = EILSEQ;
        if (byte == EOF || fputc(byte, stream) == EOF) return -1;
    }
    return print(stream, "%*s", pads_after ? padding : 0, "") < 0 ? -1 : length + padding;
}

static bool is_64_bits(char length) { return length != '\0' && length != 'h' && length != 'H'; }

static int print_value(FILE *stream, Conversion it, va_list *arguments) {
    bool is_integer = strchr("diouxXbB", it.kind) != NULL;
    strcat(it.text, it.precision < 0 ? "*" : "*.*");
    if (is_integer && it.length != '\0') {
        strcat(it.text, is_64_bits(it.length) ? "ll" : it.length == 'h' ? "h" : "hh");
    }
    strncat(it.text, &it.kind, 1);

#define PRINT(value)                                            \
    (it.precision < 0 ? print(stream, it.text, it.width, value) \
                      : print(stream, it.text, it.width, it.precision, value))
    if (strchr("aAeEfFgG", it.kind) != NULL) {
        return PRINT(it.length == 'L' ? (double)va_arg(*arguments, long double)
                                      : va_arg(*arguments, double));
    }
    if (it.kind == 's' || it.kind == 'p') return PRINT(va_arg(*arguments, void *));
    if (is_integer && is_64_bits(it.length)) return PRINT(va_arg(*arguments, long long));
    if (is_integer || it.kind == 'c') return PRINT(va_arg(*arguments, int));
    return print(stream, "%c", it.kind);
}

static void store_count(char length, void *place, int count) {
    if (length == 'H') *(signed char *)place = (signed char)count;
    if (length == 'h') *(short *)place = (short)count;
    if (length == '\0') *(int *)place = count;
    if (is_64_bits(length)) *(long long *)place = count;
}

/* Every program that prints links this and few run it, so it is compiled to be small. */
__attribute__((cold)) static int print_in_pieces(FILE *stream, const char *format, va_list *arguments) {
    int total = 0;
    while (*format != '\0') {
        int count = (int)strcspn(format, "%");
        if (count > 0) {
            format += count;
            count = print(stream, "%.*s", count, format - count);
        } else {
            format++;
            Conversion conversion = read_conversion(&format, arguments);
            if (conversion.kind == 'n') {
                store_count(conversion.length, va_arg(*arguments, void *), total);
            } else if (conversion.kind == 's' && conversion.length == 'l') {
                count = print_wide(stream, conversion, va_arg(*arguments, wchar_t *));
            } else {
                count = print_value(stream, conversion, arguments);
            }
        }
        if (count < 0) return count;
        total += count;
    }
    return total;
}

int __wrap_vfprintf(FILE *stream, const char *format, va_list arguments) {
    if (!needs_help(format)) return __real_vfprintf(stream, format, arguments);
    va_list rest;
    va_copy(rest, arguments);
    int count = print_in_pieces(stream, format, &rest);
    va_end(rest);
    return count;
}
