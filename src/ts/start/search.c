/* The linear algebra of the search for consistent values. */
#include <petsc/private/snesimpl.h>
#include <petsc/private/tsimpl.h>
#include "ts/tuning.h"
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

/* Y = (R(u' + rate X) - R) / rate */
static PetscErrorCode Difference(Search *search, PetscReal rate, Vec X, Vec Y)
{
  const Point *x = search->site.x;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(search->work[1], rate, X, x->v));
  PetscCall(EquationResidual(search->equation, search->site.time, x->u, search->work[1], Y));
  PetscCall(VecSetSum(Y, 0, Y, 1 / rate, Y, search->R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Decides whether R is linear in u', by differences along X of three lengths. The shortest has no say in a row where it is lost to round-off. */
PetscErrorCode SearchTestLinearity(Search *search, Vec X)
{
  const PetscReal rates[] = {2 * START_HUGE, START_SMALL};
  const Vec       Huge = search->defect, Other = search->work[0], Gap = search->work[1];
  PetscReal       gap = 0;

  PetscFunctionBegin;
  PetscCall(Difference(search, START_HUGE * search->shift, X, Huge));
  for (PetscInt k = 0; k < 2 && gap <= ALGEBRAIC_PART; k++) {
    PetscCall(Difference(search, rates[k] * search->shift, X, Other));
    PetscCall(VecWAXPY(Gap, -1, Other, Huge));
    PetscCall(VecAbs(Other));
    if (k == 1) PetscCall(SizesReplaceZeros(Other, PETSC_MAX_REAL, NULL, NULL));
    PetscCall(SizesLargestRatio(Gap, Other, &gap));
  }
  search->is_linear = (PetscBool)(gap <= ALGEBRAIC_PART);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Y = M X, where search->R is current. If R is linear in u', a huge difference is exact in any units. Otherwise u' changes by `part` times
  s X.
*/
PetscErrorCode SearchMassMult(Search *search, PetscReal part, Vec X, Vec Y)
{
  PetscFunctionBegin;
  PetscCall(Difference(search, (search->is_linear ? START_HUGE : part) * search->shift, X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = P X, by SearchMassMult(). Y may be X, and the defect is overwritten. */
PetscErrorCode SearchProject(Search *search, PetscReal part, Vec X, Vec Y, PetscBool *solved)
{
  PetscFunctionBegin;
  PetscCall(SearchMassMult(search, part, X, search->defect));
  PetscCall(VecScale(search->defect, search->shift));
  PetscCall(SearchSolve(search, search->defect, Y, solved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Sets search->size to the largest term of the Taylor polynomial over a step, up to the derivative of that order. The next derivative counts
  too, but acts only for the time `span`.
*/
PetscErrorCode SearchSizeTerms(Search *search, PetscInt order, PetscReal span)
{
  PetscFunctionBegin;
  PetscCall(VecZeroEntries(search->size));
  for (PetscInt d = 0; d <= order; d++) PetscCall(SizesInclude(search->size, PetscPowRealInt(search->site.h, d), SearchDerivative(search, d)));
  PetscCall(SizesInclude(search->size, PetscPowRealInt(search->site.h, order) * span, SearchDerivative(search, order + 1)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  How far each entry follows when the differential part changes by search->size. An entry that is zero, or nearly so by cancellation, still
  inherits the round-off of those that it depends on.
*/
PetscErrorCode SearchMeasureSensitivity(Search *search, Vec Sensitivity, PetscBool *solved)
{
  PetscFunctionBegin;
  PetscCall(SizesToProbe(search->size, Sensitivity));
  PetscCall(SearchProject(search, START_SMALL, Sensitivity, Sensitivity, solved));
  PetscFunctionReturn(PETSC_SUCCESS);
}
