/*
  Newton's correction for a stage, without J^2. With M = dR/dv, J = -dR/du and the second derivatives of R left out,
  x = (du, h dv) solves

    (S (x) M - I (x) hJ) x = -(h R, h^2 dR/dt),   S = [0, 1; -1/b, a/b].

  S has the eigenvalues alpha +- i beta of modulus sigma = 1/sqrt(b). One solve at that complex shift gives x exactly.
  Two at the real shift sigma give it for an S with a double eigenvalue, and Newton's iteration then gains a factor of
  13 or more each time.
*/
#include "stagesolver.h"

/* Far outside the L-stable interval S has real eigenvalues. A pair with this cosine then stands in for them. */
#define LARGEST_COSINE 0.99
/* A gain of 2 would make stiff components diverge */
#define LARGEST_GAIN 1.6

typedef struct {
  PetscReal sigma, alpha, beta;
} Eigenvalue;

static Eigenvalue StageEigenvalue(const Stage *stage)
{
  const PetscReal sigma = 1 / PetscSqrtReal(stage->b), cosine = PetscMin(stage->a * sigma / 2, LARGEST_COSINE);

  return (Eigenvalue){sigma, sigma * cosine, sigma * PetscSqrtReal(1 - cosine * cosine)};
}

/* If the trace of S exceeds that of its stand-in, the correction is up to `excess` times too long, and is shortened so that it always converges */
static PetscReal Relaxation(const Stage *stage, PetscReal sigma, PetscReal trace)
{
  const PetscReal excess = (2 * sigma + stage->a / stage->b) / (2 * sigma + trace);

  return excess > 1.01 ? 2 / (1 + excess) : 1;
}

PetscReal StageRealShift(StageSolver solver, const Stage *stage)
{
  const PetscBool shared = (PetscBool)(solver->num_stages > 1 && StageSolverSystem(solver, 0) == StageSolverSystem(solver, 1));

  return (shared && stage->shared_sigma > 0 && !stage->cautious ? stage->shared_sigma : StageEigenvalue(stage).sigma) / stage->h;
}

