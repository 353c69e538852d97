/* The key 'tables' of a model file. */
#include <errno.h>
#include "csv.h"
#include "model/file.h"
#include "model/reader.h"
#include "model/spelling.h"
#include "table.h"

enum {
  FILE_NAME,
  COLUMNS,
  POINTS,
  INTERPOLATION,
  DATASET,
  NUM_KEYS
};
static const char *const keys[NUM_KEYS] = {"file", "columns", "points", "interpolation", "dataset"};

/* The first point that cannot follow those before it, with the reason; `count` if there is none */
static PetscInt FindDisorder(RDInterpolation interpolation, PetscInt count, const PetscReal points[], size_t size, char reason[])
{
  for (PetscInt i = 1; i < count; i++) {
    const PetscReal x = points[2 * i], before = points[2 * i - 2];

    if (x < before) (void)snprintf(reason, size, "the table is not sorted: %.15g comes after %.15g", x, before);
    else if (x == before && interpolation == RD_CUBIC) (void)snprintf(reason, size, "%.15g comes twice, but a cubic table cannot jump", x);
    else if (i > 1 && x == points[2 * i - 4]) (void)snprintf(reason, size, "%.15g comes three times; a jump takes two points", x);
    else continue;
    return i;
  }
  return count;
}

static PetscErrorCode ReadInterpolation(const RDDocument *document, RDItem item, RDInterpolation *interpolation)
{
  static const char *const names[] = {"step", "linear", "cubic"};
  const char              *name    = "linear";

  PetscFunctionBegin;
  if (item) PetscCall(RDDocumentText(document, item, "'interpolation'", &name));
  RDCheckAt(document, item, RDFindKeyword(name, 3, names) < 3, "unknown interpolation '%.80s'; it is step, linear or cubic", name);
  *interpolation = (RDInterpolation)RDFindKeyword(name, 3, names);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadPoints(RDReader *reader, RDItem list, RDInterpolation interpolation, PetscReal points[])
{
  const RDDocument *document = &reader->document;
  char              reason[128];
  PetscInt          faulty;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < RDItemCount(list); i++) {
    RDItem pair[2];

    PetscCall(RDDocumentList(document, RDDocumentValue(document, list, i), "a point", "[x, y]", 2, pair));
    for (int k = 0; k < 2; k++) PetscCall(RDReadConstant(reader, pair[k], "a point", &points[2 * i + k]));
  }
  faulty = FindDisorder(interpolation, RDItemCount(list), points, sizeof(reason), reason);
  RDCheckAt(document, RDDocumentValue(document, list, faulty), faulty == RDItemCount(list), "%s", reason);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A heading that is a number is written in quotes */
static PetscErrorCode ReadChoice(const RDDocument *document, RDItem item, RDColumn wanted[2])
{
  RDItem entries[2];

  PetscFunctionBegin;
  PetscCall(RDDocumentList(document, item, "'columns'", "[X, Y]", 2, entries));
  for (int k = 0; k < 2; k++) {
    const char *text;

    PetscCall(RDDocumentText(document, entries[k], "a column", &text));
    wanted[k] = (RDColumn){text, 0};
    if (*text && (entries[k]->data.scalar.style != YAML_PLAIN_SCALAR_STYLE || text[strspn(text, "0123456789")])) continue;
    RDCheckAt(document, entries[k], strlen(text) < 7 && strtol(text, NULL, 10) > 0, "a column is a heading, or a number from 1");
    wanted[k] = (RDColumn){NULL, (PetscInt)strtol(text, NULL, 10) - 1};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadDelimited(RDReader *reader, const RDItem values[NUM_KEYS], RDInterpolation interpolation, RDTable *table)
{
  RDModel   model = reader->model;
  RDColumn  wanted[2];
  RDColumns columns;
  RDFile    file;
  char     *text, line[32] = "";

  PetscFunctionBegin;
  if (values[COLUMNS]) PetscCall(ReadChoice(&reader->document, values[COLUMNS], wanted));
  PetscCall(RDFileRead(model->comm, table->file, RD_REGULAR_FILE, &file));
  RDCheckAt(&reader->document, values[FILE_NAME], !file.fault[0], "cannot read the table '%s' from %.512s: %s", table->name, table->file, file.fault);
  if (file.length >= 4 && (!memcmp(file.bytes, "\211HDF", 4) || !memcmp(file.bytes, "PK\3\4", 4))) {
    PetscCall(PetscFree(file.bytes));
    RDFailAt(&reader->document, values[FILE_NAME], NULL, "%.512s is not text. Save a workbook as CSV; for an HDF5 file, give a 'dataset'",
             table->file);
  }
  PetscCall(RDTextDecode(file.bytes, file.length, &text));
  PetscCall(PetscFree(file.bytes));
  PetscCall(RDReadColumns(text, values[COLUMNS] ? wanted : NULL, &columns));
  PetscCall(PetscFree(text));
  table->values = columns.points;
  table->size   = 2 * (size_t)columns.count;
  if (!columns.fault[0]) {
    const PetscInt faulty = FindDisorder(interpolation, columns.count, columns.points, sizeof(columns.fault), columns.fault);

    if (faulty < columns.count) columns.fault_line = columns.lines[faulty];
  }
  PetscCall(PetscFree(columns.lines));
  if (columns.fault_line) (void)snprintf(line, sizeof(line), ":%" PetscInt_FMT, columns.fault_line);
  PetscCheck(!columns.fault[0], model->comm, PETSC_ERR_USER_INPUT, "%s%s: %s", table->file, line, columns.fault);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeStored(RDReader *reader, RDItem item, RDTable *table)
{
  const RDTable *stored = RDTablesFind(reader->stored_tables, table->name);

  PetscFunctionBegin;
  RDCheckAt(&reader->document, item, stored && stored->values && stored->size, "the numbers of the table '%s' are not stored with the model",
            table->name);
  table->size = stored->size;
  PetscCall(PetscMalloc1(stored->size, &table->values));
  PetscCall(PetscArraycpy(table->values, stored->values, stored->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckKeys(const RDReader *reader, const RDSymbol *symbol, const RDItem values[NUM_KEYS])
{
  const RDDocument *document = &reader->document;
  RDItem            points   = values[POINTS];

  PetscFunctionBegin;
  RDCheckAt(document, symbol->key, !values[FILE_NAME] != !points, "the table '%s' needs either a 'file' or 'points'", symbol->name);
  RDCheckAt(document, points, !points || (points->type == YAML_SEQUENCE_NODE && RDItemCount(points)), "'points' must be a list, [[x, y], ...]");
  RDCheckAt(document, points, !points || (!values[COLUMNS] && !values[DATASET]), "'columns' and 'dataset' are for a 'file', not for 'points'");
  if (!values[DATASET]) PetscFunctionReturn(PETSC_SUCCESS);
  RDCheckAt(document, values[DATASET], !values[COLUMNS] && !values[INTERPOLATION], "a 'dataset' is a field, with no 'columns' or 'interpolation'");
  RDCheckAt(document, values[DATASET], reader->dim, "a 'dataset' is a field, so it needs a 'domain'");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadCurve(RDReader *reader, const RDItem values[NUM_KEYS], PetscInt index)
{
  RDTables       *tables        = &reader->model->tables;
  RDTable        *table         = &tables->entries[index];
  RDInterpolation interpolation = RD_LINEAR;

  PetscFunctionBegin;
  PetscCall(ReadInterpolation(&reader->document, values[INTERPOLATION], &interpolation));
  if (values[POINTS]) {
    table->size = 2 * (size_t)RDItemCount(values[POINTS]);
    PetscCall(PetscMalloc1(table->size, &table->values));
    PetscCall(ReadPoints(reader, values[POINTS], interpolation, table->values));
    table = &tables->entries[index]; /* a point may call another table, which moves the list */
  } else if (!table->values) PetscCall(ReadDelimited(reader, values, interpolation, table));
  RDCheckAt(&reader->document, values[FILE_NAME], table->size >= 2, "the stored table '%s' is damaged", table->name);
  PetscCall(RDCurveCreate(interpolation, (PetscInt)(table->size / 2), table->values, &table->curve));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The symbol of a curve stands for its handle. The values of a field are left to RDReadFieldTables(), unless they are stored. */
PetscErrorCode RDReadTable(RDReader *reader, RDSymbol *symbol, const char what[])
{
  RDTables      *tables = &reader->model->tables;
  const PetscInt index  = tables->count;
  RDItem         values[NUM_KEYS];
  const char    *dataset;

  PetscFunctionBegin;
  PetscCall(RDDocumentLookUp(&reader->document, symbol->value, what, NUM_KEYS, keys, values));
  PetscCall(CheckKeys(reader, symbol, values));
  PetscCall(RDTablesAdd(tables, symbol->name, 0, NULL));
  if (values[FILE_NAME]) PetscCall(RDReadPath(reader, values[FILE_NAME], &tables->entries[index].file));
  if (values[FILE_NAME] && reader->stored_tables) PetscCall(TakeStored(reader, values[FILE_NAME], &tables->entries[index]));
  if (values[DATASET]) {
    PetscCall(RDDocumentText(&reader->document, values[DATASET], "'dataset'", &dataset));
    PetscCall(PetscStrallocpy(dataset, &tables->entries[index].dataset));
    symbol->expr = RDGraphInput(&reader->graph, RDListInput(RD_FIELD_TABLES, (int)index));
    symbol->uses = RD_USES_SPACE;
  } else {
    PetscCall(ReadCurve(reader, values, index));
    symbol->expr          = RDGraphConstant(&reader->graph, tables->entries[index].curve);
    symbol->num_arguments = 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
