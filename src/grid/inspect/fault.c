/* Finds the species and the point at which something is wrong, and tells all ranks. */
#include "grid/gridimpl.h"
#include "grid/operator/general/general.h"

void RDNoteFault(const RDStrip *strip, PetscInt i, PetscInt species, PetscReal value, PetscReal rate, RDFault *fault)
{
  fault->species       = species;
  fault->value         = value;
  fault->rate          = rate;
  fault->expression[0] = '\0';
  fault->cause         = RD_NOT_FINITE;
  for (PetscInt axis = 0; axis < 3; axis++) fault->x[axis] = strip->x[axis][i];
}

/* The Dirichlet data are those of the second time in both states */
PetscErrorCode RDGridFindPole(RDGrid grid, const PetscReal t[2], const Vec U[2], const PetscReal negligible[], RDFault *fault)
{
  const RDSpace    space = grid->space;
  const PetscReal *u[2];
  RDWalk           walk;

  PetscFunctionBegin;
  fault->species = -1;
  PetscCall(RDSpaceVisit(space, t[1], U[1]));
  for (PetscInt k = 0; k < 2; k++) PetscCall(VecGetArrayRead(U[k], &u[k]));
  for (RDWalkStartRows(space, t[1], &walk); fault->species < 0 && RDWalkNext(&walk);) {
    RDStripState states[2];
    RDPole       pole;

    for (PetscInt k = 0; k < 2; k++) {
      RDSpaceLoadStrip(space, &walk, RD_DATA_VALUE, u[k], RDWorkRow(space, 0), space->planar + k * space->mesh.species);
      states[k]         = (RDStripState){walk.strip, (const PetscReal *const *)space->planar + k * space->mesh.species};
      states[k].strip.t = PetscClipInterval(t[k], space->earliest, space->latest);
    }
    PetscCall(RDModelFindPole(space->model, states, negligible, &pole));
    if (pole.point < 0) continue;
    RDNoteFault(&walk.strip, pole.point, pole.species, states[0].u[pole.species][pole.point], NAN, fault);
    PetscCall(PetscStrncpy(fault->expression, pole.expression, sizeof(fault->expression)));
  }
  for (PetscInt k = 0; k < 2; k++) PetscCall(VecRestoreArrayRead(U[k], &u[k]));
  PetscCall(RDShareFault(space, 0, fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Point i of the walk's strip, whose species are in the planar rows. `side` is as for RDModelExplainNaN(). */
static PetscErrorCode NoteNaN(RDSpace space, const RDWalk *walk, PetscInt i, PetscInt s, RDSide side, RDFault *fault)
{
  const RDSpecies  *species = &space->model->species[s];
  RDStrip           point   = walk->strip;
  const PetscReal **u;

  PetscFunctionBegin;
  RDNoteFault(&walk->strip, i, s, space->planar[s][i], NAN, fault);
  PetscCall(PetscMalloc1(space->mesh.species, &u));
  for (PetscInt other = 0; other < space->mesh.species; other++) u[other] = space->planar[other] + i;
  for (PetscInt axis = 0; axis < 3; axis++) point.x[axis] += i;
  PetscCall(RDModelExplainNaN(space->model, s, side, &point, u, sizeof(fault->expression), fault->expression));
  PetscCall(PetscFree(u));
  if (!fault->expression[0])
    (void)snprintf(fault->expression, sizeof(fault->expression), "%s: the %s of '%s' is not finite",
                   species->origin ? species->origin : space->model->name, side == RD_ALL_SIDES ? "reaction" : "boundary datum", species->name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The side whose datum for a species at point i of the strip is not finite; RD_ALL_SIDES if there is none. It also says if a side pins it. */
static RDSide FindFaultyWall(RDSpace space, const RDWalk *walk, PetscInt i, PetscInt s, PetscBool *pinned)
{
  *pinned = PETSC_FALSE;
  for (PetscInt side = 0; side < 2 * space->mesh.dim; side++) {
    const RDContact contact = RDWallContact(space, side, walk->at, walk->strip.n);

    if (i < contact.first || i >= contact.end) continue;
    if (RDPins(&space->linear, s, side)) *pinned = PETSC_TRUE;
    if (!isfinite(space->wall[side].data[RD_DATA_VALUE][(i + contact.shift) * space->mesh.species + s])) return (RDSide)side;
  }
  return RD_ALL_SIDES;
}

/* Boundary data come first, since a reaction at a Dirichlet point inherits their NaN */
static PetscErrorCode FindNaNOnStrip(RDSpace space, const RDWalk *walk, RDFault *fault)
{
  PetscReal *const *f = space->planar + 2 * space->mesh.species;

  PetscFunctionBegin;
  PetscCall(RDModelReaction(space->model, &walk->strip, (const PetscReal *const *)space->planar, f));
  for (PetscInt in_reaction = 0; in_reaction < 2; in_reaction++) {
    for (PetscInt e = 0; e < walk->strip.n * space->mesh.species && fault->species < 0; e++) {
      const PetscInt i = e / space->mesh.species, s = e % space->mesh.species;
      PetscBool      pinned;
      const RDSide   side = FindFaultyWall(space, walk, i, s, &pinned);

      if (in_reaction ? !pinned && !isfinite(f[s][i]) : side != RD_ALL_SIDES) PetscCall(NoteNaN(space, walk, i, s, side, fault));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGridFindNaN(RDGrid grid, PetscReal t, Vec U, RDFault *fault)
{
  const RDSpace    space = grid->space;
  const PetscReal *u;
  RDWalk           walk;

  PetscFunctionBegin;
  fault->species = -1;
  PetscCall(RDSpaceVisit(space, t, U));
  PetscCall(VecGetArrayRead(U, &u));
  for (RDWalkStartRows(space, t, &walk); fault->species < 0 && RDWalkNext(&walk);) {
    RDSpaceLoadStrip(space, &walk, RD_DATA_VALUE, u, RDWorkRow(space, 0), space->planar);
    PetscCall(FindNaNOnStrip(space, &walk, fault));
  }
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCall(RDShareFault(space, 0, fault));
  if (space->general && fault->species < 0) PetscCall(RDGeneralFindFault(space, t, U, PETSC_TRUE, fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGridFindIllPosed(RDGrid grid, PetscReal t, Vec U, RDFault *fault)
{
  PetscFunctionBegin;
  fault->species = -1;
  PetscCall(RDSpaceMeasureVec(grid->space, t, U, RD_FOR_EQUATIONS));
  if (grid->space->general) PetscCall(RDGeneralFindFault(grid->space, t, U, PETSC_FALSE, fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of two neighboring faces. Contrasts of 100 were stable in all trials, and those of a million were not. */
#define LARGEST_CONTRAST 100
/* A smooth diffusion that passes through zero has any contrast there, but its faces are below this part of its largest value */
#define NEAR_ZERO 0.01

/*
  Along one axis the differences are stable for any diffusion. Their sum over several is not, since next to a wall they are not symmetric.
  Elsewhere their stencils reach across a barrier, and the multigrid cycle no longer converges.
*/
PetscErrorCode RDGridFindAbruptDiffusion(RDGrid grid, RDFault *fault)
{
  const RDSpace          space  = grid->space;
  const RDLinearization *linear = &space->linear;
  const RDLayout        *box    = &space->mesh.layout;
  RDWalk                 walk;

  PetscFunctionBegin;
  fault->species = -1;
  if (box->order == 2 || space->mesh.dim < 2 || !linear->varies) PetscFunctionReturn(PETSC_SUCCESS);
  for (RDWalkStartRows(space, 0, &walk); fault->species < 0 && RDWalkNext(&walk);) {
    for (PetscInt e = 0; e < walk.strip.n * space->mesh.species; e++) {
      const PetscInt i = e / space->mesh.species, s = e % space->mesh.species;

      for (PetscInt axis = 0; axis < PetscMin(space->mesh.dim, 3); axis++) {
        const PetscReal *lower = RDConductances(linear, axis, walk.at) + e, upper = lower[linear->faces[axis].stride[axis]];
        const PetscReal  larger = PetscMax(*lower, upper);

        if (larger <= LARGEST_CONTRAST * PetscMin(*lower, upper)) continue;
        if (larger * PetscSqr(box->spacing[axis]) > NEAR_ZERO * linear->strongest[s] || RDModelDiffusionMayJump(space->model, s))
          RDNoteFault(&walk.strip, i, s, NAN, NAN, fault);
      }
    }
  }
  PetscCall(RDShareFault(space, 0, fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the diffusion on the first face over that on the wall. At this ratio a linear D misses a tenth of the first cell's resistance. */
#define WALL_CONTRAST 2

static PetscErrorCode FindLayerAtWall(RDSpace space, PetscInt side, PetscInt s, RDFault *fault)
{
  const RDField  *diffusion = &space->model->species[s].diffusion;
  const PetscInt  axis      = side / 2;
  const PetscReal face      = RDMeshPosition(&space->mesh, axis, side % 2 ? space->mesh.layout.points[axis] - 1.5 : 0.5);
  RDLattice       inside    = RDWallLattice(space, side);
  PetscReal       on_wall[RD_STRIP_MAX], on_face[RD_STRIP_MAX];
  RDWalk          wall_walk, face_walk;

  PetscFunctionBegin;
  inside.coordinate[axis] = &face;
  RDWalkStart(space, space->model->start_time, RDWallLattice(space, side), &wall_walk);
  for (RDWalkStart(space, space->model->start_time, inside, &face_walk); fault->species < 0 && RDWalkNext(&wall_walk) && RDWalkNext(&face_walk);) {
    PetscCall(diffusion->evaluate(&wall_walk.strip, on_wall, diffusion->ctx));
    PetscCall(diffusion->evaluate(&face_walk.strip, on_face, diffusion->ctx));
    for (PetscInt i = 0; i < wall_walk.strip.n; i++)
      if (on_face[i] > WALL_CONTRAST * on_wall[i]) RDNoteFault(&wall_walk.strip, i, s, (PetscReal)axis, NAN, fault);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Such a layer converges like 1/log(h), which no difference between two grids shows */
PetscErrorCode RDGridFindWallLayer(RDGrid grid, RDSpike *spike)
{
  const RDSpace    space = grid->space;
  const RDSpecies *species;
  RDFault          fault = {.species = -1};

  PetscFunctionBegin;
  if (!space->linear.varies) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt side = 0; side < 2 * space->mesh.dim; side++)
    for (PetscInt s = 0; s < space->mesh.species && space->wall[side].pins; s++)
      if (RDPins(&space->linear, s, side) && space->model->species[s].diffusion.evaluate) PetscCall(FindLayerAtWall(space, side, s, &fault));
  PetscCall(RDShareFault(space, 0, &fault));
  if (fault.species < 0) PetscFunctionReturn(PETSC_SUCCESS);
  species     = &space->model->species[fault.species];
  spike->axis = (PetscInt)fault.value;
  PetscCall(PetscArraycpy(spike->x, fault.x, 3));
  PetscCall(PetscSNPrintf(spike->expression, sizeof(spike->expression), "%s: the diffusion of '%s', which nearly vanishes at a Dirichlet wall,",
                          species->diffusion.origin ? species->diffusion.origin : space->model->name, species->name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef double ScoreFn(PetscInt species, PetscReal value, PetscReal rate, const void *ctx);

/* The entry of the highest score; none if all are minus infinity */
static PetscErrorCode FindHighestScore(RDGrid grid, PetscReal t, Vec U, ScoreFn *score, const void *ctx, RDFault *fault)
{
  const RDSpace    space = grid->space;
  PetscReal *const strip = RDWorkRow(space, 0);
  const PetscReal *u, *f;
  double           best = -INFINITY;
  RDWalk           walk;
  Vec              F;

  PetscFunctionBegin;
  fault->species = -1;
  PetscCall(VecDuplicate(U, &F));
  PetscCall(RDGridRates(grid, t, U, F));
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(VecGetArrayRead(F, &f));
  for (RDWalkStartRows(space, t, &walk); RDWalkNext(&walk);) {
    RDSpaceLoadStrip(space, &walk, RD_DATA_VALUE, u, strip, NULL);
    for (PetscInt e = 0; e < walk.strip.n * space->mesh.species; e++) {
      const PetscReal rate = f[walk.offset * space->mesh.species + e], next = score(e % space->mesh.species, strip[e], rate, ctx);

      if (next > best) RDNoteFault(&walk.strip, e / space->mesh.species, e % space->mesh.species, strip[e], rate, fault);
      best = fmax(best, next);
    }
  }
  PetscCall(VecRestoreArrayRead(F, &f));
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCall(VecDestroy(&F));
  PetscCall(RDShareFault(space, best, fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double Speed(PetscInt species, PetscReal value, PetscReal rate, const void *ctx)
{
  const PetscReal scale = ((const PetscReal *)ctx)[species];

  return isinf(scale) ? -INFINITY : rate == 0 ? 0 : fabs(rate) / (fabs(value) + scale);
}

PetscErrorCode RDGridFindFastest(RDGrid grid, PetscReal t, Vec U, const PetscReal scale[], RDFault *fault)
{
  return FindHighestScore(grid, t, U, Speed, scale, fault);
}

static double Depth(PetscInt species, PetscReal value, PETSC_UNUSED PetscReal rate, const void *ctx)
{
  return species == *(const PetscInt *)ctx ? -value : -INFINITY;
}

PetscErrorCode RDGridFindLowest(RDGrid grid, PetscReal t, Vec U, PetscInt species, RDFault *fault)
{
  return FindHighestScore(grid, t, U, Depth, &species, fault);
}
