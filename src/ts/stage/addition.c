/* Adds a Newton correction to a stage's point and measures it, in one pass: from two vectors, or piece by piece from a fused solver. */
#include <petsc/private/tsimpl.h>
#include "ts/core/events.h"
#include "ts/core/weights.h"
#include "correction.h"

struct _n_Addition {
  const Stage *stage;
  Mixing       mixing;
  Tolerance    tolerance;
  NormType     norm_type;
  Weights      weights;
  PetscReal   *point[3];
  PetscInt     size, added; /* entries on this rank, and so far */
  Totals       totals;      /* of the weighted squares, the plain squares, and the squares of u */
};

/* dw = (a h dv - du) / (b h^2). The size of a correction is the larger of du and sqrt(b) h dv, less what is lost in the round-off of v. */
VECTORIZED static void AddChunk(Addition addition, PetscInt first, PetscInt n, const PetscReal x0[], const PetscReal x1[])
{
  const Stage     *stage = addition->stage;
  const Mixing     c     = addition->mixing;
  const PetscReal  a = stage->a, b = stage->b, to_v = 1 / stage->site.h, to_w = to_v * to_v / b, root_b = PetscSqrtReal(b);
  const PetscReal  lost = 4 * PETSC_MACHINE_EPSILON * stage->site.h;
  const PetscReal *atol = WeightsChunk(&addition->weights, 0, first), *rtol = WeightsChunk(&addition->weights, 1, first);
  PetscReal       *u = addition->point[0] + first, *v = addition->point[1] + first, *w = addition->point[2] + first;
  PetscReal        weighted = 0, absolute = 0, solution = 0, largest = 0;

#pragma omp simd reduction(+ : weighted, absolute, solution) reduction(max : largest)
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal du    = c.u[0] * x0[i] + c.u[1] * x1[i];
    const PetscReal hdv   = c.hv[0] * x0[i] + c.hv[1] * x1[i];
    const PetscReal next  = u[i] + du;
    const PetscReal size  = Larger(fabs(du), root_b * (fabs(hdv) - lost * fabs(v[i])));
    const PetscReal ratio = InTolerances(size, Larger(fabs(u[i]), fabs(next)), atol[i], rtol[i]);

    u[i] = next;
    v[i] += to_v * hdv;
    w[i] += to_w * (a * hdv - du);
    weighted += ratio * ratio + 0 * (du + hdv); /* the last term turns an infinity into a NaN */
    absolute += size * size;
    solution += next * next;
    largest = Larger(largest, ratio * ratio);
  }
  addition->totals.sums[0] += weighted;
  addition->totals.sums[1] += absolute;
  addition->totals.sums[2] += solution;
  addition->totals.largest[0] = Larger(addition->totals.largest[0], largest);
}

static void AddEntries(Addition addition, PetscInt first, PetscInt n, const PetscReal x0[], const PetscReal x1[])
{
  for (PetscInt i = 0; i < n; i += CHUNK) AddChunk(addition, first + i, PetscMin(n - i, CHUNK), x0 + i, x1 + i);
  addition->added += n;
}

