/* Poses a grid's equations to a TS, and chooses the linear solvers that suit its type and the options. */
#include <petsc/private/snesimpl.h>
#include "grid/gridimpl.h"
#include "solver_options.h"

/* Single precision makes the preconditioner slightly nonlinear, which a Krylov method notices below this tolerance */
#define SINGLE_PRECISION_RTOL 1e-6

/* PCMG coarsens until an axis would have fewer points than this */
#define COARSEST_POINTS 5

typedef struct {
  const char *name;
  PetscBool   is_explicit, solves_daes, takes_shift_solver, needs_matrix;
} Method;

/* Any other type might ignore a part of the equations without a word */
static const Method methods[] = {
    {.name = TSITSFO, .solves_daes = PETSC_TRUE, .takes_shift_solver = PETSC_TRUE},
    {.name = TSGL4, .solves_daes = PETSC_TRUE, .takes_shift_solver = PETSC_TRUE},
    {.name = TSBDF, .solves_daes = PETSC_TRUE},
    {.name = TSARKIMEX, .solves_daes = PETSC_TRUE},
    {.name = TSROSW, .solves_daes = PETSC_TRUE},
    {.name = TSBEULER, .solves_daes = PETSC_TRUE},
    {.name = TSCN},
    {.name = TSTHETA},
    {.name = TSALPHA},
    {.name = TSIRK, .needs_matrix = PETSC_TRUE},
    {.name = TSRK, .is_explicit = PETSC_TRUE},
    {.name = TSSSP, .is_explicit = PETSC_TRUE},
    {.name = TSEULER, .is_explicit = PETSC_TRUE},
};

