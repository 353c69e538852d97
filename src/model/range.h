/* Interval arithmetic: bounds on the values that expressions compute over ranges of their inputs. */
#pragma once

#include "graph.h"
#include "region.h"

static inline RDRange RDRangeHull(RDRange a, RDRange b)
{
  return (RDRange){fmin(a.low, b.low), fmax(a.high, b.high)};
}

static inline PetscBool RDRangeIsZero(RDRange range)
{
  return (PetscBool)(range.low == 0 && range.high == 0);
}

RDRange RDRangeOperate(RDOperation operation, RDRange a, RDRange b, RDRange c);

/* Fills the range of each node. A species may have any value, and so may a coordinate if `box` is NULL. */
void RDRangeEvaluate(const RDSubgraph *code, RDRange time, const RDRange box[3], RDRange ranges[]);

/* The same with bounds on all inputs, which takes longer */
void RDRangeEvaluateOver(const RDSubgraph *code, const RDRegion *region, RDRange ranges[]);
