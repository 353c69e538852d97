/* The stage solver: which SNES and which shifted solver serve each stage. */
#include <petsc/private/snesimpl.h>
#include <petsc/private/tsimpl.h>
#include "ts/core/inherit.h"
#include "newton.h"
#include "takeover.h"

/* A SNES with what belongs to it: the common one of the TS, or a stage's own */
typedef struct {
  Takeover      takeover;
  ShiftedSolver linear;  /* by its KSP; NULL for a stage that shares the common one */
  Display       display; /* NULL unless options look at its KSP and none configures it */
} Slot;

struct _n_StageSolver {
  Equation     *equation;
  PetscInt      num_stages;
  Jacobian      jacobian;
  Slot          common, own[MAX_STAGES];
  PetscBool     is_programs[MAX_STAGES]; /* the program configures the stage's own SNES, which then no longer follows the common one */
  ProgramSolver program;
  ShiftedSolver program_linear;
  PetscBool     ksp_is_chosen; /* options configure the common KSP, so the program's solver stands back */
  NewtonTask    task;
  ShiftedCounts counts;
};

PetscErrorCode StageSolverCreate(Equation *equation, PetscInt num_stages, StageSolver *created)
{
  StageSolver solver;

  PetscFunctionBegin;
  PetscCall(PetscNew(&solver));
  solver->equation                = equation;
  solver->num_stages              = num_stages;
  solver->task.corrector.equation = equation;
  StageSolverForgetRates(solver);
  PetscCall(JacobianCreate(equation->ts, &solver->jacobian));
  PetscCall(ShiftedSolverCreateProgram(equation, &solver->program, &solver->program_linear));
  *created = solver;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StageSolverSetUp(StageSolver solver)
{
  PetscFunctionBegin;
  PetscCall(CorrectorSetUp(&solver->task.corrector, solver->equation->ts->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SlotReset(Slot *slot)
{
  PetscFunctionBegin;
  PetscCall(TakeoverGiveBack(&slot->takeover));
  PetscCall(ShiftedSolverReset(slot->linear));
  PetscCall(DisplayReset(slot->display));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SlotDestroy(Slot *slot)
{
  PetscFunctionBegin;
  PetscCall(ShiftedSolverDestroy(&slot->linear));
  PetscCall(DisplayDestroy(&slot->display));
  PetscCall(TakeoverUnbind(&slot->takeover));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StageSolverReset(StageSolver solver)
{
  PetscFunctionBegin;
  PetscCall(SlotReset(&solver->common));
  for (PetscInt k = 0; k < solver->num_stages; k++) {
    PetscCall(SlotReset(&solver->own[k]));
    if (solver->own[k].takeover.snes) PetscCall(SNESReset(solver->own[k].takeover.snes));
  }
  PetscCall(ShiftedSolverReset(solver->program_linear));
  PetscCall(JacobianReset(solver->jacobian));
  PetscCall(CorrectorReset(&solver->task.corrector));
  PetscCall(ChecksReset(&solver->task.checks));
  PetscCall(VecDestroy(&solver->task.stalled));
  PetscCall(PointDestroy(&solver->task.guess));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StageSolverDestroy(StageSolver *solver)
{
  PetscFunctionBegin;
  PetscCall(StageSolverReset(*solver));
  PetscCall(SlotDestroy(&(*solver)->common));
  for (PetscInt k = 0; k < (*solver)->num_stages; k++) PetscCall(SlotDestroy(&(*solver)->own[k]));
  PetscCall(ShiftedSolverDestroy(&(*solver)->program_linear));
  PetscCall(JacobianDestroy(&(*solver)->jacobian));
  PetscCall(PetscFree(*solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The caller may change it between steps */
ProgramSolver *StageSolverGetProgramSolver(StageSolver solver)
{
  return &solver->program;
}

Jacobian StageSolverGetJacobian(StageSolver solver)
{
  return solver->jacobian;
}

ShiftedSolver StageSolverGetShiftedSolver(StageSolver solver, PetscInt index)
{
  if (solver->own[index].linear) return solver->own[index].linear;
  return solver->program.solve && !solver->ksp_is_chosen ? solver->program_linear : solver->common.linear;
}

static Slot *GetSlot(StageSolver solver, PetscInt index)
{
  return solver->own[index].takeover.snes ? &solver->own[index] : &solver->common;
}

/* The work of all shifted solvers so far. The caller may zero it. */
ShiftedCounts *StageSolverGetCounts(StageSolver solver)
{
  ShiftedSolverTakeCounts(solver->program_linear, &solver->counts);
  ShiftedSolverTakeCounts(solver->common.linear, &solver->counts);
  for (PetscInt k = 0; k < solver->num_stages; k++) ShiftedSolverTakeCounts(solver->own[k].linear, &solver->counts);
  return &solver->counts;
}

/* The program may give the TS another SNES at any time */
static PetscErrorCode BindCommonSNES(StageSolver solver)
{
  SNES snes;

  PetscFunctionBegin;
  PetscCall(TSGetSNES(solver->equation->ts, &snes));
  if (snes == solver->common.takeover.snes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(JacobianReset(solver->jacobian));
  PetscCall(SlotDestroy(&solver->common));
  PetscCall(TakeoverBind(&solver->common.takeover, snes));
  PetscCall(ShiftedSolverCreateKSP(solver->equation, solver->jacobian, snes, &solver->common.linear));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the limits, tolerances and lags of the common SNES to a stage's own, apart from those for which the stage has an option */
static PetscErrorCode FollowCommonSNES(SNES own, SNES common)
{
  const struct {
    const char *option;
    void       *to, *from;
    size_t      size;
  } settings[] = {{"-snes_atol", &own->abstol, &common->abstol, sizeof(PetscReal)},
                  {"-snes_rtol", &own->rtol, &common->rtol, sizeof(PetscReal)},
                  {"-snes_stol", &own->stol, &common->stol, sizeof(PetscReal)},
                  {"-snes_max_it", &own->max_its, &common->max_its, sizeof(PetscInt)},
                  {"-snes_max_funcs", &own->max_funcs, &common->max_funcs, sizeof(PetscInt)},
                  {"-snes_max_linear_solve_fail", &own->maxLinearSolveFailures, &common->maxLinearSolveFailures, sizeof(PetscInt)},
                  {"-snes_lag_jacobian", &own->lagjacobian, &common->lagjacobian, sizeof(PetscInt)},
                  {"-snes_lag_jacobian_persists", &own->lagjac_persist, &common->lagjac_persist, sizeof(PetscBool)},
                  {"-snes_lag_preconditioner", &own->lagpreconditioner, &common->lagpreconditioner, sizeof(PetscInt)},
                  {"-snes_lag_preconditioner_persists", &own->lagpre_persist, &common->lagpre_persist, sizeof(PetscBool)}};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(settings); k++) {
    PetscBool is_given;

    PetscCall(PetscOptionsHasName(((PetscObject)own)->options, ((PetscObject)own)->prefix, settings[k].option, &is_given));
    if (!is_given) PetscCall(PetscMemcpy(settings[k].to, settings[k].from, settings[k].size));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetStagePrefix(StageSolver solver, PetscInt index, size_t size, char prefix[])
{
  const char *outer = ((PetscObject)solver->equation->ts)->prefix;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(prefix, size, "%sitsfo_stage%" PetscInt_FMT "_", outer ? outer : "", index + 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateOwnSNES(StageSolver solver, PetscInt index)
{
  const PetscObject ts = (PetscObject)solver->equation->ts;
  char              prefix[256];
  SNES              snes;

  PetscFunctionBegin;
  PetscCall(GetStagePrefix(solver, index, sizeof(prefix), prefix));
  PetscCall(SNESCreate(PetscObjectComm(ts), &snes));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)snes, ts, 1));
  PetscCall(PetscObjectSetOptions((PetscObject)snes, ts->options));
  PetscCall(SNESSetOptionsPrefix(snes, prefix));
  PetscCall(TakeoverBind(&solver->own[index].takeover, snes));
  PetscCall(FollowCommonSNES(snes, solver->common.takeover.snes));
  PetscCall(SNESDestroy(&snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Notes what the options say of a slot's linear solves, and sets whether any configures them. Only those under its own prefix count. */
static PetscErrorCode SlotFindLinearOptions(StageSolver solver, Slot *slot, const char *const families[], PetscBool *is_configured)
{
  const PetscObject snes = (PetscObject)slot->takeover.snes;
  PetscBool         is_watched;

  PetscFunctionBegin;
  PetscCall(OptionsHaveAny(snes->options, snes->prefix, families, OPTIONS_CONFIGURING, is_configured));
  PetscCall(OptionsHaveAny(snes->options, snes->prefix, (const char *[]){"ksp_", NULL}, OPTIONS_LOOKING, &is_watched));
  PetscCall(DisplayDestroy(&slot->display));
  if (is_watched && !*is_configured) PetscCall(DisplayCreate(slot->takeover.snes, solver->jacobian, &slot->display));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Prepares a slot for SNESSetFromOptions() */
static PetscErrorCode SlotSetFromOptions(Slot *slot)
{
  const PetscObject snes = (PetscObject)slot->takeover.snes;

  PetscFunctionBegin;
  PetscCall(TakeoverGiveBack(&slot->takeover));
  if (!slot->takeover.lag_is_given) PetscCall(PetscOptionsHasName(snes->options, snes->prefix, "-snes_lag_jacobian", &slot->takeover.lag_is_given));
  if (slot->linear) PetscCall(ShiftedSolverSetFromOptions(slot->linear));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A stage's own SNES reads its options on top of the common ones. It gets a KSP of its own if they configure one, or the program wants one. */
static PetscErrorCode OwnSNESSetFromOptions(StageSolver solver, PetscInt index)
{
  Slot      *slot = &solver->own[index];
  const SNES snes = slot->takeover.snes;
  PetscBool  is_configured;
  OptionList inherited;

  PetscFunctionBegin;
  PetscCall(WarnOfOptions(snes, solver->equation->ts, (const char *[]){"snes_mf", "snes_fd", NULL},
                          "with a stage's prefix; both stages form their Jacobians alike"));
  PetscCall(SlotFindLinearOptions(solver, slot, LINEAR_SOLVER_FAMILIES, &is_configured));
  if (!slot->linear && (is_configured || solver->is_programs[index]))
    PetscCall(ShiftedSolverCreateKSP(solver->equation, solver->jacobian, snes, &slot->linear));
  PetscCall(InheritedOptionsPush(snes, solver->common.takeover.snes, &inherited));
  PetscCall(SlotSetFromOptions(slot));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(InheritedOptionsPop(snes, &inherited));
  PetscCall(SNESSetUseMatrixFree(snes, PETSC_FALSE, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* TSSetFromOptions() goes on to call SNESSetFromOptions() on the common SNES */
PetscErrorCode StageSolverSetFromOptions(StageSolver solver)
{
  PetscFunctionBegin;
  PetscCall(BindCommonSNES(solver));
  PetscCall(SlotFindLinearOptions(solver, &solver->common, (const char *[]){"ksp_", "pc_", NULL}, &solver->ksp_is_chosen));
  PetscCall(SlotSetFromOptions(&solver->common));
  for (PetscInt k = 0; k < solver->num_stages; k++) {
    char      prefix[256];
    PetscBool has_options;

    PetscCall(GetStagePrefix(solver, k, sizeof(prefix), prefix));
    PetscCall(OptionsHaveAny(((PetscObject)solver->equation->ts)->options, prefix, SOLVER_FAMILIES, OPTIONS_ALL, &has_options));
    if (has_options && !solver->own[k].takeover.snes) PetscCall(CreateOwnSNES(solver, k));
    if (solver->own[k].takeover.snes) PetscCall(OwnSNESSetFromOptions(solver, k));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives a stage a SNES and a KSP of its own, for the program to configure */
PetscErrorCode StageSolverGetOwnSNES(StageSolver solver, PetscInt index, SNES *snes)
{
  Slot *slot;

  PetscFunctionBegin;
  PetscCheck(index >= 0 && index < solver->num_stages, EquationComm(solver->equation), PETSC_ERR_ARG_OUTOFRANGE,
             "Stage %" PetscInt_FMT " is not from 1 to %" PetscInt_FMT, index + 1, solver->num_stages);
  slot = &solver->own[index];
  PetscCall(BindCommonSNES(solver));
  if (!slot->takeover.snes) PetscCall(CreateOwnSNES(solver, index));
  solver->is_programs[index] = PETSC_TRUE;
  if (!slot->linear) PetscCall(OwnSNESSetFromOptions(solver, index));
  *snes = slot->takeover.snes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Warns of the options that a slot which has just been taken over leaves without effect */
static PetscErrorCode SlotWarn(StageSolver solver, Slot *slot)
{
  const char *const unused[] = {"snes_function_type", "snes_npc_side", "snes_check_jacobian_domain_error", NULL};
  const TS          ts       = solver->equation->ts;
  PetscBool         uses_ksp = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(WarnOfOptions(slot->takeover.snes, ts, unused, "it has no meaning for a stage"));
  for (PetscInt k = 0; k < solver->num_stages; k++)
    if (StageSolverGetShiftedSolver(solver, k) != solver->program_linear) uses_ksp = PETSC_TRUE;
  if (!uses_ksp) PetscCall(WarnOfIdleKSP(slot->takeover.snes, ts, (PetscBool)(slot->display || solver->common.display)));
  if (slot != &solver->common && slot->linear) PetscCall(WarnOfUninheritedPC(slot->takeover.snes, ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* SNESSolve() would allocate two vectors that the iteration does not use */
static PetscErrorCode LendVector(Vec X, Vec *place)
{
  PetscFunctionBegin;
  if (*place) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectReference((PetscObject)X));
  *place = X;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SlotBeginStep(StageSolver solver, Slot *slot, PetscBool ksp_is_at_work)
{
  const SNES snes = slot->takeover.snes;
  PetscBool  is_current;
  OptionList inherited;

  PetscFunctionBegin;
  PetscCall(DropUnsupportedSettings(snes, solver->equation->ts));
  PetscCall(TakeoverIsCurrent(&slot->takeover, &is_current));
  if (!is_current) {
    PetscCall(InheritedOptionsPush(snes, solver->common.takeover.snes, &inherited));
    PetscCall(TakeoverTake(&slot->takeover, solver->equation->ts));
    PetscCall(SlotWarn(solver, slot));
    PetscCall(InheritedOptionsPop(snes, &inherited));
  }
  PetscCall(LendVector(solver->task.corrector.residual[0], &snes->vec_func));
  PetscCall(LendVector(solver->task.corrector.X[1], &snes->vec_sol_update));
  /* SNESView() then shows only the KSPs that are at work */
  snes->usesksp = ksp_is_at_work;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The program may replace or reconfigure a SNES at any time, so this precedes every step */
PetscErrorCode StageSolverBeginStep(StageSolver solver)
{
  PetscBool common_ksp_is_at_work = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(BindCommonSNES(solver));
  for (PetscInt k = 0; k < solver->num_stages; k++)
    if (StageSolverGetShiftedSolver(solver, k) == solver->common.linear) common_ksp_is_at_work = PETSC_TRUE;
  PetscCall(SlotBeginStep(solver, &solver->common, common_ksp_is_at_work));
  for (PetscInt k = 0; k < solver->num_stages; k++) {
    Slot *slot = &solver->own[k];

    if (!slot->takeover.snes) continue;
    PetscCall(SlotBeginStep(solver, slot, (PetscBool)(slot->linear != NULL)));
    if (!solver->is_programs[k]) PetscCall(FollowCommonSNES(slot->takeover.snes, solver->common.takeover.snes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a start, the rates of earlier steps say nothing */
void StageSolverForgetRates(StageSolver solver)
{
  NewtonForgetRates(&solver->task.rates);
}

/* The worst ratio of two Newton corrections of late */
PetscReal StageSolverGetRecentRate(StageSolver solver)
{
  return solver->task.rates.recent_rate;
}

static void SelectStage(StageSolver solver, const Stage *stage)
{
  Corrector  *corrector = &solver->task.corrector;
  const Slot *own       = &solver->own[stage->index];

  corrector->stage            = stage;
  corrector->linear           = StageSolverGetShiftedSolver(solver, stage->index);
  corrector->linear_is_shared = (PetscBool)(corrector->linear == StageSolverGetShiftedSolver(solver, solver->num_stages - 1 - stage->index));
  corrector->displays[0]      = corrector->linear == solver->program_linear ? solver->common.display : NULL;
  corrector->displays[1]      = own->linear ? NULL : own->display;
}

/* Solves a stage from the guess in its point */
PetscErrorCode StageSolverSolve(StageSolver solver, const Stage *stage, SNESConvergedReason *reason)
{
  const Takeover *takeover = &GetSlot(solver, stage->index)->takeover, *common = &solver->common.takeover;
  const SNES      snes = takeover->snes;
  NewtonTask     *task = &solver->task;
  PetscErrorCode  outcome;

  PetscFunctionBegin;
  SelectStage(solver, stage);
  ChecksFind(&task->checks, snes, common->snes);
  task->common  = common->snes;
  task->method  = takeover->has_chosen_type ? takeover->method : common->method;
  task->shifted = (ShiftedSettings){.jacobian_is_lagged = (PetscBool)(takeover->lag_is_given || snes->lagjacobian != 1),
                                    .jacobian_lag       = {snes->lagjacobian, snes->lagjac_persist},
                                    .pc_lag             = {snes->lagpreconditioner, snes->lagpre_persist},
                                    .max_failures       = snes->maxLinearSolveFailures};
  snes->data    = task;
  outcome       = SNESSolve(snes, NULL, stage->site.x->u);
  snes->data    = NULL;
  PetscCall(outcome);
  solver->equation->ts->snes_its += snes->iter;
  *reason = snes->reason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The vector for StageSolverFilter() to read. The next solve overwrites it. */
Vec StageSolverGetDefect(StageSolver solver)
{
  return solver->task.corrector.residual[1];
}

/* The error that the defect causes in the stage that was solved last is `factor` times Error, which holds until the next solve */
PetscErrorCode StageSolverFilter(StageSolver solver, const Stage *stage, Vec *Error, PetscReal *factor)
{
  PetscFunctionBegin;
  SelectStage(solver, stage);
  PetscCall(CorrectorFilter(&solver->task.corrector, factor));
  *Error = solver->task.corrector.X[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As TSITSFOAddCorrection() */
PetscErrorCode StageSolverAddCorrection(StageSolver solver, PetscInt first, PetscInt n, const PetscReal re[], const PetscReal im[])
{
  return CorrectorAddPiece(&solver->task.corrector, first, n, re, im);
}

/* For an ASCII viewer */
PetscErrorCode StageSolverView(StageSolver solver, PetscViewer viewer)
{
  const ShiftedCounts *counts = StageSolverGetCounts(solver);

  PetscFunctionBegin;
  PetscCall(BindCommonSNES(solver));
  PetscCall(PetscViewerASCIIPrintf(viewer, "%" PetscInt_FMT " shifted solves with %" PetscInt_FMT " set-ups\n", counts->solves, counts->setups));
  for (PetscInt k = 0; k < solver->num_stages; k++) {
    const SNES own = solver->own[k].takeover.snes;

    PetscCall(PetscViewerASCIIPrintf(viewer, "stage %" PetscInt_FMT ": %s SNES, and in each iteration\n", k + 1, own ? "its own" : "the common"));
    PetscCall(PetscViewerASCIIPushTab(viewer));
    PetscCall(ShiftedSolverView(StageSolverGetShiftedSolver(solver, k), viewer));
    if (own) PetscCall(SNESView(own, viewer));
    PetscCall(PetscViewerASCIIPopTab(viewer));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
