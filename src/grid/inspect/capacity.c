/* Finds a step that passes over a peak or a dip of a capacity, such as a latent heat. Neither end of the step shows it, so no error estimate does. */
#include "grid/gridimpl.h"
#include "model/parts.h"

/* The capacity is sampled at so many states between the two, and may exceed its values at both by this factor */
#define STATES        64
#define HARMLESS_PEAK 1.1

PetscBool RDGridMayHaveCapacityPeaks(RDGrid grid)
{
  RDModel        model = grid->space->model;
  const RDGroup *group = model->parts ? &model->parts->groups[RD_GROUP_POINTS] : NULL;

  for (PetscInt k = 0; group && k < group->count; k++)
    if (group->parts[k].role == RD_CAPACITY && !RDGroupPartIsSteady(group, k)) return PETSC_TRUE;
  return PETSC_FALSE;
}

static PetscBool HasPeak(const PetscReal values[STATES])
{
  const PetscReal low = PetscMin(values[0], values[STATES - 1]), high = PetscMax(values[0], values[STATES - 1]);

  for (PetscInt j = 0; j < STATES; j++)
    if (values[j] > HARMLESS_PEAK * high || HARMLESS_PEAK * values[j] < low) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* `rows` has one for each field and then for each part. A strip of states at point i of the walk stands in for a strip of points. */
static PetscErrorCode CheckPoint(RDSpace space, const RDWalk *walk, PetscInt i, const PetscReal *const ends[2], PetscReal *const rows[],
                                 PetscBool *found)
{
  const RDGroup    *group   = &space->model->parts->groups[RD_GROUP_POINTS];
  const PetscInt    species = space->mesh.species, first = (RDPointNumber(&space->mesh, walk->at) + i) * species;
  PetscReal *const *values = rows + RD_FIELD_KINDS * species;
  PetscReal         x[3][STATES];
  RDStrip           strip = walk->strip;

  PetscFunctionBegin;
  strip.n = STATES;
  for (PetscInt axis = 0; axis < 3; axis++) {
    for (PetscInt j = 0; j < STATES; j++) x[axis][j] = walk->strip.x[axis][i];
    strip.x[axis] = x[axis];
  }
  for (PetscInt s = 0; s < species; s++)
    for (PetscInt j = 0; j < STATES; j++) rows[s][j] = ends[0][first + s] + (ends[1][first + s] - ends[0][first + s]) * (PetscReal)j / (STATES - 1);
  PetscCall(RDGroupEvaluate(group, &strip, (RDFieldRows){.values = (const PetscReal *const *)rows}, species, values, NULL));
  for (PetscInt k = 0; k < group->count; k++)
    if (group->parts[k].role == RD_CAPACITY && HasPeak(values[k])) *found = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A few points suffice: where the species varies across the peak, the points within it keep the steps short */
PetscErrorCode RDGridFindCapacityPeak(RDGrid grid, PetscReal t, const Vec states[2], PetscBool *found)
{
  RDSpace          space = grid->space;
  const PetscInt   count = RD_FIELD_KINDS * space->mesh.species + space->model->parts->groups[RD_GROUP_POINTS].count;
  const PetscReal *ends[2];
  PetscReal      **rows, *storage;
  RDWalk           walk;

  PetscFunctionBegin;
  *found = PETSC_FALSE;
  PetscCall(PetscCalloc2(count, &rows, count * RD_STRIP_MAX, &storage));
  for (PetscInt k = 0; k < count; k++) rows[k] = storage + k * RD_STRIP_MAX;
  for (PetscInt k = 0; k < 2; k++) PetscCall(VecGetArrayRead(states[k], &ends[k]));
  for (RDWalkStartRows(space, t, &walk); RDWalkNext(&walk);)
    for (PetscInt i = 0; i < walk.strip.n; i++)
      if (RDIsSampled(space, &walk, i)) PetscCall(CheckPoint(space, &walk, i, ends, rows, found));
  for (PetscInt k = 0; k < 2; k++) PetscCall(VecRestoreArrayRead(states[k], &ends[k]));
  PetscCall(PetscFree2(rows, storage));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, 1, MPIU_BOOL, MPI_LOR, space->mesh.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
