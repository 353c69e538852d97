#include "document.h"
#include "file.h"
#include "spelling.h"

#define MAX_DEPTH   32 /* of lists and mappings; a model needs 6 */
#define MAX_ANCHORS 10000
/* libyaml looks for each alias among all anchors, and each is read anew */
#define MAX_COMPARISONS 2e7
#define MAX_EXPANDED    (4.0 * RD_MAX_FILE_SIZE)

#define QUOTE_HINT "put the whole expression in quotes"

/* Lines and columns count from 0 here, as libyaml's do, and from 1 in messages */
typedef struct {
  size_t line, column;
} Place;

static Place PlaceOfMark(yaml_mark_t mark)
{
  return (Place){mark.line, mark.column};
}

static void Advance(const char *cursor[], Place *place)
{
  if (RDTextNext(cursor) == '\n') *place = (Place){place->line + 1, 0};
  else place->column++;
}

static const char *Seek(const char text[], Place target)
{
  for (Place place = {0, 0}; *text && (place.line < target.line || place.column < target.column);) Advance(&text, &place);
  return text;
}

static void PointAtPlace(const RDDocument *document, Place place)
{
  (void)snprintf(document->model->where, sizeof(document->model->where), "%s:%zu:%zu", document->origin, place.line + 1, place.column + 1);
}

#define FailAtPlace(document, place, ...)                                                                                                            \
  do {                                                                                                                                               \
    PointAtPlace(document, place);                                                                                                                   \
    RDModelFail((document)->model, __VA_ARGS__);                                                                                                     \
  } while (0)

static PetscBool IsBlank(char character)
{
  return (PetscBool)(character == ' ' || character == '\t' || character == '\n');
}

/* Quotes, indentation and folded lines set a scalar's text apart from its source, so this finds its visible characters there, one by one */
static Place PlaceInScalar(const RDDocument *document, RDItem item, const char *cursor)
{
  const yaml_scalar_style_t style = item->data.scalar.style;
  Place                     place = PlaceOfMark(item->start_mark), found = place;
  const char               *source = Seek(document->model->text, place);

  if (style == YAML_LITERAL_SCALAR_STYLE || style == YAML_FOLDED_SCALAR_STYLE)
    while (*source && *source != '\n') Advance(&source, &place);
  for (const char *text = RDItemText(item); *text && text <= cursor; RDTextNext(&text)) {
    if (IsBlank(*text)) continue;
    while (*source && *source != *text) Advance(&source, &place);
    if (!*source) return PlaceOfMark(item->start_mark); /* it came from an escape sequence */
    found = place;
    Advance(&source, &place);
  }
  return *cursor || !*RDItemText(item) ? found : place;
}

void RDDocumentPoint(const RDDocument *document, RDItem item, const char *cursor)
{
  PointAtPlace(document, cursor ? PlaceInScalar(document, item, cursor) : PlaceOfMark(item->start_mark));
}

const char *RDItemText(RDItem item)
{
  return item->type == YAML_SCALAR_NODE ? (const char *)item->data.scalar.value : NULL;
}

static const char *PlainText(RDItem item)
{
  return item->type == YAML_SCALAR_NODE && item->data.scalar.style == YAML_PLAIN_SCALAR_STYLE ? RDItemText(item) : NULL;
}

PetscBool RDItemIsNull(RDItem item)
{
  const char *text = item ? PlainText(item) : "";

  return (PetscBool)(text && (!*text || !strcmp(text, "~") || !strcmp(text, "null")));
}

PetscInt RDItemCount(RDItem item)
{
  if (item && item->type == YAML_MAPPING_NODE) return (PetscInt)(item->data.mapping.pairs.top - item->data.mapping.pairs.start);
  return item && item->type == YAML_SEQUENCE_NODE ? (PetscInt)(item->data.sequence.items.top - item->data.sequence.items.start) : 0;
}

RDItem RDDocumentKey(const RDDocument *document, RDItem item, PetscInt i)
{
  return item->type == YAML_MAPPING_NODE ? document->yaml.nodes.start + item->data.mapping.pairs.start[i].key - 1 : NULL;
}

RDItem RDDocumentValue(const RDDocument *document, RDItem item, PetscInt i)
{
  return document->yaml.nodes.start +
         (item->type == YAML_MAPPING_NODE ? item->data.mapping.pairs.start[i].value : item->data.sequence.items.start[i]) - 1;
}

