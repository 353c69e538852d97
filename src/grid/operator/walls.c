/* The walls: what each kind of boundary means, its data, the Dirichlet points that it pins, and the flux through it. */
#include "space.h"

RDLattice RDWallLattice(RDSpace space, PetscInt side)
{
  RDLattice lattice = RDSpaceLattice(space);

  lattice.coordinate[side / 2] = &space->wall[side].coordinate;
  lattice.count[side / 2]      = 1;
  return lattice;
}

/* The general operator reads the other conditions itself */
static RDWallRule RuleOf(const RDBoundary *boundary)
{
  if (boundary->type == RD_DIRICHLET) return (RDWallRule){.pinned = PETSC_TRUE, .a = 1};
  if (boundary->type == RD_ROBIN) return (RDWallRule){.passes = PetscNot(boundary->reads_species), .a = boundary->a, .b = boundary->b};
  return (RDWallRule){.passes = (PetscBool)(boundary->type == RD_NEUMANN && !boundary->reads_species), .b = 1};
}

/* The halo must be set up */
PetscErrorCode RDSpaceSetUpWalls(RDSpace space)
{
  const RDLayout *box = &space->mesh.layout;

  PetscFunctionBegin;
  space->wall_time = NAN;
  PetscCall(PetscMalloc1(space->mesh.species, &space->linear.walls));
  for (PetscInt side = 0; side < RD_SIDES; side++) {
    const PetscInt axis = side / 2, numbers = space->mesh.size / box->count[axis] * space->mesh.species, edge = side % 2 ? box->points[axis] - 1 : 0;
    RDWall        *wall = &space->wall[side];

    for (PetscInt s = 0; s < space->mesh.species; s++) space->linear.walls[s][side] = RuleOf(&space->model->species[s].boundary[side]);
    wall->index = edge - box->first[axis];
    if (!RDHasWalls(box, axis) || wall->index < -space->halo.depth[side] || wall->index >= box->count[axis] + space->halo.depth[side]) continue;
    wall->size       = space->mesh.size / box->count[axis];
    wall->coordinate = RDMeshPosition(&space->mesh, axis, edge);
    PetscCall(PetscCalloc4(numbers, &wall->data[0], numbers, &wall->data[1], numbers, &wall->data[2], numbers, &wall->gain));
    for (PetscInt s = 0; s < space->mesh.species; s++) {
      if (space->linear.walls[s][side].pinned) space->pins = wall->pins = PETSC_TRUE;
      if (space->linear.walls[s][side].passes) space->passes = wall->passes = PETSC_TRUE;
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
    for (PetscInt s = 0; s < space->mesh.species; s++) {
      const RDBoundary *boundary = &space->model->species[s].boundary[side];

      if (!boundary->evaluate) continue;
      PetscCall(boundary->evaluate(&walk.strip, g, gdot, boundary->ctx));
      for (PetscInt i = 0; i < walk.strip.n; i++) {
        wall->data[RD_DATA_VALUE][(walk.offset + i) * space->mesh.species + s] = g[i];
        wall->data[RD_DATA_RATE][(walk.offset + i) * space->mesh.species + s]  = gdot[i];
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
  for (PetscInt side = 0; side < 2 * space->mesh.dim; side++)
    if (space->wall[side].pins || space->wall[side].passes) PetscCall(UpdateWall(space, side, t));
  space->wall_time = t;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Writes one wall's Dirichlet data into u, which holds n points along x from `at` */
void RDSpacePin(RDSpace space, PetscInt side, RDData data, const PetscInt at[3], PetscInt n, PetscReal u[])
{
  const PetscInt  species = space->mesh.species;
  const RDContact contact = RDWallContact(space, side, at, n);

  for (PetscInt s = 0; s < species && contact.end; s++) {
    if (!RDPins(&space->linear, s, side)) continue;
    for (PetscInt i = contact.first; i < contact.end; i++) u[i * species + s] = space->wall[side].data[data][(i + contact.shift) * species + s];
  }
}

/* The same for every wall, and a whole state */
void RDSpacePinAll(RDSpace space, RDData data, PetscReal u[])
{
  RDWalk walk;

  for (RDWalkStartRows(space, 0, &walk); RDWalkNext(&walk);)
    for (PetscInt side = 0; side < 2 * space->mesh.dim; side++)
      RDSpacePin(space, side, data, walk.at, walk.strip.n, u + walk.offset * space->mesh.species);
}

/* out = alpha x + beta y at the Dirichlet points among n along x from `at`. All three hold those points alone. */
void RDSpaceScalePinned(RDSpace space, const PetscInt at[3], PetscInt n, PetscReal alpha, const PetscReal x[], PetscReal beta, const PetscReal y[],
                        PetscReal out[])
{
  const PetscInt species = space->mesh.species;

  for (PetscInt side = 0; side < 2 * space->mesh.dim; side++) {
    const RDContact contact = space->wall[side].pins ? RDWallContact(space, side, at, n) : (RDContact){0, 0, 0};

    for (PetscInt s = 0; s < species && contact.end; s++) {
      if (!RDPins(&space->linear, s, side)) continue;
      for (PetscInt e = contact.first * species + s; e < contact.end * species; e += species) out[e] = alpha * x[e] + beta * y[e];
    }
  }
}

/* Subtracts from a residual what flows in through Neumann and Robin walls, on n points along x from `at` */
void RDSpaceAddWallFluxes(RDSpace space, const PetscInt at[3], PetscInt n, RDData data, const PetscReal u[], PetscReal residual[])
{
  const PetscInt species = space->mesh.species;

  for (PetscInt side = 0; side < 2 * space->mesh.dim; side++) {
    const RDWall   *wall    = &space->wall[side];
    const RDContact contact = wall->passes ? RDWallContact(space, side, at, n) : (RDContact){0, 0, 0};

    for (PetscInt s = 0; s < species && contact.end; s++) {
      const RDWallRule *rule = &space->linear.walls[s][side];

      for (PetscInt e = contact.first * species + s; e < contact.end * species && rule->passes; e += species)
        residual[e] -= wall->gain[e + contact.shift * species] * (wall->data[data][e + contact.shift * species] - rule->a * u[e]);
    }
  }
}
