/* Makes a DMDA from the options, and refuses a grid that cannot be had. */
#include <petsc/private/dmimpl.h>
#include "mesh.h"

static const char *const grid_options[]  = {"-da_grid_x", "-da_grid_y", "-da_grid_z"};
static const char *const ranks_options[] = {"-da_processors_x", "-da_processors_y", "-da_processors_z"};

/* Rows are what the kernels vectorize, so a cut across them counts as this many others */
#define COST_OF_CUTTING_ROWS 2.0

/* Leaves the value as it is if the option is absent */
static PetscErrorCode ReadCount(MPI_Comm comm, const char option[], long smallest, PetscReal *value)
{
  char      text[64], *end;
  PetscBool given;
  long      number;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetString(NULL, NULL, option, text, sizeof text, &given));
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  number = strtol(text, &end, 10);
  PetscCheck(end != text && !*end && number >= smallest, comm, PETSC_ERR_USER_INPUT, "%s needs a whole number of at least %ld, not '%s'", option,
             smallest, text);
  *value = (PetscReal)number;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* DMSetFromOptions() would meet the same faults with a traceback, or with an overflow */
PetscErrorCode RDCountUnknowns(MPI_Comm comm, PetscInt dim, const PetscInt defaults[3], const PetscBool periodic[3], PetscInt species,
                               PetscReal *count)
{
  PetscReal refinements = 0, unknowns = species;

  PetscFunctionBegin;
  PetscCall(ReadCount(comm, "-da_refine", 0, &refinements));
  for (PetscInt axis = 0; axis < PetscMin(dim, 3); axis++) {
    const PetscInt end    = periodic[axis] ? 0 : 1;
    PetscReal      points = defaults[axis], ranks = 1;

    PetscCall(ReadCount(comm, grid_options[axis], 1 + end, &points));
    PetscCall(ReadCount(comm, ranks_options[axis], 1, &ranks));
    unknowns *= (points - end) * PetscPowReal(2, refinements) + end;
  }
  PetscCheck(unknowns < (PetscReal)PETSC_MAX_INT, comm, PETSC_ERR_USER_INPUT, "the grid has %.3g unknowns, too many for this PETSc's %d-bit indices",
             (double)unknowns, (int)(8 * sizeof(PetscInt)));
  if (count) *count = unknowns;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The area of all cuts, relative to the volume; infinite for a split that leaves a rank empty or is not the one asked for */
static PetscReal SplitCost(const PetscInt points[3], const PetscInt wanted[3], const PetscInt ranks[3])
{
  PetscReal cost = 0;

  for (PetscInt axis = 0; axis < 3; axis++) {
    if (ranks[axis] > points[axis] || (wanted[axis] > 0 && ranks[axis] != wanted[axis])) return PETSC_MAX_REAL;
    cost += (axis ? 1 : COST_OF_CUTTING_ROWS) * (PetscReal)(ranks[axis] - 1) / (PetscReal)points[axis];
  }
  return cost;
}

/* Leaves `best` as it is if there is no split */
static void FindSplit(PetscMPIInt size, const PetscInt points[3], const PetscInt wanted[3], PetscInt best[3])
{
  PetscReal lowest = PETSC_MAX_REAL;

  for (PetscInt x = 1; x <= size; x++) {
    for (PetscInt y = 1; size % x == 0 && y <= size / x; y++) {
      const PetscInt  ranks[3] = {x, y, size / x / y};
      const PetscReal cost     = SplitCost(points, wanted, ranks);

      if (size / x % y || cost >= lowest) continue;
      lowest = cost;
      for (PetscInt axis = 0; axis < 3; axis++) best[axis] = ranks[axis];
    }
  }
}

PetscBool RDCanSplit(PetscMPIInt ranks, const PetscInt points[3])
{
  PetscInt best[3] = {0, 0, 0};

  FindSplit(ranks, points, (const PetscInt[]){0, 0, 0}, best);
  return (PetscBool)(best[0] > 0);
}

static PetscErrorCode Split(MPI_Comm comm, DM dm)
{
  PetscInt    dim, points[3], wanted[3], best[3] = {0, 0, 0};
  PetscMPIInt size;
  PetscBool   asked     = PETSC_FALSE;
  char        shape[96] = "";

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(DMDAGetInfo(dm, &dim, &points[0], &points[1], &points[2], &wanted[0], &wanted[1], &wanted[2], NULL, NULL, NULL, NULL, NULL, NULL));
  for (PetscInt axis = dim; axis < 3; axis++) points[axis] = 1;
  FindSplit(size, points, wanted, best);
  for (PetscInt axis = 0; axis < PetscMin(dim, 3); axis++) {
    PetscCall(PetscSNPrintf(shape + strlen(shape), sizeof shape - strlen(shape), "%s%" PetscInt_FMT, axis ? " x " : "", points[axis]));
    if (wanted[axis] > 0) asked = PETSC_TRUE;
  }
  PetscCheck(best[0] || !asked, comm, PETSC_ERR_USER_INPUT, "a grid of %s points cannot be split over %d ranks as the -da_processors options ask",
             shape, size);
  PetscCheck(best[0], comm, PETSC_ERR_USER_INPUT, "a grid of %s points is too small to be split over %d ranks; use fewer ranks or a finer grid",
             shape, size);
  PetscCall(DMDASetNumProcs(dm, best[0], best[1], best[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDCreateDMDA(MPI_Comm comm, PetscInt dim, const PetscInt points[3], const PetscBool periodic[3], PetscInt species, DM *dm)
{
  DMBoundaryType ends[3];

  PetscFunctionBegin;
  PetscCall(RDCountUnknowns(comm, dim, points, periodic, species, NULL));
  for (PetscInt axis = 0; axis < 3; axis++) ends[axis] = periodic[axis] ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_NONE;
  PetscCall(DMDACreate(comm, dm));
  PetscCall(DMSetDimension(*dm, PetscMax(dim, 1)));
  PetscCall(DMDASetSizes(*dm, points[0], points[1], points[2]));
  PetscCall(DMDASetBoundaryType(*dm, ends[0], ends[1], ends[2]));
  PetscCall(DMDASetDof(*dm, species));
  PetscCall(DMDASetStencilType(*dm, DMDA_STENCIL_STAR));
  PetscCall(DMDASetStencilWidth(*dm, dim ? 1 : 0)); /* for PCMG's interpolation; the halo of the differences is an RDHalo */
  (*dm)->ops->getcoloring = NULL;                   /* a DMDA's own fails on most periodic sizes; without it -snes_fd_color colors the matrix */
  if (dim) PetscCall(DMSetFromOptions(*dm));
  else PetscCall(DMSetMatType(*dm, MATDENSE)); /* whose LU pivots, as algebraic equations need */
  PetscCall(Split(comm, *dm));
  PetscCall(DMSetUp(*dm));
  if (dim) PetscCall(RDAlignVectors(*dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
