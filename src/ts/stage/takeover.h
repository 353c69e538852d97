/* Turns a user's SNES into one of type SNESITSFO, keeps what the user chose for it, and gives it back as it was. */
#pragma once

#include "stacked.h"

typedef struct {
  SNES      snes;            /* a reference to it, or NULL */
  PetscBool lag_is_given;    /* by an option, which counts even if it repeats PETSc's default */
  PetscBool is_taken;        /* the rest holds */
  char      former_type[64]; /* to give back */
  PetscBool has_chosen_type; /* the user has chosen how it solves, if only SNESITSFO */
  Stacked   method;          /* that choice, if it is one of PETSc's types */
} Takeover;

/* takeover.c */
PETSC_INTERN PetscErrorCode TakeoverBind(Takeover *, SNES);
PETSC_INTERN PetscErrorCode TakeoverUnbind(Takeover *);
PETSC_INTERN PetscErrorCode TakeoverIsCurrent(const Takeover *, PetscBool *);
PETSC_INTERN PetscErrorCode TakeoverTake(Takeover *, TS);
PETSC_INTERN PetscErrorCode TakeoverGiveBack(Takeover *);

/* ignored.c */
PETSC_INTERN PetscErrorCode DropUnsupportedSettings(SNES, TS);
PETSC_INTERN PetscErrorCode WarnOfOptions(SNES, TS, const char *const[], const char[]);
PETSC_INTERN PetscErrorCode WarnOfIdleKSP(SNES, TS, PetscBool);
PETSC_INTERN PetscErrorCode WarnOfUninheritedPC(SNES, TS);
