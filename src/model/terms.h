/* The terms of a model file's equations, and which of their parts have an effect at which times. */
#pragma once

#include "range.h"

/* Its roots are the reactions and the boundary data */
typedef struct RDTerms {
  RDSubgraph code;
  RDRange   *ranges;
  PetscBool *has_effect; /* of each node, by the last RDTermsFindEffects() */
} RDTerms;

PetscErrorCode RDTermsCreate(RDGraph *graph, int count, const RDExpr expressions[], RDTerms **terms);
PetscErrorCode RDTermsDestroy(RDTerms **terms);

/* A part has no effect while it is multiplied by zero, or stands in a branch of an if() that is not taken */
void RDTermsFindEffects(RDTerms *terms, RDRange time);
