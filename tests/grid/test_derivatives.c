/* The Jacobian, assembled and matrix-free, and the time derivative agree with differences of the residual. */
#include "support.h"

#define REACTIONS(u_walls, v_walls, w_walls, diffusion)                                                                                              \
  "species:\n"                                                                                                                                       \
  "  u:\n    diffusion: " diffusion "\n    reaction: u*v - w^2 + sin(t + x)\n    initial: 1 + x^2\n    boundary: " u_walls "\n"                      \
  "  v:\n    diffusion: 0.3\n    reaction: exp(-u)*t - v^3\n    initial: cos(3*x)\n    algebraic: true\n    boundary: " v_walls "\n"                 \
  "  w:\n    reaction: u*w + v\n    initial: 2 - x\n    boundary: " w_walls "\n"
#define PINNED_LEFT  "{left: {dirichlet: sin(3*t) + 2}, right: {robin: [2, 3, cos(2*t)]}"
#define PINNED_RIGHT "{left: {neumann: t^2}, right: {dirichlet: exp(t)}"
#define PERIODIC_Y   ", bottom: periodic, top: periodic"

static const Case cases[] = {
    {"1D", {9}, REACTIONS(PINNED_LEFT "}", PINNED_RIGHT "}", "noflux", "1 + x")},
    {"1D, a point a rank", {4}, REACTIONS(PINNED_LEFT "}", PINNED_RIGHT "}", "noflux", "1 + x")},
    {"1D, several strips", {1100}, REACTIONS("periodic", "periodic", "periodic", "1e-4")},
    {"2D", {7, 6}, REACTIONS(PINNED_LEFT ", bottom: {neumann: x*t}, top: {dirichlet: x + t^2}}", "{dirichlet: x*y*t}", "noflux", "1 + x*y")},
    {"2D, tiny", {2, 2}, REACTIONS(PINNED_LEFT PERIODIC_Y "}", PINNED_RIGHT PERIODIC_Y "}", "noflux", "2")},
    {"2D, long rows", {300, 3}, REACTIONS("{robin: [1, 2, t*x]}", "noflux", "noflux", "1e-2")},
    {"3D",
     {5, 4, 6},
     REACTIONS(PINNED_LEFT  PERIODIC_Y ", back: {dirichlet: t*x}, front: {robin: [1, 1, y*t^2]}}",
               PINNED_RIGHT PERIODIC_Y ", back: noflux, front: {dirichlet: sin(t)}}", "noflux", "2 + sin(x + z)*cos(2*pi*y)")},
    {"3D, one species", {4, 5, 3}, "species:\n  u: {diffusion: 1, reaction: u^2*t, initial: x + y*z, boundary: {dirichlet: cos(t + x)}}\n"},
    {"1D, order 4, a rank sees the far wall", {6}, "order: 4\n" REACTIONS(PINNED_LEFT "}", PINNED_RIGHT "}", "noflux", "1 + x")},
    {"1D, order 16, fewest points", {18}, "order: 16\n" REACTIONS(PINNED_LEFT "}", PINNED_RIGHT "}", "noflux", "1 + x")},
    {"1D, order 16, uniform", {19}, "order: 16\n" REACTIONS(PINNED_LEFT "}", PINNED_RIGHT "}", "noflux", "2")},
    {"1D, order 14, around the axis", {15}, "order: 14\n" REACTIONS("periodic", "periodic", "periodic", "2 + sin(2*pi*x)")},
    {"1D, order 10, several strips", {1027}, "order: 10\ndomain: {x: [0, 2]}\n" REACTIONS("{robin: [1, 2, t]}", "noflux", "noflux", "1e-4*(1 + x)")},
    {"2D, order 8",
     {19, 21},
     "order: 8\n" REACTIONS(PINNED_LEFT ", bottom: {neumann: x*t}, top: {dirichlet: x + t^2}}", "{dirichlet: x*y*t}", "noflux", "1 + x*y")},
    {"2D, order 12, uniform", {261, 18}, "order: 12\n" REACTIONS("{robin: [1, 2, t*x]}", "{dirichlet: x*y*t}", "noflux", "1e-2")},
    {"3D, order 6",
     {11, 7, 10},
     "order: 6\n" REACTIONS(PINNED_LEFT  PERIODIC_Y ", back: {dirichlet: t*x}, front: {robin: [1, 1, y*t^2]}}",
                            PINNED_RIGHT PERIODIC_Y ", back: noflux, front: {dirichlet: sin(t)}}", "noflux", "2 + sin(x + z)*cos(2*pi*y)")},
};

