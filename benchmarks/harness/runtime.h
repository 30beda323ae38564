/* What a program that translate.py wrote needs: Bril's types, and its printing. */
#include <fenv.h>
#include <locale.h>
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>

typedef long long bril_int;
typedef bool bril_bool;
typedef double bril_float;
typedef wchar_t bril_char;
typedef union { bril_int bits; bril_float number; } pun;

#define parse_int(word) strtoll(word, NULL, 10)
#define parse_bool(word) (strcmp(word, "true") == 0)
#define parse_float(word) strtod(word, NULL)

static bril_char parse_char(const char *word) {
  bril_char c = 0;
  mbtowc(&c, word, strlen(word));
  return c;
}

#define print_int(x) printf("%lld", x)
#define print_bool(x) fputs(x ? "true" : "false", stdout)
#define print_char(x) printf("%lc", (wint_t)x)

static void print_float(bril_float x) {
  if (isnan(x)) { fputs("NaN", stdout); return; }
  if (signbit(x)) putchar('-');
  x = fabs(x);
  if (isinf(x)) { fputs("Infinity", stdout); return; }
  bool exponent = x != 0 && fabs(log10(x)) >= 10;
  /* Bril rounds a tie up, and printf to even. A tie has one binary place more
     than there are decimal places to print. */
  int places = 17 - (exponent ? (int)floorl(log10l(x)) : 0);
  bool tie = fmod(ldexp(x, places + 1), 2) == 1;
  char text[40];
  if (tie) fesetround(FE_UPWARD);
  snprintf(text, sizeof text, exponent ? "%.17e" : "%.17f", x);
  if (tie) fesetround(FE_TONEAREST);
  /* Nor does it pad the exponent, whose digits follow `d.`, 17 more, and `e+`. */
  if (exponent && text[21] == '0') memmove(text + 21, text + 22, 2);
  fputs(text, stdout);
}
