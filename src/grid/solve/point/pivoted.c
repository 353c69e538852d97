/* Sparse LU by KLU, in a fill-reducing order. The pivots are kept from one matrix to the next for as long as they solve it to round-off. */
#include "pivoted.h"

#if defined(ITSFO_HAVE_KLU)
  #include <klu.h>

  /* Old pivots may leave this part of the terms of an equation as its residual */
  #define LARGEST_RESIDUAL 1e-10

struct _n_RDPivoted {
  int           size, count;
  int          *starts, *rows;       /* by columns */
  int          *of_entry, *diagonal; /* the places in those */
  RDComplex    *values, *work[2];
  PetscReal    *scale, *terms; /* of each row */
  klu_common    common;
  klu_symbolic *symbolic;
  klu_numeric  *numeric; /* NULL if the matrix is singular */
};

PetscBool RDPivotedIsAvailable(void)
{
  return PETSC_TRUE;
}

/* Each column begins with its diagonal entry */
static void LayOut(RDPivoted pivoted, const PetscInt rows[], const PetscInt columns[])
{
  int *const ends = pivoted->starts + 1;

  for (int k = 0; k < pivoted->count; k++) pivoted->diagonal[columns[k]] += rows[k] != columns[k];
  for (int j = 0, place = 0; j < pivoted->size; j++) {
    const int length = 1 + pivoted->diagonal[j];

    pivoted->diagonal[j] = place;
    pivoted->rows[place] = j;
    ends[j]              = place + 1;
    place += length;
  }
  for (int k = 0; k < pivoted->count; k++) {
    pivoted->of_entry[k]                = rows[k] == columns[k] ? pivoted->diagonal[rows[k]] : ends[columns[k]]++;
    pivoted->rows[pivoted->of_entry[k]] = (int)rows[k];
  }
}

