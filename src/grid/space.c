/* The geometry of a rank's box, and walks over it. */
#include "space.h"
#include "vectorize.h"

/* Strips are whole vector registers long, but for the last of a row */
#define STRIP_MULTIPLE 16

/* The coordinate of a point, or of a place between points, on an axis of that many; one outside is wrapped or mirrored into the domain */
PetscReal RDPosition(RDModel model, PetscInt axis, PetscInt points, PetscReal index)
{
  PetscReal cells, period;

  if (axis >= model->dim) return 0;
  cells  = (PetscReal)(model->periodic[axis] ? points : points - 1);
  period = model->periodic[axis] ? cells : 2 * cells;
  index -= period * PetscFloorReal(index / period);
  if (index > cells) index = period - index;
  return index == cells ? model->upper[axis] : model->lower[axis] + (model->upper[axis] - model->lower[axis]) * index / cells;
}

/* The trapezoidal rule's weight for point i of the box, in units of the spacing */
PetscReal RDSpaceWeight(RDSpace space, PetscInt axis, PetscInt i)
{
  const PetscBool on_wall = (i == 0 && space->wall[2 * axis].size) || (i == space->layout.count[axis] - 1 && space->wall[2 * axis + 1].size);

  return on_wall ? 0.5 : 1;
}

RDLattice RDSpaceLattice(RDSpace space)
{
  RDLattice lattice;

  for (PetscInt axis = 0; axis < 3; axis++) {
    lattice.count[axis]      = space->layout.count[axis];
    lattice.coordinate[axis] = space->coordinate[axis];
  }
  return lattice;
}

static void StartAlong(RDSpace space, PetscReal t, RDLattice lattice, PetscInt axis, RDWalk *walk)
{
  const PetscInt strips = (lattice.count[axis] + RD_STRIP_MAX - 1) / RD_STRIP_MAX;

  walk->strip   = (RDStrip){.t = PetscClipInterval(t, space->earliest, space->latest), .axis = axis, .parameters = space->model->parameters};
  walk->lattice = lattice;
  walk->length  = ((lattice.count[axis] - 1) / (strips * STRIP_MULTIPLE) + 1) * STRIP_MULTIPLE;
  walk->offset  = 0;
  for (PetscInt a = 0; a < 3; a++) {
    walk->at[a]            = 0;
    walk->fixed[a][0]      = NAN;
    walk->strip.x[a]       = walk->fixed[a];
    walk->strip.spacing[a] = space->layout.spacing[a];
  }
}

/* Strips run along the first axis that has several points */
void RDWalkStart(RDSpace space, PetscReal t, RDLattice lattice, RDWalk *walk)
{
  StartAlong(space, t, lattice, lattice.count[0] > 1 ? 0 : lattice.count[1] > 1 ? 1 : lattice.count[2] > 1 ? 2 : 0, walk);
}

/* Over the box, with strips along x */
void RDWalkStartRows(RDSpace space, PetscReal t, RDWalk *walk)
{
  StartAlong(space, t, RDSpaceLattice(space), 0, walk);
}

VECTORIZED PetscBool RDWalkNext(RDWalk *walk)
{
  const PetscInt  along = walk->strip.axis;
  const PetscInt *count = walk->lattice.count;

  walk->offset += walk->strip.n;
  walk->at[along] += walk->strip.n;
  for (PetscInt axis = along; walk->at[axis] == count[axis]; axis++) {
    if (axis == 2) return PETSC_FALSE;
    walk->at[axis] = 0;
    walk->at[axis + 1]++;
  }
  walk->strip.n = PetscMin(walk->length, count[along] - walk->at[along]);
  for (PetscInt axis = 0; axis < 3; axis++) {
    const PetscReal *x = walk->lattice.coordinate[axis] + walk->at[axis], value = *x;

    if (axis == along) walk->strip.x[axis] = x;
    else if (walk->fixed[axis][0] != value)
      for (PetscInt i = 0, length = walk->length; i < length; i++) walk->fixed[axis][i] = value;
  }
  return PETSC_TRUE;
}

