/* Lists of tables. */
#include "model/setup.h"
#include "table.h"

PetscErrorCode RDTablesAdd(RDTables *tables, const char name[], size_t size, PetscReal values[])
{
  PetscFunctionBegin;
  PetscCall(RDArrayGrow((size_t)tables->count, sizeof(RDTable), &tables->entries));
  tables->entries[tables->count] = (RDTable){.size = size, .values = values};
  PetscCall(PetscStrallocpy(name, &tables->entries[tables->count++].name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const RDTable *RDTablesFind(const RDTables *tables, const char name[])
{
  for (PetscInt k = 0; k < tables->count; k++)
    if (!strcmp(tables->entries[k].name, name)) return &tables->entries[k];
  return NULL;
}

PetscErrorCode RDTablesDestroy(RDTables *tables)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < tables->count; k++) {
    RDTable *table = &tables->entries[k];

    PetscCall(RDCurveDestroy(&table->curve));
    PetscCall(PetscFree(table->name));
    PetscCall(PetscFree(table->values));
    PetscCall(PetscFree(table->file));
    PetscCall(PetscFree(table->dataset));
    PetscCall(PetscFree(table->row));
  }
  PetscCall(PetscFree(tables->entries));
  tables->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
