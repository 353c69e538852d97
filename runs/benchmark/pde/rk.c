/* An explicit Runge-Kutta loop on the differences. PETSc supplies only the tableau, that of -ts_rk_type. */
#include "pde.h"
#include <petscts.h>

typedef struct {
  PetscInt         stages, order;
  const PetscReal *A, *b, *c, *embedded;
  PetscBool        fsal; /* the last stage is the new state */
} Tableau;

typedef struct {
  PetscReal *u, *stage[2], *error, *k[MAX_TERMS];
} Arrays;

/* The argument of stage i, or the new state if i is the number of stages */
static Sum Argument(const Tableau *tableau, const Arrays *a, PetscInt i, PetscReal h)
{
  Sum sum = {.result = a->stage[i % 2]};

  SumAdd(&sum, 1, a->u);
  for (PetscInt j = 0; j < i; j++) SumAdd(&sum, h * (i < tableau->stages ? tableau->A[i * tableau->stages + j] : tableau->b[j]), a->k[j]);
  return sum;
}

static Sum Estimate(const Tableau *tableau, const Arrays *a, PetscReal h)
{
  Sum sum = {.result = a->error};

  for (PetscInt j = 0; j < tableau->stages; j++) SumAdd(&sum, h * (tableau->b[j] - tableau->embedded[j]), a->k[j]);
  return sum;
}

static PetscErrorCode Integrate(const Grid *grid, Differences differences, const Tableau *tableau, Stepper *stepper, Arrays *a)
{
  const PetscInt  last      = tableau->stages - 1;
  const PetscBool adaptive  = (PetscBool)!stepper->settings->steps;
  PetscBool       has_first = PETSC_FALSE, accepted; /* k[0] is known */

  PetscFunctionBeginUser;
  while (!stepper->done) {
    const PetscReal h        = stepper->h;
    const Sum       estimate = adaptive ? Estimate(tableau, a, h) : (Sum){0};

    for (PetscInt i = 0; i <= last; i++) {
      const Sum  next = Argument(tableau, a, i + 1, h);
      const Sum *then = i < last || !tableau->fsal ? &next : adaptive ? &estimate : NULL;

      if (i == 0 && has_first) SumEvaluate(&next, 0, grid->unknowns);
      else DifferencesRate(differences, stepper->t + tableau->c[i] * h, i ? a->stage[i % 2] : a->u, a->k[i], then);
    }
    if (adaptive && !tableau->fsal) SumEvaluate(&estimate, 0, grid->unknowns);
    PetscCall(StepperJudge(stepper, adaptive ? GridNorm(grid, a->error) : 0, tableau->order, 1, &accepted));
    if (accepted) ArraysSwap(&a->u, &a->stage[(tableau->fsal ? last : last + 1) % 2]);
    if (accepted && tableau->fsal) ArraysSwap(&a->k[0], &a->k[last]);
    has_first = (PetscBool)(tableau->fsal || !accepted);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveWithRK(const Grid *grid, const Settings *settings, PetscReal u[], Work *work)
{
  Stepper     stepper = StepperStart(grid->model, settings, work);
  PetscReal  *pool[3 + MAX_TERMS];
  Differences differences;
  Tableau     tableau;
  Arrays      arrays;
  TS          ts;

  PetscFunctionBeginUser;
  PetscCall(TSCreate(PETSC_COMM_SELF, &ts));
  PetscCall(TSSetType(ts, TSRK));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSRKGetTableau(ts, &tableau.stages, &tableau.A, &tableau.b, &tableau.c, &tableau.embedded, NULL, NULL, &tableau.fsal));
  PetscCall(TSRKGetOrder(ts, &tableau.order));
  PetscCheck(tableau.stages < MAX_TERMS, PETSC_COMM_SELF, PETSC_ERR_SUP, "This -ts_rk_type has too many stages");
  PetscCheck(settings->steps || tableau.embedded, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "This -ts_rk_type has no error estimate: give -steps");

  PetscCall(PetscTimeSubtract(&work->seconds));
  PetscCall(DifferencesCreate(grid, settings->order, &differences));
  PetscCall(ArraysCreate(3 + tableau.stages, grid->unknowns, pool));
  arrays = (Arrays){u, {pool[0], pool[1]}, pool[2], {NULL}};
  for (PetscInt i = 0; i < tableau.stages; i++) arrays.k[i] = pool[3 + i];
  PetscCall(Integrate(grid, differences, &tableau, &stepper, &arrays));
  PetscCall(PetscArraymove(u, arrays.u, grid->unknowns));
  PetscCall(PetscTimeAdd(&work->seconds));

  ArraysDestroy(pool);
  PetscCall(DifferencesDestroy(&differences));
  PetscCall(TSDestroy(&ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}
