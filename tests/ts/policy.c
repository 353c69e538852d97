/* Newton's policies, on sequences of corrections that no solver has made. */
#include "check.h"
#include "ts/stage/policy.h"

static const NewtonGoal ADAPTIVE = {.adaptive = PETSC_TRUE, .target = 0.04, .may_relinearize = PETSC_TRUE};
static const NewtonGoal FIXED    = {.target = 0.05, .may_relinearize = PETSC_TRUE};

/* An iteration whose corrections have the sizes first, first rate, first rate^2, ... beside a solution of size 1 */
typedef struct {
  NewtonGoal goal;
  PetscReal  first, rate;
  PetscInt   jacobians;
  PetscReal  expected_rate; /* 0 stands for none */
  PetscBool  turns;         /* stalled corrections change their direction */
} Sequence;

static const char *const VERDICTS[] = {"continue", "converged", "relinearize", "too slow", "diverged"};

/* The first verdict other than to continue, within 100 corrections. A tolerance is 1e-6. */
static NewtonVerdict Follow(Sequence sequence, NewtonRecord *record)
{
  const PetscReal unit    = sequence.goal.adaptive ? 1e-6 : PETSC_MACHINE_EPSILON;
  NewtonVerdict   verdict = NEWTON_CONTINUE;

  *record           = NewtonRecordBegin(sequence.expected_rate > 0 ? sequence.expected_rate : 1);
  record->jacobians = sequence.jacobians;
  while (verdict == NEWTON_CONTINUE && record->corrections < 100) {
    const PetscReal size = sequence.first * pow(sequence.rate, (PetscReal)record->corrections);

    NewtonRecordAdd(record, (CorrectionSize){size, size * unit, 1});
    record->has_turned = (PetscBool)(sequence.turns && record->stalls > 1);
    verdict            = NewtonJudge(&sequence.goal, record);
  }
  return verdict;
}

static void Expect(const char claim[], Sequence sequence, NewtonVerdict verdict, PetscInt corrections)
{
  NewtonRecord record;

  ExpectEqual(Follow(sequence, &record), verdict, "%s: %s", claim, VERDICTS[verdict]);
  ExpectEqual(record.corrections, corrections, "after so many corrections");
}

