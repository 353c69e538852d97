/* What a discretization of the diffusion provides, and how it reads a field. The pass in residual.c adds the reaction and the walls. */
#pragma once

#include "space.h"

/* A field of a pass: u, or its time derivative, or a perturbation */
typedef struct {
  PetscInt         number; /* 0 or 1: which ghosts and work rows are its own */
  RDData           data;
  const PetscReal *values;
} RDOperand;

/* A field on one strip */
typedef struct {
  RDOperand        operand;
  PetscReal       *u; /* its copy in a work row, with the Dirichlet data in place */
  const PetscReal *rate;
  PetscReal       *out;
} RDRows;

typedef struct RDScheme {
  /* If not NULL, runs before the strips of each row of a field. The rows then come in order, once the halo has arrived. */
  void (*prepare)(RDSpace space, const RDOperand *operand, const PetscInt at[3]);

  /* out = weight M rate - L u on the walk's strip of one or two fields, as if no flux passed the walls */
  void (*balance)(RDSpace space, const RDWalk *walk, PetscReal weight, PetscInt fields, const RDRows rows[]);
} RDScheme;

extern const RDScheme RDNearestScheme; /* order 2 */
extern const RDScheme RDCentralScheme; /* a higher order with uniform diffusion */
extern const RDScheme RDFluxScheme;    /* a higher order with diffusion that varies */

PetscErrorCode RDSpaceSetUpFluxes(RDSpace space); /* for the last of those */

/* Asks for `count` values ahead of their use */
ALWAYS_INLINE void RDPrefetch(const PetscReal values[], PetscInt count)
{
  for (PetscInt e = 0; e < count; e += RD_CACHE_LINE / sizeof(PetscReal)) __builtin_prefetch(values + e, 0, 2);
}

/* fetch.c. Dirichlet data are in place on the walls across the axis along which these reach; on other walls only Dirichlet points read them. */
void RDFetchAlong(RDSpace space, const RDOperand *operand, const PetscInt at[3], PetscInt n, PetscReal copy[]);
void RDFetchAcross(RDSpace space, const RDOperand *operand, const PetscInt at[3], PetscInt n, PetscInt axis, PetscInt count, const PetscReal *rows[]);
