/* Writes fields in parallel. A tile is an HDF5 chunk; the rank that holds most of it completes, encodes and writes it. */
#pragma once

#include "io/journal.h"
#include "io/pages.h"

typedef struct _n_RDTiles *RDTiles;

/* A shape, x first, that follows the ranks' boxes */
PetscErrorCode RDTilesChooseShape(MPI_Comm comm, const RDLayout *layout, PetscInt shape[3]);

/* Only rank 0 has the journal */
PetscErrorCode RDTilesCreate(MPI_Comm comm, RDModel model, const RDLayout *layout, const PetscInt shape[3], RDJournal journal, RDPages pages,
                             RDTiles *result);

/* Writes one species of U as entry `index` of a dataset, which only rank 0 has */
PetscErrorCode RDTilesWrite(RDTiles tiles, Vec U, PetscInt species, RDEncoding encoding, hid_t dataset, hsize_t index);

/* Not collective */
PetscErrorCode RDTilesDestroy(RDTiles *result);
