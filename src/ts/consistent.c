/* Consistent values of an implicit equation: which guesses and shifts are tried, and when the equation is refused. start/ does the work. */
#include <petsc/private/tsimpl.h>
#include "start/search.h"
#include "tuning.h"

static const PetscReal shifts[] = {START_SHIFTS};

/* Judges the index at u, and tells the equation its kind of mass. The outcome is START_FOUND at index 0 or 1. */
static PetscErrorCode CheckIndex(Search *search, StartOutcome *outcome)
{
  Index index;

  PetscFunctionBegin;
  PetscCall(SearchFindIndex(search, &index));
  *outcome               = index == INDEX_UNKNOWN ? START_SINGULAR : index == INDEX_HIGHER ? START_HIGHER_INDEX : START_FOUND;
  search->equation->mass = index == INDEX_ZERO ? MASS_REGULAR : MASS_SINGULAR;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One attempt, from a guess and at a shift in units of 1/h */
static PetscErrorCode Attempt(Search *search, Vec Guess, PetscReal shift, PetscBool wants_derivatives, StartOutcome *outcome)
{
  PetscBool found;

  PetscFunctionBegin;
  search->shift = shift / search->site.h;
  *outcome      = START_NOT_FINITE;
  PetscCall(VecCopy(Guess, search->site.x->u));
  PetscCall(VecCopy(search->given, search->origin));
  PetscCall(VecWAXPY(search->offset, -1, search->given, Guess));
  PetscCall(SearchAdmit(search, SLOPE_OF_EULER, &found));
  if (found) PetscCall(CheckIndex(search, outcome));
  if (*outcome == START_FOUND) PetscCall(SearchApproach(search, outcome));
  /* The index at a guess of our own says little about that at the solution */
  if (*outcome == START_FOUND && Guess != search->given) PetscCall(CheckIndex(search, outcome));
  if (*outcome == START_FOUND) PetscCall(SearchRefineState(search, outcome));
  if (*outcome != START_FOUND || !wants_derivatives) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SearchRefineDerivatives(search, &found));
  if (!found) *outcome = START_NO_DERIVATIVES;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsFinal(StartOutcome outcome)
{
  return (PetscBool)(outcome >= START_TOO_SLOW);
}

/* Tries one shift after another from a guess. `first` is the outcome at the first. */
static PetscErrorCode TryShifts(Search *search, Vec Guess, PetscBool wants_derivatives, StartOutcome *first, StartOutcome *outcome)
{
  PetscInt higher_index = 0; /* shifts at which it seemed so */

  PetscFunctionBegin;
  *outcome = START_NOT_FINITE;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(shifts) && !IsFinal(*outcome); k++) {
    StartOutcome attempt;

    /* A very stiff variable can look like a higher index, but not at every shift. A small shift would hide a true one. */
    if (higher_index > 0 && shifts[k] < shifts[0]) continue;
    PetscCall(Attempt(search, Guess, shifts[k], wants_derivatives, &attempt));
    if (k == 0) *first = attempt;
    if (attempt == START_NOT_FINITE) break;
    if (attempt == START_HIGHER_INDEX) higher_index++;
    *outcome = PetscMax(*outcome, attempt);
  }
  if (higher_index > 1 && !IsFinal(*outcome)) *outcome = START_HIGHER_INDEX;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Improves on the outcome of the given guess. Only the first guess that is finite, or else regular, is worth more than one shift. */
static PetscErrorCode TryGuesses(Search *search, PetscBool wants_derivatives, Vec Free, Vec Guess, StartOutcome *outcome)
{
  StartOutcome shifted = START_NOT_FINITE; /* the best first outcome among the guesses that have had all shifts */
  StartOutcome nearby  = START_NOT_FINITE; /* that of the generic point next to the given u */

  PetscFunctionBegin;
  for (PetscInt number = 0; !IsFinal(*outcome); number++) {
    StartOutcome first, attempt;
    PetscBool    exists;

    PetscCall(SearchPerturbGuess(search, number, Free, &exists));
    if (!exists) break;
    PetscCall(PetscInfo(search->equation->ts, "Trying guess %" PetscInt_FMT "\n", number));
    PetscCall(VecCopy(search->site.x->u, Guess));
    PetscCall(Attempt(search, Guess, shifts[0], wants_derivatives, &attempt));
    if (attempt > shifted && !IsFinal(attempt)) {
      shifted = attempt;
      PetscCall(TryShifts(search, Guess, wants_derivatives, &first, &attempt));
    }
    if (number == 0) nearby = attempt;
    *outcome = PetscMax(*outcome, attempt);
  }
  /* A far guess can hide the index from the test for it */
  if (nearby == START_HIGHER_INDEX && !IsFinal(*outcome)) *outcome = nearby;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Find(Search *search, PetscBool wants_derivatives, StartOutcome *outcome)
{
  const TS       ts    = search->equation->ts;
  StartOutcome   first = START_NOT_FINITE;
  PetscBool      inside;
  PetscErrorCode error;
  Vec            Free, Guess;

  PetscFunctionBegin;
  search->is_restricted = (PetscBool)(ts->functiondomainerror != NULL);
  PetscCall(SearchAskDomain(search, &inside));
  if (!inside) search->is_restricted = PETSC_FALSE;
  PetscCall(TryShifts(search, search->given, wants_derivatives, &first, outcome));
  /* Later in a run u is no guess. Where its branch has ended at a fold, another guess could only find another branch. */
  if (IsFinal(*outcome) || (ts->steps > 0 ? *outcome : first) > START_HIGHER_INDEX) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(search->given, &Free));
  PetscCall(VecDuplicate(search->given, &Guess));
  error = TryGuesses(search, wants_derivatives, Free, Guess, outcome);
  PetscCall(VecDestroy(&Free));
  PetscCall(VecDestroy(&Guess));
  PetscCall(error);
  /* Where the given u is not finite and no other is consistent, the fault most likely lies in its differential part */
  if (first == START_NOT_FINITE && *outcome != START_HIGHER_INDEX && !IsFinal(*outcome)) *outcome = START_NOT_FINITE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Corrects the algebraic part of u at the site, which is a copy of Given, and finds u' and u'' if they are wanted. It also tells the equation
  whether its mass is singular.
*/
PetscErrorCode ConsistentSolve(Equation *equation, ShiftedSolver linear, Vec Given, const Site *site, const Point *scratch,
                               PetscBool wants_derivatives, StartOutcome *outcome)
{
  Search         s = {.equation = equation, .linear = linear, .site = *site, .given = Given, .defect = scratch->u, .work = {scratch->v, scratch->w}};
  Vec *const     vectors[] = {&s.origin, &s.offset, &s.last, &s.old_offset, &s.R, &s.euler, &s.handed_over, &s.size, &s.noise, &s.sensitivity};
  PetscErrorCode error;

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDuplicate(site->x->u, vectors[k]));
  if (wants_derivatives) PetscCall(VecDuplicate(site->x->u, &s.third));
  error = Find(&s, wants_derivatives, outcome);
  ShiftedSolverDiscard(linear);
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDestroy(vectors[k]));
  PetscCall(VecDestroy(&s.third));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
