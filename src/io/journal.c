/*
  An HDF5 file driver that makes a flush all or nothing.

  HDF5 updates its structures in place, in no safe order, and does not survive a failed write. Under this driver it never reaches the
  disk: its writes are held in memory, and a commit
    1. writes those that fall in new space, to which nothing on disk points yet;
    2. copies the rest to a log behind the end of the file, with a checksum. Up to here a kill or a full disk changes nothing;
    3. applies the log, in an order in which every intermediate state shows readers only whole data.
  Opening the file again applies a whole log once more, so the writer always continues from a state that HDF5 flushed.
*/
#include <errno.h>
#include <stdint.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>
#include "io/journal.h"

#define PAGE       4096                         /* a kill can cut a write short only between two pages */
#define END_FIELD  40                           /* where a superblock of version 0 states the end of the file, by HDF5's specification */
#define LOG_MAGIC  UINT64_C(0x314c4a6f66737469) /* "itsfoJL1" */
#define MIN_MARGIN (UINT64_C(4) << 20)

typedef struct {
  uint64_t       address, size;
  PetscBool      is_data; /* and not one of the structures that point to it */
  unsigned char *bytes;
} HeldWrite;

/* The log is a list of records, each followed by its bytes, and then the trailer, which ends the file. */
typedef struct {
  uint64_t address, size;
} LogRecord;

typedef struct {
  uint64_t magic, size, end, checksum;
} LogTrailer;

struct _n_RDJournal {
  H5FD_t     base; /* HDF5's part, which must come first */
  int        descriptor;
  char      *name;
  hid_t      driver, file;
  uint64_t   end, committed_end; /* of the space in use: now, and at the last commit */
  uint64_t   stated_end;         /* what the superblock on disk says */
  PetscBool  is_plain;
  PetscBool  stays; /* closing must leave the file as it is: its log is needed, or it is no longer ours */
  HeldWrite *held;
  size_t     num_held, max_held;

  /* A chunk that is only placed is written as zeros, which the driver drops */
  unsigned char *zeros;
  size_t         num_zeros, placing; /* the second is the size of the chunk, until the driver has seen it */
  uint64_t       placed;             /* its address */

  PetscErrorCode (*watch)(void *ctx);
  void *watch_ctx;
};

static PetscBool WriteAll(int descriptor, uint64_t address, size_t size, const void *bytes)
{
  for (size_t done = 0; done < size;) {
    const ssize_t count = pwrite(descriptor, (const char *)bytes + done, size - done, (off_t)(address + done));

    if (count < 0 && errno != EINTR) return PETSC_FALSE;
    if (count > 0) done += (size_t)count;
  }
  return PETSC_TRUE;
}

