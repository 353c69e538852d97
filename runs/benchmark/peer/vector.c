/* The vector operations in which CVODE spends its time. As Debian compiles them they take over half of a run, which would flatter itsfo. */
#include "vector.h"

#if defined(HAVE_CVODE)
  /* Z[i] = value, an expression in x[i] and y[i]; Z may be X or Y */
  #define ASSIGN(X, Y, Z, value)                                                                                                                     \
    do {                                                                                                                                             \
      PETSC_UNUSED const double *x = NV_DATA_S(X), *y = NV_DATA_S(Y);                                                                                \
      double                    *z                                  = NV_DATA_S(Z);                                                                  \
      const sunindextype         n                                  = NV_LENGTH_S(Z);                                                                \
      _Pragma("omp simd") for (sunindextype i = 0; i < n; i++) z[i] = (value);                                                                       \
    } while (0)

static void LinearSum(double a, N_Vector X, double b, N_Vector Y, N_Vector Z)
{
  ASSIGN(X, Y, Z, a * x[i] + b * y[i]);
}

static void Constant(double c, N_Vector Z)
{
  ASSIGN(Z, Z, Z, c);
}

static void Product(N_Vector X, N_Vector Y, N_Vector Z)
{
  ASSIGN(X, Y, Z, x[i] * y[i]);
}

static void Quotient(N_Vector X, N_Vector Y, N_Vector Z)
{
  ASSIGN(X, Y, Z, x[i] / y[i]);
}

static void Scale(double c, N_Vector X, N_Vector Z)
{
  ASSIGN(X, X, Z, c * x[i]);
}

static void Absolute(N_Vector X, N_Vector Z)
{
  ASSIGN(X, X, Z, fabs(x[i]));
}

static void Inverse(N_Vector X, N_Vector Z)
{
  ASSIGN(X, X, Z, 1 / x[i]);
}

static void AddConstant(N_Vector X, double c, N_Vector Z)
{
  ASSIGN(X, X, Z, x[i] + c);
}

static double Dot(N_Vector X, N_Vector Y)
{
  const double      *x = NV_DATA_S(X), *y = NV_DATA_S(Y);
  const sunindextype n   = NV_LENGTH_S(X);
  double             sum = 0;

  #pragma omp simd reduction(+ : sum)
  for (sunindextype i = 0; i < n; i++) sum += x[i] * y[i];
  return sum;
}

static double WeightedNorm(N_Vector X, N_Vector W)
{
  const double      *x = NV_DATA_S(X), *w = NV_DATA_S(W);
  const sunindextype n   = NV_LENGTH_S(X);
  double             sum = 0;

  #pragma omp simd reduction(+ : sum)
  for (sunindextype i = 0; i < n; i++) sum += PetscSqr(x[i] * w[i]);
  return sqrt(sum / (double)n);
}

N_Vector MakeFastVector(PetscInt n, double values[], SUNContext sundials)
{
  N_Vector vector = N_VMake_Serial(n, values, sundials);

  vector->ops->nvlinearsum = LinearSum;
  vector->ops->nvconst     = Constant;
  vector->ops->nvprod      = Product;
  vector->ops->nvdiv       = Quotient;
  vector->ops->nvscale     = Scale;
  vector->ops->nvabs       = Absolute;
  vector->ops->nvinv       = Inverse;
  vector->ops->nvaddconst  = AddConstant;
  vector->ops->nvdotprod   = Dot;
  vector->ops->nvwrmsnorm  = WeightedNorm;
  return vector;
}
#endif
