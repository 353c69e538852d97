/* The measures of a model file: its lumped species, and its calls of integral(), mean(), at() and influx(). */
#include "measures.h"
#include "program.h"
#include "reader.h"

#define MAX_MEASURES 1000

static PetscBool AreSame(const RDMeasure *a, const RDMeasure *b)
{
  return (PetscBool)(a->kind == b->kind && a->species == b->species && a->side == b->side && a->expr == b->expr && a->x[0] == b->x[0] &&
                     a->x[1] == b->x[1] && a->x[2] == b->x[2]);
}

/* The model must point at the cause */
PetscErrorCode RDAddMeasure(RDReader *reader, RDMeasure measure, RDExpr *expr)
{
  RDModel  model = reader->model;
  PetscInt k     = 0;

  PetscFunctionBegin;
  while (k < model->num_measures && !AreSame(&model->measures[k], &measure)) k++;
  if (k == model->num_measures) {
    RDModelCheck(model, k < MAX_MEASURES, "too many lumped species, integrals and other measures of the state; the limit is %d", MAX_MEASURES);
    PetscCall(RDArrayGrow((size_t)k, sizeof(RDMeasure), &model->measures));
    model->measures[model->num_measures++] = measure;
  }
  *expr = RDGraphInput(&reader->graph, RDListInput(RD_MEASURES, (int)k));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Dirichlet data are evaluated without a state, so they read lumped species as measures */
PetscErrorCode RDReadLumpedAsMeasures(RDReader *reader, RDExpr *expr)
{
  RDGraph *graph = &reader->graph;

  PetscFunctionBegin;
  for (int k = 0; k < reader->model->num_measures && RDGraphNode(graph, *expr).varies & RD_VARIES_WITH_STATE; k++) {
    const RDMeasure *measure = &reader->model->measures[k];

    if (measure->kind != RD_LUMPED_VALUE) continue;
    PetscCall(RDGraphSubstitute(graph, RDSpeciesInput((int)measure->species, RD_VALUE), RDGraphInput(graph, RDListInput(RD_MEASURES, k)), expr));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets is_read[k] for each measure that the expressions read themselves */
static PetscErrorCode FindRead(RDReader *reader, int count, const RDExpr expressions[], PetscBool is_read[])
{
  RDModel    model = reader->model;
  RDSubgraph code;

  PetscFunctionBegin;
  PetscCall(RDSubgraphCreate(&reader->graph, count, expressions, &code));
  for (const RDNode *node = code.nodes; node < code.nodes + code.count; node++) {
    const int input = (int)node->value;

    if (node->operation != OP_INPUT) continue;
    if (input < 0 && RDInputList(input) == RD_MEASURES) is_read[RDInputIndex(input)] = PETSC_TRUE;
    for (PetscInt k = 0; input >= RD_INPUT_STATE && k < model->num_measures && model->measures[k].kind == RD_LUMPED_VALUE; k++)
      if (model->measures[k].species == RDInputSpecies(input)) is_read[k] = PETSC_TRUE;
  }
  PetscCall(RDSubgraphDestroy(&code));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also those that it reads through integrands. A measure reads only earlier ones. */
static PetscErrorCode FindNeeded(RDReader *reader, int count, const RDExpr expressions[], PetscBool is_needed[])
{
  RDModel model = reader->model;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(is_needed, model->num_measures));
  PetscCall(FindRead(reader, count, expressions, is_needed));
  for (PetscInt k = model->num_measures - 1; k >= 0; k--)
    if (is_needed[k] && RDHasIntegrand(&model->measures[k])) PetscCall(FindRead(reader, 1, &model->measures[k].expr, is_needed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindReadByFields(RDReader *reader, PetscBool is_read[])
{
  RDModel model = reader->model;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(is_read, model->num_measures));
  PetscCall(FindRead(reader, (int)(RD_ALL_SIDES * model->num_species), reader->wall_data, is_read));
  for (PetscInt s = 0; s < model->num_species; s++)
    if (!model->species[s].is_lumped) PetscCall(FindRead(reader, 1, &reader->reactions[s], is_read));
  for (int g = 0; g < RD_NUM_GROUPS && model->parts; g++) {
    const RDGroup *group = &model->parts->groups[g];

    for (PetscInt k = 0; k < group->count; k++)
      if (!model->species[group->parts[k].species].is_lumped) PetscCall(FindRead(reader, 1, &group->parts[k].expr, is_read));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After the equations have been read, while the terms are theirs alone */
PetscErrorCode RDMarkMeasures(RDReader *reader)
{
  RDModel   model = reader->model;
  PetscBool is_needed[MAX_MEASURES], is_read[MAX_MEASURES];

  PetscFunctionBegin;
  if (!model->num_measures) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindNeeded(reader, reader->num_terms, reader->terms, is_needed));
  PetscCall(FindReadByFields(reader, is_read));
  for (PetscInt k = 0; k < model->num_measures; k++) {
    RDMeasure *measure = &model->measures[k];

    measure->in_equations = (PetscBool)(is_needed[k] || measure->kind == RD_LUMPED_VALUE);
    measure->in_fields    = is_read[k];
    if (measure->in_equations) model->is_nonlocal = PETSC_TRUE;
  }
  if (model->is_nonlocal) PetscCall(RDModelMakeGeneral(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A model is general if any of its expressions reads a gradient, as only that operator has them */
PetscErrorCode RDCompileExpressions(RDReader *reader, int count, const RDExpr expressions[], RDGroup *group)
{
  PetscFunctionBegin;
  PetscCall(RDCompileGroupValues(reader, count, expressions, group));
  for (PetscInt field = reader->num_species; field < RD_FIELD_KINDS * reader->num_species; field++)
    if (group->reads[field]) PetscCall(RDModelMakeGeneral(reader->model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The coordinate jumps where a periodic axis closes. A point value takes its own place; an integral, the mean of both ends at the first point. */
static PetscErrorCode CloseSeam(RDReader *reader, int axis, RDMeasure *measure)
{
  RDModel      model       = reader->model;
  RDGraph     *graph       = &reader->graph;
  const RDExpr x           = RDGraphInput(graph, RD_INPUT_COORDINATE + axis);
  RDExpr       moved       = measure->expr, mean;
  PetscBool    is_periodic = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < model->num_species; s++)
    is_periodic = (PetscBool)(is_periodic || model->species[s].boundary[2 * axis].type == RD_PERIODIC);
  if (!is_periodic) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDGraphSubstitute(graph, RD_INPUT_COORDINATE + axis,
                              RDGraphConstant(graph, measure->kind == RD_POINT_VALUE ? measure->x[axis] : model->upper[axis]), &moved));
  if (moved == measure->expr) PetscFunctionReturn(PETSC_SUCCESS);
  mean = RDBinary(graph, MULTIPLY, RDGraphConstant(graph, 0.5), RDBinary(graph, ADD, measure->expr, moved));
  if (measure->kind == RD_POINT_VALUE) measure->expr = moved;
  else measure->expr = RDGraphApply(graph, OP_IF, RDBinary(graph, LESS, RDGraphConstant(graph, model->lower[axis]), x), measure->expr, mean);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After all expressions have been read. The integrands that steps depend on become terms, so that their forcing is watched. */
PetscErrorCode RDCompileMeasures(RDReader *reader)
{
  RDModel   model = reader->model;
  PetscBool is_needed[MAX_MEASURES], is_read[MAX_MEASURES];

  PetscFunctionBegin;
  if (!model->num_measures) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindNeeded(reader, reader->num_terms, reader->terms, is_needed));
  for (PetscInt k = 0; k < model->num_measures; k++) {
    RDMeasure *measure = &model->measures[k];

    if (measure->kind == RD_WALL_FLUX) PetscCall(RDModelMakeGeneral(model));
    if (measure->kind == RD_WALL_JUMP) PetscCall(RDCompileExpressions(reader, 1, &measure->expr, &measure->integrand));
    if (!RDHasIntegrand(measure)) continue;
    if (is_needed[k]) PetscCall(RDAddTerm(reader, measure->expr));
    for (int axis = 0; axis < model->dim && measure->kind != RD_WALL_CELLS; axis++) PetscCall(CloseSeam(reader, axis, measure));
    PetscCall(RDCompileExpressions(reader, 1, &measure->expr, &measure->integrand));
    PetscCall(PetscArrayzero(is_read, model->num_measures));
    PetscCall(FindRead(reader, 1, &measure->expr, is_read));
    measure->depth = 1;
    for (PetscInt j = 0; j < k; j++)
      if (is_read[j]) measure->depth = PetscMax(measure->depth, model->measures[j].depth + 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelDestroyMeasures(RDModel model)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < model->num_measures; k++) PetscCall(PetscFree(model->measures[k].integrand.reads));
  PetscCall(PetscFree(model->measures));
  PetscFunctionReturn(PETSC_SUCCESS);
}
