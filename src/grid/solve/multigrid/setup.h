/* The set-up: df/du is loaded on the finest level, averaged down to the others, and factored with the shift and the diffusion. */
#pragma once

#include "links.h"

/* Scales the values into `out`, and returns the largest magnitude so far */
VECTORIZED static PetscReal Convert(PetscInt n, const PetscReal in[], PetscReal scale, PetscReal largest, Real out[])
{
#pragma omp simd reduction(max : largest)
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal magnitude = fabs(in[i]);

    largest = magnitude > largest ? magnitude : largest;
    out[i]  = (Real)(scale * in[i]);
  }
  return largest;
}

/* Converts `count` of the rows that come with the blocks, from `first` on, into components of a field of the finest level */
static void LoadRows(RDMultigrid mg, const PetscInt at[3], PetscInt n, const PetscReal *const rows[], PetscInt first, PetscInt count, PetscReal scale,
                     const Field *field, PetscInt component)
{
  const Level *level   = mg->levels;
  PetscReal   *largest = mg->largest + mg->species;
  Real        *row = Row(field, at[1] + level->axis[1].ghost, at[2] + level->axis[2].ghost) + component * level->pitch + at[0] + level->axis[0].ghost;

  for (PetscInt k = first; k < first + count; k++, row += level->pitch) largest[k] = Convert(n, rows[k], scale, largest[k], row);
}

static void LoadBlocks(void *ctx, const PetscInt at[3], PetscInt n, const PetscReal *const u[], const PetscReal *const entries[])
{
  RDMultigrid            mg      = ctx;
  const RDLinearization *linear  = mg->linear;
  const Level           *level   = mg->levels;
  PetscReal             *largest = mg->largest;

  for (PetscInt s = 0; s < mg->species && mg->species > 1; s++) largest[s] = Convert(n, u[s], 0, largest[s], mg->block);
  LoadRows(mg, at, n, entries, 0, mg->num_entries, -1 / mg->modulus, &level->factors, 0);
  if (!linear->is_linked) return;
  LoadRows(mg, at, n, entries, RDWeightRows(linear), mg->species, 1, &level->weights, 0);
  for (PetscInt a = 0; a < mg->mesh->dim; a++)
    LoadRows(mg, at, n, entries, RDFaceRows(linear, 2 * a), linear->components, 1 / mg->modulus, &level->faces, a * linear->components);
  for (PetscInt k = RDRateRows(linear); k < mg->num_rows; k++)
    largest[mg->species + k] = Convert(n, entries[k], 0, largest[mg->species + k], mg->block);
}

/* What diffusion adds to the diagonal of a species at a pack of points. `unpinned` is 0 at Dirichlet points and 1 elsewhere. */
ALWAYS_INLINE Pack Outflow(RDMultigrid mg, const Level *level, const float *conductance[3][2], PetscInt s, const PetscInt at[3], Pack *unpinned)
{
  const Real *coupling = level->coupling;
  Pack        sum = {0}, wall_factors = {0};

  UNROLLED for (PetscInt a = 0; a < 3; a++)
  {
    const float *own         = level->axis[a].wall_factor + s * Padded(level->axis[a].size) + at[a];
    const Pack   wall_factor = a ? (Pack){0} + (Real)*own : LoadFloats(own);
    const size_t face        = (size_t)s * level->pitch + at[0];

    wall_factors += wall_factor;
    if (conductance[a][0])
      sum += coupling[a * mg->species + s] * wall_factor * (LoadFloats(conductance[a][0] + face) + LoadFloats(conductance[a][1] + face));
    else sum += 2 * coupling[a * mg->species + s] * wall_factor;
  }
  *unpinned = -__builtin_convertvector(wall_factors < (Real)(PINNED / 2), Pack);
  return *unpinned * sum;
}

/* A Dirichlet point gets the inverse pivot 0, as if its diagonal were infinite, which holds its correction at zero */
ALWAYS_INLINE Number InvertPivot(Shape shape, Number pivot, Pack unpinned)
{
  Pack scale;

  if (!shape.is_complex) return (Number){unpinned / (unpinned * pivot.re + (1 - unpinned)), pivot.im};
  scale = unpinned / (pivot.re * pivot.re + pivot.im * pivot.im + (1 - unpinned));
  return (Number){scale * pivot.re, -scale * pivot.im};
}

/* Subtracts the earlier rows from a row of the block */
ALWAYS_INLINE void EliminateRow(Shape shape, RDMultigrid mg, PetscInt row, Number block[])
{
  UNROLLED for (PetscInt e = RowStart(shape, mg, row), diagonal = Diagonal(shape, mg, row); e < diagonal; e++)
  {
    const PetscInt earlier = Column(shape, mg, e), pivot = Diagonal(shape, mg, earlier);
    const Number   multiplier = Multiply(shape, block[e], block[pivot]);

    block[e] = multiplier;
    UNROLLED for (PetscInt f = pivot + 1, end = RowStart(shape, mg, earlier + 1); f < end; f++)
    {
      Number *target = &block[Entry(shape, mg, row, Column(shape, mg, f))];

      *target = SubtractProduct(shape, *target, multiplier, block[f]);
    }
  }
}

