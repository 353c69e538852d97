/*
  The general operator works through a rank's box patch by patch, so that all its intermediate fields stay in the cache. Each of those is an array over
  the patch and its ghosts, for one species. Indices are those of the whole grid. Face i lies between the points i - 1 and i, and is stored with point i;
  on an axis of n points with walls, the faces 0 and n stand for the walls.
*/
#pragma once

#include "general.h"
#include "model/parts.h"

/* The points that WENO5 reads on either side of a face */
#define RD_WENO_REACH 3

/* The sizes along one axis, over those of a uniform Cartesian one. The arrays reach beyond both ends. */
typedef struct {
  PetscBool  is_plain;                /* all of them are 1 */
  PetscBool  has_origin;              /* point 0 lies at radius 0 and, above order 2, has no volume */
  PetscInt   power;                   /* of the radius in an area */
  PetscReal *point, *face;            /* coordinates */
  PetscReal *place;                   /* of a point, in mean spacings from the first; not wrapped around a periodic axis */
  PetscReal *per_point, *per_face;    /* one over the local spacing */
  PetscReal *point_area, *face_area;  /* over that at the largest radius */
  PetscReal *volume, *inverse_volume; /* area times spacing; at an origin the second holds the factor of l'Hopital's rule */
  PetscReal *low_order_volume;        /* the same, but positive at an origin */
  PetscReal *storage;
} RDMetric;

typedef struct {
  PetscInt      order;
  RDAdvection   advection;
  RDDifferences differences;
  RDBand        at_centre;                        /* the divergence next to the centre of a sphere */
  PetscReal     slope[RD_MAX_GENERAL_ORDER / 2];  /* of the pairs in the first derivative at a point */
  PetscReal     middle[RD_MAX_GENERAL_ORDER / 2]; /* of the pairs in the value on a face */
  RDMetric      metric[3];
} RDDiscretization;

/* A field and its change: along the solution, or in the direction of a product with the Jacobian */
typedef struct {
  PetscReal *part[2];
} RDDual;

typedef struct {
  RDSpace                 space;
  RDModel                 model;
  const RDDiscretization *scheme;
  const PetscReal        *state[2]; /* u and its change */
  PetscReal               t;
  PetscInt                parts; /* 1 for values alone */
  PetscBool               moves_in_time;

  RDBox    box; /* that the patches cover: the rank's own, or a plane of it */
  PetscInt number;
  RDBox    own;  /* the points that it is for */
  RDBox    core; /* those, and all that have rules of their own at a wall nearby */
  RDBox    real; /* the core and its ghosts inside the domain */
  PetscInt origin[3], stride[3];
  PetscInt used; /* arrays of the pool. To lower it frees the latest. */

  RDDual  *fields;    /* on the points, as parts.h numbers them */
  RDDual  *wall_data; /* [axis][species], on the walls across that axis; NULL for zero */
  RDDual  *rates;     /* of each species */
  RDDual  *influxes;  /* likewise, through the tapped side; NULL if they are not wanted */
  PetscInt tapped_side;
} RDPatch;

struct _n_RDGeneral {
  RDDiscretization own, monotone;              /* the second has order 2 and first-order upwinding */
  PetscInt         ghosts, zone;               /* a patch with one of the `zone` points next to a wall works on all of them */
  PetscInt         extent[3], stride[3], size; /* of the largest patch, and of an array */
  RDHalo           halo;
  PetscBool       *needs_slope; /* each field that is a gradient on the points */

  PetscInt    num_arrays;
  PetscReal **arrays;
  RDDual     *fields, *wall_data, *rates, *inputs, *outputs, *sums;
  PetscInt    num_rows;
  PetscReal **rows, *gathered; /* for the strips of a group */

  RDLinearization linear;
  PetscInt       *entry_of, *link_of[2]; /* [row][column], or -1; advective links, then diffusive ones */
  PetscInt       *entry_row, *entry_column;
  RDLink         *links;
};

/* patch.c: for (RDPatchBegin(...); RDPatchNext(&patch);) */
RDBox          RDPatchCore(RDSpace space, RDBox box);
PetscErrorCode RDPatchBegin(RDSpace space, const RDDiscretization *scheme, PetscReal t, const PetscReal *const state[2], PetscBool moves_in_time,
                            RDPatch *patch);
