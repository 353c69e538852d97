/* The Jacobian shift M - L - df/du as a matrix-free operator, and the multigrid cycle as a preconditioner for it. */
#include <petsc/private/pcimpl.h>
#include "grid/gridimpl.h"

typedef struct {
  RDGrid      grid;
  PetscReal   t, shift;
  Vec         U;
  RDConserver conserver;
  PetscReal  *entries; /* of df/du; NULL if there are none, or the reaction is explicit */
} Shell;

static PetscErrorCode MatMult_RDShell(Mat A, Vec X, Vec Y)
{
  Shell *shell;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &shell));
  PetscCall(RDSpaceApply(shell->grid->space, shell->shift, &(RDJacobian){shell->t, shell->U, shell->grid->implicit_reaction, shell->entries}, X, Y));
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
  if (!shell->U || format == PETSC_VIEWER_ASCII_INFO || format == PETSC_VIEWER_ASCII_INFO_DETAIL) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDSpaceCreateMatrix(shell->grid->dm, &Assembled));
  PetscCall(RDSpaceAssemble(shell->grid->space, shell->grid->dm, shell->t, shell->U, shell->shift, shell->grid->implicit_reaction, Assembled));
  PetscCall(MatView(Assembled, viewer));
  PetscCall(MatDestroy(&Assembled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDestroy_RDShell(Mat A)
{
  Shell *shell;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &shell));
  PetscCall(VecDestroy(&shell->U));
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
  if (!shell->U) {
    PetscCall(VecDuplicate(U, &shell->U));
    PetscCall(RDConserverCreate(space, &shell->conserver));
    if (shell->grid->implicit_reaction) PetscCall(PetscMalloc1((size_t)space->mesh.size * space->model->num_entries, &shell->entries));
  }
  shell->t     = t;
  shell->shift = shift;
  PetscCall(VecCopy(U, shell->U));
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

static PetscErrorCode PCSetUp_RDMG(PC pc)
{
  PetscBool is_shell;
  Shell    *shell;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc->pmat, MATSHELL, &is_shell));
  PetscCheck(is_shell, PetscObjectComm((PetscObject)pc), PETSC_ERR_USER_INPUT,
             "the preconditioner " PCRDMG " needs the matrix-free Jacobian, but other options ask for an assembled one");
  PetscCall(MatShellGetContext(pc->pmat, &shell));
  if (!pc->data)
    PetscCall(RDCycleCreate(shell->grid->space, PETSC_FALSE, shell->grid->implicit_reaction, shell->grid->precision, (RDCycle *)&pc->data));
  PetscCall(RDCycleSetUp(pc->data, shell->t, shell->U, shell->entries, shell->shift, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_RDMG(PC pc, Vec B, Vec X)
{
  const PetscReal mix[4] = {1, 0, 0, 0};

  PetscFunctionBegin;
  PetscCall(RDCycleSolve(pc->data, mix, (Vec[]){B, B}, (Vec[]){X, NULL}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCReset_RDMG(PC pc)
{
  PetscFunctionBegin;
  PetscCall(RDCycleDestroy((RDCycle *)&pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCView_RDMG(PC pc, PetscViewer viewer)
{
  PetscBool is_ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &is_ascii));
  if (is_ascii && pc->data) PetscCall(RDCycleView(pc->data, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCCreate_RDMG(PC pc)
{
  PetscFunctionBegin;
  pc->ops->setup   = PCSetUp_RDMG;
  pc->ops->apply   = PCApply_RDMG;
  pc->ops->reset   = PCReset_RDMG;
  pc->ops->destroy = PCReset_RDMG;
  pc->ops->view    = PCView_RDMG;
  PetscFunctionReturn(PETSC_SUCCESS);
}