/* The corrections that a geometric sequence has still to make add up to size rate / (1 - rate) */
static PetscErrorCode NeverLeavesMoreThanTheTarget(void)
{
  for (PetscInt fixed = 0; fixed < 2; fixed++) {
    PetscReal worst     = 0;
    PetscInt  converged = 0;

    for (PetscInt k = 0; k < 20 * 19; k++) {
      const PetscInt decade   = k / 19 - 4;
      Sequence       sequence = {fixed ? FIXED : ADAPTIVE, pow(10, (PetscReal)decade / 2), 0.05 * (PetscReal)(k % 19 + 1), .jacobians = 2};
      NewtonRecord   record;

      sequence.goal.may_be_slow     = PETSC_TRUE;
      sequence.goal.may_relinearize = PETSC_FALSE;
      if (Follow(sequence, &record) != NEWTON_CONVERGED) continue;
      converged++;
      worst = LargerOrNaN(worst, record.size.weighted * sequence.rate / (1 - sequence.rate));
    }
    ExpectWithin((PetscReal)converged, 300, 380, "sequences that converge");
    /* A fixed step stops at 8 round-offs, after which a rate of 0.95 leaves 19 times that */
    ExpectAtMost(worst, fixed ? 8 * 19 : ADAPTIVE.target, "the largest error left");
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode JudgesAdaptiveStages(void)
{
  NewtonGoal steady = ADAPTIVE, lagged = ADAPTIVE, user = ADAPTIVE;

  steady.solves_are_steady = PETSC_TRUE;
  lagged.may_relinearize   = PETSC_FALSE;
  lagged.may_be_slow       = PETSC_TRUE;
  user.user_decides        = PETSC_TRUE;
  Expect("steady solves go by the last step's rate", (Sequence){steady, 1, 0.01, 1, .expected_rate = 0.03}, NEWTON_CONVERGED, 1);
  Expect("others are measured, however small", (Sequence){ADAPTIVE, 1e-9, 0.01, 1, .expected_rate = 0.03}, NEWTON_CONVERGED, 2);
  Expect("a zero correction needs no second", (Sequence){ADAPTIVE, 0, 1, .jacobians = 0}, NEWTON_CONVERGED, 1);
  Expect("a lucky ratio is not believed", (Sequence){ADAPTIVE, 1e7, 1e-6, .jacobians = 1}, NEWTON_CONVERGED, 3);
  Expect("slow with an old Jacobian", (Sequence){ADAPTIVE, 100, 0.7, .jacobians = 0}, NEWTON_RELINEARIZE, 2);
  Expect("slow with a new one", (Sequence){ADAPTIVE, 100, 0.7, .jacobians = 1}, NEWTON_RELINEARIZE, 3);
  Expect("slow with a second", (Sequence){ADAPTIVE, 100, 0.7, .jacobians = 2}, NEWTON_TOO_SLOW, 3);
  Expect("growing with an old Jacobian", (Sequence){ADAPTIVE, 1, 3, .jacobians = 0}, NEWTON_RELINEARIZE, 2);
  Expect("growing with a new one and steady solves", (Sequence){steady, 1, 3, .jacobians = 1}, NEWTON_DIVERGED, 3);
  Expect("growing with a new one and solves that can be tightened", (Sequence){ADAPTIVE, 1, 3, .jacobians = 1}, NEWTON_RELINEARIZE, 3);
  Expect("slow under the user's lag", (Sequence){lagged, 1, 0.5, .jacobians = 0}, NEWTON_CONVERGED, 6);
  Expect("growing under the user's lag", (Sequence){lagged, 1, 3, .jacobians = 0}, NEWTON_DIVERGED, 3);
  Expect("the user's test is left to decide down to round-off", (Sequence){user, 1, 0.1, .jacobians = 1}, NEWTON_CONVERGED, 10);
  return PETSC_SUCCESS;
}

static PetscErrorCode TellsNoiseFromCreeping(void)
{
  Expect("small and turning", (Sequence){ADAPTIVE, 0.1, 1, 1, .turns = PETSC_TRUE}, NEWTON_CONVERGED, 3);
  Expect("small and steady", (Sequence){ADAPTIVE, 0.1, 1, .jacobians = 2}, NEWTON_DIVERGED, 9);
  Expect("large and turning", (Sequence){ADAPTIVE, 1, 1, 2, .turns = PETSC_TRUE}, NEWTON_DIVERGED, 3);
  Expect("fixed, small and turning", (Sequence){FIXED, 1e4, 1, 1, .turns = PETSC_TRUE}, NEWTON_CONVERGED, 3);
  Expect("fixed, small and steady", (Sequence){FIXED, 1e4, 1, .jacobians = 1}, NEWTON_RELINEARIZE, 9);
  Expect("fixed, large and turning", (Sequence){FIXED, 1e12, 1, 1, .turns = PETSC_TRUE}, NEWTON_RELINEARIZE, 3);
  return PETSC_SUCCESS;
}

static PetscErrorCode JudgesFixedStages(void)
{
  NewtonGoal far = FIXED, lagged = FIXED;

  far.far_guess          = PETSC_TRUE;
  lagged.may_relinearize = PETSC_FALSE;
  Expect("fast", (Sequence){FIXED, 2e12, 1e-3, .jacobians = 0}, NEWTON_CONVERGED, 5);
  Expect("slow", (Sequence){FIXED, 1e12, 0.5, .jacobians = 0}, NEWTON_RELINEARIZE, 3);
  Expect("slow under the user's lag", (Sequence){lagged, 1024, 0.5, .jacobians = 0}, NEWTON_CONVERGED, 8);
  Expect("moving away from a near guess", (Sequence){FIXED, 1e12, 2, .jacobians = 1}, NEWTON_DIVERGED, 2);
  Expect("large from a far guess", (Sequence){far, 1e12, 2, .jacobians = 1}, NEWTON_RELINEARIZE, 1);
  Expect("small from a far guess", (Sequence){far, 2e6, 1e-3, .jacobians = 1}, NEWTON_CONVERGED, 3);
  return PETSC_SUCCESS;
}

static PetscErrorCode ForgetsARateThatIsNotMeasured(void)
{
  PetscReal rate  = 0;
  PetscInt  steps = 0;

  for (; rate < 1 && steps < 100; steps++) rate = NewtonExpectedRate(rate);
  ExpectWithin((PetscReal)steps, 5, 20, "steps until a perfect rate promises nothing");
  ExpectEqual(NewtonAdaptiveTarget(1), ADAPTIVE.target, "the target of a step at its tolerance");
  ExpectWithin(NewtonAdaptiveTarget(0), 1e-6, 1e-3, "that of a step with no error");
  return PETSC_SUCCESS;
}

int main(int argc, char **argv)
{
  const Test tests[] = {TEST(NeverLeavesMoreThanTheTarget), TEST(JudgesAdaptiveStages), TEST(TellsNoiseFromCreeping), TEST(JudgesFixedStages),
                        TEST(ForgetsARateThatIsNotMeasured)};

  return RunTests(argc, argv, tests, PETSC_STATIC_ARRAY_LENGTH(tests));
}
