/*
  The V-cycle. On the way down a level restricts the residual of its first iterate. On the way up it adds the coarse solution
  and sweeps. Each way is one pass, whose steps follow each other slice by slice through rings that stay in the cache.
*/
#pragma once

#include "setup.h"

/* `slices` slices of an iterate, after the first `skipped` of the scratch space */
static Field Ring(RDMultigrid mg, const Level *level, PetscInt skipped, PetscInt slices)
{
  Field ring = level->x;

  ring.data                 = (Real *)mg->ring + skipped * SliceSize(level);
  ring.slices[level->outer] = slices;
  return ring;
}

/* The iterate of a stepwise level after so many sweeps */
static Field Iterate(RDMultigrid mg, const Level *level, PetscInt sweeps)
{
  Field iterate = level->x;

  iterate.data = (Real *)mg->iterates + (SWEEPS - 1 - sweeps) * (IterateLead(level) * SliceSize(level));
  return iterate;
}

/* The rows j, from `first` to before `end`, of plane k: a slice without the ghosts that lie more than `reach` outside the box */
typedef struct {
  PetscInt first, end, k;
} Slice;

static Slice SliceOf(const Level *level, PetscInt index, PetscInt reach)
{
  const Axis *outer = &level->axis[level->outer], *y = &level->axis[1];

  if (index < Margin(outer, reach) || index >= outer->size - Margin(outer, reach)) return (Slice){0, 0, 0};
  return level->outer == 1 ? (Slice){index, index + 1, 0} : (Slice){Margin(y, reach), y->size - Margin(y, reach), index};
}

ALWAYS_INLINE PetscReal LoadRowOf(Shape shape, RDMultigrid mg, PetscReal scale, const PetscReal mix[4], PetscInt count, const PetscReal *b0,
                                  const PetscReal *b1, Real *restrict out)
{
  const PetscInt  n = NumSpecies(shape, mg), pitch = mg->levels->pitch;
  const PetscReal m0 = mix[0], m1 = mix[1], m2 = mix[2], m3 = mix[3];
  PetscReal       largest = 0;

#pragma omp simd reduction(max : largest)
  for (PetscInt i = 0; i < count; i++) {
    UNROLLED for (PetscInt s = 0; s < n; s++)
    {
      const PetscReal re = m0 * b0[i * n + s] + m1 * b1[i * n + s], im = shape.is_complex ? m2 * b0[i * n + s] + m3 * b1[i * n + s] : 0;
      const PetscReal magnitude = fabs(re) + fabs(im);

      largest            = magnitude > largest ? magnitude : largest;
      out[s * pitch + i] = (Real)(scale * re);
      if (shape.is_complex) out[(n + s) * pitch + i] = (Real)(scale * im);
    }
  }
  return largest;
}

VECTORIZED static PetscReal LoadRow(RDMultigrid mg, PetscReal scale, const PetscReal mix[4], PetscInt count, const PetscReal b0[],
                                    const PetscReal b1[], Real out[])
{
  return CALL_WITH_SHAPE(mg, mg->species, LoadRowOf, mg, scale, mix, count, b0, b1, out);
}

ALWAYS_INLINE void StoreRowOf(Shape shape, RDMultigrid mg, PetscReal scale, PetscInt count, const Real in[], PetscReal *restrict out)
{
  const PetscInt n = NumSpecies(shape, mg), pitch = mg->levels->pitch;

#pragma omp simd
  for (PetscInt i = 0; i < count; i++) UNROLLED for (PetscInt s = 0; s < n; s++) out[i * n + s] = scale * in[s * pitch + i];
}

VECTORIZED static void StoreRow(RDMultigrid mg, PetscReal scale, PetscInt count, const Real in[], PetscReal out[])
{
  CALL_WITH_SHAPE(mg, mg->species, StoreRowOf, mg, scale, count, in, out);
}

/*
  Takes the right-hand side on n points along x from `at`, and returns its largest entry before it is scaled. The strip that completes a
  row turns it into the first iterate.
*/
static PetscReal LoadStrip(RDMultigrid mg, PetscReal scale, const PetscReal mix[4], const PetscInt at[3], PetscInt n, const PetscReal *const b[2])
{
  const Level    *level = mg->levels;
  const Axis     *axis  = level->axis;
  const PetscInt  j = axis[1].ghost + at[1], k = axis[2].ghost + at[2];
  const PetscReal largest = LoadRow(mg, scale, mix, n, b[0], b[1], Row(&level->x, j, k) + axis[0].ghost + at[0]);
  PetscInt       *loaded  = &mg->loaded[at[1] + axis[1].count * at[2]];

  *loaded += n;
  if (*loaded == axis[0].count && mg->linear->is_linked) WeighRow(mg, j, k);
  if (*loaded == axis[0].count) SolveRow(mg, level, j, k);
  return largest;
}

