/*
  The smoother of a level that has differences above order 2. As in smoother.h the operator is B - N, but now N = L + d, where d is the part
  of the diagonal B that stands for the diffusion: half of its largest eigenvalue.

  Where D varies, L is the difference of conductance times numerical flux. That is within a few percent of the true operator where the grid
  resolves D, and unlike it has no weight larger than a point's own conductances allow.
*/
#pragma once

#include "smoother.h"
#include "grid/operator/band.h"

/* What L x and d are made of on one row, in units of each species' coupling along the level's finest axis */
typedef struct {
  PetscInt     at[3];
  const Real  *sum;        /* where D is uniform: L x, for all components, */
  Real         across;     /* and the part of d that belongs to y and z */
  const Real  *flux[3][2]; /* where it varies: the numerical fluxes on the lower and the upper faces */
  const float *conductance[3][2];
} Diffusion;

static inline RDLine LineOf(RDMultigrid mg, const Level *level, PetscInt a)
{
  return (RDLine){level->axis[a].points, mg->layout->periodic[a]};
}

/* The outputs of a band along an axis at the index of row (j, k), moved by `step` */
static void ApplyToLevel(RDMultigrid mg, const Level *level, const RDBand *band, PetscInt a, const Field *x, const PetscInt at[3], PetscInt step,
                         PetscReal scale, PetscBool add, Real out[])
{
  const Axis    *axis       = &level->axis[a];
  const PetscInt components = mg->parts * mg->species, offset = axis->first - axis->ghost;
  const Real    *center = Row(x, at[1], at[2]), *rows[RD_MAX_SPAN];

  if (a) {
    const RDSpan span = RDBandSpan(band, LineOf(mg, level, a), offset + at[a] + step);

    for (PetscInt r = 0; r < span.count; r++) rows[r] = center + (span.first + r - offset - at[a]) * (ptrdiff_t)x->stride[a];
    ApplyAcross(band, span, scale, add, rows, components * level->pitch, out);
  } else {
    const Stretch stretch = {axis->first, axis->count + (band->kind == RD_POINTS_TO_FACES), 1, components, level->pitch};

    ApplyInner(band, scale, 1, center, components * level->pitch, out);
    CloseAtWalls(band, LineOf(mg, level, 0), scale, stretch, center + axis->ghost, out + axis->ghost);
  }
}

/* A table of an axis at a pack of points of a row */
ALWAYS_INLINE Pack LoadTable(const float table[], PetscInt a, const PetscInt at[3], size_t i)
{
  return a ? (Pack){0} + (Real)table[at[a]] : LoadFloats(table + i);
}

/* The rows of a slice come in order, so the lower fluxes along y are those that the row before has left in the ring */
static void FindFluxes(RDMultigrid mg, const Level *level, const Field *x, PetscInt j, PetscInt k, Diffusion *diffusion)
{
  *diffusion = (Diffusion){.at = {0, j, k}};
  FindConductances(mg, level, j, k, diffusion->conductance);
  for (PetscInt a = 0; a < 3; a++) {
    const Axis     *axis  = &level->axis[a];
    const PetscInt *at    = diffusion->at;
    Real           *lower = (Real *)mg->ring + (2 * a + at[a] % 2) * x->stride[1];
    Real           *upper = a ? (Real *)mg->ring + (2 * a + 1 - at[a] % 2) * x->stride[1] : lower + 1;

    if (!axis->ghost) continue;
    if (a != 1 || j == axis->ghost) ApplyToLevel(mg, level, &axis->differences->flux, a, x, at, 0, 1, PETSC_FALSE, lower);
    if (a) ApplyToLevel(mg, level, &axis->differences->flux, a, x, at, 1, 1, PETSC_FALSE, upper);
    diffusion->flux[a][0] = lower;
    diffusion->flux[a][1] = upper;
  }
}

static void SumDifferences(RDMultigrid mg, const Level *level, const Field *x, PetscInt j, PetscInt k, Diffusion *diffusion)
{
  const PetscInt at[3] = {0, j, k};

  diffusion->sum    = NULL;
  diffusion->across = 0;
  for (PetscInt a = 0; a < 3; a++) {
    const Axis *axis = &level->axis[a];

    if (!axis->ghost) continue;
    ApplyToLevel(mg, level, &axis->differences->second, a, x, at, 0, axis->share, (PetscBool)(diffusion->sum != NULL), mg->ring);
    if (a) diffusion->across += (Real)(2 * axis->share * axis->stiffness[at[a]]);
    diffusion->sum = mg->ring;
  }
}

