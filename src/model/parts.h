/*
  The parts of the general equation

    capacity u' = div(diffusion grad u - velocity u - flux) + reaction + source,

  where the source is the share of the reaction that reads derivatives. Parts that are needed at the same places form a group, and are evaluated together.
*/
#pragma once

#include "model.h"

/* A part reads fields. Field kind * species + s is that kind of species s. */
enum {
  RD_OF_VALUE,
  RD_OF_GRADIENT, /* + axis */
  RD_OF_LAPLACIAN = RD_OF_GRADIENT + 3,
  RD_FIELD_KINDS
};

typedef enum {
  RD_CAPACITY,
  RD_SOURCE,
  RD_DIFFUSION,
  RD_VELOCITY,
  RD_FLUX,
  RD_SPEED,     /* of the species' waves, times its capacity. Without this part it is the velocity. */
  RD_WALL_DATUM /* g of an influx, a Neumann or a Robin condition */
} RDRole;

typedef struct {
  RDRole        role;
  PetscInt      species;
  PetscInt      axis;          /* of the flux; for a wall datum, the side */
  PetscInt      other, across; /* a diffusion multiplies the derivative of this species along this axis */
  PetscBool     may_be_negative;
  PetscBool     may_peak; /* a speed may be larger between two states than at both, as the flux may not be convex */
  RDCoefficient function; /* has no callback if the part is an expression */
  int           expr;
  char         *origin; /* as in RDField */
} RDPart;

/* The derivative of a group's part by a field */
typedef struct {
  PetscInt  part, field;
  PetscBool is_constant;
} RDPartial;

typedef struct {
  PetscInt   count, num_compiled; /* the expressions come first */
  RDPart    *parts;
  PetscBool *reads; /* each field */
  PetscInt   num_partials, num_compiled_partials;
  RDPartial *partials;

  /* Of the expressions: their values; those and their changes along a solution, or at a fixed time; and the partial derivatives */
  struct RDProgram *values, *rates, *changes, *slopes;
} RDGroup;

enum {
  RD_GROUP_POINTS,                             /* capacities and sources */
  RD_GROUP_DIFFUSION,                          /* + axis */
  RD_GROUP_ADVECTION = RD_GROUP_DIFFUSION + 3, /* + axis */
  RD_GROUP_WALL      = RD_GROUP_ADVECTION + 3, /* + side */
  RD_NUM_GROUPS      = RD_GROUP_WALL + RD_ALL_SIDES
};

/* The factors of a speed in C */
typedef struct {
  RDCoefficient bound, capacity;
} RDSpeedFactors;

struct RDParts {
  RDGroup           groups[RD_NUM_GROUPS];
  RDCoefficient     wave_speed; /* of a model in C */
  RDSpeedFactors   *speeds;     /* of each species */
  PetscReal        *zeros, *ones, *unused;
  const PetscReal **probe; /* a row for each field */
};

/* Rows of the fields on a strip. Those that a group does not read may be NULL. */
typedef struct {
  const PetscReal *const *values;
  const PetscReal *const *changes; /* NULL if only values are wanted */
  PetscBool               moves_in_time;
} RDFieldRows;

/* parts.c */
PetscErrorCode RDModelMakeGeneral(RDModel model);
PetscErrorCode RDModelAddPart(RDModel model, RDPart part);
PetscErrorCode RDModelSetUpParts(RDModel model);
PetscErrorCode RDModelDestroyParts(RDModel model);
PetscErrorCode RDGroupAddPartial(RDGroup *group, RDPartial partial);
PetscBool      RDGroupPartIsSteady(const RDGroup *group, PetscInt part);         /* as far as is known, it depends on the position alone */
PetscInt       RDGroupFind(const RDGroup *group, RDRole role, PetscInt species); /* the first such part, or -1 */

/* group.c. There is an output row for each part, or for each partial derivative. */
PetscErrorCode RDGroupEvaluate(const RDGroup *group, const RDStrip *strip, RDFieldRows fields, PetscInt species, PetscReal *const values[],
                               PetscReal *const changes[]);
PetscErrorCode RDGroupDifferentiate(RDModel model, const RDGroup *group, const RDStrip *strip, const PetscReal *const fields[],
                                    PetscReal *const partials[]);

/* origins.c: as RDModelExplainNaN(), for a part */
PetscErrorCode RDGroupExplainNaN(const RDGroup *group, PetscInt part, const RDStrip *point, const PetscReal *const fields[], size_t size,
                                 char text[]);
