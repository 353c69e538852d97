/* Collects the parts of a general model in their groups, and completes them once the model is whole. */
#include "parts.h"
#include "program.h"
#include "setup.h"

PetscErrorCode RDModelMakeGeneral(RDModel model)
{
  PetscFunctionBegin;
  if (!model->parts) PetscCall(PetscNew(&model->parts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt GroupOf(const RDPart *part)
{
  if (part->role == RD_CAPACITY || part->role == RD_SOURCE) return RD_GROUP_POINTS;
  return part->axis + (part->role == RD_DIFFUSION ? RD_GROUP_DIFFUSION : part->role == RD_WALL_DATUM ? RD_GROUP_WALL : RD_GROUP_ADVECTION);
}

static void NoteRole(const RDPart *part, RDSpecies *species)
{
  const PetscBool is_diffusion = (PetscBool)(part->role == RD_DIFFUSION);

  if (is_diffusion && part->other == part->species) species->diffuses = PETSC_TRUE;
  if (is_diffusion && part->other != part->species) species->cross_diffuses = PETSC_TRUE;
  if (is_diffusion && part->across != part->axis) species->diffuses_obliquely = PETSC_TRUE;
  if (part->role == RD_VELOCITY || part->role == RD_FLUX) species->is_advected = PETSC_TRUE;
  if (part->role == RD_SOURCE) species->has_source = PETSC_TRUE;
}

static PetscBool HaveSamePlace(const RDPart *a, const RDPart *b)
{
  return (PetscBool)(a->role == b->role && a->species == b->species && a->other == b->other && a->across == b->across);
}

/* It replaces an earlier part of the same meaning. The origin is copied. */
PetscErrorCode RDModelAddPart(RDModel model, RDPart part)
{
  RDGroup *group;
  PetscInt k = 0;

  PetscFunctionBegin;
  RDModelCheck(model, model->dim, "a capacity, a flux or a derivative in space needs a domain; add the axes first");
  PetscCall(RDModelMakeGeneral(model));
  group = &model->parts->groups[GroupOf(&part)];
  while (k < group->count && !HaveSamePlace(&group->parts[k], &part)) k++;
  if (k == group->count) PetscCall(RDArrayGrow((size_t)group->count++, sizeof(RDPart), &group->parts));
  else PetscCall(PetscFree(group->parts[k].origin));
  group->parts[k] = part;
  PetscCall(PetscStrallocpy(part.origin, &group->parts[k].origin));
  NoteRole(&part, &model->species[part.species]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGroupAddPartial(RDGroup *group, RDPartial partial)
{
  PetscFunctionBegin;
  PetscCall(RDArrayGrow((size_t)group->num_partials, sizeof(RDPartial), &group->partials));
  group->partials[group->num_partials++] = partial;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt RDGroupFind(const RDGroup *group, RDRole role, PetscInt species)
{
  for (PetscInt k = 0; k < group->count; k++)
    if (group->parts[k].role == role && group->parts[k].species == species) return k;
  return -1;
}

PetscBool RDGroupPartIsSteady(const RDGroup *group, PetscInt part)
{
  const RDSubgraph *code = part < group->num_compiled ? &group->values->code : NULL;

  if (!code) return PetscNot(group->parts[part].function.reads);
  return (PetscBool)(!(code->nodes[code->roots[part]].varies & RD_VARIES_WITH_STATE) &&
                     !(code->nodes[code->roots[part]].depends & RD_DEPENDS_ON_TIME));
}

PetscBool RDModelHasCapacities(RDModel model)
{
  for (PetscInt s = 0; s < model->num_species && model->parts; s++)
    if (RDGroupFind(&model->parts->groups[RD_GROUP_POINTS], RD_CAPACITY, s) >= 0) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* A diffusion that depends on the position alone, as a coefficient */
static PetscErrorCode EvaluateField(const RDStrip *strip, PETSC_UNUSED const RDState *state, PETSC_UNUSED const RDState *direction, PetscReal value[],
                                    PetscReal change[], void *ctx)
{
  const RDField *field = ctx;

  PetscFunctionBegin;
  PetscCall(field->evaluate(strip, value, field->ctx));
  if (change) PetscCall(PetscArrayzero(change, strip->n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Boundary data that depend on no species, as a coefficient */
static PetscErrorCode EvaluateDatum(const RDStrip *strip, PETSC_UNUSED const RDState *state, const RDState *direction, PetscReal value[],
                                    PetscReal change[], void *ctx)
{
  const RDBoundary *boundary = ctx;
  PetscReal         rate[RD_STRIP_MAX];

  PetscFunctionBegin;
  PetscCall(boundary->evaluate(strip, value, rate, boundary->ctx));
  for (PetscInt i = 0; change && i < strip->n; i++) change[i] = direction->t != 0 ? rate[i] : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EvaluateSpeed(const RDStrip *strip, const RDState *state, const RDState *direction, PetscReal value[], PetscReal change[],
                                    void *ctx)
{
  const RDSpeedFactors *factors = ctx;
  PetscReal             capacity[RD_STRIP_MAX], slope[RD_STRIP_MAX];

  PetscFunctionBegin;
  PetscCall(factors->bound.evaluate(strip, state, direction, value, change, factors->bound.ctx));
  PetscCall(factors->capacity.evaluate(strip, state, direction, capacity, direction ? slope : NULL, factors->capacity.ctx));
  for (PetscInt i = 0; i < strip->n; i++) {
    if (direction) change[i] = change[i] * capacity[i] + value[i] * slope[i];
    value[i] *= capacity[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static RDCoefficient SpeedOf(struct RDParts *parts, PetscInt s)
{
  const RDGroup  *points  = &parts->groups[RD_GROUP_POINTS];
  const PetscInt  k       = RDGroupFind(points, RD_CAPACITY, s);
  RDSpeedFactors *factors = &parts->speeds[s];

  if (k < 0) return parts->wave_speed;
  *factors = (RDSpeedFactors){parts->wave_speed, points->parts[k].function};
  return (RDCoefficient){EvaluateSpeed, factors, factors->bound.reads | factors->capacity.reads};
}

/* What a species has from the functions for linear models, and the wave speed of a model in C */
static PetscErrorCode AddImpliedParts(RDModel model, PetscInt s)
{
  RDSpecies *species = &model->species[s];

  PetscFunctionBegin;
  for (PetscInt axis = 0; axis < model->dim; axis++) {
    const RDGroup *diffusion = &model->parts->groups[RD_GROUP_DIFFUSION + axis], *advection = &model->parts->groups[RD_GROUP_ADVECTION + axis];

    if (species->diffusion.evaluate)
      PetscCall(RDModelAddPart(
          model, (RDPart){RD_DIFFUSION, s, axis, s, axis, .function = {EvaluateField, &species->diffusion, 0}, .origin = species->diffusion.origin}));
    for (PetscInt k = 0; k < diffusion->count && species->cross_diffuses; k++)
      if (diffusion->parts[k].species == s) diffusion->parts[k].may_be_negative = PETSC_TRUE;
    if (RDGroupFind(advection, RD_FLUX, s) < 0 || model->text) continue;
    RDModelCheck(model, model->parts->wave_speed.evaluate, "'%s' has a flux, so the model needs RDModelSetWaveSpeed()", species->name);
    PetscCall(RDModelAddPart(model, (RDPart){RD_SPEED, s, axis, .function = SpeedOf(model->parts, s)}));
  }
  for (PetscInt side = 0; side < 2 * model->dim; side++) {
    RDBoundary *boundary = &species->boundary[side];

    boundary->reads_species =
        (PetscBool)(boundary->coefficient.evaluate || RDGroupFind(&model->parts->groups[RD_GROUP_WALL + side], RD_WALL_DATUM, s) >= 0);
    if (boundary->coefficient.evaluate) PetscCall(RDModelAddPart(model, (RDPart){RD_WALL_DATUM, s, side, .function = boundary->coefficient}));
    else if (boundary->evaluate && boundary->type != RD_DIRICHLET)
      PetscCall(RDModelAddPart(model, (RDPart){RD_WALL_DATUM, s, side, .function = {EvaluateDatum, boundary, RD_READS_TIME}}));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A callback may read any species in the ways that it declares */
static PetscErrorCode NoteCallbacks(RDModel model, RDGroup *group)
{
  const PetscInt species = model->num_species;

  PetscFunctionBegin;
  if (!group->reads) PetscCall(PetscCalloc1(RD_FIELD_KINDS * species, &group->reads));
  for (PetscInt k = group->num_compiled; k < group->count; k++) {
    for (PetscInt field = 0; field < RD_FIELD_KINDS * species; field++) {
      const PetscInt kind = field / species;
      const unsigned flag = kind == RD_OF_VALUE ? RD_READS_SPECIES : kind == RD_OF_LAPLACIAN ? RD_READS_LAPLACIANS : RD_READS_GRADIENTS;

      if (!(group->parts[k].function.reads & flag) || (flag == RD_READS_GRADIENTS && kind - RD_OF_GRADIENT >= model->dim)) continue;
      group->reads[field] = PETSC_TRUE;
      if (group->parts[k].role != RD_SPEED) PetscCall(RDGroupAddPartial(group, (RDPartial){k, field, PETSC_FALSE}));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool ReadsCurvature(RDModel model, PetscInt reader, PetscInt s, PetscInt axis)
{
  const RDGroup *points = &model->parts->groups[RD_GROUP_POINTS], *diffusion = &model->parts->groups[RD_GROUP_DIFFUSION + axis];

  for (PetscInt k = 0; k < diffusion->count; k++)
    if (diffusion->parts[k].species == reader && diffusion->parts[k].other == s) return PETSC_TRUE;
  for (PetscInt k = 0; k < points->num_compiled_partials; k++)
    if (points->parts[points->partials[k].part].species == reader && points->partials[k].field == RD_OF_LAPLACIAN * model->num_species + s)
      return PETSC_TRUE;
  return PETSC_FALSE;
}

/*
  In a fourth-order equation that is split in two, the slope of each species at a wall enters through the equation of the other. A Dirichlet
  condition takes the place of that equation, so the slope would be lost.
*/
static PetscErrorCode CheckSlopeIsUsed(RDModel model, PetscInt s, PetscInt side)
{
  const RDSpecies     *species = &model->species[s];
  const RDBoundaryType type    = species->boundary[side].type;
  PetscInt             pinned  = -1;

  PetscFunctionBegin;
  RDModelCheck(model, !model->text || species->boundary[side].is_given || model->periodic[side / 2] || !ReadsCurvature(model, s, s, side / 2),
               "the reaction of '%s' has its own Laplacian, so it needs a 'boundary'", species->name);
  if (type == RD_DIRICHLET || type == RD_PERIODIC || (RDSpeciesMoves(species) && type != RD_NEUMANN && type != RD_ROBIN))
    PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt other = 0; other < model->num_species; other++) {
    if (!ReadsCurvature(model, other, s, side / 2)) continue;
    if (model->species[other].boundary[side].type != RD_DIRICHLET) PetscFunctionReturn(PETSC_SUCCESS);
    if (ReadsCurvature(model, s, other, side / 2)) pinned = other;
  }
  RDModelCheck(model, pinned < 0,
               "on the side '%s', the condition on the slope of '%s' would be lost: it enters through the equation of '%s', which has a Dirichlet "
               "condition there. Give both a Dirichlet condition, or neither",
               RDSideNames[side], species->name, model->species[pinned].name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelSetUpParts(RDModel model)
{
  struct RDParts *parts = model->parts;

  PetscFunctionBegin;
  if (!parts) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(model->num_species, &parts->speeds));
  for (PetscInt s = 0; s < model->num_species; s++) {
    RDModelCheck(model, !model->species[s].algebraic || RDGroupFind(&parts->groups[RD_GROUP_POINTS], RD_CAPACITY, s) < 0,
                 "'%s' is algebraic, so it cannot have a capacity", model->species[s].name);
    PetscCall(AddImpliedParts(model, s));
  }
  for (RDGroup *group = parts->groups; group < parts->groups + RD_NUM_GROUPS; group++) PetscCall(NoteCallbacks(model, group));
  for (PetscInt s = 0; s < model->num_species; s++)
    for (PetscInt side = 0; side < 2 * model->dim; side++) PetscCall(CheckSlopeIsUsed(model, s, side));
  PetscCall(PetscCalloc4(RD_STRIP_MAX, &parts->zeros, RD_STRIP_MAX, &parts->ones, RD_STRIP_MAX, &parts->unused, RD_FIELD_KINDS * model->num_species,
                         &parts->probe));
  for (PetscInt i = 0; i < RD_STRIP_MAX; i++) parts->ones[i] = 1;
  for (PetscInt field = 0; field < RD_FIELD_KINDS * model->num_species; field++) parts->probe[field] = parts->zeros;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelDestroyParts(RDModel model)
{
  struct RDParts *parts = model->parts;

  PetscFunctionBegin;
  if (!parts) PetscFunctionReturn(PETSC_SUCCESS);
  for (RDGroup *group = parts->groups; group < parts->groups + RD_NUM_GROUPS; group++) {
    for (PetscInt k = 0; k < group->count; k++) PetscCall(PetscFree(group->parts[k].origin));
    PetscCall(PetscFree(group->parts));
    PetscCall(PetscFree(group->reads));
    PetscCall(PetscFree(group->partials));
  }
  PetscCall(PetscFree4(parts->zeros, parts->ones, parts->unused, parts->probe));
  PetscCall(PetscFree(parts->speeds));
  PetscCall(PetscFree(model->parts));
  PetscFunctionReturn(PETSC_SUCCESS);
}
