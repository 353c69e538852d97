/* An HDF5 file, open on one rank, that changes on disk only by whole commits. */
#pragma once

#include "io/h5.h"

typedef struct _n_RDJournal *RDJournal;

/* Whether whole commits work with the HDF5 that is in use. It makes and removes a file of that name. */
PetscErrorCode RDJournalRehearse(const char scratch[], PetscBool *works);

/*
  Takes over a descriptor of `path` that is open to read and write; `name` is for messages. An empty file is made an HDF5 file; another has its last
  commit completed. A plain journal leaves all writes to HDF5's own driver, so it can place no chunk, and a commit is only a flush.
*/
PetscErrorCode RDJournalOpen(int descriptor, const char path[], const char name[], hid_t creation_list, PetscBool is_plain, RDJournal *result,
                             hid_t *file);
PetscBool      RDJournalIsPlain(RDJournal journal);

/* For the rehearsal: is called after each write that readers can see, and the journal no longer waits for the disk */
void RDJournalSetWatcher(RDJournal journal, PetscErrorCode (*watch)(void *ctx), void *ctx);

/* Enters a chunk of `size` bytes into a dataset, and gives the address at which the caller, on any rank, must write it before the commit */
PetscErrorCode RDJournalPlaceChunk(RDJournal journal, hid_t dataset, const hsize_t offset[], PetscInt64 size, PetscInt64 *address);

PetscErrorCode RDJournalCommit(RDJournal journal);

/* Keeps closing from changing the file, which another run may have */
void RDJournalAbandon(RDJournal journal);

/* Drops what was not committed */
PetscErrorCode RDJournalClose(RDJournal *result);

/* These name the file and the system's reason if they fail */
PetscErrorCode RDWriteBytes(int descriptor, const char name[], PetscInt64 address, size_t size, const void *bytes);
PetscErrorCode RDSyncBytes(int descriptor, const char name[]);
