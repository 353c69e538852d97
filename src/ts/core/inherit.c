/* Lets the solver of one stage inherit the options of the common solver. PETSc has no such inheritance, so they are copied for a while. */
#include <petsc/private/petscimpl.h>
#include "inherit.h"

#define NAME_LENGTH 512

const char *const SOLVER_FAMILIES[] = {"snes_", "ksp_", "pc_", "mg_", "sub_", "fieldsplit_", "redundant_", "telescope_", "mat_", NULL};

/* Copies to the prefix of `own` each solver option of `common` that it lacks, and lists the copies. It does nothing if the two are one. */
PetscErrorCode InheritedOptionsPush(SNES own, SNES common, OptionList *copies)
{
  const PetscOptions options    = ((PetscObject)common)->options;
  const char        *own_prefix = ((PetscObject)own)->prefix, *common_prefix = ((PetscObject)common)->prefix;
  char               name[NAME_LENGTH], value[PETSC_MAX_PATH_LEN];
  int                candidates;

  PetscFunctionBegin;
  PetscCall(OptionListCreate(options, common_prefix, SOLVER_FAMILIES, OPTIONS_ALL, copies));
  candidates    = own == common ? 0 : copies->count;
  copies->count = 0;
  for (int i = 0; i < candidates; i++) {
    char     *candidate = copies->names[i];
    PetscBool overridden;

    PetscCall(PetscSNPrintf(name, sizeof(name), "-%s", candidate));
    PetscCall(PetscOptionsHasName(options, own_prefix, name, &overridden));
    if (overridden) continue;
    value[0] = 0;
    PetscCall(PetscOptionsGetString(options, common_prefix, name, value, sizeof(value), NULL));
    PetscCall(PetscSNPrintf(name, sizeof(name), "-%s%s", own_prefix, candidate));
    PetscCall(PetscOptionsSetValue(options, name, value[0] ? value : NULL));
    copies->names[i]               = copies->names[copies->count];
    copies->names[copies->count++] = candidate;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Removes the copies, and destroys their list */
PetscErrorCode InheritedOptionsPop(SNES own, OptionList *copies)
{
  char name[NAME_LENGTH];

  PetscFunctionBegin;
  for (int i = 0; i < copies->count; i++) {
    PetscCall(PetscSNPrintf(name, sizeof(name), "-%s%s", ((PetscObject)own)->prefix, copies->names[i]));
    PetscCall(PetscOptionsClearValue(((PetscObject)own)->options, name));
  }
  PetscCall(OptionListDestroy(copies));
  PetscFunctionReturn(PETSC_SUCCESS);
}
