/*
  Chooses the rung. A solve that misses some errors gives small corrections, which Newton's iteration would take for convergence. So the choice rests
  on trials with a known solution: at the start, whenever the steps have become much longer, when Newton's iteration is in trouble, and now and then.
*/
#include "grid/gridimpl.h"

/* The plain solve stays if it leaves at most this part of the worst error, or that part while Newton's iteration is in trouble */
#define TOLERABLE_RATE 0.75
#define GOOD_RATE      0.35
#define TRIAL_SOLVES   5
/* A trial ends early once the error is this small */
#define TRIAL_SOLVED 1e-4
/* The iteration is in trouble if it renews this share of the set-ups, among the last so many */
#define TROUBLE        0.25
#define TROUBLE_MEMORY 8
/* A trial holds for so many set-ups, and while the modulus of the shift stays within this factor, or its square for a good rate */
#define TRIAL_INTERVAL 128
#define TRIAL_WINDOW   4
/* GMRES must leave no more than this part of an error, and its tolerance is lowered from the first to the second until it does */
#define KRYLOV_ERROR  0.05
#define LOOSEST_RTOL  3e-2
#define TIGHTEST_RTOL 1e-7
/* A trial that needs more iterations moves to the last rung. A solve fails at that many. */
#define TRIAL_ITERATIONS 60
#define MOST_ITERATIONS  300
/* The factors are kept while their modulus is within this factor, and GMRES needs no more than so many iterations */
#define FACTOR_WINDOW     1.5
#define FACTOR_ITERATIONS 10
/* Banded LU beats the cycle up to so many diagonals on either side */
#define WIDEST_BAND 40

static const PetscReal as_they_are[4] = {1, 0, 0, 1};

PetscBool RDLadderIsBanded(RDSpace space)
{
  const RDMesh *mesh = &space->mesh;

  if (getenv("NOBAND") && RDCycleHasPivots(space)) return PETSC_FALSE;
  return (PetscBool)(mesh->dim == 1 && mesh->ranks[0] == 1 &&
                     (mesh->species * (mesh->layout.order / 2 + 1) * (1 + mesh->layout.periodic[0]) <= WIDEST_BAND || !RDCycleHasPivots(space)));
}

static PetscReal Modulus(const RDLadder *ladder)
{
  return PetscHypotReal(ladder->system.shift.re, ladder->system.shift.im);
}

/* The complex vectors of a trial */
typedef struct {
  Vec Error[2], Product[2], Solution[2];
} Trial;

