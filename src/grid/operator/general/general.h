/* The operator of a general model: u' = (div(diffusion grad u - velocity u - flux) + reaction + source) / capacity. All functions are collective. */
#pragma once

#include "grid/operator/pass.h"

/* operator.c. The space has its mesh, its differences and its walls. */
PetscErrorCode RDGeneralCreate(RDSpace space, RDAdvection advection);
PetscErrorCode RDGeneralDestroy(RDSpace space);

/* Whether nothing that depends on the state passes the walls of a species, and it has no source, and no capacity that changes */
PetscBool RDGeneralIsClosed(RDSpace space, PetscInt species);

/* balance.c */
PetscErrorCode RDGeneralBalance(RDSpace space, const RDPass *pass);
PetscErrorCode RDGeneralCapacities(RDSpace space, PetscReal t, Vec U, PetscReal capacities[]); /* laid out as a state */

/* diffusion.c: puts NaN in a state where a species' own diffusion, if it depends on the position alone, changes by this part across a point */
PetscErrorCode RDGeneralHideKinks(RDSpace space, PetscReal t, PetscReal jump, PetscReal u[]);

/* linearize.c: as RDSpaceStreamBlocks(), with the rows that linearization.h lists for links */
PetscErrorCode RDGeneralStreamBlocks(RDSpace space, PetscReal t, Vec U, PetscBool with_reaction, RDBlockFn *take, void *ctx);

/*
  matrix.c: the low-order linearization of shift M - J as a list of coordinates, of which those that coincide are to be summed. Each point of the box has
  the same number, and begins with the diagonal of each species. Unused ones have the row and column -1. `first_rows` are those of each rank.
*/
PetscInt       RDGeneralEntriesPerPoint(RDSpace space);
void           RDGeneralListPattern(RDSpace space, const PetscInt first_rows[], PetscInt rows[], PetscInt columns[]);
PetscErrorCode RDGeneralListValues(RDSpace space, PetscReal t, Vec U, PetscReal shift, PetscBool with_reaction, PetscReal values[]);

/* posedness.c: a part that is not finite, a capacity or a diffusion of the wrong sign, or an inflow through an outflow wall */
PetscErrorCode RDGeneralFindFault(RDSpace space, PetscReal t, Vec U, PetscBool has_failed, RDFault *fault);
