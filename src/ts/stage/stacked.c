/*
  Solves a stage by one of PETSc's SNES types. The unknown x is the offset of (u, sqrt(b) h v) from its first value, divided by a scale
  for each entry. The residual is preconditioned from the left by Newton's correction c(x), and scaled alike:

    F(x) = -c(x),   so that dF/dx is close to the identity.

  The plain residual of a stiff stage would be no guide for a line search. Where the program's checks move x to G(x), F = x - G(x) - c(G(x)).
*/
#include <petsc/private/linesearchimpl.h>
#include <petsc/private/snesimpl.h>
#include "stacked.h"
#include "ts/tuning.h"

/* The norm of F where a solve begins. PETSc's types have absolute thresholds, such as a first trust radius of 0.2, which then suit any problem. */
#define FIRST_NORM 0.1
/* Takes the place of a larger F or a NaN, which would stop most types with an error */
#define BARRIER (1 / PETSC_SQRT_MACHINE_EPSILON)

struct _n_Stacked {
  SNES outer; /* the user's, which holds the line search */
  SNES inner;

  Vec   X, F, Scale, Accepted, Work; /* stacked; Accepted is the last iterate */
  Point origin;                      /* the stage's point at x = 0 */
  Vec   accepted_u;                  /* u at the last iterate */

  /* Of the solve in progress */
  Corrector       *corrector;
  Checks          *checks;
  StackedObserver *observer;
  void            *observer_ctx;
  CorrectionSize   unit;                 /* the size of a correction whose scaled 2-norm is 1 */
  PetscReal        norm;                 /* of F at the last iterate */
  PetscInt         iterations, refusals; /* accepted, and refused by a trust region since */
  PetscBool        stopped;              /* by the observer */
};

static CorrectionSize SizeOfNorm(Stacked stacked, PetscReal norm)
{
  return (CorrectionSize){norm * stacked->unit.weighted, norm * stacked->unit.absolute, stacked->unit.solution};
}

