/*
  The flux through a Dirichlet wall. The wall's points have a volume, so what enters is the flux F that the grid measures, and what they take up
  as the data g change:

    influx = F + A + sum over l of B_l m_l',   A = integral of capacity dg/dt,   B_l = integral of capacity dg/dm_l

  over those points, for the lumped species m_l. Their rates may depend on the influx in turn, by the gains G = d(m')/d(influx). So they solve

    (1 - G B) m' = the rates at the influx F + A,

  which is done here, once, on the expressions. A jump of the data moves the lumped species by the same matrix.
*/
#include "measures.h"
#include "program.h"
#include "reader.h"

/* Of lumped species, if they read an influx */
#define MAX_UNKNOWNS 200

/* Row l of the system is that of lumped species l, which is measure l */
typedef struct {
  int     size;
  RDExpr *matrix; /* with two more columns: for the rates, and for the jumps */
} System;

#define Entry(system, row, column) (system)->matrix[(row) * ((system)->size + 2) + (column)]

static RDExpr CapacityOf(RDModel model, PetscInt s)
{
  const RDGroup *points = model->parts ? &model->parts->groups[RD_GROUP_POINTS] : NULL;
  const PetscInt k      = points ? RDGroupFind(points, RD_CAPACITY, s) : -1;

  return k < 0 ? RD_ONE : points->parts[k].expr;
}

/* A, if the input is the time, or a B */
static PetscErrorCode FindUptake(RDReader *reader, RDMeasure wall, int input, RDExpr *uptake)
{
  RDGraph *graph = &reader->graph;

  PetscFunctionBegin;
  *uptake = RD_ZERO;
  if (reader->model->species[wall.species].algebraic) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDGraphPartialByInput(graph, reader->wall_data[RD_ALL_SIDES * wall.species + wall.side], input, uptake));
  wall = (RDMeasure){RD_WALL_CELLS, wall.species, wall.side, .expr = RDBinary(graph, MULTIPLY, CapacityOf(reader->model, wall.species), *uptake)};
  if (*uptake != RD_ZERO) PetscCall(RDAddMeasure(reader, wall, uptake));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindUptakeBy(RDReader *reader, RDMeasure wall, int lumped, RDExpr *uptake)
{
  return FindUptake(reader, wall, RDSpeciesInput((int)reader->model->measures[lumped].species, RD_VALUE), uptake);
}

