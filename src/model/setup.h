/* What the C interface and the reader of model files share while they put a model together. */
#pragma once

#include "model.h"

/* On a grid the blocks of the points are laid out through dense tables */
static inline int RDMaxSpecies(PetscInt dim)
{
  return dim ? 1000 : 20000;
}

/* Every rank describes the same model, so every rank comes to the same verdict */
#define RDModelCheck(model, condition, ...)                                                                                                          \
  do {                                                                                                                                               \
    if (PetscUnlikely(!(condition))) RDModelFail(model, __VA_ARGS__);                                                                                \
  } while (0)
#define RDModelFail(model, ...)                                                                                                                      \
  do {                                                                                                                                               \
    char message_[1024];                                                                                                                             \
    (void)snprintf(message_, sizeof(message_), __VA_ARGS__);                                                                                         \
    SETERRQ((model)->comm, PETSC_ERR_USER_INPUT, "%s: %s", (model)->where, message_);                                                                \
  } while (0)

/* Makes room for one more entry in an array whose capacity is the next power of two */
PetscErrorCode RDArrayGrow(size_t count, size_t entry_size, void *array);

/* `kind` is what the name is for */
PetscErrorCode RDModelCheckName(RDModel model, const char name[], const char kind[]);
PetscErrorCode RDModelCheckDatasetName(RDModel model, const char name[], const char kind[]);

PetscErrorCode RDModelCheckIndex(RDModel model, PetscInt species);
PetscErrorCode RDModelSetSides(RDModel model, PetscInt species, RDSide side, RDBoundary boundary);
PetscErrorCode RDModelCheckStretches(RDModel model);

/* Takes the text of -param, before the parameters are added */
PetscErrorCode RDModelSetOverrides(RDModel model, const char text[]);

/* Changes the value if -param gives one for that name */
PetscErrorCode RDModelOverride(RDModel model, const char name[], PetscReal *value);

/* Refuses a name in -param that is not one of these */
PetscErrorCode RDModelCheckOverrides(RDModel model, PetscInt count, const char *const names[]);

/* Checks the model as a whole and fills in what follows from its parts */
PetscErrorCode RDModelSetUp(RDModel model);

/* Parts of RDModelSetUp(), which a reader calls first, while it can point at the cause */
PetscErrorCode RDModelCheckPeriodicPair(RDModel model, PetscInt s, RDSide side);
PetscErrorCode RDModelCheckSpecies(RDModel model, PetscInt s);

extern const char *const RDSideNames[RD_ALL_SIDES];
extern const char *const RDAxisNames[3];
