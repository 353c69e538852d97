/* Solves with the IJacobian at a complex shift, A = shift dR/du' + dR/du. A KSP or the program's own solver does the work. */
#pragma once

#include "ts/core/equation.h"
#include "jacobian.h"

typedef struct _n_ShiftedSolver *ShiftedSolver;

typedef struct {
  PetscReal re, im;
} Shift;

/* As in SNESSetLagJacobian(): a negative lag never renews, and a positive one counts iterations, across stages if it persists */
typedef struct {
  PetscInt  iterations;
  PetscBool persists;
} Lag;

/* What the user has set on the SNES for its linear solves */
typedef struct {
  PetscBool jacobian_is_lagged; /* else a Jacobian is kept until the caller asks for another, or the shift has moved */
  Lag       jacobian_lag, pc_lag;
  PetscInt  max_failures; /* as in SNESSetMaxLinearSolveFailures() */
} ShiftedSettings;

typedef enum {
  SOLVES_ROUGH,  /* as good as Newton's iteration usually needs */
  SOLVES_BETTER, /* than those so far, which may have been too rough */
  SOLVES_TIGHT   /* no iteration will remove their errors */
} SolveQuality;

/* The solves of one Newton iteration */
typedef struct {
  Site            site;
  Shift           shift;
  PetscReal       modulus;   /* at or near that of the shift: where a solver that keeps its set-up does best to make it */
  PetscInt        iteration; /* from 0 in each stage */
  PetscBool       renew;     /* the Jacobian must be that of the site */
  SolveQuality    quality;
  ShiftedSettings settings;
} ShiftedRequest;

/* The functions of TSITSFOSetShiftSolver(), TSITSFOSetShiftSolverView() and TSITSFOSetFusedSolver() */
typedef struct {
  TSITSFOShiftSetUpFn *setup;
  TSITSFOShiftSolveFn *solve;
  TSITSFOShiftViewFn  *view;
  void                *ctx;
  TSITSFOFusedSolveFn *fused_solve;
  void                *fused_ctx;
} ProgramSolver;

PETSC_INTERN PetscErrorCode ShiftedSolverCreateKSP(Equation *, Jacobian, SNES, ShiftedSolver *);
PETSC_INTERN PetscErrorCode ShiftedSolverCreateProgram(Equation *, const ProgramSolver *, ShiftedSolver *);
PETSC_INTERN PetscErrorCode ShiftedSolverSetFromOptions(ShiftedSolver);
PETSC_INTERN PetscErrorCode ShiftedSolverReset(ShiftedSolver);
PETSC_INTERN PetscErrorCode ShiftedSolverDestroy(ShiftedSolver *);
PETSC_INTERN PetscErrorCode ShiftedSolverView(ShiftedSolver, PetscViewer);

PETSC_INTERN PetscErrorCode ShiftedSolverSetUp(ShiftedSolver, const ShiftedRequest *, PetscBool *);
PETSC_INTERN void           ShiftedSolverDiscard(ShiftedSolver);
PETSC_INTERN PetscErrorCode ShiftedSolverSolve(ShiftedSolver, PetscInt, Vec, const PetscReal[4], const Vec[2], const Vec[2]);
PETSC_INTERN PetscErrorCode ShiftedSolverSolveReal(ShiftedSolver, Vec, Vec, Vec);
PETSC_INTERN PetscBool      ShiftedSolverIsSteady(ShiftedSolver);
PETSC_INTERN PetscBool      ShiftedSolverCanFuse(ShiftedSolver);
PETSC_INTERN PetscErrorCode ShiftedSolverSolveFused(ShiftedSolver, const PetscReal[4], PetscBool *);
PETSC_INTERN const char    *ShiftedSolverGetFailure(ShiftedSolver);

/* The work since the counts were last taken */
typedef struct {
  PetscInt setups, solves;
} ShiftedCounts;

PETSC_INTERN void ShiftedSolverTakeCounts(ShiftedSolver, ShiftedCounts *);
