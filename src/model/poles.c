/*
  The poles of the reactions. Beyond the pole of -u/(u + K) lies a smooth and false solution, which a long step can reach unseen.

  A step has crossed a pole if a factor of a denominator has changed its sign, and a reaction grows without bound where that factor vanishes
  on the line between the two states. The second test lets sin(u)/u and if(u > 0, 1/u, 0) pass.
*/
#include "analysis.h"
#include "program.h"
#include "range.h"
#include "setup.h"

#define MAX_HALVINGS 200
/* Distances from the zero, in widths of its bracket. Between them a simple pole grows a thousandfold, and GROWTH is far above any noise. */
#define NEAR   1e3
#define FAR    1e6
#define GROWTH 30
/* A factor is left out of a search after so many harmless zeros */
#define MAX_TESTS 8

typedef struct {
  RDExpr quotient; /* that it divides */
  int    tests;    /* in this search */
} Factor;

struct RDPoles {
  int         count;
  Factor     *factors;
  RDExpr     *expressions; /* of the factors */
  RDProgram  *program;     /* which computes them */
  RDRange    *ranges;      /* of its nodes */
  PetscReal  *storage;
  PetscReal **rows; /* for the factors at two states */
};

static PetscErrorCode AddFactor(struct RDPoles *poles, RDExpr factor, RDExpr quotient)
{
  PetscFunctionBegin;
  PetscCall(RDArrayGrow((size_t)poles->count, sizeof(Factor), &poles->factors));
  PetscCall(RDArrayGrow((size_t)poles->count, sizeof(RDExpr), &poles->expressions));
  poles->factors[poles->count]       = (Factor){quotient, 0};
  poles->expressions[poles->count++] = factor;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The operands that a node is zero with, as a count from the first */
static int CountFactors(RDOperation operation)
{
  return operation == OP_MULTIPLY ? 2 : operation == OP_NEGATE || operation == OP_ABS || operation == OP_DIVIDE || operation == OP_POWER;
}

/* Lists the factors of all denominators that depend on the species and can have either sign. quotients[i] is what node i divides, or RD_ZERO. */
static PetscErrorCode FindFactors(struct RDPoles *poles, RDGraph *graph, const RDSubgraph *code, const RDRange ranges[], RDExpr quotients[])
{
  PetscFunctionBegin;
  for (int i = code->count - 1; i > 0; i--) {
    const RDNode *node = &code->nodes[i];
    const int    *k    = node->operand;

    if (!(node->varies & RD_VARIES_WITH_STATE)) continue;
    if (node->operation == OP_DIVIDE) quotients[k[1]] = code->source[i];
    if (node->operation == OP_POWER && ranges[k[1]].low < 0) quotients[k[0]] = code->source[i];
    if (node->operation == OP_TAN) PetscCall(AddFactor(poles, RDUnary(graph, COS, code->source[k[0]]), code->source[i]));
    if (quotients[i] == RD_ZERO) continue;
    for (int j = 0; j < CountFactors(node->operation); j++) quotients[k[j]] = quotients[i];
    if (!CountFactors(node->operation) && ranges[i].low < 0 && ranges[i].high > 0) PetscCall(AddFactor(poles, code->source[i], quotients[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelSetPoles(RDModel model, RDGraph *graph)
{
  const RDRange     any      = {-INFINITY, INFINITY};
  const RDRegion    anywhere = {any, {any, any, any}, .spacing = {any, any, any}};
  const RDSubgraph *code;
  struct RDPoles   *poles;
  RDRange          *ranges;
  RDExpr           *quotients;
  size_t            pitch = model->dim ? RD_STRIP_MAX : 1;

  PetscFunctionBegin;
  if (!model->sharp.values) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(&model->poles));
  poles = model->poles;
  code  = &model->sharp.values->code;
  PetscCall(PetscCalloc2(code->count, &ranges, code->count, &quotients));
  RDRangeEvaluateOver(code, &anywhere, ranges);
  PetscCall(FindFactors(poles, graph, code, ranges, quotients));
  PetscCall(PetscFree2(ranges, quotients));
  if (!poles->count) PetscFunctionReturn(RDModelDestroyPoles(model));
  PetscCall(RDProgramCreate(model, graph, poles->count, poles->count, poles->expressions, &poles->program));
  PetscCall(PetscMalloc3(poles->program->code.count, &poles->ranges, 2 * pitch * poles->count, &poles->storage, 2 * poles->count, &poles->rows));
  for (int row = 0; row < 2 * poles->count; row++) poles->rows[row] = poles->storage + pitch * row;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelDestroyPoles(RDModel model)
{
  PetscFunctionBegin;
  if (!model->poles) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(model->poles->factors));
  PetscCall(PetscFree(model->poles->expressions));
  PetscCall(PetscFree3(model->poles->ranges, model->poles->storage, model->poles->rows));
  PetscCall(PetscFree(model->poles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool RDModelMayHavePoles(RDModel model)
{
  return (PetscBool)(model->poles != NULL);
}

PetscBool RDModelMayHavePoleIn(RDModel model, const RDRegion *region)
{
  struct RDPoles *poles = model->poles;

  if (!poles) return PETSC_FALSE;
  for (int k = 0; k < poles->count; k++) poles->factors[k].tests = 0;
  /* A single point is searched sooner than bounded */
  if (!model->dim) return PETSC_TRUE;
  RDRangeEvaluateOver(&poles->program->code, region, poles->ranges);
  for (int k = 0; k < poles->count; k++) {
    const RDRange range = poles->ranges[poles->program->code.roots[k]];

    if (range.low < 0 && range.high > 0) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/* The line between two states at one point. A place on it holds the species and then the time. */
typedef struct {
  RDModel           model;
  RDStrip           point;
  PetscReal        *ends[2]; /* of the bracket around a zero */
  PetscReal        *place;
  const PetscReal **rows;   /* of the species at that place */
  double           *values; /* of the nodes of a program there */
  PetscReal        *rates[3];
} Line;

/* Evaluates a program so many widths of the bracket from its first end */
static void TraceAt(Line *line, const RDProgram *program, PetscReal distance)
{
  const PetscInt n = line->model->num_species;

  for (PetscInt s = 0; s <= n; s++) line->place[s] = line->ends[0][s] + distance * (line->ends[1][s] - line->ends[0][s]);
  line->point.t = line->place[n];
  RDProgramTrace(program, &line->point, line->rows, line->values);
}

static void MeasureRates(Line *line, PetscReal distance, PetscReal rates[])
{
  const RDProgram *program = line->model->sharp.values;

  TraceAt(line, program, distance);
  for (PetscInt s = 0; s < line->model->num_species; s++) rates[s] = fabs(line->values[program->code.roots[s]]);
}

/* Halves the bracket until the factor, whose values at its ends are given, cannot tell its middle from an end */
static void Bisect(Line *line, int factor, double at_ends[2])
{
  const RDProgram *program = line->model->poles->program;

  for (int halvings = 0; halvings < MAX_HALVINGS; halvings++) {
    double value;
    int    end;

    TraceAt(line, program, 0.5);
    value = line->values[program->code.roots[factor]];
    end   = value == 0 || (value > 0) != (at_ends[0] > 0);
    if (value == at_ends[end]) return;
    at_ends[end] = value;
    memcpy(line->ends[end], line->place, sizeof(PetscReal) * (size_t)(line->model->num_species + 1));
  }
}

/* A species whose reaction has a pole where the factor vanishes, and matters at the far end of the line; -1 if there is none */
static PetscInt FindUnboundedSpecies(Line *line, int factor, double at_ends[2], const PetscReal negligible[])
{
  PetscReal *const beyond = line->rates[0], *const near = line->rates[1], *const far = line->rates[2];

  MeasureRates(line, 1, beyond);
  Bisect(line, factor, at_ends);
  for (int side = -1; side <= 1; side += 2) {
    MeasureRates(line, side * NEAR, near);
    MeasureRates(line, side * FAR, far);
    for (PetscInt s = 0; s < line->model->num_species; s++)
      if (near[s] > GROWTH * far[s] && beyond[s] > negligible[s]) return s;
  }
  return -1;
}

static PetscErrorCode TestZero(RDModel model, const RDStripState states[2], PetscInt i, int factor, const PetscReal negligible[], PetscInt *species)
{
  const struct RDPoles *poles = model->poles;
  const PetscInt        n = model->num_species, nodes = PetscMax(poles->program->code.count, model->sharp.values->code.count);
  Line                  line = {.model = model, .point = states[0].strip};
  PetscReal            *storage;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(6 * (n + 1), &storage, n, &line.rows, nodes, &line.values));
  line.place = storage;
  for (int k = 0; k < 3; k++) line.rates[k] = storage + (k + 1) * (n + 1);
  for (int end = 0; end < 2; end++) {
    line.ends[end] = storage + (end + 4) * (n + 1);
    for (PetscInt s = 0; s < n; s++) line.ends[end][s] = states[end].u[s][i];
    line.ends[end][n] = states[end].strip.t;
  }
  for (PetscInt s = 0; s < n; s++) line.rows[s] = &line.place[s];
  for (int axis = 0; axis < 3; axis++) line.point.x[axis] += i;
  *species = FindUnboundedSpecies(&line, factor, (double[]){poles->rows[factor][i], poles->rows[poles->count + factor][i]}, negligible);
  PetscCall(PetscFree3(storage, line.rows, line.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelFindPole(RDModel model, const RDStripState states[2], const PetscReal negligible[], RDPole *pole)
{
  struct RDPoles *poles = model->poles;

  PetscFunctionBegin;
  pole->point = -1;
  for (int end = 0; end < 2; end++)
    PetscCall(RDProgramRun(poles->program, &states[end].strip, states[end].u, NULL, poles->rows + end * poles->count, NULL));
  for (int k = 0; k < poles->count; k++) {
    const PetscReal *before = poles->rows[k], *after = poles->rows[poles->count + k];

    for (PetscInt i = 0; i < states[0].strip.n && poles->factors[k].tests < MAX_TESTS; i++) {
      if (!((before[i] > 0 && after[i] < 0) || (before[i] < 0 && after[i] > 0))) continue;
      poles->factors[k].tests++;
      PetscCall(TestZero(model, states, i, k, negligible, &pole->species));
      if (pole->species < 0) continue;
      pole->point      = i;
      pole->expression = RDModelOrigin(model, poles->factors[k].quotient);
      PetscFunctionReturn(PETSC_SUCCESS);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
