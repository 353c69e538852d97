#include "records.h"

/* The delimiter is judged by so many records at the end, since a title and a header may hold anything */
#define SAMPLED_RECORDS 5

/* A comma comes last, since the others allow it inside a number */
static const char delimiters[] = "\t;|,";

static PetscBool IsBlank(char character)
{
  return (PetscBool)(character == ' ' || character == '\t');
}

/* Passes one record, whichever its delimiter is. Bit k of the result says that delimiter k stands in it between other text, outside quotes. */
static unsigned ScanRecord(const char **text)
{
  const char *const start = *text, *next = start;
  unsigned          found = 0, pending = 0;
  PetscBool         has_begun = PETSC_FALSE;

  for (; *next && *next != '\n'; next++) {
    const char *delimiter = strchr(delimiters, *next);

    if (!IsBlank(*next)) found |= delimiter ? pending & ~(1U << (delimiter - delimiters)) : pending;
    if (delimiter && has_begun) pending |= 1U << (delimiter - delimiters);
    if (!IsBlank(*next)) has_begun = PETSC_TRUE;
    if (*next == '"' && *start != '#' && (next == start || strchr(" \t;|,\"", next[-1])) && strchr(next + 1, '"')) next = strchr(next + 1, '"');
  }
  *text = next + (*next != '\0');
  return found;
}

static char FindDelimiter(const char text[])
{
  unsigned last[SAMPLED_RECORDS] = {0};
  int      hits[4] = {0}, sampled = 0, most = 0;

  while (*text) {
    const PetscBool is_empty = (PetscBool)(strchr("#\n", text[strspn(text, " \t;|,\"")]) != NULL);
    const unsigned  found    = ScanRecord(&text);

    if (!is_empty) last[sampled++ % SAMPLED_RECORDS] = found;
  }
  for (int k = 0; k < 4; k++) {
    for (int i = 0; i < SAMPLED_RECORDS; i++) hits[k] += (int)(last[i] >> k & 1);
    most = PetscMax(most, hits[k]);
  }
  for (int k = 0; k < 4; k++)
    if (2 * hits[k] > most && hits[k] >= PetscMin(sampled, 2)) return delimiters[k];
  return ' ';
}

RDRecords RDRecordsBegin(const char text[], char storage[])
{
  return (RDRecords){.next = text, .delimiter = FindDelimiter(text), .next_line = 1, .cells = storage};
}

static PetscBool EndsCell(const RDRecords *records, char character)
{
  return (PetscBool)(!character || character == '\n' || character == records->delimiter || (records->delimiter == ' ' && character == '\t'));
}

static void SkipBlanks(RDRecords *records)
{
  while (*records->next == ' ' || (*records->next == '\t' && records->delimiter != '\t')) records->next++;
}

/* Copies from an opening quote to the closing one, and gives the end of the copy. A doubled quote stands for one. */
static char *CopyQuoted(RDRecords *records, char *out)
{
  const char *in = records->next + 1;

  for (; *in && (*in != '"' || in[1] == '"'); in += 1 + (*in == '"')) {
    records->next_line += *in == '\n';
    *out++ = *in;
  }
  records->is_unclosed = PetscNot(*in);
  records->next        = in + (*in != '\0');
  return out;
}

/* Gives the end of the copy, where its final zero is */
static char *CopyCell(RDRecords *records, char *const start)
{
  char *out = start;

  SkipBlanks(records);
  if (*records->next == '"' && !records->is_comment) out = CopyQuoted(records, out);
  while (!EndsCell(records, *records->next)) *out++ = *records->next++;
  while (out > start && IsBlank(out[-1])) out--;
  *out = '\0';
  return out;
}

PetscBool RDRecordsNext(RDRecords *records)
{
  char *out = records->cells;

  if (!*records->next) return PETSC_FALSE;
  SkipBlanks(records);
  records->line       = records->next_line++;
  records->count      = 0;
  records->is_comment = (PetscBool)(records->next[0] == '#' && !strchr("NDVR", records->next[1])); /* #N/A and its kin are a spreadsheet's errors */
  records->next += records->is_comment;
  for (PetscInt place = 1;; place++) {
    const char *const start = out;
    char              ending;

    out = CopyCell(records, out) + 1;
    if (*start) records->count = place;
    ending = *records->next;
    records->next += ending != '\0';
    if (!ending || ending == '\n') return PETSC_TRUE;
  }
}

const char *RDRecordsCell(const RDRecords *records, PetscInt place)
{
  const char *cell = records->cells;

  if (place >= records->count) return "";
  for (; place > 0; place--) cell += strlen(cell) + 1;
  return cell;
}
