/* Systems capacity u' = div(diffusion grad u - velocity u - flux) + reaction on a box, solved from the options to an HDF5 file. */
#pragma once

#include <itsfo.h>

/* What is solved: a domain, species, their reactions and their boundaries. */
typedef struct _n_RDModel *RDModel;

#define RD_STRIP_MAX 256
#define RD_MAX_ORDER 16
#define RD_ALL_AXES  (-1)

/* The points at which a callback is evaluated. Every array that comes with a strip has n entries, and no output overlaps an input. */
typedef struct {
  PetscInt         n;          /* from 1 to RD_STRIP_MAX */
  PetscReal        t;          /* the time */
  const PetscReal *x[3];       /* the coordinates; zeros along an axis that the model lacks */
  PetscInt         axis;       /* the only axis along which the coordinates vary, or -1 if several may */
  PetscReal        spacing[3]; /* of the grid, or its mean if that is stretched; zero along an axis that the model lacks */
  const PetscReal *parameters; /* in the order of RDModelAddParameter() */
} RDStrip;

typedef enum {
  RD_LEFT,
  RD_RIGHT,
  RD_BOTTOM,
  RD_TOP,
  RD_BACK,
  RD_FRONT,
  RD_ALL_SIDES
} RDSide;

/* n is the outward normal */
typedef enum {
  RD_NOFLUX,
  RD_PERIODIC,
  RD_DIRICHLET, /* u = g */
  RD_NEUMANN,   /* du/dn = g */
  RD_ROBIN,     /* a u + b du/dn = g */
  RD_INFLUX,    /* the whole flux into the domain is g */
  RD_OUTFLOW    /* no diffusive flux; what is carried leaves freely */
} RDBoundaryType;

typedef enum {
  RD_CARTESIAN,
  RD_CYLINDRICAL, /* x is the radius, and y the axis */
  RD_SPHERICAL    /* x is the radius */
} RDGeometry;

/* One value at each point: a start, an exact solution or a diffusion coefficient */
typedef PetscErrorCode RDFieldFn(const RDStrip *strip, PetscReal value[], void *ctx);

/* Boundary data g and dg/dt */
typedef PetscErrorCode RDBoundaryFn(const RDStrip *strip, PetscReal g[], PetscReal gdot[], void *ctx);

/* f[s][i], the reaction of species s at point i */
typedef PetscErrorCode RDReactionFn(const RDStrip *strip, const PetscReal *const u[], PetscReal *const f[], void *ctx);

/* f as above, and fdot = df/dt + (df/du) udot, exactly */
typedef PetscErrorCode RDReactionDerivativeFn(const RDStrip *strip, const PetscReal *const u[], const PetscReal *const udot[], PetscReal *const f[],
                                              PetscReal *const fdot[], void *ctx);

/* jacobian[k][i], entry k of df/du at point i; without a pattern, entry k = row * species + column */
typedef PetscErrorCode RDReactionJacobianFn(const RDStrip *strip, const PetscReal *const u[], PetscReal *const jacobian[], void *ctx);

/* The species on a strip, as u[s][i], gradient[axis][s][i] and laplacian[s][i]; or a direction in which all of these and the time change */
typedef struct {
  PetscReal               t;
  const PetscReal *const *u, *const *gradient[3], *const *laplacian;
} RDState;

/* A coefficient at each point and, unless `direction` is NULL, its exact derivative in that direction. The time's part of a direction is 0 or 1. */
typedef PetscErrorCode RDCoefficientFn(const RDStrip *strip, const RDState *state, const RDState *direction, PetscReal value[], PetscReal change[],
                                       void *ctx);

enum {
  RD_READS_SPECIES    = 1,
  RD_READS_GRADIENTS  = 2,
  RD_READS_LAPLACIANS = 4,
  RD_READS_TIME       = 8
};

typedef struct {
  RDCoefficientFn *evaluate;
  void            *ctx;
  unsigned         reads; /* the members of a state that it may look at, as a sum of the flags above */
} RDCoefficient;

