/* All expressions of a model as one graph, in which equal subexpressions are the same node. */
#pragma once

#include "compat.h"
#include "operations.h"

#define RD_MAX_NODES (1 << 23)

/* An expression is the number of its node */
typedef int RDExpr;

enum {
  RD_ZERO, /* also stands in for the operands that an operation lacks */
  RD_ONE
};

enum {
  RD_INPUT_TIME,
  RD_INPUT_TIME_RATE,                         /* 1 along a solution; 0 makes a time derivative the product with the Jacobian */
  RD_INPUT_COORDINATE,                        /* + axis */
  RD_INPUT_SPACING = RD_INPUT_COORDINATE + 3, /* + axis */
  RD_INPUT_STATE   = RD_INPUT_SPACING + 3     /* see RDSpeciesInput() */
};

/* The negative inputs are entries of the model's lists */
typedef enum {
  RD_RELAY_WIDTHS,
  RD_FIELD_TABLES,
  RD_MEASURES,
  RD_MEASURE_RATES,
  RD_NUM_LISTS
} RDList;

static inline int RDListInput(RDList list, int index)
{
  return -1 - (RD_NUM_LISTS * index + (int)list);
}

static inline RDList RDInputList(int input)
{
  return (RDList)((-1 - input) % RD_NUM_LISTS);
}

static inline int RDInputIndex(int input)
{
  return (-1 - input) / RD_NUM_LISTS;
}

/* The inputs of each species. Its derivatives in space count as further species, numbered as the fields of parts.h. */
typedef enum {
  RD_VALUE,
  RD_RATE,
  RD_SLACK, /* by how much the value may be off */
  RD_INPUTS_OF_SPECIES
} RDQuantity;

static inline int RDSpeciesInput(int species, RDQuantity quantity)
{
  return RD_INPUT_STATE + RD_INPUTS_OF_SPECIES * species + (int)quantity;
}

static inline int RDInputSpecies(int input)
{
  return (input - RD_INPUT_STATE) / RD_INPUTS_OF_SPECIES;
}

static inline RDQuantity RDInputQuantity(int input)
{
  return (RDQuantity)((input - RD_INPUT_STATE) % RD_INPUTS_OF_SPECIES);
}

/* What a node's value may change with, from point to point */
enum {
  RD_VARIES_WITH_X     = 1, /* << axis */
  RD_VARIES_WITH_SPACE = 7,
  RD_VARIES_WITH_STATE = 8
};

/* The inputs that a node uses, directly or not */
enum {
  RD_DEPENDS_ON_TIME     = 1,
  RD_DEPENDS_ON_POSITION = 2,
  RD_DEPENDS_ON_RUN      = 4 /* the species, a measure of them, the spacing or a field from a table */
};

typedef struct {
  RDOperation operation;
  RDExpr      operand[3]; /* always earlier nodes */
  double      value;      /* of a constant; the number of an input */
  unsigned    varies, depends;
} RDNode;

/* So that formulas can nest, building returns no error code: after a failure it returns zeros, and the graph's user checks `full` and `status`. */
typedef struct {
  int                  count, capacity;
  struct RDGraphEntry *entries;
  RDExpr              *buckets;
  int                  searches;
  PetscBool            full;
  PetscErrorCode       status;
} RDGraph;

PetscErrorCode RDGraphCreate(RDGraph *graph);
PetscErrorCode RDGraphDestroy(RDGraph *graph);
RDExpr         RDGraphConstant(RDGraph *graph, double value);
RDExpr         RDGraphInput(RDGraph *graph, int input);
RDNode         RDGraphNode(const RDGraph *graph, RDExpr expr);
PetscBool      RDGraphIsConstant(const RDGraph *graph, RDExpr expr, double *value);

/* Folds constants and simplifies */
RDExpr RDGraphApply(RDGraph *graph, RDOperation operation, RDExpr a, RDExpr b, RDExpr c);
#define RDUnary(graph, name, a)     RDGraphApply(graph, OP_##name, a, RD_ZERO, RD_ZERO)
#define RDBinary(graph, name, a, b) RDGraphApply(graph, OP_##name, a, b, RD_ZERO)

/* By how much an expression may be off, if each species is off by its slack */
RDExpr RDGraphSlack(RDGraph *graph, RDExpr root);

/* The same product or quotient, but with its limit where it has the form 0/(exp(0) - 1) */
RDExpr RDGraphRemoveSingularities(RDGraph *graph, RDExpr product);

/* A copy of the nodes that some expressions need, in an order of evaluation and numbered by it; the first is RD_ZERO */
typedef struct {
  int     count, num_roots;
  RDNode *nodes;
  RDExpr *source; /* of each node in the graph */
  int    *roots;  /* where the expressions are */
} RDSubgraph;

PetscErrorCode RDSubgraphCreate(RDGraph *graph, int num_roots, const RDExpr roots[], RDSubgraph *subgraph);
PetscErrorCode RDSubgraphDestroy(RDSubgraph *subgraph);

/* Replaces inputs by expressions, all at once */
PetscErrorCode RDGraphSubstituteAll(RDGraph *graph, int count, const int inputs[], const RDExpr replacements[], RDExpr *expr);
#define RDGraphSubstitute(graph, input, replacement, expr) RDGraphSubstituteAll(graph, 1, (int[]){input}, (RDExpr[]){replacement}, expr)

/* The derivatives along a solution: by t, and through each u and each measure by its rate */
PetscErrorCode RDGraphTimeDerivative(RDGraph *graph, int count, const RDExpr f[], RDExpr fdot[]);

/* The same at a fixed time and with fixed measures */
PetscErrorCode RDGraphDirectionalDerivative(RDGraph *graph, int count, const RDExpr f[], RDExpr change[]);

/* The derivative by one species, or by a field as parts.h numbers them */
PetscErrorCode RDGraphPartial(RDGraph *graph, RDExpr f, int field, RDExpr *slope);
PetscErrorCode RDGraphPartialByInput(RDGraph *graph, RDExpr f, int input, RDExpr *slope);

/* The entries of df/du that are not zero in some version of f, by rows. The arrays are for PetscFree4(). */
typedef struct {
  int       count;
  PetscInt *rows, *columns;
  RDExpr   *values[2];
} RDEntries;

PetscErrorCode RDGraphJacobian(RDGraph *graph, int species, int versions, const RDExpr *const f[], RDEntries *entries);
