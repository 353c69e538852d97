/*
  Consistent values of an implicit equation R(t, u, u') = 0, whose mass matrix M may be singular. Only solves with s M - J at a large shift s
  are needed, since P = s (s M - J)^-1 M keeps the differential part of a vector and drops the algebraic one. The iteration is judged by
  the stages' policy for fixed steps.
*/
#include <petsc/private/snesimpl.h>
#include <petsc/private/tsimpl.h>
#include "stage/policy.h"
#include "consistent.h"
#include "tuning.h"

typedef struct {
  Equation     *equation;
  ShiftedSolver linear;
  Site          site;
  PetscReal     shift;

  Vec given;        /* u as it was given; later u'' before it is improved */
  Vec third;        /* u''' */
  Vec base, offset; /* the derivative that is being corrected is their sum */
  Vec R, defect;    /* the residual, and its time derivative of the order that is being solved for */
  Vec euler;        /* a correction: minus the backward Euler step, */
  Vec handed_over;  /* and the differential part of the new offset */
  Vec work[2];      /* of one function at a time; the second is that of Solve() */
} Consistency;

static PetscErrorCode Linearize(Consistency *c)
{
  const ShiftedRequest request = {.site     = c->site,
                                  .shift    = {c->shift, 0},
                                  .modulus  = c->shift,
                                  .renew    = PETSC_TRUE,
                                  .quality  = SOLVES_TIGHT,
                                  .settings = {.pc_lag = {1, PETSC_FALSE}, .max_failures = c->equation->ts->snes->maxLinearSolveFailures}};
  PetscBool            renewed;

  PetscFunctionBegin;
  PetscCall(ShiftedSolverSetUp(c->linear, &request, &renewed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X = (s M - J)^-1 B, and its largest entry; infinite if B or X is not finite */
static PetscErrorCode Solve(Consistency *c, Vec B, Vec X, PetscReal *largest)
{
  PetscBool finite;

  PetscFunctionBegin;
  *largest = PETSC_INFINITY;
  PetscCall(VecIsFinite(B, &finite));
  if (finite) PetscCall(ShiftedSolverSolveReal(c->linear, B, X, c->work[1]));
  if (finite) PetscCall(VecIsFinite(X, &finite));
  if (finite) PetscCall(VecNorm(X, NORM_INFINITY, largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = P X, as for Solve(). c->R must be current, and c->defect is overwritten. */
static PetscErrorCode Project(Consistency *c, Vec X, Vec Y, PetscReal *largest)
{
  PetscFunctionBegin;
  PetscCall(EquationMassMult(c->equation, &c->site, c->shift, c->R, X, c->defect));
  PetscCall(VecScale(c->defect, c->shift));
  PetscCall(Solve(c, c->defect, Y, largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets c->R, and c->defect to the time derivative of R of order 0, 1 or 2 */
static PetscErrorCode Evaluate(Consistency *c, PetscInt order)
{
  const Point    *x = c->site.x;
  const PetscReal t = c->site.time, s = (t + c->site.increment) - t;

  PetscFunctionBegin;
  if (order == 1) PetscCall(EquationResidualAndDerivative(c->equation, &c->site, c->R, c->defect));
  else PetscCall(EquationResidual(c->equation, t, x->u, x->v, c->R));
  if (order == 0) PetscCall(VecCopy(c->R, c->defect));
  if (order < 2) PetscFunctionReturn(PETSC_SUCCESS);
  /* With dR/dt = 0, the change of R along the Taylor polynomial is s^2/2 times the second derivative */
  PetscCall(VecCopy(x->u, c->work[0]));
  PetscCall(VecAXPBYPCZ(c->work[0], s, s * s / 2, 1, x->v, x->w));
  PetscCall(VecCopy(x->v, c->work[1]));
  PetscCall(VecAXPBYPCZ(c->work[1], s, s * s / 2, 1, x->w, c->third));
  PetscCall(EquationResidual(c->equation, t + s, c->work[0], c->work[1], c->defect));
  PetscCall(VecAXPBY(c->defect, -2 / (s * s), 2 / (s * s), c->R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a multiple of the correction to a derivative and to the next higher one */
static PetscErrorCode AddCorrection(Consistency *c, PetscReal factor, Vec Low, Vec High)
{
  PetscFunctionBegin;
  PetscCall(VecAXPBYPCZ(c->offset, -factor, -factor, 1, c->euler, c->handed_over));
  PetscCall(VecAXPY(High, factor * c->shift, c->handed_over));
  PetscCall(VecWAXPY(Low, 1, c->offset, c->base));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Halves the last correction of u and u' until the next Euler step, with the same matrix, would be shorter than this one's `length` */
static PetscErrorCode Damp(Consistency *c, PetscReal length, PetscBool *gained)
{
  PetscReal next;

  PetscFunctionBegin;
  for (int halvings = 1; halvings <= MAX_HALVINGS; halvings++) {
    PetscCall(Evaluate(c, 0));
    PetscCall(Solve(c, c->defect, c->work[0], &next));
    *gained = (PetscBool)(next < length);
    if (*gained) break;
    PetscCall(AddCorrection(c, -ldexp(1, -halvings), c->site.x->u, c->site.x->v));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  One iteration for the derivatives Low and High, from c->defect. It takes a backward Euler step of length 1/s, and hands the differential
  part of the offset over to High. `change` is the larger of that step and h times the change of High, and infinite after a failure.
*/
static PetscErrorCode Correct(Consistency *c, PetscBool may_damp, PetscReal size, Vec Low, Vec High, PetscReal *change)
{
  PetscReal step, handed_over = PETSC_INFINITY;
  PetscBool gained = PETSC_TRUE;

  PetscFunctionBegin;
  *change = PETSC_INFINITY;
  PetscCall(Solve(c, c->defect, c->euler, &step));
  PetscCall(VecWAXPY(c->work[0], -1, c->euler, c->offset));
  if (step < PETSC_INFINITY) PetscCall(Project(c, c->work[0], c->handed_over, &handed_over));
  if (handed_over == PETSC_INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AddCorrection(c, 1, Low, High));
  *change = PetscMax(step, c->site.h * c->shift * handed_over);
  /* A correction that mostly turns the offset, as the null space of M turns, need not shorten the next one */
  if (may_damp && 2 * step >= handed_over && *change > START_LARGE_CHANGE * size) PetscCall(Damp(c, step, &gained));
  if (!gained) *change = PETSC_INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Makes the time derivative of R of the given order vanish. The unknowns are the derivative of u of the next order, and an offset e of the
  one of this order with M e = 0: only its algebraic part may move. The iteration converges at a rate of about 3 |J| / s.
*/
static PetscErrorCode SolveOrder(Consistency *c, PetscInt order, PetscBool *found)
{
  const TS         ts            = c->equation->ts;
  const Point     *x             = c->site.x;
  const Vec        derivatives[] = {x->u, x->v, x->w, c->third};
  const Vec        Low = derivatives[order], High = derivatives[order + 1];
  const PetscReal  h = c->site.h, to_units_of_u = PetscPowRealInt(h, order);
  const NewtonGoal goal    = {.target = FIXED_TARGET, .far_guess = PETSC_TRUE, .may_relinearize = (PetscBool)(order == 0)};
  NewtonRecord     record  = NewtonRecordBegin(1);
  NewtonVerdict    verdict = NEWTON_CONTINUE;
  PetscReal        size;

  PetscFunctionBegin;
  PetscCall(VecCopy(Low, c->base));
  PetscCall(VecZeroEntries(c->offset));
  PetscCall(VecZeroEntries(High));
  PetscCall(VecNorm(x->u, NORM_INFINITY, &size));
  /* A solution at rest at zero has only noise for derivatives */
  if (size == 0) size = ts->atol;
  while (verdict != NEWTON_CONVERGED && record.corrections < MAX_ITERATIONS) {
    PetscReal      change, largest[2];
    CorrectionSize measured;

    PetscCall(Evaluate(c, order));
    if (verdict == NEWTON_RELINEARIZE) PetscCall(Linearize(c));
    PetscCall(Correct(c, (PetscBool)(order == 0), PetscMin(size, SmallSize(ts)), Low, High, &change));
    if (change == PETSC_INFINITY) break;
    PetscCall(VecsLargest(2, (Vec[]){Low, High}, largest));
    measured.absolute = to_units_of_u * change;
    measured.solution = size + to_units_of_u * (largest[0] + h * largest[1]);
    measured.weighted = change == 0 ? 0 : measured.absolute / (PETSC_MACHINE_EPSILON * PetscMin(measured.solution, SmallSize(ts)));
    PetscCall(PetscInfo(ts, "Order %" PetscInt_FMT " at shift %g: a change of %g round-offs\n", order, (double)c->shift, (double)measured.weighted));
    NewtonRecordAdd(&record, measured);
    /* The round-off of a large shift keeps its direction, so here any second stall counts as noise */
    record.has_turned = (PetscBool)(record.stalls > 1);
    verdict           = NewtonJudge(&goal, &record);
  }
  *found = (PetscBool)(verdict == NEWTON_CONVERGED);
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum {
  INDEX_UNKNOWN, /* the equation or a solve has failed */
  INDEX_ZERO,
  INDEX_ONE,
  INDEX_HIGHER
} Index;

/* Linearizes, and judges by P. At index zero that is nearly the identity, at index one a projector, and beyond it has a large nilpotent part. */
static PetscErrorCode FindIndex(Consistency *c, Index *index)
{
  const Vec Y[2] = {c->euler, c->handed_over};
  PetscReal largest[3], dropped;
  PetscBool finite;

  PetscFunctionBegin;
  *index = INDEX_UNKNOWN;
  PetscCall(Evaluate(c, 0));
  PetscCall(VecIsFinite(c->R, &finite));
  if (!finite) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Linearize(c));
  PetscCall(VecSetProbe(Y[0], 1));
  for (PetscInt k = 0; k < 3; k++) {
    PetscCall(Project(c, Y[k % 2], Y[1 - k % 2], &largest[k]));
    if (largest[k] == PETSC_INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecSetProbe(Y[0], 1));
  PetscCall(VecAXPY(Y[0], -1, Y[1]));
  PetscCall(VecNorm(Y[0], NORM_INFINITY, &dropped));
  if (ALGEBRAIC_PART * largest[0] > PetscMax(1, largest[2])) *index = INDEX_HIGHER;
  else *index = dropped > ALGEBRAIC_PART ? INDEX_ONE : INDEX_ZERO;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Whether u has moved only in the null space of M. To a shift that is too small a fast transient looks algebraic, but skipping it can change
  its outcome.
*/
static PetscErrorCode MovedAlgebraically(Consistency *c, PetscBool *algebraic)
{
  const Vec Move = c->work[0], OfMove = c->euler, OfProbe = c->handed_over;
  PetscReal moved, size, excess;

  PetscFunctionBegin;
  *algebraic = PETSC_TRUE;
  PetscCall(VecWAXPY(Move, -1, c->given, c->site.x->u));
  PetscCall(VecNorm(Move, NORM_INFINITY, &moved));
  PetscCall(VecNorm(c->site.x->u, NORM_INFINITY, &size));
  if (moved <= PETSC_SQRT_MACHINE_EPSILON * size) PetscFunctionReturn(PETSC_SUCCESS);
  /* Row by row, M times the move must be far below M times any other vector of that size */
  PetscCall(Evaluate(c, 0));
  PetscCall(EquationMassMult(c->equation, &c->site, c->shift, c->R, Move, OfMove));
  PetscCall(VecSetProbe(c->work[1], moved));
  PetscCall(EquationMassMult(c->equation, &c->site, c->shift, c->R, c->work[1], OfProbe));
  PetscCall(VecAbs(OfMove));
  PetscCall(VecAbs(OfProbe));
  PetscCall(VecAXPY(OfMove, -ALGEBRAIC_PART, OfProbe));
  PetscCall(VecMax(OfMove, NULL, &excess));
  *algebraic = (PetscBool)(excess <= 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tries one shift after another for u and u', and for u'' if it is wanted */
static PetscErrorCode TryShifts(Consistency *c, PetscBool wants_derivatives, PetscBool *found)
{
  const PetscReal shifts[]     = {START_SHIFTS};
  const Point    *x            = c->site.x;
  PetscInt        higher_index = 0; /* shifts at which it seemed so */

  PetscFunctionBegin;
  *found = PETSC_FALSE;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(shifts) && !*found; k++) {
    Index index;

    c->shift = shifts[k] / c->site.h;
    PetscCall(VecCopy(c->given, x->u));
    PetscCall(VecZeroEntries(x->v));
    PetscCall(FindIndex(c, &index));
    /* A very stiff variable in odd units can look like a higher index, but not at every shift. A small shift would hide a true one. */
    if (index == INDEX_HIGHER) higher_index++;
    if (index == INDEX_UNKNOWN || index == INDEX_HIGHER || (higher_index > 0 && shifts[k] < shifts[0])) continue;
    c->equation->mass = index == INDEX_ONE ? MASS_SINGULAR : MASS_REGULAR;
    PetscCall(SolveOrder(c, 0, found));
    if (*found) PetscCall(MovedAlgebraically(c, found));
    if (!*found || !wants_derivatives) continue;
    PetscCall(EquationIncrement(c->site.h, x, x, &c->site.increment));
    PetscCall(SolveOrder(c, 1, found));
  }
  PetscCheck(*found || higher_index < 2, EquationComm(c->equation), PETSC_ERR_SUP,
             "The equation is a DAE of index 2 or higher, and TS type " TSITSFO " handles index 1 at most");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The algebraic part of u'' counts only if the null space of M turns, so it may stay as it is where it cannot be found */
static PetscErrorCode ImproveSecondDerivative(Consistency *c)
{
  PetscBool improved;

  PetscFunctionBegin;
  PetscCall(VecCopy(c->site.x->w, c->given));
  PetscCall(SolveOrder(c, 2, &improved));
  if (!improved) PetscCall(VecCopy(c->given, c->site.x->w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Corrects the algebraic part of u at the site, and finds u' and u'' if they are wanted. It also tells the equation whether its mass is singular. */
PetscErrorCode ConsistentSolve(Equation *equation, ShiftedSolver linear, const Site *site, PetscBool wants_derivatives, PetscBool *found)
{
  Consistency    c         = {.equation = equation, .linear = linear, .site = *site};
  Vec *const     vectors[] = {&c.given, &c.third, &c.base, &c.offset, &c.R, &c.defect, &c.euler, &c.handed_over, &c.work[0], &c.work[1]};
  PetscErrorCode outcome;

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDuplicate(site->x->u, vectors[k]));
  PetscCall(VecCopy(site->x->u, c.given));
  outcome = TryShifts(&c, wants_derivatives, found);
  if (!outcome && *found && wants_derivatives) outcome = ImproveSecondDerivative(&c);
  ShiftedSolverDiscard(linear);
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDestroy(vectors[k]));
  PetscCall(outcome);
  PetscFunctionReturn(PETSC_SUCCESS);
}
