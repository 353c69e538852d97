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
#include "file.h"
#include "parser.h"
#include "spelling.h"

#define MAX_DEPTH        250
#define MAX_BYTES_PARSED (2 * (size_t)RD_MAX_FILE_SIZE)
#define BYTES_OF_A_USE   8 /* of an expression, beside its text */

/* The arguments for %.*s */
#define TOKEN_TEXT(token) (int)PetscMin((token).end - (token).start, RD_NAME_MAX), (token).start

PetscErrorCode RDParserAdvance(RDParser *parser)
{
  PetscFunctionBegin;
  parser->previous = parser->token;
  PetscCall(RDTokenAdvance(&parser->reader->document, parser->item, &parser->token));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool RDParserAtDecimalComma(const RDParser *parser)
{
  const RDToken *token = &parser->token;

  return (PetscBool)(token->kind == ',' && parser->previous.kind == RD_TOKEN_NUMBER && parser->previous.end == token->start && '0' <= *token->end &&
                     *token->end <= '9');
}

/* After a whole operand must come the end or, if `opening` is not NULL, the bracket that closes that one */
PetscErrorCode RDParserExpectEnd(RDParser *parser, const char *opening)
{
  const RDToken token = parser->token, previous = parser->previous;

  PetscFunctionBegin;
  if (token.kind == (opening ? ')' : RD_TOKEN_END)) {
    PetscCall(RDParserAdvance(parser));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (token.kind == RD_TOKEN_END) RDParserFail(parser, opening, "unbalanced brackets: this '(' is never closed");
  if (token.kind == ')') RDParserFail(parser, token.start, "unbalanced brackets: this ')' closes nothing");
  if (RDParserAtDecimalComma(parser)) RDParserFail(parser, token.start, "unexpected comma after '%.*s'; " RD_DECIMAL_ADVICE, TOKEN_TEXT(previous));
  if (token.kind == RD_TOKEN_NUMBER || token.kind == RD_TOKEN_NAME || token.kind == '(')
    RDParserFail(parser, token.start, "an operator is missing between '%.*s' and '%.*s'; to multiply, write %.*s*%.*s", TOKEN_TEXT(previous),
                 TOKEN_TEXT(token), TOKEN_TEXT(previous), TOKEN_TEXT(token));
  RDParserFail(parser, token.start, "unexpected '%.*s'", TOKEN_TEXT(token));
}

PetscErrorCode RDParserNoteUses(RDParser *parser, RDToken name, unsigned uses)
{
  const unsigned refused = uses & ~parser->allowed;
  const char    *on      = refused & (RD_USES_SPECIES | RD_USES_LUMPED) ? "a species" : refused & RD_USES_TIME ? "t" : "the position or the grid";

  PetscFunctionBegin;
  if (refused & RD_USES_RANDOM) RDParserFail(parser, name.start, "%s cannot use random(), which is only for 'initial'", parser->what);
  if (refused & RD_USES_LAPLACIAN) RDParserFail(parser, name.start, "%s cannot use laplace(), which is only for 'reaction'", parser->what);
  if (refused & RD_USES_INFLUX)
    RDParserFail(parser, name.start, "%s cannot use influx(), which is only for lumped species, events and outputs", parser->what);
  if (refused & RD_USES_MEASURE) RDParserFail(parser, name.start, "%s cannot use integral(), mean() or at()", parser->what);
  if (refused && parser->allowed == RDOneNumber(parser->reader) && parser->reader->dim)
    RDParserFail(parser, name.start, "%s must be one number, but '%.*s' is a field; take its integral(), its mean() or its value at() a point",
                 parser->what, TOKEN_TEXT(name));
  if (refused & RD_USES_GRADIENT) on = "a gradient";
  if (refused & RD_USES_SPECIES && parser->allowed & RD_USES_LUMPED) on = "a species that is not lumped";
  if (refused) RDParserFail(parser, name.start, "%s cannot depend on %s, so it cannot use '%.*s'", parser->what, on, TOKEN_TEXT(name));
  parser->uses |= uses;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseName(RDParser *parser, RDExpr *expr)
{
  const RDToken token                 = parser->token;
  char          name[RD_NAME_MAX + 1] = "";
  unsigned      uses;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(name, token.start, token.end - token.start));
  PetscCall(RDParserAdvance(parser));
  if (parser->token.kind == '(') PetscCall(RDParseCall(parser, token, name, expr));
  else {
    PetscCall(RDResolveName(parser->reader, parser->item, token.start, name, expr, &uses));
    PetscCall(RDParserNoteUses(parser, token, uses));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseAtom(RDParser *parser, RDExpr *expr)
{
  const RDToken token = parser->token;

  PetscFunctionBegin;
  switch (token.kind) {
  case RD_TOKEN_NUMBER:
    *expr = RDGraphConstant(parser->graph, token.value);
    PetscCall(RDParserAdvance(parser));
    break;
  case RD_TOKEN_NAME:
    PetscCall(ParseName(parser, expr));
    break;
  case '(':
    PetscCall(RDParserAdvance(parser));
    PetscCall(RDParseExpression(parser, expr));
    PetscCall(RDParserExpectEnd(parser, token.start));
    break;
  case RD_TOKEN_END:
    RDParserFail(parser, token.start, "the expression ends too early, after '%.*s'", TOKEN_TEXT(parser->previous));
  default:
    RDParserFail(parser, token.start, "expected a number, a name or '(', not '%.*s'", TOKEN_TEXT(token));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every recursion passes through here, also that from a name to its definition */
static PetscErrorCode ParseSigned(RDParser *parser, RDExpr *expr)
{
  const int sign = parser->token.kind;
  RDExpr    exponent;

  PetscFunctionBegin;
  if (++parser->reader->depth > MAX_DEPTH)
    RDParserFail(parser, parser->token.start, "brackets and definitions are nested too deeply; the limit is %d", MAX_DEPTH);
  if (sign == '+' || sign == '-') {
    PetscCall(RDParserAdvance(parser));
    PetscCall(ParseSigned(parser, expr));
    if (sign == '-') *expr = RDUnary(parser->graph, NEGATE, *expr);
  } else {
    PetscCall(ParseAtom(parser, expr));
    if (parser->token.kind == RD_TOKEN_SUPERSCRIPT) {
      *expr = RDBinary(parser->graph, POWER, *expr, RDGraphConstant(parser->graph, parser->token.value));
      PetscCall(RDParserAdvance(parser));
    } else if (parser->token.kind == '^') {
      PetscCall(RDParserAdvance(parser));
      PetscCall(ParseSigned(parser, &exponent));
      *expr = RDBinary(parser->graph, POWER, *expr, exponent);
    }
  }
  parser->reader->depth--;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The place of the present token among some signs; -1 if it is none of them */
static int FindSign(const RDParser *parser, const char signs[])
{
  for (int i = 0; signs[i]; i++)
    if (parser->token.kind == signs[i]) return i;
  return -1;
}

/* A run of operands, joined from the left by operators of equal rank */
static PetscErrorCode ParseRun(RDParser *parser, PetscErrorCode (*parse)(RDParser *, RDExpr *), const char signs[], const RDOperation operations[],
                               RDExpr *expr)
{
  PetscFunctionBegin;
  PetscCall(parse(parser, expr));
  for (int sign = FindSign(parser, signs); sign >= 0; sign = FindSign(parser, signs)) {
    RDExpr right;

    PetscCall(RDParserAdvance(parser));
    PetscCall(parse(parser, &right));
    *expr = RDGraphApply(parser->graph, operations[sign], *expr, right, RD_ZERO);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseProduct(RDParser *parser, RDExpr *expr)
{
  PetscFunctionBegin;
  PetscCall(ParseRun(parser, ParseSigned, "*/%", (RDOperation[]){OP_MULTIPLY, OP_DIVIDE, OP_MOD}, expr));
  *expr = RDGraphRemoveSingularities(parser->graph, *expr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseSum(RDParser *parser, RDExpr *expr)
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

static PetscErrorCode ParseComparison(RDParser *parser, RDExpr *expr)
{
  const Comparison *comparison;
  RDExpr            left, right;

  PetscFunctionBegin;
  PetscCall(ParseSum(parser, expr));
  comparison = FindComparison(parser->token.kind);
  if (!comparison) PetscFunctionReturn(PETSC_SUCCESS);
  left = *expr;
  PetscCall(RDParserAdvance(parser));
  PetscCall(ParseSum(parser, &right));
  if (FindComparison(parser->token.kind))
    RDParserFail(parser, parser->token.start, "a chain of comparisons is ambiguous; for a < b < c write a < b and b < c");
  *expr = RDGraphApply(parser->graph, comparison->operation, comparison->reversed ? right : left, comparison->reversed ? left : right, RD_ZERO);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A name of the user's is no keyword */
static PetscBool AtKeyword(const RDParser *parser, const char keyword[])
{
  const RDToken token                 = parser->token;
  char          name[RD_NAME_MAX + 1] = "";

  if (token.kind != RD_TOKEN_NAME || !RDSpellsKeyword(token.start, token.end, keyword)) return PETSC_FALSE;
  memcpy(name, token.start, (size_t)(token.end - token.start));
  return (PetscBool)(!RDFindSymbol(parser->reader, name) && RDFindArgument(parser->reader, name) < 0);
}

static PetscErrorCode ParseNegation(RDParser *parser, RDExpr *expr)
{
  PetscInt negations = 0;

  PetscFunctionBegin;
  for (; AtKeyword(parser, "not"); negations++) PetscCall(RDParserAdvance(parser));
  if (negations && parser->token.kind == '(') {
    /* Languages disagree on whether not(a)*b negates a or the product */
    PetscCall(ParseSigned(parser, expr));
    if (FindSign(parser, "+-*/%") >= 0 || FindComparison(parser->token.kind))
      RDParserFail(parser, parser->token.start, "it is ambiguous how far 'not' reaches; write (not a)*b, or not (a*b)");
  } else PetscCall(ParseComparison(parser, expr));
  for (; negations > 0; negations--) *expr = RDUnary(parser->graph, NOT, *expr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Conditions joined by 'and', or else by 'or'. As choices, they leave out a right side that does not matter, even if it is not a number. */
static PetscErrorCode ParseConditions(RDParser *parser, PetscErrorCode (*parse)(RDParser *, RDExpr *), PetscBool is_and, RDExpr *expr)
{
  RDGraph *graph = parser->graph;

  PetscFunctionBegin;
  PetscCall(parse(parser, expr));
  while (parser->token.kind == (is_and ? RD_TOKEN_AND : RD_TOKEN_OR) || AtKeyword(parser, is_and ? "and" : "or")) {
    RDExpr right;

    PetscCall(RDParserAdvance(parser));
    PetscCall(parse(parser, &right));
    right = RDGraphApply(graph, OP_IF, right, RD_ONE, RD_ZERO);
    *expr = RDGraphApply(graph, OP_IF, *expr, is_and ? right : RD_ONE, is_and ? RD_ZERO : right);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseAll(RDParser *parser, RDExpr *expr)
{
  return ParseConditions(parser, ParseNegation, PETSC_TRUE, expr);
}

PetscErrorCode RDParseExpression(RDParser *parser, RDExpr *expr)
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

PetscErrorCode RDReadText(RDReader *reader, RDItem item, const char what[], const char *text[])
{
  PetscFunctionBegin;
  PetscCall(RDDocumentText(&reader->document, item, what, text));
  reader->bytes_parsed += item->data.scalar.length + BYTES_OF_A_USE;
  RDCheckAt(&reader->document, item, reader->bytes_parsed <= MAX_BYTES_PARSED, "aliases and definitions repeat too much text; the limit is %zu bytes",
            MAX_BYTES_PARSED);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDReadExpression(RDReader *reader, RDItem item, const char what[], unsigned allowed, RDExpr *expr, unsigned *uses)
{
  RDParser     parser = {.reader = reader, .graph = &reader->graph, .item = item, .what = what, .allowed = allowed};
  const RDExpr first  = reader->graph.count;
  double       value;

  PetscFunctionBegin;
  PetscCall(RDReadText(reader, item, what, &parser.token.end));
  PetscCall(RDParserAdvance(&parser));
  RDCheckAt(&reader->document, item, parser.token.kind != RD_TOKEN_END, "%s has no value", what);
  PetscCall(RDParseExpression(&parser, expr));
  PetscCall(RDParserExpectEnd(&parser, NULL));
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
