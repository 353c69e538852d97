/* States on different grids of one model. A state keeps the points of its grid known, also after that grid has been destroyed. */
#include "gridimpl.h"

static PetscErrorCode GetMesh(Vec U, const RDMesh **mesh)
{
  RDSpace space;
  DM      dm;

  PetscFunctionBegin;
  PetscCall(VecGetDM(U, &dm));
  PetscCall(RDSpaceGet(dm, &space));
  *mesh = &space->mesh;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDInterpolateState(Vec From, Vec To)
{
  const RDMesh    *from = NULL, *to = NULL;
  const PetscReal *source;
  PetscReal       *target;

  PetscFunctionBegin;
  PetscCall(GetMesh(From, &from));
  PetscCall(GetMesh(To, &to));
  PetscCall(VecGetArrayRead(From, &source));
  PetscCall(VecGetArrayWrite(To, &target));
  PetscCall(RDMeshInterpolate(from, source, to, target));
  PetscCall(VecRestoreArrayWrite(To, &target));
  PetscCall(VecRestoreArrayRead(From, &source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDCompareStates(Vec Fine, Vec Coarse, PetscReal differences[])
{
  const RDMesh    *mesh = NULL;
  const PetscReal *d;
  Vec              D;

  PetscFunctionBegin;
  PetscCall(GetMesh(Coarse, &mesh));
  PetscCall(VecDuplicate(Coarse, &D));
  PetscCall(RDInterpolateState(Fine, D));
  PetscCall(VecAXPY(D, -1, Coarse));
  PetscCall(VecGetArrayRead(D, &d));
  for (PetscInt s = 0; s < mesh->species; s++) {
    differences[s] = 0;
    for (PetscInt p = 0; p < mesh->size; p++) differences[s] = PetscMax(differences[s], fabs(d[p * mesh->species + s]));
  }
  PetscCall(VecRestoreArrayRead(D, &d));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, differences, (PetscMPIInt)mesh->species, MPIU_REAL, MPI_MAX, mesh->comm));
  PetscCall(VecDestroy(&D));
  PetscFunctionReturn(PETSC_SUCCESS);
}
