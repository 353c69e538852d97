/* The names in a model file: its own parameters, definitions, species and tables, and those that are built in. */
#include "reader.h"
#include "spelling.h"

#define MAX_SYMBOLS 200000 /* parameters, or definitions */
#define MAX_TABLES  1000

static const char *const kind_names[RD_NUM_KINDS]    = {"parameter", "definition", "species", "table"};
static const char *const section_names[RD_NUM_KINDS] = {"'parameters'", "'definitions'", "'species'", "'tables'"};

const char *const RDFormNames[RD_NUM_FORMS] = {"laplace", "integral", "mean", "at", "influx"};

static const RDFunction functions[] = {
    {"if", OP_IF, PETSC_TRUE},        {"min", OP_MIN, PETSC_TRUE},      {"max", OP_MAX, PETSC_TRUE},      {"abs", OP_ABS, PETSC_TRUE},
    {"sqrt", OP_SQRT, PETSC_TRUE},    {"random", OP_HASH, PETSC_TRUE},  {"exp", OP_EXP, PETSC_TRUE},      {"log", OP_LOG, PETSC_TRUE},
    {"sin", OP_SIN, PETSC_TRUE},      {"cos", OP_COS, PETSC_TRUE},      {"tan", OP_TAN, PETSC_TRUE},      {"sinh", OP_SINH, PETSC_TRUE},
    {"cosh", OP_COSH, PETSC_TRUE},    {"tanh", OP_TANH, PETSC_TRUE},    {"asin", OP_ASIN, PETSC_FALSE},   {"acos", OP_ACOS, PETSC_FALSE},
    {"atan", OP_ATAN, PETSC_FALSE},   {"atan2", OP_ATAN2, PETSC_FALSE}, {"asinh", OP_ASINH, PETSC_FALSE}, {"acosh", OP_ACOSH, PETSC_FALSE},
    {"atanh", OP_ATANH, PETSC_FALSE}, {"ln", OP_LOG, PETSC_FALSE},      {"log2", OP_LOG2, PETSC_FALSE},   {"log10", OP_LOG10, PETSC_FALSE},
    {"log1p", OP_LOG1P, PETSC_FALSE}, {"expm1", OP_EXPM1, PETSC_FALSE}, {"pow", OP_POWER, PETSC_FALSE},   {"erf", OP_ERF, PETSC_FALSE},
    {"erfc", OP_ERFC, PETSC_FALSE},   {"sign", OP_SIGN, PETSC_FALSE},   {"floor", OP_FLOOR, PETSC_FALSE}, {"ceil", OP_CEIL, PETSC_FALSE},
    {"mod", OP_MOD, PETSC_FALSE},     {"sech", OP_SECH, PETSC_FALSE},   {"not", OP_NOT, PETSC_FALSE},     {"heaviside", OP_HEAVISIDE, PETSC_FALSE},
};
#define NUM_FUNCTIONS ((PetscInt)PETSC_STATIC_ARRAY_LENGTH(functions))

typedef struct {
  const char *name;
  PetscBool   reserved;
  PetscBool   is_input;
  int         input;
  PetscInt    dim;   /* that a model needs to have it */
  double      value; /* of one that is no input */
} BuiltIn;

static const BuiltIn built_ins[] = {
    {"t", .reserved = PETSC_TRUE, .is_input = PETSC_TRUE, .input = RD_INPUT_TIME},
    {"pi", .reserved = PETSC_TRUE, .value = PETSC_PI},
    {"\xCF\x80", .value = PETSC_PI},
    {"e", .value = 2.718281828459045235},
    {"x", .reserved = PETSC_TRUE, .is_input = PETSC_TRUE, .input = RD_INPUT_COORDINATE, .dim = 1},
    {"y", .reserved = PETSC_TRUE, .is_input = PETSC_TRUE, .input = RD_INPUT_COORDINATE + 1, .dim = 2},
    {"z", .reserved = PETSC_TRUE, .is_input = PETSC_TRUE, .input = RD_INPUT_COORDINATE + 2, .dim = 3},
    {"dx", .is_input = PETSC_TRUE, .input = RD_INPUT_SPACING, .dim = 1},
    {"dy", .is_input = PETSC_TRUE, .input = RD_INPUT_SPACING + 1, .dim = 2},
    {"dz", .is_input = PETSC_TRUE, .input = RD_INPUT_SPACING + 2, .dim = 3},
};
#define NUM_BUILT_INS ((PetscInt)PETSC_STATIC_ARRAY_LENGTH(built_ins))

const RDFunction *RDFindFunction(const char name[])
{
  for (PetscInt i = 0; i < NUM_FUNCTIONS; i++)
    if (!strcmp(name, functions[i].name)) return &functions[i];
  return NULL;
}

