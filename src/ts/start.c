/* Consistent u, u' and u'' where the method starts. */
#include "stagesolver.h"

/* The shifts to try, times the step. A shift must dwarf the Jacobian of the differential part, yet not drown the algebraic one in round-off. */
static const PetscReal SHIFTS[] = {1e5, 1e9, 1e2, 1e13, 1e17, 1e21, 1e25};

#define MAX_ITERATIONS 40
#define MAX_HALVINGS   60
/* Relative changes: one that ends the iteration, and the largest that may be noise */
#define CONVERGED_CHANGE 1e-14
#define NOISE_CHANGE     1e-8
/* One that may overshoot */
#define LARGE_CHANGE 1e-2
/* Against the smallest change so far: one that calls for a new Jacobian, and one that shows no progress */
#define POOR_RATE   0.25
#define STALL_RATIO 0.9
/* Tighter than in a stage, since a projection must not leak */
#define LINEAR_RTOL 1e-6
/* Mass products within this relative error are those of the identity */
#define IDENTITY_ERROR 1e-12
/* How much a projection must grow a vector, and then shrink it, to show an index above one */
#define NILPOTENT_GROWTH 100
/* How much it must change a vector of order one to show an algebraic part */
#define DROPPED_PART 0.01

typedef struct {
  StageSolver    solver;
  ShiftedSystem *system;
  Stage          stage;
  PetscReal      shift;
  PetscBool      nilpotent;
  Vec            base, offset, third, saved, spare; /* scratch; third is u''' */
} Start;

