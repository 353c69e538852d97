/* Checks a model as a whole, once its parts are known. */
#include "parts.h"
#include "setup.h"
#include "tables/table.h"
#include <petscbt.h>

PetscErrorCode RDModelCheckPeriodicPair(RDModel model, PetscInt s, RDSide side)
{
  const RDSpecies *species = &model->species[s];

  PetscFunctionBegin;
  RDModelCheck(model, species->boundary[side].type != RD_PERIODIC || species->boundary[side ^ 1].type == RD_PERIODIC,
               "half a periodic pair: for '%s' the side '%s' is periodic, but '%s' is not", species->name, RDSideNames[side], RDSideNames[side ^ 1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSide(RDModel model, PetscInt s, RDSide side)
{
  const RDSpecies     *species = &model->species[s];
  const RDBoundaryType type    = species->boundary[side].type;

  PetscFunctionBegin;
  PetscCall(RDModelCheckPeriodicPair(model, s, side));
  RDModelCheck(model, type != RD_INFLUX || RDSpeciesMoves(species), "'%s' has an influx, but no diffusion, velocity or flux that carries it inside",
               species->name);
  if (side == RD_LEFT && model->geometry != RD_CARTESIAN) {
    RDModelCheck(model, type != RD_PERIODIC, "'%s' is periodic along x, which is a radius", species->name);
    RDModelCheck(model, model->lower[0] > 0 || type == RD_NOFLUX, "the side 'left' of '%s' lies at radius 0, where the only boundary is noflux",
                 species->name);
  }
  /* A species that does not move has no flux on any axis */
  if (type == RD_PERIODIC || (type == RD_NOFLUX && !RDSpeciesMoves(species))) PetscFunctionReturn(PETSC_SUCCESS);
  for (const RDSpecies *other = model->species; other < model->species + model->num_species; other++)
    RDModelCheck(model, other->boundary[side].type != RD_PERIODIC,
                 "'%s' is periodic along %s but '%s' is not; an axis is periodic for all species or for none", other->name, RDAxisNames[side / 2],
                 species->name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool DependsOnAlgebraic(RDModel model, PetscInt s)
{
  for (PetscInt k = 0; k < model->num_entries; k++)
    if (model->entry_row[k] == s && model->species[model->entry_column[k]].algebraic) return PETSC_TRUE;
  return PETSC_FALSE;
}

static PetscBool DependsOnItself(RDModel model, PetscInt s)
{
  for (PetscInt k = 0; k < model->num_entries; k++)
    if (model->entry_row[k] == s && model->entry_column[k] == s) return PETSC_TRUE;
  return PETSC_FALSE;
}

PetscErrorCode RDModelCheckSpecies(RDModel model, PetscInt s)
{
  const RDSpecies *species = &model->species[s];

  PetscFunctionBegin;
  PetscCall(RDModelCheckDatasetName(model, species->name, "species")); /* again, since axes may be added after it */
  RDModelCheck(model, model->dim || !species->diffuses, "'%s' diffuses, but the model has no domain", species->name);
  for (PetscInt side = 0; side < 2 * model->dim; side++) PetscCall(CheckSide(model, s, (RDSide)side));
  RDModelCheck(model, !species->algebraic || !species->is_lumped || DependsOnItself(model, s),
               "the equation of the algebraic lumped species '%s' must hold that species itself, outside any integral", species->name);
  RDModelCheck(model, !species->algebraic || RDSpeciesIsCoupled(species) || DependsOnAlgebraic(model, s),
               "the equation of the algebraic species '%s' depends on no algebraic species, so the system does not have index 1", species->name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SetUpSide(RDModel model, PetscInt side)
{
  PetscBool *periodic = &model->periodic[side / 2];

  for (PetscInt s = 0; s < model->num_species; s++) {
    if (side >= 2 * model->dim) model->species[s].boundary[side] = (RDBoundary){.type = RD_NOFLUX};
    if (model->species[s].boundary[side].type == RD_PERIODIC) *periodic = PETSC_TRUE;
  }
  for (PetscInt s = 0; *periodic && s < model->num_species; s++) model->species[s].boundary[side].type = RD_PERIODIC;
}

static PetscErrorCode SetDensePattern(RDModel model)
{
  const PetscInt n = model->num_species;

  PetscFunctionBegin;
  model->num_entries = model->reaction ? n * n : 0;
  PetscCall(PetscMalloc2(model->num_entries, &model->entry_row, model->num_entries, &model->entry_column));
  for (PetscInt k = 0; k < model->num_entries; k++) {
    model->entry_row[k]    = k / n;
    model->entry_column[k] = k % n;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckPattern(RDModel model)
{
  const PetscInt n = model->num_species;
  PetscInt       k = 0;
  PetscBT        seen;

  PetscFunctionBegin;
  PetscCall(PetscBTCreate(n * n, &seen));
  while (k < model->num_entries && !PetscBTLookupSet(seen, model->entry_row[k] * n + model->entry_column[k])) k++;
  PetscCall(PetscBTDestroy(&seen));
  RDModelCheck(model, k == model->num_entries, "the Jacobian's pattern lists row %" PetscInt_FMT ", column %" PetscInt_FMT " twice",
               model->entry_row[k], model->entry_column[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelSetUp(RDModel model)
{
  PetscFunctionBegin;
  RDModelCheck(model, model->num_species, "there are no species");
  RDModelCheck(model, model->num_species <= RDMaxSpecies(model->dim), "too many species; the limit is %d", RDMaxSpecies(model->dim));
  PetscCall(RDModelCheckOverrides(model, model->num_parameters, (const char *const *)model->parameter_names));
  if (model->num_entries == PETSC_DETERMINE) PetscCall(SetDensePattern(model));
  else PetscCall(CheckPattern(model));
  for (PetscInt s = 0; s < model->num_species; s++) {
    if (model->species[s].diffusion.evaluate) model->species[s].diffuses = PETSC_TRUE;
    PetscCall(RDModelCheckSpecies(model, s));
  }
  for (PetscInt side = 0; side < RD_ALL_SIDES; side++) SetUpSide(model, side);
  PetscCall(RDModelCheckStretches(model));
  PetscCall(RDModelSetUpParts(model));
  PetscCall(RDModelSetUpFields(model));
  if (model->num_breakpoints) PetscCall(PetscSortRemoveDupsReal(&model->num_breakpoints, model->breakpoints));
  PetscFunctionReturn(PETSC_SUCCESS);
}
