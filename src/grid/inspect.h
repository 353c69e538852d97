/* Looks at the states on a grid, for the guards and the messages of a run. All functions are collective, and give every rank the same result. */
#pragma once

#include "grid.h"
#include "model/inspect.h"

typedef enum {
  RD_NOT_FINITE,
  RD_CAPACITY_NOT_POSITIVE,
  RD_NEGATIVE_DIFFUSION,
  RD_TOO_OBLIQUE, /* a tensor, for the order */
  RD_INFLOW       /* through an outflow wall */
} RDCause;

/* A species at one point */
typedef struct {
  PetscInt  species; /* -1 if nothing was found */
  PetscReal x[3], value, rate;
  char      expression[1024]; /* the part of a model file that is at fault, or empty */
  RDCause   cause;            /* of that */
} RDFault;

/* " at x = 1, y = 2"; empty with no grid */
typedef struct {
  char text[96];
} RDPlace;

RDPlace RDDescribePlace(RDModel model, const PetscReal x[3]);

/* survey.c */

/* The domain and its spacings, with these times and species */
RDRegion RDGridRegion(RDGrid grid, RDRange time, const RDRange species[]);

/* The range of each species, with the Dirichlet data in place. One that is not finite somewhere has no bounds. */
PetscErrorCode RDGridSurvey(RDGrid grid, PetscReal t, Vec U, RDRange ranges[]);

/* The right-hand sides: u' for the differential species, and zero at Dirichlet points */
PetscErrorCode RDGridRates(RDGrid grid, PetscReal t, Vec U, Vec F);

/* The range of each species' right-hand side */
PetscErrorCode RDGridSurveyRates(RDGrid grid, PetscReal t, Vec U, RDRange ranges[]);

/* As RDModelSumRelays(), over the whole grid and from zero */
PetscErrorCode RDGridSumRelays(RDGrid grid, PetscReal t, Vec U, PetscReal sums[]);

/* scales.c */

typedef struct {
  PetscReal        t, h;     /* the start and the length of the step */
  PetscReal        elapsed;  /* from the start of the run to the end of the step */
  PetscReal        ahead;    /* as for RDModelRounding() */
  PetscReal        margin;   /* how many round-offs are allowed for */
  PetscReal        harmless; /* the part of a species' size that does no harm as an error */
  const PetscReal *sizes;    /* of each species */
} RDNoiseQuery;

/* The error that round-off, and the uncontrolled foot of a front, make in each species in a step from U */
PetscErrorCode RDGridNoise(RDGrid grid, const RDNoiseQuery *query, Vec U, PetscReal results[]);

/* The largest entry on the diagonal of the Jacobian, in size */
PetscErrorCode RDGridFastestDecay(RDGrid grid, PetscReal t, Vec U, PetscReal *rate);

/* capacity.c */

PetscBool RDGridMayHaveCapacityPeaks(RDGrid grid);

/* Whether a capacity has a peak or a dip between two states */
PetscErrorCode RDGridFindCapacityPeak(RDGrid grid, PetscReal t, const Vec states[2], PetscBool *found);

/* tables.c */

/* Whether a table has a peak or a dip between its arguments in two states */
PetscErrorCode RDGridFindTablePeak(RDGrid grid, const PetscReal t[2], const Vec U[2], PetscBool *found);

/* signs.c */

/* Whether the discretization can make a species negative although its equation cannot */
PetscBool RDGridMayUndershoot(RDGrid grid, PetscInt species);

/*
  Sets the negative values of the species with a positive `limit` to zero. Their other values shrink so as to keep the integral, but by no more
  than that limit.
*/
PetscErrorCode RDGridRemoveUndershoots(RDGrid grid, const PetscReal limit[], Vec U);

/*
  Raises the negative values of the `chosen` species to zero, and gives each one's lowest right-hand side at those points, or zero if that is less.
  Negative Dirichlet data count as a rate of minus infinity.
*/
PetscErrorCode RDGridRatesAtZero(RDGrid grid, PetscReal t, Vec U, const PetscBool chosen[], PetscReal rates[]);

/* resolution.c */

/* The sharpest feature of a state */
typedef struct {
  PetscInt    species, axis; /* the first is -1 if there is none */
  PetscReal   x[3];
  PetscReal   angle; /* of a wave like it, between neighboring points */
  PetscReal   error; /* the part of that wave's diffusion that the differences miss */
  RDRoughness like;  /* what it looks like on this grid */
} RDSharpness;

/* Among the features whose fourth difference exceeds what is `significant` for their species. U must have its Dirichlet data, and is spoilt. */
PetscErrorCode RDGridFindSharpest(RDGrid grid, PetscReal t, Vec U, PetscBool with_walls, const PetscReal significant[], RDSharpness *sharpest);

/* branch.c */

PetscBool RDGridMayHaveBranches(RDGrid grid);

/* An algebraic species that is on another root of its equations at the second time than at the first */
PetscErrorCode RDGridFindBranchJump(RDGrid grid, const PetscReal t[2], const Vec U[2], PetscReal rtol, RDFault *fault);

/* fault.c */

/* As RDModelFindPole(), between the states at two times */
PetscErrorCode RDGridFindPole(RDGrid grid, const PetscReal t[2], const Vec U[2], const PetscReal negligible[], RDFault *fault);

/* A reaction, a boundary datum or another part of the equations that is not finite, or else what the next function finds */
PetscErrorCode RDGridFindNaN(RDGrid grid, PetscReal t, Vec U, RDFault *fault);

/* A capacity or a diffusion of the wrong sign, or an inflow through an outflow wall. The fault's expression is a sentence that says which. */
PetscErrorCode RDGridFindIllPosed(RDGrid grid, PetscReal t, Vec U, RDFault *fault);

/* A point at which the diffusion changes too abruptly for the order */
PetscErrorCode RDGridFindAbruptDiffusion(RDGrid grid, RDFault *fault);

/* A Dirichlet wall at which the diffusion falls so steeply that a layer thinner than the spacing carries much of the difference in u */
PetscErrorCode RDGridFindWallLayer(RDGrid grid, RDSpike *spike);

/* The entry at which the right-hand side is largest beside |u| + scale[species]. An infinite scale leaves a species out. */
PetscErrorCode RDGridFindFastest(RDGrid grid, PetscReal t, Vec U, const PetscReal scale[], RDFault *fault);

/* The point at which a species is lowest */
PetscErrorCode RDGridFindLowest(RDGrid grid, PetscReal t, Vec U, PetscInt species, RDFault *fault);
