/* Walks over lattices of points strip by strip, as the model's functions take them. */
#include "space.h"

/* Strips are whole vector registers long, but for the last of a row */
#define STRIP_MULTIPLE 16

RDLattice RDSpaceLattice(RDSpace space)
{
  RDLattice lattice;

  for (PetscInt axis = 0; axis < 3; axis++) {
    lattice.count[axis]      = space->mesh.layout.count[axis];
    lattice.coordinate[axis] = space->mesh.coordinate[axis];
  }
  return lattice;
}

void RDWalkStartAlong(RDSpace space, PetscReal t, RDLattice lattice, PetscInt axis, RDWalk *walk)
{
  const PetscInt strips = (lattice.count[axis] + RD_STRIP_MAX - 1) / RD_STRIP_MAX;

  walk->strip   = (RDStrip){.t = PetscClipInterval(t, space->earliest, space->latest), .axis = axis, .parameters = space->model->parameters};
  walk->lattice = lattice;
  walk->length  = ((lattice.count[axis] - 1) / (strips * STRIP_MULTIPLE) + 1) * STRIP_MULTIPLE;
  walk->offset  = 0;
  for (PetscInt a = 0; a < 3; a++) {
    walk->at[a]            = 0;
    walk->fixed[a][0]      = NAN;
    walk->strip.x[a]       = walk->fixed[a];
    walk->strip.spacing[a] = space->mesh.layout.spacing[a];
  }
}

/* Strips run along the first axis that has several points */
void RDWalkStart(RDSpace space, PetscReal t, RDLattice lattice, RDWalk *walk)
{
  RDWalkStartAlong(space, t, lattice, lattice.count[0] > 1 ? 0 : lattice.count[1] > 1 ? 1 : lattice.count[2] > 1 ? 2 : 0, walk);
}

/* Over the box, with strips along x */
void RDWalkStartRows(RDSpace space, PetscReal t, RDWalk *walk)
{
  RDWalkStartAlong(space, t, RDSpaceLattice(space), 0, walk);
}

VECTORIZED PetscBool RDWalkNext(RDWalk *walk)
{
  const PetscInt  along = walk->strip.axis;
  const PetscInt *count = walk->lattice.count;

  walk->offset += walk->strip.n;
  walk->at[along] += walk->strip.n;
  for (PetscInt axis = along; walk->at[axis] == count[axis]; axis++) {
    if (axis == 2) return PETSC_FALSE;
    walk->at[axis] = 0;
    walk->at[axis + 1]++;
  }
  walk->strip.n = PetscMin(walk->length, count[along] - walk->at[along]);
  for (PetscInt axis = 0; axis < 3; axis++) {
    const PetscReal *x = walk->lattice.coordinate[axis] + walk->at[axis], value = *x;

    if (axis == along) walk->strip.x[axis] = x;
    else if (walk->fixed[axis][0] != value)
      for (PetscInt i = 0, length = walk->length; i < length; i++) walk->fixed[axis][i] = value;
  }
  return PETSC_TRUE;
}

/* values[stride * point] = the field there, or zero if it has no function */
PetscErrorCode RDSpaceSample(RDSpace space, const RDField *field, PetscReal t, RDLattice lattice, PetscInt stride, PetscReal values[])
{
  PetscReal strip[RD_STRIP_MAX] = {0};
  RDWalk    walk;

  PetscFunctionBegin;
  for (RDWalkStart(space, t, lattice, &walk); RDWalkNext(&walk);) {
    if (field->evaluate) PetscCall(field->evaluate(&walk.strip, strip, field->ctx));
    for (PetscInt i = 0; i < walk.strip.n; i++) values[(size_t)stride * (walk.offset + i)] = strip[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
