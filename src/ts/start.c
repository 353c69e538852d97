/* Where the method starts: what kind of mass the equation has, and its consistent u, u' and u''. */
#include <petsc/private/snesimpl.h>
#include "core/events.h"
#include "start/sizes.h"
#include "consistent.h"
#include "itsfoimpl.h"
#include "tuning.h"

static PetscBool IsDeclaredExplicit(TS ts)
{
  return (PetscBool)(ts->equation_type == TS_EQ_EXPLICIT || ts->equation_type == TS_EQ_ODE_EXPLICIT);
}

/*
  Sets Speeds to a u' for each field: the larger of `Slope` and u/h, times `factor`. A field that has neither gets `at_rest`, and `any_rests`
  tells whether there is one.
*/
static PetscErrorCode SetSpeeds(Vec U, Vec Slope, PetscReal h, PetscReal factor, PetscReal at_rest, Vec Speeds, PetscBool *any_rests)
{
  PetscFunctionBegin;
  PetscCall(VecZeroEntries(Speeds));
  PetscCall(SizesInclude(Speeds, factor, Slope));
  PetscCall(SizesInclude(Speeds, factor / h, U));
  PetscCall(SizesOfFields(Speeds));
  PetscCall(SizesReplaceZeros(Speeds, at_rest, NULL, any_rests));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets equation->mass by whether R is v + R(t, u, 0) at x, for a step h. It leaves -R(t, u, 0) in scratch->v. */
PetscErrorCode StartClassifyMass(Equation *equation, PetscReal h, const Point *x, Point *scratch)
{
  const TS        ts = equation->ts;
  const PetscReal t  = EquationTimeInside(equation, x->t, 1);
  const Vec       R = scratch->u, Slope = scratch->v, V = scratch->w;
  const PetscBool declared = IsDeclaredExplicit(ts);
  /* A field at rest at zero has unknown units. A probe that is small in them hides its column of M, and a large one its row. */
  const PetscReal    at_rest[] = {0, 1, START_HUGE};
  TSIFunctionPointer implicit;
  PetscReal          error     = 0;
  PetscBool          any_rests = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(V));
  PetscCall(EquationResidual(equation, t, x->u, V, Slope));
  PetscCall(VecScale(Slope, -1));
  PetscCall(DMTSGetIFunction(ts->dm, &implicit, NULL));
  equation->mass = MASS_IDENTITY;
  if (!implicit) PetscFunctionReturn(PETSC_SUCCESS);

  /* If M = I, then R at the slope plus a probe is that probe. Where the program says so, the probe may be large enough to drown round-off. */
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(at_rest) && any_rests && error <= IDENTITY_ERROR; k++) {
    const PetscReal factor = declared ? 1 / PETSC_SQRT_MACHINE_EPSILON : 1;

    PetscCall(SetSpeeds(x->u, Slope, h, factor, at_rest[k], R, &any_rests));
    PetscCall(SizesToProbe(R, V));
    PetscCall(VecAXPY(V, 1, Slope));
    PetscCall(EquationResidual(equation, t, x->u, V, R));
    PetscCall(VecAXPY(V, -1, Slope));
    PetscCall(VecAXPY(R, -1, V));
    PetscCall(SizesLargestRatio(R, V, &error));
  }
  if (error > IDENTITY_ERROR) equation->mass = MASS_SINGULAR;
  else if (!declared) equation->mass = MASS_IDENTITY_AT_START;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With M = I and x->v found, u'' is minus dR/dt at u'' = 0 */
