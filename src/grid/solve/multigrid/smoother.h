/*
  Point-block Jacobi on a row. The operator is B - N, where B couples the species of a point and N is the diffusion from its
  neighbors. The first iterate z = B^-1 b leaves the residual N z, and a sweep is x <- (1 - w) x + w (z + B^-1 N x).
  So neither b nor B is kept.
*/
#pragma once

#include "pack.h"

/* The rows that the stencil of a row reads. Along an axis with one point there is no neighbor. */
typedef struct {
  PetscBool    along[3];
  const Real  *lower[3], *upper[3], *center;
  const float *conductance[3][2];
} Stencil;

ALWAYS_INLINE void FindConductances(RDMultigrid mg, const Level *level, PetscInt j, PetscInt k, const float *conductance[3][2])
{
  const Field *field = &level->conductance;

  for (PetscInt a = 0; a < 3; a++) {
    conductance[a][0] = conductance[a][1] = NULL;
    if (!field->data || a >= mg->mesh->dim) continue;
    conductance[a][0] = (const float *)field->data + RowOffset(field, j, k) + a * mg->species * field->stride[0];
    conductance[a][1] = conductance[a][0] + (!level->axis[a].ghost ? 0 : a ? field->stride[a] : 1);
  }
}

/* 2 or 3 if the diffusion is uniform and the level has just its first so many axes, which are the cases compiled apart; else 0 */
ALWAYS_INLINE PetscInt PlainAxes(const Level *level)
{
  return level->conductance.data || !level->axis[0].ghost || !level->axis[1].ghost ? 0 : level->axis[2].ghost ? 3 : 2;
}

ALWAYS_INLINE Stencil StencilOf(PetscInt plain, RDMultigrid mg, const Level *level, const Field *x, PetscInt j, PetscInt k)
{
  const PetscInt dj = plain || level->axis[1].ghost, dk = plain ? plain == 3 : level->axis[2].ghost > 0;
  const Real    *center  = Row(x, j, k);
  Stencil        stencil = {.along  = {plain || level->axis[0].ghost, dj > 0, dk > 0},
                            .lower  = {center - 1, Row(x, j - dj, k), Row(x, j, k - dk)},
                            .upper  = {center + 1, Row(x, j + dj, k), Row(x, j, k + dk)},
                            .center = center};

  if (!plain) FindConductances(mg, level, j, k, stencil.conductance);
  return stencil;
}

/*
  N x for the species whose real part is at `at` in the rows, and the sum of the conductances that it goes through. `coupling` holds
  the species' three, `stride` apart.
*/
ALWAYS_INLINE Number Inflow(Shape shape, const Stencil *stencil, const Real coupling[], PetscInt stride, size_t at, size_t gap, Pack *outflow)
{
  Number sum = {-(Pack){0}, -(Pack){0}}; /* to add minus zero takes no instruction */

  *outflow = sum.re;
  UNROLLED for (PetscInt a = 0; a < 3; a++)
  {
    Number lower, upper;

    if (!stencil->along[a]) continue;
    lower = LoadNumber(shape, stencil->lower[a] + at, gap);
    upper = LoadNumber(shape, stencil->upper[a] + at, gap);
    if (stencil->conductance[0][0]) {
      const Pack below = LoadFloats(stencil->conductance[a][0] + at), above = LoadFloats(stencil->conductance[a][1] + at);

      sum.re += coupling[a * stride] * (below * lower.re + above * upper.re);
      sum.im += coupling[a * stride] * (below * lower.im + above * upper.im);
      *outflow += coupling[a * stride] * (below + above);
    } else {
      sum.re += coupling[a * stride] * (lower.re + upper.re);
      sum.im += coupling[a * stride] * (lower.im + upper.im);
      *outflow += 2 * coupling[a * stride];
    }
  }
  return sum;
}

ALWAYS_INLINE void ResidualRowOf(Shape shape, PetscInt plain, RDMultigrid mg, const Level *level, PetscInt j, PetscInt k, Real *restrict out)
{
  const Stencil  stencil = StencilOf(plain, mg, level, &level->x, j, k);
  const PetscInt n       = mg->species;
  const size_t   pitch = level->pitch, gap = n * pitch;

  for (PetscInt s = 0; s < n; s++) {
    const Real *all = level->coupling, coupling[3] = {all[s], all[n + s], all[2 * n + s]};
    Pack        outflow;

    for (size_t at = s * pitch; at < (s + 1) * pitch; at += PACK)
      StoreNumber(shape, out + at, gap, Inflow(shape, &stencil, coupling, 1, at, gap, &outflow));
  }
}

/* out = N z */
VECTORIZED static void ResidualRow(RDMultigrid mg, const Level *level, PetscInt j, PetscInt k, Real out[])
{
  if (PlainAxes(level) == 2) CALL_WITH_PARTS(mg, 0, ResidualRowOf, 2, mg, level, j, k, out);
  else if (PlainAxes(level) == 3) CALL_WITH_PARTS(mg, 0, ResidualRowOf, 3, mg, level, j, k, out);
  else CALL_WITH_PARTS(mg, 0, ResidualRowOf, 0, mg, level, j, k, out);
}

