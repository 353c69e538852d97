/*
  Numerical fluxes by Lax-Friedrichs splitting: with a bound a on the speeds at a face, (f + a u)/2 is reconstructed from below and (f - a u)/2 from above.
  WENO5 has the weights of Jiang and Shu, J. Comput. Phys. 126 (1996) 202. Each formula is followed by its exact derivative.
*/
#include <float.h>
#include "patch.h"

#define POINTS (2 * RD_WENO_REACH)
/*
  A stencil counts as smooth if its indicator is below this part of the squares of the split fluxes, or if the species varies on it by less than
  that part of its spread. So no unit matters. Without the second rule the weights would follow the noise where a species is nearly zero.
*/
#define EPSILON 1e-9
#define FAINT   1e-4

typedef struct {
  PetscReal value, change;
} Number;

/*
  A smooth stand-in for the larger of two speeds in size: a^2 = (l^2 + r^2)/2 + (l - r)^2. First-order upwinding takes the larger itself, which
  keeps it monotone. `peak` is added to the square.
*/
ALWAYS_INLINE Number Bound(PetscBool is_exact, Number left, Number right, Number peak)
{
  const PetscReal jump   = left.value - right.value;
  const Number    larger = fabs(left.value) > fabs(right.value) ? left : right;
  const PetscReal square = is_exact ? larger.value * larger.value : 0.5 * (left.value * left.value + right.value * right.value) + jump * jump;
  const PetscReal half_change =
      is_exact ? larger.value * larger.change : 0.5 * (left.value * left.change + right.value * right.change) + jump * (left.change - right.change);
  const PetscReal bound = sqrt(square + peak.value);

  return (Number){bound, (half_change + 0.5 * peak.change) / (bound + DBL_MIN)};
}

/* The two terms of the indicator, and the reconstruction, of each of the three stencils. All are linear in the five values. */
typedef struct {
  PetscReal curvature[3], slope[3], value[3];
} Stencils;

ALWAYS_INLINE Stencils StencilsOf(PetscReal a, PetscReal b, PetscReal c, PetscReal d, PetscReal e)
{
  const PetscReal ab = b - a, bc = c - b, cd = d - c, de = e - d;

  return (Stencils){{bc - ab, cd - bc, de - cd},
                    {3 * bc - ab, bc + cd, 3 * cd - de},
                    {c + 5. / 6 * bc - 1. / 3 * ab, c + 1. / 6 * bc + 1. / 3 * cd, c + 2. / 3 * cd - 1. / 6 * de}};
}

/* `unit` is one over the sum of the squares, and `floor_change` the change of EPSILON times that sum */
ALWAYS_INLINE Number Weno(Stencils s, Stencils ds, PetscReal unit, PetscReal floor_change)
{
  PetscReal b[3], others[3], w[3], inverse, value, change = 0;

#pragma GCC unroll 3
  for (PetscInt k = 0; k < 3; k++) b[k] = (13. / 12 * s.curvature[k] * s.curvature[k] + 0.25 * s.slope[k] * s.slope[k]) * unit + EPSILON;
    /* The weights ideal/b^2, over their common denominator */
#pragma GCC unroll 3
  for (PetscInt k = 0; k < 3; k++) {
    others[k] = b[(k + 1) % 3] * b[(k + 2) % 3];
    w[k]      = (k == 0 ? 0.1 : k == 1 ? 0.6 : 0.3) * others[k] * others[k];
  }
  inverse = 1 / ((w[0] + w[1] + w[2]) * b[0] * others[0]);
  value   = s.value[1] + (w[0] * (s.value[0] - s.value[1]) + w[2] * (s.value[2] - s.value[1])) * inverse * b[0] * others[0];
#pragma GCC unroll 3
  for (PetscInt k = 0; k < 3; k++) {
    const PetscReal db = (13. / 6 * s.curvature[k] * ds.curvature[k] + 0.5 * s.slope[k] * ds.slope[k] + floor_change) * unit;

    change += w[k] * others[k] * (b[k] * ds.value[k] - 2 * db * (s.value[k] - value));
  }
  return (Number){value, change * inverse};
}

typedef struct {
  RDDual    flux, u, speed, peak, out;
  PetscInt  stride;
  PetscReal faint; /* (2 FAINT spread)^2/EPSILON */
} Arrays;

ALWAYS_INLINE Number At(PetscInt parts, RDDual field, PetscInt e)
{
  return (Number){field.part[0][e], parts == 2 ? field.part[1][e] : 0};
}

ALWAYS_INLINE Number WenoAt(PetscInt parts, Arrays in, PetscInt e)
{
  const Number a       = Bound(PETSC_FALSE, At(parts, in.speed, e - in.stride), At(parts, in.speed, e), At(parts, in.peak, e));
  PetscReal    squares = DBL_MIN + in.faint * a.value * a.value, half_change = in.faint * a.value * a.change, p[POINTS], m[POINTS], dp[POINTS],
            dm[POINTS]; /* twice the split fluxes */
  Number below, above;

#pragma GCC unroll 6
  for (PetscInt j = 0; j < POINTS; j++) {
    const Number f = At(parts, in.flux, e + (j - RD_WENO_REACH) * in.stride), u = At(parts, in.u, e + (j - RD_WENO_REACH) * in.stride);
    const Number au = {a.value * u.value, a.value * u.change + a.change * u.value};

    p[j] = f.value + au.value, dp[j] = f.change + au.change;
    m[j] = f.value - au.value, dm[j] = f.change - au.change;
    squares += f.value * f.value + au.value * au.value;
    half_change += f.value * f.change + au.value * au.change;
  }
  below = Weno(StencilsOf(p[0], p[1], p[2], p[3], p[4]), StencilsOf(dp[0], dp[1], dp[2], dp[3], dp[4]), 1 / squares, 2 * EPSILON * half_change);
  above = Weno(StencilsOf(m[5], m[4], m[3], m[2], m[1]), StencilsOf(dm[5], dm[4], dm[3], dm[2], dm[1]), 1 / squares, 2 * EPSILON * half_change);
  return (Number){0.5 * (below.value + above.value), 0.5 * (below.change + above.change)};
}

