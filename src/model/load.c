/* The ways to get a model: a shipped one, a file, a text, or a function in C. */
#include <errno.h>
#include "file.h"
#include "reader.h"
#include "shipped.h"
#include "spelling.h"

typedef struct {
  RDDefineFn     *define; /* or else a file: */
  const char     *origin, *bytes;
  size_t          length;
  PetscInt        dim;
  const RDTables *stored;
} Source;

static PetscErrorCode Fill(RDModel model, const Source *source, const char overrides[])
{
  PetscFunctionBegin;
  PetscCall(RDModelSetOverrides(model, overrides));
  if (source->define) PetscCall(source->define(model));
  else {
    PetscCall(RDTextDecode(source->bytes, source->length, &model->text));
    PetscCall(PetscStrallocpy(source->origin, &model->origin));
    PetscCall(RDModelRead(model, source->origin, source->dim, source->stored));
  }
  PetscCall(RDModelSetUp(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(MPI_Comm comm, const char name[], const Source *source, const char overrides[], RDModel *model)
{
  PetscErrorCode status;

  PetscFunctionBegin;
  PetscCall(RDModelCreate(comm, name, model));
  status = Fill(*model, source, overrides);
  if (status) PetscCall(RDModelDestroy(model));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelDefine(MPI_Comm comm, const char name[], RDDefineFn *define, const char overrides[], RDModel *model)
{
  PetscFunctionBegin;
  PetscCheck(define, comm, PETSC_ERR_USER_INPUT, "The function that defines the model is NULL");
  PetscCall(Build(comm, name, &(Source){.define = define}, overrides, model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A model that gives no name is called after its file */
static PetscErrorCode LoadBytes(MPI_Comm comm, const Source *source, const char overrides[], RDModel *model)
{
  const char *slash = strrchr(source->origin, '/');
  char        name[PETSC_MAX_PATH_LEN], *dot;

  PetscFunctionBegin;
  PetscCall(PetscStrncpy(name, slash ? slash + 1 : source->origin, sizeof(name)));
  dot = strrchr(name, '.');
  if (dot && dot != name) *dot = '\0';
  PetscCall(Build(comm, name, source, overrides, model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelLoadText(MPI_Comm comm, const char origin[], const char text[], const RDTables *stored, PetscInt dim, const char overrides[],
                               RDModel *model)
{
  PetscFunctionBegin;
  PetscCall(LoadBytes(comm, &(Source){NULL, origin, text, strlen(text), dim, stored}, overrides, model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadFile(MPI_Comm comm, const char path[], PetscInt dim, const char overrides[], RDModel *model)
{
  PetscErrorCode status;
  RDFile         file;

  PetscFunctionBegin;
  PetscCall(RDFileRead(comm, path, RD_ANY_FILE, &file));
  PetscCheck(file.error != ENOENT || strpbrk(path, "./"), comm, PETSC_ERR_USER_INPUT, "Unknown model '%s'%s; -model list shows them all", path,
             RDHintNearest(path, RDNearestWord(path, RDShippedCount, RDShippedNames)).text);
  PetscCheck(!file.fault[0], comm, PETSC_ERR_USER_INPUT, "Cannot read the model file '%s': %s", path, file.fault);
  status = LoadBytes(comm, &(Source){NULL, path, file.bytes, file.length, dim, NULL}, overrides, model);
  PetscCall(PetscFree(file.bytes));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadShipped(MPI_Comm comm, int index, PetscInt dim, const char overrides[], RDModel *model)
{
  char origin[RD_NAME_MAX];

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(origin, sizeof(origin), "%s.yaml", RDShippedNames[index]));
  PetscCall(RDModelLoadText(comm, origin, RDShippedTexts[index], NULL, dim, overrides, model));
  (*model)->is_shipped = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* -1 if there is none */
static int FindShipped(const char name[], PetscInt dim)
{
  const size_t length   = strlen(name);
  const char   suffix[] = {'-', (char)('0' + PetscMax(dim, 1)), 'd', '\0'};

  for (int i = 0; i < RDShippedCount; i++) {
    const char *shipped = RDShippedNames[i];

    if (!strncmp(shipped, name, length) && (!shipped[length] || !strcmp(shipped + length, suffix))) return i;
  }
  return -1;
}

PetscErrorCode RDModelLoad(MPI_Comm comm, const char name_or_path[], PetscInt dim, const char overrides[], RDModel *model)
{
  const int index = FindShipped(name_or_path, dim);

  PetscFunctionBegin;
  if (index >= 0) PetscCall(LoadShipped(comm, index, dim, overrides, model));
  else PetscCall(LoadFile(comm, name_or_path, dim, overrides, model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelList(MPI_Comm comm)
{
  static const char *const dimensions[] = {"ODE", "1D", "2D", "3D"};

  PetscFunctionBegin;
  for (int i = 0; i < RDShippedCount; i++) {
    RDModel model;

    PetscCall(LoadShipped(comm, i, PETSC_DETERMINE, NULL, &model));
    PetscCall(PetscPrintf(comm, "%-20s %-4s %s\n", RDShippedNames[i], dimensions[model->dim], model->description));
    PetscCall(RDModelDestroy(&model));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
