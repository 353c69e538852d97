/*
  The client of a network file system writes whole pages back, so two that change parts of one page undo each other's work. So a rank writes only
  the whole pages inside its extents, through collective MPI-IO or else by itself. The ends go to rank 0, which also writes HDF5's structures.
*/
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>
#include "io/journal.h"
#include "io/pages.h"

struct _n_RDPages {
  MPI_Comm    comm;
  PetscMPIInt rank, size;
  PetscInt64  page; /* the largest of any rank's */
  MPI_File    file; /* MPI_FILE_NULL without MPI-IO */
  int         descriptor;
  const char *name;
  PetscBool   is_dirty; /* this rank has written through its descriptor */
};

/* An end of an extent on its way to rank 0; its bytes follow */
typedef struct {
  PetscInt64 address, size;
} End;

static PetscErrorCode AgreeOnAny(MPI_Comm comm, int *flag)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, flag, 1, MPI_INT, MPI_MAX, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The site's hints, such as Lustre's stripes, apply since this creates the file. A name that ROMIO refuses, as one with a colon, does without. */
static PetscErrorCode OpenForMPI(RDPages pages, const char path[])
{
  int failed;

  PetscFunctionBegin;
  failed = MPI_File_open(pages->comm, path, MPI_MODE_RDWR | MPI_MODE_CREATE, MPI_INFO_NULL, &pages->file) != MPI_SUCCESS;
  PetscCall(AgreeOnAny(pages->comm, &failed));
  if (failed) pages->file = MPI_FILE_NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OpenDescriptor(RDPages pages, const char path[])
{
  PetscFunctionBegin;
  pages->descriptor = open(path, O_WRONLY | O_CLOEXEC | (pages->rank ? 0 : O_CREAT), 0666);
  PetscCheck(pages->descriptor >= 0 || pages->rank, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "Cannot write %s: %s", pages->name, strerror(errno));
  PetscCheck(pages->descriptor >= 0, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "Rank %d cannot write %s, which all ranks must share: %s", pages->rank,
             pages->name, strerror(errno));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDPagesOpen(MPI_Comm comm, const char path[], const char alias[], const char name[], RDPages *result)
{
  RDPages pages;

  PetscFunctionBegin;
  PetscCall(PetscNew(result));
  pages  = *result;
  *pages = (struct _n_RDPages){.comm = comm, .page = sysconf(_SC_PAGESIZE), .file = MPI_FILE_NULL, .descriptor = -1, .name = name};
  PetscCallMPI(MPI_Comm_rank(comm, &pages->rank));
  PetscCallMPI(MPI_Comm_size(comm, &pages->size));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &pages->page, 1, MPIU_INT64, MPI_MAX, comm));
  if (alias[0]) PetscCall(OpenForMPI(pages, alias));
  PetscCall(RDShareError(comm, pages->rank ? PETSC_SUCCESS : OpenDescriptor(pages, path)));
  PetscCall(RDShareError(comm, pages->rank ? OpenDescriptor(pages, path) : PETSC_SUCCESS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The whole pages of an extent, which may be none. A rank that is alone needs no cut. */
static RDExtent Inside(RDPages pages, RDExtent extent)
{
  const PetscInt64 page = pages->size > 1 ? pages->page : 1, head = PetscMin((page - extent.address % page) % page, extent.size);

  return (RDExtent){extent.address + head, (extent.size - head) / page * page, extent.bytes + head};
}

/* Open MPI 4 reports success on a full disk, so each write is read back. One extent a call keeps MPI-IO from locking or sieving. */
static PetscErrorCode WriteCollectively(RDPages pages, PetscInt count, const RDExtent extents[], int *failed)
{
  PetscInt64     most[2] = {0, 0}; /* extents with whole pages, and bytes in one */
  unsigned char *copy;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) {
    if (Inside(pages, extents[k]).size) most[0] = k + 1;
    most[1] = PetscMax(most[1], extents[k].size);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, 1, MPIU_INT64, MPI_MAX, pages->comm));
  PetscCall(PetscMalloc1(most[1] + 1, &copy));
  *failed = 0;
  for (PetscInt k = 0; k < most[0] && !*failed; k++) {
    const RDExtent part = k < count ? Inside(pages, extents[k]) : (RDExtent){0, 0, copy};

    *failed = MPI_File_write_at_all(pages->file, part.address, part.bytes, (int)part.size, MPI_BYTE, MPI_STATUS_IGNORE) != MPI_SUCCESS;
    PetscCall(AgreeOnAny(pages->comm, failed));
    if (*failed) break;
    for (PetscInt64 i = 0; i < part.size; i++) copy[i] = (unsigned char)~part.bytes[i];
    *failed = MPI_File_read_at_all(pages->file, part.address, copy, (int)part.size, MPI_BYTE, MPI_STATUS_IGNORE) != MPI_SUCCESS ||
              memcmp(copy, part.bytes, (size_t)part.size) != 0;
    PetscCall(AgreeOnAny(pages->comm, failed));
  }
  PetscCall(PetscFree(copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteAlone(RDPages pages, PetscInt count, const RDExtent extents[])
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) {
    const RDExtent part = Inside(pages, extents[k]);

    PetscCall(RDWriteBytes(pages->descriptor, pages->name, part.address, (size_t)part.size, part.bytes));
    if (part.size) pages->is_dirty = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static size_t PackEnd(RDExtent extent, PetscInt64 from, PetscInt64 to, unsigned char packed[])
{
  const End end = {from, to - from};

  if (!end.size) return 0;
  memcpy(packed, &end, sizeof(end));
  memcpy(packed + sizeof(end), extent.bytes + (from - extent.address), (size_t)end.size);
  return sizeof(end) + (size_t)end.size;
}

static PetscErrorCode WritePacked(RDPages pages, size_t size, const unsigned char packed[])
{
  End end;

  PetscFunctionBegin;
  for (size_t at = 0; at < size; at += sizeof(end) + (size_t)end.size) {
    memcpy(&end, packed + at, sizeof(end));
    PetscCall(RDWriteBytes(pages->descriptor, pages->name, end.address, (size_t)end.size, packed + at + sizeof(end)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteEnds(RDPages pages, PetscInt count, const RDExtent extents[])
{
  unsigned char *mine, *all;
  PetscMPIInt   *sizes, *starts, size = 0;
  PetscInt64     total = 0;
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(2 * (size_t)count * (sizeof(End) + (size_t)pages->page), &mine, pages->size, &sizes, pages->size, &starts));
  for (const RDExtent *extent = extents; extent < extents + count; extent++) {
    const RDExtent part = Inside(pages, *extent);

    size += (PetscMPIInt)PackEnd(*extent, extent->address, part.address, mine + size);
    size += (PetscMPIInt)PackEnd(*extent, part.address + part.size, extent->address + extent->size, mine + size);
  }
  PetscCallMPI(MPI_Gather(&size, 1, MPI_INT, sizes, 1, MPI_INT, 0, pages->comm));
  for (PetscMPIInt rank = 0; rank < pages->size; total += sizes[rank++]) starts[rank] = (PetscMPIInt)total;
  PetscCheck(total < INT_MAX, PETSC_COMM_SELF, PETSC_ERR_INT_OVERFLOW, "A field has too many chunks for one file");
  PetscCall(PetscMalloc1(total, &all));
  PetscCallMPI(MPI_Gatherv(mine, size, MPI_BYTE, all, sizes, starts, MPI_BYTE, 0, pages->comm));
  code = WritePacked(pages, (size_t)total, all);
  PetscCall(PetscFree(all));
  PetscCall(PetscFree3(mine, sizes, starts));
  PetscCall(RDShareError(pages->comm, code));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where MPI-IO fails, a plain write either works or tells the reason */
PetscErrorCode RDPagesWrite(RDPages pages, PetscInt count, const RDExtent extents[])
{
  int failed = 1;

  PetscFunctionBegin;
  if (pages->file != MPI_FILE_NULL) PetscCall(WriteCollectively(pages, count, extents, &failed));
  if (failed) PetscCall(RDShareError(pages->comm, WriteAlone(pages, count, extents)));
  if (pages->size > 1) PetscCall(WriteEnds(pages, count, extents));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sync(RDPages pages)
{
  PetscFunctionBegin;
  PetscCheck(pages->file == MPI_FILE_NULL || MPI_File_sync(pages->file) == MPI_SUCCESS, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE,
             "Cannot write %s: MPI-IO could not bring it to the disk", pages->name);
  if (pages->rank && pages->is_dirty) PetscCall(RDSyncBytes(pages->descriptor, pages->name));
  pages->is_dirty = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDPagesSync(RDPages pages)
{
  PetscFunctionBegin;
  PetscCall(RDShareError(pages->comm, Sync(pages)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDPagesClose(RDPages pages)
{
  PetscFunctionBegin;
  if (pages->file != MPI_FILE_NULL) PetscCallMPI(MPI_File_close(&pages->file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDPagesDestroy(RDPages *result)
{
  PetscFunctionBegin;
  if (*result && (*result)->descriptor >= 0) (void)close((*result)->descriptor);
  PetscCall(PetscFree(*result));
  PetscFunctionReturn(PETSC_SUCCESS);
}
