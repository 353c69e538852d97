/* The multigrid cycle for the Jacobian of a space, shift M - L - df/du, on vectors. All functions are collective. */
#pragma once

#include "grid/operator/space.h"
#include "multigrid/multigrid.h"

typedef struct _n_RDCycle *RDCycle;

PetscErrorCode RDCycleCreate(RDSpace space, PetscBool is_complex, PetscBool with_reaction, RDPrecision precision, RDCycle *created);
PetscErrorCode RDCycleDestroy(RDCycle *cycle);
PetscErrorCode RDCycleView(RDCycle cycle, PetscViewer viewer);

/* Linearizes at U. `entries` are those of RDSpaceStoreJacobian() there, or NULL to have them evaluated. */
PetscErrorCode RDCycleSetUp(RDCycle cycle, PetscReal t, Vec U, const PetscReal entries[], PetscReal shift_re, PetscReal shift_im);

/* As a TSITSFOShiftSolveFn. A real cycle uses only the first half of `mix` and of X. */
PetscErrorCode RDCycleSolve(RDCycle cycle, const PetscReal mix[4], const Vec B[2], const Vec X[2]);

/* As a TSITSFOFusedSolveFn, for a complex cycle; the state is u, u' and u'' */
PetscErrorCode RDCycleCorrect(RDCycle cycle, TS ts, PetscReal t, const Vec state[3], const PetscReal mix[4]);
