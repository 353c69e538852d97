/* Reading a run's settings and fields. Each rank opens the file by itself and reads its own box. */
#include "io/input.h"
#include "io/tables.h"

static PetscErrorCode ReadSettings(const char path[], char *model_text[], RDTables *tables, char *options[])
{
  hid_t file;

  PetscFunctionBegin;
  PetscCall(RDH5Open(path, &file));
  PetscCall(RDFormatCheck(file, path));
  PetscCall(RDH5ReadText(file, "model", model_text));
  PetscCall(RDH5ReadText(file, "options", options));
  PetscCall(RDLoadStoredTables(file, tables));
  RDCallHDF5(H5Fclose(file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDReadSettings(MPI_Comm comm, const char path[], char *model_text[], RDTables *tables, char *options[])
{
  PetscFunctionBegin;
  PetscCall(RDShareError(comm, ReadSettings(path, model_text, tables, options)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormatShape(int rank, const hsize_t shape[], size_t size, char text[])
{
  PetscFunctionBegin;
  text[0] = '\0';
  for (int i = 0; i < rank; i++)
    PetscCall(PetscSNPrintf(text + strlen(text), size - strlen(text), "%s%llu", i ? ", " : "", (unsigned long long)shape[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Selects this rank's box in a dataset of the grid's shape, or in entry `index` (-1 for the last) of one with a further axis in front */
static PetscErrorCode SelectBox(hid_t dataset, const char label[], PetscInt64 index, int dim, const RDLayout *layout, hid_t *space)
{
  hsize_t shape[H5S_MAX_RANK], grid[3] = {0}, first[4] = {0}, count[4] = {1, 1, 1, 1};
  char    found[256], wanted[256];
  int     rank;

  PetscFunctionBegin;
  PetscCall(RDH5GetShape(dataset, &rank, shape));
  for (int axis = 0; axis < dim; axis++) grid[dim - 1 - axis] = (hsize_t)layout->points[axis];
  PetscCall(FormatShape(rank, shape, sizeof(found), found));
  PetscCall(FormatShape(dim, grid, sizeof(wanted), wanted));
  PetscCheck((rank == dim || (rank == dim + 1 && shape[0])) && !memcmp(shape + rank - dim, grid, dim * sizeof(hsize_t)), PETSC_COMM_SELF,
             PETSC_ERR_USER_INPUT, "%s has the shape (%s), but the grid needs (%s), or frames of that", label, found, wanted);
  if (rank > dim) first[0] = index < 0 ? shape[0] - 1 : (hsize_t)index;
  for (int axis = 0; axis < dim; axis++) {
    first[rank - 1 - axis] = (hsize_t)layout->first[axis];
    count[rank - 1 - axis] = (hsize_t)layout->count[axis];
  }
  RDCallHDF5(*space = H5Dget_space(dataset));
  if (rank) RDCallHDF5(H5Sselect_hyperslab(*space, H5S_SELECT_SET, first, NULL, count, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads the layout's box of a dataset on `dim` axes */
static PetscErrorCode ReadBox(hid_t file, const char name[], PetscInt64 index, PetscInt dim, const RDLayout *layout, PetscReal values[])
{
  const hsize_t box[3] = {(hsize_t)layout->count[2], (hsize_t)layout->count[1], (hsize_t)layout->count[0]};
  char          path[PETSC_MAX_PATH_LEN], label[2 * PETSC_MAX_PATH_LEN];
  hid_t         dataset, in_file = H5I_INVALID_HID, in_memory;

  PetscFunctionBegin;
  RDCallHDF5(H5Fget_name(file, path, sizeof(path)));
  dataset = H5Dopen2(file, name, H5P_DEFAULT);
  PetscCheck(dataset >= 0, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "%s has no dataset '%s'", path, name);
  PetscCall(PetscSNPrintf(label, sizeof(label), "The dataset '%s' of %s", name, path));
  PetscCall(SelectBox(dataset, label, index, (int)dim, layout, &in_file));
  RDCallHDF5(in_memory = H5Screate_simple(3, box, NULL));
  PetscCheck(H5Dread(dataset, H5T_NATIVE_DOUBLE, in_memory, in_file, H5P_DEFAULT, values) >= 0, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
             "%s cannot be read as numbers", label);
  for (hsize_t i = 0; i < box[0] * box[1] * box[2]; i++)
    PetscCheck(isfinite(values[i]), PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "%s holds a value that is not finite", label);
  RDCallHDF5(H5Sclose(in_memory));
  RDCallHDF5(H5Sclose(in_file));
  RDCallHDF5(H5Dclose(dataset));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads one species of U from a dataset, which is a field on the grid or else one number */
static PetscErrorCode ReadSpecies(hid_t file, const char name[], PetscInt64 index, PetscBool is_field, RDModel model, const RDLayout *layout,
                                  PetscInt species, Vec U)
{
  const PetscInt n     = layout->count[0] * layout->count[1] * layout->count[2];
  const RDLayout point = {.count = {1, 1, 1}};
  PetscReal     *values;
  PetscScalar   *state;
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(n, &values));
  code = ReadBox(file, name, index, is_field ? model->dim : 0, is_field ? layout : &point, values);
  PetscCall(VecGetArray(U, &state));
  for (PetscInt i = 0; i < n; i++) state[i * model->num_species + species] = values[is_field ? i : 0];
  PetscCall(VecRestoreArray(U, &state));
  PetscCall(PetscFree(values));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadFieldTables(RDModel model)
{
  const PetscInt *n     = model->points;
  const RDLayout  whole = {.points = {n[0], n[1], n[2]}, .count = {n[0], n[1], n[2]}};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < model->tables.count; k++) {
    RDTable *table = &model->tables.entries[k];
    hid_t    file;

    if (table->values) continue;
    PetscCall(PetscCalloc1(table->size, &table->values));
    PetscCall(RDH5Open(table->file, &file));
    PetscCall(ReadBox(file, table->dataset, -1, model->dim, &whole, table->values));
    RDCallHDF5(H5Fclose(file));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDReadFieldTables(MPI_Comm comm, RDModel model)
{
  PetscFunctionBegin;
  PetscCall(RDShareError(comm, ReadFieldTables(model)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadInitialState(RDModel model, const RDLayout *layout, Vec U)
{
  PetscFunctionBegin;
  for (PetscInt s = 0; s < model->num_species; s++) {
    hid_t file;

    if (!model->species[s].initial_file) continue;
    PetscCall(RDH5Open(model->species[s].initial_file, &file));
    PetscCall(ReadSpecies(file, model->species[s].initial_dataset, -1, PetscNot(model->species[s].is_lumped), model, layout, s, U));
    RDCallHDF5(H5Fclose(file));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDReadInitialState(MPI_Comm comm, RDModel model, const RDLayout *layout, Vec U)
{
  PetscFunctionBegin;
  PetscCall(RDShareError(comm, ReadInitialState(model, layout, U)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDReadCheckpointVectors(hid_t file, RDModel model, const RDLayout *layout, int slot, const RDCheckpoint *checkpoint)
{
  PetscFunctionBegin;
  for (int k = 0; k < 3 && checkpoint->state[k]; k++)
    for (PetscInt s = 0; s < model->num_species; s++)
      PetscCall(ReadSpecies(file, "checkpoint/states", (PetscInt64)RDCheckpointIndex(model, slot, k, s), PETSC_TRUE, model, layout, s,
                            checkpoint->state[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
