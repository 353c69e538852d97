/*
  Exact derivatives of expressions, by the chain rule from the inputs upwards.

  A function may have a value but no finite derivative: sqrt(u) at 0, or exp(-1/u) and 1/(1 + exp(u)) where a part is infinite. Such a derivative
  counts as zero, at the very node where it arises, so that the other terms keep theirs. The derivative of an if() chooses between those of its
  branches, and so never mixes in the one that is not taken.
*/
#include "graph.h"
#include "setup.h"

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

static RDExpr TableSlope(RDGraph *graph, RDExpr a, RDExpr curve)
{
  const double derivative = RDCurveDerivative(RDGraphNode(graph, curve).value);

  return derivative ? RDBinary(graph, TABLE, a, Number(derivative)) : RD_ZERO;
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
  case OP_TABLE:
    return Chain(graph, TableSlope(graph, a, b), da);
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

/* The directions other than that of one input */
enum {
  ALONG_SOLUTION = INT_MAX,
  ALONG_RATES    = INT_MAX - 1
};

static RDExpr DeriveInput(RDGraph *graph, const RDNode *node, int direction)
{
  const int input = (int)node->value;

  if (direction < ALONG_RATES) return input == direction ? RD_ONE : RD_ZERO;
  if (node->varies & RD_VARIES_WITH_STATE) return RDGraphInput(graph, RDSpeciesInput(RDInputSpecies(input), RD_RATE));
  if (direction == ALONG_RATES) return RD_ZERO;
  if (input < 0 && RDInputList(input) == RD_MEASURES) return RDGraphInput(graph, RDListInput(RD_MEASURE_RATES, RDInputIndex(input)));
  return input == RD_INPUT_TIME ? RDGraphInput(graph, RD_INPUT_TIME_RATE) : RD_ZERO;
}

/* The derivative of node i, from those of the earlier nodes */
static RDExpr DeriveNode(RDGraph *graph, const RDSubgraph *subgraph, int i, int direction, const RDExpr d[])
{
  const RDNode *node   = &subgraph->nodes[i];
  const int    *k      = node->operand;
  const RDExpr *source = subgraph->source, dx[] = {d[k[0]], d[k[1]], d[k[2]]};

  if (node->operation == OP_INPUT) return DeriveInput(graph, node, direction);
  if (dx[0] == RD_ZERO && dx[1] == RD_ZERO && dx[2] == RD_ZERO) return RD_ZERO;
  return Differentiate(graph, node->operation, source[i], (RDExpr[]){source[k[0]], source[k[1]], source[k[2]]}, dx);
}

static PetscErrorCode Derive(RDGraph *graph, int direction, int count, const RDExpr f[], RDExpr fdot[])
{
  RDSubgraph subgraph;
  RDExpr    *d;

  PetscFunctionBegin;
  PetscCall(RDSubgraphCreate(graph, count, f, &subgraph));
  PetscCall(PetscCalloc1(subgraph.count, &d));
  for (int i = 0; i < subgraph.count; i++) d[i] = DeriveNode(graph, &subgraph, i, direction, d);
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
  return Derive(graph, RDSpeciesInput(field, RD_VALUE), 1, &f, slope);
}

PetscErrorCode RDGraphPartialByInput(RDGraph *graph, RDExpr f, int input, RDExpr *slope)
{
  return Derive(graph, input, 1, &f, slope);
}

/* A column of the Jacobian passes only through the nodes that depend on its species, which in a large network are few */
typedef struct {
  RDSubgraph code;
  int       *first_use, *next_use; /* lists, for each node, the operands 3 i + k that it is; they end with -1 */
  int       *inputs;               /* the node of each species, or 0 */
  int       *column;               /* that last reached each node, from 1 */
  PetscInt  *reached;
  RDExpr    *d;
} Columns;

static void LinkUses(Columns *columns)
{
  for (int i = 0; i < columns->code.count; i++) {
    const RDNode *node = &columns->code.nodes[i];

    columns->first_use[i] = -1;
    if (node->operation == OP_INPUT && node->varies & RD_VARIES_WITH_STATE) columns->inputs[RDInputSpecies((int)node->value)] = i;
    for (int k = 0; k < RDOperandCount(node->operation); k++) {
      columns->next_use[3 * i + k]         = columns->first_use[node->operand[k]];
      columns->first_use[node->operand[k]] = 3 * i + k;
    }
  }
}

/* Sets d for the nodes that it reaches, and counts them */
static PetscErrorCode DeriveColumn(RDGraph *graph, Columns *columns, int s, PetscInt *count)
{
  PetscFunctionBegin;
  *count              = columns->inputs[s] && !graph->full;
  columns->reached[0] = columns->inputs[s];
  for (PetscInt r = 0; r < *count; r++) {
    for (int use = columns->first_use[columns->reached[r]]; use >= 0; use = columns->next_use[use]) {
      if (columns->column[use / 3] != s + 1) columns->reached[(*count)++] = use / 3;
      columns->column[use / 3] = s + 1;
    }
  }
  PetscCall(PetscSortInt(*count, columns->reached));
  for (PetscInt r = 0; r < *count; r++)
    columns->d[columns->reached[r]] = DeriveNode(graph, &columns->code, (int)columns->reached[r], RDSpeciesInput(s, RD_VALUE), columns->d);
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  int    row, column;
  RDExpr values[2];
} Entry;

static int CompareEntries(const void *first, const void *second)
{
  const Entry *a = first, *b = second;

  return a->row != b->row ? a->row - b->row : a->column - b->column;
}

static PetscErrorCode ListEntries(RDGraph *graph, Columns *columns, int species, int *count, Entry *list[])
{
  const int *roots = columns->code.roots, *last_version = roots + columns->code.num_roots - species;
  PetscInt   reached = 0;

  PetscFunctionBegin;
  for (int s = 0; s < species; s++) {
    PetscCall(DeriveColumn(graph, columns, s, &reached));
    for (int row = 0; row < species && reached; row++) {
      const Entry entry = {row, s, {columns->d[roots[row]], columns->d[last_version[row]]}};

      if (entry.values[0] == RD_ZERO && entry.values[1] == RD_ZERO) continue;
      if (*count == RD_MAX_NODES) graph->full = PETSC_TRUE;
      if (graph->full) break;
      PetscCall(RDArrayGrow((size_t)*count, sizeof(Entry), list));
      (*list)[(*count)++] = entry;
    }
    for (PetscInt r = 0; r < reached; r++) columns->d[columns->reached[r]] = RD_ZERO;
  }
  if (*count) qsort(*list, (size_t)*count, sizeof(Entry), CompareEntries);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGraphJacobian(RDGraph *graph, int species, int versions, const RDExpr *const f[], RDEntries *entries)
{
  Columns columns;
  Entry  *list = NULL;
  RDExpr *roots;
  int     n, count = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(versions * species, &roots));
  for (int v = 0; v < versions; v++) PetscCall(PetscArraycpy(roots + (size_t)v * species, f[v], species));
  PetscCall(RDSubgraphCreate(graph, versions * species, roots, &columns.code));
  PetscCall(PetscFree(roots));
  n = columns.code.count;
  PetscCall(PetscCalloc6(n, &columns.first_use, 3 * n, &columns.next_use, species, &columns.inputs, n, &columns.column, n, &columns.reached, n,
                         &columns.d));
  LinkUses(&columns);
  PetscCall(ListEntries(graph, &columns, species, &count, &list));
  PetscCall(PetscFree6(columns.first_use, columns.next_use, columns.inputs, columns.column, columns.reached, columns.d));
  PetscCall(RDSubgraphDestroy(&columns.code));
  entries->count = count;
  PetscCall(PetscMalloc4(count, &entries->rows, count, &entries->columns, count, &entries->values[0], count, &entries->values[1]));
  for (int k = 0; k < count; k++) {
    entries->rows[k]    = list[k].row;
    entries->columns[k] = list[k].column;
    for (int v = 0; v < 2; v++) entries->values[v][k] = list[k].values[v];
  }
  PetscCall(PetscFree(list));
  PetscFunctionReturn(PETSC_SUCCESS);
}