void           RDPatchConfine(RDPatch *patch, PetscInt axis, PetscInt index); /* begins again, on one plane of the rank's box */
PetscBool      RDPatchNext(RDPatch *patch);
PetscErrorCode RDPatchTake(RDPatch *patch, PetscInt count, RDDual duals[]);
PetscErrorCode RDPatchTakeZeros(RDPatch *patch, RDBox box, PetscInt count, RDDual duals[]);
PetscErrorCode RDPatchLoad(RDPatch *patch); /* the species, the wall data, and the gradients that the operator needs on the points */

/* strips.c: the model's functions on a box of points or, if `face_axis` is not -1, of faces. The first two take arrays for their outputs. */
typedef struct {
  RDWalk   walk;
  PetscInt first, offset, step; /* in an array: of the box, of the strip, and from one of its points to the next */
} RDPatchWalk;

void           RDPatchWalkStart(const RDPatch *patch, RDBox box, PetscInt face_axis, RDPatchWalk *walk);
void           RDPatchWalkStartRows(const RDPatch *patch, RDPatchWalk *walk);                /* over its own points, along x */
void           RDPatchLocate(const RDPatch *patch, const RDPatchWalk *walk, PetscInt at[3]); /* that strip, in the rank's box */
PetscBool      RDPatchWalkNext(const RDPatch *patch, RDPatchWalk *walk);
PetscErrorCode RDPatchEvaluate(RDPatch *patch, const RDGroup *group, RDBox box, PetscInt face_axis, const RDDual inputs[], RDDual outputs[]);
PetscErrorCode RDPatchDifferentiate(RDPatch *patch, const RDGroup *group, RDBox box, PetscInt face_axis, const RDDual inputs[], RDDual outputs[]);
PetscErrorCode RDPatchPin(RDPatch *patch, PetscInt side, PetscInt species);

/* arrays.c. Each may also write between the rows of a box that is more than one point wide. */
void RDPatchFill(const RDPatch *patch, RDBox box, PetscReal value, RDDual out); /* whose change is zero */
void RDPatchSet(const RDPatch *patch, RDBox box, PetscReal factor, RDDual in, RDDual out);
void RDPatchAdd(const RDPatch *patch, RDBox box, PetscReal factor, RDDual in, RDDual out);
void RDPatchAddProduct(const RDPatch *patch, RDBox box, PetscReal factor, RDDual a, RDDual b, RDDual out);
void RDPatchDivide(const RDPatch *patch, RDBox box, RDDual positive, RDDual out);                       /* NaN where the divisor is not positive */
void RDPatchKeepWhere(const RDPatch *patch, RDBox box, const PetscReal sign[], RDDual out);             /* zero where `sign` is negative */
void RDPatchScale(const RDPatch *patch, RDBox box, PetscInt axis, const PetscReal table[], RDDual out); /* unless the axis is plain */

/* stencils.c. Derivatives are over the mean spacing. */
void RDPatchApplyBand(const RDPatch *patch, const RDBand *band, RDBox box, PetscInt axis, RDDual in, RDDual out);
void RDPatchSlope(const RDPatch *patch, RDBox box, PetscInt axis, RDDual in, RDDual out);
void RDPatchMiddle(const RDPatch *patch, RDBox faces, PetscInt axis, RDDual in, RDDual out);
void RDPatchExtrapolate(const RDPatch *patch, RDBox box, PetscInt side, PetscInt degree, PetscInt ghosts, RDDual field);

/* Zeroes a field on the faces that stand for walls: where the condition of a species `stops` its flux, or on all if that is NULL */
void RDPatchCloseWalls(const RDPatch *patch, RDBox faces, PetscInt axis, PetscBool (*stops)(const RDBoundary *), PetscInt species, RDDual field);

/* metric.c */
PetscErrorCode RDDiscretizationSetUp(RDSpace space, PetscInt order, RDAdvection advection, RDDiscretization *scheme);
PetscErrorCode RDDiscretizationReset(RDDiscretization *scheme);
void           RDLagrange(PetscInt count, const PetscReal nodes[], PetscReal place, PetscReal weights[]);

/* derivatives.c */
typedef enum {
  RD_IN_EXPRESSION, /* u_x */
  RD_IN_FLUX        /* of a diffusion, or of laplace(u) */
} RDGradientUse;

