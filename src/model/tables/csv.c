/* Finds the header and the rows of numbers among the records, and settles which mark is the decimal one. */
#include "csv.h"
#include "model/setup.h"
#include "model/text.h"
#include "records.h"

#define LONGEST_NUMBER 400

enum {
  POINT,
  COMMA
};

/* How a mark is used in the numbers */
typedef struct {
  PetscInt  first_line; /* 0 if it is in none */
  PetscBool is_decimal; /* in some number it cannot separate thousands */
} Mark;

typedef struct {
  RDRecords  records;
  RDColumns *columns;
  PetscInt   places[2];
  PetscInt   width;          /* of the header, or else of the first row of numbers */
  PetscInt   previous_width; /* of the last record before the numbers */
  PetscInt   skipped;        /* records between the header and the numbers */
  PetscBool  has_header;
  Mark       marks[2];
} Reader;

#define Refuse(reader, line, ...)                                                                                                                    \
  do {                                                                                                                                               \
    (void)snprintf((reader)->columns->fault, sizeof((reader)->columns->fault), __VA_ARGS__);                                                         \
    (reader)->columns->fault_line = line;                                                                                                            \
    return;                                                                                                                                          \
  } while (0)

/* For the Latin, Greek and Cyrillic alphabets */
static uint32_t LowerCase(uint32_t c)
{
  if (('A' <= c && c <= 'Z') || (0xC0 <= c && c <= 0xDE && c != 0xD7) || (0x391 <= c && c <= 0x3AB) || (0x410 <= c && c <= 0x42F)) return c + 0x20;
  return c == 0xB5 ? 0x3BC : c;
}

/* A byte of a legacy code page has become U+FFFD, and stands for any one character outside ASCII */
static PetscBool Resembles(const char cell[], const char heading[])
{
  for (;;) {
    const uint32_t found = RDTextNext(&cell), wanted = RDTextNext(&heading);

    if (LowerCase(found) != LowerCase(wanted) && (found != 0xFFFD || wanted < 0x80)) return PETSC_FALSE;
    if (!found) return PETSC_TRUE;
  }
}

/* How many cells have the heading: exactly or, if none does, nearly */
static PetscInt FindHeading(const RDRecords *records, const char heading[], PetscInt *place)
{
  PetscInt matches = 0;

  for (int exactly = 1; exactly >= 0 && !matches; exactly--) {
    const char *cell = records->cells;

    for (PetscInt k = 0; k < records->count; k++, cell += strlen(cell) + 1) {
      if (exactly ? strcmp(cell, heading) != 0 : !Resembles(cell, heading)) continue;
      *place = k;
      matches++;
    }
  }
  return matches;
}

/* A title may name a column too, so the last such record before the numbers is the header */
static void LookForHeader(Reader *reader, const RDColumn wanted[2])
{
  PetscInt places[2] = {wanted[0].place, wanted[1].place}, matches[2];

  for (int k = 0; k < 2; k++) matches[k] = wanted[k].heading ? FindHeading(&reader->records, wanted[k].heading, &places[k]) : 1;
  if (!matches[0] || !matches[1]) return;
  for (int k = 0; k < 2; k++)
    if (matches[k] > 1)
      Refuse(reader, reader->records.line, "several columns are headed '%.80s'; rename them, or choose by number", wanted[k].heading);
  if (places[0] == places[1]) Refuse(reader, reader->records.line, "both of the 'columns' mean column %" PetscInt_FMT, places[0] + 1);
  reader->places[0]  = places[0];
  reader->places[1]  = places[1];
  reader->width      = reader->records.count;
  reader->has_header = PETSC_TRUE;
  reader->skipped    = -1;
}

/* As in 1,234 and 12.500, but not in 0,125 */
static PetscBool MaySeparateThousands(const char digits[])
{
  const size_t before = strspn(digits, "0123456789");

  return (PetscBool)(1 <= before && before <= 3 && digits[0] != '0' && strspn(digits + before + 1, "0123456789") == 3 && !digits[before + 4]);
}

