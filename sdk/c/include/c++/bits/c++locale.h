/* Headers such as <string>, <iterator> and <complex> declare locales and streams. This is enough
 * for them to compile. Nothing defines either, so a program that uses one does not link. */
#pragma once
#pragma GCC system_header

#include <clocale>

#define _GLIBCXX_NUM_CATEGORIES 0

enum { _ISupper, _ISlower, _ISalpha, _ISdigit, _ISxdigit, _ISspace, _ISprint, _IScntrl, _ISpunct, _ISblank };

namespace std {
typedef int *__c_locale;
int __convert_from_v(const __c_locale &, char *, int, const char *, ...);
}
