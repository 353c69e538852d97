/* Where Dirichlet data jump, the wall's points fill at once. The lumped species that feed that wall pay for it. */
#include <petscdt.h>
#include "grid/gridimpl.h"
#include "grid/observe.h"
#include "measure.h"
#include "model/program.h"

/* Of Newton's method, which takes one where the Dirichlet data are linear in the lumped species */
#define MAX_ITERATIONS 30

/* A capacity can be steep at either end of a jump, as an isotherm's is at zero. So the panels of Gauss's rule shrink towards both. */
#define PANELS 28
#define NODES  8
#define POINTS (PANELS * NODES)
#define RATIO  3.0
_Static_assert(POINTS <= RD_STRIP_MAX, "the rule is one strip");

typedef struct {
  PetscReal  places[POINTS], weights[POINTS];
  PetscReal  x[3][POINTS], capacities[POINTS];
  PetscReal *states, **rows; /* along the way, with a row for each species */
} Path;

static PetscErrorCode PathCreate(PetscInt species, Path **result)
{
  Path *path;

  PetscFunctionBegin;
  PetscCall(PetscNew(&path));
  *result = path;
  PetscCall(PetscMalloc2(species * POINTS, &path->states, species, &path->rows));
  for (PetscInt s = 0; s < species; s++) path->rows[s] = path->states + s * POINTS;
  for (int panel = 0; panel < PANELS / 2; panel++) {
    const PetscReal end = pow(RATIO, -panel) / 2;

    PetscCall(
        PetscDTGaussQuadrature(NODES, panel + 1 < PANELS / 2 ? end / RATIO : 0, end, path->places + panel * NODES, path->weights + panel * NODES));
  }
  for (int k = 0; k < POINTS / 2; k++) {
    path->places[POINTS / 2 + k]  = 1 - path->places[k];
    path->weights[POINTS / 2 + k] = path->weights[k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On the straight way between two states of point i of a strip */
static PetscErrorCode MeanCapacity(Path *path, const RDMeasure *measure, PetscInt species, const RDStrip *strip, PetscInt i, const PetscReal from[],
                                   const PetscReal to[], PetscReal *mean)
{
  RDStrip along = *strip;

  PetscFunctionBegin;
  along.n    = POINTS;
  along.axis = -1;
  for (int axis = 0; axis < 3; axis++) {
    along.x[axis] = path->x[axis];
    for (int k = 0; k < POINTS; k++) path->x[axis][k] = strip->x[axis][i];
  }
  for (PetscInt s = 0; s < species; s++)
    for (int k = 0; k < POINTS; k++) path->rows[s][k] = isfinite(from[s]) ? from[s] + path->places[k] * (to[s] - from[s]) : to[s];
  PetscCall(RDProgramRun(measure->integrand.values, &along, (const PetscReal *const *)path->rows, NULL, (PetscReal *[]){path->capacities}, NULL));
  *mean = path->capacities[0];
  for (int k = 0; k < POINTS; k++) *mean += path->weights[k] * (path->capacities[k] - path->capacities[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureJump(RDSpace space, Path *path, PetscReal t, const PetscReal u[], RDMeasure *measure)
{
  const RDQuadrature quadrature = RDQuadratureOf(space, measure);
  const PetscInt     species = space->mesh.species, s = measure->species;
  PetscReal *const   pinned = RDWorkRow(space, 0);
  PetscReal          weights[RD_STRIP_MAX], capacity = 1, sum = 0;
  RDWalk             walk;

  PetscFunctionBegin;
  for (RDWalkStartRows(space, t, &walk); RDWalkNext(&walk);) {
    if (!RDQuadratureWeigh(space, &quadrature, walk.at, walk.strip.n, weights)) continue;
    RDSpaceLoadStrip(space, &walk, RD_DATA_VALUE, u, pinned, NULL);
    for (PetscInt i = 0; i < walk.strip.n; i++) {
      const PetscReal *from = u + (walk.offset + i) * species, *to = pinned + i * species;

      if (weights[i] == 0 || !isfinite(from[s]) || from[s] == to[s]) continue;
      PetscCall(MeanCapacity(path, measure, species, &walk.strip, i, from, to, &capacity));
      sum += weights[i] * capacity * (to[s] - from[s]);
    }
  }
  PetscCallMPI(MPI_Allreduce(&sum, &measure->value, 1, MPIU_REAL, MPI_SUM, space->mesh.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureJumps(RDSpace space, Path *path, PetscReal t, Vec U)
{
  const PetscReal *u;

  PetscFunctionBegin;
  PetscCall(RDSpaceMeasureVec(space, t, U, RD_FOR_ALL));
  PetscCall(RDSpaceUpdateWalls(space, t));
  PetscCall(VecGetArrayRead(U, &u));
  for (PetscInt k = 0; k < space->model->num_measures; k++)
    if (space->model->measures[k].kind == RD_WALL_JUMP) PetscCall(MeasureJump(space, path, t, u, &space->model->measures[k]));
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MoveLumped(RDSpace space, PetscReal t, Vec U)
{
  RDModel        model   = space->model;
  const PetscInt count   = RDCountLumped(model);
  PetscBool      settled = PETSC_FALSE;
  PetscReal     *moved, *steps, *u;
  Path          *path;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(count, &moved, count, &steps));
  PetscCall(PathCreate(model->num_species, &path));
  for (int iteration = 0; iteration < MAX_ITERATIONS && !settled; iteration++) {
    PetscCall(MeasureJumps(space, path, t, U));
    PetscCall(RDSpaceRunAtPoint(space, model->lumped_jumps, t, U, moved, steps));
    PetscCall(VecGetArray(U, &u));
    settled = PETSC_TRUE;
    for (PetscInt l = 0; l < count; l++) {
      const PetscReal value = model->measures[l].value + steps[l];

      moved[l] += steps[l];
      RDSpaceFillSpecies(space, model->measures[l].species, value, u);
      if (fabs(steps[l]) > 8 * PETSC_MACHINE_EPSILON * (fabs(value) + fabs(moved[l]))) settled = PETSC_FALSE;
    }
    PetscCall(VecRestoreArray(U, &u));
  }
  PetscCall(PetscFree2(path->states, path->rows));
  PetscCall(PetscFree(path));
  PetscCall(PetscFree2(moved, steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGridSettleWalls(RDGrid grid, PetscReal t, Vec U)
{
  PetscFunctionBegin;
  if (grid->space->model->lumped_jumps) PetscCall(MoveLumped(grid->space, t, U));
  PetscCall(RDGridInsertBoundaryValues(grid, t, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}
