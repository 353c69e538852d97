/* Estimates of a step's error, and of a good first step. */
#include "core/events.h"
#include "forcing.h"
#include "itsfoimpl.h"
#include "tuning.h"

/* This part of the defect of Simpson's rule is the error of u at the middle, and bounds what interpolation adds */
#define INTERPOLANT_ERROR 0.125
/* The weight c in LocalError() is BRACKET_SLOPE (TSITSFO_C_STIFF - C) below this C, and zero from there on */
#define BRACKET_LARGEST_C 0.022
#define BRACKET_SLOPE     4.3
/* A sum of squares of such numbers is finite */
#define LARGEST_RATIO 1e140

/*
  d = u2 - u0 - h (7 v0 + 16 v1 + 7 v2)/30 - h^2 (w0 - w2)/60 + c h [v2 - v0 - h (w0 + 4 w1 + w2)/6]

  The first rule is of order six, so d is the local error where the step is not stiff. The bracket is O(h^6). Without it, acc would
  be blind to a jump in the first half of a step, and order5 would see a quarter of its error. With this c, d follows R(z) - exp(z)
  closely for both.
*/
static Combination LocalError(const TS_ITSFO *itsfo)
{
  const PetscReal h = itsfo->stage.site.h, c = itsfo->C < BRACKET_LARGEST_C ? BRACKET_SLOPE * (TSITSFO_C_STIFF - itsfo->C) : 0;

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

/* The norm of the error that the stage solver's defect causes. The defect itself has the norm `raw`. */
static PetscErrorCode FilterDefect(TS_ITSFO *itsfo, const Tolerance *tolerance, NormType type, PetscReal raw, PetscReal *error)
{
  PetscReal factor;
  Vec       Error;

  PetscFunctionBegin;
  PetscCall(StageSolverFilter(itsfo->integrator.stages, &itsfo->stage, &Error, &factor));
  PetscCall(WeightedNorm(tolerance, type, factor, Error, itsfo->points[END].u, error));
  itsfo->estimate.filter_gain = *error > 0 && raw > 0 ? *error / raw : 0;
  itsfo->estimate.filter_age  = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool FilterIsDue(const TS_ITSFO *itsfo)
{
  if (itsfo->origin == COMPUTED || itsfo->integrator.equation.mass == MASS_SINGULAR) return PETSC_TRUE;
  return (PetscBool)(itsfo->estimate.filter_gain < WEAK_FILTER || itsfo->estimate.filter_age >= OLDEST_GAIN);
}

/* Nothing interpolates inside a substep, but no other estimate would see an algebraic unknown leap to another branch */
static PetscBool ControlsInterpolant(const TS_ITSFO *itsfo)
{
  const Equation *equation = &itsfo->integrator.equation;

  return equation->is_frozen ? (PetscBool)(equation->mass == MASS_SINGULAR) : itsfo->control_interpolant;
}

/*
  Near the round-off of t no interpolant is good at a switch on the state, or on a forcing that this round-off makes noisy, so its error is
  excused. A jump of the forcing is no excuse: a step could damp the transient that follows it, and miss its outcome. A crossing takes over.
*/
static PetscErrorCode ExcuseInterpolant(TS_ITSFO *itsfo, PetscReal *error)
{
  Equation   *equation = &itsfo->integrator.equation;
  const Site *end      = &itsfo->stage.site;
  const Site  site     = {.x = &itsfo->points[START], .time = EquationTimeInside(equation, itsfo->points[START].t, 1), .h = end->h};
  Forcing     forcing  = {0};

  PetscFunctionBegin;
  if (equation->is_frozen || end->h > SHORTEST_INTERPOLATED * StepShortest(end->time)) PetscFunctionReturn(PETSC_SUCCESS);
  if (*error > 1) PetscCall(ForcingSurvey(equation, &site, site.time, end->time, &forcing));
  if (!forcing.jumps) *error = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  In a stiff component the ends of a step are far more accurate than its inside: a step over many periods of a forcing can
  end on the solution. So the interpolant has an estimate of its own, which is not filtered.
*/
static PetscErrorCode EstimateError(TS_ITSFO *itsfo, NormType type, PetscReal *error)
{
  const Site       *site             = &itsfo->stage.site;
  const Tolerance   tolerance        = StepTolerance(itsfo->integrator.equation.ts);
  const Combination errors[2]        = {LocalError(itsfo), InterpolantError(site->h)};
  const PetscBool   with_interpolant = ControlsInterpolant(itsfo);
  const Vec         Defect           = StageSolverGetDefect(itsfo->integrator.stages);
  PetscReal         norms[2]         = {0, 0};
  PetscBool         filter_is_due;

  PetscFunctionBegin;
  itsfo->estimate.filter_age++;
  filter_is_due = FilterIsDue(itsfo);
  PetscCall(PointsMeasure(itsfo->points, with_interpolant ? 2 : 1, errors, &tolerance, type, filter_is_due ? Defect : NULL, norms));
  if (with_interpolant) PetscCall(ExcuseInterpolant(itsfo, &norms[1]));
  *error = norms[0] * itsfo->estimate.filter_gain;
  /* No step is rejected on an old gain */
  if (!filter_is_due && *error > 1) PetscCall(PointsCombine(itsfo->points, 1, errors, &Defect));
  if (filter_is_due || *error > 1) PetscCall(FilterDefect(itsfo, &tolerance, type, norms[0], error));
  /* The adaptors stop at a NaN, where a shorter step may help */
  *error = PetscIsNanReal(*error + norms[1]) ? PETSC_MAX_REAL : PetscMax(*error, norms[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSEvaluateWLTE_ITSFO(TS ts, NormType type, PetscInt *order, PetscReal *error)
{
  TS_ITSFO *itsfo = (TS_ITSFO *)ts->data;

  PetscFunctionBegin;
  if (order) *order = ITSFOOrder(itsfo) + 1;
  /* To PETSc's adaptors a negative error means that there is no estimate */
  *error = -1;
  if (itsfo->integrator.moving_time) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(itsfo->is_known[MIDDLE] && itsfo->is_known[END] && itsfo->stage.index == 1, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE,
             "There is no step to estimate the error of");
  PetscCall(PetscLogEventBegin(ITSFO_Estimate, ts, 0, 0, 0));
  PetscCall(EstimateError(itsfo, type, error));
  PetscCall(PetscLogEventEnd(ITSFO_Estimate, ts, 0, 0, 0));
  itsfo->estimate.error      = *error;
  itsfo->estimate.is_current = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the step resolved the solution so well that extrapolating from it is safe. A wild guess can lead Newton's method to a false root. */
PetscErrorCode ITSFOIsResolved(TS_ITSFO *itsfo, PetscBool *resolved)
{
  const Combination local     = LocalError(itsfo);
  Tolerance         tolerance = {.rtol = SMOOTH_RELATIVE};
  PetscReal         norm;

  PetscFunctionBegin;
  PetscCall(VecNorm(itsfo->points[END].u, NORM_INFINITY, &norm));
  tolerance.atol = SMOOTH_ABSOLUTE * norm;
  PetscCall(PointsMeasure(itsfo->points, 1, &local, &tolerance, NORM_INFINITY, NULL, &norm));
  *resolved = (PetscBool)(norm <= 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  In a stiff transient h^2 w is (h J)^2 times u. Its round-off is damped in the stiff components, but stays in any slow one that
  shares their entries. Only a fixed step needs this test, after its last stage.
*/
PetscErrorCode ITSFOSurvivesRoundOff(TS_ITSFO *itsfo, PetscBool *survives)
{
  const StageSolver stages   = itsfo->integrator.stages;
  const Point      *x        = &itsfo->points[START];
  const PetscReal   roundoff = PETSC_MACHINE_EPSILON * itsfo->stage.b * PetscSqr(itsfo->stage.site.h);
  const Vec         D        = StageSolverGetDefect(stages);
  PetscReal         size[2], limit, noise, factor;
  Vec               Error;
  PetscBool         finite;

  PetscFunctionBegin;
  PetscCall(VecNorm(x->u, NORM_INFINITY, &size[0]));
  PetscCall(VecNorm(itsfo->points[END].u, NORM_INFINITY, &size[1]));
  PetscCall(VecNorm(x->w, NORM_INFINITY, &noise));
  limit     = LARGEST_ROUNDOFF * PetscMax(size[0], size[1]);
  *survives = (PetscBool)(roundoff * noise <= limit);
  if (*survives) PetscFunctionReturn(PETSC_SUCCESS);
  /* The round-off is modelled as w times factors from -2 to 2 */
  PetscCall(VecSetProbe(D, 4));
  PetscCall(VecShift(D, -6));
  PetscCall(VecPointwiseMult(D, D, x->w));
  PetscCall(StageSolverFilter(stages, &itsfo->stage, &Error, &factor));
  PetscCall(VecIsFinite(Error, &finite));
  PetscCall(VecNorm(Error, NORM_INFINITY, &noise));
  *survives = (PetscBool)(finite && roundoff * fabs(factor) * noise <= limit);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The root mean square of X / W, in which an entry with no weight counts as zero. It overwrites Ratio. */
static PetscErrorCode SizeInWeights(Vec X, Vec W, Vec Ratio, PetscReal *size)
{
  const PetscReal *x, *w;
  PetscReal       *ratio;
  PetscInt         n, total;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(VecGetSize(X, &total));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArrayRead(W, &w));
  PetscCall(VecGetArrayWrite(Ratio, &ratio));
  for (PetscInt i = 0; i < n; i++) ratio[i] = w[i] > 0 ? PetscMin(fabs(x[i]) / w[i], LARGEST_RATIO) : 0;
  PetscCall(VecRestoreArrayWrite(Ratio, &ratio));
  PetscCall(VecRestoreArrayRead(W, &w));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(VecNorm(Ratio, NORM_2, size));
  *size /= PetscSqrtReal((PetscReal)PetscMax(total, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets Curvature to the mean of u'' along an Euler step h at a fixed time, if M = I. It shows a stiffness that the start itself lacks. */
static PetscErrorCode ProbeCurvature(Equation *equation, const Point *x, PetscReal h, Vec Moved, Vec Curvature, PetscBool *found)
{
  PetscFunctionBegin;
  *found = (PetscBool)(equation->mass == MASS_IDENTITY || equation->mass == MASS_IDENTITY_AT_START);
  if (!*found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecWAXPY(Moved, h, x->v, x->u));
  PetscCall(EquationResidual(equation, EquationTimeInside(equation, x->t, 1), Moved, x->v, Curvature));
  PetscCall(VecScale(Curvature, -1 / h));
  PetscCall(VecIsFinite(Curvature, found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The length of a first step, from a start that has just been made. It errs on the short side, since steps grow tenfold at a time. */
PetscErrorCode ITSFOFirstStep(TS ts, PetscReal longest, PetscReal *h)
{
  const Point    *x = &((TS_ITSFO *)ts->data)->points[START], *scratch = &((TS_ITSFO *)ts->data)->points[MIDDLE];
  const Tolerance tolerance      = StepTolerance(ts);
  const Vec       derivatives[3] = {x->u, x->v, x->w};
  PetscReal       norm[3];
  PetscBool       probed;

  PetscFunctionBegin;
  PetscCall(ToleranceGetWeights(&tolerance, x->u, scratch->u));
  for (PetscInt d = 0; d < 3; d++) PetscCall(SizeInWeights(derivatives[d], scratch->u, scratch->v, &norm[d]));
  *h = longest;
  if (norm[1] > 0) *h = PetscMin(*h, PetscMax(FIRST_CHANGE * norm[0], FIRST_CURVATURE) / norm[1]);
  if (norm[2] > 0) *h = PetscMin(*h, PetscSqrtReal(2 * FIRST_CURVATURE / norm[2]));
  PetscCall(ProbeCurvature(&TSIntegrator(ts)->equation, x, *h, scratch->v, scratch->w, &probed));
  if (probed) PetscCall(SizeInWeights(scratch->w, scratch->u, scratch->v, &norm[2]));
  if (norm[2] > 0) *h = PetscMin(*h, PetscSqrtReal(2 * FIRST_CURVATURE / norm[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