PetscErrorCode RDWriteBytes(int descriptor, const char name[], PetscInt64 address, size_t size, const void *bytes)
{
  PetscFunctionBegin;
  PetscCheck(WriteAll(descriptor, (uint64_t)address, size, bytes), PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "Cannot write %s: %s", name,
             strerror(errno));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDSyncBytes(int descriptor, const char name[])
{
  PetscFunctionBegin;
  PetscCheck(!fsync(descriptor) || errno == EINVAL, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "Cannot write %s: %s", name, strerror(errno));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sync(RDJournal journal)
{
  PetscFunctionBegin;
  if (!journal->watch) PetscCall(RDSyncBytes(journal->descriptor, journal->name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static H5FD_t *DriverOpen(PETSC_UNUSED const char *name, PETSC_UNUSED unsigned flags, hid_t list, PETSC_UNUSED haddr_t limit)
{
  RDJournal journal = *(const RDJournal *)H5Pget_driver_info(list);

  return &journal->base;
}

static herr_t DriverClose(PETSC_UNUSED H5FD_t *file)
{
  return 0;
}

static haddr_t DriverGetEndOfSpace(const H5FD_t *file, PETSC_UNUSED H5FD_mem_t type)
{
  return ((const struct _n_RDJournal *)file)->end;
}

static herr_t DriverSetEndOfSpace(H5FD_t *file, PETSC_UNUSED H5FD_mem_t type, haddr_t end)
{
  ((RDJournal)file)->end = end;
  return 0;
}

static haddr_t DriverGetEndOfFile(const H5FD_t *file, PETSC_UNUSED H5FD_mem_t type)
{
  return ((const struct _n_RDJournal *)file)->stated_end;
}

/* No block lies in more pages than it must, so a small one changes at once and a large one begins with a whole page */
static haddr_t DriverAllocate(H5FD_t *file, PETSC_UNUSED H5FD_mem_t type, PETSC_UNUSED hid_t list, hsize_t size)
{
  RDJournal      journal = (RDJournal)file;
  const uint64_t used    = journal->end % PAGE;

  if (used && used + size > PAGE) journal->end += PAGE - used;
  journal->end += size;
  return journal->end - size;
}

static herr_t DriverRead(H5FD_t *file, PETSC_UNUSED H5FD_mem_t type, PETSC_UNUSED hid_t list, haddr_t address, size_t size, void *bytes)
{
  RDJournal journal = (RDJournal)file;

  memset(bytes, 0, size);
  if (pread(journal->descriptor, bytes, size, (off_t)address) < 0) return -1;
  for (size_t i = 0; i < journal->num_held; i++) {
    const HeldWrite *held  = &journal->held[i];
    const uint64_t   first = PetscMax(address, held->address), last = PetscMin(address + size, held->address + held->size);

    if (first < last) memcpy((char *)bytes + (first - address), held->bytes + (first - held->address), last - first);
  }
  return 0;
}

static PetscErrorCode Hold(RDJournal journal, PetscBool is_data, uint64_t address, size_t size, const void *bytes)
{
  size_t i = 0;

  PetscFunctionBegin;
  while (i < journal->num_held && journal->held[i].address != address) i++;
  if (i == journal->max_held) {
    journal->max_held = 2 * i + 16;
    PetscCall(PetscRealloc(journal->max_held * sizeof(HeldWrite), &journal->held));
  }
  if (i == journal->num_held) journal->num_held++;
  else PetscCall(PetscFree(journal->held[i].bytes));
  journal->held[i] = (HeldWrite){address, size, is_data, NULL};
  PetscCall(PetscMalloc1(size, &journal->held[i].bytes));
  PetscCall(PetscMemcpy(journal->held[i].bytes, bytes, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static herr_t DriverWrite(H5FD_t *file, H5FD_mem_t type, PETSC_UNUSED hid_t list, haddr_t address, size_t size, const void *bytes)
{
  RDJournal journal = (RDJournal)file;

  if (type == H5FD_MEM_DRAW && journal->placing && size == journal->placing) {
    journal->placing = 0;
    journal->placed  = address;
    return 0;
  }
  /* All that changes in the superblock is the end of the file, which StateEnd() writes */
  if (!address && journal->committed_end) return 0;
  return Hold(journal, (PetscBool)(type == H5FD_MEM_DRAW || type == H5FD_MEM_GHEAP), address, size, bytes) ? -1 : 0;
}

static const H5FD_class_t driver_class = {
#if defined(H5FD_CLASS_VERSION)
    .version = H5FD_CLASS_VERSION,
    .value   = H5_VFD_RESERVED,
#endif
    .name      = "itsfo_journal",
    .maxaddr   = INT64_MAX,
    .fc_degree = H5F_CLOSE_STRONG,
    .fapl_size = sizeof(RDJournal),
    .open      = DriverOpen,
    .close     = DriverClose,
    .alloc     = DriverAllocate,
    .get_eoa   = DriverGetEndOfSpace,
    .set_eoa   = DriverSetEndOfSpace,
    .get_eof   = DriverGetEndOfFile,
    .read      = DriverRead,
    .write     = DriverWrite,
    .fl_map    = H5FD_FLMAP_DICHOTOMY,
};

static PetscErrorCode DropHeld(RDJournal journal)
{
  PetscFunctionBegin;
  for (size_t i = 0; i < journal->num_held; i++) PetscCall(PetscFree(journal->held[i].bytes));
  journal->num_held = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StateEnd(RDJournal journal, uint64_t end)
{
  unsigned char little_endian[8];

  PetscFunctionBegin;
  for (int i = 0; i < 8; i++) little_endian[i] = (unsigned char)(end >> (8 * i));
  PetscCall(RDWriteBytes(journal->descriptor, journal->name, END_FIELD, sizeof(little_endian), little_endian));
  journal->stated_end = end;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Truncate(RDJournal journal, uint64_t size)
{
  PetscFunctionBegin;
  PetscCheck(!ftruncate(journal->descriptor, (off_t)size), PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "Cannot write %s: %s", journal->name,
             strerror(errno));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves a plain HDF5 file, with no margin and no log */
static PetscErrorCode Trim(RDJournal journal)
{
  PetscFunctionBegin;
  PetscCall(StateEnd(journal, journal->committed_end));
  PetscCall(Sync(journal));
  PetscCall(Truncate(journal, journal->committed_end));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static uint64_t Checksum(const unsigned char log[], const LogTrailer *trailer)
{
  return crc32_z(crc32_z(0, log, trailer->size), (const unsigned char *)trailer, offsetof(LogTrailer, checksum));
}

static PetscErrorCode ApplyLog(RDJournal journal, uint64_t log_address, const unsigned char log[], const LogTrailer *trailer)
{
  LogRecord record;

  PetscFunctionBegin;
  journal->stays = PETSC_TRUE;
  PetscCall(StateEnd(journal, log_address));
  for (uint64_t at = 0; at + sizeof(record) <= trailer->size; at += sizeof(record) + record.size) {
    PetscCall(PetscMemcpy(&record, log + at, sizeof(record)));
    PetscCheck(record.size <= trailer->size - at - sizeof(record), PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "%s is damaged", journal->name);
    PetscCall(RDWriteBytes(journal->descriptor, journal->name, (PetscInt64)record.address, record.size, log + at + sizeof(record)));
    if (journal->watch) PetscCall(journal->watch(journal->watch_ctx));
  }
  PetscCall(Sync(journal));
  journal->committed_end = trailer->end;
  journal->stays         = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Completes the last commit of a run that was killed. With no whole log, that commit was complete, or had not begun to change the file. */
static PetscErrorCode Recover(RDJournal journal, uint64_t file_size)
{
  LogTrailer     trailer;
  unsigned char *log;

  PetscFunctionBegin;
  journal->stated_end = file_size;
  if (file_size < sizeof(trailer)) PetscFunctionReturn(PETSC_SUCCESS);
  file_size -= sizeof(trailer);
  if (pread(journal->descriptor, &trailer, sizeof(trailer), (off_t)file_size) != sizeof(trailer)) PetscFunctionReturn(PETSC_SUCCESS);
  if (trailer.magic != LOG_MAGIC || trailer.size > file_size) PetscFunctionReturn(PETSC_SUCCESS);
  file_size -= trailer.size;
  PetscCall(PetscMalloc1(trailer.size + 1, &log));
  if (pread(journal->descriptor, log, trailer.size, (off_t)file_size) == (ssize_t)trailer.size && Checksum(log, &trailer) == trailer.checksum) {
    PetscCall(ApplyLog(journal, file_size, log, &trailer));
    PetscCall(Trim(journal));
  }
  PetscCall(PetscFree(log));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A tool such as h5repack may have given the file a superblock in which the end stands elsewhere, under a checksum */
static PetscErrorCode CheckSuperblock(RDJournal journal)
{
  const unsigned char expected[] = {0x89, 'H', 'D', 'F', '\r', '\n', 0x1a, '\n', 0, 0, 0, 0, 0, 8, 8};
  unsigned char       found[sizeof(expected)];

  PetscFunctionBegin;
  PetscCheck(pread(journal->descriptor, found, sizeof(found), 0) == sizeof(found) && !memcmp(found, expected, sizeof(found)), PETSC_COMM_SELF,
             PETSC_ERR_USER_INPUT, "%s cannot be continued: another program has rewritten it with a newer HDF5 superblock", journal->name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDJournalOpen(int descriptor, const char path[], const char name[], hid_t creation_list, PetscBool is_plain, RDJournal *result,
                             hid_t *file)
{
  RDJournal   journal;
  struct stat status;
  hid_t       list;

  PetscFunctionBegin;
  PetscCall(PetscNew(result));
  journal             = *result;
  journal->descriptor = descriptor;
  journal->is_plain   = is_plain;
  PetscCall(PetscStrallocpy(name, &journal->name));
  PetscCheck(!fstat(descriptor, &status), PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "Cannot write %s: %s", name, strerror(errno));
  if (status.st_size) PetscCall(CheckSuperblock(journal));
  PetscCall(Recover(journal, (uint64_t)status.st_size));
  journal->stays = is_plain;

  PetscCall(RDH5CreateAccessList(&list));
  if (!is_plain) {
    RDCallHDF5(journal->driver = H5FDregister(&driver_class));
    RDCallHDF5(H5Pset_driver(list, journal->driver, &journal));
  }
  RDCallHDF5(H5Pset_libver_bounds(list, H5F_LIBVER_EARLIEST, H5F_LIBVER_V110));
  RDCallHDF5(journal->file =
                 status.st_size ? H5Fopen(path, H5F_ACC_RDWR, list) : H5Fcreate(path, is_plain ? H5F_ACC_TRUNC : H5F_ACC_EXCL, creation_list, list));
  RDCallHDF5(H5Pclose(list));
  if (status.st_size) journal->committed_end = journal->stated_end = journal->end;
  *file = journal->file;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool RDJournalIsPlain(RDJournal journal)
{
  return journal->is_plain;
}

void RDJournalSetWatcher(RDJournal journal, PetscErrorCode (*watch)(void *ctx), void *ctx)
{
  journal->watch     = watch;
  journal->watch_ctx = ctx;
}

void RDJournalAbandon(RDJournal journal)
{
  if (journal) journal->stays = PETSC_TRUE;
}

PetscErrorCode RDJournalPlaceChunk(RDJournal journal, hid_t dataset, const hsize_t offset[], PetscInt64 size, PetscInt64 *address)
{
  PetscFunctionBegin;
  if ((size_t)size > journal->num_zeros) {
    journal->num_zeros = 2 * (size_t)size;
    PetscCall(PetscFree(journal->zeros));
    PetscCall(PetscCalloc1(journal->num_zeros, &journal->zeros));
  }
  journal->placing = (size_t)size;
  RDCallHDF5(H5Dwrite_chunk(dataset, H5P_DEFAULT, 0, offset, (size_t)size, journal->zeros));
  PetscCheck(!journal->placing, PETSC_COMM_SELF, PETSC_ERR_LIB, "HDF5 did not pass a chunk to its file driver");
  *address = (PetscInt64)journal->placed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The reverse of the order of writing: data goes first, then the structures from the newest to the oldest, which point to the newer */
static int CompareHeld(const void *first, const void *second)
{
  const HeldWrite *a = first, *b = second;

  if (a->is_data != b->is_data) return a->is_data ? 1 : -1;
  return (a->address > b->address) - (a->address < b->address);
}

/* Lists the held writes to old space. Neighbours in a page become one write, so that the lengths of the datasets change together. */
static PetscErrorCode BuildLog(RDJournal journal, unsigned char *log[], LogTrailer *trailer)
{
  const HeldWrite *held = journal->held;
  size_t           size = sizeof(*trailer), at = 0;

  PetscFunctionBegin;
  qsort(journal->held, journal->num_held, sizeof(HeldWrite), CompareHeld);
  for (size_t i = 0; i < journal->num_held; i++) size += sizeof(LogRecord) + held[i].size;
  PetscCall(PetscMalloc1(size, log));
  for (size_t last = journal->num_held, first; last > 0; last = first) {
    LogRecord record;

    first = last - 1;
    if (held[first].address >= journal->committed_end) continue;
    while (first && held[first].address % PAGE && held[first - 1].address + held[first - 1].size == held[first].address) first--;
    record = (LogRecord){held[first].address, held[last - 1].address + held[last - 1].size - held[first].address};
    PetscCall(PetscMemcpy(*log + at, &record, sizeof(record)));
    at += sizeof(record);
    for (size_t i = first; i < last; at += held[i++].size) PetscCall(PetscMemcpy(*log + at, held[i].bytes, held[i].size));
  }
  *trailer          = (LogTrailer){LOG_MAGIC, at, journal->end, 0};
  trailer->checksum = Checksum(*log, trailer);
  PetscCall(PetscMemcpy(*log + at, trailer, sizeof(*trailer)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A reader notes the end of the file when it opens it, and refuses any chunk beyond. So the end that the file states while it is being
  written lies some commits ahead, past a hole that takes no room on disk.
*/
static PetscErrorCode WriteLog(RDJournal journal, const unsigned char log[], size_t size, uint64_t *address)
{
  const uint64_t margin = MIN_MARGIN + (journal->end > journal->committed_end ? journal->end - journal->committed_end : 0);

  PetscFunctionBegin;
  *address = journal->end + margin / 2 < journal->stated_end ? journal->stated_end : journal->end + margin;
  if (!WriteAll(journal->descriptor, *address, size, log)) {
    *address = PetscMax(journal->end, journal->stated_end); /* the margin may have passed a limit on the size of files */
    PetscCall(RDWriteBytes(journal->descriptor, journal->name, (PetscInt64)*address, size, log));
  }
  PetscCall(Truncate(journal, *address + size));
  PetscCall(Sync(journal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDJournalCommit(RDJournal journal)
{
  LogTrailer     trailer;
  unsigned char *log;
  uint64_t       address;
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscCheck(H5Fflush(journal->file, H5F_SCOPE_LOCAL) >= 0, PETSC_COMM_SELF, journal->is_plain ? PETSC_ERR_FILE_WRITE : PETSC_ERR_FILE_UNEXPECTED,
             "Cannot write %s: HDF5 could not flush it", journal->name);
  if (journal->is_plain) PetscFunctionReturn(Sync(journal));
  for (size_t i = 0; i < journal->num_held; i++) {
    const HeldWrite *held = &journal->held[i];

    if (held->address >= journal->committed_end)
      PetscCall(RDWriteBytes(journal->descriptor, journal->name, (PetscInt64)held->address, held->size, held->bytes));
  }
  PetscCall(Sync(journal));
  PetscCall(BuildLog(journal, &log, &trailer));
  code = WriteLog(journal, log, trailer.size + sizeof(trailer), &address);
  if (!code) code = ApplyLog(journal, address, log, &trailer);
  PetscCall(PetscFree(log));
  PetscCall(code);
  PetscCall(DropHeld(journal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDJournalClose(RDJournal *result)
{
  RDJournal journal = *result;

  PetscFunctionBegin;
  if (!journal) PetscFunctionReturn(PETSC_SUCCESS);
  if (journal->file > 0) RDCallHDF5(H5Fclose(journal->file));
  if (journal->driver > 0) RDCallHDF5(H5FDunregister(journal->driver));
  if (journal->committed_end && !journal->stays && (uint64_t)lseek(journal->descriptor, 0, SEEK_END) != journal->committed_end)
    PetscCall(Trim(journal));
  (void)close(journal->descriptor);
  PetscCall(DropHeld(journal));
  PetscCall(PetscFree(journal->held));
  PetscCall(PetscFree(journal->zeros));
  PetscCall(PetscFree(journal->name));
  PetscCall(PetscFree(*result));
  PetscFunctionReturn(PETSC_SUCCESS);
}
