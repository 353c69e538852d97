/* The equations of the model files, written again, so that references share no code with itsfo. */
#include "pde.h"

#define EACH_POINT _Pragma("omp simd") for (PetscInt i = 0; i < p.count; i++)

static void SpotsInitial(const PetscReal x[3], PetscReal u[])
{
  u[1] = PetscExpReal(-60 * (PetscSqr(x[0] - 1.2) + 2 * PetscSqr(x[1] - 1.3))) / 4;
  u[0] = 1 - 2 * u[1];
}

static void Spots3DInitial(const PetscReal x[3], PetscReal u[])
{
  u[1] = PetscExpReal(-60 * (PetscSqr(x[0] - 0.6) + 2 * PetscSqr(x[1] - 0.62) + 1.5 * PetscSqr(x[2] - 0.58))) / 2;
  u[0] = 1 - u[1];
}

static void SpotsReaction(PETSC_UNUSED PetscReal t, const Points *points)
{
  const Points p = *points;

  EACH_POINT
  {
    const PetscReal u = p.u[0][i], v = p.u[1][i];

    p.f[0][i] = 0.024 * (1 - u) - u * v * v;
    p.f[1][i] = u * v * v - 0.084 * v;
  }
}

static void SpiralInitial(const PetscReal x[3], PetscReal u[])
{
  u[0] = -1.7 * PetscTanhReal(x[0]);
  u[1] = -0.7 * PetscTanhReal(x[1]);
}

static void SpiralReaction(PETSC_UNUSED PetscReal t, const Points *points)
{
  const Points p = *points;

  EACH_POINT
  {
    const PetscReal u = p.u[0][i], v = p.u[1][i];

    p.f[0][i] = (u - u * u * u / 3 - v) / 0.3;
    p.f[1][i] = 0.3 * (u + 0.71 - 0.5 * v);
  }
}

static void Zero(PETSC_UNUSED const PetscReal x[3], PetscReal u[])
{
  u[0] = 0;
}

static PetscReal HotSpotLift(PETSC_UNUSED PetscReal t, PETSC_UNUSED PetscReal x, PETSC_UNUSED PetscReal y)
{
  return 1;
}

static void HotSpotReaction(PETSC_UNUSED PetscReal t, const Points *points)
{
  const Points p = *points;

  EACH_POINT
  {
    const PetscReal heat = p.u[0][i];

    p.f[0][i] = 0.25 * (1 - heat) * PetscExpReal(20 * heat / (1 + heat));
  }
}

/* The wall data, whose Laplacian is zero */
static PetscReal DrivenLift(PetscReal t, PetscReal x, PetscReal y)
{
  return PetscSinReal(6 * t) * (1 - x) + (1 - PetscCosReal(4 * t)) * x * y / 2;
}

static void DrivenReaction(PetscReal t, const Points *points)
{
  const Points    p = *points;
  const PetscReal a = PetscSinReal(6 * t), b = (1 - PetscCosReal(4 * t)) / 2, a_rate = 6 * PetscCosReal(6 * t), b_rate = 2 * PetscSinReal(4 * t);

  EACH_POINT
  {
    const PetscReal x = p.x[0][i], y = p.x[1][i], u = p.u[0][i] + a * (1 - x) + b * x * y;

    p.f[0][i] = 10 * u * (1 - u * u) - a_rate * (1 - x) - b_rate * x * y;
  }
}

static const struct {
  PetscReal eps, mu, f, q;
} bz = {5e-2, 1e-5, 1.6, 1e-2};

static void OregonatorInitial(const PetscReal x[3], PetscReal u[])
{
  const PetscReal rest   = bz.q * (bz.f + 1) / (bz.f - 1);
  const PetscReal across = PetscCosReal(PETSC_PI * x[0] / 0.6), half = (1 + PetscTanhReal(5 * PetscCosReal(PETSC_PI * x[1] / 0.6))) / 2;

  u[1] = rest + 0.6 * PetscExpReal(-25 * across * across) * half;
  u[2] = rest + 0.075 * (1 + PetscTanhReal(5 * across)) * half;
  u[0] = bz.f * u[2] / (bz.q + u[1]);
}

static void OregonatorReaction(PETSC_UNUSED PetscReal t, const Points *points)
{
  const Points p = *points;

  EACH_POINT
  {
    const PetscReal a = p.u[0][i], b = p.u[1][i], c = p.u[2][i];

    p.f[0][i] = (bz.f * c - a * (bz.q + b)) / bz.mu;
    p.f[1][i] = (a * (bz.q - b) + b * (1 - b)) / bz.eps;
    p.f[2][i] = b - c;
  }
}

