/* Evaluates the diffusion coefficients, midway between points and on the walls, and checks them. */
#include "space.h"

static PetscErrorCode Sample(RDSpace space, PetscInt s, RDLattice lattice, PetscReal values[], RDFault *fault)
{
  PetscFunctionBegin;
  PetscCall(RDSpaceSample(space, &space->model->species[s].diffusion, space->model->start_time, lattice, space->mesh.species, values + s));
  RDFindFault(s, lattice, space->mesh.species, values + s, 0, fault);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* D on the faces across an axis that the divergence reads, and its range there */
static PetscErrorCode SampleFaces(RDSpace space, PetscInt axis, RDFault *fault)
{
  RDLinearization *linear  = &space->linear;
  RDFaces         *faces   = &linear->faces[axis];
  const RDLayout  *box     = &space->mesh.layout;
  const PetscInt   species = space->mesh.species;
  const RDSpan     read    = RDBandCover(&linear->differences.divergence, RDLineOf(box, axis), box->first[axis], box->count[axis]);
  RDLattice        lattice = RDSpaceLattice(space);
  PetscReal       *coordinate;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(read.count, &coordinate));
  for (PetscInt i = 0; i < read.count; i++) coordinate[i] = RDMeshPosition(&space->mesh, axis, read.first + i - 0.5);
  lattice.count[axis]      = read.count;
  lattice.coordinate[axis] = coordinate;
  *faces                   = (RDFaces){.first = read.first - box->first[axis], .count = read.count, .size = species};
  for (PetscInt a = 0; a < 3; a++) {
    faces->stride[a] = faces->size;
    faces->size *= lattice.count[a];
  }
  PetscCall(PetscMalloc1(faces->size, &linear->conductance[axis]));
  for (PetscInt s = 0; s < species; s++) {
    PetscCall(Sample(space, s, lattice, linear->conductance[axis], fault));
    for (PetscInt e = s; e < faces->size; e += species) {
      linear->weakest[s]   = PetscMin(linear->weakest[s], linear->conductance[axis][e]);
      linear->strongest[s] = PetscMax(linear->strongest[s], linear->conductance[axis][e]);
    }
  }
  PetscCall(PetscFree(coordinate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From D on the faces. If it is uniform, one strip of them serves for all. */
static PetscErrorCode SetConductances(RDSpace space, PetscInt axis)
{
  RDLinearization *linear = &space->linear;
  RDFaces         *faces  = &linear->faces[axis];

  PetscFunctionBegin;
  if (!linear->varies) {
    *faces = (RDFaces){.size = RD_STRIP_MAX * space->mesh.species};
    PetscCall(PetscFree(linear->conductance[axis]));
    PetscCall(PetscMalloc1(faces->size, &linear->conductance[axis]));
    for (PetscInt e = 0; e < faces->size; e++) linear->conductance[axis][e] = linear->strongest[e % space->mesh.species];
  }
  for (PetscInt e = 0; e < faces->size; e++) linear->conductance[axis][e] /= PetscSqr(space->mesh.layout.spacing[axis]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDSpaceSetUpDiffusion(RDSpace space)
{
  RDLinearization *linear = &space->linear;
  const RDMesh    *mesh   = &space->mesh;
  RDFault          fault  = {.species = -1};

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(mesh->species, &linear->weakest, mesh->species, &linear->strongest));
  for (PetscInt s = 0; s < mesh->species && mesh->dim; s++) linear->weakest[s] = PETSC_MAX_REAL;
  for (PetscInt axis = 0; axis < PetscMin(mesh->dim, 3); axis++) PetscCall(SampleFaces(space, axis, &fault));
  PetscCall(RDReportFault(space, PETSC_TRUE, &fault));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, linear->weakest, (PetscMPIInt)mesh->species, MPIU_REAL, MPI_MIN, mesh->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, linear->strongest, (PetscMPIInt)mesh->species, MPIU_REAL, MPI_MAX, mesh->comm));
  for (PetscInt s = 0; s < mesh->species; s++)
    if (linear->weakest[s] < linear->strongest[s]) linear->varies = PETSC_TRUE;
  for (PetscInt axis = 0; axis < PetscMin(mesh->dim, 3); axis++) PetscCall(SetConductances(space, axis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The flux D du/dn = D (g - a u)/b enters the wall's point, whose cell is as wide as its weight in the quadrature */
PetscErrorCode RDSpaceSetUpGains(RDSpace space)
{
  const RDLayout *box     = &space->mesh.layout;
  const PetscInt  species = space->mesh.species;
  RDFault         fault   = {.species = -1};

  PetscFunctionBegin;
  for (PetscInt side = 0; side < RD_SIDES; side++) {
    const RDWall *wall = &space->wall[side];

    for (PetscInt s = 0; s < species && wall->size; s++) {
      const RDWallRule *rule = &space->linear.walls[s][side];

      if (!rule->passes) continue;
      PetscCall(Sample(space, s, RDWallLattice(space, side), wall->gain, &fault));
      for (PetscInt p = 0; p < wall->size; p++) wall->gain[p * species + s] *= 1 / (rule->b * box->spacing[side / 2] * box->wall_weights[0]);
    }
  }
  PetscCall(RDReportFault(space, PETSC_TRUE, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
