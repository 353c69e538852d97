/* Cuts a rank's box into patches, hands out their arrays, and fills in the state. */
#include "model/measures.h"
#include "patch.h"

/* Central first differences are unstable beside a polynomial of a higher degree, unless diffusion damps them */
#define HIGHEST_UNDAMPED_DEGREE 3

RDBox RDPatchCore(RDSpace space, RDBox box)
{
  const PetscInt zone = space->general->zone;

  for (PetscInt axis = 0; axis < 3; axis++) {
    const PetscInt n     = space->mesh.layout.points[axis];
    PetscInt       first = box.first[axis], end = first + box.count[axis];

    if (!RDHasWalls(&space->mesh.layout, axis)) continue;
    /* On a short axis the points of one wall reach those of the other */
    for (PetscInt round = 0; round < 2; round++) {
      if (first < zone) first = 0, end = PetscClipInterval(zone, end, n);
      if (end > n - zone) end = n, first = PetscClipInterval(n - zone, 0, first);
    }
    box = RDBoxAlong(box, axis, first, end - first);
  }
  return box;
}

static RDBox WholeBox(const RDLayout *layout)
{
  return (RDBox){{layout->first[0], layout->first[1], layout->first[2]}, {layout->count[0], layout->count[1], layout->count[2]}};
}

