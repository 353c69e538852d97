/*
  A step hides a pulse if some part takes a value inside it that is far outside those at its ends and thirds. Interval arithmetic finds where
  such a value may lie, and halving finds one. Only a value that is found counts, so loose bounds cost no steps.
*/
#include <float.h>
#include "pulses.h"
#include "range.h"

/* A part may leave the range of three samples by so many times its width. A parabola leaves it by a third. */
#define ALLOWED_EXCURSION 2
#define ROUNDOFF          (64 * DBL_EPSILON)
/* The intervals that one part may leave undecided in a step. A pulse takes two for each halving; more come from loose bounds. */
#define MAX_UNDECIDED 200
/* What a step of this part of t still hides is a pole or noise, and the part is no longer watched */
#define SHORTEST_STEP 1e-10

typedef struct {
  RDRange   ends, allowed; /* its values at the ends of the step, and those that it may take between */
  int       undecided;
  PetscBool is_abandoned;
} Part;

struct RDPulses {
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

PetscErrorCode RDModelSetPulses(RDModel model, RDGraph *graph, int count, const RDExpr expressions[])
{
  const unsigned both      = RD_DEPENDS_ON_TIME | RD_DEPENDS_ON_POSITION;
  PetscBool      travels   = PETSC_FALSE;
  int            num_parts = 0;
  RDSubgraph     all;
  RDExpr        *parts;

  PetscFunctionBegin;
  PetscCall(RDSubgraphCreate(graph, count, expressions, &all));
  PetscCall(PetscMalloc1(all.count, &parts));
  for (int i = 0; i < all.count; i++)
    if (all.nodes[i].depends == both && !Separates(all.nodes[i].operation)) travels = PETSC_TRUE;
  for (int i = 0; i < all.count; i++) {
    const RDNode *node = &all.nodes[i];

    if (node->operation != OP_INPUT && (node->depends == RD_DEPENDS_ON_TIME || (travels && node->depends == both)))
      parts[num_parts++] = all.source[i];
  }
  if (num_parts) {
    PetscCall(PetscNew(&model->pulses));
    model->pulses->travels = travels;
    PetscCall(RDSubgraphCreate(graph, num_parts, parts, &model->pulses->code));
    PetscCall(PetscCalloc2(num_parts, &model->pulses->parts, model->pulses->code.count, &model->pulses->ranges));
  }
  PetscCall(PetscFree(parts));
  PetscCall(RDSubgraphDestroy(&all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelDestroyPulses(RDModel model)
{
  PetscFunctionBegin;
  if (!model->pulses) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDSubgraphDestroy(&model->pulses->code));
  PetscCall(PetscFree2(model->pulses->parts, model->pulses->ranges));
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
static void SetAllowedRanges(struct RDPulses *pulses, const RDRange box[3], RDRange step)
{
  const double third = (step.high - step.low) / 3, times[] = {step.low, step.high, step.low + third, step.high - third};

  for (int k = 0; k < 4; k++) {
    RDRangeEvaluate(&pulses->code, (RDRange){times[k], times[k]}, box, pulses->ranges);
    for (int p = 0; p < pulses->code.num_roots; p++) {
      Part         *part  = &pulses->parts[p];
      const RDRange range = RangeOf(pulses, p);

      if (k < 2) part->ends = k == 0 ? range : RDRangeHull(part->ends, range);
      else if (k == 2) part->allowed = Widened(RDRangeHull(part->ends, range));
      else {
        const RDRange other = Widened(RDRangeHull(part->ends, range));

        part->allowed = (RDRange){fmax(part->allowed.low, other.low), fmin(part->allowed.high, other.high)};
      }
      part->undecided = 0;
    }
  }
}

static PetscBool LeavesAllowedRange(const struct RDPulses *pulses, int p)
{
  const Part   *part  = &pulses->parts[p];
  const RDRange range = RangeOf(pulses, p);

  if (part->is_abandoned || part->undecided > MAX_UNDECIDED) return PETSC_FALSE;
  return (PetscBool)(range.low < part->allowed.low || range.high > part->allowed.high);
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
    if (LeavesAllowedRange(pulses, p)) return p;
  found = FindPulse(pulses, box, (RDRange){interval.low, middle});
  return found >= 0 ? found : FindPulse(pulses, box, (RDRange){middle, interval.high});
}

PetscBool RDModelHidesPulse(RDModel model, PetscReal start, PetscReal end)
{
  struct RDPulses *pulses = model->pulses;
  /* The whole domain, and two corners for a pulse that passes a wall */
  const PetscReal *const corners[][2] = {{model->lower, model->upper}, {model->lower, model->lower}, {model->upper, model->upper}};

  if (!pulses || end <= start) return PETSC_FALSE;
  for (int k = 0; k < (pulses->travels ? 3 : 1); k++) {
    RDRange box[3];
    int     found;

    for (int axis = 0; axis < 3; axis++) box[axis] = (RDRange){corners[k][0][axis], corners[k][1][axis]};
    SetAllowedRanges(pulses, box, (RDRange){start, end});
    found = FindPulse(pulses, box, (RDRange){start, end});
    if (found < 0) continue;
    if (end - start < SHORTEST_STEP * fabs(end)) pulses->parts[found].is_abandoned = PETSC_TRUE;
    return PETSC_TRUE;
  }
  return PETSC_FALSE;
}
