/* The matrices of one KSP: those of the Jacobian, or copies where something else would change them. */
#include <petsc/private/petscimpl.h>
#include "operators.h"

static PetscErrorCode MatIsCopyable(Mat A, PetscBool *copyable)
{
  PetscBool opaque;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &opaque, MATMFFD, MATSHELL, MATPYTHON, ""));
  PetscCall(MatHasOperation(A, MATOP_DUPLICATE, copyable));
  if (opaque) *copyable = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces *A by an up-to-date copy of it, where it can be copied */
static PetscErrorCode UseCopy(Mat *A, Mat *Copy)
{
  PetscErrorCode (*get[])(Mat, MatNullSpace *) = {MatGetNullSpace, MatGetTransposeNullSpace, MatGetNearNullSpace};
  PetscErrorCode (*set[])(Mat, MatNullSpace)   = {MatSetNullSpace, MatSetTransposeNullSpace, MatSetNearNullSpace};
  PetscBool copyable;

  PetscFunctionBegin;
  PetscCall(MatIsCopyable(*A, &copyable));
  if (!copyable) PetscFunctionReturn(PETSC_SUCCESS);
  if (*Copy) {
    MatInfo original, copy;

    PetscCall(MatGetInfo(*A, MAT_GLOBAL_SUM, &original));
    PetscCall(MatGetInfo(*Copy, MAT_GLOBAL_SUM, &copy));
    if (original.nz_used != copy.nz_used) PetscCall(MatDestroy(Copy));
  }
  if (*Copy) PetscCall(MatCopy(*A, *Copy, SAME_NONZERO_PATTERN));
  else PetscCall(MatDuplicate(*A, MAT_COPY_VALUES, Copy));
  for (PetscInt k = 0; k < 3; k++) {
    MatNullSpace space;

    PetscCall(get[k](*A, &space));
    PetscCall(set[k](*Copy, space));
  }
  *A = *Copy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the KSP the Jacobian that has just been formed */
PetscErrorCode OperatorsSet(Operators *operators, Jacobian jacobian, KSP ksp)
{
  PetscBool mass_alone, distinct;
  Mat       A, P;

  PetscFunctionBegin;
  PetscCall(JacobianGetMatrices(jacobian, &A, &P, &mass_alone));
  distinct = (PetscBool)(A != P);
  if (mass_alone) operators->needs_copies = PETSC_TRUE;
  if (operators->needs_copies) {
    PetscCall(UseCopy(&P, &operators->P_copy));
    if (distinct) PetscCall(UseCopy(&A, &operators->A_copy));
    else A = P;
  }
  if (mass_alone) PetscCall(JacobianSubtractRHS(jacobian, operators->A_copy, operators->P_copy));
  PetscCall(KSPSetOperators(ksp, A, P));
  PetscCall(PetscObjectStateGet((PetscObject)A, &operators->state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a multiple of the identity to the KSP's matrices, if they are copies */
PetscErrorCode OperatorsShift(Operators *operators, KSP ksp, PetscReal shift, PetscBool *done)
{
  Mat A, P;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &A, &P));
  *done = (PetscBool)(P == operators->P_copy && (A == P || A == operators->A_copy));
  if (!*done) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatShift(P, shift));
  if (A != P) PetscCall(MatShift(A, shift));
  PetscCall(PetscObjectStateGet((PetscObject)A, &operators->state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Whether the KSP's matrix is as it was set. A failed factorization drops it. The other stage may have formed its own Jacobian there, and
  TSComputeRHSFunctionLinear() resets it at every residual; from then on the KSP gets copies.
*/
PetscErrorCode OperatorsAreIntact(Operators *operators, KSP ksp, PetscBool *intact)
{
  PetscObjectState state;
  Mat              A;

  PetscFunctionBegin;
  PetscCall(KSPGetOperatorsSet(ksp, intact, NULL));
  if (!*intact) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(PetscObjectStateGet((PetscObject)A, &state));
  *intact = (PetscBool)(state == operators->state);
  if (!*intact) operators->needs_copies = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorsReset(Operators *operators)
{
  PetscFunctionBegin;
  operators->needs_copies = PETSC_FALSE;
  PetscCall(MatDestroy(&operators->A_copy));
  PetscCall(MatDestroy(&operators->P_copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}
