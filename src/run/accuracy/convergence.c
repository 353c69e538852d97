/*
  Richardson's estimate with an observed order. If the error is C h^q, the differences d0 and d1 between three grids have the ratio
  (h2^q - h1^q)/(h1^q - h0^q), which gives q, and the error on the finest is d0/((h1/h0)^q - 1).
*/
#include "convergence.h"

/* Differences that fall more slowly than this do not count as converging */
#define LOWEST_ORDER 0.7

static PetscReal Ratio(const PetscReal h[3], PetscReal order)
{
  return (PetscPowReal(h[2] / h[1], order) - 1) / (1 - PetscPowReal(h[0] / h[1], order));
}

/* By bisection, between 0 and the order of the differences */
static PetscReal ObservedOrder(const RunSequence *sequence)
{
  PetscReal low = 0, high = (PetscReal)sequence->order;

  for (int halving = 0; halving < 20; halving++) {
    const PetscReal middle = (low + high) / 2;

    if (sequence->difference[0] * Ratio(sequence->spacing, middle) <= sequence->difference[1]) low = middle;
    else high = middle;
  }
  return low;
}

RunConvergence RunJudgeSequence(const RunSequence *sequence, PetscReal trust)
{
  const PetscReal *h = sequence->spacing, observed = ObservedOrder(sequence);
  const PetscReal  trusted =
      sequence->rough_order ? sequence->rough_order : PetscClipInterval(2 + trust * (observed - 2), LOWEST_ORDER, PetscMax(observed, LOWEST_ORDER));
  PetscReal difference = sequence->difference[0], error;

  /* Two grids can agree by chance, and then the differences seem to fall faster than they can */
  difference = fmax(difference, sequence->difference[1] / Ratio(h, sequence->rough_order ? sequence->rough_order : sequence->order));
  /* The error may lie along the axis that was refined least */
  error = fmax(difference / (PetscPowReal(h[1] / h[0], trusted) - 1),
               sequence->difference[0] / (PetscPowRealInt(sequence->least_refinement, sequence->order) - 1));
  return (RunConvergence){trusted, error, (PetscBool)(observed >= LOWEST_ORDER)};
}

/* The error goes about as the fifth power of the step, but no faster than the tolerance, and the runs may be too alike to tell */
PetscReal RunDifferenceOverError(PetscReal step_ratio)
{
  return PetscClipInterval(PetscPowRealInt(step_ratio, 5), 2, 0.75 * TOLERANCE_FACTOR) - 1;
}
