/*
  u' = u_xx - cubic (u^3 - e^3) with no flux at the ends of [0, pi], posed to a TS in every way that PETSc allows.
  The grid solves e = exp(-rate t) cos x exactly, where rate is the eigenvalue of the discrete operator.
*/
#pragma once

#include <complex.h>
#include "check.h"

#define POINTS 65

typedef enum {
  RHS,             /* RHSFunction and RHSJacobian */
  RHS_ALONE,       /* no Jacobian */
  RHS_REUSED,      /* TSRHSJacobianSetReuse() */
  IMPLICIT,        /* IFunction and IJacobian, with a mass of 2 */
  IMPLICIT_ALONE,  /* no Jacobian */
  IMPLICIT_APART,  /* a separate preconditioning matrix */
  SPLIT,           /* diffusion implicit, reaction as the right-hand side */
  SPLIT_PARTIAL,   /* no Jacobian for the reaction */
  LINEAR_CONSTANT, /* TSComputeRHSFunctionLinear() and TSComputeRHSJacobianConstant() */
  LINEAR_VARYING,  /* TSComputeRHSFunctionLinear() and an RHSJacobian */
  LINEAR_MASS,     /* the first, with TSComputeIFunctionLinear() and TSComputeIJacobianConstant() */
  NUM_FORMS
} Form;

/* The factors of u', u_xx and the reaction in one part of the equation */
typedef struct {
  PetscReal mass, diffusion, cubic;
} Terms;

typedef struct {
  TS             ts;
  Vec            U;
  Terms          implicit, rhs;
  PetscInt       steps, setups, calls;
  PetscInt       fused_calls, last_piece; /* for the fused solver */
  double complex diagonal[POINTS];        /* for the complex-shift solver */
} Heat;

PetscReal      Spacing(PetscInt points);
PetscReal      Rate(void);
PetscReal      Exact(PetscReal t, PetscInt i, PetscInt points);
PetscErrorCode Function(TS ts, PetscReal t, Vec U, Vec Udot, Vec F, const Terms *terms);
PetscErrorCode HeatCreate(MPI_Comm comm, Form form, const char prefix[], Heat *heat);
PetscErrorCode HeatSolve(Heat *heat, const char label[]);
PetscErrorCode HeatDestroy(Heat *heat);
PetscErrorCode HeatRun(Form form, const char options[], Heat *heat);
PetscErrorCode HeatMoveTo(Heat *heat, TS ts);