/* With each species in its own unit */
static PetscErrorCode Measure(RDSpace space, const Vec X[2], PetscReal *norm)
{
  PetscFunctionBegin;
  *norm = 0;
  for (PetscInt k = 0; k < 2 * space->mesh.species; k++) {
    PetscReal own;

    PetscCall(VecStrideNorm(X[k % 2], k / 2, NORM_2, &own));
    *norm = PetscHypotReal(*norm, own / RDSpeciesUnit(space->model, k / 2));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillError(RDSpace space, const Trial *trial, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(RDFillTrialError(space, trial->Error[0]));
  for (PetscInt s = 0; s < space->mesh.species; s++) PetscCall(VecStrideScale(trial->Error[0], s, RDSpeciesUnit(space->model, s)));
  PetscCall(VecZeroEntries(trial->Error[1]));
  PetscCall(Measure(space, trial->Error, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solution = what stands in for the inverse, times the system, times the error */
static PetscErrorCode SolveForError(RDSystem *system, const Trial *trial)
{
  PetscFunctionBegin;
  PetscCall(RDSystemMultiply(system, trial->Error, trial->Product));
  PetscCall(RDSystemSolve(system, as_they_are, trial->Product, trial->Solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The part of an error that one plain solve leaves, once those before it have removed what is easy */
static PetscErrorCode MeasureRate(RDSystem *system, const Trial *trial, PetscReal *rate)
{
  PetscReal first, norm;

  PetscFunctionBegin;
  PetscCall(FillError(system->space, trial, &first));
  *rate = 0;
  norm  = first;
  for (PetscInt k = 0; k < TRIAL_SOLVES && norm > TRIAL_SOLVED * first; k++) {
    const PetscReal previous = norm;

    PetscCall(SolveForError(system, trial));
    for (PetscInt i = 0; i < 2; i++) PetscCall(VecAXPY(trial->Error[i], -1, trial->Solution[i]));
    PetscCall(Measure(system->space, trial->Error, &norm));
    *rate = norm / previous;
  }
  if (norm <= TRIAL_SOLVED * first) *rate = PetscMin(*rate, GOOD_RATE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the loosest tolerance at which GMRES finds a known solution, if there is one within the iterations */
static PetscErrorCode ChooseTolerance(RDLadder *ladder, const Trial *trial, PetscInt most, PetscBool *found)
{
  RDSystem *system = &ladder->system;
  PetscReal size, error = 0;
  PetscInt  iterations = 0;

  PetscFunctionBegin;
  PetscCall(FillError(system->space, trial, &size));
  for (ladder->rtol = LOOSEST_RTOL;; ladder->rtol /= 10) {
    PetscCall(SolveForError(system, trial));
    PetscCall(RDKrylovSolve(&ladder->krylov, system, ladder->rtol, most, trial->Solution, &iterations));
    for (PetscInt i = 0; i < 2; i++) PetscCall(VecAXPY(trial->Solution[i], -1, trial->Error[i]));
    PetscCall(Measure(system->space, trial->Solution, &error));
    if (iterations < 0 || error <= KRYLOV_ERROR * size || ladder->rtol < TIGHTEST_RTOL) break;
  }
  *found = (PetscBool)(iterations >= 0 && error <= KRYLOV_ERROR * size);
  PetscCall(PetscInfo(system->space->mesh.dm, "In a trial GMRES left %g of an error, in %" PetscInt_FMT " iterations to %g\n", (double)(error / size),
                      iterations, (double)ladder->rtol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A band is already factored, so it has no third rung */
static PetscErrorCode Climb(RDLadder *ladder, const Trial *trial)
{
  RDSystem *system = &ladder->system;
  PetscBool found  = PETSC_FALSE;

  PetscFunctionBegin;
  system->is_assembled = PETSC_FALSE;
  if (system->banded || system->cycle) {
    PetscCall(MeasureRate(system, trial, &ladder->rate));
    PetscCall(PetscInfo(system->space->mesh.dm, "In a trial at the shift %g, a plain solve left %g of an error\n", (double)Modulus(ladder), (double)ladder->rate));
    ladder->rung = ladder->rate <= (ladder->renewals > TROUBLE ? GOOD_RATE : TOLERABLE_RATE) ? RD_RUNG_PLAIN : RD_RUNG_KRYLOV;
    if (ladder->rung == RD_RUNG_PLAIN) PetscFunctionReturn(PETSC_SUCCESS);
    if (system->banded || Modulus(ladder) > TRIAL_WINDOW * ladder->too_hard)
      PetscCall(ChooseTolerance(ladder, trial, system->banded ? MOST_ITERATIONS : TRIAL_ITERATIONS, &found));
    if (system->banded || (found && !ladder->has_failed)) PetscFunctionReturn(PETSC_SUCCESS);
    ladder->too_hard = PetscMax(ladder->too_hard, Modulus(ladder));
  }
  ladder->rung         = RD_RUNG_ASSEMBLED;
  system->is_assembled = PETSC_TRUE;
  PetscCall(RDSystemFactor(system));
  PetscCall(ChooseTolerance(ladder, trial, MOST_ITERATIONS, &found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunTrial(RDLadder *ladder)
{
  Trial      trial;
  Vec *const pairs[] = {trial.Error, trial.Product, trial.Solution};

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(RD_Trial, 0, 0, 0, 0));
  for (PetscInt k = 0; k < 6; k++) PetscCall(VecDuplicate(ladder->system.U, &pairs[k / 2][k % 2]));
  PetscCall(Climb(ladder, &trial));
  for (PetscInt k = 0; k < 6; k++) PetscCall(VecDestroy(&pairs[k / 2][k % 2]));
  ladder->tried_modulus   = Modulus(ladder);
  ladder->since_trial     = 0;
  ladder->last_iterations = 0;
  ladder->has_failed      = PETSC_FALSE;
  PetscCall(PetscLogEventEnd(RD_Trial, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A shorter step is easier, so it matters only on a higher rung */
static PetscBool IsTrialDue(const RDLadder *ladder)
{
  const PetscReal window = ladder->rate < PetscSqr(GOOD_RATE) ? TRIAL_WINDOW * TRIAL_WINDOW : TRIAL_WINDOW, change = Modulus(ladder) / ladder->tried_modulus;

  if (ladder->tried_modulus == 0 || ladder->has_failed || change * window < 1 || ladder->since_trial >= TRIAL_INTERVAL) return PETSC_TRUE;
  if (ladder->rung != RD_RUNG_PLAIN) return (PetscBool)(change > TRIAL_WINDOW);
  return (PetscBool)(ladder->renewals > TROUBLE && ladder->since_trial >= TROUBLE_MEMORY);
}

static PetscErrorCode SetUpPlain(RDSystem *system, RDPrecision precision, Vec U)
{
  RDSpace space = system->space;

  PetscFunctionBegin;
  if (RDLadderIsBanded(space)) {
    if (!system->banded) PetscCall(RDBandedCreate(space, &system->banded));
    PetscCall(RDBandedFactor(system->banded, system->t, U, system->shift));
  } else if (RDCycleHasPivots(space)) {
    if (!system->cycle) PetscCall(RDCycleCreate(space, PETSC_TRUE, PETSC_TRUE, precision, &system->cycle));
    PetscCall(RDCycleSetUp(system->cycle, system->t, U, NULL, system->shift.re, system->shift.im));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDLadderSetUp(RDLadder *ladder, RDSpace space, RDPrecision precision, PetscReal t, Vec U, RDComplex shift)
{
  RDSystem       *system  = &ladder->system;
  const PetscBool renewed = (PetscBool)(t == system->t && shift.re == system->shift.re && shift.im != 0);
  PetscBool       is_due;

  PetscFunctionBegin;
  system->space = space;
  system->t     = t;
  system->shift = shift;
  ladder->renewals += (renewed - ladder->renewals) / TROUBLE_MEMORY;
  ladder->since_trial++;
  is_due = IsTrialDue(ladder);
  if (is_due || ladder->rung != RD_RUNG_ASSEMBLED) PetscCall(SetUpPlain(system, precision, U));
  if (!is_due && ladder->rung == RD_RUNG_PLAIN) PetscFunctionReturn(PETSC_SUCCESS);
  if (!system->U) PetscCall(VecDuplicate(U, &system->U));
  PetscCall(VecCopy(U, system->U));
  if (is_due) PetscCall(RunTrial(ladder));
  else if (ladder->rung == RD_RUNG_ASSEMBLED) {
    const PetscReal change = Modulus(ladder) / system->factored_modulus;

    if (PetscMax(change, 1 / change) > FACTOR_WINDOW || ladder->last_iterations > FACTOR_ITERATIONS) PetscCall(RDSystemFactor(system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solve that has not converged fails the stage, since its solution may be far too small */
PetscErrorCode RDLadderSolve(RDLadder *ladder, const PetscReal mix[4], const Vec B[2], const Vec X[2])
{
  PetscReal size;

  PetscFunctionBegin;
  ladder->solves[ladder->rung]++;
  PetscCall(RDSystemSolve(&ladder->system, mix, B, X));
  if (ladder->rung == RD_RUNG_PLAIN) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNorm(X[0], NORM_1, &size));
  if (PetscIsInfOrNanReal(size)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDKrylovSolve(&ladder->krylov, &ladder->system, ladder->rtol, MOST_ITERATIONS, X, &ladder->last_iterations));
  if (ladder->last_iterations >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  ladder->has_failed = PETSC_TRUE;
  PetscCall(VecShift(X[0], NAN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDLadderDescribe(const RDLadder *ladder, RDSpace space, size_t size, char text[])
{
  const char *const higher[RD_RUNGS] = {NULL, "GMRES around it", "GMRES with assembled factors"};
  const PetscInt64 *solves = ladder->solves, all = solves[0] + solves[1] + solves[2];
  const PetscBool   has_plain = (PetscBool)(RDLadderIsBanded(space) || RDCycleHasPivots(space));

  PetscFunctionBegin;
  PetscCall(PetscStrncpy(text, RDLadderIsBanded(space) ? "complex banded LU" : has_plain ? "matrix-free complex multigrid" : higher[RD_RUNG_ASSEMBLED], size));
  for (PetscInt rung = RD_RUNG_KRYLOV; rung < RD_RUNGS && has_plain; rung++)
    if (solves[rung]) (void)snprintf(text + strlen(text), size - strlen(text), "; %s in %.0f%% of the solves", higher[rung], ceil(100.0 * solves[rung] / all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDLadderReset(RDLadder *ladder)
{
  PetscFunctionBegin;
  PetscCall(RDKrylovReset(&ladder->krylov));
  PetscCall(RDSystemReset(&ladder->system));
  PetscFunctionReturn(PETSC_SUCCESS);
}
