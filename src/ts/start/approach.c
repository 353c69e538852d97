/*
  The way from a poor guess to the neighbourhood of consistent values. It solves R(t, u, s (u - given)) = 0, a backward Euler step so short
  that the differential part hardly moves, by Newton's method with a line search. A trial point is judged by the next correction with the
  same matrix, which does not depend on the units of the equations.
*/
#include "ts/tuning.h"
#include "search.h"

/* A point along the correction. Its ratios compare the next correction with this one, each entry weighted by its share in this one. */
typedef struct {
  PetscReal length; /* in corrections */
  PetscReal left;   /* the ratio of magnitudes; infinite if the point is not admitted */
  PetscReal ahead;  /* the signed ratio, which is negative beyond the solution */
  PetscReal unheld; /* the relative 2-norm of this correction, without the entries that are held at zero */
} Trial;

/* Compares search->handed_over, the next correction, with search->euler. An entry that is held at zero has no say. */
static PetscErrorCode Compare(Search *search, Trial *trial)
{
  const PetscReal *u, *last, *size, *step, *next;
  PetscReal        sums[3] = {0, 0, 0};
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(search->euler, &n));
  PetscCall(VecGetArrayRead(search->site.x->u, &u));
  PetscCall(VecGetArrayRead(search->last, &last));
  PetscCall(VecGetArrayRead(search->size, &size));
  PetscCall(VecGetArrayRead(search->euler, &step));
  PetscCall(VecGetArrayRead(search->handed_over, &next));
  for (PetscInt i = 0; i < n; i++) {
    if (size[i] == 0 || (u[i] == 0 && last[i] == 0 && step[i] > 0)) continue;
    const PetscReal share = step[i] / size[i], product = share * (next[i] / size[i]);

    sums[0] += share * share;
    sums[1] += fabs(product);
    sums[2] += product;
  }
  PetscCall(VecRestoreArrayRead(search->handed_over, &next));
  PetscCall(VecRestoreArrayRead(search->euler, &step));
  PetscCall(VecRestoreArrayRead(search->size, &size));
  PetscCall(VecRestoreArrayRead(search->last, &last));
  PetscCall(VecRestoreArrayRead(search->site.x->u, &u));
  PetscCall(AllreduceInPlace(sums, 3, MPIU_REAL, MPIU_SUM, EquationComm(search->equation)));
  trial->unheld = PetscSqrtReal(sums[0]);
  trial->left   = sums[0] > 0 ? sums[1] / sums[0] : 0;
  trial->ahead  = sums[0] > 0 ? sums[2] / sums[0] : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Try(Search *search, PetscReal length, Trial *trial)
{
  PetscBool valid;

  PetscFunctionBegin;
  *trial = (Trial){length, INFINITY, 0, INFINITY};
  PetscCall(SearchMove(search, SLOPE_OF_EULER, length, search->euler, &valid));
  if (valid) PetscCall(SearchSolve(search, search->R, search->handed_over, &valid));
  if (valid) PetscCall(Compare(search, trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Gains(Trial trial)
{
  return (PetscBool)(trial.left < 1 - START_LEAST_GAIN);
}

/*
  Newton's method descends an exponential by one unit at a time, so the length is doubled while that squares what is left. A steeper fall
  means that roots are near, and the doubling might have passed some. `relative` is the size of the correction.
*/
static PetscErrorCode Lengthen(Search *search, PetscReal relative, Trial *best)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < MAX_HALVINGS && 2 * best->length * relative <= START_LONGEST_STRETCH; k++) {
    Trial trial;

    PetscCall(Try(search, 2 * best->length, &trial));
    if (trial.ahead <= 0 || trial.left >= best->left || trial.left < START_GOOD_RATE * best->left * best->left) break;
    *best = trial;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Bisects the exponent of the length, since a correction from where the equation is flat can be too long by any factor */
static PetscErrorCode Shorten(Search *search, Trial *best)
{
  Trial     below = {.left = 1};
  PetscReal above = 1;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < MAX_HALVINGS && best->left > START_GOOD_RATE; k++) {
    const PetscReal length = below.length > 0 ? PetscSqrtReal(below.length) * PetscSqrtReal(above) : above * PetscMin(above, 0.5);
    Trial           trial;

    if (length == 0 || (Gains(*best) && above - below.length < START_GOOD_RATE * above)) break;
    PetscCall(Try(search, length, &trial));
    if (trial.left < best->left) *best = trial;
    if (trial.ahead > 0 && trial.left <= below.left + START_LEAST_GAIN) below = trial;
    else above = length;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The size of search->euler, relative to u at either of its ends, and relative to noise */
static PetscErrorCode Measure(Search *search, PetscReal *relative, PetscReal *share_of_noise)
{
  PetscFunctionBegin;
  PetscCall(VecWAXPY(search->size, -1, search->euler, search->site.x->u));
  PetscCall(VecAbs(search->size));
  PetscCall(SizesInclude(search->size, 1, search->site.x->u));
  PetscCall(SizesInclude(search->size, START_ROUNDOFF / FIXED_NOISE, search->sensitivity));
  PetscCall(SizesShare(search->equation->ts, search->size, search->noise));
  PetscCall(SizesLargestRatio(search->euler, search->size, relative));
  PetscCall(SizesLargestRatio(search->euler, search->noise, share_of_noise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Moves by `length` corrections and linearizes there, or nearer where the matrix is singular, but not so near that u hardly changes. The new
  correction is search->handed_over.
*/
static PetscErrorCode Advance(Search *search, PetscReal length, PetscBool *solved)
{
  PetscReal change;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(search->size));
  PetscCall(SizesInclude(search->size, 1, search->last));
  PetscCall(SizesShare(search->equation->ts, search->size, search->noise));
  PetscCall(SizesLargestRatio(search->euler, search->size, &change));
  for (int halvings = 0; halvings <= MAX_HALVINGS; halvings++) {
    PetscCall(SearchMove(search, SLOPE_OF_EULER, ldexp(length, -halvings), search->euler, solved));
    if (*solved) PetscCall(SearchLinearize(search));
    if (*solved) PetscCall(SearchSolve(search, search->R, search->handed_over, solved));
    PetscCall(VecCopy(search->site.x->u, search->size));
    if (*solved) PetscCall(SearchMeasureSensitivity(search, search->sensitivity, solved));
    if (*solved || ldexp(length * change, -halvings) < START_LEAST_GAIN) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Converges(Trial trial)
{
  return (PetscBool)(trial.left <= START_GOOD_RATE);
}

static PetscBool FallsShort(Trial trial)
{
  return (PetscBool)(!Converges(trial) && trial.ahead > 0 && trial.left < 1);
}

/* Whether the whole correction, of that relative size, has arrived. One that is small but falls short may be creeping towards a far root. */
static PetscBool HasArrived(const Search *search, PetscReal relative, Trial whole)
{
  if (PetscMin(relative, whole.unheld) > FIXED_NOISE) return PETSC_FALSE;
  /* A small correction that overshoots is noise, unless its change of u' is what makes it nonlinear */
  return (PetscBool)(Converges(whole) || (search->is_linear && whole.left < INFINITY && !FallsShort(whole)));
}

/* Goes on from SearchFindIndex(). If the outcome is START_FOUND, u solves the Euler step up to noise, and search->R is current. */
PetscErrorCode SearchApproach(Search *search, StartOutcome *outcome)
{
  PetscReal smallest = INFINITY; /* correction so far */
  PetscInt  setbacks = 0;        /* corrections since then that have gained nothing, or have overshot and may be noise */

  PetscFunctionBegin;
  *outcome = START_FOUND;
  for (PetscInt iteration = 0; iteration < START_MAX_ITERATIONS; iteration++) {
    PetscReal relative, share_of_noise;
    PetscBool valid;
    Trial     whole, best;

    PetscCall(Measure(search, &relative, &share_of_noise));
    if (relative <= (search->is_linear ? START_ROUNDOFF : 0)) PetscFunctionReturn(PETSC_SUCCESS);
    if (relative < STALL_RATIO * smallest) {
      smallest = relative;
      setbacks = 0;
    }
    search->was_refused = PETSC_FALSE;
    PetscCall(SearchBeginMove(search));
    PetscCall(Try(search, 1, &whole));
    if (HasArrived(search, relative, whole)) PetscFunctionReturn(PETSC_SUCCESS);
    best = whole;
    if (FallsShort(whole)) PetscCall(Lengthen(search, relative, &best));
    else if (!Converges(whole)) PetscCall(Shorten(search, &best));
    if (!Gains(best) || (share_of_noise <= 1 && !Converges(whole) && !FallsShort(whole))) setbacks++;
    /* The corrections of an inexact solver, such as one multigrid cycle, may grow a little before they shrink */
    if (!Gains(best)) best = whole;
    PetscCall(PetscInfo(search->equation->ts, "%g times a correction of relative size %g leaves %g of it\n", (double)best.length, (double)relative,
                        (double)best.left));
    if (setbacks == ITERATION_BUDGET || best.left > START_WORST_RATE) {
      if (share_of_noise > 1) *outcome = search->was_refused ? START_OUTSIDE_DOMAIN : START_NO_ROOT;
      PetscCall(SearchMove(search, SLOPE_OF_EULER, 0, search->euler, &valid));
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    PetscCall(Advance(search, best.length, &valid));
    if (!valid) *outcome = START_SINGULAR;
    if (!valid) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(VecCopy(search->handed_over, search->euler));
  }
  *outcome = START_TOO_SLOW;
  PetscFunctionReturn(PETSC_SUCCESS);
}
