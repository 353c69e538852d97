/* Runs a program's plan on a strip. */
#include "measures.h"
#include "program.h"
#include "tables/table.h"

/* The functions of which glibc's libmvec has vector versions, within 4 units in the last place */
#if defined(ITSFO_HAVE_LIBMVEC) && !defined(__clang__)
  #define HAS_VECTOR_VERSION __attribute__((simd("notinbranch")))
HAS_VECTOR_VERSION __typeof__(exp) exp, log, sin, cos; // NOLINT(readability-redundant-declaration)
HAS_VECTOR_VERSION __typeof__(pow) pow;                // NOLINT(readability-redundant-declaration)
  #if __GLIBC_PREREQ(2, 35)
HAS_VECTOR_VERSION __typeof__(tanh) tanh, expm1; // NOLINT(readability-redundant-declaration)
  #endif
#endif
#define VECTOR_FUNCTIONS(X) X(EXP, , ) X(LOG, , ) X(SIN, , ) X(COS, , ) X(POWER, , ) X(TANH, , ) X(EXPM1, , )

/* A uniform operand is RD_LANES copies that every pass reads again, so one loop serves any mix of uniform and varying operands */
ALWAYS_INLINE void Loop(RDOperation operation, const RDStep *step, double *const data[], PetscInt n)
{
  const double *a = data[step->operand[0]], *b = data[step->operand[1]], *c = data[step->operand[2]];
  const size_t  a_pass = RD_LANES * step->stride[0], b_pass = RD_LANES * step->stride[1], c_pass = RD_LANES * step->stride[2];
  double       *result = data[step->result];

  for (; n >= RD_LANES; n -= RD_LANES, result += RD_LANES, a += a_pass, b += b_pass, c += c_pass) {
#pragma omp simd
    for (int i = 0; i < RD_LANES; i++) result[i] = RDOperate(operation, a[i], b[i], c[i]);
  }
#pragma omp simd
  for (PetscInt i = 0; i < n; i++) result[i] = RDOperate(operation, a[i], b[i], c[i]);
}

static void PointByPoint(const RDStep *step, double *const data[], PetscInt n)
{
  const double *a = data[step->operand[0]], *b = data[step->operand[1]];

  for (PetscInt i = 0; i < n; i++) data[step->result][i] = RDOperate(step->operation, a[i * step->stride[0]], b[i * step->stride[1]], 0);
}

