/* Estimates of a step's error, and of a good first step. */
#include "itsfoimpl.h"

/* This part of the defect of Simpson's rule is the error of u at the middle, and bounds what interpolation adds */
#define INTERPOLANT_ERROR 0.125
/* For the weight c in LocalError() */
#define LARGEST_BLIND_C 0.022
#define BRACKET_SLOPE   4.3
/* The filter costs a solve. While it leaves more than this part of the defect, its last gain stands in for it, for so many steps. */
#define WEAK_FILTER 0.25
#define OLDEST_GAIN 5
/* In shortest steps. Across a jump of a stiff component no step has a good interpolant, and nobody looks inside so short a one. */
#define SHORTEST_INTERPOLATED 1e4
/* A fixed step resolves the solution if its defect is below this part of each entry, or that part of the largest */
#define SMOOTH_RELATIVE 1e-3
#define SMOOTH_ABSOLUTE 1e-10
/* The round-off that a fixed step may leave, relative to the solution */
#define LARGEST_ROUNDOFF 1e-5
/* In the first step the second-order term may be this many tolerances, and the first-order term this part of the solution */
#define FIRST_CURVATURE 100
#define FIRST_CHANGE    0.1

/*
  d = u2 - u0 - h (7 v0 + 16 v1 + 7 v2)/30 - h^2 (w0 - w2)/60 + c h [v2 - v0 - h (w0 + 4 w1 + w2)/6]

  The first rule is of order six, so d is the local error where the step is not stiff. The bracket is O(h^6). Without it, acc would
  be blind to a jump in the first half of a step, and order5 would see a quarter of its error. With this c, d follows R(z) - exp(z)
  closely for both.
*/
static Combination LocalError(const TS_ITSFO *itsfo)
{
  const PetscReal h = itsfo->stage.h, c = itsfo->C < LARGEST_BLIND_C ? BRACKET_SLOPE * (TSITSFO_C_STIFF - itsfo->C) : 0;

  return (Combination){{{0, h * (-7.0 / 30 - c), h * h * (-1.0 / 60 - c / 6)},
                        {0, -16 * h / 30, -4 * c * h * h / 6},
                        {1, h * (-7.0 / 30 + c), h * h * (1.0 / 60 - c / 6)}}};
}

/* A part of u2 - u0 - h (v0 + 4 v1 + v2)/6 */
static Combination InterpolantError(PetscReal h)
{
  const PetscReal c = INTERPOLANT_ERROR;

  return (Combination){{{0, -c * h / 6, 0}, {0, -4 * c * h / 6, 0}, {c, -c * h / 6, 0}}};
}

