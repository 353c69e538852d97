#include <errno.h>
#include <sys/stat.h>
#include "file.h"

enum {
  LENGTH,
  ERROR,
  IS_IRREGULAR,
  NUM_RESULTS
};

/* Reads up to one byte more than the limit. It asks for no size, since the file may be a pipe. */
static void Read(const char path[], RDFileKind kind, char bytes[], int results[NUM_RESULTS])
{
  struct stat status;
  FILE       *file;

  results[IS_IRREGULAR] = kind == RD_REGULAR_FILE && !stat(path, &status) && !S_ISREG(status.st_mode);
  if (results[IS_IRREGULAR]) return;
  file = fopen(path, "rb");
  if (file) results[LENGTH] = (int)fread(bytes, 1, RD_MAX_FILE_SIZE + 1, file);
  if (!file || ferror(file)) results[ERROR] = errno;
  if (file) (void)fclose(file);
}

PetscErrorCode RDFileRead(MPI_Comm comm, const char path[], RDFileKind kind, RDFile *file)
{
  int         results[NUM_RESULTS] = {0};
  PetscMPIInt rank;

  PetscFunctionBegin;
  *file = (RDFile){0};
  PetscCall(PetscMalloc1(RD_MAX_FILE_SIZE + 1, &file->bytes));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0) Read(path, kind, file->bytes, results);
  PetscCallMPI(MPI_Bcast(results, NUM_RESULTS, MPI_INT, 0, comm));
  file->length = (size_t)results[LENGTH];
  file->error  = results[ERROR];
  if (file->error) (void)snprintf(file->fault, sizeof(file->fault), "%s", strerror(file->error));
  else if (results[IS_IRREGULAR]) (void)snprintf(file->fault, sizeof(file->fault), "it is not a regular file");
  else if (file->length > RD_MAX_FILE_SIZE)
    (void)snprintf(file->fault, sizeof(file->fault), "the file is too large; the limit is %d MiB", RD_MAX_FILE_SIZE >> 20);
  if (file->fault[0]) PetscCall(PetscFree(file->bytes));
  else PetscCallMPI(MPI_Bcast(file->bytes, results[LENGTH], MPI_CHAR, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
