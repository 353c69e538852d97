/*
  Removes the 0/0 from rates such as 0.1 (V + 40)/(1 - exp(-(V + 40)/10)), which have no value at the zero of their exponent z and lose
  their digits near it. A product with a divisor exp(z) - 1, and a factor that vanishes with z, is rewritten in terms of z/(exp(z) - 1).
*/
#include <float.h>
#include "graph.h"

/* Larger products and sums are not taken apart further. A graph can stand for exponentially long ones. */
#define MAX_FACTORS 32
#define MAX_TERMS   8
#define MAX_VISITS  64

/* Two sums are proportional if their coefficients are so to this part, which the rounding of their constants explains */
#define SAME_RATIO (16 * DBL_EPSILON)

typedef struct {
  int       count, visits;
  RDExpr    factor[MAX_FACTORS];
  PetscBool divides[MAX_FACTORS];
} Factors;

/* A sum of terms with constant coefficients; the term of its constant part is RD_ONE */
typedef struct {
  int    count, visits;
  RDExpr term[MAX_TERMS];
  double coefficient[MAX_TERMS];
} Terms;

/* False if there are too many */
static PetscBool AddFactors(RDGraph *graph, RDExpr expr, PetscBool divides, Factors *factors)
{
  const RDNode node = RDGraphNode(graph, expr);

  if (++factors->visits > MAX_VISITS || factors->count == MAX_FACTORS) return PETSC_FALSE;
  if (node.operation == OP_NEGATE)
    return (PetscBool)(AddFactors(graph, RDGraphConstant(graph, -1), PETSC_FALSE, factors) && AddFactors(graph, node.operand[0], divides, factors));
  if (node.operation == OP_MULTIPLY || node.operation == OP_DIVIDE) {
    const PetscBool second_divides = node.operation == OP_DIVIDE ? PetscNot(divides) : divides;

    return (PetscBool)(AddFactors(graph, node.operand[0], divides, factors) && AddFactors(graph, node.operand[1], second_divides, factors));
  }
  factors->factor[factors->count]    = expr;
  factors->divides[factors->count++] = divides;
  return PETSC_TRUE;
}

static RDExpr Multiply(RDGraph *graph, const Factors *factors)
{
  RDExpr product = RD_ONE;

  for (int i = 0; i < factors->count; i++)
    product = RDGraphApply(graph, factors->divides[i] ? OP_DIVIDE : OP_MULTIPLY, product, factors->factor[i], RD_ZERO);
  return product;
}

static int FindTerm(const Terms *terms, RDExpr term)
{
  int i = 0;

  while (i < terms->count && terms->term[i] != term) i++;
  return i;
}

static double CoefficientOf(const Terms *terms, RDExpr term)
{
  const int i = FindTerm(terms, term);

  return i < terms->count ? terms->coefficient[i] : 0;
}

/* Adds scale times the expression; false if there are too many terms */
static PetscBool AddTerms(const RDGraph *graph, RDExpr expr, double scale, Terms *terms)
{
  const RDNode node = RDGraphNode(graph, expr);
  const RDExpr a = node.operand[0], b = node.operand[1];
  double       value;
  int          i;

  if (++terms->visits > MAX_VISITS) return PETSC_FALSE;
  if (node.operation == OP_NEGATE) return AddTerms(graph, a, -scale, terms);
  if (node.operation == OP_ADD || node.operation == OP_SUBTRACT)
    return (PetscBool)(AddTerms(graph, a, scale, terms) && AddTerms(graph, b, node.operation == OP_ADD ? scale : -scale, terms));
  if (node.operation == OP_MULTIPLY && RDGraphIsConstant(graph, a, &value)) return AddTerms(graph, b, scale * value, terms);
  if (node.operation == OP_MULTIPLY && RDGraphIsConstant(graph, b, &value)) return AddTerms(graph, a, scale * value, terms);
  if (node.operation == OP_DIVIDE && RDGraphIsConstant(graph, b, &value)) return AddTerms(graph, a, scale / value, terms);
  if (node.operation == OP_CONSTANT && expr != RD_ONE) return AddTerms(graph, RD_ONE, scale * node.value, terms);
  i = FindTerm(terms, expr);
  if (i == MAX_TERMS) return PETSC_FALSE;
  terms->count   = PetscMax(terms->count, i + 1);
  terms->term[i] = expr;
  terms->coefficient[i] += scale;
  return PETSC_TRUE;
}

