/* One multigrid cycle for (shift M - L - df/du) x = b, at a real or a complex shift, from plain data. All functions are collective. */
#pragma once

#include "grid/operator/linearization.h"

typedef struct _n_RDMultigrid *RDMultigrid;

typedef enum {
  RD_PRECISION_AUTO, /* single wherever that is safe */
  RD_PRECISION_DOUBLE,
  RD_PRECISION_NARROW /* as the first, on the kernels for processors without AVX-512 */
} RDPrecision;

/* A source hands all points of the box to `take`, in any order. It may be asked twice. */
typedef PetscErrorCode RDBlockSourceFn(void *source, RDBlockFn *take, void *ctx);
typedef PetscErrorCode RDStripSourceFn(void *source, RDStripFn *take, void *ctx);

/* Takes the real and the imaginary part of the solution on n points along x from `at`, and may change them. They are zero at Dirichlet points. */
typedef PetscErrorCode RDSolutionFn(void *ctx, const PetscInt at[3], PetscInt n, PetscReal *const x[2]);

PetscErrorCode RDMultigridCreate(const RDLinearization *linear, PetscBool is_complex, PetscBool with_reaction, RDPrecision precision,
                                 RDMultigrid *created);
PetscErrorCode RDMultigridDestroy(RDMultigrid *mg);
PetscErrorCode RDMultigridView(RDMultigrid mg, PetscViewer viewer);
PetscErrorCode RDMultigridSetUp(RDMultigrid mg, PetscReal shift_re, PetscReal shift_im, RDBlockSourceFn *blocks, void *source);

/* b = mix[0] first + mix[1] second + i (mix[2] first + mix[3] second), of the source's two fields. The source must last until the solve. */
PetscErrorCode RDMultigridLoad(RDMultigrid mg, const PetscReal mix[4], RDStripSourceFn *fields, void *source);
PetscErrorCode RDMultigridSolve(RDMultigrid mg, RDSolutionFn *take, void *ctx);
