/* A model as the grid, the output and the run see it. Every rank holds the same copy. */
#pragma once

#include <itsfo_rd.h>
#include "compat.h"
#include "region.h"

static inline PetscBool RDIsOrder(PetscReal order)
{
  return (PetscBool)(order >= 2 && order <= RD_MAX_ORDER && fmod(order, 2) == 0);
}

/* The highest order of a general model */
#define RD_MAX_GENERAL_ORDER 8

/* With no function the field is zero, or for an exact solution, unknown */
typedef struct {
  RDFieldFn *evaluate;
  void      *ctx;
  char      *origin; /* "file:line:column", to open a message about a bad value; NULL for a model in C */
} RDField;

typedef struct {
  RDBoundaryType type;
  PetscReal      a, b;     /* of a Robin condition; b is not zero */
  RDBoundaryFn  *evaluate; /* NULL for g = 0 */
  void          *ctx;
  RDCoefficient  coefficient; /* g of a model in C, if it depends on the species */
  PetscBool      is_given, reads_species;
} RDBoundary;

typedef struct {
  RDStretchFn *evaluate; /* NULL for even spacing */
  void        *ctx;
  char        *origin;
  PetscReal   *points; /* the ends of the cells of the model's own grid, if a table is given on it */
} RDStretch;

typedef struct {
  char      *name;
  size_t     size;
  PetscReal *values;         /* pairs (x, y), or a field on the model's own grid with x fastest */
  char      *file, *dataset; /* that they come from; NULL for points in the model file, and the second for all but a field */
  int        curve;          /* its handle; 0 for a field */
  PetscReal *row;            /* of a field, on a strip */
} RDTable;

typedef struct {
  PetscInt count;
  RDTable *entries;
} RDTables;

typedef struct {
  char      *name;
  PetscBool  algebraic; /* 0 = div(diffusion grad u) + reaction */
  PetscBool  nonnegative;
  PetscBool  is_lumped; /* on a grid */
  PetscReal  atol;      /* negative if the model gives none */
  char      *origin;    /* of its reaction, as in RDField */
  RDField    initial, exact;
  RDField    diffusion;                      /* if it is one function of the position; any other is among the model's parts */
  char      *initial_file, *initial_dataset; /* if set, the start is read from there */
  RDBoundary boundary[RD_ALL_SIDES];         /* of side 2 * axis + (0 or 1) */

  /* What its equation has: a flux down its own gradient, down that of another species, or across the gradient; a velocity or a flux; a source */
  PetscBool diffuses, cross_diffuses, diffuses_obliquely, is_advected, has_source;

  /* The run keeps these up to date */
  PetscReal tolerance; /* the absolute one that is in use */
  PetscReal scale;     /* the unit in which it is weighed against other species */
  PetscReal spread;    /* of its values, rounded down to a power of 2 so that it seldom changes */
  PetscReal slack;     /* by how much it may be off; the roots in a model file excuse an undershoot of that size */
} RDSpecies;

static inline PetscBool RDSpeciesMoves(const RDSpecies *species)
{
  return (PetscBool)(species->diffuses || species->cross_diffuses || species->is_advected);
}

/* Whether its equation reads neighboring points */
static inline PetscBool RDSpeciesIsCoupled(const RDSpecies *species)
{
  return (PetscBool)(RDSpeciesMoves(species) || species->has_source);
}

/* The compiled reactions of a model file */
typedef struct {
  struct RDProgram *values, *derivatives, *jacobian;
} RDReactions;

struct _n_RDModel {
  MPI_Comm   comm;
  char      *name, *description;
  char      *text;   /* the model file in UTF-8; NULL for a model in C */
  char      *origin; /* of that text, as messages name it */
  PetscBool  is_shipped;
  PetscInt   dim; /* 0 for an ODE or DAE system */
  PetscReal  lower[3], upper[3];
  PetscInt   points[3];
  PetscInt   order;       /* of the differences in space */
  PetscBool  periodic[3]; /* for all species alike */
  PetscReal  start_time, end_time;
  PetscInt   num_breakpoints;
  PetscReal *breakpoints; /* ascending */
  PetscInt   num_parameters;
  char     **parameter_names;
  PetscReal *parameters;
  PetscInt   num_species;
  RDSpecies *species;

  /* A model is general if it needs more than a diffusion that depends on the position, on a uniform Cartesian grid */
  struct RDParts *parts; /* NULL unless it is */
  RDGeometry      geometry;
  RDStretch       stretch[3];
  PetscBool       has_wave_speed; /* its fluxes have a bound on their speeds in place of the speeds */

  /* Of a model file; measures.h describes them */
  RDTables              tables;
  PetscInt              num_measures, num_outputs, num_events;
  struct RDMeasure     *measures;
  struct RDModelOutput *outputs;
  struct RDEvent       *events;
  struct RDConditions  *conditions;   /* NULL without events */
  struct RDProgram     *lumped_jumps; /* see influx.c; NULL if no lumped species reads the influx through a Dirichlet wall */
  PetscBool             is_nonlocal;  /* it has lumped species, or its equations read other measures. It is then general. */
  PetscReal             time_rate;    /* see RD_INPUT_TIME_RATE */

