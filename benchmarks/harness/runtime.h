/* What a program that translate.py wrote needs: Bril's types, and its printing. */
#include <fenv.h>
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef long long bril_int;
typedef bool bril_bool;
typedef double bril_float;
typedef int32_t bril_char;
typedef union { bril_int bits; bril_float number; } pun;

#define parse_int(word) strtoll(word, NULL, 10)
#define parse_bool(word) (strcmp(word, "true") == 0)
#define parse_float(word) strtod(word, NULL)

/* Chars are read and printed as UTF-8 by hand, since no UTF-8 locale is on every system. */
static bril_char parse_char(const char *word) {
  int rest = (int)strlen(word) - 1;
  bril_char c = *word & (rest ? 0x3F >> rest : 0x7F);
  while (*++word) c = c << 6 | (*word & 0x3F);
  return c;
}

#define print_int(x) printf("%lld", x)
#define print_bool(x) fputs(x ? "true" : "false", stdout)

static void print_char(bril_char c) {
  int rest = (c >= 0x80) + (c >= 0x800) + (c >= 0x10000);
  putchar(rest ? (0xFF80 >> rest & 0xFF) | c >> 6 * rest : c);
  while (rest--) putchar(0x80 | (c >> 6 * rest & 0x3F));
}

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
