/* The bounds are those of the computed values, so nothing is rounded outwards: rounding keeps a monotonic function monotonic. */
#include "range.h"

#define MAX_SAMPLES 5

static const RDRange NOTHING = {NAN, NAN}, EVERYTHING = {-INFINITY, INFINITY};

static PetscBool Contains(RDRange range, double value)
{
  return (PetscBool)(range.low <= value && value <= range.high);
}

static PetscBool IsWide(RDRange range)
{
  return (PetscBool)(range.low < range.high);
}

/* Whether the range holds offset + k period for a whole k */
static PetscBool ContainsMultiple(RDRange range, double offset, double period)
{
  return (PetscBool)(ceil((range.low - offset) / period) <= (range.high - offset) / period);
}

/* The ends, and those of -1, 0 and 1 that lie between. Most operations turn, and their domains end, nowhere else. */
static int Sample(RDRange range, double samples[MAX_SAMPLES])
{
  int count = 0;

  samples[count++] = range.low;
  if (!IsWide(range)) return count;
  samples[count++] = range.high;
  for (int value = -1; value <= 1; value++)
    if (Contains(range, value)) samples[count++] = value;
  return count;
}

static RDRange SampledRange(RDOperation operation, RDRange a, RDRange b)
{
  double    of_a[MAX_SAMPLES], of_b[MAX_SAMPLES];
  const int count_a = Sample(a, of_a), count_b = Sample(b, of_b);
  RDRange   range = NOTHING;

  for (int i = 0; i < count_a; i++)
    for (int j = 0; j < count_b; j++) {
      const double value = RDOperate(operation, of_a[i], of_b[j], 0);

      range = RDRangeHull(range, (RDRange){value, value});
    }
  return range;
}

/* Of a sine that has a crest there */
static RDRange WaveRange(RDRange sampled, RDRange a, double crest)
{
  return (RDRange){ContainsMultiple(a, crest + PETSC_PI, 2 * PETSC_PI) ? -1 : sampled.low,
                   ContainsMultiple(a, crest, 2 * PETSC_PI) ? 1 : sampled.high};
}

static RDRange ChoiceRange(RDRange condition, RDRange then, RDRange otherwise)
{
  return RDRangeHull(condition.low < 0 || condition.high > 0 ? then : NOTHING, Contains(condition, 0) ? otherwise : NOTHING);
}

RDRange RDRangeOperate(RDOperation operation, RDRange a, RDRange b, RDRange c)
{
  RDRange sampled;

  if (operation == OP_IF) return ChoiceRange(a, b, c);
  if (operation == OP_FINITE_OR_ZERO) return isnan(a.low) ? (RDRange){0, 0} : a;
  sampled = SampledRange(operation, a, b);
  if (!IsWide(a) && !IsWide(b)) return sampled;
  switch (operation) {
  case OP_DIVIDE:
  case OP_PERIODS:
  case OP_BERNOULLI:
    return Contains(b, 0) ? EVERYTHING : sampled;
  case OP_POWER:
    return a.low < 0 && (IsWide(b) || (b.low < 0 && a.high >= 0)) ? EVERYTHING : sampled;
  case OP_EQUAL:
  case OP_UNEQUAL:
    return a.low <= b.high && b.low <= a.high ? (RDRange){0, 1} : sampled;
  case OP_SIN:
    return WaveRange(sampled, a, PETSC_PI / 2);
  case OP_COS:
    return WaveRange(sampled, a, 0);
  case OP_TAN:
    return ContainsMultiple(a, PETSC_PI / 2, PETSC_PI) ? EVERYTHING : sampled;
  case OP_ATAN2:
    return Contains(a, 0) && b.low <= 0 ? (RDRange){-PETSC_PI, PETSC_PI} : sampled;
  case OP_TABLE:
    return RDCurveRange(b.low, a);
  case OP_MOD:
    return IsWide(RDRangeOperate(OP_PERIODS, a, b, c)) ? RDRangeHull(b, (RDRange){0, 0}) : sampled;
  default:
    return sampled;
  }
}

/* Of an operation on something unbounded, for which only zeros are worth the work */
static RDRange ZeroOrEverything(RDOperation operation, RDRange a, RDRange b, RDRange c)
{
  if (operation == OP_IF) return ChoiceRange(a, b, c);
  if (operation == OP_MULTIPLY && RDRangeIsZero(b)) return b;
  return (operation == OP_MULTIPLY || operation == OP_DIVIDE || operation == OP_NEGATE) && RDRangeIsZero(a) ? a : EVERYTHING;
}

void RDRangeEvaluate(const RDSubgraph *code, RDRange time, const RDRange box[3], RDRange ranges[])
{
  const unsigned unbounded = box ? RD_DEPENDS_ON_RUN : RD_DEPENDS_ON_RUN | RD_DEPENDS_ON_POSITION;

  for (int i = 0; i < code->count; i++) {
    const RDNode *node = &code->nodes[i];
    const int    *k    = node->operand;

    if (node->operation == OP_CONSTANT) ranges[i] = (RDRange){node->value, node->value};
    else if (node->depends & unbounded) ranges[i] = ZeroOrEverything(node->operation, ranges[k[0]], ranges[k[1]], ranges[k[2]]);
    else if (node->operation != OP_INPUT) ranges[i] = RDRangeOperate(node->operation, ranges[k[0]], ranges[k[1]], ranges[k[2]]);
    else ranges[i] = box && node->depends == RD_DEPENDS_ON_POSITION ? box[(int)node->value - RD_INPUT_COORDINATE] : time;
  }
}

static RDRange InputRange(int input, const RDRegion *region)
{
  if (input < 0) return EVERYTHING;
  if (input >= RD_INPUT_STATE && RDInputQuantity(input) == RD_SLACK) return (RDRange){0, INFINITY};
  if (input >= RD_INPUT_STATE) return region->species ? region->species[RDInputSpecies(input)] : EVERYTHING;
  if (input >= RD_INPUT_SPACING) return region->spacing[input - RD_INPUT_SPACING];
  return input >= RD_INPUT_COORDINATE ? region->box[input - RD_INPUT_COORDINATE] : region->time;
}

void RDRangeEvaluateOver(const RDSubgraph *code, const RDRegion *region, RDRange ranges[])
{
  for (int i = 0; i < code->count; i++) {
    const RDNode *node = &code->nodes[i];
    const int    *k    = node->operand;

    if (node->operation == OP_CONSTANT) ranges[i] = (RDRange){node->value, node->value};
    else if (node->operation == OP_INPUT) ranges[i] = InputRange((int)node->value, region);
    else ranges[i] = RDRangeOperate(node->operation, ranges[k[0]], ranges[k[1]], ranges[k[2]]);
    if (node->operation == OP_MULTIPLY && k[0] == k[1] && ranges[i].low < 0) ranges[i].low = 0;
  }
}
