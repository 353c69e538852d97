/* A grid's life, and the states on it: the start, the boundary values and the error. */
#include <float.h>
#include "gridimpl.h"

/* A time this many roundings away from a breakpoint is on the same side of it however a model's expression is rounded */
#define BREAKPOINT_MARGIN (16 * PETSC_MACHINE_EPSILON)

PetscLogEvent RD_Residual, RD_Derivative, RD_Jacobian, RD_Apply, RD_MGSetUp, RD_MGCycle, RD_MGResidual, RD_MGCorrect, RD_MGHalo, RD_Conserve;
PetscLogEvent RD_Linearize, RD_BandFactor, RD_BandSolve, RD_Trial, RD_Measure;

static PetscBool initialized;

static PetscErrorCode FinalizePackage(void)
{
  PetscFunctionBegin;
  initialized = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InitializePackage(void)
{
  const struct {
    const char    *name;
    PetscLogEvent *event;
  } events[] = {
      {"RDResidual", &RD_Residual},   {"RDDerivative", &RD_Derivative}, {"RDJacobian", &RD_Jacobian},     {"RDApply", &RD_Apply},
      {"RDMGSetUp", &RD_MGSetUp},     {"RDMGCycle", &RD_MGCycle},       {"RDMGResidual", &RD_MGResidual}, {"RDMGCorrect", &RD_MGCorrect},
      {"RDMGHalo", &RD_MGHalo},       {"RDConserve", &RD_Conserve},     {"RDLinearize", &RD_Linearize},   {"RDBandFactor", &RD_BandFactor},
      {"RDBandSolve", &RD_BandSolve}, {"RDTrial", &RD_Trial},           {"RDMeasure", &RD_Measure},
  };

  PetscFunctionBegin;
  if (initialized) PetscFunctionReturn(PETSC_SUCCESS);
  initialized = PETSC_TRUE;
  PetscCall(DMInitializePackage());
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(events); i++) PetscCall(PetscLogEventRegister(events[i].name, DM_CLASSID, events[i].event));
  PetscCall(PCRegister(PCRDMG, PCCreate_RDMG));
  PetscCall(PetscRegisterFinalize(FinalizePackage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt RDGridFewestPoints(RDModel model, PetscInt axis, PetscInt order)
{
  return RDFewestPoints(order, model->periodic[axis]);
}

/* An axis that has too few points for an order, or -1 */
static PetscInt FindShortAxis(RDModel model, const PetscInt points[3], PetscInt order)
{
  for (PetscInt axis = 0; axis < PetscMin(model->dim, 3); axis++)
    if (points[axis] < RDFewestPoints(order, model->periodic[axis])) return axis;
  return -1;
}

PetscBool RDGridIsPossible(MPI_Comm comm, RDModel model, const PetscInt points[3], PetscInt order)
{
  PetscMPIInt ranks = 1;

  (void)MPI_Comm_size(comm, &ranks);
  return (PetscBool)(FindShortAxis(model, points, order) < 0 && RDCanSplit(ranks, points));
}

/* The model's own order gives way to a grid that the options have made too small for it */
static PetscErrorCode ChooseOrder(DM dm, RDModel model, PetscInt *order)
{
  const MPI_Comm comm     = PetscObjectComm((PetscObject)dm);
  char           text[64] = "", *end;
  PetscInt       points[3], axis;
  PetscBool      given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-space_order", text, sizeof text, &given));
  *order = given ? (PetscInt)PetscClipInterval(strtol(text, &end, 10), 0, PETSC_MAX_INT) : model->order;
  PetscCheck(!given || (!*end && RDIsOrder(*order)), comm, PETSC_ERR_USER_INPUT, "-space_order needs an even number from 2 to %d, not '%s'",
             RD_MAX_ORDER, text);
  PetscCheck(!given || model->dim, comm, PETSC_ERR_USER_INPUT, "-space_order needs a model with a domain");
  PetscCheck(*order <= RDModelHighestOrder(model), comm, PETSC_ERR_USER_INPUT,
             "order %" PetscInt_FMT " is for a diffusion that depends on the position alone, on a uniform Cartesian grid; this model takes up to %d",
             *order, RD_MAX_GENERAL_ORDER);
  PetscCall(DMDAGetInfo(dm, NULL, &points[0], &points[1], &points[2], NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL));
  while (!given && *order > 2 && FindShortAxis(model, model->points, *order) < 0 && FindShortAxis(model, points, *order) >= 0) *order -= 2;
  axis = FindShortAxis(model, points, *order);
  PetscCheck(axis < 0, comm, PETSC_ERR_USER_INPUT,
             "order %" PetscInt_FMT " needs at least %" PetscInt_FMT " points along %c, but the grid has %" PetscInt_FMT
             "; use a finer grid or a lower order",
             *order, RDFewestPoints(*order, model->periodic[axis]), (char)('x' + axis), points[axis]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseAdvection(MPI_Comm comm, RDAdvection *advection)
{
  static const char *const names[]  = {"weno5", "upwind", "upwind5", "central"};
  char                     text[64] = "weno5";
  PetscInt                 choice   = 0;
  PetscBool                found;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-space_advection", text, sizeof text, NULL));
  PetscCall(PetscEListFind(PETSC_STATIC_ARRAY_LENGTH(names), names, text, &choice, &found));
  PetscCheck(found, comm, PETSC_ERR_USER_INPUT, "-space_advection is weno5, upwind, upwind5 or central, not '%s'", text);
  *advection = (RDAdvection)choice;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGridCountUnknowns(MPI_Comm comm, RDModel model, PetscReal *count)
{
  PetscFunctionBegin;
  PetscCall(RDCountUnknowns(comm, model->dim, model->points, model->periodic, model->num_species, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGridCreate(MPI_Comm comm, RDModel model, RDGrid *grid)
{
  PetscInt    order     = 2;
  RDAdvection advection = RD_WENO5;
  DM          dm;

  PetscFunctionBegin;
  PetscCall(InitializePackage());
  PetscCall(PetscNew(grid));
  PetscCall(RDCreateDMDA(comm, model->dim, model->points, model->periodic, model->num_species, &(*grid)->dm));
  dm = (*grid)->dm;
  PetscCall(DMDASetGetMatrix(dm, RDSpaceCreateMatrix));
  PetscCall(DMSetApplicationContext(dm, model));
  for (PetscInt s = 0; s < model->num_species; s++) PetscCall(DMDASetFieldName(dm, s, model->species[s].name));
  PetscCall(ChooseOrder(dm, model, &order));
  PetscCall(ChooseAdvection(comm, &advection));
  PetscCall(RDSpaceCreate(dm, order, advection, &(*grid)->space));
  (*grid)->space->grid       = *grid;
  (*grid)->implicit_reaction = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGridDestroy(RDGrid *grid)
{
  PetscFunctionBegin;
  if (!*grid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDShiftedReset(&(*grid)->shifted));
  PetscCall(DMDestroy(&(*grid)->dm));
  PetscCall(PetscFree(*grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGridGetDM(RDGrid grid, DM *dm)
{
  PetscFunctionBegin;
  *dm = grid->dm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGridGetLayout(RDGrid grid, RDLayout *layout)
{
  PetscFunctionBegin;
  *layout = grid->space->mesh.layout;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Inside(PetscReal bound, PetscReal direction)
{
  return PetscIsInfReal(bound) ? bound : bound + direction * PetscMax(BREAKPOINT_MARGIN * PetscAbsReal(bound), DBL_MIN);
}

PetscErrorCode RDGridSetTimeWindow(RDGrid grid, PetscReal after, PetscReal before)
{
  RDSpace space = grid->space;

  PetscFunctionBegin;
  space->earliest = Inside(after, 1);
  space->latest   = Inside(before, -1);
  if (space->earliest > space->latest) space->earliest = space->latest = after + (before - after) / 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGridInsertBoundaryValues(RDGrid grid, PetscReal t, Vec U)
{
  RDSpace    space = grid->space;
  PetscReal *u;

  PetscFunctionBegin;
  PetscCall(RDSpaceVisitWalls(space, t, U));
  PetscCall(VecGetArray(U, &u));
  RDSpacePinAll(space, RD_DATA_VALUE, u);
  for (int l = 0; l < RDCountLumped(space->model); l++)
    RDSpaceFillSpecies(space, space->model->measures[l].species, space->model->measures[l].value, u);
  PetscCall(VecRestoreArray(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SampleStart(RDSpace space, PetscReal t, PetscReal u[])
{
  PetscFunctionBegin;
  for (PetscInt s = 0; s < space->mesh.species; s++)
    PetscCall(RDSpaceSample(space, &space->model->species[s].initial, t, RDSpaceLattice(space), space->mesh.species, u + s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGridInitialState(RDGrid grid, PetscReal t, Vec U)
{
  RDSpace    space = grid->space;
  RDFault    fault = {.species = -1};
  PetscReal *u;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(U, &u));
  PetscCall(SampleStart(space, t, u));
  RDSpacePinAll(space, RD_DATA_ZERO, u); /* the start need not be defined where it is not used */
  for (PetscInt s = 0; s < space->mesh.species; s++) RDFindFault(s, RDSpaceLattice(space), space->mesh.species, u + s, PETSC_MIN_REAL, &fault);
  if (space->model->lumped_jumps) PetscCall(SampleStart(space, t, u));
  PetscCall(VecRestoreArrayWrite(U, &u));
  PetscCall(RDReportFault(space, PETSC_FALSE, &fault));
  if (!space->model->lumped_jumps) PetscCall(RDGridInsertBoundaryValues(grid, t, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the largest error on this rank and the integral of the squared error, in units of that largest one */
static PetscErrorCode MeasureError(RDSpace space, PetscReal t, const PetscReal u[], PetscInt s, PetscReal *largest, PetscReal *squares)
{
  const RDField *exact = &space->model->species[s].exact;
  PetscReal      values[RD_STRIP_MAX], *strip = RDWorkRow(space, 0);
  RDWalk         walk;

  PetscFunctionBegin;
  *largest = *squares = 0;
  for (RDWalkStartRows(space, t, &walk); RDWalkNext(&walk);) {
    const PetscReal weight = RDMeshWeight(&space->mesh, 1, walk.at[1]) * RDMeshWeight(&space->mesh, 2, walk.at[2]);

    PetscCall(exact->evaluate(&walk.strip, values, exact->ctx));
    RDSpaceLoadStrip(space, &walk, RD_DATA_VALUE, u, strip, NULL);
    for (PetscInt i = 0; i < walk.strip.n; i++) {
      PetscReal error = PetscAbsReal(strip[i * space->mesh.species + s] - values[i]);

      if (PetscIsNanReal(error)) error = INFINITY; /* a maximum would drop a NaN */
      if (error > *largest) {
        *squares *= PetscSqr(*largest / error);
        *largest = error;
      }
      if (error > 0) *squares += weight * RDMeshWeight(&space->mesh, 0, walk.at[0] + i) * PetscSqr(error / *largest);
    }
  }
  for (PetscInt axis = 0; axis < space->mesh.dim; axis++) *squares *= RDWeightUnit(&space->mesh.layout, axis);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGridError(RDGrid grid, PetscReal t, Vec U, PetscReal max_error[], PetscReal l2_error[])
{
  RDSpace          space = grid->space;
  const PetscReal *u;

  PetscFunctionBegin;
  PetscCall(RDSpaceVisitWalls(space, t, U));
  PetscCall(VecGetArrayRead(U, &u));
  for (PetscInt s = 0; s < space->mesh.species; s++) {
    PetscReal largest, squares;

    max_error[s] = l2_error[s] = -1;
    if (!space->model->species[s].exact.evaluate) continue;
    PetscCall(MeasureError(space, t, u, s, &largest, &squares));
    PetscCallMPI(MPI_Allreduce(&largest, &max_error[s], 1, MPIU_REAL, MPI_MAX, space->mesh.comm));
    if (largest > 0) squares *= PetscSqr(largest / max_error[s]);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &squares, 1, MPIU_REAL, MPI_SUM, space->mesh.comm));
    l2_error[s] = PetscIsInfReal(max_error[s]) || space->model->species[s].is_lumped ? max_error[s] : max_error[s] * PetscSqrtReal(squares);
  }
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}
