/* TSADAPTPREDICTIVE, Gustafsson's step size controller. */
#include "integrator.h"
#include "tuning.h"

/* PETSc's default */
#define DEFAULT_SAFETY 0.9

typedef struct {
  PetscReal h, error, end; /* of the last accepted step */
  PetscInt  failures;      /* of the nonlinear solver, when last seen */
  PetscBool has_ceiling;   /* one has failed of late */
  PetscReal ceiling;       /* on the next step */
  PetscReal rise;          /* the factor by which the ceiling last rose */
} TSAdapt_Predictive;

/* After a failed solve, steps stay well below the one that failed. That ceiling rises ever faster, until it no longer binds. */
static PetscReal ApplyCeiling(TSAdapt adapt, TS ts, PetscReal h, PetscReal next)
{
  TSAdapt_Predictive *past = (TSAdapt_Predictive *)adapt->data;

  if (ts->num_snes_failures > past->failures) {
    const PetscReal failed_step = h / adapt->scale_solve_failed;

    past->has_ceiling = PETSC_TRUE;
    past->ceiling     = PetscMax(h, CEILING * failed_step);
    past->rise        = 1;
  } else if (ts->steprestart) past->has_ceiling = PETSC_FALSE;
  past->failures = ts->num_snes_failures;
  if (!past->has_ceiling) return next;
  next = PetscMin(next, past->ceiling);
  past->rise *= CEILING_RISE;
  past->ceiling *= past->rise;
  past->has_ceiling = (PetscBool)(past->rise <= adapt->clip[1]);
  return next;
}

static PetscErrorCode TSAdaptChoose_Predictive(TSAdapt adapt, TS ts, PetscReal h, PetscInt *scheme, PetscReal *next, PetscBool *accept,
                                               PetscReal *wlte, PetscReal *wltea, PetscReal *wlter)
{
  TSAdapt_Predictive *past    = (TSAdapt_Predictive *)adapt->data;
  const PetscBool     retried = PetscNot(*accept);
  PetscInt            order   = PETSC_DECIDE;
  PetscReal           error, factor;

  PetscFunctionBegin;
  PetscCheck(ts->ops->evaluatewlte, PetscObjectComm((PetscObject)adapt), PETSC_ERR_USER_INPUT,
             "TSAdapt type " TSADAPTPREDICTIVE " does not work with TS type %s", ((PetscObject)ts)->type_name);
  PetscCall(TSEvaluateWLTE(ts, adapt->wnormtype, &order, &error));
  *scheme = 0;
  *wlte   = error;
  *wltea  = -1;
  *wlter  = -1;
  *next   = h;
  *accept = (PetscBool)(error <= 1 || adapt->always_accept || h < (1 + PETSC_SQRT_MACHINE_EPSILON) * adapt->dt_min);
  if (error < 0) PetscFunctionReturn(PETSC_SUCCESS);

  factor = adapt->safety * PetscPowReal(PetscMax(error, 1e-100), -1.0 / (PetscReal)order);
  if (*accept) {
    const PetscBool follows_past = (PetscBool)(!ts->steprestart && PetscAbsReal(past->end - ts->ptime) < END_SLACK * past->h);

    /* An error constant that has grown since the last step is expected to go on growing */
    if (follows_past && error > SMALLEST_TREND_ERROR)
      factor *= PetscClipInterval(h / past->h * PetscPowReal(past->error / error, 1.0 / (PetscReal)order), STEEPEST_TREND, 1);
    if (retried || adapt->timestepjustdecreased) factor = PetscMin(factor, 1);
    if (adapt->timestepjustdecreased) adapt->timestepjustdecreased--;
    past->h     = h;
    past->error = PetscMax(error, SMALLEST_TREND_ERROR);
    past->end   = ts->ptime + ts->time_step;
  } else if (retried) factor *= adapt->reject_safety;
  *next = ApplyCeiling(adapt, ts, h, h * PetscClipInterval(factor, adapt->clip[0], adapt->clip[1]));
  *next = PetscClipInterval(*next, adapt->dt_min, adapt->dt_max);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSAdaptReset_Predictive(TSAdapt adapt)
{
  PetscFunctionBegin;
  *(TSAdapt_Predictive *)adapt->data = (TSAdapt_Predictive){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSAdaptDestroy_Predictive(TSAdapt adapt)
{
  PetscFunctionBegin;
  if (adapt->safety == SAFETY) adapt->safety = DEFAULT_SAFETY;
  PetscCall(PetscFree(adapt->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  TSADAPTPREDICTIVE - A step size controller that follows the trend of the error, and so avoids most rejections where steps must shrink

  Level: intermediate

  Note:
  It is the default of `TSITSFO`, and takes the options of `TSADAPTBASIC`. Its default safety factor is 0.75.

.seealso: `TSAdaptSetType()`, `TSITSFO`
M*/
PetscErrorCode TSAdaptCreate_Predictive(TSAdapt adapt)
{
  TSAdapt_Predictive *past;

  PetscFunctionBegin;
  PetscCall(PetscNew(&past));
  if (adapt->safety == DEFAULT_SAFETY) adapt->safety = SAFETY;
  adapt->data         = past;
  adapt->ops->choose  = TSAdaptChoose_Predictive;
  adapt->ops->reset   = TSAdaptReset_Predictive;
  adapt->ops->destroy = TSAdaptDestroy_Predictive;
  PetscFunctionReturn(PETSC_SUCCESS);
}
