/* The text files that a model is read from. */
#pragma once

#include "compat.h"

#define RD_MAX_FILE_SIZE (16 << 20)

typedef enum {
  RD_ANY_FILE, /* a pipe too */
  RD_REGULAR_FILE
} RDFileKind;

typedef struct {
  char  *bytes; /* for PetscFree(); NULL if there is a fault */
  size_t length;
  int    error;      /* errno */
  char   fault[128]; /* why it could not be read, or empty */
} RDFile;

/* Collective. One rank reads, and all get the result. */
PetscErrorCode RDFileRead(MPI_Comm comm, const char path[], RDFileKind kind, RDFile *file);
