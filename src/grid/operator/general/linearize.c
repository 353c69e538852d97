/*
  The low-order linearization of a general model, as linearization.h describes it. Diffusions keep their values on the faces, and advection becomes
  first-order upwinding. A flux's dependence on gradients along its face is left out.
*/
#include "patch.h"

typedef struct {
  RDPatch               *patch;
  const RDLinearization *linear;
  RDBox                  around;  /* the core and one more point along each axis */
  RDDual                *rows;    /* as the sink takes them, but the upper faces are not stored */
  RDDual                *sources; /* the partial derivatives of the group at the points, on `around` */
  RDDual                *faces;   /* of the axis that is being worked on */
  PetscInt               axis;
  RDBox                  box; /* of those faces */
} Work;

static RDDual EntryOf(const Work *work, PetscInt row, PetscInt column)
{
  return work->rows[work->patch->space->general->entry_of[row * work->patch->model->num_species + column]];
}

/* A conductance, or the weight with which the lower point feeds the upper and then that of the reverse */
static RDDual *LinkOf(const Work *work, PetscBool is_diffusive, PetscInt row, PetscInt column)
{
  return work->faces +
         work->linear->links[work->patch->space->general->link_of[is_diffusive][row * work->patch->model->num_species + column]].component;
}

/* So that a wall's face, like any other, has a point on either side */
static void RepeatBeyondWalls(const Work *work, RDDual field)
{
  for (PetscInt side = 2 * work->axis; side < 2 * work->axis + 2; side++) RDPatchExtrapolate(work->patch, work->patch->core, side, 0, 1, field);
}

/* out += factor times the mean of a field on the two points of each face */
static void AddMean(const Work *work, PetscReal factor, RDDual field, RDDual out)
{
  const RDPatch *patch = work->patch;

  RepeatBeyondWalls(work, field);
  RDPatchAdd(patch, work->box, factor / 2, field, out);
  RDPatchAdd(patch, work->box, factor / 2, RDMoved(patch, field, work->axis, -1), out);
}

