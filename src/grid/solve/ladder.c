/*
  Chooses the rung. A solve that misses some errors gives small corrections, which Newton's iteration would take for convergence. So the choice rests
  on trials with a known solution: at the start, whenever the steps have become much longer, when Newton's iteration is in trouble, and now and then.
*/
#include "grid/gridimpl.h"

/*
  The plain solve stays if it leaves at most this part of the worst error, or that part while Newton's iteration is in trouble. An iteration of GMRES
  costs about three plain ones. At a good rate nothing else is tried.
*/
#define TOLERABLE_RATE 0.75
#define TROUBLED_RATE  0.65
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
/* Around the cycle it fails sooner: at so many times those of the trial, as happens at a wild iterate of Newton's. Few mean that the cycle is sound. */
#define TRIAL_MULTIPLE 4
#define FEW_ITERATIONS 10
/* The factors are kept while their modulus is within this factor, and GMRES needs no more than so many iterations */
#define FACTOR_WINDOW     1.5
#define FACTOR_ITERATIONS 10
/* A step takes two to three times as long with banded LU as with the cycle, so it must leave less than this part of what the cycle leaves */
#define BAND_GAIN 0.4

static PetscBool HasBand(RDSpace space)
{
  return (PetscBool)(space->mesh.dim == 1 && space->mesh.ranks[0] == 1);
}

