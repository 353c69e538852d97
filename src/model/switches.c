/*
  Each operation that can switch gets a branch: an expression in t that is constant between its switches. The search walks along t in
  intervals, and halves each over which interval arithmetic cannot show that all branches stay as they are.
*/
#include <float.h>
#include "switches.h"

/* A branch that keeps so many intervals undecided, with no switch found, compares two expressions that are equal or nearly so */
#define MAX_UNDECIDED 1000000
/* One that switches so many times in a row, each within this part of the run from the last, follows round-off */
#define MAX_RAPID_SWITCHES 100000
#define RAPID_GAP          1e-9

typedef struct {
  double    value, since;
  int       undecided, rapid_switches;
  PetscBool is_abandoned;
  PetscBool had_effect; /* at the last switch. It is then taken to have one, since to find out takes a pass over all terms. */
} Branch;

struct RDSwitches {
  RDTerms   *terms;
  int       *owners; /* of each branch, the node of the terms that switches */
  RDSubgraph code;   /* its roots are the branches */
  Branch    *branches;
  RDRange   *ranges; /* of its nodes */
  PetscBool  has_begun;
  double     position; /* the search has covered all times up to here */
  double     last;     /* the last switch that it found; infinite once there are no more */
};

/* RD_ZERO for an operation that is smooth */
static RDExpr BranchOf(RDGraph *graph, RDExpr expr)
{
  const RDNode node = RDGraphNode(graph, expr);
  const RDExpr a = node.operand[0], b = node.operand[1];

  switch (node.operation) {
  case OP_LESS:
  case OP_LESS_EQUAL:
  case OP_EQUAL:
  case OP_UNEQUAL:
  case OP_NOT:
  case OP_SIGN:
  case OP_HEAVISIDE:
  case OP_FLOOR:
  case OP_CEIL:
    return expr;
  case OP_MIN:
  case OP_MAX:
    return RDBinary(graph, LESS, a, b);
  case OP_ABS:
  case OP_ATAN2:
    return RDBinary(graph, LESS, a, RD_ZERO);
  case OP_TABLE:
    return RDBinary(graph, PIECE, a, b);
  case OP_MOD:
    return RDBinary(graph, PERIODS, a, b);
  default: /* the condition of an if() is zero for a while only by a switch of its own */
    return RD_ZERO;
  }
}

