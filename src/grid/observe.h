/* A model file's outputs and events on a grid, and the jumps of its state. All functions are collective. */
#pragma once

#include "grid.h"
#include "model/measures.h"

/* The value of each output that is one number. It also prepares the next function for that state. */
PetscErrorCode RDGridEvaluateOutputs(RDGrid grid, PetscReal t, Vec U, PetscReal numbers[]);

/* An output that is a field, as the first species of `Field` */
PetscErrorCode RDGridEvaluateField(RDGrid grid, PetscReal t, Vec U, PetscInt output, Vec Field);

/* The numbers that model/conditions.h describes */
PetscErrorCode RDGridEvaluateConditions(RDGrid grid, PetscReal t, Vec U, PetscReal numbers[]);

/* Gives the species of an event their new values, all from the old state */
PetscErrorCode RDGridApplyEvent(RDGrid grid, PetscReal t, PetscInt event, Vec U);

/*
  The Dirichlet points of U hold their values from before the start, a breakpoint or an event. What they take up in jumping to their data has passed
  the walls, and this moves the lumped species that read those influxes. The points are left with their data.
*/
PetscErrorCode RDGridSettleWalls(RDGrid grid, PetscReal t, Vec U);
