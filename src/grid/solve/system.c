/* Products with the true Jacobian of a general model at a complex shift, and solves with what stands in for it. */
#include "ladder.h"

/* In three dimensions, complete factors of more unknowns would not fit in the memory */
#define MOST_UNKNOWNS_IN_3D 100000

const PetscReal RDUnmixed[4] = {1, 0, 0, 1};

PetscErrorCode RDSystemMultiply(RDSystem *system, const Vec X[2], const Vec Y[2])
{
  const RDJacobian jacobian = {system->t, system->U, PETSC_TRUE, NULL};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < 2; i++) {
    PetscCall(RDSpaceApply(system->space, system->shift.re, &jacobian, X[i], Y[i]));
    PetscCall(RDSpaceAddMass(system->space, i ? system->shift.im : -system->shift.im, X[1 - i], Y[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateFactors(RDSystem *system)
{
  const RDMesh *mesh = &system->space->mesh;
  PetscInt      unknowns;
  PetscMPIInt   ranks;

  PetscFunctionBegin;
  PetscCall(RDSpaceCreateMatrix(mesh->dm, &system->Matrix));
  PetscCall(VecDuplicate(system->U, &system->Spare));
  PetscCall(VecGetSize(system->U, &unknowns));
  PetscCallMPI(MPI_Comm_size(mesh->comm, &ranks));
  PetscCall(PCCreate(mesh->comm, &system->factors));
  PetscCall(PCSetOptionsPrefix(system->factors, "rd_assembled_"));
  PetscCall(PCSetOperators(system->factors, system->Matrix, system->Matrix));
#if defined(PETSC_HAVE_MUMPS)
  ranks = 1; /* it factors on any number */
#endif
  PetscCall(PCSetType(system->factors, mesh->dim == 3 && unknowns > MOST_UNKNOWNS_IN_3D ? PCASM : ranks == 1 ? PCLU : PCREDUNDANT));
#if defined(PETSC_HAVE_MUMPS)
  PetscCall(PCFactorSetMatSolverType(system->factors, MATSOLVERMUMPS));
#endif
  PetscCall(PCSetFromOptions(system->factors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factors are real, and those of the modulus of the shift */
PetscErrorCode RDSystemFactor(RDSystem *system)
{
  RDSpace space = system->space;

  PetscFunctionBegin;
  if (!system->factors) PetscCall(CreateFactors(system));
  system->factored_modulus = PetscHypotReal(system->shift.re, system->shift.im);
  PetscCall(RDSpaceAssemble(space, space->mesh.dm, system->t, system->U, system->factored_modulus, PETSC_TRUE, system->Matrix));
  PetscCall(PCSetUp(system->factors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  With A the factored matrix and k = Im(shift)/(|shift| + Re(shift)), the solution for p + i q is close to

    z = A^-1 (p - k q),   Im x = A^-1 (q - Im(shift) M z),   Re x = z + k Im x.
*/
static PetscErrorCode SolveByFactors(RDSystem *system, const PetscReal mix[4], const Vec B[2], const Vec X[2])
{
  const PetscReal modulus = PetscHypotReal(system->shift.re, system->shift.im), k = system->shift.im / (modulus + system->shift.re);

  PetscFunctionBegin;
  PetscCall(VecCopy(B[1], system->Spare));
  PetscCall(VecAXPBY(system->Spare, mix[0] - k * mix[2], mix[1] - k * mix[3], B[0]));
  PetscCall(PCApply(system->factors, system->Spare, X[0]));
  PetscCall(VecCopy(B[1], system->Spare));
  PetscCall(VecAXPBY(system->Spare, mix[2], mix[3], B[0]));
  PetscCall(RDSpaceAddMass(system->space, -system->shift.im * system->factored_modulus / modulus, X[0], system->Spare));
  PetscCall(PCApply(system->factors, system->Spare, X[1]));
  PetscCall(VecAXPY(X[0], k, X[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDSystemSolve(RDSystem *system, const PetscReal mix[4], const Vec B[2], const Vec X[2])
{
  PetscFunctionBegin;
  if (system->stand_in == RD_BY_FACTORS) PetscCall(SolveByFactors(system, mix, B, X));
  else if (system->stand_in == RD_BY_BAND) PetscCall(RDBandedSolve(system->banded, mix, B, X));
  else PetscCall(RDCycleSolve(system->cycle, mix, B, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDSystemReset(RDSystem *system)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&system->U));
  PetscCall(RDCycleDestroy(&system->cycle));
  PetscCall(RDBandedDestroy(&system->banded));
  PetscCall(MatDestroy(&system->Matrix));
  PetscCall(PCDestroy(&system->factors));
  PetscCall(VecDestroy(&system->Spare));
  PetscFunctionReturn(PETSC_SUCCESS);
}
