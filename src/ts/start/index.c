/* The index of the equation at one point and one shift. */
#include "ts/tuning.h"
#include "search.h"

/* Sets search->size for a probe, in which no field may vanish */
static PetscErrorCode SizeProbe(Search *search)
{
  const PetscReal euler_steps = search->site.h * search->shift; /* in a step */

  PetscFunctionBegin;
  PetscCall(SizesInclude(search->size, euler_steps, search->euler));
  PetscCall(SizesShare(search->equation->ts, search->size, search->noise));
  PetscCall(SizesReplaceZeros(search->size, euler_steps, search->sensitivity, NULL));
  PetscCall(SizesReplaceZeros(search->size, 1, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* P X and P^3 X, with differences for a change `part` times X */
static PetscErrorCode ProjectThrice(Search *search, PetscReal part, Vec X, Vec Once, Vec Thrice, PetscBool *solved)
{
  PetscFunctionBegin;
  PetscCall(SearchProject(search, part, X, Once, solved));
  if (*solved) PetscCall(SearchProject(search, part, Once, Thrice, solved));
  if (*solved) PetscCall(SearchProject(search, part, Thrice, Thrice, solved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Linearizes at an admitted u, and leaves its Euler step and its sensitivity. At index zero P is nearly the identity, and at index one a
  projector. Beyond that it has a nilpotent part, so that some field of P x is far larger than that of P^3 x.
*/
PetscErrorCode SearchFindIndex(Search *search, Index *index)
{
  const Vec Probe = search->last, Once = search->old_offset, Thrice = search->handed_over;
  PetscReal dropped, collapse;
  PetscBool solved;

  PetscFunctionBegin;
  *index = INDEX_UNKNOWN;
  PetscCall(SearchLinearize(search));
  PetscCall(SearchSolve(search, search->R, search->euler, &solved));
  PetscCall(VecCopy(search->site.x->u, search->size));
  PetscCall(VecAbs(search->size));
  if (solved) PetscCall(SearchMeasureSensitivity(search, &solved));
  if (!solved) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SizeProbe(search));
  PetscCall(SizesToProbe(search->size, Probe));
  /* Huge differences lose no column of M to round-off. They overflow only where R is not linear in u'. */
  PetscCall(ProjectThrice(search, START_HUGE, Probe, Once, Thrice, &solved));
  if (!solved) PetscCall(ProjectThrice(search, 1, Probe, Once, Thrice, &solved));
  if (!solved) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAXPY(Probe, -1, Thrice));
  PetscCall(SizesLargestRatio(Probe, search->size, &dropped));
  PetscCall(VecAbs(Thrice));
  PetscCall(SizesShare(search->equation->ts, Thrice, search->noise));
  PetscCall(SizesLargestRatio(Once, Thrice, &collapse));
  if (ALGEBRAIC_PART * collapse > 1) *index = INDEX_HIGHER;
  else *index = dropped > ALGEBRAIC_PART ? INDEX_ONE : INDEX_ZERO;
  PetscCall(PetscInfo(search->equation->ts, "At shift %g the projection drops %g of a probe, and shrinks it again by %g\n", (double)search->shift,
                      (double)dropped, (double)collapse));
  PetscFunctionReturn(PETSC_SUCCESS);
}
