/* Shifted solves by the program's own complex solver. */
#include <petsc/private/tsimpl.h>
#include "shiftedimpl.h"

static const ProgramSolver *GetProgram(ShiftedSolver solver)
{
  return *(const ProgramSolver **)solver->data;
}

static void CountSolve(ShiftedSolver solver)
{
  solver->counts.solves++;
  solver->equation->ts->ksp_its++;
}

static PetscErrorCode Renew_Program(ShiftedSolver solver, PETSC_UNUSED PetscBool new_pc)
{
  const ProgramSolver *program = GetProgram(solver);
  const Site          *site    = &solver->request.site;
  const Shift          shift   = solver->request.shift;
  const PetscReal      t       = EquationProgramTime(solver->equation, site->time);

  PetscFunctionBegin;
  PetscCallBack("TSITSFO callback shift set-up", program->setup(solver->equation->ts, t, site->x->u, site->x->v, shift.re, shift.im, program->ctx));
  solver->counts.setups++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve_Program(ShiftedSolver solver, PETSC_UNUSED PetscInt iteration, PETSC_UNUSED Vec R, const PetscReal mix[4], const Vec B[2],
                                    const Vec X[2])
{
  const ProgramSolver *program = GetProgram(solver);

  PetscFunctionBegin;
  PetscCallBack("TSITSFO callback shift solve", program->solve(solver->equation->ts, mix, B, X, program->ctx));
  CountSolve(solver);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A fused solver forms the program's own dR/dt */
static PetscBool CanFuse_Program(ShiftedSolver solver)
{
  return (PetscBool)(GetProgram(solver)->fused_solve && !solver->equation->is_frozen);
}

static PetscErrorCode SolveFused_Program(ShiftedSolver solver, const PetscReal mix[4], PetscBool *done)
{
  const ProgramSolver *program = GetProgram(solver);
  const Site          *site    = &solver->request.site;

  PetscFunctionBegin;
  PetscCall(program->fused_solve(solver->equation->ts, site->time, site->x->u, site->x->v, site->x->w, mix, done, program->fused_ctx));
  if (*done) CountSolve(solver);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View_Program(ShiftedSolver solver, PetscViewer viewer)
{
  const ProgramSolver *program = GetProgram(solver);

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "one complex shifted solve by the program's solver\n"));
  if (program->view) PetscCallBack("TSITSFO callback shift view", program->view(solver->equation->ts, viewer, program->ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solver follows later changes of *program, which must outlive it */
PetscErrorCode ShiftedSolverCreateProgram(Equation *equation, const ProgramSolver *program, ShiftedSolver *solver)
{
  static const ShiftedSolverOps ops = {.renews_in_each_stage = PETSC_TRUE,
                                       .renew                = Renew_Program,
                                       .solve                = Solve_Program,
                                       .view                 = View_Program,
                                       .can_fuse             = CanFuse_Program,
                                       .solve_fused          = SolveFused_Program};
  const ProgramSolver         **data;

  PetscFunctionBegin;
  PetscCall(PetscNew(&data));
  *data = program;
  PetscCall(ShiftedSolverCreate(equation, &ops, data, solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}
