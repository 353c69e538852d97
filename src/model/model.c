/* The public C interface: describes a model, part by part. */
#include "analysis.h"
#include "measures.h"
#include "program.h"
#include "pulses.h"
#include "setup.h"
#include "switches.h"
#include "tables/table.h"
#include "text.h"

const char *const RDSideNames[RD_ALL_SIDES] = {"left", "right", "bottom", "top", "back", "front"};
const char *const RDAxisNames[3]            = {"x", "y", "z"};

PetscErrorCode RDArrayGrow(size_t count, size_t entry_size, void *array)
{
  PetscFunctionBegin;
  if (!count) PetscCall(PetscMalloc(entry_size, array));
  else if (!(count & (count - 1))) PetscCall(PetscRealloc(2 * count * entry_size, array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelCheckName(RDModel model, const char name[], const char kind[])
{
  PetscFunctionBegin;
  RDModelCheck(model, name && *name, "a %s needs a name", kind);
  RDModelCheck(model, strlen(name) <= RD_NAME_MAX, "the name of this %s is too long; the limit is %d bytes", kind, RD_NAME_MAX);
  RDModelCheck(model, !*RDTextScanName(name), "'%s' cannot name a %s; use letters, digits and _, with no digit first", name, kind);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelCheckDatasetName(RDModel model, const char name[], const char kind[])
{
  static const char *const taken[] = {"time", "history", "checkpoint", "x", "y", "z"};

  PetscFunctionBegin;
  for (int i = 0; i < (model->dim ? 6 : 3); i++)
    RDModelCheck(model, strcmp(name, taken[i]), "'%s' is a reserved name in the output file; give the %s another", name, kind);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelCheckIndex(RDModel model, PetscInt species)
{
  PetscFunctionBegin;
  RDModelCheck(model, 0 <= species && species < model->num_species, "there is no species %" PetscInt_FMT "; the model has %" PetscInt_FMT, species,
               model->num_species);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  RDModelCreate - Creates a model with no domain and no species, on the time interval [0, 1]

  Collective

  Input Parameters:
+ comm - the ranks that share the model; all must describe it alike
- name - what messages and output call it

  Output Parameter:
. model - the model

  Level: advanced

.seealso: `RDMain()`, `RDModelDestroy()`
@*/
PetscErrorCode RDModelCreate(MPI_Comm comm, const char name[], RDModel *model)
{
  PetscFunctionBegin;
  PetscCheck(name, comm, PETSC_ERR_USER_INPUT, "A model needs a name");
  PetscCall(PetscNew(model));
  (*model)->comm        = comm;
  (*model)->order       = 2;
  (*model)->end_time    = 1;
  (*model)->time_rate   = 1;
  (*model)->num_entries = PETSC_DETERMINE;
  for (PetscInt axis = 0; axis < 3; axis++) (*model)->points[axis] = 1;
  PetscCall(PetscStrallocpy(name, &(*model)->name));
  PetscCall(PetscStrallocpy("", &(*model)->description));
  PetscCall(PetscSNPrintf((*model)->where, sizeof((*model)->where), "model '%s'", name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroySpecies(RDSpecies *species)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(species->name));
  PetscCall(PetscFree(species->origin));
  PetscCall(PetscFree(species->initial.origin));
  PetscCall(PetscFree(species->exact.origin));
  PetscCall(PetscFree(species->diffusion.origin));
  PetscCall(PetscFree(species->initial_file));
  PetscCall(PetscFree(species->initial_dataset));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  RDModelDestroy - Frees a model

  Collective

  Input Parameter:
. model - the model, which is set to `NULL`

  Level: advanced

.seealso: `RDModelCreate()`
@*/
PetscErrorCode RDModelDestroy(RDModel *model)
{
  RDModel m = *model;

  PetscFunctionBegin;
  if (!m) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt s = 0; s < m->num_species; s++) PetscCall(DestroySpecies(&m->species[s]));
  for (PetscInt p = 0; p < m->num_parameters; p++) PetscCall(PetscFree(m->parameter_names[p]));
  PetscCall(PetscFree(m->species));
  PetscCall(PetscFree(m->parameter_names));
  PetscCall(PetscFree(m->parameters));
  PetscCall(PetscFree(m->breakpoints));
  PetscCall(RDModelDestroySwitches(m));
  PetscCall(RDModelDestroyPulses(m));
  PetscCall(RDModelDestroyPoles(m));
  PetscCall(RDModelDestroyRelays(m));
  PetscCall(RDModelDestroyProfiles(m));
  PetscCall(RDModelDestroyOrigins(m));
  PetscCall(RDModelDestroyParts(m));
  PetscCall(RDModelDestroyLookups(m));
  PetscCall(RDModelDestroyMeasures(m));
  PetscCall(RDModelDestroyObservers(m));
  PetscCall(RDTablesDestroy(&m->tables));
  for (PetscInt axis = 0; axis < 3; axis++) {
    PetscCall(PetscFree(m->stretch[axis].origin));
    PetscCall(PetscFree(m->stretch[axis].points));
  }
  PetscCall(RDTermsDestroy(&m->terms));
  PetscCall(PetscFree2(m->entry_row, m->entry_column));
  PetscCall(PetscFree2(m->work, m->work_rows));
  PetscCall(PetscFree(m->name));
  PetscCall(PetscFree(m->description));
  PetscCall(PetscFree(m->text));
  PetscCall(PetscFree(m->origin));
  PetscCall(PetscFree(m->overrides));
  PetscCall(RDProgramDestroyAll(m));
  PetscCall(PetscFree(*model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  RDModelAddAxis - Adds the next of the axes x, y and z to the domain; a model with none is an ODE or DAE system

  Logically Collective

  Input Parameters:
+ model  - the model
. lower  - where the axis starts
. upper  - where it ends
- points - the grid points on it, unless `-da_grid_x` and its kin give another number

  Level: beginner

.seealso: `RDModelSetBoundary()`
@*/
PetscErrorCode RDModelAddAxis(RDModel model, PetscReal lower, PetscReal upper, PetscInt points)
{
  const PetscInt axis = model->dim;

  PetscFunctionBegin;
  RDModelCheck(model, axis < 3, "a domain has at most three axes");
  RDModelCheck(model, lower < upper && isfinite(upper - lower), "the %s axis [%g, %g] must be finite and end after its start", RDAxisNames[axis],
               (double)lower, (double)upper);
  RDModelCheck(model, points >= 2, "the grid needs at least 2 points along %s, not %" PetscInt_FMT, RDAxisNames[axis], points);
  model->lower[axis]  = lower;
  model->upper[axis]  = upper;
  model->points[axis] = points;
  model->dim++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  RDModelSetOrder - Sets the order of the differences in space, which is 2 by default

  Logically Collective

  Input Parameters:
+ model - the model, which has its axes
- order - an even number from 2 to `RD_MAX_ORDER`, unless `-space_order` gives another

  Level: beginner

  Note:
  A smooth solution needs far fewer points at a high order. Next to walls the order is at most 8, and so it is everywhere for a model that
  uses an `RDCoefficient`, a geometry, a stretch, an influx or an outflow.

.seealso: `RDModelAddAxis()`
@*/
PetscErrorCode RDModelSetOrder(RDModel model, PetscInt order)
{
  PetscFunctionBegin;
  RDModelCheck(model, model->dim, "an order needs a domain");
  RDModelCheck(model, RDIsOrder((PetscReal)order), "the order must be an even number from 2 to %d, not %" PetscInt_FMT, RD_MAX_ORDER, order);
  model->order = order;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  RDModelSetTimeInterval - Sets when the model starts and ends

  Logically Collective

  Input Parameters:
+ model - the model
. start - the time of the initial values
- end   - the final time, unless `-ts_max_time` gives another

  Level: beginner

.seealso: `RDModelAddBreakpoint()`
@*/
PetscErrorCode RDModelSetTimeInterval(RDModel model, PetscReal start, PetscReal end)
{
  PetscFunctionBegin;
  RDModelCheck(model, isfinite(end - start), "the time interval [%g, %g] is not finite", (double)start, (double)end);
  RDModelCheck(model, start <= end, "the end time %g is before the start %g", (double)end, (double)start);
  model->start_time = start;
  model->end_time   = end;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  RDModelAddBreakpoint - Names a time at which the forcing or the boundary data jump; a step ends there and the method restarts

  Logically Collective

  Input Parameters:
+ model - the model
- time  - the time; breakpoints may come in any order

  Level: intermediate

.seealso: `RDModelSetTimeInterval()`
@*/
PetscErrorCode RDModelAddBreakpoint(RDModel model, PetscReal time)
{
  PetscFunctionBegin;
  RDModelCheck(model, isfinite(time), "the breakpoint %g is not finite", (double)time);
  PetscCall(RDArrayGrow((size_t)model->num_breakpoints, sizeof(time), &model->breakpoints));
  model->breakpoints[model->num_breakpoints++] = time;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  RDModelAddParameter - Adds a number that `-param NAME=VALUE` can change, and that callbacks find in their strip's `parameters`

  Logically Collective

  Input Parameters:
+ model - the model
. name  - letters, digits and underscores, with no digit first
- value - the default

  Level: beginner

.seealso: `RDStrip`
@*/
PetscErrorCode RDModelAddParameter(RDModel model, const char name[], PetscReal value)
{
  const PetscInt count = model->num_parameters;

  PetscFunctionBegin;
  PetscCall(RDModelCheckName(model, name, "parameter"));
  RDModelCheck(model, isfinite(value), "the parameter '%s' is %g, which is not finite", name, (double)value);
  /* The reader of a file has sorted its names, which may be many, and found any duplicate */
  for (PetscInt p = 0; p < count && !model->text; p++) RDModelCheck(model, strcmp(name, model->parameter_names[p]), "duplicate parameter '%s'", name);
  PetscCall(RDArrayGrow((size_t)count, sizeof(char *), &model->parameter_names));
  PetscCall(RDArrayGrow((size_t)count, sizeof(value), &model->parameters));
  PetscCall(PetscStrallocpy(name, &model->parameter_names[count]));
  PetscCall(RDModelOverride(model, name, &value));
  model->parameters[model->num_parameters++] = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  RDModelAddSpecies - Adds a species that starts at zero, does not diffuse and has no flux through any side

  Logically Collective

  Input Parameters:
+ model - the model
- name  - letters, digits and underscores; the output file reserves `time`, `history`, `checkpoint` and, with a domain, `x`, `y` and `z`

  Output Parameter:
. index - its number, counted from 0; may be `NULL`

  Level: beginner

.seealso: `RDModelSetInitial()`, `RDModelSetDiffusion()`, `RDModelSetBoundary()`, `RDModelSetReaction()`
@*/
PetscErrorCode RDModelAddSpecies(RDModel model, const char name[], PetscInt *index)
{
  const PetscInt count = model->num_species;

  PetscFunctionBegin;
  RDModelCheck(model, count < RDMaxSpecies(model->dim), "too many species; the limit is %d", RDMaxSpecies(model->dim));
  PetscCall(RDModelCheckName(model, name, "species"));
  PetscCall(RDModelCheckDatasetName(model, name, "species"));
  for (PetscInt s = 0; s < count && !model->text; s++) RDModelCheck(model, strcmp(name, model->species[s].name), "duplicate species '%s'", name);
  PetscCall(RDArrayGrow((size_t)count, sizeof(RDSpecies), &model->species));
  PetscCall(PetscArrayzero(&model->species[count], 1));
  PetscCall(PetscStrallocpy(name, &model->species[count].name));
  model->species[count].atol = -1;
  model->num_species++;
  if (index) *index = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  RDModelSetAlgebraic - Makes the equation of a species 0 = div(diffusion grad u) + reaction; the system must have index 1

  Logically Collective

  Input Parameters:
+ model     - the model
. species   - the species' number
- algebraic - whether the equation has no time derivative

  Level: intermediate

.seealso: `RDModelAddSpecies()`
@*/
PetscErrorCode RDModelSetAlgebraic(RDModel model, PetscInt species, PetscBool algebraic)
{
  PetscFunctionBegin;
  PetscCall(RDModelCheckIndex(model, species));
  model->species[species].algebraic = algebraic;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  RDModelSetNonnegative - Declares that a species is never below zero

  Logically Collective

  Input Parameters:
+ model       - the model
. species     - the species' number
- nonnegative - whether it is so

  Level: intermediate

  Note:
  Adaptive steps keep a species from going negative anyway while its rate at zero is not negative. The declaration extends that to fixed steps
  and to algebraic species, and makes a negative start, or a rate that drives the species below zero, an error.

.seealso: `RDModelAddSpecies()`
@*/
PetscErrorCode RDModelSetNonnegative(RDModel model, PetscInt species, PetscBool nonnegative)
{
  PetscFunctionBegin;
  PetscCall(RDModelCheckIndex(model, species));
  model->species[species].nonnegative = nonnegative;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  RDModelSetAbsoluteTolerance - Gives a species a fixed absolute tolerance, in place of -ts_atol or one that follows its size

  Logically Collective

  Input Parameters:
+ model   - the model
. species - the species' number
- atol    - the tolerance, in the species' unit

  Level: intermediate

.seealso: `RDModelAddSpecies()`, `TSSetTolerances()`
@*/
PetscErrorCode RDModelSetAbsoluteTolerance(RDModel model, PetscInt species, PetscReal atol)
{
  PetscFunctionBegin;
  PetscCall(RDModelCheckIndex(model, species));
  RDModelCheck(model, atol >= 0 && isfinite(atol), "the 'atol' of '%s' must be finite and not negative, but is %g", model->species[species].name,
               (double)atol);
  model->species[species].atol = atol;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  RDModelSetInitial - Sets the values from which a species starts

  Logically Collective

  Input Parameters:
+ model   - the model
. species - the species' number
. initial - evaluates them; `NULL` for zero
- ctx     - is passed to it

  Level: beginner

.seealso: `RDFieldFn`, `RDModelSetExact()`
@*/
PetscErrorCode RDModelSetInitial(RDModel model, PetscInt species, RDFieldFn *initial, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(RDModelCheckIndex(model, species));
  model->species[species].initial = (RDField){initial, ctx, NULL};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  RDModelSetExact - Sets the exact solution for a species, against which a run reports its error

  Logically Collective

  Input Parameters:
+ model   - the model
. species - the species' number
. exact   - evaluates it at the strip's time; `NULL` if it is unknown
- ctx     - is passed to it

  Level: intermediate

.seealso: `RDFieldFn`, `RDModelSetInitial()`
@*/
PetscErrorCode RDModelSetExact(RDModel model, PetscInt species, RDFieldFn *exact, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(RDModelCheckIndex(model, species));
  model->species[species].exact = (RDField){exact, ctx, NULL};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  RDModelSetDiffusion - Sets the diffusion coefficient of a species, which may vary in space but not in time

  Logically Collective

  Input Parameters:
+ model     - the model
. species   - the species' number
. diffusion - evaluates it, never below zero; `NULL` for no diffusion
- ctx       - is passed to it

  Level: beginner

.seealso: `RDFieldFn`, `RDModelSetBoundary()`, `RDModelSetDiffusionEntry()`
@*/
PetscErrorCode RDModelSetDiffusion(RDModel model, PetscInt species, RDFieldFn *diffusion, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(RDModelCheckIndex(model, species));
  model->species[species].diffusion = (RDField){diffusion, ctx, NULL};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelSetSides(RDModel model, PetscInt species, RDSide side, RDBoundary boundary)
{
  PetscFunctionBegin;
  PetscCall(RDModelCheckIndex(model, species));
  RDModelCheck(model, model->dim, "a boundary needs a domain; add the axes first");
  RDModelCheck(model, side == RD_ALL_SIDES || (unsigned)side < 2 * (unsigned)model->dim, "a domain in %" PetscInt_FMT "D has no side %d", model->dim,
               (int)side);
  if (boundary.type == RD_INFLUX || boundary.type == RD_OUTFLOW) PetscCall(RDModelMakeGeneral(model));
  boundary.is_given = PETSC_TRUE;
  for (int i = 0; i < RD_ALL_SIDES; i++)
    if (side == RD_ALL_SIDES || i == (int)side) model->species[species].boundary[i] = boundary;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  RDModelSetBoundary - Sets any condition but a Robin one for a species

  Logically Collective

  Input Parameters:
+ model   - the model, which has its axes
. species - the species' number
. side    - one side, or `RD_ALL_SIDES`
. type    - the condition; an axis is periodic at both ends and for all species that move, or not at all
. data    - evaluates g and dg/dt for `RD_DIRICHLET`, `RD_NEUMANN` or `RD_INFLUX`; `NULL` for g = 0
- ctx     - is passed to it

  Level: beginner

.seealso: `RDBoundaryFn`, `RDModelSetRobinBoundary()`, `RDModelSetNonlinearBoundary()`
@*/
PetscErrorCode RDModelSetBoundary(RDModel model, PetscInt species, RDSide side, RDBoundaryType type, RDBoundaryFn *data, void *ctx)
{
  PetscFunctionBegin;
  RDModelCheck(model, type != RD_ROBIN, "a Robin condition needs its coefficients; use RDModelSetRobinBoundary()");
  RDModelCheck(model, (unsigned)type <= RD_OUTFLOW, "there is no boundary type %d", (int)type);
  RDModelCheck(model, !data || type == RD_DIRICHLET || type == RD_NEUMANN || type == RD_INFLUX,
               "a no-flux, periodic or outflow boundary takes no data");
  PetscCall(RDModelSetSides(model, species, side, (RDBoundary){.type = type, .evaluate = data, .ctx = ctx}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  RDModelSetRobinBoundary - Sets the condition a u + b du/dn = g for a species, where n is the outward normal

  Logically Collective

  Input Parameters:
+ model   - the model, which has its axes
. species - the species' number
. side    - one side, or `RD_ALL_SIDES`
. a       - the coefficient of u
. b       - the coefficient of du/dn, which is not zero
. data    - evaluates g and dg/dt; `NULL` for g = 0
- ctx     - is passed to it

  Level: intermediate

.seealso: `RDBoundaryFn`, `RDModelSetBoundary()`
@*/
PetscErrorCode RDModelSetRobinBoundary(RDModel model, PetscInt species, RDSide side, PetscReal a, PetscReal b, RDBoundaryFn *data, void *ctx)
{
  PetscFunctionBegin;
  RDModelCheck(model, isfinite(b) && isfinite(a / b), "a Robin condition needs finite a and b, and b not zero, but a = %g and b = %g", (double)a,
               (double)b);
  PetscCall(RDModelSetSides(model, species, side, (RDBoundary){RD_ROBIN, a, b, data, .ctx = ctx}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  RDModelSetReaction - Sets the reactions of all species

  Logically Collective

  Input Parameters:
+ model      - the model
. reaction   - evaluates f
. derivative - evaluates f and its derivative along the solution; `NULL` to take differences, which is slower and limits the accuracy
. jacobian   - evaluates df/du; `NULL` to take differences
- ctx        - is passed to all three

  Level: beginner

.seealso: `RDReactionFn`, `RDReactionDerivativeFn`, `RDReactionJacobianFn`, `RDModelSetJacobianPattern()`
@*/
PetscErrorCode RDModelSetReaction(RDModel model, RDReactionFn *reaction, RDReactionDerivativeFn *derivative, RDReactionJacobianFn *jacobian,
                                  void *ctx)
{
  PetscFunctionBegin;
  RDModelCheck(model, reaction, "the function for the reaction is NULL");
  model->reaction     = reaction;
  model->derivative   = derivative;
  model->jacobian     = jacobian;
  model->reaction_ctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  RDModelSetJacobianPattern - Lists the entries of df/du that may be nonzero, in the order in which the Jacobian's callback gives them

  Logically Collective

  Input Parameters:
+ model   - the model, which has all its species
. count   - the number of entries
. rows    - for each, the species whose reaction is differentiated
- columns - for each, the species by which it is

  Level: intermediate

.seealso: `RDModelSetReaction()`
@*/
PetscErrorCode RDModelSetJacobianPattern(RDModel model, PetscInt count, const PetscInt rows[], const PetscInt columns[])
{
  PetscFunctionBegin;
  RDModelCheck(model, count >= 0, "a Jacobian cannot have %" PetscInt_FMT " entries", count);
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(RDModelCheckIndex(model, rows[k]));
    PetscCall(RDModelCheckIndex(model, columns[k]));
  }
  PetscCall(PetscFree2(model->entry_row, model->entry_column));
  PetscCall(PetscMalloc2(count, &model->entry_row, count, &model->entry_column));
  PetscCall(PetscArraycpy(model->entry_row, rows, count));
  PetscCall(PetscArraycpy(model->entry_column, columns, count));
  model->num_entries = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}
