/* Starts: from zero, from poor and singular guesses, inside a domain, and in any units. It runs on one rank. */
#include <complex.h>
#include <petscdmda.h>
#include <petsc/private/tsimpl.h>
#include "check.h"

/* Solves that do not depend on units: no pivoting, and no bound on a pivot */
#define EXACT_SOLVES "-ksp_type preonly -pc_type lu -pc_factor_zeropivot 0"
#define STEP         1e-3

typedef double complex Complex;

/* mass y' = f(t, y), in natural units. f takes complex numbers, which give its exact Jacobian. */
typedef struct {
  const char *name;
  PetscInt    n;
  void (*f)(Complex t, const Complex y[], Complex f[]);
  PetscReal mass[MAX_SIZE][MAX_SIZE];
  PetscReal guess[MAX_SIZE];
  PetscReal right[3][MAX_SIZE]; /* y, y' and y''; NaN where it is not checked */
} System;

/* What one natural unit measures, for each unknown, each equation and the time */
typedef struct {
  PetscReal unknown[MAX_SIZE], equation[MAX_SIZE], time;
} Units;

typedef enum {
  BLOCKS,           /* each unknown is a field, and has no absolute tolerance */
  NO_BLOCKS,        /* likewise, but the block size is 1 */
  SCALED_TOLERANCE, /* the block size is 1, and each absolute tolerance is in its unknown's units */
  DIFFERENCES       /* as NO_BLOCKS, with dR/dt by differences. Their increment depends on the units of the unknowns, so those are not scaled. */
} Layout;

/* What the callbacks of a Problem need, and what the start has found */
static struct {
  const System *system;
  Units         units;
  PetscReal     found[3][MAX_SIZE];
  PetscBool     has_started;
  Complex (*g)(Complex);
} current;

static Units NaturalUnits(void)
{
  Units units = {.time = 1};

  for (PetscInt i = 0; i < MAX_SIZE; i++) units.unknown[i] = units.equation[i] = 1;
  return units;
}

/* With an imaginary part in one column, or in none if that is negative */
static void EvaluateInUnits(PetscReal t, Input y, PetscInt column, Complex f[])
{
  Complex natural[MAX_SIZE];

  for (PetscInt j = 0; j < current.system->n; j++) natural[j] = y[j] / current.units.unknown[j] + (j == column ? 1e-100 * I : 0);
  current.system->f(t / current.units.time, natural, f);
}

static void Rates(PETSC_UNUSED Input p, PetscReal t, Input y, PetscReal f[])
{
  Complex values[MAX_SIZE];

  EvaluateInUnits(t, y, -1, values);
  for (PetscInt i = 0; i < current.system->n; i++) f[i] = cimag(values[i]) == 0 ? current.units.equation[i] * creal(values[i]) : NAN;
}

static void Jacobian(PETSC_UNUSED Input p, PetscReal t, Input y, PetscReal J[MAX_SIZE][MAX_SIZE])
{
  Complex values[MAX_SIZE];

  for (PetscInt j = 0; j < current.system->n; j++) {
    EvaluateInUnits(t, y, j, values);
    for (PetscInt i = 0; i < current.system->n; i++) {
      const PetscReal slope = 1e100 * cimag(values[i]);

      J[i][j] = fabs(slope) < 1e-150 ? 0 : slope * current.units.equation[i] / current.units.unknown[j];
    }
  }
}

static void Mass(PETSC_UNUSED Input y, PetscReal M[MAX_SIZE][MAX_SIZE])
{
  for (PetscInt i = 0; i < current.system->n; i++)
    for (PetscInt j = 0; j < current.system->n; j++)
      M[i][j] = current.system->mass[i][j] * current.units.equation[i] * current.units.time / current.units.unknown[j];
}