ALWAYS_INLINE void FactorRowOf(Shape shape, RDMultigrid mg, const Level *level, PetscInt j, PetscInt k, PetscInt base)
{
  const PetscInt n = NumSpecies(shape, mg), size = RowStart(shape, mg, n);
  const size_t   pitch   = level->pitch;
  Real          *factors = Factors(mg, level, j, k, base);
  Number         registers[DENSE_SPECIES * DENSE_SPECIES], *block = shape.dense ? registers : mg->block;
  const Real    *weights = mg->linear->is_linked ? Row(&level->weights, j, k) : NULL;
  const float   *conductance[3][2];

  FindConductances(mg, level, j, k, conductance);
  for (PetscInt i = 0; i < level->pitch; i += PACK) {
#pragma GCC unroll 9
    for (PetscInt e = 0; e < size; e++)
      block[e] = (Number){level->omits_reaction || mg->pattern.source[e] < 0 ? (Pack){0} : Load(factors + mg->pattern.source[e] * pitch + i), {0}};
    UNROLLED for (PetscInt row = 0; row < n; row++)
    {
      const PetscInt s     = base + SpeciesOf(shape, mg, row);
      Number        *pivot = &block[Diagonal(shape, mg, row)];
      const Pack     mass  = (Real)mg->linear->mass[s] * (weights ? Load(weights + s * pitch + i) : (Pack){0} + 1);
      Pack           unpinned;

      pivot->re += Outflow(mg, level, conductance, s, (const PetscInt[]){i, j, k}, &unpinned) + (Real)mg->shift[0] * mass;
      pivot->im += (Real)mg->shift[1] * mass;
      EliminateRow(shape, mg, row, block);
      *pivot = InvertPivot(shape, *pivot, unpinned);
    }
#pragma GCC unroll 9
    for (PetscInt e = 0; e < size; e++) StoreNumber(shape, factors + e * pitch + i, size * pitch, block[e]);
  }
}

VECTORIZED static void FactorRow(RDMultigrid mg, const Level *level, PetscInt j, PetscInt k)
{
  const PetscInt n = BlockSize(mg, level);

  for (PetscInt base = 0; base < mg->species; base += n) CALL_WITH_SHAPE(mg, n, FactorRowOf, mg, level, j, k, base);
}

static PetscErrorCode RestrictEntries(RDMultigrid mg, const Level *fine)
{
  const Level *coarse = fine + 1;

  PetscFunctionBegin;
  PetscCall(RDFieldGatherBegin(coarse, &coarse->factors));
  for (PetscInt k = 0; k < fine->axis[2].restriction->size; k++)
    for (PetscInt j = 0; j < fine->axis[1].restriction->size; j++)
      RestrictRow(mg, fine, &fine->factors, &coarse->factors, mg->num_entries, OF_POINTS, -1, j, k);
  PetscCall(RDFieldGatherEnd(mg, coarse, &coarse->factors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No sweep updates the outermost ghosts, so they need no factors unless rows that are alike share theirs */
static PetscBool HasFactors(const Level *level, PetscInt a, PetscInt i)
{
  const Axis    *axis   = &level->axis[a];
  const PetscInt margin = Margin(axis, level->is_stepwise ? 0 : GHOST - 1);

  return (PetscBool)(level->omits_reaction ? axis->first_alike[i] == i : i >= margin && i < axis->size - margin);
}

static PetscErrorCode Factor(RDMultigrid mg)
{
  const Level   *last        = mg->levels + mg->depth - 1;
  const PetscInt num_entries = last->omits_reaction ? 0 : mg->num_entries;

  PetscFunctionBegin;
  for (const Level *level = mg->levels; level <= last; level++) {
    for (PetscInt e = 0; e < 3 * mg->species; e++) ((Real *)level->coupling)[e] = (Real)RDCoupling(mg, level, e / mg->species, e % mg->species);
    if (num_entries) PetscCall(RDFieldExchange(mg, level, &level->factors, num_entries));
    if (num_entries && level < last) PetscCall(RestrictEntries(mg, level));
    if (mg->linear->is_linked) PetscCall(SetUpLinks(mg, level, (PetscBool)(level == last)));
    for (PetscInt k = 0; k < level->axis[2].size; k++)
      for (PetscInt j = 0; j < level->axis[1].size; j++)
        if (HasFactors(level, 1, j) && HasFactors(level, 2, k)) FactorRow(mg, level, j, k);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
