/*
  Finds what is too thin for a grid: a profile in space that has a spike about one spacing wide or less. The points then see it whole or not
  at all. Interval arithmetic leads to the top of each profile, however thin it is, and its neighbours one spacing away show its width.
*/
#include "analysis.h"
#include "parts.h"
#include "program.h"
#include "range.h"
#include "setup.h"

/* A spike falls by this part of its profile's range on both sides. A Gaussian does so where its standard deviation is 0.6 spacings. */
#define SPIKE_FALL 0.75
/* The boxes that the search for one extreme may look at, and the operations of all searches */
#define MAX_BOXES 1000
#define MAX_WORK  2e6
/* A box is searched if it may hold a value beyond the best so far by this part of the range that is known */
#define WORTHWHILE 0.1
#define SAMPLES    16 /* in one spacing, along a spike */

struct RDProfiles {
  int         count;
  RDSubgraph *codes; /* each has one root */
};

/* Whether a node may make a spike out of operands that have none */
static PetscBool MayMakeSpike(const RDSubgraph *code, const RDNode *node)
{
  int varying = 0;

  for (int k = 0; k < 3; k++) varying += (code->nodes[node->operand[k]].depends & RD_DEPENDS_ON_POSITION) != 0;
  switch (node->operation) {
  case OP_ADD:
  case OP_SUBTRACT:
  case OP_MULTIPLY:
    return (PetscBool)(varying > 1);
  case OP_NEGATE:
  case OP_INPUT:
  case OP_LOG:
    return PETSC_FALSE;
  default:
    return (PetscBool)(varying > 0);
  }
}