static PetscErrorCode TimeDerivative(TS ts, PetscReal t, Vec Y, Vec Ydot, Vec Yddot, Vec R, Vec Rdot, PETSC_UNUSED void *ctx)
{
  const Units *units = &current.units;
  PetscReal    y[MAX_SIZE], v[MAX_SIZE], w[MAX_SIZE], M[MAX_SIZE][MAX_SIZE] = {{0}};
  Complex      natural[MAX_SIZE], f[MAX_SIZE];

  PetscFunctionBeginUser;
  PetscCall(TSComputeIFunction(ts, t, Y, Ydot, R, PETSC_FALSE));
  PetscCall(Gather(Y, y));
  PetscCall(Gather(Ydot, v));
  PetscCall(Gather(Yddot, w));
  Mass(y, M);
  for (PetscInt j = 0; j < current.system->n; j++) natural[j] = (y[j] + 1e-100 * I * units->time * v[j]) / units->unknown[j];
  current.system->f(t / units->time + 1e-100 * I, natural, f);
  for (PetscInt i = 0; i < current.system->n; i++) {
    PetscReal value = -1e100 * cimag(f[i]) * units->equation[i] / units->time;

    for (PetscInt j = 0; j < current.system->n; j++) value += M[i][j] * w[j];
    PetscCall(VecSetValue(Rdot, i, value, INSERT_VALUES));
  }
  PetscCall(VecAssemblyBegin(Rdot));
  PetscCall(VecAssemblyEnd(Rdot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before the first stage, which is where the start can be seen */
static PetscErrorCode RecordStart(TS ts, PETSC_UNUSED PetscReal t)
{
  const PetscBool restarts = ts->steprestart;
  Vec             found[3];

  PetscFunctionBeginUser;
  if (current.has_started) PetscFunctionReturn(PETSC_SUCCESS);
  current.has_started = PETSC_TRUE;
  ts->steprestart     = PETSC_FALSE;
  PetscCall(TSGetSolution(ts, &found[0]));
  PetscCall(TSITSFOGetDerivatives(ts, &found[1], &found[2]));
  ts->steprestart = restarts;
  for (PetscInt d = 0; d < 3; d++) PetscCall(Gather(found[d], current.found[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One fixed step of the system in those units */
static PetscErrorCode Prepare(Run *run, const System *system, Units units, Layout layout, const char options[])
{
  Problem problem = {system->name, system->n, 0, units.time, .f = Rates, .jacobian = Jacobian, .mass = Mass};

  PetscFunctionBeginUser;
  current.system      = system;
  current.units       = units;
  current.has_started = PETSC_FALSE;
  for (PetscInt i = 0; i < system->n; i++) problem.y0[i] = system->guess[i] * units.unknown[i];
  PetscCall(RunCreate(run, &problem, POSE_NATURAL, EXACT_SOLVES " -ts_adapt_type none -ts_max_steps 1 -ts_atol 0 -ts_dt %e %s",
                      (double)(STEP * units.time), options));
  PetscCall(TSSetPreStage(run->ts, RecordStart));
  if (layout != DIFFERENCES) PetscCall(TSITSFOSetTimeDerivative(run->ts, TimeDerivative, NULL));
  if (layout == BLOCKS) PetscCall(VecSetBlockSize(run->Y, system->n));
  if (layout == SCALED_TOLERANCE) {
    Vec Tolerances;

    PetscCall(VecDuplicate(run->Y, &Tolerances));
    for (PetscInt i = 0; i < system->n; i++) PetscCall(VecSetValue(Tolerances, i, 1e-8 * units.unknown[i], INSERT_VALUES));
    PetscCall(VecAssemblyBegin(Tolerances));
    PetscCall(VecAssemblyEnd(Tolerances));
    PetscCall(TSSetTolerances(run->ts, 0, Tolerances, 1e-6, NULL));
    PetscCall(VecDestroy(&Tolerances));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The largest error of the start, in units of what is allowed: 1e-12 in y, and 1e-8 and 1e-5 in the derivatives, which may come from differences.
  Each is relative, or absolute where the right value is zero. It is NaN if there was no start.
*/
static PetscErrorCode StartError(const System *system, Units units, Layout layout, PetscReal *error)
{
  const PetscReal allowed[3] = {1e-12, 1e-8, 1e-5};
  Run             run;

  PetscFunctionBeginUser;
  PetscCall(Prepare(&run, system, units, layout, ""));
  PetscCall(RunFinish(&run));
  *error = current.has_started ? 0 : NAN;
  for (PetscInt d = 0; d < 3; d++)
    for (PetscInt i = 0; i < system->n; i++) {
      const PetscReal right = system->right[d][i], found = current.found[d][i] * PetscPowRealInt(units.time, d) / units.unknown[i];

      if (!isnan(right)) *error = LargerOrNaN(*error, fabs(found - right) / (allowed[d] * (right == 0 ? 1 : fabs(right))));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Number 0 is the natural units. The next scale one unknown, one equation or the time by 1e20 or 1e-20, and the last ones all at once. */
static PetscBool GetUnits(PetscInt n, Layout layout, PetscInt number, Units *units)
{
  const PetscInt which = (number - 1) / 2;

  *units = NaturalUnits();
  for (PetscInt k = layout == DIFFERENCES ? n : 0; k <= 2 * n && number > 0; k++) {
    PetscReal *const unit = k < n ? &units->unknown[k] : k < 2 * n ? &units->equation[k - n] : &units->time;

    if (which == k) *unit = number % 2 ? 1e20 : 1e-20;
    if (which > 2 * n) *unit = pow(10, 20 * sin((double)(number * number + 7 * k * number + k)));
  }
  return (PetscBool)(which <= 2 * n + 5);
}

static PetscErrorCode ExpectStartInAnyUnits(const System *system)
{
  PetscFunctionBeginUser;
  for (Layout layout = BLOCKS; layout <= DIFFERENCES; layout++) {
    PetscReal worst = 0, error = NAN;
    PetscInt  where = 0;
    Units     units;

    for (PetscInt number = 0; GetUnits(system->n, layout, number, &units) && !isnan(worst); number++) {
      PetscCall(StartError(system, units, layout, &error));
      if (!(error <= worst)) where = number;
      worst = LargerOrNaN(worst, error);
    }
    ExpectAtMost(worst, 1, "%s, layout %d, worst in units %d: error over its bound", system->name, (int)layout, (int)where);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Constant(PETSC_UNUSED Complex t, PETSC_UNUSED const Complex y[], Complex f[])
{
  f[0] = 1;
}

static void Ramp(Complex t, const Complex y[], Complex f[])
{
  f[0] = t - y[0];
  f[1] = y[1] - y[0];
}

static void Relaxation(PETSC_UNUSED Complex t, const Complex y[], Complex f[])
{
  f[0] = 1 - y[0];
  f[1] = y[1] - y[0];
}

static void Rest(PETSC_UNUSED Complex t, const Complex y[], Complex f[])
{
  f[0] = -y[0];
  f[1] = y[1] - y[0];
}

/* A source feeds a chain, whose end an algebraic unknown follows */
static void Chain(PETSC_UNUSED Complex t, const Complex y[], Complex f[])
{
  f[0] = 1 - y[0];
  for (PetscInt i = 1; i < 7; i++) f[i] = y[i - 1] - y[i];
  f[7] = y[7] - y[6];
}

/* Two equal unknowns, with the integral and the value of their difference */
static void Difference(PETSC_UNUSED Complex t, const Complex y[], Complex f[])
{
  f[0] = -y[0];
  f[1] = -y[1] / 3 - 2 * y[0] / 3;
  f[2] = y[0] - y[1];
  f[3] = y[3] + y[0] - y[1];
}

static const System CHAIN = {"chain", 8, Chain, {{1}, {0, 1}, {[2] = 1}, {[3] = 1}, {[4] = 1}, {[5] = 1}, {[6] = 1}}, {0}, {{0}, {1}, {-1, 1}}};

static PetscErrorCode StartsFromZero(void)
{
  const System systems[] = {
      {"2 y' = 1", 1, Constant, {{2}}, {0}, {{0}, {0.5}, {0}}},
      {"relaxation", 2, Relaxation, {{1}}, {0}, {{0}, {1, 1}, {-1, -1}}},
      {"ramp", 2, Ramp, {{1}}, {0}, {{0}, {0}, {1, 1}}},
      {"rest", 2, Rest, {{1}}, {0}, {{0}}},
      {"rest from a guess", 2, Rest, {{1}}, {0, 1}, {{0}}},
      {"difference", 4, Difference, {{1}, {0, 1}, {0, 0, 1}}, {0.7, 0.7}, {{0.7, 0.7}, {-0.7, -0.7}, {0.7, 0.7, 0, NAN}}},
      CHAIN,
  };

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(systems); k++) PetscCall(ExpectStartInAnyUnits(&systems[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Decay(PETSC_UNUSED Complex t, const Complex y[], Complex f[])
{
  f[0] = -y[0];
  f[1] = -y[1];
}

/* A capacitor between two nodes, of which the first has a source and the second a nonlinear load */
static void Capacitor(Complex t, const Complex y[], Complex f[])
{
  f[0] = 2 + t - y[0];
  f[1] = -y[1] * y[1] * y[1] / 2 - y[1] / 2;
}

static void Stiff(PETSC_UNUSED Complex t, const Complex y[], Complex f[])
{
  f[0] = -1e12 * y[0];
  f[1] = y[1] - y[0] * y[0];
}

static PetscErrorCode StartsAlikeInAnyUnits(void)
{
  const System systems[] = {
      {"full mass", 2, Decay, {{2, 1}, {1, 1}}, {1, 3}, {{1, 3}, {2, -5}, {-7, 12}}},
      {"triangular mass", 2, Decay, {{1, 1}, {0, 1}}, {0, 1}, {{0, 1}, {1, -1}, {-2, 1}}},
      {"triangular mass beside a zero", 2, Relaxation, {{1, 0}, {1, 1}}, {0, 0}, {{0, 0}, {1, -1}, {-1, -1}}},
      {"mass that only y'' shows", 2, Ramp, {{1, 0}, {1, 1}}, {0, 0}, {{0, 0}, {0, 0}, {1, -1}}},
      {"capacitor", 2, Capacitor, {{1, -1}, {-1, 1}}, {0, 0}, {{1, 1}, {1, 0}, {NAN, NAN}}},
      {"stiff", 2, Stiff, {{1}}, {1, 0}, {{1, 1}, {-1e12, NAN}, {1e24, NAN}}},
  };

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(systems); k++) PetscCall(ExpectStartInAnyUnits(&systems[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* a' = -q, g(q) = a */
static void Inverse(PETSC_UNUSED Complex t, const Complex y[], Complex f[])
{
  f[0] = -y[1];
  f[1] = current.g(y[1]) - y[0];
}

typedef struct {
  const char *name;
  Complex (*g)(Complex);
  PetscReal guess, root;
} Root;

static PetscErrorCode ExpectRoots(const Root roots[], size_t count)
{
  PetscFunctionBeginUser;
  for (size_t k = 0; k < count; k++) {
    const Complex   value = roots[k].g(roots[k].root + 1e-100 * I);
    const PetscReal a = creal(value), q = roots[k].root, slope = -q / (1e100 * cimag(value));
    const System    system = {roots[k].name, 2, Inverse, {{1}}, {a, roots[k].guess}, {{a, q}, {-q, slope}, {-slope, NAN}}};

    current.g = roots[k].g;
    PetscCall(ExpectStartInAnyUnits(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Complex Square(Complex q)
{
  return q * q;
}

static Complex Cube(Complex q)
{
  return q * q * q;
}

static Complex Reciprocal(Complex q)
{
  return 1 / q;
}

/* The complex function loses a tiny imaginary part */
static Complex Arctangent(Complex q)
{
  return atan(creal(q)) + I * cimag(q) / (1 + creal(q) * creal(q));
}

/* Of the roots of g(q) = g(2), the nearest from above is 2 */
static Complex Wells(Complex q)
{
  return (q * q - 2.5) * (q * q - 2.5);
}

static PetscErrorCode StartsFromAPoorGuess(void)
{
  const Root roots[] = {
      {"exp from 600", cexp, 600, 1},          {"exp from -30", cexp, -30, 1},         {"log from 1e10", clog, 1e10, 2},
      {"log from 1e-30", clog, 1e-30, 2},      {"tanh from 5", ctanh, 5, 0.5},         {"tanh from -3", ctanh, -3, 2},
      {"atan from 1e6", Arctangent, 1e6, 0.5}, {"cube from 1e20", Cube, 1e20, 2},      {"square from -1e10", Square, -1e10, -2},
      {"1/q from 1e3", Reciprocal, 1e3, 0.5},  {"1/q from 1e-9", Reciprocal, 1e-9, 2}, {"outermost of four roots", Wells, 1e3, 2},
  };

  PetscFunctionBeginUser;
  PetscCall(ExpectRoots(roots, PETSC_STATIC_ARRAY_LENGTH(roots)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* a' = -q, q p = a, p = 2 q */
static void Product(PETSC_UNUSED Complex t, const Complex y[], Complex f[])
{
  f[0] = -y[1];
  f[1] = y[1] * y[2] - y[0];
  f[2] = y[2] - 2 * y[1];
}

/* The unknowns are q and a, but the equations those of a and q */
static void Swapped(PETSC_UNUSED Complex t, const Complex y[], Complex f[])
{
  f[0] = -y[0];
  f[1] = y[0] * y[0] * y[0] - y[1];
}

static PetscErrorCode StartsFromASingularGuess(void)
{
  const Root   roots[]   = {{"cube", Cube, 0, 2},        {"cube of a negative root", Cube, 0, -2},
                            {"square", Square, 0, 2},    {"log", clog, 0, 2},
                            {"log of -1", clog, -1, 2},  {"1/q", Reciprocal, 0, 2},
                            {"-1/q", Reciprocal, 0, -2}, {"exp that overflows", cexp, 1e4, 1},
                            {"flat tanh", ctanh, 1e3, 1}};
  const System systems[] = {
      {"product", 3, Product, {{1}}, {2}, {{2, 1, 2}, {-1, -0.25, -0.5}, {0.25, NAN, NAN}}},
      {"swapped", 2, Swapped, {{0, 1}}, {0, 1}, {{1, 1}, {-1.0 / 3, -1}, {NAN, 1.0 / 3}}},
  };

  PetscFunctionBeginUser;
  PetscCall(ExpectRoots(roots, PETSC_STATIC_ARRAY_LENGTH(roots)));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(systems); k++) PetscCall(ExpectStartInAnyUnits(&systems[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void IndexTwo(Complex t, const Complex y[], Complex f[])
{
  f[0] = y[1];
  f[1] = y[0] - t * t * t;
}

/* A pendulum: the position, the velocity and the tension. Its constraint is that of the position, or with current.g set that of the velocity. */
static void Pendulum(PETSC_UNUSED Complex t, const Complex y[], Complex f[])
{
  f[0] = y[2];
  f[1] = y[3];
  f[2] = -y[4] * y[0];
  f[3] = -y[4] * y[1] - 1;
  f[4] = current.g ? y[0] * y[2] + y[1] * y[3] : y[0] * y[0] + y[1] * y[1] - 1;
}

static PetscErrorCode RefusesAHigherIndexInAnyUnits(void)
{
  const System systems[] = {
      {"index 2 at rest", 2, IndexTwo, {{1}}, {0}, {{0}}},
      {"index 2, inconsistent", 2, IndexTwo, {{1}}, {1e-16, 1}, {{0}}},
      {"pendulum of index 3", 5, Pendulum, {{1}, {0, 1}, {[2] = 1}, {[3] = 1}}, {0.6, -0.8, 0, 0, 0.8}, {{0}}},
      {"pendulum of index 2", 5, Pendulum, {{1}, {0, 1}, {[2] = 1}, {[3] = 1}}, {0.6, -0.8, 0.8, 0.6, 0}, {{0}}},
  };

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(systems); k++)
    for (Layout layout = BLOCKS; layout <= DIFFERENCES; layout++) {
      PetscInt missed = 0;
      Units    units;

      current.g = k == 3 ? Square : NULL;
      for (PetscInt number = 0; GetUnits(systems[k].n, layout, number, &units); number++) {
        Run run;

        PetscCall(Prepare(&run, &systems[k], units, layout, ""));
        PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
        missed += TSSolve(run.ts, run.Y) != PETSC_ERR_SUP;
        PetscCall(PetscPopErrorHandler());
        PetscCall(RunDestroy(&run));
      }
      ExpectEqual(missed, 0, "%s, layout %d: units in which it is not refused", systems[k].name, (int)layout);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsNonnegative(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec Y, PetscBool *inside)
{
  PetscReal smallest;

  PetscFunctionBeginUser;
  PetscCall(VecMin(Y, NULL, &smallest));
  *inside = (PetscBool)(smallest >= 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Complex Negative(Complex q)
{
  return -q;
}

static PetscErrorCode NamesWhyAStartFails(void)
{
  const struct {
    Complex (*g)(Complex);
    PetscReal   a, guess;
    const char *words;
  } cases[] = {{Square, -1, 0.7, "no solution"}, {Square, -1, 0, "no solution"}, {cexp, -1, 0, "no solution"}, {Negative, 1, 1, "domain"}};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    const System system = {"failing", 2, Inverse, {{1}}, {cases[k].a, cases[k].guess}, {{0}}};
    Run          run;

    current.g = cases[k].g;
    PetscCall(Prepare(&run, &system, NaturalUnits(), BLOCKS, "-ts_error_if_step_fails"));
    if (cases[k].g == Negative) PetscCall(TSSetFunctionDomainError(run.ts, IsNonnegative));
    ExpectError(TSSolve(run.ts, run.Y), PETSC_ERR_NOT_CONVERGED, cases[k].words);
    PetscCall(RunDestroy(&run));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y'^3 + y' = 1010, or 20 tanh(y') + y' = 1 + 20 tanh(1), beside 0 = z - y */
static PetscErrorCode SlopeResidual(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec Y, Vec Ydot, Vec R, void *ctx)
{
  const PetscReal *y, *v;
  PetscReal       *r;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(Y, &y));
  PetscCall(VecGetArrayRead(Ydot, &v));
  PetscCall(VecGetArrayWrite(R, &r));
  r[0] = *(PetscBool *)ctx ? v[0] * v[0] * v[0] + v[0] - 1010 : 20 * (tanh(v[0]) - tanh(1)) + v[0] - 1;
  r[1] = y[1] - y[0];
  PetscCall(VecRestoreArrayWrite(R, &r));
  PetscCall(VecRestoreArrayRead(Ydot, &v));
  PetscCall(VecRestoreArrayRead(Y, &y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SlopeJacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, PETSC_UNUSED Vec Y, Vec Ydot, PetscReal shift, PETSC_UNUSED Mat A,
                                    Mat P, void *ctx)
{
  const PetscInt rows[2] = {0, 1};
  PetscReal      v[MAX_SIZE];

  PetscFunctionBeginUser;
  PetscCall(Gather(Ydot, v));
  const PetscReal values[4] = {shift * (1 + (*(PetscBool *)ctx ? 3 * v[0] * v[0] : 20 / PetscSqr(cosh(v[0])))), 0, -1, 1};

  PetscCall(MatSetValues(P, 2, rows, 2, rows, values, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StartsAnEquationThatIsNonlinearInTheSlope(void)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 12; k++) {
    PetscBool    cubic  = (PetscBool)(k % 2);
    const System system = {"slope", 2, Rest, {{1}}, {(PetscReal)(k / 2 % 2) * 5, 3}, {{0}}};
    char         step[32];
    Run          run;

    PetscCall(PetscSNPrintf(step, sizeof(step), "-ts_dt 1e-%d", (int)(1 + 3 * (k / 4))));
    PetscCall(Prepare(&run, &system, NaturalUnits(), DIFFERENCES, step));
    PetscCall(TSSetIFunction(run.ts, NULL, SlopeResidual, &cubic));
    PetscCall(TSSetIJacobian(run.ts, NULL, NULL, SlopeJacobian, &cubic));
    PetscCall(RunFinish(&run));
    ExpectAtMost(current.has_started ? fabs(current.found[1][0] / (cubic ? 10 : 1) - 1) : NAN, 1e-7, "%s, error of the slope", step);
    ExpectAtMost(fabs(current.found[0][1] - system.guess[0]), 1e-14, "error of the algebraic unknown");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* 0 = s'' - 10 s/(s + K), with s(0) = 1 and s'(1) = 0 */
typedef struct {
  PetscReal K, bound; /* the domain is s > bound */
  PetscReal lowest;   /* of the values at which the equation was evaluated */
  PetscInt  jacobians;
} Uptake;

static PetscErrorCode UptakeResidual(DMDALocalInfo *info, PETSC_UNUSED PetscReal t, void *S, PETSC_UNUSED void *Sdot, void *R, void *ctx)
{
  const PetscReal *s = S, stiffness = PetscSqr((PetscReal)(info->mx - 1));
  PetscReal       *r      = R;
  Uptake          *uptake = ctx;

  PetscFunctionBeginUser;
  for (PetscInt i = info->xs; i < info->xs + info->xm; i++) {
    uptake->lowest = PetscMin(uptake->lowest, s[i]);
    r[i]           = i == 0 ? s[i] - 1 : 10 * s[i] / (s[i] + uptake->K) - stiffness * (s[i - 1] - 2 * s[i] + s[i == info->mx - 1 ? i - 1 : i + 1]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UptakeJacobian(DMDALocalInfo *info, PETSC_UNUSED PetscReal t, void *S, PETSC_UNUSED void *Sdot, PETSC_UNUSED PetscReal shift,
                                     PETSC_UNUSED Mat A, Mat P, void *ctx)
{
  const PetscReal *s = S, stiffness = PetscSqr((PetscReal)(info->mx - 1));
  Uptake          *uptake = ctx;

  PetscFunctionBeginUser;
  uptake->jacobians++;
  PetscCall(MatZeroEntries(P));
  for (PetscInt i = info->xs; i < info->xs + info->xm; i++) {
    const PetscInt  columns[3] = {i, i - 1, i == info->mx - 1 ? i - 1 : i + 1};
    const PetscReal values[3]  = {i == 0 ? 1 : 2 * stiffness + 10 * uptake->K / PetscSqr(s[i] + uptake->K), -stiffness, -stiffness};

    for (PetscInt k = 0; k < (i == 0 ? 1 : 3); k++) PetscCall(MatSetValue(P, i, columns[k], values[k], ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UptakeDomain(TS ts, PETSC_UNUSED PetscReal t, Vec S, PetscBool *inside)
{
  Uptake   *uptake;
  PetscReal smallest;

  PetscFunctionBeginUser;
  PetscCall(TSGetApplicationContext(ts, &uptake));
  PetscCall(VecMin(S, NULL, &smallest));
  *inside = (PetscBool)(smallest > uptake->bound);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same discrete solution by shooting: s(0) grows with the logarithm of s(1), which is bisected. Values below 1e-300 are left out. */
static void Shoot(PetscReal K, PetscInt n, PetscReal s[])
{
  const PetscReal factor = 10 / PetscSqr((PetscReal)(n - 1));
  PetscInt        end    = n;
  PetscReal       low = log(1e-300), high = 0;

  for (PetscInt k = 0; k < 80 || s[0] > 1 + 1e-9; k++) {
    if (k == 80) {
      s[--end] = 0;
      k        = 0;
      high     = 0;
    }
    s[end - 1] = exp((low + high) / 2);
    s[end - 2] = s[end - 1] + factor * s[end - 1] / (s[end - 1] + K) / 2;
    for (PetscInt i = end - 2; i > 0; i--) s[i - 1] = 2 * s[i] - s[i + 1] + factor * s[i] / (s[i] + K);
    *(s[0] > 1 ? &high : &low) = (low + high) / 2;
  }
}

static PetscErrorCode SolveUptake(Uptake *uptake, PetscInt n, PetscReal *error)
{
  const PetscReal *s;
  PetscReal       *right;
  PetscBool        found;
  DM               dm;
  TS               ts;
  Vec              S;

  PetscFunctionBeginUser;
  PetscCall(DMDACreate1d(PETSC_COMM_SELF, DM_BOUNDARY_NONE, n, 1, 1, NULL, &dm));
  PetscCall(DMSetUp(dm));
  PetscCall(DMCreateGlobalVector(dm, &S));
  PetscCall(VecSet(S, 1));
  PetscCall(TSCreate(PETSC_COMM_SELF, &ts));
  PetscCall(TSSetType(ts, TSITSFO));
  PetscCall(TSSetDM(ts, dm));
  PetscCall(TSSetSolution(ts, S));
  PetscCall(TSSetApplicationContext(ts, uptake));
  PetscCall(DMDATSSetIFunctionLocal(dm, INSERT_VALUES, UptakeResidual, uptake));
  PetscCall(DMDATSSetIJacobianLocal(dm, UptakeJacobian, uptake));
  PetscCall(TSSetFunctionDomainError(ts, UptakeDomain));
  PetscCall(TSSetTolerances(ts, 1e-7, NULL, 1e-4, NULL));
  PetscCall(TSITSFOComputeConsistentState(ts, 0, S, &found));
  PetscCall(PetscMalloc1(n, &right));
  Shoot(uptake->K, n, right);
  PetscCall(VecGetArrayRead(S, &s));
  *error = found ? 0 : NAN;
  for (PetscInt i = 0; i < n; i++) *error = LargerOrNaN(*error, fabs(s[i] - right[i]));
  PetscCall(VecRestoreArrayRead(S, &s));
  PetscCall(PetscFree(right));
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&S));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepsAStartInsideTheDomain(void)
{
  const PetscInt points[] = {101, 301, 1001};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 24; k++) {
    const PetscReal K      = PetscPowRealInt(1e-2, 1 + k / 6);
    const PetscInt  n      = points[k / 2 % 3];
    Uptake          uptake = {.K = K, .bound = k % 2 ? -1e-320 : -K};
    PetscReal       error  = NAN;

    PetscCall(SolveUptake(&uptake, n, &error));
    ExpectAtMost(error, 1e-10, "K = %g on %d points, s > %g, %d Jacobians: error", (double)K, (int)n, (double)uptake.bound, (int)uptake.jacobians);
    ExpectEqual(uptake.lowest > uptake.bound, 1, "all evaluations are inside");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The round-off of a start must not count as leaving the domain, and a guess outside it is not held to it */
static PetscErrorCode StartsAtTheEdgeOfTheDomainOrBeyond(void)
{
  const System outside = {"outside", 2, Relaxation, {{1}}, {-1, 0}, {{-1, -1}}};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 3; k++) {
    const System *system = k < 2 ? &CHAIN : &outside;
    PetscReal     y[MAX_SIZE], error = 0;
    PetscBool     found;
    Run           run;

    PetscCall(Prepare(&run, system, NaturalUnits(), k == 1 ? NO_BLOCKS : BLOCKS, ""));
    PetscCall(TSSetFunctionDomainError(run.ts, IsNonnegative));
    PetscCall(TSITSFOComputeConsistentState(run.ts, 0, run.Y, &found));
    PetscCall(Gather(run.Y, y));
    for (PetscInt i = 0; i < system->n; i++) error = LargerOrNaN(error, k < 2 && y[i] < 0 ? NAN : fabs(y[i] - system->right[0][i]));
    ExpectAtMost(found ? error : NAN, 1e-15, "%s: error", system->name);
    PetscCall(RunDestroy(&run));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* a' = -1, 0 = q + 1 + a */
static void Drain(PETSC_UNUSED Complex t, const Complex y[], Complex f[])
{
  f[0] = -1;
  f[1] = y[1] + 1 + y[0];
}

static PetscErrorCode FirstIsNonnegative(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec Y, PetscBool *inside)
{
  PetscReal y[MAX_SIZE];

  PetscFunctionBeginUser;
  PetscCall(Gather(Y, y));
  *inside = (PetscBool)(y[0] >= 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The slope points out of the domain, and the algebraic unknown must turn negative */
static PetscErrorCode HoldsOnlyWhatTheDomainRefuses(void)
{
  const System system = {"drain", 2, Drain, {{1}}, {0}, {{0}}};
  Run          run;

  PetscFunctionBeginUser;
  PetscCall(Prepare(&run, &system, NaturalUnits(), BLOCKS, "-ts_max_reject 1"));
  PetscCall(TSSetFunctionDomainError(run.ts, FirstIsNonnegative));
  PetscCall(RunFinish(&run));
  ExpectAtMost(current.has_started ? current.found[0][0] : NAN, 1e-15, "the held unknown");
  ExpectAtMost(fabs(current.found[1][0] + 1), 1e-14, "error of its slope");
  ExpectAtMost(fabs(current.found[0][1] + 1), 1e-14, "error of the algebraic unknown");
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Test tests[] = {TEST(StartsFromZero),
                        TEST(StartsAlikeInAnyUnits),
                        TEST(StartsFromAPoorGuess),
                        TEST(StartsFromASingularGuess),
                        TEST(RefusesAHigherIndexInAnyUnits),
                        TEST(NamesWhyAStartFails),
                        TEST(StartsAnEquationThatIsNonlinearInTheSlope),
                        TEST(KeepsAStartInsideTheDomain),
                        TEST(StartsAtTheEdgeOfTheDomainOrBeyond),
                        TEST(HoldsOnlyWhatTheDomainRefuses)};

  return RunTests(argc, argv, tests, PETSC_STATIC_ARRAY_LENGTH(tests));
}
