/*
  The cycle for a linearization with links. Every level keeps the links' coefficients on its faces, in the units of the finest grid, and the weight of each
  equation on its points. As in smoother.h the operator is B - N, where B has what the links take from their own point.
*/
#pragma once

#include "highorder.h"
#include "transfer.h"

/* The coefficients of a link on the lower faces of row (j, k) */
ALWAYS_INLINE Real *LinkRow(RDMultigrid mg, const Level *level, PetscInt a, const RDLink *link, PetscInt j, PetscInt k)
{
  return Row(&level->faces, j, k) + (a * mg->linear->components + link->component) * level->pitch;
}

/* From a lower face to the upper one */
ALWAYS_INLINE size_t FaceStep(const Level *level, PetscInt a)
{
  return !level->axis[a].ghost ? 0 : a ? level->faces.stride[a] : 1;
}

/* What turns a coefficient of the finest grid into one of this level */
static inline Real LinkScale(RDMultigrid mg, const Level *level, PetscInt a, PetscBool is_diffusive)
{
  const PetscReal ratio = mg->levels->axis[a].spacing / level->axis[a].spacing;

  return (Real)(is_diffusive ? ratio * ratio : ratio);
}

/* out += of_inflow N x + of_outflow (B's share) x, for one link along one axis */
ALWAYS_INLINE void AddLinkOf(Shape shape, RDMultigrid mg, const Level *level, PetscInt a, const RDLink *link, const Field *x, const PetscInt at[3],
                             Real of_inflow, Real of_outflow, Real out[])
{
  const size_t pitch = level->pitch, gap = mg->species * pitch, step = a ? x->stride[a] : 1;
  const Real  *center = Row(x, at[1], at[2]) + link->column * pitch, *below = LinkRow(mg, level, a, link, at[1], at[2]);
  const Real  *above  = below + FaceStep(level, a) + (link->is_diffusive ? 0 : pitch);
  const float *widths = !link->is_diffusive && HasHighOrder(&level->axis[a]) ? level->axis[a].inverse_width : NULL;

  out += link->row * pitch;
  for (size_t i = 0; i < pitch; i += PACK) {
    const Pack from_below = Load(below + i), from_above = Load(above + i),
               factor  = widths ? of_inflow * LoadTable(widths, a, at, i) : (Pack){0} + of_inflow;
    const Number lower = LoadNumber(shape, center - step + i, gap), upper = LoadNumber(shape, center + step + i, gap);
    Number       sum = LoadNumber(shape, out + i, gap);

    sum.re += factor * (from_below * lower.re + from_above * upper.re);
    sum.im += factor * (from_below * lower.im + from_above * upper.im);
    if (of_outflow != 0) {
      const Number own = LoadNumber(shape, center + i, gap);

      sum.re += of_outflow * (from_below + from_above) * own.re;
      sum.im += of_outflow * (from_below + from_above) * own.im;
    }
    StoreNumber(shape, out + i, gap, sum);
  }
}

/* The same for a diffusive link above order 2, from the numerical fluxes of all components */
ALWAYS_INLINE void AddHighLinkOf(Shape shape, RDMultigrid mg, const Level *level, PetscInt a, const RDLink *link, const Field *x,
                                 const PetscInt at[3], const Real *const fluxes[2], Real of_fluxes, Real of_diagonal, Real out[])
{
  const size_t pitch = level->pitch, gap = mg->species * pitch, column = link->column * pitch;
  const Real  *center = Row(x, at[1], at[2]) + column, *below = LinkRow(mg, level, a, link, at[1], at[2]), *above = below + FaceStep(level, a);

  out += link->row * pitch;
  for (size_t i = 0; i < pitch; i += PACK) {
    const Pack   from_below = Load(below + i), from_above = Load(above + i), factor = of_fluxes * LoadTable(level->axis[a].inverse_weight, a, at, i);
    const Pack   diagonal = of_diagonal * LoadTable(level->axis[a].stiffness, a, at, i) * (from_below + from_above);
    const Number lower = LoadNumber(shape, fluxes[0] + column + i, gap), upper = LoadNumber(shape, fluxes[1] + column + i, gap);
    const Number own = LoadNumber(shape, center + i, gap), sum = LoadNumber(shape, out + i, gap);

    StoreNumber(shape, out + i, gap,
                (Number){sum.re + factor * (from_above * upper.re - from_below * lower.re) + diagonal * own.re,
                         sum.im + factor * (from_above * upper.im - from_below * lower.im) + diagonal * own.im});
  }
}

