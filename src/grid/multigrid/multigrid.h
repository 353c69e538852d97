/* One multigrid cycle for (shift M - L - df/du) x = b, at a real or a complex shift. All functions are collective. */
#pragma once

#include "grid/space.h"

typedef struct _n_RDMultigrid *RDMultigrid;

typedef enum {
  RD_PRECISION_AUTO, /* single wherever that is safe */
  RD_PRECISION_DOUBLE,
  RD_PRECISION_NARROW /* as the first, on the kernels for processors without AVX-512 */
} RDPrecision;

PetscErrorCode RDMultigridCreate(RDSpace space, PetscBool is_complex, PetscBool with_reaction, RDPrecision precision, RDMultigrid *created);
PetscErrorCode RDMultigridDestroy(RDMultigrid *mg);
PetscErrorCode RDMultigridView(RDMultigrid mg, PetscViewer viewer);

/* Linearizes at U. `entries` are those of RDSpaceStoreJacobian() there, or NULL to have them evaluated. */
PetscErrorCode RDMultigridSetUp(RDMultigrid mg, PetscReal t, Vec U, const PetscReal entries[], PetscReal shift_re, PetscReal shift_im);

/* As a TSITSFOShiftSolveFn. A real cycle uses only the first half of `mix` and of X. */
PetscErrorCode RDMultigridSolve(RDMultigrid mg, const PetscReal mix[4], const Vec B[2], const Vec X[2]);

/* As a TSITSFOFusedSolveFn, for a complex cycle; the state is u, u' and u'' */
PetscErrorCode RDMultigridCorrect(RDMultigrid mg, TS ts, PetscReal t, const Vec state[3], const PetscReal mix[4]);
