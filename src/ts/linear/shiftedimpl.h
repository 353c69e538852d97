/* What the implementations of a ShiftedSolver provide, and the state that they share. */
#pragma once

#include "shifted.h"

/* Each works on solver->request. Those from move_shift on may be NULL. */
typedef struct {
  PetscBool renews_in_each_stage;
  PetscErrorCode (*renew)(ShiftedSolver, PetscBool new_pc); /* linearizes at the site */
  PetscErrorCode (*solve)(ShiftedSolver, PetscInt iteration, Vec R, const PetscReal mix[4], const Vec B[2], const Vec X[2]);
  PetscErrorCode (*view)(ShiftedSolver, PetscViewer);
  PetscErrorCode (*move_shift)(ShiftedSolver, PetscBool new_pc); /* keeps the Jacobian; it may decline, and leave solver->modulus */
  PetscErrorCode (*set_accuracy)(ShiftedSolver);                 /* precedes the solves of each request */
  PetscBool (*can_fuse)(ShiftedSolver);
  PetscErrorCode (*solve_fused)(ShiftedSolver, const PetscReal mix[4], PetscBool *done);
  PetscErrorCode (*set_from_options)(ShiftedSolver);
  PetscErrorCode (*reset)(ShiftedSolver);
} ShiftedSolverOps;

struct _n_ShiftedSolver {
  const ShiftedSolverOps *ops;
  void                   *data; /* the implementation's, freed with the solver */
  Equation               *equation;
  ShiftedRequest          request;              /* the last */
  PetscBool               is_set_up;            /* the next three describe a set-up that can be used */
  PetscReal               modulus;              /* of its shift */
  PetscInt                jacobian_age, pc_age; /* in requests */
  const char             *failure;              /* why a solve of this request failed, or NULL */
  ShiftedCounts           counts;
};

PETSC_INTERN PetscErrorCode ShiftedSolverCreate(Equation *, const ShiftedSolverOps *, void *, ShiftedSolver *);
PETSC_INTERN PetscBool      ShiftedSolverIsNearShift(ShiftedSolver);
