/* The lengths of the steps: equal ones, or those of a proportional-integral controller. */
#include "pde.h"

#define FIRST_STEP    1e-4  /* of the run */
#define SHORTEST_STEP 1e-12 /* likewise */

Stepper StepperStart(const Model *model, const Settings *settings, Work *work)
{
  return (Stepper){settings, work, .h = model->end * (settings->steps ? 1.0 / settings->steps : FIRST_STEP), .end = model->end, .last_error = 1};
}

/*
  Accepts or rejects the step of length h, whose error grows as h^order, and sets the next h. An accepted step keeps its length if
  that would change by less than the factor least_growth.
*/
PetscErrorCode StepperJudge(Stepper *stepper, PetscReal error, PetscInt order, PetscReal least_growth, PetscBool *accepted)
{
  const PetscInt  steps = stepper->settings->steps;
  const PetscReal ratio = PetscIsInfOrNanReal(error) ? 1e10 : PetscMax(error / stepper->settings->tolerance, 1e-10);
  PetscReal       factor;

  PetscFunctionBeginUser;
  *accepted = (PetscBool)(steps || ratio <= 1);
  if (*accepted) {
    stepper->t += stepper->h;
    stepper->work->steps++;
    stepper->done = (PetscBool)(steps ? stepper->work->steps == steps : stepper->end - stepper->t < SHORTEST_STEP * stepper->end);
  } else stepper->work->rejections++;
  if (steps || stepper->done) PetscFunctionReturn(PETSC_SUCCESS);

  if (*accepted) {
    factor = 0.9 * PetscPowReal(ratio, -0.8 / order) * PetscPowReal(stepper->last_error, 0.3 / order);
    if (factor > 1 && factor < least_growth) factor = 1;
    else if (factor < 1) factor = PetscMin(factor, 1 / PetscSqrtReal(least_growth));
    stepper->last_error = PetscMax(ratio, 1e-4);
  } else factor = 0.85 * PetscPowReal(ratio, -1.0 / order);
  stepper->h *= PetscClipInterval(factor, 0.2, 5);
  PetscCheck(stepper->h > SHORTEST_STEP * stepper->end, PETSC_COMM_SELF, PETSC_ERR_NOT_CONVERGED, "The steps vanish at t = %g", stepper->t);
  stepper->h = PetscMin(stepper->h, stepper->end - stepper->t);
  PetscFunctionReturn(PETSC_SUCCESS);
}
