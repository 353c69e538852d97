/*
  Expressions, by recursive descent:

    expression = all {("or" | "||") all}
    all        = negation {("and" | "&&") negation}
    negation   = {"not"} comparison
    comparison = sum [("<" | "<=" | ">" | ">=" | "==" | "!=") sum]
    sum        = product {("+" | "-") product}
    product    = signed {("*" | "/" | "%") signed}
    signed     = ("+" | "-") signed | atom [superscript] ["^" signed]
    atom       = number | name | name "(" [expression {"," expression}] ")" | "(" expression ")"
*/
#include "analysis.h"
#include "lexer.h"
#include "reader.h"
#include "spelling.h"

#define MAX_DEPTH        250
#define MAX_BYTES_PARSED (4 * (size_t)RD_MAX_FILE_SIZE)

#define DECIMAL_ADVICE "write decimals with a point, not a comma"

typedef struct {
  RDReader   *reader;
  RDGraph    *graph;
  RDItem      item;
  const char *what;
  unsigned    allowed, uses;
  RDToken     token, previous;
} Parser;

#define Fail(parser, cursor, ...) RDFailAt(&(parser)->reader->document, (parser)->item, cursor, __VA_ARGS__)

/* The arguments for %.*s */
#define TOKEN_TEXT(token) (int)PetscMin((token).end - (token).start, RD_NAME_MAX), (token).start

static PetscErrorCode ParseExpression(Parser *parser, RDExpr *expr);

