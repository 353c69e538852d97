/* Chooses the grids of the hierarchy, who holds their points, and whence each ghost comes. */
#include "level.h"
#include "vectorize.h"

/* An axis is coarsened if its spacing is within this factor of the smallest, since point smoothing works only along those */
#define ANISOTROPY 1.42

/* A level of at most this many points costs less to solve on every rank than to exchange */
#define GATHERED_POINTS 1024

#define MOST_LEVELS (3 * 8 * (PetscInt)sizeof(PetscInt))

/* The point of the grid that any index stands for */
PetscInt RDFoldIndex(PetscBool periodic, PetscInt points, PetscInt index)
{
  const PetscInt period = periodic ? points : 2 * (points - 1);

  if (points == 1) return 0;
  index = (index % period + period) % period;
  return index < points ? index : period - index;
}

/* The rows have a margin on either side, which the outermost lanes of a stencil read */
PetscErrorCode RDFieldCreate(const Level *level, PetscInt components, size_t bytes, Field *field)
{
  const size_t row = (size_t)level->pitch * components, plane = row * level->axis[1].size,
               total = (plane * level->axis[2].size + (size_t)3 * LANES) * bytes;

  PetscFunctionBegin;
  PetscCall(PetscFree(field->memory));
  *field = (Field){.bytes = bytes, .stride = {level->pitch, row, plane}, .slices = {1, level->axis[1].size, level->axis[2].size}};
  PetscCall(PetscCalloc(total, &field->memory));
  field->data = RDAlign((char *)field->memory + LANES * bytes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt Owner(const Axis *axis, PetscInt point)
{
  PetscInt low = 0, high = axis->ranks;

  while (high - low > 1) {
    const PetscInt middle = (low + high) / 2;

    if (point < axis->starts[middle]) high = middle;
    else low = middle;
  }
  return low;
}

/* `stride` is the difference in rank between neighbors along the axis */
static Peer *FindPeer(Axis *axis, PetscMPIInt rank, PetscInt stride, PetscInt place)
{
  const PetscMPIInt other = (PetscMPIInt)(rank + (place - axis->place) * stride);

  for (PetscInt p = 0; p < axis->num_peers; p++)
    if (axis->peers[p].rank == other) return &axis->peers[p];
  axis->peers[axis->num_peers] = (Peer){.rank = other};
  return &axis->peers[axis->num_peers++];
}

/* Each rank goes through the ghosts of all ranks along the axis in the same order, so senders and receivers agree */
static PetscErrorCode PlanHalo(Axis *axis, PetscBool periodic, PetscMPIInt rank, PetscInt stride)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(2 * GHOST, &axis->peers));
  for (PetscInt place = 0; place < axis->ranks; place++) {
    for (PetscInt g = 0; g < 2 * axis->ghost; g++) {
      const PetscInt index = g < GHOST ? axis->starts[place] - GHOST + g : axis->starts[place + 1] + g - GHOST;
      const PetscInt point = RDFoldIndex(periodic, axis->points, index), owner = Owner(axis, point);
      const PetscInt from = point - axis->first + GHOST, to = index - axis->first + GHOST;

      if (place == axis->place && owner == place) {
        axis->copy_from[axis->num_copies] = from;
        axis->copy_to[axis->num_copies++] = to;
      } else if (place == axis->place) {
        Peer *peer = FindPeer(axis, rank, stride, owner);

        peer->receive[peer->received++] = to;
      } else if (owner == axis->place) {
        Peer *peer = FindPeer(axis, rank, stride, place);

        peer->send[peer->sent++] = from;
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the points, ranks and starts of the axes */
static PetscErrorCode FinishLevel(RDMultigrid mg, PetscInt index)
{
  RDModel     model  = mg->space->model;
  Level      *level  = &mg->levels[index];
  PetscInt    stride = 1;
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(mg->space->comm, &rank));
  for (PetscInt a = 0; a < 3; stride *= level->axis[a++].ranks) {
    Axis *axis = &level->axis[a];

    axis->place = rank / stride % axis->ranks;
    axis->first = axis->starts[axis->place];
    axis->count = axis->starts[axis->place + 1] - axis->first;
    axis->ghost = axis->points > 1 ? GHOST : 0;
    axis->size  = axis->count + 2 * axis->ghost;
    if (a < model->dim) axis->spacing = (model->upper[a] - model->lower[a]) / (PetscReal)PetscMax(axis->points - !model->periodic[a], 1);
    PetscCall(PlanHalo(axis, model->periodic[a], rank, stride));
  }
  level->pitch = Padded(level->axis[0].size);
  level->outer = level->axis[2].ghost ? 2 : 1;
  PetscCall(PetscMalloc(sizeof(double) * 3 * mg->species, &level->coupling));
  PetscCall(RDLevelSetUpWallFactors(mg, index));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateFinest(RDMultigrid mg)
{
  const PetscInt *counts[3];
  PetscInt        ranks[3];

  PetscFunctionBegin;
  PetscCall(DMDAGetInfo(mg->space->dm, NULL, NULL, NULL, NULL, &ranks[0], &ranks[1], &ranks[2], NULL, NULL, NULL, NULL, NULL, NULL));
  PetscCall(DMDAGetOwnershipRanges(mg->space->dm, &counts[0], &counts[1], &counts[2]));
  for (PetscInt a = 0; a < 3; a++) {
    Axis *axis = &mg->levels[0].axis[a];

    axis->points = mg->space->layout.points[a];
    axis->ranks  = a < mg->space->dim ? ranks[a] : 1;
    PetscCall(PetscCalloc1(axis->ranks + 1, &axis->starts));
    for (PetscInt place = 0; place < axis->ranks; place++)
      axis->starts[place + 1] = axis->starts[place] + (a < mg->space->dim ? counts[a][place] : 1);
  }
  PetscCall(FinishLevel(mg, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns whether any axis has more than one point */
static PetscBool ChooseCoarsening(Level *level)
{
  PetscReal smallest = PETSC_MAX_REAL;

  for (PetscInt a = 0; a < 3; a++)
    if (level->axis[a].points > 1) smallest = PetscMin(smallest, level->axis[a].spacing);
  for (PetscInt a = 0; a < 3; a++) {
    Axis *axis = &level->axis[a];

    if (axis->points > 1 && axis->spacing <= ANISOTROPY * smallest) axis->coarsening = axis->points > 3 ? AXIS_HALVED : AXIS_COLLAPSED;
  }
  return (PetscBool)(smallest < PETSC_MAX_REAL);
}

/* Coarse point i goes to the rank that has fine point 2 i */
static PetscErrorCode CoarsenAxis(PetscBool periodic, const Axis *fine, Axis *coarse, PetscBool *starves)
{
  PetscFunctionBegin;
  coarse->points = fine->coarsening == AXIS_KEPT ? fine->points : fine->coarsening == AXIS_COLLAPSED ? 1 : (fine->points + 1 + !periodic) / 2;
  coarse->ranks  = fine->ranks;
  PetscCall(PetscCalloc1(fine->ranks + 1, &coarse->starts));
  for (PetscInt place = 1; place <= fine->ranks; place++) {
    if (fine->coarsening == AXIS_KEPT) coarse->starts[place] = fine->starts[place];
    else coarse->starts[place] = place == fine->ranks ? coarse->points : PetscMin((fine->starts[place] + 1) / 2, coarse->points);
    if (coarse->starts[place] == coarse->starts[place - 1]) *starves = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateCoarser(RDMultigrid mg, PetscInt index)
{
  RDModel   model = mg->space->model;
  Level    *level = &mg->levels[index], *fine = level - 1;
  PetscInt  points = 1, ranks = 1, first[3], end[3];
  PetscBool starves = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt a = 0; a < 3; a++) {
    PetscCall(CoarsenAxis(model->periodic[a], &fine->axis[a], &level->axis[a], &starves));
    first[a] = level->axis[a].starts[fine->axis[a].place];
    end[a]   = level->axis[a].starts[fine->axis[a].place + 1];
    points *= level->axis[a].points;
    ranks *= level->axis[a].ranks;
  }
  level->gathers = (PetscBool)(ranks > 1 && (starves || points <= GATHERED_POINTS));
  for (PetscInt a = 0; a < 3 && level->gathers; a++) {
    level->axis[a].ranks     = 1;
    level->axis[a].starts[1] = level->axis[a].points;
  }
  PetscCall(FinishLevel(mg, index));
  for (PetscInt a = 0; a < 3; a++) PetscCall(RDTransfersCreate(model, a, &fine->axis[a], &level->axis[a], first[a], end[a]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDLevelsCreate(RDMultigrid mg)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc1(MOST_LEVELS, &mg->levels));
  PetscCall(CreateFinest(mg));
  for (mg->num_levels = 1; ChooseCoarsening(&mg->levels[mg->num_levels - 1]); mg->num_levels++) PetscCall(CreateCoarser(mg, mg->num_levels));
  for (PetscInt index = 0; index < mg->num_levels; index++) PetscCall(RDLevelSetUpConductance(mg, &mg->levels[index]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDLevelsDestroy(RDMultigrid mg)
{
  PetscFunctionBegin;
  for (Level *level = mg->levels; level < mg->levels + mg->num_levels; level++) {
    for (Axis *axis = level->axis; axis < level->axis + 3; axis++) {
      PetscCall(PetscFree(axis->starts));
      PetscCall(PetscFree(axis->peers));
      PetscCall(PetscFree2(axis->wall_factor, axis->first_alike));
      for (PetscInt kind = 0; kind < NUM_RESTRICTIONS; kind++) PetscCall(PetscFree2(axis->restriction[kind].from, axis->restriction[kind].weight));
      PetscCall(PetscFree2(axis->interpolation.from, axis->interpolation.weight));
    }
    PetscCall(PetscFree(level->conductance.memory));
    PetscCall(PetscFree(level->factors.memory));
    PetscCall(PetscFree(level->x.memory));
    PetscCall(PetscFree(level->coupling));
  }
  PetscCall(PetscFree(mg->levels));
  PetscFunctionReturn(PETSC_SUCCESS);
}
