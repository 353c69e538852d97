/*
  The smoother of a level that has differences above order 2. As in smoother.h the operator is B - N, but now N = L + d, where d is the part
  of the diagonal B that stands for the diffusion: half of its largest eigenvalue.

  Where D varies, L is the difference of conductance times numerical flux. That is within a few percent of the true operator where the grid
  resolves D, and unlike it has no weight larger than a point's own conductances allow.
*/
#pragma once

#include "smoother.h"
#include "grid/operator/band.h"

/* Of one row, in units of each species' coupling along the level's finest axis */
typedef struct {
  Real        *sum;      /* L x, for all components */
  const float *diagonal; /* d is `scale` times this, plus `offset`. Species are `gap` apart, which is zero if they share it. */
  Real         scale, offset;
  size_t       gap;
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

/* Adds to the diffusion what the numerical fluxes on the lower and the upper faces across an axis give */
VECTORIZED static void AddFluxes(RDMultigrid mg, const Level *level, PetscInt a, const PetscInt at[3], Real scale, const Real lower[],
                                 const Real upper[], Real sum[], float diagonal[])
{
  const size_t pitch = level->pitch;
  const float *conductance[3][2];

  FindConductances(mg, level, at[1], at[2], conductance);
  for (PetscInt s = 0; s < mg->species; s++) {
    for (size_t i = 0, e = s * pitch; i < pitch; i += PACK, e += PACK) {
      const Pack below = scale * LoadFloats(conductance[a][0] + e), above = scale * LoadFloats(conductance[a][1] + e);
      const Pack factor = LoadTable(level->axis[a].inverse_weight, a, at, i);

      *(FloatPack *)(diagonal + e) += __builtin_convertvector((below + above) * LoadTable(level->axis[a].stiffness, a, at, i), FloatPack);
      for (size_t c = e; c < mg->parts * mg->species * pitch; c += mg->species * pitch)
        *(Pack *)(sum + c) += factor * (above * Load(upper + c) - below * Load(lower + c));
    }
  }
}

static Diffusion DiffuseVarying(RDMultigrid mg, const Level *level, const Field *x, const PetscInt at[3])
{
  const size_t length = x->stride[1];
  Real        *sum = mg->ring, *lower = sum + 2 * length, *upper = lower + length;
  float       *diagonal = (float *)(sum + length);

  memset(sum, 0, sizeof(Real) * length + sizeof(float) * mg->species * level->pitch);
  for (PetscInt a = 0; a < 3; a++) {
    const Axis *axis = &level->axis[a];

    if (!axis->ghost) continue;
    ApplyToLevel(mg, level, &axis->differences->flux, a, x, at, 0, 1, PETSC_FALSE, lower);
    if (a) ApplyToLevel(mg, level, &axis->differences->flux, a, x, at, 1, 1, PETSC_FALSE, upper);
    AddFluxes(mg, level, a, at, (Real)axis->share, lower, a ? upper : lower + 1, sum, diagonal);
  }
  return (Diffusion){sum, diagonal, 1, 0, level->pitch};
}

static Diffusion DiffuseRow(RDMultigrid mg, const Level *level, const Field *x, PetscInt j, PetscInt k)
{
  const PetscInt at[3]     = {0, j, k};
  Diffusion      diffusion = {mg->ring, level->axis[0].stiffness, (Real)(2 * level->axis[0].share), 0, 0};
  PetscBool      add       = PETSC_FALSE;

  if (level->conductance.data) return DiffuseVarying(mg, level, x, at);
  for (PetscInt a = 0; a < 3; a++) {
    const Axis *axis = &level->axis[a];

    if (!axis->ghost) continue;
    ApplyToLevel(mg, level, &axis->differences->second, a, x, at, 0, axis->share, add, diffusion.sum);
    if (a) diffusion.offset += (Real)(2 * axis->share * axis->stiffness[at[a]]);
    add = PETSC_TRUE;
  }
  return diffusion;
}

/* of_sum L x + of_diagonal d x at the pack i of a species */
ALWAYS_INLINE Number Weigh(Shape shape, RDMultigrid mg, const Level *level, const Diffusion *diffusion, Real of_sum, Real of_diagonal, PetscInt s,
                           size_t i, Number x)
{
  const Real   coupling = ((const Real *)level->coupling)[level->finest_axis * mg->species + s];
  const Number sum      = LoadNumber(shape, diffusion->sum + s * level->pitch + i, (size_t)mg->species * level->pitch);
  const Pack   diagonal = coupling * of_diagonal * (diffusion->scale * LoadFloats(diffusion->diagonal + s * diffusion->gap + i) + diffusion->offset);

  return (Number){coupling * of_sum * sum.re + diagonal * x.re, coupling * of_sum * sum.im + diagonal * x.im};
}

ALWAYS_INLINE void HighResidualRowOf(Shape shape, RDMultigrid mg, const Level *level, Diffusion diffusion, const Real z[], Real *restrict out)
{
  const size_t pitch = level->pitch, gap = mg->species * pitch;

  for (PetscInt s = 0; s < mg->species; s++)
    for (size_t i = 0, at = s * pitch; i < pitch; i += PACK, at += PACK)
      StoreNumber(shape, out + at, gap, Weigh(shape, mg, level, &diffusion, 1, 1, s, i, LoadNumber(shape, z + at, gap)));
}

/* out = N z */
VECTORIZED static void HighResidualRow(RDMultigrid mg, const Level *level, PetscInt j, PetscInt k, Real out[])
{
  const Diffusion diffusion = DiffuseRow(mg, level, &level->x, j, k);

  CALL_WITH_PARTS(mg, 0, HighResidualRowOf, mg, level, diffusion, Row(&level->x, j, k), out);
}

ALWAYS_INLINE void HighSweepRowOf(Shape shape, RDMultigrid mg, const Level *level, const Sweep *sweep, Diffusion diffusion, const Real old[],
                                  PetscInt j, PetscInt k, Real out[])
{
  const PetscInt n     = NumSpecies(shape, mg);
  const size_t   pitch = level->pitch, gap = mg->species * pitch;
  const Real    *first  = Row(&level->x, j, k);
  const Real     weight = (Real)sweep->weight, of_sum = (Real)(sweep->weight - sweep->sharpening);
  Number         registers[DENSE_SPECIES], *y         = shape.dense ? registers : mg->block;

  for (PetscInt base = 0; base < mg->species; base += n) {
    const Real *factors = Factors(mg, level, j, k, base);

    for (size_t i = 0; i < pitch; i += PACK) {
      UNROLLED for (PetscInt row = 0; row < n; row++)
      {
        const PetscInt s = base + SpeciesOf(shape, mg, row);

        y[row] = Weigh(shape, mg, level, &diffusion, of_sum, weight, s, i, LoadNumber(shape, old + s * pitch + i, gap));
      }
      FinishSweep(shape, mg, factors + i, pitch, gap, weight, y, base * pitch + i, old, first, out);
    }
  }
}

/* As SweepRow() */
VECTORIZED static void HighSweepRow(RDMultigrid mg, const Level *level, const Sweep *sweep, const Field *x, PetscInt j, PetscInt k, Real out[])
{
  const Diffusion diffusion = DiffuseRow(mg, level, x, j, k);

  CALL_WITH_SHAPE(mg, BlockSize(mg, level), HighSweepRowOf, mg, level, sweep, diffusion, Row(x, j, k), j, k, out);
}
