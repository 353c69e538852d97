/* A cycle shrinks the error by a fixed factor, whatever the grid, the boundaries, the scales and the number of ranks. */
#include "support.h"

#define CYCLES 5
#define SMOOTH 0

/* Where the diffusion jumps the cycle is slower, and a Krylov method takes it as its preconditioner; it must still converge */
#define ROUGH 0.75

/* Above order 2 the slowest errors are rough ones next to a wall */
#define HIGH 0.21

#define HEAT(diffusion, walls) "species:\n  u:\n    diffusion: " diffusion "\n    initial: 1\n    boundary: " walls "\n"
#define PAIR(u_walls, v_walls)                                                                                                                       \
  "species:\n"                                                                                                                                       \
  "  u: {diffusion: 0.02, reaction: 1 + u^2*v - 4.4*u, initial: 1 + sin(6*x)/2, boundary: " u_walls "}\n"                                            \
  "  v: {diffusion: 0.3, reaction: 3.4*u - u^2*v, initial: 2 - x, boundary: " v_walls "}\n"
#define EXCHANGE(rate)                                                                                                                               \
  "species:\n"                                                                                                                                       \
  "  a: {diffusion: 1, reaction: " rate "*(2*b - a), initial: 1, boundary: noflux}\n"                                                                \
  "  b: {diffusion: 0.1, reaction: " rate "*(a - 2*b), initial: 1, boundary: noflux}\n"
#define ELLIPTIC(walls)                                                                                                                              \
  "species:\n"                                                                                                                                       \
  "  u: {diffusion: 0.01, reaction: -u*v, initial: 1, boundary: noflux}\n"                                                                           \
  "  v: {diffusion: 1, reaction: u - v/10, initial: 1, algebraic: true, boundary: " walls "}\n"
#define FED(rate)                                                                                                                                    \
  "species:\n"                                                                                                                                       \
  "  u: {diffusion: 1e-4, reaction: 0, initial: 2 + cos(pi*x), boundary: noflux}\n"                                                                  \
  "  v: {diffusion: 1, reaction: " rate "*u - v, initial: 2 + cos(pi*y), boundary: noflux}\n"
#define WAVE(diffusion, rate, walls)                                                                                                                 \
  "species:\n  u: {diffusion: " diffusion ", reaction: " rate "*u, initial: 1 + cos(2*pi*x), boundary: " walls "}\n"
#define WALL     "{dirichlet: 0}"
#define ONE_WALL "{left: {dirichlet: 0}, right: noflux, bottom: noflux, top: noflux}"

