/* The program's equation R(t, u, v) = F - G = 0, with v = u', and the derivatives of R that need no Jacobian. */
#pragma once

#include <float.h>
#include <itsfo.h>
#include "point.h"

/* What is known of the mass matrix M = dR/dv */
typedef enum {
  MASS_SINGULAR,          /* some equations are algebraic, or may be */
  MASS_REGULAR,           /* none is */
  MASS_IDENTITY_AT_START, /* M = I was measured at the start, but the program has not declared it */
  MASS_IDENTITY           /* M = I everywhere */
} MassKind;

typedef struct {
  TS                       ts;
  MassKind                 mass;
  TSITSFOTimeDerivativeFn *time_derivative; /* NULL for differences */
  void                    *time_derivative_ctx;
  PetscBool                is_frozen; /* the program sees frozen_time, and all other times are those of a local clock */
  PetscReal                frozen_time;
  Vec                      moved_u, moved_v, moved_residual; /* scratch of equation.c, made on demand */
} Equation;

/* Where R is evaluated */
typedef struct {
  Point    *x;
  PetscReal time;      /* x->t, or a round-off from it on the side of the step */
  PetscReal h;         /* the step, which is the scale of time */
  PetscReal increment; /* the signed increment in time for dR/dt by differences */
} Site;

static inline MPI_Comm EquationComm(const Equation *equation)
{
  return PetscObjectComm((PetscObject)equation->ts);
}

/* The time that the program is given for t */
static inline PetscReal EquationProgramTime(const Equation *equation, PetscReal t)
{
  return equation->is_frozen ? equation->frozen_time : t;
}

/* The program's dR/dt includes the change of the forcing, which a frozen equation lacks */
static inline PetscBool EquationUsesDifferences(const Equation *equation)
{
  return (PetscBool)(!equation->time_derivative || equation->is_frozen);
}

/* A time next to t in the given direction, which is on that side of a jump at t */
static inline PetscReal TimeBeside(PetscReal t, PetscReal direction)
{
  return t + direction * (2 * PETSC_MACHINE_EPSILON * PetscAbsReal(t) + DBL_MIN);
}

PETSC_INTERN PetscErrorCode EquationReset(Equation *);
PETSC_INTERN PetscErrorCode EquationResidual(Equation *, PetscReal, Vec, Vec, Vec);
PETSC_INTERN PetscErrorCode EquationDifferences(Equation *, const Site *, Vec, Vec);
PETSC_INTERN PetscErrorCode EquationResidualAndDerivative(Equation *, const Site *, Vec, Vec);
PETSC_INTERN PetscErrorCode EquationIncrement(PetscReal, const Point *, const Point *, PetscReal *);
PETSC_INTERN PetscReal      EquationTimeInside(const Equation *, PetscReal, PetscReal);
PETSC_INTERN PetscErrorCode EquationMassMult(Equation *, const Site *, PetscReal, Vec, Vec, Vec);
PETSC_INTERN PetscErrorCode EquationJacobianMult(Equation *, const Site *, Vec, Vec, Vec);
PETSC_INTERN PetscErrorCode EquationResponse(Equation *, const Site *, Vec, Vec, Vec);
PETSC_INTERN PetscBool      EquationTakeDomainError(Equation *);
