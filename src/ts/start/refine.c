/* Consistent values and derivatives to round-off, from nearby. The iteration is judged by the stages' policy for fixed steps. */
#include "ts/stage/policy.h"
#include "ts/tuning.h"
#include "search.h"

/* Sets search->defect to the time derivative of R of order 0, 1 or 2. search->R is current afterwards, and for order 0 before. */
static PetscErrorCode Evaluate(Search *search, PetscInt order)
{
  const Point    *x = search->site.x;
  const PetscReal t = search->site.time, s = (t + search->site.increment) - t;

  PetscFunctionBegin;
  if (order == 0) PetscCall(VecCopy(search->R, search->defect));
  if (order == 1) PetscCall(EquationResidualAndDerivative(search->equation, &search->site, search->R, search->defect));
  if (order < 2) PetscFunctionReturn(PETSC_SUCCESS);
  /* With dR/dt = 0, the change of R along the Taylor polynomial is s^2/2 times the second derivative */
  PetscCall(EquationResidual(search->equation, t, x->u, x->v, search->R));
  PetscCall(VecCopy(x->u, search->work[0]));
  PetscCall(VecAXPBYPCZ(search->work[0], s, s * s / 2, 1, x->v, x->w));
  PetscCall(VecCopy(x->v, search->work[1]));
  PetscCall(VecAXPBYPCZ(search->work[1], s, s * s / 2, 1, x->w, search->third));
  PetscCall(EquationResidual(search->equation, t + s, search->work[0], search->work[1], search->defect));
  PetscCall(VecAXPBY(search->defect, -2 / (s * s), 2 / (s * s), search->R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Vec Derivative(const Search *search, PetscInt order)
{
  const Point *x = search->site.x;

  return order == 0 ? x->u : order == 1 ? x->v : order == 2 ? x->w : search->third;
}

/* Adds the correction to the derivative of that order and to the next. That of u is halved until it is admitted. */
static PetscErrorCode AddCorrection(Search *search, PetscInt order, PetscBool *added)
{
  const Vec Sum = search->work[0], High = Derivative(search, order + 1);

  PetscFunctionBegin;
  PetscCall(VecWAXPY(Sum, 1, search->euler, search->handed_over));
  PetscCall(VecAXPY(High, search->shift, search->handed_over));
  *added = (PetscBool)(order > 0);
  if (order > 0) {
    PetscCall(VecAXPY(search->offset, -1, Sum));
    PetscCall(VecWAXPY(Derivative(search, order), 1, search->offset, search->origin));
  } else PetscCall(SearchBeginMove(search));
  for (int halvings = 0; halvings <= MAX_HALVINGS && !*added; halvings++) {
    if (halvings > 0) PetscCall(VecAXPY(High, -ldexp(search->shift, -halvings), search->handed_over));
    PetscCall(SearchMove(search, SLOPE_KEPT, ldexp(1, -halvings), Sum, added));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One iteration. It takes a backward Euler step of length 1/s, and hands the differential part of the offset over to the next derivative. */
static PetscErrorCode Correct(Search *search, PetscInt order, PetscBool *corrected)
{
  PetscFunctionBegin;
  PetscCall(Evaluate(search, order));
  PetscCall(SearchSolve(search, search->defect, search->euler, corrected));
  if (!*corrected) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecWAXPY(search->handed_over, -1, search->euler, search->offset));
  /* The difference for M spans the whole change of u', since a part of it would be lost to round-off sooner */
  PetscCall(SearchProject(search, PetscPowRealInt(search->site.h, order) / MASS_INCREMENT, search->handed_over, search->handed_over, corrected));
  if (*corrected) PetscCall(AddCorrection(search, order, corrected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets search->size to the largest term of the Taylor polynomial over a step, up to the derivative after that order */
static PetscErrorCode SizeTerms(Search *search, PetscInt order)
{
  PetscFunctionBegin;
  PetscCall(VecZeroEntries(search->size));
  for (PetscInt d = 0; d <= order + 1; d++) PetscCall(SizesInclude(search->size, PetscPowRealInt(search->site.h, d), Derivative(search, d)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The size of the last correction, by what it changes in those terms */
static PetscErrorCode Measure(Search *search, PetscInt order, CorrectionSize *measured)
{
  const PetscReal to_units_of_u = PetscPowRealInt(search->site.h, order);
  const Vec       Change        = search->work[0];
  PetscReal       relative, share_of_noise;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(Change));
  PetscCall(SizesInclude(Change, to_units_of_u, search->euler));
  PetscCall(SizesInclude(Change, to_units_of_u * search->site.h * search->shift, search->handed_over));
  PetscCall(SizeTerms(search, order));
  PetscCall(SizesInclude(search->size, 1, search->sensitivity));
  PetscCall(SizesInclude(search->size, 1, Change));
  PetscCall(SizesShare(search->equation->ts, search->size, search->noise));
  PetscCall(SizesLargestRatio(Change, search->size, &relative));
  PetscCall(SizesLargestRatio(Change, search->noise, &share_of_noise));
  *measured = (CorrectionSize){.weighted = relative / PETSC_MACHINE_EPSILON, .absolute = FIXED_NOISE * share_of_noise, .solution = 1};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The round-off of a large offset can be magnified by s into a change of the algebraic part. Once the changes are that far below the offset,
  it has served its purpose, and the iteration can go on from zero.
*/
static PetscErrorCode DropOffset(Search *search, PetscInt order, PetscBool *dropped)
{
  PetscReal offset, step, handed_over;

  PetscFunctionBegin;
  PetscCall(SizesLargestRatio(search->offset, search->size, &offset));
  PetscCall(SizesLargestRatio(search->euler, search->size, &step));
  PetscCall(SizesLargestRatio(search->handed_over, search->size, &handed_over));
  *dropped = (PetscBool)(PetscMax(step, handed_over) < TRANSIENT_NOISE * offset);
  if (!*dropped) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(Derivative(search, order), search->origin));
  PetscCall(VecZeroEntries(search->offset));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Makes the time derivative of R of the given order vanish. The unknowns are the derivative of u of the next order, and an offset e of the
  one of this order with M e = 0: only its algebraic part may move. The iteration converges at a rate of about 3 |J| / s.
*/
static PetscErrorCode SolveOrder(Search *search, PetscInt order, PetscBool *found)
{
  const NewtonGoal goal    = {.target = FIXED_TARGET, .far_guess = PETSC_TRUE, .may_relinearize = (PetscBool)(order == 0)};
  NewtonRecord     record  = NewtonRecordBegin(1);
  NewtonVerdict    verdict = NEWTON_CONTINUE;
  PetscBool        dropped = PETSC_FALSE;

  PetscFunctionBegin;
  if (order > 0) {
    PetscCall(VecCopy(Derivative(search, order), search->origin));
    PetscCall(VecZeroEntries(search->offset));
    PetscCall(VecZeroEntries(Derivative(search, order + 1)));
  }
  while (verdict != NEWTON_CONVERGED && record.corrections < MAX_ITERATIONS) {
    CorrectionSize measured;
    PetscBool      valid;

    if (verdict == NEWTON_RELINEARIZE) PetscCall(SearchLinearize(search));
    PetscCall(Correct(search, order, &valid));
    if (valid && (record.corrections == 0 || verdict == NEWTON_RELINEARIZE)) {
      if (order == 1) PetscCall(EquationResidual(search->equation, search->site.time, search->site.x->u, search->site.x->v, search->R));
      PetscCall(SizeTerms(search, order));
      PetscCall(SearchMeasureSensitivity(search, &valid));
    }
    if (!valid) break;
    PetscCall(Measure(search, order, &measured));
    PetscCall(PetscInfo(search->equation->ts, "Order %" PetscInt_FMT " at shift %g: a change of %g round-offs\n", order, (double)search->shift,
                        (double)measured.weighted));
    const PetscBool was_noise = (PetscBool)(NewtonShareOfNoise(&goal, record.size) <= 1);

    NewtonRecordAdd(&record, measured);
    /* The round-off of a large shift keeps its direction, so here any second stall counts as noise, unless it is small only by chance */
    record.has_turned = (PetscBool)(record.stalls > 1 && was_noise);
    verdict           = NewtonJudge(&goal, &record);
    if (dropped || record.stalls < 2 || NewtonShareOfNoise(&goal, measured) <= 1) continue;
    PetscCall(DropOffset(search, order, &dropped));
    if (dropped) record = NewtonRecordBegin(1);
  }
  *found = (PetscBool)(verdict == NEWTON_CONVERGED);
  PetscFunctionReturn(PETSC_SUCCESS);
}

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
  PetscCall(SizesShare(search->equation->ts, Sizes, search->noise));
  PetscCall(SizesToProbe(Sizes, search->work[1]));
  PetscCall(EquationMassMult(search->equation, &search->site, search->shift, search->R, Move, OfMove));
  PetscCall(EquationMassMult(search->equation, &search->site, search->shift, search->R, search->work[1], OfProbe));
  PetscCall(VecAbs(OfProbe));
  PetscCall(SizesLargestRatio(OfMove, OfProbe, &part));
  *algebraic = (PetscBool)(part <= ALGEBRAIC_PART);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Whether each residual is far below its response to a small change of u. Next to a pole, as of 1/q at q = 1e-16, the Jacobian is so large that
  a correction passes for round-off although the root is far.
*/
static PetscErrorCode ResidualIsSmall(Search *search, PetscBool *small)
{
  const Vec Change = search->work[0], Response = search->defect, Largest = search->euler;
  PetscReal part = INFINITY;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(Largest));
  PetscCall(VecSetSum(Change, TRANSIENT_NOISE, search->size, 1 / ALGEBRAIC_PART, search->noise, NULL));
  /* A response may vanish by chance, or leave the domain on one side */
  for (PetscInt k = 0; k < 3 && part > ALGEBRAIC_PART; k++) {
    PetscCall(SizesToProbe(Change, search->work[1]));
    PetscCall(VecSetSum(Change, 0, Change, k == 2 ? -1 : 1, search->work[1], NULL));
    PetscCall(EquationResponse(search->equation, &search->site, search->R, Change, Response));
    PetscCall(SizesInclude(Largest, 1, Response));
    PetscCall(SizesLargestRatio(search->R, Largest, &part));
  }
  *small = (PetscBool)(part <= ALGEBRAIC_PART);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds u and the differential part of u', from the Euler step that SearchApproach() has solved */
PetscErrorCode SearchRefineState(Search *search, StartOutcome *outcome)
{
  PetscBool found, small = PETSC_TRUE;

  PetscFunctionBegin;
  search->was_refused = PETSC_FALSE;
  PetscCall(SearchProject(search, 1, search->offset, search->handed_over, &found));
  PetscCall(VecZeroEntries(search->euler));
  PetscCall(VecZeroEntries(search->site.x->v));
  if (found) PetscCall(AddCorrection(search, 0, &found));
  if (found) PetscCall(SolveOrder(search, 0, &found));
  if (found) PetscCall(ResidualIsSmall(search, &small));
  if (found && small) PetscCall(MovedAlgebraically(search, &found));
  if (!found) *outcome = search->was_refused ? START_OUTSIDE_DOMAIN : START_NO_ROOT;
  else *outcome = small ? START_FOUND : START_SINGULAR;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds u' and u''. The algebraic part of u'' counts only if the null space of M turns, so it may stay as it is where it cannot be found. */
PetscErrorCode SearchRefineDerivatives(Search *search, PetscBool *found)
{
  const Point *x = search->site.x;
  PetscBool    improved;

  PetscFunctionBegin;
  PetscCall(EquationIncrement(search->site.h, x, x, &search->site.increment));
  PetscCall(SolveOrder(search, 1, found));
  if (!*found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(x->w, search->last));
  PetscCall(SolveOrder(search, 2, &improved));
  if (!improved) PetscCall(VecCopy(search->last, x->w));
  PetscFunctionReturn(PETSC_SUCCESS);
}
