/* The data on the sides of the domain, and the Dirichlet points that they pin. */
#include "space.h"

RDLattice RDWallLattice(RDSpace space, PetscInt side)
{
  RDLattice lattice = RDSpaceLattice(space);

  if (side % 2) lattice.coordinate[side / 2] += lattice.count[side / 2] - 1;
  lattice.count[side / 2] = 1;
  return lattice;
}

PetscErrorCode RDSpaceSetUpWalls(RDSpace space)
{
  const RDLayout *box = &space->layout;

  PetscFunctionBegin;
  space->wall_time = NAN;
  for (PetscInt side = 0; side < 2 * space->dim; side++) {
    const PetscInt axis = side / 2, numbers = space->size / box->count[axis] * space->species;
    RDWall        *wall = &space->wall[side];

    if (space->model->periodic[axis] || box->first[axis] != (side % 2 ? box->points[axis] - box->count[axis] : 0)) continue;
    wall->size = space->size / box->count[axis];
    PetscCall(PetscCalloc4(numbers, &wall->data[0], numbers, &wall->data[1], numbers, &wall->data[2], numbers, &wall->gain));
    for (PetscInt s = 0; s < space->species; s++) {
      const RDBoundaryType type = space->model->species[s].boundary[side].type;

      if (type == RD_DIRICHLET) wall->pins = PETSC_TRUE;
      if (type == RD_NEUMANN || type == RD_ROBIN) wall->passes = PETSC_TRUE;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UpdateWall(RDSpace space, PetscInt side, PetscReal t)
{
  const RDWall *wall = &space->wall[side];
  PetscReal     g[RD_STRIP_MAX], gdot[RD_STRIP_MAX];
  RDWalk        walk;

  PetscFunctionBegin;
  for (RDWalkStart(space, t, RDWallLattice(space, side), &walk); RDWalkNext(&walk);) {
    for (PetscInt s = 0; s < space->species; s++) {
      const RDBoundary *boundary = &space->model->species[s].boundary[side];

      if (!boundary->evaluate) continue;
      PetscCall(boundary->evaluate(&walk.strip, g, gdot, boundary->ctx));
      for (PetscInt i = 0; i < walk.strip.n; i++) {
        wall->data[RD_DATA_VALUE][(walk.offset + i) * space->species + s] = g[i];
        wall->data[RD_DATA_RATE][(walk.offset + i) * space->species + s]  = gdot[i];
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDSpaceUpdateWalls(RDSpace space, PetscReal t)
{
  PetscFunctionBegin;
  t = PetscClipInterval(t, space->earliest, space->latest);
  if (t == space->wall_time) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt side = 0; side < 2 * space->dim; side++)
    if (space->wall[side].pins || space->wall[side].passes) PetscCall(UpdateWall(space, side, t));
  space->wall_time = t;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Writes one wall's Dirichlet data into u, which holds n points along x from `at` */
void RDSpacePin(RDSpace space, PetscInt side, RDData data, const PetscInt at[3], PetscInt n, PetscReal u[])
{
  const PetscInt  species = space->species;
  const RDContact contact = RDWallContact(space, side, at, n);

  for (PetscInt s = 0; s < species && contact.end; s++) {
    if (!RDPins(space->model, s, side)) continue;
    for (PetscInt i = contact.first; i < contact.end; i++) u[i * species + s] = space->wall[side].data[data][(i + contact.shift) * species + s];
  }
}

/* The same for every wall, and a whole state */
void RDSpacePinAll(RDSpace space, RDData data, PetscReal u[])
{
  RDWalk walk;

  for (RDWalkStartRows(space, 0, &walk); RDWalkNext(&walk);)
    for (PetscInt side = 0; side < 2 * space->dim; side++) RDSpacePin(space, side, data, walk.at, walk.strip.n, u + walk.offset * space->species);
}

/* out = alpha x + beta y at the Dirichlet points among n along x from `at`. All three hold those points alone. */
void RDSpaceScalePinned(RDSpace space, const PetscInt at[3], PetscInt n, PetscReal alpha, const PetscReal x[], PetscReal beta, const PetscReal y[],
                        PetscReal out[])
{
  const PetscInt species = space->species;

  for (PetscInt side = 0; side < 2 * space->dim; side++) {
    const RDContact contact = space->wall[side].pins ? RDWallContact(space, side, at, n) : (RDContact){0, 0, 0};

    for (PetscInt s = 0; s < species && contact.end; s++) {
      if (!RDPins(space->model, s, side)) continue;
      for (PetscInt e = contact.first * species + s; e < contact.end * species; e += species) out[e] = alpha * x[e] + beta * y[e];
    }
  }
}
