#include "terms.h"

PetscErrorCode RDTermsCreate(RDGraph *graph, int count, const RDExpr expressions[], RDTerms **terms)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(terms));
  PetscCall(RDSubgraphCreate(graph, count, expressions, &(*terms)->code));
  PetscCall(PetscCalloc2((*terms)->code.count, &(*terms)->ranges, (*terms)->code.count, &(*terms)->has_effect));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDTermsDestroy(RDTerms **terms)
{
  PetscFunctionBegin;
  if (!*terms) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDSubgraphDestroy(&(*terms)->code));
  PetscCall(PetscFree2((*terms)->ranges, (*terms)->has_effect));
  PetscCall(PetscFree(*terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool OperandHasEffect(const RDNode *node, int k, const RDRange ranges[])
{
  const RDRange first = ranges[node->operand[0]];

  if (node->operation == OP_MULTIPLY) return (PetscBool)(k < 2 && !RDRangeIsZero(ranges[node->operand[1 - k]]));
  if (node->operation == OP_DIVIDE || (node->operation == OP_IF && k < 2)) return (PetscBool)(k == 0 || !RDRangeIsZero(first));
  if (node->operation == OP_IF) return (PetscBool)(first.low <= 0 && first.high >= 0);
  return PETSC_TRUE;
}

void RDTermsFindEffects(RDTerms *terms, RDRange time)
{
  const RDSubgraph *code = &terms->code;

  RDRangeEvaluate(code, time, NULL, terms->ranges);
  for (int i = 0; i < code->count; i++) terms->has_effect[i] = PETSC_FALSE;
  for (int r = 0; r < code->num_roots; r++) terms->has_effect[code->roots[r]] = PETSC_TRUE;
  for (int i = code->count - 1; i > 0; i--) {
    const RDNode *node = &code->nodes[i];

    if (!terms->has_effect[i] || !(node->depends & RD_DEPENDS_ON_TIME)) continue;
    for (int k = 0; k < 3; k++)
      if (OperandHasEffect(node, k, terms->ranges)) terms->has_effect[node->operand[k]] = PETSC_TRUE;
  }
}