PetscErrorCode StageLinearize(StageSolver solver, const Stage *stage, PetscBool new_pc)
{
  ShiftedSystem   *system = StageSolverSystem(solver, stage->index);
  const Eigenvalue lambda = StageEigenvalue(stage);

  PetscFunctionBegin;
  if (system->snes) PetscCall(ShiftedSystemSetUp(solver, system, stage, StageRealShift(solver, stage), 0, new_pc));
  else PetscCall(ShiftedSystemSetUp(solver, system, stage, lambda.alpha / stage->h, lambda.beta / stage->h, new_pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = A^-1 (conj(lambda) R - h dR/dt),   du = Im y / beta,   h dv = Re y + alpha du,   A = (lambda/h) M - J. `mix` gets the right-hand side. */
Correction StageComplexSystem(const Stage *stage, PetscReal mix[4])
{
  const Eigenvalue lambda = StageEigenvalue(stage);
  const PetscReal  gain   = Relaxation(stage, lambda.sigma, 2 * lambda.alpha);

  mix[0] = lambda.alpha;
  mix[1] = -stage->h;
  mix[2] = -lambda.beta;
  mix[3] = 0;
  return (Correction){.u = {0, gain / lambda.beta}, .hv = {gain, gain * lambda.alpha / lambda.beta}};
}

/*
  If the shift is rho times the ideal sigma/h, stiff components come out right and the others rho times too small. The first
  correction serves the others, and so makes linear invariants exact; the second serves the stiff ones; any more share the error.
*/
static PetscReal Gain(PetscReal rho, PetscInt iteration)
{
  if (iteration > 1 || rho > LARGEST_GAIN || rho < 1 / LARGEST_GAIN) return 2 * rho / (1 + rho);
  return iteration == 0 ? rho : 1;
}

/*
  y = A^-1 (c R - h dR/dt),   du = -A^-1 (R + (s/sigma) M y),   h dv = y + sigma du,   A = s M - J.

  With c = sigma this is exact where J is infinite, and with c = a/b - sigma where J is zero; the rate is the same. The error of a guess
  is mostly smooth, and what a rough solve leaves of it is stiff, so the first correction takes the second c.
*/
static PetscErrorCode RealCorrection(StageSolver solver, ShiftedSystem *system, const Stage *stage, PetscInt iteration, Correction *correction,
                                     PetscBool *solved)
{
  const PetscReal sigma = StageEigenvalue(stage).sigma, rho = system->shift * stage->h / sigma;
  const PetscReal gain = Relaxation(stage, sigma, 2 * sigma) * Gain(rho, iteration), c = iteration == 0 ? stage->a / stage->b - sigma : sigma;
  const Vec       R = solver->residual[0], B = solver->residual[1], *X = solver->correction;

  PetscFunctionBegin;
  *correction = (Correction){.u = {0, gain}, .hv = {gain, gain * sigma}};
  PetscCall(VecSetSum(B, -stage->h, B, c, R, NULL));
  PetscCall(ShiftedSystemSolve(solver, system, B, X[0], solved));
  if (!*solved) PetscFunctionReturn(PETSC_SUCCESS);
  if (solver->identity_mass) PetscCall(VecSetSum(B, -1, R, -rho / stage->h, X[0], NULL));
  else {
    /* The residual of a stage need not be R at its point */
    const PetscBool plain = (PetscBool)(stage->residual == EquationResidualAndDerivative);

    if (!plain) PetscCall(EquationResidual(solver, stage->time, stage->x->u, stage->x->v, X[1]));
    PetscCall(EquationMassMult(solver, stage, 1 / stage->h, plain ? R : X[1], X[0], B));
    PetscCall(VecSetSum(B, -1, R, -rho / stage->h, B, NULL));
  }
  PetscCall(ShiftedSystemSolve(solver, system, B, X[1], solved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From solver->residual, which it may overwrite, into solver->correction. The second of those is a multiple of du. */
PetscErrorCode StageCorrection(StageSolver solver, const Stage *stage, PetscInt iteration, Correction *correction, PetscBool *solved)
{
  ShiftedSystem *system = StageSolverSystem(solver, stage->index);

  PetscFunctionBegin;
  *solved = PETSC_TRUE;
  if (system->snes) PetscCall(RealCorrection(solver, system, stage, iteration, correction, solved));
  else {
    PetscReal mix[4];

    *correction = StageComplexSystem(stage, mix);
    PetscCall(ShiftedSystemSolveComplex(solver, mix, solver->residual, solver->correction));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Turns the defect in solver->residual[1] into the error that it causes, `factor` times solver->correction[1]: it is
  divided by 1 - a hJ + b (hJ)^2, or nearly so. The stage must be the last one solved. A factor of NaN means failure.
*/
PetscErrorCode StageFilter(StageSolver solver, const Stage *stage, PetscReal *factor)
{
  ShiftedSystem   *system = StageSolverSystem(solver, stage->index);
  const Eigenvalue lambda = StageEigenvalue(stage);
  const Vec        R = solver->residual[0], B = solver->residual[1], D = solver->correction[1];
  PetscBool        ok;

  PetscFunctionBegin;
  if (!solver->identity_mass) {
    PetscCall(EquationResidual(solver, stage->time, stage->x->u, stage->x->v, R));
    PetscCall(VecCopy(B, D));
    PetscCall(EquationMassMult(solver, stage, 1 / stage->h, R, D, B));
  }
  if (!system->snes) {
    const PetscReal real[4] = {1, 0, 0, 0};

    PetscCall(ShiftedSystemSolveComplex(solver, real, (Vec[]){B, B}, solver->correction));
    *factor = -lambda.sigma * lambda.sigma / (lambda.beta * stage->h);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ShiftedSystemIsIntact(system, &ok));
  if (!ok) PetscCall(StageLinearize(solver, stage, PETSC_TRUE));
  *factor = system->shift * system->shift;
  PetscCall(ShiftedSystemSolve(solver, system, B, D, &ok));
  if (ok) {
    PetscCall(EquationMassMult(solver, stage, 1 / stage->h, R, D, B));
    PetscCall(ShiftedSystemSolve(solver, system, B, D, &ok));
  }
  if (!ok) *factor = NAN;
  PetscFunctionReturn(PETSC_SUCCESS);
}
