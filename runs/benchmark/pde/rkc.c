/* The Runge-Kutta-Chebyshev method of order 2 of Sommeijer, Shampine and Verwer, on the differences. */
#include "pde.h"

#define DAMPING      (2.0 / 13)
#define RADIUS_STEPS 25  /* between estimates of the spectral radius */
#define RADIUS_SAFE  1.1 /* the factor on that estimate */

enum {
  RATE,      /* at the start of the step */
  NEW_RATE,  /* at a stage, or at the end */
  DIRECTION, /* of the power iteration */
  STAGE,     /* three, used in turn */
  ARRAYS = STAGE + 3
};

typedef struct {
  const Grid *grid;
  Differences differences;
  PetscReal  *u, *array[ARRAYS];
} RKC;

/* A Chebyshev polynomial and its two derivatives at one place */
typedef struct {
  PetscReal value, slope, curvature;
} Chebyshev;

static Chebyshev NextChebyshev(PetscReal x, Chebyshev last, Chebyshev before)
{
  return (Chebyshev){2 * x * last.value - before.value, 2 * x * last.slope - before.slope + 2 * last.value,
                     2 * x * last.curvature - before.curvature + 4 * last.slope};
}

/* The power iteration on differences of the rate, from where it last ended */
static PetscReal SpectralRadius(RKC *rkc, PetscReal t)
{
  const PetscReal distance  = 1e-7;
  PetscReal      *direction = rkc->array[DIRECTION], *near = rkc->array[STAGE];
  PetscReal       length = GridNorm(rkc->grid, direction), radius = 0;

  for (PetscInt i = 0; i < 50; i++) {
    const Sum       move   = {2, {1, distance / length}, {rkc->u, direction}, near};
    const Sum       change = {2, {1, -1}, {rkc->array[NEW_RATE], rkc->array[RATE]}, direction};
    const PetscReal old    = radius;

    SumEvaluate(&move, 0, rkc->grid->unknowns);
    DifferencesRate(rkc->differences, t, near, rkc->array[NEW_RATE], &change);
    length = GridNorm(rkc->grid, direction);
    radius = length / distance;
    if (PetscAbsReal(radius - old) < 0.005 * radius) break;
  }
  return RADIUS_SAFE * radius;
}

/* Returns the array that holds the new state */
static PetscReal **Step(RKC *rkc, PetscReal t, PetscReal h, PetscInt stages)
{
  const PetscReal w0   = 1 + DAMPING / PetscSqr((PetscReal)stages);
  PetscReal     **y    = rkc->array + STAGE;
  Chebyshev       last = {w0, 1, 0}, before = {1, 0, 0};
  PetscReal       w1, b_last, b_before, c;

  for (PetscInt j = 2; j <= stages; j++) {
    const Chebyshev next = NextChebyshev(w0, last, before);

    before = last;
    last   = next;
  }
  w1     = last.slope / last.curvature;
  last   = (Chebyshev){w0, 1, 0};
  before = (Chebyshev){1, 0, 0};
  b_last = b_before = 1 / PetscSqr(2 * w0);
  c                 = w1 * b_last;
  SumEvaluate(&(Sum){2, {1, h * c}, {rkc->u, rkc->array[RATE]}, y[1]}, 0, rkc->grid->unknowns);
  for (PetscInt j = 2; j <= stages; j++) {
    const Chebyshev next = NextChebyshev(w0, last, before);
    const PetscReal b = next.curvature / PetscSqr(next.slope), mu = 2 * w0 * b / b_last, nu = -b / b_before, weight = h * mu * w1 / w0;
    const Sum       sum = {5,
                           {1 - mu - nu, mu, nu, weight, -weight * (1 - b_last * last.value)},
                           {rkc->u, y[(j - 1) % 3], j > 2 ? y[(j - 2) % 3] : rkc->u, rkc->array[NEW_RATE], rkc->array[RATE]},
                           y[j % 3]};

    DifferencesRate(rkc->differences, t + c * h, y[(j - 1) % 3], rkc->array[NEW_RATE], &sum);
    c        = w1 * next.curvature / next.slope;
    before   = last;
    last     = next;
    b_before = b_last;
    b_last   = b;
  }
  return &y[stages % 3];
}

static PetscErrorCode Integrate(RKC *rkc, Stepper *stepper)
{
  PetscReal **rate = &rkc->array[RATE], **new_rate = &rkc->array[NEW_RATE], radius = 0;
  PetscBool   accepted = PETSC_FALSE;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < rkc->grid->unknowns; i++) rkc->array[DIRECTION][i] = ((i + i / rkc->grid->n) % 2 ? 1 : -1) + 0.01 * (i % 7);
  DifferencesRate(rkc->differences, 0, rkc->u, *rate, NULL);
  while (!stepper->done) {
    const PetscReal h = stepper->h;
    PetscReal     **state, *error;
    PetscInt        stages;

    if (!accepted || stepper->work->steps % RADIUS_STEPS == 0) radius = SpectralRadius(rkc, stepper->t);
    PetscCheck(!PetscIsInfOrNanReal(radius), PETSC_COMM_SELF, PETSC_ERR_FP, "The spectral radius is not finite at t = %g", stepper->t);
    stages = 1 + (PetscInt)PetscSqrtReal(1 + 1.54 * h * radius);
    state  = Step(rkc, stepper->t, h, stages);
    error  = rkc->array[STAGE + (stages + 1) % 3];
    DifferencesRate(rkc->differences, stepper->t + h, *state, *new_rate,
                    stepper->settings->steps ? NULL : &(Sum){4, {0.8, -0.8, 0.4 * h, 0.4 * h}, {rkc->u, *state, *rate, *new_rate}, error});
    PetscCall(StepperJudge(stepper, stepper->settings->steps ? 0 : GridNorm(rkc->grid, error), 3, 1, &accepted));
    if (accepted) {
      ArraysSwap(&rkc->u, state);
      ArraysSwap(rate, new_rate);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveWithRKC(const Grid *grid, const Settings *settings, PetscReal u[], Work *work)
{
  Stepper    stepper = StepperStart(grid->model, settings, work);
  RKC        rkc     = {.grid = grid, .u = u};
  PetscReal *pool;

  PetscFunctionBeginUser;
  PetscCall(PetscTimeSubtract(&work->seconds));
  PetscCall(DifferencesCreate(grid, settings->order, &rkc.differences));
  PetscCall(ArraysCreate(ARRAYS, grid->unknowns, rkc.array));
  pool = rkc.array[0];
  PetscCall(Integrate(&rkc, &stepper));
  PetscCall(PetscArraymove(u, rkc.u, grid->unknowns));
  PetscCall(PetscTimeAdd(&work->seconds));
  ArraysDestroy(&pool);
  PetscCall(DifferencesDestroy(&rkc.differences));
  PetscFunctionReturn(PETSC_SUCCESS);
}