/* out = weight N x - sharpening L x on row (j, k), where L is the diffusion. It uses the third and fourth rows of the ring. */
VECTORIZED static void ApplyLinks(RDMultigrid mg, const Level *level, Sweep sweep, const Field *x, PetscInt j, PetscInt k, Real out[])
{
  const RDLinearization *linear = mg->linear;
  const PetscInt         at[3]  = {0, j, k};
  Real *const lower = (Real *)mg->ring + 2 * x->stride[1], *const upper = lower + x->stride[1];

  memset(out, 0, sizeof(Real) * x->stride[1]);
  for (PetscInt a = 0; a < 3; a++) {
    const Axis *axis       = &level->axis[a];
    PetscBool   has_fluxes = PETSC_FALSE;

    for (const RDLink *link = linear->links; link < linear->links + linear->num_links && axis->ghost; link++) {
      const Real scale = LinkScale(mg, level, a, link->is_diffusive), sharpening = link->is_diffusive ? scale * (Real)sweep.sharpening : 0;
      const Real weight = scale * (Real)sweep.weight;

      if (!link->is_diffusive || !HasHighOrder(axis)) {
        CALL_WITH_PARTS(mg, 0, AddLinkOf, mg, level, a, link, x, at, weight - sharpening, sharpening, out);
        continue;
      }
      for (PetscInt step = 0; step <= (a > 0) && !has_fluxes; step++)
        ApplyToLevel(mg, level, &axis->differences->flux, a, x, at, step, 1, PETSC_FALSE, step ? upper : lower);
      has_fluxes = PETSC_TRUE;
      CALL_WITH_PARTS(mg, 0, AddHighLinkOf, mg, level, a, link, x, at, (const Real *[]){lower, a ? upper : lower + 1}, weight - sharpening, weight,
                      out);
    }
  }
}

/* out = N z */
static void LinkedResidualRow(RDMultigrid mg, const Level *level, PetscInt j, PetscInt k, Real out[])
{
  ApplyLinks(mg, level, (Sweep){.weight = 1}, &level->x, j, k, out);
}

ALWAYS_INLINE void LinkedSweepRowOf(Shape shape, RDMultigrid mg, const Level *level, Real weight, const Real old[], PetscInt j, PetscInt k,
                                    Real out[])
{
  const PetscInt n     = NumSpecies(shape, mg);
  const size_t   pitch = level->pitch, gap = n * pitch;
  const Real    *first = Row(&level->x, j, k), *factors = Row(&level->factors, j, k), *sum = mg->ring;
  Number         registers[DENSE_SPECIES], *y = shape.dense ? registers : mg->block;

  for (size_t i = 0; i < pitch; i += PACK) {
    UNROLLED for (PetscInt row = 0; row < n; row++) y[row] = LoadNumber(shape, sum + SpeciesOf(shape, mg, row) * pitch + i, gap);
    FinishSweep(shape, mg, factors + i, pitch, gap, weight, y, i, old, first, out);
  }
}

/* As SweepRow() */
VECTORIZED static void LinkedSweepRow(RDMultigrid mg, const Level *level, const Sweep *sweep, const Field *x, PetscInt j, PetscInt k, Real out[])
{
  ApplyLinks(mg, level, *sweep, x, j, k, mg->ring);
  CALL_WITH_SHAPE(mg, mg->species, LinkedSweepRowOf, mg, level, (Real)sweep->weight, Row(x, j, k), j, k, out);
}

/* Multiplies the right-hand side of a row of the finest level by the weights of its equations */
VECTORIZED static void WeighRow(RDMultigrid mg, PetscInt j, PetscInt k)
{
  const Level *level   = mg->levels;
  const size_t gap     = (size_t)mg->species * level->pitch;
  const Real  *weights = Row(&level->weights, j, k);
  Real        *x       = Row(&level->x, j, k);

  for (PetscInt part = 0; part < mg->parts; part++, x += gap)
    for (size_t i = 0; i < gap; i += PACK) *(Pack *)(x + i) *= Load(weights + i);
}

