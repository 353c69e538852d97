/* Against manufactured solutions, every kind of boundary has the order that is asked for in every dimension, and order 4 in time is kept. */
#include "support.h"

/* u = e^(x/2 + t) cos(y + t) (2 + sin z) has no symmetry; along a missing axis its factor is constant */
static const char definitions[] = "definitions:\n"
                                  "  X: exp(x/2 + t)\n"
                                  "  Y: cos(%s + t)\n"
                                  "  Z: 2 + sin(%s)\n"
                                  "  U: X*Y*Z\n"
                                  "  Ux: U/2\n"
                                  "  Uy: -%d*X*sin(%s + t)*Z\n"
                                  "  Uz: %d*X*Y*cos(%s)\n"
                                  "  D: 1 + x^2/2\n"
                                  "  forcing: U - X*sin(%s + t)*Z - x*Ux - D*(U/4 - %d*U - %d*X*Y*(Z - 2))\n";

static const char *const sides[]   = {"left", "right", "bottom", "top", "back", "front"};
static const char *const outward[] = {"-Ux", "Ux", "-Uy", "Uy", "-Uz", "Uz"};
static const char *const kinds[]   = {"dirichlet", "neumann", "robin", "mixed"};

#define APPEND(text, ...) PetscSNPrintf((text) + strlen(text), sizeof(text) - strlen(text), __VA_ARGS__)

