/* Makes and destroys the general operator: the size of its patches, its halo and its room. */
#include "patch.h"

/* The longest patch along each axis, in one, two and three dimensions. The arrays of a few species then fit a cache of 1 MiB, or of 8 in 3D. */
static const PetscInt longest[3][3] = {{1024, 1, 1}, {128, 24, 1}, {64, 16, 12}};
#define FEW_SPECIES 4

static void NoteSlopes(RDSpace space)
{
  const PetscInt species = space->mesh.species;
  PetscBool     *needs   = space->general->needs_slope;

  for (PetscInt g = 0; g < RD_NUM_GROUPS; g++) {
    const RDGroup *group = &space->model->parts->groups[g];
    /* The derivative across a face is found on the face */
    const PetscInt normal = g >= RD_GROUP_DIFFUSION && g < RD_GROUP_ADVECTION ? g - RD_GROUP_DIFFUSION : -1;

    for (PetscInt field = species; field < RD_OF_LAPLACIAN * species; field++)
      if (group->reads[field] && field / species - RD_OF_GRADIENT != normal) needs[field] = PETSC_TRUE;
    for (const RDPart *part = group->parts; part < group->parts + group->count; part++)
      if (part->role == RD_DIFFUSION && part->across != normal) needs[(RD_OF_GRADIENT + part->across) * species + part->other] = PETSC_TRUE;
  }
}

/* The Laplacian on one point more than the core reads `order` points beyond it */
static PetscInt CountGhosts(RDSpace space)
{
  const PetscInt order = space->mesh.layout.order, species = space->mesh.species;
  PetscInt       ghosts = PetscMax(order, RD_WENO_REACH);

  for (PetscInt axis = 0; axis < space->mesh.dim; axis++)
    for (PetscInt field = species; field < RD_OF_LAPLACIAN * species; field++)
      if (space->model->parts->groups[RD_GROUP_ADVECTION + axis].reads[field]) ghosts = PetscMax(ghosts, RD_WENO_REACH + order / 2);
  return ghosts;
}

/* Patches split the box evenly. The last axis gives way to many species. */
static void ChooseExtents(RDSpace space)
{
  RDGeneral       general = space->general;
  const RDLayout *layout  = &space->mesh.layout;
  const PetscInt  dim     = space->mesh.dim;

  general->size = 1;
  for (PetscInt axis = 0; axis < 3; axis++) {
    const PetscInt usual = longest[dim - 1][axis], count = layout->count[axis];
    const PetscInt most   = axis == dim - 1 ? PetscClipInterval(usual * FEW_SPECIES / space->mesh.species, 8, usual) : usual;
    const PetscInt pieces = (count - 1) / (most + most / 8) + 1;
    PetscInt       room;

    general->extent[axis] = (count - 1) / pieces + 1;
    room                  = general->extent[axis];
    if (RDHasWalls(layout, axis)) room = PetscMin(room + 2 * general->zone, layout->points[axis]);
    if (axis < dim) room += 2 * general->ghosts + 1;
    general->stride[axis] = general->size;
    general->size *= axis ? room : (room + 7) / 8 * 8;
  }
}