/* An expression of dx is meant for the grid, and so are random() and a field from a table. A measure has no bounds. */
static PetscBool UsesSpacing(const RDSubgraph *code)
{
  for (const RDNode *node = code->nodes; node < code->nodes + code->count; node++)
    if (node->operation == OP_INPUT && (node->value < 0 || (node->value >= RD_INPUT_SPACING && node->value < RD_INPUT_STATE))) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Adds the parts of an expression that reach its value through sums, products and choices alone. What other functions hide does not count. */
static PetscErrorCode AddProfiles(struct RDProfiles *profiles, RDGraph *graph, const RDProgram *program, double *work)
{
  const RDSubgraph *code = &program->code;
  RDSubgraph        profile;
  PetscBool        *shows;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(code->count, &shows));
  for (int r = 0; r < program->num_values; r++) shows[code->roots[r]] = PETSC_TRUE;
  for (int i = code->count - 1; i > 0 && *work < MAX_WORK; i--) {
    const RDNode     *node      = &code->nodes[i];
    const RDOperation operation = node->operation;
    const PetscBool   is_linear = (PetscBool)(operation == OP_ADD || operation == OP_SUBTRACT || operation == OP_MULTIPLY || operation == OP_NEGATE);

    if (!shows[i] || !(node->depends & RD_DEPENDS_ON_POSITION)) continue;
    for (int k = 0; k < 3; k++)
      if (is_linear || operation == OP_IF || operation == OP_MAX || (operation == OP_DIVIDE && k == 0)) shows[node->operand[k]] = PETSC_TRUE;
    if (!MayMakeSpike(code, node)) continue;
    PetscCall(RDSubgraphCreate(graph, 1, &code->source[i], &profile));
    *work += profile.count;
    if (UsesSpacing(&profile)) PetscCall(RDSubgraphDestroy(&profile));
    else {
      PetscCall(RDArrayGrow((size_t)profiles->count, sizeof(RDSubgraph), &profiles->codes));
      profiles->codes[profiles->count++] = profile;
    }
  }
  PetscCall(PetscFree(shows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelSetProfiles(RDModel model, RDGraph *graph)
{
  double work = 0;

  PetscFunctionBegin;
  PetscCall(PetscNew(&model->profiles));
  if (model->sharp.values) PetscCall(AddProfiles(model->profiles, graph, model->sharp.values, &work));
  for (int g = 0; model->parts && g < RD_NUM_GROUPS; g++)
    if (model->parts->groups[g].values) PetscCall(AddProfiles(model->profiles, graph, model->parts->groups[g].values, &work));
  for (const RDSpecies *species = model->species; species < model->species + model->num_species; species++) {
    const RDProgram *programs[2 + RD_ALL_SIDES] = {species->algebraic ? NULL : species->initial.ctx, species->diffusion.ctx};

    for (int side = 0; side < RD_ALL_SIDES; side++) programs[2 + side] = species->boundary[side].ctx;
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(programs); k++)
      if (programs[k]) PetscCall(AddProfiles(model->profiles, graph, programs[k], &work));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelDestroyProfiles(RDModel model)
{
  PetscFunctionBegin;
  if (!model->profiles) PetscFunctionReturn(PETSC_SUCCESS);
  for (int p = 0; p < model->profiles->count; p++) PetscCall(RDSubgraphDestroy(&model->profiles->codes[p]));
  PetscCall(PetscFree(model->profiles->codes));
  PetscCall(PetscFree(model->profiles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A place has three coordinates and the time */
#define AXES 4

typedef struct {
  RDRange along[AXES];
  double  bound; /* on the height in it */
} Box;

/* The height is the profile times `sign` */
typedef struct {
  const RDSubgraph *code;
  RDRegion          region;
  RDRange          *ranges;
  double            sign, work;
  RDRange           seen;      /* heights at single places */
  double            top[AXES]; /* where the highest was seen */
  Box               boxes[MAX_BOXES];
} Search;

static RDRange Heights(Search *search, const RDRange along[AXES])
{
  RDRegion region = search->region;
  RDRange  range;

  memcpy(region.box, along, sizeof(region.box));
  region.time = along[3];
  RDRangeEvaluateOver(search->code, &region, search->ranges);
  search->work += search->code->count;
  range = search->ranges[search->code->roots[0]];
  return search->sign > 0 ? range : (RDRange){-range.high, -range.low};
}

static double HeightAt(Search *search, const double place[AXES])
{
  RDRange along[AXES];

  for (int axis = 0; axis < AXES; axis++) along[axis] = (RDRange){place[axis], place[axis]};
  return Heights(search, along).low;
}

static void Visit(Search *search, Box *box)
{
  double middle[AXES], height;

  /* Just off the middle, which is often a place of symmetry */
  for (int axis = 0; axis < AXES; axis++) middle[axis] = box->along[axis].low + 0.493 * (box->along[axis].high - box->along[axis].low);
  box->bound = Heights(search, box->along).high;
  height     = HeightAt(search, middle);
  if (!isfinite(height)) return;
  if (!(height <= search->seen.high)) memcpy(search->top, middle, sizeof(middle));
  search->seen = RDRangeHull(search->seen, (RDRange){height, height});
}

/* The axis on which a box is longest beside the whole, among those that the profile depends on */
static int LongestAxis(const Search *search, const Box *box, const Box *whole)
{
  const RDNode *root    = &search->code->nodes[search->code->roots[0]];
  double        longest = -1;
  int           best    = 0;

  for (int axis = 0; axis < AXES; axis++) {
    const double part = (box->along[axis].high - box->along[axis].low) / (whole->along[axis].high - whole->along[axis].low);

    if (!(axis < 3 ? root->varies & RD_VARIES_WITH_X << axis : root->depends & RD_DEPENDS_ON_TIME) || !(part > longest)) continue;
    longest = part;
    best    = axis;
  }
  return best;
}

/* Halves the box of the highest bound, the latest among equals, until none promises much */
static void FindTop(Search *search)
{
  const Box whole = {{search->region.box[0], search->region.box[1], search->region.box[2], search->region.time}, 0};

  search->boxes[0] = whole;
  Visit(search, &search->boxes[0]);
  for (int count = 1; count < MAX_BOXES && search->work < MAX_WORK; count++) {
    Box *best = search->boxes, *other = &search->boxes[count];
    int  axis;

    for (Box *box = search->boxes; box < other; box++)
      if (box->bound >= best->bound || isnan(best->bound)) best = box;
    if (best->bound <= search->seen.high + WORTHWHILE * (search->seen.high - search->seen.low)) return;
    axis                   = LongestAxis(search, best, &whole);
    *other                 = *best;
    best->along[axis].high = other->along[axis].low = (best->along[axis].low + best->along[axis].high) / 2;
    Visit(search, best);
    Visit(search, other);
    /* A box that is too small to halve has nothing more to show */
    if (other->along[axis].high - other->along[axis].low <= 1e-12 * (whole.along[axis].high - whole.along[axis].low))
      best->bound = other->bound = NAN;
  }
}

/* How far from the top, in spacings and up to `limit`, the height stays above a level. A wall is a mirror. */
static double Reach(Search *search, int axis, double direction, double level, double limit)
{
  const RDRange domain = search->region.box[axis];
  double        place[AXES];
  int           k;

  memcpy(place, search->top, sizeof(place));
  for (k = 1; k <= limit * SAMPLES; k++) {
    place[axis] = search->top[axis] + direction * RDRegionSpacing(&search->region, axis, search->top[axis]) * k / SAMPLES;
    place[axis] = PetscMax(place[axis], 2 * domain.low - place[axis]);
    place[axis] = PetscClipInterval(2 * domain.high - place[axis], domain.low, place[axis]);
    if (HeightAt(search, place) < level) break;
  }
  return (k - 1.0) / SAMPLES;
}

/* The axis along which the top is a spike; -1 if there is none. The rim of a disc is thin too, so the top first moves inwards. */
static int FindThinAxis(Search *search, PetscInt dim)
{
  const double level = search->seen.high - SPIKE_FALL * (search->seen.high - search->seen.low);
  int          thin  = -1;

  for (int round = 0; round < 3; round++) {
    thin = -1;
    for (int axis = 0; axis < dim; axis++) {
      const double below = Reach(search, axis, -1, level, 4), above = Reach(search, axis, 1, level, 4);

      search->top[axis] = PetscClipInterval(search->top[axis] + (above - below) / 2 * RDRegionSpacing(&search->region, axis, search->top[axis]),
                                            search->region.box[axis].low, search->region.box[axis].high);
      if (below + above < 2 - 2.0 / SAMPLES) thin = axis;
    }
    if (thin < 0) break;
  }
  return thin;
}

/* As FindThinAxis(), for the highest and then the lowest place. Both must be known to tell how far a spike has to fall. */
static int FindSpikeOrDip(Search *search, PetscInt dim)
{
  double  tops[2][AXES];
  RDRange seen[2];
  int     thin = -1;

  for (int k = 0; k < 2; k++) {
    search->sign = k ? -1 : 1;
    search->seen = (RDRange){NAN, NAN};
    FindTop(search);
    seen[k] = search->seen;
    memcpy(tops[k], search->top, sizeof(search->top));
  }
  for (int k = 0; k < 2 && thin < 0; k++) {
    search->sign = k ? -1 : 1;
    search->seen = (RDRange){fmin(seen[k].low, -seen[1 - k].high), seen[k].high};
    memcpy(search->top, tops[k], sizeof(search->top));
    if (search->seen.high - search->seen.low > PETSC_SQRT_MACHINE_EPSILON * RDRangeSize(search->seen)) thin = FindThinAxis(search, dim);
  }
  return thin;
}

PetscErrorCode RDModelFindSpike(RDModel model, const RDRegion *region, RDSpike *spike)
{
  Search  *search;
  RDRange *species;

  PetscFunctionBegin;
  spike->expression[0] = '\0';
  if (!model->profiles || !model->profiles->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc2(1, &search, RD_FIELD_KINDS * model->num_species, &species));
  /* Any values will do for the species and their derivatives, but for those such as 0 and 1, at which terms vanish */
  for (PetscInt s = 0; s < RD_FIELD_KINDS * model->num_species; s++) {
    const double size = RDRangeSize(region->species[s % model->num_species]);

    species[s].low = species[s].high = 0.618 * (size > 0 ? size : 1);
  }
  search->region         = *region;
  search->region.species = species;
  for (int k = 0; k < model->profiles->count && !spike->expression[0] && search->work < MAX_WORK; k++) {
    search->code = &model->profiles->codes[k];
    PetscCall(PetscMalloc1(search->code->count, &search->ranges));
    spike->axis = FindSpikeOrDip(search, model->dim);
    if (spike->axis >= 0)
      PetscCall(PetscStrncpy(spike->expression, RDModelOrigin(model, search->code->source[search->code->roots[0]]), sizeof(spike->expression)));
    PetscCall(PetscFree(search->ranges));
  }
  memcpy(spike->x, search->top, sizeof(spike->x));
  PetscCall(PetscFree2(search, species));
  PetscFunctionReturn(PETSC_SUCCESS);
}
