/* Writes bytes from all ranks to one file, so that no page of it has two writers. */
#pragma once

#include "compat.h"

typedef struct _n_RDPages *RDPages;

typedef struct {
  PetscInt64           address, size;
  const unsigned char *bytes;
} RDExtent;

/* Creates the file if it is missing. MPI-IO opens it as `alias`, unless that is empty. `name` is for messages, and must outlive the result. */
PetscErrorCode RDPagesOpen(MPI_Comm comm, const char path[], const char alias[], const char name[], RDPages *result);

/* No two extents overlap */
PetscErrorCode RDPagesWrite(RDPages pages, PetscInt count, const RDExtent extents[]);

/* Returns when all is on disk, but for what rank 0 has written itself */
PetscErrorCode RDPagesSync(RDPages pages);

/* Only closing is collective. After an error it may be left out. */
PetscErrorCode RDPagesClose(RDPages pages);
PetscErrorCode RDPagesDestroy(RDPages *result);
