/* Newton's policies. They judge by corrections, since the residual of a stiff stage says little about its error. */
#include "policy.h"
#include "ts/tuning.h"

/* The record of an iteration that has not begun. An expected rate of 1 promises no progress. */
NewtonRecord NewtonRecordBegin(PetscReal expected_rate)
{
  return (NewtonRecord){.smallest = PETSC_INFINITY, .rate = expected_rate};
}

void NewtonRecordAdd(NewtonRecord *record, CorrectionSize size)
{
  if (record->corrections > 0) {
    record->rate     = size.weighted / record->size.weighted;
    record->smallest = PetscMin(record->smallest, record->size.weighted);
  }
  record->stalls     = size.weighted > STALL_RATIO * record->smallest ? record->stalls + 1 : 0;
  record->size       = size;
  record->has_turned = PETSC_FALSE;
  record->corrections++;
  record->with_jacobian++;
}

/* The rate to expect of a stage, from the one that it had or was expected to have in the last step */
PetscReal NewtonExpectedRate(PetscReal last)
{
  return PetscMin(RATE_AGING * PetscMax(last, BEST_RATE), 1);
}

/*
  A step whose own error is far below the tolerance is followed by a longer one, which magnifies what is left in v and w. So the target
  follows that error.
*/
PetscReal NewtonAdaptiveTarget(PetscReal step_error)
{
  return PetscClipInterval(step_error, NEGLIGIBLE_PART * ADAPTIVE_TARGET, ADAPTIVE_TARGET);
}

/* The sum of all further corrections, if the rate holds: size rate / (1 - rate) */
PetscReal NewtonRemainingError(const NewtonRecord *record)
{
  return record->rate < 1 ? record->size.weighted * PetscMax(record->rate, BEST_RATE) / (1 - record->rate) : PETSC_INFINITY;
}

/* A correction over the largest that may be noise, from round-off or differences */
PetscReal NewtonShareOfNoise(const NewtonGoal *goal, CorrectionSize size)
{
  if (goal->adaptive) return size.weighted / ADAPTIVE_NOISE;
  return size.absolute > 0 ? size.absolute / (FIXED_NOISE * size.solution) : 0;
}

/* Whether the last correction is small enough to be noise, and no smaller than the earlier ones */
PetscBool NewtonHasStalled(const NewtonGoal *goal, const NewtonRecord *record)
{
  const CorrectionSize size = record->size;

  if (record->stalls == 0) return PETSC_FALSE;
  return (PetscBool)(NewtonShareOfNoise(goal, size) <= 1 || size.absolute <= PetscMin(record->known_noise, TRANSIENT_NOISE * size.solution));
}

/* Whether an adaptive correction is lost in the round-off of the solution, and also harmless to its small entries */
static PetscBool IsRoundOff(CorrectionSize size)
{
  return (PetscBool)(size.absolute <= ROUNDOFF_CORRECTION * PETSC_MACHINE_EPSILON * size.solution && size.weighted <= ADAPTIVE_TARGET);
}

/*
  A poor iteration gets a new Jacobian if it had an old one. It gets a second if it is only slow, or if its solves vary and so may be at
  fault. Beyond that a shorter step is the better cure.
*/
static NewtonVerdict JudgeAdaptive(const NewtonGoal *goal, const NewtonRecord *record)
{
  const PetscReal size = record->size.weighted, remaining = NewtonRemainingError(record);
  const PetscInt  budget_left = PetscMax(ITERATION_BUDGET - record->with_jacobian, 0);

  if (!goal->solves_are_steady && record->corrections < 2) return size == 0 ? NEWTON_CONVERGED : NEWTON_CONTINUE;
  if (goal->user_decides ? IsRoundOff(record->size) : size <= NEGLIGIBLE_PART * goal->target || remaining <= goal->target) return NEWTON_CONVERGED;
  if (record->with_jacobian < 2) return NEWTON_CONTINUE;
  if (record->rate < 1 && remaining * PetscPowRealInt(record->rate, budget_left) <= ADAPTIVE_TARGET) return NEWTON_CONTINUE;
  if (record->jacobians == 0 && goal->may_relinearize) return NEWTON_RELINEARIZE;
  /* The first ratio can be large although the iteration converges, since its matrix is far from normal */
  if (record->with_jacobian == 2) return NEWTON_CONTINUE;
  if (record->jacobians == 1 && goal->may_relinearize && (record->rate < 1 || !goal->solves_are_steady)) return NEWTON_RELINEARIZE;
  if (record->rate >= 1) return NEWTON_DIVERGED;
  return goal->may_be_slow ? NEWTON_CONTINUE : NEWTON_TOO_SLOW;
}

/*
  With no shorter step to fall back on, an iteration from a far guess is Newton's method to the letter: it renews its Jacobian until it is
  close, and never gives up. One from a near guess gives up once it moves away, since it may be heading for a false root.
*/
static NewtonVerdict JudgeFixed(const NewtonGoal *goal, const NewtonRecord *record)
{
  const PetscBool large = (PetscBool)(NewtonShareOfNoise(goal, record->size) > 1);
  const PetscBool slow  = (PetscBool)(record->with_jacobian > 2 && record->rate > POOR_RATE);

  if (record->size.weighted <= ROUNDOFF_CORRECTION) return NEWTON_CONVERGED;
  if (!goal->user_decides && NewtonRemainingError(record) <= goal->target) return NEWTON_CONVERGED;
  if (large && !goal->far_guess && record->with_jacobian > 1 && record->rate > 1) return NEWTON_DIVERGED;
  if (goal->may_relinearize && (slow || (large && goal->far_guess))) return NEWTON_RELINEARIZE;
  return NEWTON_CONTINUE;
}

/*
  Judges an iteration after a finite correction. Stalled corrections are noise if they point now here and now there. If they keep their
  direction for the whole budget, the iteration is creeping towards a solution that may be far away.
*/
NewtonVerdict NewtonJudge(const NewtonGoal *goal, const NewtonRecord *record)
{
  const NewtonVerdict verdict = goal->adaptive ? JudgeAdaptive(goal, record) : JudgeFixed(goal, record);

  if (verdict == NEWTON_CONVERGED || !NewtonHasStalled(goal, record)) return verdict;
  if (record->has_turned) return NEWTON_CONVERGED;
  return PetscMin(record->stalls, record->with_jacobian) < ITERATION_BUDGET ? NEWTON_CONTINUE : verdict;
}
