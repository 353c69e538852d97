/* Test problems. The reference values are the published ones of the Test Set for IVP Solvers and of Hairer and Wanner. */
#include "check.h"

typedef PetscReal Matrix[MAX_SIZE][MAX_SIZE];

static void Scaled(Input p, PETSC_UNUSED PetscReal t, Input y, PetscReal f[])
{
  f[0] = p[0] * y[0];
}

static void ScaledExact(Input p, PetscReal t, PetscReal y[])
{
  y[0] = exp(p[0] * t);
}

const Problem EXPONENTIAL = {"y' = p y", 1, 0, 1, {1}, .p = {-1}, .f = Scaled, .exact = ScaledExact};

void FirstOnly(PETSC_UNUSED Input y, PetscReal M[MAX_SIZE][MAX_SIZE])
{
  M[0][0] = 1;
}

void WrongJacobian(Input p, PETSC_UNUSED PetscReal t, PETSC_UNUSED Input y, PetscReal J[MAX_SIZE][MAX_SIZE])
{
  J[0][0] = J[1][1] = p[1];
}

/* y' = (p0 + i p1) y, as two real equations */
static void Dahlquist(Input p, PETSC_UNUSED PetscReal t, Input y, PetscReal f[])
{
  f[0] = p[0] * y[0] - p[1] * y[1];
  f[1] = p[1] * y[0] + p[0] * y[1];
}

static void DahlquistJacobian(Input p, PETSC_UNUSED PetscReal t, PETSC_UNUSED Input y, Matrix J)
{
  J[0][0] = J[1][1] = p[0];
  J[0][1]           = -p[1];
  J[1][0]           = p[1];
}

static void DahlquistExact(Input p, PetscReal t, PetscReal y[])
{
  y[0] = exp(p[0] * t) * cos(p[1] * t);
  y[1] = exp(p[0] * t) * sin(p[1] * t);
}

const Problem DAHLQUIST = {"Dahlquist", 2, 0, 1, {1, 0}, .p = {-1, 0}, .f = Dahlquist, .jacobian = DahlquistJacobian, .exact = DahlquistExact};

/* Nonlinear and forced, with the solution (2 + sin 3t, cos 2t) */
static void ForcedExact(PETSC_UNUSED Input p, PetscReal t, PetscReal y[])
{
  y[0] = 2 + sin(3 * t);
  y[1] = cos(2 * t);
}

static void Forced(Input p, PetscReal t, Input y, PetscReal f[])
{
  PetscReal e[2];

  ForcedExact(p, t, e);
  f[0] = 3 * cos(3 * t) - (y[0] * y[0] - e[0] * e[0]) / 2 + sin(y[1]) - sin(e[1]);
  f[1] = -2 * sin(2 * t) - (y[0] * y[1] - e[0] * e[1]);
}

const Problem FORCED = {"forced", 2, 0, 2, {2, 1}, .f = Forced, .exact = ForcedExact};

/* The same solution with the mass diag(1 + y1^2, y0) */
static void VaryingMass(Input y, Matrix M)
{
  M[0][0] = 1 + y[1] * y[1];
  M[1][1] = y[0];
}

static void VaryingMassForce(Input p, PetscReal t, Input y, PetscReal f[])
{
  Forced(p, t, y, f);
  f[0] *= 1 + y[1] * y[1];
  f[1] *= y[0];
}

const Problem VARYING_MASS = {"varying mass", 2, 0, 2, {2, 1}, .f = VaryingMassForce, .mass = VaryingMass, .exact = ForcedExact};

/* The same solution from a DAE whose mass, of rank one, has a null space that turns with the state */
static void TurningMass(Input y, Matrix M)
{
  M[0][0] = 1;
  M[0][1] = y[1] / 2;
}

static void Turning(Input p, PetscReal t, Input y, PetscReal f[])
{
  PetscReal e[2];

  ForcedExact(p, t, e);
  f[0] = 3 * cos(3 * t) - e[1] * sin(2 * t) - (y[0] - e[0]);
  f[1] = y[1] + y[1] * y[1] * y[1] / 3 - (e[1] + e[1] * e[1] * e[1] / 3) - (y[0] - e[0]) / 2;
}

const Problem TURNING_DAE = {"turning DAE", 2, 0, 2, {2, 1}, .f = Turning, .mass = TurningMass, .exact = ForcedExact};

/* y' = p0 (y - sin(t + p1)) + cos(t + p1) */
static void ProtheroRobinson(Input p, PetscReal t, Input y, PetscReal f[])
{
  f[0] = p[0] * (y[0] - sin(t + p[1])) + cos(t + p[1]);
}

static void ProtheroRobinsonExact(Input p, PetscReal t, PetscReal y[])
{
  y[0] = sin(t + p[1]);
}

const Problem PROTHERO_ROBINSON = {"Prothero-Robinson", 1, 0, 1, {0}, .p = {-1e4, 0}, .f = ProtheroRobinson, .exact = ProtheroRobinsonExact};

