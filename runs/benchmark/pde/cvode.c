/*
  SUNDIALS CVODE on the differences: BDF with matrix-free GMRES. The preconditioner of 1 - gamma J is a product of up to two factors:
  the reaction's, with a block at each point, and the diffusion's, which a transform makes diagonal.
*/
#include "pde.h"

#if defined(HAVE_CVODE) && defined(HAVE_TRANSFORMS)
  #include "../peer/vector.h"
  #include <cvode/cvode.h>
  #include <sunlinsol/sunlinsol_spgmr.h>

enum {
  LAPLACIAN,
  VALUES,
  MODES,
  ARRAYS
};

typedef struct {
  const Grid *grid;
  Differences differences;
  PetscBool   with_reaction, with_diffusion;
  Transform   transform;
  PetscReal  *array[ARRAYS];
  PetscReal  *column[MAX_SPECIES]; /* [j][i * points + p]: entry (i, j) of the factors of the block at point p */
  PetscReal  *state[2];            /* scratch */
} Context;

static int Rate(double t, N_Vector u, N_Vector f, void *ctx)
{
  DifferencesRate(((Context *)ctx)->differences, t, NV_DATA_S(u), NV_DATA_S(f), NULL);
  return 0;
}

static inline PetscReal *Entry(const Context *context, PetscInt i, PetscInt j)
{
  return context->column[j] + i * context->grid->points;
}

/* y -= a b, point by point */
static void SubtractProduct(PetscInt n, const PetscReal *restrict a, const PetscReal *restrict b, PetscReal *restrict y)
{
  for (PetscInt p = 0; p < n; p++) y[p] -= a[p] * b[p];
}

static void MultiplyBy(PetscInt n, const PetscReal *restrict a, PetscReal *restrict y)
{
  for (PetscInt p = 0; p < n; p++) y[p] *= a[p];
}

/* The blocks 1 - gamma J by difference quotients, and their LU factors with inverted diagonals */
static int FactorBlocks(double t, N_Vector U, PETSC_UNUSED N_Vector F, PETSC_UNUSED int may_reuse, int *renewed, double gamma, void *ctx)
{
  const Context   *context = ctx;
  const Grid      *grid    = context->grid;
  const PetscInt   n = grid->points, species = grid->model->species;
  const PetscReal *u = NV_DATA_S(U);
  PetscReal       *f = context->state[0], *near = context->state[1];

  GridReact(grid, t, 0, n, u, f);
  for (PetscInt j = 0; j < species; j++) {
    const PetscReal distance = 1e-8 * grid->model->size[j];

    memcpy(near, u, grid->unknowns * sizeof *u);
    for (PetscInt p = 0; p < n; p++) near[j * n + p] += distance;
    GridReact(grid, t, 0, n, near, context->column[j]);
    SumEvaluate(&(Sum){2, {-gamma / distance, gamma / distance}, {context->column[j], f}, context->column[j]}, 0, grid->unknowns);
    for (PetscInt p = 0; p < n; p++) Entry(context, j, j)[p] += 1;
  }
  for (PetscInt k = 0; k < species; k++) {
    PetscReal *pivot = Entry(context, k, k);

    for (PetscInt p = 0; p < n; p++) pivot[p] = 1 / pivot[p];
    for (PetscInt i = k + 1; i < species; i++) {
      MultiplyBy(n, pivot, Entry(context, i, k));
      for (PetscInt j = k + 1; j < species; j++) SubtractProduct(n, Entry(context, i, k), Entry(context, k, j), Entry(context, i, j));
    }
  }
  *renewed = SUNTRUE;
  return 0;
}

static void SolveBlocks(const Context *context, PetscReal z[])
{
  const PetscInt n = context->grid->points, species = context->grid->model->species;

  for (PetscInt i = 1; i < species; i++)
    for (PetscInt j = 0; j < i; j++) SubtractProduct(n, Entry(context, i, j), z + j * n, z + i * n);
  for (PetscInt i = species - 1; i >= 0; i--) {
    for (PetscInt j = i + 1; j < species; j++) SubtractProduct(n, Entry(context, i, j), z + j * n, z + i * n);
    MultiplyBy(n, Entry(context, i, i), z + i * n);
  }
}

/* z = (1 - factor lap)^-1 z, for one species */
static void SolveDiffusion(const Context *context, PetscReal factor, PetscReal z[])
{
  const PetscReal *laplacian = context->array[LAPLACIAN], scale = TransformScale(context->transform);
  const PetscInt   length = TransformLength(context->transform);
  PetscReal       *values = context->array[VALUES], *modes = context->array[MODES];

  TransformReorder(context->transform, PETSC_FALSE, z, values);
  TransformForward(context->transform, values, modes);
  for (PetscInt k = 0; k < length; k++) modes[k] *= scale / (1 - factor * laplacian[k]);
  TransformBackward(context->transform, modes, values);
  TransformReorder(context->transform, PETSC_TRUE, values, z);
}

