/* Splits delimited text into records and cells, with quotes as in RFC 4180. */
#pragma once

#include "compat.h"

typedef struct {
  const char *next;
  char        delimiter; /* a space stands for any run of blanks */
  PetscInt    next_line;

  /* The present record. Its cells are trimmed, and the empty ones at its end are dropped. */
  PetscInt  line, count;
  char     *cells;       /* one after the other, each with a final zero */
  PetscBool is_comment;  /* it began with a #, which is not in its cells */
  PetscBool is_unclosed; /* a quote in it runs to the end of the text */
} RDRecords;

/* `storage` is one byte longer than the text with its final zero: for (records = RDRecordsBegin(...); RDRecordsNext(&records);) */
RDRecords   RDRecordsBegin(const char text[], char storage[]);
PetscBool   RDRecordsNext(RDRecords *records);
const char *RDRecordsCell(const RDRecords *records, PetscInt place); /* empty beyond the last */
