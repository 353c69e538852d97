/* The keys 'outputs' and 'events' of a model file, which watch the solution. */
#include "conditions.h"
#include "measures.h"
#include "reader.h"

#define MAX_OBSERVERS 1000 /* of each kind */

enum {
  WHEN,
  SET,
  STOP,
  NAME,
  NUM_KEYS
};
static const char *const keys[NUM_KEYS] = {"when", "set", "stop", "name"};

static PetscErrorCode ReadObserved(RDReader *reader, RDItem item, const char what[], unsigned allowed, RDExpr *expr, unsigned *uses)
{
  PetscFunctionBegin;
  PetscCall(RDReadExpression(reader, item, what, allowed, expr, uses));
  RDDocumentPoint(&reader->document, item, NULL);
  PetscCall(RDCompleteInflux(reader, expr));
  PetscCall(RDCheckGraph(reader, item));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckOutputName(RDReader *reader, RDItem key)
{
  RDModel     model = reader->model;
  const char *name  = RDItemText(key);

  PetscFunctionBegin;
  RDDocumentPoint(&reader->document, key, NULL);
  PetscCall(RDModelCheckName(model, name, "dataset"));
  PetscCall(RDModelCheckDatasetName(model, name, "output"));
  RDModelCheck(model, RDFindSpecies(reader, name) < 0, "'%s' is a species; give the output another name", name);
  for (PetscInt k = 0; k < model->num_outputs; k++) RDModelCheck(model, strcmp(name, model->outputs[k].name), "duplicate output '%s'", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDReadOutputs(RDReader *reader, RDItem section)
{
  const RDDocument *document = &reader->document;
  RDModel           model    = reader->model;

  PetscFunctionBegin;
  PetscCall(RDDocumentCheckMapping(document, section, "'outputs'"));
  RDCheckAt(document, section, RDItemCount(section) <= MAX_OBSERVERS, "too many outputs; the limit is %d", MAX_OBSERVERS);
  PetscCall(PetscCalloc1(RDItemCount(section), &model->outputs));
  for (PetscInt k = 0; k < RDItemCount(section); k++) {
    RDModelOutput *output = &model->outputs[k];
    char           what[RD_NAME_MAX + 32];
    RDExpr         expr;
    unsigned       uses;

    PetscCall(CheckOutputName(reader, RDDocumentKey(document, section, k)));
    PetscCall(PetscStrallocpy(RDItemText(RDDocumentKey(document, section, k)), &output->name));
    model->num_outputs++;
    (void)snprintf(what, sizeof(what), "the output '%s'", output->name);
    PetscCall(ReadObserved(reader, RDDocumentValue(document, section, k), what, RD_USES_STATE | RD_USES_GRADIENT | RD_USES_INFLUX, &expr, &uses));
    output->is_field = (PetscBool)((uses & ~RDOneNumber(reader)) != 0);
    PetscCall(RDCompileExpressions(reader, 1, &expr, &output->expression));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadCondition(RDReader *reader, RDItem item, RDExpr *condition)
{
  RDExpr distance;

  PetscFunctionBegin;
  PetscCall(ReadObserved(reader, item, "'when'", RDOneNumber(reader), condition, NULL));
  PetscCall(RDAddTerm(reader, *condition));
  PetscCall(RDFindDistance(&reader->graph, *condition, &distance));
  RDCheckAt(&reader->document, item, distance >= 0,
            "'when' must be a comparison by <, <=, > or >=, or several joined by 'and', 'or' and 'not'. No step would end exactly on an equality");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSettings(RDReader *reader, RDItem item, RDEvent *event)
{
  const RDDocument *document = &reader->document;
  const PetscInt    count    = RDItemCount(item);

  PetscFunctionBegin;
  PetscCall(RDDocumentCheckMapping(document, item, "'set'"));
  PetscCall(PetscMalloc1(count, &event->species));
  PetscCall(PetscFree(reader->settings));
  PetscCall(PetscMalloc1(count, &reader->settings));
  for (PetscInt k = 0; k < count; k++) {
    RDItem         key = RDDocumentKey(document, item, k);
    const PetscInt s   = RDFindSpecies(reader, RDItemText(key));
    char           what[RD_NAME_MAX + 32];

    RDCheckAt(document, key, s >= 0, "an event sets species, and '%.80s' is none. To switch a parameter, make it a species with no reaction",
              RDItemText(key));
    RDCheckAt(document, key, !reader->model->species[s].algebraic, "'%s' is algebraic, so its equation sets it", RDItemText(key));
    for (PetscInt earlier = 0; earlier < k; earlier++) RDCheckAt(document, key, event->species[earlier] != s, "'%s' is set twice", RDItemText(key));
    event->species[k] = s;
    (void)snprintf(what, sizeof(what), "the new value of '%s'", RDItemText(key));
    PetscCall(ReadObserved(reader, RDDocumentValue(document, item, k), what,
                           reader->model->species[s].is_lumped ? RDOneNumber(reader) : RD_USES_STATE | RD_USES_INFLUX, &reader->settings[k], NULL));
  }
  if (count) PetscCall(RDCompileExpressions(reader, (int)count, reader->settings, &event->settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An event with no name is called by its condition. One that neither sets nor stops is only recorded. */
static PetscErrorCode ReadEvent(RDReader *reader, RDItem item, RDEvent *event, RDExpr *condition)
{
  const RDDocument *document = &reader->document;
  RDItem            values[NUM_KEYS];
  const char       *name;

  PetscFunctionBegin;
  PetscCall(RDDocumentLookUp(document, item, "an event", NUM_KEYS, keys, values));
  RDCheckAt(document, item, values[WHEN], "an event needs 'when', with a condition such as u > 1");
  PetscCall(ReadCondition(reader, values[WHEN], condition));
  PetscCall(RDDocumentProse(document, values[values[NAME] ? NAME : WHEN], "the name of an event", &name));
  PetscCall(PetscStrallocpy(name, &event->name));
  for (char *character = event->name; *character; character++)
    if ((unsigned char)*character < ' ') *character = ' ';
  if (values[STOP]) PetscCall(RDReadSwitch(reader, values[STOP], "'stop'", &event->stops));
  if (values[SET]) PetscCall(ReadSettings(reader, values[SET], event));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The time, or a species that is one number and changes at a constant rate between events, such as the time of the last dose */
static PetscBool IsClock(RDReader *reader, int input)
{
  RDModel  model = reader->model;
  PetscInt s     = input >= RD_INPUT_STATE ? RDInputSpecies(input) : -1;
  double   rate;

  if (input < 0 && RDInputList(input) == RD_MEASURES && RDInputIndex(input) < RDCountLumped(model)) s = model->measures[RDInputIndex(input)].species;
  if (s < 0 || s >= model->num_species) return (PetscBool)(input == RD_INPUT_TIME);
  return (PetscBool)((!model->dim || model->species[s].is_lumped) && RDGraphIsConstant(&reader->graph, reader->reactions[s], &rate));
}

/* Where a node has a jump or a kink, this turns true or false; -1 for a smooth one */
static RDExpr SwitchOf(RDGraph *graph, const RDSubgraph *code, const RDNode *node)
{
  const RDOperation operation = node->operation;

  if (operation == OP_ABS || operation == OP_SIGN || operation == OP_HEAVISIDE) return RDBinary(graph, LESS, code->source[node->operand[0]], RD_ZERO);
  if (operation != OP_MIN && operation != OP_MAX && operation != OP_LESS && operation != OP_LESS_EQUAL) return -1;
  return RDBinary(graph, LESS, code->source[node->operand[0]], code->source[node->operand[1]]);
}

/* The switches of the equations on clocks, as in t - last < 1, are not known ahead as those on t alone are. So they are found as events are. */
static PetscErrorCode SetConditions(RDReader *reader, int num_terms, int count, const RDExpr of_events[])
{
  RDGraph   *graph = &reader->graph;
  RDSubgraph code;
  RDExpr    *all;
  PetscBool *is_timed;

  PetscFunctionBegin;
  PetscCall(RDSubgraphCreate(graph, num_terms, reader->terms, &code));
  PetscCall(PetscCalloc2(count + 2 * code.count, &all, code.count, &is_timed));
  PetscCall(PetscArraycpy(all, of_events, count));
  for (int i = 0; i < code.count; i++) {
    const RDNode *node = &code.nodes[i];

    is_timed[i] = (PetscBool)(node->operation != OP_INPUT || IsClock(reader, (int)node->value));
    for (int k = 0; k < RDOperandCount(node->operation); k++) is_timed[i] = (PetscBool)(is_timed[i] && is_timed[node->operand[k]]);
    all[count] = is_timed[i] && node->depends & RD_DEPENDS_ON_RUN ? SwitchOf(graph, &code, node) : -1;
    if (all[count] < 0) continue;
    all[count + 1] = RDUnary(graph, NOT, all[count]);
    count += 2;
  }
  PetscCall(RDSubgraphDestroy(&code));
  PetscCall(RDModelSetConditions(reader->model, graph, count, all));
  PetscCall(PetscFree2(all, is_timed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDReadEvents(RDReader *reader, RDItem list)
{
  RDModel   model = reader->model;
  const int count = (int)RDItemCount(list), num_terms = reader->num_terms;
  RDExpr    conditions[MAX_OBSERVERS];

  PetscFunctionBegin;
  RDCheckAt(&reader->document, list, RDItemIsNull(list) || list->type == YAML_SEQUENCE_NODE,
            "'events' must be a list, each entry like - {when: u > 1, set: {u: 0}}");
  RDCheckAt(&reader->document, list, count <= MAX_OBSERVERS, "too many events; the limit is %d", MAX_OBSERVERS);
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(count, &model->events));
  model->num_events = count;
  for (int k = 0; k < count; k++) PetscCall(ReadEvent(reader, RDDocumentValue(&reader->document, list, k), &model->events[k], &conditions[k]));
  PetscCall(SetConditions(reader, num_terms, count, conditions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelDestroyObservers(RDModel model)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < model->num_outputs; k++) {
    PetscCall(PetscFree(model->outputs[k].name));
    PetscCall(PetscFree(model->outputs[k].expression.reads));
  }
  for (PetscInt k = 0; k < model->num_events; k++) {
    PetscCall(PetscFree(model->events[k].name));
    PetscCall(PetscFree(model->events[k].species));
    PetscCall(PetscFree(model->events[k].settings.reads));
  }
  PetscCall(PetscFree(model->outputs));
  PetscCall(PetscFree(model->events));
  PetscCall(RDModelDestroyConditions(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}
