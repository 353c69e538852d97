/* What the sizes of the links' coefficients say of the cycle. They are known once the blocks have been loaded. */
#include "level.h"

/* Advection counts from this part of the diffusion */
#define NOTICEABLE_ADVECTION 0.2
/* Single precision has room for weights within this factor of 1 */
#define SINGLE_WEIGHT 1e7

/* The fastest rate at which a kind of link empties a point of a level, over the modulus of the shift */
static PetscReal Outflow(RDMultigrid mg, const Level *level, PetscBool is_diffusive)
{
  const PetscReal *rates = mg->largest + mg->species + RDRateRows(mg->linear);
  PetscReal        sum   = 0;

  for (PetscInt a = 0; a < PetscMin(mg->mesh->dim, 3); a++) {
    const Axis     *axis  = &level->axis[a];
    const PetscReal ratio = mg->levels->axis[a].spacing / axis->spacing;

    if (axis->ghost) sum += rates[2 * a + is_diffusive] * (is_diffusive ? axis->inner_stiffness * ratio * ratio : ratio);
  }
  return sum / mg->modulus;
}

/* Whether some coupling is stiff in a way that the rates do not show: that of an algebraic equation, or of two species that diffuse through each other */
static PetscBool HasHiddenStiffness(const RDLinearization *linear)
{
  const RDLink *end = linear->links + linear->num_links;

  for (const RDLink *link = linear->links; link < end; link++) {
    if (IsAlgebraic(linear, link->row) || IsAlgebraic(linear, link->column)) return PETSC_TRUE;
    for (const RDLink *back = linear->links; back < link && link->is_diffusive; back++)
      if (back->is_diffusive && back->row == link->column && back->column == link->row) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/* A bound on the spectral radius of Jacobi's iteration, without the reaction */
PetscReal RDLinkedRadius(RDMultigrid mg, const Level *level)
{
  const PetscReal outflow = Outflow(mg, level, PETSC_FALSE) + Outflow(mg, level, PETSC_TRUE);

  if (level + 1 == mg->levels + mg->num_levels) return 0;
  return HasHiddenStiffness(mg->linear) || !isfinite(outflow) ? 1 : outflow / PetscHypotReal(outflow + mg->shift[0], mg->shift[1]);
}

/* Then the eigenvalues of Jacobi's iteration are nearly real */
PetscBool RDLinksOnlyDiffuse(RDMultigrid mg, const Level *level)
{
  return (PetscBool)(!HasHiddenStiffness(mg->linear) && Outflow(mg, level, PETSC_FALSE) <= NOTICEABLE_ADVECTION * Outflow(mg, level, PETSC_TRUE));
}

/* The limits are in units of the shift */
PetscBool RDLinksAllowSingle(RDMultigrid mg, PetscReal reaction, PetscReal transport)
{
  const PetscReal *entries = mg->largest + mg->species, *weights = entries + RDWeightRows(mg->linear);

  for (PetscInt s = 0; s < mg->species; s++)
    if (!(weights[s] < SINGLE_WEIGHT && weights[s] * SINGLE_WEIGHT > 1)) return PETSC_FALSE;
  for (PetscInt k = 0; k < mg->num_entries; k++)
    if (!(entries[k] <= reaction * mg->modulus * weights[mg->linear->entry_row[k]])) return PETSC_FALSE;
  return (PetscBool)(Outflow(mg, mg->levels, PETSC_FALSE) + Outflow(mg, mg->levels, PETSC_TRUE) <= transport);
}
