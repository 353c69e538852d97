/*
  The SNES of the TS assembles every matrix, as the Jacobian of a backward Euler residual. So each way in which PETSc
  gets a Jacobian works: callbacks, colouring, matrix-free differences and rediscretized multigrid.
*/
#include <petscdmshell.h>
#include <petsc/private/tsimpl.h>
#include <petsc/private/snesimpl.h>
#include "jacobian.h"

/* The callbacks of the TS find the Jacobian under this name */
#define COMPOSED_NAME "TSITSFO_Jacobian"

struct _n_Jacobian {
  TS        ts;
  PetscReal t, shift; /* of the last linearization */
  Vec       u, v;     /* its point; NULL until the matrices are set up */
  Vec       moved_v;  /* the derivative that goes with another u */
  Mat       whole;    /* products by differences, or NULL while the program's matrix serves */
  /* The callbacks that the TS had before */
  PetscErrorCode (*saved_function)(SNES, Vec, Vec, TS);
  PetscErrorCode (*saved_jacobian)(SNES, Vec, Mat, Mat, TS);
};

static PetscErrorCode TSGetJacobian(TS ts, Jacobian *jacobian)
{
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)ts, COMPOSED_NAME, (PetscObject *)&container));
  PetscCall(PetscContainerGetPointer(container, (void **)jacobian));
  PetscCheck((*jacobian)->u, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE,
             "This SNES has no function until the TS has formed a Jacobian");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The derivative that goes with X on the level `dm`: v + shift (X - u), about the point of linearization */
