/*
  The stage solver, which TSITSFO and TSGL4 share. With v = u', w = u'' and R = F - G, a stage of either finds (u, v, w) with

    R(t, u, v) = 0,   dR/dt = 0,   u = k + a h v - b h^2 w.

  The guess satisfies the last equation and every correction keeps it so. Thus k is never formed, and w is not the
  difference of large numbers, however short the step.
*/
#pragma once

#include "ts/linear/shifted.h"

#define SNESITSFO  "itsfonewton"
#define MAX_STAGES 2

typedef struct {
  PetscInt  index;
  PetscReal a, b;
  PetscReal mean_b;         /* the geometric mean of b over the stages of a step */
  Site      site;           /* its point holds the guess, then the solution */
  PetscBool adaptive;       /* the stage is solved to the step's tolerance, else to round-off */
  PetscBool far_guess;      /* the guess may be far from the solution */
  PetscReal expected_error; /* of an adaptive step, in tolerances */
  /* Gives R and dR/dt, or what takes their places; NULL for EquationResidualAndDerivative() */
  PetscErrorCode (*residual)(Equation *, const Site *, Vec, Vec);
} Stage;

typedef struct _n_StageSolver *StageSolver;

PETSC_INTERN PetscErrorCode SNESCreate_ITSFO(SNES);

PETSC_INTERN PetscErrorCode StageSolverCreate(Equation *, PetscInt, StageSolver *);
PETSC_INTERN PetscErrorCode StageSolverSetFromOptions(StageSolver);
PETSC_INTERN PetscErrorCode StageSolverSetUp(StageSolver);
PETSC_INTERN PetscErrorCode StageSolverReset(StageSolver);
PETSC_INTERN PetscErrorCode StageSolverDestroy(StageSolver *);
PETSC_INTERN PetscErrorCode StageSolverView(StageSolver, PetscViewer);
PETSC_INTERN ProgramSolver *StageSolverGetProgramSolver(StageSolver);
PETSC_INTERN PetscErrorCode StageSolverGetOwnSNES(StageSolver, PetscInt, SNES *);
PETSC_INTERN Jacobian       StageSolverGetJacobian(StageSolver);
PETSC_INTERN ShiftedSolver  StageSolverGetShiftedSolver(StageSolver, PetscInt);
PETSC_INTERN ShiftedCounts *StageSolverGetCounts(StageSolver);

PETSC_INTERN PetscErrorCode StageSolverBeginStep(StageSolver);
PETSC_INTERN void           StageSolverForgetRates(StageSolver);
PETSC_INTERN PetscReal      StageSolverGetRecentRate(StageSolver);
PETSC_INTERN PetscErrorCode StageSolverSolve(StageSolver, const Stage *, SNESConvergedReason *);
PETSC_INTERN Vec            StageSolverGetDefect(StageSolver);
PETSC_INTERN PetscErrorCode StageSolverFilter(StageSolver, const Stage *, Vec *, PetscReal *);
PETSC_INTERN PetscErrorCode StageSolverAddCorrection(StageSolver, PetscInt, PetscInt, const PetscReal[], const PetscReal[]);