/* Puts the whole influxes in place of the measured fluxes. The lumped species have these rates, or none if that is NULL. */
static PetscErrorCode Complete(RDReader *reader, const RDExpr rates[], RDExpr *expr)
{
  RDModel  model = reader->model;
  RDGraph *graph = &reader->graph;
  RDExpr  *fluxes;
  int     *inputs, count = 0;

  PetscFunctionBegin;
  for (int k = 0; k < model->num_measures; k++) count += model->measures[k].kind == RD_WALL_FLUX;
  PetscCall(PetscFree2(reader->flux_inputs, reader->influxes));
  PetscCall(PetscMalloc2(count, &reader->flux_inputs, count, &reader->influxes));
  inputs = reader->flux_inputs;
  fluxes = reader->influxes;
  for (int k = 0, j = 0; j < count; k++) {
    const RDMeasure wall = model->measures[k];
    RDExpr          uptake;

    if (wall.kind != RD_WALL_FLUX) continue;
    PetscCall(FindUptake(reader, wall, RD_INPUT_TIME, &uptake));
    inputs[j] = RDListInput(RD_MEASURES, k);
    fluxes[j] = RDBinary(graph, ADD, RDGraphInput(graph, inputs[j]), uptake);
    for (int l = 0; rates && l < RDCountLumped(model); l++) {
      PetscCall(FindUptakeBy(reader, wall, l, &uptake));
      fluxes[j] = RDBinary(graph, ADD, fluxes[j], RDBinary(graph, MULTIPLY, uptake, rates[l]));
    }
    j++;
  }
  PetscCall(RDGraphSubstituteAll(graph, count, inputs, fluxes, expr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckWall(RDReader *reader, RDMeasure wall)
{
  RDModel          model   = reader->model;
  const RDSpecies *species = &model->species[wall.species];
  RDExpr           uptake;

  PetscFunctionBegin;
  RDModelCheck(model, RDSpeciesMoves(species), "influx() needs a species with a diffusion, a velocity or a flux, and '%s' has none", species->name);
  RDModelCheck(model, species->boundary[wall.side].type != RD_PERIODIC, "influx() needs a wall, but the side '%s' of '%s' is periodic",
               RDSideNames[wall.side], species->name);
  for (int l = 0; l < RDCountLumped(model); l++) {
    const RDSpecies *lumped = &model->species[model->measures[l].species];

    PetscCall(FindUptakeBy(reader, wall, l, &uptake));
    RDModelCheck(model, uptake == RD_ZERO || !lumped->algebraic,
                 "the influx of '%s' on the side '%s' needs the rate of '%s', which is algebraic; give that side an 'influx' or a 'robin' condition",
                 species->name, RDSideNames[wall.side], lumped->name);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Checks the calls of influx() that have been read since the last time. The model must point at them. */
static PetscErrorCode CheckWalls(RDReader *reader)
{
  PetscFunctionBegin;
  for (; reader->checked_measures < reader->model->num_measures; reader->checked_measures++)
    if (reader->model->measures[reader->checked_measures].kind == RD_WALL_FLUX)
      PetscCall(CheckWall(reader, reader->model->measures[reader->checked_measures]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckIsLinear(RDReader *reader, PetscInt s, RDExpr gain)
{
  RDModel model = reader->model;
  RDExpr  copy  = gain;

  PetscFunctionBegin;
  for (int k = 0; k < model->num_measures; k++)
    if (model->measures[k].kind == RD_WALL_FLUX) PetscCall(RDGraphSubstitute(&reader->graph, RDListInput(RD_MEASURES, k), RD_ONE, &copy));
  PetscCheck(copy == gain, model->comm, PETSC_ERR_USER_INPUT,
             "%s: the reaction of '%s' must be linear in the influx through a wall whose Dirichlet data depend on a lumped species",
             model->species[s].origin, model->species[s].name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds one wall's part of row l */
static PetscErrorCode AddWall(RDReader *reader, int l, RDExpr rate, int k, System *system)
{
  RDGraph         *graph   = &reader->graph;
  const RDMeasure  wall    = reader->model->measures[k];
  const RDSpecies *species = &reader->model->species[wall.species];
  RDExpr           gain, uptake;

  PetscFunctionBegin;
  if (wall.kind != RD_WALL_FLUX || species->boundary[wall.side].type != RD_DIRICHLET || species->algebraic) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDGraphPartialByInput(graph, rate, RDListInput(RD_MEASURES, k), &gain));
  if (gain == RD_ZERO) PetscFunctionReturn(PETSC_SUCCESS);
  for (int column = 0; column < system->size; column++) {
    PetscCall(FindUptakeBy(reader, wall, column, &uptake));
    if (uptake != RD_ZERO) PetscCall(CheckIsLinear(reader, reader->model->measures[l].species, gain));
    Entry(system, l, column) = RDBinary(graph, SUBTRACT, Entry(system, l, column), RDBinary(graph, MULTIPLY, gain, uptake));
  }
  PetscCall(RDAddMeasure(reader, (RDMeasure){RD_WALL_JUMP, wall.species, wall.side, .expr = CapacityOf(reader->model, wall.species)}, &uptake));
  Entry(system, l, system->size + 1) = RDBinary(graph, ADD, Entry(system, l, system->size + 1), RDBinary(graph, MULTIPLY, gain, uptake));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The jumps are found by Newton's method, and the species' rates stand for how far each has moved so far */
static PetscErrorCode FillRow(RDReader *reader, int l, System *system)
{
  RDModel        model = reader->model;
  RDGraph       *graph = &reader->graph;
  const PetscInt s     = model->measures[l].species;
  const RDExpr   rate  = model->species[s].algebraic ? RD_ZERO : RDBinary(graph, DIVIDE, reader->reactions[s], CapacityOf(model, s));

  PetscFunctionBegin;
  Entry(system, l, l)                = RD_ONE;
  Entry(system, l, system->size)     = rate;
  Entry(system, l, system->size + 1) = RDUnary(graph, NEGATE, RDGraphInput(graph, RDSpeciesInput((int)s, RD_RATE)));
  PetscCall(Complete(reader, NULL, &Entry(system, l, system->size)));
  for (int k = 0; k < model->num_measures; k++) PetscCall(AddWall(reader, l, rate, k, system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gauss-Jordan elimination. A bath loses what enters the domain, so the diagonal is at least 1 and needs no pivoting. */
static void Eliminate(RDGraph *graph, System *system)
{
  for (int pivot = 0; pivot < system->size; pivot++) {
    for (int column = system->size + 1; column >= pivot; column--)
      if (Entry(system, pivot, column) != RD_ZERO)
        Entry(system, pivot, column) = RDBinary(graph, DIVIDE, Entry(system, pivot, column), Entry(system, pivot, pivot));
    for (int row = 0; row < system->size; row++)
      for (int column = system->size + 1; column > pivot && row != pivot && Entry(system, row, pivot) != RD_ZERO; column--)
        Entry(system, row, column) =
            RDBinary(graph, SUBTRACT, Entry(system, row, column), RDBinary(graph, MULTIPLY, Entry(system, row, pivot), Entry(system, pivot, column)));
  }
}

/* Finds the rates of the lumped species, and compiles their jumps */
static PetscErrorCode Solve(RDReader *reader)
{
  RDModel   model  = reader->model;
  System    system = {RDCountLumped(model), NULL};
  PetscBool jumps  = PETSC_FALSE;

  PetscFunctionBegin;
  RDModelCheck(model, system.size <= MAX_UNKNOWNS, "too many lumped species for a model with influx(); the limit is %d", MAX_UNKNOWNS);
  PetscCall(PetscCalloc1(system.size * (system.size + 4) + 1, &reader->lumped_rates));
  system.matrix = reader->lumped_rates + 2 * system.size;
  for (int l = 0; l < system.size; l++) PetscCall(FillRow(reader, l, &system));
  Eliminate(&reader->graph, &system);
  for (int l = 0; l < system.size; l++)
    for (int side = 0; side < 2; side++) reader->lumped_rates[side * system.size + l] = Entry(&system, l, system.size + side);
  for (PetscInt k = 0; k < model->num_measures; k++)
    if (model->measures[k].kind == RD_WALL_JUMP) jumps = PETSC_TRUE;
  if (jumps) PetscCall(RDProgramCreate(model, &reader->graph, system.size, system.size, reader->lumped_rates + system.size, &model->lumped_jumps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasInflux(RDModel model)
{
  for (PetscInt k = 0; k < model->num_measures; k++)
    if (model->measures[k].kind == RD_WALL_FLUX) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* For an expression that has been read after the species. The model must point at it. */
PetscErrorCode RDCompleteInflux(RDReader *reader, RDExpr *expr)
{
  PetscFunctionBegin;
  if (!HasInflux(reader->model)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CheckWalls(reader));
  if (!reader->lumped_rates) PetscCall(Solve(reader));
  PetscCall(Complete(reader, reader->lumped_rates, expr));
  PetscFunctionReturn(PETSC_SUCCESS);
}
