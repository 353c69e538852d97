/*
  The relays of the reactions: their jumps at some value of the species. A solution that is pushed onto one from both sides chatters there.
  A ramp in place of the jump lets it slide along, as in Filippov's solution, to within the ramp's width.
*/
#include "analysis.h"
#include "program.h"
#include "setup.h"

struct RDRelays {
  int         count;
  RDExpr     *outputs; /* RD_RELAY_SUMS for each relay, of which the first is the relay itself */
  RDProgram  *program;
  PetscReal  *storage;
  PetscReal **rows;
};

/* What vanishes where a node jumps, and is positive above the jump; RD_ZERO if it is no relay */
static RDExpr DistanceFromJump(RDGraph *graph, RDNode node)
{
  const RDExpr a = node.operand[0];

  if (!(node.varies & RD_VARIES_WITH_STATE)) return RD_ZERO;
  switch (node.operation) {
  case OP_LESS:
  case OP_LESS_EQUAL:
    return RDBinary(graph, SUBTRACT, node.operand[1], a);
  case OP_SIGN:
  case OP_HEAVISIDE:
    return a;
  case OP_FLOOR:
  case OP_CEIL:
    return RDBinary(graph, SUBTRACT, a, RDUnary(graph, FLOOR, RDBinary(graph, ADD, a, RDGraphConstant(graph, 0.5))));
  default:
    return RD_ZERO;
  }
}

/* Whether a node falls as its first species rises, going by its form. All spellings of one threshold must agree on that. */
static PetscBool Falls(const RDGraph *graph, RDExpr expr)
{
  PetscBool falls = PETSC_FALSE;

  for (RDNode node = RDGraphNode(graph, expr); RDOperandCount(node.operation) > 0;) {
    const PetscBool varies[2] = {RDGraphNode(graph, node.operand[0]).varies & RD_VARIES_WITH_STATE ? PETSC_TRUE : PETSC_FALSE,
                                 RDGraphNode(graph, node.operand[1]).varies & RD_VARIES_WITH_STATE ? PETSC_TRUE : PETSC_FALSE};
    const int k = varies[1] && (!varies[0] || node.operand[1] < node.operand[0]);

    if (node.operation == OP_NEGATE || (k == 1 && (node.operation == OP_SUBTRACT || node.operation == OP_DIVIDE))) falls = PetscNot(falls);
    node = RDGraphNode(graph, node.operand[k]);
  }
  return falls;
}

/*
  A ramp of the given width. It lies on the side of the jump where the species is larger, so that a sink such as (u > 0) ends at zero, and
  so that (u < 1) and (u >= 1) still add up to 1.
*/
static RDExpr Ramp(RDGraph *graph, RDNode relay, RDExpr width)
{
  const RDOperation operation = relay.operation;
  const RDExpr      distance  = DistanceFromJump(graph, relay);
  const PetscBool   rounds    = (PetscBool)(operation == OP_FLOOR || operation == OP_CEIL);
  const RDExpr      at_jump   = Falls(graph, rounds ? relay.operand[0] : distance) ? RD_ONE : RD_ZERO;
  const RDExpr      ramp =
      RDBinary(graph, MIN, RDBinary(graph, MAX, RDBinary(graph, ADD, at_jump, RDBinary(graph, DIVIDE, distance, width)), RD_ZERO), RD_ONE);

  if (operation == OP_SIGN) return RDBinary(graph, SUBTRACT, RDBinary(graph, ADD, ramp, ramp), RD_ONE);
  if (!rounds) return ramp;
  return RDBinary(graph, ADD,
                  RDUnary(graph, FLOOR, RDBinary(graph, ADD, relay.operand[0], RDGraphConstant(graph, operation == OP_FLOOR ? -0.5 : 0.5))), ramp);
}

/* if(c, a, b) for a condition that may lie between 0 and 1 */
static RDExpr Blend(RDGraph *graph, RDExpr c, RDExpr a, RDExpr b)
{
  const RDExpr mixture = RDBinary(graph, ADD, b, RDBinary(graph, MULTIPLY, c, RDBinary(graph, SUBTRACT, a, b)));

  return RDGraphApply(graph, OP_IF, c, RDGraphApply(graph, OP_IF, RDBinary(graph, LESS, c, RD_ONE), mixture, a), b);
}

/* Whether a node is always 0 or 1, given that of the earlier ones */
static PetscBool IsCondition(const RDNode *node, const PetscBool is_condition[])
{
  const int *k = node->operand;

  switch (node->operation) {
  case OP_CONSTANT:
    return (PetscBool)(node->value == 0 || node->value == 1);
  case OP_MULTIPLY:
  case OP_MIN:
  case OP_MAX:
    return (PetscBool)(is_condition[k[0]] && is_condition[k[1]]);
  case OP_IF:
    return (PetscBool)(is_condition[k[1]] && is_condition[k[2]]);
  default:
    return (PetscBool)((OP_LESS <= node->operation && node->operation <= OP_UNEQUAL) || node->operation == OP_NOT);
  }
}

