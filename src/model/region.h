/* Bounds on a number, and on all the inputs of a model's expressions. */
#pragma once

#include <math.h>

/* Values that are not numbers are left out. Both ends are NaN if there are no others. */
typedef struct {
  double low, high;
} RDRange;

typedef struct {
  RDRange        time, box[3], spacing[3];
  const RDRange *species; /* NULL if they may have any values */
} RDRegion;

static inline double RDRangeSize(RDRange range)
{
  return fmax(fabs(range.low), fabs(range.high));
}
