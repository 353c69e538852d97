/* Checks that values at which the iteration has come to rest are consistent, and belong to the given ones. */
#include "ts/tuning.h"
#include "search.h"

/*
  Whether u has moved only in the null space of M. To a shift that is too small a fast transient looks algebraic, but skipping it can change
  its outcome.
*/
static PetscErrorCode MovedAlgebraically(Search *search, PetscBool *algebraic)
{
  const Vec Move = search->offset, Sizes = search->work[0], OfMove = search->euler, OfProbe = search->handed_over;
  PetscReal moved, part;

  PetscFunctionBegin;
  *algebraic = PETSC_TRUE;
  PetscCall(VecWAXPY(Move, -1, search->given, search->site.x->u));
  PetscCall(SizesLargestRatio(Move, search->size, &moved));
  if (moved <= PETSC_SQRT_MACHINE_EPSILON) PetscFunctionReturn(PETSC_SUCCESS);
  /* Row by row, M times the move must be far below M times any other vector of that size */
  PetscCall(VecZeroEntries(Sizes));
  PetscCall(SizesInclude(Sizes, 1, Move));
  PetscCall(SizesInclude(Sizes, PETSC_SQRT_MACHINE_EPSILON / ALGEBRAIC_PART, search->size));
  PetscCall(SizesToProbe(Sizes, search->defect));
  PetscCall(SearchMassMult(search, MASS_INCREMENT, Move, OfMove));
  PetscCall(SearchMassMult(search, MASS_INCREMENT, search->defect, OfProbe));
  PetscCall(VecAbs(OfProbe));
  PetscCall(SizesLargestRatio(OfMove, OfProbe, &part));
  *algebraic = (PetscBool)(part <= ALGEBRAIC_PART);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Whether each residual is far below its response to small changes of u, and to changes of u' by about Speeds. Next to a pole, as of 1/q at
  q = 1e-16, the Jacobian is so large that a correction passes for round-off although the root is far.
*/
static PetscErrorCode ResidualIsSmall(Search *search, Vec Speeds, PetscBool *small)
{
  const Point *x = search->site.x;
  const Vec    U = search->work[0], V = search->work[1], Change = search->offset, Response = search->defect, Largest = search->euler;
  PetscReal    part = INFINITY;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(Largest));
  PetscCall(VecSetSum(Change, TRANSIENT_NOISE, search->size, 1 / ALGEBRAIC_PART, search->noise, NULL));
  PetscCall(SizesToProbe(Speeds, V));
  PetscCall(VecAXPY(V, 1, x->v));
  /* A response may vanish by chance, or be undefined on one side */
  for (PetscInt k = 0; k < 3 && part > ALGEBRAIC_PART; k++) {
    PetscCall(SizesToProbe(Change, U));
    PetscCall(VecCopy(U, Change));
    PetscCall(VecAYPX(U, k == 2 ? -1 : 1, x->u));
    PetscCall(EquationResidual(search->equation, search->site.time, U, V, Response));
    PetscCall(VecAXPY(Response, -1, search->R));
    PetscCall(SizesInclude(Largest, 1, Response));
    PetscCall(SizesLargestRatio(search->R, Largest, &part));
  }
  *small = (PetscBool)(part <= ALGEBRAIC_PART);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets search->size, with u' acting for the time `span` */
static PetscErrorCode SizeState(Search *search, PetscReal span)
{
  PetscFunctionBegin;
  PetscCall(SearchSizeTerms(search, 0, span));
  PetscCall(SizesInclude(search->size, 1, search->sensitivity));
  PetscCall(SizesShare(search->equation->ts, search->size, search->noise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* search->R and search->sensitivity must be those of the iteration for u */
PetscErrorCode SearchVerify(Search *search, StartOutcome *outcome)
{
  const Vec Speeds = search->handed_over;
  PetscBool passed;

  PetscFunctionBegin;
  PetscCall(SizeState(search, search->site.h));
  PetscCall(VecSetSum(Speeds, TRANSIENT_NOISE / search->site.h, search->size, 1 / (ALGEBRAIC_PART * search->site.h), search->noise, NULL));
  /* Over a whole step, a stiff u' would dwarf u */
  PetscCall(SearchSizeTerms(search, 0, 1 / search->shift));
  PetscCall(SearchMeasureSensitivity(search, search->sensitivity, &passed));
  PetscCall(SizeState(search, 1 / search->shift));
  if (passed) PetscCall(ResidualIsSmall(search, Speeds, &passed));
  *outcome = START_SINGULAR;
  if (!passed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MovedAlgebraically(search, &passed));
  *outcome = passed ? START_FOUND : START_NO_ROOT;
  PetscFunctionReturn(PETSC_SUCCESS);
}
