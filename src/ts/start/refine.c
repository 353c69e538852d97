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

/* Adds the correction to the derivative of that order and to the next. That of u is halved until it is admitted. */
static PetscErrorCode AddCorrection(Search *search, PetscInt order, PetscBool *added)
{
  const Vec Sum = search->work[0], High = SearchDerivative(search, order + 1);

  PetscFunctionBegin;
  PetscCall(VecWAXPY(Sum, 1, search->euler, search->handed_over));
  PetscCall(VecAXPY(High, search->shift, search->handed_over));
  *added = (PetscBool)(order > 0);
  if (order > 0) {
    PetscCall(VecAXPY(search->offset, -1, Sum));
    PetscCall(VecWAXPY(SearchDerivative(search, order), 1, search->offset, search->origin));
  } else PetscCall(SearchBeginMove(search));
  for (int halvings = 0; halvings <= MAX_HALVINGS && !*added; halvings++) {
    if (halvings > 0) PetscCall(VecAXPY(High, -ldexp(search->shift, -halvings), search->handed_over));
    PetscCall(SearchMove(search, SLOPE_KEPT, ldexp(1, -halvings), Sum, added));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Projects search->handed_over, a change of the derivative of that order */
static PetscErrorCode Project(Search *search, PetscInt order, PetscBool *solved)
{
  PetscFunctionBegin;
  PetscCall(SearchProject(search, MASS_INCREMENT * PetscPowRealInt(search->site.h, order), search->handed_over, search->handed_over, solved));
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
  PetscCall(Project(search, order, corrected));
  if (*corrected) PetscCall(AddCorrection(search, order, corrected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the corrections, only that of order 1 leaves search->R behind */
static PetscErrorCode MakeResidualCurrent(Search *search, PetscInt order)
{
  PetscFunctionBegin;
  if (order == 1) PetscCall(EquationResidual(search->equation, search->site.time, search->site.x->u, search->site.x->v, search->R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureSensitivity(Search *search, PetscInt order, PetscBool *solved)
{
  PetscFunctionBegin;
  PetscCall(MakeResidualCurrent(search, order));
  PetscCall(SearchSizeTerms(search, order, search->site.h));
  PetscCall(SearchMeasureSensitivity(search, search->sensitivity, solved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The size of the last correction, by what it changes in the terms of the Taylor polynomial over a step */
static PetscErrorCode Measure(Search *search, PetscInt order, CorrectionSize *measured)
{
  const PetscReal to_units_of_u = PetscPowRealInt(search->site.h, order);
  const Vec       Change        = search->work[0];
  PetscReal       relative, share_of_noise;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(Change));
  PetscCall(SizesInclude(Change, to_units_of_u, search->euler));
  PetscCall(SizesInclude(Change, to_units_of_u * search->site.h * search->shift, search->handed_over));
  PetscCall(SearchSizeTerms(search, order, search->site.h));
  PetscCall(SizesInclude(search->size, 1, search->sensitivity));
  PetscCall(SizesInclude(search->size, 1, Change));
  PetscCall(SizesShare(search->equation->ts, search->size, search->noise));
  PetscCall(SizesLargestRatio(Change, search->size, &relative));
  PetscCall(SizesLargestRatio(Change, search->noise, &share_of_noise));
  *measured = (CorrectionSize){.weighted = relative / PETSC_MACHINE_EPSILON, .absolute = FIXED_NOISE * share_of_noise, .solution = 1};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Whether the last correction is also noise in the derivative of that order itself. In a stiff transient the next term of the Taylor polynomial
  dwarfs that one, and a slow iteration could pass for noise.
*/
static PetscErrorCode HasSettled(Search *search, PetscInt order, PetscBool *settled)
{
  const Vec Change = search->work[0], Sensitivity = search->old_offset;
  PetscReal share_of_noise;
  PetscBool solved = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(Change, 1, search->euler, search->handed_over));
  PetscCall(VecScale(Change, PetscPowRealInt(search->site.h, order)));
  PetscCall(SearchSizeTerms(search, order, 1 / search->shift));
  PetscCall(SizesShare(search->equation->ts, search->size, search->noise));
  PetscCall(SizesLargestRatio(Change, search->noise, &share_of_noise));
  if (share_of_noise > 1) {
    PetscCall(MakeResidualCurrent(search, order));
    PetscCall(SearchMeasureSensitivity(search, Sensitivity, &solved));
    PetscCall(SizesInclude(search->size, 1, Sensitivity));
    PetscCall(SizesShare(search->equation->ts, search->size, search->noise));
    PetscCall(SizesLargestRatio(Change, search->noise, &share_of_noise));
  }
  *settled = (PetscBool)(solved && share_of_noise <= 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The shift magnifies the round-off of a large offset into an algebraic error of P, which a second projection removes. If that is all that is
  handed over, the offset has no differential part left, and the iteration can go on from a zero offset.
*/
static PetscErrorCode DropOffset(Search *search, PetscInt order, PetscBool *dropped)
{
  PetscReal once, twice;

  PetscFunctionBegin;
  PetscCall(SizesLargestRatio(search->handed_over, search->size, &once));
  PetscCall(MakeResidualCurrent(search, order));
  PetscCall(Project(search, order, dropped));
  PetscCall(SizesLargestRatio(search->handed_over, search->size, &twice));
  PetscCall(VecZeroEntries(search->euler));
  if (twice >= ALGEBRAIC_PART * once) *dropped = PETSC_FALSE;
  if (*dropped) PetscCall(HasSettled(search, order, dropped));
  if (!*dropped) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(SearchDerivative(search, order), search->origin));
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
    PetscCall(VecCopy(SearchDerivative(search, order), search->origin));
    PetscCall(VecZeroEntries(search->offset));
    PetscCall(VecZeroEntries(SearchDerivative(search, order + 1)));
  }
  while (verdict != NEWTON_CONVERGED && record.corrections < MAX_ITERATIONS) {
    CorrectionSize measured;
    PetscBool      valid = PETSC_TRUE;

    if (verdict == NEWTON_RELINEARIZE) PetscCall(SearchLinearize(search));
    /* The sensitivity needs the size of the next derivative, and a matrix that was formed near the present values */
    if (verdict == NEWTON_RELINEARIZE || (order == 0 && record.corrections == 0)) PetscCall(MeasureSensitivity(search, order, &valid));
    if (valid) PetscCall(Correct(search, order, &valid));
    if (valid && order > 0 && record.corrections == 0) PetscCall(MeasureSensitivity(search, order, &valid));
    if (!valid) break;
    PetscCall(Measure(search, order, &measured));
    PetscCall(PetscInfo(search->equation->ts, "Order %" PetscInt_FMT " at shift %g: a change of %g round-offs\n", order, (double)search->shift,
                        (double)measured.weighted));
    const PetscBool was_noise = (PetscBool)(NewtonShareOfNoise(&goal, record.size) <= 1);

    NewtonRecordAdd(&record, measured);
    /* The round-off of a large shift keeps its direction, so here any second stall counts as noise, unless it is small only by chance */
    if (record.stalls > 1 && was_noise) PetscCall(HasSettled(search, order, &record.has_turned));
    verdict = NewtonJudge(&goal, &record);
    /* A change of u' that is small for u can still outdate M */
    if (verdict == NEWTON_CONTINUE && order == 0 && !search->is_linear) verdict = NEWTON_RELINEARIZE;
    /* Second differences are the noisiest, and their result is not essential */
    if (order == 2 && record.stalls == ITERATION_BUDGET) break;
    if (dropped || record.stalls != 2 || NewtonShareOfNoise(&goal, measured) <= 1) continue;
    PetscCall(DropOffset(search, order, &dropped));
    if (dropped) record = NewtonRecordBegin(1);
  }
  *found = (PetscBool)(verdict == NEWTON_CONVERGED);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds u and the differential part of u', from the Euler step that SearchApproach() has solved */
PetscErrorCode SearchRefineState(Search *search, StartOutcome *outcome)
{
  PetscBool found;

  PetscFunctionBegin;
  search->was_refused = PETSC_FALSE;
  PetscCall(SearchProject(search, MASS_INCREMENT, search->offset, search->handed_over, &found));
  PetscCall(VecZeroEntries(search->euler));
  PetscCall(VecZeroEntries(search->site.x->v));
  if (found) PetscCall(AddCorrection(search, 0, &found));
  if (found) PetscCall(SolveOrder(search, 0, &found));
  *outcome = search->was_refused ? START_OUTSIDE_DOMAIN : START_NO_ROOT;
  if (found) PetscCall(SearchVerify(search, outcome));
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
