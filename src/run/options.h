/* The programs' own options, and those that a file keeps for its restart. */
#pragma once

#include "io/io.h"

typedef struct {
  char *name, *value; /* the name has its dash; the value may be NULL */
} RunOption;

typedef struct {
  const char *model, *param;              /* NULL if not given */
  char        output[PETSC_MAX_PATH_LEN]; /* empty for none */
  PetscBool   restart, overwrite, quiet;
  PetscBool   space_error, has_order; /* -space_order is given */
  PetscReal   atol_share;             /* 0 if it is not given */
  PetscReal   accuracy;               /* 0 if it is not given */
  RDEncoding  encoding;
  PetscReal   output_interval; /* 0 for none */
  PetscInt    num_output_times;
  PetscReal  *output_times; /* ascending */
  PetscReal   checkpoint_interval, progress_interval, max_walltime;
  char       *model_text;   /* from the file, at a restart */
  RDTables    tables;       /* likewise */
  char       *command_line; /* quoted for a shell */
  char       *settings;     /* the options that shape the result, one a line */
  PetscInt    num_given;
  RunOption  *given; /* by the user, then by the file */
} RunOptions;

/* Collective on PETSC_COMM_WORLD. At a restart, the file's settings enter PETSc's database unless the user has given them anew. */
PetscErrorCode RunOptionsRead(RunOptions *options, const char program[], int argc, char **argv);
PetscErrorCode RunOptionsDestroy(RunOptions *options);

/* Once the solvers have read theirs: refuses an unread option that looks like one of ours */
PetscErrorCode RunOptionsCheckSpelling(MPI_Comm comm);

/* After the run: names the options that nothing has read */
PetscErrorCode RunOptionsWarnUnused(MPI_Comm comm, const char program[]);

/* The option whose value a message of PETSc's quotes, or NULL */
const RunOption *RunOptionsFindMentioned(const RunOptions *options, const char message[]);

/* Gives a setting as if the user had; and copies those that shape the result, and hold on any grid, to a database */
PetscErrorCode RunSettingsGive(RunOptions *options, const char name[], const char value[]);
PetscErrorCode RunSettingsCopy(const RunOptions *options, PetscOptions database);

/* For options.c: notes the options that the user gave, before any is read; adds those of a file; and makes the text for the file */
PetscErrorCode RunSettingsNoteGiven(RunOptions *options, int argc, char **argv);
PetscErrorCode RunSettingsRestore(RunOptions *options, char stored[]);
PetscErrorCode RunSettingsList(RunOptions *options);
