/*
  A spectral method with Krogstad's exponential Runge-Kutta steps of order 4, ETDRK4-B. The diffusion L is exact, and the rest, N, is explicit.
  With E = exp(h L) and Pk = h phi_k(h L), and with e and pk the same for half a step,

    a = e u + p1 N(u)
    b = a + 2 p2 (N(a) - N(u))
    c = E u + P1 N(u) + 2 P2 (N(b) - N(u))
    new u = E u + (P1 - 3 P2 + 4 P3) N(u) + (2 P2 - 4 P3) (N(a) + N(b)) + (4 P3 - P2) N(c)

  N(new u) in place of N(c) gives order 3, and so an error estimate. A species that does not diffuse is never transformed.
*/
#include "pde.h"

#if defined(HAVE_TRANSFORMS)
  #define LEAST_GROWTH 1.15 /* of an adaptive step, since a new length needs new coefficients */
  #define LANES        32   /* coefficients that are computed together */

enum {
  HALF_E,
  HALF_P1,
  HALF_P2,
  FULL_E,
  FULL_P1,
  FULL_P2,
  FULL_P3,
  COEFFICIENTS
};

enum {
  STATE,
  NEW_STATE,
  ARGUMENT, /* of N, which the backward transform destroys */
  N_U,
  N_A,
  N_B,
  N_C,
  VALUES, /* the stage at the points */
  RATES,  /* the reaction there */
  ARRAYS
};

typedef enum {
  START,
  STAGE_A,
  STAGE_B,
  STAGE_C,
  END,
  ESTIMATE
} Stage;

typedef struct {
  PetscBool  spectral;
  PetscInt   length;
  PetscReal *coefficient[COEFFICIENTS]; /* for each mode, or one for all if the species is not spectral */
  PetscReal *array[ARRAYS], *pool;
} Species;

typedef struct {
  const Grid *grid;
  Transform   transform;
  PetscReal  *laplacian;
  Species     species[MAX_SPECIES];
} ETD;

/* phi_0 to phi_3 at z become those at 2 z */
static inline void Double(PetscReal phi[4][LANES])
{
  for (PetscInt i = 0; i < LANES; i++) {
    phi[3][i] = ((phi[0][i] + 1) * phi[3][i] + phi[2][i] + phi[1][i] / 2) / 8;
    phi[2][i] = ((phi[0][i] + 1) * phi[2][i] + phi[1][i]) / 4;
    phi[1][i] = (phi[0][i] + 1) * phi[1][i] / 2;
    phi[0][i] = phi[0][i] > 1e-100 ? phi[0][i] * phi[0][i] : 0; /* subnormal numbers are slow */
  }
}

/* phi_0 to phi_3 at factor * eigenvalues, by Taylor's series at a small argument and doubling, which has no cancellation */
static void Phi(PetscReal factor, const PetscReal eigenvalues[], PetscReal phi[4][LANES])
{
  PetscReal lowest    = 0;
  PetscInt  doublings = 0;

  #pragma omp simd reduction(min : lowest)
  for (PetscInt i = 0; i < LANES; i++) lowest = PetscMin(lowest, eigenvalues[i]);
  while (factor * lowest < -0.25) {
    factor /= 2;
    doublings++;
  }
  for (PetscInt i = 0; i < LANES; i++) {
    const PetscReal z      = factor * eigenvalues[i];
    PetscReal       series = 1;

  #pragma GCC unroll 16
    for (PetscInt k = 13; k > 3; k--) series = 1 + series * z * (1.0 / k);
    phi[3][i] = series * (1.0 / 6);
    phi[2][i] = 0.5 + z * phi[3][i];
    phi[1][i] = 1 + z * phi[2][i];
    phi[0][i] = 1 + z * phi[1][i];
  }
  for (; doublings; doublings--) Double(phi);
}

