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
  LUMPED,
  NUM_KEYS
};
static const char *const keys[NUM_KEYS] = {"reaction",    "diffusion", "initial",  "boundary", "exact", "algebraic",
                                           "nonnegative", "atol",      "capacity", "velocity", "flux",  "lumped"};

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
  if (RDItemText(item)) PetscCall(RDReadExpression(reader, item, label.text, RD_USES_STATE | RD_USES_GRADIENT, &expr, &uses));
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

/* The item may be NULL */
static PetscErrorCode ReadReaction(RDReader *reader, PetscInt s, RDItem item)
{
  const unsigned allowed = reader->model->species[s].is_lumped ? RDOneNumber(reader) : RD_USES_STATE | RD_USES_GRADIENT | RD_USES_LAPLACIAN;
  RDExpr        *rate    = &reader->reactions[s];
  unsigned       uses    = RD_USES_NOTHING;

  PetscFunctionBegin;
  if (item) PetscCall(RDReadExpression(reader, item, LabelOf(reader, s, "reaction").text, allowed, rate, &uses));
  *rate = RDBinary(&reader->graph, ADD, *rate, RDMechanismRate(reader, s));
  PetscCall(RDAddTerm(reader, *rate));
  if (uses & (RD_USES_GRADIENT | RD_USES_LAPLACIAN)) PetscCall(RDSplitReaction(reader, s, item));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* {file: F.h5, dataset: D} */
static PetscErrorCode ReadInitialFile(RDReader *reader, RDSpecies *species, RDItem item, Label label)
{
  const RDDocument *document = &reader->document;
  const char       *dataset  = species->name;
  RDItem            values[2];

  PetscFunctionBegin;
  PetscCall(RDDocumentLookUp(document, item, label.text, 2, (const char *[]){"file", "dataset"}, values));
  RDCheckAt(document, item, !RDItemIsNull(values[0]), "%s needs a 'file'", label.text);
  PetscCall(RDReadPath(reader, values[0], &species->initial_file));
  if (values[1]) PetscCall(RDDocumentText(document, values[1], "'dataset'", &dataset));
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
  else if (item)
    PetscCall(ReadField(reader, item, label, RD_USES_TIME | (species->is_lumped ? 0 : RD_USES_SPACE | RD_USES_RANDOM), &species->initial));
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
  species->is_lumped = (PetscBool)(RDFindSymbol(reader, species->name)->uses == RD_USES_LUMPED);
  for (int k = 0; k < NUM_KEYS && species->is_lumped; k++)
    RDCheckAt(&reader->document, values[k], !values[k] || (k != DIFFUSION && k != VELOCITY && k != FLUX && k != BOUNDARY),
              "'%s' is lumped, so it has no '%s'", species->name, keys[k]);
  PetscCall(ReadReaction(reader, s, values[REACTION]));
  if (values[DIFFUSION]) PetscCall(ReadDiffusion(reader, s, values[DIFFUSION]));
  if (values[EXACT])
    PetscCall(ReadField(reader, values[EXACT], LabelOf(reader, s, "exact solution"), RD_USES_TIME | (species->is_lumped ? 0 : RD_USES_SPACE),
                        &species->exact));
  if (values[ALGEBRAIC]) PetscCall(RDReadSwitch(reader, values[ALGEBRAIC], LabelOf(reader, s, "key 'algebraic'").text, &species->algebraic));
  if (values[NONNEGATIVE]) PetscCall(RDReadSwitch(reader, values[NONNEGATIVE], LabelOf(reader, s, "key 'nonnegative'").text, &species->nonnegative));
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

/* Also for a species that is faulty in other ways, which ReadOne() reports. With no grid every species is one number anyway. */
PetscErrorCode RDFindLumped(RDReader *reader, RDItem all_species)
{
  const RDDocument *document = &reader->document;
  RDExpr            measure;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < reader->num_species; s++) {
    RDItem    name = RDDocumentKey(document, all_species, s), item = RDDocumentValue(document, all_species, s);
    PetscBool is_lumped = PETSC_FALSE;

    for (PetscInt i = 0; item->type == YAML_MAPPING_NODE && i < RDItemCount(item); i++) {
      const char *key = RDItemText(RDDocumentKey(document, item, i));

      if (key && RDFindKeyword(key, NUM_KEYS, keys) == LUMPED)
        PetscCall(RDReadSwitch(reader, RDDocumentValue(document, item, i), "'lumped'", &is_lumped));
    }
    if (!is_lumped || !reader->dim) continue;
    RDFindSymbol(reader, RDItemText(name))->uses = RD_USES_LUMPED;
    RDDocumentPoint(document, name, NULL);
    PetscCall(RDAddMeasure(reader, (RDMeasure){RD_LUMPED_VALUE, .species = s}, &measure));
    RDModelCheck(reader->model, reader->model->num_measures < reader->num_species,
                 "all species are lumped; leave out the 'domain', and run kinetics");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The versions of the reactions lie 2 n apart. They share one pattern. */
static PetscErrorCode CompileJacobians(RDReader *reader, int versions)
{
  RDModel        model = reader->model;
  const PetscInt n     = model->num_species;
  RDEntries      entries;

  PetscFunctionBegin;
  PetscCall(RDGraphJacobian(&reader->graph, (int)n, versions, (const RDExpr *[]){reader->reactions, reader->reactions + 2 * n}, &entries));
  PetscCall(RDModelSetJacobianPattern(model, entries.count, entries.rows, entries.columns));
  for (int v = 0; v < versions; v++)
    PetscCall(RDProgramCreate(model, &reader->graph, entries.count, entries.count, entries.values[v], &(v ? &model->soft : &model->sharp)->jacobian));
  PetscCall(PetscFree4(entries.rows, entries.columns, entries.values[0], entries.values[1]));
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
  for (int v = 0; v < versions; v++)
    PetscCall(RDGraphTimeDerivative(graph, (int)n, reader->reactions + 2 * n * v, reader->reactions + 2 * n * v + n));
  PetscCall(CompileJacobians(reader, versions));
  PetscCall(RDCheckGraph(reader, all_species));
  for (int v = 0; v < versions; v++) {
    RDReactions *compiled = v ? &model->soft : &model->sharp;

    PetscCall(RDProgramCreate(model, graph, (int)n, (int)n, reader->reactions + 2 * n * v, &compiled->values));
    PetscCall(RDProgramCreate(model, graph, (int)n, 2 * (int)n, reader->reactions + 2 * n * v, &compiled->derivatives));
  }
  model->in_use = &model->sharp;
  PetscCall(RDModelSetReaction(model, RunReaction, RunDerivative, RunJacobian, model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The influx through a wall depends on its data, so all species must have been read */
static PetscErrorCode CompleteLumpedReactions(RDReader *reader, RDItem all_species)
{
  PetscFunctionBegin;
  for (PetscInt s = 0; s < reader->num_species; s++) {
    if (!reader->model->species[s].is_lumped) continue;
    RDDocumentPoint(&reader->document, RDDocumentKey(&reader->document, all_species, s), NULL);
    PetscCall(RDCompleteInflux(reader, &reader->reactions[s]));
    PetscCall(RDAddTerm(reader, reader->reactions[s]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDReadSpecies(RDReader *reader, RDItem all_species, RDItem wave_speed)
{
  const RDDocument *document = &reader->document;
  const PetscInt    n        = RDItemCount(all_species);

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(4 * n, &reader->reactions));
  PetscCall(PetscCalloc1(RD_ALL_SIDES * n, &reader->wall_data));
  for (PetscInt s = 0; s < n; s++) PetscCall(ReadOne(reader, RDDocumentKey(document, all_species, s), RDDocumentValue(document, all_species, s)));
  PetscCall(CompleteLumpedReactions(reader, all_species));
  PetscCall(CompileReactions(reader, all_species));
  PetscCall(RDCompileParts(reader, all_species, wave_speed));
  PetscCall(RDMarkMeasures(reader));
  for (PetscInt s = 0; s < n; s++) {
    RDDocumentPoint(document, RDDocumentKey(document, all_species, s), NULL);
    PetscCall(RDModelCheckSpecies(reader->model, s));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
