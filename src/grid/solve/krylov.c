/* GMRES for a system that is preconditioned from the left, so that its residual is close to the error. */
#include "ladder.h"

/* Between the two parts and the one vector of GMRES */
static PetscErrorCode Transfer(const RDKrylov *krylov, PetscBool to_parts, Vec Joined)
{
  const RDMesh    *mesh    = &krylov->system->space->mesh;
  const PetscInt   n       = mesh->size * mesh->species;
  const PetscReal *read    = NULL;
  PetscReal       *written = NULL, *part;

  PetscFunctionBegin;
  PetscCall(to_parts ? VecGetArrayRead(Joined, &read) : VecGetArrayWrite(Joined, &written));
  for (PetscInt i = 0; i < 2; i++) {
    PetscCall(VecGetArray(krylov->parts[i], &part));
    for (PetscInt s = 0; s < mesh->species; s++) {
      const PetscReal unit = krylov->units[s], inverse = 1 / unit;

      for (PetscInt e = s; e < n && read; e += mesh->species) part[e] = unit * read[i * n + e];
      for (PetscInt e = s; e < n && written; e += mesh->species) written[i * n + e] = inverse * part[e];
    }
    PetscCall(VecRestoreArray(krylov->parts[i], &part));
  }
  PetscCall(to_parts ? VecRestoreArrayRead(Joined, &read) : VecRestoreArrayWrite(Joined, &written));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Preconditioned(Mat A, Vec X, Vec Y)
{
  RDKrylov *krylov;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &krylov));
  PetscCall(Transfer(krylov, PETSC_TRUE, X));
  PetscCall(RDSystemMultiply(krylov->system, krylov->parts, krylov->Product));
  PetscCall(RDSystemSolve(krylov->system, RDUnmixed, krylov->Product, krylov->parts));
  PetscCall(Transfer(krylov, PETSC_FALSE, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(RDKrylov *krylov)
{
  const RDMesh  *mesh = &krylov->system->space->mesh;
  const PetscInt size = 2 * mesh->size * mesh->species;
  Mat            A;
  PC             pc;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(mesh->species, &krylov->units));
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecDuplicate(krylov->system->U, &krylov->Product[i]));
  PetscCall(MatCreateShell(mesh->comm, size, size, PETSC_DETERMINE, PETSC_DETERMINE, krylov, &A));
  PetscCall(MatShellSetOperation(A, MATOP_MULT, MatOperationCast(MatMult_Preconditioned)));
  PetscCall(MatCreateVecs(A, &krylov->X, &krylov->B));
  PetscCall(KSPCreate(mesh->comm, &krylov->ksp));
  PetscCall(KSPSetOptionsPrefix(krylov->ksp, "rd_"));
  PetscCall(KSPSetOperators(krylov->ksp, A, A));
  PetscCall(KSPSetType(krylov->ksp, KSPGMRES));
  PetscCall(KSPGetPC(krylov->ksp, &pc));
  PetscCall(PCSetType(pc, PCNONE));
  PetscCall(KSPSetFromOptions(krylov->ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A species that is still zero has the size of its correction */
static PetscErrorCode ChooseUnits(RDKrylov *krylov)
{
  RDSpace space = krylov->system->space;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < space->mesh.species; s++) {
    PetscReal largest[2];

    for (PetscInt i = 0; i < 2; i++) PetscCall(VecStrideNorm(krylov->parts[i], s, NORM_INFINITY, &largest[i]));
    krylov->units[s] = space->model->species[s].scale + largest[0] + largest[1];
    if (!PetscIsNormalReal(krylov->units[s])) krylov->units[s] = 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDKrylovSolve(RDKrylov *krylov, RDSystem *system, PetscReal rtol, PetscInt most, const Vec X[2], PetscInt *iterations)
{
  KSPConvergedReason reason;

  PetscFunctionBegin;
  krylov->system = system;
  krylov->parts  = X;
  if (!krylov->ksp) PetscCall(Create(krylov));
  PetscCall(ChooseUnits(krylov));
  PetscCall(Transfer(krylov, PETSC_FALSE, krylov->B));
  PetscCall(KSPSetTolerances(krylov->ksp, rtol, 1e-150, PETSC_DEFAULT, most));
  PetscCall(KSPSolve(krylov->ksp, krylov->B, krylov->X));
  PetscCall(Transfer(krylov, PETSC_TRUE, krylov->X));
  PetscCall(KSPGetConvergedReason(krylov->ksp, &reason));
  PetscCall(KSPGetIterationNumber(krylov->ksp, iterations));
  if (reason < 0) *iterations = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDKrylovReset(RDKrylov *krylov)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&krylov->ksp));
  PetscCall(VecDestroy(&krylov->B));
  PetscCall(VecDestroy(&krylov->X));
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecDestroy(&krylov->Product[i]));
  PetscCall(PetscFree(krylov->units));
  PetscFunctionReturn(PETSC_SUCCESS);
}
