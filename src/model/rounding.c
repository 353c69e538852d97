/*
  The round-off of expressions, by running error analysis. The magnitude of a node is its round-off over the machine's epsilon: that of
  1 - cos(t) is about 2, however small its value. No step can follow a species to below the round-off of its rate.
*/
#include "inspect.h"
#include "program.h"

/* The part of its magnitude by which an argument is moved to find a function's slope */
#define PROBE 1e-13
/* The time is exact, but for the place of a stage between two numbers. This part of it is ten round-offs at the run's margin. */
#define MAGNITUDE_OF_TIME 1e-2
/* The relative magnitude of a denominator counts up to this. Beyond it the tolerance would grow toward a pole, and hide it. */
#define NEAR_POLE 1e6
/* The forcing is sampled so often, at distances ahead that shrink by this factor. The end itself may be a pole. */
#define SAMPLES_AHEAD 40
#define SAMPLE_RATIO  0.75

static double Magnitude(const RDNode *node, double value, const double values[], const double magnitudes[])
{
  const int   *k = node->operand;
  const double a = values[k[0]], b = values[k[1]], of_a = magnitudes[k[0]], of_b = magnitudes[k[1]];

  switch (node->operation) {
  case OP_CONSTANT:
    return 0;
  case OP_INPUT:
    return node->value == RD_INPUT_TIME ? MAGNITUDE_OF_TIME * fabs(value) : fabs(value);
  case OP_ADD:
  case OP_SUBTRACT:
    return of_a + of_b + fabs(value);
  case OP_MULTIPLY:
    return of_a * fabs(b) + fabs(a) * of_b;
  case OP_DIVIDE:
    return of_a / fabs(b) + fabs(value) * fmin(of_b / fabs(b), NEAR_POLE);
  case OP_IF:
    return magnitudes[k[a != 0 ? 1 : 2]];
  case OP_MIN:
  case OP_MAX:
    return value == a ? of_a : of_b;
  case OP_NEGATE:
  case OP_ABS:
  case OP_LIFT:
    return of_a;
  case OP_TABLE:
    return fabs(value) + (RDCurveDerivative(b) ? of_a * fabs(RDCurveValue(RDCurveDerivative(b), a)) : 0);
  case OP_FLOOR:
  case OP_CEIL:
  case OP_MOD:
    return fabs(value);
  default:
    if (node->operation != OP_SQRT && node->operation < OP_FIRST_FUNCTION) return fabs(value);
    return fabs(value) + fabs(RDOperate(node->operation, a + PROBE * of_a, b, 0) - value) / PROBE;
  }
}

/* Marks the nodes that are free of the species, depend on t, and reach a root through sums and products with the species alone */
static void MarkForcing(const RDSubgraph *code, PetscBool is_linear[])
{
  for (int r = 0; r < code->num_roots; r++) is_linear[code->roots[r]] = PETSC_TRUE;
  for (int i = code->count - 1; i > 0; i--) {
    const RDNode     *node      = &code->nodes[i];
    const RDOperation operation = node->operation;
    const int         operands =
        operation == OP_ADD || operation == OP_SUBTRACT || operation == OP_MULTIPLY ? 2 : operation == OP_NEGATE || operation == OP_DIVIDE;

    if (!is_linear[i]) continue;
    for (int k = 0; k < operands && node->depends & RD_DEPENDS_ON_RUN; k++) is_linear[node->operand[k]] = PETSC_TRUE;
    is_linear[i] = (PetscBool)(node->depends & RD_DEPENDS_ON_TIME && !(node->depends & RD_DEPENDS_ON_RUN));
  }
}

/* Raises the magnitudes of the forcing to values that it is seen to take up to the time `end`. Bounds would not do, since they can be far too high. */
static void LookAhead(const RDSubgraph *code, const PetscBool is_forcing[], PetscReal now, PetscReal end, double values[], double peaks[])
{
  double distance = end - now;

  for (int sample = 0; sample < SAMPLES_AHEAD; sample++) {
    distance *= SAMPLE_RATIO;
    for (int i = 0; i < code->count; i++) {
      const RDNode *node = &code->nodes[i];
      const int    *k    = node->operand;

      if (!(node->depends & RD_DEPENDS_ON_TIME) || node->depends & RD_DEPENDS_ON_RUN) continue;
      values[i] = node->operation == OP_INPUT ? now + distance : RDOperate(node->operation, values[k[0]], values[k[1]], values[k[2]]);
      if (is_forcing[i] && isfinite(values[i])) peaks[i] = fmax(peaks[i], fabs(values[i]));
    }
  }
}

PetscErrorCode RDModelRounding(RDModel model, PetscInt species, RDSide side, const RDStripState *point, PetscReal ahead, PetscReal results[])
{
  const RDProgram *program = side == RD_ALL_SIDES ? model->sharp.values : model->species[species].boundary[side].ctx;
  const PetscInt   count   = side == RD_ALL_SIDES ? model->num_species : 1;
  double          *values, *magnitudes, *peaks;
  PetscBool       *is_forcing;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(results, count));
  if (!model->text || !program) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(
      PetscCalloc4(program->code.count, &values, program->code.count, &magnitudes, program->code.count, &is_forcing, program->code.count, &peaks));
  RDProgramTrace(program, &point->strip, point->u, values);
  if (ahead > point->strip.t && model->pulses) {
    MarkForcing(&program->code, is_forcing);
    LookAhead(&program->code, is_forcing, point->strip.t, ahead, values, peaks);
    RDProgramTrace(program, &point->strip, point->u, values);
  }
  for (int i = 0; i < program->code.count; i++) {
    magnitudes[i] = Magnitude(&program->code.nodes[i], values[i], values, magnitudes);
    if (!isfinite(magnitudes[i])) magnitudes[i] = isfinite(values[i]) ? fabs(values[i]) : 0;
    magnitudes[i] = fmax(magnitudes[i], peaks[i]);
  }
  for (PetscInt r = 0; r < count; r++) results[r] = magnitudes[program->code.roots[r]];
  PetscCall(PetscFree4(values, magnitudes, is_forcing, peaks));
  PetscFunctionReturn(PETSC_SUCCESS);
}
