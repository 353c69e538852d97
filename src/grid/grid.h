/* A model discretized in space on a DMDA, and posed to a TS. All functions are collective. */
#pragma once

#include <petscdmda.h>
#include "mesh/layout.h"
#include "model/model.h"

typedef struct _n_RDGrid *RDGrid;

/* Honours -space_order, -space_advection, -da_grid_x and its kin. A model with no domain has one point, and needs a communicator of one rank. */
PetscErrorCode RDGridCreate(MPI_Comm comm, RDModel model, RDGrid *grid);
PetscErrorCode RDGridCountUnknowns(MPI_Comm comm, RDModel model, PetscReal *count); /* that it would have */
PetscErrorCode RDGridDestroy(RDGrid *grid);
PetscErrorCode RDGridGetDM(RDGrid grid, DM *dm);
PetscErrorCode RDGridGetLayout(RDGrid grid, RDLayout *layout);

/* Gives a TS, whose default type is set, the DM, the equations and the solvers that suit the options, and calls TSSetFromOptions() */
PetscErrorCode RDGridSetUpTS(RDGrid grid, TS ts);

/* A few words on the linear solver that RDGridSetUpTS() chose, and on those that have helped it so far */
PetscErrorCode RDGridGetSolverName(RDGrid grid, const char *name[]);

/* Between two breakpoints the model sees times just inside (after, before), so a jump at either end stays outside. Either may be infinite. */
PetscErrorCode RDGridSetTimeWindow(RDGrid grid, PetscReal after, PetscReal before);

/* Evaluates the species' starts; one that comes from a file is left zero. A model with lumped jumps then needs RDGridSettleWalls(). */
PetscErrorCode RDGridInitialState(RDGrid grid, PetscReal t, Vec U);

/* Dirichlet points are no unknowns: the equations ignore their entries and leave them constant. This writes the data at time t there. */
PetscErrorCode RDGridInsertBoundaryValues(RDGrid grid, PetscReal t, Vec U);

/* The error of each species, with the Dirichlet data in place: largest and in the L2 norm of the domain; -1 where no exact solution is known */
PetscErrorCode RDGridError(RDGrid grid, PetscReal t, Vec U, PetscReal max_error[], PetscReal l2_error[]);

/* Not collective: the fewest points that an order needs along an axis, and whether a grid has them and can be split over the ranks */
PetscInt  RDGridFewestPoints(RDModel model, PetscInt axis, PetscInt order);
PetscBool RDGridIsPossible(MPI_Comm comm, RDModel model, const PetscInt points[3], PetscInt order);

/* For states of one model, with their Dirichlet data, on any two grids. The comparison gives each species' largest difference at the coarse points. */
PetscErrorCode RDInterpolateState(Vec From, Vec To);
PetscErrorCode RDCompareStates(Vec Fine, Vec Coarse, PetscReal differences[]);
