/* The species of a model file, whose expressions become callbacks of the C interface. */
#include "analysis.h"
#include "program.h"
#include "reader.h"
#include "spelling.h"

enum {
  REACTION,
  DIFFUSION,
  INITIAL,
  BOUNDARY,
  EXACT,
  ALGEBRAIC,
  NONNEGATIVE,
  ATOL,
  CAPACITY,
  VELOCITY,
  FLUX,
  NUM_KEYS
};
static const char *const keys[NUM_KEYS] = {"reaction",    "diffusion", "initial",  "boundary", "exact", "algebraic",
                                           "nonnegative", "atol",      "capacity", "velocity", "flux"};

/* "the KEY of 'NAME'", for messages */
typedef struct {
  char text[RD_NAME_MAX + 64];
} Label;

static Label LabelOf(const RDReader *reader, PetscInt s, const char key[])
{
  Label label;

  (void)snprintf(label.text, sizeof(label.text), "the %s of '%s'", key, reader->model->species[s].name);
  return label;
}

static PetscErrorCode RunField(const RDStrip *strip, PetscReal value[], void *program)
{
  return RDProgramRun(program, strip, NULL, NULL, &value, NULL);
}

static PetscErrorCode RunReaction(const RDStrip *strip, const PetscReal *const u[], PetscReal *const f[], void *ctx)
{
  return RDProgramRun(((RDModel)ctx)->in_use->values, strip, u, NULL, f, NULL);
}

static PetscErrorCode RunDerivative(const RDStrip *strip, const PetscReal *const u[], const PetscReal *const udot[], PetscReal *const f[],
                                    PetscReal *const fdot[], void *ctx)
{
  return RDProgramRun(((RDModel)ctx)->in_use->derivatives, strip, u, udot, f, fdot);
}

static PetscErrorCode RunJacobian(const RDStrip *strip, const PetscReal *const u[], PetscReal *const jacobian[], void *ctx)
{
  return RDProgramRun(((RDModel)ctx)->in_use->jacobian, strip, u, NULL, jacobian, NULL);
}