/* of_sum L x + of_diagonal d x at the pack i of a species */
ALWAYS_INLINE Number Weigh(Shape shape, PetscBool varies, RDMultigrid mg, const Level *level, const Diffusion *diffusion, Real of_sum,
                           Real of_diagonal, PetscInt s, size_t i, Number x)
{
  const Real   coupling = ((const Real *)level->coupling)[level->finest_axis * mg->species + s];
  const size_t e = s * level->pitch + i, gap = (size_t)mg->species * level->pitch;
  Number       sum      = {{0}, {0}};
  Pack         diagonal = {0};

  if (!varies) {
    sum      = LoadNumber(shape, diffusion->sum + e, gap);
    diagonal = (Real)(2 * level->axis[0].share) * LoadFloats(level->axis[0].stiffness + i) + diffusion->across;
  }
  UNROLLED for (PetscInt a = 0; a < 3; a++)
  {
    const Axis *axis = &level->axis[a];

    if (!varies || !axis->ghost) continue;
    const Pack below    = (Real)axis->share * LoadFloats(diffusion->conductance[a][0] + e),
               above    = (Real)axis->share * LoadFloats(diffusion->conductance[a][1] + e);
    const Pack   factor = LoadTable(axis->inverse_weight, a, diffusion->at, i);
    const Number lower = LoadNumber(shape, diffusion->flux[a][0] + e, gap), upper = LoadNumber(shape, diffusion->flux[a][1] + e, gap);

    sum.re += factor * (above * upper.re - below * lower.re);
    sum.im += factor * (above * upper.im - below * lower.im);
    diagonal += (below + above) * LoadTable(axis->stiffness, a, diffusion->at, i);
  }
  diagonal *= coupling * of_diagonal;
  return (Number){coupling * of_sum * sum.re + diagonal * x.re, coupling * of_sum * sum.im + diagonal * x.im};
}

ALWAYS_INLINE void HighResidualRowOf(Shape shape, PetscBool varies, RDMultigrid mg, const Level *level, PetscInt j, PetscInt k, Real *restrict out)
{
  const size_t pitch = level->pitch, gap = mg->species * pitch;
  const Real  *z = Row(&level->x, j, k);
  Diffusion    diffusion;

  (varies ? FindFluxes : SumDifferences)(mg, level, &level->x, j, k, &diffusion);
  for (PetscInt s = 0; s < mg->species; s++)
    for (size_t i = 0, at = s * pitch; i < pitch; i += PACK, at += PACK)
      StoreNumber(shape, out + at, gap, Weigh(shape, varies, mg, level, &diffusion, 1, 1, s, i, LoadNumber(shape, z + at, gap)));
}

/* out = N z */
VECTORIZED static void HighResidualRow(RDMultigrid mg, const Level *level, PetscInt j, PetscInt k, Real out[])
{
  if (level->conductance.data) CALL_WITH_PARTS(mg, 0, HighResidualRowOf, PETSC_TRUE, mg, level, j, k, out);
  else CALL_WITH_PARTS(mg, 0, HighResidualRowOf, PETSC_FALSE, mg, level, j, k, out);
}

ALWAYS_INLINE void HighSweepRowOf(Shape shape, PetscBool varies, RDMultigrid mg, const Level *level, const Sweep *sweep, const Field *x, PetscInt j,
                                  PetscInt k, Real out[])
{
  const PetscInt n     = NumSpecies(shape, mg);
  const size_t   pitch = level->pitch, gap = mg->species * pitch;
  const Real    *first = Row(&level->x, j, k), *old = Row(x, j, k);
  const Real     weight = (Real)sweep->weight, of_sum = (Real)(sweep->weight - sweep->sharpening);
  Number         registers[DENSE_SPECIES], *y         = shape.dense ? registers : mg->block;
  Diffusion      diffusion;

  (varies ? FindFluxes : SumDifferences)(mg, level, x, j, k, &diffusion);
  for (PetscInt base = 0; base < mg->species; base += n) {
    const Real *factors = Factors(mg, level, j, k, base);

    for (size_t i = 0; i < pitch; i += PACK) {
      UNROLLED for (PetscInt row = 0; row < n; row++)
      {
        const PetscInt s = base + SpeciesOf(shape, mg, row);

        y[row] = Weigh(shape, varies, mg, level, &diffusion, of_sum, weight, s, i, LoadNumber(shape, old + s * pitch + i, gap));
      }
      FinishSweep(shape, mg, factors + i, pitch, gap, weight, y, base * pitch + i, old, first, out);
    }
  }
}

/* As SweepRow() */
VECTORIZED static void HighSweepRow(RDMultigrid mg, const Level *level, const Sweep *sweep, const Field *x, PetscInt j, PetscInt k, Real out[])
{
  if (level->conductance.data) CALL_WITH_SHAPE(mg, BlockSize(mg, level), HighSweepRowOf, PETSC_TRUE, mg, level, sweep, x, j, k, out);
  else CALL_WITH_SHAPE(mg, BlockSize(mg, level), HighSweepRowOf, PETSC_FALSE, mg, level, sweep, x, j, k, out);
}
