/* Sums up a state, or its right-hand side, species by species. */
#include "grid/gridimpl.h"

RDRegion RDGridRegion(RDGrid grid, RDRange time, const RDRange species[])
{
  const RDSpace space  = grid->space;
  RDRegion      region = {.time = time, .species = species};

  for (PetscInt axis = 0; axis < PetscMin(space->mesh.dim, 3); axis++) {
    region.box[axis]     = (RDRange){space->model->lower[axis], space->model->upper[axis]};
    region.spacing[axis] = (RDRange){space->mesh.layout.spacing[axis], space->mesh.layout.spacing[axis]};
    region.points[axis]  = space->mesh.layout.coordinates[axis];
    region.cells[axis]   = space->mesh.layout.points[axis] - !space->mesh.layout.periodic[axis];
  }
  return region;
}

/* A NaN raises the upper bound to infinity */
VECTORIZED static void Widen(PetscInt n, const PetscReal values[], PetscReal low[], PetscReal high[])
{
#pragma omp simd
  for (PetscInt e = 0; e < n; e++) {
    const PetscReal value = values[e] == values[e] ? values[e] : INFINITY;

    low[e]  = value < low[e] ? value : low[e];
    high[e] = value > high[e] ? value : high[e];
  }
}

static PetscBool TouchesDirichletWall(RDSpace space, const RDWalk *walk)
{
  for (PetscInt side = 0; side < 2 * space->mesh.dim; side++)
    if (space->wall[side].pins && RDWallContact(space, side, walk->at, walk->strip.n).end) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Each entry of a strip has bounds of its own until the end, so that the loop over a strip vectorizes for any number of species */
static PetscErrorCode Survey(RDSpace space, RDData data, Vec U, RDRange ranges[])
{
  const PetscInt   species = space->mesh.species, length = PetscMin(space->mesh.layout.count[0], RD_STRIP_MAX) * species;
  PetscReal *const copy = RDWorkRow(space, 0), *const low = RDWorkRow(space, 1), *const high = RDWorkRow(space, 2);
  const PetscReal *u;
  RDWalk           walk;

  PetscFunctionBegin;
  for (PetscInt e = 0; e < length; e++) low[e] = -(high[e] = -INFINITY);
  PetscCall(VecGetArrayRead(U, &u));
  for (RDWalkStartRows(space, 0, &walk); RDWalkNext(&walk);) {
    const PetscBool pinned = TouchesDirichletWall(space, &walk);

    if (pinned) RDSpaceLoadStrip(space, &walk, data, u, copy, NULL);
    Widen(walk.strip.n * species, pinned ? copy : u + walk.offset * species, low, high);
  }
  PetscCall(VecRestoreArrayRead(U, &u));
  /* With the lower bounds negated, one maximum finds both */
  for (PetscInt s = 0; s < species; s++) {
    ranges[s] = (RDRange){-low[s], high[s]};
    for (PetscInt e = s + species; e < length; e += species)
      ranges[s] = (RDRange){PetscMax(ranges[s].low, -low[e]), PetscMax(ranges[s].high, high[e])};
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, ranges, (PetscMPIInt)(2 * species), MPI_DOUBLE, MPI_MAX, space->mesh.comm));
  for (PetscInt s = 0; s < species; s++)
    ranges[s] = ranges[s].low < INFINITY && ranges[s].high < INFINITY ? (RDRange){-ranges[s].low, ranges[s].high} : (RDRange){-INFINITY, INFINITY};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SurveyPoint(RDSpace space, Vec U, RDRange ranges[])
{
  const PetscReal *u;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(U, &u));
  for (PetscInt s = 0; s < space->mesh.species; s++) ranges[s] = isfinite(u[s]) ? (RDRange){u[s], u[s]} : (RDRange){-INFINITY, INFINITY};
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGridSurvey(RDGrid grid, PetscReal t, Vec U, RDRange ranges[])
{
  PetscFunctionBegin;
  if (!grid->space->mesh.dim) PetscFunctionReturn(SurveyPoint(grid->space, U, ranges));
  PetscCall(RDSpaceVisitWalls(grid->space, t, U));
  PetscCall(Survey(grid->space, RD_DATA_VALUE, U, ranges));
  for (int l = 0; l < RDCountLumped(grid->space->model); l++) {
    const RDMeasure *lumped = &grid->space->model->measures[l];

    if (isfinite(lumped->value)) ranges[lumped->species] = (RDRange){lumped->value, lumped->value};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGridRates(RDGrid grid, PetscReal t, Vec U, Vec F)
{
  PetscFunctionBegin;
  PetscCall(RDSpaceResidual(grid->space, t, U, NULL, PETSC_TRUE, F));
  PetscCall(VecScale(F, -1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGridSurveyRates(RDGrid grid, PetscReal t, Vec U, RDRange ranges[])
{
  Vec F;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(U, &F));
  PetscCall(RDGridRates(grid, t, U, F));
  PetscCall(Survey(grid->space, RD_DATA_ZERO, F, ranges));
  PetscCall(VecDestroy(&F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGridSumRelays(RDGrid grid, PetscReal t, Vec U, PetscReal sums[])
{
  const RDSpace    space = grid->space;
  const PetscInt   count = RD_RELAY_SUMS * RDModelCountRelays(space->model);
  const PetscReal *u;
  RDWalk           walk;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(sums, count));
  PetscCall(RDSpaceVisit(space, t, U));
  PetscCall(VecGetArrayRead(U, &u));
  for (RDWalkStartRows(space, t, &walk); RDWalkNext(&walk);) {
    RDSpaceLoadStrip(space, &walk, RD_DATA_VALUE, u, RDWorkRow(space, 0), space->planar);
    PetscCall(RDModelSumRelays(space->model, &(RDStripState){walk.strip, (const PetscReal *const *)space->planar}, sums));
  }
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, (PetscMPIInt)count, MPIU_REAL, MPI_SUM, space->mesh.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
