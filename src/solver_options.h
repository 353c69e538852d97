/* Finds the options that address a solver, and tells those that configure it from those that only look at it. */
#pragma once

#include <strings.h>
#include "compat.h"

typedef enum {
  OPTIONS_CONFIGURING = 1,
  OPTIONS_LOOKING     = 2,
  OPTIONS_ALL         = OPTIONS_CONFIGURING | OPTIONS_LOOKING
} OptionKinds;

/* Names without the dash and the prefix */
typedef struct {
  int    count, capacity;
  char **names;
} OptionList;

/* In any letter case, as PETSc reads options */
static inline PetscBool OptionHasWord(const char name[], const char word[])
{
  for (; *name; name++)
    if (!strncasecmp(name, word, strlen(word))) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Estimates of the spectrum come from a Krylov method, so to ask for them is to ask for one */
static inline OptionKinds OptionKindOf(const char name[])
{
  if (OptionHasWord(name, "eigenvalues") || OptionHasWord(name, "singular")) return OPTIONS_CONFIGURING;
  if (OptionHasWord(name, "_view") || OptionHasWord(name, "_monitor") || OptionHasWord(name, "_converged_r")) return OPTIONS_LOOKING;
  return OPTIONS_CONFIGURING;
}

static inline PetscBool OptionIsInFamilies(const char name[], const char *const families[])
{
  for (; *families; families++)
    if (!strncasecmp(name, *families, strlen(*families))) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Lists the options under the prefix that begin with one of the families, such as "ksp_". The families end with NULL. No option is marked as used. */
static inline PetscErrorCode OptionListCreate(PetscOptions options, const char prefix[], const char *const families[], OptionKinds kinds,
                                              OptionList *list)
{
  const size_t skip = 1 + (prefix ? strlen(prefix) : 0);
  char        *all;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetAll(options, &all));
  PetscCall(PetscStrToArray(all, ' ', &list->capacity, &list->names));
  PetscCall(PetscFree(all));
  list->count = 0;
  for (int i = 0; i < list->capacity; i++) {
    char *word = list->names[i];

    if (word[0] != '-' || (prefix && strncasecmp(word + 1, prefix, skip - 1) != 0)) continue;
    if (!OptionIsInFamilies(word + skip, families) || !(OptionKindOf(word + skip) & kinds)) continue;
    PetscCall(PetscMemmove(word, word + skip, strlen(word + skip) + 1));
    list->names[i]             = list->names[list->count];
    list->names[list->count++] = word;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode OptionListDestroy(OptionList *list)
{
  return PetscStrToArrayDestroy(list->capacity, list->names);
}

/* Whether OptionListCreate() would find any */
static inline PetscErrorCode OptionsHaveAny(PetscOptions options, const char prefix[], const char *const families[], OptionKinds kinds,
                                            PetscBool *has)
{
  OptionList list;

  PetscFunctionBegin;
  *has = PETSC_FALSE;
  PetscCall(OptionListCreate(options, prefix, families, kinds, &list));
  *has = (PetscBool)(list.count > 0);
  PetscCall(OptionListDestroy(&list));
  PetscFunctionReturn(PETSC_SUCCESS);
}