static RDStandIn FirstStandIn(RDSpace space)
{
  return RDCycleHasPivots(space) ? RD_BY_CYCLE : HasBand(space) ? RD_BY_BAND : RD_BY_FACTORS;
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
  PetscCall(RDSystemSolve(system, RDUnmixed, trial->Product, trial->Solution));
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
  ladder->rtol = 10 * LOOSEST_RTOL;
  do {
    ladder->rtol /= 10;
    PetscCall(SolveForError(system, trial));
    PetscCall(RDKrylovSolve(&ladder->krylov, system, ladder->rtol, most, trial->Solution, &iterations));
    for (PetscInt i = 0; i < 2; i++) PetscCall(VecAXPY(trial->Solution[i], -1, trial->Error[i]));
    PetscCall(Measure(system->space, trial->Solution, &error));
  } while (iterations >= 0 && !(error <= KRYLOV_ERROR * size) && ladder->rtol >= TIGHTEST_RTOL);
  ladder->trial_iterations = iterations;
  *found                   = (PetscBool)(iterations >= 0 && error <= KRYLOV_ERROR * size);
  PetscCall(PetscInfo(system->space->mesh.dm, "In a trial GMRES left %g of an error, in %" PetscInt_FMT " iterations to %g\n", (double)(error / size),
                      iterations, (double)ladder->rtol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets up a stand-in, and uses it */
static PetscErrorCode Use(RDLadder *ladder, RDStandIn stand_in)
{
  RDSystem *system = &ladder->system;

  PetscFunctionBegin;
  system->stand_in = stand_in;
  if (stand_in == RD_BY_CYCLE) {
    if (!system->cycle) PetscCall(RDCycleCreate(system->space, PETSC_TRUE, PETSC_TRUE, ladder->precision, &system->cycle));
    PetscCall(RDCycleSetUp(system->cycle, system->t, system->U, NULL, system->shift.re, system->shift.im));
  } else if (stand_in == RD_BY_BAND) {
    if (!system->banded) PetscCall(RDBandedCreate(system->space, &system->banded));
    PetscCall(RDBandedFactor(system->banded, system->t, system->U, system->shift));
  } else PetscCall(RDSystemFactor(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the better of the cycle and the band in use, with its rate */
static PetscErrorCode ChoosePlainSolve(RDLadder *ladder, const Trial *trial, PetscReal tolerable)
{
  RDSystem *system = &ladder->system;
  PetscReal rate;

  PetscFunctionBegin;
  PetscCall(MeasureRate(system, trial, &ladder->rate));
  if (system->stand_in == RD_BY_CYCLE && HasBand(system->space) && !(ladder->rate <= GOOD_RATE)) {
    PetscCall(Use(ladder, RD_BY_BAND));
    PetscCall(MeasureRate(system, trial, &rate));
    if (ladder->rate <= tolerable && !(rate < BAND_GAIN * ladder->rate)) system->stand_in = RD_BY_CYCLE;
    else ladder->rate = rate;
  }
  PetscCall(PetscInfo(system->space->mesh.dm, "In a trial at the shift %g, a plain solve left %g of an error\n", (double)Modulus(ladder),
                      (double)ladder->rate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A band is already factored, so it has no third rung */
static PetscErrorCode Climb(RDLadder *ladder, const Trial *trial)
{
  RDSystem       *system    = &ladder->system;
  const PetscReal tolerable = ladder->renewals > TROUBLE ? TROUBLED_RATE : TOLERABLE_RATE;
  PetscBool       found     = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(Use(ladder, FirstStandIn(system->space)));
  if (system->stand_in != RD_BY_FACTORS) PetscCall(ChoosePlainSolve(ladder, trial, tolerable));
  ladder->uses_gmres = (PetscBool)(system->stand_in == RD_BY_FACTORS || !(ladder->rate <= tolerable));
  if (!ladder->uses_gmres) PetscFunctionReturn(PETSC_SUCCESS);
  if (system->stand_in == RD_BY_CYCLE) {
    if (Modulus(ladder) > TRIAL_WINDOW * ladder->too_hard) PetscCall(ChooseTolerance(ladder, trial, TRIAL_ITERATIONS, &found));
    if (found && (!ladder->has_failed || ladder->trial_iterations <= FEW_ITERATIONS)) PetscFunctionReturn(PETSC_SUCCESS);
    ladder->too_hard = PetscMax(ladder->too_hard, Modulus(ladder));
    PetscCall(Use(ladder, RD_BY_FACTORS));
  }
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
  const PetscReal window = ladder->rate < PetscSqr(GOOD_RATE) ? TRIAL_WINDOW * TRIAL_WINDOW : TRIAL_WINDOW,
                  change = Modulus(ladder) / ladder->tried_modulus;

  if (ladder->tried_modulus == 0 || ladder->has_failed || change * window < 1 || ladder->since_trial >= TRIAL_INTERVAL) return PETSC_TRUE;
  if (ladder->uses_gmres) return (PetscBool)(change > TRIAL_WINDOW);
  return (PetscBool)(ladder->renewals > TROUBLE && ladder->since_trial >= TROUBLE_MEMORY);
}

static PetscBool AreFactorsFit(const RDLadder *ladder)
{
  const PetscReal change = Modulus(ladder) / ladder->system.factored_modulus;

  return (PetscBool)(PetscMax(change, 1 / change) <= FACTOR_WINDOW && ladder->last_iterations <= FACTOR_ITERATIONS);
}

PetscErrorCode RDLadderSetUp(RDLadder *ladder, RDSpace space, RDPrecision precision, PetscReal t, Vec U, RDComplex shift)
{
  RDSystem       *system  = &ladder->system;
  const PetscBool renewed = (PetscBool)(t == system->t && shift.re == system->shift.re && shift.im != 0);

  PetscFunctionBegin;
  system->space     = space;
  system->t         = t;
  system->shift     = shift;
  ladder->precision = precision;
  ladder->renewals += (renewed - ladder->renewals) / TROUBLE_MEMORY;
  ladder->since_trial++;
  PetscCall(PetscObjectReference((PetscObject)U));
  PetscCall(VecDestroy(&system->U));
  system->U = U;
  if (IsTrialDue(ladder)) PetscCall(RunTrial(ladder));
  else if (system->stand_in != RD_BY_FACTORS || !AreFactorsFit(ladder)) PetscCall(Use(ladder, system->stand_in));
  PetscCall(VecDestroy(&system->U));
  if (!ladder->uses_gmres) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(U, &system->U));
  PetscCall(VecCopy(U, system->U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solve that has not converged fails the stage, since its solution may be far too small */
PetscErrorCode RDLadderSolve(RDLadder *ladder, const PetscReal mix[4], const Vec B[2], const Vec X[2])
{
  const PetscInt most = ladder->system.stand_in == RD_BY_CYCLE ? TRIAL_MULTIPLE * (ladder->trial_iterations + 2) : MOST_ITERATIONS;
  PetscReal      size;

  PetscFunctionBegin;
  ladder->solves[ladder->system.stand_in][ladder->uses_gmres]++;
  PetscCall(RDSystemSolve(&ladder->system, mix, B, X));
  if (!ladder->uses_gmres) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNorm(X[0], NORM_1, &size));
  if (PetscIsInfOrNanReal(size)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDKrylovSolve(&ladder->krylov, &ladder->system, ladder->rtol, most, X, &ladder->last_iterations));
  if (ladder->last_iterations >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  ladder->has_failed = PETSC_TRUE;
  PetscCall(VecShift(X[0], NAN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDLadderDescribe(const RDLadder *ladder, RDSpace space, size_t size, char text[])
{
  const char *const names[RD_STAND_INS][2] = {{"matrix-free complex multigrid", "GMRES around the multigrid"},
                                              {"complex banded LU", "GMRES around banded LU"},
                                              {NULL, "GMRES with assembled factors"}};
  const RDStandIn   first                  = FirstStandIn(space);
  const char *const usual                  = names[first][first == RD_BY_FACTORS];
  PetscInt64        all                    = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < RD_STAND_INS; k++) all += ladder->solves[k][0] + ladder->solves[k][1];
  PetscCall(PetscStrncpy(text, usual, size));
  for (PetscInt k = 0; k < RD_STAND_INS; k++)
    for (PetscInt by_gmres = 0; by_gmres < 2; by_gmres++)
      if (ladder->solves[k][by_gmres] && names[k][by_gmres] != usual)
        (void)snprintf(text + strlen(text), size - strlen(text), "; %s in %.0f%% of the solves", names[k][by_gmres],
                       ceil(100 * (double)ladder->solves[k][by_gmres] / (double)all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDLadderReset(RDLadder *ladder)
{
  PetscFunctionBegin;
  PetscCall(RDKrylovReset(&ladder->krylov));
  PetscCall(RDSystemReset(&ladder->system));
  PetscFunctionReturn(PETSC_SUCCESS);
}
