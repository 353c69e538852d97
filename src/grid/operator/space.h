/*
  The operator: a model discretized on one DMDA. With M the identity less the algebraic species, L the diffusion and f the reaction, it gives
  the residual M u' - L u - f, its time derivative, products with its Jacobian, and that Jacobian as plain data. For a general model,
  general/ does that work.
*/
#pragma once

#include "grid/events.h"
#include "grid/inspect.h"
#include "linearization.h"
#include "vectorize.h"

/* What stands in a field at Dirichlet points, and drives its flux through the walls */
typedef enum {
  RD_DATA_VALUE, /* g, for u */
  RD_DATA_RATE,  /* dg/dt, for u' */
  RD_DATA_ZERO,  /* for a perturbation of u */
  RD_NUM_DATA
} RDData;

/* The part of a side of the domain that this rank's box or its halo touches. Its arrays hold the species of each point side by side. */
typedef struct {
  PetscInt   size;  /* in points; zero if the side is periodic or out of reach */
  PetscInt   index; /* along the axis, from the box's first point */
  PetscReal  coordinate;
  PetscBool  pins, passes;      /* for some species */
  PetscReal *data[RD_NUM_DATA]; /* at the space's wall_time */
  PetscReal *gain;              /* D/(b h w), with the quadrature's weight w on the wall: the flux adds gain (g - a u) to u' */
} RDWall;

typedef enum {
  RD_WENO5,
  RD_UPWIND,
  RD_UPWIND5,
  RD_CENTRAL
} RDAdvection;

/* Where a Jacobian is taken. A model that is not general needs only its stored df/du, which is NULL if there is none. */
typedef struct {
  PetscReal        t;
  Vec              U;
  PetscBool        with_reaction;
  const PetscReal *entries;
} RDJacobian;

/* The fluxes of two fields on the faces that the present row reads: its own along x, and along y or z a ring of the latest RD_MAX_SPAN */
typedef struct {
  void      *memory;
  PetscReal *values;
  size_t     stride[3], size; /* between faces, and of a field, in numbers */
} RDFluxes;

typedef struct _n_RDGeneral *RDGeneral;

typedef struct _n_RDSpace *RDSpace;
struct _n_RDSpace {
  RDMesh          mesh;
  RDGrid          grid; /* NULL on the coarse grids of PCMG */
  RDModel         model;
  PetscReal       earliest, latest; /* of the times that the model may see */
  RDLinearization linear;           /* of a general model, only the walls and the diffusions that depend on the position alone */

  RDGeneral              general;     /* NULL unless the model is */
  const RDLinearization *for_solvers; /* that of the general operator, or else `linear` */

  const struct RDScheme *scheme;
  RDFluxes               fluxes[3]; /* across each axis, if the scheme stores them */
  PetscReal             *entries;   /* of the assembled Jacobian, once there is one */
  RDHalo                 halo;
  RDWall                 wall[RD_SIDES];
  PetscBool              pins, passes; /* some wall does */
  PetscReal              wall_time;

  /* Room for one strip */
  PetscReal  *storage, *work;
  PetscReal **planar; /* rows of RD_STRIP_MAX: u, u', f and f' for each species, then the entries of the Jacobian */
};

/* A product of coordinates, numbered with x fastest */
typedef struct {
  PetscInt         count[3];
  const PetscReal *coordinate[3];
} RDLattice;

/* Walks over a lattice strip by strip: for (RDWalkStart(...); RDWalkNext(&walk);) */
typedef struct {
  RDStrip   strip;
  PetscInt  at[3];  /* the strip's first point */
  PetscInt  offset; /* the number of that point */
  RDLattice lattice;
  PetscInt  length;
  _Alignas(RD_CACHE_LINE) PetscReal fixed[3][RD_STRIP_MAX];
} RDWalk;

/* space.c. A space belongs to its DM, whose application context is the model. A DM that has none gets one of order 2 on first use. */
PetscErrorCode RDSpaceCreate(DM dm, PetscInt order, RDAdvection advection, RDSpace *created);
PetscErrorCode RDSpaceGet(DM dm, RDSpace *space);

/* walk.c */
RDLattice      RDSpaceLattice(RDSpace space);
void           RDWalkStart(RDSpace space, PetscReal t, RDLattice lattice, RDWalk *walk);
void           RDWalkStartAlong(RDSpace space, PetscReal t, RDLattice lattice, PetscInt axis, RDWalk *walk);
void           RDWalkStartRows(RDSpace space, PetscReal t, RDWalk *walk);
PetscBool      RDWalkNext(RDWalk *walk);
PetscErrorCode RDSpaceSample(RDSpace space, const RDField *field, PetscReal t, RDLattice lattice, PetscInt stride, PetscReal values[]);

/* diffusion.c */
PetscErrorCode RDSpaceSetUpDiffusion(RDSpace space);
PetscErrorCode RDSpaceSetUpGains(RDSpace space);

/* values.c */
void           RDFindFault(PetscInt species, RDLattice lattice, PetscInt stride, const PetscReal values[], PetscReal lowest, RDFault *fault);
PetscErrorCode RDShareFault(RDSpace space, double score, RDFault *fault);
PetscErrorCode RDReportFault(RDSpace space, PetscBool in_diffusion, RDFault *fault);