static PetscErrorCode Advance(Parser *parser)
{
  PetscFunctionBegin;
  parser->previous = parser->token;
  PetscCall(RDTokenAdvance(&parser->reader->document, parser->item, &parser->token));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool AtDecimalComma(const Parser *parser)
{
  const RDToken *token = &parser->token;

  return (PetscBool)(token->kind == ',' && parser->previous.kind == RD_TOKEN_NUMBER && parser->previous.end == token->start && '0' <= *token->end &&
                     *token->end <= '9');
}

/* After a whole operand must come the end or, if `opening` is not NULL, the bracket that closes that one */
static PetscErrorCode ExpectEnd(Parser *parser, const char *opening)
{
  const RDToken token = parser->token, previous = parser->previous;

  PetscFunctionBegin;
  if (token.kind == (opening ? ')' : RD_TOKEN_END)) {
    PetscCall(Advance(parser));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (token.kind == RD_TOKEN_END) Fail(parser, opening, "unbalanced brackets: this '(' is never closed");
  if (token.kind == ')') Fail(parser, token.start, "unbalanced brackets: this ')' closes nothing");
  if (AtDecimalComma(parser)) Fail(parser, token.start, "unexpected comma after '%.*s'; " DECIMAL_ADVICE, TOKEN_TEXT(previous));
  if (token.kind == RD_TOKEN_NUMBER || token.kind == RD_TOKEN_NAME || token.kind == '(')
    Fail(parser, token.start, "an operator is missing between '%.*s' and '%.*s'; to multiply, write %.*s*%.*s", TOKEN_TEXT(previous),
         TOKEN_TEXT(token), TOKEN_TEXT(previous), TOKEN_TEXT(token));
  Fail(parser, token.start, "unexpected '%.*s'", TOKEN_TEXT(token));
}

static PetscErrorCode NoteUses(Parser *parser, RDToken name, unsigned uses)
{
  const unsigned refused = uses & ~parser->allowed;
  const char    *on      = refused & RD_USES_SPECIES ? "a species" : refused & RD_USES_TIME ? "t" : "the position or the grid";

  PetscFunctionBegin;
  if (refused & RD_USES_RANDOM) Fail(parser, name.start, "%s cannot use random(), which is only for 'initial'", parser->what);
  if (refused & RD_USES_LAPLACIAN) Fail(parser, name.start, "%s cannot use laplace(), which is only for 'reaction'", parser->what);
  if (refused & RD_USES_GRADIENT) on = "a gradient";
  if (refused) Fail(parser, name.start, "%s cannot depend on %s, so it cannot use '%.*s'", parser->what, on, TOKEN_TEXT(name));
  parser->uses |= uses;
  PetscFunctionReturn(PETSC_SUCCESS);
}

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
static PetscErrorCode ParseArguments(Parser *parser, RDOperation operation, RDExpr arguments[3], int *count)
{
  const PetscBool variadic = (PetscBool)(operation == OP_MIN || operation == OP_MAX);
  const char     *opening = parser->token.start, *decimal_comma = NULL;

  PetscFunctionBegin;
  PetscCall(Advance(parser));
  for (*count = 0; *count ? parser->token.kind == ',' : parser->token.kind != ')'; ++*count) {
    if (*count) {
      if (AtDecimalComma(parser)) decimal_comma = parser->token.start;
      PetscCall(Advance(parser));
    }
    if (decimal_comma && *count >= RDOperandCount(operation))
      Fail(parser, decimal_comma, "this comma is ambiguous; " DECIMAL_ADVICE "%s", variadic ? ", or put a space after it" : "");
    if (variadic && *count >= 2) arguments[0] = RDGraphApply(parser->graph, operation, arguments[0], arguments[1], RD_ZERO);
    PetscCall(ParseExpression(parser, &arguments[PetscMin(*count, variadic ? 1 : 2)]));
  }
  if (variadic) *count = PetscMin(*count, 2);
  PetscCall(ExpectEnd(parser, opening));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseLaplacian(Parser *parser, RDToken token, RDExpr *expr)
{
  const PetscInt species     = parser->reader->num_species;
  RDExpr         arguments[] = {RD_ZERO, RD_ZERO, RD_ZERO};
  int            count       = 0;
  RDNode         node;

  PetscFunctionBegin;
  PetscCall(NoteUses(parser, token, RD_USES_LAPLACIAN));
  if (!parser->reader->dim) Fail(parser, token.start, "laplace needs a 'domain'");
  PetscCall(ParseArguments(parser, OP_NEGATE, arguments, &count));
  node = RDGraphNode(parser->graph, arguments[0]);
  if (count != 1 || node.operation != OP_INPUT || node.value < RD_INPUT_STATE || RDInputSpecies((int)node.value) >= species)
    Fail(parser, token.start, "laplace takes one species. For an expression E, add a species w with 'algebraic: true' and 'reaction: E - w'");
  *expr = RDGraphInput(parser->graph, RDSpeciesInput((int)(RD_OF_LAPLACIAN * species + RDInputSpecies((int)node.value)), RD_VALUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseCall(Parser *parser, RDToken token, const char name[], RDExpr *expr)
{
  const RDFunction *function    = RDFindFunction(name);
  RDExpr            arguments[] = {RD_ZERO, RD_ZERO, RD_ZERO};
  int               count       = 0, wanted;

  PetscFunctionBegin;
  if (!function && (RDFindSymbol(parser->reader, name) || !name[1] || !strcmp(name, "pi")))
    Fail(parser, token.start, "'%s' is not a function; to multiply, write %s*(...)", name, name);
  if (!function) Fail(parser, token.start, "unknown function '%s'%s", name, RDHintNearest(name, RDNearestFunction(name)).text);
  PetscCall(ParseArguments(parser, function->operation, arguments, &count));
  if (function->operation == OP_HASH) {
    double seed;

    if (count > 1 || !RDGraphIsConstant(parser->graph, arguments[0], &seed)) Fail(parser, token.start, "random takes nothing, or a constant seed");
    PetscCall(NoteUses(parser, token, RD_USES_RANDOM));
    *expr = Random(parser->reader, arguments[0]);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  wanted = RDOperandCount(function->operation);
  if (count != wanted) Fail(parser, token.start, "%s takes %d argument%s, not %d", name, wanted, wanted > 1 ? "s" : "", count);
  *expr = RDGraphApply(parser->graph, function->operation, arguments[0], arguments[1], arguments[2]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseName(Parser *parser, RDExpr *expr)
{
  const RDToken token                 = parser->token;
  char          name[RD_NAME_MAX + 1] = "";
  unsigned      uses;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(name, token.start, token.end - token.start));
  PetscCall(Advance(parser));
  if (parser->token.kind == '(') PetscCall(strcmp(name, "laplace") ? ParseCall(parser, token, name, expr) : ParseLaplacian(parser, token, expr));
  else {
    PetscCall(RDResolveName(parser->reader, parser->item, token.start, name, expr, &uses));
    PetscCall(NoteUses(parser, token, uses));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseAtom(Parser *parser, RDExpr *expr)
{
  const RDToken token = parser->token;

  PetscFunctionBegin;
  switch (token.kind) {
  case RD_TOKEN_NUMBER:
    *expr = RDGraphConstant(parser->graph, token.value);
    PetscCall(Advance(parser));
    break;
  case RD_TOKEN_NAME:
    PetscCall(ParseName(parser, expr));
    break;
  case '(':
    PetscCall(Advance(parser));
    PetscCall(ParseExpression(parser, expr));
    PetscCall(ExpectEnd(parser, token.start));
    break;
  case RD_TOKEN_END:
    Fail(parser, token.start, "the expression ends too early, after '%.*s'", TOKEN_TEXT(parser->previous));
  default:
    Fail(parser, token.start, "expected a number, a name or '(', not '%.*s'", TOKEN_TEXT(token));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every recursion passes through here, also that from a name to its definition */
static PetscErrorCode ParseSigned(Parser *parser, RDExpr *expr)
{
  const int sign = parser->token.kind;
  RDExpr    exponent;

  PetscFunctionBegin;
  if (++parser->reader->depth > MAX_DEPTH)
    Fail(parser, parser->token.start, "brackets and definitions are nested too deeply; the limit is %d", MAX_DEPTH);
  if (sign == '+' || sign == '-') {
    PetscCall(Advance(parser));
    PetscCall(ParseSigned(parser, expr));
    if (sign == '-') *expr = RDUnary(parser->graph, NEGATE, *expr);
  } else {
    PetscCall(ParseAtom(parser, expr));
    if (parser->token.kind == RD_TOKEN_SUPERSCRIPT) {
      *expr = RDBinary(parser->graph, POWER, *expr, RDGraphConstant(parser->graph, parser->token.value));
      PetscCall(Advance(parser));
    } else if (parser->token.kind == '^') {
      PetscCall(Advance(parser));
      PetscCall(ParseSigned(parser, &exponent));
      *expr = RDBinary(parser->graph, POWER, *expr, exponent);
    }
  }
  parser->reader->depth--;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The place of the present token among some signs; -1 if it is none of them */
static int FindSign(const Parser *parser, const char signs[])
{
  for (int i = 0; signs[i]; i++)
    if (parser->token.kind == signs[i]) return i;
  return -1;
}

/* A run of operands, joined from the left by operators of equal rank */
static PetscErrorCode ParseRun(Parser *parser, PetscErrorCode (*parse)(Parser *, RDExpr *), const char signs[], const RDOperation operations[],
                               RDExpr *expr)
{
  PetscFunctionBegin;
  PetscCall(parse(parser, expr));
  for (int sign = FindSign(parser, signs); sign >= 0; sign = FindSign(parser, signs)) {
    RDExpr right;

    PetscCall(Advance(parser));
    PetscCall(parse(parser, &right));
    *expr = RDGraphApply(parser->graph, operations[sign], *expr, right, RD_ZERO);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseProduct(Parser *parser, RDExpr *expr)
{
  PetscFunctionBegin;
  PetscCall(ParseRun(parser, ParseSigned, "*/%", (RDOperation[]){OP_MULTIPLY, OP_DIVIDE, OP_MOD}, expr));
  *expr = RDGraphRemoveSingularities(parser->graph, *expr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseSum(Parser *parser, RDExpr *expr)
{
  return ParseRun(parser, ParseProduct, "+-", (RDOperation[]){OP_ADD, OP_SUBTRACT}, expr);
}

typedef struct {
  int         kind;
  RDOperation operation;
  PetscBool   reversed;
} Comparison;

static const Comparison *FindComparison(int kind)
{
  static const Comparison comparisons[] = {
      {'<', OP_LESS, PETSC_FALSE},
      {'>', OP_LESS, PETSC_TRUE},
      {RD_TOKEN_LESS_EQUAL, OP_LESS_EQUAL, PETSC_FALSE},
      {RD_TOKEN_GREATER_EQUAL, OP_LESS_EQUAL, PETSC_TRUE},
      {RD_TOKEN_EQUAL, OP_EQUAL, PETSC_FALSE},
      {RD_TOKEN_UNEQUAL, OP_UNEQUAL, PETSC_FALSE},
  };

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(comparisons); i++)
    if (comparisons[i].kind == kind) return &comparisons[i];
  return NULL;
}

static PetscErrorCode ParseComparison(Parser *parser, RDExpr *expr)
{
  const Comparison *comparison;
  RDExpr            left, right;

  PetscFunctionBegin;
  PetscCall(ParseSum(parser, expr));
  comparison = FindComparison(parser->token.kind);
  if (!comparison) PetscFunctionReturn(PETSC_SUCCESS);
  left = *expr;
  PetscCall(Advance(parser));
  PetscCall(ParseSum(parser, &right));
  if (FindComparison(parser->token.kind))
    Fail(parser, parser->token.start, "a chain of comparisons is ambiguous; for a < b < c write a < b and b < c");
  *expr = RDGraphApply(parser->graph, comparison->operation, comparison->reversed ? right : left, comparison->reversed ? left : right, RD_ZERO);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A name of the user's is no keyword */
static PetscBool AtKeyword(const Parser *parser, const char keyword[])
{
  const RDToken token                 = parser->token;
  char          name[RD_NAME_MAX + 1] = "";

  if (token.kind != RD_TOKEN_NAME || !RDSpellsKeyword(token.start, token.end, keyword)) return PETSC_FALSE;
  memcpy(name, token.start, (size_t)(token.end - token.start));
  return PetscNot(RDFindSymbol(parser->reader, name));
}

static PetscErrorCode ParseNegation(Parser *parser, RDExpr *expr)
{
  PetscInt negations = 0;

  PetscFunctionBegin;
  for (; AtKeyword(parser, "not"); negations++) PetscCall(Advance(parser));
  if (negations && parser->token.kind == '(') {
    /* Languages disagree on whether not(a)*b negates a or the product */
    PetscCall(ParseSigned(parser, expr));
    if (FindSign(parser, "+-*/%") >= 0 || FindComparison(parser->token.kind))
      Fail(parser, parser->token.start, "it is ambiguous how far 'not' reaches; write (not a)*b, or not (a*b)");
  } else PetscCall(ParseComparison(parser, expr));
  for (; negations > 0; negations--) *expr = RDUnary(parser->graph, NOT, *expr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Conditions joined by 'and', or else by 'or'. As choices, they leave out a right side that does not matter, even if it is not a number. */
static PetscErrorCode ParseConditions(Parser *parser, PetscErrorCode (*parse)(Parser *, RDExpr *), PetscBool is_and, RDExpr *expr)
{
  RDGraph *graph = parser->graph;

  PetscFunctionBegin;
  PetscCall(parse(parser, expr));
  while (parser->token.kind == (is_and ? RD_TOKEN_AND : RD_TOKEN_OR) || AtKeyword(parser, is_and ? "and" : "or")) {
    RDExpr right;

    PetscCall(Advance(parser));
    PetscCall(parse(parser, &right));
    right = RDGraphApply(graph, OP_IF, right, RD_ONE, RD_ZERO);
    *expr = RDGraphApply(graph, OP_IF, *expr, is_and ? right : RD_ONE, is_and ? RD_ZERO : right);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseAll(Parser *parser, RDExpr *expr)
{
  return ParseConditions(parser, ParseNegation, PETSC_TRUE, expr);
}

static PetscErrorCode ParseExpression(Parser *parser, RDExpr *expr)
{
  return ParseConditions(parser, ParseAll, PETSC_FALSE, expr);
}

PetscErrorCode RDCheckGraph(RDReader *reader, RDItem item)
{
  PetscFunctionBegin;
  PetscCall(reader->graph.status);
  RDCheckAt(&reader->document, item, !reader->graph.full, "the expressions and their derivatives are too large; the limit is %d operations",
            RD_MAX_NODES);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDReadExpression(RDReader *reader, RDItem item, const char what[], unsigned allowed, RDExpr *expr, unsigned *uses)
{
  Parser       parser = {.reader = reader, .graph = &reader->graph, .item = item, .what = what, .allowed = allowed};
  const RDExpr first  = reader->graph.count;
  double       value;

  PetscFunctionBegin;
  PetscCall(RDDocumentText(&reader->document, item, what, &parser.token.end));
  reader->bytes_parsed += item->data.scalar.length;
  RDCheckAt(&reader->document, item, reader->bytes_parsed <= MAX_BYTES_PARSED, "aliases repeat too much text; the limit is %zu bytes",
            MAX_BYTES_PARSED);
  PetscCall(Advance(&parser));
  RDCheckAt(&reader->document, item, parser.token.kind != RD_TOKEN_END, "%s has no value", what);
  PetscCall(ParseExpression(&parser, expr));
  PetscCall(ExpectEnd(&parser, NULL));
  PetscCall(RDCheckGraph(reader, item));
  /* A definition may be infinite where an if() leaves it out */
  RDCheckAt(&reader->document, item, allowed == RD_USES_ANY || !RDGraphIsConstant(&reader->graph, *expr, &value) || isfinite(value),
            "%s is not finite: it is %s", what, isnan(value) ? "NaN" : "infinite");
  if (parser.uses && reader->graph.count > first) {
    RDDocumentPoint(&reader->document, item, NULL);
    PetscCall(RDModelAddOrigin(reader->model, first, reader->graph.count, what, RDItemText(item)));
  }
  if (uses) *uses = parser.uses;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDAddTerm(RDReader *reader, RDExpr expr)
{
  PetscFunctionBegin;
  PetscCall(RDArrayGrow((size_t)reader->num_terms, sizeof(RDExpr), &reader->terms));
  reader->terms[reader->num_terms++] = expr;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDReadTerm(RDReader *reader, RDItem item, const char what[], unsigned allowed, RDExpr *expr)
{
  PetscFunctionBegin;
  PetscCall(RDReadExpression(reader, item, what, allowed, expr, NULL));
  PetscCall(RDAddTerm(reader, *expr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDReadConstant(RDReader *reader, RDItem item, const char what[], PetscReal *value)
{
  RDExpr expr;

  PetscFunctionBegin;
  PetscCall(RDReadExpression(reader, item, what, RD_USES_NOTHING, &expr, NULL));
  RDGraphIsConstant(&reader->graph, expr, value);
  PetscFunctionReturn(PETSC_SUCCESS);
}
