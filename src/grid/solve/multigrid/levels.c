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
  PetscCall(RDAllocateAligned(total, &field->memory, &field->data));
  field->data = (char *)field->data + LANES * bytes;
  PetscFunctionReturn(PETSC_SUCCESS);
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
  PetscCall(PetscMalloc1(2 * axis->ghost, &axis->peers));
  for (PetscInt place = 0; place < axis->ranks; place++) {
    for (PetscInt g = 0; g < 2 * axis->ghost; g++) {
      const PetscInt index = g < axis->ghost ? axis->starts[place] - axis->ghost + g : axis->starts[place + 1] + g - axis->ghost;
      const PetscInt point = RDFoldIndex(periodic, axis->points, index), owner = RDFindOwner(axis->ranks, axis->starts, point);
      const PetscInt from = point - axis->first + axis->ghost, to = index - axis->first + axis->ghost;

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

/* From the points, ranks, starts, differences and ghosts of the axes */
static PetscErrorCode FinishLevel(RDMultigrid mg, PetscInt index)
{
  const RDLayout *box    = mg->layout;
  Level          *level  = &mg->levels[index];
  PetscInt        stride = 1;
  PetscMPIInt     rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(mg->mesh->comm, &rank));
  for (PetscInt a = 0; a < 3; stride *= level->axis[a++].ranks) {
    Axis *axis = &level->axis[a];

    axis->place = rank / stride % axis->ranks;
    axis->first = axis->starts[axis->place];
    axis->count = axis->starts[axis->place + 1] - axis->first;
    axis->size  = axis->count + 2 * axis->ghost;
    if (a < mg->mesh->dim) axis->spacing = (box->upper[a] - box->lower[a]) / (PetscReal)PetscMax(axis->points - !box->periodic[a], 1);
    if (axis->ghost && (!level->axis[level->finest_axis].ghost || axis->spacing < level->axis[level->finest_axis].spacing)) level->finest_axis = a;
    if (HasHighOrder(axis)) level->high_order = PETSC_TRUE;
    PetscCall(PlanHalo(axis, box->periodic[a], rank, stride));
  }
  for (Axis *axis = level->axis; axis < level->axis + 3; axis++)
    axis->share = axis->ghost ? PetscSqr(level->axis[level->finest_axis].spacing / axis->spacing) : 0;
  level->is_stepwise = (PetscBool)(level->high_order || mg->linear->is_linked);
  level->pitch       = Padded(level->axis[0].size);
  level->outer       = level->axis[2].ghost ? 2 : 1;
  PetscCall(PetscMalloc(sizeof(double) * 3 * mg->species, &level->coupling));
  PetscCall(RDLevelSetUpWallFactors(mg, index));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As many as the differences of any rank reach beyond its points */
static PetscInt CountGhosts(const Axis *axis, PetscBool periodic)
{
  PetscInt ghost = GHOST;

  for (const PetscInt *start = axis->starts; start < axis->starts + axis->ranks; start++) {
    const RDSpan read = RDBandCover(&axis->differences->second, (RDLine){axis->points, periodic}, start[0], start[1] - start[0]);

    ghost = PetscMax(ghost, PetscMax(start[0] - read.first, read.first + read.count - start[1]));
  }
  return ghost;
}

static PetscErrorCode CreateFinest(RDMultigrid mg)
{
  PetscFunctionBegin;
  for (PetscInt a = 0; a < 3; a++) {
    Axis *axis = &mg->levels[0].axis[a];

    axis->points = mg->layout->points[a];
    axis->ranks  = mg->mesh->ranks[a];
    PetscCall(PetscMalloc1(axis->ranks + 1, &axis->starts));
    PetscCall(PetscArraycpy(axis->starts, mg->mesh->starts[a], axis->ranks + 1));
    axis->differences = axis->points > 1 ? &mg->own_order : &mg->second_order;
    axis->ghost       = axis->points > 1 ? CountGhosts(axis, mg->layout->periodic[a]) : 0;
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
static PetscErrorCode CoarsenAxis(RDMultigrid mg, PetscBool periodic, const Axis *fine, Axis *coarse, PetscBool *starves)
{
  PetscFunctionBegin;
  coarse->points      = fine->coarsening == AXIS_KEPT ? fine->points : fine->coarsening == AXIS_COLLAPSED ? 1 : (fine->points + 1 + !periodic) / 2;
  coarse->ranks       = fine->ranks;
  coarse->differences = fine->coarsening == AXIS_KEPT ? fine->differences : &mg->second_order;
  coarse->ghost       = fine->coarsening == AXIS_KEPT ? fine->ghost : coarse->points > 1 ? GHOST : 0;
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
  Level    *level = &mg->levels[index], *fine = level - 1;
  PetscInt  points = 1, ranks = 1, first[3], end[3];
  PetscBool starves = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt a = 0; a < 3; a++) {
    PetscCall(CoarsenAxis(mg, mg->layout->periodic[a], &fine->axis[a], &level->axis[a], &starves));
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
  for (PetscInt a = 0; a < 3; a++) PetscCall(RDTransfersCreate(mg, a, &fine->axis[a], &level->axis[a], first[a], end[a]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* So many points keep the smoother's differences within 3% of the true ones for every wave, and Newton's iteration as fast */
static PetscInt SmootherReach(PetscInt order)
{
  return order <= 10 ? 3 : 4;
}

PetscErrorCode RDLevelsCreate(RDMultigrid mg)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc1(MOST_LEVELS, &mg->levels));
  mg->own_order = mg->linear->differences;
  RDDifferencesShorten(SmootherReach(mg->layout->order), &mg->own_order);
  RDDifferencesSetUp(2, &mg->second_order);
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
      PetscCall(PetscFree5(axis->wall_factor, axis->first_alike, axis->stiffness, axis->inverse_weight, axis->inverse_width));
      for (PetscInt kind = 0; kind < NUM_RESTRICTIONS; kind++) PetscCall(PetscFree2(axis->restriction[kind].from, axis->restriction[kind].weight));
      PetscCall(PetscFree2(axis->interpolation.from, axis->interpolation.weight));
    }
    PetscCall(PetscFree(level->conductance.memory));
    PetscCall(PetscFree(level->factors.memory));
    PetscCall(PetscFree(level->x.memory));
    PetscCall(PetscFree(level->weights.memory));
    PetscCall(PetscFree(level->faces.memory));
    PetscCall(PetscFree(level->coupling));
  }
  PetscCall(PetscFree(mg->levels));
  PetscFunctionReturn(PETSC_SUCCESS);
}
