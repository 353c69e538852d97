/* Finds where the parts of a general model have values with which its equation has no solution. They are examined on the points. */
#include <float.h>
#include "model/setup.h"
#include "patch.h"

/* Above order 2, and with advection, a species may undershoot by this part of its size. A diffusion that is negative for that reason is no fault. */
#define RIPPLE 0.01
/* What enters through an outflow wall counts from this part of the fastest speed along its axis */
#define NOTICEABLE_INFLOW 0.01
/* Of a tensor's minors, which may be zero */
#define ROUNDING 1e-12
/* The largest entry off a tensor's diagonal at a wall, over the geometric mean of those on it */
#define OBLIQUE_AT_ORDER_4 0.7
#define OBLIQUE_ABOVE      0.5

typedef struct {
  RDPatch       *patch;
  const RDGroup *group;
  RDDual        *values, *partials;
  RDFault       *fault;
  PetscBool      has_failed;
  RDFault        inflow[3];  /* the fastest across each axis, with its speed as the rate */
  PetscReal      fastest[3]; /* speed anywhere */
} Search;

static const char *NameOf(const RDPart *part)
{
  static const char *const names[] = {"capacity", "reaction", "diffusion", "velocity", "flux", "wave speed", "boundary datum"};

  return names[part->role];
}

/* For entry i of a run along x */
static PETSC_ATTRIBUTE_FORMAT(7, 8) void Note(const RDPatch *patch, const RDRun *run, PetscInt i, const RDPart *part, RDFault *fault, RDCause cause,
                                              const char format[], ...)
{
  const int length = snprintf(fault->expression, sizeof(fault->expression), "%s: ", part->origin ? part->origin : patch->model->name);
  va_list   arguments;

  fault->species = part->species;
  fault->cause   = cause;
  fault->value   = patch->fields[part->species].part[0][run->offset + i];
  for (PetscInt axis = 0; axis < 3; axis++)
    fault->x[axis] = axis < patch->model->dim ? patch->scheme->metric[axis].point[run->at[axis] + (axis ? 0 : i)] : 0;
  if (length < 0 || (size_t)length >= sizeof(fault->expression)) return;
  va_start(arguments, format);
  (void)vsnprintf(fault->expression + length, sizeof(fault->expression) - (size_t)length, format, arguments);
  va_end(arguments);
}

