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

/* The index of a point's neighbor along an axis, mirrored in a wall */
ALWAYS_INLINE PetscInt Neighbor(RDSpace space, PetscInt side, PetscInt index)
{
  const PetscInt step = side % 2 ? 1 : -1;

  return index + (space->wall[side].size && index == space->wall[side].index ? -step : step);
}

/* Puts a point more at each end of the strip's copy. Where the strip holds that point, it is taken from there. */
ALWAYS_INLINE void ExtendStrip(RDSpace space, const RDWalk *walk, const RDRows *rows)
{
  const PetscInt  species = space->mesh.species, n = walk->strip.n;
  const PetscBool is_ring = (PetscBool)(n == space->mesh.layout.points[0] && space->mesh.layout.periodic[0]);

#pragma GCC unroll 2
  for (PetscInt side = 0; side < 2; side++) {
    const PetscInt index = Neighbor(space, side, walk->at[0] + side * (n - 1)), i = is_ring ? (1 - side) * (n - 1) : index - walk->at[0];
    PetscReal     *end = rows->u + (side ? n : -1) * species;

    if (i < 0 || i >= n) RDFetchAlong(space, &rows->operand, (const PetscInt[]){index, walk->at[1], walk->at[2]}, 1, end);
    else
      for (PetscInt s = 0; s < species; s++) end[s] = rows->u[i * species + s];
  }
}

ALWAYS_INLINE void FindNeighbors(RDSpace space, const RDWalk *walk, const RDRows *rows, const PetscReal *neighbor[RD_SIDES])
{
  const PetscInt *count = space->mesh.layout.count, species = space->mesh.species;

  if (!space->mesh.dim) return;
  ExtendStrip(space, walk, rows);
  neighbor[0] = rows->u - species;
  neighbor[1] = rows->u + species;
  for (PetscInt axis = 1, step = count[0]; axis < PetscMin(space->mesh.dim, 3); step *= count[axis++]) {
    /* Rows that are two from the ends of the box have neighbors that are in it, and on no wall */
    const PetscBool is_inner = (PetscBool)(walk->at[axis] > 1 && walk->at[axis] < count[axis] - 2);

#pragma GCC unroll 2
    for (PetscInt upper = 0; upper < 2; upper++) {
      if (is_inner) neighbor[2 * axis + upper] = rows->operand.values + (walk->offset + (upper ? step : -step)) * species;
      else {
        PetscInt at[3] = {walk->at[0], walk->at[1], walk->at[2]};

        at[axis] = Neighbor(space, 2 * axis + upper, at[axis]);
        RDFetchAcross(space, &rows->operand, at, walk->strip.n, axis, 1, &neighbor[2 * axis + upper]);
      }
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
