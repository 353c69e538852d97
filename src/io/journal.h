/* An HDF5 file, open on one rank, that changes on disk only by whole commits. */
#pragma once

#include "io/h5.h"

typedef struct _n_RDJournal *RDJournal;

/* Takes over a descriptor that is open to read and write. An empty file is made an HDF5 file; another has its last commit completed. */
PetscErrorCode RDJournalOpen(int descriptor, const char name[], hid_t creation_list, RDJournal *result, hid_t *file);

/* Enters a chunk of `size` bytes into a dataset, and gives the address at which the caller, on any rank, must write it before the commit */
PetscErrorCode RDJournalPlaceChunk(RDJournal journal, hid_t dataset, const hsize_t offset[], PetscInt64 size, PetscInt64 *address);

PetscErrorCode RDJournalCommit(RDJournal journal);

/* Drops what was not committed */
PetscErrorCode RDJournalClose(RDJournal *result);

/* These name the file and the system's reason if they fail */
PetscErrorCode RDWriteBytes(int descriptor, const char name[], PetscInt64 address, size_t size, const void *bytes);
PetscErrorCode RDSyncBytes(int descriptor, const char name[]);