static const struct {
  Case      test;
  PetscReal shift, size, bound; /* `size` is that of the error, and `bound` is on the mean factor of a cycle */
} cases[] = {
    {{"1D, prime", {1009}, HEAT("1", WALL)}, 10, 1, 0.08},
    {{"1D, periodic", {301}, PAIR("periodic", "periodic")}, 20, 1, 0.08},
    {{"1D, fine", {100000}, HEAT("1", "noflux")}, 10, 1, 0.08},
    {{"1D, fine, single", {10000}, HEAT("1", "noflux")}, 11, 1, 0.08},
    {{"2D, 128 periodic", {128, 128}, PAIR("periodic", "periodic")}, 50, 1, 0.08},
    {{"2D, 129 pinned", {129, 129}, HEAT("1", WALL)}, 50, 1, 0.08},
    {{"2D, 100", {100, 100}, PAIR(WALL, "noflux")}, 20, 1, 0.08},
    {{"2D, 250", {250, 250}, HEAT("1", "noflux")}, 1, 1, 0.08},
    {{"2D, 301 periodic", {301, 301}, HEAT("1", "periodic")}, 1, 1, 0.08},
    {{"2D, primes", {97, 131}, PAIR("{robin: [5, 1, 0]}", "{robin: [1000, 1, 0]}")}, 20, 1, 0.08},
    {{"2D, nearly pinned", {40, 40}, HEAT("1", "{robin: [1, 1e-25, 0]}")}, 20, 1, 0.08},
    {{"2D, flat cells", {200, 20}, PAIR(WALL, "noflux")}, 20, 1, 0.08},
    {{"2D, thin domain", {120, 9}, "domain: {x: [0, 1], y: [0, 1e-3]}\n" PAIR(WALL, "noflux")}, 20, 1, 0.08},
    {{"2D, narrow domain", {6, 120}, "domain: {x: [0, 1e-3], y: [0, 1]}\n" PAIR(ONE_WALL, "noflux")}, 20, 1, 0.08},
    {{"2D, tiny", {2, 3}, PAIR(ONE_WALL, "noflux")}, 10, 1, 0.08},
    {{"2D, small", {5, 4}, HEAT("1", ONE_WALL)}, 1e-3, 1, 0.08},
    {{"3D, 33", {33, 33, 33}, HEAT("1", WALL)}, 10, 1, 0.1},
    {{"3D, awkward", {30, 23, 26}, PAIR("periodic", "periodic")}, 10, 1, 0.1},
    {{"3D, flat cells", {12, 50, 20}, PAIR("noflux", WALL)}, 10, 1, 0.1},
    {{"shift 1e-10", {64, 64}, HEAT("1", ONE_WALL)}, 1e-10, 1, 0.08},
    {{"shift 1e4", {64, 64}, HEAT("1", WALL)}, 1.4e4, 1, 0.08},
    {{"shift 5e4", {64, 64}, HEAT("1", WALL)}, 5e4, 1, 0.08},
    {{"shift 1e12", {64, 64}, PAIR(WALL, "noflux")}, 1e12, 1, 1e-6},
    {{"error 1e-60", {64, 64}, PAIR(WALL, "noflux")}, 20, 1e-60, 0.08},
    {{"error 1e60", {64, 64}, PAIR(WALL, "noflux")}, 20, 1e60, 0.08},
    {{"exchange 1e5", {64, 64}, EXCHANGE("2e5")}, 5, 1, 0.08},
    {{"exchange 1e11", {64, 64}, EXCHANGE("1e11")}, 5, 1, 0.08},
    {{"algebraic, no flux", {60, 60}, ELLIPTIC("noflux")}, 100, 1, 0.08},
    {{"algebraic, pinned", {60, 60}, ELLIPTIC(WALL)}, 1e15, 1, 0.08},
    {{"algebraic, one wall", {60, 60}, ELLIPTIC(ONE_WALL)}, 100, 1, 0.08},
    {{"smooth diffusion", {100, 100}, HEAT("1 + sin(6*x)*cos(5*y)/2", "noflux")}, 10, 1, 0.08},
    {{"steep diffusion", {100, 100}, HEAT("exp(10*x*y)", WALL)}, 10, 1, 0.1},
    {{"vanishing diffusion", {100, 100}, HEAT("x^2", "noflux")}, 10, 1, 0.08},
    {{"jump 10", {100, 100}, HEAT("if((x - 0.4)^2 + (y - 0.5)^2 < 0.1, 1, 0.1)", "noflux")}, 10, 1, ROUGH},
    {{"jump 1000", {100, 100}, HEAT("if((x - 0.4)^2 + (y - 0.5)^2 < 0.1, 1, 1e-3)", "noflux")}, 10, 1, ROUGH},
    {{"hole", {100, 100}, HEAT("if((x - 0.4)^2 + (y - 0.5)^2 < 0.1, 0, 1)", "noflux")}, 10, 1, ROUGH},
    {{"barrier", {100, 100}, HEAT("if(abs(x - 0.43) < 0.01, 1e-4, 1)", "noflux")}, 10, 1, ROUGH},
    {{"checkers", {100, 100}, HEAT("if(sin(20*x)*sin(20*y) > 0, 1e-3, 1)", "noflux")}, 10, 1, ROUGH},
    {{"1D jump", {400}, HEAT("if(x < 0.37, 1e-3, 1)", WALL)}, 10, 1, ROUGH},
    {{"1D barrier", {400}, HEAT("if(abs(x - 0.43) < 0.01, 1e-4, 1)", WALL)}, 10, 1, ROUGH},
    {{"1D wiggles", {400}, HEAT("1.01 + sin(100*x)", WALL)}, 10, 1, ROUGH},
    {{"3D diffusion", {24, 20, 22}, HEAT("1 + 5*x*y + z", "{robin: [2, 1, 0]}")}, 10, 1, 0.1},
    {{"slow feeds fast", {100, 100}, FED("50")}, 10, 1, 0.08},
    {{"order 4, 1D", {1009}, "order: 4\n" HEAT("1", WALL)}, 10, 1, HIGH},
    {{"order 8, 1D", {400}, "order: 8\n" HEAT("1", "noflux")}, 10, 1, HIGH},
    {{"order 16, 1D, fewest points", {18}, "order: 16\n" HEAT("1", "noflux")}, 1, 1, HIGH},
    {{"order 16, 1D, a wall's rows reach past a rank", {60}, "order: 16\n" HEAT("1", WALL)}, 1, 1, HIGH},
    {{"order 8, periodic", {96, 96}, "order: 8\n" PAIR("periodic", "periodic")}, 50, 1, 0.08},
    {{"order 16, periodic", {75, 75}, "order: 16\n" HEAT("1", "periodic")}, 1, 1, 0.08},
    {{"order 6, walls", {64, 65}, "order: 6\n" PAIR(WALL, "noflux")}, 20, 1, HIGH},
    {{"order 8, pinned", {65, 65}, "order: 8\n" HEAT("1", WALL)}, 20, 1, HIGH},
    {{"order 8, no flux", {60, 60}, "order: 8\n" HEAT("1", "noflux")}, 1, 1, HIGH},
    {{"order 16, Robin", {47, 61}, "order: 16\n" PAIR("{robin: [5, 1, 0]}", "{robin: [1000, 1, 0]}")}, 20, 1, HIGH},
    {{"order 8, flat cells", {200, 20}, "order: 8\n" PAIR(WALL, "noflux")}, 20, 1, HIGH},
    {{"order 8, narrow domain", {18, 60}, "order: 8\ndomain: {x: [0, 1e-3], y: [0, 1]}\n" PAIR(ONE_WALL, "noflux")}, 20, 1, HIGH},
    {{"order 8, shift 3e3", {64, 64}, "order: 8\n" HEAT("1", "noflux")}, 3e3, 1, HIGH},
    {{"order 8, shift 3e4", {64, 64}, "order: 8\n" HEAT("1", WALL)}, 3e4, 1, HIGH},
    {{"order 8, shift 1e5", {64, 64}, "order: 8\n" HEAT("1", "noflux")}, 1e5, 1, HIGH},
    {{"order 8, shift 1e12", {64, 64}, "order: 8\n" PAIR(WALL, "noflux")}, 1e12, 1, 1e-6},
    {{"order 8, algebraic", {40, 40}, "order: 8\n" ELLIPTIC(ONE_WALL)}, 100, 1, HIGH},
    {{"order 8, steep diffusion", {60, 60}, "order: 8\n" HEAT("exp(5*x*y)", "noflux")}, 10, 1, HIGH},
    {{"order 12, vanishing diffusion", {60, 40}, "order: 12\n" HEAT("x^2", WALL)}, 10, 1, HIGH},
    {{"order 8, 3D", {20, 23, 21}, "order: 8\n" PAIR("noflux", WALL)}, 10, 1, HIGH},
    {{"order 4, 3D diffusion", {24, 10, 22}, "order: 4\n" HEAT("1 + 5*x*y + z", "{robin: [2, 1, 0]}")}, 10, 1, HIGH},
    {{"order 8, smooth", {128, 128}, "order: 8\n" WAVE("0.02", "-20", "periodic")}, 50, SMOOTH, 0.01},
    {{"order 8, smooth, walls", {75, 61}, "order: 8\n" WAVE("0.02", "-20", "noflux")}, 50, SMOOTH, 0.01},
    /* Most of the error of a guess is smooth, and one cycle must nearly remove it */
    {{"smooth, 1D", {128}, WAVE("0.02", "-10", "periodic")}, 50, SMOOTH, 0.01},
    {{"smooth, 2D", {128, 128}, WAVE("0.02", "-20", "periodic")}, 50, SMOOTH, 0.01},
    {{"smooth, 2D, not nested", {150, 101}, WAVE("0.02", "-20", "noflux")}, 50, SMOOTH, 0.01},
    {{"smooth, 3D", {32, 32, 32}, WAVE("0.1", "-20", "periodic")}, 100, SMOOTH, 0.02},
    {{"smooth, reaction just left out", {128, 128}, WAVE("0.02", "-13", "periodic")}, 50, SMOOTH, 0.05},
    {{"smooth, slow feeds fast", {100, 100}, FED("50")}, 10, SMOOTH, 0.02},
};