/* With either decimal mark. The use of the mark is noted, unless `reader` is NULL. */
static PetscBool ScanNumber(Reader *reader, const char cell[], PetscReal *value)
{
  const char    *after_sign = cell += strspn(cell, " ");
  const uint32_t sign       = RDTextPlainSign(RDTextNext(&after_sign));
  const char    *digits = sign == '+' || sign == '-' ? after_sign : cell, *mark = strpbrk(digits, ".,");
  char           plain[LONGEST_NUMBER + 1];

  if (!*digits || strlen(digits) > LONGEST_NUMBER) return PETSC_FALSE;
  memcpy(plain, digits, strlen(digits) + 1);
  if (mark) plain[mark - digits] = '.';
  if (*RDTextScanNumber(plain, value) || !isfinite(*value)) return PETSC_FALSE;
  if (sign == '-') *value = -*value;
  if (mark && reader) {
    Mark *use = &reader->marks[*mark == ',' ? COMMA : POINT];

    if (!use->first_line) use->first_line = reader->records.line;
    if (!MaySeparateThousands(digits)) use->is_decimal = PETSC_TRUE;
  }
  return PETSC_TRUE;
}

static PetscBool HasNumber(const Reader *reader)
{
  PetscReal value;

  return (PetscBool)(ScanNumber(NULL, RDRecordsCell(&reader->records, reader->places[0]), &value) ||
                     ScanNumber(NULL, RDRecordsCell(&reader->records, reader->places[1]), &value));
}

/* A row that is wider than its header is what decimal commas give where commas also part the cells. Between blanks, an empty cell shifts the rest. */
static void CheckWidth(Reader *reader, const RDColumn wanted[2])
{
  const RDRecords *records = &reader->records;

  if (!reader->width) reader->width = reader->previous_width > 1 ? reader->previous_width : records->count;
  if (!wanted && records->count > 2)
    Refuse(reader, records->line, "this row has %" PetscInt_FMT " cells, so the table needs 'columns': [X, Y]", records->count);
  if ((records->count > reader->width && records->delimiter == ',') || (records->count != reader->width && records->delimiter == ' '))
    Refuse(reader, records->line, "this row has %" PetscInt_FMT " cells, but the header or the first row has %" PetscInt_FMT ". %s", records->count,
           reader->width,
           records->delimiter == ',' ? "With decimal commas, part the cells by semicolons"
                                     : "Put quotes around a cell with a space, and leave none empty");
}

static void ReadPoint(Reader *reader, PetscReal point[2])
{
  for (int k = 0; k < 2; k++) {
    const char *cell   = RDRecordsCell(&reader->records, reader->places[k]);
    const int   length = (int)PetscMin(strcspn(cell, "\n"), 80);

    if (!*cell) Refuse(reader, reader->records.line, "column %" PetscInt_FMT " has no value", reader->places[k] + 1);
    if (!ScanNumber(reader, cell, &point[k]))
      Refuse(reader, reader->records.line, "'%.*s' in column %" PetscInt_FMT " is not a number", length, cell, reader->places[k] + 1);
  }
}

/* As in 5 mL, but not in 1/s */
static PetscBool BeginsWithNumber(const char cell[])
{
  PetscReal   value;
  const char *end = RDTextScanNumber(cell, &value);

  return (PetscBool)(end != cell && !strchr("/^", *end ? *end : ' '));
}