/* With p0 = 1 the last equation is the conservation law */
static void Robertson(Input p, PETSC_UNUSED PetscReal t, Input y, PetscReal f[])
{
  f[0] = -0.04 * y[0] + 1e4 * y[1] * y[2];
  f[1] = 0.04 * y[0] - 1e4 * y[1] * y[2] - 3e7 * y[1] * y[1];
  f[2] = p[0] == 1 ? y[0] + y[1] + y[2] - 1 : 3e7 * y[1] * y[1];
}

static void RobertsonJacobian(Input p, PETSC_UNUSED PetscReal t, Input y, Matrix J)
{
  const PetscReal first[3] = {-0.04, 1e4 * y[2], 1e4 * y[1]}, last[3] = {0, 6e7 * y[1], 0};

  for (PetscInt j = 0; j < 3; j++) {
    J[0][j] = first[j];
    J[1][j] = -first[j] - last[j];
    J[2][j] = p[0] == 1 ? 1 : last[j];
  }
}

static void RobertsonMass(PETSC_UNUSED Input y, Matrix M)
{
  M[0][0] = M[1][1] = 1;
}

#define ROBERTSON_END 2.083340149701255e-08, 8.333360770334713e-14, 0.999999979166505
const Problem ROBERTSON     = {"ROBER", 3, 0, 1e11, {1, 0, 0}, .f = Robertson, .jacobian = RobertsonJacobian, .reference = {ROBERTSON_END}};
const Problem ROBERTSON_DAE = {"ROBER as a DAE",
                               3,
                               0,
                               1e11,
                               {1, 0, 0},
                               .p         = {1},
                               .f         = Robertson,
                               .jacobian  = RobertsonJacobian,
                               .mass      = RobertsonMass,
                               .reference = {ROBERTSON_END}};

static void Hires(PETSC_UNUSED Input p, PETSC_UNUSED PetscReal t, Input y, PetscReal f[])
{
  f[0] = -1.71 * y[0] + 0.43 * y[1] + 8.32 * y[2] + 0.0007;
  f[1] = 1.71 * y[0] - 8.75 * y[1];
  f[2] = -10.03 * y[2] + 0.43 * y[3] + 0.035 * y[4];
  f[3] = 8.32 * y[1] + 1.71 * y[2] - 1.12 * y[3];
  f[4] = -1.745 * y[4] + 0.43 * (y[5] + y[6]);
  f[5] = -280 * y[5] * y[7] + 0.69 * y[3] + 1.71 * y[4] - 0.43 * y[5] + 0.69 * y[6];
  f[6] = 280 * y[5] * y[7] - 1.81 * y[6];
  f[7] = -f[6];
}

const Problem HIRES = {"HIRES",
                       8,
                       0,
                       321.8122,
                       {1, 0, 0, 0, 0, 0, 0, 0.0057},
                       .f         = Hires,
                       .reference = {7.371312573325668e-4, 1.442485726316185e-4, 5.888729740967575e-5, 1.175651343283149e-3, 2.386356198831331e-3,
                                     6.238968252742796e-3, 2.849998395185769e-3, 2.850001604814231e-3}};

static void VanDerPol(PETSC_UNUSED Input p, PETSC_UNUSED PetscReal t, Input y, PetscReal f[])
{
  f[0] = y[1];
  f[1] = ((1 - y[0] * y[0]) * y[1] - y[0]) / 1e-6;
}

const Problem VAN_DER_POL = {"VDPOL", 2, 0, 2, {2, 0}, .f = VanDerPol, .reference = {1.706167732170483, -0.8928097010247975}};

static void Transistor(PETSC_UNUSED Input p, PetscReal t, Input y, PetscReal f[])
{
  const PetscReal R = 9000, alpha = 0.99;

  f[0] = (y[0] - 0.1 * sin(200 * PETSC_PI * t)) / 1000;
  for (PetscInt k = 1; k < 7; k += 3) {
    const PetscReal current = 1e-6 * (exp((y[k] - y[k + 1]) / 0.026) - 1);

    f[k]     = (2 * y[k] - 6) / R + (1 - alpha) * current;
    f[k + 1] = y[k + 1] / R - current;
    f[k + 2] = (y[k + 2] - 6) / R + alpha * current;
  }
  f[7] = y[7] / R;
}

static void TransistorMass(PETSC_UNUSED Input y, Matrix M)
{
  for (PetscInt k = 0; k < 3; k++) {
    const PetscInt  i        = 3 * k;
    const PetscReal capacity = 1e-6 * (PetscReal)(2 * k + 1);

    M[i][i] = M[i + 1][i + 1] = -capacity;
    M[i][i + 1] = M[i + 1][i] = capacity;
  }
  M[2][2] = -2e-6;
  M[5][5] = -4e-6;
}

const Problem TRANSISTOR = {"TRANSAMP",
                            8,
                            0,
                            0.2,
                            {0, 3, 3, 6, 3, 3, 6, 0},
                            .f         = Transistor,
                            .mass      = TransistorMass,
                            .reference = {-0.005562145012262709, 3.006522471903042, 2.849958788608128, 2.926422536206241, 2.704617865010554,
                                          2.761837778393145, 4.770927631616772, 1.236995868091548}};