static PetscErrorCode AddRelay(struct RDRelays *relays, RDGraph *graph, RDExpr relay, RDExpr distance)
{
  const RDExpr slack = RDGraphSlack(graph, distance), is_near = RDBinary(graph, LESS_EQUAL, RDUnary(graph, ABS, distance), slack);
  RDExpr      *outputs;

  PetscFunctionBegin;
  PetscCall(RDArrayGrow((size_t)relays->count, RD_RELAY_SUMS * sizeof(RDExpr), &relays->outputs));
  outputs                 = relays->outputs + (size_t)RD_RELAY_SUMS * relays->count++;
  outputs[RD_RELAY_VALUE] = relay;
  outputs[RD_RELAY_NEAR]  = is_near;
  outputs[RD_RELAY_SLACK] = RDGraphApply(graph, OP_IF, is_near, slack, RD_ZERO);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the relays, and sets soft[i] to node i with a ramp for each relay that has a width */
static PetscErrorCode Soften(struct RDRelays *relays, RDGraph *graph, const RDSubgraph *code, PetscBool is_condition[], RDExpr soft[])
{
  PetscFunctionBegin;
  for (int i = 0; i < code->count; i++) {
    const int      *k        = code->nodes[i].operand;
    const RDExpr    distance = DistanceFromJump(graph, RDGraphNode(graph, code->source[i]));
    const PetscBool blends   = (PetscBool)(is_condition[k[0]] && soft[k[0]] != code->source[k[0]]);
    RDNode          node     = code->nodes[i];

    is_condition[i] = IsCondition(&node, is_condition);
    for (int j = 0; j < 3; j++) node.operand[j] = soft[k[j]];
    if (node.operation == OP_CONSTANT || node.operation == OP_INPUT) soft[i] = code->source[i];
    else if (blends && node.operation == OP_IF) soft[i] = Blend(graph, node.operand[0], node.operand[1], node.operand[2]);
    else if (blends && node.operation == OP_NOT) soft[i] = RDBinary(graph, SUBTRACT, RD_ONE, node.operand[0]);
    else soft[i] = RDGraphApply(graph, node.operation, node.operand[0], node.operand[1], node.operand[2]);
    if (distance != RD_ZERO) {
      const RDExpr width = RDGraphInput(graph, RDListInput(RD_RELAY_WIDTHS, relays->count));

      soft[i] = RDGraphApply(graph, OP_IF, width, Ramp(graph, node, width), soft[i]);
      PetscCall(AddRelay(relays, graph, code->source[i], distance));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CompileRelays(RDModel model, RDGraph *graph)
{
  struct RDRelays *relays = model->relays;
  const size_t     pitch  = model->dim ? RD_STRIP_MAX : 1;
  const int        rows   = RD_RELAY_SUMS * relays->count;

  PetscFunctionBegin;
  PetscCall(RDProgramCreate(model, graph, rows, rows, relays->outputs, &relays->program));
  PetscCall(PetscCalloc3(pitch * rows, &relays->storage, rows, &relays->rows, relays->count, &model->relay_widths));
  for (int row = 0; row < rows; row++) relays->rows[row] = relays->storage + pitch * row;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelSetRelays(RDModel model, RDGraph *graph, const RDExpr reactions[], RDExpr softened[])
{
  RDSubgraph code;
  PetscBool *is_condition, has_relays = PETSC_FALSE;
  RDExpr    *soft;

  PetscFunctionBegin;
  PetscCall(RDSubgraphCreate(graph, (int)model->num_species, reactions, &code));
  for (int i = 0; i < code.count && !has_relays; i++)
    has_relays = (PetscBool)(DistanceFromJump(graph, RDGraphNode(graph, code.source[i])) != RD_ZERO);
  if (has_relays) {
    PetscCall(PetscNew(&model->relays));
    PetscCall(PetscCalloc2(code.count, &is_condition, code.count, &soft));
    PetscCall(Soften(model->relays, graph, &code, is_condition, soft));
    /* In an algebraic equation the slope of a ramp would pass for a pivot */
    for (PetscInt s = 0; s < model->num_species; s++) softened[s] = model->species[s].algebraic ? reactions[s] : soft[code.roots[s]];
    PetscCall(PetscFree2(is_condition, soft));
    PetscCall(CompileRelays(model, graph));
  }
  PetscCall(RDSubgraphDestroy(&code));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelDestroyRelays(RDModel model)
{
  PetscFunctionBegin;
  if (!model->relays) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(model->relays->outputs));
  PetscCall(PetscFree3(model->relays->storage, model->relays->rows, model->relay_widths));
  PetscCall(PetscFree(model->relays));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt RDModelCountRelays(RDModel model)
{
  return model->relays ? model->relays->count : 0;
}

const char *RDModelRelayExpression(RDModel model, PetscInt relay)
{
  return RDModelOrigin(model, model->relays->outputs[RD_RELAY_SUMS * relay]);
}

void RDModelSoftenRelay(RDModel model, PetscInt relay, PetscReal width)
{
  model->relay_widths[relay] = width;
  model->in_use              = &model->soft;
}

PetscErrorCode RDModelSumRelays(RDModel model, const RDStripState *state, PetscReal sums[])
{
  const struct RDRelays *relays = model->relays;

  PetscFunctionBegin;
  PetscCall(RDProgramRun(relays->program, &state->strip, state->u, NULL, relays->rows, NULL));
  for (int row = 0; row < RD_RELAY_SUMS * relays->count; row++)
    for (PetscInt i = 0; i < state->strip.n; i++) sums[row] += relays->rows[row][i];
  PetscFunctionReturn(PETSC_SUCCESS);
}
