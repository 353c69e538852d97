/*
  The eigenvectors of the differences on a square with a Dirichlet wall, where sines would have only order 2.
  A change of basis is two products of dense matrices, which is fast on the small grids of these problems.
*/
#include "pde.h"

#if defined(HAVE_TRANSFORMS)
  #include <petscblaslapack.h>

  #define BLOCK 8 /* rows and columns of a product that stay in registers */

/* C = A B, all n by n. The last block overlaps the one before. */
static void Multiply(PetscInt n, const PetscReal *restrict A, const PetscReal *restrict B, PetscReal *restrict C)
{
  typedef PetscReal Lanes __attribute__((vector_size(BLOCK * sizeof(PetscReal)), aligned(sizeof(PetscReal))));

  for (PetscInt top = 0; top < n; top += BLOCK)
    for (PetscInt left = 0; left < n; left += BLOCK) {
      const PetscInt i = PetscMin(top, n - BLOCK), j = PetscMin(left, n - BLOCK);
      Lanes          sum[BLOCK] = {{0}};

      for (PetscInt k = 0; k < n; k++)
        for (PetscInt row = 0; row < BLOCK; row++) sum[row] += A[(i + row) * n + k] * *(const Lanes *)(B + k * n + j);
      for (PetscInt row = 0; row < BLOCK; row++) *(Lanes *)(C + (i + row) * n + j) = sum[row];
    }
}

static void Transpose(PetscInt n, const PetscReal A[], PetscReal B[])
{
  for (PetscInt i = 0; i < n; i++)
    for (PetscInt j = 0; j < n; j++) B[j * n + i] = A[i * n + j];
}

/* LAPACK stores by columns, so it finds the transposes. The eigenvectors have a root mean square of 1. */
PetscErrorCode EigenbasisSetUp(Eigenbasis *basis, const Grid *grid, PetscInt order)
{
  const PetscInt n    = grid->n;
  PetscBLASInt   size = (PetscBLASInt)n, room = size * size, info, *pivots;
  PetscReal     *vectors, *inverse, *matrix, *imaginary;
  Differences    differences;

  PetscFunctionBeginUser;
  basis->n = n;
  PetscCall(ArraysCreate(2, n * n, basis->forward));
  PetscCall(ArraysCreate(2, n * n, basis->backward));
  PetscCall(ArraysCreate(1, n * n, &basis->scratch));
  PetscCall(ArraysCreate(1, n, &basis->eigenvalues));
  PetscCall(PetscMalloc3(n * n, &matrix, n, &imaginary, n, &pivots));
  vectors = basis->backward[1];
  inverse = basis->forward[1];
  PetscCall(DifferencesCreate(grid, order, &differences));
  DifferencesMatrix(differences, matrix);
  PetscCall(DifferencesDestroy(&differences));
  PetscCallBLAS("LAPACKgeev", LAPACKgeev_("N", "V", &size, matrix, &size, basis->eigenvalues, imaginary, NULL, &size, vectors, &size, basis->scratch,
                                          &room, &info));
  PetscCheck(!info, PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK found no eigenvalues");
  PetscCheck(SumOfSquares(n, imaginary) == 0, PETSC_COMM_SELF, PETSC_ERR_SUP, "The differences have complex eigenvalues: lower -wall_degree");
  for (PetscInt i = 0; i < n * n; i++) {
    matrix[i]  = vectors[i] *= PetscSqrtReal(n);
    inverse[i] = i / n == i % n;
  }
  PetscCallBLAS("LAPACKgesv", LAPACKgesv_(&size, &size, matrix, &size, pivots, inverse, &size, &info));
  PetscCheck(!info, PETSC_COMM_SELF, PETSC_ERR_LIB, "The eigenvectors are dependent");
  Transpose(n, inverse, basis->forward[0]);
  Transpose(n, vectors, basis->backward[0]);
  PetscCall(PetscFree3(matrix, imaginary, pivots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void EigenbasisTearDown(Eigenbasis *basis)
{
  ArraysDestroy(basis->forward);
  ArraysDestroy(basis->backward);
  ArraysDestroy(&basis->scratch);
  ArraysDestroy(&basis->eigenvalues);
}

/* From the points to the eigenvectors, or back */
void EigenbasisChange(const Eigenbasis *basis, PetscBool back, const PetscReal from[], PetscReal to[])
{
  PetscReal *const *matrix = back ? basis->backward : basis->forward;

  Multiply(basis->n, matrix[0], from, basis->scratch);
  Multiply(basis->n, basis->scratch, matrix[1], to);
}
#endif