PetscBool      RDWallGivesGradient(RDModel model, PetscInt species, PetscInt side, RDGradientUse use);
PetscErrorCode RDPatchFindSlopes(RDPatch *patch, const PetscBool wanted[]);
PetscErrorCode RDPatchFindFaceField(RDPatch *patch, PetscInt field, PetscInt axis, RDBox faces, RDDual *result);
PetscErrorCode RDPatchAddDivergence(RDPatch *patch, RDBox box, PetscInt axis, RDDual flux, RDDual sum); /* spoils the flux */
PetscErrorCode RDPatchFindLaplacians(RDPatch *patch, RDBox box);

/* diffusion.c, advection.c and balance.c. The fields on the faces go to the operator's inputs, and the diffusions to its outputs. */
PetscErrorCode RDPatchFindDiffusions(RDPatch *patch, PetscInt axis, RDBox faces);
PetscErrorCode RDPatchAddDiffusion(RDPatch *patch, PetscInt axis);
PetscErrorCode RDPatchAddAdvection(RDPatch *patch, PetscInt axis);
PetscErrorCode RDPatchFindRates(RDPatch *patch, PetscBool with_transport, PetscBool with_reaction);

/* The arrays of a species that is advected along an axis */
typedef struct {
  RDDual    flux, u, speed; /* on the points, with their ghosts */
  RDDual    peak;           /* on the faces: what the speeds between the two states add to the square of their bound */
  RDDual    numerical, rate;
  PetscReal spread; /* as in RDSpecies */
} RDAdvected;

/* weno.c: fills the numerical flux on a box of faces */
void RDPatchReconstruct(const RDPatch *patch, RDBox faces, PetscInt axis, const RDAdvected *own);
void RDPatchDissipation(const RDPatch *patch, RDBox faces, PetscInt axis, RDDual speed, RDDual out); /* its factor on the jump of u */

/* links.c */
PetscErrorCode RDGeneralSetUpLinks(RDSpace space);

static inline PetscInt RDPatchOffset(const RDPatch *patch, const PetscInt at[3])
{
  return at[0] - patch->origin[0] + (at[1] - patch->origin[1]) * patch->stride[1] + (at[2] - patch->origin[2]) * patch->stride[2];
}

/* The same field, read or written `steps` further along an axis */
static inline RDDual RDMoved(const RDPatch *patch, RDDual field, PetscInt axis, PetscInt steps)
{
  for (PetscInt p = 0; p < patch->parts; p++) field.part[p] += steps * patch->stride[axis];
  return field;
}

static inline RDBox RDBoxAlong(RDBox box, PetscInt axis, PetscInt first, PetscInt count)
{
  box.first[axis] = first;
  box.count[axis] = count;
  return box;
}

/* With so many points more at each end of an axis, as far as the domain has them */
static inline RDBox RDPatchWiden(const RDPatch *patch, RDBox box, PetscInt axis, PetscInt points)
{
  const RDLayout *layout = &patch->space->mesh.layout;
  const PetscInt  first = box.first[axis] - points, end = box.first[axis] + box.count[axis] + points;

  if (layout->periodic[axis]) return RDBoxAlong(box, axis, first, end - first);
  return RDBoxAlong(box, axis, PetscMax(first, 0), PetscMin(end, layout->points[axis]) - PetscMax(first, 0));
}

/* The faces that the divergence on a box reads */
static inline RDBox RDPatchFacesRead(const RDPatch *patch, RDBox box, PetscInt axis)
{
  const RDSpan read =
      RDBandCover(&patch->scheme->differences.divergence, RDLineOf(&patch->space->mesh.layout, axis), box.first[axis], box.count[axis]);

  return RDBoxAlong(box, axis, read.first, read.count);
}

/* A side of the domain, as the patch meets it */
typedef struct {
  PetscBool is_touched;
  PetscInt  axis, inward; /* 1 or -1 */
  PetscInt  point, face;  /* their indices along the axis */
} RDPatchWall;

static inline RDPatchWall RDPatchWallAt(const RDPatch *patch, PetscInt side)
{
  const RDLayout *layout = &patch->space->mesh.layout;
  const PetscInt  axis = side / 2, point = side % 2 ? layout->points[axis] - 1 : 0, from_first = point - patch->core.first[axis];

  return (RDPatchWall){(PetscBool)(RDHasWalls(layout, axis) && from_first >= 0 && from_first < patch->core.count[axis]), axis, side % 2 ? -1 : 1,
                       point, point + side % 2};
}