/* values[stride * point] = the field there, or zero if it has no function */
PetscErrorCode RDSpaceSample(RDSpace space, const RDField *field, PetscReal t, RDLattice lattice, PetscInt stride, PetscReal values[])
{
  PetscReal strip[RD_STRIP_MAX] = {0};
  RDWalk    walk;

  PetscFunctionBegin;
  for (RDWalkStart(space, t, lattice, &walk); RDWalkNext(&walk);) {
    if (field->evaluate) PetscCall(field->evaluate(&walk.strip, strip, field->ctx));
    for (PetscInt i = 0; i < walk.strip.n; i++) values[(size_t)stride * (walk.offset + i)] = strip[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpLayout(RDSpace space, DM dm)
{
  RDModel   model = space->model;
  RDLayout *box   = &space->layout;

  PetscFunctionBegin;
  PetscCall(DMDAGetInfo(dm, NULL, &box->points[0], &box->points[1], &box->points[2], NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL));
  PetscCall(DMDAGetCorners(dm, &box->first[0], &box->first[1], &box->first[2], &box->count[0], &box->count[1], &box->count[2]));
  space->size = box->count[0] * box->count[1] * box->count[2];
  for (PetscInt axis = 0; axis < space->dim; axis++) {
    const PetscInt cells = box->points[axis] - (model->periodic[axis] ? 0 : 1);

    PetscCheck(cells > 0, space->comm, PETSC_ERR_USER_INPUT, "a grid has a single point along %c, which is not periodic", (char)('x' + axis));
    box->lower[axis]   = model->lower[axis];
    box->spacing[axis] = (model->upper[axis] - model->lower[axis]) / (PetscReal)cells;
  }
  for (PetscInt axis = 0; axis < 3; axis++) {
    PetscCall(PetscMalloc1(box->count[axis], &space->coordinate[axis]));
    for (PetscInt i = 0; i < box->count[axis]; i++) space->coordinate[axis][i] = RDPosition(model, axis, box->points[axis], box->first[axis] + i);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A DMDA numbers its ranks with x fastest */
static PetscErrorCode SetUpHalos(RDSpace space, DM dm)
{
  PetscInt    ranks[3], stride = 1;
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(space->comm, &rank));
  PetscCall(DMDAGetInfo(dm, NULL, NULL, NULL, NULL, &ranks[0], &ranks[1], &ranks[2], NULL, NULL, NULL, NULL, NULL, NULL));
  for (PetscInt axis = 0; axis < PetscMin(space->dim, 3); stride *= ranks[axis++]) {
    for (PetscInt upper = 0; upper < 2; upper++) {
      RDHalo        *halo = &space->halo[2 * axis + upper];
      const PetscInt own = rank / stride % ranks[axis], next = own + 2 * upper - 1, wrapped = (next + ranks[axis]) % ranks[axis];

      halo->rank = MPI_PROC_NULL;
      if (wrapped == own || (wrapped != next && !space->model->periodic[axis])) continue;
      halo->rank = (PetscMPIInt)(rank + (wrapped - own) * stride);
      halo->size = space->size / space->layout.count[axis] * space->species;
      PetscCall(PetscMalloc2(2 * halo->size, &halo->sent, 2 * halo->size, &halo->received));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpWork(RDSpace space)
{
  const PetscInt species = space->species, rows = 4 * species + space->model->num_entries;
  const PetscInt pitch = space->size > 1 ? RD_STRIP_MAX + 8 : 1; /* the odd cache line keeps the rows in different cache sets */
  PetscReal     *first;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2((RD_WORK_ROWS + 1) * (RD_STRIP_MAX + 16) * species + (size_t)rows * pitch + 16, &space->storage, rows, &space->planar));
  space->work = RDAlign(space->storage);
  space->mass = RDWorkRow(space, RD_WORK_MASS);
  first       = RDWorkRow(space, RD_WORK_ROWS);
  for (PetscInt row = 0; row < rows; row++) space->planar[row] = first + (size_t)row * pitch;
  for (PetscInt e = 0; e < RD_STRIP_MAX * species; e++) space->mass[e] = space->model->species[e % species].algebraic ? 0 : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(ContainerArgument argument)
{
  RDSpace space = ContainedPointer(argument);

  PetscFunctionBegin;
  for (PetscInt axis = 0; axis < 3; axis++) {
    PetscCall(PetscFree(space->coordinate[axis]));
    PetscCall(PetscFree(space->conductance[axis]));
  }
  for (PetscInt side = 0; side < RD_ALL_SIDES; side++) {
    RDWall *wall = &space->wall[side];

    PetscCall(PetscFree4(wall->data[0], wall->data[1], wall->data[2], wall->gain));
    PetscCall(PetscFree2(space->halo[side].sent, space->halo[side].received));
  }
  PetscCall(PetscFree2(space->weakest, space->strongest));
  PetscCall(PetscFree2(space->storage, space->planar));
  PetscCall(PetscFree(space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(DM dm, RDSpace *created)
{
  RDSpace        space;
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(PetscNew(&space));
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, space));
  PetscCall(PetscContainerSetCtxDestroy(container, Destroy));
  PetscCall(PetscObjectCompose((PetscObject)dm, "RDSpace", (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));

  PetscCall(DMGetApplicationContext(dm, &space->model));
  PetscCall(PetscObjectGetComm((PetscObject)dm, &space->comm));
  PetscCall(PetscObjectGetNewTag((PetscObject)dm, &space->tag[0]));
  PetscCall(PetscObjectGetNewTag((PetscObject)dm, &space->tag[1]));
  space->dm       = dm;
  space->dim      = space->model->dim;
  space->species  = space->model->num_species;
  space->earliest = PETSC_MIN_REAL;
  space->latest   = PETSC_MAX_REAL;
  PetscCall(SetUpLayout(space, dm));
  PetscCall(SetUpHalos(space, dm));
  PetscCall(SetUpWork(space));
  PetscCall(RDSpaceSetUpWalls(space));
  PetscCall(RDSpaceSetUpDiffusion(space));
  *created = space;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDSpaceGet(DM dm, RDSpace *space)
{
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)dm, "RDSpace", (PetscObject *)&container));
  if (container) PetscCall(PetscContainerGetPointer(container, (void **)space));
  else PetscCall(Create(dm, space));
  PetscFunctionReturn(PETSC_SUCCESS);
}
