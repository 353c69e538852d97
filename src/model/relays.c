/* The relays of the reactions: their jumps at some value of the species. A solution that is pushed onto one from both sides chatters there. */
#include "analysis.h"
#include "program.h"
#include "setup.h"

struct RDRelays {
  int         count;
  RDExpr     *outputs; /* for each relay its value, and whether the species are near its jump */
  RDProgram  *program;
  PetscReal  *storage;
  PetscReal **rows;
};

/* What vanishes where a node jumps; RD_ZERO if it never does */
static RDExpr DistanceFromJump(RDGraph *graph, RDNode node)
{
  const RDExpr a = node.operand[0];

  switch (node.operation) {
  case OP_LESS:
  case OP_LESS_EQUAL:
    return RDBinary(graph, SUBTRACT, a, node.operand[1]);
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

PetscErrorCode RDModelSetRelays(RDModel model, RDGraph *graph)
{
  const size_t      pitch = model->dim ? RD_STRIP_MAX : 1;
  const RDSubgraph *code;
  struct RDRelays  *relays;

  PetscFunctionBegin;
  if (!model->reaction_program) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(&model->relays));
  relays = model->relays;
  code   = &model->reaction_program->code;
  for (int i = 0; i < code->count; i++) {
    const RDExpr distance = code->nodes[i].varies & RD_VARIES_WITH_STATE ? DistanceFromJump(graph, RDGraphNode(graph, code->source[i])) : RD_ZERO;

    if (distance == RD_ZERO) continue;
    PetscCall(RDArrayGrow((size_t)relays->count, 2 * sizeof(RDExpr), &relays->outputs));
    relays->outputs[2 * relays->count]       = code->source[i];
    relays->outputs[2 * relays->count++ + 1] = RDBinary(graph, LESS_EQUAL, RDUnary(graph, ABS, distance), RDGraphSlack(graph, distance));
  }
  if (!relays->count) PetscFunctionReturn(RDModelDestroyRelays(model));
  PetscCall(RDProgramCreate(model, graph, 2 * relays->count, 2 * relays->count, relays->outputs, &relays->program));
  PetscCall(PetscMalloc2(2 * pitch * relays->count, &relays->storage, 2 * relays->count, &relays->rows));
  for (int row = 0; row < 2 * relays->count; row++) relays->rows[row] = relays->storage + pitch * row;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelDestroyRelays(RDModel model)
{
  PetscFunctionBegin;
  if (!model->relays) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(model->relays->outputs));
  PetscCall(PetscFree2(model->relays->storage, model->relays->rows));
  PetscCall(PetscFree(model->relays));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt RDModelCountRelays(RDModel model)
{
  return model->relays ? model->relays->count : 0;
}

const char *RDModelRelayExpression(RDModel model, PetscInt relay)
{
  return RDModelOrigin(model, model->relays->outputs[2 * relay]);
}

PetscErrorCode RDModelSumRelays(RDModel model, const RDStripState *state, PetscReal sums[])
{
  const struct RDRelays *relays = model->relays;

  PetscFunctionBegin;
  PetscCall(RDProgramRun(relays->program, &state->strip, state->u, NULL, relays->rows, NULL));
  for (int row = 0; row < 2 * relays->count; row++)
    for (PetscInt i = 0; i < state->strip.n; i++) sums[row] += relays->rows[row][i];
  PetscFunctionReturn(PETSC_SUCCESS);
}
