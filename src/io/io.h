/* The output file: frames, step history and checkpoints. docs/output.md gives its format. All functions are collective. */
#pragma once

#include "grid/grid.h"

typedef struct _n_RDOutput *RDOutput;

/* How frames are stored */
typedef struct {
  PetscBool single_precision;
  PetscInt  compression; /* zlib's level, or 0 */
} RDEncoding;

/* A row of the step history */
typedef struct {
  PetscReal  time, step_size, error_estimate;
  PetscInt64 rejections, nonlinear_iterations, linear_iterations;
} RDStep;

/* Sums over a whole run, restarts included */
typedef struct {
  PetscInt64 steps, rejections, nonlinear_iterations, linear_iterations;
  PetscReal  solve_seconds, output_seconds;
} RDStatistics;

/* What a run remembers of a species */
typedef struct {
  PetscReal remembered_size; /* for its absolute tolerance */
  PetscReal largest_size;    /* so far */
  PetscReal is_signed;       /* 1 while the start or the equations have made it negative, else 0 */
} RDRecord;

/* And of an event */
typedef struct {
  PetscReal holds;       /* 1 while its condition does, else 0 */
  PetscReal count, time; /* of its firings, and of the last */
} RDEventRecord;

/* What a run needs to go on */
typedef struct {
  PetscReal      time, step_size;
  Vec            state[3]; /* u, u' and u''; the last two are NULL if the method carries none */
  RDStatistics   statistics;
  RDRecord      *records;     /* of each species */
  PetscBool      has_records; /* after a restart: the file had them */
  RDEventRecord *events;
} RDCheckpoint;

/* What the file's attributes say of a run */
typedef struct {
  const char *program, *command_line, *options, *method, *linear_solver, *status;
  PetscReal   rtol, end_time;
  PetscReal  *atol;                               /* of each species */
  PetscReal  *max_error, *l2_error, *space_error; /* of each species; NaN where unknown */
} RDReport;

/* The file takes its name, and an older one is moved aside or replaced, only at the first commit. One that another run is writing is refused. */
PetscErrorCode RDOutputCreate(MPI_Comm comm, const char path[], RDModel model, const RDLayout *layout, RDEncoding encoding, PetscBool overwrite,
                              RDOutput *result);

/* Opens the file of an earlier run, or refuses it untouched if it does not fit. Creates the checkpoint's derivatives and fills its given state[0] and records. */
PetscErrorCode RDOutputResume(MPI_Comm comm, const char path[], RDModel model, const RDLayout *layout, RDEncoding encoding, RDCheckpoint *checkpoint,
                              RDOutput *result);

/* What is added stays unseen by readers until the next commit, which adds all of it or none, with the checkpoint that continues from it. */
PetscErrorCode RDOutputAddFrame(RDOutput output, PetscReal time, Vec U, const PetscReal numbers[]); /* with each output that is one number */
PetscErrorCode RDOutputAddField(RDOutput output, PetscInt index, Vec Field); /* each other output of that frame, as the first species */
PetscErrorCode RDOutputAddEvent(RDOutput output, PetscReal time, PetscInt event);
PetscErrorCode RDOutputAddStep(RDOutput output, const RDStep *step);
PetscErrorCode RDOutputCommit(RDOutput output, const RDCheckpoint *checkpoint, const RDReport *report);

/* Both drop what was not committed. The second is not collective, for use after an error. */
PetscErrorCode RDOutputClose(RDOutput *result);
PetscErrorCode RDOutputDestroy(RDOutput *result);

typedef struct {
  PetscInt64 frames, committed_frames, pending_steps;
  PetscReal  first_time, last_time; /* of the frames */
} RDOutputCounts;

/* Not collective */
PetscErrorCode RDOutputGetCounts(RDOutput output, RDOutputCounts *counts);

typedef struct {
  PetscBool is_plain;   /* whole commits do not work with this HDF5, so a kill can damage the file */
  PetscBool lacks_xdmf; /* XDMF cannot hold its name */
} RDOutputDefects;

/* Not collective; only rank 0 knows them */
RDOutputDefects RDOutputGetDefects(RDOutput output);

/* The model's text, empty for a model in C, its tables, and the options of the run in a file; to be freed by the caller */
PetscErrorCode RDReadSettings(MPI_Comm comm, const char path[], char *model_text[], RDTables *tables, char *options[]);

/* Fills in the tables that are datasets, unless they have their values */
PetscErrorCode RDReadFieldTables(MPI_Comm comm, RDModel model);

/* Fills in the species whose start is a dataset */
PetscErrorCode RDReadInitialState(MPI_Comm comm, RDModel model, const RDLayout *layout, Vec U);

/* Makes an error that some ranks met in work of their own an error on all, so that none is left waiting. The others' message is empty. */
PetscErrorCode RDShareError(MPI_Comm comm, PetscErrorCode code);
