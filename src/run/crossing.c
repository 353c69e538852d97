#include <float.h>
#include "run/crossing.h"

#define DEGREE (RD_CONDITION_SAMPLES - 1)

static PetscReal Evaluate(int degree, const PetscReal c[], PetscReal x)
{
  PetscReal value = 0;

  for (int k = degree; k >= 0; k--) value = value * x + c[k];
  return value;
}

/* The place at which a polynomial that is monotone between two others turns positive, or stops being so */
static PetscReal Bisect(int degree, const PetscReal c[], PetscReal low, PetscReal high, PetscBool rises)
{
  for (int k = 0; k < DBL_MANT_DIG; k++) *((Evaluate(degree, c, (low + high) / 2) > 0) == rises ? &high : &low) = (low + high) / 2;
  return high;
}

/* Lists 0, the places at which the polynomial turns, and 1, and counts the intervals between them */
static int FindTurns(int degree, const PetscReal c[], PetscReal turns[DEGREE + 1])
{
  PetscReal slope[DEGREE], bends[DEGREE + 1];
  int       count = 0;

  turns[0] = 0;
  for (int k = 0; k < degree; k++) slope[k] = (k + 1) * c[k + 1];
  for (int i = 0, intervals = degree > 1 ? FindTurns(degree - 1, slope, bends) : 0; i < intervals; i++) {
    const PetscBool rises = (PetscBool)(Evaluate(degree - 1, slope, bends[i + 1]) > 0);

    if (rises != (Evaluate(degree - 1, slope, bends[i]) > 0)) turns[++count] = Bisect(degree - 1, slope, bends[i], bends[i + 1], rises);
  }
  turns[++count] = 1;
  return count;
}

/* By divided differences */
static void Interpolate(const PetscReal values[RD_CONDITION_SAMPLES], PetscReal c[RD_CONDITION_SAMPLES])
{
  memcpy(c, values, sizeof(PetscReal) * RD_CONDITION_SAMPLES);
  for (int order = 1; order <= DEGREE; order++)
    for (int k = DEGREE; k >= order; k--) c[k] = (c[k] - c[k - 1]) * DEGREE / order;
  for (int node = DEGREE - 1; node > 0; node--)
    for (int k = node; k < DEGREE; k++) c[k] -= c[k + 1] * node / DEGREE;
}

RunRise RunFindRise(const PetscReal distances[RD_CONDITION_SAMPLES], PetscBool holds_at_start, PetscBool holds_at_end)
{
  PetscReal c[RD_CONDITION_SAMPLES], turns[DEGREE + 1];
  PetscBool holds = holds_at_start;

  Interpolate(distances, c);
  if (!isfinite(Evaluate(DEGREE, c, 1))) return (RunRise){holds_at_end && !holds_at_start ? 0.5 : INFINITY, 0};
  for (int i = 0, count = FindTurns(DEGREE, c, turns), since = 0; i < count; i++) {
    const PetscBool held = holds;

    holds = i + 1 == count ? holds_at_end : (PetscBool)(Evaluate(DEGREE, c, turns[i + 1]) > 0);
    if (held && !holds) since = i + 1;
    if (holds && !held) return (RunRise){Bisect(DEGREE, c, turns[i], turns[i + 1], PETSC_TRUE), turns[since]};
  }
  return (RunRise){INFINITY, 0};
}