/* The P include the transform's scale, and the arrays have room for the last lanes */
static void SetCoefficients(ETD *etd, PetscReal h)
{
  for (PetscInt s = 0; s < etd->grid->model->species; s++) {
    PetscReal *const *c      = etd->species[s].coefficient;
    const PetscReal   weight = h * (etd->species[s].spectral ? TransformScale(etd->transform) : 1);
    PetscReal         phi[4][LANES];

    for (PetscInt start = 0; start < (etd->species[s].spectral ? etd->species[s].length : 1); start += LANES) {
      Phi(h / 2 * etd->grid->model->diffusion[s], etd->laplacian + start, phi);
      for (PetscInt k = 0; k < 3; k++)
        for (PetscInt i = 0; i < LANES; i++) c[HALF_E + k][start + i] = (k ? weight / 2 : 1) * phi[k][i];
      Double(phi);
      for (PetscInt k = 0; k < 4; k++)
        for (PetscInt i = 0; i < LANES; i++) c[FULL_E + k][start + i] = (k ? weight : 1) * phi[k][i];
    }
  }
}

/* Fills the array ARGUMENT. The stride of the coefficients is constant where this is inlined. */
static inline __attribute__((always_inline)) void Combine(const Species *species, Stage stage, PetscInt stride)
{
  const Species    copy = *species; /* no store can change a copy */
  const PetscReal *u = copy.array[STATE], *Nu = copy.array[N_U], *Na = copy.array[N_A], *Nb = copy.array[N_B], *Nc = copy.array[N_C];
  PetscReal       *y = copy.array[ARGUMENT], *next = copy.array[NEW_STATE];

  #define C(name) copy.coefficient[name][i * stride]
  #define EACH    _Pragma("omp simd") for (PetscInt i = 0; i < copy.length; i++)
  if (stage == START) {
    EACH y[i] = u[i];
  } else if (stage == STAGE_A) {
    EACH y[i] = C(HALF_E) * u[i] + C(HALF_P1) * Nu[i];
  } else if (stage == STAGE_B) {
    EACH y[i] = C(HALF_E) * u[i] + C(HALF_P1) * Nu[i] + 2 * C(HALF_P2) * (Na[i] - Nu[i]);
  } else if (stage == STAGE_C) {
    EACH y[i] = C(FULL_E) * u[i] + C(FULL_P1) * Nu[i] + 2 * C(FULL_P2) * (Nb[i] - Nu[i]);
  } else if (stage == END) {
    EACH y[i] = next[i] = C(FULL_E) * u[i] + C(FULL_P1) * Nu[i] + C(FULL_P2) * (2 * (Na[i] + Nb[i]) - 3 * Nu[i] - Nc[i]) +
                          4 * C(FULL_P3) * (Nu[i] - Na[i] - Nb[i] + Nc[i]);
  } else {
    EACH y[i] = (4 * C(FULL_P3) - C(FULL_P2)) * (Nc[i] - Na[i]); /* N_A now holds N(new u) */
  }
}

static void FormStage(const Species *species, Stage stage)
{
  if (species->spectral) Combine(species, stage, 1);
  else Combine(species, stage, 0);
}

/* The array result = N(stage). Each species is transformed while its stage is still in the cache. */
static void Nonlinear(ETD *etd, PetscReal t, Stage stage, PetscInt result)
{
  const Grid *grid   = etd->grid;
  Points      points = {.count = grid->points, .x = {grid->x[0], grid->x[1], grid->x[2]}};

  for (PetscInt s = 0; s < grid->model->species; s++) {
    const Species *species = &etd->species[s];

    FormStage(species, stage);
    if (species->spectral) TransformBackward(etd->transform, species->array[ARGUMENT], species->array[VALUES]);
    points.u[s] = species->array[species->spectral ? VALUES : ARGUMENT];
    points.f[s] = species->array[species->spectral ? RATES : result];
  }
  grid->model->reaction(t, &points);
  for (PetscInt s = 0; s < grid->model->species; s++) {
    PetscReal *const *a = etd->species[s].array;

    if (!etd->species[s].spectral) continue;
    TransformForward(etd->transform, a[RATES], a[result]);
    for (PetscInt axis = 0; grid->model->velocity && axis < 2; axis++) {
      for (PetscInt i = 0; i < grid->points; i++) a[RATES][i] = grid->velocity[axis][i] * a[VALUES][i];
      TransformForward(etd->transform, a[RATES], a[ARGUMENT]);
      TransformSubtractDerivative(etd->transform, axis, a[ARGUMENT], a[result]);
    }
  }
}

/* About the root mean square at the points, by Parseval's theorem */
static PetscReal Estimate(ETD *etd)
{
  const Model *model = etd->grid->model;
  PetscReal    sum   = 0;

  for (PetscInt s = 0; s < model->species; s++) {
    const Species *species = &etd->species[s];

    FormStage(species, ESTIMATE);
    sum += SumOfSquares(species->length, species->array[ARGUMENT]) / PetscSqr(model->size[s]) / (species->spectral ? 1 : species->length);
  }
  return PetscSqrtReal(sum / model->species);
}