/* Hands over the solution on row (j, k) of the finest level, in pieces that stay in the cache */
static PetscErrorCode OutputRow(RDMultigrid mg, const Output *output, PetscInt j, PetscInt k, const Real row[])
{
  const Axis *axis = mg->levels->axis;

  PetscFunctionBegin;
  for (PetscInt at[3] = {0, j - axis[1].ghost, k - axis[2].ghost}; at[0] < axis[0].count; at[0] += RD_STRIP_MAX) {
    const PetscInt n = PetscMin(RD_STRIP_MAX, axis[0].count - at[0]);

    for (PetscInt part = 0; part < PetscMin(mg->parts, 2); part++)
      StoreRow(mg, output->scale, n, row + part * mg->species * mg->levels->pitch + axis[0].ghost + at[0], mg->piece[part]);
    PetscCall(output->take(output->ctx, at, n, mg->piece));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residual of the first iterate on a stepwise level, whole and with its ghosts */
static PetscErrorCode StoreResidual(RDMultigrid mg, const Level *level, const Field *residual)
{
  PetscFunctionBegin;
  for (PetscInt index = 0; index < level->axis[level->outer].size; index++) {
    const Slice slice = SliceOf(level, index, 0);

    for (PetscInt j = slice.first; j < slice.end; j++)
      (mg->linear->is_linked ? LinkedResidualRow : HighResidualRow)(mg, level, j, slice.k, Row(residual, j, slice.k));
  }
  PetscCall(RDFieldExchange(mg, level, residual, mg->parts * mg->species));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the next level its first iterate */
static PetscErrorCode Descend(RDMultigrid mg, const Level *level)
{
  const Level    *coarse   = level + 1;
  const Transfer *outer    = level->axis[level->outer].restriction;
  const Field     residual = level->is_stepwise ? Iterate(mg, level, 0) : Ring(mg, level, 0, TAPS);
  const PetscInt  rows     = level->outer == 1 ? 1 : level->axis[1].restriction->size;
  PetscInt        next     = 0;

  PetscFunctionBegin;
  if (level->is_stepwise) PetscCall(StoreResidual(mg, level, &residual));
  PetscCall(RDFieldGatherBegin(coarse, &coarse->x));
  for (PetscInt index = 0; index < outer->size; index++) {
    for (next = PetscMax(next, outer->from[index]); next < outer->from[index] + outer->taps && !level->is_stepwise; next++) {
      const Slice slice = SliceOf(level, next, GHOST - 1);

      for (PetscInt j = slice.first; j < slice.end; j++) ResidualRow(mg, level, j, slice.k, Row(&residual, j, slice.k));
    }
    for (PetscInt row = 0; row < rows; row++)
      RestrictRow(mg, level, &residual, &coarse->x, mg->parts * mg->species, OF_RESIDUAL, -1, level->outer == 1 ? index : row,
                  level->outer == 1 ? 0 : index);
  }
  PetscCall(RDFieldGatherEnd(mg, coarse, &coarse->x));
  for (PetscInt index = 0; index < coarse->axis[coarse->outer].size; index++) {
    const Slice slice = SliceOf(coarse, index, 0);

    for (PetscInt j = slice.first; j < slice.end; j++) SolveRow(mg, coarse, j, slice.k);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SweepAnyRow(RDMultigrid mg, const Level *level, const Sweep *sweep, const Field *x, PetscInt j, PetscInt k, Real out[])
{
  (mg->linear->is_linked ? LinkedSweepRow : level->high_order ? HighSweepRow : SweepRow)(mg, level, sweep, x, j, k, out);
}

/* The last sweep of a row. Its result replaces the first iterate, or on the finest level goes to the output. */
static PetscErrorCode FinishRow(RDMultigrid mg, const Level *level, const Field *iterate, PetscInt j, PetscInt k, const Output *output)
{
  Real *out = output && level->sweeps ? mg->row : Row(&level->x, j, k);

  PetscFunctionBegin;
  if (level->sweeps) SweepAnyRow(mg, level, &level->sweep[level->sweeps - 1], iterate, j, k, out);
  if (output) PetscCall(OutputRow(mg, output, j, k, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Widens the slices of the next level that a slice of this one needs, from `next` on; returns the first that is still to do */
static PetscInt WidenSlices(RDMultigrid mg, const Level *level, const Field *widened, PetscInt index, PetscInt next)
{
  const Transfer *outer = &level->axis[level->outer].interpolation, *y = &level->axis[1].interpolation;

  for (next = PetscMax(next, outer->from[index]); next < outer->from[index] + outer->taps; next++) {
    const Slice slice = level->outer == 1 ? (Slice){next, next + 1, 0} : (Slice){y->from[0], y->from[y->size - 1] + y->taps, next};

    for (PetscInt j = slice.first; j < slice.end; j++) WidenRow(mg, level, j, slice.k, Row(widened, j, slice.k));
  }
  return next;
}

/* Step 0 adds the coarse solution, and step q is sweep q. Each lags one slice behind the step before, and reaches one ghost less far. */
static PetscErrorCode AscendInOnePass(RDMultigrid mg, const Level *level, const Output *output)
{
  const PetscBool last    = (PetscBool)(level + 1 == mg->levels + mg->depth);
  const PetscInt  sweeps  = level->sweeps;
  const Field     widened = Ring(mg, level, 3 * SWEEPS, 2);
  Field           iterate[SWEEPS];
  PetscInt        next = 0;

  PetscFunctionBegin;
  for (PetscInt step = 0; step < SWEEPS; step++) iterate[step] = !step && last ? level->x : Ring(mg, level, 3 * step, 3);
  for (PetscInt front = 0; front < level->axis[level->outer].size + sweeps; front++) {
    if (!last && front < level->axis[level->outer].size) next = WidenSlices(mg, level, &widened, front, next);
    for (PetscInt step = last && sweeps ? 1 : 0; step <= sweeps; step++) {
      const Slice    slice = SliceOf(level, front - step, sweeps - step);
      const PetscInt k     = slice.k;

      for (PetscInt j = slice.first; j < slice.end; j++) {
        if (step == sweeps) PetscCall(FinishRow(mg, level, &iterate[PetscMax(step - 1, 0)], j, k, output));
        else if (!step) CorrectRow(mg, level, &widened, j, k, Row(&iterate[0], j, k));
        else SweepRow(mg, level, &level->sweep[step - 1], &iterate[step - 1], j, k, Row(&iterate[step], j, k));
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The stencils of a high order reach too far for that, and links have no coefficients in the ghosts. So each step is a pass of its own */
static PetscErrorCode AscendStepByStep(RDMultigrid mg, const Level *level, const Output *output)
{
  const PetscBool last    = (PetscBool)(level + 1 == mg->levels + mg->depth);
  const Field     widened = Ring(mg, level, 3 * SWEEPS, 2);
  Field           from    = level->x;
  PetscInt        next    = 0;

  PetscFunctionBegin;
  for (PetscInt step = last ? 1 : 0; step <= level->sweeps; step++) {
    const Field to = step < level->sweeps ? Iterate(mg, level, step) : level->x;

    for (PetscInt index = 0; index < level->axis[level->outer].size; index++) {
      const Slice    slice = SliceOf(level, index, 0);
      const PetscInt k     = slice.k;

      if (!step && slice.end) next = WidenSlices(mg, level, &widened, index, next);
      for (PetscInt j = slice.first; j < slice.end; j++) {
        if (step == level->sweeps) PetscCall(FinishRow(mg, level, &from, j, k, output));
        else if (!step) CorrectRow(mg, level, &widened, j, k, Row(&to, j, k));
        else SweepAnyRow(mg, level, &level->sweep[step - 1], &from, j, k, Row(&to, j, k));
      }
    }
    if (step < level->sweeps) PetscCall(RDFieldExchange(mg, level, &to, mg->parts * mg->species));
    from = to;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Ascend(RDMultigrid mg, const Level *level, const Output *output)
{
  return (level->is_stepwise && level->sweeps ? AscendStepByStep : AscendInOnePass)(mg, level, output);
}

/* All but the finest level's way up, so that nothing has been handed over yet */
static PetscErrorCode BeginCycle(RDMultigrid mg)
{
  const Level   *finest = mg->levels, *last = finest + mg->depth - 1;
  const PetscInt components = mg->parts * mg->species;

  PetscFunctionBegin;
  for (const Level *level = finest; level <= last; level++) {
    if (level->sweeps) PetscCall(RDFieldExchange(mg, level, &level->x, components));
    if (level < last) PetscCall(Descend(mg, level));
  }
  for (const Level *level = last; level > finest; level--) {
    PetscCall(Ascend(mg, level, NULL));
    PetscCall(RDFieldExchange(mg, level, &level->x, components));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EndCycle(RDMultigrid mg, const Output *output)
{
  PetscFunctionBegin;
  PetscCall(Ascend(mg, mg->levels, output));
  PetscFunctionReturn(PETSC_SUCCESS);
}
