/* The public C interface for the shape of the domain and the places of its points, and their checks. */
#include "parts.h"
#include "setup.h"

/* A stretch is checked at so many intervals, and may miss its ends by this much */
#define SAMPLES       1000
#define END_TOLERANCE 1e-9

const char *const RDGeometryNames[3] = {"cartesian", "cylindrical", "spherical"};

/*@C
  RDModelSetGeometry - Makes x the radius of a cylinder, whose axis is y if there is one, or of a sphere

  Logically Collective

  Input Parameters:
+ model    - the model, which has its axes
- geometry - `RD_CARTESIAN`, which is the default, `RD_CYLINDRICAL` or `RD_SPHERICAL`

  Level: intermediate

  Note:
  A wall at radius 0 takes `RD_NOFLUX`.

.seealso: `RDModelAddAxis()`, `RDModelSetStretch()`
@*/
PetscErrorCode RDModelSetGeometry(RDModel model, RDGeometry geometry)
{
  PetscFunctionBegin;
  RDModelCheck(model, (unsigned)geometry <= RD_SPHERICAL, "there is no geometry %d", (int)geometry);
  model->geometry = geometry;
  if (geometry == RD_CARTESIAN) PetscFunctionReturn(PETSC_SUCCESS);
  RDModelCheck(model, model->dim, "a geometry needs a domain");
  RDModelCheck(model, model->dim <= (geometry == RD_CYLINDRICAL ? 2 : 1), "a %s geometry has %s", RDGeometryNames[geometry],
               geometry == RD_CYLINDRICAL ? "the radius x and the axis y, but no z" : "the radius x alone");
  RDModelCheck(model, model->lower[0] >= 0, "negative radius: in a %s geometry x is the radius, but it starts at %g", RDGeometryNames[geometry],
               (double)model->lower[0]);
  PetscCall(RDModelMakeGeneral(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  RDModelSetStretch - Places the points of an axis unevenly

  Logically Collective

  Input Parameters:
+ model   - the model, which has its axes
. axis    - 0, 1 or 2
. stretch - an increasing map of [0, 1] onto itself. It takes evenly spaced numbers to the places of the points, as parts of the axis
- ctx     - is passed to it

  Level: intermediate

.seealso: `RDStretchFn`, `RDModelAddAxis()`
@*/
PetscErrorCode RDModelSetStretch(RDModel model, PetscInt axis, RDStretchFn *stretch, void *ctx)
{
  PetscFunctionBegin;
  RDModelCheck(model, 0 <= axis && axis < model->dim, "a stretch is given for an axis that a domain in %" PetscInt_FMT "D lacks", model->dim);
  RDModelCheck(model, stretch, "the function for a stretch is NULL");
  PetscCall(PetscFree(model->stretch[axis].origin));
  model->stretch[axis] = (RDStretch){stretch, ctx, NULL, NULL};
  PetscCall(PetscStrallocpy(model->where, &model->stretch[axis].origin));
  PetscCall(RDModelMakeGeneral(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelPlacePoints(RDModel model, PetscInt axis, PetscInt cells, PetscReal x[])
{
  const RDStretch *stretch = &model->stretch[axis];
  const PetscReal  lower = model->lower[axis], length = model->upper[axis] - lower;

  PetscFunctionBegin;
  for (PetscInt i = 0; i <= cells; i++) {
    const PetscReal s     = (PetscReal)i / (PetscReal)cells;
    PetscReal       place = s;

    if (stretch->evaluate) PetscCall(stretch->evaluate(s, model->parameters, &place, stretch->ctx));
    PetscCheck(i % cells || PetscAbsReal(place - s) <= END_TOLERANCE, model->comm, PETSC_ERR_USER_INPUT,
               "%s: the stretch of %s must map [0, 1] onto itself, but at s = %g it is %.12g", stretch->origin, RDAxisNames[axis], (double)s,
               (double)place);
    x[i] = !i ? lower : i == cells ? model->upper[axis] : lower + length * place;
    PetscCheck(!i || x[i] > x[i - 1], model->comm, PETSC_ERR_USER_INPUT,
               "%s: the stretch of %s is not increasing at s = %.6g, where it gives %s = %.15g after %.15g",
               stretch->origin ? stretch->origin : model->name, RDAxisNames[axis], (double)s, RDAxisNames[axis], (double)x[i], (double)x[i - 1]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A grid may be too coarse to show a fault */
PetscErrorCode RDModelCheckStretches(RDModel model)
{
  PetscReal x[SAMPLES + 1];

  PetscFunctionBegin;
  for (PetscInt axis = 0; axis < PetscMin(model->dim, 3); axis++)
    if (model->stretch[axis].evaluate) PetscCall(RDModelPlacePoints(model, axis, SAMPLES, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