ALWAYS_INLINE void RunVectorStep(const RDStep *step, double *const data[], PetscInt n, PetscBool reproducible)
{
#define RUN_LOOP(name, operands, value)                                                                                                              \
  case OP_##name:                                                                                                                                    \
    Loop(OP_##name, step, data, n);                                                                                                                  \
    return;
  if (!reproducible || step->operation < OP_FIRST_FUNCTION) {
    switch (step->operation) {
      RD_ARITHMETIC(RUN_LOOP)
      VECTOR_FUNCTIONS(RUN_LOOP)
    default:
      break;
    }
  }
  PointByPoint(step, data, n);
}

/* The slot for this strip. Unless `known`, the slot now holds the new argument, and needs its result. */
static int FindInMemo(RDMemo *memo, const RDStrip *strip, const double argument[], PetscBool *known)
{
  const double start = strip->x[strip->axis][0];
  const size_t size  = (size_t)strip->n * sizeof(double);
  int          slot  = 0;

  while (slot < RD_MEMO_SLOTS && (memo->key[slot].start != start || memo->key[slot].n != strip->n)) slot++;
  *known = (PetscBool)(slot < RD_MEMO_SLOTS && !memcmp(memo->argument[slot], argument, size));
  if (slot == RD_MEMO_SLOTS) {
    slot                  = memo->oldest;
    memo->oldest          = (slot + 1) % RD_MEMO_SLOTS;
    memo->key[slot].start = start;
    memo->key[slot].n     = strip->n;
  }
  if (!*known) memcpy(memo->argument[slot], argument, size);
  return slot;
}

static PetscReal *Output(const RDProgram *program, int r, PetscReal *const values[], PetscReal *const rates[])
{
  return r < program->num_values ? values[r] : rates[r - program->num_values];
}

VECTORIZED static void RunVectorSteps(const RDProgram *program, const RDPlan *plan, const RDStrip *strip, PetscReal *const values[],
                                      PetscReal *const rates[])
{
  const RDSubgraph *code = &program->code;
  const PetscInt    n    = strip->n;
  const size_t      size = (size_t)n * sizeof(double);
  double          **data = plan->data;

  for (int s = 0; s < plan->num_spread; s++) {
    const double value = plan->value[plan->spread[s]];

    for (int i = 0; i < RD_LANES; i++) data[plan->spread[s]][i] = value;
  }
  for (const RDStep *step = plan->vector_steps; step < plan->vector_steps + plan->num_vector_steps; step++) {
    PetscBool known = PETSC_FALSE;
    double   *kept  = step->memo ? step->memo->result[FindInMemo(step->memo, strip, data[step->operand[0]], &known)] : NULL;

    if (plan->output[step->result] >= 0) data[step->result] = Output(program, plan->output[step->result], values, rates);
    if (!known) RunVectorStep(step, data, n, program->reproducible);
    if (kept) memcpy(known ? data[step->result] : kept, known ? kept : data[step->result], size);
  }
  for (int r = 0; r < code->num_roots; r++) {
    const int    node   = code->roots[r];
    const double value  = plan->value[node];
    double      *output = Output(program, r, values, rates);

    if (plan->output[node] == r) continue;
    if (code->nodes[node].varies & plan->varying) memcpy(output, data[node], size);
    else
      for (PetscInt i = 0; i < n; i++) output[i] = value;
  }
}

static void RunScalarSteps(const RDPlan *plan)
{
#define RUN_BATCH(name, operands, formula)                                                                                                           \
  case OP_##name:                                                                                                                                    \
    for (; step < end; step++)                                                                                                                       \
      value[step->result] = RDOperate(OP_##name, value[step->operand[0]], value[step->operand[1]], value[step->operand[2]]);                         \
    break;
  const RDScalarStep *step  = plan->scalar_steps;
  double *const       value = plan->value;

  for (int b = 0; b < plan->num_batches; b++) {
    const RDScalarStep *const end = step + plan->batches[b].count;

    switch (plan->batches[b].operation) {
      RD_ARITHMETIC(RUN_BATCH)
      RD_FUNCTIONS(RUN_BATCH)
    default:
      break;
    }
  }
}

static const PetscReal *ListEntry(RDModel model, RDList list, int index, const RDStrip *strip)
{
  if (list == RD_RELAY_WIDTHS) return &model->relay_widths[index];
  if (list == RD_FIELD_TABLES) return RDFieldTableSample(model, &model->tables.entries[index], strip);
  return list == RD_MEASURES ? &model->measures[index].value : &model->measures[index].rate;
}

ALWAYS_INLINE const PetscReal *Input(RDModel model, int input, const RDStrip *strip, const PetscReal *const u[], const PetscReal *const udot[])
{
  if (input >= RD_INPUT_STATE) {
    static const PetscReal slack_of_derivatives = 0;
    const int              s                    = RDInputSpecies(input);

    if (RDInputQuantity(input) == RD_SLACK) return s < model->num_species ? &model->species[s].slack : &slack_of_derivatives;
    return RDInputQuantity(input) == RD_VALUE ? u[s] : udot[s];
  }
  if (input >= RD_INPUT_SPACING) return &strip->spacing[input - RD_INPUT_SPACING];
  if (input >= RD_INPUT_COORDINATE) return strip->x[input - RD_INPUT_COORDINATE];
  if (input >= 0) return input == RD_INPUT_TIME ? &strip->t : &model->time_rate;
  return ListEntry(model, RDInputList(input), RDInputIndex(input), strip);
}

PetscErrorCode RDProgramRun(RDProgram *program, const RDStrip *strip, const PetscReal *const u[], const PetscReal *const udot[],
                            PetscReal *const values[], PetscReal *const rates[])
{
  const int     kind = strip->n == 1 ? RD_PLAN_POINT : strip->axis < 0 ? RD_PLAN_SCATTERED : (int)strip->axis;
  const RDPlan *plan;
  double       *value;

  PetscFunctionBegin;
  if (!program->plans[kind]) PetscCall(RDProgramCreatePlan(program, kind));
  plan  = program->plans[kind];
  value = plan->value;
  for (const RDLoad *load = plan->loads; load < plan->loads + plan->num_loads; load++) {
    const PetscReal *input = Input(program->model, load->input, strip, u, udot);

    if (load->varies) plan->data[load->node] = (double *)input;
    else value[load->node] = *input;
  }
  RunScalarSteps(plan);
  if (kind != RD_PLAN_POINT) RunVectorSteps(program, plan, strip, values, rates);
  else
    for (int r = 0; r < program->code.num_roots; r++) *Output(program, r, values, rates) = value[program->code.roots[r]];
  PetscFunctionReturn(PETSC_SUCCESS);
}

void RDProgramTrace(const RDProgram *program, const RDStrip *point, const PetscReal *const u[], double values[])
{
  for (int i = 0; i < program->code.count; i++) {
    const RDNode *node = &program->code.nodes[i];
    const int    *k    = node->operand;

    if (node->operation == OP_CONSTANT) values[i] = node->value;
    else if (node->operation == OP_INPUT) values[i] = *Input(program->model, (int)node->value, point, u, u);
    else values[i] = RDOperate(node->operation, values[k[0]], values[k[1]], values[k[2]]);
  }
}
