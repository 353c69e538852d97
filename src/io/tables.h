/* The tables of a model in an output file. Nothing here is collective. */
#pragma once

#include "io/h5.h"

/* Those that came from files, so that a restart needs none of them */
PetscErrorCode RDStoreTables(hid_t file, RDModel model);
PetscErrorCode RDLoadStoredTables(hid_t file, RDTables *tables);

/* The name of a table that is not as it is stored, or NULL */
PetscErrorCode RDFindChangedTable(hid_t file, RDModel model, const char *name[]);