static PetscErrorCode NoteNaN(const Search *search, const RDRun *run, PetscInt i, PetscInt k)
{
  const RDPatch *patch = search->patch;
  PetscReal    **rows  = patch->space->general->rows;
  RDFault       *fault = search->fault;
  RDStrip        point = {1, PetscClipInterval(patch->t, patch->space->earliest, patch->space->latest), .x = {fault->x, fault->x + 1, fault->x + 2}};
  char           text[sizeof(fault->expression)];

  PetscFunctionBegin;
  Note(patch, run, i, &search->group->parts[k], fault, RD_NOT_FINITE, "the %s is not finite", NameOf(&search->group->parts[k]));
  PetscCall(PetscArraycpy(point.spacing, patch->space->mesh.layout.spacing, 3));
  for (PetscInt field = 0; field < RD_FIELD_KINDS * patch->model->num_species; field++)
    if (search->group->reads[field]) rows[field] = patch->fields[field].part[0] + run->offset + i;
  PetscCall(RDGroupExplainNaN(search->group, k, &point, (const PetscReal *const *)rows, sizeof(text), text));
  if (text[0]) PetscCall(PetscStrncpy(fault->expression, text, sizeof(fault->expression)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How far below zero the errors of the species can take a diffusion */
static PetscReal Excuse(const Search *search, PetscInt k, PetscInt e)
{
  RDModel   model = search->patch->model;
  PetscReal sum   = 0;

  for (PetscInt j = 0; j < search->group->num_partials; j++) {
    const RDPartial *partial = &search->group->partials[j];
    const RDSpecies *species = &model->species[partial->field % model->num_species];
    const PetscBool  ripples = (PetscBool)(search->patch->scheme->order > 2 || species->is_advected);

    if (partial->part == k && partial->field < model->num_species)
      sum += fabs(search->partials[j].part[0][e]) * PetscMax(species->slack, ripples ? RIPPLE * species->scale : 0);
  }
  return sum;
}

VECTORIZED static PetscBool AllExceed(PetscInt n, const PetscReal values[], PetscReal lowest)
{
  PetscInt faults = 0;

#pragma omp simd reduction(+ : faults)
  for (PetscInt i = 0; i < n; i++) faults += !(values[i] >= lowest && values[i] <= PETSC_MAX_REAL);
  return (PetscBool)!faults;
}

/* A Dirichlet point has no equation. A diffusion is needed between the points alone, and so may be undefined on one while the run goes well. */
static PetscErrorCode CheckValues(Search *search, RDBox box)
{
  RDPatch *patch = search->patch;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < search->group->count; k++) {
    const RDPart   *part   = &search->group->parts[k];
    const PetscReal lowest = part->role == RD_CAPACITY ? DBL_MIN : RDMustNotBeNegative(part) ? 0 : PETSC_MIN_REAL;

    RD_FOR_ROWS (run, patch, box) {
      const PetscReal *values = search->values[k].part[0] + run.offset;

      for (PetscInt i = AllExceed(run.n, values, lowest) ? run.n : 0; i < run.n && search->fault->species < 0; i++) {
        if (values[i] >= lowest && values[i] <= PETSC_MAX_REAL) continue;
        if (part->role <= RD_SOURCE && RDIsPinned(&patch->space->linear, (PetscInt[]){run.at[0] + i, run.at[1], run.at[2]}, part->species)) continue;
        if (part->role == RD_DIFFUSION && !isfinite(values[i]) && !search->has_failed) continue;
        if (!isfinite(values[i])) PetscCall(NoteNaN(search, &run, i, k));
        else if (part->role == RD_CAPACITY)
          Note(patch, &run, i, part, search->fault, RD_CAPACITY_NOT_POSITIVE, "the capacity is %.6g, but must be positive", values[i]);
        else {
          if (!search->partials[0].part[0]) PetscCall(RDPatchDifferentiate(patch, search->group, box, -1, patch->fields, search->partials));
          if (-values[i] > Excuse(search, k, run.offset + i))
            Note(patch, &run, i, part, search->fault, RD_NEGATIVE_DIFFUSION, "the diffusion is negative (%.6g)", values[i]);
        }
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

VECTORIZED static PetscReal Largest(const RDPatch *patch, const PetscReal values[], PetscReal largest)
{
  RD_FOR_ROWS (run, patch, patch->own) {
#pragma omp simd reduction(max : largest)
    for (PetscInt e = run.offset; e < run.offset + run.n; e++) largest = fabs(values[e]) > largest ? fabs(values[e]) : largest;
  }
  return largest;
}

static RDBox OwnWallPlane(const RDPatch *patch, RDPatchWall wall)
{
  const PetscInt from_first = wall.point - patch->own.first[wall.axis];
  RDBox          plane      = RDWallPlane(patch->own, wall, 0);

  if (!wall.is_touched || from_first < 0 || from_first >= patch->own.count[wall.axis]) plane.count[0] = 0;
  return plane;
}

/* A bound on the speeds of a system says nothing of their direction */
static void FindInflow(Search *search, PetscInt axis)
{
  const RDPatch *patch  = search->patch;
  RDFault       *inflow = &search->inflow[axis];

  for (PetscInt k = 0; k < search->group->count; k++) {
    const RDPart    *part  = &search->group->parts[k];
    const PetscReal *speed = search->values[k].part[0];

    if (part->role == RD_FLUX || (part->role == RD_VELOCITY && RDGroupFind(search->group, RD_SPEED, part->species) >= 0)) continue;
    if (patch->model->has_wave_speed && RDGroupFind(search->group, RD_FLUX, part->species) >= 0) continue;
    search->fastest[axis] = Largest(patch, speed, search->fastest[axis]);
    for (PetscInt side = 2 * axis; side < 2 * axis + 2; side++) {
      const RDPatchWall wall  = RDPatchWallAt(patch, side);
      const RDBox       plane = OwnWallPlane(patch, wall);

      if (!plane.count[0] || patch->model->species[part->species].boundary[side].type != RD_OUTFLOW) continue;
      RD_FOR_ROWS (run, patch, plane) {
        for (PetscInt i = 0; i < run.n; i++) {
          if (!(wall.inward * speed[run.offset + i] > inflow->rate)) continue;
          inflow->rate = wall.inward * speed[run.offset + i];
          Note(patch, &run, i, part, inflow, RD_INFLOW, "the flow enters through the outflow wall '%s', at the speed %.6g", RDSideNames[side],
               inflow->rate);
        }
      }
    }
  }
}

static PetscErrorCode CheckGroup(Search *search, PetscInt number, RDBox box)
{
  RDPatch *patch = search->patch;

  PetscFunctionBegin;
  search->group    = RDPatchGroup(patch, number);
  search->values   = patch->space->general->outputs;
  search->partials = search->values + search->group->count;
  if (!search->group->count || !box.count[0]) PetscFunctionReturn(PETSC_SUCCESS);
  search->partials[0] = (RDDual){{NULL, NULL}};
  PetscCall(RDPatchEvaluate(patch, search->group, box, -1, patch->fields, search->values));
  PetscCall(CheckValues(search, box));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The symmetric part of a tensor must have no negative eigenvalue. Its diagonal has been checked. */
static PetscBool IsSemidefinite(const PetscReal *entries[3][3], PetscInt e)
{
  PetscReal d[3][3], determinant;

  for (PetscInt a = 0; a < 3; a++)
    for (PetscInt b = 0; b < 3; b++) d[a][b] = ((entries[a][b] ? entries[a][b][e] : 0) + (entries[b][a] ? entries[b][a][e] : 0)) / 2;
  for (PetscInt a = 0; a < 3; a++) {
    const PetscInt b = (a + 1) % 3;

    if (d[a][b] * d[a][b] > d[a][a] * d[b][b] + ROUNDING * PetscSqr(d[a][a] + d[b][b])) return PETSC_FALSE;
  }
  determinant = d[0][0] * d[1][1] * d[2][2] + 2 * d[0][1] * d[1][2] * d[0][2];
  for (PetscInt a = 0; a < 3; a++) determinant -= d[a][a] * PetscSqr(d[(a + 1) % 3][(a + 2) % 3]);
  return PetscNot(determinant < -ROUNDING * fabs(PetscPowRealInt(d[0][0] + d[1][1] + d[2][2], 3)));
}

/* Beside a wall, the mixed derivatives of a high order were unstable in trials with larger off-diagonal entries */
static PetscBool SuitsOrder(const RDPatch *patch, const PetscReal *entries[3][3], const PetscInt at[3], PetscInt e)
{
  const RDLayout *layout = &patch->space->mesh.layout;
  const PetscReal limit  = layout->order == 4 ? OBLIQUE_AT_ORDER_4 : OBLIQUE_ABOVE;

  for (PetscInt a = 0; a < 3 && layout->order > 2; a++) {
    if (!RDHasWalls(layout, a) || (at[a] && at[a] < layout->points[a] - 1)) continue;
    for (PetscInt b = 0; b < 3; b++) {
      const PetscReal diagonals = entries[a][a] && entries[b][b] ? fabs(entries[a][a][e] * entries[b][b][e]) : 0;
      const PetscReal largest   = fmax(entries[a][b] ? fabs(entries[a][b][e]) : 0, entries[b][a] ? fabs(entries[b][a][e]) : 0);

      if (b != a && largest > limit * sqrt(diagonals)) return PETSC_FALSE;
    }
  }
  return PETSC_TRUE;
}

static PetscErrorCode CheckTensor(Search *search, PetscInt s)
{
  RDPatch         *patch         = search->patch;
  const PetscReal *entries[3][3] = {{NULL}};
  const RDPart    *oblique       = NULL;
  RDDual          *values        = patch->space->general->outputs;

  PetscFunctionBegin;
  for (PetscInt axis = 0; axis < PetscMin(patch->model->dim, 3); axis++) {
    const RDGroup *group = RDPatchGroup(patch, RD_GROUP_DIFFUSION + axis);

    PetscCall(RDPatchEvaluate(patch, group, patch->own, -1, patch->fields, values));
    for (PetscInt k = 0; k < group->count; k++) {
      const RDPart *part = &group->parts[k];

      if (part->species != s || part->other != s) continue;
      entries[axis][part->across] = values[k].part[0];
      if (part->across != axis) oblique = part;
    }
  }
  RD_FOR_ROWS (run, patch, patch->own) {
    for (PetscInt i = 0; i < run.n && oblique && search->fault->species < 0; i++) {
      if (!oblique->may_be_negative && !IsSemidefinite(entries, run.offset + i))
        Note(patch, &run, i, oblique, search->fault, RD_NEGATIVE_DIFFUSION, "the diffusion tensor is negative in some direction");
      else if (!SuitsOrder(patch, entries, (PetscInt[]){run.at[0] + i, run.at[1], run.at[2]}, run.offset + i))
        Note(patch, &run, i, oblique, search->fault, RD_TOO_OBLIQUE,
             "at a wall, the tensor's entries off the diagonal are too large for order %" PetscInt_FMT ", but not for order 2", patch->scheme->order);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckPatch(Search *search)
{
  RDPatch       *patch = search->patch;
  const PetscInt dim   = patch->model->dim;
  PetscInt       used;

  PetscFunctionBegin;
  PetscCall(RDPatchLoad(patch));
  PetscCall(RDPatchFindLaplacians(patch, patch->core));
  for (PetscInt axis = 0; axis < dim; axis++) PetscCall(RDPatchFindSlopes(patch, RDPatchGroup(patch, RD_GROUP_DIFFUSION + axis)->reads));
  used = patch->used;
  for (PetscInt side = 0; side < 2 * dim; side++, patch->used = used)
    PetscCall(CheckGroup(search, RD_GROUP_WALL + side, OwnWallPlane(patch, RDPatchWallAt(patch, side))));
  for (PetscInt g = 0; g < RD_GROUP_WALL; g++, patch->used = used) {
    PetscCall(CheckGroup(search, g, patch->own));
    if (g >= RD_GROUP_ADVECTION && search->group->count) FindInflow(search, g - RD_GROUP_ADVECTION);
  }
  for (PetscInt s = 0; s < patch->model->num_species; s++, patch->used = used)
    if (patch->model->species[s].diffuses_obliquely) PetscCall(CheckTensor(search, s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGeneralFindFault(RDSpace space, PetscReal t, Vec U, PetscBool has_failed, RDFault *fault)
{
  RDPatch          patch;
  Search           search = {.patch = &patch, .fault = fault, .has_failed = has_failed};
  const PetscReal *u;

  PetscFunctionBegin;
  fault->species = -1;
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(RDPatchBegin(space, &space->general->own, t, (const PetscReal *[]){u, NULL}, PETSC_FALSE, &patch));
  while (RDPatchNext(&patch)) PetscCall(CheckPatch(&search));
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, search.fastest, 3, MPIU_REAL, MPI_MAX, space->mesh.comm));
  for (PetscInt axis = 0; axis < 3 && fault->species < 0; axis++)
    if (search.inflow[axis].rate > NOTICEABLE_INFLOW * PetscMax(PetscMax(search.fastest[0], search.fastest[1]), search.fastest[2]))
      *fault = search.inflow[axis];
  PetscCall(RDShareFault(space, 0, fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
