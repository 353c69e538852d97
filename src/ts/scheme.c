/* The coefficients of the scheme, and the polynomials through its points: guesses for the stages, and dense output. */
#include "core/events.h"
#include "itsfoimpl.h"
#include "tuning.h"

/*
  u = k + a h v - b h^2 w, with

  stage  time     a             b     k
  1      t + h/2  1/4           1/48  u0 + h v0/4 + h^2 w0/48
  2      t + h    1/6 + 13 C/2  3C/2  u0 + h [(1/6 + 7C/2) v0 + (2/3 - 10 C) v1] + C h^2 (w0 - w1)
*/
Stage ITSFOStage(TS_ITSFO *itsfo, PetscInt index, PetscReal h)
{
  const PetscReal a[2] = {0.25, 1.0 / 6 + 6.5 * itsfo->C}, b[2] = {1.0 / 48, 1.5 * itsfo->C};

  return (Stage){
      .index = index, .a = a[index], .b = b[index], .mean_b = PetscSqrtReal(b[0] * b[1]), .site = {.x = &itsfo->points[MIDDLE + index], .h = h}};
}

/* The term k of the stage */
static Combination KnownPart(const TS_ITSFO *itsfo)
{
  const PetscReal C = itsfo->C, h = itsfo->stage.site.h;

  if (itsfo->stage.index == 0) return (Combination){{{1, h / 4, h * h / 48}}};
  return (Combination){{{1, h * (1.0 / 6 + 3.5 * C), h * h * C}, {0, h * (2.0 / 3 - 10 * C), -h * h * C}}};
}

/*
  Adds to `c`, times `scale`, the Hermite polynomial at time t for derivative d. From each point it takes as many derivatives, from
  d on, as `taken` says: none, one or two.
*/
static void AddHermite(const Point points[], const PetscInt taken[], PetscInt d, PetscReal t, PetscReal scale, Combination *c)
{
  for (PetscInt p = 0; p < NUM_POINTS; p++) {
    const PetscReal offset = taken[p] == 2 ? t - points[p].t : 0;
    PetscReal       basis = scale, slope = 0; /* the polynomial that has the other points for roots, and its relative slope at this one */

    if (!taken[p]) continue;
    for (PetscInt q = 0; q < NUM_POINTS; q++) {
      if (q == p || !taken[q]) continue;
      basis *= PetscPowRealInt((t - points[q].t) / (points[p].t - points[q].t), taken[q]);
      slope += (PetscReal)taken[q] / (points[p].t - points[q].t);
    }
    c->weight[p][d] += basis * (1 - slope * offset);
    c->weight[p][d + 1] += basis * offset;
  }
}

static PetscBool IsInnerPoint(const Point points[], PetscInt p)
{
  return (PetscBool)((points[(p + 1) % NUM_POINTS].t < points[p].t) != (points[(p + 2) % NUM_POINTS].t < points[p].t));
}

/*
  Sets how many of v and w a guess takes from each point. With both at all three it magnifies what Newton's method has left unsolved up to 370
  times, which outweighs its own error unless the solves are good. Without w at the inner point it loses an order, but magnifies only 70 times.
*/
static void ChooseNodes(const TS_ITSFO *itsfo, PetscInt taken[])
{
  const Point    *points           = itsfo->points;
  const PetscBool solves_are_rough = (PetscBool)(itsfo->stage.adaptive && StageSolverGetRecentRate(itsfo->integrator.stages) >= BEST_RATE);

  for (PetscInt p = 0; p < NUM_POINTS; p++) {
    taken[p] = itsfo->is_known[p] ? 2 : 0;
    for (PetscInt q = 0; q < p; q++)
      if (taken[q] && PetscAbsReal(points[p].t - points[q].t) < NEAREST_NODE * itsfo->stage.site.h) taken[p] = 0;
  }
  if (!solves_are_rough || !taken[START] || !taken[MIDDLE] || !taken[END]) return;
  for (PetscInt p = 0; p < NUM_POINTS; p++)
    if (IsInnerPoint(points, p)) taken[p] = 1;
}

/*
  Writes a guess for the stage into its point, whose time becomes t. With `extrapolate`, v follows the Hermite polynomial of (v, w)
  and u its integral; the values of u carry the local errors, which extrapolation would amplify. Otherwise the guess
  is safe in a stiff transient too, which the first stage keeps as it is and the second removes.
*/
PetscErrorCode ITSFOPredict(TS_ITSFO *itsfo, PetscReal t, PetscBool extrapolate)
{
  const PetscReal   gauss_nodes[3] = {0.5 - PetscSqrtReal(0.15), 0.5, 0.5 + PetscSqrtReal(0.15)}, gauss_weights[3] = {5.0 / 18, 8.0 / 18, 5.0 / 18};
  const Stage      *stage    = &itsfo->stage;
  const Point      *points   = itsfo->points;
  const PetscInt    last     = stage->index == 0 ? START : MIDDLE;
  const Combination known    = KnownPart(itsfo);
  Combination       guess[3] = {{{{0}}}, {{{0}}}, {{{0}}}};
  PetscInt          taken[NUM_POINTS];

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(ITSFO_Predict, itsfo->integrator.equation.ts, 0, 0, 0));
  /* u at the last point, as u at START plus their difference */
  guess[0].weight[START][0] = 1;
  guess[0].weight[last][0]  = 1;
  if (extrapolate) {
    const PetscReal length = t - points[last].t;

    ChooseNodes(itsfo, taken);
    AddHermite(points, taken, 1, t, 1, &guess[1]);
    for (PetscInt g = 0; g < 3; g++) AddHermite(points, taken, 1, points[last].t + gauss_nodes[g] * length, gauss_weights[g] * length, &guess[0]);
  } else if (stage->index == 0 || itsfo->integrator.equation.mass != MASS_IDENTITY) guess[1].weight[last][1] = 1;
  /* w = (k + a h v - u) / (b h^2) */
  for (PetscInt p = 0; p < NUM_POINTS; p++) {
    for (PetscInt d = 0; d < 3; d++)
      guess[2].weight[p][d] = (known.weight[p][d] + stage->a * stage->site.h * guess[1].weight[p][d] - guess[0].weight[p][d]) /
                              (stage->b * stage->site.h * stage->site.h);
  }
  PetscCall(PointsCombine(points, 3, guess, (Vec[]){stage->site.x->u, stage->site.x->v, stage->site.x->w}));
  stage->site.x->t                       = t;
  itsfo->is_known[MIDDLE + stage->index] = PETSC_FALSE;
  PetscCall(PetscLogEventEnd(ITSFO_Predict, itsfo->integrator.equation.ts, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The quintic through u and v at the three points. It leaves out w, which is the least accurate in stiff and algebraic components. */
PetscErrorCode TSInterpolate_ITSFO(TS ts, PetscReal t, Vec U)
{
  const TS_ITSFO *itsfo  = (TS_ITSFO *)ts->data;
  const Point    *points = itsfo->points;
  Combination     value  = {{{0}}};

  PetscFunctionBegin;
  if (t == ts->ptime) {
    PetscCall(VecCopy(ts->vec_sol, U));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (itsfo->crossing.is_last_step) {
    PetscCall(CrossingInterpolate(ts, t, U));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCheck(itsfo->is_accepted && t >= points[START].t && t <= points[END].t, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE,
             "Time %g is not in a step that has just been accepted", (double)t);
  AddHermite(points, (PetscInt[]){2, 2, 2}, 0, t, 1, &value);
  value.weight[START][0] = 1;
  PetscCall(PointsCombine(points, 1, &value, &U));
  PetscFunctionReturn(PETSC_SUCCESS);
}
