/* The keys 'outputs' and 'events' of a model file, which watch the solution. */
#include "measures.h"
#include "program.h"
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

/* The distance of a condition, from those of the earlier nodes; -1 if the node is no condition. 'and' and 'or' are choices between 0 and 1. */
static RDExpr DistanceOf(RDGraph *graph, const RDSubgraph *code, int i, const RDExpr distances[])
{
  const RDNode *node = &code->nodes[i];
  const int    *k    = node->operand;
  const RDExpr  a = distances[k[0]], b = distances[k[1]], c = distances[k[2]];

  switch (node->operation) {
  case OP_CONSTANT:
    return node->value == 0 || node->value == 1 ? RDGraphConstant(graph, node->value ? INFINITY : -INFINITY) : -1;
  case OP_LESS:
  case OP_LESS_EQUAL:
    return RDBinary(graph, SUBTRACT, code->source[k[1]], code->source[k[0]]);
  case OP_NOT:
    return a < 0 ? -1 : RDUnary(graph, NEGATE, a);
  case OP_MULTIPLY:
    return a < 0 || b < 0 ? -1 : RDBinary(graph, MIN, a, b);
  case OP_IF:
    if (a < 0 || b < 0 || c < 0) return -1;
    if (code->source[k[2]] == RD_ZERO) return RDBinary(graph, MIN, a, b);
    return code->source[k[1]] == RD_ONE ? RDBinary(graph, MAX, a, c) : -1;
  default:
    return -1;
  }
}

static PetscErrorCode ReadCondition(RDReader *reader, RDItem item, RDExpr numbers[RD_EVENT_NUMBERS])
{
  RDSubgraph code;
  RDExpr    *distances;

  PetscFunctionBegin;
  PetscCall(ReadObserved(reader, item, "'when'", RDOneNumber(reader), &numbers[RD_EVENT_HOLDS], NULL));
  PetscCall(RDAddTerm(reader, numbers[RD_EVENT_HOLDS]));
  PetscCall(RDSubgraphCreate(&reader->graph, 1, &numbers[RD_EVENT_HOLDS], &code));
  PetscCall(PetscCalloc1(code.count, &distances));
  for (int i = 0; i < code.count; i++) distances[i] = DistanceOf(&reader->graph, &code, i, distances);
  numbers[RD_EVENT_DISTANCE] = distances[code.roots[0]];
  PetscCall(PetscFree(distances));
  PetscCall(RDSubgraphDestroy(&code));
  RDCheckAt(&reader->document, item, numbers[RD_EVENT_DISTANCE] >= 0,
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
static PetscErrorCode ReadEvent(RDReader *reader, RDItem item, RDEvent *event, RDExpr numbers[RD_EVENT_NUMBERS])
{
  const RDDocument *document = &reader->document;
  RDItem            values[NUM_KEYS];
  const char       *name;

  PetscFunctionBegin;
  PetscCall(RDDocumentLookUp(document, item, "an event", NUM_KEYS, keys, values));
  RDCheckAt(document, item, values[WHEN], "an event needs 'when', with a condition such as u > 1");
  PetscCall(ReadCondition(reader, values[WHEN], numbers));
  PetscCall(RDDocumentProse(document, values[values[NAME] ? NAME : WHEN], "the name of an event", &name));
  PetscCall(PetscStrallocpy(name, &event->name));
  for (char *character = event->name; *character; character++)
    if ((unsigned char)*character < ' ') *character = ' ';
  if (values[STOP]) PetscCall(RDReadSwitch(reader, values[STOP], "'stop'", &event->stops));
  if (values[SET]) PetscCall(ReadSettings(reader, values[SET], event));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What changes its sign where a node has a kink or a jump; -1 if it is smooth */
static RDExpr KinkOf(RDGraph *graph, const RDSubgraph *code, const RDNode *node)
{
  const RDOperation operation = node->operation;

  if (operation == OP_ABS || operation == OP_SIGN || operation == OP_HEAVISIDE) return code->source[node->operand[0]];
  if (operation != OP_MIN && operation != OP_MAX && operation != OP_LESS && operation != OP_LESS_EQUAL) return -1;
  return RDBinary(graph, SUBTRACT, code->source[node->operand[0]], code->source[node->operand[1]]);
}

/* A distance is smooth only between its kinks, and a narrow window such as u > 1 and u < 1.01 shows only at one */
static PetscErrorCode CompileConditions(RDReader *reader, const RDExpr numbers[])
{
  RDModel    model = reader->model;
  int        count = RD_EVENT_NUMBERS * (int)model->num_events;
  RDExpr     distances[MAX_OBSERVERS], *results;
  RDSubgraph code;

  PetscFunctionBegin;
  for (PetscInt e = 0; e < model->num_events; e++) distances[e] = numbers[RD_EVENT_NUMBERS * e + RD_EVENT_DISTANCE];
  PetscCall(RDSubgraphCreate(&reader->graph, (int)model->num_events, distances, &code));
  PetscCall(PetscMalloc1(count + code.count, &results));
  PetscCall(PetscArraycpy(results, numbers, count));
  for (const RDNode *node = code.nodes; node < code.nodes + code.count; node++) {
    results[count] = KinkOf(&reader->graph, &code, node);
    count += results[count] >= 0;
  }
  PetscCall(RDSubgraphDestroy(&code));
  model->num_kinks = count - RD_EVENT_NUMBERS * model->num_events;
  PetscCall(RDProgramCreate(model, &reader->graph, count, count, results, &model->conditions));
  PetscCall(PetscFree(results));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDReadEvents(RDReader *reader, RDItem list)
{
  RDModel   model = reader->model;
  const int count = (int)RDItemCount(list);
  RDExpr    numbers[RD_EVENT_NUMBERS * MAX_OBSERVERS];

  PetscFunctionBegin;
  RDCheckAt(&reader->document, list, RDItemIsNull(list) || list->type == YAML_SEQUENCE_NODE,
            "'events' must be a list, each entry like - {when: u > 1, set: {u: 0}}");
  RDCheckAt(&reader->document, list, count <= MAX_OBSERVERS, "too many events; the limit is %d", MAX_OBSERVERS);
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(count, &model->events));
  model->num_events = count;
  for (int k = 0; k < count; k++)
    PetscCall(ReadEvent(reader, RDDocumentValue(&reader->document, list, k), &model->events[k], numbers + (size_t)RD_EVENT_NUMBERS * k));
  PetscCall(CompileConditions(reader, numbers));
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
  PetscFunctionReturn(PETSC_SUCCESS);
}