PetscErrorCode RDModelSetSwitches(RDModel model, RDGraph *graph)
{
  const RDSubgraph  *all = &model->terms->code;
  struct RDSwitches *switches;
  RDExpr            *branches;
  int                count = 0;

  PetscFunctionBegin;
  PetscCall(PetscNew(&model->switches));
  switches        = model->switches;
  switches->terms = model->terms;
  PetscCall(PetscMalloc1(all->count, &switches->owners));
  PetscCall(PetscMalloc1(all->count, &branches));
  for (int i = 0; i < all->count; i++) {
    branches[count] = all->nodes[i].depends == RD_DEPENDS_ON_TIME ? BranchOf(graph, all->source[i]) : RD_ZERO;
    if (branches[count] != RD_ZERO) switches->owners[count++] = i;
  }
  PetscCall(RDSubgraphCreate(graph, count, branches, &switches->code));
  PetscCall(PetscCalloc2(count, &switches->branches, switches->code.count, &switches->ranges));
  PetscCall(PetscFree(branches));
  if (!count) PetscCall(RDModelDestroySwitches(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelDestroySwitches(RDModel model)
{
  PetscFunctionBegin;
  if (!model->switches) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDSubgraphDestroy(&model->switches->code));
  PetscCall(PetscFree2(model->switches->branches, model->switches->ranges));
  PetscCall(PetscFree(model->switches->owners));
  PetscCall(PetscFree(model->switches));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By the last bounds */
static PetscBool MayHaveChanged(const struct RDSwitches *switches, int b)
{
  const Branch *branch = &switches->branches[b];
  const RDRange range  = switches->ranges[switches->code.roots[b]];

  if (branch->is_abandoned || (isnan(branch->value) && isnan(range.low))) return PETSC_FALSE;
  return (PetscBool)(range.low != branch->value || range.high != branch->value);
}

/* Whether all branches that have an effect keep their values from the position up to t */
static PetscBool StaysUpTo(struct RDSwitches *switches, double t, PetscBool *gave_up)
{
  PetscBool stays = PETSC_TRUE, knows_effects = PETSC_FALSE;

  RDRangeEvaluate(&switches->code, (RDRange){switches->position, t}, NULL, switches->ranges);
  for (int b = 0; b < switches->code.num_roots; b++) {
    if (!MayHaveChanged(switches, b)) continue;
    if (!switches->branches[b].had_effect) {
      if (!knows_effects) RDTermsFindEffects(switches->terms, (RDRange){switches->position, t});
      knows_effects = PETSC_TRUE;
      if (!switches->terms->has_effect[switches->owners[b]]) continue;
    }
    stays = PETSC_FALSE;
    if (++switches->branches[b].undecided > MAX_UNDECIDED) *gave_up = switches->branches[b].is_abandoned = PETSC_TRUE;
  }
  return stays;
}

/* Takes the branches' values at the position, and says whether any has changed that had an effect since `start` */
static PetscBool Update(struct RDSwitches *switches, double start, double span, PetscBool *gave_up)
{
  const double t       = switches->position;
  PetscBool    changed = PETSC_FALSE;

  RDTermsFindEffects(switches->terms, (RDRange){start, t});
  RDRangeEvaluate(&switches->code, (RDRange){t, t}, NULL, switches->ranges);
  for (int b = 0; b < switches->code.num_roots; b++) {
    Branch *branch = &switches->branches[b];

    branch->had_effect = switches->terms->has_effect[switches->owners[b]];
    if (!MayHaveChanged(switches, b)) continue;
    if (branch->had_effect) changed = PETSC_TRUE;
    *branch = (Branch){.value          = switches->ranges[switches->code.roots[b]].low,
                       .since          = t,
                       .had_effect     = branch->had_effect,
                       .rapid_switches = t - branch->since < RAPID_GAP * span ? branch->rapid_switches + 1 : 0};
    if (branch->rapid_switches > MAX_RAPID_SWITCHES) *gave_up = branch->is_abandoned = PETSC_TRUE;
  }
  return changed;
}

/* Near zero, neighbouring numbers lie far closer than any step is long */
PetscReal RDTimeResolution(PetscReal span)
{
  return fmax(DBL_EPSILON * DBL_EPSILON * span, DBL_MIN);
}

/* Moves the position to the first time past the next switch, or else to the end. The intervals double for as long as they hold none. */
static PetscBool FindNext(struct RDSwitches *switches, double end, double span, PetscBool *gave_up)
{
  double length = span;

  for (int b = 0; b < switches->code.num_roots; b++) switches->branches[b].undecided = 0;
  while (switches->position < end) {
    const double start = switches->position, nearest = fmax(nextafter(start, INFINITY), start + RDTimeResolution(span));
    const double t = fmin(fmax(start + length, nearest), end);

    if (StaysUpTo(switches, t, gave_up)) {
      switches->position = t;
      length             = 2 * (t - start);
    } else if (t > nearest) length = fmin(length, t - start) / 2;
    else {
      switches->position = t;
      if (Update(switches, start, span, gave_up)) return PETSC_TRUE;
    }
  }
  return PETSC_FALSE;
}

/* t > 0.3 turns true at the number after 0.3, but the user means 0.3 */
static double AsWritten(double t, double span)
{
  char   digits[32];
  double rounded;

  if (fabs(t) <= 2 * RDTimeResolution(span)) return 0;
  (void)snprintf(digits, sizeof(digits), "%.14g", t);
  rounded = strtod(digits, NULL);
  return fabs(rounded - t) <= 4 * DBL_EPSILON * fabs(t) ? rounded : t;
}

static PetscErrorCode InsertBreakpoint(RDModel model, double t)
{
  PetscInt i = model->num_breakpoints;

  PetscFunctionBegin;
  PetscCall(RDModelAddBreakpoint(model, t));
  for (; i > 0 && model->breakpoints[i - 1] > t; i--) model->breakpoints[i] = model->breakpoints[i - 1];
  model->breakpoints[i] = t;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelFindSwitches(RDModel model, const PetscReal present[2], PetscReal end, PetscReal span, PetscBool *gave_up)
{
  struct RDSwitches *switches = model->switches;

  PetscFunctionBegin;
  *gave_up = PETSC_FALSE;
  if (!switches) PetscFunctionReturn(PETSC_SUCCESS);
  if (!switches->has_begun) {
    switches->has_begun = PETSC_TRUE;
    switches->last      = -INFINITY;
    switches->position  = present[0] - RDTimeResolution(span);
    (void)Update(switches, switches->position, span, gave_up);
  }
  while (switches->last <= present[1]) {
    switches->last = FindNext(switches, end + RDTimeResolution(span), span, gave_up) ? AsWritten(switches->position, span) : INFINITY;
    if (isfinite(switches->last)) PetscCall(InsertBreakpoint(model, switches->last));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool RDModelMaySwitchFrom(RDModel model, PetscReal t)
{
  return (PetscBool)(model->switches || (model->num_breakpoints && model->breakpoints[model->num_breakpoints - 1] >= t));
}
