/*
  What a model file says of a state as a whole. A measure is one number that is taken of the state on a grid, and that expressions read. The grid
  keeps the values up to date. A lumped species is stored like a field, with the same value at every point.
*/
#pragma once

#include "parts.h"

typedef enum {
  RD_LUMPED_VALUE,
  RD_INTEGRAL,
  RD_MEAN,
  RD_POINT_VALUE,
  RD_WALL_CELLS, /* the integral over the points at which a side's Dirichlet data hold for the species */
  RD_WALL_FLUX,  /* into the domain, less what those points take up as their data change */
  RD_WALL_JUMP   /* what they take up when their data jump, by the capacity in `expr`; set only while that is settled */
} RDMeasureKind;

typedef struct RDMeasure {
  RDMeasureKind kind;
  PetscInt      species, side;
  PetscReal     x[3];
  int           expr;
  RDGroup       integrand;
  int           depth;                   /* 1 more than that of any measure that it reads; 0 for a lumped species */
  PetscBool     in_equations, in_fields; /* some equation needs it; that of a field reads it */
  PetscReal     value, rate;
} RDMeasure;

static inline PetscBool RDHasIntegrand(const RDMeasure *measure)
{
  return (PetscBool)(RD_INTEGRAL <= measure->kind && measure->kind <= RD_WALL_CELLS);
}

/* The lumped species are the first measures */
static inline int RDCountLumped(RDModel model)
{
  int count = 0;

  while (count < model->num_measures && model->measures[count].kind == RD_LUMPED_VALUE) count++;
  return count;
}

typedef struct RDModelOutput {
  char     *name;
  PetscBool is_field;
  RDGroup   expression;
} RDModelOutput;

typedef struct RDEvent {
  char     *name;
  PetscBool stops;
  PetscInt *species;  /* that it sets */
  RDGroup   settings; /* their new values */
} RDEvent;

PetscErrorCode RDModelDestroyMeasures(RDModel model);
PetscErrorCode RDModelDestroyObservers(RDModel model);
