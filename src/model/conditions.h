/* The conditions that steps end on: those of the events, and then switches of the equations that follow a clock which events set. */
#pragma once

#include "model.h"
#include "range.h"

/* The numbers of a state: these for each condition, and then the value of each node of the distances */
enum {
  RD_CONDITION_HOLDS,    /* 1 or 0 */
  RD_CONDITION_DISTANCE, /* positive where it holds, negative where it does not, and continuous if its comparisons' sides are */
  RD_CONDITION_NUMBERS
};

/* A piece of a step is sampled at so many evenly spaced times, the ends included */
#define RD_CONDITION_SAMPLES 5

typedef struct RDConditions {
  int               count, width; /* of the conditions, and of the numbers */
  struct RDProgram *program;
  RDSubgraph        distances;
  RDRange          *ranges; /* of their nodes */
  PetscBool        *is_smooth;
} RDConditions;

/* -1 for an expression that is no comparison, or combination of them */
PetscErrorCode RDFindDistance(RDGraph *graph, RDExpr condition, RDExpr *distance);
PetscErrorCode RDModelSetConditions(RDModel model, RDGraph *graph, int count, const RDExpr expressions[]);
PetscErrorCode RDModelDestroyConditions(RDModel model);

/* Whether the samples of a piece, one row of numbers each, show every time at which a condition turns */
PetscBool RDConditionsAreShown(RDConditions *conditions, const PetscReal samples[]);