static PetscErrorCode NoteOrigin(RDReader *reader, RDItem item, char *origin[])
{
  PetscFunctionBegin;
  RDDocumentPoint(&reader->document, item, NULL);
  PetscCall(PetscStrallocpy(reader->model->where, origin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CompileField(RDReader *reader, RDItem item, RDExpr expr, RDField *field)
{
  RDProgram *program;

  PetscFunctionBegin;
  PetscCall(RDProgramCreate(reader->model, &reader->graph, 1, 1, &expr, &program));
  program->reproducible = PETSC_TRUE;
  *field                = (RDField){RunField, program, NULL};
  PetscCall(NoteOrigin(reader, item, &field->origin));
  PetscCall(RDCheckGraph(reader, item));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadField(RDReader *reader, RDItem item, Label label, unsigned allowed, RDField *field)
{
  RDExpr expr;

  PetscFunctionBegin;
  PetscCall(RDReadExpression(reader, item, label.text, allowed, &expr, NULL));
  PetscCall(CompileField(reader, item, expr, field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadDiffusion(RDReader *reader, PetscInt s, RDItem item)
{
  const Label label = LabelOf(reader, s, "diffusion");
  RDExpr      expr  = RD_ZERO;
  unsigned    uses  = RD_USES_NOTHING;
  double      value;

  PetscFunctionBegin;
  if (RDItemText(item)) PetscCall(RDReadExpression(reader, item, label.text, RD_USES_ANY & ~(RD_USES_RANDOM | RD_USES_LAPLACIAN), &expr, &uses));
  if (!RDItemText(item) || uses & ~RD_USES_SPACE) {
    PetscCall(RDReadGeneralDiffusion(reader, s, item, label.text));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (expr == RD_ZERO) PetscFunctionReturn(PETSC_SUCCESS);
  RDCheckAt(&reader->document, item, reader->dim, "%s needs a 'domain'", label.text);
  RDCheckAt(&reader->document, item, !RDGraphIsConstant(&reader->graph, expr, &value) || value > 0, "negative diffusion: %s is %g", label.text,
            value);
  PetscCall(CompileField(reader, item, expr, &reader->model->species[s].diffusion));
  reader->model->species[s].diffuses = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadReaction(RDReader *reader, PetscInt s, RDItem item)
{
  unsigned uses;

  PetscFunctionBegin;
  PetscCall(RDReadExpression(reader, item, LabelOf(reader, s, "reaction").text, RD_USES_ANY & ~RD_USES_RANDOM, &reader->reactions[s], &uses));
  PetscCall(RDAddTerm(reader, reader->reactions[s]));
  if (uses & (RD_USES_GRADIENT | RD_USES_LAPLACIAN)) PetscCall(RDSplitReaction(reader, s, item));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* {file: F.h5, dataset: D}; a relative path starts from the model file's folder */
static PetscErrorCode ReadInitialFile(RDReader *reader, RDSpecies *species, RDItem item, Label label)
{
  const RDDocument *document = &reader->document;
  const char       *slash = strrchr(document->origin, '/'), *file, *dataset = species->name;
  RDItem            values[2];
  char              path[PETSC_MAX_PATH_LEN];
  int               length;

  PetscFunctionBegin;
  PetscCall(RDDocumentLookUp(document, item, label.text, 2, (const char *[]){"file", "dataset"}, values));
  RDCheckAt(document, item, !RDItemIsNull(values[0]), "%s needs a 'file'", label.text);
  PetscCall(RDDocumentText(document, values[0], "'file'", &file));
  if (values[1]) PetscCall(RDDocumentText(document, values[1], "'dataset'", &dataset));
  length = snprintf(path, sizeof(path), "%.*s%s", slash && *file != '/' ? (int)(slash + 1 - document->origin) : 0, document->origin, file);
  RDCheckAt(document, values[0], length < (int)sizeof(path), "this path is too long");
  PetscCall(PetscStrallocpy(path, &species->initial_file));
  PetscCall(PetscStrallocpy(dataset, &species->initial_dataset));
  PetscCall(NoteOrigin(reader, item, &species->initial.origin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With no 'initial' a species starts from its exact solution; an algebraic one may start from zero, which the integrator corrects */
static PetscErrorCode ReadInitial(RDReader *reader, PetscInt s, RDItem name, const RDItem values[NUM_KEYS])
{
  RDSpecies  *species = &reader->model->species[s];
  const Label label   = LabelOf(reader, s, "initial value");
  RDItem      item    = values[INITIAL] ? values[INITIAL] : values[EXACT];

  PetscFunctionBegin;
  RDCheckAt(&reader->document, name, item || species->algebraic, "the species '%s' needs an 'initial' value", species->name);
  if (item && item->type == YAML_MAPPING_NODE) PetscCall(ReadInitialFile(reader, species, item, label));
  else if (item) PetscCall(ReadField(reader, item, label, RD_USES_SPACE | RD_USES_TIME | RD_USES_RANDOM, &species->initial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSwitch(RDReader *reader, RDItem item, Label label, PetscBool *value)
{
  static const char *const words[] = {"false", "true", "no", "yes", "off", "on", "0", "1"};
  const char              *text;
  const PetscInt           count = (PetscInt)PETSC_STATIC_ARRAY_LENGTH(words);
  PetscInt                 i;

  PetscFunctionBegin;
  PetscCall(RDDocumentText(&reader->document, item, label.text, &text));
  i = RDFindKeyword(text, count, words);
  RDCheckAt(&reader->document, item, i < count, "%s must be true or false, not '%.80s'", label.text, text);
  *value = (PetscBool)(i % 2);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadTolerance(RDReader *reader, PetscInt s, RDItem item)
{
  PetscReal atol;

  PetscFunctionBegin;
  PetscCall(RDReadConstant(reader, item, LabelOf(reader, s, "key 'atol'").text, &atol));
  RDDocumentPoint(&reader->document, item, NULL);
  PetscCall(RDModelSetAbsoluteTolerance(reader->model, s, atol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOne(RDReader *reader, RDItem name, RDItem item)
{
  RDModel    model = reader->model;
  RDItem     values[NUM_KEYS];
  RDSpecies *species;
  PetscInt   s;

  PetscFunctionBegin;
  RDDocumentPoint(&reader->document, name, NULL);
  PetscCall(RDModelAddSpecies(model, RDItemText(name), &s));
  species = &model->species[s];
  PetscCall(RDDocumentLookUp(&reader->document, item, LabelOf(reader, s, "entry").text, NUM_KEYS, keys, values));
  PetscCall(NoteOrigin(reader, values[REACTION] ? values[REACTION] : name, &species->origin));
  if (values[REACTION]) PetscCall(ReadReaction(reader, s, values[REACTION]));
  if (values[DIFFUSION]) PetscCall(ReadDiffusion(reader, s, values[DIFFUSION]));
  if (values[EXACT]) PetscCall(ReadField(reader, values[EXACT], LabelOf(reader, s, "exact solution"), RD_USES_SPACE | RD_USES_TIME, &species->exact));
  if (values[ALGEBRAIC]) PetscCall(ReadSwitch(reader, values[ALGEBRAIC], LabelOf(reader, s, "key 'algebraic'"), &species->algebraic));
  if (values[NONNEGATIVE]) PetscCall(ReadSwitch(reader, values[NONNEGATIVE], LabelOf(reader, s, "key 'nonnegative'"), &species->nonnegative));
  if (values[ATOL]) PetscCall(ReadTolerance(reader, s, values[ATOL]));
  if (values[CAPACITY]) PetscCall(RDReadCapacity(reader, s, values[CAPACITY], LabelOf(reader, s, "capacity").text));
  if (values[VELOCITY]) PetscCall(RDReadAdvection(reader, s, RD_VELOCITY, values[VELOCITY], LabelOf(reader, s, "velocity").text));
  if (values[FLUX]) PetscCall(RDReadAdvection(reader, s, RD_FLUX, values[FLUX], LabelOf(reader, s, "flux").text));
  if (values[BOUNDARY]) PetscCall(RDReadBoundary(reader, s, values[BOUNDARY], LabelOf(reader, s, "boundary").text));
  PetscCall(ReadInitial(reader, s, name, values));
  RDCheckAt(&reader->document, name, values[BOUNDARY] || !RDSpeciesMoves(species),
            "the species '%s' %s, so it needs a 'boundary', such as noflux or periodic", species->name, species->is_advected ? "moves" : "diffuses");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the pattern from the dense Jacobians of all versions of the reactions, and moves the entries of each to its front */
static PetscErrorCode CompressJacobians(RDReader *reader, int versions)
{
  const PetscInt n    = reader->model->num_species;
  RDExpr *const first = reader->jacobian, *const last = first + (versions - 1) * n * n;
  PetscInt count = 0, *rows, *columns;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(n * n, &rows, n * n, &columns));
  for (PetscInt k = 0; k < n * n; k++) {
    if (first[k] == RD_ZERO && last[k] == RD_ZERO) continue;
    rows[count]    = k / n;
    columns[count] = k % n;
    first[count]   = first[k];
    last[count++]  = last[k];
  }
  PetscCall(RDModelSetJacobianPattern(reader->model, count, rows, columns));
  PetscCall(PetscFree2(rows, columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The reactions have a second version, with ramps, if they have relays */
static PetscErrorCode CompileReactions(RDReader *reader, RDItem all_species)
{
  RDModel        model  = reader->model;
  RDGraph       *graph  = &reader->graph;
  const PetscInt n      = model->num_species;
  PetscBool      reacts = PETSC_FALSE;
  int            versions;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < n; s++)
    if (reader->reactions[s] != RD_ZERO) reacts = PETSC_TRUE;
  if (!reacts) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDModelSetRelays(model, graph, reader->reactions, reader->reactions + 2 * n));
  versions = model->relays ? 2 : 1;
  PetscCall(PetscMalloc1(versions * n * n, &reader->jacobian));
  for (int v = 0; v < versions; v++) {
    RDExpr *const f = reader->reactions + 2 * n * v;

    PetscCall(RDGraphTimeDerivative(graph, (int)n, f, f + n));
    PetscCall(RDGraphJacobian(graph, (int)n, f, reader->jacobian + n * n * v));
  }
  PetscCall(RDCheckGraph(reader, all_species));
  PetscCall(CompressJacobians(reader, versions));
  for (int v = 0; v < versions; v++) {
    RDReactions *compiled = v ? &model->soft : &model->sharp;

    PetscCall(RDProgramCreate(model, graph, (int)n, (int)n, reader->reactions + 2 * n * v, &compiled->values));
    PetscCall(RDProgramCreate(model, graph, (int)n, 2 * (int)n, reader->reactions + 2 * n * v, &compiled->derivatives));
    PetscCall(RDProgramCreate(model, graph, (int)model->num_entries, (int)model->num_entries, reader->jacobian + n * n * v, &compiled->jacobian));
  }
  model->in_use = &model->sharp;
  PetscCall(RDModelSetReaction(model, RunReaction, RunDerivative, RunJacobian, model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDReadSpecies(RDReader *reader, RDItem all_species, RDItem wave_speed)
{
  const RDDocument *document = &reader->document;
  const PetscInt    n        = RDItemCount(all_species);

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(4 * n, &reader->reactions));
  for (PetscInt s = 0; s < n; s++) PetscCall(ReadOne(reader, RDDocumentKey(document, all_species, s), RDDocumentValue(document, all_species, s)));
  PetscCall(CompileReactions(reader, all_species));
  PetscCall(RDCompileParts(reader, all_species, wave_speed));
  for (PetscInt s = 0; s < n; s++) {
    RDDocumentPoint(document, RDDocumentKey(document, all_species, s), NULL);
    PetscCall(RDModelCheckSpecies(reader->model, s));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