static PetscErrorCode GetDerivative(Jacobian jacobian, DM dm, Vec X, Vec *V)
{
  const PetscReal shift = jacobian->shift;
  Vec             Base, Slope;

  PetscFunctionBegin;
  if (dm == jacobian->ts->dm) {
    PetscCall(VecDuplicateOnce(X, &jacobian->moved_v));
    *V = jacobian->moved_v;
    PetscCall(VecWAXPY(*V, -1, jacobian->u, X));
    PetscCall(VecAYPX(*V, shift, jacobian->v));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(DMGetGlobalVector(dm, V));
  PetscCall(DMGetNamedGlobalVector(dm, "TSITSFO_u", &Base));
  PetscCall(DMGetNamedGlobalVector(dm, "TSITSFO_v", &Slope));
  PetscCall(VecWAXPY(*V, -1, Base, X));
  PetscCall(VecAYPX(*V, shift, Slope));
  PetscCall(DMRestoreNamedGlobalVector(dm, "TSITSFO_v", &Slope));
  PetscCall(DMRestoreNamedGlobalVector(dm, "TSITSFO_u", &Base));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RestoreDerivative(Jacobian jacobian, DM dm, Vec *V)
{
  PetscFunctionBegin;
  if (dm != jacobian->ts->dm) PetscCall(DMRestoreGlobalVector(dm, V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RestrictNamed(DM fine, Vec Finest, const char name[], Mat restriction, Vec scale, DM coarse)
{
  Vec Fine = Finest, Coarse;

  PetscFunctionBegin;
  if (!Finest) PetscCall(DMGetNamedGlobalVector(fine, name, &Fine));
  PetscCall(DMGetNamedGlobalVector(coarse, name, &Coarse));
  PetscCall(MatRestrict(restriction, Fine, Coarse));
  PetscCall(VecPointwiseMult(Coarse, scale, Coarse));
  PetscCall(DMRestoreNamedGlobalVector(coarse, name, &Coarse));
  if (!Finest) PetscCall(DMRestoreNamedGlobalVector(fine, name, &Fine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DMRestrictHook_Shifted(DM fine, Mat restriction, Vec scale, PETSC_UNUSED Mat injection, DM coarse, void *ctx)
{
  const Jacobian  jacobian = (Jacobian)ctx;
  const PetscBool finest   = (PetscBool)(fine == jacobian->ts->dm);

  PetscFunctionBegin;
  PetscCall(RestrictNamed(fine, finest ? jacobian->u : NULL, "TSITSFO_u", restriction, scale, coarse));
  PetscCall(RestrictNamed(fine, finest ? jacobian->v : NULL, "TSITSFO_v", restriction, scale, coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DMCoarsenHook_Shifted(PETSC_UNUSED DM fine, DM coarse, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(DMCoarsenHookAdd(coarse, DMCoarsenHook_Shifted, DMRestrictHook_Shifted, ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESTSFormFunction_Shifted(SNES snes, Vec X, Vec R, TS ts)
{
  const DM finest = ts->dm;
  Jacobian jacobian;
  DM       dm;
  Vec      V;

  PetscFunctionBegin;
  PetscCall(TSGetJacobian(ts, &jacobian));
  PetscCall(SNESGetDM(snes, &dm));
  PetscCall(GetDerivative(jacobian, dm, X, &V));
  ts->dm = dm;
  PetscCall(TSComputeIFunction(ts, jacobian->t, X, V, R, PETSC_FALSE));
  ts->dm = finest;
  PetscCall(RestoreDerivative(jacobian, dm, &V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  TSComputeIJacobian() adds an RHSJacobian by way of matrices that it keeps for the finest level, and adds it to a matrix-free
  operator too, which has it already. On coarse levels and for such an operator the callbacks are called here instead.
*/
static PetscErrorCode FormDirectly(TS ts, PetscBool finest, PetscReal t, Vec X, Vec V, PetscReal shift, Mat A, Mat P)
{
  TSIJacobianPointer   implicit;
  TSRHSJacobianPointer rhs;
  void                *implicit_ctx, *rhs_ctx;
  Mat                  G = P, Made = NULL;

  PetscFunctionBegin;
  PetscCall(DMTSGetIJacobian(ts->dm, &implicit, &implicit_ctx));
  PetscCall(DMTSGetRHSJacobian(ts->dm, &rhs, &rhs_ctx));
  if (implicit) PetscCallBack("TS callback implicit Jacobian", implicit(ts, t, X, V, shift, A, P, implicit_ctx));
  if (!rhs) PetscFunctionReturn(PETSC_SUCCESS);
  if (implicit && finest && ts->Brhs) G = ts->Brhs;
  else if (implicit) {
    PetscCall(DMCreateMatrix(ts->dm, &Made));
    G = Made;
  }
  PetscCallBack("TS callback Jacobian", rhs(ts, t, X, G, G, rhs_ctx));
  if (implicit) PetscCall(MatAXPY(P, -1, G, UNKNOWN_NONZERO_PATTERN));
  else {
    PetscCall(MatScale(P, -1));
    PetscCall(MatShift(P, shift));
  }
  PetscCall(MatDestroy(&Made));
  if (A != P && !finest) PetscCall(MatCopy(P, A, DIFFERENT_NONZERO_PATTERN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* TSComputeIJacobianConstant() only rescales its matrix, so the Jacobian of the right-hand side must never be added into that */
static PetscErrorCode IsMassAlone(TS ts, PetscBool *constant)
{
  TSIJacobianPointer implicit;

  PetscFunctionBegin;
  PetscCall(DMTSGetIJacobian(ts->dm, &implicit, NULL));
  *constant = (PetscBool)(implicit == TSComputeIJacobianConstant);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESTSFormJacobian_Shifted(SNES snes, Vec X, Mat A, Mat P, TS ts)
{
  Jacobian           jacobian;
  const DM           finest     = ts->dm;
  PetscBool          mass_alone = PETSC_FALSE, matrix_free;
  TSIJacobianPointer implicit;
  DM                 dm;
  Vec                V;

  PetscFunctionBegin;
  PetscCall(TSGetJacobian(ts, &jacobian));
  PetscCall(SNESGetDM(snes, &dm));
  PetscCall(GetDerivative(jacobian, dm, X, &V));
  ts->dm = dm;
  PetscCall(IsMassAlone(ts, &mass_alone));
  PetscCall(DMTSGetIJacobian(dm, &implicit, NULL));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMFFD, &matrix_free));
  if (dm != finest || (matrix_free && implicit && !mass_alone))
    PetscCall(FormDirectly(ts, (PetscBool)(dm == finest), jacobian->t, X, V, jacobian->shift, A, P));
  else PetscCall(TSComputeIJacobian(ts, jacobian->t, X, V, jacobian->shift, A, P, mass_alone));
  ts->dm = finest;
  PetscCall(RestoreDerivative(jacobian, dm, &V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Until JacobianDestroy(), the SNES of the TS evaluates this Jacobian in place of the stage equations of the TS's type */
PetscErrorCode JacobianCreate(TS ts, Jacobian *jacobian)
{
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(PetscNew(jacobian));
  (*jacobian)->ts             = ts;
  (*jacobian)->saved_function = ts->ops->snesfunction;
  (*jacobian)->saved_jacobian = ts->ops->snesjacobian;
  ts->ops->snesfunction       = SNESTSFormFunction_Shifted;
  ts->ops->snesjacobian       = SNESTSFormJacobian_Shifted;
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, *jacobian));
  PetscCall(PetscObjectCompose((PetscObject)ts, COMPOSED_NAME, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JacobianReset(Jacobian jacobian)
{
  DM dm = jacobian->u ? jacobian->ts->dm : NULL;

  PetscFunctionBegin;
  while (dm) {
    PetscCall(DMCoarsenHookRemove(dm, DMCoarsenHook_Shifted, DMRestrictHook_Shifted, jacobian));
    PetscCall(DMGetCoarseDM(dm, &dm));
  }
  PetscCall(MatDestroy(&jacobian->whole));
  PetscCall(VecDestroy(&jacobian->u));
  PetscCall(VecDestroy(&jacobian->v));
  PetscCall(VecDestroy(&jacobian->moved_v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JacobianDestroy(Jacobian *jacobian)
{
  const TS ts = (*jacobian)->ts;

  PetscFunctionBegin;
  PetscCall(JacobianReset(*jacobian));
  ts->ops->snesfunction = (*jacobian)->saved_function;
  ts->ops->snesjacobian = (*jacobian)->saved_jacobian;
  PetscCall(PetscObjectCompose((PetscObject)ts, COMPOSED_NAME, NULL));
  PetscCall(PetscFree(*jacobian));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Matrices are made at the first need, since the program's own solver needs none */
static PetscErrorCode SetUpMatrices(Jacobian jacobian, Vec model)
{
  const TS        ts          = jacobian->ts;
  const SNES      snes        = ts->snes;
  const PetscBool matrix_free = snes->mf;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(model, &jacobian->u));
  PetscCall(VecDuplicate(model, &jacobian->v));
  for (DM dm = ts->dm; dm;) {
    PetscCall(DMCoarsenHookAdd(dm, DMCoarsenHook_Shifted, DMRestrictHook_Shifted, jacobian));
    PetscCall(DMGetCoarseDM(dm, &dm));
  }
  PetscCall(DMShellSetGlobalVector(ts->dm, model));
  /* Differences keep their base in the residual of the SNES, so that must not be a vector that others write to */
  PetscCall(VecDestroy(&snes->vec_func));
  PetscCall(VecDuplicate(model, &snes->vec_func));
  PetscCall(SNESSetSolution(snes, jacobian->u));
  PetscCall(SNESSetUp(snes));
  PetscCall(SNESSetUpMatrices(snes));
  /* SNESSetUp() picks colouring or plain differences, where there is no callback, only once it sees the matrices */
  snes->setupcalled = PETSC_FALSE;
  snes->mf          = PETSC_FALSE;
  PetscCall(SNESSetUp(snes));
  snes->mf = matrix_free;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forms the IJacobian at a site and a real shift. The lags of the SNES do not apply: the caller has decided. */
PetscErrorCode JacobianForm(Jacobian jacobian, const Site *site, PetscReal shift)
{
  const SNES          snes = jacobian->ts->snes;
  const PetscInt      lag = snes->lagjacobian, pc_lag = snes->lagpreconditioner;
  SNESJacobianPointer assembler;

  PetscFunctionBegin;
  /* SNESReset() drops the matrices */
  if (!snes->jacobian_pre) PetscCall(JacobianReset(jacobian));
  if (!jacobian->u) PetscCall(SetUpMatrices(jacobian, site->x->u));
  jacobian->t     = site->time;
  jacobian->shift = shift;
  PetscCall(VecCopy(site->x->u, jacobian->u));
  PetscCall(VecCopy(site->x->v, jacobian->v));
  PetscCall(SNESSetSolution(snes, jacobian->u));
  PetscCall(SNESGetJacobian(snes, NULL, NULL, &assembler, NULL));
  /* Differences start from the residual that the SNES holds */
  if (assembler != SNESTSFormJacobian || JacobianIsByDifferences(jacobian) || snes->jacobian != snes->jacobian_pre)
    PetscCall(SNESComputeFunction(snes, jacobian->u, snes->vec_func));
  snes->lagjacobian       = 1;
  snes->lagpreconditioner = 1;
  PetscCall(SNESComputeJacobian(snes, jacobian->u, snes->jacobian, snes->jacobian_pre));
  snes->lagjacobian       = lag;
  snes->lagpreconditioner = pc_lag;
  if (jacobian->whole) {
    PetscCall(MatAssemblyBegin(jacobian->whole, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(jacobian->whole, MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The operator and the preconditioning matrix that were last formed. If they hold the mass alone, JacobianSubtractRHS() completes copies of them. */
PetscErrorCode JacobianGetMatrices(Jacobian jacobian, Mat *A, Mat *P, PetscBool *mass_alone)
{
  PetscFunctionBegin;
  *A = jacobian->whole ? jacobian->whole : jacobian->ts->snes->jacobian;
  *P = jacobian->ts->snes->jacobian_pre;
  PetscCall(IsMassAlone(jacobian->ts, mass_alone));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Either matrix may be NULL */
PetscErrorCode JacobianSubtractRHS(Jacobian jacobian, Mat A, Mat P)
{
  const TS ts = jacobian->ts;

  PetscFunctionBegin;
  if (!ts->Arhs || !ts->Brhs) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSComputeRHSJacobian(ts, jacobian->t, jacobian->u, ts->Arhs, ts->Brhs));
  if (A) PetscCall(MatAXPY(A, -1, ts->Arhs, UNKNOWN_NONZERO_PATTERN));
  if (P) PetscCall(MatAXPY(P, -1, ts->Brhs, UNKNOWN_NONZERO_PATTERN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether each product with the operator is a difference of two residuals */
PetscBool JacobianIsByDifferences(Jacobian jacobian)
{
  return (PetscBool)(jacobian->whole || jacobian->ts->snes->mf);
}

/*
  PETSc leaves an RHSFunction that has no Jacobian out of the matrix. In an algebraic equation no shorter step makes up for that,
  so once Newton's method has failed, the operator becomes the whole Jacobian by differences, and the matrix only preconditions it.
*/
PetscErrorCode JacobianComplete(Jacobian jacobian, PetscBool *changed)
{
  const TS             ts = jacobian->ts;
  TSRHSFunctionPointer rhs;
  TSRHSJacobianPointer rhs_jacobian;
  SNESJacobianPointer  assembler;

  PetscFunctionBegin;
  PetscCall(DMTSGetRHSFunction(ts->dm, &rhs, NULL));
  PetscCall(DMTSGetRHSJacobian(ts->dm, &rhs_jacobian, NULL));
  PetscCall(SNESGetJacobian(ts->snes, NULL, NULL, &assembler, NULL));
  *changed = (PetscBool)(jacobian->u && rhs && !rhs_jacobian && assembler == SNESTSFormJacobian && !JacobianIsByDifferences(jacobian));
  if (*changed) PetscCall(MatCreateSNESMF(ts->snes, &jacobian->whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}