static PetscErrorCode Error(const Case *test, const char options[], PetscReal *largest, PetscReal *l2)
{
  Problem problem;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(test, &problem));
  PetscCall(ProblemSolve(&problem, options, 0.5, NULL));
  PetscCall(RDGridError(problem.grid, 0.5, problem.U, largest, l2));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSpaceOrder(const char name[], PetscInt dim, PetscBool periodic, const char text[])
{
  PetscReal largest[2], l2[2];

  PetscFunctionBeginUser;
  for (PetscInt fine = 0; fine < 2; fine++) {
    const PetscInt points = (10 << fine) + !periodic;
    const Case     test   = {name, {points, dim > 1 ? points : 0, dim > 2 ? points : 0}, text};

    PetscCall(Error(&test, "-ts_rtol 1e-7 -ts_atol 1e-7", &largest[fine], &l2[fine]));
  }
  PetscCall(Expect(name, "the order of the largest error", log2(largest[0] / largest[1]), 1.85, 2.15));
  PetscCall(Expect(name, "the order of the L2 error", log2(l2[0] / l2[1]), 1.85, 2.15));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends the walls for a solution U whose gradient is Ux, Uy, Uz */
static PetscErrorCode AppendWalls(int dim, int kind, size_t size, char text[])
{
  PetscFunctionBeginUser;
  for (int side = 0; side < 2 * dim; side++) {
    const char *const forms[] = {"      %s: {dirichlet: U}\n", "      %s: {neumann: %s}\n", "      %s: {robin: [3, 2, 3*U + 2*(%s)]}\n"};

    PetscCall(PetscSNPrintf(text + strlen(text), size - strlen(text), forms[kind < 3 ? kind : (side + dim) % 3], sides[side], outward[side]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckDrivenWalls(int dim, int kind)
{
  const char *y = dim > 1 ? "y" : "0", *z = dim > 2 ? "z" : "0";
  char        name[64] = "", text[2048] = "";

  PetscFunctionBeginUser;
  PetscCall(APPEND(name, "%dD, %s", dim, kinds[kind]));
  PetscCall(APPEND(text, definitions, y, z, dim > 1, y, dim > 2, z, y, dim > 1, dim > 2));
  PetscCall(APPEND(text, "species:\n  u:\n    diffusion: D\n    reaction: U^2 - u^2 + forcing\n    initial: U\n    exact: U\n    boundary:\n"));
  PetscCall(AppendWalls(dim, kind, sizeof text, text));
  PetscCall(CheckSpaceOrder(name, dim, PETSC_FALSE, text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A product of cosines of wave number k, which decays freely */
static PetscErrorCode CheckClosedWalls(int dim, PetscBool periodic)
{
  const char *const walls = periodic ? "periodic" : "noflux", *const modes[] = {"cos(k*x)", "cos(k*x)*cos(k*y)", "cos(k*x)*cos(k*y)*cos(k*z)"};
  char name[64] = "", text[512] = "";

  PetscFunctionBeginUser;
  PetscCall(APPEND(name, "%dD, %s", dim, walls));
  PetscCall(APPEND(text, "definitions:\n  k: %d*pi\n  U: %s*exp(-%d*k^2*t/100)\n", 1 + periodic, modes[dim - 1], dim));
  PetscCall(APPEND(text, "species:\n  u: {diffusion: 0.01, initial: U, exact: U, boundary: %s}\n", walls));
  PetscCall(CheckSpaceOrder(name, dim, periodic, text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The observed order between two grids of so many cells; that of a wall is at most 8 */
static PetscErrorCode CheckHighOrder(const char name[], int dim, int order, PetscBool periodic, const int cells[2], const char text[])
{
  const PetscReal expected = periodic ? order : PetscMin(order, 8);
  PetscReal       largest[2], l2;

  PetscFunctionBeginUser;
  for (int fine = 0; fine < 2; fine++) {
    const PetscInt points = cells[fine] + !periodic;
    const Case     test   = {name, {points, dim > 1 ? points : 0, dim > 2 ? points : 0}, text};

    PetscCall(Error(&test, dim == 3 ? "-ts_rtol 1e-8 -ts_atol 1e-8" : "-ts_rtol 1e-11 -ts_atol 1e-11", &largest[fine], &l2));
  }
  PetscCall(Expect(name, "the observed order", log(largest[0] / largest[1]) / log((double)cells[1] / cells[0]), 0.9 * expected, expected + 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  U = T X Y Z + 2 is a wave that meets each wall at a phase of its own. With `kind` -1 it is periodic, and with -2 it lies between closed walls,
  where its slope is zero but its third derivative is not.
*/
static PetscErrorCode CheckWave(int dim, int order, int kind, PetscBool varies)
{
  const PetscBool periodic   = (PetscBool)(kind == -1);
  const int       refinement = varies && !periodic && order >= 8 ? 2 : 1; /* the flux has twice the wave number */
  const int       cells[2]   = {dim == 3 ? 20 : 32 * refinement, dim == 3 ? 28 : 48 * refinement};
  char            name[96] = "", text[4096] = "", sum[512] = "0";

  PetscFunctionBeginUser;
  PetscCall(
      APPEND(name, "%dD, order %d, %s%s", dim, order, kind < 0 ? (periodic ? "periodic" : "noflux") : kinds[kind], varies ? ", varying D" : ""));
  PetscCall(APPEND(text, "order: %d\ndefinitions:\n  T: exp(-t/4)\n  U: T*X*Y*Z + 2\n  Ux: T*X1*Y*Z\n  Uy: T*X*Y1*Z\n  Uz: T*X*Y*Z1\n", order));
  PetscCall(APPEND(text, "  k: %s\n  D: 0.1 + %d*sin(2*pi*x + 1)/30\n  Dx: %d*pi*cos(2*pi*x + 1)/15\n",
                   !periodic              ? "6"
                   : order > 8 && dim < 3 ? "10*pi"
                                          : "4*pi",
                   varies, varies));
  for (int axis = 0; axis < 3; axis++) {
    const int         x = 'x' + axis, X = 'X' + axis;
    const char *const others[] = {"Y*Z", "X*Z", "X*Y"};

    if (axis >= dim) PetscCall(APPEND(text, "  %c: 1\n  %c1: 0\n", X, X));
    else if (kind == -2) {
      /* The slope is x (1 - x) k^2 sin(k x + axis + 1) */
      PetscCall(APPEND(text, "  p%c: k*%c + %d\n  q%c: %c*(1 - %c)\n", x, x, axis + 1, x, x, x));
      PetscCall(APPEND(text, "  %c: (1 - 2*%c)*sin(p%c) - (k*q%c + 2/k)*cos(p%c)\n  %c1: k^2*q%c*sin(p%c)\n", X, x, x, x, x, X, x, x));
      PetscCall(APPEND(sum, " + k^2*((1 - 2*%c)*sin(p%c) + k*q%c*cos(p%c))*%s", x, x, x, x, others[axis]));
    } else {
      PetscCall(APPEND(text, "  %c: cos(k*%c + %d)\n  %c1: -k*sin(k*%c + %d)\n", X, x, axis + 1, X, x, axis + 1));
      PetscCall(APPEND(sum, " - k^2*X*Y*Z"));
    }
  }
  PetscCall(APPEND(text, "species:\n  u:\n    diffusion: D\n    reaction: U^2 - u^2 - (U - 2)/4 - Dx*Ux - D*T*(%s)\n    exact: U\n    boundary: %s\n",
                   sum,
                   kind >= 0  ? ""
                   : periodic ? "periodic"
                              : "noflux"));
  if (kind >= 0) PetscCall(AppendWalls(dim, kind, sizeof text, text));
  PetscCall(CheckHighOrder(name, dim, order, periodic, cells, text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The differences are exact for a quadratic, so all of the error is that of the steps */
static PetscErrorCode CheckTimeOrder(const char name[], const char order[], PetscInt points)
{
  char       text[1024] = "";
  const Case test       = {name, {points + 3, points}, text};
  const char model[] =
      "definitions:\n  U: sin(6*t)*(1 + x^2 + y^2)\n"
      "species:\n  u:\n    diffusion: 1\n    reaction: U^2 - u^2 + 6*cos(6*t)*(1 + x^2 + y^2) - 4*sin(6*t)\n    initial: U\n    exact: U\n"
      "    boundary: {left: noflux, right: {neumann: 2*sin(6*t)}, bottom: {dirichlet: U}, top: {robin: [1, 1, U + 2*sin(6*t)]}}\n";
  PetscReal largest[2], l2;

  PetscFunctionBeginUser;
  PetscCall(APPEND(text, "order: %s\n%s", order, model));
  PetscCall(Error(&test, "-ts_adapt_type none -ts_dt 0.025", &largest[0], &l2));
  PetscCall(Error(&test, "-ts_adapt_type none -ts_dt 0.0125", &largest[1], &l2));
  PetscCall(Expect(test.name, "the order in time", log2(largest[0] / largest[1]), 3.8, 5));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunTests(void)
{
  PetscFunctionBeginUser;
  for (int dim = 1; dim <= 3; dim++) {
    FOR_EACH(kind, kinds) PetscCall(CheckDrivenWalls(dim, (int)kind));
    PetscCall(CheckClosedWalls(dim, PETSC_FALSE));
    PetscCall(CheckClosedWalls(dim, PETSC_TRUE));
  }
  for (int kind = -2; kind < 4; kind++) {
    for (int order = 4; order <= RD_MAX_ORDER; order += 2)
      for (int varies = 0; varies < 2; varies++) PetscCall(CheckWave(1, order, kind, (PetscBool)varies));
    for (int order = 4; order <= 8; order += 2) PetscCall(CheckWave(2, order, kind, (PetscBool)((order / 2 + kind) % 2 != 0)));
    PetscCall(CheckWave(3, kind % 2 ? 8 : 4, kind, (PetscBool)(kind > 0)));
  }
  PetscCall(CheckTimeOrder("driven quadratic", "2", 9));
  PetscCall(CheckTimeOrder("driven quadratic at order 8", "8", 18));
  PetscFunctionReturn(PETSC_SUCCESS);
}
