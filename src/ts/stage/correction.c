/*
  Newton's correction for a stage, without J^2. With M = dR/dv, J = -dR/du and the second derivatives of R left out,
  x = (du, h dv) solves

    (S (x) M - I (x) hJ) x = -(h R, h^2 dR/dt),   S = [0, 1; -1/b, a/b].

  S has the eigenvalues lambda = alpha +- i beta, of modulus sigma = 1/sqrt(b). So one solve at the complex shift lambda/h gives x:

    y = ((lambda/h) M - J)^-1 (conj(lambda) R - h dR/dt),   du = Im y / beta,   h dv = Re y + alpha du.
*/
#include "ts/core/events.h"
#include "correction.h"
#include "ts/tuning.h"

/* Far outside the L-stable interval S has real eigenvalues. A complex pair with this alpha/sigma then stands in for them. */
#define LARGEST_COSINE 0.99

typedef struct {
  PetscReal sigma, alpha, beta;
} Eigenvalue;

static Eigenvalue StageEigenvalue(const Stage *stage)
{
  const PetscReal sigma = 1 / PetscSqrtReal(stage->b), cosine = PetscMin(stage->a * sigma / 2, LARGEST_COSINE);

  return (Eigenvalue){sigma, sigma * cosine, sigma * PetscSqrtReal(1 - cosine * cosine)};
}

/* With a stand-in for the eigenvalues, a correction is up to `excess` times too long. This factor shortens it so that it always converges. */
static PetscReal Relaxation(const Stage *stage, Eigenvalue lambda)
{
  const PetscReal excess = (2 * lambda.sigma + stage->a / stage->b) / (2 * lambda.sigma + 2 * lambda.alpha);

  return 2 / (1 + excess);
}

Shift StageShift(const Stage *stage)
{
  const Eigenvalue lambda = StageEigenvalue(stage);

  return (Shift){lambda.alpha / stage->site.h, lambda.beta / stage->site.h};
}

/* Stages that share a solver ask for a modulus between their own, so that one matrix serves both. A far guess needs the best rate instead. */
PetscReal CorrectorModulus(const Corrector *corrector)
{
  const Stage    *stage = corrector->stage;
  const PetscReal own = 1 / PetscSqrtReal(stage->b), mean = 1 / PetscSqrtReal(stage->mean_b);
  const PetscBool is_near = (PetscBool)(PetscMax(own / mean, mean / own) <= SHIFT_WINDOW);

  return (corrector->linear_is_shared && is_near && !stage->far_guess ? mean : own) / stage->site.h;
}

/* Sets the weights of R and dR/dt in the right-hand side for y, and returns the correction in terms of (Re y, Im y) */
Mixing StageRightSide(const Stage *stage, PetscReal mix[4])
{
  const Eigenvalue lambda = StageEigenvalue(stage);
  const PetscReal  gain   = Relaxation(stage, lambda);

  mix[0] = lambda.alpha;
  mix[1] = -stage->site.h;
  mix[2] = -lambda.beta;
  mix[3] = 0;
  return (Mixing){.u = {0, gain / lambda.beta}, .hv = {gain, gain * lambda.alpha / lambda.beta}};
}

PetscErrorCode CorrectorSetUp(Corrector *corrector, Vec model)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < 2; k++) {
    PetscCall(VecDuplicateOnce(model, &corrector->residual[k]));
    PetscCall(VecDuplicateOnce(model, &corrector->X[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CorrectorReset(Corrector *corrector)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < 2; k++) {
    PetscCall(VecDestroy(&corrector->residual[k]));
    PetscCall(VecDestroy(&corrector->X[k]));
  }
  PetscCall(VecDestroy(&corrector->roundoff));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the residuals at the stage's point */
PetscErrorCode CorrectorEvaluate(Corrector *corrector)
{
  const Stage *stage = corrector->stage;
  const Vec   *R     = corrector->residual;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(ITSFO_Residual, corrector->equation->ts, 0, 0, 0));
  PetscCall((stage->residual ? stage->residual : EquationResidualAndDerivative)(corrector->equation, &stage->site, R[0], R[1]));
  PetscCall(PetscLogEventEnd(ITSFO_Residual, corrector->equation->ts, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ShiftedSolverSolve() into X */
static PetscErrorCode SolveAndShow(Corrector *corrector, PetscInt iteration, Vec R, const PetscReal mix[4], const Vec B[2])
{
  PetscFunctionBegin;
  PetscCall(ShiftedSolverSolve(corrector->linear, iteration, R, mix, B, corrector->X));
  for (PetscInt k = 0; k < 2; k++)
    if (corrector->displays[k]) PetscCall(DisplayShow(corrector->displays[k], corrector->linear, mix, B, corrector->X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the correction from the residuals, with a shifted solver that has been set up */
PetscErrorCode CorrectorSolve(Corrector *corrector, PetscInt iteration)
{
  const Vec plain_residual = corrector->stage->residual ? NULL : corrector->residual[0];
  PetscReal mix[4];

  PetscFunctionBegin;
  corrector->mixing = StageRightSide(corrector->stage, mix);
  PetscCall(SolveAndShow(corrector, iteration, plain_residual, mix, corrector->residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rewrites the correction with the mixing UNMIXED */
PetscErrorCode CorrectorUnmix(Corrector *corrector)
{
  const Mixing mixing = corrector->mixing;
  const Vec   *X      = corrector->X;

  PetscFunctionBegin;
  PetscCall(VecSetSum(X[0], mixing.hv[0], X[0], mixing.hv[1], X[1], NULL));
  PetscCall(VecScale(X[1], mixing.u[1]));
  corrector->mixing = UNMIXED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Turns a defect d in residual[1] into the error that it causes, which is `factor` times X[1]:

    d / (1 - a hJ + b (hJ)^2) = -sigma^2 / (beta h) Im ((lambda/h) M - J)^-1 M d.

  The stage must be the last one solved.
*/
PetscErrorCode CorrectorFilter(Corrector *corrector, PetscReal *factor)
{
  const Site      *site   = &corrector->stage->site;
  const Eigenvalue lambda = StageEigenvalue(corrector->stage);
  const Vec        Defect = corrector->residual[1];
  Vec              R      = NULL;

  PetscFunctionBegin;
  if (corrector->equation->mass != MASS_IDENTITY) {
    R = corrector->residual[0];
    PetscCall(EquationResidual(corrector->equation, site->time, site->x->u, site->x->v, R));
    PetscCall(VecCopy(Defect, corrector->X[1]));
    PetscCall(EquationMassMult(corrector->equation, site, 1 / site->h, R, corrector->X[1], Defect));
  }
  PetscCall(SolveAndShow(corrector, 0, R, (PetscReal[]){1, 0, 0, 0}, (Vec[]){Defect, Defect}));
  *factor = -lambda.sigma * lambda.sigma / (lambda.beta * site->h);
  PetscFunctionReturn(PETSC_SUCCESS);
}