PetscErrorCode RDPivotedCreate(PetscInt size, PetscInt count, const PetscInt rows[], const PetscInt columns[], RDPivoted *created)
{
  RDPivoted pivoted;

  PetscFunctionBegin;
  PetscCall(PetscNew(&pivoted));
  *created       = pivoted;
  pivoted->size  = (int)size;
  pivoted->count = (int)count;
  PetscCall(PetscCalloc4(size + 1, &pivoted->starts, size + count, &pivoted->rows, count, &pivoted->of_entry, size, &pivoted->diagonal));
  PetscCall(
      PetscMalloc5(size + count, &pivoted->values, size, &pivoted->work[0], size, &pivoted->work[1], size, &pivoted->scale, size, &pivoted->terms));
  LayOut(pivoted, rows, columns);
  klu_defaults(&pivoted->common);
  pivoted->common.scale = -1;
  pivoted->symbolic     = klu_analyze(pivoted->size, pivoted->starts, pivoted->rows, &pivoted->common);
  PetscCheck(pivoted->symbolic, PETSC_COMM_SELF, PETSC_ERR_MEM, "KLU could not order the Jacobian (status %d)", pivoted->common.status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDPivotedDestroy(RDPivoted *pivoted)
{
  RDPivoted s = *pivoted;

  PetscFunctionBegin;
  if (!s) PetscFunctionReturn(PETSC_SUCCESS);
  klu_z_free_numeric(&s->numeric, &s->common);
  klu_free_symbolic(&s->symbolic, &s->common);
  PetscCall(PetscFree4(s->starts, s->rows, s->of_entry, s->diagonal));
  PetscCall(PetscFree5(s->values, s->work[0], s->work[1], s->scale, s->terms));
  PetscCall(PetscFree(*pivoted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings the largest entry of each row to 1, with each unknown in its unit */
static void ScaleRows(RDPivoted pivoted, const PetscReal units[])
{
  PetscReal *const scale = pivoted->scale;

  for (int i = 0; i < pivoted->size; i++) scale[i] = 0;
  for (int j = 0; j < pivoted->size; j++)
    for (int p = pivoted->starts[j]; p < pivoted->starts[j + 1]; p++)
      scale[pivoted->rows[p]] = PetscMax(scale[pivoted->rows[p]], RDMagnitude(pivoted->values[p]) * units[j]);
  for (int i = 0; i < pivoted->size; i++) scale[i] = 1 / scale[i];
  for (int p = 0; p < pivoted->starts[pivoted->size]; p++)
    pivoted->values[p] = (RDComplex){scale[pivoted->rows[p]] * pivoted->values[p].re, scale[pivoted->rows[p]] * pivoted->values[p].im};
}

/* For a right-hand side of ones */
static PetscBool SolvesToRoundOff(RDPivoted pivoted)
{
  RDComplex *const x = pivoted->work[0], *const residual = pivoted->work[1];

  for (int i = 0; i < pivoted->size; i++) x[i] = residual[i] = (RDComplex){pivoted->terms[i] = 1, 0};
  klu_z_solve(pivoted->symbolic, pivoted->numeric, pivoted->size, 1, &x->re, &pivoted->common);
  for (int j = 0; j < pivoted->size; j++) {
    for (int p = pivoted->starts[j]; p < pivoted->starts[j + 1]; p++) {
      RDSubtractProduct(&residual[pivoted->rows[p]], pivoted->values[p], x[j]);
      pivoted->terms[pivoted->rows[p]] += RDMagnitude(pivoted->values[p]) * RDMagnitude(x[j]);
    }
  }
  for (int i = 0; i < pivoted->size; i++)
    if (!(RDMagnitude(residual[i]) / pivoted->terms[i] <= LARGEST_RESIDUAL)) return PETSC_FALSE;
  return PETSC_TRUE;
}

PetscErrorCode RDPivotedFactor(RDPivoted pivoted, const RDComplex diagonal[], const PetscReal entries[], const PetscReal units[])
{
  double *const values = &pivoted->values->re;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(pivoted->values, pivoted->starts[pivoted->size]));
  for (int j = 0; j < pivoted->size; j++) pivoted->values[pivoted->diagonal[j]] = diagonal[j];
  for (int k = 0; k < pivoted->count; k++) pivoted->values[pivoted->of_entry[k]].re -= entries[k];
  ScaleRows(pivoted, units);
  if (pivoted->numeric && klu_z_refactor(pivoted->starts, pivoted->rows, values, pivoted->symbolic, pivoted->numeric, &pivoted->common) &&
      SolvesToRoundOff(pivoted))
    PetscFunctionReturn(PETSC_SUCCESS);
  klu_z_free_numeric(&pivoted->numeric, &pivoted->common);
  pivoted->numeric = klu_z_factor(pivoted->starts, pivoted->rows, values, pivoted->symbolic, &pivoted->common);
  PetscCheck(pivoted->common.status >= KLU_OK, PETSC_COMM_SELF, PETSC_ERR_MEM, "KLU could not factor the Jacobian (status %d)",
             pivoted->common.status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDPivotedSolve(RDPivoted pivoted, const RDComplex b[], RDComplex x[])
{
  PetscFunctionBegin;
  for (int i = 0; i < pivoted->size; i++)
    x[i] = pivoted->numeric ? (RDComplex){pivoted->scale[i] * b[i].re, pivoted->scale[i] * b[i].im} : (RDComplex){NAN, NAN};
  if (pivoted->numeric) klu_z_solve(pivoted->symbolic, pivoted->numeric, pivoted->size, 1, &x->re, &pivoted->common);
  PetscFunctionReturn(PETSC_SUCCESS);
}
#else
PetscBool RDPivotedIsAvailable(void)
{
  return PETSC_FALSE;
}

PetscErrorCode RDPivotedDestroy(PETSC_UNUSED RDPivoted *pivoted)
{
  return PETSC_SUCCESS;
}

PetscErrorCode RDPivotedCreate(PETSC_UNUSED PetscInt size, PETSC_UNUSED PetscInt count, PETSC_UNUSED const PetscInt rows[],
                               PETSC_UNUSED const PetscInt columns[], PETSC_UNUSED RDPivoted *created)
{
  return PETSC_ERR_SUP;
}

PetscErrorCode RDPivotedFactor(PETSC_UNUSED RDPivoted pivoted, PETSC_UNUSED const RDComplex diagonal[], PETSC_UNUSED const PetscReal entries[],
                               PETSC_UNUSED const PetscReal units[])
{
  return PETSC_ERR_SUP;
}

PetscErrorCode RDPivotedSolve(PETSC_UNUSED RDPivoted pivoted, PETSC_UNUSED const RDComplex b[], PETSC_UNUSED RDComplex x[])
{
  return PETSC_ERR_SUP;
}
#endif
