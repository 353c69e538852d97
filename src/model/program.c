/* Turns expressions into plans: sorts their nodes into uniform and varying, fuses pairs of operations, and gives each result a place. */
#include "program.h"

#define MAX_MEMOS 32 /* in a plan */

/* One cache line more than a strip, so that the registers do not all compete for the same sets of the cache */
#define REGISTER_SIZE (RD_STRIP_MAX + 8)

/* What is known of a node while a plan is made */
typedef struct {
  int       readers; /* the steps and outputs that have yet to read it */
  PetscBool fused;   /* into the one step that reads it */
  int       place;   /* its register or, if it is uniform, its index among the spread values; -1 for none */
} Use;

PetscErrorCode RDProgramCreate(RDModel model, RDGraph *graph, int num_values, int num_outputs, const RDExpr outputs[], RDProgram **program)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(program));
  (*program)->model      = model;
  (*program)->num_values = num_values;
  (*program)->next       = model->programs;
  model->programs        = *program;
  PetscCall(RDSubgraphCreate(graph, num_outputs, outputs, &(*program)->code));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyPlan(RDPlan *plan)
{
  PetscFunctionBegin;
  if (!plan) PetscFunctionReturn(PETSC_SUCCESS);
  for (int s = 0; s < plan->num_vector_steps; s++) PetscCall(PetscFree(plan->vector_steps[s].memo));
  PetscCall(PetscFree2(plan->batches, plan->scalar_steps));
  PetscCall(PetscFree6(plan->loads, plan->vector_steps, plan->spread, plan->output, plan->value, plan->data));
  PetscCall(PetscFree(plan->storage));
  PetscCall(PetscFree(plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDProgramDestroyAll(RDModel model)
{
  PetscFunctionBegin;
  while (model->programs) {
    RDProgram *program = model->programs;

    model->programs = program->next;
    for (int kind = 0; kind < RD_NUM_PLANS; kind++) PetscCall(DestroyPlan(program->plans[kind]));
    PetscCall(RDSubgraphDestroy(&program->code));
    PetscCall(PetscFree(program));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Varies(const RDPlan *plan, const RDNode *node)
{
  return (PetscBool)((node->varies & plan->varying) != 0);
}

/* Merges into a node's step a product that nothing else reads. The roundings stay as they were. */
static void Fuse(const RDPlan *plan, const RDNode nodes[], Use uses[], RDStep *step)
{
  const RDOperation operation = step->operation;

  if (operation != OP_ADD && operation != OP_SUBTRACT && operation != OP_MULTIPLY) return;
  for (int k = 0; k < 2; k++) {
    const int     inner = step->operand[k], other = step->operand[1 - k];
    const RDNode *product = &nodes[inner];

    if (product->operation != OP_MULTIPLY || uses[inner].readers > 1 || Varies(plan, product) != Varies(plan, &nodes[step->result])) continue;
    if (operation == OP_SUBTRACT) step->operation = k ? OP_MINUS_PRODUCT : OP_PRODUCT_MINUS;
    else step->operation = operation == OP_ADD ? OP_PRODUCT_PLUS : OP_PRODUCT_TIMES;
    step->operand[0]  = product->operand[0];
    step->operand[1]  = product->operand[1];
    step->operand[2]  = other;
    uses[inner].fused = PETSC_TRUE;
    return;
  }
}

/* Leaves the scalar steps at the front of `steps`, and counts them */
static int ChooseSteps(RDPlan *plan, const RDSubgraph *code, Use uses[], RDStep steps[])
{
  int num_scalar_steps = 0;

  for (int r = 0; r < code->num_roots; r++) uses[code->roots[r]].readers++;
  for (int i = code->count - 1; i >= 0; i--)
    for (int k = 0; k < RDOperandCount(code->nodes[i].operation); k++) uses[code->nodes[i].operand[k]].readers++;
  for (int i = code->count - 1; i >= 0; i--) {
    const RDNode *node = &code->nodes[i];

    steps[i] = (RDStep){.operation = node->operation, .result = i, .operand = {node->operand[0], node->operand[1], node->operand[2]}};
    if (!uses[i].fused) Fuse(plan, code->nodes, uses, &steps[i]);
  }
  for (int i = 0; i < code->count; i++) {
    const RDNode *node = &code->nodes[i];

    if (node->operation == OP_CONSTANT) plan->value[i] = node->value;
    else if (node->operation == OP_INPUT) plan->loads[plan->num_loads++] = (RDLoad){i, (int)node->value, Varies(plan, node)};
    else if (uses[i].fused) continue;
    else if (Varies(plan, node)) plan->vector_steps[plan->num_vector_steps++] = steps[i];
    else steps[num_scalar_steps++] = steps[i];
  }
  return num_scalar_steps;
}

typedef struct {
  int level, operation, step;
} Rank;

static int CompareRanks(const void *first, const void *second)
{
  const Rank *a = first, *b = second;

  return a->level != b->level ? a->level - b->level : a->operation != b->operation ? a->operation - b->operation : a->step - b->step;
}

/* The level of a step is the length of the longest chain of steps that leads to it */
static PetscErrorCode FormBatches(RDPlan *plan, int num_nodes, int count, const RDStep steps[])
{
  Rank *ranks;
  int  *levels;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(num_nodes, &ranks, num_nodes, &levels));
  PetscCall(PetscMalloc2(count, &plan->batches, count, &plan->scalar_steps));
  for (int s = 0; s < count; s++) {
    const int *k = steps[s].operand;

    levels[steps[s].result] = 1 + PetscMax(levels[k[0]], PetscMax(levels[k[1]], levels[k[2]]));
    ranks[s]                = (Rank){levels[steps[s].result], (int)steps[s].operation, s};
  }
  qsort(ranks, (size_t)count, sizeof(Rank), CompareRanks);
  for (int s = 0; s < count; s++) {
    const RDStep *step = &steps[ranks[s].step];

    if (!s || ranks[s].operation != ranks[s - 1].operation) plan->batches[plan->num_batches++] = (RDBatch){step->operation, 0};
    plan->batches[plan->num_batches - 1].count++;
    plan->scalar_steps[s] = (RDScalarStep){step->result, {step->operand[0], step->operand[1], step->operand[2]}};
  }
  PetscCall(PetscFree2(ranks, levels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A result goes straight to its output, or else to a register that is free again after its last reader. Returns how many registers that takes. */
static int AssignPlaces(RDPlan *plan, const RDSubgraph *code, Use uses[], int free_registers[])
{
  int num_registers = 0, num_free = 0;

  for (int i = 0; i < code->count; i++) plan->output[i] = uses[i].place = -1;
  for (int r = 0; r < code->num_roots; r++) {
    const RDNode *node = &code->nodes[code->roots[r]];

    if (Varies(plan, node) && node->operation != OP_INPUT) plan->output[code->roots[r]] = r;
  }
  for (RDStep *step = plan->vector_steps; step < plan->vector_steps + plan->num_vector_steps; step++) {
    for (int k = 0; k < 3; k++) {
      const int node = step->operand[k];
      Use      *use  = &uses[node];

      step->stride[k] = Varies(plan, &code->nodes[node]);
      if (step->stride[k]) {
        if (--use->readers == 0 && use->place >= 0) free_registers[num_free++] = use->place;
      } else if (use->place < 0) {
        use->place                       = plan->num_spread;
        plan->spread[plan->num_spread++] = node;
      }
    }
    if (plan->output[step->result] < 0) uses[step->result].place = num_free ? free_registers[--num_free] : num_registers++;
  }
  return num_registers;
}

static PetscErrorCode AllocateData(RDPlan *plan, const RDSubgraph *code, const Use uses[], int num_registers)
{
  const size_t spread_size = (size_t)plan->num_spread * RD_LANES;
  double      *spread, *registers;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(spread_size + (size_t)num_registers * REGISTER_SIZE + RD_CACHE_LINE / sizeof(double), &plan->storage));
  spread    = RDAlign(plan->storage);
  registers = spread + spread_size;
  for (int i = 0; i < code->count; i++) {
    const size_t place = (size_t)uses[i].place;

    if (uses[i].place >= 0) plan->data[i] = Varies(plan, &code->nodes[i]) ? registers + place * REGISTER_SIZE : spread + place * RD_LANES;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddMemos(RDPlan *plan, const RDSubgraph *code, int axis)
{
  PetscFunctionBegin;
  for (int s = 0, count = 0; s < plan->num_vector_steps && count < MAX_MEMOS; s++) {
    RDStep *step = &plan->vector_steps[s];

    if (step->operation < OP_FIRST_FUNCTION || RDOperandCount(step->operation) > 1) continue;
    if (code->nodes[step->result].varies != (unsigned)RD_VARIES_WITH_X << axis) continue;
    PetscCall(PetscNew(&step->memo));
    count++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDProgramCreatePlan(RDProgram *program, int kind)
{
  const RDSubgraph *code = &program->code;
  const int         n    = code->count;
  RDPlan           *plan;
  Use              *uses;
  RDStep           *steps;
  int              *free_registers;

  PetscFunctionBegin;
  PetscCall(PetscNew(&plan));
  program->plans[kind] = plan;
  if (kind != RD_PLAN_POINT) plan->varying = RD_VARIES_WITH_STATE | (kind == RD_PLAN_SCATTERED ? RD_VARIES_WITH_SPACE : RD_VARIES_WITH_X << kind);
  PetscCall(
      PetscCalloc6(n, &plan->loads, plan->varying ? n : 1, &plan->vector_steps, n, &plan->spread, n, &plan->output, n, &plan->value, n, &plan->data));
  PetscCall(PetscCalloc3(n, &uses, n, &steps, n, &free_registers));
  PetscCall(FormBatches(plan, n, ChooseSteps(plan, code, uses, steps), steps));
  PetscCall(AllocateData(plan, code, uses, AssignPlaces(plan, code, uses, free_registers)));
  if (kind < RD_PLAN_SCATTERED && !program->reproducible) PetscCall(AddMemos(plan, code, kind));
  PetscCall(PetscFree3(uses, steps, free_registers));
  PetscFunctionReturn(PETSC_SUCCESS);
}