/* Whether the record is a row of the table, and not a title, a header, a row of units under that, a comment, or empty */
static PetscBool IsRow(Reader *reader, const RDColumn wanted[2])
{
  const RDRecords *records    = &reader->records;
  const PetscBool  by_heading = (PetscBool)(wanted && (wanted[0].heading || wanted[1].heading));

  if (by_heading && !reader->columns->count) LookForHeader(reader, wanted);
  if (by_heading && !reader->has_header) return PETSC_FALSE;
  if (reader->skipped < 0) return (PetscBool)(reader->skipped++ > 0);
  if (records->is_comment && reader->places[0] && reader->places[1] && BeginsWithNumber(records->cells) && HasNumber(reader)) {
    (void)snprintf(reader->columns->fault, sizeof(reader->columns->fault), "this line may be a comment or a row. Remove it, or its #");
    reader->columns->fault_line = records->line;
  }
  if (records->is_comment || (!*RDRecordsCell(records, reader->places[0]) && !*RDRecordsCell(records, reader->places[1]))) return PETSC_FALSE;
  if (reader->columns->count || HasNumber(reader) || (by_heading && reader->skipped++)) return PETSC_TRUE;
  if (by_heading && BeginsWithNumber(RDRecordsCell(records, reader->places[0])) && BeginsWithNumber(RDRecordsCell(records, reader->places[1])))
    return PETSC_TRUE;
  if (records->delimiter == ',') reader->previous_width = records->count;
  return PETSC_FALSE;
}

/* Semicolons suggest a decimal comma, and other delimiters a point. The other mark must prove to be decimal. */
static void CheckMarks(Reader *reader)
{
  const Mark *marks = reader->marks;
  const int   other = reader->records.delimiter == ';' ? POINT : COMMA;

  if (marks[POINT].first_line && marks[COMMA].first_line)
    Refuse(reader, PetscMax(marks[POINT].first_line, marks[COMMA].first_line),
           "the numbers are ambiguous: line %" PetscInt_FMT " has a point and line %" PetscInt_FMT
           " a comma. Use one decimal mark, and none for thousands",
           marks[POINT].first_line, marks[COMMA].first_line);
  if (marks[other].first_line && !marks[other].is_decimal)
    Refuse(reader, marks[other].first_line,
           "the %s in this number is ambiguous: it may separate thousands. Leave it out, or write another count of decimals",
           other == POINT ? "point" : "comma");
}

static void CheckWhole(Reader *reader, const RDColumn wanted[2])
{
  const RDRecords *records = &reader->records;

  if (records->is_unclosed) Refuse(reader, records->line, "a quote is never closed");
  if (wanted && (wanted[0].heading || wanted[1].heading) && !reader->has_header)
    Refuse(reader, 0, "no line has the heading%s '%.80s%s%.80s'", wanted[0].heading && wanted[1].heading ? "s" : "",
           wanted[0].heading ? wanted[0].heading : "", wanted[0].heading && wanted[1].heading ? "' and '" : "",
           wanted[1].heading ? wanted[1].heading : "");
  if (!reader->columns->count)
    Refuse(reader, 0, "no row has numbers in the columns %" PetscInt_FMT " and %" PetscInt_FMT, reader->places[0] + 1, reader->places[1] + 1);
  CheckMarks(reader);
}

PetscErrorCode RDReadColumns(const char text[], const RDColumn wanted[2], RDColumns *columns)
{
  Reader reader = {.columns = columns, .places = {wanted ? wanted[0].place : 0, wanted ? wanted[1].place : 1}};
  char  *storage;

  PetscFunctionBegin;
  *columns = (RDColumns){0};
  PetscCall(PetscMalloc1(strlen(text) + 2, &storage));
  for (reader.records = RDRecordsBegin(text, storage); !columns->fault[0] && RDRecordsNext(&reader.records) && !reader.records.is_unclosed;) {
    if (!IsRow(&reader, wanted) || columns->fault[0]) continue;
    PetscCall(RDArrayGrow((size_t)columns->count, 2 * sizeof(PetscReal), &columns->points));
    PetscCall(RDArrayGrow((size_t)columns->count, sizeof(PetscInt), &columns->lines));
    CheckWidth(&reader, wanted);
    if (!columns->fault[0]) ReadPoint(&reader, columns->points + 2 * columns->count);
    columns->lines[columns->count++] = reader.records.line;
  }
  if (!columns->fault[0]) CheckWhole(&reader, wanted);
  PetscCall(PetscFree(storage));
  PetscFunctionReturn(PETSC_SUCCESS);
}