/* The points of a box that lie on a wall, or `depth` points inside it */
static inline RDBox RDWallPlane(RDBox box, RDPatchWall wall, PetscInt depth)
{
  return RDBoxAlong(box, wall.axis, wall.point + depth * wall.inward, 1);
}

/* A field on the faces, as seen from the points of a wall: its value on that wall */
static inline RDDual RDOnWall(const RDPatch *patch, RDDual field, RDPatchWall wall)
{
  return RDMoved(patch, field, wall.axis, wall.face - wall.point);
}

/* Notes that a flux enters a species through a side, if the patch taps that side */
static inline void RDPatchTap(const RDPatch *patch, PetscInt side, PetscInt species, PetscReal factor, RDDual flux)
{
  if (patch->influxes && side == patch->tapped_side)
    RDPatchAdd(patch, RDWallPlane(patch->core, RDPatchWallAt(patch, side), 0), factor, flux, patch->influxes[species]);
}

/* Whether the condition sets the diffusive flux through a wall, so that the differences carry none */
static inline PetscBool RDWallStopsDiffusion(const RDBoundary *boundary)
{
  return (PetscBool)(boundary->type == RD_NOFLUX || boundary->type == RD_INFLUX || boundary->type == RD_OUTFLOW);
}

/* Likewise the advective flux */
static inline PetscBool RDWallStopsAdvection(const RDBoundary *boundary)
{
  return (PetscBool)(boundary->type == RD_NOFLUX || boundary->type == RD_INFLUX);
}

/* A diffusion that would make the equation ill-posed if it were negative */
static inline PetscBool RDMustNotBeNegative(const RDPart *part)
{
  return (PetscBool)(part->role == RD_DIFFUSION && !part->may_be_negative && part->other == part->species && part->across == part->axis);
}

/* The field that a diffusion multiplies */
static inline PetscInt RDDrivingField(const RDPatch *patch, const RDPart *part)
{
  return (RD_OF_GRADIENT + part->across) * patch->model->num_species + part->other;
}

/* What a flux of 1 through a wall adds to the rate of its point */
static inline PetscReal RDWallGain(const RDPatch *patch, RDPatchWall wall)
{
  const RDMetric *metric = &patch->scheme->metric[wall.axis];

  return metric->face_area[wall.face] /
         (metric->low_order_volume[wall.point] * patch->scheme->differences.weights[0] * patch->space->mesh.layout.spacing[wall.axis]);
}

static inline const RDGroup *RDPatchGroup(const RDPatch *patch, PetscInt number)
{
  return &patch->model->parts->groups[number];
}

/* A stretch of an array that covers a box, or a row or a plane of it: for (RDRun run = RDRunStart(...); run.n; RDRunNext(...)) */
typedef struct {
  RDBox    box;
  PetscInt at[3], offset, n, rows;
} RDRun;

/* The rows of a plane are joined into one run, with what lies between them, where that is allowed and they are wide */
static inline RDRun RDRunStart(const RDPatch *patch, RDBox box, PetscBool may_join)
{
  const PetscInt rows = may_join && 2 * box.count[0] >= patch->stride[1] ? box.count[1] : 1;

  return (RDRun){
      box, {box.first[0], box.first[1], box.first[2]}, RDPatchOffset(patch, box.first), (rows - 1) * patch->stride[1] + box.count[0], rows};
}

static inline void RDRunNext(const RDPatch *patch, RDRun *run)
{
  run->at[1] += run->rows;
  if (run->at[1] == run->box.first[1] + run->box.count[1]) {
    run->at[1] = run->box.first[1];
    if (++run->at[2] == run->box.first[2] + run->box.count[2]) run->n = 0;
  }
  run->offset = RDPatchOffset(patch, run->at);
}

#define RD_FOR_RUNS(run, patch, box) for (RDRun run = RDRunStart(patch, box, PETSC_TRUE); (run).n; RDRunNext(patch, &(run)))
#define RD_FOR_ROWS(run, patch, box) for (RDRun run = RDRunStart(patch, box, PETSC_FALSE); (run).n; RDRunNext(patch, &(run)))