static void StirredInitial(const PetscReal x[3], PetscReal u[])
{
  u[0] = PetscExpReal(3 * (PetscCosReal(2 * PETSC_PI * (x[0] - 0.3)) + PetscCosReal(2 * PETSC_PI * (x[1] - 0.4)) - 2));
}

static void StirredVelocity(const PetscReal x[3], PetscReal v[])
{
  v[0] = PetscSinReal(2 * PETSC_PI * x[1]);
  v[1] = PetscSinReal(2 * PETSC_PI * x[0]);
}

static void StirredReaction(PETSC_UNUSED PetscReal t, const Points *points)
{
  const Points p = *points;

  EACH_POINT p.f[0][i] = 2 * p.u[0][i] * (1 - p.u[0][i]);
}

/* The remaining models have exact solutions, which the tests know. This one is a plane wave of the Ginzburg-Landau equation. */
static void WaveInitial(const PetscReal x[3], PetscReal u[])
{
  u[0] = PetscCosReal(x[0] + 2 * x[1]) / 2;
  u[1] = PetscSinReal(x[0] + 2 * x[1]) / 2;
}

static void WaveVelocity(PETSC_UNUSED const PetscReal x[3], PetscReal v[])
{
  v[0] = 0.5;
  v[1] = 0.25;
}

static void WaveReaction(PETSC_UNUSED PetscReal t, const Points *points)
{
  const Points p = *points;

  EACH_POINT
  {
    const PetscReal u = p.u[0][i], v = p.u[1][i], growth = 1 - u * u - v * v;

    p.f[0][i] = growth * u - 3 * v;
    p.f[1][i] = growth * v + 3 * u;
  }
}

static void RippleInitial(const PetscReal x[3], PetscReal u[])
{
  u[0] = PetscCosReal(x[0]) * PetscCosReal(2 * x[1]);
}

static void DomeInitial(const PetscReal x[3], PetscReal u[])
{
  u[0] = PetscCosReal(x[0] / 2) * PetscCosReal(1.5 * x[1]);
}

static void Growth(PETSC_UNUSED PetscReal t, const Points *points)
{
  const Points p = *points;

  EACH_POINT p.f[0][i] = p.u[0][i];
}

static const Model models[] = {
    {"spots", 2, 2, 0, 2.5, 500, PERIODIC, PERIODIC, {8e-5, 4e-5}, {1, 0.4}, SpotsInitial, SpotsReaction, NULL, NULL},
    {"spots-3d", 3, 2, 0, 1.2, 100, PERIODIC, PERIODIC, {8e-5, 4e-5}, {1, 0.4}, Spots3DInitial, SpotsReaction, NULL, NULL},
    {"spiral", 2, 2, -40, 40, 20, NOFLUX, NOFLUX, {1, 0}, {2, 1}, SpiralInitial, SpiralReaction, NULL, NULL},
    {"hot-spot", 2, 1, 0, 1, 0.3, NOFLUX, DIRICHLET, {1}, {1}, Zero, HotSpotReaction, HotSpotLift, NULL},
    {"driven", 2, 1, 0, 1, 3, DIRICHLET, DIRICHLET, {1}, {1}, Zero, DrivenReaction, DrivenLift, NULL},
    {"oregonator", 2, 3, 0, 0.6, 3.5, NOFLUX, NOFLUX, {2.5e-3, 2.5e-3, 1.5e-3}, {15, 0.6, 0.3}, OregonatorInitial, OregonatorReaction, NULL, NULL},
    {"stirred", 2, 1, 0, 1, 1, PERIODIC, PERIODIC, {2e-3}, {1}, StirredInitial, StirredReaction, NULL, StirredVelocity},
    {"wave", 2, 2, 0, 2 * PETSC_PI, 1, PERIODIC, PERIODIC, {0.15, 0.15}, {1, 1}, WaveInitial, WaveReaction, NULL, WaveVelocity},
    {"ripple", 2, 1, 0, PETSC_PI, 1, NOFLUX, NOFLUX, {0.1}, {1}, RippleInitial, Growth, NULL, NULL},
    {"dome", 2, 1, 0, PETSC_PI, 1, NOFLUX, DIRICHLET, {0.1}, {1}, DomeInitial, Growth, NULL, NULL},
};

PetscErrorCode FindModel(const char name[], const Model **model)
{
  PetscFunctionBeginUser;
  for (*model = models; *model < models + PETSC_STATIC_ARRAY_LENGTH(models); ++*model)
    if (!strcmp(name, (*model)->name)) PetscFunctionReturn(PETSC_SUCCESS);
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "There is no -model '%s'", name);
}