/* H = sum over the pairs k of mean[k] (f above + f below) - a jump[k] (u above - u below) */
typedef struct {
  PetscReal mean[RD_WENO_REACH], jump[RD_WENO_REACH];
} Linear;

static Linear LinearWeights(RDAdvection kind, PetscInt order)
{
  if (kind == RD_UPWIND) return (Linear){{0.5}, {0.5}};
  if (kind == RD_UPWIND5) return (Linear){{37. / 60, -8. / 60, 1. / 60}, {10. / 60, -5. / 60, 1. / 60}};
  return order == 2 ? (Linear){.mean = {0.5}} : order == 4 ? (Linear){.mean = {7. / 12, -1. / 12}} : (Linear){.mean = {37. / 60, -8. / 60, 1. / 60}};
}

ALWAYS_INLINE Number LinearAt(PetscInt parts, PetscBool is_exact, const Linear *weights, Arrays in, PetscInt e)
{
  const Number a    = Bound(is_exact, At(parts, in.speed, e - in.stride), At(parts, in.speed, e), At(parts, in.peak, e));
  Number       mean = {0, 0}, jump = {0, 0};

#pragma GCC unroll 3
  for (PetscInt k = 0; k < RD_WENO_REACH; k++) {
    const PetscInt below = e - (k + 1) * in.stride, above = e + k * in.stride;

    mean.value += weights->mean[k] * (At(parts, in.flux, above).value + At(parts, in.flux, below).value);
    mean.change += weights->mean[k] * (At(parts, in.flux, above).change + At(parts, in.flux, below).change);
    jump.value += weights->jump[k] * (At(parts, in.u, above).value - At(parts, in.u, below).value);
    jump.change += weights->jump[k] * (At(parts, in.u, above).change - At(parts, in.u, below).change);
  }
  return (Number){mean.value - a.value * jump.value, mean.change - a.value * jump.change - a.change * jump.value};
}

ALWAYS_INLINE void ReconstructRun(PetscInt parts, RDAdvection kind, Linear weights, Arrays in, PetscInt first, PetscInt end)
{
#if defined(__clang__)
  #pragma clang loop vectorize(assume_safety)
#else
  #pragma GCC ivdep
#endif
  for (PetscInt e = first; e < end; e++) {
    const Number flux = kind == RD_WENO5 ? WenoAt(parts, in, e) : LinearAt(parts, (PetscBool)(kind == RD_UPWIND), &weights, in, e);

    in.out.part[0][e] = flux.value;
    if (parts == 2) in.out.part[1][e] = flux.change;
  }
}

ALWAYS_INLINE void ReconstructParts(PetscInt parts, RDAdvection kind, Linear weights, Arrays in, PetscInt first, PetscInt end)
{
  if (kind == RD_WENO5) ReconstructRun(parts, RD_WENO5, weights, in, first, end);
  else if (kind == RD_UPWIND) ReconstructRun(parts, RD_UPWIND, weights, in, first, end);
  else ReconstructRun(parts, RD_UPWIND5, weights, in, first, end);
}

VECTORIZED void RDPatchReconstruct(const RDPatch *patch, RDBox faces, PetscInt axis, const RDAdvected *own)
{
  const RDAdvection kind = patch->scheme->advection;
  const Arrays      in = {own->flux, own->u, own->speed, own->peak, own->numerical, patch->stride[axis], PetscSqr(2 * FAINT * own->spread) / EPSILON};
  const Linear      weights = LinearWeights(kind, patch->scheme->order);

  RD_FOR_RUNS (run, patch, faces) {
    if (patch->parts == 1) ReconstructParts(1, kind, weights, in, run.offset, run.offset + run.n);
    else ReconstructParts(2, kind, weights, in, run.offset, run.offset + run.n);
  }
}

VECTORIZED void RDPatchDissipation(const RDPatch *patch, RDBox faces, PetscInt axis, RDDual speed, RDDual out)
{
  const PetscInt  stride = patch->stride[axis];
  const PetscReal factor = patch->scheme->advection == RD_CENTRAL ? 0 : 0.5;

  RD_FOR_RUNS (run, patch, faces) {
    const PetscReal *above = speed.part[0] + run.offset, *below = above - stride;
    PetscReal       *to = out.part[0] + run.offset;

#pragma omp simd
    for (PetscInt e = 0; e < run.n; e++) to[e] = factor * Bound(PETSC_TRUE, (Number){below[e], 0}, (Number){above[e], 0}, (Number){0, 0}).value;
  }
}
