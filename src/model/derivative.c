/*
  Exact derivatives of expressions, by the chain rule from the inputs upwards.

  A function may have a value but no finite derivative: sqrt(u) at 0, or exp(-1/u) and 1/(1 + exp(u)) where a part is infinite. Such a derivative
  counts as zero, at the very node where it arises, so that the other terms keep theirs. The derivative of an if() chooses between those of its
  branches, and so never mixes in the one that is not taken.
*/
#include "graph.h"

#define Number(value)   RDGraphConstant(graph, value)
#define Plus(a, b)      RDBinary(graph, ADD, a, b)
#define Minus(a, b)     RDBinary(graph, SUBTRACT, a, b)
#define Times(a, b)     RDBinary(graph, MULTIPLY, a, b)
#define Reciprocal(a)   RDBinary(graph, DIVIDE, RD_ONE, a)
#define Of(name, a)     RDUnary(graph, name, a)
#define Choose(c, a, b) RDGraphApply(graph, OP_IF, c, a, b)

/* The derivative of f(a) by a */
static RDExpr Slope(RDGraph *graph, RDOperation operation, RDExpr f, RDExpr a)
{
  switch (operation) {
  case OP_SQRT:
    return RDBinary(graph, DIVIDE, Number(0.5), f);
  case OP_ABS:
    return Of(SIGN, a);
  case OP_EXP:
    return f;
  case OP_EXPM1:
    return Of(EXP, a);
  case OP_LOG:
    return Reciprocal(a);
  case OP_LOG1P:
    return Reciprocal(Plus(RD_ONE, a));
  case OP_LOG2:
  case OP_LOG10:
    return Reciprocal(Times(Number(log(operation == OP_LOG2 ? 2 : 10)), a));
  case OP_SIN:
    return Of(COS, a);
  case OP_COS:
    return Of(NEGATE, Of(SIN, a));
  case OP_TAN:
    return Plus(RD_ONE, Times(f, f));
  case OP_ASIN:
    return Reciprocal(Of(SQRT, Minus(RD_ONE, Times(a, a))));
  case OP_ACOS:
    return Of(NEGATE, Slope(graph, OP_ASIN, f, a));
  case OP_ATAN:
    return Reciprocal(Plus(RD_ONE, Times(a, a)));
  case OP_SINH:
    return Of(COSH, a);
  case OP_COSH:
    return Of(SINH, a);
  case OP_SECH:
    return Of(NEGATE, Times(f, Of(TANH, a)));
  case OP_TANH:
    return Minus(RD_ONE, Times(f, f));
  case OP_ASINH:
    return Reciprocal(Of(SQRT, Plus(Times(a, a), RD_ONE)));
  case OP_ACOSH:
    return Reciprocal(Of(SQRT, Minus(Times(a, a), RD_ONE)));
  case OP_ATANH:
    return Reciprocal(Minus(RD_ONE, Times(a, a)));
  case OP_ERF:
    return Times(Number(2 / sqrt(PETSC_PI)), Of(EXP, Of(NEGATE, Times(a, a))));
  case OP_ERFC:
    return Of(NEGATE, Slope(graph, OP_ERF, f, a));
  default: /* constant between its jumps */
    return RD_ZERO;
  }
}

static RDExpr Chain(RDGraph *graph, RDExpr slope, RDExpr inner)
{
  double value;

  return RDGraphIsConstant(graph, slope, &value) && isfinite(value) ? Times(slope, inner) : Of(FINITE_OR_ZERO, Times(slope, inner));
}

