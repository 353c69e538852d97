/* The public C interface for the parts of the general equation. */
#include "parts.h"
#include "setup.h"

static PetscErrorCode CheckCoefficient(RDModel model, RDCoefficient coefficient, const char what[], unsigned allowed)
{
  PetscFunctionBegin;
  RDModelCheck(model, coefficient.evaluate, "the function for %s is NULL", what);
  RDModelCheck(model, !(coefficient.reads & ~(allowed | RD_READS_TIME)), "%s cannot read %s", what,
               allowed & RD_READS_GRADIENTS ? "Laplacians" : "derivatives");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Add(RDModel model, RDPart part, const char what[], unsigned allowed)
{
  PetscFunctionBegin;
  PetscCall(RDModelCheckIndex(model, part.species));
  PetscCall(RDModelCheckIndex(model, part.other));
  PetscCall(CheckCoefficient(model, part.function, what, allowed));
  RDModelCheck(model, !model->dim || (PetscMin(part.axis, part.across) >= 0 && PetscMax(part.axis, part.across) < model->dim),
               "%s is given for an axis that a domain in %" PetscInt_FMT "D lacks", what, model->dim);
  PetscCall(RDModelAddPart(model, part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  RDModelSetCapacity - Sets the positive factor on the time derivative of a species, which is 1 by default

  Logically Collective

  Input Parameters:
+ model    - the model, which has its axes
. species  - the species' number
- capacity - may read the species

  Level: intermediate

.seealso: `RDCoefficient`
@*/
PetscErrorCode RDModelSetCapacity(RDModel model, PetscInt species, RDCoefficient capacity)
{
  PetscFunctionBegin;
  PetscCall(Add(model, (RDPart){RD_CAPACITY, species, .function = capacity}, "a capacity", RD_READS_SPECIES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  RDModelSetDiffusionEntry - Sets one term D du/dx of a diffusive flux, with a coefficient that may depend on the state and the time

  Logically Collective

  Input Parameters:
+ model     - the model, which has its axes
. species   - the species that the flux moves
. axis      - the axis along which it does, or `RD_ALL_AXES` for the same term along each axis
. other     - the species whose derivative drives the flux; the same one but for cross-diffusion
. across    - the axis of that derivative; the same one but for a tensor. It is ignored with `RD_ALL_AXES`
- diffusion - may read the species and their gradients

  Level: intermediate

  Note:
  The term of a species' own derivative along the axis of the flux must not be negative, unless the species also has cross-diffusion.

.seealso: `RDCoefficient`, `RDModelSetDiffusion()`
@*/
PetscErrorCode RDModelSetDiffusionEntry(RDModel model, PetscInt species, PetscInt axis, PetscInt other, PetscInt across, RDCoefficient diffusion)
{
  const PetscBool for_all = (PetscBool)(axis == RD_ALL_AXES);

  PetscFunctionBegin;
  for (PetscInt a = 0; a < (for_all ? PetscMax(model->dim, 1) : 1); a++)
    PetscCall(Add(model, (RDPart){RD_DIFFUSION, species, for_all ? a : axis, other, for_all ? a : across, .function = diffusion}, "a diffusion",
                  RD_READS_SPECIES | RD_READS_GRADIENTS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  RDModelSetVelocity - Sets the velocity at which a species is carried along an axis

  Logically Collective

  Input Parameters:
+ model    - the model, which has its axes
. species  - the species' number
. axis     - 0, 1 or 2
- velocity - may read the species and their gradients

  Level: intermediate

  Note:
  The flux is upwinded by this velocity. If the velocity depends on the species' own value, its waves have another speed: use `RDModelSetFlux()`.

.seealso: `RDCoefficient`, `RDModelSetFlux()`
@*/
PetscErrorCode RDModelSetVelocity(RDModel model, PetscInt species, PetscInt axis, RDCoefficient velocity)
{
  PetscFunctionBegin;
  PetscCall(Add(model, (RDPart){RD_VELOCITY, species, axis, .function = velocity}, "a velocity", RD_READS_SPECIES | RD_READS_GRADIENTS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  RDModelSetFlux - Sets a nonlinear hyperbolic flux of a species along an axis

  Logically Collective

  Input Parameters:
+ model   - the model, which has its axes
. species - the species' number
. axis    - 0, 1 or 2
- flux    - may read the species

  Level: intermediate

.seealso: `RDCoefficient`, `RDModelSetWaveSpeed()`
@*/
PetscErrorCode RDModelSetFlux(RDModel model, PetscInt species, PetscInt axis, RDCoefficient flux)
{
  PetscFunctionBegin;
  PetscCall(Add(model, (RDPart){RD_FLUX, species, axis, .function = flux}, "a flux", RD_READS_SPECIES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  RDModelSetWaveSpeed - Sets a bound on the speeds of the waves of all species that have a flux, which a model in C with a flux must give

  Logically Collective

  Input Parameters:
+ model - the model
- speed - the bound, with any velocity of those species included; may read the species

  Level: intermediate

.seealso: `RDCoefficient`, `RDModelSetFlux()`
@*/
PetscErrorCode RDModelSetWaveSpeed(RDModel model, RDCoefficient speed)
{
  PetscFunctionBegin;
  RDModelCheck(model, model->dim, "a wave speed needs a domain; add the axes first");
  PetscCall(CheckCoefficient(model, speed, "a wave speed", RD_READS_SPECIES));
  PetscCall(RDModelMakeGeneral(model));
  model->parts->wave_speed = speed;
  model->has_wave_speed    = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  RDModelSetSource - Sets a term that is added to the reaction of a species, and may read derivatives in space

  Logically Collective

  Input Parameters:
+ model   - the model, which has its axes
. species - the species' number
- source  - may read the species, their gradients and their Laplacians

  Level: intermediate

.seealso: `RDCoefficient`, `RDModelSetReaction()`
@*/
PetscErrorCode RDModelSetSource(RDModel model, PetscInt species, RDCoefficient source)
{
  PetscFunctionBegin;
  PetscCall(Add(model, (RDPart){RD_SOURCE, species, .function = source}, "a source", ~0U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  RDModelSetNonlinearBoundary - Sets an influx or a Neumann condition whose data depend on the species at the wall

  Logically Collective

  Input Parameters:
+ model   - the model, which has its axes
. species - the species' number
. side    - one side, or `RD_ALL_SIDES`
. type    - `RD_INFLUX` or `RD_NEUMANN`
- data    - gives g, and may read the species

  Level: intermediate

.seealso: `RDCoefficient`, `RDModelSetBoundary()`
@*/
PetscErrorCode RDModelSetNonlinearBoundary(RDModel model, PetscInt species, RDSide side, RDBoundaryType type, RDCoefficient data)
{
  PetscFunctionBegin;
  RDModelCheck(model, type == RD_INFLUX || type == RD_NEUMANN, "only an influx or a Neumann condition may depend on the species");
  PetscCall(CheckCoefficient(model, data, "a boundary", RD_READS_SPECIES));
  PetscCall(RDModelSetSides(model, species, side, (RDBoundary){.type = type, .coefficient = data}));
  PetscCall(RDModelMakeGeneral(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}
