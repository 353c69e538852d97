/*
  A solve at a complex shift by two real solves of a KSP. With M = dR/du', J = -dR/du and B = s M - J at a real s near |shift|,

    z = B^-1 (p -+ kappa q),   Im x = B^-1 (q - rho shift_im M z),   Re x = z + kappa Im x,   kappa = (|shift| - shift_re) / shift_im,

  approximates the solution of (shift M - J) x = p + i q, where rho = s / |shift|. For rho = 1 it is exact where J is infinite (upper sign)
  or where J is zero (lower sign), and at the shifts of a stage Newton's iteration then gains a factor of 13 or more on diffusion.
*/
#include <petsc/private/tsimpl.h>
#include "ts/core/inherit.h"
#include "krylov.h"
#include "operators.h"
#include "shiftedimpl.h"
#include "ts/tuning.h"

typedef struct {
  Jacobian  jacobian;
  Operators operators;
  Krylov    krylov;
  Trial     trial;
  PetscBool has_read_nested_options;
  Vec       right_side; /* of a real solve */
} RealPair;

/* A stage's own KSP has no DM yet, which serves it for coarse grids and fields. Nested solvers read their options at this first set-up. */
static PetscErrorCode SetUpOwnPC(RealPair *pair, KSP ksp, PetscReal shift)
{
  const TS   ts = pair->krylov.ts;
  OptionList inherited;

  PetscFunctionBegin;
  PetscCall(KSPSetDM(ksp, ts->dm));
  PetscCall(KSPDeactivateDM(ksp));
  PetscCall(InheritedOptionsPush(pair->krylov.snes, ts->snes, &inherited));
  PetscCall(KrylovSetUp(&pair->krylov, shift));
  PetscCall(InheritedOptionsPop(pair->krylov.snes, &inherited));
  pair->has_read_nested_options = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Renew_RealPair(ShiftedSolver solver, PetscBool new_pc)
{
  RealPair              *pair     = (RealPair *)solver->data;
  const ShiftedSettings *settings = &solver->request.settings;
  const PetscBool        own_ksp  = (PetscBool)(pair->krylov.snes != pair->krylov.ts->snes);
  const PetscBool long_lag = (PetscBool)(settings->jacobian_is_lagged && (settings->jacobian_lag.iterations < 0 || settings->jacobian_lag.persists));
  Site            site     = solver->request.site;
  KSP             ksp;

  PetscFunctionBegin;
  site.time = EquationProgramTime(solver->equation, site.time);
  /* The matrices of the TS belong to the common KSP, and only a copy can follow the step while the user lags the Jacobian */
  if (own_ksp || long_lag) pair->operators.needs_copies = PETSC_TRUE;
  PetscCall(SNESGetKSP(pair->krylov.snes, &ksp));
  PetscCall(JacobianForm(pair->jacobian, &site, solver->modulus));
  PetscCall(OperatorsSet(&pair->operators, pair->jacobian, ksp));
  PetscCall(KSPSetReusePreconditioner(ksp, PetscNot(new_pc)));
  PetscCall(own_ksp && !pair->has_read_nested_options ? SetUpOwnPC(pair, ksp, solver->modulus) : KrylovSetUp(&pair->krylov, solver->modulus));
  pair->trial.is_done = PETSC_FALSE;
  solver->counts.setups++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The shift can be moved without a new Jacobian only if the mass is the identity */
static PetscErrorCode MoveShift_RealPair(ShiftedSolver solver, PetscBool new_pc)
{
  RealPair       *pair    = (RealPair *)solver->data;
  const PetscReal modulus = solver->request.modulus;
  const MassKind  mass    = solver->equation->mass;
  PetscBool       moved;
  KSP             ksp;

  PetscFunctionBegin;
  if (mass != MASS_IDENTITY && mass != MASS_IDENTITY_AT_START) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESGetKSP(pair->krylov.snes, &ksp));
  PetscCall(OperatorsShift(&pair->operators, ksp, modulus - solver->modulus, &moved));
  if (!moved) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPSetReusePreconditioner(ksp, PetscNot(new_pc)));
  PetscCall(KrylovSetUp(&pair->krylov, modulus));
  solver->modulus     = modulus;
  pair->trial.is_done = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forms the matrix again if something has changed it since its set-up */
static PetscErrorCode KeepMatrixIntact(ShiftedSolver solver)
{
  RealPair *pair = (RealPair *)solver->data;
  PetscBool intact;
  KSP       ksp;

  PetscFunctionBegin;
  if (pair->krylov.is_singular) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESGetKSP(pair->krylov.snes, &ksp));
  PetscCall(OperatorsAreIntact(&pair->operators, ksp, &intact));
  if (!intact) PetscCall(Renew_RealPair(solver, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetAccuracy_RealPair(ShiftedSolver solver)
{
  RealPair             *pair    = (RealPair *)solver->data;
  const ShiftedRequest *request = &solver->request;
  PetscBool             tunable;

  PetscFunctionBegin;
  if (request->iteration == 0) pair->krylov.failures_left = request->settings.max_failures;
  /* The choice of the last iteration stands. To make it again would add 3% to the work on a small system. */
  else if (request->quality == SOLVES_ROUGH && pair->trial.is_done && pair->krylov.pc_alone) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KrylovIsTunable(&pair->krylov, &tunable));
  if (request->quality == SOLVES_TIGHT || !tunable) {
    PetscCall(KrylovSetAccuracy(&pair->krylov, TIGHT_RTOL, PETSC_FALSE));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(KeepMatrixIntact(solver));
  /* Beside a large shift, rough solves can miss algebraic rows altogether */
  pair->trial.loosest  = solver->equation->mass == MASS_SINGULAR ? TIGHT_RTOL : ROUGH_RTOL;
  pair->trial.tightest = JacobianIsByDifferences(pair->jacobian) ? TIGHT_RTOL : TIGHTEST_RTOL;
  if (!pair->trial.is_done && !pair->krylov.is_singular) PetscCall(TrialRun(&pair->trial, &pair->krylov, request->site.x->u));
  if (request->quality == SOLVES_BETTER) TrialTighten(&pair->trial);
  PetscCall(KrylovSetAccuracy(&pair->krylov, pair->trial.rtol, TrialPCSuffices(&pair->trial)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X = B^-1 pair->right_side, or NaN */
static PetscErrorCode SolveReal(ShiftedSolver solver, Vec X, PetscBool *solved)
{
  RealPair          *pair = (RealPair *)solver->data;
  KSPConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(KeepMatrixIntact(solver));
  PetscCall(KrylovSolve(&pair->krylov, pair->right_side, X, &reason));
  solver->counts.solves += pair->krylov.solves;
  pair->krylov.solves = 0;
  *solved             = (PetscBool)(reason > 0);
  if (*solved) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(pair->krylov.ts, "The linear solve failed: %s\n", KSPConvergedReasons[reason]));
  if (reason != KSP_DIVERGED_NANORINF) solver->failure = KSPConvergedReasons[reason];
  PetscCall(VecSetNaN(X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  At rho times the right shift, stiff components come out right and the others rho times too small. The first iteration serves the others,
  where the error of a guess lies, and so keeps linear invariants exact. The second serves the stiff ones, and any more share the error.
*/
static PetscReal Gain(ShiftedSolver solver, PetscReal rho, PetscInt iteration)
{
  if (iteration > 1 || !ShiftedSolverIsNearShift(solver)) return 2 * rho / (1 + rho);
  return iteration == 0 ? rho : 1;
}

/* Sets pair->right_side to q + factor M X[0], and overwrites X[1] */
static PetscErrorCode FormSecondRightSide(ShiftedSolver solver, Vec R, const PetscReal q_mix[2], const Vec B[2], PetscReal factor, const Vec X[2])
{
  const Vec   Side     = ((RealPair *)solver->data)->right_side;
  Equation   *equation = solver->equation;
  const Site *site     = &solver->request.site;

  PetscFunctionBegin;
  if (equation->mass == MASS_IDENTITY) PetscCall(VecSetSum(Side, q_mix[0], B[0], factor, X[0], NULL));
  else {
    if (!R) PetscCall(EquationResidual(equation, site->time, site->x->u, site->x->v, X[1]));
    PetscCall(EquationMassMult(equation, site, 1 / site->h, R ? R : X[1], X[0], Side));
    PetscCall(VecSetSum(Side, q_mix[0], B[0], factor, Side, NULL));
  }
  if (q_mix[1] != 0) PetscCall(VecAXPY(Side, q_mix[1], B[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve_RealPair(ShiftedSolver solver, PetscInt iteration, Vec R, const PetscReal mix[4], const Vec B[2], const Vec X[2])
{
  RealPair       *pair    = (RealPair *)solver->data;
  const Shift     shift   = solver->request.shift;
  const PetscReal modulus = hypot(shift.re, shift.im), rho = solver->modulus / modulus, gain = Gain(solver, rho, iteration);
  const PetscReal kappa        = shift.im / (modulus + shift.re);
  const PetscReal signed_kappa = iteration == 0 ? kappa : -kappa;
  PetscBool       solved;

  PetscFunctionBegin;
  PetscCall(VecDuplicateOnce(B[0], &pair->right_side));
  PetscCall(VecSetSum(pair->right_side, gain * (mix[0] + signed_kappa * mix[2]), B[0], gain * (mix[1] + signed_kappa * mix[3]), B[1], NULL));
  PetscCall(SolveReal(solver, X[0], &solved));
  if (!solved || (shift.im == 0 && mix[2] == 0 && mix[3] == 0)) {
    PetscCall(solved ? VecZeroEntries(X[1]) : VecSetNaN(X[1]));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(FormSecondRightSide(solver, R, (PetscReal[]){gain * mix[2], gain * mix[3]}, B, -rho * shift.im, X));
  PetscCall(SolveReal(solver, X[1], &solved));
  PetscCall(VecSetSum(X[0], 1, X[0], kappa, X[1], NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View_RealPair(ShiftedSolver solver, PetscViewer viewer)
{
  const Krylov *krylov = &((RealPair *)solver->data)->krylov;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "two real shifted solves by %s KSP%s\n", krylov->snes == krylov->ts->snes ? "the common" : "its own",
                                   krylov->pc_alone ? ", lately by its preconditioner alone" : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFromOptions_RealPair(ShiftedSolver solver)
{
  return KrylovSetFromOptions(&((RealPair *)solver->data)->krylov);
}

static PetscErrorCode Reset_RealPair(ShiftedSolver solver)
{
  RealPair *pair = (RealPair *)solver->data;

  PetscFunctionBegin;
  pair->has_read_nested_options = PETSC_FALSE;
  PetscCall(KrylovReset(&pair->krylov));
  PetscCall(OperatorsReset(&pair->operators));
  PetscCall(TrialReset(&pair->trial));
  PetscCall(VecDestroy(&pair->right_side));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solver uses the KSP of `snes`, which must outlive it */
PetscErrorCode ShiftedSolverCreateKSP(Equation *equation, Jacobian jacobian, SNES snes, ShiftedSolver *solver)
{
  static const ShiftedSolverOps ops = {.renew            = Renew_RealPair,
                                       .solve            = Solve_RealPair,
                                       .view             = View_RealPair,
                                       .move_shift       = MoveShift_RealPair,
                                       .set_accuracy     = SetAccuracy_RealPair,
                                       .set_from_options = SetFromOptions_RealPair,
                                       .reset            = Reset_RealPair};
  RealPair                     *pair;

  PetscFunctionBegin;
  PetscCall(PetscNew(&pair));
  pair->jacobian   = jacobian;
  pair->trial.rtol = ROUGH_RTOL;
  pair->krylov     = KrylovCreate(equation->ts, snes);
  PetscCall(ShiftedSolverCreate(equation, &ops, pair, solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}
