/* Adds a Newton correction to a stage's point and measures it, in one pass: from two vectors, or piece by piece from a fused solver. */
#include "stagesolver.h"
#include "weight.h"

struct _n_Update {
  const Stage *stage;
  Correction   correction;
  PetscReal   *point[3];
  PetscInt     size, added; /* entries on this rank, and so far */
  Totals       totals;      /* of the weighted squares, the plain squares, and the squares of u */
  Weights      weights;
};

/* dw = (a h dv - du) / (b h^2). A correction's size is the larger of du and sqrt(b) h dv, less what is lost in the round-off of v. */
VECTORIZED static void AddChunk(Update update, PetscInt first, PetscInt n, const PetscReal x0[], const PetscReal x1[])
{
  const Stage     *stage = update->stage;
  const Correction c     = update->correction;
  const PetscReal  a = stage->a, b = stage->b, to_v = 1 / stage->h, to_w = to_v * to_v / b, root_b = PetscSqrtReal(b);
  const PetscReal  lost = 4 * PETSC_MACHINE_EPSILON * stage->h;
  const PetscReal *atol = WeightsChunk(&update->weights, 0, first), *rtol = WeightsChunk(&update->weights, 1, first);
  PetscReal       *u = update->point[0] + first, *v = update->point[1] + first, *w = update->point[2] + first;
  PetscReal        weighted = 0, absolute = 0, solution = 0, largest = 0;

#pragma omp simd reduction(+ : weighted, absolute, solution) reduction(max : largest)
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal du = c.u[0] * x0[i] + c.u[1] * x1[i], hdv = c.hv[0] * x0[i] + c.hv[1] * x1[i];
    const PetscReal next = u[i] + du, size = Larger(fabs(du), root_b * (fabs(hdv) - lost * fabs(v[i])));
    const PetscReal ratio = InTolerances(size, Larger(fabs(u[i]), fabs(next)), atol[i], rtol[i]);

    u[i] = next;
    v[i] += to_v * hdv;
    w[i] += to_w * (a * hdv - du);
    weighted += ratio * ratio + 0 * (du + hdv); /* the last term turns an infinity into a NaN */
    absolute += size * size;
    solution += next * next;
    largest = Larger(largest, ratio * ratio);
  }
  update->totals.sums[0] += weighted;
  update->totals.sums[1] += absolute;
  update->totals.sums[2] += solution;
  update->totals.largest[0] = Larger(update->totals.largest[0], largest);
}

static void UpdateAdd(Update update, PetscInt first, PetscInt n, const PetscReal x0[], const PetscReal x1[])
{
  for (PetscInt i = 0; i < n; i += CHUNK) AddChunk(update, first + i, PetscMin(n - i, CHUNK), x0 + i, x1 + i);
  update->added += n;
}

