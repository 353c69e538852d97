/* HDF5's attributes and growing datasets, as one rank sees them. */
#pragma once

#include <hdf5.h>
#include "io/io.h"

#define RD_FORMAT_VERSION 2 /* the latest */

/* For an HDF5 call that cannot fail on a sound file */
#define RDCallHDF5(call) PetscCheck((call) >= 0, PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED, "The HDF5 file is damaged: %s failed", #call)

/* Mutes HDF5's own error reports, turns its locks off, and makes closing a file close all that is open in it, also after an error */
PetscErrorCode RDH5CreateAccessList(hid_t *list);

/* Opens to read, or says why that cannot be done */
PetscErrorCode RDH5Open(const char path[], hid_t *file);

/* A count of 0 stands for a scalar. Writing creates the attribute or changes it in place. */
PetscErrorCode RDH5WriteAttribute(hid_t object, const char name[], hid_t type, hsize_t count, const void *value);
PetscErrorCode RDH5ReadAttribute(hid_t object, const char name[], hid_t type, hsize_t count, void *value);
PetscErrorCode RDH5WriteTexts(hid_t object, const char name[], hsize_t count, const char *const texts[]);
PetscErrorCode RDH5WriteText(hid_t object, const char name[], const char text[]);

/* These allocate: the list, which ends with NULL, for PetscStrArrayDestroy(), and the text for PetscFree() */
PetscErrorCode RDH5ReadTexts(hid_t object, const char name[], char **texts[]);
PetscErrorCode RDH5ReadText(hid_t object, const char name[], char *text[]);

/* shape needs H5S_MAX_RANK entries */
PetscErrorCode RDH5GetShape(hid_t dataset, int *rank, hsize_t shape[]);

/* Sets the length of the first axis */
PetscErrorCode RDH5SetLength(hid_t dataset, hsize_t length);

/* Entries of a dataset with one axis. Appending takes every stride-th value. */
PetscErrorCode RDH5ReadEntries(hid_t dataset, hsize_t first, hsize_t count, PetscReal values[]);
PetscErrorCode RDH5Append(hid_t dataset, hid_t type, hsize_t count, hsize_t stride, const void *values);