PetscBool RDItemsLookDecimal(RDItem first, RDItem second)
{
  const char *whole = PlainText(first), *fraction = PlainText(second);

  if (!whole || !fraction || !*whole || second->start_mark.index != first->end_mark.index + 1) return PETSC_FALSE;
  return (PetscBool)(strspn(whole + strlen(whole) - 1, "0123456789") && strspn(fraction, "0123456789"));
}

PetscErrorCode RDDocumentProse(const RDDocument *document, RDItem item, const char what[], const char *text[])
{
  PetscFunctionBegin;
  *text = RDItemText(item);
  RDCheckAt(document, item, *text, "%s must be a single value, not a %s", what, item->type == YAML_MAPPING_NODE ? "mapping" : "list");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDDocumentText(const RDDocument *document, RDItem item, const char what[], const char *text[])
{
  const char *bad;

  PetscFunctionBegin;
  PetscCall(RDDocumentProse(document, item, what, text));
  bad = strstr(*text, u8"\uFFFD");
  if (bad) RDFailAt(document, item, bad, "this character is in neither UTF-8 nor UTF-16; save the file as UTF-8");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDDocumentCheckMapping(const RDDocument *document, RDItem item, const char what[])
{
  PetscFunctionBegin;
  RDCheckAt(document, item, RDItemIsNull(item) || item->type == YAML_MAPPING_NODE,
            "%s must be a mapping, written KEY: VALUE with a space after the colon", what);
  for (PetscInt i = 0; i < RDItemCount(item); i++) {
    RDItem      key = RDDocumentKey(document, item, i);
    const char *text;

    PetscCall(RDDocumentText(document, key, "a key", &text));
    RDCheckAt(document, key, !strchr(text, ':'), "'%.80s' needs a space after its colon", text);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDDocumentList(const RDDocument *document, RDItem item, const char what[], const char form[], PetscInt count, RDItem entries[])
{
  const PetscInt found = RDItemCount(item);

  PetscFunctionBegin;
  RDCheckAt(document, item, item->type == YAML_SEQUENCE_NODE, "%s must be a list, %s", what, form);
  for (PetscInt i = 1; found > count && i < found; i++) {
    RDItem previous = RDDocumentValue(document, item, i - 1);

    RDCheckAt(document, previous, !RDItemsLookDecimal(previous, RDDocumentValue(document, item, i)),
              "%s must be %s, but has %" PetscInt_FMT " entries; if this is a decimal comma, write a point", what, form, found);
  }
  RDCheckAt(document, item, found == count, "%s must be %s, but has %" PetscInt_FMT " %s", what, form, found, found == 1 ? "entry" : "entries");
  for (PetscInt i = 0; i < count; i++) entries[i] = RDDocumentValue(document, item, i);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDDocumentLookUp(const RDDocument *document, RDItem item, const char what[], PetscInt count, const char *const keys[], RDItem values[])
{
  PetscFunctionBegin;
  PetscCall(RDDocumentCheckMapping(document, item, what));
  for (PetscInt k = 0; k < count; k++) values[k] = NULL;
  for (PetscInt i = 0; i < RDItemCount(item); i++) {
    RDItem      key  = RDDocumentKey(document, item, i);
    const char *text = RDItemText(key);
    PetscInt    k    = RDFindKeyword(text, count, keys);

    RDCheckAt(document, key, k < count, "unknown key '%.80s' in %s%s", text, what, RDHintChoices(text, count, keys).text);
    RDCheckAt(document, key, !values[k], "duplicate key '%s' in %s", text, what);
    values[k] = RDDocumentValue(document, item, i);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static long UnclosedBrackets(RDItem item)
{
  long open = 0;

  for (const char *text = item ? PlainText(item) : NULL; text && *text; text++) open += (*text == '(') - (*text == ')');
  return open;
}

/* Inside {...} and [...] YAML ends a value at any comma, also in max(u, 0) and 0,5 */
static PetscErrorCode CheckCommas(const RDDocument *document, RDItem item)
{
  RDItem unclosed = NULL;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < RDItemCount(item); i++) {
    RDItem key = RDDocumentKey(document, item, i), value = RDDocumentValue(document, item, i);

    if (unclosed && UnclosedBrackets(key ? key : value) < 0)
      FailAtPlace(document, PlaceOfMark(unclosed->end_mark), "this comma splits the expression '%.80s, ...' inside %s; " QUOTE_HINT,
                  RDItemText(unclosed), key ? "{...}" : "[...]");
    if (!unclosed && key && i && RDItemsLookDecimal(RDDocumentValue(document, item, i - 1), key))
      FailAtPlace(document, PlaceOfMark(RDDocumentValue(document, item, i - 1)->end_mark),
                  "this comma splits a number inside {...}; write decimals with a point, not a comma");
    if (!unclosed && value > item && UnclosedBrackets(value) > 0) unclosed = value;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckItems(const RDDocument *document)
{
  PetscFunctionBegin;
  for (RDItem item = document->yaml.nodes.start; item < document->yaml.nodes.top; item++) {
    if (item->type == YAML_SCALAR_NODE)
      RDCheckAt(document, item, strlen(RDItemText(item)) == item->data.scalar.length, "this text holds a zero byte");
    else if (item->type == YAML_MAPPING_NODE ? item->data.mapping.style == YAML_FLOW_MAPPING_STYLE
                                             : item->data.sequence.style == YAML_FLOW_SEQUENCE_STYLE)
      PetscCall(CheckCommas(document, item));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReportSyntax(const RDDocument *document, const yaml_parser_t *parser)
{
  const char *text  = document->model->text, *line, *at;
  Place       place = PlaceOfMark(parser->problem_mark);

  PetscFunctionBegin;
  PetscCheck(parser->error != YAML_MEMORY_ERROR, PETSC_COMM_SELF, PETSC_ERR_MEM, "Out of memory in libyaml");
  if (parser->error == YAML_READER_ERROR) {
    place = (Place){0, 0};
    for (at = text; *at && at < text + parser->problem_offset;) Advance(&at, &place);
    FailAtPlace(document, place, "a control character; a model file must be plain text");
  }
  line = Seek(text, (Place){place.line, 0});
  at   = Seek(text, place);
  if (line[strspn(line, " ")] == '\t') FailAtPlace(document, ((Place){place.line, strspn(line, " ")}), "a tab as indentation; YAML needs spaces");
  if (at[0] == '-' && at[1] == ' ' && at > line + strspn(line, " "))
    FailAtPlace(document, place, "YAML takes a minus and a space for the start of a list; remove the space, or " QUOTE_HINT);
  if (!parser->context) FailAtPlace(document, place, "invalid YAML: %s", parser->problem);
  FailAtPlace(document, place, "invalid YAML: %s (%s at line %zu, column %zu)", parser->problem, parser->context, parser->context_mark.line + 1,
              parser->context_mark.column + 1);
}

/* Sizes are those of the text with each alias written out */
typedef struct {
  char  *name;
  double start, size;
} Anchor;

typedef struct {
  int     depth, anchors, documents;
  int     open[MAX_DEPTH + 1]; /* the anchor of each list or mapping that has begun, or -1 */
  double  size, comparisons;
  Anchor *list;
} Totals;

static PetscErrorCode NoteAnchor(Totals *totals, const yaml_char_t name[], double size)
{
  PetscFunctionBegin;
  if (name) {
    totals->list[totals->anchors] = (Anchor){NULL, totals->size, size};
    PetscCall(PetscStrallocpy((const char *)name, &totals->list[totals->anchors++].name));
  }
  totals->size += size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void NoteAlias(Totals *totals, const yaml_char_t name[])
{
  for (const Anchor *anchor = totals->list; anchor < totals->list + totals->anchors; anchor++) {
    totals->comparisons += 1 + (double)strlen((const char *)name) / RD_NAME_MAX;
    if (strcmp(anchor->name, (const char *)name) != 0) continue;
    totals->size += anchor->size;
    return;
  }
}

static PetscErrorCode CheckEvent(const RDDocument *document, const yaml_event_t *event, Totals *totals)
{
  const Place        place = PlaceOfMark(event->start_mark);
  const yaml_char_t *anchor;
  int                closed;

  PetscFunctionBegin;
  switch (event->type) {
  case YAML_SCALAR_EVENT:
    if (event->data.scalar.tag && event->data.scalar.tag[0] == '!') FailAtPlace(document, place, "YAML takes ! for a tag; for 'not', write the word");
    PetscCall(NoteAnchor(totals, event->data.scalar.anchor, 1 + (double)event->data.scalar.length));
    break;
  case YAML_ALIAS_EVENT:
    NoteAlias(totals, event->data.alias.anchor);
    break;
  case YAML_SEQUENCE_START_EVENT:
  case YAML_MAPPING_START_EVENT:
    anchor                      = event->type == YAML_MAPPING_START_EVENT ? event->data.mapping_start.anchor : event->data.sequence_start.anchor;
    totals->open[totals->depth] = anchor ? totals->anchors : -1;
    PetscCall(NoteAnchor(totals, anchor, 1));
    if (++totals->depth > MAX_DEPTH) FailAtPlace(document, place, "lists and mappings are nested too deeply; the limit is %d", MAX_DEPTH);
    break;
  case YAML_SEQUENCE_END_EVENT:
  case YAML_MAPPING_END_EVENT:
    closed = totals->open[--totals->depth];
    if (closed >= 0) totals->list[closed].size = totals->size - totals->list[closed].start;
    break;
  case YAML_DOCUMENT_START_EVENT:
    if (++totals->documents > 1) FailAtPlace(document, place, "a second YAML document; a file holds one model");
    break;
  default:
    break;
  }
  if (totals->anchors > MAX_ANCHORS) FailAtPlace(document, place, "too many anchors; the limit is %d", MAX_ANCHORS);
  if (totals->comparisons > MAX_COMPARISONS)
    FailAtPlace(document, place, "too many aliases among so many anchors; the limit of their product is %.0f", MAX_COMPARISONS);
  if (totals->size > MAX_EXPANDED)
    FailAtPlace(document, place, "with its aliases written out the file is too large; the limit is %.0f MiB", MAX_EXPANDED / (1 << 20));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckEvents(RDDocument *document, yaml_parser_t *parser, Totals *totals)
{
  PetscFunctionBegin;
  for (PetscBool ended = PETSC_FALSE; !ended;) {
    yaml_event_t   event;
    PetscErrorCode status;

    if (!yaml_parser_parse(parser, &event)) PetscCall(ReportSyntax(document, parser));
    ended  = (PetscBool)(event.type == YAML_STREAM_END_EVENT);
    status = CheckEvent(document, &event, totals);
    yaml_event_delete(&event);
    PetscCall(status);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* libyaml's time grows with the square of the depth and of the anchors, so the limits come before the tree is built */
static PetscErrorCode CheckLimits(RDDocument *document, yaml_parser_t *parser)
{
  Totals         totals = {0};
  PetscErrorCode status;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(MAX_ANCHORS + 1, &totals.list));
  status = CheckEvents(document, parser, &totals);
  for (int k = 0; k < totals.anchors; k++) PetscCall(PetscFree(totals.list[k].name));
  PetscCall(PetscFree(totals.list));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildTree(RDDocument *document, yaml_parser_t *parser)
{
  PetscFunctionBegin;
  if (!yaml_parser_load(parser, &document->yaml)) PetscCall(ReportSyntax(document, parser));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Parse(RDDocument *document, PetscErrorCode (*pass)(RDDocument *, yaml_parser_t *))
{
  yaml_parser_t  parser;
  PetscErrorCode status;

  PetscFunctionBegin;
  PetscCheck(yaml_parser_initialize(&parser), PETSC_COMM_SELF, PETSC_ERR_MEM, "Out of memory in libyaml");
  yaml_parser_set_input_string(&parser, (const unsigned char *)document->model->text, strlen(document->model->text));
  status = pass(document, &parser);
  yaml_parser_delete(&parser);
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* libyaml refuses a tab even before a comment or on an empty line, where it means nothing */
static void BlankIdleTabs(char text[])
{
  for (char *line = text; line; line = strchr(line, '\n')) {
    size_t indent;

    line += *line == '\n';
    indent = strspn(line, " \t");
    if (strchr("#\n", line[indent])) memset(line, ' ', indent);
  }
}

PetscErrorCode RDDocumentOpen(RDDocument *document, RDItem *root)
{
  PetscFunctionBegin;
  BlankIdleTabs(document->model->text);
  PetscCall(Parse(document, CheckLimits));
  PetscCall(Parse(document, BuildTree));
  *root = yaml_document_get_root_node(&document->yaml);
  if (RDItemIsNull(*root)) FailAtPlace(document, ((Place){0, 0}), "the file is empty; a model needs at least 'time' and 'species'");
  PetscCall(CheckItems(document));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void RDDocumentClose(RDDocument *document)
{
  yaml_document_delete(&document->yaml);
}
