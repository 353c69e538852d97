/* Warnings that are printed once in a process, however many steps or integrators repeat them. */
#pragma once

#include "compat.h"

PETSC_INTERN PetscErrorCode WarnOnce(PetscObject, const char[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