static PetscErrorCode Integrate(ETD *etd, Stepper *stepper)
{
  PetscReal h = 0;
  PetscBool accepted;

  PetscFunctionBeginUser;
  Nonlinear(etd, 0, START, N_U);
  while (!stepper->done) {
    if (stepper->h != h) SetCoefficients(etd, stepper->h);
    h = stepper->h;
    Nonlinear(etd, stepper->t + h / 2, STAGE_A, N_A);
    Nonlinear(etd, stepper->t + h / 2, STAGE_B, N_B);
    Nonlinear(etd, stepper->t + h, STAGE_C, N_C);
    Nonlinear(etd, stepper->t + h, END, N_A);
    PetscCall(StepperJudge(stepper, stepper->settings->steps ? 0 : Estimate(etd), 4, LEAST_GROWTH, &accepted));
    for (PetscInt s = 0; accepted && s < etd->grid->model->species; s++) {
      ArraysSwap(&etd->species[s].array[STATE], &etd->species[s].array[NEW_STATE]);
      ArraysSwap(&etd->species[s].array[N_U], &etd->species[s].array[N_A]);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SpeciesSetUp(ETD *etd, PetscInt s, const PetscReal u[])
{
  Species    *species = &etd->species[s];
  PetscReal **a       = species->array;

  PetscFunctionBeginUser;
  species->spectral = (PetscBool)(etd->grid->model->diffusion[s] > 0);
  species->length   = species->spectral ? TransformLength(etd->transform) : etd->grid->points;
  PetscCall(ArraysCreate(COEFFICIENTS, (species->spectral ? species->length : 0) + LANES, species->coefficient));
  PetscCall(ArraysCreate(ARRAYS, species->length, a));
  species->pool = a[0];
  if (species->spectral && s && etd->species[0].spectral) a[ARGUMENT] = etd->species[0].array[ARGUMENT]; /* to spare the cache */
  TransformReorder(etd->transform, PETSC_FALSE, u, a[species->spectral ? VALUES : STATE]);
  if (species->spectral) {
    TransformForward(etd->transform, a[VALUES], a[STATE]);
    SumEvaluate(&(Sum){1, {TransformScale(etd->transform)}, {a[STATE]}, a[STATE]}, 0, species->length);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveWithETDRK4(const Grid *grid, const Settings *settings, PetscReal u[], Work *work)
{
  Stepper stepper = StepperStart(grid->model, settings, work);
  ETD     etd     = {.grid = grid};

  PetscFunctionBeginUser;
  PetscCall(PetscTimeSubtract(&work->seconds));
  PetscCall(TransformCreate(grid, settings->order, work, &etd.transform));
  PetscCall(ArraysCreate(1, TransformLength(etd.transform) + LANES, &etd.laplacian));
  TransformLaplacian(etd.transform, 0, etd.laplacian);
  for (PetscInt s = 0; s < grid->model->species; s++) PetscCall(SpeciesSetUp(&etd, s, u + s * grid->points));
  PetscCall(Integrate(&etd, &stepper));
  for (PetscInt s = 0; s < grid->model->species; s++) /* the last N has left the values of the new state */
    TransformReorder(etd.transform, PETSC_TRUE, etd.species[s].array[etd.species[s].spectral ? VALUES : STATE], u + s * grid->points);
  PetscCall(PetscTimeAdd(&work->seconds));

  for (PetscInt s = 0; s < grid->model->species; s++) {
    ArraysDestroy(etd.species[s].coefficient);
    ArraysDestroy(&etd.species[s].pool);
  }
  ArraysDestroy(&etd.laplacian);
  PetscCall(TransformDestroy(&etd.transform));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#else
PetscErrorCode SolveWithETDRK4(PETSC_UNUSED const Grid *grid, PETSC_UNUSED const Settings *settings, PETSC_UNUSED PetscReal u[],
                               PETSC_UNUSED Work *work)
{
  PetscFunctionBeginUser;
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_SUP, "FFTW or LAPACK was not found when CMake ran (Debian: libfftw3-dev, liblapack-dev)");
}
#endif
