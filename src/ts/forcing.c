/*
  Samples R(t, u, v) at fixed u and v, over a short interval; in a shortest step, once for each round-off of t. Where R is monotone in t,
  to freeze the time shifts the forcing by the length of the interval at most. Elsewhere it could hide a pole, or alias an oscillation.
*/
#include <float.h>
#include "forcing.h"
#include "tuning.h"

typedef struct {
  Equation   *equation;
  const Site *site;
  Vec         unit;       /* the change of R that an error of one tolerance causes */
  Vec         R;          /* at the last sample */
  Vec         rise, fall; /* the sums of its changes in either direction, in those units */
  Vec         change, part;
} Survey;

/* Takes the first sample, at the time of the site */
static PetscErrorCode BeginSurvey(Survey *survey)
{
  const Site     *site      = survey->site;
  const Tolerance tolerance = StepTolerance(survey->equation->ts);

  PetscFunctionBegin;
  PetscCall(EquationResidual(survey->equation, site->time, site->x->u, site->x->v, survey->R));
  PetscCall(ToleranceGetWeights(&tolerance, site->x->u, survey->change));
  PetscCall(VecSetProbe(survey->part, 1));
  PetscCall(VecPointwiseMult(survey->change, survey->change, survey->part));
  PetscCall(EquationResponse(survey->equation, site, survey->R, survey->change, survey->unit));
  PetscCall(VecZeroEntries(survey->rise));
  PetscCall(VecZeroEntries(survey->fall));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes a sample, and gives the largest change since the last; infinite if either is not finite */
static PetscErrorCode Sample(Survey *survey, PetscReal t, PetscReal *largest)
{
  const Point     *x = survey->site->x;
  const PetscReal *now, *unit;
  PetscReal       *last, *rise, *fall;
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(EquationResidual(survey->equation, t, x->u, x->v, survey->change));
  PetscCall(VecGetLocalSize(x->u, &n));
  PetscCall(VecGetArrayRead(survey->change, &now));
  PetscCall(VecGetArrayRead(survey->unit, &unit));
  PetscCall(VecGetArray(survey->R, &last));
  PetscCall(VecGetArray(survey->rise, &rise));
  PetscCall(VecGetArray(survey->fall, &fall));
  *largest = 0;
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal change = now[i] - last[i];
    const PetscReal size   = PetscIsInfOrNanReal(change) ? PETSC_INFINITY : fmin(fabs(change) / (fmax(fabs(unit[i]), 0) + DBL_MIN), 1e100);

    (change > 0 ? rise : fall)[i] += size;
    last[i]  = now[i];
    *largest = PetscMax(*largest, size);
  }
  PetscCall(VecRestoreArray(survey->fall, &fall));
  PetscCall(VecRestoreArray(survey->rise, &rise));
  PetscCall(VecRestoreArray(survey->R, &last));
  PetscCall(VecRestoreArrayRead(survey->unit, &unit));
  PetscCall(VecRestoreArrayRead(survey->change, &now));
  PetscCall(AllreduceInPlace(largest, 1, MPIU_REAL, MPIU_MAX, EquationComm(survey->equation)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether an entry has gone up and down by like amounts. A jump against a slope, as in a sawtooth, is no turn. */
static PetscErrorCode Turns(Survey *survey, PetscBool *turns)
{
  PetscReal excess;

  PetscFunctionBegin;
  PetscCall(VecPointwiseMin(survey->part, survey->rise, survey->fall));
  PetscCall(VecPointwiseMax(survey->change, survey->rise, survey->fall));
  PetscCall(VecAXPY(survey->part, -TURNING_PART, survey->change));
  PetscCall(VecMax(survey->part, NULL, &excess));
  *turns = (PetscBool)(excess > 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Surveys the interval from `first` to `last`, and the time before it from that of the site on. The site gives u, v and the scale of time. */
PetscErrorCode ForcingSurvey(Equation *equation, const Site *site, PetscReal first, PetscReal last, Forcing *forcing)
{
  Survey     survey      = {.equation = equation, .site = site};
  Vec *const vectors[]   = {&survey.unit, &survey.R, &survey.rise, &survey.fall, &survey.change, &survey.part};
  PetscReal  quarters[4] = {0}, previous = first, steepest = 0, change, largest[2];

  PetscFunctionBegin;
  forcing->before_jump = last;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDuplicate(site->x->u, vectors[k]));
  PetscCall(BeginSurvey(&survey));
  PetscCall(Sample(&survey, first, &change));
  for (PetscInt k = 1; k <= SHORTEST_STEP; k++) {
    const PetscReal t = first + (last - first) * (PetscReal)k / SHORTEST_STEP;

    PetscCall(Sample(&survey, t, &change));
    if (change > 1) forcing->before_jump = PetscMin(forcing->before_jump, previous);
    quarters[4 * (k - 1) / SHORTEST_STEP] += change;
    steepest = PetscMax(steepest, change);
    previous = t;
  }
  PetscCall(VecsLargest(2, (Vec[]){survey.rise, survey.fall}, largest));
  forcing->is_finite = (PetscBool)(PetscMax(largest[0], largest[1]) < PETSC_INFINITY);
  forcing->changes   = (PetscBool)(PetscMax(largest[0], largest[1]) > 1);
  forcing->steepens  = (PetscBool)(quarters[0] > 1 && fmax(quarters[1], fmax(quarters[2], quarters[3])) > POLE_STEEPENING * quarters[0]);
  forcing->jumps     = (PetscBool)(steepest > 1 && 2 * steepest > quarters[0] + quarters[1] + quarters[2] + quarters[3]);
  PetscCall(Turns(&survey, &forcing->turns));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDestroy(vectors[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
