/* Calls in an expression: of built-in functions, of the file's own definitions and tables, and of the measures. */
#include "measures.h"
#include "parser.h"
#include "spelling.h"

/* A hash of the seed, of which call this is, and of the point's index in the whole grid or its place on a stretched axis; so the ranks play no part */
static RDExpr Random(RDReader *reader, RDExpr seed)
{
  RDGraph *graph = &reader->graph;
  RDExpr   hash  = RDBinary(graph, HASH, seed, RDGraphConstant(graph, reader->random_calls++));

  for (int axis = 0; axis < reader->dim; axis++) {
    const RDExpr offset =
        RDBinary(graph, SUBTRACT, RDGraphInput(graph, RD_INPUT_COORDINATE + axis), RDGraphConstant(graph, reader->model->lower[axis]));
    const RDExpr cells = RDBinary(graph, DIVIDE, offset, RDGraphInput(graph, RD_INPUT_SPACING + axis));

    hash = RDBinary(graph, HASH, hash,
                    reader->model->stretch[axis].evaluate ? offset : RDUnary(graph, FLOOR, RDBinary(graph, ADD, cells, RDGraphConstant(graph, 0.5))));
  }
  return hash;
}

/* min and max take any number of arguments from two; all but the last are merged into the first */
static PetscErrorCode ParseArguments(RDParser *parser, RDOperation operation, RDExpr arguments[3], int *count)
{
  const PetscBool variadic = (PetscBool)(operation == OP_MIN || operation == OP_MAX);
  const char     *opening = parser->token.start, *decimal_comma = NULL;

  PetscFunctionBegin;
  PetscCall(RDParserAdvance(parser));
  for (*count = 0; *count ? parser->token.kind == ',' : parser->token.kind != ')'; ++*count) {
    if (*count) {
      if (RDParserAtDecimalComma(parser)) decimal_comma = parser->token.start;
      PetscCall(RDParserAdvance(parser));
    }
    if (decimal_comma && *count >= RDOperandCount(operation))
      RDParserFail(parser, decimal_comma, "this comma is ambiguous; " RD_DECIMAL_ADVICE "%s", variadic ? ", or put a space after it" : "");
    if (variadic && *count >= 2) arguments[0] = RDGraphApply(parser->graph, operation, arguments[0], arguments[1], RD_ZERO);
    PetscCall(RDParseExpression(parser, &arguments[PetscMin(*count, variadic ? 1 : 2)]));
  }
  if (variadic) *count = PetscMin(*count, 2);
  PetscCall(RDParserExpectEnd(parser, opening));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* -1 if the expression is not just a species */
static PetscInt SpeciesOf(const RDReader *reader, RDExpr expr)
{
  const RDNode node = RDGraphNode(&reader->graph, expr);

  if (node.operation != OP_INPUT || node.value < RD_INPUT_STATE || RDInputSpecies((int)node.value) >= reader->num_species) return -1;
  return RDInputSpecies((int)node.value);
}

static PetscErrorCode ParseLaplacian(RDParser *parser, RDToken token, RDExpr *expr)
{
  const PetscInt species     = parser->reader->num_species;
  RDExpr         arguments[] = {RD_ZERO, RD_ZERO, RD_ZERO};
  int            count       = 0;

  PetscFunctionBegin;
  PetscCall(RDParserNoteUses(parser, token, RD_USES_LAPLACIAN));
  if (!parser->reader->dim) RDParserFail(parser, token.start, "laplace needs a 'domain'");
  PetscCall(ParseArguments(parser, OP_NEGATE, arguments, &count));
  if (count != 1 || SpeciesOf(parser->reader, arguments[0]) < 0)
    RDParserFail(parser, token.start, "laplace takes one species. For an expression E, add a species w with 'algebraic: true' and 'reaction: E - w'");
  *expr = RDGraphInput(parser->graph, RDSpeciesInput((int)(RD_OF_LAPLACIAN * species + SpeciesOf(parser->reader, arguments[0])), RD_VALUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseBuiltIn(RDParser *parser, RDToken token, const char name[], RDExpr *expr)
{
  const RDFunction *function    = RDFindFunction(name);
  RDExpr            arguments[] = {RD_ZERO, RD_ZERO, RD_ZERO};
  int               count       = 0, wanted;

  PetscFunctionBegin;
  if (!function && (RDFindSymbol(parser->reader, name) || !name[1] || !strcmp(name, "pi")))
    RDParserFail(parser, token.start, "'%s' is not a function; to multiply, write %s*(...)", name, name);
  if (!function)
    RDParserFail(parser, token.start, "unknown function '%s'%s", name, RDHintNearest(name, RDNearestFunction(parser->reader, name)).text);
  PetscCall(ParseArguments(parser, function->operation, arguments, &count));
  if (function->operation == OP_HASH) {
    double seed;

    if (count > 1 || !RDGraphIsConstant(parser->graph, arguments[0], &seed))
      RDParserFail(parser, token.start, "random takes nothing, or a constant seed");
    PetscCall(RDParserNoteUses(parser, token, RD_USES_RANDOM));
    *expr = Random(parser->reader, arguments[0]);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  wanted = RDOperandCount(function->operation);
  if (count != wanted) RDParserFail(parser, token.start, "%s takes %d argument%s, not %d", name, wanted, wanted > 1 ? "s" : "", count);
  *expr = RDGraphApply(parser->graph, function->operation, arguments[0], arguments[1], arguments[2]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The arguments may use anything. What counts is what the call makes of them. */
static PetscErrorCode ParseList(RDParser *parser, RDToken token, const char name[], int wanted, RDScope *scope)
{
  const unsigned allowed = parser->allowed, uses = parser->uses;
  const char    *opening = parser->token.start;
  int            count   = 0;

  PetscFunctionBegin;
  PetscCall(RDParserAdvance(parser));
  for (; count ? parser->token.kind == ',' : parser->token.kind != ')'; count++) {
    const int k = PetscMin(count, RD_MAX_ARGUMENTS - 1);

    if (count >= wanted && RDParserAtDecimalComma(parser)) RDParserFail(parser, parser->token.start, "this comma is ambiguous; " RD_DECIMAL_ADVICE);
    if (count) PetscCall(RDParserAdvance(parser));
    parser->allowed = RD_USES_ANY;
    parser->uses    = RD_USES_NOTHING;
    PetscCall(RDParseExpression(parser, &scope->arguments[k]));
    scope->uses[k] = parser->uses;
  }
  parser->allowed = allowed;
  parser->uses    = uses;
  PetscCall(RDParserExpectEnd(parser, opening));
  if (count != wanted) RDParserFail(parser, token.start, "%s takes %d argument%s, not %d", name, wanted, wanted > 1 ? "s" : "", count);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseOwn(RDParser *parser, RDToken token, RDSymbol *symbol, RDExpr *expr)
{
  RDScope  scope = {.function = symbol};
  unsigned uses;

  PetscFunctionBegin;
  PetscCall(ParseList(parser, token, symbol->name, symbol->num_arguments, &scope));
  if (symbol->kind == RD_TABLE) {
    *expr = RDBinary(parser->graph, TABLE, scope.arguments[0], symbol->expr);
    uses  = scope.uses[0];
  } else {
    PetscCall(RDCheckCycle(parser->reader, parser->item, token.start, symbol));
    PetscCall(RDExpandDefinition(parser->reader, &scope, expr, &uses));
  }
  PetscCall(RDParserNoteUses(parser, token, uses));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParsePlace(RDParser *parser, RDToken token, const RDScope *scope, PetscReal x[3])
{
  RDModel model = parser->reader->model;

  PetscFunctionBegin;
  for (PetscInt axis = 0; axis < PetscMin(model->dim, 3) && !parser->reader->is_rehearsing; axis++) {
    const PetscReal lower = model->lower[axis], upper = model->upper[axis], slack = 8 * PETSC_MACHINE_EPSILON * fmax(fabs(lower), fabs(upper));

    if (!RDGraphIsConstant(parser->graph, scope->arguments[1 + axis], &x[axis]))
      RDParserFail(parser, token.start, "the place in at() must be constant");
    if (!(lower - slack <= x[axis] && x[axis] <= upper + slack))
      RDParserFail(parser, token.start, "%s = %.15g lies outside the domain, [%.15g, %.15g]", RDAxisNames[axis], x[axis], lower, upper);
    x[axis] = PetscClipInterval(x[axis], lower, upper);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* integral(e), mean(e) and at(e, x, ...) */
static PetscErrorCode ParseMeasure(RDParser *parser, RDToken token, const char name[], RDMeasureKind kind, RDExpr *expr)
{
  RDReader *reader  = parser->reader;
  RDMeasure measure = {.kind = kind};
  RDScope   scope   = {0};

  PetscFunctionBegin;
  PetscCall(RDParserNoteUses(parser, token, RD_USES_MEASURE));
  PetscCall(ParseList(parser, token, name, kind == RD_POINT_VALUE ? 1 + (int)reader->dim : 1, &scope));
  if (scope.uses[0] & (RD_USES_RANDOM | RD_USES_LAPLACIAN | RD_USES_INFLUX))
    RDParserFail(parser, token.start, "%s() cannot be taken of random(), laplace() or influx()", name);
  if (kind == RD_POINT_VALUE) PetscCall(ParsePlace(parser, token, &scope, measure.x));
  *expr = measure.expr = scope.arguments[0];
  RDDocumentPoint(&reader->document, parser->item, NULL);
  if (!reader->is_rehearsing) PetscCall(RDAddMeasure(reader, measure, expr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseInflux(RDParser *parser, RDToken token, RDExpr *expr)
{
  RDReader   *reader  = parser->reader;
  const char *opening = parser->token.start;
  RDParser    inner   = *parser;
  RDMeasure   measure = {.kind = RD_WALL_FLUX};

  PetscFunctionBegin;
  PetscCall(RDParserNoteUses(parser, token, RD_USES_INFLUX));
  inner.allowed = RD_USES_ANY;
  PetscCall(RDParserAdvance(&inner));
  PetscCall(RDParseExpression(&inner, expr));
  measure.species = SpeciesOf(reader, *expr);
  if (measure.species < 0 || inner.token.kind != ',') RDParserFail(parser, token.start, "influx takes a species and a side, as in influx(u, left)");
  PetscCall(RDParserAdvance(&inner));
  while (measure.side < 2 * reader->dim && !RDSpellsKeyword(inner.token.start, inner.token.end, RDSideNames[measure.side])) measure.side++;
  if (measure.side == 2 * reader->dim)
    RDParserFail(parser, inner.token.start, "expected a side: left%s",
                 reader->dim == 1   ? " or right"
                 : reader->dim == 2 ? ", right, bottom or top"
                                    : ", right, bottom, top, back or front");
  PetscCall(RDParserAdvance(&inner));
  PetscCall(RDParserExpectEnd(&inner, opening));
  parser->token    = inner.token;
  parser->previous = inner.previous;
  RDDocumentPoint(&reader->document, parser->item, NULL);
  if (!reader->is_rehearsing) PetscCall(RDAddMeasure(reader, measure, expr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A function of the file's own comes before a built-in one */
PetscErrorCode RDParseCall(RDParser *parser, RDToken token, const char name[], RDExpr *expr)
{
  RDSymbol *symbol = RDFindSymbol(parser->reader, name);
  int       form   = 0;

  PetscFunctionBegin;
  if (symbol && symbol->kind == RD_TABLE) {
    PetscCall(RDCheckCycle(parser->reader, parser->item, token.start, symbol));
    PetscCall(RDResolveSymbol(parser->reader, symbol));
    if (!symbol->num_arguments) RDParserFail(parser, token.start, "the table '%s' is a field, so it takes no argument", name);
  }
  if (symbol && symbol->num_arguments) PetscFunctionReturn(ParseOwn(parser, token, symbol, expr));
  while (form < RD_NUM_FORMS && strcmp(name, RDFormNames[form]) != 0) form++;
  if (form == RD_NUM_FORMS) PetscFunctionReturn(ParseBuiltIn(parser, token, name, expr));
  if (form != RD_FORM_LAPLACE && !parser->reader->dim) RDParserFail(parser, token.start, "%s needs a 'domain'", name);
  if (form == RD_FORM_LAPLACE) PetscCall(ParseLaplacian(parser, token, expr));
  else if (form == RD_FORM_INFLUX) PetscCall(ParseInflux(parser, token, expr));
  else PetscCall(ParseMeasure(parser, token, name, form == RD_FORM_AT ? RD_POINT_VALUE : form == RD_FORM_MEAN ? RD_MEAN : RD_INTEGRAL, expr));
  PetscFunctionReturn(PETSC_SUCCESS);
}