static PetscErrorCode UpdateBegin(Update update, const Stage *stage, Correction correction, const Tolerance *tolerance)
{
  PetscFunctionBegin;
  update->stage      = stage;
  update->correction = correction;
  update->added      = 0;
  update->totals     = (Totals){{0}, {0}};
  PetscCall(VecGetLocalSize(stage->x->u, &update->size));
  PetscCall(PointGetArrays(stage->x, update->point));
  PetscCall(WeightsGet(tolerance, update->size, &update->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With no place for its size, the update was called off */
static PetscErrorCode UpdateEnd(Update update, const Tolerance *tolerance, NormType type, CorrectionSize *size)
{
  PetscFunctionBegin;
  PetscCall(WeightsRestore(tolerance, &update->weights));
  PetscCall(PointRestoreArrays(update->stage->x, update->point));
  PetscCheck(update->added == (size ? update->size : 0), PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
             "The fused solver corrected %" PetscInt_FMT " entries, not %" PetscInt_FMT, update->added, size ? update->size : 0);
  if (!size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogFlops(26.0 * (PetscLogDouble)update->size));
  PetscCall(WeightedNormsReduce(update->stage->x->u, type, 1, &update->totals, &size->weighted));
  size->absolute = PetscSqrtReal(update->totals.sums[1]);
  size->solution = PetscSqrtReal(update->totals.sums[2]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StageUpdate(const Stage *stage, const Correction *correction, const Vec X[2], const Tolerance *tolerance, NormType type,
                           CorrectionSize *size)
{
  const PetscReal *x[2];
  struct _n_Update update;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(ITSFO_Update, 0, 0, 0, 0));
  PetscCall(UpdateBegin(&update, stage, *correction, tolerance));
  for (PetscInt k = 0; k < 2; k++) PetscCall(VecGetArrayRead(X[k], &x[k]));
  UpdateAdd(&update, 0, update.size, x[0], x[1]);
  for (PetscInt k = 0; k < 2; k++) PetscCall(VecRestoreArrayRead(X[k], &x[k]));
  PetscCall(UpdateEnd(&update, tolerance, type, size));
  PetscCall(PetscLogEventEnd(ITSFO_Update, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A whole iteration of an adaptive stage, by the program's fused solver, unless that declines */
PetscErrorCode StageUpdateFused(StageSolver solver, const Stage *stage, CorrectionSize *size, PetscBool *done)
{
  const TS         ts        = solver->ts;
  const Tolerance  tolerance = StepTolerance(ts);
  const Point     *x         = stage->x;
  struct _n_Update update;
  PetscReal        mix[4];
  PetscErrorCode   outcome;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(ITSFO_Fused, ts, 0, 0, 0));
  PetscCall(UpdateBegin(&update, stage, StageComplexSystem(stage, mix), &tolerance));
  solver->update = &update;
  outcome        = solver->fused_solve(ts, stage->time, x->u, x->v, x->w, mix, done, solver->fused_ctx);
  solver->update = NULL;
  PetscCall(outcome);
  if (SNESDomainErrorFlag(ts->snes)) update.totals.sums[0] = NAN;
  SNESDomainErrorFlag(ts->snes) = PETSC_FALSE;
  PetscCall(UpdateEnd(&update, &tolerance, ts->adapt->wnormtype, *done ? size : NULL));
  ts->ksp_its += *done;
  solver->num_solves += *done;
  PetscCall(PetscLogEventEnd(ITSFO_Fused, ts, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSITSFOSetFusedSolver - Gives a function that makes a Newton correction without storing it or the residuals

  Logically Collective

  Input Parameters:
+ ts    - the `TS`, which has its time derivative and its shift solver; setting either anew removes the fused solver
. solve - the function, or `NULL` for none
- ctx   - its context

  Level: developer

  Note:
  That saves a third of the traffic to memory. The function serves the first two iterations of an adaptive stage, unless a monitor or a
  tolerance of the `SNES` needs the residual.

.seealso: `TSITSFO`, `TSITSFOFusedSolveFn`, `TSITSFOAddCorrection()`, `TSITSFOSetShiftSolver()`
@*/
PetscErrorCode TSITSFOSetFusedSolver(TS ts, TSITSFOFusedSolveFn *solve, void *ctx)
{
  StageSolver solver = NULL;

  PetscFunctionBegin;
  PetscCall(TSFindStageSolver(ts, PETSC_FALSE, &solver));
  if (!solver) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(!solve || (solver->time_derivative && solver->shift_solve), PetscObjectComm((PetscObject)ts), PETSC_ERR_ORDER,
             "A fused solver needs TSITSFOSetTimeDerivative() and TSITSFOSetShiftSolver() first");
  solver->fused_solve = solve;
  solver->fused_ctx   = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSITSFOAddCorrection - Takes a piece of the solution from a `TSITSFOFusedSolveFn`

  Not Collective

  Input Parameters:
+ ts    - the `TS` that called that function
. first - the local index of the first entry
. n     - the number of entries
. re    - their real parts
- im    - their imaginary parts

  Level: developer

.seealso: `TSITSFO`, `TSITSFOSetFusedSolver()`
@*/
PetscErrorCode TSITSFOAddCorrection(TS ts, PetscInt first, PetscInt n, const PetscReal re[], const PetscReal im[])
{
  Update update;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(ts, TS_CLASSID, 1);
  /* Pieces are short, and to compare the type's name would take longer */
  update = ts->ops->snesjacobian == SNESTSFormJacobian_Shifted ? TSStageSolver(ts)->update : NULL;
  PetscCheck(update, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, "Only a fused solver can add a correction, while its TS calls it");
  PetscCheck(first >= 0 && n >= 0 && n <= update->size - first, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The %" PetscInt_FMT " entries from %" PetscInt_FMT " on are not among this rank's %" PetscInt_FMT, n, first, update->size);
  UpdateAdd(update, first, n, re, im);
  PetscFunctionReturn(PETSC_SUCCESS);
}
