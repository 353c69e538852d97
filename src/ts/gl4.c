/*
  TSGL4, the two-stage Gauss-Legendre method. Write its stage values and slopes as U = u -+ c h v and K = v -+ c h w, with
  c = sqrt(3)/6. Then u = u0 + h v/2 - h^2 w/12, the step ends at u0 + h v, and the mean and the divided difference of the two
  residuals take the places of R and dR/dt. So it is one stage for the stage solver.
*/
#include "integrator.h"

typedef struct {
  Integrator integrator;
  Point      start;       /* of the step; its derivatives serve only to make u consistent */
  Point      mean;        /* the stage's (u, v, w) */
  Point      scratch;     /* u holds the end of a try, and v and w are GaussResidual()'s */
  PetscReal  h;           /* of the last try */
  PetscBool  is_accepted; /* start and mean are those of an accepted step */
} TS_GL4;

static PetscErrorCode GaussResidual(Equation *equation, const Site *site, Vec Mean, Vec Slope)
{
  const Point    *scratch = &((TS_GL4 *)equation->ts->data)->scratch;
  const PetscReal offset  = site->h * PetscSqrtReal(3) / 6;
  const Point    *x       = site->x;
  const Vec       R[2]    = {Mean, Slope};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < 2; k++) {
    const PetscReal s = k ? offset : -offset;

    PetscCall(VecWAXPY(scratch->v, s, x->v, x->u));
    PetscCall(VecWAXPY(scratch->w, s, x->w, x->v));
    PetscCall(EquationResidual(equation, site->time + s, scratch->v, scratch->w, R[k]));
  }
  PetscCall(VecAXPY(Slope, -1, Mean));
  PetscCall(VecAXPY(Mean, 0.5, Slope));
  PetscCall(VecScale(Slope, 0.5 / offset));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryStep(TS ts, PetscBool *accept)
{
  TS_GL4         *gl4 = (TS_GL4 *)ts->data;
  const PetscReal end = StepEndTime(ts), h = end - ts->ptime;
  const Site      site  = {.x = &gl4->mean, .time = ts->ptime + h / 2, .h = h};
  const Stage     stage = {.a = 0.5, .b = 1.0 / 12, .mean_b = 1.0 / 12, .site = site, .far_guess = PETSC_TRUE, .residual = GaussResidual};
  PetscBool       solved;
  PetscReal       next_step;

  PetscFunctionBegin;
  /* The method would carry an inconsistent algebraic value for ever */
  *accept = PETSC_TRUE;
  if (ts->steprestart) PetscCall(StartDerivatives(ts, h, PETSC_FALSE, &gl4->start, &gl4->scratch, accept));
  if (!*accept) {
    ts->reason = TS_DIVERGED_NONLINEAR_SOLVE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecCopy(ts->vec_sol, gl4->start.u));
  PetscCall(VecCopy(ts->vec_sol, gl4->mean.u));
  PetscCall(VecZeroEntries(gl4->mean.v));
  PetscCall(VecZeroEntries(gl4->mean.w));
  PetscCall(TSPreStage(ts, site.time));
  PetscCall(StepSolveStage(ts, &stage, &solved));
  PetscCall(TSPostStage(ts, site.time, 0, &gl4->mean.u));
  PetscCall(VecWAXPY(gl4->scratch.u, h, gl4->mean.v, gl4->start.u));
  PetscCall(StepCheckStage(ts, solved, end, gl4->scratch.u, accept));
  if (!*accept) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StepChoose(ts, end, &next_step, accept));
  PetscCall(VecCopy(gl4->scratch.u, ts->vec_sol));
  gl4->start.t     = ts->ptime;
  gl4->h           = h;
  gl4->is_accepted = PETSC_TRUE;
  ts->ptime        = end;
  ts->time_step    = next_step;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSStep_GL4(TS ts)
{
  TS_GL4   *gl4        = (TS_GL4 *)ts->data;
  PetscInt  rejections = 0;
  PetscBool accept;

  PetscFunctionBegin;
  PetscCall(StepBegin(ts));
  gl4->is_accepted = PETSC_FALSE;
  PetscCall(StepPassSliver(ts, &accept));
  while (!accept && !ts->reason) {
    PetscCall(TryStep(ts, &accept));
    if (!accept) PetscCall(StepReject(ts, &rejections));
  }
  PetscCall(StepEnd(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSRollBack_GL4(TS ts)
{
  TS_GL4 *gl4 = (TS_GL4 *)ts->data;

  PetscFunctionBegin;
  if (gl4->is_accepted) PetscCall(VecCopy(gl4->start.u, ts->vec_sol));
  gl4->is_accepted = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The collocation polynomial, u0 + s v + s (s - h) w / 2 at s = t - t0, which is of third order */
static PetscErrorCode TSInterpolate_GL4(TS ts, PetscReal t, Vec U)
{
  const TS_GL4   *gl4 = (TS_GL4 *)ts->data;
  const PetscReal s   = t - gl4->start.t;

  PetscFunctionBegin;
  PetscCheck(gl4->is_accepted || t == ts->ptime, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE,
             "Time %g is not in a step that has just been accepted", (double)t);
  PetscCall(VecCopy(t == ts->ptime ? ts->vec_sol : gl4->start.u, U));
  if (t != ts->ptime) PetscCall(VecAXPBYPCZ(U, s, s * (s - gl4->h) / 2, 1, gl4->mean.v, gl4->mean.w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSSetUp_GL4(TS ts)
{
  TS_GL4   *gl4 = (TS_GL4 *)ts->data;
  PetscBool fixed;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ts->adapt, TSADAPTNONE, &fixed));
  PetscCheck(fixed, PetscObjectComm((PetscObject)ts), PETSC_ERR_USER_INPUT,
             "TS type " TSGL4 " has no error estimate: use -ts_adapt_type none and give the step");
  PetscCall(IntegratorSetUp(ts));
  PetscCall(PointCreate(ts->vec_sol, &gl4->start));
  PetscCall(PointCreate(ts->vec_sol, &gl4->mean));
  PetscCall(PointCreate(ts->vec_sol, &gl4->scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSReset_GL4(TS ts)
{
  TS_GL4 *gl4 = (TS_GL4 *)ts->data;

  PetscFunctionBegin;
  PetscCall(IntegratorReset(ts));
  PetscCall(PointDestroy(&gl4->start));
  PetscCall(PointDestroy(&gl4->mean));
  PetscCall(PointDestroy(&gl4->scratch));
  gl4->is_accepted = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSDestroy_GL4(TS ts)
{
  PetscFunctionBegin;
  PetscCall(TSReset_GL4(ts));
  PetscCall(IntegratorDestroy(ts));
  PetscCall(PetscFree(ts->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSSetFromOptions_GL4(TS ts, PETSC_UNUSED OptionItems PetscOptionsObject)
{
  PetscFunctionBegin;
  PetscCall(StageSolverSetFromOptions(TSIntegrator(ts)->stages));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  TSGL4 - The two-stage Gauss-Legendre method, of order 4, with fixed steps

  Level: intermediate

  Notes:
  It is A-stable but does not damp stiff components, and its order falls to 2 in stiff and algebraic ones. It is here as a reference for `TSITSFO`,
  whose solvers and solver options it shares. Its two stages are solved together, and count as one for hooks and options.

.seealso: `TSITSFO`, `TSIRK`
M*/
PetscErrorCode TSCreate_GL4(TS ts)
{
  TS_GL4 *gl4;

  PetscFunctionBegin;
  PetscCall(PetscNew(&gl4));
  ts->data                = gl4;
  ts->ops->setup          = TSSetUp_GL4;
  ts->ops->step           = TSStep_GL4;
  ts->ops->rollback       = TSRollBack_GL4;
  ts->ops->interpolate    = TSInterpolate_GL4;
  ts->ops->setfromoptions = TSSetFromOptions_GL4;
  ts->ops->view           = IntegratorView;
  ts->ops->load           = IntegratorLoad;
  ts->ops->reset          = TSReset_GL4;
  ts->ops->destroy        = TSDestroy_GL4;
  PetscCall(IntegratorCreate(ts, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}
