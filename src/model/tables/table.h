/* The tables of a model file: curves through points, and fields that are given on its grid. */
#pragma once

#include "curve.h"
#include "model/model.h"

/* Every rank holds the whole of a field */
#define RD_MAX_FIELD_POINTS (1 << 26)

/* numbers.c */

/* Takes over the values, which may be NULL */
PetscErrorCode RDTablesAdd(RDTables *tables, const char name[], size_t size, PetscReal values[]);
PetscErrorCode RDTablesDestroy(RDTables *tables);
const RDTable *RDTablesFind(const RDTables *tables, const char name[]); /* NULL if there is none */

/* field.c */

/* Places the points on which the fields are given */
PetscErrorCode RDModelSetUpFields(RDModel model);

/* A field on a strip, interpolated linearly along each axis. The result holds until the next call for that table. */
const PetscReal *RDFieldTableSample(RDModel model, RDTable *table, const RDStrip *strip);

/* peaks.c */

/* The places in the equations at which a curve is called with an argument that depends on the species */
PetscInt RDModelCountLookups(RDModel model);

/* Their arguments on a strip, with a row for each; and whether a curve has a peak between two such arguments that neither shows */
PetscErrorCode RDModelLookupArguments(RDModel model, const RDStrip *strip, const PetscReal *const u[], PetscReal *const arguments[]);
PetscBool      RDModelLookupHidesPeak(RDModel model, PetscInt lookup, PetscReal before, PetscReal after);
