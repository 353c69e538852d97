/* The keys of a model file that make the parts of the general equation, and their compilation. */
#include "parts.h"
#include "program.h"
#include "reader.h"
#include "spelling.h"

#define OF_GRADIENTS (RD_USES_STATE | RD_USES_GRADIENT)

PetscErrorCode RDAddExpression(RDReader *reader, RDItem item, RDPart part)
{
  PetscFunctionBegin;
  RDDocumentPoint(&reader->document, item, NULL);
  part.origin = reader->model->where;
  PetscCall(RDModelAddPart(reader->model, part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A part that is zero is left out */
static PetscErrorCode ReadPart(RDReader *reader, RDItem item, const char what[], unsigned allowed, RDPart part)
{
  double value;

  PetscFunctionBegin;
  PetscCall(RDReadTerm(reader, item, what, allowed, &part.expr));
  if (RDGraphIsConstant(&reader->graph, part.expr, &value)) {
    RDCheckAt(&reader->document, item, part.role != RD_CAPACITY || value > 0, "%s must be positive, but is %g", what, value);
    RDCheckAt(&reader->document, item, part.role != RD_DIFFUSION || part.may_be_negative || part.across != part.axis || value >= 0,
              "negative diffusion: %s is %g", what, value);
  }
  if (part.expr != (part.role == RD_CAPACITY ? RD_ONE : RD_ZERO)) PetscCall(RDAddExpression(reader, item, part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With one axis the brackets may be left out */
static PetscErrorCode ListByAxis(RDReader *reader, RDItem item, const char what[], RDItem entries[3])
{
  static const char *const forms[] = {"", "[along x]", "[along x, along y]", "[along x, along y, along z]"};

  PetscFunctionBegin;
  RDCheckAt(&reader->document, item, reader->dim, "%s needs a 'domain'", what);
  entries[0] = entries[1] = entries[2] = item;
  if (reader->dim > 1 || !RDItemText(item)) PetscCall(RDDocumentList(&reader->document, item, what, forms[reader->dim], reader->dim, entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDReadCapacity(RDReader *reader, PetscInt s, RDItem item, const char what[])
{
  PetscFunctionBegin;
  RDCheckAt(&reader->document, item, reader->dim, "%s needs a 'domain'; with none, divide the reaction by it", what);
  RDCheckAt(&reader->document, item, !reader->model->species[s].algebraic, "an algebraic species has no time derivative, and so no capacity");
  PetscCall(ReadPart(reader, item, what, reader->model->species[s].is_lumped ? RD_USES_TIME | RD_USES_LUMPED | RD_USES_MEASURE : RD_USES_STATE,
                     (RDPart){RD_CAPACITY, .species = s}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDReadAdvection(RDReader *reader, PetscInt s, RDRole role, RDItem item, const char what[])
{
  RDItem entries[3];

  PetscFunctionBegin;
  PetscCall(ListByAxis(reader, item, what, entries));
  for (PetscInt axis = 0; axis < PetscMin(reader->dim, 3); axis++)
    PetscCall(ReadPart(reader, entries[axis], what, role == RD_VELOCITY ? OF_GRADIENTS : RD_USES_STATE, (RDPart){role, s, .axis = axis}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One expression, a list with one for each axis, or a list of such lists */
static PetscErrorCode ReadTensor(RDReader *reader, RDItem item, const char what[], RDPart part)
{
  RDItem rows[3] = {item, item, item};

  PetscFunctionBegin;
  if (!RDItemText(item)) PetscCall(ListByAxis(reader, item, what, rows));
  for (part.axis = 0; part.axis < PetscMin(reader->dim, 3); part.axis++) {
    RDItem row = rows[part.axis], entries[3] = {row, row, row};

    RDCheckAt(&reader->document, row, !RDItemText(row) == !RDItemText(rows[0]), "%s mixes expressions and lists; a tensor has a list in each row",
              what);
    if (!RDItemText(row)) PetscCall(ListByAxis(reader, row, what, entries));
    for (part.across = 0; part.across < PetscMin(reader->dim, 3); part.across++)
      if (!RDItemText(row) || part.across == part.axis) PetscCall(ReadPart(reader, entries[part.across], what, OF_GRADIENTS, part));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDReadGeneralDiffusion(RDReader *reader, PetscInt s, RDItem item, const char what[])
{
  const RDDocument *document = &reader->document;

  PetscFunctionBegin;
  RDCheckAt(document, item, reader->dim, "%s needs a 'domain'", what);
  if (item->type != YAML_MAPPING_NODE) PetscCall(ReadTensor(reader, item, what, (RDPart){RD_DIFFUSION, s, .other = s}));
  else PetscCall(RDDocumentCheckMapping(document, item, what));
  for (PetscInt i = 0; item->type == YAML_MAPPING_NODE && i < RDItemCount(item); i++) {
    RDItem         key   = RDDocumentKey(document, item, i);
    const PetscInt other = RDFindSpecies(reader, RDItemText(key));

    RDCheckAt(document, key, other >= 0,
              "%s names '%.80s', which is no species. Cross-diffusion is {u: D1, v: D2}, and one value for each axis [Dx, Dy]", what,
              RDItemText(key));
    for (PetscInt earlier = 0; earlier < i; earlier++)
      RDCheckAt(document, key, RDFindSpecies(reader, RDItemText(RDDocumentKey(document, item, earlier))) != other, "%s names '%s' twice", what,
                RDItemText(key));
    PetscCall(ReadTensor(reader, RDDocumentValue(document, item, i), what, (RDPart){RD_DIFFUSION, s, .other = other, .may_be_negative = PETSC_TRUE}));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A node as the sum of two, of which only the second reads derivatives */
typedef struct {
  RDExpr plain, source;
} Split;

static RDExpr ScaleUnlessZero(RDGraph *graph, RDOperation operation, RDExpr term, RDExpr factor)
{
  return term == RD_ZERO ? RD_ZERO : RDGraphApply(graph, operation, term, factor, RD_ZERO);
}

static Split SplitNode(RDReader *reader, const RDNode *node, RDExpr whole, const Split splits[])
{
  RDGraph          *graph     = &reader->graph;
  const RDOperation operation = node->operation;
  const Split       a = splits[node->operand[0]], b = splits[node->operand[1]], c = splits[node->operand[2]];
  const PetscBool   is_derivative = (PetscBool)(operation == OP_INPUT && node->value >= RDSpeciesInput((int)reader->num_species, RD_VALUE));

  if (!is_derivative && a.source == RD_ZERO && b.source == RD_ZERO && c.source == RD_ZERO) return (Split){whole, RD_ZERO};
  if (operation == OP_ADD || operation == OP_SUBTRACT || operation == OP_NEGATE)
    return (Split){RDGraphApply(graph, operation, a.plain, b.plain, RD_ZERO), RDGraphApply(graph, operation, a.source, b.source, RD_ZERO)};
  if ((operation == OP_MULTIPLY || operation == OP_DIVIDE) && b.source == RD_ZERO)
    return (Split){ScaleUnlessZero(graph, operation, a.plain, b.plain), ScaleUnlessZero(graph, operation, a.source, b.plain)};
  if (operation == OP_MULTIPLY && a.source == RD_ZERO)
    return (Split){ScaleUnlessZero(graph, operation, b.plain, a.plain), ScaleUnlessZero(graph, operation, b.source, a.plain)};
  return (Split){RD_ZERO, whole};
}

/* Moves the terms of a reaction that read derivatives into a source. The rest stays a reaction, with all its guards. */
PetscErrorCode RDSplitReaction(RDReader *reader, PetscInt s, RDItem item)
{
  RDSubgraph code;
  Split     *splits, root;

  PetscFunctionBegin;
  PetscCall(RDSubgraphCreate(&reader->graph, 1, &reader->reactions[s], &code));
  PetscCall(PetscCalloc1(code.count, &splits));
  for (int i = 0; i < code.count; i++) splits[i] = SplitNode(reader, &code.nodes[i], code.source[i], splits);
  root = splits[code.roots[0]];
  PetscCall(PetscFree(splits));
  PetscCall(RDSubgraphDestroy(&code));
  reader->reactions[s] = root.plain;
  if (root.source != RD_ZERO) PetscCall(RDAddExpression(reader, item, (RDPart){RD_SOURCE, s, .expr = root.source}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static RDExpr ExpressionOf(const RDGroup *group, RDRole role, PetscInt s)
{
  const PetscInt k = RDGroupFind(group, role, s);

  return k < 0 ? RD_ZERO : group->parts[k].expr;
}

/* The derivative of a flux by its own species misses the waves that pass through another flux, through an algebraic species, or only through others */
static PetscErrorCode CheckFluxIsScalar(RDReader *reader, const RDGroup *group, PetscInt s)
{
  RDModel       model = reader->model;
  const RDPart *flux  = &group->parts[RDGroupFind(group, RD_FLUX, s)];
  RDExpr        own, slope;

  PetscFunctionBegin;
  PetscCall(RDGraphPartial(&reader->graph, flux->expr, (int)s, &own));
  for (PetscInt other = 0; other < model->num_species; other++) {
    if (other == s || model->species[other].is_lumped ||
        (own != RD_ZERO && !model->species[other].algebraic && RDGroupFind(group, RD_FLUX, other) < 0))
      continue;
    PetscCall(RDGraphPartial(&reader->graph, flux->expr, (int)other, &slope));
    PetscCheck(slope == RD_ZERO, model->comm, PETSC_ERR_USER_INPUT,
               "%s: the flux of '%s' depends on '%s', so the model needs a 'wave_speed': a bound on the speeds of their waves", flux->origin,
               model->species[s].name, model->species[other].name);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool VariesWithState(const RDGraph *graph, RDExpr expr)
{
  return (PetscBool)((RDGraphNode(graph, expr).varies & RD_VARIES_WITH_STATE) != 0);
}

/* Like a velocity, the part holds the speed of the waves times the capacity. Without a bound, that is the derivative of the flux by the species. */
static PetscErrorCode AddSpeed(RDReader *reader, PetscInt s, PetscInt axis, RDItem place, RDExpr bound)
{
  RDModel        model    = reader->model;
  RDGraph       *graph    = &reader->graph;
  const RDGroup *group    = &model->parts->groups[RD_GROUP_ADVECTION + axis];
  const RDExpr   velocity = ExpressionOf(group, RD_VELOCITY, s), flux = ExpressionOf(group, RD_FLUX, s);
  const RDExpr   capacity = ExpressionOf(&model->parts->groups[RD_GROUP_POINTS], RD_CAPACITY, s);
  const RDExpr   whole    = RDBinary(graph, ADD, flux, RDBinary(graph, MULTIPLY, velocity, RDGraphInput(graph, RDSpeciesInput((int)s, RD_VALUE))));
  RDPart         speed    = {RD_SPEED, s, .axis = axis};
  RDExpr         curvature;

  PetscFunctionBegin;
  if (flux != RD_ZERO && bound != RD_ZERO)
    speed.expr = RDBinary(graph, ADD, RDBinary(graph, MULTIPLY, RDUnary(graph, ABS, bound), capacity == RD_ZERO ? RD_ONE : capacity),
                          RDUnary(graph, ABS, velocity));
  else {
    if (flux != RD_ZERO) PetscCall(CheckFluxIsScalar(reader, group, s));
    PetscCall(RDGraphPartial(graph, whole, (int)s, &speed.expr));
    PetscCall(RDGraphPartial(graph, speed.expr, (int)s, &curvature));
    speed.may_peak = (PetscBool)(VariesWithState(graph, speed.expr) && (curvature == RD_ZERO || VariesWithState(graph, curvature)));
  }
  if (speed.expr != velocity) PetscCall(RDAddExpression(reader, place, speed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddSpeeds(RDReader *reader, RDItem all_species, RDItem wave_speed)
{
  RDModel   model      = reader->model;
  RDItem    entries[3] = {wave_speed, wave_speed, wave_speed};
  PetscBool has_flux   = PETSC_FALSE;

  PetscFunctionBegin;
  if (wave_speed && !RDItemText(wave_speed)) PetscCall(ListByAxis(reader, wave_speed, "'wave_speed'", entries));
  for (PetscInt axis = 0; axis < PetscMin(reader->dim, 3) && model->parts; axis++) {
    RDExpr bound = RD_ZERO;

    if (wave_speed) PetscCall(RDReadTerm(reader, entries[axis], "'wave_speed'", RD_USES_STATE, &bound));
    for (PetscInt s = 0; s < model->num_species; s++) {
      if (RDGroupFind(&model->parts->groups[RD_GROUP_ADVECTION + axis], RD_FLUX, s) >= 0) has_flux = PETSC_TRUE;
      if (model->species[s].is_advected) PetscCall(AddSpeed(reader, s, axis, wave_speed ? entries[axis] : all_species, bound));
    }
  }
  model->has_wave_speed = (PetscBool)(wave_speed && has_flux);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CompilePartials(RDReader *reader, RDGroup *group)
{
  RDGraph *graph  = &reader->graph;
  RDExpr  *slopes = NULL;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < group->count; k++) {
    for (int field = 0; field < RD_FIELD_KINDS * reader->num_species && group->parts[k].role != RD_SPEED; field++) {
      RDExpr slope = RD_ZERO;
      double value;

      if (group->reads[field]) PetscCall(RDGraphPartial(graph, group->parts[k].expr, field, &slope));
      if (slope == RD_ZERO) continue;
      PetscCall(RDArrayGrow((size_t)group->num_partials, sizeof(RDExpr), &slopes));
      slopes[group->num_partials] = slope;
      PetscCall(RDGroupAddPartial(group, (RDPartial){k, field, RDGraphIsConstant(graph, slope, &value)}));
    }
  }
  group->num_compiled_partials = group->num_partials;
  if (slopes) PetscCall(RDProgramCreate(reader->model, graph, (int)group->num_partials, (int)group->num_partials, slopes, &group->slopes));
  PetscCall(PetscFree(slopes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The expressions, followed by their changes along a solution or else at a fixed time */
static PetscErrorCode CompileWithChanges(RDReader *reader, int count, const RDExpr expressions[], PetscBool moves_in_time, RDProgram **program)
{
  RDExpr *outputs;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(2 * count, &outputs));
  PetscCall(PetscArraycpy(outputs, expressions, count));
  PetscCall((moves_in_time ? RDGraphTimeDerivative : RDGraphDirectionalDerivative)(&reader->graph, count, outputs, outputs + count));
  PetscCall(RDProgramCreate(reader->model, &reader->graph, count, 2 * count, outputs, program));
  PetscCall(PetscFree(outputs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDCompileGroupValues(RDReader *reader, int count, const RDExpr expressions[], RDGroup *group)
{
  PetscFunctionBegin;
  group->count = group->num_compiled = count;
  PetscCall(RDProgramCreate(reader->model, &reader->graph, count, count, expressions, &group->values));
  PetscCall(CompileWithChanges(reader, count, expressions, PETSC_TRUE, &group->rates));
  PetscCall(PetscCalloc1(RD_FIELD_KINDS * reader->num_species, &group->reads));
  for (const RDNode *node = group->values->code.nodes; node < group->values->code.nodes + group->values->code.count; node++)
    if (node->operation == OP_INPUT && node->varies & RD_VARIES_WITH_STATE) group->reads[RDInputSpecies((int)node->value)] = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CompileGroup(RDReader *reader, RDGroup *group)
{
  const int count = (int)group->count;
  RDExpr   *expressions;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &expressions));
  for (int k = 0; k < count; k++) expressions[k] = group->parts[k].expr;
  PetscCall(RDCompileGroupValues(reader, count, expressions, group));
  PetscCall(CompileWithChanges(reader, count, expressions, PETSC_FALSE, &group->changes));
  PetscCall(PetscFree(expressions));
  PetscCall(CompilePartials(reader, group));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After all species have been read. `wave_speed` may be NULL. */
PetscErrorCode RDCompileParts(RDReader *reader, RDItem all_species, RDItem wave_speed)
{
  PetscFunctionBegin;
  PetscCall(AddSpeeds(reader, all_species, wave_speed));
  for (int g = 0; g < RD_NUM_GROUPS && reader->model->parts; g++)
    if (reader->model->parts->groups[g].count) PetscCall(CompileGroup(reader, &reader->model->parts->groups[g]));
  PetscCall(RDCheckGraph(reader, all_species));
  PetscFunctionReturn(PETSC_SUCCESS);
}
