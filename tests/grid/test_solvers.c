/* Every integrator and linear solver that the grid offers reaches the same answer, and those that cannot are refused. */
#include "support.h"

/* Each exact solution is quadratic in space, so the grid adds no error to it */
#define PAIR                                                                                                                                         \
  "definitions:\n  U: sin(3*t)*(1 + x^2 + y^2)\n  V: exp(-t)*(2 - x^2)\n"                                                                            \
  "species:\n"                                                                                                                                       \
  "  u:\n    diffusion: 0.1\n    reaction: u*v - U*V + 3*cos(3*t)*(1 + x^2 + y^2) - 0.4*sin(3*t)\n"                                                  \
  "    initial: U\n    exact: U\n    boundary: {dirichlet: U}\n"                                                                                     \
  "  v:\n    diffusion: 0.05\n    reaction: U^2 - u^2 - v + 0.1*exp(-t)\n    initial: V\n    exact: V\n"                                             \
  "    boundary: {left: noflux, right: {neumann: -2*exp(-t)}, bottom: noflux, top: noflux}\n"
static const Case pair = {"pair", {21, 21}, PAIR}, pair_8 = {"pair at order 8", {21, 21}, "order: 8\n" PAIR};
static const Case pair_16 = {"pair at order 16", {21, 19}, "order: 16\n" PAIR};

static const Case elliptic = {"elliptic",
                              {13, 10},
                              "definitions:\n  V: exp(-t)*(1 + x^2)\n"
                              "species:\n"
                              "  u: {reaction: -v, initial: V, exact: V, boundary: noflux}\n"
                              "  v: {diffusion: 1, reaction: u - v - 2*exp(-t), algebraic: true, initial: V, exact: V, boundary: {dirichlet: V}}\n"};

/* Neither algebraic equation contains its own species */
#define CROSSED(walls)                                                                                                                               \
  "species:\n"                                                                                                                                       \
  "  u: {reaction: -w, initial: 1, exact: exp(-2*t)" walls "}\n"                                                                                     \
  "  v: {reaction: w - 2*u, algebraic: true, initial: 3, exact: 3*exp(-2*t)" walls "}\n"                                                             \
  "  w: {reaction: v - 3*u, algebraic: true, initial: 2, exact: 2*exp(-2*t)" walls "}\n"
static const Case              crossed_point = {"crossed, no domain", {0}, CROSSED("")};
PETSC_UNUSED static const Case crossed_line  = {"crossed, 1D", {8}, CROSSED(", boundary: noflux")};

static const Case scales = {"scales",
                            {17, 17},
                            "definitions:\n  V: exp(-t)*(1 + x^2)\n"
                            "species:\n"
                            "  u: {diffusion: 1, reaction: -1e60*v - 2e20*exp(-t), initial: 1e20*V, exact: 1e20*V, boundary: {dirichlet: 1e20*V}}\n"
                            "  v: {diffusion: 1, reaction: -v - 2e-40*exp(-t), initial: 1e-40*V, exact: 1e-40*V, boundary: {dirichlet: 1e-40*V}}\n"};

/* The flux of this steady state is uniform, so it is exact on the grid too; 999/1000 of its rise is across the barrier */
static const Case barrier = {
    "barrier",
    {101, 12},
    "definitions:\n  U: x + 49999*min(max(x - 0.42, 0), 0.02)\n"
    "species:\n  u:\n    diffusion: if(abs(x - 0.43) < 0.01, 1, 5e4)\n    reaction: 3*cos(3*t)*U\n    initial: U\n"
    "    exact: (1 + sin(3*t))*U\n    boundary: {left: {dirichlet: 0}, right: {neumann: 1 + sin(3*t)}, bottom: noflux, top: noflux}\n"};

/* At one point of many an exchange turns so fast that a point smoother barely sees the sum of the species there */
#define EXCHANGING(name, other)                                                                                                                      \
  "  " name ": {diffusion: 1e-5, reaction: K*(" other " - " name ") - " name " + S - 2e-5*T, initial: V, exact: V, boundary: {dirichlet: V}}\n"
static const Case spot = {
    "spot",
    {201},
    "definitions:\n  T: 2 + sin(20*t)\n  V: T*(1 + x^2)\n  S: V + 20*cos(20*t)*(1 + x^2)\n  K: 1e12*max(t - 0.1, 0)^3*(abs(x - 0.5) < 1e-3)\n"
    "species:\n" EXCHANGING("a", "b") EXCHANGING("b", "a")};

