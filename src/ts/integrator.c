/* The life cycle of what TSITSFO and TSGL4 share. */
#include "integrator.h"
#include "tuning.h"

/* PETSc's defaults, which suit a method that does not expect failures. They are raised unless the user has changed them. */
#define DEFAULT_MAX_SNES_FAILURES 1
#define DEFAULT_MAX_REJECTIONS    10
/* PETSc's defaults that presume a unit of time */
#define DEFAULT_DT_MIN         1e-20
#define DEFAULT_DT_MAX         1e20
#define DEFAULT_STOP_TOLERANCE 1e-6

static PetscErrorCode TSRefuseSensitivities(TS ts)
{
  PetscFunctionBegin;
  SETERRQ(PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP, "TS type %s supports neither adjoint nor forward sensitivities, nor cost integrals",
          ((PetscObject)ts)->type_name);
}

/* Whether the type is TSITSFO or TSGL4. An operation tells that sooner than the name, which matters to TSITSFOAddCorrection(). */
PetscBool TSHasIntegrator(TS ts)
{
  return (PetscBool)(ts->ops->adjointsetup == TSRefuseSensitivities);
}

/* ts->data must be zeroed memory that begins with an Integrator */
PetscErrorCode IntegratorCreate(TS ts, PetscInt num_stages)
{
  Integrator *integrator = TSIntegrator(ts);

  PetscFunctionBegin;
  ts->usessnes                  = PETSC_TRUE;
  ts->ops->adjointsetup         = TSRefuseSensitivities;
  ts->ops->forwardsetup         = TSRefuseSensitivities;
  ts->ops->forwardintegral      = TSRefuseSensitivities;
  integrator->equation.ts       = ts;
  integrator->raised_failures   = (PetscBool)(ts->max_snes_failures == DEFAULT_MAX_SNES_FAILURES);
  integrator->raised_rejections = (PetscBool)(ts->max_reject == DEFAULT_MAX_REJECTIONS);
  if (integrator->raised_failures) PetscCall(TSSetMaxSNESFailures(ts, -1));
  if (integrator->raised_rejections) ts->max_reject = MAX_REJECTIONS;
  PetscCall(StageSolverCreate(&integrator->equation, num_stages, &integrator->stages));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IntegratorSetUp(TS ts)
{
  const MPI_Comm      comm = PetscObjectComm((PetscObject)ts);
  const char         *type = ((PetscObject)ts)->type_name;
  TSI2FunctionPointer second_order;
  PetscBool           transient;

  PetscFunctionBegin;
  PetscCall(TSGetDM(ts, &ts->dm));
  PetscCall(DMTSGetI2Function(ts->dm, &second_order, NULL));
  PetscCall(TSHasTransientVariable(ts, &transient));
  PetscCheck(!second_order, comm, PETSC_ERR_SUP, "TS type %s solves first-order equations, not those of TSSetI2Function()", type);
  PetscCheck(!transient, comm, PETSC_ERR_SUP, "TS type %s does not support TSSetTransientVariable()", type);
  switch (ts->equation_type) {
  case TS_EQ_DAE_SEMI_EXPLICIT_INDEX2:
  case TS_EQ_DAE_SEMI_EXPLICIT_INDEX3:
  case TS_EQ_DAE_SEMI_EXPLICIT_INDEXHI:
  case TS_EQ_DAE_IMPLICIT_INDEX2:
  case TS_EQ_DAE_IMPLICIT_INDEX3:
  case TS_EQ_DAE_IMPLICIT_INDEXHI:
    SETERRQ(comm, PETSC_ERR_SUP, "The equation is declared a DAE of index 2 or higher, and TS type %s handles index 1 at most", type);
  default:
    break;
  }
  PetscCheck(ts->steps > 0 || ts->max_time >= ts->ptime, comm, PETSC_ERR_USER_INPUT,
             "The end time %g is before the start time %g, and TS type %s only steps forward", (double)ts->max_time, (double)ts->ptime, type);
  PetscCall(StageSolverSetUp(TSIntegrator(ts)->stages));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  In other units of time PETSc's defaults would accept any error, cut the steps short, or take the end of every step for a time of
  TSSetTimeSpan(). With no end time the longest step stays, since nothing else bounds the steps at a steady state.
*/
void IntegratorLiftTimeLimits(TS ts)
{
  Integrator   *integrator = TSIntegrator(ts);
  const TSAdapt adapt      = ts->adapt;

  if (integrator->adaptive && adapt->dt_min == DEFAULT_DT_MIN) {
    adapt->dt_min             = 0;
    integrator->lifted_dt_min = PETSC_TRUE;
  }
  if (integrator->adaptive && adapt->dt_max == DEFAULT_DT_MAX && TSHasEndTime(ts) && ts->max_time - ts->ptime > DEFAULT_DT_MAX) {
    adapt->dt_max             = LONGEST_STEP;
    integrator->lifted_dt_max = PETSC_TRUE;
  }
  /* PETSc multiplies this tolerance by both the step and the time */
  if (TSStops(ts) && TSStops(ts)->reltol == DEFAULT_STOP_TOLERANCE)
    TSStops(ts)->reltol /= PetscMax(PetscMax(PetscAbsReal(ts->ptime), PetscAbsReal(ts->max_time)), 1);
}

PetscErrorCode IntegratorReset(TS ts)
{
  PetscFunctionBegin;
  PetscCall(StageSolverReset(TSIntegrator(ts)->stages));
  PetscCall(EquationReset(&TSIntegrator(ts)->equation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the TS as another type would expect to find it */
PetscErrorCode IntegratorDestroy(TS ts)
{
  Integrator *integrator = TSIntegrator(ts);

  PetscFunctionBegin;
  PetscCall(StageSolverDestroy(&integrator->stages));
  if (integrator->raised_failures && ts->max_snes_failures < 0) ts->max_snes_failures = DEFAULT_MAX_SNES_FAILURES;
  if (integrator->raised_rejections && ts->max_reject == MAX_REJECTIONS) ts->max_reject = DEFAULT_MAX_REJECTIONS;
  if (integrator->lifted_dt_min && ts->adapt && ts->adapt->dt_min == 0) ts->adapt->dt_min = DEFAULT_DT_MIN;
  if (integrator->lifted_dt_max && ts->adapt && ts->adapt->dt_max == LONGEST_STEP) ts->adapt->dt_max = DEFAULT_DT_MAX;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IntegratorView(TS ts, PetscViewer viewer)
{
  PetscBool ascii, binary;
  TSAdapt   adapt;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERBINARY, &binary));
  if (ascii) PetscCall(StageSolverView(TSIntegrator(ts)->stages, viewer));
  if (!binary) PetscFunctionReturn(PETSC_SUCCESS);
  /* TSView() goes on to write the adaptor if there is one, and IntegratorLoad() expects it */
  PetscCall(TSGetAdapt(ts, &adapt));
  if (!((PetscObject)adapt)->type_name) PetscCall(TSAdaptSetType(adapt, ts->default_adapt_type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IntegratorLoad(TS ts, PetscViewer viewer)
{
  TSAdapt adapt;

  PetscFunctionBegin;
  PetscCall(TSGetAdapt(ts, &adapt));
  PetscCall(TSAdaptLoad(adapt, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
