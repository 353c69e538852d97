/* SUNDIALS CVODE on one rank: BDF with GMRES and any PETSc preconditioner, or with dense LU for an ODE. */
#include "peer.h"

#if defined(HAVE_CVODE)
  #include "vector.h"
  #include <cvode/cvode.h>
  #include <sunlinsol/sunlinsol_dense.h>
  #include <sunlinsol/sunlinsol_spgmr.h>

typedef struct {
  const Problem *problem;
  Vec            in, out; /* views of CVODE's arrays */
  KSP            ksp;
  PetscReal      shift;
} Context;

static PetscErrorCode View(Context *context, N_Vector in, N_Vector out)
{
  PetscFunctionBeginUser;
  PetscCall(VecPlaceArray(context->in, N_VGetArrayPointer(in)));
  PetscCall(VecPlaceArray(context->out, N_VGetArrayPointer(out)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EndView(Context *context)
{
  PetscFunctionBeginUser;
  PetscCall(VecResetArray(context->in));
  PetscCall(VecResetArray(context->out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int GridFunction(double t, N_Vector u, N_Vector f, void *ctx)
{
  Context *context = ctx;

  PetscCallAbort(PETSC_COMM_SELF, View(context, u, f));
  PetscCallAbort(PETSC_COMM_SELF, ProblemResidual(context->problem, context->problem->dm, t, context->in, NULL, context->out));
  PetscCallAbort(PETSC_COMM_SELF, EndView(context));
  return 0;
}

/* Each level of a rediscretized multigrid keeps the state under this name */
  #define STATE "state"

static PetscErrorCode RestrictState(DM fine, Mat interpolation, Vec scale, PETSC_UNUSED Mat injection, DM coarse, PETSC_UNUSED void *ctx)
{
  Vec from, to;

  PetscFunctionBeginUser;
  PetscCall(DMGetNamedGlobalVector(fine, STATE, &from));
  PetscCall(DMGetNamedGlobalVector(coarse, STATE, &to));
  PetscCall(MatRestrict(interpolation, from, to));
  PetscCall(VecPointwiseMult(to, scale, to));
  PetscCall(DMRestoreNamedGlobalVector(fine, STATE, &from));
  PetscCall(DMRestoreNamedGlobalVector(coarse, STATE, &to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddHooks(PETSC_UNUSED DM fine, DM coarse, PETSC_UNUSED void *ctx)
{
  PetscFunctionBeginUser;
  PetscCall(DMCoarsenHookAdd(coarse, AddHooks, RestrictState, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormOperator(KSP ksp, PETSC_UNUSED Mat A, Mat P, void *ctx)
{
  Context *context = ctx;
  DM       dm;
  Vec      U;

  PetscFunctionBeginUser;
  PetscCall(KSPGetDM(ksp, &dm));
  PetscCall(DMGetNamedGlobalVector(dm, STATE, &U));
  PetscCall(ProblemJacobian(context->problem, dm, U, context->shift, P));
  PetscCall(DMRestoreNamedGlobalVector(dm, STATE, &U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpKSP(Context *context, N_Vector u)
{
  Vec U;

  PetscFunctionBeginUser;
  PetscCall(View(context, u, u));
  PetscCall(DMGetNamedGlobalVector(context->problem->dm, STATE, &U));
  PetscCall(VecCopy(context->in, U));
  PetscCall(DMRestoreNamedGlobalVector(context->problem->dm, STATE, &U));
  PetscCall(EndView(context));
  PetscCall(KSPSetComputeOperators(context->ksp, FormOperator, context)); /* marks them as stale */
  PetscCall(KSPSetUp(context->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int SetUpPreconditioner(PETSC_UNUSED double t, N_Vector u, PETSC_UNUSED N_Vector f, PETSC_UNUSED int may_reuse, int *renewed, double gamma,
                               void *ctx)
{
  ((Context *)ctx)->shift = 1 / gamma;
  *renewed                = SUNTRUE;
  PetscCallAbort(PETSC_COMM_SELF, SetUpKSP(ctx, u));
  return 0;
}

/* z = (1 - gamma J)^-1 r = shift (shift - J)^-1 r, with the gamma of the last set-up */
static int Precondition(PETSC_UNUSED double t, PETSC_UNUSED N_Vector u, PETSC_UNUSED N_Vector f, N_Vector r, N_Vector z, PETSC_UNUSED double gamma,
                        PETSC_UNUSED double tolerance, PETSC_UNUSED int side, void *ctx)
{
  Context *context = ctx;

  PetscCallAbort(PETSC_COMM_SELF, View(context, r, z));
  PetscCallAbort(PETSC_COMM_SELF, KSPSolve(context->ksp, context->in, context->out));
  PetscCallAbort(PETSC_COMM_SELF, VecScale(context->out, context->shift));
  PetscCallAbort(PETSC_COMM_SELF, EndView(context));
  return 0;
}

static PetscErrorCode SetUpGMRES(Context *context, void *cvode, N_Vector u, SUNLinearSolver *solver)
{
  DM        dm        = context->problem->dm;
  PetscInt  dimension = 0;
  PetscReal tolerance = 0; /* both zeros select CVODE's defaults */
  PetscBool right     = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cvode_krylov_dimension", &dimension, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-cvode_linear_tolerance", &tolerance, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-cvode_right", &right, NULL));
  PetscCall(DMCreateGlobalVector(dm, &context->in));
  PetscCall(DMCreateGlobalVector(dm, &context->out));
  PetscCall(AddHooks(NULL, dm, NULL));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &context->ksp));
  PetscCall(KSPSetType(context->ksp, KSPPREONLY));
  PetscCall(KSPSetDM(context->ksp, dm));
  PetscCall(KSPSetFromOptions(context->ksp));
  *solver = SUNLinSol_SPGMR(u, right ? SUN_PREC_RIGHT : SUN_PREC_LEFT, (int)dimension, u->sunctx);
  CallCVODE(CVodeSetLinearSolver(cvode, *solver, NULL));
  CallCVODE(CVodeSetPreconditioner(cvode, SetUpPreconditioner, Precondition));
  CallCVODE(CVodeSetEpsLin(cvode, tolerance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int PointFunction(PETSC_UNUSED double t, N_Vector u, N_Vector f, void *ctx)
{
  ((Context *)ctx)->problem->model->reaction(1, NV_DATA_S(u), NV_DATA_S(f));
  return 0;
}

static int PointJacobian(PETSC_UNUSED double t, N_Vector u, PETSC_UNUSED N_Vector f, SUNMatrix matrix, void *ctx, PETSC_UNUSED N_Vector work1,
                         PETSC_UNUSED N_Vector work2, PETSC_UNUSED N_Vector work3)
{
  const Model *model                        = ((Context *)ctx)->problem->model;
  PetscReal    J[MAX_SPECIES * MAX_SPECIES] = {0};

  model->jacobian(NV_DATA_S(u), J);
  for (PetscInt i = 0; i < model->species; i++)
    for (PetscInt j = 0; j < model->species; j++) SM_ELEMENT_D(matrix, i, j) = J[i * model->species + j];
  return 0;
}

static PetscErrorCode Integrate(void *cvode, PetscReal end, N_Vector u, Work *work)
{
  PetscReal rtol = 1e-4, atol = 1e-4, reached;
  long      steps, rejections, nonlinear, linear;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-ts_rtol", &rtol, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-ts_atol", &atol, NULL));
  CallCVODE(CVodeSStolerances(cvode, rtol, atol));
  CallCVODE(CVodeSetMaxNumSteps(cvode, -1));
  CallCVODE(CVodeSetStopTime(cvode, end));
  PetscCall(PetscTimeSubtract(&work->seconds));
  CallCVODE(CVode(cvode, end, u, &reached, CV_NORMAL));
  PetscCall(PetscTimeAdd(&work->seconds));
  CallCVODE(CVodeGetNumSteps(cvode, &steps));
  CallCVODE(CVodeGetNumErrTestFails(cvode, &rejections));
  CallCVODE(CVodeGetNumNonlinSolvIters(cvode, &nonlinear));
  CallCVODE(CVodeGetNumPrecSolves(cvode, &linear));
  *work = (Work){work->seconds, steps, rejections, nonlinear, linear};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveWithCVODE(const Problem *problem, Vec U, Work *work)
{
  Context         context = {.problem = problem};
  SUNMatrix       dense   = NULL;
  SUNLinearSolver solver  = NULL;
  SUNContext      sundials;
  N_Vector        u;
  PetscReal      *values;
  PetscInt        n;
  PetscMPIInt     ranks;
  void           *cvode;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCheck(ranks == 1, PETSC_COMM_WORLD, PETSC_ERR_SUP, "-cvode needs one rank, not %d", ranks);
  PetscCall(VecGetSize(U, &n));
  PetscCall(VecGetArray(U, &values));
  CallCVODE(SUNContext_Create(NULL, &sundials));
  u     = MakeFastVector(n, values, sundials);
  cvode = CVodeCreate(CV_BDF, sundials);
  CallCVODE(CVodeInit(cvode, problem->dm ? GridFunction : PointFunction, 0, u));
  CallCVODE(CVodeSetUserData(cvode, &context));
  if (problem->dm) PetscCall(SetUpGMRES(&context, cvode, u, &solver));
  else {
    dense  = SUNDenseMatrix(n, n, sundials);
    solver = SUNLinSol_Dense(u, dense, sundials);
    CallCVODE(CVodeSetLinearSolver(cvode, solver, dense));
    CallCVODE(CVodeSetJacFn(cvode, PointJacobian));
  }
  PetscCall(Integrate(cvode, problem->end, u, work));
  CVodeFree(&cvode);
  CallCVODE(SUNLinSolFree(solver));
  SUNMatDestroy(dense);
  N_VDestroy(u);
  CallCVODE(SUNContext_Free(&sundials));
  PetscCall(VecRestoreArray(U, &values));
  PetscCall(KSPDestroy(&context.ksp));
  PetscCall(VecDestroy(&context.in));
  PetscCall(VecDestroy(&context.out));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#else
PetscErrorCode SolveWithCVODE(PETSC_UNUSED const Problem *problem, PETSC_UNUSED Vec U, PETSC_UNUSED Work *work)
{
  PetscFunctionBeginUser;
  SETERRQ(PETSC_COMM_WORLD, PETSC_ERR_SUP, "SUNDIALS 6 was not found when CMake ran: install it (Debian: libsundials-dev) and run CMake again");
}
#endif
