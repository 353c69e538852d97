/* The pre-check and the post-check of a program's line search. They see u alone, as they would with any other TS type. */
#include <petsc/private/linesearchimpl.h>
#include <petsc/private/snesimpl.h>
#include "checks.h"

static PetscBool HasChecks(SNES snes)
{
  return (PetscBool)(snes->linesearch && (snes->linesearch->ops->precheck || snes->linesearch->ops->postcheck));
}

/* Takes the checks of a stage's own SNES, or else those of the common one */
void ChecksFind(Checks *checks, SNES own, SNES common)
{
  const SNES snes = HasChecks(own) ? own : common;

  checks->linesearch = HasChecks(snes) ? snes->linesearch : NULL;
  if (!checks->linesearch) return;
  checks->snes = snes;
  checks->pre  = snes->linesearch->ops->precheck;
  checks->post = snes->linesearch->ops->postcheck;
}

PetscErrorCode ChecksReset(Checks *checks)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&checks->direction));
  PetscCall(VecDestroy(&checks->result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lets the checks change checks->result, as the full step W = X - Y of a line search. That line search may be in use by another SNES. */
static PetscErrorCode RunChecks(Checks *checks, Vec X)
{
  const SNESLineSearch linesearch = checks->linesearch;
  const SNES           borrower   = linesearch->snes;
  const PetscReal      lambda     = linesearch->lambda;
  const Vec            Y = checks->direction, W = checks->result;
  PetscBool            changed_y = PETSC_FALSE, changed_w = PETSC_FALSE;

  PetscFunctionBegin;
  linesearch->snes   = checks->snes;
  linesearch->lambda = 1;
  PetscCall(VecWAXPY(Y, -1, W, X));
  if (checks->pre) PetscCallBack("SNES line search pre-check", checks->pre(linesearch, X, Y, &changed_y, linesearch->precheckctx));
  if (changed_y) PetscCall(VecWAXPY(W, -1, Y, X));
  changed_y = PETSC_FALSE;
  if (checks->post) PetscCallBack("SNES line search post-check", checks->post(linesearch, X, Y, W, &changed_y, &changed_w, linesearch->postcheckctx));
  if (changed_y && !changed_w) PetscCall(VecWAXPY(W, -1, Y, X));
  linesearch->snes   = borrower;
  linesearch->lambda = lambda;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Adds the corrector's correction to the stage's point, with its du changed as the checks demand for a move from the value Last.
  `size` is that of what is added, and `withheld` that of the change, in the step's tolerances.
*/
PetscErrorCode ChecksAddCorrection(Checks *checks, Corrector *corrector, Vec Last, CorrectionSize *size, PetscReal *withheld)
{
  const Tolerance tolerance = StepTolerance(corrector->equation->ts);
  const Vec       U = corrector->stage->site.x->u, Du = corrector->X[1];
  PetscBool       checkable = PETSC_FALSE;

  PetscFunctionBegin;
  *withheld = 0;
  if (checks->linesearch) PetscCall(VecIsFinite(Du, &checkable));
  if (!checkable) {
    PetscCall(CorrectorAdd(corrector, 1, size));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecDuplicateOnce(U, &checks->direction));
  PetscCall(VecDuplicateOnce(U, &checks->result));
  PetscCall(CorrectorUnmix(corrector));
  PetscCall(VecWAXPY(checks->result, 1, Du, U));
  PetscCall(RunChecks(checks, Last));
  {
    const Vec Change = checks->direction;

    PetscCall(VecWAXPY(Change, 1, Du, U));
    PetscCall(VecAYPX(Change, -1, checks->result));
    PetscCall(WeightedNorm(&tolerance, NORM_2, 1, Change, checks->result, withheld));
    PetscCall(VecAXPY(Du, 1, Change));
  }
  PetscCall(CorrectorAdd(corrector, 1, size));
  /* The sum is rounded, and could fall just outside the program's bounds */
  PetscCall(VecCopy(checks->result, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}