/* Where the point at the part s of an evenly spaced axis goes, as a part of the axis */
typedef PetscErrorCode RDStretchFn(PetscReal s, const PetscReal parameters[], PetscReal *place, void *ctx);

PETSC_EXTERN PetscErrorCode RDModelCreate(MPI_Comm, const char[], RDModel *);
PETSC_EXTERN PetscErrorCode RDModelDestroy(RDModel *);
PETSC_EXTERN PetscErrorCode RDModelAddAxis(RDModel, PetscReal, PetscReal, PetscInt);
PETSC_EXTERN PetscErrorCode RDModelSetOrder(RDModel, PetscInt);
PETSC_EXTERN PetscErrorCode RDModelSetTimeInterval(RDModel, PetscReal, PetscReal);
PETSC_EXTERN PetscErrorCode RDModelAddBreakpoint(RDModel, PetscReal);
PETSC_EXTERN PetscErrorCode RDModelAddParameter(RDModel, const char[], PetscReal);
PETSC_EXTERN PetscErrorCode RDModelAddSpecies(RDModel, const char[], PetscInt *);
PETSC_EXTERN PetscErrorCode RDModelSetAlgebraic(RDModel, PetscInt, PetscBool);
PETSC_EXTERN PetscErrorCode RDModelSetNonnegative(RDModel, PetscInt, PetscBool);
PETSC_EXTERN PetscErrorCode RDModelSetAbsoluteTolerance(RDModel, PetscInt, PetscReal);
PETSC_EXTERN PetscErrorCode RDModelSetInitial(RDModel, PetscInt, RDFieldFn *, void *);
PETSC_EXTERN PetscErrorCode RDModelSetExact(RDModel, PetscInt, RDFieldFn *, void *);
PETSC_EXTERN PetscErrorCode RDModelSetDiffusion(RDModel, PetscInt, RDFieldFn *, void *);
PETSC_EXTERN PetscErrorCode RDModelSetBoundary(RDModel, PetscInt, RDSide, RDBoundaryType, RDBoundaryFn *, void *);
PETSC_EXTERN PetscErrorCode RDModelSetRobinBoundary(RDModel, PetscInt, RDSide, PetscReal, PetscReal, RDBoundaryFn *, void *);
PETSC_EXTERN PetscErrorCode RDModelSetReaction(RDModel, RDReactionFn *, RDReactionDerivativeFn *, RDReactionJacobianFn *, void *);
PETSC_EXTERN PetscErrorCode RDModelSetJacobianPattern(RDModel, PetscInt, const PetscInt[], const PetscInt[]);

PETSC_EXTERN PetscErrorCode RDModelSetGeometry(RDModel, RDGeometry);
PETSC_EXTERN PetscErrorCode RDModelSetStretch(RDModel, PetscInt, RDStretchFn *, void *);
PETSC_EXTERN PetscErrorCode RDModelSetCapacity(RDModel, PetscInt, RDCoefficient);
PETSC_EXTERN PetscErrorCode RDModelSetDiffusionEntry(RDModel, PetscInt, PetscInt, PetscInt, PetscInt, RDCoefficient);
PETSC_EXTERN PetscErrorCode RDModelSetVelocity(RDModel, PetscInt, PetscInt, RDCoefficient);
PETSC_EXTERN PetscErrorCode RDModelSetFlux(RDModel, PetscInt, PetscInt, RDCoefficient);
PETSC_EXTERN PetscErrorCode RDModelSetWaveSpeed(RDModel, RDCoefficient);
PETSC_EXTERN PetscErrorCode RDModelSetSource(RDModel, PetscInt, RDCoefficient);
PETSC_EXTERN PetscErrorCode RDModelSetNonlinearBoundary(RDModel, PetscInt, RDSide, RDBoundaryType, RDCoefficient);

/* Describes a model to RDMain(), which has created it */
typedef PetscErrorCode RDDefineFn(RDModel model);

/* A whole program for the model that `define` describes, from PetscInitialize() to PetscFinalize(); returns its exit status */
PETSC_EXTERN int RDMain(int argc, char **argv, const char name[], RDDefineFn *define);