  /* Call these through RDModelReaction() and its kin */
  RDReactionFn           *reaction;
  RDReactionDerivativeFn *derivative; /* if NULL, the integrator takes differences */
  RDReactionJacobianFn   *jacobian;
  void                   *reaction_ctx;
  PetscInt                num_entries; /* of df/du that may be nonzero */
  PetscInt               *entry_row, *entry_column;

  /* Private to src/model */
  char               where[PETSC_MAX_PATH_LEN]; /* opens each message about the model */
  PetscInt           num_overrides;
  struct RDOverride *overrides;
  struct RDProgram  *programs;    /* lists all compiled expressions of a model file */
  RDReactions        sharp, soft; /* as they are written, and with ramps in place of relays */
  RDReactions       *in_use;
  PetscReal         *relay_widths;
  struct RDTerms    *terms;    /* of a model file */
  struct RDSwitches *switches; /* NULL if its expressions have none */
  struct RDPulses   *pulses;   /* likewise */
  struct RDPoles    *poles;    /* likewise */
  struct RDRelays   *relays;   /* likewise */
  struct RDProfiles *profiles; /* likewise */
  struct RDLookups  *lookups;  /* likewise */
  struct RDOrigin   *origins;  /* of its expressions */
  int                num_origins;
  PetscReal         *work; /* for the Jacobian by differences */
  PetscReal        **work_rows;
};

/*
  Collective. Each returns a model that has been checked and is ready for use.
  `overrides` is the text of -param, or NULL. `dim` is the dimension that the program solves, or PETSC_DETERMINE for any.
  Stored tables take the place of the tables' files, unless they are NULL. Otherwise the fields among them have no values until RDReadFieldTables().
*/
PetscErrorCode RDModelLoad(MPI_Comm comm, const char name_or_path[], PetscInt dim, const char overrides[], RDModel *model);
PetscErrorCode RDModelLoadText(MPI_Comm comm, const char origin[], const char text[], const RDTables *stored, PetscInt dim, const char overrides[],
                               RDModel *model);
PetscErrorCode RDModelDefine(MPI_Comm comm, const char name[], RDDefineFn *define, const char overrides[], RDModel *model);

extern const char *const RDGeometryNames[3];

/* The coordinates of the ends of so many cells along an axis. It refuses a stretch that is not increasing. */
PetscErrorCode RDModelPlacePoints(RDModel model, PetscInt axis, PetscInt cells, PetscReal x[]);

/* A positive size of a species, in which to weigh it against others */
static inline PetscReal RDSpeciesUnit(RDModel model, PetscInt s)
{
  return PetscIsNormalReal(model->species[s].scale) ? model->species[s].scale : 1;
}

PetscBool RDModelHasCapacities(RDModel model);

static inline PetscInt RDModelHighestOrder(RDModel model)
{
  return model->parts ? RD_MAX_GENERAL_ORDER : RD_MAX_ORDER;
}

/* Prints the shipped models, for -model list */
PetscErrorCode RDModelList(MPI_Comm comm);

/*
  Adds the switches in t of a model file's expressions to its breakpoints: those within the times that count as the `present`, and the first
  one after them, unless it lies past the `end`. The present may only advance. `span` is the length of the whole run.
  `gave_up` says that a condition has proved impossible to follow, and is no longer looked at.
*/
PetscErrorCode RDModelFindSwitches(RDModel model, const PetscReal present[2], PetscReal end, PetscReal span, PetscBool *gave_up);

/* In a run of this length, times that are closer count as one. A switch within twice that of zero is put at zero. */
PetscReal RDTimeResolution(PetscReal span);

/* Whether a breakpoint may lie at this time or after it */
PetscBool RDModelMaySwitchFrom(RDModel model, PetscReal t);

/* Whether any step could hide a pulse */
PetscBool RDModelMayHavePulses(RDModel model);

/*
  Whether the forcing of a model file rises and falls between two times so briefly that a step over them could miss it. For a method
  that does not see the start, a brief decay from there counts too.
*/
PetscBool RDModelHidesPulse(RDModel model, PetscReal start, PetscReal end, PetscBool sees_start);

/* These fill every output: with zeros if the model has no reaction, and the Jacobian by differences if it gives none. */
PetscErrorCode RDModelReaction(RDModel, const RDStrip *, const PetscReal *const u[], PetscReal *const f[]);
PetscErrorCode RDModelReactionDerivative(RDModel, const RDStrip *, const PetscReal *const u[], const PetscReal *const udot[], PetscReal *const f[],
                                         PetscReal *const fdot[]);
PetscErrorCode RDModelReactionJacobian(RDModel, const RDStrip *, const PetscReal *const u[], PetscReal *const jacobian[]);
