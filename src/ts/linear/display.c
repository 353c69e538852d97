/*
  Shows solves that no KSP has made through -ksp_monitor, -ksp_view and their kin. After each solve, a KSP of type preonly repeats it on the
  stacked real and imaginary parts, with a preconditioner that only copies the known solution. So looking cannot change the solver.
*/
#include <petsc/private/petscimpl.h>
#include "display.h"
#include "shiftedimpl.h"

struct _n_Display {
  KSP           ksp;
  Jacobian      jacobian;
  ShiftedSolver solver;   /* whose solve is being shown */
  const Vec    *solution; /* its real and imaginary parts */
};

/* Y = (shift M - J) X for stacked vectors, by differences of the equation */
static PetscErrorCode MatMult_Display(Mat A, Vec X, Vec Y)
{
  Display display;
  Vec    *work;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &display));
  PetscCall(VecDuplicateVecs(display->solution[0], 6, &work));
  {
    Equation   *equation = display->solver->equation;
    const Site *site     = &display->solver->request.site;
    const Shift shift    = display->solver->request.shift;
    const Vec  *x = work, *y = work + 2, R = work[4], Mass = work[5];

    PetscCall(VecUnstack(X, x));
    PetscCall(EquationResidual(equation, site->time, site->x->u, site->x->v, R));
    for (PetscInt part = 0; part < 2; part++) PetscCall(EquationJacobianMult(equation, site, R, x[part], y[part]));
    for (PetscInt part = 0; part < 2; part++) {
      PetscCall(EquationMassMult(equation, site, 1 / site->h, R, x[part], Mass));
      PetscCall(VecAXPY(y[part], shift.re, Mass));
      PetscCall(VecAXPY(y[1 - part], part == 0 ? shift.im : -shift.im, Mass));
    }
    PetscCall(VecStack(y, Y));
  }
  PetscCall(VecDestroyVecs(6, &work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* -ksp_view_mat gets the real matrix that a KSP would have been given */
static PetscErrorCode MatView_Display(Mat A, PetscViewer viewer)
{
  PetscViewerFormat format;
  PetscBool         mass_alone;
  Display           display;
  Mat               Operator, P;

  PetscFunctionBegin;
  PetscCall(PetscViewerGetFormat(viewer, &format));
  if (format == PETSC_VIEWER_ASCII_INFO || format == PETSC_VIEWER_ASCII_INFO_DETAIL) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatShellGetContext(A, &display));
  PetscCall(JacobianForm(display->jacobian, &display->solver->request.site, display->solver->modulus));
  PetscCall(JacobianGetMatrices(display->jacobian, &Operator, &P, &mass_alone));
  PetscCall(MatView(P, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_Display(PC pc, PETSC_UNUSED Vec B, Vec X)
{
  Display display;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &display));
  PetscCall(VecStack(display->solution, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCView_Display(PC pc, PetscViewer viewer)
{
  PetscBool ascii;
  Display   display;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &display));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (ascii) PetscCall(ShiftedSolverView(display->solver, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads the KSP options under the prefix of `snes`, of which none may configure a solver */
PetscErrorCode DisplayCreate(SNES snes, Jacobian jacobian, Display *display)
{
  const PetscObject holder = (PetscObject)snes;
  KSP               ksp;
  PC                pc;

  PetscFunctionBegin;
  PetscCall(PetscNew(display));
  PetscCall(KSPCreate(PetscObjectComm(holder), &ksp));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)ksp, holder, 1));
  PetscCall(PetscObjectSetOptions((PetscObject)ksp, holder->options));
  PetscCall(KSPSetOptionsPrefix(ksp, holder->prefix));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetName(pc, "the stage's solver, on the stacked real and imaginary parts"));
  PetscCall(PCShellSetContext(pc, *display));
  PetscCall(PCShellSetApply(pc, PCApply_Display));
  PetscCall(PCShellSetView(pc, PCView_Display));
  /* A KSP of type preonly would skip some of the options */
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSetType(ksp, KSPPREONLY));
  (*display)->ksp      = ksp;
  (*display)->jacobian = jacobian;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Frees what depends on the size of the problem. The display may be NULL. */
PetscErrorCode DisplayReset(Display display)
{
  PC pc;

  PetscFunctionBegin;
  if (!display) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetPC(display->ksp, &pc));
  PetscCall(PCReset(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DisplayDestroy(Display *display)
{
  PetscFunctionBegin;
  if (!*display) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPDestroy(&(*display)->ksp));
  PetscCall(PetscFree(*display));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the KSP an operator for vectors like Stacked */
static PetscErrorCode SetOperator(Display display, Vec Stacked)
{
  PetscInt size;
  Mat      A;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(Stacked, &size));
  PetscCall(MatCreateShell(PetscObjectComm((PetscObject)Stacked), size, size, PETSC_DETERMINE, PETSC_DETERMINE, display, &A));
  PetscCall(MatShellSetOperation(A, MATOP_MULT, MatOperationCast(MatMult_Display)));
  PetscCall(MatShellSetOperation(A, MATOP_VIEW, MatOperationCast(MatView_Display)));
  PetscCall(KSPSetOperators(display->ksp, A, A));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After ShiftedSolverSolve() has made X from mix and B, and before the site moves. A solve that has failed is not shown. */
PetscErrorCode DisplayShow(Display display, ShiftedSolver solver, const PetscReal mix[4], const Vec B[2], const Vec X[2])
{
  PetscBool finite[2];
  Vec      *parts, StackedB, StackedX;

  PetscFunctionBegin;
  for (PetscInt part = 0; part < 2; part++) PetscCall(VecIsFinite(X[part], &finite[part]));
  if (!finite[0] || !finite[1]) PetscFunctionReturn(PETSC_SUCCESS);
  display->solver   = solver;
  display->solution = X;
  PetscCall(VecCreateStacked(X[0], &StackedB));
  PetscCall(VecDuplicate(StackedB, &StackedX));
  PetscCall(VecDuplicateVecs(X[0], 2, &parts));
  for (PetscInt part = 0; part < 2; part++) PetscCall(VecSetSum(parts[part], mix[2 * part], B[0], mix[2 * part + 1], B[1], NULL));
  PetscCall(VecStack(parts, StackedB));
  PetscCall(VecDestroyVecs(2, &parts));
  PetscCall(SetOperator(display, StackedB));
  PetscCall(KSPSolve(display->ksp, StackedB, StackedX));
  PetscCall(VecDestroy(&StackedB));
  PetscCall(VecDestroy(&StackedX));
  PetscFunctionReturn(PETSC_SUCCESS);
}