static const struct {
  const Case *test;
  const char *options;
  PetscBool   serial;
} runs[] = {
    {&pair, "", PETSC_FALSE},
    {&pair, "-rd_mg_precision double", PETSC_FALSE},
    {&pair, "-ksp_type gmres", PETSC_FALSE},
    {&pair, "-pc_type lu", PETSC_FALSE},
    {&pair, "-pc_type ilu", PETSC_TRUE},
    {&pair, "-pc_type bjacobi", PETSC_FALSE},
    {&pair, "-pc_type mg", PETSC_FALSE},
    {&pair, "-pc_type mg -pc_mg_galerkin", PETSC_FALSE},
    {&pair, "-pc_type gamg", PETSC_FALSE},
#if defined(PETSC_HAVE_HYPRE)
    {&pair, "-pc_type hypre", PETSC_FALSE},
#endif
    {&pair, "-itsfo_stage2_pc_type jacobi", PETSC_FALSE},
    {&pair, "-snes_mf_operator", PETSC_FALSE},
    {&pair, "-snes_fd_color", PETSC_FALSE},
    {&pair, "-snes_mf", PETSC_FALSE},
    {&pair, "-ts_type gl4 -ts_dt 0.02", PETSC_FALSE},
    {&pair, "-ts_type bdf -ts_bdf_order 4", PETSC_FALSE},
    {&pair, "-ts_type bdf -ts_bdf_order 4 -pc_type mg", PETSC_FALSE},
    {&pair, "-ts_type arkimex -ts_arkimex_type 4", PETSC_FALSE},
    {&pair, "-ts_type arkimex -ts_arkimex_type 4 -rd_imex", PETSC_FALSE},
    {&pair, "-ts_type arkimex -ts_arkimex_type 4 -rd_imex -pc_type bjacobi", PETSC_FALSE},
    {&pair, "-ts_type rosw", PETSC_FALSE},
    {&pair, "-ts_type cn -ts_dt 0.002", PETSC_FALSE},
    {&pair, "-ts_type rk -ts_rk_type 5dp", PETSC_FALSE},
    {&pair_16, "", PETSC_FALSE},
    {&pair_16, "-pc_type lu -ksp_type preonly", PETSC_FALSE},
    {&pair_16, "-pc_type asm", PETSC_FALSE},
    {&pair_16, "-ts_type bdf -ts_bdf_order 4", PETSC_FALSE},
    {&pair_16, "-ts_type rk -ts_rk_type 5dp", PETSC_FALSE},
    {&elliptic, "", PETSC_FALSE},
    {&elliptic, "-pc_type lu", PETSC_FALSE},
    {&elliptic, "-ts_type gl4 -ts_dt 0.02", PETSC_FALSE},
    {&elliptic, "-ts_type bdf -ts_bdf_order 4", PETSC_FALSE},
    {&elliptic, "-ts_type arkimex -ts_dt 1e-4", PETSC_FALSE},
    {&elliptic, "-ts_type rosw", PETSC_FALSE},
    {&crossed_point, "", PETSC_TRUE},
    {&crossed_point, "-ts_type bdf -ts_bdf_order 4", PETSC_TRUE},
#if defined(PETSC_HAVE_MUMPS)
    {&crossed_line, "", PETSC_FALSE},
#endif
    {&scales, "-ts_atol 1e-50", PETSC_FALSE},
    {&spot, "-pc_type sor", PETSC_FALSE},
    {&spot, "-pc_type jacobi", PETSC_FALSE},
    {&barrier, "", PETSC_FALSE},
    {&barrier, "-ts_adapt_type none -ts_dt 0.1", PETSC_FALSE},
};

static const struct {
  const Case *test;
  const char *options;
} refusals[] = {
    {&pair, "-ts_type pseudo"}, {&pair, "-ts_type bfd"}, {&pair, "-rd_imex"}, {&elliptic, "-ts_type rk"}, {&elliptic, "-ts_type arkimex -rd_imex"},
};

static PetscErrorCode CheckRun(const Case *test, const char options[])
{
  Problem   problem;
  PetscReal largest[3], l2[3], size, worst = 0;
  char      all[256], name[256];

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(all, sizeof all, "-ts_rtol 1e-7 -ts_atol 1e-7 %s", options));
  PetscCall(PetscSNPrintf(name, sizeof name, "%s [%s]", test->name, options));
  PetscCall(ProblemCreate(test, &problem));
  PetscCall(ProblemSolve(&problem, all, 0.4, NULL));
  PetscCall(RDGridError(problem.grid, 0.4, problem.U, largest, l2));
  for (PetscInt s = 0; s < problem.model->num_species; s++) {
    PetscCall(VecStrideNorm(problem.U, s, NORM_INFINITY, &size));
    worst += largest[s] / size;
  }
  PetscCall(Expect(name, "the relative error", worst, 0, 1e-5));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRefusal(const Case *test, const char options[])
{
  Problem        problem;
  PetscErrorCode outcome;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(test, &problem));
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  outcome = ProblemSolve(&problem, options, 0.4, NULL);
  PetscCall(PetscPopErrorHandler());
  PetscCall(Expect(options, "the error code", outcome, PETSC_ERR_USER_INPUT, PETSC_ERR_USER_INPUT));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunTests(void)
{
  PetscMPIInt ranks;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  FOR_EACH(i, runs) if (ranks == 1 || !runs[i].serial) PetscCall(CheckRun(runs[i].test, runs[i].options));
  FOR_EACH(i, runs) if (runs[i].test == &pair && (ranks == 1 || !runs[i].serial)) PetscCall(CheckRun(&pair_8, runs[i].options));
  FOR_EACH(i, refusals) PetscCall(CheckRefusal(refusals[i].test, refusals[i].options));
  PetscFunctionReturn(PETSC_SUCCESS);
}