/* walls.c */
RDLattice      RDWallLattice(RDSpace space, PetscInt side);
PetscErrorCode RDSpaceSetUpWalls(RDSpace space);
PetscErrorCode RDSpaceUpdateWalls(RDSpace space, PetscReal t);
void           RDSpacePin(RDSpace space, PetscInt side, RDData data, const PetscInt at[3], PetscInt n, PetscReal u[]);
void           RDSpacePinAll(RDSpace space, RDData data, PetscReal u[]);
void RDSpaceScalePinned(RDSpace space, const PetscInt at[3], PetscInt n, PetscReal alpha, const PetscReal x[], PetscReal beta, const PetscReal y[],
                        PetscReal out[]);
void RDSpaceAddWallFluxes(RDSpace space, const PetscInt at[3], PetscInt n, RDData data, const PetscReal u[], PetscReal residual[]);

/* residual.c. Udot may be NULL for zero. */
PetscErrorCode RDSpaceResidual(RDSpace space, PetscReal t, Vec U, Vec Udot, PetscBool with_reaction, Vec R);
PetscErrorCode RDSpaceMonotoneResidual(RDSpace space, PetscReal t, Vec U, Vec R); /* -L u - f at order 2, whose diffusion makes no new extremes */
PetscErrorCode RDSpaceReaction(RDSpace space, PetscReal t, Vec U, Vec F);
PetscErrorCode RDSpaceTimeDerivative(RDSpace space, PetscReal t, Vec U, Vec Udot, Vec Uddot, Vec R, Vec Rdot);
PetscErrorCode RDSpaceStreamDerivative(RDSpace space, PetscReal t, const Vec state[3], RDStripFn *take, void *ctx); /* the same, to `take` */
PetscErrorCode RDSpaceApply(RDSpace space, PetscReal shift, const RDJacobian *jacobian, Vec X, Vec Y);              /* (shift M - L - df/du) x */
PetscErrorCode RDSpaceAddMass(RDSpace space, PetscReal factor, Vec X, Vec Y);

/* In RDSpaceApply() the measures of a nonlocal model are fixed, and here they change with x. `held` may be NULL. */
struct RDHeldRates;
PetscErrorCode RDSpaceApplyNonlocal(RDSpace space, PetscReal shift, const RDJacobian *jacobian, const struct RDHeldRates *held, Vec X, Vec Y);

/* strip.c */
void           RDSpaceLoadStrip(RDSpace space, const RDWalk *walk, RDData data, const PetscReal u[], PetscReal copy[], PetscReal *const planar[]);
PetscErrorCode RDSpaceStripJacobian(RDSpace space, const RDWalk *walk, const PetscReal u[], PetscReal *const entries[]);
PetscErrorCode RDSpaceStoreJacobian(RDSpace space, PetscReal t, Vec U, PetscReal entries[]);
PetscErrorCode RDSpaceStreamBlocks(RDSpace space, PetscReal t, Vec U, PetscBool with_reaction, const PetscReal stored[], RDBlockFn *take, void *ctx);
void           RDInterleave(PetscInt species, PetscInt n, PetscReal *const planar[], PetscReal interleaved[]);
void           RDSubtractRows(PetscInt species, PetscInt n, PetscReal *const planar[], PetscReal interleaved[]);
void           RDDeinterleave(PetscInt species, PetscInt n, const PetscReal interleaved[], PetscReal *const planar[]);

/* assemble.c */
PetscErrorCode RDSpaceCreateMatrix(DM dm, Mat *A);
PetscErrorCode RDSpaceAssemble(RDSpace finest, DM dm, PetscReal t, Vec U, PetscReal shift, PetscBool with_reaction, Mat A);

/* The work array has this many rows, each for a strip and a margin of points on either side */
#define RD_WORK_ROWS    14
#define RD_WORK_MARGIN  24
#define RD_WORK_RESULTS 10 /* two rows, for results that are handed on */
#define RD_WORK_ZEROS   12 /* the row that is never written */
#define RD_WORK_MASS    13

static inline PetscInt RDLongestStrip(RDSpace space)
{
  return space->mesh.dim ? RD_STRIP_MAX : 1;
}

static inline PetscReal *RDWorkRow(RDSpace space, PetscInt row)
{
  return space->work + (row * (RDLongestStrip(space) + 2 * RD_WORK_MARGIN) + RD_WORK_MARGIN) * space->mesh.species;
}

/* Where entry k of df/du starts for the walk's strip, among the entries stored for the box */
static inline size_t RDStoredEntry(RDSpace space, const RDWalk *walk, PetscInt k)
{
  return (size_t)walk->offset * space->model->num_entries + (size_t)k * walk->strip.n;
}

/* Of n points along x from `at`, those from `first` to before `end` lie on the wall, where point i has the number i + shift */
typedef struct {
  PetscInt first, end, shift;
} RDContact;

static inline RDContact RDWallContact(RDSpace space, PetscInt side, const PetscInt at[3], PetscInt n)
{
  const PetscInt axis = side / 2, ahead = space->wall[side].index - at[axis];

  if (!space->wall[side].size || ahead < 0 || ahead >= (axis ? 1 : n)) return (RDContact){0, 0, 0};
  return (RDContact){ahead, axis ? n : ahead + 1, RDFacePoint(&space->mesh, axis, at) - ahead};
}
