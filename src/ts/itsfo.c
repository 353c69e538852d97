/* The type TSITSFO: its options, its view and its public functions. */
#include <complex.h>
#include "itsfoimpl.h"

static const struct {
  const char *name;
  PetscReal   C;
} NAMED[] = {{"acc", TSITSFO_C_ACC}, {"damp", TSITSFO_C_DAMP}, {"stiff", TSITSFO_C_STIFF}, {"order5", TSITSFO_C_ORDER5}};

static const char *NameOfC(PetscReal C)
{
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(NAMED); k++)
    if (C == NAMED[k].C) return NAMED[k].name;
  return NULL;
}

/* The ends may be given to six digits */
static PetscBool IsLStable(PetscReal C)
{
  return (PetscBool)(C >= TSITSFO_C_ACC * (1 - 1e-5) && C <= TSITSFO_C_DAMP * (1 + 1e-5));
}

static PetscErrorCode TSSetUp_ITSFO(TS ts)
{
  TS_ITSFO *itsfo = (TS_ITSFO *)ts->data;

  PetscFunctionBegin;
  PetscCall(IntegratorSetUp(ts));
  for (PetscInt p = 0; p < NUM_POINTS; p++) PetscCall(PointCreate(ts->vec_sol, &itsfo->points[p]));
  itsfo->choose_first_step = (PetscBool)(!itsfo->step_is_given && ts->time_step == DEFAULT_TIME_STEP);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSReset_ITSFO(TS ts)
{
  TS_ITSFO *itsfo = (TS_ITSFO *)ts->data;

  PetscFunctionBegin;
  PetscCall(IntegratorReset(ts));
  for (PetscInt p = 0; p < NUM_POINTS; p++) PetscCall(PointDestroy(&itsfo->points[p]));
  PetscCall(ResidualsReset(&itsfo->residuals));
  PetscCall(VecDestroy(&itsfo->crossing.before));
  ITSFOForgetPoints(itsfo);
  itsfo->accepted.is_current = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSDestroy_ITSFO(TS ts)
{
  PetscBool predictive = PETSC_FALSE;

  PetscFunctionBegin;
  /* Most other types cannot use it */
  if (ts->adapt) PetscCall(PetscObjectTypeCompare((PetscObject)ts->adapt, TSADAPTPREDICTIVE, &predictive));
  if (predictive) PetscCall(TSAdaptSetType(ts->adapt, TSADAPTBASIC));
  PetscCall(TSReset_ITSFO(ts));
  PetscCall(IntegratorDestroy(ts));
  PetscCall(PetscFree(ts->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetCFromText(TS ts, const char text[])
{
  char           *rest;
  const PetscReal C = strtod(text, &rest);

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(NAMED); k++) {
    PetscBool match;

    PetscCall(PetscStrcasecmp(text, NAMED[k].name, &match));
    if (!match) continue;
    PetscCall(TSITSFOSetC(ts, NAMED[k].C));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCheck(rest != text && !*rest, PetscObjectComm((PetscObject)ts), PETSC_ERR_USER_INPUT,
             "-itsfo_C takes acc, damp, stiff, order5 or a positive number, not '%s'", text);
  PetscCall(TSITSFOSetC(ts, C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSSetFromOptions_ITSFO(TS ts, OptionItems PetscOptionsObject)
{
  TS_ITSFO         *itsfo          = (TS_ITSFO *)ts->data;
  const PetscObject object         = (PetscObject)ts;
  const char *const step_options[] = {"-ts_dt", "-ts_time_step"};
  char              current[32], text[256] = "";
  PetscBool         set;

  PetscFunctionBegin;
  if (NameOfC(itsfo->C)) PetscCall(PetscStrncpy(current, NameOfC(itsfo->C), sizeof(current)));
  else PetscCall(PetscSNPrintf(current, sizeof(current), "%.15g", (double)itsfo->C));
  PetscOptionsHeadBegin(PetscOptionsObject,
                        "ITSFO options (-itsfo_stage1_ or -itsfo_stage2_ before a snes_, ksp_ or pc_ option confines it to one stage)");
  PetscCall(PetscOptionsString("-itsfo_C", "The scheme's parameter: acc, damp, stiff, order5 or a positive number", "TSITSFOSetC", current, text,
                               sizeof(text), NULL));
  PetscCall(PetscOptionsBool("-itsfo_control_interpolant", "Keep the error inside each step within the tolerance too", "TSITSFOSetControlInterpolant",
                             itsfo->control_interpolant, &itsfo->control_interpolant, NULL));
  PetscOptionsHeadEnd();
  PetscCall(PetscOptionsHasName(object->options, object->prefix, "-itsfo_C", &set));
  if (set) PetscCall(SetCFromText(ts, text));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(step_options) && !itsfo->step_is_given; k++)
    PetscCall(PetscOptionsHasName(object->options, object->prefix, step_options[k], &itsfo->step_is_given));
  PetscCall(StageSolverSetFromOptions(itsfo->integrator.stages));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSView_ITSFO(TS ts, PetscViewer viewer)
{
  TS_ITSFO   *itsfo = (TS_ITSFO *)ts->data;
  const char *name  = NameOfC(itsfo->C);
  PetscBool   ascii, binary;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERBINARY, &binary));
  if (binary) PetscCall(PetscViewerBinaryWrite(viewer, &itsfo->C, 1, PETSC_REAL));
  if (ascii) {
    PetscCall(PetscViewerASCIIPrintf(viewer, "C = %.15g (%s): order %" PetscInt_FMT ", %sL-stable\n", (double)itsfo->C, name ? name : "given",
                                     ITSFOOrder(itsfo), IsLStable(itsfo->C) ? "" : "not "));
    PetscCall(PetscViewerASCIIPrintf(viewer, "second derivative: %s\n",
                                     itsfo->integrator.equation.time_derivative ? "the program's callback" : "by differences"));
    PetscCall(PetscViewerASCIIPrintf(viewer, "error control: %s\n",
                                     itsfo->control_interpolant ? "the ends of steps and the interpolant" : "the ends of steps"));
  }
  PetscCall(IntegratorView(ts, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSLoad_ITSFO(TS ts, PetscViewer viewer)
{
  PetscReal C;

  PetscFunctionBegin;
  PetscCall(PetscViewerBinaryRead(viewer, &C, 1, NULL, PETSC_REAL));
  PetscCall(TSITSFOSetC(ts, C));
  PetscCall(IntegratorLoad(ts, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* R(z), from the two stages on u' = z u */
static PetscErrorCode TSComputeLinearStability_ITSFO(TS ts, PetscReal real, PetscReal imaginary, PetscReal *R_real, PetscReal *R_imaginary)
{
  const PetscReal C                   = ((TS_ITSFO *)ts->data)->C;
  const double _Complex z             = real + imaginary * _Complex_I;
  const double _Complex first_matrix  = 1 - z / 4 + z * z / 48;
  const double _Complex middle        = (1 + z / 4 + z * z / 48) / first_matrix;
  const double _Complex second_known  = 1 + z * (1.0 / 6 + 3.5 * C + (2.0 / 3 - 10 * C) * middle) - C * z * z * z / (2 * first_matrix);
  const double _Complex second_matrix = 1 - (1.0 / 6 + 6.5 * C) * z + 1.5 * C * z * z;
  const double _Complex R             = second_known / second_matrix;

  PetscFunctionBegin;
  *R_real      = creal(R);
  *R_imaginary = cimag(R);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  TSITSFO - An L-stable implicit two-stage fourth-order method that uses second derivatives, for F(t, u, u') = G(t, u) of index 0 or 1

  Options Database Keys:
+ -itsfo_C <acc,damp,stiff,order5,number> - the scheme's parameter
. -itsfo_control_interpolant <true>       - keep the error inside each step within the tolerance too
. -itsfo_stage1_<option>                  - a `SNES`, `KSP` or `PC` option for the first stage alone
- -itsfo_stage2_<option>                  - likewise for the second

  Level: intermediate

  Notes:
  The stage order is 4, so stiff problems with driven boundaries keep their accuracy. Steps are adaptive by default, and the first is chosen
  automatically unless the user has changed it from PETSc's default.

  The `KSP` sees the ordinary shifted Jacobian, which may be inexact, and is kept across stages and steps while Newton's method converges well.
  A Newton iteration of the type's own solves the stages, unless the user chooses a line search, or `SNESNEWTONLS`, `SNESNEWTONTR`,
  `SNESNGMRES`, `SNESANDERSON`, `SNESQN` or `SNESNRICHARDSON`. A setting of the `SNES` that has no effect draws a warning.

.seealso: `TSITSFOInitializePackage()`, `TSITSFOSetC()`, `TSITSFOSetTimeDerivative()`, `TSITSFOSetShiftSolver()`, `TSGL4`, `TSADAPTPREDICTIVE`
M*/
PetscErrorCode TSCreate_ITSFO(TS ts)
{
  TS_ITSFO *itsfo = NULL;

  PetscFunctionBegin;
  PetscCall(PetscNew(&itsfo));
  ts->data                 = itsfo;
  ts->ops->setup           = TSSetUp_ITSFO;
  ts->ops->step            = TSStep_ITSFO;
  ts->ops->rollback        = TSRollBack_ITSFO;
  ts->ops->interpolate     = TSInterpolate_ITSFO;
  ts->ops->evaluatewlte    = TSEvaluateWLTE_ITSFO;
  ts->ops->linearstability = TSComputeLinearStability_ITSFO;
  ts->ops->setfromoptions  = TSSetFromOptions_ITSFO;
  ts->ops->view            = TSView_ITSFO;
  ts->ops->load            = TSLoad_ITSFO;
  ts->ops->reset           = TSReset_ITSFO;
  ts->ops->destroy         = TSDestroy_ITSFO;
  ts->default_adapt_type   = TSADAPTPREDICTIVE;

  itsfo->C                   = TSITSFO_C_ACC;
  itsfo->control_interpolant = PETSC_TRUE;
  PetscCall(IntegratorCreate(ts, MAX_STAGES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL for a TS of another type, unless the type is required */
static PetscErrorCode TSFindITSFO(TS ts, PetscBool required, TS_ITSFO **itsfo)
{
  PetscBool ours;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(ts, TS_CLASSID, 1);
  PetscCall(PetscObjectTypeCompare((PetscObject)ts, TSITSFO, &ours));
  PetscCheck(ours || !required, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONG, "The TS is not of type " TSITSFO);
  *itsfo = ours ? (TS_ITSFO *)ts->data : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSITSFOSetC - Sets the free parameter of the scheme

  Logically Collective

  Input Parameters:
+ ts - the `TS`
- C  - `TSITSFO_C_ACC` (the default), `TSITSFO_C_DAMP`, `TSITSFO_C_STIFF`, `TSITSFO_C_ORDER5` or any positive number

  Options Database Key:
. -itsfo_C <acc,damp,stiff,order5,number> - the parameter

  Level: beginner

  Note:
  A number outside the L-stable interval, other than `TSITSFO_C_ORDER5`, draws a warning.

.seealso: `TSITSFO`, `TSITSFOGetC()`
@*/
PetscErrorCode TSITSFOSetC(TS ts, PetscReal C)
{
  TS_ITSFO *itsfo = NULL;

  PetscFunctionBegin;
  PetscCall(TSFindITSFO(ts, PETSC_FALSE, &itsfo));
  if (!itsfo || C == itsfo->C) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(C > 0 && !PetscIsInfOrNanReal(C), PetscObjectComm((PetscObject)ts), PETSC_ERR_USER_INPUT,
             "The parameter C (-itsfo_C) must be positive and finite, not %g", (double)C);
  if (!IsLStable(C) && !NameOfC(C))
    PetscCall(PetscFPrintf(PetscObjectComm((PetscObject)ts), PETSC_STDERR,
                           "Warning: C = %g is outside the interval [%.7f, %.7f] in which itsfo is L-stable\n", (double)C, TSITSFO_C_ACC,
                           TSITSFO_C_DAMP));
  itsfo->C = C;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSITSFOGetC - Gets the free parameter of the scheme

  Not Collective

  Input Parameter:
. ts - the `TS`

  Output Parameter:
. C - the parameter

  Level: beginner

.seealso: `TSITSFO`, `TSITSFOSetC()`
@*/
PetscErrorCode TSITSFOGetC(TS ts, PetscReal *C)
{
  TS_ITSFO *itsfo = NULL;

  PetscFunctionBegin;
  PetscCall(TSFindITSFO(ts, PETSC_TRUE, &itsfo));
  *C = itsfo->C;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSITSFOSetControlInterpolant - Sets whether adaptive steps keep the error inside each step within the tolerance too

  Logically Collective

  Input Parameters:
+ ts      - the `TS`
- control - `PETSC_TRUE` (the default) or `PETSC_FALSE`

  Options Database Key:
. -itsfo_control_interpolant <true> - the choice

  Level: intermediate

  Note:
  Without it a stiff problem can take far longer steps. Turn it off only if nothing uses `TSInterpolate()`, events or
  `TS_EXACTFINALTIME_INTERPOLATE`.

.seealso: `TSITSFO`, `TSITSFOGetControlInterpolant()`
@*/
PetscErrorCode TSITSFOSetControlInterpolant(TS ts, PetscBool control)
{
  TS_ITSFO *itsfo = NULL;

  PetscFunctionBegin;
  PetscCall(TSFindITSFO(ts, PETSC_FALSE, &itsfo));
  if (itsfo) itsfo->control_interpolant = control;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSITSFOGetControlInterpolant - Gets whether adaptive steps keep the error inside each step within the tolerance too

  Not Collective

  Input Parameter:
. ts - the `TS`

  Output Parameter:
. control - the choice

  Level: intermediate

.seealso: `TSITSFO`, `TSITSFOSetControlInterpolant()`
@*/
PetscErrorCode TSITSFOGetControlInterpolant(TS ts, PetscBool *control)
{
  TS_ITSFO *itsfo = NULL;

  PetscFunctionBegin;
  PetscCall(TSFindITSFO(ts, PETSC_TRUE, &itsfo));
  *control = itsfo->control_interpolant;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSITSFOSetDerivatives - Restores what the method carries from step to step beside the solution, as from a checkpoint

  Collective

  Input Parameters:
+ ts    - the `TS`, with its equation, options, solution, time, time step and step number set
. Udot  - u' as `TSITSFOGetDerivatives()` gave it; it is copied
- Uddot - u'' likewise

  Level: advanced

.seealso: `TSITSFO`, `TSITSFOGetDerivatives()`, `TSRestartStep()`
@*/
PetscErrorCode TSITSFOSetDerivatives(TS ts, Vec Udot, Vec Uddot)
{
  TS_ITSFO *itsfo = NULL;
  Point    *x;

  PetscFunctionBegin;
  PetscCall(TSFindITSFO(ts, PETSC_FALSE, &itsfo));
  if (!itsfo) PetscFunctionReturn(PETSC_SUCCESS);
  PetscValidHeaderSpecific(Udot, VEC_CLASSID, 2);
  PetscValidHeaderSpecific(Uddot, VEC_CLASSID, 3);
  PetscCall(TSSetUp(ts));
  x    = &itsfo->points[START];
  x->t = ts->ptime;
  PetscCall(VecCopy(ts->vec_sol, x->u));
  PetscCall(VecCopy(Udot, x->v));
  PetscCall(VecCopy(Uddot, x->w));
  PetscCall(StartClassifyMass(&itsfo->integrator.equation, ts->time_step, x, &itsfo->points[MIDDLE]));
  ITSFOForgetPoints(itsfo);
  itsfo->is_known[START] = PETSC_TRUE;
  itsfo->origin          = GIVEN;
  itsfo->carried_step    = ts->time_step;
  ts->steprestart        = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSITSFOGetDerivatives - Gets u' and u'' at the current time, which the method carries from step to step

  Not Collective

  Input Parameter:
. ts - the `TS`

  Output Parameters:
+ Udot  - u', or `NULL` if the next step will compute it from the solution
- Uddot - u'' likewise

  Level: advanced

  Note:
  The `TS` owns the vectors. They must not be changed, and are valid until the next step.

.seealso: `TSITSFO`, `TSITSFOSetDerivatives()`
@*/
PetscErrorCode TSITSFOGetDerivatives(TS ts, Vec *Udot, Vec *Uddot)
{
  TS_ITSFO    *itsfo = NULL;
  const Point *x;
  PetscBool    current;

  PetscFunctionBegin;
  PetscCall(TSFindITSFO(ts, PETSC_TRUE, &itsfo));
  x       = &itsfo->points[itsfo->is_accepted ? END : START];
  current = (PetscBool)(itsfo->is_known[START] && x->t == ts->ptime && !ts->steprestart);
  if (Udot) *Udot = current ? x->v : NULL;
  if (Uddot) *Uddot = current ? x->w : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSITSFOGetErrorEstimate - Gets the estimated error of the last accepted step

  Not Collective

  Input Parameter:
. ts - the `TS`

  Output Parameter:
. error - in units of the tolerance; negative if there is none, as with fixed steps

  Level: intermediate

.seealso: `TSITSFO`, `TSSetTolerances()`
@*/
PetscErrorCode TSITSFOGetErrorEstimate(TS ts, PetscReal *error)
{
  TS_ITSFO *itsfo = NULL;

  PetscFunctionBegin;
  PetscCall(TSFindITSFO(ts, PETSC_TRUE, &itsfo));
  *error = itsfo->accepted.is_current ? itsfo->accepted.error : -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}
