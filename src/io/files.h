/* The output file among other files: its draft, its backups and the XDMF file beside it. Nothing here is collective. */
#pragma once

#include "io/format.h"

/* `path` with a link followed, in PETSC_MAX_PATH_LEN bytes. Refuses what is not a regular file. */
PetscErrorCode RDFileFindTarget(const char path[], char target[]);

/* Opens a file to read and write, and marks it as being written */
PetscErrorCode RDFileOpen(const char path[], const char name[], int *descriptor);

/* Refuses to move or replace a file that bears the mark of another run */
PetscErrorCode RDFileCheckIdle(const char path[], const char name[]);

/* Gives the draft its name. A file of that name becomes a numbered backup, unless `overwrite`. */
PetscErrorCode RDFilePublishDraft(const char draft[], const char target[], PetscBool overwrite);

/* `path` with `suffix` in place of its extension .h5 */
PetscErrorCode RDFileSibling(const char path[], const char suffix[], char sibling[]);

/* Describes the frames of an open file, which has the name `path`, to ParaView, if it has a grid and XDMF can name it */
PetscErrorCode RDWriteXDMF(hid_t file, const char path[]);
PetscBool      RDXDMFCanName(const char path[]);