typedef struct {
  Problem    problem;
  RDCycle    mg;
  PetscReal *entries, shift_re, shift_im;
  Vec        Mass, Error[2], Residual[2], Correction[2];
} Iteration;

/* e <- e - cycle(A e); returns the norm of the new error */
static PetscErrorCode Iterate(Iteration *it, PetscReal *norm)
{
  const PetscReal mix[4] = {1, 0, 0, 1};
  PetscReal       parts[2];

  PetscFunctionBeginUser;
  for (PetscInt part = 0; part < 2; part++) {
    PetscCall(RDSpaceApply(it->problem.space, it->shift_re, &(RDJacobian){.entries = it->entries}, it->Error[part], it->Residual[part]));
    PetscCall(VecPointwiseMult(it->Correction[part], it->Mass, it->Error[1 - part]));
    PetscCall(VecAXPY(it->Residual[part], part ? it->shift_im : -it->shift_im, it->Correction[part]));
  }
  PetscCall(VecZeroEntries(it->Correction[1]));
  PetscCall(RDCycleSolve(it->mg, mix, it->Residual, it->Correction));
  for (PetscInt part = 0; part < 2; part++) {
    PetscCall(VecAXPY(it->Error[part], -1, it->Correction[part]));
    PetscCall(VecNorm(it->Error[part], NORM_2, &parts[part]));
  }
  *norm = PetscHypotReal(parts[0], parts[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The diagonal of M: what the operator gains with the shift */
static PetscErrorCode FindMass(Iteration *it)
{
  PetscFunctionBeginUser;
  PetscCall(VecSet(it->Error[0], 1));
  PetscCall(RDSpaceApply(it->problem.space, 1e100, &(RDJacobian){0}, it->Error[0], it->Mass));
  PetscCall(VecScale(it->Mass, 1e-100));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A trial step may go astray, and must leave nothing behind */
static PetscErrorCode Poison(Iteration *it)
{
  PetscReal norm;

  PetscFunctionBeginUser;
  PetscCall(VecCopy(it->problem.U, it->Error[0]));
  PetscCall(VecSetValue(it->Error[0], 0, NAN, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(it->Error[0]));
  PetscCall(VecAssemblyEnd(it->Error[0]));
  PetscCall(RDCycleSetUp(it->mg, 0, it->Error[0], NULL, it->shift_re, it->shift_im));
  PetscCall(VecScale(it->Error[0], INFINITY));
  PetscCall(Iterate(it, &norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mean factor of several cycles on a rough error of this size; with the size SMOOTH, that of one cycle on the initial state */
static PetscErrorCode Contraction(const Case *test, PetscReal shift, PetscReal size, PetscBool is_complex, RDPrecision precision, PetscReal *factor)
{
  const PetscInt cycles = size == SMOOTH ? 1 : CYCLES;
  Iteration      it     = {.shift_re = shift, .shift_im = is_complex ? shift / 2 : 0};
  Vec           *all;
  PetscReal      first, last = 0;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(test, &it.problem));
  PetscCall(VecDuplicateVecs(it.problem.U, 7, &all));
  it.Mass = all[6];
  for (PetscInt part = 0; part < 2; part++) it.Error[part] = all[part], it.Residual[part] = all[2 + part], it.Correction[part] = all[4 + part];
  PetscCall(FindMass(&it));
  PetscCall(PetscMalloc1(it.problem.space->mesh.size * it.problem.model->num_entries, &it.entries));
  PetscCall(RDSpaceStoreJacobian(it.problem.space, 0, it.problem.U, it.entries));
  PetscCall(RDCycleCreate(it.problem.space, is_complex, PETSC_TRUE, precision, &it.mg));
  PetscCall(Poison(&it));
  PetscCall(RDCycleSetUp(it.mg, 0, it.problem.U, is_complex ? NULL : it.entries, it.shift_re, it.shift_im));

  PetscCall(FillNoise(it.problem.space, 1, it.Error[0]));
  PetscCall(VecShift(it.Error[0], 1));
  PetscCall(VecScale(it.Error[0], size));
  if (size == SMOOTH) PetscCall(VecCopy(it.problem.U, it.Error[0]));
  PetscCall(VecZeroEntries(it.Error[1]));
  PetscCall(VecNorm(it.Error[0], NORM_2, &first));
  for (PetscInt cycle = 0; cycle < cycles; cycle++) PetscCall(Iterate(&it, &last));
  *factor = PetscPowReal(last / first, 1.0 / (PetscReal)cycles);

  PetscCall(RDCycleDestroy(&it.mg));
  PetscCall(PetscFree(it.entries));
  PetscCall(VecDestroyVecs(7, &all));
  PetscCall(ProblemDestroy(&it.problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A ring of species, each of which feeds the next and the seventh next, so that the blocks fill in; every third does not diffuse */
static PetscErrorCode CheckManySpecies(void)
{
  char       text[8192] = "species:\n";
  const Case test       = {"50 species", {24, 20}, text};
  PetscReal  factor;

  PetscFunctionBeginUser;
  for (int s = 0; s < 50; s++)
    PetscCall(PetscSNPrintf(text + strlen(text), sizeof text - strlen(text),
                            "  c%d: {diffusion: %d, reaction: 300*c%d + 100*c%d - 400*c%d, initial: 1, boundary: noflux}\n", s, s % 3, (s + 49) % 50,
                            (s + 43) % 50, s));
  PetscCall(Contraction(&test, 10, 1, PETSC_TRUE, RD_PRECISION_AUTO, &factor));
  PetscCall(Expect(test.name, "the complex factor", factor, 0, 0.08));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunTests(void)
{
  PetscFunctionBeginUser;
  FOR_EACH(i, cases)
  {
    const char *const names[] = {"the real factor", "the complex factor", "the real factor without AVX-512", "the complex factor without AVX-512"};

    for (PetscInt k = 0; k < 4; k++) {
      PetscReal factor;

      PetscCall(
          Contraction(&cases[i].test, cases[i].shift, cases[i].size, (PetscBool)(k % 2), k < 2 ? RD_PRECISION_AUTO : RD_PRECISION_NARROW, &factor));
      PetscCall(Expect(cases[i].test.name, names[k], factor, 0, cases[i].bound));
    }
  }
  PetscCall(CheckManySpecies());
  PetscFunctionReturn(PETSC_SUCCESS);
}
