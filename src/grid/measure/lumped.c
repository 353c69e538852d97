#include "measure.h"

/* The data of the walls may depend on them, and on the rate of the time */
PetscErrorCode RDSpaceMeasureLumped(RDSpace space, RDView view)
{
  RDMeasure     *measures = space->model->measures;
  const PetscInt count    = RDCountLumped(space->model);
  PetscReal     *numbers;

  PetscFunctionBegin;
  if (!space->model->is_nonlocal) PetscFunctionReturn(PETSC_SUCCESS);
  space->wall_time = NAN;
  PetscCall(PetscMalloc1(2 * count, &numbers));
  for (PetscInt k = 0; k < 2 * count; k++) numbers[k] = view.u[k % 2] ? view.u[k % 2][measures[k / 2].species] : 0;
  PetscCallMPI(MPI_Bcast(numbers, (PetscMPIInt)(2 * count), MPIU_REAL, 0, space->mesh.comm));
  for (PetscInt l = 0; l < count; l++) {
    measures[l].value = numbers[2 * l];
    measures[l].rate  = numbers[2 * l + 1];
  }
  PetscCall(PetscFree(numbers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void RDSpaceFillSpecies(RDSpace space, PetscInt species, PetscReal value, PetscReal u[])
{
  for (PetscInt p = 0; p < space->mesh.size; p++) u[p * space->mesh.species + species] = value;
}

/* The equation of an algebraic lumped species reads no copy but the first, so each other copy adds its distance from that. Field 1 is the change. */
void RDSpaceTieCopies(RDSpace space, PetscInt field, const PetscReal u[], PetscReal residual[])
{
  for (PetscInt l = 0; l < RDCountLumped(space->model); l++) {
    const RDMeasure *lumped = &space->model->measures[l];
    const PetscReal  first  = field ? lumped->rate : lumped->value;

    if (!space->model->species[lumped->species].algebraic) continue;
    for (PetscInt e = lumped->species; e < space->mesh.size * space->mesh.species; e += space->mesh.species) residual[e] += u[e] - first;
  }
}
