/*
  The size that a species will reach from a start at zero. Without it, steps would follow the far tail of a pulse, or the round-off at the foot of
  1 + tanh(t), to the relative tolerance. The forecast is a bound on the species' source over a bound on how fast it and its reactants are lost.
*/
#include "inspect.h"
#include "program.h"
#include "range.h"

/* The part of the run for which a source is taken to act */
#define DURATION 1e-3
/* The species that are made from those of the last round are followed through so many rounds */
#define MAX_ROUNDS 16

typedef struct {
  RDModel    model;
  RDRegion   region;
  RDRange   *species;  /* of the region */
  RDRange   *extremes; /* the end of each that is further from zero */
  RDRange   *ranges;   /* of the nodes of a program */
  PetscReal *sources, *losses;
} Forecast;

static void Bound(Forecast *forecast, const RDProgram *program, const RDRegion *region)
{
  RDRangeEvaluateOver(&program->code, region, forecast->ranges);
}

static double SizeOfOutput(const Forecast *forecast, const RDProgram *program, PetscInt output)
{
  return RDRangeSize(forecast->ranges[program->code.roots[output]]);
}

/* What the boundary data alone make of a species next to the walls */
static double SizeAtWalls(Forecast *forecast, PetscInt s)
{
  double size = 0;

  for (int side = 0; side < 2 * forecast->model->dim; side++) {
    const RDBoundary *boundary = &forecast->model->species[s].boundary[side];
    const PetscBool   is_robin = (PetscBool)(boundary->type == RD_ROBIN);
    RDRegion          wall     = forecast->region;
    RDRange          *across   = &wall.box[side / 2];
    const double      spacing  = wall.spacing[side / 2].low;

    if (!boundary->ctx) continue;
    across->low = across->high = side % 2 ? across->high : across->low;
    Bound(forecast, boundary->ctx, &wall);
    size = fmax(size, SizeOfOutput(forecast, boundary->ctx, 0) / (boundary->type == RD_DIRICHLET ? 1
                                                                  : is_robin                     ? fabs(boundary->a) + fabs(boundary->b) / spacing
                                                                                                 : 1 / spacing));
  }
  return isfinite(size) ? size : 0;
}

/* Sets the losses to the fastest rate at which each species, or a differential one that it depends on, is lost while all are at their largest */
static void BoundLosses(Forecast *forecast, PetscReal own[])
{
  const RDModel model = forecast->model;
  RDRegion      top   = forecast->region;

  for (PetscInt s = 0; s < model->num_species; s++) {
    const RDRange range = forecast->species[s];

    forecast->extremes[s].low = forecast->extremes[s].high = -range.low > range.high ? range.low : range.high;
  }
  top.species = forecast->extremes;
  Bound(forecast, model->sharp.jacobian, &top);
  for (PetscInt s = 0; s < model->num_species; s++) own[s] = 0;
  for (PetscInt k = 0; k < model->num_entries; k++)
    if (model->entry_row[k] == model->entry_column[k]) own[model->entry_row[k]] = SizeOfOutput(forecast, model->sharp.jacobian, k);
  for (PetscInt s = 0; s < model->num_species; s++) forecast->losses[s] = own[s];
  for (PetscInt k = 0; k < model->num_entries; k++) {
    const PetscInt s = model->entry_row[k], other = model->entry_column[k];

    if (!model->species[s].algebraic && !model->species[other].algebraic) forecast->losses[s] = fmax(forecast->losses[s], own[other]);
  }
}

/* Gives a size to the species that have none, but have a source in those that do. The second pass sees losses that grow with the species. */
static PetscBool ForecastRound(Forecast *forecast, const PetscReal drain[], PetscReal work[], PetscReal sizes[])
{
  const RDModel   model = forecast->model;
  const PetscReal rate  = 1 / (DURATION * (forecast->region.time.high - forecast->region.time.low));
  PetscBool       found = PETSC_FALSE;

  Bound(forecast, model->sharp.values, &forecast->region);
  for (PetscInt s = 0; s < model->num_species; s++)
    forecast->sources[s] = RDRangeIsZero(forecast->species[s]) ? SizeOfOutput(forecast, model->sharp.values, s) : 0;
  for (int pass = 0; pass < 2; pass++) {
    BoundLosses(forecast, work);
    for (PetscInt s = 0; s < model->num_species; s++) {
      const double size = forecast->sources[s] / (forecast->losses[s] + drain[s] + (model->species[s].algebraic ? 0 : rate));

      if (!(forecast->sources[s] > 0)) continue;
      sizes[s]             = isfinite(size) && (pass == 0 || sizes[s] > 0) ? size : 0;
      forecast->species[s] = (RDRange){0, sizes[s]};
      if (pass == 1 && sizes[s] > 0) found = PETSC_TRUE;
    }
  }
  return found;
}

PetscErrorCode RDModelForecastSizes(RDModel model, const RDRegion *region, const PetscReal drain[], PetscReal sizes[])
{
  const PetscInt n        = model->num_species;
  Forecast       forecast = {.model = model, .region = *region};
  PetscReal     *work;
  int            nodes = 0, rounds = 0;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(sizes, n));
  if (!model->text) PetscFunctionReturn(PETSC_SUCCESS);
  for (const RDProgram *program = model->programs; program; program = program->next) nodes = PetscMax(nodes, program->code.count);
  PetscCall(PetscCalloc6(n, &forecast.species, n, &forecast.extremes, nodes, &forecast.ranges, n, &forecast.sources, n, &forecast.losses, n, &work));
  forecast.region.species = forecast.species;
  for (PetscInt s = 0; s < n; s++) {
    if (RDRangeIsZero(region->species[s])) sizes[s] = SizeAtWalls(&forecast, s);
    forecast.species[s] = sizes[s] > 0 ? (RDRange){0, sizes[s]} : region->species[s];
  }
  while (model->sharp.values && rounds < MAX_ROUNDS && ForecastRound(&forecast, drain, work, sizes)) rounds++;
  PetscCall(PetscFree6(forecast.species, forecast.extremes, forecast.ranges, forecast.sources, forecast.losses, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