/* Subtracts the corrector's correction, stacked and scaled, from F */
static PetscErrorCode SubtractCorrection(Stacked stacked, Vec F)
{
  Corrector *corrector = stacked->corrector;

  PetscFunctionBegin;
  PetscCall(CorrectorUnmix(corrector));
  PetscCall(VecStack((Vec[]){corrector->X[1], corrector->X[0]}, stacked->Work));
  PetscCall(VecPointwiseDivide(stacked->Work, stacked->Work, stacked->Scale));
  PetscCall(VecAXPY(F, -1, stacked->Work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the stage's point to G(X), and leaves that offset as the corrector's correction */
static PetscErrorCode MovePoint(Stacked stacked, Vec X)
{
  Corrector     *corrector = stacked->corrector;
  CorrectionSize size;
  PetscReal      withheld;

  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(stacked->Work, X, stacked->Scale));
  PetscCall(VecUnstack(stacked->Work, (Vec[]){corrector->X[1], corrector->X[0]}));
  corrector->mixing = UNMIXED;
  PetscCall(PointCopy(&stacked->origin, corrector->stage->site.x));
  PetscCall(ChecksAddCorrection(stacked->checks, corrector, stacked->accepted_u, &size, &withheld));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormFunction(PETSC_UNUSED SNES inner, Vec X, Vec F, void *ctx)
{
  const Stacked stacked = (Stacked)ctx;
  PetscReal     norm    = BARRIER;
  PetscBool     finite;

  PetscFunctionBegin;
  PetscCall(VecIsFinite(X, &finite));
  if (finite) {
    PetscCall(MovePoint(stacked, X));
    PetscCall(VecCopy(X, F));
    PetscCall(SubtractCorrection(stacked, F));
    PetscCall(CorrectorEvaluate(stacked->corrector));
    PetscCall(CorrectorSolve(stacked->corrector, STACKED_ITERATION));
    PetscCall(SubtractCorrection(stacked, F));
    PetscCall(VecNorm(F, NORM_2, &norm));
  }
  if (!(norm < BARRIER)) PetscCall(VecSet(F, BARRIER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Jacobian is the identity throughout */
static PetscErrorCode FormJacobian(PETSC_UNUSED SNES inner, PETSC_UNUSED Vec X, PETSC_UNUSED Mat A, PETSC_UNUSED Mat P, PETSC_UNUSED void *ctx)
{
  return PETSC_SUCCESS;
}

/* The convergence test. The size of an iteration is the larger of the step that it took and the correction that it was offered. */
static PetscErrorCode Observe(SNES inner, PetscInt iteration, PETSC_UNUSED PetscReal xnorm, PETSC_UNUSED PetscReal snorm, PetscReal fnorm,
                              SNESConvergedReason *reason, void *ctx)
{
  const Stacked stacked = (Stacked)ctx;
  PetscReal     step;

  PetscFunctionBegin;
  *reason = SNES_CONVERGED_ITERATING;
  if (iteration == stacked->iterations) {
    if (++stacked->refusals > MAX_HALVINGS) *reason = SNES_DIVERGED_TR_DELTA;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!(fnorm < BARRIER)) {
    *reason = SNES_DIVERGED_FUNCTION_DOMAIN;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecAXPY(stacked->Accepted, -1, inner->vec_sol));
  PetscCall(VecNorm(stacked->Accepted, NORM_2, &step));
  PetscCall(VecCopy(inner->vec_sol, stacked->Accepted));
  PetscCall(MovePoint(stacked, stacked->Accepted));
  PetscCall(VecCopy(stacked->corrector->stage->site.x->u, stacked->accepted_u));
  PetscCall(stacked->observer(stacked->observer_ctx, SizeOfNorm(stacked, PetscMax(step, stacked->norm)), fnorm / stacked->norm, &stacked->stopped));
  stacked->norm       = fnorm;
  stacked->iterations = iteration;
  stacked->refusals   = 0;
  if (fnorm == 0) stacked->stopped = PETSC_TRUE;
  if (stacked->stopped) *reason = SNES_CONVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads the options of the type alone, such as -snes_qn_type. The general ones belong to the outer SNES. */
static PetscErrorCode SetTypeFromOptions(SNES inner)
{
  PetscFunctionBegin;
  PetscObjectOptionsBegin((PetscObject)inner);
  PetscTryTypeMethod(inner, setfromoptions, PetscOptionsObject);
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solver of the given type, with the options and the line search of `outer`, which must outlive it */
PetscErrorCode StackedCreate(SNES outer, SNESType type, Stacked *stacked)
{
  const PetscObject holder = (PetscObject)outer;
  SNES              inner;
  KSP               ksp;
  PC                pc;

  PetscFunctionBegin;
  PetscCall(PetscNew(stacked));
  PetscCall(SNESCreate(PetscObjectComm(holder), &inner));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)inner, holder, 1));
  PetscCall(PetscObjectSetOptions((PetscObject)inner, holder->options));
  PetscCall(SNESSetOptionsPrefix(inner, holder->prefix));
  PetscCall(SNESSetType(inner, type));
  PetscCall(SetTypeFromOptions(inner));
  /* Under the same prefix it would answer -snes_view and -snes_converged_reason too */
  PetscCall(SNESAppendOptionsPrefix(inner, "itsfo_stacked_"));
  PetscCall(SNESSetTolerances(inner, 0, 0, 0, PETSC_MAX_INT - 1, PETSC_MAX_INT - 1));
  PetscCall(SNESSetConvergenceTest(inner, Observe, *stacked, NULL));
  PetscCall(SNESGetKSP(inner, &ksp));
  PetscCall(KSPSetType(ksp, KSPPREONLY));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCNONE));
  PetscCall(PetscObjectCompose(holder, STACKED_SNES_NAME, (PetscObject)inner));
  if (outer->linesearch) PetscCall(SNESLineSearchReset(outer->linesearch));
  (*stacked)->outer = outer;
  (*stacked)->inner = inner;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StackedDestroy(Stacked *stacked)
{
  const Stacked old = *stacked;

  PetscFunctionBegin;
  if (!old) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectCompose((PetscObject)old->outer, STACKED_SNES_NAME, NULL));
  if (old->outer->linesearch) PetscCall(SNESLineSearchReset(old->outer->linesearch));
  PetscCall(SNESDestroy(&old->inner));
  PetscCall(VecDestroy(&old->X));
  PetscCall(VecDestroy(&old->F));
  PetscCall(VecDestroy(&old->Scale));
  PetscCall(VecDestroy(&old->Accepted));
  PetscCall(VecDestroy(&old->Work));
  PetscCall(VecDestroy(&old->accepted_u));
  PetscCall(PointDestroy(&old->origin));
  PetscCall(PetscFree(*stacked));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateVectors(Stacked stacked, Vec U)
{
  PetscInt size;
  Mat      Identity;

  PetscFunctionBegin;
  PetscCall(PointCreate(U, &stacked->origin));
  PetscCall(VecDuplicate(U, &stacked->accepted_u));
  PetscCall(VecCreateStacked(U, &stacked->X));
  PetscCall(VecDuplicate(stacked->X, &stacked->F));
  PetscCall(VecDuplicate(stacked->X, &stacked->Scale));
  PetscCall(VecDuplicate(stacked->X, &stacked->Accepted));
  PetscCall(VecDuplicate(stacked->X, &stacked->Work));
  PetscCall(VecGetLocalSize(stacked->X, &size));
  PetscCall(MatCreateConstantDiagonal(PetscObjectComm((PetscObject)U), size, size, PETSC_DETERMINE, PETSC_DETERMINE, 1, &Identity));
  PetscCall(SNESSetFunction(stacked->inner, stacked->F, FormFunction, stacked));
  PetscCall(SNESSetJacobian(stacked->inner, Identity, Identity, FormJacobian, NULL));
  PetscCall(MatDestroy(&Identity));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An entry that is zero, with no absolute tolerance, has no weight of its own. It gets the largest. */
static PetscErrorCode FillZeroWeights(Vec W)
{
  PetscReal largest, *w;
  PetscInt  n;

  PetscFunctionBegin;
  PetscCall(VecsLargest(1, &W, &largest));
  PetscCall(VecGetLocalSize(W, &n));
  PetscCall(VecGetArray(W, &w));
  for (PetscInt i = 0; i < n; i++)
    if (!PetscIsNormalReal(w[i])) w[i] = PetscIsNormalReal(largest) ? largest : 1;
  PetscCall(VecRestoreArray(W, &w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the scale to the weights of the stage's norm, and stacked->unit to match. The point `origin` is the scratch. */
static PetscErrorCode SetScaleToWeights(Stacked stacked)
{
  Corrector   *corrector = stacked->corrector;
  const Stage *stage     = corrector->stage;
  const Vec    Size = stacked->origin.u, Weights = stacked->origin.v, SlopeWeights = stacked->origin.w;
  Tolerance    tolerance;
  NormType     type;
  PetscInt     n;

  PetscFunctionBegin;
  /* u alone may be zero */
  PetscCall(VecPointwiseMaxAbs(Size, stage->site.x->u, corrector->X[1]));
  PetscCall(CorrectorGetTolerance(corrector, Size, &tolerance, &type));
  PetscCall(ToleranceGetWeights(&tolerance, Size, Weights));
  PetscCall(FillZeroWeights(Weights));
  PetscCall(VecSetSum(SlopeWeights, 0, Weights, 1 / PetscSqrtReal(stage->b), Weights, NULL));
  PetscCall(VecStack((Vec[]){Weights, SlopeWeights}, stacked->Scale));
  PetscCall(VecGetSize(Size, &n));
  PetscCall(VecNorm(Size, NORM_2, &stacked->unit.solution));
  stacked->unit.weighted = type == NORM_INFINITY ? 1 : 1 / PetscSqrtReal((PetscReal)n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multiplies the scale by the factor that gives F the norm FIRST_NORM, if it has a finite one other than zero */
static PetscErrorCode Normalize(Stacked stacked)
{
  const Corrector *corrector = stacked->corrector;
  PetscReal        factor, du, hdv;

  PetscFunctionBegin;
  PetscCall(VecNorm(stacked->F, NORM_2, &stacked->norm));
  PetscCall(VecNorm(corrector->X[1], NORM_2, &du));
  PetscCall(VecNorm(corrector->X[0], NORM_2, &hdv));
  factor = PetscIsNormalReal(stacked->norm) ? stacked->norm / FIRST_NORM : 1;
  PetscCall(VecScale(stacked->Scale, factor));
  PetscCall(VecScale(stacked->F, 1 / factor));
  stacked->norm /= factor;
  stacked->unit.weighted *= factor;
  stacked->unit.absolute = hypot(du, PetscSqrtReal(corrector->stage->b) * hdv) / FIRST_NORM;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Poses the stage from its present point, where the corrector has just found a correction. That stays as it is, and `size` is its size. */
PetscErrorCode StackedBegin(Stacked stacked, Corrector *corrector, Checks *checks, CorrectionSize *size)
{
  const Point *x = corrector->stage->site.x;

  PetscFunctionBegin;
  if (!stacked->X) PetscCall(CreateVectors(stacked, x->u));
  stacked->corrector = corrector;
  stacked->checks    = checks;
  PetscCall(CorrectorUnmix(corrector));
  PetscCall(SetScaleToWeights(stacked));
  PetscCall(PointCopy(x, &stacked->origin));
  PetscCall(VecCopy(x->u, stacked->accepted_u));
  PetscCall(VecZeroEntries(stacked->X));
  PetscCall(VecZeroEntries(stacked->Accepted));
  PetscCall(VecZeroEntries(stacked->F));
  PetscCall(SubtractCorrection(stacked, stacked->F));
  PetscCall(Normalize(stacked));
  *size = SizeOfNorm(stacked, stacked->norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs the inner SNES with the user's line search, less its checks: those are for u, and MovePoint() calls them */
static PetscErrorCode SolveWithLineSearch(Stacked stacked)
{
  const SNES           inner = stacked->inner;
  const SNESLineSearch users = stacked->outer->linesearch, own = inner->linesearch;
  PreCheckFn          *pre;
  PostCheckFn         *post;
  PetscErrorCode       outcome;

  PetscFunctionBegin;
  if (!users || !own) {
    PetscCall(SNESSolve(inner, NULL, stacked->X));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  pre                   = users->ops->precheck;
  post                  = users->ops->postcheck;
  users->ops->precheck  = NULL;
  users->ops->postcheck = NULL;
  users->snes           = inner;
  inner->linesearch     = users;
  outcome               = SNESSolve(inner, NULL, stacked->X);
  inner->linesearch     = own;
  users->snes           = stacked->outer;
  users->ops->precheck  = pre;
  users->ops->postcheck = post;
  PetscCall(outcome);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Iterates until the observer stops it, for a positive reason, or until the SNES fails. The stage's point is left at the last iterate,
  and `size` is that of the correction there.
*/
PetscErrorCode StackedSolve(Stacked stacked, StackedObserver *observer, void *ctx, SNESConvergedReason *reason, CorrectionSize *size)
{
  const SNES inner = stacked->inner;
  PetscBool  has_memory;

  PetscFunctionBegin;
  /* SNESQN keeps its secants from one solve to the next, unless it is set up anew */
  PetscCall(PetscObjectTypeCompare((PetscObject)inner, SNESQN, &has_memory));
  if (has_memory && SNESQN_SURVIVES_RESET) PetscTryTypeMethod(inner, reset);
  if (has_memory) inner->setupcalled = PETSC_FALSE;
  stacked->observer     = observer;
  stacked->observer_ctx = ctx;
  stacked->iterations   = 0;
  stacked->refusals     = 0;
  stacked->stopped      = PETSC_FALSE;
  inner->maxFailures    = stacked->outer->maxFailures;
  PetscCall(SNESSetInitialFunction(inner, stacked->F));
  PetscCall(SolveWithLineSearch(stacked));
  *size = SizeOfNorm(stacked, stacked->norm);
  if (stacked->stopped) *reason = SNES_CONVERGED_ITS;
  else {
    *reason = inner->reason < 0 ? inner->reason : SNES_DIVERGED_INNER;
    PetscCall(MovePoint(stacked, stacked->Accepted));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
