/* The boundary conditions of a model file. */
#include "program.h"
#include "reader.h"
#include "spelling.h"

/* The sides, then the types in the order of RDBoundaryType */
#define NUM_TYPES (RD_OUTFLOW + 1)
#define NUM_KEYS  (RD_ALL_SIDES + NUM_TYPES)
static const char *const        keys[NUM_KEYS] = {"left",     "right",     "bottom",  "top",   "back",   "front",  "noflux",
                                                  "periodic", "dirichlet", "neumann", "robin", "influx", "outflow"};
static const char *const *const types          = keys + RD_ALL_SIDES;

#define FORMS "noflux, periodic, outflow, {dirichlet: g}, {neumann: g}, {influx: g} or {robin: [a, b, g]}"

/* Data that depend on the species become parts, and have no callback */
typedef struct {
  RDBoundary boundary;
  RDExpr     of_species; /* RD_ZERO if they do not */
  RDExpr     pinned;     /* the data of a Dirichlet condition */
} Condition;

static PetscErrorCode RunData(const RDStrip *strip, PetscReal g[], PetscReal gdot[], void *program)
{
  return RDProgramRun(program, strip, NULL, NULL, &g, &gdot);
}

/* The data are the item's expression over `divisor` */
static PetscErrorCode ReadData(RDReader *reader, RDItem item, const char what[], PetscReal divisor, Condition *condition)
{
  RDGraph    *graph    = &reader->graph;
  RDBoundary *boundary = &condition->boundary;
  RDExpr      data[2];
  RDProgram  *program;
  unsigned    uses;

  PetscFunctionBegin;
  PetscCall(RDReadExpression(reader, item, what, boundary->type == RD_DIRICHLET ? RD_USES_SPACE | RD_USES_TIME | RD_USES_LUMPED : RD_USES_STATE,
                             &data[0], &uses));
  PetscCall(RDAddTerm(reader, data[0]));
  data[0] = RDBinary(graph, DIVIDE, data[0], RDGraphConstant(graph, divisor));
  if (boundary->type == RD_DIRICHLET) {
    condition->pinned = data[0];
    PetscCall(RDReadLumpedAsMeasures(reader, &data[0]));
  } else if (uses & (RD_USES_SPECIES | RD_USES_LUMPED | RD_USES_MEASURE) && RDGraphNode(graph, data[0]).depends & RD_DEPENDS_ON_RUN)
    condition->of_species = data[0];
  if (data[0] == RD_ZERO || condition->of_species != RD_ZERO) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDGraphTimeDerivative(graph, 1, &data[0], &data[1]));
  PetscCall(RDProgramCreate(reader->model, graph, 1, 2, data, &program));
  PetscCall(RDCheckGraph(reader, item));
  boundary->evaluate = RunData;
  boundary->ctx      = program;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadRobin(RDReader *reader, RDItem item, const char what[], Condition *condition)
{
  RDBoundary *boundary = &condition->boundary;
  RDItem      entries[3];

  PetscFunctionBegin;
  PetscCall(RDDocumentList(&reader->document, item, "'robin'", "[a, b, g]", 3, entries));
  PetscCall(RDReadConstant(reader, entries[0], "the coefficient a of 'robin'", &boundary->a));
  PetscCall(RDReadConstant(reader, entries[1], "the coefficient b of 'robin'", &boundary->b));
  RDCheckAt(&reader->document, item, boundary->a != 0 || boundary->b != 0, "in a u + b du/dn = g, a and b cannot both be zero");
  if (boundary->b == 0) boundary->type = RD_DIRICHLET;
  PetscCall(ReadData(reader, entries[2], what, boundary->b == 0 ? boundary->a : 1, condition));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadWord(RDReader *reader, RDItem item, const char word[], RDBoundary *boundary)
{
  const PetscInt type = RDFindKeyword(word, NUM_TYPES, types);

  PetscFunctionBegin;
  RDCheckAt(&reader->document, item, type < NUM_TYPES, "unknown boundary '%.80s'%s. A boundary is " FORMS, word,
            RDHintNearest(word, RDNearestWord(word, NUM_TYPES, types)).text);
  RDCheckAt(&reader->document, item, type < RD_DIRICHLET || type == RD_OUTFLOW, "'%s' needs its data: {%s: %s}", word, word,
            type == RD_ROBIN ? "[a, b, g]" : "g");
  boundary->type = (RDBoundaryType)type;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadCondition(RDReader *reader, PetscInt s, RDSide side, RDItem item, const char what[])
{
  const RDDocument *document  = &reader->document;
  Condition         condition = {.boundary = {.type = RD_DIRICHLET}};
  RDBoundary       *boundary  = &condition.boundary;
  RDItem            values[NUM_TYPES];

  PetscFunctionBegin;
  RDCheckAt(document, item, item->type == YAML_MAPPING_NODE ? RDItemCount(item) == 1 : RDItemText(item) && !RDItemIsNull(item),
            "%s must be one of " FORMS, what);
  if (RDItemText(item)) PetscCall(ReadWord(reader, item, RDItemText(item), boundary));
  else {
    PetscCall(RDDocumentLookUp(document, item, what, NUM_TYPES, types, values));
    RDCheckAt(document, item, !values[RD_NOFLUX] && !values[RD_PERIODIC] && !values[RD_OUTFLOW],
              "noflux, periodic and outflow take no data; write the word alone");
    while (!values[boundary->type]) boundary->type++;
    if (boundary->type == RD_ROBIN) PetscCall(ReadRobin(reader, values[RD_ROBIN], what, &condition));
    else PetscCall(ReadData(reader, values[boundary->type], what, 1, &condition));
  }
  for (PetscInt i = 0; i < 2 * reader->dim; i++) {
    if (side != RD_ALL_SIDES && side != (RDSide)i) continue;
    reader->wall_data[RD_ALL_SIDES * s + i] = condition.pinned;
    if (condition.of_species != RD_ZERO) PetscCall(RDAddExpression(reader, item, (RDPart){RD_WALL_DATUM, s, i, .expr = condition.of_species}));
  }
  RDDocumentPoint(document, item, NULL);
  if (boundary->type == RD_ROBIN)
    PetscCall(RDModelSetRobinBoundary(reader->model, s, side, boundary->a, boundary->b, boundary->evaluate, boundary->ctx));
  else PetscCall(RDModelSetBoundary(reader->model, s, side, boundary->type, boundary->evaluate, boundary->ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSides(RDReader *reader, PetscInt s, RDItem item, const RDItem sides[RD_ALL_SIDES], const char what[])
{
  const RDDocument *document = &reader->document;

  PetscFunctionBegin;
  for (int side = 0; side < RD_ALL_SIDES; side++) {
    if (!sides[side]) continue;
    RDCheckAt(document, sides[side], side < 2 * reader->dim, "there is no side '%s': the model has no %s axis", keys[side], RDAxisNames[side / 2]);
    PetscCall(ReadCondition(reader, s, (RDSide)side, sides[side], what));
  }
  for (int side = 0; side < RD_ALL_SIDES; side++) {
    if (!sides[side]) continue;
    RDDocumentPoint(document, sides[side], NULL);
    PetscCall(RDModelCheckPeriodicPair(reader->model, s, (RDSide)side));
  }
  for (int side = 0; side < RD_ALL_SIDES && RDSpeciesMoves(&reader->model->species[s]); side++)
    RDCheckAt(document, item, sides[side] || side >= 2 * reader->dim, "%s lacks the side '%s'", what, keys[side]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDReadBoundary(RDReader *reader, PetscInt s, RDItem item, const char what[])
{
  RDItem   values[NUM_KEYS] = {NULL};
  PetscInt num_sides        = 0;

  PetscFunctionBegin;
  RDCheckAt(&reader->document, item, reader->dim, "%s needs a 'domain'", what);
  if (item->type == YAML_MAPPING_NODE) PetscCall(RDDocumentLookUp(&reader->document, item, what, NUM_KEYS, keys, values));
  for (int side = 0; side < RD_ALL_SIDES; side++) num_sides += values[side] != NULL;
  RDCheckAt(&reader->document, item, !num_sides || num_sides == RDItemCount(item), "%s must give one condition for all sides, or one under each side",
            what);
  if (num_sides) PetscCall(ReadSides(reader, s, item, values, what));
  else PetscCall(ReadCondition(reader, s, RD_ALL_SIDES, item, what));
  PetscFunctionReturn(PETSC_SUCCESS);
}