static PetscErrorCode FormIFunction(PETSC_UNUSED TS ts, PetscReal t, Vec U, Vec Udot, Vec R, void *ctx)
{
  RDGrid  grid = ctx;
  RDSpace space;
  DM      dm;

  PetscFunctionBegin;
  PetscCall(TSGetDM(ts, &dm));
  if (dm == grid->dm) space = grid->space;
  else PetscCall(RDSpaceGet(dm, &space));
  PetscCall(RDSpaceResidual(space, PetscClipInterval(t, grid->space->earliest, grid->space->latest), U, Udot, grid->implicit_reaction, R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormReaction(PETSC_UNUSED TS ts, PetscReal t, Vec U, Vec F, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(RDSpaceReaction(((RDGrid)ctx)->space, t, U, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormRightHandSide(PETSC_UNUSED TS ts, PetscReal t, Vec U, Vec F, void *ctx)
{
  return RDGridRates(ctx, t, U, F);
}

static PetscErrorCode FormTimeDerivative(PETSC_UNUSED TS ts, PetscReal t, Vec U, Vec Udot, Vec Uddot, Vec R, Vec Rdot, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(RDSpaceTimeDerivative(((RDGrid)ctx)->space, t, U, Udot, Uddot, R, Rdot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormIJacobian(TS ts, PetscReal t, Vec U, PETSC_UNUSED Vec Udot, PetscReal shift, Mat A, Mat P, void *ctx)
{
  RDGrid    grid = ctx;
  PetscBool is_shell;
  DM        dm;

  PetscFunctionBegin;
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(PetscObjectTypeCompare((PetscObject)P, MATSHELL, &is_shell));
  PetscCall(RDSpaceMeasureVec(grid->space, t, U, RD_FOR_EQUATIONS));
  if (is_shell) PetscCall(RDShellLinearize(P, t, U, shift));
  else PetscCall(RDSpaceAssemble(grid->space, dm, t, U, shift, grid->implicit_reaction, P));
  if (A == P) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATSHELL, &is_shell));
  if (is_shell) PetscCall(RDShellLinearize(A, t, U, shift));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The equations must suit the type before TSSetFromOptions() sets it */
static PetscErrorCode FindMethod(RDGrid grid, TS ts, const Method **method)
{
  char   name[64], known[256] = "";
  TSType fallback;

  PetscFunctionBegin;
  PetscCall(TSGetType(ts, &fallback));
  PetscCall(PetscStrncpy(name, fallback ? fallback : TSITSFO, sizeof name));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-ts_type", name, sizeof name, NULL));
  for (*method = methods; *method < methods + PETSC_STATIC_ARRAY_LENGTH(methods); ++*method) {
    if (!strcmp(name, (*method)->name)) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(PetscStrlcat(known, " ", sizeof known));
    PetscCall(PetscStrlcat(known, (*method)->name, sizeof known));
  }
  SETERRQ(grid->space->mesh.comm, PETSC_ERR_USER_INPUT, "-ts_type '%s' is not one of those that solve these equations:%s", name, known);
}

static PetscErrorCode ReadOptions(RDGrid grid)
{
  const char *const precisions[] = {"auto", "double"};
  PetscBool         imex         = PETSC_FALSE;
  PetscInt          precision    = RD_PRECISION_AUTO;

  PetscFunctionBegin;
  PetscOptionsBegin(grid->space->mesh.comm, NULL, "Reaction-diffusion grid options", NULL);
  PetscCall(PetscOptionsBool("-rd_imex", "With -ts_type arkimex, treat the reaction explicitly", NULL, imex, &imex, NULL));
  PetscCall(PetscOptionsEList("-rd_mg_precision", "Of the multigrid cycle; auto is single where that is safe", NULL, precisions, 2,
                              precisions[precision], &precision, NULL));
  PetscOptionsEnd();
  grid->implicit_reaction = PetscNot(imex);
  /* The border of a nonlocal model takes differences of the cycle's results */
  grid->precision = grid->space->model->is_nonlocal ? RD_PRECISION_DOUBLE : (RDPrecision)precision;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PoseEquations(RDGrid grid, TS ts, const Method *method)
{
  RDModel     model     = grid->space->model;
  MPI_Comm    comm      = grid->space->mesh.comm;
  const char *algebraic = NULL;

  PetscFunctionBegin;
  for (PetscInt s = model->num_species - 1; s >= 0; s--)
    if (model->species[s].algebraic) algebraic = model->species[s].name;
  PetscCheck(!algebraic || method->solves_daes, comm, PETSC_ERR_USER_INPUT, "-ts_type %s cannot solve for the algebraic species '%s'", method->name,
             algebraic);
  PetscCheck(grid->implicit_reaction || !strcmp(method->name, TSARKIMEX), comm, PETSC_ERR_USER_INPUT, "-rd_imex needs -ts_type arkimex, not %s",
             method->name);
  PetscCheck(grid->implicit_reaction || !algebraic, comm, PETSC_ERR_USER_INPUT, "-rd_imex cannot solve for the algebraic species '%s'", algebraic);
  PetscCall(TSSetDM(ts, grid->dm));
  PetscCall(TSSetEquationType(ts, algebraic ? TS_EQ_DAE_IMPLICIT_INDEX1 : TS_EQ_ODE_EXPLICIT));
  if (method->is_explicit) PetscCall(TSSetRHSFunction(ts, NULL, FormRightHandSide, grid));
  else PetscCall(TSSetIFunction(ts, NULL, FormIFunction, grid));
  if (!grid->implicit_reaction) PetscCall(TSSetRHSFunction(ts, NULL, FormReaction, grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As many as DMCoarsen() can make by halving every axis, while each rank keeps two points along it */
static PetscErrorCode CountNestedLevels(RDSpace space, PetscInt *levels)
{
  const PetscInt *ranks = space->mesh.ranks;

  PetscFunctionBegin;
  *levels = space->mesh.dim ? PETSC_MAX_INT : 1;
  for (PetscInt axis = 0; axis < PetscMin(space->mesh.dim, 3); axis++) {
    PetscInt cells = space->mesh.layout.points[axis] - (space->model->periodic[axis] ? 0 : 1), count = 1;

    for (; cells % 2 == 0 && cells / 2 >= PetscMax(COARSEST_POINTS, 2 * ranks[axis]); cells /= 2) count++;
    *levels = PetscMin(*levels, count);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetKSP(TS ts, SNES *snes, KSP *ksp, PC *pc)
{
  PetscFunctionBegin;
  PetscCall(TSGetSNES(ts, snes));
  PetscCall(SNESGetKSP(*snes, ksp));
  PetscCall(KSPGetPC(*ksp, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the options and the model ask of the linear solvers */
typedef struct {
  PetscBool per_stage;    /* a stage of TSITSFO has a KSP of its own */
  PetscBool shift_solver; /* the others use RDShiftSolve() */
  PetscBool cycles;       /* the multigrid cycle can serve */
  PetscBool rough;        /* but not without a Krylov method */
  PetscBool assembled;
  PetscBool true_products; /* the assembled matrix is only a linearization of low order, so the Krylov method gets the true one */
  PetscBool point_solver;  /* RDSetPointSolver() takes the place of PETSc's LU */
  char      pc_type[64];   /* empty for PETSc's default */
} Plan;

static PetscErrorCode MakePlan(RDSpace space, const Method *method, Plan *plan)
{
  static const char *const for_matrix[] = {"snes_fd", "snes_test_jacobian", "dm_mat_type", NULL};
  static const char *const for_stage[]  = {"itsfo_stage1_ksp_", "itsfo_stage1_pc_", "itsfo_stage2_ksp_", "itsfo_stage2_pc_", NULL};
  static const char *const for_ksp[]    = {"ksp_", "pc_", "snes_mf", NULL};
  PetscBool                wants_matrix, wants_ksp, wants_no_pc, suffices = PETSC_TRUE;
  const char              *fallback;

  PetscFunctionBegin;
  PetscCall(OptionsHaveAny(NULL, NULL, for_matrix, OPTIONS_CONFIGURING, &wants_matrix));
  PetscCall(OptionsHaveAny(NULL, NULL, for_stage, OPTIONS_CONFIGURING, &plan->per_stage));
  PetscCall(OptionsHaveAny(NULL, NULL, for_ksp, OPTIONS_CONFIGURING, &wants_ksp));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-snes_mf", &wants_no_pc));
  plan->cycles       = (PetscBool)(space->mesh.dim && RDCycleHasPivots(space));
  plan->shift_solver = (PetscBool)(method->takes_shift_solver && !wants_matrix && !wants_ksp && (plan->cycles || !space->mesh.dim || space->general));
  if (plan->shift_solver) PetscCall(RDCycleSuffices(space, &suffices));
  plan->rough = PetscNot(suffices);
  if (plan->rough) plan->shift_solver = PETSC_FALSE;
  /* Wide stencils reach across a jump, which the smoother cannot follow, and on a line the factors stay narrow */
  if (plan->rough && space->mesh.dim == 1 && space->mesh.layout.order > 2) plan->cycles = plan->rough = PETSC_FALSE;

  wants_matrix = (PetscBool)(wants_matrix || plan->per_stage || method->needs_matrix);
  PetscCheck(!wants_matrix || !space->model->is_nonlocal, space->mesh.comm, PETSC_ERR_USER_INPUT,
             "a model with lumped species or integrals has no assembled Jacobian, which -ts_type irk, -snes_fd, -dm_mat_type and options for one "
             "stage need");
  plan->true_products = (PetscBool)(space->general && !wants_matrix);
  plan->point_solver  = (PetscBool)(!space->mesh.dim && !method->takes_shift_solver && !wants_matrix && !wants_ksp);
  fallback            = method->needs_matrix || wants_no_pc ? "" : !plan->cycles ? PCLU : wants_matrix ? "" : PCRDMG;
  PetscCall(PetscStrncpy(plan->pc_type, fallback, sizeof plan->pc_type));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-pc_type", plan->pc_type, sizeof plan->pc_type, NULL));
  plan->assembled = (PetscBool)(strcmp(plan->pc_type, PCRDMG) != 0);
  PetscCheck(plan->assembled || (plan->cycles && !wants_matrix), space->mesh.comm, PETSC_ERR_USER_INPUT, "-pc_type " PCRDMG " is matrix-free, but %s",
             plan->cycles ? "other options need a matrix" : "this model needs a factorization; use -pc_type lu");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The defaults, which TSSetFromOptions() may still change */
static PetscErrorCode PrepareKSP(RDSpace space, TS ts, const Plan *plan)
{
  const PetscBool is_lu = (PetscBool)!strcmp(plan->pc_type, PCLU), is_mg = (PetscBool)!strcmp(plan->pc_type, PCMG);
  PetscBool       has_levels;
  PetscInt        levels = 1;
  SNES            snes;
  KSP             ksp;
  PC              pc;

  PetscFunctionBegin;
  PetscCall(GetKSP(ts, &snes, &ksp, &pc));
  if (is_lu || is_mg || !plan->assembled) PetscCall(PCSetType(pc, plan->pc_type));
  if (plan->point_solver) PetscCall(RDSetPointSolver(pc, space->model));
  if (is_lu && !plan->cycles && !plan->true_products) PetscCall(KSPSetType(ksp, KSPPREONLY));
#if defined(PETSC_HAVE_MUMPS)
  if (is_lu && !plan->cycles && space->mesh.dim) PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS)); /* PETSc's own sparse LU does not pivot */
#endif
  if (plan->rough) PetscCall(KSPSetType(ksp, KSPLGMRES)); /* TSITSFO may do without plain GMRES when one solve was easy */
  if (is_mg && space->general) {
    PetscCall(PCMGSetGalerkin(pc, PC_MG_GALERKIN_PMAT));
    PetscCall(PCSetUseAmat(pc, PETSC_FALSE));
  }
  PetscCall(PetscOptionsHasName(NULL, NULL, "-pc_mg_levels", &has_levels));
  if (!is_mg || has_levels) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CountNestedLevels(space, &levels));
  PetscCall(PCMGSetLevels(pc, levels, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FinishKSP(RDGrid grid, TS ts, const Method *method, const Plan *plan)
{
  SNES      snes;
  KSP       ksp;
  PC        pc;
  KSPType   ksp_type;
  PCType    pc_type;
  PetscReal rtol;
  PetscBool adapts_rtol;

  PetscFunctionBegin;
  PetscCall(GetKSP(ts, &snes, &ksp, &pc));
  /* PETSc has read no KSP options for a SNES type without a KSP, but itsfo and gl4 use one under every type */
  if (method->takes_shift_solver && !snes->usesksp) PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPGetTolerances(ksp, &rtol, NULL, NULL, NULL));
  if (rtol < SINGLE_PRECISION_RTOL) grid->precision = RD_PRECISION_DOUBLE;
  /* Eisenstat and Walker's tolerances need the same hook, in the types that use them */
  PetscCall(SNESKSPGetUseEW(snes, &adapts_rtol));
  if (method->takes_shift_solver) adapts_rtol = PETSC_FALSE;
  if (!plan->assembled && !adapts_rtol && !grid->space->model->is_nonlocal) PetscCall(KSPSetPostSolve(ksp, RDShellConserve, NULL));

  PetscCall(KSPGetType(ksp, &ksp_type));
  PetscCall(PCGetType(pc, &pc_type));
  if (!plan->assembled) pc_type = "matrix-free multigrid";
  if (plan->point_solver) pc_type = PCLU;
  if (plan->per_stage) PetscCall(PetscStrncpy(grid->solver_name, "a solver for each stage", sizeof grid->solver_name));
  else if (plan->shift_solver)
    PetscCall(PetscStrncpy(grid->solver_name,
                           plan->cycles                            ? "matrix-free complex multigrid"
                           : RDPointLUIsSparse(grid->space->model) ? "complex sparse LU"
                                                                   : "complex dense LU",
                           sizeof grid->solver_name));
  else
    PetscCall(PetscSNPrintf(grid->solver_name, sizeof grid->solver_name, "%s with %s", ksp_type ? ksp_type : KSPGMRES,
                            pc_type ? pc_type : "PETSc's default preconditioner"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetJacobian(RDGrid grid, TS ts, const Plan *plan)
{
  Mat A = NULL, P = NULL;

  PetscFunctionBegin;
  if (plan->assembled && plan->true_products) {
    PetscCall(RDShellCreate(grid->dm, &A));
    PetscCall(DMCreateMatrix(grid->dm, &P));
  }
  PetscCall(TSSetIJacobian(ts, A, P, FormIJacobian, grid));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGridSetUpTS(RDGrid grid, TS ts)
{
  RDModel         model          = grid->space->model;
  const Method   *method         = methods;
  Plan            plan           = {0};
  const PetscBool has_derivative = (PetscBool)(model->derivative || !model->reaction);

  PetscFunctionBegin;
  PetscCall(FindMethod(grid, ts, &method));
  PetscCall(ReadOptions(grid));
  PetscCall(TSSetType(ts, method->name));
  PetscCall(PoseEquations(grid, ts, method));
  if (method->is_explicit) {
    PetscCall(PetscStrncpy(grid->solver_name, "none", sizeof grid->solver_name));
    PetscCall(TSSetFromOptions(ts));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MakePlan(grid->space, method, &plan));
  PetscCall(DMDASetGetMatrix(grid->dm, plan.assembled ? RDSpaceCreateMatrix : RDShellCreate));
  PetscCall(SetJacobian(grid, ts, &plan));
  grid->uses_ladder = (PetscBool)(plan.shift_solver && !plan.per_stage && grid->space->general);
  if (has_derivative) PetscCall(TSITSFOSetTimeDerivative(ts, FormTimeDerivative, grid));
  if (plan.shift_solver) PetscCall(TSITSFOSetShiftSolver(ts, RDShiftSetUp, RDShiftSolve, grid));
  if (plan.shift_solver) PetscCall(TSITSFOSetShiftSolverView(ts, RDShiftView));
  if (has_derivative && plan.shift_solver && model->dim && !model->is_nonlocal) PetscCall(TSITSFOSetFusedSolver(ts, RDShiftSolveFused, grid));
  PetscCall(PrepareKSP(grid->space, ts, &plan));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(FinishKSP(grid, ts, method, &plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGridGetSolverName(RDGrid grid, const char *name[])
{
  PetscFunctionBegin;
  if (grid->uses_ladder) PetscCall(RDLadderDescribe(&grid->shifted.ladder, grid->space, sizeof grid->solver_name, grid->solver_name));
  *name = grid->solver_name;
  PetscFunctionReturn(PETSC_SUCCESS);
}
