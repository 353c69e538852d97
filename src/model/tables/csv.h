/* Two columns of numbers, from delimited text as spreadsheets and instruments save it. */
#pragma once

#include "compat.h"

/* A column is chosen by its heading or, if that is NULL, by its place from 0 */
typedef struct {
  const char *heading;
  PetscInt    place;
} RDColumn;

typedef struct {
  PetscInt   count;
  PetscReal *points; /* pairs (x, y) */
  PetscInt  *lines;  /* on which each stands, from 1 */

  /* Why the text is refused, and where; empty if it is not */
  char     fault[512];
  PetscInt fault_line;
} RDColumns;

/* The text is that of RDTextDecode(). If `wanted` is NULL it must have just two columns. The caller frees the points and the lines. */
PetscErrorCode RDReadColumns(const char text[], const RDColumn wanted[2], RDColumns *columns);