/*
  In a stiff component the ends of a step are far more accurate than its inside: a step over many periods of a forcing can
  end on the solution. So the interpolant has an estimate of its own, which is not filtered.
*/
static PetscErrorCode Estimate(TS_ITSFO *itsfo, NormType type, PetscReal *error)
{
  const StageSolver solver    = &itsfo->solver;
  const Tolerance   tolerance = StepTolerance(solver->ts);
  const Combination errors[2] = {LocalError(itsfo), InterpolantError(itsfo->stage.h)};
  const PetscInt    count     = itsfo->control_interpolant && itsfo->stage.h > SHORTEST_INTERPOLATED * StepShortest(itsfo->stage.time) ? 2 : 1;
  const Vec         D         = solver->residual[1];
  PetscBool         filter_due;
  PetscReal         norms[2] = {0, 0}, factor;

  PetscFunctionBegin;
  filter_due = (PetscBool)(itsfo->fresh || solver->singular_mass || itsfo->filter_gain < WEAK_FILTER || ++itsfo->filter_age >= OLDEST_GAIN);
  PetscCall(PointsMeasure(itsfo->points, count, errors, &tolerance, type, filter_due ? D : NULL, norms));
  *error = norms[0] * itsfo->filter_gain;
  if (filter_due || *error > 1) {
    if (!filter_due) PetscCall(PointsCombine(itsfo->points, 1, errors, &D));
    PetscCall(StageFilter(solver, &itsfo->stage, &factor));
    PetscCall(WeightedNorm(&tolerance, type, factor, solver->correction[1], itsfo->points[END].u, error));
    itsfo->filter_gain = *error > 0 && norms[0] > 0 ? *error / norms[0] : 0;
    itsfo->filter_age  = 0;
  }
  /* The adaptors stop at a NaN, where a shorter step may help */
  *error = PetscIsNanReal(*error + norms[1]) ? PETSC_MAX_REAL : PetscMax(*error, norms[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSEvaluateWLTE_ITSFO(TS ts, NormType type, PetscInt *order, PetscReal *error)
{
  TS_ITSFO *itsfo = (TS_ITSFO *)ts->data;

  PetscFunctionBegin;
  PetscCheck(itsfo->known[MIDDLE] && itsfo->known[END] && itsfo->stage.index == 1, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE,
             "There is no step to estimate the error of");
  PetscCall(PetscLogEventBegin(ITSFO_Estimate, ts, 0, 0, 0));
  PetscCall(Estimate(itsfo, type, &itsfo->error));
  PetscCall(PetscLogEventEnd(ITSFO_Estimate, ts, 0, 0, 0));
  *error = itsfo->error;
  if (order) *order = ITSFOOrder(itsfo) + 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the step resolved the solution so well that extrapolating from it is safe. A wild guess can lead Newton's method to a false root. */
PetscErrorCode ITSFOIsSmooth(TS_ITSFO *itsfo, PetscBool *smooth)
{
  const Combination local     = LocalError(itsfo);
  Tolerance         tolerance = {.rtol = SMOOTH_RELATIVE};
  PetscReal         norm;

  PetscFunctionBegin;
  PetscCall(VecNorm(itsfo->points[END].u, NORM_INFINITY, &norm));
  tolerance.atol = SMOOTH_ABSOLUTE * norm;
  PetscCall(PointsMeasure(itsfo->points, 1, &local, &tolerance, NORM_INFINITY, NULL, &norm));
  *smooth = (PetscBool)(norm <= 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  In a stiff transient h^2 w is (h J)^2 times u. Its round-off is damped in the stiff components, but stays in any slow one that
  shares their entries. Only a fixed step needs this test, after its last stage.
*/
PetscErrorCode ITSFOSurvivesRoundOff(TS_ITSFO *itsfo, PetscBool *survives)
{
  const StageSolver solver   = &itsfo->solver;
  const Point      *x        = &itsfo->points[START];
  const PetscReal   roundoff = PETSC_MACHINE_EPSILON * itsfo->stage.b * PetscSqr(itsfo->stage.h);
  const Vec         D        = solver->residual[1];
  PetscReal         size[2], limit, noise, factor;

  PetscFunctionBegin;
  PetscCall(VecNorm(x->u, NORM_INFINITY, &size[0]));
  PetscCall(VecNorm(itsfo->points[END].u, NORM_INFINITY, &size[1]));
  PetscCall(VecNorm(x->w, NORM_INFINITY, &noise));
  limit     = LARGEST_ROUNDOFF * PetscMax(size[0], size[1]);
  *survives = (PetscBool)(roundoff * noise <= limit);
  if (*survives) PetscFunctionReturn(PETSC_SUCCESS);
  /* Factors from -2 to 2 */
  PetscCall(VecSetProbe(D, 4));
  PetscCall(VecShift(D, -6));
  PetscCall(VecPointwiseMult(D, D, x->w));
  PetscCall(StageFilter(solver, &itsfo->stage, &factor));
  PetscCall(VecNorm(solver->correction[1], NORM_INFINITY, &noise));
  *survives = (PetscBool)(roundoff * fabs(factor) * noise <= limit);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the derivatives at the start. It errs on the short side, since steps grow tenfold at a time. */
PetscErrorCode ITSFOFirstStep(TS ts, PetscReal longest, PetscReal *h)
{
  const Point    *x              = &((TS_ITSFO *)ts->data)->points[START];
  const Tolerance tolerance      = StepTolerance(ts);
  const Vec       derivatives[3] = {x->u, x->v, x->w};
  PetscReal       norm[3];

  PetscFunctionBegin;
  /* A tiny factor keeps each derivative out of its own weight */
  for (PetscInt d = 0; d < 3; d++) {
    PetscCall(WeightedNorm(&tolerance, NORM_2, PETSC_MACHINE_EPSILON, derivatives[d], x->u, &norm[d]));
    norm[d] /= PETSC_MACHINE_EPSILON;
  }
  *h = longest;
  if (norm[1] > 0) *h = PetscMin(*h, PetscMax(FIRST_CHANGE * norm[0], FIRST_CURVATURE) / norm[1]);
  if (norm[2] > 0) *h = PetscMin(*h, PetscSqrtReal(2 * FIRST_CURVATURE / norm[2]));
  *h = PetscClipInterval(PetscMax(*h, 100 * StepShortest(x->t)), ts->adapt->dt_min, ts->adapt->dt_max);
  PetscFunctionReturn(PETSC_SUCCESS);
}
