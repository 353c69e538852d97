/* The operations of which expressions are made. Each X(NAME, operands, value) is in terms of the operands a, b and c. */
#pragma once

#include <math.h>
#include <stdint.h>
#include <string.h>
#include "tables/curve.h"
#include "vectorize.h"

/* These vectorize. A NaN passes through min, max and if, so that it cannot hide. The last four only come from fusing others. */
#define RD_ARITHMETIC(X)                                                                                                                             \
  X(NEGATE, 1, -a)                                                                                                                                   \
  X(ADD, 2, a + b)                                                                                                                                   \
  X(SUBTRACT, 2, a - b)                                                                                                                              \
  X(MULTIPLY, 2, (a * b))                                                                                                                            \
  X(DIVIDE, 2, a / b)                                                                                                                                \
  X(SQRT, 1, sqrt(a))                                                                                                                                \
  X(ABS, 1, fabs(a))                                                                                                                                 \
  X(SIGN, 1, (a > 0 ? 1 : a < 0 ? -1 : a))                                                                                                           \
  X(MIN, 2, (a < b || isnan(a) ? a : b))                                                                                                             \
  X(MAX, 2, (a > b || isnan(a) ? a : b))                                                                                                             \
  X(LESS, 2, (a < b ? 1.0 : 0.0))                                                                                                                    \
  X(LESS_EQUAL, 2, (a <= b ? 1.0 : 0.0))                                                                                                             \
  X(EQUAL, 2, (a == b ? 1.0 : 0.0))                                                                                                                  \
  X(UNEQUAL, 2, (a != b ? 1.0 : 0.0))                                                                                                                \
  X(IF, 3, (isnan(a) ? a : a != 0 ? b : c))                                                                                                          \
  X(NOT, 1, (isnan(a) ? a : a != 0 ? 0.0 : 1.0))                                                                                                     \
  X(HEAVISIDE, 1, (a > 0 ? 1 : a < 0 ? 0 : a + 0.5))                                                                                                 \
  X(LIFT, 2, (a < 0 && a >= -b ? 0 : a))                                                                                                             \
  X(FINITE_OR_ZERO, 1, (fabs(a) < INFINITY ? a : 0))                                                                                                 \
  X(BERNOULLI, 2, (a == 0 ? 1 : a / b)) /* a/(exp(a) - 1), given b = exp(a) - 1 */                                                                   \
  X(BERNOULLI_SLOPE, 2, RDBernoulliSlope(a, b))                                                                                                      \
  X(PRODUCT_PLUS, 3, (a * b + c))                                                                                                                    \
  X(PRODUCT_MINUS, 3, (a * b - c))                                                                                                                   \
  X(MINUS_PRODUCT, 3, (c - a * b))                                                                                                                   \
  X(PRODUCT_TIMES, 3, (a * b * c))

/* These call the math library, or look up the curve whose handle is b */
#define RD_FUNCTIONS(X)                                                                                                                              \
  X(POWER, 2, pow(a, b))                                                                                                                             \
  X(EXP, 1, exp(a))                                                                                                                                  \
  X(EXPM1, 1, expm1(a))                                                                                                                              \
  X(LOG, 1, log(a))                                                                                                                                  \
  X(LOG1P, 1, log1p(a))                                                                                                                              \
  X(LOG2, 1, log2(a))                                                                                                                                \
  X(LOG10, 1, log10(a))                                                                                                                              \
  X(SIN, 1, sin(a))                                                                                                                                  \
  X(COS, 1, cos(a))                                                                                                                                  \
  X(TAN, 1, tan(a))                                                                                                                                  \
  X(ASIN, 1, asin(a))                                                                                                                                \
  X(ACOS, 1, acos(a))                                                                                                                                \
  X(ATAN, 1, atan(a))                                                                                                                                \
  X(ATAN2, 2, atan2(a, b))                                                                                                                           \
  X(SINH, 1, sinh(a))                                                                                                                                \
  X(COSH, 1, cosh(a))                                                                                                                                \
  X(SECH, 1, 1 / cosh(a))                                                                                                                            \
  X(TANH, 1, tanh(a))                                                                                                                                \
  X(ASINH, 1, asinh(a))                                                                                                                              \
  X(ACOSH, 1, acosh(a))                                                                                                                              \
  X(ATANH, 1, atanh(a))                                                                                                                              \
  X(ERF, 1, erf(a))                                                                                                                                  \
  X(ERFC, 1, erfc(a))                                                                                                                                \
  X(FLOOR, 1, floor(a))                                                                                                                              \
  X(CEIL, 1, ceil(a))                                                                                                                                \
  X(MOD, 2, RDModulo(a, b))                                                                                                                          \
  X(PERIODS, 2, rint((a - RDModulo(a, b)) / b)) /* floor(a/b), changing exactly where MOD wraps */                                                   \
  X(TABLE, 2, RDCurveValue(b, a))                                                                                                                    \
  X(PIECE, 2, RDCurvePiece(b, a))                                                                                                                    \
  X(HASH, 2, RDHash(a, b))

#define RD_ENUMERATE(name, operands, value) OP_##name,
typedef enum {
  OP_CONSTANT,
  OP_INPUT,
  RD_ARITHMETIC(RD_ENUMERATE) RD_FUNCTIONS(RD_ENUMERATE)
} RDOperation;

#define OP_FIRST_FUNCTION OP_POWER

static inline int RDOperandCount(RDOperation operation)
{
#define RD_COUNT(name, operands, value) operands,
  static const int counts[] = {0, 0, RD_ARITHMETIC(RD_COUNT) RD_FUNCTIONS(RD_COUNT)};

  return counts[operation];
}

static inline uint64_t RDBits(double value)
{
  uint64_t bits;

  memcpy(&bits, &value, sizeof(bits));
  return bits;
}

/* The SplitMix64 step: each bit of the result depends on every bit of the argument */
static inline uint64_t RDMix(uint64_t bits)
{
  bits += 0x9E3779B97F4A7C15U;
  bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9U;
  bits = (bits ^ bits >> 27) * 0x94D049BB133111EBU;
  return bits ^ bits >> 31;
}

/* Uniform in [0, 1). Adding 0 turns -0 into 0. */
static inline double RDHash(double a, double b)
{
  return (double)(RDMix(RDMix(RDBits(a + 0.0)) ^ RDBits(b + 0.0)) >> 11) * 0x1p-53;
}

/* a - b floor(a/b), which has the sign of b, so that mod(t, period) is periodic through t = 0 */
static inline double RDModulo(double a, double b)
{
  const double remainder = fmod(a, b);

  return remainder != 0 && (remainder < 0) != (b < 0) ? remainder + b : remainder;
}

/* The derivative of B = z/(exp(z) - 1). Near zero its formula cancels, and its series takes over. */
ALWAYS_INLINE double RDBernoulliSlope(double z, double B)
{
  const double square = z * z;
  const double series = -0.5 + z * (1.0 / 6 + square * (-1.0 / 180 + square * (1.0 / 5040 - square * (1.0 / 151200))));

  return fabs(z) < 0.1 ? series : B * (1 - B - z) / z;
}

ALWAYS_INLINE double RDOperate(RDOperation operation, double a, double b, double c)
{
#define RD_COMPUTE(name, operands, value)                                                                                                            \
  case OP_##name:                                                                                                                                    \
    return value;
  switch (operation) {
    RD_ARITHMETIC(RD_COMPUTE)
    RD_FUNCTIONS(RD_COMPUTE)
  default:
    return NAN;
  }
}
