/*
  A step follows the species, but a condition can change far faster, as sin(phase) > 0.5 does, or hold only between two kinks. Samples show a
  distance if each of its operations is smooth over the values that its operands take. Otherwise interval arithmetic bounds it, and the samples
  suffice only if it keeps away from zero.
*/
#include "conditions.h"
#include "program.h"

/* A function is smooth over so wide an argument; a root, a power, a logarithm or a divisor, over this part of its distance from zero */
#define SMOOTH_WIDTH 0.5

/* From the distances of the earlier nodes; -1 if the node is no condition. 'and' and 'or' are choices between 0 and 1. */
static RDExpr DistanceOf(RDGraph *graph, const RDSubgraph *code, int i, const RDExpr distances[])
{
  const RDNode *node = &code->nodes[i];
  const int    *k    = node->operand;
  const RDExpr  a = distances[k[0]], b = distances[k[1]], c = distances[k[2]];

  switch (node->operation) {
  case OP_CONSTANT:
    return node->value == 0 || node->value == 1 ? RDGraphConstant(graph, node->value ? INFINITY : -INFINITY) : -1;
  case OP_LESS:
  case OP_LESS_EQUAL:
    return RDBinary(graph, SUBTRACT, code->source[k[1]], code->source[k[0]]);
  case OP_NOT:
    return a < 0 ? -1 : RDUnary(graph, NEGATE, a);
  case OP_MULTIPLY:
    return a < 0 || b < 0 ? -1 : RDBinary(graph, MIN, a, b);
  case OP_IF:
    if (a < 0 || b < 0 || c < 0) return -1;
    if (code->source[k[2]] == RD_ZERO) return RDBinary(graph, MIN, a, b);
    return code->source[k[1]] == RD_ONE ? RDBinary(graph, MAX, a, c) : -1;
  default:
    return -1;
  }
}

