/* Finds a value of a start or a diffusion that is not allowed, and tells all ranks where it is. */
#include "space.h"

/* Notes the first value on a lattice that is below `lowest` or not finite, unless a fault is known */
void RDFindFault(PetscInt species, RDLattice lattice, PetscInt stride, const PetscReal values[], PetscReal lowest, RDFault *fault)
{
  const PetscInt *count = lattice.count;

  for (PetscInt p = 0; p < count[0] * count[1] * count[2] && fault->species < 0; p++) {
    const PetscReal value = values[(size_t)stride * p];

    if (value >= lowest && value <= PETSC_MAX_REAL) continue;
    fault->species = species;
    fault->value   = value;
    fault->x[0]    = lattice.coordinate[0][p % count[0]];
    fault->x[1]    = lattice.coordinate[1][p / count[0] % count[1]];
    fault->x[2]    = lattice.coordinate[2][p / count[0] / count[1]];
  }
}

RDPlace RDDescribePlace(RDModel model, const PetscReal x[3])
{
  RDPlace place = {""};

  for (PetscInt axis = 0; axis < PetscMin(model->dim, 3); axis++) {
    const size_t used = strlen(place.text);

    (void)snprintf(place.text + used, sizeof place.text - used, "%s %c = %.6g", axis ? "," : " at", (char)('x' + axis), (double)x[axis]);
  }
  return place;
}

/* All ranks get the fault of the first among those with the highest score */
PetscErrorCode RDShareFault(RDSpace space, double score, RDFault *fault)
{
  struct {
    double score;
    int    rank;
  } best = {fault->species < 0 ? -INFINITY : score, 0};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(space->mesh.comm, &best.rank));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &best, 1, MPI_DOUBLE_INT, MPI_MAXLOC, space->mesh.comm));
  if (best.score > -INFINITY) PetscCallMPI(MPI_Bcast(fault, sizeof *fault, MPI_BYTE, best.rank, space->mesh.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fails if any rank has found a fault in the diffusion or, otherwise, in the start */
PetscErrorCode RDReportFault(RDSpace space, PetscBool in_diffusion, RDFault *fault)
{
  const RDSpecies *species;
  const char      *origin;

  PetscFunctionBegin;
  PetscCall(RDShareFault(space, 0, fault));
  if (fault->species < 0) PetscFunctionReturn(PETSC_SUCCESS);
  species = &space->model->species[fault->species];
  origin  = in_diffusion ? species->diffusion.origin : species->initial.origin;
  SETERRQ(space->mesh.comm, PETSC_ERR_USER_INPUT, "%s: the %s of '%s' is %s (%.6g)%s", origin ? origin : space->model->name,
          in_diffusion ? "diffusion" : "start", species->name, PetscIsInfOrNanReal(fault->value) ? "not finite" : "negative", (double)fault->value,
          RDDescribePlace(space->model, fault->x).text);
}
