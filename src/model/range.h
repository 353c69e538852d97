/* Interval arithmetic: bounds on the values that expressions compute over ranges of t and of the position. */
#pragma once

#include "graph.h"

/* Values that are not numbers are left out. Both ends are NaN if there are no others. */
typedef struct {
  double low, high;
} RDRange;

static inline RDRange RDRangeHull(RDRange a, RDRange b)
{
  return (RDRange){fmin(a.low, b.low), fmax(a.high, b.high)};
}

static inline PetscBool RDRangeIsZero(RDRange range)
{
  return (PetscBool)(range.low == 0 && range.high == 0);
}

/* Fills the range of each node. A species may have any value, and so may a coordinate if `box` is NULL. */
void RDRangeEvaluate(const RDSubgraph *code, RDRange time, const RDRange box[3], RDRange ranges[]);
