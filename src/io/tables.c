#include <hdf5_hl.h>
#include "io/tables.h"
#include "model/tables/table.h"

/* No species can have a point in its name */
#define GROUP "model.tables"

static PetscErrorCode StoreTable(hid_t group, RDModel model, const RDTable *table)
{
  hsize_t shape[3] = {table->size / 2, 2};

  PetscFunctionBegin;
  for (PetscInt axis = 0; axis < PetscMin(model->dim, 3) && table->dataset; axis++) shape[model->dim - 1 - axis] = (hsize_t)model->points[axis];
  RDCallHDF5(H5LTmake_dataset_double(group, table->name, table->dataset ? (int)model->dim : 2, shape, table->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDStoreTables(hid_t file, RDModel model)
{
  hid_t group = H5I_INVALID_HID;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < model->tables.count; k++) {
    if (!model->tables.entries[k].file) continue;
    if (group < 0) RDCallHDF5(group = H5Gcreate2(file, GROUP, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
    PetscCall(StoreTable(group, model, &model->tables.entries[k]));
  }
  if (group >= 0) RDCallHDF5(H5Gclose(group));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadTable(hid_t group, hsize_t index, RDTables *tables)
{
  char       name[256];
  PetscReal *values;
  hid_t      dataset, space;
  hssize_t   size;

  PetscFunctionBegin;
  RDCallHDF5(H5Lget_name_by_idx(group, ".", H5_INDEX_NAME, H5_ITER_INC, index, name, sizeof(name), H5P_DEFAULT));
  RDCallHDF5(dataset = H5Dopen2(group, name, H5P_DEFAULT));
  RDCallHDF5(space = H5Dget_space(dataset));
  size = H5Sget_simple_extent_npoints(space);
  PetscCheck(0 < size && size <= RD_MAX_FIELD_POINTS, PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED, "The stored table '%s' is damaged", name);
  PetscCall(PetscMalloc1(size, &values));
  PetscCall(RDTablesAdd(tables, name, (size_t)size, values));
  RDCallHDF5(H5Dread(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values));
  RDCallHDF5(H5Sclose(space));
  RDCallHDF5(H5Dclose(dataset));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDLoadStoredTables(hid_t file, RDTables *tables)
{
  H5G_info_t info;
  hid_t      group;

  PetscFunctionBegin;
  if (H5Lexists(file, GROUP, H5P_DEFAULT) <= 0) PetscFunctionReturn(PETSC_SUCCESS);
  RDCallHDF5(group = H5Gopen2(file, GROUP, H5P_DEFAULT));
  RDCallHDF5(H5Gget_info(group, &info));
  for (hsize_t k = 0; k < info.nlinks; k++) PetscCall(LoadTable(group, k, tables));
  RDCallHDF5(H5Gclose(group));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDFindChangedTable(hid_t file, RDModel model, const char *name[])
{
  RDTables stored = {0};

  PetscFunctionBegin;
  *name = NULL;
  PetscCall(RDLoadStoredTables(file, &stored));
  for (PetscInt k = 0; k < model->tables.count; k++) {
    const RDTable *table = &model->tables.entries[k], *copy = RDTablesFind(&stored, table->name);

    if (table->file && (!copy || copy->size != table->size || memcmp(copy->values, table->values, sizeof(PetscReal) * table->size) != 0))
      *name = table->name;
  }
  PetscCall(RDTablesDestroy(&stored));
  PetscFunctionReturn(PETSC_SUCCESS);
}
