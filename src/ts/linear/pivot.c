/* Zero pivots. PETSc's sparse factorizations report one in the next solve, but its dense ones raise an error, which is caught here. */
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>
#include "ts/core/vector.h"
#include "pivot.h"

/* The size of a pivot that a sparse factorization takes for zero: by PETSc's default, and in any units */
#define DEFAULT_THRESHOLD (100 * PETSC_MACHINE_EPSILON)
#define LOWEST_THRESHOLD  1e-200

/* The solvers inside a preconditioner that may factor, as far as they exist yet */
static PetscErrorCode GetInnerSolvers(PC pc, KSP *single, KSP **inner, PetscInt *count)
{
  PetscBool redundant, blocks, overlapping, multigrid;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCREDUNDANT, &redundant));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCBJACOBI, &blocks));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCASM, &overlapping));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &multigrid, PCMG, PCGAMG, ""));
  *inner = single;
  *count = redundant || (multigrid && pc->setupcalled);
  if (redundant) PetscCall(PCRedundantGetKSP(pc, single));
  if (!pc->setupcalled) PetscFunctionReturn(PETSC_SUCCESS);
  if (multigrid) PetscCall(PCMGGetCoarseSolve(pc, single));
  if (blocks) PetscCall(PCBJacobiGetSubKSP(pc, count, NULL, inner));
  if (overlapping) PetscCall(PCASMGetSubKSP(pc, count, NULL, inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Any other threshold is the user's, and stands */
static PetscErrorCode ReplaceThreshold(PC pc, PetscReal old, PetscReal replacement)
{
  PetscReal threshold = 0;
  PetscBool factors;
  PetscInt  count;
  KSP       single, *inner;

  PetscFunctionBegin;
  if (!pc) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factors, PCLU, PCILU, PCCHOLESKY, PCICC, ""));
  if (factors) PetscCall(PCFactorGetZeroPivot(pc, &threshold));
  if (threshold == old) PetscCall(PCFactorSetZeroPivot(pc, replacement));
  PetscCall(GetInnerSolvers(pc, &single, &inner, &count));
  for (PetscInt k = 0; k < count; k++) PetscCall(ReplaceThreshold(inner[k]->pc, old, replacement));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PivotRestoreThreshold(KSP ksp)
{
  return ReplaceThreshold(ksp->pc, LOWEST_THRESHOLD, DEFAULT_THRESHOLD);
}

/* Blocks exist only after the first set-up of their preconditioner */
static PetscErrorCode SetUpWithBlocks(PC pc, PetscBool is_small)
{
  PetscFunctionBegin;
  if (is_small) PetscCall(ReplaceThreshold(pc, DEFAULT_THRESHOLD, LOWEST_THRESHOLD));
  PetscCall(PCSetUp(pc));
  if (is_small) PetscCall(ReplaceThreshold(pc, DEFAULT_THRESHOLD, LOWEST_THRESHOLD));
  PetscCall(PCSetUpOnBlocks(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsZeroPivot(PetscErrorCode code)
{
  return (PetscBool)(code == PETSC_ERR_MAT_LU_ZRPVT || code == PETSC_ERR_MAT_CH_ZRPVT);
}

/* An error handler that is silent on a zero pivot, and leaves any other error to the handler below it */
static PetscErrorCode MuteZeroPivot(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code, PetscErrorType type,
                                    const char *message, void *ctx)
{
  if (IsZeroPivot(code) || PetscPopErrorHandler()) return code;
  code = PetscError(comm, line, function, file, code, type, message ? "%s" : NULL, message);
  (void)!PetscPushErrorHandler(MuteZeroPivot, ctx);
  return code;
}

/*
  Sets up the preconditioner and its blocks, and says whether a zero pivot has stopped that on any rank. If the matrix `is_small`, as for a
  long step, the threshold for a zero pivot is lowered for good.
*/
PetscErrorCode PivotSetUpPC(KSP ksp, PetscBool is_small, PetscBool *singular)
{
  PetscErrorCode outcome;
  PetscInt       stopped;
  PC             pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  if (!ksp->errorifnotconverged) PetscCall(PetscPushErrorHandler(MuteZeroPivot, NULL));
  outcome = SetUpWithBlocks(pc, is_small);
  if (!ksp->errorifnotconverged) PetscCall(PetscPopErrorHandler());
  stopped = IsZeroPivot(outcome) && !ksp->errorifnotconverged;
  if (!stopped) PetscCall(outcome);
  PetscCall(AllreduceInPlace(&stopped, 1, MPIU_INT, MPI_MAX, PetscObjectComm((PetscObject)ksp)));
  *singular = (PetscBool)stopped;
  PetscFunctionReturn(PETSC_SUCCESS);
}
