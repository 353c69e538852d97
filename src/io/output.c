/* The output file of a run. Rank 0 keeps its structure, through the journal; all ranks write the fields, as tiles. */
#include <unistd.h>
#include "io/files.h"
#include "io/input.h"
#include "io/lock.h"
#include "io/tiles.h"

struct _n_RDOutput {
  MPI_Comm       comm;
  PetscMPIInt    rank, size;
  RDModel        model;
  RDEncoding     encoding;
  RDPages        pages;
  RDTiles        tiles;
  RDOutputCounts counts;
  int            slot; /* that holds the committed checkpoint; the next goes to the other */
  char           path[PETSC_MAX_PATH_LEN];

  /* On rank 0 */
  RDLock         lock;
  RDJournal      journal;
  PetscBool      has_commits; /* else the journal is plain */
  RDDatasets     datasets;
  PetscSegBuffer steps, firings;            /* not yet committed */
  char           draft[PETSC_MAX_PATH_LEN]; /* the file's name until the first commit */
  PetscBool      overwrite;
  PetscInt64     described_frames; /* in the XDMF file */
};

#define CallOnRoot(output, call) PetscCall(RDShareError((output)->comm, (output)->rank ? PETSC_SUCCESS : (call)))

static PetscErrorCode Allocate(MPI_Comm comm, const char path[], RDModel model, RDEncoding encoding, RDOutput *result)
{
  RDOutput output;

  PetscFunctionBegin;
  PetscCall(PetscNew(result));
  output           = *result;
  output->comm     = comm;
  output->model    = model;
  output->encoding = encoding;
  PetscCallMPI(MPI_Comm_rank(comm, &output->rank));
  PetscCallMPI(MPI_Comm_size(comm, &output->size));
  PetscCall(PetscStrncpy(output->path, path, sizeof(output->path)));
  PetscCall(PetscCalloc1(RDCountSeries(model), &output->datasets.series));
  PetscCall(PetscSegBufferCreate(sizeof(RDFiring), 16, &output->firings));
  PetscCall(PetscSegBufferCreate(sizeof(RDStep), 256, &output->steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Claim(RDOutput output, const char path[], char target[])
{
  PetscFunctionBegin;
  PetscCall(RDFileFindTarget(path, target));
  PetscCall(RDLockAcquire(target, path, &output->lock));
  PetscCall(RDFileCheckIdle(target, path));
  PetscCall(RDJournalRehearse(RDLockDraftName(output->lock), &output->has_commits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  MPI-IO always gets the draft's name, which at a restart is a link for that moment. Open MPI names a semaphore after the file, and one that a
  killed run has left taken would block the next.
*/
static PetscErrorCode OpenPages(RDOutput output, const char path[], PetscBool is_restart)
{
  char           alias[PETSC_MAX_PATH_LEN] = "", target[PETSC_MAX_PATH_LEN];
  PetscErrorCode code;

  PetscFunctionBegin;
  if (!output->rank && output->size > 1 && output->has_commits && RDLockAllowsMPIIO(output->lock)) {
    PetscCall(PetscStrncpy(alias, RDLockDraftName(output->lock), sizeof(alias)));
    if (is_restart && (!realpath(path, target) || symlink(strrchr(target, '/') + 1, alias))) alias[0] = '\0';
  }
  PetscCallMPI(MPI_Bcast(alias, (int)sizeof(alias), MPI_CHAR, 0, output->comm));
  code = RDPagesOpen(output->comm, path, alias, output->path, &output->pages);
  if (is_restart && !output->rank && alias[0]) (void)unlink(alias);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OpenJournal(RDOutput output, const char path[], hid_t creation_list)
{
  int descriptor;

  PetscFunctionBegin;
  PetscCall(RDFileOpen(path, output->path, &descriptor));
  PetscCall(RDJournalOpen(descriptor, path, output->path, creation_list, PetscNot(output->has_commits), &output->journal, &output->datasets.file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillDraft(RDOutput output, const RDLayout *layout, const PetscInt tile[3])
{
  hid_t list;

  PetscFunctionBegin;
  RDCallHDF5(list = H5Pcreate(H5P_FILE_CREATE));
  PetscCall(RDFormatChooseHeaders(output->model, list));
  PetscCall(OpenJournal(output, output->draft, list));
  RDCallHDF5(H5Pclose(list));
  PetscCall(RDFormatCreate(&output->datasets, output->model, layout, tile, output->encoding));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDOutputCreate(MPI_Comm comm, const char path[], RDModel model, const RDLayout *layout, RDEncoding encoding, PetscBool overwrite,
                              RDOutput *result)
{
  char     draft[PETSC_MAX_PATH_LEN];
  PetscInt tile[3];
  RDOutput output;

  PetscFunctionBegin;
  PetscCall(Allocate(comm, path, model, encoding, result));
  output            = *result;
  output->overwrite = overwrite;
  PetscCall(RDTilesChooseShape(comm, layout, tile));
  CallOnRoot(output, Claim(output, path, output->path));
  if (!output->rank) PetscCall(PetscStrncpy(output->draft, RDLockDraftName(output->lock), sizeof(output->draft)));
  PetscCall(PetscStrncpy(draft, output->draft, sizeof(draft)));
  PetscCallMPI(MPI_Bcast(draft, (int)sizeof(draft), MPI_CHAR, 0, comm));
  PetscCall(OpenPages(output, draft, PETSC_FALSE));
  CallOnRoot(output, FillDraft(output, layout, tile));
  PetscCall(RDTilesCreate(comm, model, layout, tile, output->journal, output->pages, &output->tiles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reopen(RDOutput output, const RDLayout *layout)
{
  RDContents contents;
  hid_t      file;
  char       target[PETSC_MAX_PATH_LEN];

  PetscFunctionBegin;
  PetscCall(Claim(output, output->path, target));
  PetscCall(RDH5Open(output->path, &file));
  PetscCall(RDFormatCheck(file, output->path));
  PetscCall(RDFormatReadContents(file, &contents));
  PetscCall(RDFormatCheckFit(file, output->path, &contents, output->model, layout, output->encoding));
  PetscCall(PetscStrArrayDestroy(&contents.species));
  RDCallHDF5(H5Fclose(file));
  PetscCall(OpenJournal(output, output->path, H5P_DEFAULT));
  PetscCall(RDFormatOpen(&output->datasets, output->model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On every rank: all that the last commit left, but for the checkpoint's vectors */
static PetscErrorCode ReadLastCommit(RDOutput output, hid_t *file, PetscInt tile[3], int *num_vectors, RDCheckpoint *checkpoint)
{
  RDContents contents;
  hid_t      time;

  PetscFunctionBegin;
  PetscCall(RDH5Open(output->path, file));
  PetscCall(RDFormatReadCheckpoint(*file, output->model, &output->slot, num_vectors, checkpoint));
  PetscCall(RDFormatReadContents(*file, &contents));
  PetscCall(PetscStrArrayDestroy(&contents.species));
  PetscCall(PetscArraycpy(tile, contents.tile, 3));
  output->counts.frames = output->counts.committed_frames = (PetscInt64)contents.frames;
  RDCallHDF5(time = H5Dopen2(*file, "time", H5P_DEFAULT));
  PetscCall(RDH5ReadEntries(time, 0, 1, &output->counts.first_time));
  PetscCall(RDH5ReadEntries(time, contents.frames - 1, 1, &output->counts.last_time));
  RDCallHDF5(H5Dclose(time));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDOutputResume(MPI_Comm comm, const char path[], RDModel model, const RDLayout *layout, RDEncoding encoding, RDCheckpoint *checkpoint,
                              RDOutput *result)
{
  PetscInt tile[3]     = {1, 1, 1};
  int      num_vectors = 1;
  hid_t    file        = H5I_INVALID_HID;
  RDOutput output;

  PetscFunctionBegin;
  PetscCall(Allocate(comm, path, model, encoding, result));
  output = *result;
  CallOnRoot(output, Reopen(output, layout));
  PetscCall(RDShareError(comm, ReadLastCommit(output, &file, tile, &num_vectors, checkpoint)));
  for (int k = 1; k < num_vectors; k++) PetscCall(VecDuplicate(checkpoint->state[0], &checkpoint->state[k]));
  PetscCall(RDShareError(comm, RDReadCheckpointVectors(file, model, layout, output->slot, checkpoint)));
  RDCallHDF5(H5Fclose(file));
  PetscCall(OpenPages(output, path, PETSC_TRUE));
  PetscCall(RDTilesCreate(comm, model, layout, tile, output->journal, output->pages, &output->tiles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckLock(RDOutput output)
{
  PetscFunctionBegin;
  PetscCheck(!RDLockIsLost(output->lock), PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "Another run has taken over %s while this one stood still",
             output->path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where an entry is one number, many frames share a chunk; else this makes room for the tiles. */
static PetscErrorCode LengthenFrames(RDOutput output, PetscReal time, Vec U, const PetscReal numbers[])
{
  RDModel            model = output->model;
  const PetscScalar *state;

  PetscFunctionBegin;
  PetscCall(CheckLock(output));
  PetscCall(RDH5Append(output->datasets.time, H5T_NATIVE_DOUBLE, 1, 1, &time));
  PetscCall(VecGetArrayRead(U, &state));
  for (PetscInt k = 0; k < RDCountSeries(model); k++) {
    if (RDSeriesIsField(model, k)) PetscCall(RDH5SetLength(output->datasets.series[k], (hsize_t)output->counts.frames + 1));
    else
      PetscCall(
          RDH5Append(output->datasets.series[k], H5T_NATIVE_DOUBLE, 1, 1, k < model->num_species ? &state[k] : &numbers[k - model->num_species]));
  }
  PetscCall(VecRestoreArrayRead(U, &state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDOutputAddFrame(RDOutput output, PetscReal time, Vec U, const PetscReal numbers[])
{
  PetscFunctionBegin;
  CallOnRoot(output, LengthenFrames(output, time, U, numbers));
  for (PetscInt s = 0; s < output->model->num_species; s++)
    if (RDSeriesIsField(output->model, s))
      PetscCall(RDTilesWrite(output->tiles, U, s, output->encoding, output->datasets.series[s], (hsize_t)output->counts.frames));
  if (!output->counts.frames++) output->counts.first_time = time;
  output->counts.last_time = time;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDOutputAddField(RDOutput output, PetscInt index, Vec Field)
{
  const hid_t dataset = output->datasets.series[output->model->num_species + index];

  PetscFunctionBegin;
  PetscCall(RDTilesWrite(output->tiles, Field, 0, output->encoding, dataset, (hsize_t)output->counts.frames - 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDOutputAddEvent(RDOutput output, PetscReal time, PetscInt event)
{
  RDFiring *row;

  PetscFunctionBegin;
  if (output->rank) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSegBufferGet(output->firings, 1, &row));
  *row = (RDFiring){time, event};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDOutputAddStep(RDOutput output, const RDStep *step)
{
  RDStep *row;

  PetscFunctionBegin;
  output->counts.pending_steps++;
  if (output->rank) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSegBufferGet(output->steps, 1, &row));
  *row = *step;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CommitStructure(RDOutput output, int slot, const RDCheckpoint *checkpoint, const RDReport *report)
{
  RDStep   *steps;
  RDFiring *firings;
  size_t    count;

  PetscFunctionBegin;
  PetscCall(CheckLock(output));
  PetscCall(PetscSegBufferExtractAlloc(output->steps, &steps));
  PetscCall(RDFormatAppendSteps(&output->datasets, (size_t)output->counts.pending_steps, steps));
  PetscCall(PetscFree(steps));
  PetscCall(PetscSegBufferGetSize(output->firings, (void *)&count));
  PetscCall(PetscSegBufferExtractAlloc(output->firings, &firings));
  PetscCall(RDFormatAppendFirings(&output->datasets, count, firings));
  PetscCall(PetscFree(firings));
  PetscCall(RDFormatWriteAttributes(&output->datasets, output->model, output->size, slot, checkpoint, report));
  PetscCall(RDJournalCommit(output->journal));
  if (output->draft[0]) PetscCall(RDFilePublishDraft(output->draft, output->path, output->overwrite));
  output->draft[0] = '\0';
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDOutputCommit(RDOutput output, const RDCheckpoint *checkpoint, const RDReport *report)
{
  const RDEncoding exact = {PETSC_FALSE, 0};
  const int        slot  = 1 - output->slot;

  PetscFunctionBegin;
  CallOnRoot(output, CheckLock(output));
  for (int k = 0; k < 3 && checkpoint->state[k]; k++)
    for (PetscInt s = 0; s < output->model->num_species; s++)
      PetscCall(RDTilesWrite(output->tiles, checkpoint->state[k], s, exact, output->datasets.states, RDCheckpointIndex(output->model, slot, k, s)));
  PetscCall(RDPagesSync(output->pages));
  CallOnRoot(output, CommitStructure(output, slot, checkpoint, report));
  output->slot                    = slot;
  output->counts.pending_steps    = 0;
  output->counts.committed_frames = output->counts.frames;
  if (output->model->dim && output->described_frames != output->counts.frames) CallOnRoot(output, RDWriteXDMF(output->datasets.file, output->path));
  output->described_frames = output->counts.frames;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDOutputGetCounts(RDOutput output, RDOutputCounts *counts)
{
  PetscFunctionBegin;
  *counts = output ? output->counts : (RDOutputCounts){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

RDOutputDefects RDOutputGetDefects(RDOutput output)
{
  if (!output || output->rank) return (RDOutputDefects){0};
  return (RDOutputDefects){PetscNot(output->has_commits), (PetscBool)(output->model->dim && !RDXDMFCanName(output->path))};
}

PetscErrorCode RDOutputClose(RDOutput *result)
{
  PetscFunctionBegin;
  if (*result) PetscCall(RDPagesClose((*result)->pages));
  PetscCall(RDOutputDestroy(result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDOutputDestroy(RDOutput *result)
{
  RDOutput output = *result;

  PetscFunctionBegin;
  if (!output) PetscFunctionReturn(PETSC_SUCCESS);
  if (output->draft[0]) (void)unlink(output->draft);
  PetscCall(RDTilesDestroy(&output->tiles));
  PetscCall(RDPagesDestroy(&output->pages));
  if (RDLockIsLost(output->lock)) RDJournalAbandon(output->journal);
  PetscCall(RDJournalClose(&output->journal));
  PetscCall(RDLockRelease(&output->lock));
  PetscCall(PetscSegBufferDestroy(&output->steps));
  PetscCall(PetscSegBufferDestroy(&output->firings));
  PetscCall(PetscFree(output->datasets.series));
  PetscCall(PetscFree(*result));
  PetscFunctionReturn(PETSC_SUCCESS);
}
