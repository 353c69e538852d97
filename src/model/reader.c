/* The top level of a model file. */
#include "analysis.h"
#include "program.h"
#include "pulses.h"
#include "reader.h"
#include "spelling.h"
#include "switches.h"

#define MAX_POINTS 1000000000 /* on an axis; fits any PetscInt */

enum {
  PARAMETERS  = RD_PARAMETER,
  DEFINITIONS = RD_DEFINITION,
  SPECIES     = RD_SPECIES,
  TABLES      = RD_TABLE,
  NAME,
  DESCRIPTION,
  EXTENT,
  GRID,
  ORDER,
  TIME,
  BREAKPOINTS,
  GEOMETRY,
  STRETCH,
  WAVE_SPEED,
  REACTIONS,
  EVENTS,
  OUTPUTS,
  NUM_KEYS
};
static const char *const keys[NUM_KEYS] = {"parameters", "definitions", "species",   "tables", "name",        "description",
                                           "domain",     "grid",        "order",     "time",   "breakpoints", "geometry",
                                           "stretch",    "wave_speed",  "reactions", "events", "outputs"};

static PetscErrorCode ReplaceText(RDReader *reader, RDItem item, const char what[], char *text[])
{
  const char *given;

  PetscFunctionBegin;
  if (RDItemIsNull(item)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDDocumentProse(&reader->document, item, what, &given));
  PetscCall(PetscFree(*text));
  PetscCall(PetscStrallocpy(given, text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDReadPath(RDReader *reader, RDItem item, char *path[])
{
  const RDDocument *document = &reader->document;
  const char       *slash    = strrchr(document->origin, '/'), *file;
  char              whole[PETSC_MAX_PATH_LEN];
  int               length;

  PetscFunctionBegin;
  PetscCall(RDDocumentText(document, item, "'file'", &file));
  length = snprintf(whole, sizeof(whole), "%.*s%s", slash && *file != '/' ? (int)(slash + 1 - document->origin) : 0, document->origin, file);
  RDCheckAt(document, item, length < (int)sizeof(whole), "this path is too long");
  PetscCall(PetscStrallocpy(whole, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDReadSwitch(RDReader *reader, RDItem item, const char what[], PetscBool *value)
{
  static const char *const words[] = {"false", "true", "no", "yes", "off", "on", "0", "1"};
  const char              *text;
  const PetscInt           count = (PetscInt)PETSC_STATIC_ARRAY_LENGTH(words);
  PetscInt                 i;

  PetscFunctionBegin;
  PetscCall(RDDocumentText(&reader->document, item, what, &text));
  i = RDFindKeyword(text, count, words);
  RDCheckAt(&reader->document, item, i < count, "%s must be true or false, not '%.80s'", what, text);
  *value = (PetscBool)(i % 2);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadDimension(RDReader *reader, RDItem root, RDItem domain, PetscInt wanted, RDItem axes[3])
{
  static const char *const kinds[]    = {"no domain", "a 1D domain", "a 2D domain", "a 3D domain"};
  static const char *const programs[] = {"kinetics", "rd1d", "rd2d", "rd3d"};
  const RDDocument        *document   = &reader->document;

  PetscFunctionBegin;
  PetscCall(RDDocumentLookUp(document, domain, "'domain'", 3, RDAxisNames, axes));
  while (reader->dim < 3 && axes[reader->dim]) reader->dim++;
  RDCheckAt(document, domain, reader->dim == RDItemCount(domain), "the domain lacks the axis %s; its axes must be x, or x and y, or x, y and z",
            RDAxisNames[reader->dim]);
  RDCheckAt(document, domain ? domain : root, wanted == PETSC_DETERMINE || wanted == reader->dim,
            "wrong dimension: this program needs %s, but the model has %s; run it with %s", kinds[wanted], kinds[reader->dim], programs[reader->dim]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadInterval(RDReader *reader, RDItem item, const char what[], PetscReal ends[2])
{
  RDItem entries[2];

  PetscFunctionBegin;
  PetscCall(RDDocumentList(&reader->document, item, what, "[start, end]", 2, entries));
  for (int i = 0; i < 2; i++) PetscCall(RDReadConstant(reader, entries[i], what, &ends[i]));
  RDDocumentPoint(&reader->document, item, NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadAxes(RDReader *reader, RDItem domain, const RDItem axes[3], RDItem grid)
{
  static const char *const forms[]  = {"", "[nx]", "[nx, ny]", "[nx, ny, nz]"};
  const RDDocument        *document = &reader->document;
  RDItem                   counts[] = {grid, grid, grid};

  PetscFunctionBegin;
  RDCheckAt(document, grid, reader->dim || RDItemIsNull(grid), "a grid needs a 'domain'");
  if (!reader->dim) PetscFunctionReturn(PETSC_SUCCESS);
  RDCheckAt(document, domain, grid, "a domain needs a 'grid': %s", forms[reader->dim]);
  if (!RDItemText(grid)) PetscCall(RDDocumentList(document, grid, "'grid'", forms[reader->dim], reader->dim, counts));
  for (PetscInt axis = 0; axis < PetscMin(reader->dim, 3); axis++) {
    PetscReal points, ends[2];

    PetscCall(RDReadConstant(reader, counts[axis], "'grid'", &points));
    RDCheckAt(document, counts[axis], points == floor(points) && 2 <= points && points <= MAX_POINTS,
              "the grid needs a whole number of points from 2 to %d along %s, not %.15g", MAX_POINTS, RDAxisNames[axis], (double)points);
    PetscCall(ReadInterval(reader, axes[axis], "an axis", ends));
    PetscCall(RDModelAddAxis(reader->model, ends[0], ends[1], (PetscInt)points));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOrder(RDReader *reader, RDItem item)
{
  PetscReal order;

  PetscFunctionBegin;
  if (!item) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDReadConstant(reader, item, "'order'", &order));
  RDCheckAt(&reader->document, item, RDIsOrder(order), "the order must be an even number from 2 to %d, not %.15g", RD_MAX_ORDER, (double)order);
  RDDocumentPoint(&reader->document, item, NULL);
  PetscCall(RDModelSetOrder(reader->model, (PetscInt)order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadGeometry(RDReader *reader, RDItem item)
{
  const char *name;
  PetscInt    geometry;

  PetscFunctionBegin;
  if (!item) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDDocumentText(&reader->document, item, "'geometry'", &name));
  geometry = RDFindKeyword(name, RD_SPHERICAL + 1, RDGeometryNames);
  RDCheckAt(&reader->document, item, geometry <= RD_SPHERICAL, "unknown geometry '%.80s'; it is cartesian, cylindrical or spherical", name);
  RDDocumentPoint(&reader->document, item, NULL);
  PetscCall(RDModelSetGeometry(reader->model, (RDGeometry)geometry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunStretch(PetscReal s, PETSC_UNUSED const PetscReal parameters[], PetscReal *place, void *program)
{
  return RDProgramRun(program, &(RDStrip){.n = 1, .x = {&s}}, NULL, NULL, &place, NULL);
}

/* The stretches come before the definitions, since random() depends on them */
static PetscErrorCode ReadStretches(RDReader *reader, RDItem item)
{
  RDItem axes[3];

  PetscFunctionBegin;
  PetscCall(RDDocumentLookUp(&reader->document, item, "'stretch'", 3, RDAxisNames, axes));
  for (PetscInt axis = 0; axis < 3; axis++) {
    RDProgram *program;
    RDExpr     expr;

    if (!axes[axis]) continue;
    RDCheckAt(&reader->document, axes[axis], axis < reader->dim, "the model has no %s axis to stretch", RDAxisNames[axis]);
    reader->in_stretch = PETSC_TRUE;
    PetscCall(RDReadExpression(reader, axes[axis], "a stretch, which is an expression in s,", RD_USES_NOTHING, &expr, NULL));
    reader->in_stretch = PETSC_FALSE;
    PetscCall(RDProgramCreate(reader->model, &reader->graph, 1, 1, &expr, &program));
    RDDocumentPoint(&reader->document, axes[axis], NULL);
    PetscCall(RDModelSetStretch(reader->model, axis, RunStretch, program));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The list has no fixed length, so only the mix of commas gives [0,5, 1,5] away */
static PetscErrorCode CheckDecimalCommas(const RDDocument *document, RDItem list)
{
  RDItem    suspect = NULL;
  PetscBool spaced  = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt i = 1; i < RDItemCount(list); i++) {
    RDItem previous = RDDocumentValue(document, list, i - 1), entry = RDDocumentValue(document, list, i);

    if (!suspect && RDItemsLookDecimal(previous, entry)) suspect = previous;
    if (entry->start_mark.index > previous->end_mark.index + 1 && entry->start_mark.line == previous->end_mark.line) spaced = PETSC_TRUE;
  }
  RDCheckAt(document, suspect, !suspect || !spaced, "the comma after this number is ambiguous; write decimals with a point, or put a space after it");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadBreakpoints(RDReader *reader, RDItem list)
{
  const RDDocument *document = &reader->document;

  PetscFunctionBegin;
  RDCheckAt(document, list, RDItemIsNull(list) || list->type == YAML_SEQUENCE_NODE, "'breakpoints' must be a list of times, [t1, t2, ...]");
  PetscCall(CheckDecimalCommas(document, list));
  for (PetscInt i = 0; i < RDItemCount(list); i++) {
    PetscReal time;

    PetscCall(RDReadConstant(reader, RDDocumentValue(document, list, i), "a breakpoint", &time));
    PetscCall(RDModelAddBreakpoint(reader->model, time));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In the file's order, and also those that nothing uses, so that no fault goes unseen */
static PetscErrorCode ResolveSection(RDReader *reader, RDItem section)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < RDItemCount(section); i++) {
    RDSymbol *symbol = RDFindSymbol(reader, RDItemText(RDDocumentKey(&reader->document, section, i)));
    double    value;

    if (!symbol) continue; /* the key is that of a definition with arguments */
    PetscCall(RDResolveSymbol(reader, symbol));
    if (symbol->kind == RD_PARAMETER && RDGraphIsConstant(&reader->graph, symbol->expr, &value))
      PetscCall(RDModelAddParameter(reader->model, symbol->name, value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Read(RDReader *reader, PetscInt dim)
{
  RDModel     model    = reader->model;
  RDDocument *document = &reader->document;
  RDItem      root, values[NUM_KEYS], axes[3];
  PetscReal   interval[2];

  PetscFunctionBegin;
  PetscCall(RDDocumentOpen(document, &root));
  PetscCall(RDDocumentMerge(document));
  PetscCall(RDDocumentLookUp(document, root, "the model", NUM_KEYS, keys, values));
  PetscCall(ReplaceText(reader, values[NAME], "'name'", &model->name));
  PetscCall(ReplaceText(reader, values[DESCRIPTION], "'description'", &model->description));
  PetscCall(ReadDimension(reader, root, values[EXTENT], dim, axes));
  PetscCall(RDReadSymbols(reader, values));
  PetscCall(RDFindLumped(reader, values[SPECIES]));
  PetscCall(ResolveSection(reader, values[PARAMETERS]));
  PetscCall(ReadAxes(reader, values[EXTENT], axes, values[GRID]));
  PetscCall(ReadOrder(reader, values[ORDER]));
  PetscCall(ReadGeometry(reader, values[GEOMETRY]));
  PetscCall(ReadStretches(reader, values[STRETCH]));
  PetscCall(ResolveSection(reader, values[TABLES]));
  PetscCall(ResolveSection(reader, values[DEFINITIONS]));
  RDCheckAt(document, values[SPECIES] ? values[SPECIES] : root, RDItemCount(values[SPECIES]), "the model needs at least one entry in 'species'");
  PetscCall(RDReadMechanism(reader, values[REACTIONS]));
  PetscCall(RDReadSpecies(reader, values[SPECIES], values[WAVE_SPEED]));
  PetscCall(RDReadEvents(reader, values[EVENTS]));
  PetscCall(RDReadOutputs(reader, values[OUTPUTS]));
  PetscCall(RDCompileMeasures(reader));
  PetscCall(RDRehearseUncalled(reader));
  RDCheckAt(document, root, values[TIME], "the model needs 'time': [start, end]");
  PetscCall(ReadInterval(reader, values[TIME], "'time'", interval));
  PetscCall(RDModelSetTimeInterval(model, interval[0], interval[1]));
  PetscCall(ReadBreakpoints(reader, values[BREAKPOINTS]));
  PetscCall(RDTermsCreate(&reader->graph, reader->num_terms, reader->terms, &model->terms));
  PetscCall(RDModelSetSwitches(model, &reader->graph));
  PetscCall(RDModelSetPulses(model, &reader->graph));
  PetscCall(RDModelSetPoles(model, &reader->graph));
  PetscCall(RDModelSetLookups(model, &reader->graph));
  PetscCall(RDModelSetProfiles(model, &reader->graph));
  PetscCall(RDCheckGraph(reader, root));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelRead(RDModel model, const char origin[], PetscInt dim, const RDTables *stored_tables)
{
  RDReader       reader = {.model = model, .document = {.model = model, .origin = origin}, .stored_tables = stored_tables};
  PetscErrorCode status;

  PetscFunctionBegin;
  PetscCall(RDGraphCreate(&reader.graph));
  status = Read(&reader, dim);
  PetscCall(PetscFree(reader.reactions));
  for (PetscInt s = 0; reader.mechanism && s < reader.num_species; s++) PetscCall(PetscFree(reader.mechanism[s].terms));
  for (PetscInt i = 0; i < reader.num_symbols; i++) PetscCall(PetscFree(reader.symbols[i].head));
  PetscCall(PetscFree(reader.mechanism));
  PetscCall(PetscFree(reader.wall_data));
  PetscCall(PetscFree(reader.settings));
  PetscCall(PetscFree(reader.lumped_rates));
  PetscCall(PetscFree2(reader.flux_inputs, reader.influxes));
  PetscCall(PetscFree(reader.terms));
  PetscCall(PetscFree(reader.symbols));
  PetscCall(RDGraphDestroy(&reader.graph));
  RDDocumentClose(&reader.document);
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