/* Whether a = ratio b, and neither is constant */
static PetscBool AreProportional(const RDGraph *graph, RDExpr a, RDExpr b, double *ratio)
{
  Terms of_a = {0}, of_b = {0};

  if (RDGraphIsConstant(graph, a, ratio)) return PETSC_FALSE;
  if (!AddTerms(graph, a, 1, &of_a) || !AddTerms(graph, b, 1, &of_b) || of_a.count != of_b.count) return PETSC_FALSE;
  *ratio = CoefficientOf(&of_a, of_b.term[0]) / of_b.coefficient[0];
  for (int i = 0; i < of_b.count; i++) {
    const double wanted = *ratio * of_b.coefficient[i];

    if (!isnormal(wanted) || !(fabs(CoefficientOf(&of_a, of_b.term[i]) - wanted) <= SAME_RATIO * fabs(wanted))) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* Whether the expression is scale (exp(z) - 1) */
static PetscBool IsExpMinusOne(const RDGraph *graph, RDExpr expr, RDExpr *z, double *scale)
{
  Terms  terms = {0};
  RDNode node;
  int    i;

  if (!AddTerms(graph, expr, 1, &terms)) return PETSC_FALSE;
  i      = terms.count == 2 && terms.term[0] == RD_ONE;
  node   = RDGraphNode(graph, terms.term[i]);
  *z     = node.operand[0];
  *scale = terms.coefficient[i];
  if (terms.count == 1) return (PetscBool)(node.operation == OP_EXPM1);
  return (PetscBool)(terms.count == 2 && node.operation == OP_EXP && CoefficientOf(&terms, RD_ONE) == -*scale);
}

/* Divides both products by each factor that they share up to a constant. Says whether there was one. */
static PetscBool CancelFactors(RDGraph *graph, Factors *first, Factors *second)
{
  PetscBool found = PETSC_FALSE;
  double    ratio;

  for (int i = 0; i < first->count; i++)
    for (int j = 0; j < second->count; j++) {
      if (first->divides[i] || second->divides[j] || !AreProportional(graph, first->factor[i], second->factor[j], &ratio)) continue;
      first->factor[i]  = RDGraphConstant(graph, ratio);
      second->factor[j] = RD_ONE;
      found             = PETSC_TRUE;
    }
  return found;
}

/* p/(exp(z) - 1) = (p/z) z/(exp(z) - 1), where p/z cancels. Says whether it has changed the factors. */
static PetscBool RewriteDivisor(RDGraph *graph, Factors *factors, int divisor)
{
  Factors of_z = {0};
  double  scale;
  RDExpr  z, rest;

  if (!IsExpMinusOne(graph, factors->factor[divisor], &z, &scale) || !AddFactors(graph, z, PETSC_FALSE, &of_z)) return PETSC_FALSE;
  if (!CancelFactors(graph, factors, &of_z)) return PETSC_FALSE;
  rest                      = RDBinary(graph, MULTIPLY, RDGraphConstant(graph, scale), Multiply(graph, &of_z));
  factors->factor[divisor]  = RDBinary(graph, DIVIDE, RDBinary(graph, BERNOULLI, z, RDUnary(graph, EXPM1, z)), rest);
  factors->divides[divisor] = PETSC_FALSE;
  return PETSC_TRUE;
}

RDExpr RDGraphRemoveSingularities(RDGraph *graph, RDExpr product)
{
  Factors   factors = {0};
  PetscBool changed = PETSC_FALSE;

  if (!AddFactors(graph, product, PETSC_FALSE, &factors)) return product;
  for (int i = 0; i < factors.count; i++)
    if (factors.divides[i] && RewriteDivisor(graph, &factors, i)) changed = PETSC_TRUE;
  return changed ? Multiply(graph, &factors) : product;
}