/* Sets scratch->v = -R(t, u, 0), and finds out whether R is v plus that, at least here */
static PetscErrorCode ProbeMass(StageSolver solver, PetscReal h, const Point *x, Point *scratch, PetscBool *explicit_here)
{
  const TS           ts = solver->ts;
  const PetscReal    t  = EquationTimeInside(solver, x->t, 1);
  const Vec          R = solver->residual[0], Probe = scratch->u, V = scratch->w;
  TSIFunctionPointer implicit;
  PetscReal          size, speed, error;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(V));
  PetscCall(EquationResidual(solver, t, x->u, V, scratch->v));
  PetscCall(VecScale(scratch->v, -1));
  PetscCall(DMTSGetIFunction(ts->dm, &implicit, NULL));
  *explicit_here = solver->identity_mass = solver->unit_mass_at_start = PETSC_TRUE;
  solver->singular_mass                                               = PETSC_FALSE;
  if (!implicit) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(VecNorm(x->u, NORM_INFINITY, &size));
  PetscCall(VecNorm(scratch->v, NORM_INFINITY, &speed));
  speed = PetscMax(PetscMax(speed, size / h), 1);
  PetscCall(VecSetProbe(Probe, speed));
  PetscCall(VecWAXPY(V, 1, Probe, scratch->v));
  PetscCall(EquationResidual(solver, t, x->u, V, R));
  PetscCall(VecAXPY(R, -1, Probe));
  PetscCall(VecIsFinite(R, explicit_here));
  PetscCall(VecNorm(R, NORM_INFINITY, &error));
  if (error > IDENTITY_ERROR * speed) *explicit_here = PETSC_FALSE;
  solver->unit_mass_at_start = *explicit_here;
  solver->singular_mass      = PetscNot(*explicit_here);
  /* Only the program knows that this holds elsewhere too */
  solver->identity_mass = (PetscBool)(*explicit_here && (ts->equation_type == TS_EQ_EXPLICIT || ts->equation_type == TS_EQ_ODE_EXPLICIT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a start from derivatives that are given */
PetscErrorCode StageSolverClassify(StageSolver solver, PetscReal h, const Point *x, Point *scratch)
{
  PetscBool explicit_here;

  PetscFunctionBegin;
  PetscCall(ProbeMass(solver, h, x, scratch, &explicit_here));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StartExplicit(Start *start, PetscBool *found)
{
  const StageSolver solver = start->solver;
  const Point      *x      = start->stage.x;
  const Vec        *R      = solver->residual;

  PetscFunctionBegin;
  PetscCall(VecIsFinite(x->v, found));
  if (!*found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(EquationIncrement(start->stage.h, x, x, &start->stage.difference));
  PetscCall(EquationResidualAndDerivative(solver, &start->stage, R[0], R[1]));
  PetscCall(VecIsFinite(R[1], found));
  /* A forcing such as sqrt(t) has no derivative at the start, but it has differences */
  if (!*found && solver->time_derivative) {
    PetscCall(EquationDifferences(solver, &start->stage, R[0], R[1]));
    PetscCall(VecIsFinite(R[1], found));
  }
  PetscCall(VecAXPY(x->w, -1, R[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* R into solver->residual[0], and its time derivative of the given order into solver->residual[1] */
static PetscErrorCode Evaluate(Start *start, PetscInt order)
{
  const StageSolver solver = start->solver;
  const Point      *x      = start->stage.x;
  const PetscReal   t = start->stage.time, s = (t + start->stage.difference) - t;
  const Vec        *R    = solver->residual;
  const Vec        *work = solver->work;

  PetscFunctionBegin;
  if (order == 1) {
    PetscCall(EquationResidualAndDerivative(solver, &start->stage, R[0], R[1]));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(EquationResidual(solver, t, x->u, x->v, R[0]));
  if (order == 0) {
    PetscCall(VecCopy(R[0], R[1]));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  /* With dR/dt = 0, the change of R along the Taylor polynomial is s^2/2 times the second derivative */
  PetscCall(EquationNeedWork(solver));
  PetscCall(VecCopy(x->u, work[0]));
  PetscCall(VecAXPBYPCZ(work[0], s, s * s / 2, 1, x->v, x->w));
  PetscCall(VecCopy(x->v, work[1]));
  PetscCall(VecAXPBYPCZ(work[1], s, s * s / 2, 1, x->w, start->third));
  PetscCall(EquationResidual(solver, t + s, work[0], work[1], R[1]));
  PetscCall(VecAXPBY(R[1], -2 / (s * s), 2 / (s * s), R[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = s (s M - J)^-1 M X. For a large shift s this keeps the differential part of X and drops the algebraic one. R must be current. */
static PetscErrorCode Project(Start *start, Vec X, Vec Y, PetscBool *solved)
{
  const Vec *R = start->solver->residual;

  PetscFunctionBegin;
  PetscCall(EquationMassMult(start->solver, &start->stage, start->shift, R[0], X, R[1]));
  PetscCall(VecScale(R[1], start->shift));
  PetscCall(VecIsFinite(R[1], solved));
  if (*solved) PetscCall(ShiftedSystemSolve(start->solver, start->system, R[1], Y, solved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Applies a part of the correction that solver->correction holds: the backward Euler step, and the differential part of the new offset */
static PetscErrorCode Move(Start *start, PetscReal part, Vec Low, Vec High)
{
  const Vec *Y = start->solver->correction;

  PetscFunctionBegin;
  PetscCall(VecAXPBYPCZ(start->offset, -part, -part, 1, Y[0], Y[1]));
  PetscCall(VecAXPY(High, part * start->shift, Y[1]));
  PetscCall(VecWAXPY(Low, 1, start->offset, start->base));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes back half of a correction of u and v until the next one, with the same matrix, would be shorter than this `length` */
static PetscErrorCode Damp(Start *start, PetscReal length, PetscBool *gained)
{
  const StageSolver solver = start->solver;
  PetscBool         intact;
  PetscReal         next;

  PetscFunctionBegin;
  for (int halvings = 1; halvings <= MAX_HALVINGS; halvings++) {
    PetscCall(Evaluate(start, 0));
    PetscCall(VecIsFinite(solver->residual[1], gained));
    PetscCall(ShiftedSystemIsIntact(start->system, &intact));
    if (*gained && !intact) break;
    if (*gained) PetscCall(ShiftedSystemSolve(solver, start->system, solver->residual[1], start->spare, gained));
    PetscCall(VecNorm(start->spare, NORM_INFINITY, &next));
    *gained = (PetscBool)(*gained && next < length);
    if (*gained) break;
    /* A residual too large for the KSP says nothing against the matrix */
    start->system->shift = start->shift;
    PetscCall(Move(start, -ldexp(1, -halvings), start->stage.x->u, start->stage.x->v));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Makes the derivative of R of the given order vanish. The unknowns are the derivative `high` of the next order, and an offset e
  of `low`, the one of that order, with M e = 0: only its algebraic part may move. Each iteration takes a backward Euler step of
  length 1/s, and hands the differential part of the offset over to `high`. It converges at a rate of about 3 |J| / s.
*/
static PetscErrorCode SolveOrder(Start *start, PetscInt order, PetscBool *found)
{
  const StageSolver solver        = start->solver;
  const Point      *x             = start->stage.x;
  const Vec         derivatives[] = {x->u, x->v, x->w, start->third};
  const Vec         Low = derivatives[order], High = derivatives[order + 1], E = start->offset, *Y = solver->correction;
  const PetscReal   h = start->stage.h, small = SmallSize(solver->ts), unit = PetscPowRealInt(h, order);
  PetscReal         best   = PETSC_INFINITY, size, norm[4];
  PetscInt          stalls = 0;
  PetscBool         ok, slow = (PetscBool)(order == 0);

  PetscFunctionBegin;
  *found = PETSC_FALSE;
  PetscCall(VecCopy(Low, start->base));
  PetscCall(VecZeroEntries(E));
  PetscCall(VecZeroEntries(High));
  PetscCall(VecNorm(x->u, NORM_INFINITY, &size));
  /* A solution at rest at zero has only noise for derivatives */
  if (size == 0) size = solver->ts->atol;
  for (PetscInt iteration = 0; iteration < MAX_ITERATIONS && !*found; iteration++) {
    PetscReal change, scale;

    PetscCall(Evaluate(start, order));
    PetscCall(VecIsFinite(solver->residual[1], &ok));
    if (!ok) break;
    PetscCall(ShiftedSystemIsIntact(start->system, &ok));
    if (!ok || (slow && order == 0)) PetscCall(ShiftedSystemSetUp(solver, start->system, &start->stage, start->shift, 0, PETSC_TRUE));
    PetscCall(ShiftedSystemSolve(solver, start->system, solver->residual[1], Y[0], &ok));
    if (!ok) break;
    PetscCall(VecWAXPY(start->spare, -1, Y[0], E));
    PetscCall(Project(start, start->spare, Y[1], &ok));
    if (!ok) break;
    PetscCall(VecNorm(Y[0], NORM_INFINITY, &norm[0]));
    PetscCall(VecNorm(Y[1], NORM_INFINITY, &norm[1]));
    PetscCall(Move(start, 1, Low, High));
    /* A correction that mostly turns the offset, as the null space turns, need not shorten the next */
    if (order == 0 && 2 * norm[0] >= norm[1] && PetscMax(norm[0], h * start->shift * norm[1]) > LARGE_CHANGE * PetscMin(size, small))
      PetscCall(Damp(start, norm[0], &ok));
    if (!ok) break;

    PetscCall(VecNorm(Low, NORM_INFINITY, &norm[2]));
    PetscCall(VecNorm(High, NORM_INFINITY, &norm[3]));
    change = unit * PetscMax(norm[0], h * start->shift * norm[1]);
    scale  = size + unit * (norm[2] + h * norm[3]);
    slow   = (PetscBool)(change > POOR_RATE * best);
    stalls = change > STALL_RATIO * best ? stalls + 1 : 0;
    *found = (PetscBool)(change <= CONVERGED_CHANGE * PetscMin(scale, small) || (stalls > 1 && change <= NOISE_CHANGE * scale));
    best   = PetscMin(best, change);
    PetscCall(
        PetscInfo(solver->ts, "Order %" PetscInt_FMT " at shift %g: relative change %g\n", order, (double)start->shift, (double)(change / scale)));
    /* Round-off in M e would hold the iteration up, so an offset that has settled becomes part of the base */
    PetscCall(VecNorm(E, NORM_INFINITY, &norm[2]));
    if (norm[0] + norm[1] < NOISE_CHANGE * norm[2]) {
      PetscCall(VecCopy(Low, start->base));
      PetscCall(VecZeroEntries(E));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At index zero Project() is nearly the identity, and at index one a projector. At a higher index it has a large nilpotent part. */
static PetscErrorCode CheckIndex(Start *start)
{
  const StageSolver solver = start->solver;
  const Vec        *Y      = solver->correction;
  PetscReal         norm[3], dropped;
  PetscBool         ok;

  PetscFunctionBegin;
  PetscCall(Evaluate(start, 0));
  PetscCall(VecIsFinite(solver->residual[0], &ok));
  if (!ok) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ShiftedSystemSetUp(solver, start->system, &start->stage, start->shift, 0, PETSC_TRUE));
  PetscCall(VecSetProbe(Y[0], 1));
  for (PetscInt k = 0; k < 3; k++) {
    PetscCall(Project(start, Y[k % 2], Y[1 - k % 2], &ok));
    if (!ok) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(VecNorm(Y[1 - k % 2], NORM_INFINITY, &norm[k]));
  }
  PetscCall(VecSetProbe(Y[0], 1));
  PetscCall(VecAXPY(Y[0], -1, Y[1]));
  PetscCall(VecNorm(Y[0], NORM_INFINITY, &dropped));
  solver->singular_mass = (PetscBool)(dropped > DROPPED_PART);
  start->nilpotent      = (PetscBool)(norm[0] > NILPOTENT_GROWTH && norm[0] > NILPOTENT_GROWTH * norm[2]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether u has moved only in the null space of M. To a shift that is too small, a fast transient looks algebraic, but skipping it can change its outcome. */
static PetscErrorCode MovedAlgebraically(Start *start, PetscBool *algebraic)
{
  const StageSolver solver = start->solver;
  const Vec         R = solver->residual[0], *Y = solver->correction;
  PetscReal         moved, size, excess;

  PetscFunctionBegin;
  *algebraic = PETSC_TRUE;
  PetscCall(VecWAXPY(start->spare, -1, solver->ts->vec_sol, start->stage.x->u));
  PetscCall(VecNorm(start->spare, NORM_INFINITY, &moved));
  PetscCall(VecNorm(start->stage.x->u, NORM_INFINITY, &size));
  if (moved <= NOISE_CHANGE * size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Evaluate(start, 0));
  PetscCall(EquationMassMult(solver, &start->stage, start->shift, R, start->spare, Y[0]));
  PetscCall(VecSetProbe(start->spare, moved));
  PetscCall(EquationMassMult(solver, &start->stage, start->shift, R, start->spare, Y[1]));
  /* Row by row, against what a vector of that size makes of it */
  PetscCall(VecAbs(Y[0]));
  PetscCall(VecAbs(Y[1]));
  PetscCall(VecAXPY(Y[0], -DROPPED_PART, Y[1]));
  PetscCall(VecMax(Y[0], NULL, &excess));
  *algebraic = (PetscBool)(excess <= 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StartImplicit(Start *start, PetscBool *found)
{
  const StageSolver solver    = start->solver;
  Point            *x         = start->stage.x;
  PetscInt          nilpotent = 0;

  PetscFunctionBegin;
  PetscCall(ShiftedSystemSetTolerance(start->system, LINEAR_RTOL));
  *found = PETSC_FALSE;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(SHIFTS) && !*found; k++) {
    start->shift     = SHIFTS[k] / start->stage.h;
    start->nilpotent = PETSC_FALSE;
    PetscCall(VecCopy(solver->ts->vec_sol, x->u));
    PetscCall(VecZeroEntries(x->v));
    PetscCall(CheckIndex(start));
    /* A very stiff variable in odd units can look like a higher index, but not at every shift */
    if (start->nilpotent) {
      nilpotent++;
      continue;
    }
    if (nilpotent && SHIFTS[k] < SHIFTS[0]) continue;
    PetscCall(SolveOrder(start, 0, found));
    if (*found) PetscCall(MovedAlgebraically(start, found));
    PetscCall(EquationIncrement(start->stage.h, x, x, &start->stage.difference));
    if (*found) PetscCall(SolveOrder(start, 1, found));
  }
  PetscCheck(*found || nilpotent < 2, StageSolverComm(solver), PETSC_ERR_SUP,
             "The equation is a DAE of index 2 or higher, and TS type %s handles index 1 at most", ((PetscObject)solver->ts)->type_name);
  /* The algebraic part of u'' counts only if the null space of M turns, so it may stay as it is where it cannot be found */
  if (*found) {
    PetscBool improved;

    PetscCall(VecCopy(x->w, start->saved));
    PetscCall(SolveOrder(start, 2, &improved));
    if (!improved) PetscCall(VecCopy(start->saved, x->w));
  }
  start->system->shift  = 0;
  start->system->has_pc = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Fills x for a step h from the solution and time of the TS, and puts that solution's algebraic part right. The two points of
  `scratch` are overwritten.
*/
PetscErrorCode StageSolverStart(StageSolver solver, PetscReal h, Point *x, Point *const scratch[2], PetscBool *found)
{
  const TS  ts    = solver->ts;
  Start     start = {.solver = solver,
                     .system = StageSolverSystem(solver, 0),
                     .base   = scratch[0]->u,
                     .offset = scratch[0]->v,
                     .third  = scratch[0]->w,
                     .saved  = scratch[1]->u,
                     .spare  = scratch[1]->v};
  PetscBool finite, explicit_here;

  PetscFunctionBegin;
  PetscCall(VecIsFinite(ts->vec_sol, &finite));
  PetscCheck(finite, StageSolverComm(solver), PETSC_ERR_USER_INPUT, "The solution to start from at t = %g holds a NaN or an infinity",
             (double)ts->ptime);
  PetscCall(PetscLogEventBegin(ITSFO_Start, ts, 0, 0, 0));
  x->t        = ts->ptime;
  start.stage = (Stage){.h = h, .x = x, .time = EquationTimeInside(solver, x->t, 1)};
  PetscCall(VecCopy(ts->vec_sol, x->u));
  PetscCall(ProbeMass(solver, h, x, scratch[0], &explicit_here));
  PetscCall(VecCopy(scratch[0]->v, x->v));
  PetscCall(VecZeroEntries(x->w));
  PetscCall(VecIsFinite(x->v, &finite));
  if (explicit_here || !finite) PetscCall(StartExplicit(&start, found));
  else PetscCall(StartImplicit(&start, found));
  if (*found) PetscCall(VecCopy(x->u, ts->vec_sol));
  else if (explicit_here || !finite) PetscCall(StepSetCause(solver, "the equation gives a NaN or an infinity at the start"));
  else
    PetscCall(StepSetCause(
        solver, "no consistent starting values were found; the algebraic equations may have no solution nearby, or the Jacobian may be wrong"));
  for (PetscInt k = 0; k < solver->num_stages; k++) solver->slot[k].h = 0;
  solver->recent_rate = 0;
  PetscCall(PetscLogEventEnd(ITSFO_Start, ts, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
