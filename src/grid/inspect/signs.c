/* The negative values of species that should have none: whether the equations make them, and how to remove them. */
#include "grid/gridimpl.h"

PetscBool RDGridMayUndershoot(RDGrid grid, PetscInt s)
{
  const RDSpecies *species = &grid->space->model->species[s];

  return (PetscBool)(grid->space->mesh.layout.order > 2 || species->is_advected || species->cross_diffuses || species->diffuses_obliquely);
}

/* Of a species' positive values, and of its negative ones */
typedef struct {
  PetscReal surplus, deficit;
} Integrals;

static void IntegrateSigns(RDSpace space, const PetscReal u[], Integrals integrals[], PetscReal highest[])
{
  PetscReal *const strip = RDWorkRow(space, 0);
  RDWalk           walk;

  for (RDWalkStartRows(space, 0, &walk); RDWalkNext(&walk);) {
    const PetscReal across = RDMeshWeight(&space->mesh, 1, walk.at[1]) * RDMeshWeight(&space->mesh, 2, walk.at[2]);

    RDSpaceLoadStrip(space, &walk, RD_DATA_ZERO, u, strip, NULL);
    for (PetscInt i = 0; i < walk.strip.n; i++) {
      const PetscReal weight = across * RDMeshWeight(&space->mesh, 0, walk.at[0] + i), *value = strip + i * space->mesh.species;

      for (PetscInt s = 0; s < space->mesh.species; s++) {
        integrals[s].surplus += weight * PetscMax(value[s], 0);
        integrals[s].deficit += weight * PetscMax(-value[s], 0);
        highest[s] = PetscMax(highest[s], value[s]);
      }
    }
  }
}

PetscErrorCode RDGridRemoveUndershoots(RDGrid grid, const PetscReal limit[], Vec U)
{
  const RDSpace  space   = grid->space;
  const PetscInt species = space->mesh.species;
  Integrals     *integrals;
  PetscReal     *u, *highest;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(species, &integrals, species, &highest));
  PetscCall(VecGetArray(U, &u));
  IntegrateSigns(space, u, integrals, highest);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, integrals, (PetscMPIInt)(2 * species), MPIU_REAL, MPI_SUM, space->mesh.comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, highest, (PetscMPIInt)species, MPIU_REAL, MPI_MAX, space->mesh.comm));
  for (PetscInt s = 0; s < species; s++) {
    const PetscReal loss = fmin(fmin(integrals[s].deficit / integrals[s].surplus, limit[s] / highest[s]), 1);

    for (PetscInt p = 0; p < space->mesh.size && limit[s] > 0; p++) u[p * species + s] = u[p * species + s] > 0 ? (1 - loss) * u[p * species + s] : 0;
  }
  PetscCall(VecRestoreArray(U, &u));
  PetscCall(PetscFree2(integrals, highest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lowers each chosen species' entry of `rates` to the values of f at which u is negative. At Dirichlet points f is zero. */
static void FindLowestRates(RDSpace space, const PetscReal u[], const PetscReal f[], const PetscBool chosen[], PetscReal rates[])
{
  for (PetscInt s = 0; s < space->mesh.species; s++) {
    rates[s] = 0;
    for (PetscInt e = s; e < space->mesh.size * space->mesh.species && chosen[s]; e += space->mesh.species)
      if (u[e] < 0 && f[e] < rates[s]) rates[s] = f[e];
    for (PetscInt side = 0; side < 2 * space->mesh.dim && chosen[s]; side++)
      for (PetscInt p = 0; p < space->wall[side].size && RDPins(&space->linear, s, side); p++)
        if (space->wall[side].data[RD_DATA_VALUE][p * space->mesh.species + s] < 0) rates[s] = -INFINITY;
  }
}

/* A declaration is about the equation, whose diffusion makes nothing negative. That holds for the differences of the lowest order alone. */
static PetscErrorCode UseMonotoneRates(RDSpace space, PetscReal t, Vec U, Vec F)
{
  const PetscReal *residual;
  PetscReal       *f;
  Vec              R = NULL;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < space->mesh.species; s++) {
    if (!space->model->species[s].nonnegative || !RDGridMayUndershoot(space->grid, s)) continue;
    if (!R) {
      PetscCall(VecDuplicate(U, &R));
      PetscCall(RDSpaceMonotoneResidual(space, t, U, R));
    }
    PetscCall(VecGetArrayRead(R, &residual));
    PetscCall(VecGetArray(F, &f));
    for (PetscInt e = s; e < space->mesh.size * space->mesh.species; e += space->mesh.species) f[e] = -residual[e];
    PetscCall(VecRestoreArray(F, &f));
    PetscCall(VecRestoreArrayRead(R, &residual));
  }
  PetscCall(VecDestroy(&R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGridRatesAtZero(RDGrid grid, PetscReal t, Vec U, const PetscBool chosen[], PetscReal rates[])
{
  const RDSpace    space = grid->space;
  const PetscReal *u, *f;
  PetscReal       *raised;
  Vec              Raised, F;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(U, &Raised));
  PetscCall(VecDuplicate(U, &F));
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(VecGetArrayWrite(Raised, &raised));
  for (PetscInt s = 0; s < space->mesh.species; s++)
    for (PetscInt e = s; e < space->mesh.size * space->mesh.species; e += space->mesh.species) raised[e] = chosen[s] && u[e] < 0 ? 0 : u[e];
  PetscCall(VecRestoreArrayWrite(Raised, &raised));
  PetscCall(RDGridRates(grid, t, Raised, F));
  PetscCall(UseMonotoneRates(space, t, Raised, F));
  PetscCall(VecGetArrayRead(F, &f));
  FindLowestRates(space, u, f, chosen, rates);
  PetscCall(VecRestoreArrayRead(F, &f));
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, rates, (PetscMPIInt)space->mesh.species, MPIU_REAL, MPI_MIN, space->mesh.comm));
  PetscCall(VecDestroy(&Raised));
  PetscCall(VecDestroy(&F));
  PetscFunctionReturn(PETSC_SUCCESS);
}
