/* One pass of an operator over a state. residual.c describes the passes, and makes them for a model that is not general. */
#pragma once

#include "space.h"

typedef enum {
  RD_NO_REACTION,
  RD_REACTION,           /* f, and f' for the second field */
  RD_LINEARIZED_REACTION /* (df/du) u */
} RDReactionUse;

/* out = weight M rate - transport - reaction, for one field or for a field and its time derivative */
typedef struct {
  PetscInt                  fields;
  RDReactionUse             reaction;
  PetscBool                 is_monotone; /* the differences have the lowest order */
  PetscBool                 is_local;    /* the transport is left out */
  PetscReal                 t, weight;
  RDData                    data[2];
  const PetscReal          *in[3];           /* u and its successive rates */
  const PetscReal          *entries, *state; /* for a product with the Jacobian: the stored df/du, or of a general model the state */
  const struct RDHeldRates *held;            /* as in RDSpaceMeasure() */
  PetscReal                *out[2];
  RDStripFn                *take; /* in place of `out`, if there is one */
  void                     *ctx;
} RDPass;
