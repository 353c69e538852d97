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

/* Fills the range of each node. Its only inputs are t and, unless `box` is NULL, the coordinates. */
void RDRangeEvaluate(const RDSubgraph *code, RDRange time, const RDRange box[3], RDRange ranges[]);
