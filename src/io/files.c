/* The output file among other files: its draft and its backups. */
#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>
#include "io/files.h"
#include "io/lock.h"
#include "model/text.h"

#define MAX_LINKS 40

PetscErrorCode RDFileOpen(const char path[], const char name[], int *descriptor)
{
  PetscFunctionBegin;
  *descriptor = open(path, O_RDWR | O_CLOEXEC);
  PetscCheck(*descriptor >= 0, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "Cannot write %s: %s", name, strerror(errno));
  PetscCall(RDLockMarkFile(*descriptor, name));
  /* The lock of a reader, which keeps HDF5 in other programs from opening the file to write */
  (void)flock(*descriptor, LOCK_SH | LOCK_NB);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDFileCheckIdle(const char path[], const char name[])
{
  const int      descriptor = open(path, O_RDONLY | O_CLOEXEC);
  PetscErrorCode code;

  PetscFunctionBegin;
  if (descriptor < 0) PetscFunctionReturn(PETSC_SUCCESS);
  code = RDLockMarkFile(descriptor, name);
  (void)close(descriptor);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDFileSibling(const char path[], const char suffix[], char sibling[])
{
  size_t stem = strlen(path);

  PetscFunctionBegin;
  if (stem > 3 && !strcmp(path + stem - 3, ".h5")) stem -= 3;
  PetscCheck(snprintf(sibling, PETSC_MAX_PATH_LEN, "%.*s%s", (int)stem, path, suffix) < PETSC_MAX_PATH_LEN, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
             "The name of the output file is too long");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDFileFindTarget(const char path[], char target[])
{
  char        next[PETSC_MAX_PATH_LEN];
  ssize_t     length;
  struct stat status;

  PetscFunctionBegin;
  PetscCall(PetscStrncpy(target, path, PETSC_MAX_PATH_LEN));
  /* realpath() would fail on a link to a file that is yet to be made */
  for (int links = 0; (length = readlink(target, next, sizeof(next) - 1)) > 0; links++) {
    const char  *slash = strrchr(target, '/');
    const size_t kept  = next[0] == '/' || !slash ? 0 : (size_t)(slash + 1 - target);

    PetscCheck(links < MAX_LINKS && kept + (size_t)length < PETSC_MAX_PATH_LEN, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "Cannot write %s: %s", path,
               strerror(ELOOP));
    next[length] = '\0';
    PetscCall(PetscStrncpy(target + kept, next, PETSC_MAX_PATH_LEN - kept));
  }
  if (!stat(target, &status))
    PetscCheck(S_ISREG(status.st_mode), PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "Cannot write %s: it is not a regular file", path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The XDMF file of a backup must name the backup. It may be any file, so a failure here is no error. */
static PetscErrorCode DescribeBackup(const char path[])
{
  hid_t file;

  PetscFunctionBegin;
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  if (!RDH5Open(path, &file)) {
    if (!RDFormatCheck(file, path)) (void)!RDWriteXDMF(file, path);
    (void)H5Fclose(file);
  }
  PetscCall(PetscPopErrorHandler());
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MoveToBackup(const char path[])
{
  char backup[PETSC_MAX_PATH_LEN], suffix[64], news[2 * PETSC_MAX_PATH_LEN];
  int  descriptor = -1;

  PetscFunctionBegin;
  /* Creating the name first keeps two runs from choosing the same one */
  for (int number = 1; descriptor < 0; number++) {
    PetscCall(PetscSNPrintf(suffix, sizeof(suffix), ".%d.h5", number));
    PetscCall(RDFileSibling(path, suffix, backup));
    descriptor = open(backup, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    PetscCheck(descriptor >= 0 || errno == EEXIST, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "Cannot write %s: %s", backup, strerror(errno));
  }
  (void)close(descriptor);
  if (rename(path, backup)) {
    const int reason = errno;

    (void)unlink(backup);
    SETERRQ(PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "Cannot move %s to %s: %s", path, backup, strerror(reason));
  }
  PetscCall(PetscSNPrintf(news, sizeof(news), "Moved the earlier %s to %s", path, backup));
  RDTextMakePrintable(news);
  PetscCall(PetscPrintf(PETSC_COMM_SELF, "%s\n", news));
  PetscCall(DescribeBackup(backup));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDFilePublishDraft(const char draft[], const char target[], PetscBool overwrite)
{
  PetscFunctionBegin;
  if (!overwrite && !access(target, F_OK)) PetscCall(MoveToBackup(target));
  PetscCheck(!rename(draft, target), PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "Cannot write %s: %s", target, strerror(errno));
  PetscFunctionReturn(PETSC_SUCCESS);
}
