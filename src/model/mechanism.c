/*
  The key 'reactions' of a model file: reaction equations, whose rates add to the reactions of their species.

    equation = side ("->" | "<->") side
    side     = nothing | "0" | term {"+" term}
    term     = [number ["/" number] ["*"]] name
*/
#include "analysis.h"
#include "reader.h"
#include "spelling.h"

#define MAX_TERMS 256 /* of an equation */

enum {
  EQUATION,
  RATE_CONSTANT,
  RATE,
  NAME,
  NUM_KEYS
};
static const char *const keys[NUM_KEYS] = {"equation", "k", "rate", "name"};

static const struct {
  const char *text;
  PetscBool   is_reversible;
} arrows[] = {{"<->", PETSC_TRUE},  {"<=>", PETSC_TRUE}, {u8"\u21CC", PETSC_TRUE}, {u8"\u2194", PETSC_TRUE}, {u8"\u21C4", PETSC_TRUE},
              {"-->", PETSC_FALSE}, {"->", PETSC_FALSE}, {"=>", PETSC_FALSE},      {u8"\u2192", PETSC_FALSE}};

/* A parameter or a definition takes part as a species whose amount is held fixed */
typedef struct {
  RDSymbol *symbol;
  PetscInt  species; /* -1 for such a one */
  double    coefficient;
  int       side;
} Term;

typedef struct {
  RDReader   *reader;
  RDItem      item;
  const char *next;
  PetscBool   is_reversible;
  int         count;
  Term        terms[MAX_TERMS];
} Equation;

#define Fail(equation, ...) RDFailAt(&(equation)->reader->document, (equation)->item, (equation)->next, __VA_ARGS__)

static const char *SkipBlanks(const char text[])
{
  return text + strspn(text, " \t\n");
}

static PetscBool Accept(Equation *equation, const char sign[])
{
  if (strncmp(equation->next, sign, strlen(sign)) != 0) return PETSC_FALSE;
  equation->next = SkipBlanks(equation->next + strlen(sign));
  return PETSC_TRUE;
}

