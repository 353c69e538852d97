/* Finds the values of a field around a strip: in the box, in the halo, around a periodic axis, and on Dirichlet walls. */
#include "scheme.h"

/* Copies n points along x from `at`, which may reach beyond the box along x */
void RDFetchAlong(RDSpace space, const RDOperand *operand, const PetscInt at[3], PetscInt n, PetscReal copy[])
{
  const RDMesh  *mesh  = &space->mesh;
  const PetscInt count = mesh->layout.count[0], species = mesh->species;

  for (PetscInt i = at[0], end = at[0] + n, run; i < end; i += run) {
    const PetscReal *from = RDHaloFind(mesh, &space->halo, operand->number, operand->values, 0, (const PetscInt[]){i, at[1], at[2]});
    PetscReal       *to   = copy + (i - at[0]) * species;

    /* A halo is contiguous along x, and so is each image of the box around a periodic axis */
    if (i < 0 && space->halo.depth[0]) run = -i;
    else run = i >= count && space->halo.depth[1] ? end - i : count - RDWrap(i, count);
    run = PetscMin(run, end - i);
    memcpy(to, from, sizeof(PetscReal) * run * species);
  }
  for (PetscInt side = 0; side < 2; side++)
    if (space->wall[side].pins) RDSpacePin(space, side, operand->data, at, n, copy);
}

/* Finds `count` rows of n points, the first from `at` and each next one a point further along y or z. They may lie beyond the box along that axis. */
void RDFetchAcross(RDSpace space, const RDOperand *operand, const PetscInt at[3], PetscInt n, PetscInt axis, PetscInt count, const PetscReal *rows[])
{
  const RDMesh  *mesh    = &space->mesh;
  const PetscInt species = mesh->species, step = species * mesh->layout.count[0] * (axis == 2 ? mesh->layout.count[1] : 1);
  const PetscInt first    = RDPointNumber(mesh, at) * species;
  PetscInt       point[3] = {at[0], at[1], at[2]};

  for (PetscInt j = 0; j < count; j++, point[axis]++) {
    if (point[axis] >= 0 && point[axis] < mesh->layout.count[axis]) rows[j] = operand->values + (first + j * step);
    else rows[j] = RDHaloFind(mesh, &space->halo, operand->number, operand->values, axis, point);
  }
  for (PetscInt side = 2 * axis; side < 2 * axis + 2; side++) {
    const PetscInt j    = space->wall[side].index - at[axis];
    PetscReal     *copy = RDWorkRow(space, 4 * operand->number + side);

    if (!space->wall[side].pins || j < 0 || j >= count) continue;
    point[axis] = space->wall[side].index;
    memcpy(copy, rows[j], sizeof(PetscReal) * n * species);
    RDSpacePin(space, side, operand->data, point, n, copy);
    rows[j] = copy;
  }
}