static PetscErrorCode RestrictLinks(RDMultigrid mg, const Level *fine)
{
  const Level   *coarse     = fine + 1;
  const PetscInt components = mg->linear->components;

  PetscFunctionBegin;
  PetscCall(RDFieldGatherBegin(coarse, &coarse->weights));
  PetscCall(RDFieldGatherBegin(coarse, &coarse->faces));
  for (PetscInt k = 0; k < fine->axis[2].restriction->size; k++) {
    for (PetscInt j = 0; j < fine->axis[1].restriction->size; j++) {
      RestrictRow(mg, fine, &fine->weights, &coarse->weights, mg->species, OF_POINTS, -1, j, k);
      for (PetscInt a = 0; a < mg->mesh->dim; a++) {
        Field from = fine->faces, to = coarse->faces;

        from.data = (Real *)from.data + a * components * fine->pitch;
        to.data   = (Real *)to.data + a * components * coarse->pitch;
        RestrictRow(mg, fine, &from, &to, components, OF_POINTS, a, j, k);
      }
    }
  }
  PetscCall(RDFieldGatherEnd(mg, coarse, &coarse->weights));
  PetscCall(RDFieldGatherEnd(mg, coarse, &coarse->faces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the faces beyond the walls of row (j, k) the coefficients of their mirror images, in which the two weights of an advective link change places */
static void MirrorLinks(RDMultigrid mg, const Level *level, PetscInt a, PetscInt j, PetscInt k)
{
  const Axis    *axis  = &level->axis[a];
  const PetscInt at[3] = {0, j, k}, step = (PetscInt)FaceStep(level, a), pitch = level->pitch;

  for (PetscInt upper = 0; upper < 2 && axis->ghost && !mg->layout->periodic[a]; upper++) {
    const PetscInt wall = upper * (axis->points - 1) - axis->first + axis->ghost;

    if (a ? wall != at[a] : wall < axis->ghost || wall >= axis->ghost + axis->count) continue;
    for (const RDLink *link = mg->linear->links; link < mg->linear->links + mg->linear->num_links; link++) {
      Real *lower = LinkRow(mg, level, a, link, j, k) + (a ? 0 : wall), *outer = lower + upper * step, *inner = lower + (1 - upper) * step;

      for (PetscInt c = 0; c < (link->is_diffusive ? 1 : 2); c++)
        memcpy(outer + c * pitch, inner + (link->is_diffusive ? 0 : 1 - c) * pitch, sizeof(Real) * (a ? pitch : 1));
    }
  }
}

/*
  Jacobi's iteration needs weights that are not negative. Central differences lack them where a cell's Peclet number exceeds 2, and so get as much
  more diffusion as that takes.
*/
VECTORIZED static void KeepLinksPositive(RDMultigrid mg, const Level *level, PetscInt a, PetscInt j, PetscInt k)
{
  const RDLink *end   = mg->linear->links + mg->linear->num_links;
  const Real    ratio = LinkScale(mg, level, a, PETSC_FALSE);

  for (const RDLink *link = mg->linear->links; link < end; link++) {
    Real *const rise = LinkRow(mg, level, a, link, j, k), *const fall = rise + level->pitch;
    /* The diffusive link of the same two species follows, if there is one */
    const PetscBool diffuses    = (PetscBool)(link + 1 < end && link[1].entry == link->entry);
    const Real     *conductance = diffuses ? fall + level->pitch : rise, share = diffuses ? ratio : 0;

    if (link->is_diffusive || link->row != link->column) continue;
#pragma omp simd
    for (PetscInt i = 0; i < level->pitch; i++) {
      const Real least = (rise[i] < fall[i] ? rise[i] : fall[i]) + share * (conductance[i] > 0 ? conductance[i] : 0), lack = least < 0 ? -least : 0;

      rise[i] += lack;
      fall[i] += lack;
    }
  }
}

/* Adds to the blocks of a row what the links take from its points. A collapsed axis takes what its smoothest mode loses at Dirichlet walls. */
VECTORIZED static void AddLinkDiagonals(RDMultigrid mg, const Level *level, PetscInt j, PetscInt k)
{
  const PetscInt at[3] = {0, j, k};

  for (PetscInt a = 0; a < PetscMin(mg->mesh->dim, 3); a++) {
    const Axis *axis = &level->axis[a];

    for (const RDLink *link = mg->linear->links; link < mg->linear->links + mg->linear->num_links; link++) {
      const Real *faces = LinkRow(mg, level, a, link, j, k), *below = faces + (link->is_diffusive ? 0 : level->pitch),
                 *above = faces + FaceStep(level, a);
      const Real scale = LinkScale(mg, level, a, link->is_diffusive) * (axis->ghost ? 1 : (Real)axis->wall_factor[link->column * Padded(axis->size)]);
      const float *table = link->is_diffusive ? axis->stiffness : axis->inverse_width;
      Real        *entry = Row(&level->factors, j, k) + link->entry * level->pitch;

      for (PetscInt i = 0; i < level->pitch; i += PACK)
        *(Pack *)(entry + i) += scale * (axis->ghost ? LoadTable(table, a, at, i) : (Pack){0} + 1) * (Load(below + i) + Load(above + i));
    }
  }
}

/* Completes the coefficients of a level, whose entries have their ghosts and have been restricted */
static PetscErrorCode SetUpLinks(RDMultigrid mg, const Level *level, PetscBool is_last)
{
  const Axis *y = &level->axis[1], *z = &level->axis[2];

  PetscFunctionBegin;
  PetscCall(RDFieldExchange(mg, level, &level->weights, mg->species));
  PetscCall(RDFieldExchange(mg, level, &level->faces, mg->mesh->dim * mg->linear->components));
  if (!is_last) PetscCall(RestrictLinks(mg, level));
  for (PetscInt k = z->ghost; k < z->size - z->ghost + (z->ghost > 0); k++)
    for (PetscInt j = y->ghost; j < y->size - y->ghost + (y->ghost > 0); j++)
      for (PetscInt a = 0; a < mg->mesh->dim; a++) KeepLinksPositive(mg, level, a, j, k);
  for (PetscInt k = z->ghost; k < z->size - z->ghost; k++) {
    for (PetscInt j = y->ghost; j < y->size - y->ghost; j++) {
      for (PetscInt a = 0; a < PetscMin(mg->mesh->dim, 3); a++) MirrorLinks(mg, level, a, j, k);
      AddLinkDiagonals(mg, level, j, k);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
