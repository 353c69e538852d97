/* The events of -log_view, which package.c registers. */
#pragma once

#include <petsclog.h>

PETSC_INTERN PetscLogEvent ITSFO_Start, ITSFO_Predict, ITSFO_Residual, ITSFO_SetUp, ITSFO_Solve, ITSFO_Update, ITSFO_Fused, ITSFO_Estimate;
