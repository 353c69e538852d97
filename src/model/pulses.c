/*
  A step hides a pulse if some part takes a value inside it that is far outside those at its ends and thirds. Interval arithmetic finds where
  such a value may lie, and halving finds one. Only a value that is found counts, so loose bounds cost no steps.

  A pulse can also be made of two ramps that never meet in one part, as in u + tanh(t - 1) - tanh(t - 2). So a step may hide no ramp either.
*/
#include <float.h>
#include "pulses.h"
#include "setup.h"

/* A part may leave the range of three samples by so many times its width. A parabola leaves it by a third. */
#define ALLOWED_EXCURSION 2
#define ROUNDOFF          (64 * DBL_EPSILON)
/* A ramp lasts from this part of its rise to as much below its top */
#define RAMP_FOOT 0.1
/* The intervals that one part may leave undecided in a step. A pulse takes two for each halving; more come from loose bounds. */
#define MAX_UNDECIDED 200
/* What a step of this part of t, or of the round-off of the whole run, still hides is a pole or noise, and the part is no longer watched */
#define SHORTEST_STEP 1e-10

/* Of a step: its ends, then its thirds */
#define NUM_SAMPLES 4

typedef struct {
  int       owner; /* its node in the terms */
  PetscBool may_ramp, is_abandoned;
  RDRange   samples[NUM_SAMPLES], allowed;
  int       undecided; /* intervals of this step; the part is left out of its search from MAX_UNDECIDED on */
} Part;

struct RDPulses {
  RDTerms   *terms;
  RDSubgraph code; /* its roots are the parts */
  Part      *parts;
  RDRange   *ranges;  /* of its nodes */
  PetscBool  travels; /* some part depends on the position too */
};

/* A sum or a product of a function of t and one of the position has only the pulses of the former */
static PetscBool Separates(RDOperation operation)
{
  return (PetscBool)(operation == OP_ADD || operation == OP_SUBTRACT || operation == OP_MULTIPLY || operation == OP_NEGATE);
}

/* What to watch of a node; RD_ZERO for nothing. A divisor such as 1 + exp(t) shows its ramp only in its reciprocal. */
static RDExpr PartOf(RDGraph *graph, RDExpr expr, PetscBool travels)
{
  const RDNode node = RDGraphNode(graph, expr);

  if (node.operation == OP_INPUT) return RD_ZERO;
  if (node.depends == RD_DEPENDS_ON_TIME || (travels && node.depends == (RD_DEPENDS_ON_TIME | RD_DEPENDS_ON_POSITION))) return expr;
  if (node.operation != OP_DIVIDE || RDGraphNode(graph, node.operand[1]).depends != RD_DEPENDS_ON_TIME) return RD_ZERO;
  return RDBinary(graph, DIVIDE, RD_ONE, node.operand[1]);
}