PetscErrorCode RDFindDistance(RDGraph *graph, RDExpr condition, RDExpr *distance)
{
  RDSubgraph code;
  RDExpr    *distances;

  PetscFunctionBegin;
  PetscCall(RDSubgraphCreate(graph, 1, &condition, &code));
  PetscCall(PetscCalloc1(code.count, &distances));
  for (int i = 0; i < code.count; i++) distances[i] = DistanceOf(graph, &code, i, distances);
  *distance = distances[code.roots[0]];
  PetscCall(PetscFree(distances));
  PetscCall(RDSubgraphDestroy(&code));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelSetConditions(RDModel model, RDGraph *graph, int count, const RDExpr expressions[])
{
  RDConditions *conditions;
  RDExpr       *distances, *numbers;

  PetscFunctionBegin;
  PetscCall(PetscNew(&conditions));
  model->conditions = conditions;
  PetscCall(PetscMalloc1(count, &distances));
  for (int k = 0; k < count; k++) PetscCall(RDFindDistance(graph, expressions[k], &distances[k]));
  PetscCall(RDSubgraphCreate(graph, count, distances, &conditions->distances));
  conditions->count = count;
  conditions->width = RD_CONDITION_NUMBERS * count + conditions->distances.count;
  PetscCall(PetscCalloc2(conditions->distances.count, &conditions->ranges, conditions->distances.count, &conditions->is_smooth));
  PetscCall(PetscMalloc1(conditions->width, &numbers));
  for (int k = 0; k < count; k++) {
    numbers[RD_CONDITION_NUMBERS * k + RD_CONDITION_HOLDS]    = expressions[k];
    numbers[RD_CONDITION_NUMBERS * k + RD_CONDITION_DISTANCE] = distances[k];
  }
  for (int i = 0; i < conditions->distances.count; i++) numbers[RD_CONDITION_NUMBERS * count + i] = conditions->distances.source[i];
  PetscCall(RDProgramCreate(model, graph, conditions->width, conditions->width, numbers, &conditions->program));
  PetscCall(PetscFree(numbers));
  PetscCall(PetscFree(distances));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelDestroyConditions(RDModel model)
{
  PetscFunctionBegin;
  if (!model->conditions) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDSubgraphDestroy(&model->conditions->distances));
  PetscCall(PetscFree2(model->conditions->ranges, model->conditions->is_smooth));
  PetscCall(PetscFree(model->conditions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of a smooth quantity. Between its samples a parabola passes them by at most an eighth of its second difference. */
static RDRange SampledRange(const PetscReal values[RD_CONDITION_SAMPLES])
{
  RDRange range = {values[0], values[0]};
  double  bend  = 0;

  for (int k = 1; k < RD_CONDITION_SAMPLES; k++) range = RDRangeHull(range, (RDRange){values[k], values[k]});
  for (int k = 2; k < RD_CONDITION_SAMPLES; k++) bend = fmax(bend, fabs(values[k] - 2 * values[k - 1] + values[k - 2]));
  return (RDRange){range.low - bend / 4, range.high + bend / 4};
}

static PetscBool SpansZero(RDRange range)
{
  return (PetscBool)(range.low < range.high && range.low <= 0 && range.high >= 0);
}

static PetscBool KeepsItsSize(RDRange range)
{
  return (PetscBool) !(range.high - range.low > SMOOTH_WIDTH * fmin(fabs(range.low), fabs(range.high)));
}

static PetscBool IsConstant(RDRange range)
{
  return (PetscBool) !(range.low < range.high);
}

/* For operands that are smooth themselves. `gap` is the range of the first less the second. */
static PetscBool IsSmooth(RDOperation operation, RDRange a, RDRange b, RDRange gap)
{
  switch (operation) {
  case OP_NEGATE:
  case OP_ADD:
  case OP_SUBTRACT:
  case OP_MULTIPLY:
    return PETSC_TRUE;
  case OP_DIVIDE:
    return KeepsItsSize(b);
  case OP_SQRT:
  case OP_LOG:
  case OP_LOG2:
  case OP_LOG10:
    return KeepsItsSize(a);
  case OP_POWER:
  case OP_ATAN2:
    return (PetscBool)(KeepsItsSize(a) && KeepsItsSize(b));
  case OP_ABS:
  case OP_SIGN:
  case OP_HEAVISIDE:
  case OP_NOT:
  case OP_IF:
  case OP_LIFT:
    return PetscNot(SpansZero(a));
  case OP_MIN:
  case OP_MAX:
  case OP_LESS:
  case OP_LESS_EQUAL:
  case OP_EQUAL:
  case OP_UNEQUAL:
    return PetscNot(SpansZero(gap));
  case OP_FLOOR:
  case OP_CEIL:
    return IsConstant(RDRangeOperate(operation, a, b, b));
  case OP_MOD:
    return IsConstant(RDRangeOperate(OP_PERIODS, a, b, b));
  case OP_TABLE:
    return IsConstant(RDRangeOperate(OP_PIECE, a, b, b));
  default:
    return (PetscBool) !(a.high - a.low > SMOOTH_WIDTH);
  }
}

PetscBool RDConditionsAreShown(RDConditions *conditions, const PetscReal samples[])
{
  const RDSubgraph *code   = &conditions->distances;
  const PetscReal  *nodes  = samples + RD_CONDITION_NUMBERS * conditions->count;
  RDRange          *ranges = conditions->ranges;

  for (int i = 0; i < code->count; i++) {
    const RDOperation operation = code->nodes[i].operation;
    const int        *k         = code->nodes[i].operand;
    PetscReal         values[RD_CONDITION_SAMPLES], gaps[RD_CONDITION_SAMPLES];
    PetscBool         is_smooth = PETSC_TRUE;

    for (int j = 0; j < RD_CONDITION_SAMPLES; j++) {
      values[j] = nodes[j * conditions->width + i];
      gaps[j]   = nodes[j * conditions->width + k[0]] - nodes[j * conditions->width + k[1]];
    }
    for (int j = 0; j < RDOperandCount(operation); j++) is_smooth = (PetscBool)(is_smooth && conditions->is_smooth[k[j]]);
    if (is_smooth && RDOperandCount(operation)) is_smooth = IsSmooth(operation, ranges[k[0]], ranges[k[1]], SampledRange(gaps));
    conditions->is_smooth[i] = is_smooth;
    ranges[i]                = is_smooth ? SampledRange(values) : RDRangeOperate(operation, ranges[k[0]], ranges[k[1]], ranges[k[2]]);
  }
  for (int r = 0; r < code->num_roots; r++)
    if (!conditions->is_smooth[code->roots[r]] && SpansZero(ranges[code->roots[r]])) return PETSC_FALSE;
  return PETSC_TRUE;
}