/* The derivative of f, an operation on x[], from their derivatives dx[] */
static RDExpr Differentiate(RDGraph *graph, RDOperation operation, RDExpr f, const RDExpr x[3], const RDExpr dx[3])
{
  const RDExpr a = x[0], b = x[1], da = dx[0], db = dx[1];

  switch (operation) {
  case OP_NEGATE:
  case OP_ADD:
  case OP_SUBTRACT:
    return RDGraphApply(graph, operation, da, db, RD_ZERO);
  case OP_MULTIPLY:
    return a == b ? Times(Times(Number(2), a), da) : Plus(Times(da, b), Times(a, db));
  case OP_DIVIDE:
    return Chain(graph, Reciprocal(b), Minus(da, Times(f, db)));
  case OP_POWER:
    return Plus(Chain(graph, Times(b, RDBinary(graph, POWER, a, Minus(b, RD_ONE))), da), Chain(graph, Times(f, Of(LOG, a)), db));
  case OP_ATAN2:
    return Chain(graph, Reciprocal(Plus(Times(a, a), Times(b, b))), Minus(Times(b, da), Times(a, db)));
  case OP_BERNOULLI:
    return Chain(graph, RDBinary(graph, BERNOULLI_SLOPE, a, f), da);
  case OP_MOD:
    return Minus(da, Chain(graph, RDBinary(graph, DIVIDE, Minus(a, f), b), db));
  case OP_MIN:
    return Choose(RDBinary(graph, LESS, a, b), da, db);
  case OP_MAX:
    return Choose(RDBinary(graph, LESS, b, a), da, db);
  case OP_LIFT:
    return Choose(RDBinary(graph, LESS, a, RD_ZERO), RD_ZERO, da);
  case OP_IF:
    return Choose(a, db, dx[2]);
  case OP_FINITE_OR_ZERO:
    return Of(FINITE_OR_ZERO, da);
  default:
    return Chain(graph, Slope(graph, operation, f, a), da);
  }
}

/* The directions other than that of one species */
enum {
  ALONG_SOLUTION = -1,
  ALONG_RATES    = -2
};

/* d[i] is the derivative of node i by one species, or in one of those directions */
static void Sweep(RDGraph *graph, const RDSubgraph *subgraph, int species, RDExpr d[])
{
  for (int i = 0; i < subgraph->count; i++) {
    const RDNode *node = &subgraph->nodes[i];

    d[i] = RD_ZERO;
    if (node->operation == OP_INPUT) {
      const int input = (int)node->value;

      if (species >= 0 ? input == RDSpeciesInput(species, RD_VALUE) : species == ALONG_SOLUTION && input == RD_INPUT_TIME) d[i] = RD_ONE;
      else if (species < 0 && node->varies & RD_VARIES_WITH_STATE) d[i] = RDGraphInput(graph, RDSpeciesInput(RDInputSpecies(input), RD_RATE));
    } else {
      const int   *k    = node->operand;
      const RDExpr dx[] = {d[k[0]], d[k[1]], d[k[2]]};

      if (dx[0] == RD_ZERO && dx[1] == RD_ZERO && dx[2] == RD_ZERO) continue;
      d[i] = Differentiate(graph, node->operation, subgraph->source[i],
                           (RDExpr[]){subgraph->source[k[0]], subgraph->source[k[1]], subgraph->source[k[2]]}, dx);
    }
  }
}

static PetscErrorCode Derive(RDGraph *graph, int direction, int count, const RDExpr f[], RDExpr fdot[])
{
  RDSubgraph subgraph;
  RDExpr    *d;

  PetscFunctionBegin;
  PetscCall(RDSubgraphCreate(graph, count, f, &subgraph));
  PetscCall(PetscMalloc1(subgraph.count, &d));
  Sweep(graph, &subgraph, direction, d);
  for (int row = 0; row < count; row++) fdot[row] = d[subgraph.roots[row]];
  PetscCall(PetscFree(d));
  PetscCall(RDSubgraphDestroy(&subgraph));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGraphTimeDerivative(RDGraph *graph, int count, const RDExpr f[], RDExpr fdot[])
{
  return Derive(graph, ALONG_SOLUTION, count, f, fdot);
}

PetscErrorCode RDGraphDirectionalDerivative(RDGraph *graph, int count, const RDExpr f[], RDExpr change[])
{
  return Derive(graph, ALONG_RATES, count, f, change);
}

PetscErrorCode RDGraphPartial(RDGraph *graph, RDExpr f, int field, RDExpr *slope)
{
  return Derive(graph, field, 1, &f, slope);
}

PetscErrorCode RDGraphJacobian(RDGraph *graph, int species, const RDExpr f[], RDExpr jacobian[])
{
  RDSubgraph subgraph;
  RDExpr    *d;

  PetscFunctionBegin;
  PetscCall(RDSubgraphCreate(graph, species, f, &subgraph));
  PetscCall(PetscCalloc1(subgraph.count, &d));
  for (int column = 0; column < species; column++) {
    if (!graph->full) Sweep(graph, &subgraph, column, d);
    for (int row = 0; row < species; row++) jacobian[row * species + column] = d[subgraph.roots[row]];
  }
  PetscCall(PetscFree(d));
  PetscCall(RDSubgraphDestroy(&subgraph));
  PetscFunctionReturn(PETSC_SUCCESS);
}