static const PetscReal now = 0.7, shift = 13, delta = 1e-5;

/* The central difference of the residual along (t + s rate, U + s X, V + s Y) */
static PetscErrorCode Difference(Problem *problem, PetscReal rate, Vec V, Vec X, Vec Y, Vec D)
{
  Vec *work;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicateVecs(V, 3, &work));
  PetscCall(VecZeroEntries(D));
  for (PetscInt sign = -1; sign <= 1; sign += 2) {
    PetscCall(VecWAXPY(work[0], sign * delta, X, problem->U));
    PetscCall(VecWAXPY(work[1], sign * delta, Y, V));
    PetscCall(RDSpaceResidual(problem->space, now + sign * delta * rate, work[0], work[1], PETSC_TRUE, work[2]));
    PetscCall(VecAXPY(D, sign / (2 * delta), work[2]));
  }
  PetscCall(VecDestroyVecs(3, &work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Compare(const Case *test, const char quantity[], Vec X, Vec Y, PetscReal tolerance)
{
  PetscReal difference;

  PetscFunctionBeginUser;
  PetscCall(RelativeDifference(X, Y, &difference));
  PetscCall(Expect(test->name, quantity, difference, 0, tolerance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(const Case *test)
{
  Problem problem;
  Vec    *all, V, X, Y, Expected, Found, R;
  Mat     A, Shell;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(test, &problem));
  PetscCall(VecDuplicateVecs(problem.U, 6, &all));
  V = all[0], X = all[1], Y = all[2], Expected = all[3], Found = all[4], R = all[5];
  PetscCall(FillNoise(problem.space, 1, V));
  PetscCall(FillNoise(problem.space, 2, X));

  PetscCall(VecAXPBY(Y, shift, 0, X));
  PetscCall(Difference(&problem, 0, V, X, Y, Expected));
  PetscCall(DMCreateMatrix(problem.grid->dm, &A));
  PetscCall(RDSpaceAssemble(problem.space, problem.grid->dm, now, problem.U, shift, PETSC_TRUE, A));
  PetscCall(MatMult(A, X, Found));
  PetscCall(Compare(test, "the assembled Jacobian's error", Found, Expected, 1e-9));
  PetscCall(RDShellCreate(problem.grid->dm, &Shell));
  PetscCall(RDShellLinearize(Shell, now, problem.U, shift));
  PetscCall(MatMult(Shell, X, R));
  PetscCall(Compare(test, "the matrix-free Jacobian's difference from it", R, Found, 1e-14));

  PetscCall(Difference(&problem, 1, V, V, X, Expected));
  PetscCall(RDSpaceTimeDerivative(problem.space, now, problem.U, V, X, R, Found));
  PetscCall(Compare(test, "the time derivative's error", Found, Expected, 1e-8));
  PetscCall(RDSpaceResidual(problem.space, now, problem.U, V, PETSC_TRUE, Expected));
  PetscCall(Compare(test, "the difference of the residual that comes with it", R, Expected, 1e-14));

  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&Shell));
  PetscCall(VecDestroyVecs(6, &all));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunTests(void)
{
  PetscFunctionBeginUser;
  FOR_EACH(i, cases) PetscCall(Check(&cases[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
