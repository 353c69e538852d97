/* The measures of a state, which model/measures.h describes, and the expressions that read them. All functions are collective. */
#pragma once

#include "grid/operator/space.h"
#include "model/measures.h"

/* A state, and unless the second is NULL, its change */
typedef struct {
  PetscReal        t;
  const PetscReal *u[2];
} RDView;

/* For the bordered solver: the rates that the measures in the fields' equations take in place of their own, which go to `measured` */
typedef struct RDHeldRates {
  const PetscReal *given;
  PetscReal       *measured;
} RDHeldRates;

typedef enum {
  RD_FOR_EQUATIONS,
  RD_FOR_ALL
} RDPurpose;

/* measure.c. `held` may be NULL. */
PetscErrorCode RDSpaceMeasure(RDSpace space, RDView view, RDPurpose purpose, const RDHeldRates *held);
PetscErrorCode RDSpaceMeasureVec(RDSpace space, PetscReal t, Vec U, RDPurpose purpose);

/* Brings up to date all that the equations read beside a point's own species: the measures and the data of the walls */
PetscErrorCode RDSpaceVisit(RDSpace space, PetscReal t, Vec U);
PetscErrorCode RDSpaceVisitWalls(RDSpace space, PetscReal t, Vec U); /* only the lumped species and the Dirichlet data */

/* lumped.c. The value of a lumped species is that at the grid's first point. Its other copies only weigh it in norms as a field is weighed. */
PetscErrorCode RDSpaceMeasureLumped(RDSpace space, RDView view);
void           RDSpaceFillSpecies(RDSpace space, PetscInt species, PetscReal value, PetscReal u[]);
void           RDSpaceTieCopies(RDSpace space, PetscInt field, const PetscReal u[], PetscReal residual[]);

/* weights.c: the quadrature of a measure, a product of one for each axis */
typedef struct {
  const RDMeasure *measure;
  PetscInt         first[3], count[3];        /* the points with a weight, which may wrap around a periodic axis */
  PetscReal        lagrange[3][RD_MAX_ORDER]; /* for a value at a point */
} RDQuadrature;

RDQuadrature RDQuadratureOf(RDSpace space, const RDMeasure *measure);

/* On n points along x from `at`. It is false if all are zero, and may then leave them unset. */
PetscBool RDQuadratureWeigh(RDSpace space, const RDQuadrature *quadrature, const PetscInt at[3], PetscInt n, PetscReal weights[]);

/* stream.c: hands the fields to `take` strip by strip, with the gradients among `reads`, which may be NULL */
typedef PetscErrorCode RDFieldsFn(void *ctx, const RDStrip *strip, const PetscInt at[3], RDFieldRows rows);

PetscErrorCode RDSpaceStreamFields(RDSpace space, RDView view, const PetscBool reads[], RDFieldsFn *take, void *ctx);

/* influx.c: adds this rank's share of each wanted RD_WALL_FLUX to sums[2 k], and of its change to the next */
PetscErrorCode RDSpaceSumWallFluxes(RDSpace space, RDView view, const PetscBool wanted[], PetscReal sums[]);

/* For expressions that are one number. `moved` stands for the rates of the lumped species, and may be NULL. */
PetscErrorCode RDSpaceRunAtPoint(RDSpace space, struct RDProgram *program, PetscReal t, Vec U, const PetscReal moved[], PetscReal numbers[]);
