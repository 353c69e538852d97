/* The solver for the Jacobian at a shift: LU at a single point, and on a grid a multigrid cycle that is made conservative. */
#include "grid/gridimpl.h"

/* The cycle is tried at the shift of a step as long as the run, for this many cycles, of which the last must gain this factor */
#define TRIAL_SHIFT  6
#define TRIAL_CYCLES 5
#define TRIAL_FACTOR 0.3
/* unless the error has by then fallen to this part */
#define TRIAL_SOLVED 1e-9

/* The part of its solution that a solve at a single point may leave as its error. Newton's iteration itself leaves more. */
#define POINT_ACCURACY 1e-3

PetscErrorCode RDShiftedReset(RDShifted *shifted)
{
  PetscFunctionBegin;
  PetscCall(RDCycleDestroy(&shifted->cycle));
  PetscCall(RDConserverDestroy(&shifted->conserver));
  PetscCall(RDRefinerReset(&shifted->refiner));
  PetscCall(RDPointLUDestroy(&shifted->lu));
  PetscCall(RDBorderedDestroy(&shifted->bordered));
  PetscCall(RDLadderReset(&shifted->ladder));
  PetscCall(PetscFree(shifted->entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StoreEntries(RDSpace space, RDShifted *shifted, PetscReal t, Vec U)
{
  PetscFunctionBegin;
  if (!shifted->entries) PetscCall(PetscMalloc1((size_t)space->mesh.size * space->model->num_entries, &shifted->entries));
  PetscCall(RDSpaceStoreJacobian(space, t, U, shifted->entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only a cycle can hand over its solution piece by piece, and only if nothing is done to that afterwards */
static PetscBool NeedsWholeSolution(const RDShifted *shifted)
{
  return (PetscBool)(shifted->refiner.active || shifted->ladder.uses_gmres || shifted->ladder.system.stand_in != RD_BY_CYCLE ||
                     RDConserverIsActive(shifted->conserver));
}

static PetscErrorCode SolveByLadder(void *ladder, const Vec B[2], const Vec X[2])
{
  return RDLadderSolve(ladder, RDUnmixed, B, X);
}

static PetscErrorCode SetUpNonlocal(RDGrid grid, PetscReal t, Vec U)
{
  RDShifted *shifted = &grid->shifted;

  PetscFunctionBegin;
  if (!shifted->bordered) PetscCall(RDBorderedCreate(grid->space, PETSC_TRUE, SolveByLadder, &shifted->ladder, &shifted->bordered));
  PetscCall(RDSpaceVisit(grid->space, t, U));
  PetscCall(RDLadderSetUp(&shifted->ladder, grid->space, grid->precision, t, U, shifted->shift));
  PetscCall(RDBorderedSetUp(shifted->bordered, &(RDJacobian){t, U, PETSC_TRUE, NULL}, shifted->shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDShiftSetUp(TS ts, PetscReal t, Vec U, PETSC_UNUSED Vec Udot, PetscReal shift_re, PetscReal shift_im, void *ctx)
{
  RDGrid     grid    = ctx;
  RDSpace    space   = grid->space;
  RDShifted *shifted = &grid->shifted;

  PetscFunctionBegin;
  shifted->shift = (RDComplex){shift_re, shift_im};
  if (!space->mesh.dim) {
    if (!shifted->lu) PetscCall(RDPointLUCreate(space->model, POINT_ACCURACY, &shifted->lu));
    PetscCall(StoreEntries(space, shifted, t, U));
    PetscCall(RDPointLUFactor(shifted->lu, shifted->shift, space->linear.mass, shifted->entries));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (space->model->is_nonlocal) PetscFunctionReturn(SetUpNonlocal(grid, t, U));
  if (!shifted->conserver) PetscCall(RDConserverCreate(space, &shifted->conserver));
  PetscCall(RDConserverSetUp(shifted->conserver, t, U));
  if (!space->general) PetscCall(RDRefinerSetUp(&shifted->refiner, space, ts, U));
  if (shifted->refiner.active || RDConserverIsActive(shifted->conserver)) PetscCall(StoreEntries(space, shifted, t, U));
  else PetscCall(PetscFree(shifted->entries));
  if (space->general) PetscCall(RDLadderSetUp(&shifted->ladder, space, grid->precision, t, U, shifted->shift));
  else {
    if (!shifted->cycle) PetscCall(RDCycleCreate(space, PETSC_TRUE, PETSC_TRUE, grid->precision, &shifted->cycle));
    PetscCall(RDCycleSetUp(shifted->cycle, t, U, shifted->entries, shift_re, shift_im));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDShiftSolve(PETSC_UNUSED TS ts, const PetscReal mix[4], const Vec B[2], const Vec X[2], void *ctx)
{
  RDShifted       *shifted = &((RDGrid)ctx)->shifted;
  const PetscReal *b[2];
  PetscReal       *x[2];

  PetscFunctionBegin;
  if (shifted->bordered) PetscFunctionReturn(RDBorderedSolve(shifted->bordered, mix, B, X));
  if (!shifted->lu) {
    PetscCall(shifted->cycle ? RDCycleSolve(shifted->cycle, mix, B, X) : RDLadderSolve(&shifted->ladder, mix, B, X));
    PetscCall(RDRefinerApply(shifted, ((RDGrid)ctx)->space, mix, B, X));
    PetscCall(RDConserverApply(shifted->conserver, shifted->shift, shifted->entries, mix, B, X));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt i = 0; i < 2; i++) {
    PetscCall(VecGetArrayRead(B[i], &b[i]));
    PetscCall(VecGetArrayWrite(X[i], &x[i]));
  }
  PetscCall(RDPointLUSolve(shifted->lu, mix, b, x));
  for (PetscInt i = 0; i < 2; i++) {
    PetscCall(VecRestoreArrayWrite(X[i], &x[i]));
    PetscCall(VecRestoreArrayRead(B[i], &b[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static RDCycle CycleOf(const RDShifted *shifted)
{
  return shifted->cycle ? shifted->cycle : shifted->ladder.system.cycle;
}

PetscErrorCode RDShiftView(PETSC_UNUSED TS ts, PetscViewer viewer, void *ctx)
{
  RDGrid      grid  = ctx;
  RDCycle     cycle = CycleOf(&grid->shifted);
  const char *name;

  PetscFunctionBegin;
  PetscCall(RDGridGetSolverName(grid, &name));
  PetscCall(PetscViewerASCIIPrintf(viewer, "%s\n", name));
  if (cycle) PetscCall(RDCycleView(cycle, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDShiftSolveFused(TS ts, PetscReal t, Vec U, Vec Udot, Vec Uddot, const PetscReal mix[4], PetscBool *done, void *ctx)
{
  RDShifted *shifted = &((RDGrid)ctx)->shifted;

  PetscFunctionBegin;
  *done = PetscNot(NeedsWholeSolution(shifted));
  if (*done) shifted->ladder.solves[RD_BY_CYCLE][0]++;
  if (*done) PetscCall(RDCycleCorrect(CycleOf(shifted), ts, t, (Vec[]){U, Udot, Uddot}, mix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The cycle factors its blocks without pivoting, so an algebraic equation must contain its own species */
PetscBool RDCycleHasPivots(RDSpace space)
{
  const RDLinearization *linear = space->for_solvers;

  for (PetscInt s = 0; s < space->mesh.species; s++) {
    PetscBool has_pivot = (PetscBool)(linear->mass[s] != 0 || linear->strongest[s] > 0);

    for (PetscInt k = 0; k < linear->num_entries; k++)
      if (linear->entry_row[k] == s && linear->entry_column[k] == s) has_pivot = PETSC_TRUE;
    if (!has_pivot) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* A rough error with a smooth part, the same on any number of ranks, and zero at Dirichlet points */
PetscErrorCode RDFillTrialError(RDSpace space, Vec E)
{
  PetscReal *error;
  RDWalk     walk;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(E, &error));
  for (RDWalkStartRows(space, 0, &walk); RDWalkNext(&walk);) {
    for (PetscInt e = 0; e < walk.strip.n * space->mesh.species; e++) {
      PetscReal phase = 0;

      for (PetscInt axis = 0; axis < space->mesh.dim; axis++)
        phase += (PetscReal)(axis + 1) * (PetscReal)(space->mesh.layout.first[axis] + walk.at[axis] + (axis ? 0 : e / space->mesh.species));
      error[walk.offset * space->mesh.species + e] = 1 + PetscSinReal(phase * phase);
    }
  }
  RDSpacePinAll(space, RD_DATA_ZERO, error);
  PetscCall(VecRestoreArrayWrite(E, &error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Coarse grids blur a thin barrier or a sharp jump in the diffusion, and a few errors then shrink too slowly for Newton's iteration
  to do without a Krylov method. No rule on the coefficient tells these cases apart as well as a trial does.
*/
PetscErrorCode RDCycleSuffices(RDSpace space, PetscBool *suffices)
{
  const PetscReal shift = TRIAL_SHIFT / (space->model->end_time - space->model->start_time), mix[4] = {1, 0, 0, 0};
  PetscReal       first, norm = 0, previous = 0;
  RDCycle         mg;
  Vec             E, R, X;

  PetscFunctionBegin;
  *suffices = PETSC_TRUE;
  if (!space->for_solvers->varies || PetscIsInfOrNanReal(shift) || shift <= 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMCreateGlobalVector(space->mesh.dm, &E));
  PetscCall(VecDuplicate(E, &R));
  PetscCall(VecDuplicate(E, &X));
  PetscCall(RDFillTrialError(space, E));
  PetscCall(VecNorm(E, NORM_2, &first));
  PetscCall(RDCycleCreate(space, PETSC_FALSE, PETSC_FALSE, RD_PRECISION_DOUBLE, &mg));
  PetscCall(RDCycleSetUp(mg, space->model->start_time, E, NULL, shift, 0));
  for (PetscInt cycle = 0; cycle < TRIAL_CYCLES; cycle++) {
    PetscCall(RDSpaceApply(space, shift, &(RDJacobian){0}, E, R));
    PetscCall(RDCycleSolve(mg, mix, (Vec[]){R, R}, (Vec[]){X, NULL}));
    PetscCall(VecAXPY(E, -1, X));
    previous = norm;
    PetscCall(VecNorm(E, NORM_2, &norm));
  }
  *suffices = (PetscBool)(norm <= PetscMax(TRIAL_FACTOR * previous, TRIAL_SOLVED * first));
  PetscCall(PetscInfo(space->mesh.dm, "In a trial the multigrid cycle shrank the error from %g to %g\n", (double)previous, (double)norm));
  PetscCall(RDCycleDestroy(&mg));
  PetscCall(VecDestroy(&E));
  PetscCall(VecDestroy(&R));
  PetscCall(VecDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}
