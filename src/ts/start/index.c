/* The index of the equation at one point and one shift. */
#include "ts/tuning.h"
#include "search.h"

/* Sets a probe of about the size of u or of its change in a step. A field that has neither gets what it inherits, if that is known, or else 1. */
static PetscErrorCode SetProbe(Search *search, Vec Sensitivity, Vec Probe)
{
  const PetscReal euler_steps = search->site.h * search->shift; /* in a step */

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(search->size));
  PetscCall(SizesInclude(search->size, 1, search->site.x->u));
  PetscCall(SizesInclude(search->size, euler_steps, search->euler));
  PetscCall(SizesShare(search->equation->ts, search->size, search->noise));
  if (Sensitivity) PetscCall(SizesReplaceZeros(search->size, euler_steps, Sensitivity, NULL));
  PetscCall(SizesReplaceZeros(search->size, 1, NULL, NULL));
  PetscCall(SizesToProbe(search->size, Probe));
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
  if (!solved) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetProbe(search, NULL, Probe));
  PetscCall(SearchTestLinearity(search, Probe));
  PetscCall(VecCopy(search->site.x->u, search->size));
  PetscCall(SearchMeasureSensitivity(search, search->sensitivity, &solved));
  if (!solved) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetProbe(search, search->sensitivity, Probe));
  PetscCall(SearchProject(search, START_SMALL, Probe, Once, &solved));
  if (solved) PetscCall(SearchProject(search, START_SMALL, Once, Thrice, &solved));
  if (solved) PetscCall(SearchProject(search, START_SMALL, Thrice, Thrice, &solved));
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
