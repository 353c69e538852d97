/*
  Expressions compiled for evaluation on strips.

  What is uniform along a strip is computed once, by scalar steps. The rest runs as one vector loop over the strip for each step. Which is which
  depends on the strip's axis, so a program keeps a plan for each kind of strip that it has met.
*/
#pragma once

#include "graph.h"
#include "model.h"

#define RD_LANES 16 /* points in one pass of a vector loop, and so the copies of a uniform operand that it reads */

#define RD_MEMO_SLOTS 32 /* strips of a row that are remembered */

/* Earlier results of a function, such as sin(2*pi*x), whose argument is the same on every row of the grid */
typedef struct {
  int oldest;
  struct {
    PetscInt n;
    double   start; /* of the strip along its axis */
  } key[RD_MEMO_SLOTS];
  double argument[RD_MEMO_SLOTS][RD_STRIP_MAX], result[RD_MEMO_SLOTS][RD_STRIP_MAX];
} RDMemo;

typedef struct {
  RDOperation operation;
  int         result, operand[3]; /* nodes */
  int         stride[3];          /* of an operand's data: 1, or 0 if it is uniform */
  RDMemo     *memo;
} RDStep;

/* A run of scalar steps with one operation, for one tight loop. The steps are sorted so that the runs are long. */
typedef struct {
  RDOperation operation;
  int         count;
} RDBatch;

typedef struct {
  int result, operand[3];
} RDScalarStep;

typedef struct {
  int       node, input;
  PetscBool varies;
} RDLoad;

typedef struct {
  int           num_loads, num_batches, num_spread, num_vector_steps;
  RDLoad       *loads;
  RDBatch      *batches;
  RDScalarStep *scalar_steps;
  RDStep       *vector_steps;
  int          *spread;  /* the uniform nodes that vector steps read */
  int          *output;  /* of each node: the output in which its vector step writes, or -1 */
  double       *value;   /* of each uniform node */
  double      **data;    /* of each node that varies or is spread */
  double       *storage; /* for the data that are no input or output */
  unsigned      varying; /* the nodes that vary with any of this are not uniform */
} RDPlan;

/* Plans 0 to 2 are for strips along those axes */
enum {
  RD_PLAN_SCATTERED = 3,
  RD_PLAN_POINT,
  RD_NUM_PLANS
};

typedef struct RDProgram {
  RDModel           model;
  RDSubgraph        code;
  int               num_values;   /* the outputs that come before their time derivatives */
  PetscBool         reproducible; /* gives the same bits however the grid is cut into strips */
  RDPlan           *plans[RD_NUM_PLANS];
  struct RDProgram *next;
} RDProgram;

/* The model owns the program */
PetscErrorCode RDProgramCreate(RDModel model, RDGraph *graph, int num_values, int num_outputs, const RDExpr outputs[], RDProgram **program);
PetscErrorCode RDProgramDestroyAll(RDModel model);
PetscErrorCode RDProgramCreatePlan(RDProgram *program, int kind);

/* The arrays that the program's expressions do not use may be NULL */
PetscErrorCode RDProgramRun(RDProgram *program, const RDStrip *strip, const PetscReal *const u[], const PetscReal *const udot[],
                            PetscReal *const values[], PetscReal *const rates[]);

/* The value of each node at the first point of a strip, for a program that uses no rates */
void RDProgramTrace(const RDProgram *program, const RDStrip *point, const PetscReal *const u[], double values[]);