/* The second state is NULL if only values are wanted */
PetscErrorCode RDPatchBegin(RDSpace space, const RDDiscretization *scheme, PetscReal t, const PetscReal *const state[2], PetscBool moves_in_time,
                            RDPatch *patch)
{
  RDGeneral general = space->general;

  PetscFunctionBegin;
  *patch = (RDPatch){space,
                     space->model,
                     scheme,
                     {state[0], state[1]},
                     t,
                     state[1] ? 2 : 1,
                     moves_in_time,
                     .box       = WholeBox(&space->mesh.layout),
                     .number    = -1,
                     .stride    = {general->stride[0], general->stride[1], general->stride[2]},
                     .fields    = general->fields,
                     .wall_data = general->wall_data,
                     .rates     = general->rates};
  for (PetscInt p = 0; p < patch->parts; p++) PetscCall(RDHaloBegin(&general->halo, p, state[p]));
  for (PetscInt p = 0; p < patch->parts; p++) PetscCall(RDHaloEnd(&general->halo, p, state[p]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void RDPatchConfine(RDPatch *patch, PetscInt axis, PetscInt index)
{
  patch->box    = RDBoxAlong(WholeBox(&patch->space->mesh.layout), axis, index, 1);
  patch->number = -1;
}

PetscBool RDPatchNext(RDPatch *patch)
{
  const RDMesh *mesh    = &patch->space->mesh;
  RDGeneral     general = patch->space->general;
  PetscInt      number  = ++patch->number;

  for (PetscInt axis = 0; axis < 3; axis++) {
    const PetscInt count = patch->box.count[axis], extent = general->extent[axis], pieces = (count - 1) / extent + 1,
                   first = number % pieces * extent;

    patch->own = RDBoxAlong(patch->own, axis, patch->box.first[axis] + first, PetscMin(extent, count - first));
    number /= pieces;
  }
  patch->real = patch->core = RDPatchCore(patch->space, patch->own);
  for (PetscInt axis = 0; axis < PetscMin(mesh->dim, 3); axis++) {
    patch->origin[axis] = patch->core.first[axis] - general->ghosts;
    patch->real         = RDPatchWiden(patch, patch->real, axis, general->ghosts);
  }
  patch->used = 0;
  memset(patch->fields, 0, sizeof(RDDual) * RD_FIELD_KINDS * mesh->species);
  memset(patch->wall_data, 0, sizeof(RDDual) * 3 * mesh->species);
  return (PetscBool)(number == 0);
}

/* The arrays hold whatever they held last */
PetscErrorCode RDPatchTake(RDPatch *patch, PetscInt count, RDDual duals[])
{
  RDGeneral general = patch->space->general;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count * patch->parts; k++) {
    if (patch->used == general->num_arrays) {
      PetscCall(PetscRealloc(sizeof(PetscReal *) * (general->num_arrays + 1), &general->arrays));
      PetscCall(PetscCalloc1(general->size + RD_CACHE_LINE / sizeof(PetscReal), &general->arrays[general->num_arrays]));
      general->num_arrays++;
    }
    duals[k / patch->parts].part[k % patch->parts] = RDAlign(general->arrays[patch->used++]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDPatchTakeZeros(RDPatch *patch, RDBox box, PetscInt count, RDDual duals[])
{
  PetscFunctionBegin;
  PetscCall(RDPatchTake(patch, count, duals));
  for (PetscInt k = 0; k < count; k++) RDPatchFill(patch, box, 0, duals[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void CopyState(const RDPatch *patch, PetscInt part)
{
  const RDMesh *mesh    = &patch->space->mesh;
  RDGeneral     general = patch->space->general;

  RD_FOR_ROWS (row, patch, patch->real) {
    PetscInt at[3], length;

    for (PetscInt axis = 0; axis < 3; axis++) at[axis] = row.at[axis] - mesh->layout.first[axis];
    for (PetscInt done = 0; done < row.n; done += length, at[0] += length) {
      const PetscReal *from = RDHaloFindRun(mesh, &general->halo, part, patch->state[part], at, &length);

      length = PetscMin(length, row.n - done);
      for (PetscInt s = 0; s < mesh->species; s++) general->rows[s] = patch->fields[s].part[part] + row.offset + done;
      RDDeinterleave(mesh->species, length, from, general->rows);
    }
  }
}

/* All copies of a lumped species give way to its measure, so that their round-off cannot grow apart */
static void FillLumped(const RDPatch *patch, const RDMeasure *lumped)
{
  for (PetscInt p = 0; p < (patch->moves_in_time ? patch->parts : 1); p++) {
    const PetscReal value = p ? lumped->rate : lumped->value;

    RD_FOR_RUNS (run, patch, patch->real)
      for (PetscInt e = 0; e < run.n; e++) patch->fields[lumped->species].part[p][run.offset + e] = value;
  }
}

/* Opposite walls share an array */
static PetscErrorCode FindWallData(RDPatch *patch, PetscInt side)
{
  const RDPatchWall wall    = RDPatchWallAt(patch, side);
  const RDGroup    *group   = RDPatchGroup(patch, RD_GROUP_WALL + side);
  const RDBox       plane   = RDWallPlane(patch->real, wall, 0);
  RDDual           *outputs = patch->space->general->outputs, *data = patch->wall_data + wall.axis * patch->model->num_species;
  PetscInt          used;

  PetscFunctionBegin;
  if (!wall.is_touched) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt s = 0; s < patch->model->num_species; s++) {
    const RDBoundaryType type = patch->model->species[s].boundary[side].type;

    if (type != RD_NEUMANN && type != RD_ROBIN && type != RD_INFLUX) continue;
    if (!data[s].part[0]) PetscCall(RDPatchTake(patch, 1, &data[s]));
    RDPatchFill(patch, plane, 0, data[s]);
  }
  used = patch->used;
  PetscCall(RDPatchEvaluate(patch, group, plane, -1, patch->fields, outputs));
  for (PetscInt k = 0; k < group->count; k++) RDPatchSet(patch, plane, 1, outputs[k], data[group->parts[k].species]);
  patch->used = used;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDPatchLoad(RDPatch *patch)
{
  const PetscInt species = patch->model->num_species, sides = 2 * patch->model->dim, order = patch->scheme->order;

  PetscFunctionBegin;
  PetscCall(RDPatchTake(patch, species, patch->fields));
  for (PetscInt part = 0; part < patch->parts; part++) CopyState(patch, part);
  for (int l = 0; l < RDCountLumped(patch->model); l++) FillLumped(patch, &patch->model->measures[l]);
  for (PetscInt s = 0; s < species; s++) {
    const RDSpecies *own      = &patch->model->species[s];
    const PetscBool *reads    = RDPatchGroup(patch, RD_GROUP_POINTS)->reads;
    const PetscBool  undamped = (PetscBool)(own->has_source && !own->diffuses && !own->algebraic && !reads[RD_OF_LAPLACIAN * species + s]);

    for (PetscInt side = 0; side < sides; side++) PetscCall(RDPatchPin(patch, side, s));
    for (PetscInt side = 0; side < sides; side++)
      RDPatchExtrapolate(patch, patch->real, side, undamped ? PetscMin(order, HIGHEST_UNDAMPED_DEGREE) : order, order / 2, patch->fields[s]);
  }
  for (PetscInt side = 0; side < sides; side++) PetscCall(FindWallData(patch, side));
  PetscCall(RDPatchFindSlopes(patch, patch->space->general->needs_slope));
  PetscFunctionReturn(PETSC_SUCCESS);
}