static const BuiltIn *FindBuiltIn(const char name[])
{
  for (PetscInt i = 0; i < NUM_BUILT_INS; i++)
    if (!strcmp(name, built_ins[i].name)) return &built_ins[i];
  return NULL;
}

static const char *Nearer(const char name[], const char *first, const char *second)
{
  return first ? RDNearestWord(name, 2, (const char *[]){first, second}) : second;
}

const char *RDNearestFunction(const RDReader *reader, const char name[])
{
  const char *nearest = RDNearestWord(name, RD_NUM_FORMS, RDFormNames);

  for (PetscInt i = 0; i < reader->num_symbols; i++)
    if (reader->symbols[i].num_arguments || reader->symbols[i].kind == RD_TABLE) nearest = Nearer(name, nearest, reader->symbols[i].name);
  for (PetscInt i = 0; i < NUM_FUNCTIONS; i++) nearest = Nearer(name, nearest, functions[i].name);
  return nearest;
}

const char *RDNearestName(const RDReader *reader, const char name[])
{
  const char *nearest = NULL;

  for (PetscInt i = 0; i < reader->num_symbols; i++) nearest = Nearer(name, nearest, reader->symbols[i].name);
  for (PetscInt i = 0; i < NUM_BUILT_INS; i++)
    if (built_ins[i].dim <= reader->dim) nearest = Nearer(name, nearest, built_ins[i].name);
  return nearest;
}

static int CompareNames(const void *a, const void *b)
{
  return RDTextCompareNames(((const RDSymbol *)a)->name, ((const RDSymbol *)b)->name);
}

RDSymbol *RDFindSymbol(const RDReader *reader, const char name[])
{
  const RDSymbol wanted = {.name = name};

  return bsearch(&wanted, reader->symbols, (size_t)reader->num_symbols, sizeof(wanted), CompareNames);
}

PetscInt RDFindSpecies(const RDReader *reader, const char name[])
{
  const RDSymbol *symbol = RDFindSymbol(reader, name);

  return symbol && symbol->kind == RD_SPECIES ? RDInputSpecies((int)RDGraphNode(&reader->graph, symbol->expr).value) : -1;
}

/* The species whose name stands before the last underscore, and the letters after it; -1 if there is none */
static PetscInt FindStem(const RDReader *reader, const char name[], const char *suffix[])
{
  const char *underscore            = strrchr(name, '_');
  char        stem[RD_NAME_MAX + 1] = "";

  *suffix = underscore ? underscore + 1 : "";
  if (underscore) memcpy(stem, name, (size_t)(underscore - name));
  return RDFindSpecies(reader, stem);
}

/* Whether the first `count` of some names, each with a final zero, hold one; if so at which place, and else -1 */
static int FindAmong(const char names[], int count, const char name[])
{
  for (int k = 0; k < count; k++, names += strlen(names) + 1)
    if (!RDTextCompareNames(names, name)) return k;
  return -1;
}

static const char *ArgumentNames(const RDSymbol *symbol)
{
  return symbol->head + strlen(symbol->head) + 1;
}

int RDFindArgument(const RDReader *reader, const char name[])
{
  return reader->scope ? FindAmong(ArgumentNames(reader->scope->function), reader->scope->function->num_arguments, name) : -1;
}

