/* Makes and destroys the operator on a DMDA, and chooses its scheme. */
#include "general/general.h"
#include "scheme.h"

static PetscErrorCode SetUpWork(RDSpace space)
{
  const PetscInt species = space->mesh.species, rows = 4 * species + space->model->num_entries;
  const PetscInt pitch = space->mesh.size > 1 ? RD_STRIP_MAX + 8 : 1; /* the odd cache line keeps the rows in different cache sets */
  PetscReal     *first;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2((size_t)(RD_WORK_ROWS + 1) * (RDLongestStrip(space) + 2 * RD_WORK_MARGIN) * species + (size_t)rows * pitch + 16,
                         &space->storage, rows, &space->planar));
  space->work        = RDAlign(space->storage);
  space->linear.mass = RDWorkRow(space, RD_WORK_MASS);
  first              = RDWorkRow(space, RD_WORK_ROWS);
  for (PetscInt row = 0; row < rows; row++) space->planar[row] = first + (size_t)row * pitch;
  for (PetscInt e = 0; e < RDLongestStrip(space) * species; e++) space->linear.mass[e] = space->model->species[e % species].algebraic ? 0 : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The points that the diffusion of the box reads, along an axis */
static RDSpan PointsRead(RDSpace space, PetscInt axis)
{
  const RDLayout      *box         = &space->mesh.layout;
  const RDDifferences *differences = &space->linear.differences;
  const RDLine         line        = RDLineOf(box, axis);
  const RDSpan         faces       = RDBandCover(&differences->divergence, line, box->first[axis], box->count[axis]);

  if (space->linear.varies) return RDBandCover(&differences->gradient, line, faces.first, faces.count);
  return RDBandCover(&differences->second, line, box->first[axis], box->count[axis]);
}

static PetscErrorCode SetUpScheme(RDSpace space)
{
  const RDLayout *box             = &space->mesh.layout;
  PetscInt        reach[RD_SIDES] = {0};

  PetscFunctionBegin;
  if (space->model->parts) PetscFunctionReturn(PETSC_SUCCESS);
  space->scheme = box->order == 2 ? &RDNearestScheme : space->linear.varies ? &RDFluxScheme : &RDCentralScheme;
  for (PetscInt axis = 0; axis < PetscMin(space->mesh.dim, 3); axis++) {
    const RDSpan read = PointsRead(space, axis);

    reach[2 * axis]     = box->first[axis] - read.first;
    reach[2 * axis + 1] = read.first + read.count - box->first[axis] - box->count[axis];
  }
  if (space->scheme == &RDFluxScheme) PetscCall(RDSpaceSetUpFluxes(space));
  PetscCall(RDHaloSetUp(&space->mesh, reach, &space->halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StretchAxes(RDSpace space)
{
  const RDLayout *box = &space->mesh.layout;

  PetscFunctionBegin;
  for (PetscInt axis = 0; axis < PetscMin(space->mesh.dim, 3); axis++) {
    const PetscInt cells = box->points[axis] - !box->periodic[axis];
    PetscReal     *x;

    if (!space->model->stretch[axis].evaluate) continue;
    PetscCall(PetscMalloc1(cells + 1, &x));
    PetscCall(RDModelPlacePoints(space->model, axis, cells, x));
    PetscCall(RDMeshStretch(&space->mesh, axis, x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(ContainerArgument argument)
{
  RDSpace space = ContainedPointer(argument);

  PetscFunctionBegin;
  PetscCall(RDGeneralDestroy(space));
  for (PetscInt axis = 0; axis < 3; axis++) {
    PetscCall(PetscFree(space->linear.conductance[axis]));
    PetscCall(PetscFree(space->fluxes[axis].memory));
  }
  for (RDWall *wall = space->wall; wall < space->wall + RD_SIDES; wall++)
    PetscCall(PetscFree4(wall->data[0], wall->data[1], wall->data[2], wall->gain));
  PetscCall(PetscFree(space->linear.walls));
  PetscCall(PetscFree2(space->linear.weakest, space->linear.strongest));
  PetscCall(PetscFree(space->entries));
  PetscCall(PetscFree2(space->storage, space->planar));
  PetscCall(RDHaloReset(&space->halo));
  PetscCall(RDMeshReset(&space->mesh));
  PetscCall(PetscFree(space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The grid must have the points that the order needs */
PetscErrorCode RDSpaceCreate(DM dm, PetscInt order, RDAdvection advection, RDSpace *created)
{
  RDSpace        space;
  RDModel        model;
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(PetscNew(&space));
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, space));
  PetscCall(PetscContainerSetCtxDestroy(container, Destroy));
  PetscCall(PetscObjectCompose((PetscObject)dm, "RDSpace", (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));

  PetscCall(DMGetApplicationContext(dm, &model));
  space->model    = model;
  space->earliest = PETSC_MIN_REAL;
  space->latest   = PETSC_MAX_REAL;
  space->linear =
      (RDLinearization){.mesh = &space->mesh, .num_entries = model->num_entries, .entry_row = model->entry_row, .entry_column = model->entry_column};
  PetscCall(RDMeshSetUp(dm, model->dim, model->lower, model->upper, &space->mesh));
  PetscCall(StretchAxes(space));
  RDDifferencesSetUp(order, &space->linear.differences);
  space->mesh.layout.order = order;
  PetscCall(PetscArraycpy(space->mesh.layout.wall_weights, space->linear.differences.weights, RD_WALL_POINTS));
  PetscCall(SetUpWork(space));
  PetscCall(RDSpaceSetUpDiffusion(space));
  PetscCall(SetUpScheme(space));
  PetscCall(RDSpaceSetUpWalls(space));
  PetscCall(RDSpaceSetUpGains(space));
  space->for_solvers = &space->linear;
  if (model->parts) PetscCall(RDGeneralCreate(space, advection));
  *created = space;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDSpaceGet(DM dm, RDSpace *space)
{
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)dm, "RDSpace", (PetscObject *)&container));
  if (container) PetscCall(PetscContainerGetPointer(container, (void **)space));
  else PetscCall(RDSpaceCreate(dm, 2, RD_UPWIND, space));
  PetscFunctionReturn(PETSC_SUCCESS);
}