PetscErrorCode RDModelSetPulses(RDModel model, RDGraph *graph)
{
  const RDSubgraph *all = &model->terms->code;
  struct RDPulses  *pulses;
  RDExpr           *parts;
  int               count = 0;

  PetscFunctionBegin;
  PetscCall(PetscNew(&model->pulses));
  pulses        = model->pulses;
  pulses->terms = model->terms;
  for (int i = 0; i < all->count; i++)
    if (all->nodes[i].depends == (RD_DEPENDS_ON_TIME | RD_DEPENDS_ON_POSITION) && !Separates(all->nodes[i].operation)) pulses->travels = PETSC_TRUE;
  PetscCall(PetscMalloc1(all->count, &parts));
  for (int i = 0; i < all->count; i++) {
    const RDExpr part = PartOf(graph, all->source[i], pulses->travels);
    const RDNode node = RDGraphNode(graph, part);

    if (part == RD_ZERO) continue;
    PetscCall(RDArrayGrow((size_t)count, sizeof(Part), &pulses->parts));
    /* A sum or a product has the ramps of its operands, and false ones where it rounds */
    pulses->parts[count] = (Part){.owner = i, .may_ramp = (PetscBool)(node.depends == RD_DEPENDS_ON_TIME && !Separates(node.operation))};
    parts[count++]       = part;
  }
  PetscCall(RDSubgraphCreate(graph, count, parts, &pulses->code));
  PetscCall(PetscMalloc1(pulses->code.count, &pulses->ranges));
  PetscCall(PetscFree(parts));
  if (!count) PetscCall(RDModelDestroyPulses(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelDestroyPulses(RDModel model)
{
  PetscFunctionBegin;
  if (!model->pulses) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDSubgraphDestroy(&model->pulses->code));
  PetscCall(PetscFree(model->pulses->parts));
  PetscCall(PetscFree(model->pulses->ranges));
  PetscCall(PetscFree(model->pulses));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The range of a part by the last bounds */
static RDRange RangeOf(const struct RDPulses *pulses, int p)
{
  return pulses->ranges[pulses->code.roots[p]];
}

static RDRange Widened(RDRange seen)
{
  const double margin = ALLOWED_EXCURSION * (seen.high - seen.low) + ROUNDOFF * fmax(fabs(seen.low), fabs(seen.high));

  return (RDRange){seen.low - margin, seen.high + margin};
}

/* The ends with either third must show a value. Methods sample a step at different times, but none misses what is that broad. */
static void SampleStep(struct RDPulses *pulses, const RDRange box[3], RDRange step)
{
  const double third = (step.high - step.low) / 3, times[NUM_SAMPLES] = {step.low, step.high, step.low + third, step.high - third};

  for (int k = 0; k < NUM_SAMPLES; k++) {
    RDRangeEvaluate(&pulses->code, (RDRange){times[k], times[k]}, box, pulses->ranges);
    for (int p = 0; p < pulses->code.num_roots; p++) pulses->parts[p].samples[k] = RangeOf(pulses, p);
  }
  for (int p = 0; p < pulses->code.num_roots; p++) {
    Part         *part  = &pulses->parts[p];
    const RDRange ends  = RDRangeHull(part->samples[0], part->samples[1]);
    const RDRange early = Widened(RDRangeHull(ends, part->samples[2])), late = Widened(RDRangeHull(ends, part->samples[3]));

    part->allowed   = (RDRange){fmax(early.low, late.low), fmin(early.high, late.high)};
    part->undecided = part->is_abandoned ? MAX_UNDECIDED : 0;
  }
}

static PetscBool LeavesAllowedRange(const struct RDPulses *pulses, int p)
{
  const Part   *part  = &pulses->parts[p];
  const RDRange range = RangeOf(pulses, p);

  return (PetscBool)(part->undecided < MAX_UNDECIDED && (range.low < part->allowed.low || range.high > part->allowed.high));
}

static PetscBool HasEffect(struct RDPulses *pulses, int p, RDRange time)
{
  RDTermsFindEffects(pulses->terms, time);
  return pulses->terms->has_effect[pulses->parts[p].owner];
}

/* A part that leaves its allowed range at some time of the interval; -1 if none is found */
static int FindPulse(struct RDPulses *pulses, const RDRange box[3], RDRange interval)
{
  const double middle    = interval.low + (interval.high - interval.low) / 2;
  PetscBool    may_leave = PETSC_FALSE;
  int          found;

  RDRangeEvaluate(&pulses->code, interval, box, pulses->ranges);
  for (int p = 0; p < pulses->code.num_roots; p++) {
    if (!LeavesAllowedRange(pulses, p)) continue;
    may_leave = PETSC_TRUE;
    pulses->parts[p].undecided++;
  }
  if (!may_leave || middle == interval.low || middle == interval.high) return -1;
  RDRangeEvaluate(&pulses->code, (RDRange){middle, middle}, box, pulses->ranges);
  for (int p = 0; p < pulses->code.num_roots; p++)
    if (LeavesAllowedRange(pulses, p) && HasEffect(pulses, p, interval)) return p;
  found = FindPulse(pulses, box, (RDRange){interval.low, middle});
  return found >= 0 ? found : FindPulse(pulses, box, (RDRange){middle, interval.high});
}

/* The part of its change over the step that a part has made at a value */
static double Progress(const Part *part, double value)
{
  return (value - part->samples[0].low) / (part->samples[1].low - part->samples[0].low);
}

/* Brackets a time at which a part has made that progress, to a tenth of its distance from the ends of the step */
static RDRange TimeOfProgress(struct RDPulses *pulses, int p, RDRange step, double progress)
{
  RDRange bracket = step;

  for (int k = 0; k < DBL_MANT_DIG && 10 * (bracket.high - bracket.low) > fmin(bracket.low - step.low, step.high - bracket.high); k++) {
    const double middle = bracket.low + (bracket.high - bracket.low) / 2;

    RDRangeEvaluate(&pulses->code, (RDRange){middle, middle}, NULL, pulses->ranges);
    if (Progress(&pulses->parts[p], RangeOf(pulses, p).low) < progress) bracket.low = middle;
    else bracket.high = middle;
  }
  return bracket;
}

/* A part whose ramp is shorter than its distance from either end of the step; -1 if there is none. An exponential has no such ramp. */
static int FindRamp(struct RDPulses *pulses, RDRange step)
{
  for (int p = 0; p < pulses->code.num_roots; p++) {
    const Part  *part  = &pulses->parts[p];
    const double first = part->samples[0].low, last = part->samples[1].low;
    RDRange      ramp;

    if (!part->may_ramp || part->is_abandoned || !(RAMP_FOOT * fabs(last - first) > ROUNDOFF * fabs(first)) || !isfinite(last)) continue;
    if (Progress(part, part->samples[2].low) > RAMP_FOOT && Progress(part, part->samples[3].low) < 1 - RAMP_FOOT) continue;
    ramp = RDRangeHull(TimeOfProgress(pulses, p, step, RAMP_FOOT), TimeOfProgress(pulses, p, step, 1 - RAMP_FOOT));
    if (ramp.high - ramp.low < fmin(ramp.low - step.low, step.high - ramp.high) && HasEffect(pulses, p, step)) return p;
  }
  return -1;
}

PetscBool RDModelMayHavePulses(RDModel model)
{
  return (PetscBool)(model->pulses != NULL);
}

PetscBool RDModelHidesPulse(RDModel model, PetscReal start, PetscReal end, PetscBool sees_start)
{
  /* The whole domain, and two corners for a pulse that passes a wall */
  const PetscReal *const corners[][2] = {{model->lower, model->upper}, {model->lower, model->lower}, {model->upper, model->upper}};
  const RDRange          step         = {start, end};
  const RDRange          seen         = {sees_start ? start : start + (end - start) / 6, end};
  const double           shortest     = SHORTEST_STEP * fabs(end) + DBL_EPSILON * (model->end_time - model->start_time);
  struct RDPulses       *pulses       = model->pulses;
  int                    found        = -1;

  if (!pulses || end <= start) return PETSC_FALSE;
  for (int k = 0; k < (pulses->travels ? 3 : 1) && found < 0; k++) {
    RDRange box[3];

    for (int axis = 0; axis < 3; axis++) box[axis] = (RDRange){corners[k][0][axis], corners[k][1][axis]};
    SampleStep(pulses, box, seen);
    found = FindPulse(pulses, box, step);
  }
  if (found < 0) found = FindRamp(pulses, seen);
  if (found >= 0 && end - start < shortest) pulses->parts[found].is_abandoned = PETSC_TRUE;
  return (PetscBool)(found >= 0);
}
