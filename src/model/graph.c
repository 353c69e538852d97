#include "graph.h"
#include "setup.h"

#define NONE (-1)

/* Beyond this, pow() is as fast as repeated squaring and more accurate */
#define LARGEST_EXPANDED_POWER 64

struct RDGraphEntry {
  RDNode node;
  RDExpr next;             /* in its bucket */
  int    search, position; /* the last search that copied it, and where to */
  RDExpr caller;           /* from which that search came */
  RDExpr slack;            /* NONE until it is needed */
};

static RDExpr *Bucket(const RDGraph *graph, const RDNode *node)
{
  uint64_t hash = RDMix(RDBits(node->value) + node->operation);

  for (int k = 0; k < 3; k++) hash = RDMix(hash + (uint64_t)node->operand[k]);
  return &graph->buckets[hash & (uint64_t)(graph->capacity - 1)];
}

static void Link(RDGraph *graph, RDExpr expr)
{
  RDExpr *bucket = Bucket(graph, &graph->entries[expr].node);

  graph->entries[expr].next = *bucket;
  *bucket                   = expr;
}

static PetscErrorCode Reserve(RDGraph *graph, int capacity)
{
  struct RDGraphEntry *entries;
  RDExpr              *buckets;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(capacity, &entries, capacity, &buckets));
  PetscCall(PetscArraycpy(entries, graph->entries, graph->count));
  PetscCall(RDGraphDestroy(graph));
  graph->entries  = entries;
  graph->buckets  = buckets;
  graph->capacity = capacity;
  for (int i = 0; i < capacity; i++) buckets[i] = NONE;
  for (RDExpr expr = 0; expr < graph->count; expr++) Link(graph, expr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool SameNode(const RDNode *a, const RDNode *b)
{
  return (PetscBool)(a->operation == b->operation && RDBits(a->value) == RDBits(b->value) && !memcmp(a->operand, b->operand, sizeof(a->operand)));
}

static RDExpr Intern(RDGraph *graph, RDNode node)
{
  for (RDExpr expr = *Bucket(graph, &node); expr != NONE; expr = graph->entries[expr].next)
    if (SameNode(&graph->entries[expr].node, &node)) return expr;
  if (graph->count == RD_MAX_NODES) graph->full = PETSC_TRUE;
  else if (graph->count == graph->capacity && !graph->status) graph->status = Reserve(graph, 2 * graph->capacity);
  if (graph->full || graph->status) return RD_ZERO;
  graph->entries[graph->count] = (struct RDGraphEntry){.node = node, .slack = node.varies & RD_VARIES_WITH_STATE ? NONE : RD_ZERO};
  Link(graph, graph->count);
  return graph->count++;
}

PetscErrorCode RDGraphCreate(RDGraph *graph)
{
  PetscFunctionBegin;
  *graph = (RDGraph){0};
  PetscCall(Reserve(graph, 256));
  RDGraphConstant(graph, 0);
  RDGraphConstant(graph, 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGraphDestroy(RDGraph *graph)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(graph->entries, graph->buckets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RDExpr RDGraphConstant(RDGraph *graph, double value)
{
  return Intern(graph, (RDNode){.operation = OP_CONSTANT, .value = value == 0 ? 0 : value});
}

RDExpr RDGraphInput(RDGraph *graph, int input)
{
  RDNode node = {.operation = OP_INPUT, .value = input};

  if (input >= RD_INPUT_STATE) node.varies = RDInputQuantity(input) == RD_SLACK ? 0 : RD_VARIES_WITH_STATE;
  else if (RD_INPUT_COORDINATE <= input && input < RD_INPUT_SPACING) node.varies = RD_VARIES_WITH_X << (input - RD_INPUT_COORDINATE);
  node.depends = input == RD_INPUT_TIME ? RD_DEPENDS_ON_TIME : node.varies & RD_VARIES_WITH_SPACE ? RD_DEPENDS_ON_POSITION : RD_DEPENDS_ON_RUN;
  if (input < 0 && RDInputList(input) == RD_FIELD_TABLES) node.varies = RD_VARIES_WITH_SPACE, node.depends |= RD_DEPENDS_ON_POSITION;
  if (input < 0 && RDInputList(input) >= RD_MEASURES) node.depends |= RD_DEPENDS_ON_TIME;
  return Intern(graph, node);
}

RDNode RDGraphNode(const RDGraph *graph, RDExpr expr)
{
  return graph->entries[expr].node;
}

PetscBool RDGraphIsConstant(const RDGraph *graph, RDExpr expr, double *value)
{
  *value = graph->entries[expr].node.value;
  return (PetscBool)(graph->entries[expr].node.operation == OP_CONSTANT);
}

static RDExpr Compose(RDGraph *graph, RDOperation operation, RDExpr a, RDExpr b, RDExpr c)
{
  RDNode node = {.operation = operation, .operand = {a, b, c}};

  for (int k = 0; k < 3; k++) {
    node.varies |= graph->entries[node.operand[k]].node.varies;
    node.depends |= graph->entries[node.operand[k]].node.depends;
  }
  return Intern(graph, node);
}

/* Removes a leading minus, and says whether there was one. Signs move outwards, so that k*u and -k*u share their product. */
static PetscBool StripSign(RDGraph *graph, RDExpr *expr)
{
  const RDNode node = graph->entries[*expr].node;

  if (node.operation == OP_NEGATE) *expr = node.operand[0];
  else if (node.operation == OP_CONSTANT && node.value < 0) *expr = RDGraphConstant(graph, -node.value);
  else return PETSC_FALSE;
  return PETSC_TRUE;
}

static RDExpr Negate(RDGraph *graph, RDExpr a)
{
  return StripSign(graph, &a) ? a : Compose(graph, OP_NEGATE, a, RD_ZERO, RD_ZERO);
}

/* a + b or a - b */
static RDExpr Sum(RDGraph *graph, RDExpr a, RDExpr b, PetscBool subtract)
{
  PetscBool minus_a, minus_b;
  RDExpr    sum;

  if (b == RD_ZERO) return a;
  if (a == RD_ZERO) return subtract ? Negate(graph, b) : b;
  minus_a = StripSign(graph, &a);
  minus_b = (PetscBool)(StripSign(graph, &b) != subtract);
  if (minus_a != minus_b) return Compose(graph, OP_SUBTRACT, minus_b ? a : b, minus_b ? b : a, RD_ZERO);
  sum = Compose(graph, OP_ADD, PetscMin(a, b), PetscMax(a, b), RD_ZERO);
  return minus_a ? Negate(graph, sum) : sum;
}

static RDExpr Product(RDGraph *graph, RDExpr a, RDExpr b)
{
  const PetscBool minus_a = StripSign(graph, &a), minus_b = StripSign(graph, &b);
  const RDExpr    first = PetscMin(a, b), second = PetscMax(a, b);
  RDExpr          product;

  if (first == RD_ZERO) return RD_ZERO;
  product = first == RD_ONE ? second : Compose(graph, OP_MULTIPLY, first, second, RD_ZERO);
  return minus_a != minus_b ? Negate(graph, product) : product;
}

/* Only a power of two has an exact reciprocal; with any other, x/49 <= 1 could fail at x = 49 */
static RDExpr Quotient(RDGraph *graph, RDExpr a, RDExpr b)
{
  double divisor;
  int    exponent;

  if (RDGraphIsConstant(graph, b, &divisor) && fabs(frexp(divisor, &exponent)) == 0.5 && isnormal(1 / divisor))
    return Product(graph, a, RDGraphConstant(graph, 1 / divisor));
  return Compose(graph, OP_DIVIDE, a, b, RD_ZERO);
}

/* The change of a node when its operand k moves by its slack */
static RDExpr SlackThrough(RDGraph *graph, RDExpr expr, int k)
{
  RDNode       node  = graph->entries[expr].node;
  const RDExpr slack = graph->entries[node.operand[k]].slack;

  if (slack == RD_ZERO || node.operation == OP_ADD || node.operation == OP_SUBTRACT || node.operation == OP_NEGATE) return slack;
  if (node.operation == OP_MULTIPLY) return Product(graph, slack, RDUnary(graph, ABS, node.operand[1 - k]));
  if (node.operation == OP_DIVIDE && k == 0) return Quotient(graph, slack, RDUnary(graph, ABS, node.operand[1]));
  node.operand[k] = RDBinary(graph, ADD, node.operand[k], slack);
  return RDUnary(graph, ABS, RDBinary(graph, SUBTRACT, Compose(graph, node.operation, node.operand[0], node.operand[1], node.operand[2]), expr));
}

/* Of a node whose operands have theirs */
static RDExpr SlackOf(RDGraph *graph, RDExpr expr)
{
  const RDNode node = graph->entries[expr].node;
  RDExpr       sum  = RD_ZERO;

  if (node.operation == OP_INPUT) return RDGraphInput(graph, RDSpeciesInput(RDInputSpecies((int)node.value), RD_SLACK));
  if (node.operation == OP_LIFT) return node.operand[1];
  for (int k = 0; k < 3; k++) sum = RDBinary(graph, ADD, sum, SlackThrough(graph, expr, k));
  return sum;
}

static RDExpr OperandWithoutSlack(const RDGraph *graph, RDExpr expr)
{
  const RDNode *node = &graph->entries[expr].node;

  for (int k = 0; k < 3 && node->operation != OP_LIFT; k++)
    if (graph->entries[node->operand[k]].slack == NONE) return node->operand[k];
  return NONE;
}

/* Without recursion, since a long sum is as deep as it is long */
RDExpr RDGraphSlack(RDGraph *graph, RDExpr root)
{
  for (RDExpr expr = root; graph->entries[root].slack == NONE;) {
    const RDExpr operand = OperandWithoutSlack(graph, expr), slack = operand == NONE ? SlackOf(graph, expr) : NONE;

    graph->entries[expr].slack = slack;
    if (operand != NONE) graph->entries[operand].caller = expr;
    expr = operand == NONE ? graph->entries[expr].caller : operand;
  }
  return graph->entries[root].slack;
}

/* A concentration of zero is computed as a small number of either sign. Under a root, this lifts it back to zero. */
static RDExpr Lifted(RDGraph *graph, RDExpr a)
{
  const RDNode node = graph->entries[a].node;

  if (!(node.varies & RD_VARIES_WITH_STATE) || node.operation == OP_LIFT) return a;
  return RDBinary(graph, LIFT, a, RDGraphSlack(graph, a));
}

/* Whole and half powers become products and a square root, and those of e become exp() */
static RDExpr Power(RDGraph *graph, RDExpr base, RDExpr b)
{
  double value, exponent;
  int    halves;
  RDExpr power;

  if (RDGraphIsConstant(graph, base, &value) && value == exp(1)) return RDUnary(graph, EXP, b);
  if (!RDGraphIsConstant(graph, b, &exponent)) return Compose(graph, OP_POWER, base, b, RD_ZERO);
  if (exponent != floor(exponent)) base = Lifted(graph, base);
  if (fabs(exponent) > LARGEST_EXPANDED_POWER || 2 * exponent != floor(2 * exponent)) return Compose(graph, OP_POWER, base, b, RD_ZERO);
  halves = (int)fabs(2 * exponent);
  power  = halves % 2 ? RDUnary(graph, SQRT, base) : RD_ONE;
  for (int whole = halves / 2; whole; whole /= 2) {
    if (whole % 2) power = Product(graph, power, base);
    if (whole > 1) base = Product(graph, base, base);
  }
  return exponent < 0 ? RDBinary(graph, DIVIDE, RD_ONE, power) : power;
}

static RDExpr Choice(RDGraph *graph, RDExpr condition, RDExpr then, RDExpr otherwise)
{
  double value;

  if (RDGraphIsConstant(graph, condition, &value)) return isnan(value) ? condition : value != 0 ? then : otherwise;
  return then == RD_ZERO && otherwise == RD_ZERO ? RD_ZERO : Compose(graph, OP_IF, condition, then, otherwise);
}

RDExpr RDGraphApply(RDGraph *graph, RDOperation operation, RDExpr a, RDExpr b, RDExpr c)
{
  double value[3];

  if (RDGraphIsConstant(graph, a, &value[0]) && RDGraphIsConstant(graph, b, &value[1]) && RDGraphIsConstant(graph, c, &value[2]))
    return RDGraphConstant(graph, RDOperate(operation, value[0], value[1], value[2]));
  switch (operation) {
  case OP_NEGATE:
    return Negate(graph, a);
  case OP_ADD:
  case OP_SUBTRACT:
    return Sum(graph, a, b, (PetscBool)(operation == OP_SUBTRACT));
  case OP_MULTIPLY:
    return Product(graph, a, b);
  case OP_DIVIDE:
    return Quotient(graph, a, b);
  case OP_POWER:
    return Power(graph, a, b);
  case OP_SQRT:
    return Compose(graph, OP_SQRT, Lifted(graph, a), RD_ZERO, RD_ZERO);
  case OP_IF:
    return Choice(graph, a, b, c);
  default:
    return Compose(graph, operation, a, b, c);
  }
}

static PetscErrorCode CopyNode(RDGraph *graph, RDExpr expr, RDSubgraph *subgraph)
{
  struct RDGraphEntry *entry = &graph->entries[expr];
  const int            count = subgraph->count;

  PetscFunctionBegin;
  PetscCall(RDArrayGrow((size_t)count, sizeof(RDNode), &subgraph->nodes));
  PetscCall(RDArrayGrow((size_t)count, sizeof(RDExpr), &subgraph->source));
  entry->search           = graph->searches;
  entry->position         = subgraph->count++;
  subgraph->source[count] = expr;
  subgraph->nodes[count]  = entry->node;
  for (int k = 0; k < 3; k++) subgraph->nodes[count].operand[k] = graph->entries[entry->node.operand[k]].position;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static RDExpr UncopiedOperand(const RDGraph *graph, RDExpr expr)
{
  const RDExpr *operand = graph->entries[expr].node.operand;

  for (int k = 0; k < 3; k++)
    if (graph->entries[operand[k]].search != graph->searches) return operand[k];
  return NONE;
}

/* Depth first, which keeps few values alive, and without recursion, since a long sum is as deep as it is long */
static PetscErrorCode CopyExpression(RDGraph *graph, RDExpr root, RDSubgraph *subgraph)
{
  PetscFunctionBegin;
  if (graph->entries[root].search == graph->searches) PetscFunctionReturn(PETSC_SUCCESS);
  graph->entries[root].caller = NONE;
  for (RDExpr expr = root; expr != NONE;) {
    const RDExpr operand = UncopiedOperand(graph, expr);

    if (operand == NONE) PetscCall(CopyNode(graph, expr, subgraph));
    else graph->entries[operand].caller = expr;
    expr = operand == NONE ? graph->entries[expr].caller : operand;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDSubgraphCreate(RDGraph *graph, int num_roots, const RDExpr roots[], RDSubgraph *subgraph)
{
  PetscFunctionBegin;
  *subgraph = (RDSubgraph){.num_roots = num_roots};
  graph->searches++;
  PetscCall(PetscMalloc1(num_roots, &subgraph->roots));
  PetscCall(CopyNode(graph, RD_ZERO, subgraph));
  for (int r = 0; r < num_roots; r++) {
    PetscCall(CopyExpression(graph, roots[r], subgraph));
    subgraph->roots[r] = graph->entries[roots[r]].position;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDSubgraphDestroy(RDSubgraph *subgraph)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(subgraph->nodes));
  PetscCall(PetscFree(subgraph->source));
  PetscCall(PetscFree(subgraph->roots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGraphSubstituteAll(RDGraph *graph, int count, const int inputs[], const RDExpr replacements[], RDExpr *expr)
{
  RDSubgraph code;
  RDExpr    *copies;

  PetscFunctionBegin;
  PetscCall(RDSubgraphCreate(graph, 1, expr, &code));
  PetscCall(PetscCalloc1(code.count, &copies));
  for (int i = 0; i < code.count; i++) {
    const RDNode *node = &code.nodes[i];
    const int    *k    = node->operand;

    copies[i] = code.source[i];
    for (int j = 0; j < count && node->operation == OP_INPUT; j++)
      if (node->value == inputs[j]) copies[i] = replacements[j];
    if (copies[k[0]] != code.source[k[0]] || copies[k[1]] != code.source[k[1]] || copies[k[2]] != code.source[k[2]])
      copies[i] = RDGraphApply(graph, node->operation, copies[k[0]], copies[k[1]], copies[k[2]]);
  }
  *expr = copies[code.roots[0]];
  PetscCall(PetscFree(copies));
  PetscCall(RDSubgraphDestroy(&code));
  PetscFunctionReturn(PETSC_SUCCESS);
}
