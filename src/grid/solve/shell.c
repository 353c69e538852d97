/* The Jacobian shift M - L - df/du as a matrix-free operator, and the multigrid cycle as a preconditioner for it. */
#include <petsc/private/pcimpl.h>
#include "grid/gridimpl.h"

typedef struct {
  RDGrid      grid;
  PetscReal   shift;
  RDJacobian  jacobian; /* with a copy of the state, and these entries */
  RDConserver conserver;
  PetscReal  *entries; /* of df/du; NULL if there are none, or the reaction is explicit */
} Shell;

typedef struct {
  RDCycle    cycle;
  RDBordered bordered; /* around it, for a nonlocal model */
} Preconditioner;

static PetscErrorCode MatMult_RDShell(Mat A, Vec X, Vec Y)
{
  Shell *shell;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &shell));
  PetscCall(shell->grid->space->model->is_nonlocal ? RDSpaceApplyNonlocal(shell->grid->space, shell->shift, &shell->jacobian, NULL, X, Y)
                                                   : RDSpaceApply(shell->grid->space, shell->shift, &shell->jacobian, X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whoever asks for the entries, as -ksp_view_mat does, gets them assembled for that purpose alone */
static PetscErrorCode MatView_RDShell(Mat A, PetscViewer viewer)
{
  PetscViewerFormat format;
  Shell            *shell;
  Mat               Assembled;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &shell));
  PetscCall(PetscViewerGetFormat(viewer, &format));
  if (!shell->jacobian.U || format == PETSC_VIEWER_ASCII_INFO || format == PETSC_VIEWER_ASCII_INFO_DETAIL) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDSpaceCreateMatrix(shell->grid->dm, &Assembled));
  PetscCall(RDSpaceAssemble(shell->grid->space, shell->grid->dm, shell->jacobian.t, shell->jacobian.U, shell->shift, shell->grid->implicit_reaction,
                            Assembled));
  PetscCall(MatView(Assembled, viewer));
  PetscCall(MatDestroy(&Assembled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDestroy_RDShell(Mat A)
{
  Shell *shell;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &shell));
  PetscCall(VecDestroy(&shell->jacobian.U));
  PetscCall(RDConserverDestroy(&shell->conserver));
  PetscCall(PetscFree(shell->entries));
  PetscCall(PetscFree(shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For DMDASetGetMatrix(), since a SNES that has been reset asks its DM for a new matrix */
PetscErrorCode RDShellCreate(DM dm, Mat *A)
{
  RDSpace  space;
  PetscInt size;
  Shell   *shell;

  PetscFunctionBegin;
  PetscCall(RDSpaceGet(dm, &space));
  PetscCall(PetscNew(&shell));
  shell->grid = space->grid;
  size        = space->mesh.size * space->mesh.species;
  PetscCall(MatCreateShell(space->mesh.comm, size, size, PETSC_DETERMINE, PETSC_DETERMINE, shell, A));
  PetscCall(MatSetDM(*A, dm));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT, MatOperationCast(MatMult_RDShell)));
  PetscCall(MatShellSetOperation(*A, MATOP_VIEW, MatOperationCast(MatView_RDShell)));
  PetscCall(MatShellSetOperation(*A, MATOP_DESTROY, MatOperationCast(MatDestroy_RDShell)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDShellLinearize(Mat A, PetscReal t, Vec U, PetscReal shift)
{
  Shell  *shell;
  RDSpace space;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &shell));
  space = shell->grid->space;
  if (!shell->jacobian.U) {
    PetscCall(VecDuplicate(U, &shell->jacobian.U));
    PetscCall(RDConserverCreate(space, &shell->conserver));
    if (shell->grid->implicit_reaction) PetscCall(PetscMalloc1((size_t)space->mesh.size * space->model->num_entries, &shell->entries));
  }
  shell->jacobian = (RDJacobian){t, shell->jacobian.U, shell->grid->implicit_reaction, shell->entries};
  shell->shift    = shift;
  PetscCall(VecCopy(U, shell->jacobian.U));
  PetscCall(RDConserverSetUp(shell->conserver, t, U));
  if (shell->entries) PetscCall(RDSpaceStoreJacobian(space, t, U, shell->entries));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For KSPSetPostSolve(). Within a Krylov method the adjustment has no place, as it is not linear. */
PetscErrorCode RDShellConserve(KSP ksp, Vec B, Vec X, PETSC_UNUSED void *ctx)
{
  const PetscReal mix[4] = {1, 0, 0, 0};
  Shell          *shell;
  Mat             P;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, NULL, &P));
  PetscCall(MatShellGetContext(P, &shell));
  PetscCall(RDConserverApply(shell->conserver, (RDComplex){shell->shift, 0}, shell->entries, mix, (Vec[]){B, B}, (Vec[]){X, NULL}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveByCycle(void *cycle, const Vec B[2], const Vec X[2])
{
  return RDCycleSolve(cycle, (PetscReal[]){1, 0, 0, 0}, (Vec[]){B[0], B[0]}, X);
}

static PetscErrorCode PCSetUp_RDMG(PC pc)
{
  Preconditioner *own = pc->data;
  RDGrid          grid;
  PetscBool       is_shell;
  Shell          *shell;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc->pmat, MATSHELL, &is_shell));
  PetscCheck(is_shell, PetscObjectComm((PetscObject)pc), PETSC_ERR_USER_INPUT,
             "the preconditioner " PCRDMG " needs the matrix-free Jacobian, but other options ask for an assembled one");
  PetscCall(MatShellGetContext(pc->pmat, &shell));
  grid = shell->grid;
  if (!own->cycle) {
    PetscCall(RDCycleCreate(grid->space, PETSC_FALSE, grid->implicit_reaction, grid->precision, &own->cycle));
    if (grid->space->model->is_nonlocal) PetscCall(RDBorderedCreate(grid->space, PETSC_FALSE, SolveByCycle, own->cycle, &own->bordered));
  }
  PetscCall(RDSpaceMeasureVec(grid->space, shell->jacobian.t, shell->jacobian.U, RD_FOR_EQUATIONS));
  PetscCall(RDCycleSetUp(own->cycle, shell->jacobian.t, shell->jacobian.U, shell->entries, shell->shift, 0));
  if (own->bordered) PetscCall(RDBorderedSetUp(own->bordered, &shell->jacobian, (RDComplex){shell->shift, 0}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_RDMG(PC pc, Vec B, Vec X)
{
  const Preconditioner *own = pc->data;

  PetscFunctionBegin;
  if (own->bordered) PetscCall(RDBorderedSolve(own->bordered, (PetscReal[]){1, 0, 0, 0}, (Vec[]){B, B}, (Vec[]){X, NULL}));
  else PetscCall(SolveByCycle(own->cycle, (Vec[]){B, NULL}, (Vec[]){X, NULL}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCReset_RDMG(PC pc)
{
  Preconditioner *own = pc->data;

  PetscFunctionBegin;
  PetscCall(RDBorderedDestroy(&own->bordered));
  PetscCall(RDCycleDestroy(&own->cycle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_RDMG(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCReset_RDMG(pc));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCView_RDMG(PC pc, PetscViewer viewer)
{
  const Preconditioner *own = pc->data;
  PetscBool             is_ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &is_ascii));
  if (is_ascii && own->cycle) PetscCall(RDCycleView(own->cycle, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCCreate_RDMG(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PetscNew((Preconditioner **)&pc->data));
  pc->ops->setup   = PCSetUp_RDMG;
  pc->ops->apply   = PCApply_RDMG;
  pc->ops->reset   = PCReset_RDMG;
  pc->ops->destroy = PCDestroy_RDMG;
  pc->ops->view    = PCView_RDMG;
  PetscFunctionReturn(PETSC_SUCCESS);
}