static int Precondition(PETSC_UNUSED double t, PETSC_UNUSED N_Vector u, PETSC_UNUSED N_Vector f, N_Vector r, N_Vector z, double gamma,
                        PETSC_UNUSED double tolerance, PETSC_UNUSED int side, void *ctx)
{
  const Context *context = ctx;
  const Model   *model   = context->grid->model;

  N_VScale(1, r, z);
  if (context->with_reaction) SolveBlocks(context, NV_DATA_S(z));
  for (PetscInt s = 0; context->with_diffusion && s < model->species; s++)
    if (model->diffusion[s] > 0) SolveDiffusion(context, gamma * model->diffusion[s], NV_DATA_S(z) + s * context->grid->points);
  return 0;
}

static PetscErrorCode ContextSetUp(Context *context, PetscInt order, Work *work)
{
  const Grid *grid = context->grid;

  PetscFunctionBeginUser;
  PetscCall(DifferencesCreate(grid, order, &context->differences));
  if (context->with_reaction) {
    PetscCall(ArraysCreate(grid->model->species, grid->unknowns, context->column));
    PetscCall(ArraysCreate(2, grid->unknowns, context->state));
  }
  if (context->with_diffusion) {
    PetscCall(TransformCreate(grid, order, work, &context->transform));
    PetscCall(ArraysCreate(ARRAYS, TransformLength(context->transform), context->array));
    TransformLaplacian(context->transform, order, context->array[LAPLACIAN]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The absolute tolerance of a species is the relative one times its size */
static PetscErrorCode SetTolerances(const Grid *grid, PetscReal tolerance, N_Vector u, void *cvode)
{
  N_Vector  absolute = N_VClone(u);
  PetscReal linear   = 0; /* selects CVODE's default */

  PetscFunctionBeginUser;
  for (PetscInt s = 0; s < grid->model->species; s++)
    for (PetscInt p = 0; p < grid->points; p++) NV_Ith_S(absolute, s * grid->points + p) = tolerance * grid->model->size[s];
  CallCVODE(CVodeSVtolerances(cvode, tolerance, absolute));
  N_VDestroy(absolute);
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-cvode_linear_tolerance", &linear, NULL));
  CallCVODE(CVodeSetEpsLin(cvode, linear));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Integrate(Context *context, PetscReal tolerance, N_Vector u, Work *work)
{
  const PetscBool preconditioned = (PetscBool)(context->with_reaction || context->with_diffusion);
  const PetscReal end            = context->grid->model->end;
  SUNLinearSolver solver         = SUNLinSol_SPGMR(u, preconditioned ? SUN_PREC_LEFT : SUN_PREC_NONE, 0, u->sunctx);
  void           *cvode          = CVodeCreate(CV_BDF, u->sunctx);
  long            steps, rejections, nonlinear, linear;
  PetscReal       reached;

  PetscFunctionBeginUser;
  CallCVODE(CVodeInit(cvode, Rate, 0, u));
  CallCVODE(CVodeSetUserData(cvode, context));
  CallCVODE(CVodeSetLinearSolver(cvode, solver, NULL));
  if (preconditioned) CallCVODE(CVodeSetPreconditioner(cvode, context->with_reaction ? FactorBlocks : NULL, Precondition));
  PetscCall(SetTolerances(context->grid, tolerance, u, cvode));
  CallCVODE(CVodeSetMaxNumSteps(cvode, -1));
  CallCVODE(CVodeSetStopTime(cvode, end));
  CallCVODE(CVode(cvode, end, u, &reached, CV_NORMAL));
  PetscCall(PetscTimeAdd(&work->seconds));
  CallCVODE(CVodeGetNumSteps(cvode, &steps));
  CallCVODE(CVodeGetNumErrTestFails(cvode, &rejections));
  CallCVODE(CVodeGetNumNonlinSolvIters(cvode, &nonlinear));
  CallCVODE(CVodeGetNumLinIters(cvode, &linear));
  *work = (Work){work->seconds, steps, rejections, nonlinear, linear};
  CVodeFree(&cvode);
  CallCVODE(SUNLinSolFree(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveWithCVODE(const Grid *grid, const Settings *settings, PetscReal u[], Work *work)
{
  Context    context = {.grid = grid};
  SUNContext sundials;
  N_Vector   U;

  PetscFunctionBeginUser;
  PetscCheck(!settings->steps, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "CVODE takes -tolerance, not -steps");
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-cvode_reaction", &context.with_reaction, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-cvode_diffusion", &context.with_diffusion, NULL));
  CallCVODE(SUNContext_Create(NULL, &sundials));
  U = MakeFastVector(grid->unknowns, u, sundials);
  PetscCall(PetscTimeSubtract(&work->seconds));
  PetscCall(ContextSetUp(&context, settings->order, work));
  PetscCall(Integrate(&context, settings->tolerance, U, work));
  N_VDestroy(U);
  CallCVODE(SUNContext_Free(&sundials));
  ArraysDestroy(context.array);
  ArraysDestroy(context.column);
  ArraysDestroy(context.state);
  if (context.with_diffusion) PetscCall(TransformDestroy(&context.transform));
  PetscCall(DifferencesDestroy(&context.differences));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#else
PetscErrorCode SolveWithCVODE(PETSC_UNUSED const Grid *grid, PETSC_UNUSED const Settings *settings, PETSC_UNUSED PetscReal u[],
                              PETSC_UNUSED Work *work)
{
  PetscFunctionBeginUser;
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_SUP, "SUNDIALS 6, FFTW or LAPACK was not found when CMake ran (Debian: libsundials-dev, libfftw3-dev)");
}
#endif
