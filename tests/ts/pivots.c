/* A singular matrix fails a stage or a start, whatever its type and its factorization, and other errors stay errors. */
#include "check.h"

/* 2 u' = -2 u, with one unknown on each rank. The last rank's Jacobian is zero in some calls. */
typedef struct {
  TS          ts;
  Vec         U;
  PetscInt    calls, first_singular, last_singular;
  PetscInt    errors; /* that have reached the program's handler */
  const char *options;
} Decay;

static PetscErrorCode Residual(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, Vec V, Vec R, PETSC_UNUSED void *ctx)
{
  PetscFunctionBeginUser;
  PetscCall(VecWAXPY(R, 1, U, V));
  PetscCall(VecScale(R, 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, PETSC_UNUSED Vec U, PETSC_UNUSED Vec V, PetscReal shift,
                               PETSC_UNUSED Mat A, Mat P, void *ctx)
{
  Decay    *decay = (Decay *)ctx;
  PetscInt  row, size;
  PetscBool singular;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(P, &row, NULL));
  PetscCall(MatGetSize(P, &size, NULL));
  singular = (PetscBool)(row == size - 1 && decay->calls >= decay->first_singular && decay->calls <= decay->last_singular);
  decay->calls++;
  PetscCall(MatSetValue(P, row, row, singular ? 0 : 2 * shift + 2, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DecayCreate(Decay *decay, MatType type, const char options[], PetscInt first_singular, PetscInt last_singular)
{
  Mat A;

  PetscFunctionBeginUser;
  *decay = (Decay){.first_singular = first_singular, .last_singular = last_singular, .options = options};
  PetscCall(SetOptions(options, PETSC_TRUE));
  PetscCall(MatCreate(PETSC_COMM_WORLD, &A));
  PetscCall(MatSetSizes(A, 1, 1, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(A, type));
  PetscCall(MatSetUp(A));
  PetscCall(MatCreateVecs(A, &decay->U, NULL));
  PetscCall(VecSet(decay->U, 1));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &decay->ts));
  PetscCall(TSSetType(decay->ts, TSITSFO));
  PetscCall(TSSetIFunction(decay->ts, NULL, Residual, NULL));
  PetscCall(TSSetIJacobian(decay->ts, A, A, Jacobian, decay));
  PetscCall(TSSetMaxTime(decay->ts, 3));
  PetscCall(TSSetTolerances(decay->ts, 1e-8, NULL, 1e-8, NULL));
  PetscCall(TSSetExactFinalTime(decay->ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetFromOptions(decay->ts));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DecayDestroy(Decay *decay)
{
  PetscFunctionBeginUser;
  PetscCall(TSDestroy(&decay->ts));
  PetscCall(VecDestroy(&decay->U));
  PetscCall(SetOptions(decay->options, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountError(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function, PETSC_UNUSED const char *file,
                                 PetscErrorCode code, PETSC_UNUSED PetscErrorType type, PETSC_UNUSED const char *message, void *ctx)
{
  ((Decay *)ctx)->errors++;
  return code;
}

static PetscBool IsSequential(void)
{
  return (PetscBool)(PetscGlobalSize == 1);
}

/* The first Jacobians are those of the start */
static PetscErrorCode GoesOnAfterASingularMatrix(void)
{
  const char *const options[] = {" ",
                                 "-pc_type redundant",
                                 "-pc_type bjacobi -sub_pc_type cholesky",
                                 "-pc_type lu",
                                 "-pc_type cholesky",
                                 "-pc_type lu -ksp_type preonly",
                                 "-itsfo_stage2_pc_type lu",
                                 "-pc_type lu -snes_type newtonls",
                                 "-pc_type ksp -ksp_pc_type lu"};
  const MatType     types[]   = {MATDENSE, MATAIJ};

  PetscFunctionBeginUser;
  for (size_t o = 0; o < (IsSequential() ? PETSC_STATIC_ARRAY_LENGTH(options) : 3); o++) {
    for (PetscInt k = 0; k < 8; k++) {
      PetscReal error;
      Decay     decay;

      PetscCall(DecayCreate(&decay, types[k % 2], options[o], k / 2, k / 2 + 1));
      PetscCall(PetscPushErrorHandler(CountError, &decay));
      ExpectEqual(TSSolve(decay.ts, decay.U), 0, "%s '%s', singular from call %d: the error code", types[k % 2], options[o],
                  (int)decay.first_singular);
      PetscCall(PetscPopErrorHandler());
      PetscCall(VecShift(decay.U, -exp(-3)));
      PetscCall(VecNorm(decay.U, NORM_INFINITY, &error));
      ExpectAtMost(error, 1e-8 * ERROR_IN_TOLERANCES, "error");
      ExpectEqual(decay.errors, 0, "errors shown");
      ExpectEqual(decay.calls > decay.last_singular, 1, "the singular matrices were met");
      PetscCall(DecayDestroy(&decay));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NamesTheLinearSolverIfEveryMatrixIsSingular(void)
{
  Decay decay;

  PetscFunctionBeginUser;
  PetscCall(DecayCreate(&decay, MATDENSE, "-ts_adapt_type none", 4, 1000));
  ExpectError(TSSolve(decay.ts, decay.U), PETSC_ERR_NOT_CONVERGED, "the linear solver failed");
  PetscCall(DecayDestroy(&decay));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RaisesOtherErrorsAndThoseAskedFor(void)
{
  Decay decay;

  PetscFunctionBeginUser;
  if (!IsSequential()) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DecayCreate(&decay, MATDENSE, "-pc_type lu -ksp_error_if_not_converged", 2, 3));
  ExpectError(TSSolve(decay.ts, decay.U), PETSC_ERR_MAT_LU_ZRPVT, "factorization");
  PetscCall(DecayDestroy(&decay));
  PetscCall(DecayCreate(&decay, MATDENSE, "-pc_type lu -pc_factor_mat_solver_type no%such", -1, -1));
  PetscCall(CatchErrors());
  {
    const PetscErrorCode code = TSSolve(decay.ts, decay.U);

    ExpectEqual(code != PETSC_SUCCESS, 1, "an unknown solver is an error");
    PetscCall(CheckCaught(code, code, "no%such"));
  }
  PetscCall(DecayDestroy(&decay));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Test tests[] = {TEST(GoesOnAfterASingularMatrix), TEST(NamesTheLinearSolverIfEveryMatrixIsSingular), TEST(RaisesOtherErrorsAndThoseAskedFor)};

  return RunTests(argc, argv, tests, PETSC_STATIC_ARRAY_LENGTH(tests));
}
