/* HDF5's attributes and growing datasets, as one rank sees them. */
#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>
#include "io/h5.h"

PetscErrorCode RDShareError(MPI_Comm comm, PetscErrorCode code)
{
  int worst = (int)code;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &worst, 1, MPI_INT, MPI_MAX, comm));
  PetscCall(code);
  PetscCheck(!worst, PETSC_COMM_SELF, (PetscErrorCode)worst, "%s", "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDH5CreateAccessList(hid_t *list)
{
  PetscFunctionBegin;
  RDCallHDF5(H5Eset_auto2(H5E_DEFAULT, NULL, NULL));
  RDCallHDF5(*list = H5Pcreate(H5P_FILE_ACCESS));
  RDCallHDF5(H5Pset_fclose_degree(*list, H5F_CLOSE_STRONG));
#if H5_VERSION_GE(1, 12, 1) || (H5_VERS_MINOR == 10 && H5_VERS_RELEASE >= 7)
  RDCallHDF5(H5Pset_file_locking(*list, 0, 1));
#else
  (void)setenv("HDF5_USE_FILE_LOCKING", "FALSE", 0);
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* HDF5 holds an exclusive lock while it writes. Its own test for one also refuses every file of a system that has no locks. */
static PetscBool IsOpenForWriting(const char path[])
{
  const int       descriptor = open(path, O_RDONLY | O_CLOEXEC);
  const PetscBool is_locked  = (PetscBool)(descriptor >= 0 && flock(descriptor, LOCK_SH | LOCK_NB) && errno == EWOULDBLOCK);

  if (descriptor >= 0) (void)close(descriptor);
  return is_locked;
}

PetscErrorCode RDH5Open(const char path[], hid_t *file)
{
  struct stat status;
  hid_t       list;

  PetscFunctionBegin;
  PetscCheck(!stat(path, &status) && !access(path, R_OK), PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "Cannot read %s: %s", path, strerror(errno));
  PetscCheck(S_ISREG(status.st_mode), PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "Cannot read %s: it is not a regular file", path);
  PetscCheck(!IsOpenForWriting(path), PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "Cannot read %s: another program has it open for writing", path);
  PetscCall(RDH5CreateAccessList(&list));
  *file = H5Fopen(path, H5F_ACC_RDONLY, list);
  RDCallHDF5(H5Pclose(list));
  PetscCheck(*file >= 0, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "Cannot read %s: it is %s", path,
             H5Fis_hdf5(path) > 0 ? "truncated or damaged" : "not an HDF5 file");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OpenAttribute(hid_t object, const char name[], hid_t *attribute, hsize_t *count)
{
  char  path[PETSC_MAX_PATH_LEN];
  hid_t space;

  PetscFunctionBegin;
  RDCallHDF5(H5Fget_name(object, path, sizeof(path)));
  *attribute = H5Aopen(object, name, H5P_DEFAULT);
  PetscCheck(*attribute >= 0, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "%s is damaged: it lacks the attribute '%s'", path, name);
  RDCallHDF5(space = H5Aget_space(*attribute));
  *count = (hsize_t)H5Sget_simple_extent_npoints(space);
  RDCallHDF5(H5Sclose(space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OpenAttributeOfSize(hid_t object, const char name[], hsize_t count, hid_t *attribute)
{
  hsize_t found;

  PetscFunctionBegin;
  PetscCall(OpenAttribute(object, name, attribute, &found));
  PetscCheck(found == PetscMax(count, 1), PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED, "The attribute '%s' has the wrong size", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDH5WriteAttribute(hid_t object, const char name[], hid_t type, hsize_t count, const void *value)
{
  hid_t attribute, space;

  PetscFunctionBegin;
  if (H5Aexists(object, name) > 0) PetscCall(OpenAttributeOfSize(object, name, count, &attribute));
  else {
    RDCallHDF5(space = count ? H5Screate_simple(1, &count, NULL) : H5Screate(H5S_SCALAR));
    RDCallHDF5(attribute = H5Acreate2(object, name, type, space, H5P_DEFAULT, H5P_DEFAULT));
    RDCallHDF5(H5Sclose(space));
  }
  RDCallHDF5(H5Awrite(attribute, type, value));
  RDCallHDF5(H5Aclose(attribute));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDH5ReadAttribute(hid_t object, const char name[], hid_t type, hsize_t count, void *value)
{
  hid_t attribute;

  PetscFunctionBegin;
  PetscCall(OpenAttributeOfSize(object, name, count, &attribute));
  RDCallHDF5(H5Aread(attribute, type, value));
  RDCallHDF5(H5Aclose(attribute));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateTextType(hid_t *type)
{
  PetscFunctionBegin;
  RDCallHDF5(*type = H5Tcopy(H5T_C_S1));
  RDCallHDF5(H5Tset_size(*type, H5T_VARIABLE));
  RDCallHDF5(H5Tset_cset(*type, H5T_CSET_UTF8));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDH5WriteTexts(hid_t object, const char name[], hsize_t count, const char *const texts[])
{
  hid_t type;

  PetscFunctionBegin;
  PetscCall(CreateTextType(&type));
  PetscCall(RDH5WriteAttribute(object, name, type, count, texts));
  RDCallHDF5(H5Tclose(type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDH5WriteText(hid_t object, const char name[], const char text[])
{
  PetscBool same = PETSC_FALSE;
  char     *old;

  PetscFunctionBegin;
  if (!text) text = "";
  /* Each write takes new room in the file */
  if (H5Aexists(object, name) > 0) {
    PetscCall(RDH5ReadText(object, name, &old));
    PetscCall(PetscStrcmp(old, text, &same));
    PetscCall(PetscFree(old));
  }
  if (!same) PetscCall(RDH5WriteTexts(object, name, 0, &text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDH5ReadTexts(hid_t object, const char name[], char **texts[])
{
  hid_t   attribute, type;
  hsize_t count;

  PetscFunctionBegin;
  PetscCall(OpenAttribute(object, name, &attribute, &count));
  PetscCall(CreateTextType(&type));
  PetscCall(PetscCalloc1(count + 1, texts));
  PetscCheck(count && H5Aread(attribute, type, *texts) >= 0, PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED, "The attribute '%s' is not text", name);
  for (hsize_t i = 0; i < count; i++) {
    char *read = (*texts)[i];

    PetscCall(PetscStrallocpy(read ? read : "", &(*texts)[i]));
    RDCallHDF5(H5free_memory(read));
  }
  RDCallHDF5(H5Tclose(type));
  RDCallHDF5(H5Aclose(attribute));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDH5ReadText(hid_t object, const char name[], char *text[])
{
  char **texts;

  PetscFunctionBegin;
  PetscCall(RDH5ReadTexts(object, name, &texts));
  PetscCall(PetscStrallocpy(texts[0], text));
  PetscCall(PetscStrArrayDestroy(&texts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDH5GetShape(hid_t dataset, int *rank, hsize_t shape[])
{
  hid_t space;

  PetscFunctionBegin;
  shape[0] = 0;
  RDCallHDF5(space = H5Dget_space(dataset));
  RDCallHDF5(*rank = H5Sget_simple_extent_dims(space, shape, NULL));
  RDCallHDF5(H5Sclose(space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDH5SetLength(hid_t dataset, hsize_t length)
{
  hsize_t shape[H5S_MAX_RANK];
  int     rank;

  PetscFunctionBegin;
  PetscCall(RDH5GetShape(dataset, &rank, shape));
  shape[0] = length;
  RDCallHDF5(H5Dset_extent(dataset, shape));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `count` entries of a dataset from `first`, and every stride-th of an array */
static PetscErrorCode SelectEntries(hid_t dataset, hsize_t first, hsize_t count, hsize_t stride, hid_t *in_file, hid_t *in_memory)
{
  const hsize_t zero = 0, span = count * stride;

  PetscFunctionBegin;
  RDCallHDF5(*in_file = H5Dget_space(dataset));
  PetscCheck(H5Sget_simple_extent_ndims(*in_file) == 1, PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED,
             "The HDF5 file is damaged: a list has several axes");
  RDCallHDF5(H5Sselect_hyperslab(*in_file, H5S_SELECT_SET, &first, NULL, &count, NULL));
  RDCallHDF5(*in_memory = H5Screate_simple(1, &span, NULL));
  RDCallHDF5(H5Sselect_hyperslab(*in_memory, H5S_SELECT_SET, &zero, &stride, &count, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDH5ReadEntries(hid_t dataset, hsize_t first, hsize_t count, PetscReal values[])
{
  hid_t in_file, in_memory;

  PetscFunctionBegin;
  PetscCall(SelectEntries(dataset, first, count, 1, &in_file, &in_memory));
  RDCallHDF5(H5Dread(dataset, H5T_NATIVE_DOUBLE, in_memory, in_file, H5P_DEFAULT, values));
  RDCallHDF5(H5Sclose(in_memory));
  RDCallHDF5(H5Sclose(in_file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDH5Append(hid_t dataset, hid_t type, hsize_t count, hsize_t stride, const void *values)
{
  hsize_t shape[H5S_MAX_RANK];
  hid_t   in_file, in_memory;
  int     rank;

  PetscFunctionBegin;
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDH5GetShape(dataset, &rank, shape));
  PetscCall(RDH5SetLength(dataset, shape[0] + count));
  PetscCall(SelectEntries(dataset, shape[0], count, stride, &in_file, &in_memory));
  RDCallHDF5(H5Dwrite(dataset, type, in_memory, in_file, H5P_DEFAULT, values));
  RDCallHDF5(H5Sclose(in_memory));
  RDCallHDF5(H5Sclose(in_file));
  PetscFunctionReturn(PETSC_SUCCESS);
}
