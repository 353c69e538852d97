/* A small dense complex system. */
#pragma once

#include "compat.h"

typedef struct {
  PetscReal re, im;
} RDComplex;

typedef struct {
  PetscInt   size;
  RDComplex *matrix; /* by rows. The caller fills it, and its factors replace it. */
  PetscReal *scale;  /* of each row */
  PetscInt  *order;  /* the equation in each row of the factors */
} RDDense;

PetscErrorCode RDDenseCreate(PetscInt size, RDDense *dense);
PetscErrorCode RDDenseDestroy(RDDense *dense);

/* Pivots are chosen with each unknown in its unit. A singular system makes the solution NaN. */
PetscErrorCode RDDenseFactor(RDDense *dense, const PetscReal units[]);
PetscErrorCode RDDenseSolve(const RDDense *dense, const RDComplex b[], RDComplex x[]);

static inline RDComplex RDMultiply(RDComplex a, RDComplex b)
{
  return (RDComplex){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

static inline void RDSubtractProduct(RDComplex *c, RDComplex a, RDComplex b)
{
  const RDComplex product = RDMultiply(a, b);

  *c = (RDComplex){c->re - product.re, c->im - product.im};
}

static inline PetscReal RDMagnitude(RDComplex a)
{
  return PetscAbsReal(a.re) + PetscAbsReal(a.im);
}

static inline RDComplex RDInvert(RDComplex a)
{
  const PetscReal scale = 1 / RDMagnitude(a), re = scale * a.re, im = scale * a.im, factor = scale / (re * re + im * im);

  return (RDComplex){factor * re, -factor * im};
}
