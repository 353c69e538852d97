/* The file format: what stands where. Nothing here is collective. */
#pragma once

#include "io/journal.h"
#include "model/measures.h"

#define RD_HISTORY_COLUMNS 6

/* A series is a dataset with an entry for each frame: each species, and then each output */
static inline PetscInt RDCountSeries(RDModel model)
{
  return model->num_species + model->num_outputs;
}

static inline const char *RDSeriesName(RDModel model, PetscInt k)
{
  return k < model->num_species ? model->species[k].name : model->outputs[k - model->num_species].name;
}

static inline PetscBool RDSeriesIsField(RDModel model, PetscInt k)
{
  return (PetscBool)(model->dim && (k < model->num_species ? !model->species[k].is_lumped : model->outputs[k - model->num_species].is_field));
}

/* A row of the history of events */
typedef struct {
  PetscReal  time;
  PetscInt64 index;
} RDFiring;

/* The open objects of a file that is being written. They close with it. */
typedef struct {
  hid_t  file, time, checkpoint, states, history[RD_HISTORY_COLUMNS];
  hid_t  event_times, event_indices;
  hid_t *series; /* allocated by the caller */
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

PetscErrorCode RDFormatChooseHeaders(RDModel model, hid_t creation_list); /* for a file or a group with attributes of each species */
PetscErrorCode RDFormatCreate(RDDatasets *datasets, RDModel model, const RDLayout *layout, const PetscInt tile[3], RDEncoding encoding);
PetscErrorCode RDFormatCreateSample(hid_t file, const char name[], hid_t *series); /* that grows as a field does, by one number a chunk */
PetscErrorCode RDFormatOpen(RDDatasets *datasets, RDModel model);
PetscErrorCode RDFormatAppendSteps(const RDDatasets *datasets, size_t count, const RDStep steps[]);
PetscErrorCode RDFormatAppendFirings(const RDDatasets *datasets, size_t count, const RDFiring firings[]);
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
