/*
  The journal counts on two things that HDF5 does not promise: that a chunk reaches the driver within the call that writes it, and that a structure
  lies behind the one that points to it. So a run first makes some commits to a small file, and reads it through HDF5's own driver after each write.
*/
#include <fcntl.h>
#include <unistd.h>
#include "io/format.h"

#define COMMITS 2
#define FRAMES  3 /* in each; those of the second need a new block in the index of chunks */

typedef struct {
  const char *path;
  RDJournal   journal;
  hid_t       series;
  hsize_t     committed, written; /* frames */
} Rehearsal;

/* Frame k holds the number k */
static PetscErrorCode CheckFrames(const Rehearsal *rehearsal, hid_t file)
{
  PetscReal values[COMMITS * FRAMES];
  hsize_t   shape[H5S_MAX_RANK];
  hid_t     series;
  int       rank;

  PetscFunctionBegin;
  RDCallHDF5(series = H5Dopen2(file, "series", H5P_DEFAULT));
  PetscCall(RDH5GetShape(series, &rank, shape));
  PetscCheck(shape[0] == rehearsal->committed || shape[0] == rehearsal->written, PETSC_COMM_SELF, PETSC_ERR_LIB, "A commit is torn");
  PetscCall(RDH5ReadEntries(series, 0, shape[0], values));
  for (hsize_t k = 0; k < shape[0]; k++) PetscCheck(values[k] == (PetscReal)k, PETSC_COMM_SELF, PETSC_ERR_LIB, "A frame reads back wrong");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadBack(void *ctx)
{
  const Rehearsal *rehearsal = ctx;
  PetscErrorCode   code;
  hid_t            file;

  PetscFunctionBegin;
  if (!rehearsal->committed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDH5Open(rehearsal->path, &file));
  code = CheckFrames(rehearsal, file);
  RDCallHDF5(H5Fclose(file));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Rehearse(Rehearsal *rehearsal, int descriptor)
{
  hid_t file;

  PetscFunctionBegin;
  PetscCall(RDJournalOpen(descriptor, rehearsal->path, rehearsal->path, H5P_DEFAULT, PETSC_FALSE, &rehearsal->journal, &file));
  RDJournalSetWatcher(rehearsal->journal, ReadBack, rehearsal);
  PetscCall(RDFormatCreateSample(file, "series", &rehearsal->series));
  while (rehearsal->written < (hsize_t)COMMITS * FRAMES) {
    const double value = (double)rehearsal->written;
    PetscInt64   address;

    PetscCall(RDH5SetLength(rehearsal->series, rehearsal->written + 1));
    PetscCall(RDJournalPlaceChunk(rehearsal->journal, rehearsal->series, &rehearsal->written, sizeof(value), &address));
    PetscCall(RDWriteBytes(descriptor, rehearsal->path, address, sizeof(value), &value));
    if (++rehearsal->written % FRAMES) continue;
    PetscCall(RDJournalCommit(rehearsal->journal));
    rehearsal->committed = rehearsal->written;
    PetscCall(ReadBack(rehearsal));
  }
  PetscCall(RDJournalClose(&rehearsal->journal));
  PetscCall(ReadBack(rehearsal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A disk that takes no file, or no bytes, says nothing about HDF5 */
PetscErrorCode RDJournalRehearse(const char scratch[], PetscBool *works)
{
  const int      descriptor = open(scratch, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
  Rehearsal      rehearsal  = {.path = scratch};
  PetscErrorCode code;

  PetscFunctionBegin;
  *works = PETSC_TRUE;
  if (descriptor < 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  code = Rehearse(&rehearsal, descriptor);
  (void)!RDJournalClose(&rehearsal.journal);
  PetscCall(PetscPopErrorHandler());
  (void)unlink(scratch);
  *works = (PetscBool)(!code || code == PETSC_ERR_FILE_WRITE);
  PetscFunctionReturn(PETSC_SUCCESS);
}