static PetscErrorCode FindSecondDerivative(Equation *equation, Site *site, Point *scratch, PetscBool *found)
{
  const Point *x = site->x;
  const Vec    R = scratch->u, Rdot = scratch->v;

  PetscFunctionBegin;
  PetscCall(EquationIncrement(site->h, x, x, &site->increment));
  PetscCall(EquationResidualAndDerivative(equation, site, R, Rdot));
  PetscCall(VecIsFinite(Rdot, found));
  /* A forcing such as sqrt(t) has no derivative at the start, but it has differences */
  if (!*found && equation->time_derivative) {
    PetscCall(EquationDifferences(equation, site, R, Rdot));
    PetscCall(VecIsFinite(Rdot, found));
  }
  PetscCall(VecAXPY(x->w, -1, Rdot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets x->u to U, made consistent for a step h, and finds x->v and x->w too if they are wanted */
static PetscErrorCode MakeConsistent(Equation *equation, ShiftedSolver linear, PetscReal h, PetscBool wants_derivatives, Vec U, Point *x,
                                     Point *scratch, StartOutcome *outcome)
{
  Site      site = {.x = x, .time = EquationTimeInside(equation, x->t, 1), .h = h};
  PetscBool found;

  PetscFunctionBegin;
  PetscCall(VecCopy(U, x->u));
  PetscCall(VecIsFinite(x->u, &found));
  PetscCheck(found, EquationComm(equation), PETSC_ERR_USER_INPUT, "The solution to start from at t = %g holds a NaN or an infinity", (double)x->t);
  PetscCall(PetscLogEventBegin(ITSFO_Start, equation->ts, 0, 0, 0));
  PetscCall(StartClassifyMass(equation, h, x, scratch));
  PetscCall(VecCopy(scratch->v, x->v));
  PetscCall(VecZeroEntries(x->w));
  PetscCall(VecIsFinite(x->v, &found));
  *outcome = START_NOT_FINITE;
  /* Only the guess of an algebraic unknown may be changed to make the equation finite */
  if (equation->mass == MASS_SINGULAR && (found || !IsDeclaredExplicit(equation->ts)))
    PetscCall(ConsistentSolve(equation, linear, U, &site, scratch, wants_derivatives, outcome));
  else {
    if (found && wants_derivatives) PetscCall(FindSecondDerivative(equation, &site, scratch, &found));
    if (found) *outcome = START_FOUND;
  }
  PetscCall(PetscLogEventEnd(ITSFO_Start, equation->ts, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As MakeConsistent(), and U becomes x->u if that is found. A partial Jacobian that fails is completed for a second try. */
static PetscErrorCode MakeStateConsistent(Equation *equation, ShiftedSolver linear, Jacobian jacobian, PetscReal h, PetscBool wants_derivatives,
                                          Vec U, Point *x, Point *scratch, StartOutcome *outcome)
{
  PetscBool try_again = PETSC_TRUE;

  PetscFunctionBegin;
  while (try_again) {
    PetscCall(MakeConsistent(equation, linear, h, wants_derivatives, U, x, scratch, outcome));
    try_again = PETSC_FALSE;
    if (*outcome != START_FOUND && *outcome != START_NOT_FINITE) PetscCall(JacobianComplete(jacobian, &try_again));
  }
  if (*outcome == START_FOUND) PetscCall(VecCopy(x->u, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefuseHigherIndex(TS ts, StartOutcome outcome)
{
  PetscFunctionBegin;
  PetscCheck(outcome != START_HIGHER_INDEX, PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "The equation is a DAE of index 2 or higher, and TS type " TSITSFO " handles index 1 at most");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *const causes[] = {
    [START_HIGHER_INDEX]   = "the index seems to be above 1",
    [START_SINGULAR]       = "the Jacobian is singular, infinite or wrong, or its linear solver fails, at all guesses that were tried",
    [START_NO_ROOT]        = "the algebraic equations may have no solution nearby, or the Jacobian may be wrong",
    [START_OUTSIDE_DOMAIN] = "the algebraic equations lead out of the domain that the program allows",
    [START_NO_DERIVATIVES] = "the algebraic equations are solved, but their time derivative is not; it may be infinite, or the Jacobian wrong",
    [START_TOO_SLOW]       = "Newton's method was still far from them after all its iterations; give a better guess",
};

/* Fills x for a step h from the solution and the time of the TS, and corrects the algebraic part of that solution. A very long step can make the index seem higher, so that is no error if the step `may_be_too_long`. */
PetscErrorCode StartDerivatives(TS ts, PetscReal h, PetscBool may_be_too_long, Point *x, Point *scratch, PetscBool *found)
{
  Integrator       *integrator = TSIntegrator(ts);
  const StageSolver stages     = integrator->stages;
  StartOutcome      outcome;

  PetscFunctionBegin;
  x->t = ts->ptime;
  PetscCall(MakeStateConsistent(&integrator->equation, StageSolverGetShiftedSolver(stages, 0), StageSolverGetJacobian(stages), h, PETSC_TRUE,
                                ts->vec_sol, x, scratch, &outcome));
  StageSolverForgetRates(stages);
  if (!may_be_too_long) PetscCall(RefuseHigherIndex(ts, outcome));
  *found = (PetscBool)(outcome == START_FOUND);
  if (outcome == START_NOT_FINITE) PetscCall(StepSetCause(ts, "the equation gives a NaN or an infinity at the start"));
  else if (!*found) PetscCall(StepSetCause(ts, "no consistent starting values were found; %s", causes[outcome]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a TS of another type, by its own Jacobian and KSP */
static PetscErrorCode MakeForeignStateConsistent(TS ts, PetscReal h, Vec U, Point *x, Point *scratch, StartOutcome *outcome)
{
  Equation       equation = {.ts = ts};
  Jacobian       jacobian;
  ShiftedSolver  linear;
  SNES           snes;
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(JacobianCreate(ts, &jacobian));
  PetscCall(ShiftedSolverCreateKSP(&equation, jacobian, snes, &linear));
  PetscCall(ShiftedSolverSetFromOptions(linear));
  error = MakeStateConsistent(&equation, linear, jacobian, h, PETSC_FALSE, U, x, scratch, outcome);
  PetscCall(ShiftedSolverDestroy(&linear));
  PetscCall(JacobianDestroy(&jacobian));
  PetscCall(EquationReset(&equation));
  /* The matrices now have another shift, so the type's next solve must form them whatever the lags */
  snes->jac_iter = 0;
  snes->pre_iter = 0;
  if (snes->lagjacobian == -1) snes->lagjacobian = -2;
  if (snes->lagpreconditioner == -1) snes->lagpreconditioner = -2;
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Borrows the vectors of a TSITSFO's point while none holds a solution, as before the first step, and else creates some */
static PetscErrorCode ObtainPoint(TS ts, PetscInt p, Vec U, Point *x)
{
  const TS_ITSFO *itsfo = (TS_ITSFO *)ts->data;
  PetscBool       is_itsfo;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ts, TSITSFO, &is_itsfo));
  if (!is_itsfo || itsfo->is_known[START] || itsfo->is_known[MIDDLE] || itsfo->is_known[END]) PetscCall(PointCreate(U, x));
  else {
    PetscCall(PetscObjectReference((PetscObject)(x->u = itsfo->points[p].u)));
    PetscCall(PetscObjectReference((PetscObject)(x->v = itsfo->points[p].v)));
    PetscCall(PetscObjectReference((PetscObject)(x->w = itsfo->points[p].w)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSITSFOComputeConsistentState - Corrects the algebraic part of a state of a DAE of index 1, so that it satisfies the algebraic equations

  Collective

  Input Parameters:
+ ts - the `TS`, of any implicit type, with its equation, solution and options set
. t  - the time; at a jump of the equation, the side after t counts
- U  - the state, whose algebraic part is a guess; it may be the solution of the `TS`

  Output Parameters:
+ U     - the consistent state. It has moved only in the null space of the mass matrix, up to round-off
- found - `PETSC_FALSE` if there is none nearby; `U` is then unchanged

  Level: intermediate

  Notes:
  `TSITSFO` and `TSGL4` do this in their first step, so they need the call only to show the state before it. PETSc's own types expect
  a consistent start. The call uses the Jacobian and the linear solver of the `TS`, and leaves its time and step as they are.
  A DAE of a higher index is an error.

.seealso: `TSITSFO`, `TSSetIFunction()`, `TSRestartStep()`
@*/
PetscErrorCode TSITSFOComputeConsistentState(TS ts, PetscReal t, Vec U, PetscBool *found)
{
  Point          x = {.t = t}, scratch = {0};
  StartOutcome   outcome = START_NOT_FINITE;
  PetscReal      h;
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(ts, TS_CLASSID, 1);
  PetscValidHeaderSpecific(U, VEC_CLASSID, 3);
  PetscCall(TSITSFOInitializePackage());
  PetscCall(TSSetUp(ts));
  h = ts->max_time > t ? PetscMin(ts->time_step, FIRST_OF_SPAN * (ts->max_time - t)) : ts->time_step;
  PetscCheck(h > 0, PetscObjectComm((PetscObject)ts), PETSC_ERR_USER_INPUT, "The time step %g is not positive", (double)h);
  PetscCall(ObtainPoint(ts, START, U, &x));
  PetscCall(ObtainPoint(ts, MIDDLE, U, &scratch));
  if (TSHasIntegrator(ts)) {
    const StageSolver stages = TSIntegrator(ts)->stages;

    PetscCall(StageSolverBeginStep(stages));
    error = MakeStateConsistent(&TSIntegrator(ts)->equation, StageSolverGetShiftedSolver(stages, 0), StageSolverGetJacobian(stages), h, PETSC_FALSE,
                                U, &x, &scratch, &outcome);
  } else error = MakeForeignStateConsistent(ts, h, U, &x, &scratch, &outcome);
  PetscCall(PointDestroy(&x));
  PetscCall(PointDestroy(&scratch));
  PetscCall(error);
  PetscCall(RefuseHigherIndex(ts, outcome));
  *found = (PetscBool)(outcome == START_FOUND);
  PetscFunctionReturn(PETSC_SUCCESS);
}