/* Splits a key such as hill(s, K) */
static PetscErrorCode ReadHead(RDReader *reader, RDSymbol *symbol)
{
  const char *next = RDItemText(symbol->key);
  char       *out, sign = '(';

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(strlen(next) + 1, &symbol->head));
  symbol->name = out = symbol->head;
  for (int count = 0; sign != ')'; count++, out += strlen(out) + 1) {
    const char *end = RDTextScanName(next);

    PetscCall(PetscArraycpy(out, next, end - next));
    out[end - next] = '\0';
    next            = end + strspn(end, " ");
    sign            = *next;
    RDCheckAt(&reader->document, symbol->key, *out && (count ? sign == ',' || (sign == ')' && !next[1]) : sign == '('),
              "a definition with arguments is written NAME(a, b): EXPRESSION");
    RDCheckAt(&reader->document, symbol->key, count <= RD_MAX_ARGUMENTS, "too many arguments; the limit is %d", RD_MAX_ARGUMENTS);
    RDCheckAt(&reader->document, symbol->key, !count || FindAmong(ArgumentNames(symbol), count - 1, out) < 0, "duplicate argument '%.80s'", out);
    next += 1 + strspn(next + 1, " ");
    symbol->num_arguments = count;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddSymbol(RDReader *reader, RDSymbolKind kind, RDItem section, PetscInt index)
{
  const RDDocument *document = &reader->document;
  RDItem            key      = RDDocumentKey(document, section, index);
  const PetscInt    limit    = kind == RD_SPECIES ? RDMaxSpecies(reader->dim) : kind == RD_TABLE ? MAX_TABLES : MAX_SYMBOLS;
  RDSymbol         *symbol   = &reader->symbols[reader->num_symbols++];
  const BuiltIn    *built_in;
  const RDFunction *function;

  PetscFunctionBegin;
  *symbol = (RDSymbol){.name = RDItemText(key), .kind = kind, .key = key, .value = RDDocumentValue(document, section, index)};
  RDCheckAt(document, key, index < limit, "too many entries in %s; the limit is %" PetscInt_FMT, section_names[kind], limit);
  if (kind == RD_DEFINITION && strchr(symbol->name, '(')) PetscCall(ReadHead(reader, symbol));
  RDDocumentPoint(document, key, NULL);
  PetscCall(RDModelCheckName(reader->model, symbol->name, kind_names[kind]));
  built_in = FindBuiltIn(symbol->name);
  function = RDFindFunction(symbol->name);
  RDCheckAt(document, key, !(built_in && built_in->reserved && built_in->dim <= reader->dim) && !(function && function->reserved),
            "'%s' is a reserved name; give the %s another", symbol->name, kind_names[kind]);
  if (kind == RD_SPECIES) {
    symbol->known = PETSC_TRUE;
    symbol->expr  = RDGraphInput(&reader->graph, RDSpeciesInput((int)index, RD_VALUE));
    symbol->uses  = RD_USES_SPECIES;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDReadSymbols(RDReader *reader, const RDItem sections[RD_NUM_KINDS])
{
  PetscInt count = 1;

  PetscFunctionBegin;
  for (int kind = 0; kind < RD_NUM_KINDS; kind++) {
    PetscCall(RDDocumentCheckMapping(&reader->document, sections[kind], section_names[kind]));
    count += RDItemCount(sections[kind]);
  }
  reader->num_species = RDItemCount(sections[RD_SPECIES]);
  PetscCall(PetscMalloc1(count, &reader->symbols));
  for (int kind = 0; kind < RD_NUM_KINDS; kind++)
    for (PetscInt i = 0; i < RDItemCount(sections[kind]); i++) PetscCall(AddSymbol(reader, (RDSymbolKind)kind, sections[kind], i));
  qsort(reader->symbols, (size_t)reader->num_symbols, sizeof(RDSymbol), CompareNames);
  for (PetscInt i = 1; i < reader->num_symbols; i++) {
    const RDSymbol *a = &reader->symbols[i - 1], *b = &reader->symbols[i], *first = a->key < b->key ? a : b, *second = first == a ? b : a;

    RDCheckAt(&reader->document, second->key, CompareNames(a, b), "duplicate name '%s'; it is already a %s, on line %zu", second->name,
              kind_names[first->kind], first->key->start_mark.line + 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads the expression or the table of a symbol, which sees its own arguments alone */
static PetscErrorCode ReadSymbol(RDReader *reader, RDSymbol *symbol, const RDScope *scope, RDExpr *expr, unsigned *uses)
{
  const RDScope *outer = reader->scope;
  char           what[RD_NAME_MAX + 32];
  PetscReal      value;

  PetscFunctionBegin;
  (void)snprintf(what, sizeof(what), "the %s '%s'", kind_names[symbol->kind], symbol->name);
  symbol->entered   = PETSC_TRUE;
  symbol->needed_by = reader->resolving;
  reader->resolving = symbol;
  reader->scope     = scope;
  if (symbol->kind == RD_PARAMETER) {
    PetscCall(RDReadConstant(reader, symbol->value, what, &value));
    PetscCall(RDModelOverride(reader->model, symbol->name, &value));
    *expr = RDGraphConstant(&reader->graph, value);
  } else if (symbol->kind == RD_TABLE) PetscCall(RDReadTable(reader, symbol, what));
  else PetscCall(RDReadExpression(reader, symbol->value, what, RD_USES_ANY, expr, uses));
  reader->scope     = outer;
  reader->resolving = symbol->needed_by;
  symbol->entered   = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDResolveSymbol(RDReader *reader, RDSymbol *symbol)
{
  PetscFunctionBegin;
  if (symbol->known || symbol->head) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReadSymbol(reader, symbol, NULL, &symbol->expr, &symbol->uses));
  symbol->known = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDExpandDefinition(RDReader *reader, const RDScope *scope, RDExpr *expr, unsigned *uses)
{
  scope->function->is_called = PETSC_TRUE;
  return ReadSymbol(reader, scope->function, scope, expr, uses);
}

/* The first species stands in for each argument, since every call accepts a species */
PetscErrorCode RDRehearseUncalled(RDReader *reader)
{
  PetscFunctionBegin;
  reader->is_rehearsing = PETSC_TRUE;
  for (PetscInt i = 0; i < reader->num_symbols; i++) {
    RDScope  scope = {.function = &reader->symbols[i]};
    RDExpr   expr;
    unsigned uses;

    if (!scope.function->head || scope.function->is_called) continue;
    for (int k = 0; k < RD_MAX_ARGUMENTS; k++) scope.arguments[k] = RDGraphInput(&reader->graph, RDSpeciesInput(0, RD_VALUE));
    PetscCall(RDExpandDefinition(reader, &scope, &expr, &uses));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends "first -> ... -> last -> ", as far as it fits */
static void DescribeChain(const RDSymbol *first, const RDSymbol *last, char text[], size_t size)
{
  size_t used;

  if (last != first) DescribeChain(first, last->needed_by, text, size);
  used = strlen(text);
  (void)snprintf(text + used, size - used, "%s -> ", last->name);
}

PetscErrorCode RDCheckCycle(const RDReader *reader, RDItem item, const char *cursor, const RDSymbol *symbol)
{
  char chain[512] = "";

  PetscFunctionBegin;
  if (!symbol->entered) PetscFunctionReturn(PETSC_SUCCESS);
  DescribeChain(symbol, reader->resolving, chain, sizeof(chain));
  RDFailAt(&reader->document, item, cursor, "a cycle of definitions: %s%s", chain, symbol->name);
}

static PetscErrorCode ReportUnknown(const RDReader *reader, RDItem item, const char *cursor, const char name[])
{
  const BuiltIn *built_in = FindBuiltIn(name);
  const char    *suffix;

  PetscFunctionBegin;
  if (FindStem(reader, name, &suffix) >= 0 && *suffix && !suffix[strspn(suffix, "xyz")])
    RDFailAt(&reader->document, item, cursor, "unknown name '%s': %s", name,
             suffix[1] ? "the only second derivative is laplace(u); others come from 'diffusion'" : "the model has no such axis");
  if (built_in) RDFailAt(&reader->document, item, cursor, "unknown name '%s': the model has no %s axis", name, RDAxisNames[built_in->dim - 1]);
  if (RDFindFunction(name)) RDFailAt(&reader->document, item, cursor, "the function '%s' needs brackets: %s(...)", name, name);
  RDFailAt(&reader->document, item, cursor, "unknown name '%s'%s", name, RDHintNearest(name, RDNearestName(reader, name)).text);
}

PetscErrorCode RDResolveName(RDReader *reader, RDItem item, const char *cursor, const char name[], RDExpr *expr, unsigned *uses)
{
  RDSymbol      *symbol   = RDFindSymbol(reader, name);
  const BuiltIn *built_in = FindBuiltIn(name);
  const char    *suffix;
  const int      argument = RDFindArgument(reader, name);
  const PetscInt stem     = symbol ? -1 : FindStem(reader, name, &suffix);

  PetscFunctionBegin;
  if (argument >= 0) {
    *expr = reader->scope->arguments[argument];
    *uses = reader->scope->uses[argument];
  } else if (reader->in_stretch && !reader->resolving && !strcmp(name, "s")) {
    *expr = RDGraphInput(&reader->graph, RD_INPUT_COORDINATE);
    *uses = RD_USES_NOTHING;
  } else if (stem >= 0 && 'x' <= *suffix && *suffix < 'x' + reader->dim && !suffix[1]) {
    *expr = RDGraphInput(&reader->graph, RDSpeciesInput((int)((RD_OF_GRADIENT + *suffix - 'x') * reader->num_species + stem), RD_VALUE));
    *uses = RD_USES_GRADIENT;
  } else if (symbol) {
    PetscCall(RDCheckCycle(reader, item, cursor, symbol));
    PetscCall(RDResolveSymbol(reader, symbol));
    if (symbol->num_arguments)
      RDFailAt(&reader->document, item, cursor, "the %s '%s' needs its argument%s: %s(...)", kind_names[symbol->kind], name,
               symbol->num_arguments > 1 ? "s" : "", name);
    *expr = symbol->expr;
    *uses = symbol->uses;
  } else if (built_in && built_in->dim <= reader->dim) {
    *expr = built_in->is_input ? RDGraphInput(&reader->graph, built_in->input) : RDGraphConstant(&reader->graph, built_in->value);
    *uses = built_in->dim ? RD_USES_SPACE : built_in->is_input ? RD_USES_TIME : RD_USES_NOTHING;
  } else PetscCall(ReportUnknown(reader, item, cursor, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}