static PetscBool AcceptArrow(Equation *equation)
{
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(arrows); i++) {
    if (!Accept(equation, arrows[i].text)) continue;
    equation->is_reversible = arrows[i].is_reversible;
    return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/* 2E1 is twice the species E1, and 2e+2 B has two terms. So a number with an exponent has no +, and needs a space or a * before its name. */
static const char *ScanCoefficient(const char text[], double *coefficient)
{
  const char *end = RDTextScanNumber(text, coefficient), *after = SkipBlanks(end);
  char        digits[64] = "";

  if (end == text) *coefficient = 1;
  if (end == text || (!memchr(text, '+', (size_t)(end - text)) && (*after == '*' || (after > end && RDTextScanName(after) != after)))) return end;
  memcpy(digits, text, PetscMin(strspn(text, "0123456789."), sizeof(digits) - 1));
  return text + (RDTextScanNumber(digits, coefficient) - digits);
}

static PetscErrorCode ParseTerm(Equation *equation, int side)
{
  RDReader   *reader                = equation->reader;
  Term       *term                  = &equation->terms[equation->count];
  const char *start                 = equation->next, *end;
  char        name[RD_NAME_MAX + 1] = "";
  double      divisor;

  PetscFunctionBegin;
  if (equation->count == MAX_TERMS) Fail(equation, "too many terms in this equation; the limit is %d", MAX_TERMS);
  equation->next = SkipBlanks(ScanCoefficient(start, &term->coefficient));
  if (equation->next > start && Accept(equation, "/")) {
    end = ScanCoefficient(equation->next, &divisor);
    if (end == equation->next) Fail(equation, "expected a number, as in 1/2 O2");
    equation->next = SkipBlanks(end);
    term->coefficient /= divisor;
  }
  if (equation->next > start) (void)Accept(equation, "*");
  end = RDTextScanName(equation->next);
  if (end == equation->next) Fail(equation, "expected a species%s", *end == ',' ? "; write decimals with a point" : ", as in 2 A + B -> C");
  if (!isfinite(term->coefficient)) Fail(equation, "this coefficient is not finite");
  PetscCall(PetscArraycpy(name, equation->next, PetscMin(end - equation->next, RD_NAME_MAX)));
  term->symbol = end - equation->next > RD_NAME_MAX ? NULL : RDFindSymbol(reader, name);
  if (!term->symbol && !strcmp(name, "t")) Fail(equation, "t is the time, not a species");
  if (!term->symbol) Fail(equation, "unknown species '%s'%s", name, RDHintNearest(name, RDNearestName(reader, name)).text);
  PetscCall(RDResolveSymbol(reader, term->symbol));
  if (term->symbol->num_arguments) Fail(equation, "'%s' is a function, not a species", name);
  term->species  = RDFindSpecies(reader, name);
  term->side     = side;
  equation->next = SkipBlanks(end);
  equation->count++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseSide(Equation *equation, int side)
{
  const char *after_zero = *equation->next == '0' ? SkipBlanks(equation->next + 1) : NULL;
  double      number;

  PetscFunctionBegin;
  if (after_zero && (!*after_zero || !strchr(".0123456789*", *after_zero)) && RDTextScanName(after_zero) == after_zero) equation->next = after_zero;
  else if (!Accept(equation, u8"\u2205") &&
           (RDTextScanName(equation->next) != equation->next || RDTextScanNumber(equation->next, &number) != equation->next)) {
    do PetscCall(ParseTerm(equation, side));
    while (Accept(equation, "+"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseEquation(Equation *equation)
{
  PetscFunctionBegin;
  PetscCall(RDReadText(equation->reader, equation->item, "an 'equation'", &equation->next));
  equation->next = SkipBlanks(equation->next);
  PetscCall(ParseSide(equation, 0));
  if (!AcceptArrow(equation)) Fail(equation, "expected '+', '->' or '<->', as in 2 A + B -> C");
  PetscCall(ParseSide(equation, 1));
  if (*equation->next) Fail(equation, "expected '+' or the end of the equation, which has one arrow");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The net coefficient of a species, at the first of its terms; zero at the others */
static double NetChange(const Equation *equation, int index)
{
  const PetscInt species = equation->terms[index].species;
  double         change  = 0;

  for (int i = 0; i < equation->count && species >= 0; i++) {
    const Term *term = &equation->terms[i];

    if (term->species == species && i < index) return 0;
    if (term->species == species) change += term->side ? term->coefficient : -term->coefficient;
  }
  return change;
}

/* k times the product of one side's terms, each to the power of its coefficient */
static PetscErrorCode ReadMassAction(Equation *equation, int side, RDItem item, RDExpr *rate, unsigned *uses)
{
  RDReader *reader = equation->reader;
  RDGraph  *graph  = &reader->graph;
  unsigned  of_constant;
  double    value;

  PetscFunctionBegin;
  PetscCall(RDReadExpression(reader, item, "a rate constant", RD_USES_STATE | RD_USES_INFLUX, rate, &of_constant));
  RDCheckAt(&reader->document, item, !RDGraphIsConstant(graph, *rate, &value) || value >= 0, "this rate constant is negative: it is %g", value);
  *uses |= of_constant;
  for (const Term *term = equation->terms; term < equation->terms + equation->count; term++) {
    if (term->side != side) continue;
    RDCheckAt(&reader->document, equation->item, !(term->symbol->uses & ~(RD_USES_STATE | RD_USES_INFLUX)),
              "'%s' uses random() or a derivative in space, which a reaction equation cannot", term->symbol->name);
    *rate = RDBinary(graph, MULTIPLY, *rate, RDBinary(graph, POWER, term->symbol->expr, RDGraphConstant(graph, term->coefficient)));
    *uses |= term->symbol->uses;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadRate(Equation *equation, const RDItem values[NUM_KEYS], RDExpr *rate, unsigned *uses)
{
  RDReader *reader       = equation->reader;
  RDItem    constants[2] = {values[RATE_CONSTANT], NULL};
  RDExpr    back         = RD_ZERO;

  PetscFunctionBegin;
  *uses = RD_USES_NOTHING;
  if (values[RATE]) PetscFunctionReturn(RDReadExpression(reader, values[RATE], "a rate", RD_USES_STATE | RD_USES_INFLUX, rate, uses));
  if (equation->is_reversible)
    PetscCall(RDDocumentList(&reader->document, values[RATE_CONSTANT], "the 'k' of a reversible reaction", "[forward, back]", 2, constants));
  RDCheckAt(&reader->document, constants[0], equation->is_reversible || RDItemText(constants[0]),
            "the 'k' of a reaction with '->' is one expression; two need '<->'");
  PetscCall(ReadMassAction(equation, 0, constants[0], rate, uses));
  if (constants[1]) PetscCall(ReadMassAction(equation, 1, constants[1], &back, uses));
  *rate = RDBinary(&reader->graph, SUBTRACT, *rate, back);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddShare(const Equation *equation, const Term *term, RDExpr share, unsigned uses)
{
  RDReader       *reader    = equation->reader;
  RDSum          *sum       = &reader->mechanism[term->species];
  const PetscBool is_lumped = (PetscBool)(term->symbol->uses == RD_USES_LUMPED);

  PetscFunctionBegin;
  RDCheckAt(&reader->document, equation->item, !is_lumped || !(uses & ~RDOneNumber(reader)),
            "this reaction changes the lumped species '%s' at a rate that is a field. Leave it out here, and give it a 'reaction' with integral()",
            term->symbol->name);
  RDCheckAt(&reader->document, equation->item, is_lumped || !(uses & RD_USES_INFLUX), "the rate uses influx(), so it cannot change the field '%s'",
            term->symbol->name);
  PetscCall(RDArrayGrow((size_t)sum->count, sizeof(RDExpr), &sum->terms));
  sum->terms[sum->count++] = share;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadReaction(RDReader *reader, RDItem item)
{
  const RDDocument *document = &reader->document;
  RDGraph          *graph    = &reader->graph;
  const RDExpr      first    = graph->count;
  Equation          equation;
  RDItem            values[NUM_KEYS];
  RDExpr            rate;
  unsigned          uses;
  PetscBool         has_effect = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(RDDocumentLookUp(document, item, "a reaction", NUM_KEYS, keys, values));
  RDCheckAt(document, item, values[EQUATION] && !values[RATE_CONSTANT] != !values[RATE], "a reaction needs an 'equation', and either 'k' or 'rate'");
  equation.reader = reader;
  equation.item   = values[EQUATION];
  equation.count  = 0;
  PetscCall(ParseEquation(&equation));
  PetscCall(ReadRate(&equation, values, &rate, &uses));
  for (int i = 0; i < equation.count; i++) {
    const double change = NetChange(&equation, i);

    if (equation.terms[i].species >= 0) has_effect = PETSC_TRUE;
    if (change != 0) PetscCall(AddShare(&equation, &equation.terms[i], RDBinary(graph, MULTIPLY, RDGraphConstant(graph, change), rate), uses));
  }
  RDCheckAt(document, equation.item, has_effect, "this equation names no species");
  PetscCall(RDCheckGraph(reader, item));
  RDDocumentPoint(document, equation.item, NULL);
  PetscCall(RDModelAddOrigin(reader->model, first, graph->count, "the reaction", RDItemText(equation.item)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDReadMechanism(RDReader *reader, RDItem list)
{
  PetscFunctionBegin;
  RDCheckAt(&reader->document, list, RDItemIsNull(list) || list->type == YAML_SEQUENCE_NODE,
            "'reactions' must be a list, each entry like - {equation: A + B -> C, k: 2}");
  PetscCall(PetscCalloc1(reader->num_species, &reader->mechanism));
  for (PetscInt i = 0; i < RDItemCount(list); i++) PetscCall(ReadReaction(reader, RDDocumentValue(&reader->document, list, i)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In pairs, so that the derivative by one species passes through few sums */
static RDExpr AddUp(RDGraph *graph, int count, const RDExpr terms[])
{
  RDExpr first_half;

  if (count < 2) return count ? terms[0] : RD_ZERO;
  first_half = AddUp(graph, count / 2, terms);
  return RDBinary(graph, ADD, first_half, AddUp(graph, count - count / 2, terms + count / 2));
}

RDExpr RDMechanismRate(RDReader *reader, PetscInt s)
{
  return AddUp(&reader->graph, reader->mechanism[s].count, reader->mechanism[s].terms);
}
