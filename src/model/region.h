/* Bounds on a number, and on all the inputs of a model's expressions. */
#pragma once

#include <math.h>

/* Values that are not numbers are left out. Both ends are NaN if there are no others. */
typedef struct {
  double low, high;
} RDRange;

typedef struct {
  RDRange        time, box[3], spacing[3];
  const RDRange *species;   /* NULL if they may have any values */
  const double  *points[3]; /* the ends of the cells along a stretched axis; else NULL */
  long           cells[3];
} RDRegion;

/* The width of the cell at a place */
static inline double RDRegionSpacing(const RDRegion *region, int axis, double place)
{
  const double *x   = region->points[axis];
  long          low = 0, high = region->cells[axis];

  if (!x) return region->spacing[axis].low;
  while (high - low > 1) *(place < x[(low + high) / 2] ? &high : &low) = (low + high) / 2;
  return x[high] - x[low];
}

static inline double RDRangeSize(RDRange range)
{
  return fmax(fabs(range.low), fabs(range.high));
}