/* The norm in which corrections near U are measured: that of the step if it is adaptive, else the largest entry in round-offs */
PetscErrorCode CorrectorGetTolerance(Corrector *corrector, Vec U, Tolerance *tolerance, NormType *type)
{
  const TS ts = corrector->equation->ts;

  PetscFunctionBegin;
  *tolerance = StepTolerance(ts);
  *type      = corrector->stage->adaptive ? ts->adapt->wnormtype : NORM_INFINITY;
  if (!corrector->stage->adaptive) PetscCall(RoundOffTolerance(ts, U, &corrector->roundoff, tolerance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AdditionBegin(Addition addition, Corrector *corrector, Mixing mixing)
{
  const Point *x = corrector->stage->site.x;

  PetscFunctionBegin;
  addition->stage  = corrector->stage;
  addition->mixing = mixing;
  addition->added  = 0;
  addition->totals = (Totals){{0}, {0}};
  PetscCall(CorrectorGetTolerance(corrector, x->u, &addition->tolerance, &addition->norm_type));
  PetscCall(VecGetLocalSize(x->u, &addition->size));
  PetscCall(PointGetArrays(x, addition->point));
  PetscCall(WeightsGet(&addition->tolerance, addition->size, &addition->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AdditionEnd(Addition addition)
{
  PetscFunctionBegin;
  PetscCall(WeightsRestore(&addition->tolerance, &addition->weights));
  PetscCall(PointRestoreArrays(addition->stage->site.x, addition->point));
  PetscCall(PetscLogFlops(26.0 * (PetscLogDouble)addition->added));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AdditionGetSize(Addition addition, CorrectionSize *size)
{
  PetscFunctionBegin;
  PetscCall(WeightedNormsReduce(addition->stage->site.x->u, addition->norm_type, 1, &addition->totals, &size->weighted));
  size->absolute = PetscSqrtReal(addition->totals.sums[1]);
  size->solution = PetscSqrtReal(addition->totals.sums[2]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a multiple of the last correction */
PetscErrorCode CorrectorAdd(Corrector *corrector, PetscReal factor, CorrectionSize *size)
{
  const Mixing       whole = corrector->mixing;
  const Mixing       part  = {{factor * whole.u[0], factor * whole.u[1]}, {factor * whole.hv[0], factor * whole.hv[1]}};
  const PetscReal   *x[2];
  struct _n_Addition addition;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(ITSFO_Update, 0, 0, 0, 0));
  PetscCall(AdditionBegin(&addition, corrector, part));
  for (PetscInt k = 0; k < 2; k++) PetscCall(VecGetArrayRead(corrector->X[k], &x[k]));
  AddEntries(&addition, 0, addition.size, x[0], x[1]);
  for (PetscInt k = 0; k < 2; k++) PetscCall(VecRestoreArrayRead(corrector->X[k], &x[k]));
  PetscCall(AdditionEnd(&addition));
  PetscCall(AdditionGetSize(&addition, size));
  PetscCall(PetscLogEventEnd(ITSFO_Update, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Evaluates, solves and adds by the program's fused solver, unless that declines. It stores neither the residuals nor the correction. */
PetscErrorCode CorrectorSolveAndAdd(Corrector *corrector, CorrectionSize *size, PetscBool *done)
{
  struct _n_Addition addition;
  PetscReal          mix[4];
  PetscInt           expected;
  PetscErrorCode     outcome;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(ITSFO_Fused, corrector->equation->ts, 0, 0, 0));
  PetscCall(AdditionBegin(&addition, corrector, StageRightSide(corrector->stage, mix)));
  corrector->fused = &addition;
  outcome          = ShiftedSolverSolveFused(corrector->linear, mix, done);
  corrector->fused = NULL;
  PetscCall(outcome);
  if (EquationTakeDomainError(corrector->equation)) addition.totals.sums[0] = NAN;
  PetscCall(AdditionEnd(&addition));
  expected = *done ? addition.size : 0;
  PetscCheck(addition.added == expected, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
             "The fused solver corrected %" PetscInt_FMT " entries, not %" PetscInt_FMT, addition.added, expected);
  if (*done) PetscCall(AdditionGetSize(&addition, size));
  PetscCall(PetscLogEventEnd(ITSFO_Fused, corrector->equation->ts, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As TSITSFOAddCorrection() */
PetscErrorCode CorrectorAddPiece(Corrector *corrector, PetscInt first, PetscInt n, const PetscReal re[], const PetscReal im[])
{
  const Addition addition = corrector->fused;

  PetscFunctionBegin;
  PetscCheck(addition, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, "Only a fused solver can add a correction, while its TS calls it");
  PetscCheck(first >= 0 && n >= 0 && n <= addition->size - first, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The %" PetscInt_FMT " entries from %" PetscInt_FMT " on are not among this rank's %" PetscInt_FMT, n, first, addition->size);
  AddEntries(addition, first, n, re, im);
  PetscFunctionReturn(PETSC_SUCCESS);
}
