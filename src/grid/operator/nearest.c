/*
  The diffusion at order 2: the sum over a point's faces of D (u_neighbor - u)/h^2, for both fields in one loop. Beyond a wall the neighbor
  is the mirror image, which makes that sum the balance of the half cell.
*/
#include "scheme.h"

typedef struct {
  struct {
    const PetscReal *u, *rate, *neighbor[RD_SIDES];
    PetscReal       *out;
  } field[2];
  const PetscReal *mass, *conductance[RD_SIDES];
  PetscReal        weight;
} Stencil;

ALWAYS_INLINE void BalanceIn(PetscInt dim, PetscBool varies, PetscInt fields, const Stencil *stencil, PetscInt n)
{
  const Stencil s = *stencil;

#pragma omp simd
  for (PetscInt e = 0; e < n; e++) {
#pragma GCC unroll 2
    for (PetscInt f = 0; f < fields; f++) {
      PetscReal inflow = 0;

#pragma GCC unroll 3
      for (PetscInt side = 0; side < 2 * dim; side += 2) {
        const PetscReal below = s.field[f].neighbor[side][e] - s.field[f].u[e], above = s.field[f].neighbor[side + 1][e] - s.field[f].u[e];

        inflow += varies ? s.conductance[side][e] * below + s.conductance[side + 1][e] * above : s.conductance[side][e] * (below + above);
      }
      s.field[f].out[e] = s.weight * s.mass[e] * s.field[f].rate[e] - inflow;
    }
  }
}

ALWAYS_INLINE void BalanceFields(RDSpace space, PetscInt fields, const Stencil *stencil, PetscInt n)
{
  if (space->linear.varies) {
    if (space->mesh.dim == 1) BalanceIn(1, PETSC_TRUE, fields, stencil, n);
    else if (space->mesh.dim == 2) BalanceIn(2, PETSC_TRUE, fields, stencil, n);
    else if (space->mesh.dim == 3) BalanceIn(3, PETSC_TRUE, fields, stencil, n);
  } else if (space->mesh.dim == 0) BalanceIn(0, PETSC_FALSE, fields, stencil, n);
  else if (space->mesh.dim == 1) BalanceIn(1, PETSC_FALSE, fields, stencil, n);
  else if (space->mesh.dim == 2) BalanceIn(2, PETSC_FALSE, fields, stencil, n);
  else if (space->mesh.dim == 3) BalanceIn(3, PETSC_FALSE, fields, stencil, n);
}

VECTORIZED static void BalanceRows(RDSpace space, PetscInt fields, const Stencil *stencil, PetscInt n)
{
  if (fields == 1) BalanceFields(space, 1, stencil, n);
  else BalanceFields(space, 2, stencil, n);
}

static void FindNeighbors(RDSpace space, const RDWalk *walk, const RDRows *rows, const PetscReal *neighbor[RD_SIDES])
{
  const PetscInt species = space->mesh.species, n = walk->strip.n;

  for (PetscInt side = 0; side < 2 * space->mesh.dim; side++) {
    const PetscInt axis = side / 2, step = side % 2 ? 1 : -1, edge = axis == 0 && step > 0 ? n - 1 : 0;
    PetscInt       at[3] = {walk->at[0] + edge, walk->at[1], walk->at[2]};

    at[axis] += space->wall[side].size && at[axis] == space->wall[side].index ? -step : step;
    if (axis) RDFetchAcross(space, &rows->operand, at, n, axis, 1, &neighbor[side]);
    else {
      RDFetchAlong(space, &rows->operand, at, 1, rows->u + (edge + step) * species);
      neighbor[side] = rows->u + step * species;
    }
  }
}

static void Balance(RDSpace space, const RDWalk *walk, PetscReal weight, PetscInt fields, const RDRows rows[])
{
  const RDLinearization *linear = &space->linear;
  Stencil                stencil;

  stencil.mass   = linear->mass;
  stencil.weight = weight;
  for (PetscInt side = 0; side < 2 * space->mesh.dim; side++)
    stencil.conductance[side] = RDConductances(linear, side / 2, walk->at) + side % 2 * linear->faces[side / 2].stride[side / 2];
  for (PetscInt f = 0; f < fields; f++) {
    stencil.field[f].u    = rows[f].u;
    stencil.field[f].rate = rows[f].rate;
    stencil.field[f].out  = rows[f].out;
    FindNeighbors(space, walk, &rows[f], stencil.field[f].neighbor);
  }
  BalanceRows(space, fields, &stencil, walk->strip.n * space->mesh.species);
}

const RDScheme RDNearestScheme = {.balance = Balance};
