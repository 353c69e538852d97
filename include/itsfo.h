/* TSITSFO, an L-stable implicit two-stage fourth-order time integrator for PETSc, and TSGL4, its reference method. */
#pragma once

#include <petscts.h>

#define TSITSFO           "itsfo"
#define TSGL4             "gl4"
#define TSADAPTPREDICTIVE "predictive"

/* The named values of the scheme's free parameter. It is L-stable from TSITSFO_C_ACC to TSITSFO_C_DAMP. */
#define TSITSFO_C_ACC    0.018914165684667182 /* (25 - sqrt(105))/780: the smallest L-stable error constant */
#define TSITSFO_C_DAMP   0.045188398417896921 /* (25 + sqrt(105))/780: the widest margin on the imaginary axis */
#define TSITSFO_C_STIFF  (5.0 / 183.0)        /* R(z) = O(1/z^2): the fastest stiff decay */
#define TSITSFO_C_ORDER5 (1.0 / 75.0)         /* fifth order, A(84.7 degrees)-stable */

/*S
  TSITSFOTimeDerivativeFn - Computes the whole residual R = F(t, u, u') - G(t, u) and its derivative along the solution

  Input Parameters:
+ ts    - the `TS`
. t     - the time
. U     - u
. Udot  - u'
. Uddot - u''
- ctx   - the context given to `TSITSFOSetTimeDerivative()`

  Output Parameters:
+ R    - the residual, as `TSComputeIFunction()` gives it; for u' = G(t, u) it is u' - G
- Rdot - R_t + R_u u' + R_u' u''; for u' = G(t, u) it is u'' - G_t - G_u u'

  Level: intermediate
S*/
typedef PetscErrorCode TSITSFOTimeDerivativeFn(TS ts, PetscReal t, Vec U, Vec Udot, Vec Uddot, Vec R, Vec Rdot, void *ctx);

/*S
  TSITSFOShiftSetUpFn - Prepares solves with A = (shift_re + i shift_im) dR/du' + dR/du, the IJacobian at a complex shift

  Input Parameters:
+ ts       - the `TS`
. t        - the time at which to linearize
. U        - u there; it changes after the call
. Udot     - u' there; it changes after the call
. shift_re - the real part of the shift, positive
. shift_im - its imaginary part; zero while the starting values of an implicit equation are found
- ctx      - the context given to `TSITSFOSetShiftSolver()`

  Level: advanced
S*/
typedef PetscErrorCode TSITSFOShiftSetUpFn(TS ts, PetscReal t, Vec U, Vec Udot, PetscReal shift_re, PetscReal shift_im, void *ctx);

/*S
  TSITSFOShiftSolveFn - Solves A x = mix[0] B[0] + mix[1] B[1] + i (mix[2] B[0] + mix[3] B[1]), roughly

  Input Parameters:
+ ts  - the `TS`
. mix - four real weights, which save a pass over memory
. B   - two real vectors, to be left as they are; they may be the same one
- ctx - the context given to `TSITSFOSetShiftSolver()`

  Output Parameter:
. X - the real and the imaginary part of x. Their values on entry mean nothing

  Level: advanced

  Note:
  One multigrid cycle from a zero guess is accurate enough, also in single precision: Newton's iteration removes what is left.
  To report a failure, put a NaN into `X` on any rank.
S*/
typedef PetscErrorCode TSITSFOShiftSolveFn(TS ts, const PetscReal mix[4], const Vec B[2], const Vec X[2], void *ctx);

/*S
  TSITSFOShiftViewFn - Describes the solver of `TSITSFOSetShiftSolver()`, for `TSView()` and -ksp_view

  Input Parameters:
+ ts     - the `TS`
. viewer - an ASCII viewer
- ctx    - the context given to `TSITSFOSetShiftSolver()`

  Level: advanced
S*/
typedef PetscErrorCode TSITSFOShiftViewFn(TS ts, PetscViewer viewer, void *ctx);

/*S
  TSITSFOFusedSolveFn - Does the work of the `TSITSFOTimeDerivativeFn`, and of the `TSITSFOShiftSolveFn` on its two results, in one

  Input Parameters:
+ ts    - the `TS`
. t     - the time
. U     - u
. Udot  - u'
. Uddot - u''
. mix   - the weights of R and of its derivative, as for the shift solver, which has been set up
- ctx   - the context given to `TSITSFOSetFusedSolver()`

  Output Parameter:
. done - `PETSC_FALSE`, on all ranks, to leave this solve to the two other functions

  Level: developer

  Note:
  It hands each of this rank's entries of x to `TSITSFOAddCorrection()` once, which changes that entry of `U`, `Udot` and `Uddot`.
  A NaN among them reports a failure, and so does `SNESSetFunctionDomainError()`.
S*/
typedef PetscErrorCode TSITSFOFusedSolveFn(TS ts, PetscReal t, Vec U, Vec Udot, Vec Uddot, const PetscReal mix[4], PetscBool *done, void *ctx);

PETSC_EXTERN PetscErrorCode TSITSFOInitializePackage(void);

/* As everywhere in PETSc, a setter does nothing to a TS of another type, and a getter fails. */
PETSC_EXTERN PetscErrorCode TSITSFOSetC(TS, PetscReal);
PETSC_EXTERN PetscErrorCode TSITSFOGetC(TS, PetscReal *);
PETSC_EXTERN PetscErrorCode TSITSFOSetControlInterpolant(TS, PetscBool);
PETSC_EXTERN PetscErrorCode TSITSFOGetControlInterpolant(TS, PetscBool *);
PETSC_EXTERN PetscErrorCode TSITSFOSetDerivatives(TS, Vec, Vec);
PETSC_EXTERN PetscErrorCode TSITSFOGetDerivatives(TS, Vec *, Vec *);
PETSC_EXTERN PetscErrorCode TSITSFOGetErrorEstimate(TS, PetscReal *);
PETSC_EXTERN PetscErrorCode TSITSFOSetFusedSolver(TS, TSITSFOFusedSolveFn *, void *);
PETSC_EXTERN PetscErrorCode TSITSFOAddCorrection(TS, PetscInt, PetscInt, const PetscReal[], const PetscReal[]);

/* These serve TSGL4 too. */
PETSC_EXTERN PetscErrorCode TSITSFOSetTimeDerivative(TS, TSITSFOTimeDerivativeFn *, void *);
PETSC_EXTERN PetscErrorCode TSITSFOSetShiftSolver(TS, TSITSFOShiftSetUpFn *, TSITSFOShiftSolveFn *, void *);
PETSC_EXTERN PetscErrorCode TSITSFOSetShiftSolverView(TS, TSITSFOShiftViewFn *);
PETSC_EXTERN PetscErrorCode TSITSFOGetStageSNES(TS, PetscInt, SNES *);
PETSC_EXTERN PetscErrorCode TSITSFOGetLinearCounts(TS, PetscInt *, PetscInt *);
PETSC_EXTERN PetscErrorCode TSITSFOGetFailure(TS, const char *[]);

/* This serves a TS of any implicit type. */
PETSC_EXTERN PetscErrorCode TSITSFOComputeConsistentState(TS, PetscReal, Vec, PetscBool *);
