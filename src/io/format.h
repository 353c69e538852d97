/* Version 1 of the file format: what stands where. Nothing here is collective. */
#pragma once

#include "io/h5.h"

#define RD_HISTORY_COLUMNS 6

/* The open objects of a file that is being written. They close with it. */
typedef struct {
  hid_t  file, time, checkpoint, states, history[RD_HISTORY_COLUMNS];
  hid_t *species; /* allocated by the caller */
} RDDatasets;

/* What a file holds */
typedef struct {
  PetscInt   dim, points[3], tile[3], num_species;
  PetscReal  lower[3], spacing[3];
  PetscBool  is_stretched; /* along some axis, whose spacing is then the mean */
  char     **species;
  int        order;
  hsize_t    frames;
  RDEncoding encoding;
} RDContents;

/* The entry of /checkpoint/states that holds a derivative of a species */
static inline hsize_t RDCheckpointIndex(RDModel model, int slot, int derivative, PetscInt species)
{
  return (3 * (hsize_t)slot + (hsize_t)derivative) * (hsize_t)model->num_species + (hsize_t)species;
}

PetscErrorCode RDFormatCreate(RDDatasets *datasets, RDModel model, const RDLayout *layout, const PetscInt tile[3], RDEncoding encoding);
PetscErrorCode RDFormatOpen(RDDatasets *datasets, RDModel model);
PetscErrorCode RDFormatAppendSteps(const RDDatasets *datasets, size_t count, const RDStep steps[]);
PetscErrorCode RDFormatWriteAttributes(const RDDatasets *datasets, RDModel model, int ranks, int slot, const RDCheckpoint *checkpoint,
                                       const RDReport *report);

/* Refuses a file that is not ours, or of a later version */
PetscErrorCode RDFormatCheck(hid_t file, const char path[]);

/* Refuses a file that holds another problem */
PetscErrorCode RDFormatCheckFit(hid_t file, const char path[], const RDContents *contents, RDModel model, const RDLayout *layout,
                                RDEncoding encoding);

/* The caller frees the list of species with PetscStrArrayDestroy() */
PetscErrorCode RDFormatReadContents(hid_t file, RDContents *contents);

/* All of the checkpoint but its vectors, of which there are 1 or 3 */
PetscErrorCode RDFormatReadCheckpoint(hid_t file, RDModel model, int *slot, int *num_vectors, RDCheckpoint *checkpoint);