ALWAYS_INLINE void SolveRowOf(Shape shape, RDMultigrid mg, const Level *level, PetscInt j, PetscInt k)
{
  const PetscInt n     = NumSpecies(shape, mg);
  const size_t   pitch = level->pitch, gap    = mg->species * pitch;
  Number         registers[DENSE_SPECIES], *y = shape.dense ? registers : mg->block;

  for (PetscInt base = 0; base < mg->species; base += n) {
    const Real *factors = Factors(mg, level, j, k, base);
    Real       *x       = Row(&level->x, j, k) + base * pitch;

    for (size_t i = 0; i < pitch; i += PACK) {
      UNROLLED for (PetscInt row = 0; row < n; row++) y[row] = LoadNumber(shape, x + SpeciesOf(shape, mg, row) * pitch + i, gap);
      SolveBlock(shape, mg, factors + i, pitch, y);
      UNROLLED for (PetscInt row = 0; row < n; row++) StoreNumber(shape, x + SpeciesOf(shape, mg, row) * pitch + i, gap, y[row]);
    }
  }
}

/* Turns the right-hand side into the first iterate */
VECTORIZED static void SolveRow(RDMultigrid mg, const Level *level, PetscInt j, PetscInt k)
{
  CALL_WITH_SHAPE(mg, BlockSize(mg, level), SolveRowOf, mg, level, j, k);
}

/* out = (1 - weight) old + weight first + B^-1 y, for the pack of a block that starts at `start` in the rows */
ALWAYS_INLINE void FinishSweep(Shape shape, RDMultigrid mg, const Real factors[], size_t pitch, size_t gap, Real weight, Number y[], size_t start,
                               const Real old[], const Real first[], Real out[])
{
  const PetscInt n = NumSpecies(shape, mg);

  SolveBlock(shape, mg, factors, pitch, y);
  UNROLLED for (PetscInt row = 0; row < n; row++)
  {
    const size_t at = start + SpeciesOf(shape, mg, row) * pitch;
    const Number x = LoadNumber(shape, old + at, gap), z = LoadNumber(shape, first + at, gap);

    StoreNumber(shape, out + at, gap, (Number){y[row].re + (1 - weight) * x.re + weight * z.re, y[row].im + (1 - weight) * x.im + weight * z.im});
  }
}

ALWAYS_INLINE void SweepRowOf(Shape shape, PetscInt plain, RDMultigrid mg, const Level *level, const Sweep *sweep, const Field *x, PetscInt j,
                              PetscInt k, Real out[])
{
  const Stencil  stencil = StencilOf(plain, mg, level, x, j, k);
  const PetscInt n = NumSpecies(shape, mg), species = mg->species;
  const size_t   pitch = level->pitch, gap = species * pitch;
  const Real    *first    = Row(&level->x, j, k);
  const Real     of_first = (Real)sweep->weight, of_outflow = (Real)sweep->sharpening, of_inflow = of_first - of_outflow;
  Number         registers[DENSE_SPECIES], *y = shape.dense ? registers : mg->block;
  Real           copy[3 * DENSE_SPECIES];
  const Real    *coupling = shape.dense ? copy : level->coupling;

  for (PetscInt base = 0; base < species; base += n) {
    const Real *factors = Factors(mg, level, j, k, base);

    for (PetscInt e = 0; e < 3 * shape.dense; e++) copy[e] = ((const Real *)level->coupling)[e / n * species + base + e % n];
    for (size_t i = 0; i < pitch; i += PACK) {
      UNROLLED for (PetscInt row = 0; row < n; row++)
      {
        const PetscInt s  = SpeciesOf(shape, mg, row);
        const size_t   at = (base + s) * pitch + i;
        Pack           outflow;
        const Number   inflow = Inflow(shape, &stencil, coupling + s, n, at, gap, &outflow), old = LoadNumber(shape, stencil.center + at, gap);

        y[row] = (Number){of_outflow * outflow * old.re + of_inflow * inflow.re, of_outflow * outflow * old.im + of_inflow * inflow.im};
      }
      FinishSweep(shape, mg, factors + i, pitch, gap, of_first, y, base * pitch + i, stencil.center, first, out);
    }
  }
}

/* From the iterate x to `out`, which may be the row of the first iterate if x is another field */
VECTORIZED static void SweepRow(RDMultigrid mg, const Level *level, const Sweep *sweep, const Field *x, PetscInt j, PetscInt k, Real out[])
{
  const PetscInt plain = sizeof(Real) == sizeof(float) ? PlainAxes(level) : 0, n = BlockSize(mg, level);

  if (plain == 2) CALL_WITH_SHAPE(mg, n, SweepRowOf, 2, mg, level, sweep, x, j, k, out);
  else if (plain == 3) CALL_WITH_SHAPE(mg, n, SweepRowOf, 3, mg, level, sweep, x, j, k, out);
  else CALL_WITH_SHAPE(mg, n, SweepRowOf, 0, mg, level, sweep, x, j, k, out);
}