static PetscErrorCode SetUpHalo(RDSpace space)
{
  const RDLayout *layout = &space->mesh.layout;
  RDBox           box, core;
  PetscInt        reach[RD_SIDES];

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(box.first, layout->first, 3));
  PetscCall(PetscArraycpy(box.count, layout->count, 3));
  core = RDPatchCore(space, box);
  for (PetscInt axis = 0; axis < 3; axis++) {
    reach[2 * axis]     = space->general->ghosts + box.first[axis] - core.first[axis];
    reach[2 * axis + 1] = space->general->ghosts + core.first[axis] + core.count[axis] - box.first[axis] - box.count[axis];
  }
  PetscCall(RDHaloSetUpWithCorners(&space->mesh, reach, &space->general->halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Allocate(RDSpace space)
{
  RDGeneral      general = space->general;
  const PetscInt species = space->mesh.species, fields = RD_FIELD_KINDS * species;
  PetscInt       outputs = 1;

  PetscFunctionBegin;
  for (PetscInt g = 0; g < RD_NUM_GROUPS; g++) {
    const RDGroup *group = &space->model->parts->groups[g];

    outputs = PetscMax(outputs, group->count + PetscMax(group->num_partials, 2 * group->count));
  }
  general->num_rows = fields + outputs;
  PetscCall(PetscCalloc6(fields, &general->fields, 3 * species, &general->wall_data, species, &general->rates, fields, &general->inputs, outputs,
                         &general->outputs, species, &general->sums));
  PetscCall(PetscCalloc3(fields, &general->needs_slope, 2 * general->num_rows, &general->rows, (size_t)2 * general->num_rows * RD_STRIP_MAX,
                         &general->gathered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGeneralCreate(RDSpace space, RDAdvection advection)
{
  RDLayout *layout = &space->mesh.layout;
  RDGeneral general;

  PetscFunctionBegin;
  PetscCall(PetscNew(&space->general));
  general = space->general;
  PetscCall(Allocate(space));
  PetscCall(RDDiscretizationSetUp(space, layout->order, advection, &general->own));
  for (PetscInt axis = 0; axis < PetscMin(space->mesh.dim, 3); axis++)
    if (!general->own.metric[axis].is_plain) layout->volumes[axis] = general->own.metric[axis].volume;
  layout->largest_area = general->own.metric[0].power ? 2 * PETSC_PI * layout->upper[0] : 1;
  if (general->own.metric[0].power == 2) layout->largest_area *= 2 * layout->upper[0];
  NoteSlopes(space);
  general->ghosts = CountGhosts(space);
  general->zone   = PetscMax(general->own.differences.gradient.rows + layout->order / 2, general->ghosts) + 1;
  ChooseExtents(space);
  PetscCall(SetUpHalo(space));
  PetscCall(RDGeneralSetUpLinks(space));
  space->for_solvers = &general->linear;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGeneralDestroy(RDSpace space)
{
  RDGeneral general = space->general;

  PetscFunctionBegin;
  if (!general) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < general->num_arrays; k++) PetscCall(PetscFree(general->arrays[k]));
  PetscCall(PetscFree(general->arrays));
  PetscCall(PetscFree6(general->fields, general->wall_data, general->rates, general->inputs, general->outputs, general->sums));
  PetscCall(PetscFree3(general->needs_slope, general->rows, general->gathered));
  PetscCall(PetscFree3(general->entry_of, general->link_of[0], general->link_of[1]));
  PetscCall(PetscFree5(general->entry_row, general->entry_column, general->links, general->linear.walls, general->linear.strongest));
  PetscCall(RDDiscretizationReset(&general->own));
  PetscCall(RDDiscretizationReset(&general->monotone));
  PetscCall(RDHaloReset(&general->halo));
  PetscCall(PetscFree(space->general));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasPartials(const RDGroup *group, RDRole role, PetscInt species)
{
  const PetscInt part = RDGroupFind(group, role, species);

  for (PetscInt k = 0; k < group->num_partials; k++)
    if (group->partials[k].part == part) return PETSC_TRUE;
  return PETSC_FALSE;
}

PetscBool RDGeneralIsClosed(RDSpace space, PetscInt s)
{
  const RDGroup   *groups   = space->model->parts->groups;
  const RDSpecies *species  = &space->model->species[s];
  const PetscInt   capacity = RDGroupFind(&groups[RD_GROUP_POINTS], RD_CAPACITY, s);

  for (PetscInt side = 0; side < 2 * space->mesh.dim; side++) {
    const RDBoundaryType type = species->boundary[side].type;

    if (type == RD_INFLUX ? HasPartials(&groups[RD_GROUP_WALL + side], RD_WALL_DATUM, s)
                          : type != RD_NOFLUX && type != RD_PERIODIC && (type != RD_OUTFLOW || species->is_advected))
      return PETSC_FALSE;
  }
  return (PetscBool)(!species->has_source && (capacity < 0 || RDGroupPartIsSteady(&groups[RD_GROUP_POINTS], capacity)));
}
