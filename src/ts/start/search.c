/* The linear algebra of the search for consistent values. */
#include <petsc/private/snesimpl.h>
#include <petsc/private/tsimpl.h>
#include "search.h"

PetscErrorCode SearchLinearize(Search *search)
{
  const ShiftedRequest request = {.site     = search->site,
                                  .shift    = {search->shift, 0},
                                  .modulus  = search->shift,
                                  .renew    = PETSC_TRUE,
                                  .quality  = SOLVES_TIGHT,
                                  .settings = {.pc_lag = {1, PETSC_FALSE}, .max_failures = search->equation->ts->snes->maxLinearSolveFailures}};
  PetscBool            renewed;

  PetscFunctionBegin;
  PetscCall(ShiftedSolverSetUp(search->linear, &request, &renewed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X = (s M - J)^-1 B. It is solved if both are finite. */
PetscErrorCode SearchSolve(Search *search, Vec B, Vec X, PetscBool *solved)
{
  PetscFunctionBegin;
  PetscCall(VecIsFinite(B, solved));
  if (*solved) PetscCall(ShiftedSolverSolveReal(search->linear, B, X, search->work[1]));
  if (*solved) PetscCall(VecIsFinite(X, solved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = P X, where Y may be X. The difference for M X is that for a change `part` times X. search->R must be current. It overwrites the defect. */
PetscErrorCode SearchProject(Search *search, PetscReal part, Vec X, Vec Y, PetscBool *solved)
{
  PetscFunctionBegin;
  PetscCall(EquationMassMult(search->equation, &search->site, part * search->shift, search->R, X, search->defect));
  PetscCall(VecScale(search->defect, search->shift));
  PetscCall(SearchSolve(search, search->defect, Y, solved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From search->size. An entry that is zero, or nearly so by cancellation, still inherits the round-off of those that it depends on. */
PetscErrorCode SearchMeasureSensitivity(Search *search, PetscBool *solved)
{
  PetscFunctionBegin;
  PetscCall(SizesToProbe(search->size, search->sensitivity));
  PetscCall(SearchProject(search, PETSC_SQRT_MACHINE_EPSILON, search->sensitivity, search->sensitivity, solved));
  PetscFunctionReturn(PETSC_SUCCESS);
}
