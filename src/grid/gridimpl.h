/* The parts of a grid, and the solvers that it gives a TS. */
#pragma once

#include "measure/measure.h"
#include "solve/bordered.h"
#include "solve/ladder.h"
#include "solve/point/lu.h"

#define PCRDMG "rdmg"

typedef struct _n_RDConserver *RDConserver;

typedef struct {
  PetscBool active;  /* for the solves of this set-up */
  PetscInt  respite; /* the set-ups that are yet to go without it */
  Vec       Weights, Residual[2], Change[2];
} RDRefiner;

/* The shift solver's parts, which are made at its first use */
typedef struct {
  RDComplex   shift;
  PetscReal  *entries; /* of df/du, if a part needs them stored */
  RDCycle     cycle;
  RDConserver conserver;
  RDRefiner   refiner;
  RDPointLU   lu;
  RDLadder    ladder;   /* of a general model, in place of the cycle and the refiner */
  RDBordered  bordered; /* of a nonlocal model, around the ladder and in place of the conserver */
} RDShifted;

struct _n_RDGrid {
  DM          dm;
  RDSpace     space;
  PetscBool   implicit_reaction; /* false for an IMEX method */
  RDPrecision precision;
  RDShifted   shifted;
  PetscBool   uses_ladder;
  char        solver_name[192];
};

/* solve/shifted.c; the context of the callbacks is the grid */
TSITSFOShiftSetUpFn RDShiftSetUp;
TSITSFOShiftSolveFn RDShiftSolve;
TSITSFOShiftViewFn  RDShiftView;
TSITSFOFusedSolveFn RDShiftSolveFused;
PetscErrorCode      RDShiftedReset(RDShifted *shifted);
PetscBool           RDCycleHasPivots(RDSpace space);
PetscErrorCode      RDFillTrialError(RDSpace space, Vec E);
PetscErrorCode      RDCycleSuffices(RDSpace space, PetscBool *suffices);

/* solve/shell.c: the Jacobian as a matrix-free operator, and the multigrid cycle as its preconditioner */
PetscErrorCode RDShellCreate(DM dm, Mat *A);
PetscErrorCode RDShellLinearize(Mat A, PetscReal t, Vec U, PetscReal shift);
PetscErrorCode RDShellConserve(KSP ksp, Vec B, Vec X, void *ctx);
PetscErrorCode PCCreate_RDMG(PC pc);

/* solve/point/pc.c */
PetscErrorCode RDSetPointSolver(PC pc, RDModel model);

/* solve/refine.c */
PetscErrorCode RDRefinerSetUp(RDRefiner *refiner, RDSpace space, TS ts, Vec U);
PetscErrorCode RDRefinerApply(RDShifted *shifted, RDSpace space, const PetscReal mix[4], const Vec B[2], const Vec X[2]);
PetscErrorCode RDRefinerReset(RDRefiner *refiner);

/* inspect/fault.c */
void RDNoteFault(const RDStrip *strip, PetscInt i, PetscInt species, PetscReal value, PetscReal rate, RDFault *fault);

/* solve/conserve.c */
PetscErrorCode RDConserverCreate(RDSpace space, RDConserver *created);
PetscErrorCode RDConserverDestroy(RDConserver *conserver);
PetscErrorCode RDConserverSetUp(RDConserver conserver, PetscReal t, Vec U);
PetscBool      RDConserverIsActive(RDConserver conserver);
PetscErrorCode RDConserverApply(RDConserver conserver, RDComplex shift, const PetscReal entries[], const PetscReal mix[4], const Vec B[2],
                                const Vec X[2]);

/* inspect/scales.c: whether point i of a strip along x is one of a few, spread over the grid, at which the expressions are examined */
PetscBool RDIsSampled(RDSpace space, const RDWalk *walk, PetscInt i);