/* The change of D g is D dg + g dD */
static PetscErrorCode AddDiffusion(const Work *work)
{
  RDPatch       *patch   = work->patch;
  RDGeneral      general = patch->space->general;
  const RDGroup *group   = RDPatchGroup(patch, RD_GROUP_DIFFUSION + work->axis);
  const PetscInt species = patch->model->num_species;
  RDDual        *values = general->outputs, *partials = values + group->count;

  PetscFunctionBegin;
  PetscCall(RDPatchFindDiffusions(patch, work->axis, work->box));
  PetscCall(RDPatchDifferentiate(patch, group, work->box, work->axis, general->inputs, partials));
  for (PetscInt k = 0; k < group->num_partials; k++) {
    const RDPart  *part = &group->parts[group->partials[k].part];
    const PetscInt kind = group->partials[k].field / species, column = group->partials[k].field % species;
    const RDDual   gradient = general->inputs[RDDrivingField(patch, part)];

    if (RDMustNotBeNegative(part)) RDPatchKeepWhere(patch, work->box, values[group->partials[k].part].part[0], partials[k]);
    RDPatchCloseWalls(work->patch, work->box, work->axis, RDWallStopsDiffusion, part->species, partials[k]);
    if (kind == RD_OF_GRADIENT + work->axis)
      RDPatchAddProduct(patch, work->box, 1, partials[k], gradient, *LinkOf(work, PETSC_TRUE, part->species, column));
    for (PetscInt upper = 0; upper < 2 && kind == RD_OF_VALUE; upper++)
      RDPatchAddProduct(patch, work->box, upper ? 0.5 : -0.5, partials[k], gradient, LinkOf(work, PETSC_FALSE, part->species, column)[upper]);
  }
  for (PetscInt k = 0; k < group->count; k++) {
    const RDPart *part = &group->parts[k];

    if (part->across != work->axis) continue;
    if (RDMustNotBeNegative(part)) RDPatchKeepWhere(patch, work->box, values[k].part[0], values[k]);
    RDPatchCloseWalls(work->patch, work->box, work->axis, RDWallStopsDiffusion, part->species, values[k]);
    RDPatchAdd(patch, work->box, 1, values[k], *LinkOf(work, PETSC_TRUE, part->species, part->other));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the derivative of a species' advective flux by a field, on the points */
static PetscErrorCode AddFluxDerivative(const Work *work, PetscInt s, PetscInt field, RDDual derivative)
{
  RDPatch       *patch   = work->patch;
  const PetscInt species = patch->model->num_species, kind = field / species, used = patch->used;
  RDDual         faces[2];

  PetscFunctionBegin;
  if (kind != RD_OF_VALUE && kind != RD_OF_GRADIENT + work->axis) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDPatchTakeZeros(patch, work->box, kind == RD_OF_VALUE ? 2 : 1, faces));
  if (kind == RD_OF_VALUE) {
    RepeatBeyondWalls(work, derivative);
    RDPatchSet(patch, work->box, 0.5, RDMoved(patch, derivative, work->axis, -1), faces[0]);
    RDPatchSet(patch, work->box, -0.5, derivative, faces[1]);
  } else AddMean(work, -1, derivative, faces[0]);
  for (PetscInt k = 0; k < (kind == RD_OF_VALUE ? 2 : 1); k++) {
    RDPatchCloseWalls(work->patch, work->box, work->axis, RDWallStopsAdvection, s, faces[k]);
    RDPatchAdd(patch, work->box, 1, faces[k], LinkOf(work, (PetscBool)(kind != RD_OF_VALUE), s, field % species)[k]);
  }
  patch->used = used;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddAdvection(const Work *work)
{
  RDPatch       *patch  = work->patch;
  const RDGroup *group  = RDPatchGroup(patch, RD_GROUP_ADVECTION + work->axis);
  const RDBox    points = RDPatchWiden(patch, patch->core, work->axis, 1);
  RDDual        *values = patch->space->general->outputs, *partials = values + group->count, spare;

  PetscFunctionBegin;
  PetscCall(RDPatchEvaluate(patch, group, points, -1, patch->fields, values));
  PetscCall(RDPatchDifferentiate(patch, group, points, -1, patch->fields, partials));
  PetscCall(RDPatchTake(patch, 1, &spare));
  for (PetscInt k = 0; k < group->num_partials; k++) {
    const RDPart *part = &group->parts[group->partials[k].part];

    if (part->role == RD_VELOCITY) {
      RDPatchFill(patch, points, 0, spare);
      RDPatchAddProduct(patch, points, 1, partials[k], patch->fields[part->species], spare);
    }
    PetscCall(AddFluxDerivative(work, part->species, group->partials[k].field, part->role == RD_VELOCITY ? spare : partials[k]));
  }
  for (PetscInt k = 0; k < group->count; k++) {
    const PetscInt s = group->parts[k].species;

    if (group->parts[k].role == RD_VELOCITY) PetscCall(AddFluxDerivative(work, s, s, values[k]));
    if (group->parts[k].role == RD_FLUX || (group->parts[k].role == RD_VELOCITY && RDGroupFind(group, RD_SPEED, s) >= 0)) continue;
    RepeatBeyondWalls(work, values[k]);
    RDPatchDissipation(patch, work->box, work->axis, values[k], spare);
    for (PetscInt upper = 0; upper < 2; upper++) RDPatchAdd(patch, work->box, 1, spare, LinkOf(work, PETSC_FALSE, s, s)[upper]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* c laplace(u) is div(c grad u), less the term of first order that AddFirstOrderSources() finds */
static void AddLaplacians(const Work *work)
{
  const RDGroup *group   = RDPatchGroup(work->patch, RD_GROUP_POINTS);
  const PetscInt species = work->patch->model->num_species;

  for (PetscInt k = 0; k < group->num_partials; k++) {
    const RDPartial *partial = &group->partials[k];

    if (partial->field / species == RD_OF_LAPLACIAN)
      AddMean(work, 1, work->sources[k], *LinkOf(work, PETSC_TRUE, group->parts[partial->part].species, partial->field % species));
  }
}

/* Adds to the blocks on a wall what the diffusive links make of a change of the outward gradient of `s` with `column` */
static void AddThroughGradient(const Work *work, RDPatchWall wall, PetscInt s, PetscInt column, PetscReal factor, const RDDual *slope)
{
  const RDPatch *patch = work->patch;
  const RDBox    plane = RDWallPlane(patch->core, wall, 0);

  for (const RDLink *link = work->linear->links; link < work->linear->links + work->linear->num_links; link++) {
    const RDDual conductance = RDOnWall(patch, work->faces[link->component], wall);

    if (!link->is_diffusive || link->column != s) continue;
    if (slope) RDPatchAddProduct(patch, plane, factor * RDWallGain(patch, wall), conductance, *slope, EntryOf(work, link->row, column));
    else RDPatchAdd(patch, plane, factor * RDWallGain(patch, wall), conductance, EntryOf(work, link->row, column));
  }
}

/* What passes a wall depends on its own point alone, and so belongs to that point's block */
static PetscErrorCode AddWall(const Work *work, PetscInt side)
{
  RDPatch          *patch    = work->patch;
  const RDPatchWall wall     = RDPatchWallAt(patch, side);
  const RDGroup    *group    = RDPatchGroup(patch, RD_GROUP_WALL + side);
  const RDBox       plane    = RDWallPlane(patch->core, wall, 0);
  RDDual           *partials = patch->space->general->outputs;

  PetscFunctionBegin;
  if (!wall.is_touched) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDPatchDifferentiate(patch, group, plane, -1, patch->fields, partials));
  for (PetscInt k = 0; k < group->num_partials; k++) {
    const PetscInt    s = group->parts[group->partials[k].part].species, column = group->partials[k].field;
    const RDBoundary *boundary = &patch->model->species[s].boundary[side];

    if (boundary->type == RD_INFLUX) RDPatchAdd(patch, plane, RDWallGain(patch, wall), partials[k], EntryOf(work, s, column));
    else AddThroughGradient(work, wall, s, column, boundary->type == RD_ROBIN ? 1 / boundary->b : 1, &partials[k]);
  }
  for (PetscInt s = 0; s < patch->model->num_species; s++) {
    const RDBoundary *boundary = &patch->model->species[s].boundary[side];

    if (boundary->type == RD_ROBIN) AddThroughGradient(work, wall, s, s, -boundary->a / boundary->b, NULL);
  }
  for (const RDLink *link = work->linear->links; link < work->linear->links + work->linear->num_links; link++)
    for (PetscInt upper = 0; upper < 2 && !link->is_diffusive; upper++)
      RDPatchAdd(patch, plane, (upper ? -1 : 1) * wall.inward * RDWallGain(patch, wall), RDOnWall(patch, work->faces[link->component + upper], wall),
                 work->rows[link->entry]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From coefficients to the weights of the differences, which are zero on the walls */
static void WeighFace(const Work *work, PetscBool is_diffusive, RDDual face)
{
  const RDPatch  *patch   = work->patch;
  const RDMetric *metric  = &patch->scheme->metric[work->axis];
  const PetscReal spacing = patch->space->mesh.layout.spacing[work->axis];

  RDPatchSet(patch, work->box, 1 / (is_diffusive ? spacing * spacing : spacing), face, face);
  RDPatchScale(patch, work->box, work->axis, metric->face_area, face);
  if (is_diffusive) RDPatchScale(patch, work->box, work->axis, metric->per_face, face);
  RDPatchCloseWalls(patch, work->box, work->axis, NULL, 0, face);
}

/* The two weights on each face with which a source reads the differences of a species: e du/dx, or -(dc/dx) du/dx for c laplace(u) */
static void FindSourceWeights(const Work *work, PetscInt field, RDDual derivative, const RDDual weights[2])
{
  const RDPatch *patch   = work->patch;
  const PetscInt species = patch->model->num_species;

  if (field / species == RD_OF_LAPLACIAN) {
    RDPatchSet(patch, work->box, 0.5, derivative, weights[0]);
    RDPatchAdd(patch, work->box, -0.5, RDMoved(patch, derivative, work->axis, -1), weights[0]);
    RDPatchSet(patch, work->box, -1, weights[0], weights[1]);
    for (PetscInt upper = 0; upper < 2; upper++) WeighFace(work, PETSC_TRUE, weights[upper]);
    return;
  }
  for (PetscInt side = 2 * work->axis; side < 2 * work->axis + 2; side++) {
    const RDPatchWall wall = RDPatchWallAt(patch, side);

    if (wall.is_touched && RDWallGivesGradient(patch->model, field % species, side, RD_IN_EXPRESSION))
      RDPatchFill(patch, RDWallPlane(work->around, wall, 0), 0, derivative);
  }
  RDPatchSet(patch, work->box, -0.5, derivative, weights[0]);
  RDPatchSet(patch, work->box, 0.5, RDMoved(patch, derivative, work->axis, -1), weights[1]);
  for (PetscInt upper = 0; upper < 2; upper++) WeighFace(work, PETSC_FALSE, weights[upper]);
}

/* Such weights are no flux, so the block gets back what the links take from it */
static PetscErrorCode AddFirstOrderSources(const Work *work)
{
  RDPatch        *patch   = work->patch;
  const RDGroup  *group   = RDPatchGroup(patch, RD_GROUP_POINTS);
  const PetscInt  species = patch->model->num_species, axis = work->axis;
  const RDLayout *layout = &patch->space->mesh.layout;
  RDDual          weights[2];

  PetscFunctionBegin;
  PetscCall(RDPatchTake(patch, 2, weights));
  for (PetscInt k = 0; k < group->num_partials; k++) {
    const RDPartial *partial = &group->partials[k];
    const PetscInt   row = group->parts[partial->part].species, column = partial->field % species, kind = partial->field / species;
    const RDDual     entry = EntryOf(work, row, column);

    if (kind != RD_OF_GRADIENT + axis && (kind != RD_OF_LAPLACIAN || partial->is_constant)) continue;
    FindSourceWeights(work, partial->field, work->sources[k], weights);
    for (PetscInt upper = 0; upper < 2; upper++) RDPatchAdd(patch, work->box, 1, weights[upper], LinkOf(work, PETSC_FALSE, row, column)[upper]);
    RDPatchAdd(patch, work->box, -1, weights[1], weights[0]);
    RD_FOR_ROWS (run, patch, patch->own) {
      for (PetscInt i = 0, e = run.offset; i < run.n; i++, e++) {
        const PetscInt index = run.at[axis] + (axis ? 0 : i);

        entry.part[0][e] += (weights[0].part[0][e + patch->stride[axis]] - weights[0].part[0][e]) /
                            (RDQuadratureWeight(layout, axis, index) * patch->scheme->metric[axis].low_order_volume[index]);
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LinearizeAlong(Work *work, PetscInt axis)
{
  RDPatch *patch = work->patch;
  PetscInt used;

  PetscFunctionBegin;
  work->axis  = axis;
  work->box   = RDBoxAlong(patch->core, axis, patch->core.first[axis], patch->core.count[axis] + 1);
  work->faces = work->rows + RDFaceRows(work->linear, 2 * axis);
  PetscCall(RDPatchTakeZeros(patch, work->box, work->linear->components, work->faces));
  used = patch->used;
  PetscCall(AddDiffusion(work));
  patch->used = used;
  PetscCall(AddAdvection(work));
  patch->used = used;
  AddLaplacians(work);
  for (PetscInt side = 2 * axis; side < 2 * axis + 2; side++) PetscCall(AddWall(work, side));
  for (const RDLink *link = work->linear->links; link < work->linear->links + work->linear->num_links; link++)
    for (PetscInt k = 0; k < (link->is_diffusive ? 1 : 2); k++) WeighFace(work, link->is_diffusive, work->faces[link->component + k]);
  PetscCall(AddFirstOrderSources(work));
  for (PetscInt c = 0; c < work->linear->components; c++) {
    for (PetscInt other = 0; other < patch->model->dim; other++)
      if (other != axis) RDPatchScale(patch, work->box, other, patch->scheme->metric[other].low_order_volume, work->faces[c]);
    work->rows[RDFaceRows(work->linear, 2 * axis + 1) + c] = RDMoved(patch, work->faces[c], axis, 1);
  }
  patch->used = used;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddReaction(const Work *work)
{
  RDPatch    *patch = work->patch;
  RDModel     model = patch->model;
  PetscReal **rows = patch->space->general->rows, **entries = patch->space->planar + 4 * model->num_species;
  RDPatchWalk walk;

  PetscFunctionBegin;
  for (RDPatchWalkStartRows(patch, &walk); RDPatchWalkNext(patch, &walk);) {
    for (PetscInt s = 0; s < model->num_species; s++) rows[s] = patch->fields[s].part[0] + walk.offset;
    PetscCall(RDModelReactionJacobian(model, &walk.walk.strip, (const PetscReal *const *)rows, entries));
    for (PetscInt k = 0; k < model->num_entries; k++)
      PetscCall(PetscArraycpy(EntryOf(work, model->entry_row[k], model->entry_column[k]).part[0] + walk.offset, entries[k], walk.walk.strip.n));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The capacities, and what they and the sources add to the blocks. A capacity that depends on the state adds -u' dc/du. */
static PetscErrorCode LinearizePoints(const Work *work, PetscBool with_reaction)
{
  RDPatch       *patch   = work->patch;
  const RDGroup *group   = RDPatchGroup(patch, RD_GROUP_POINTS);
  const PetscInt species = patch->model->num_species;
  RDDual        *values = patch->space->general->outputs, *weights = work->rows + RDWeightRows(work->linear);
  PetscBool      needs_rates = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < group->num_partials; k++)
    if (group->parts[group->partials[k].part].role == RD_CAPACITY) needs_rates = PETSC_TRUE;
  if (needs_rates) PetscCall(RDPatchFindRates(patch, PETSC_TRUE, with_reaction));
  if (with_reaction && patch->model->num_entries) PetscCall(AddReaction(work));
  PetscCall(RDPatchFindLaplacians(patch, work->around));
  PetscCall(RDPatchDifferentiate(patch, group, work->around, -1, patch->fields, work->sources));
  for (PetscInt k = 0; k < group->num_partials; k++) {
    const RDPart  *part  = &group->parts[group->partials[k].part];
    const PetscInt field = group->partials[k].field;

    if (part->role == RD_CAPACITY)
      RDPatchAddProduct(patch, patch->own, -1, work->sources[k], patch->rates[part->species], EntryOf(work, part->species, field));
    else if (field < species) RDPatchAdd(patch, patch->own, 1, work->sources[k], EntryOf(work, part->species, field));
  }
  PetscCall(RDPatchEvaluate(patch, group, patch->core, -1, patch->fields, values));
  for (PetscInt s = 0; s < species; s++) {
    const PetscInt capacity = RDGroupFind(group, RD_CAPACITY, s);

    if (capacity >= 0) weights[s] = values[capacity];
    else PetscCall(RDPatchTake(patch, 1, &weights[s]));
    if (capacity < 0) RDPatchFill(patch, patch->core, 1, weights[s]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

VECTORIZED static void RaiseRate(const RDPatch *patch, const PetscReal lower[], const PetscReal upper[], const PetscReal weight[], PetscReal rate[])
{
  RD_FOR_RUNS (run, patch, patch->own) {
#pragma omp simd
    for (PetscInt e = run.offset; e < run.offset + run.n; e++) {
      const PetscReal own = (fabs(lower[e]) + fabs(upper[e])) / weight[e];

      rate[e] = own > rate[e] ? own : rate[e];
    }
  }
}

/* Multiplies each equation by its volume, and finds the rates */
static PetscErrorCode Finish(const Work *work)
{
  RDPatch               *patch  = work->patch;
  const RDLinearization *linear = work->linear;
  const PetscInt         dim    = patch->model->dim;
  RDDual                *rates  = work->rows + RDRateRows(linear);

  PetscFunctionBegin;
  PetscCall(RDPatchTakeZeros(patch, patch->own, 2 * dim, rates));
  for (PetscInt axis = 0; axis < dim; axis++)
    for (PetscInt k = 0; k < RDFaceRows(linear, 0); k++)
      RDPatchScale(patch, patch->own, axis, patch->scheme->metric[axis].low_order_volume, work->rows[k]);
  for (PetscInt axis = 0; axis < dim; axis++) {
    for (const RDLink *link = linear->links; link < linear->links + linear->num_links; link++) {
      const RDDual *lower = work->rows + RDFaceRows(linear, 2 * axis) + link->component, *upper = lower + linear->components;

      if (link->row != link->column || linear->mass[link->row] == 0) continue;
      RaiseRate(patch, lower[!link->is_diffusive].part[0], upper->part[0], work->rows[RDWeightRows(linear) + link->row].part[0],
                rates[2 * axis + link->is_diffusive].part[0]);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Dirichlet point has no equation, and its coefficients need not be finite */
static void ClearPinned(const Work *work, PetscInt side)
{
  const RDPatch         *patch  = work->patch;
  const RDLinearization *linear = work->linear;
  const RDPatchWall      wall   = RDPatchWallAt(patch, side);
  const RDBox            plane  = RDWallPlane(patch->core, wall, 0);

  for (PetscInt k = 0; k < linear->num_entries && wall.is_touched; k++)
    if (RDPins(linear, linear->entry_row[k], side) || RDPins(linear, linear->entry_column[k], side)) RDPatchFill(patch, plane, 0, work->rows[k]);
  for (PetscInt s = 0; s < patch->model->num_species && wall.is_touched; s++) {
    const RDDual weight = work->rows[RDWeightRows(linear) + s];

    if (RDPins(linear, s, side)) RDPatchSet(patch, plane, 1, RDMoved(patch, weight, wall.axis, wall.inward), weight);
  }
}

static PetscErrorCode LinearizePatch(Work *work, PetscBool with_reaction)
{
  RDPatch *patch = work->patch;

  PetscFunctionBegin;
  work->around = patch->core;
  for (PetscInt axis = 0; axis < patch->model->dim; axis++) work->around = RDPatchWiden(patch, work->around, axis, 1);
  PetscCall(RDPatchLoad(patch));
  PetscCall(RDPatchTakeZeros(patch, patch->core, work->linear->num_entries, work->rows));
  PetscCall(LinearizePoints(work, with_reaction));
  for (PetscInt axis = 0; axis < patch->model->dim; axis++) PetscCall(LinearizeAlong(work, axis));
  for (PetscInt side = 0; side < 2 * patch->model->dim; side++) ClearPinned(work, side);
  PetscCall(Finish(work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGeneralStreamBlocks(RDSpace space, PetscReal t, Vec U, PetscBool with_reaction, RDBlockFn *take, void *ctx)
{
  const PetscInt   species = space->mesh.species, count = RDCountRows(&space->general->linear);
  RDPatch          patch;
  RDPatchWalk      walk;
  Work             work = {.patch = &patch, .linear = &space->general->linear};
  const PetscReal *u, **rows;
  PetscInt         at[3];

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(RD_Linearize, 0, 0, 0, 0));
  PetscCall(PetscCalloc3(count, &work.rows, space->model->parts->groups[RD_GROUP_POINTS].num_partials, &work.sources, species + count, &rows));
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(RDPatchBegin(space, &space->general->own, t, (const PetscReal *[]){u, NULL}, PETSC_FALSE, &patch));
  while (RDPatchNext(&patch)) {
    PetscCall(LinearizePatch(&work, with_reaction));
    for (RDPatchWalkStartRows(&patch, &walk); RDPatchWalkNext(&patch, &walk);) {
      for (PetscInt k = 0; k < species + count; k++) rows[k] = (k < species ? patch.fields[k] : work.rows[k - species]).part[0] + walk.offset;
      RDPatchLocate(&patch, &walk, at);
      take(ctx, at, walk.walk.strip.n, rows, rows + species);
    }
  }
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCall(PetscFree3(work.rows, work.sources, rows));
  PetscCall(PetscLogEventEnd(RD_Linearize, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
