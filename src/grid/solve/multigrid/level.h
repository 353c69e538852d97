/*
  The grids of the multigrid cycle and the data on them.

  Each is a uniform grid on the whole domain. A rank holds its box with GHOST more points on every side, which repeat
  the points of other ranks, wrapped around a periodic axis or mirrored in a wall. So no kernel meets a boundary, and
  all the sweeps of a level run in one pass, after one exchange.

  An axis keeps the differences of the finest grid until it is coarsened, and then has order 2. A level with a higher order along any axis
  has more ghosts, and exchanges them before each sweep. So does every level of a linearization with links.
*/
#pragma once

#include "grid/events.h"
#include "multigrid.h"
#include "vectorize.h"

#define SWEEPS      3 /* after the coarse correction; each uses up one layer of ghosts */
#define GHOST       3
#define MOST_GHOSTS RD_MAX_SPAN
#define TAPS        4     /* the most fine points that reach a coarse one, along an axis */
#define PINNED      1e30f /* the wall factor of a Dirichlet point */
#define LANES       16    /* rows are padded to a multiple of this many numbers */

/* How an axis differs on the next coarser level */
typedef enum {
  AXIS_KEPT,
  AXIS_HALVED,   /* n cells become ceil(n/2); for odd n the points do not nest */
  AXIS_COLLAPSED /* two or three points become one, which stands for the smoothest mode along the axis */
} Coarsening;

/* Planes of points across an axis that go to or come from one rank */
typedef struct {
  PetscMPIInt rank;
  PetscInt    sent, received;
  PetscInt    send[2 * MOST_GHOSTS], receive[2 * MOST_GHOSTS];
} Peer;

/* Point i takes the sum over t of weight[table * table_stride + t * size + i] times point from[i] + t of the other level */
typedef struct {
  PetscInt  first, size, taps; /* it fills the points from `first` on, and i counts from there */
  PetscInt *from;
  float    *weight;
  PetscInt  table_stride;               /* zero, but on a collapsed axis the unknowns have a table for each species */
  PetscReal scale;                      /* of all weights */
  PetscInt  regular_first, regular_end; /* where interpolation to i and i + 1 starts at the same coarse point, one further for each pair */
} Transfer;

/* What is restricted: the residual, or a coefficient on the points or on the faces across the axis */
typedef enum {
  OF_RESIDUAL,
  OF_POINTS,
  OF_FACES,
  NUM_RESTRICTIONS
} Restriction;

/* Indices along an axis count from the first ghost */
typedef struct {
  PetscInt   points;                /* of the whole grid */
  PetscInt   first, count, ghost;   /* this rank's points; an axis with one point has no ghosts */
  PetscInt   size;                  /* count + 2 ghost */
  PetscReal  spacing;               /* the whole length if there is one point */
  PetscInt   ranks, place, *starts; /* the ranks along the axis, this one's place among them, and the first point of each */
  PetscInt   num_peers, num_copies;
  Peer      *peers;
  PetscInt   copy_from[2 * MOST_GHOSTS], copy_to[2 * MOST_GHOSTS]; /* the ghosts that repeat this rank's own points */
  float     *wall_factor;                                          /* [species][padded size]: multiplies the conductances in the diagonal */
  PetscInt  *first_alike;                                          /* the first point that has the same wall factors */
  Coarsening coarsening;
  Transfer   restriction[NUM_RESTRICTIONS], interpolation;

  const RDDifferences *differences;
  float    *stiffness, *inverse_weight; /* [padded size]: the diagonal of the smoother over that at order 2, and one over the quadrature's weight */
  float    *inverse_width;              /* likewise: the weight of the trapezoidal rule over that one */
  PetscReal inner_stiffness;            /* away from walls */
  PetscReal share;                      /* its coupling over that of the level's finest axis */
} Axis;

/* Rows along x. A point has several components, and the rows of those lie together. A ring holds only the latest few slices. */
typedef struct {
  void    *memory, *data;
  size_t   bytes;     /* of a number */
  size_t   stride[3]; /* between components, rows and planes, in numbers */
  PetscInt slices[3]; /* along y and z; the first is unused */
} Field;

/* A sweep gives (1 - weight) x + weight (z + B^-1 N x) - sharpening B^-1 L x, where L is the diffusion */
typedef struct {
  PetscReal weight, sharpening;
} Sweep;

typedef struct {
  Axis      axis[3];
  PetscInt  pitch;          /* the padded length of a row */
  PetscInt  outer;          /* the axis along which passes advance slice by slice */
  PetscInt  finest_axis;    /* of those with several points */
  PetscBool high_order;     /* along some axis */
  PetscBool is_stepwise;    /* each sweep is a pass of its own */
  PetscBool gathers;        /* this is the first level that every rank holds whole */
  PetscBool omits_reaction; /* it leaves df/du out. Then each species is a block of its own, and rows that are alike share their factors. */
  Field     conductance;    /* float [axis][species], on lower faces, relative to the species' strongest; no data if uniform */
  Field     factors;        /* [part][entry] of each point's block; df/du before it is factored */
  Field     x;              /* [part][species]: the right-hand side, then the first iterate, then the solution */
  Field     weights, faces; /* with links: [species], and [axis][component] on the lower faces */
  void     *coupling;       /* [axis][species]: RDCoupling() in the kernels' precision */
  PetscInt  sweeps;
  Sweep     sweep[SWEEPS];
} Level;

/*
  The pattern of the LU factors of a point's block, row by row in the order of elimination.
  Up to DENSE_SPECIES it is full and in the natural order, which the kernels know when they are compiled.
*/
#define DENSE_SPECIES 3
typedef struct {
  PetscInt  size;
  PetscInt *species;          /* of each row */
  PetscInt *start, *diagonal; /* entries of each row */
  PetscInt *column;           /* the row that belongs to each entry's column */
  PetscInt *entry;            /* [row][column], or -1 */
  PetscInt *source;           /* the entry of df/du in each entry, or -1 */
} BlockPattern;

/* The right-hand side that has been loaded */
typedef struct {
  RDStripSourceFn *fields;
  void            *source;
  PetscReal        mix[4];  /* divided by the modulus of the shift */
  PetscReal        largest; /* of its entries on this rank */
} Input;

typedef struct {
  PetscReal     scale;
  RDSolutionFn *take;
  void         *ctx;
} Output;

/* The passes, compiled once for each precision and width of vectors */
typedef struct {
  const char *name;
  size_t      bytes;
  RDBlockFn  *load_blocks;
  PetscErrorCode (*factor)(RDMultigrid mg);
  PetscReal (*load)(RDMultigrid mg, PetscReal scale, const PetscReal mix[4], const PetscInt at[3], PetscInt n, const PetscReal *const b[2]);
  PetscErrorCode (*begin_cycle)(RDMultigrid mg);
  PetscErrorCode (*end_cycle)(RDMultigrid mg, const Output *output);
} Kernels;

#define KERNELS(name)                                                                                                                                \
  {                                                                                                                                                  \
    name, sizeof(Real), LoadBlocks, Factor, LoadStrip, BeginCycle, EndCycle                                                                          \
  }

extern const Kernels RDSingleKernels, RDWideKernels, RDDoubleKernels;

struct _n_RDMultigrid {
  const RDLinearization *linear;
  const RDMesh          *mesh;
  const RDLayout        *layout;
  RDDifferences          own_order, second_order; /* of the finest grid, shortened, and of the others */

  PetscInt     species, parts; /* parts: 1 if real, 2 if complex */
  PetscInt     num_entries;    /* of df/du that the cycle includes */
  PetscInt     num_rows;       /* those, and the others that come with the blocks */
  BlockPattern pattern;
  PetscInt     num_levels, depth; /* the levels that exist, and those that this shift needs */
  Level       *levels;
  PetscMPIInt  tag;

  PetscReal      shift[2], modulus; /* the kernels see the system divided by the modulus */
  RDPrecision    precision;
  const Kernels *kernels;
  PetscInt       set_ups_safe_in_single; /* set-ups in a row for which single precision would have done */
  PetscReal      scale;                  /* a power of two that brings the right-hand side into the range of single precision */
  PetscReal     *largest;                /* the magnitude of each species, and then of each row that comes with the blocks */
  PetscInt      *loaded;                 /* the points of each row whose right-hand side is in place */
  Input          input;
  PetscReal     *piece[2]; /* of the solution, on its way out */

  void  *scratch, *block, *row, *ring; /* room for a pack of blocks, a row of an iterate, and the slices that a pass is working on */
  void  *iterates;                     /* and for those of the stepwise level that is being worked on */
  char  *messages;
  size_t message_bytes;
};

/* multigrid.c */
PetscLogDouble RDMultigridPoints(RDMultigrid mg);

/* linked.c: the choices of multigrid.c, for a linearization with links */
PetscReal RDLinkedRadius(RDMultigrid mg, const Level *level);
PetscBool RDLinksOnlyDiffuse(RDMultigrid mg, const Level *level);
PetscBool RDLinksAllowSingle(RDMultigrid mg, PetscReal reaction, PetscReal transport);

/* levels.c */
PetscErrorCode RDLevelsCreate(RDMultigrid mg);
PetscErrorCode RDLevelsDestroy(RDMultigrid mg);
PetscErrorCode RDFieldCreate(const Level *level, PetscInt components, size_t bytes, Field *field);
PetscInt       RDFoldIndex(PetscBool periodic, PetscInt points, PetscInt index);

/* solve.c */
unsigned RDFlushDenormals(void);
void     RDRestoreDenormals(unsigned mode);

/* halo.c */
PetscErrorCode RDFieldExchange(RDMultigrid mg, const Level *level, const Field *field, PetscInt components);
PetscErrorCode RDFieldGatherBegin(const Level *level, const Field *field);
PetscErrorCode RDFieldGatherEnd(RDMultigrid mg, const Level *level, const Field *field);

/* transfer.c */
PetscErrorCode RDTransfersCreate(RDMultigrid mg, PetscInt a, Axis *fine, const Axis *coarse, PetscInt first, PetscInt end);
PetscReal      RDCollapsedMode(RDMultigrid mg, PetscInt a, PetscInt species, const Axis *fine, PetscReal mode[3]);

/* coefficients.c */
PetscErrorCode RDLevelSetUpWallFactors(RDMultigrid mg, PetscInt index);
PetscErrorCode RDLevelSetUpConductance(RDMultigrid mg, Level *level);

/* pattern.c */
PetscErrorCode RDBlockPatternCreate(const RDLinearization *linear, PetscInt num_entries, BlockPattern *pattern);
PetscErrorCode RDBlockPatternDestroy(BlockPattern *pattern);

static inline PetscInt Padded(PetscInt n)
{
  return (n + LANES - 1) / LANES * LANES;
}

/* A species' strongest conductance along an axis, over the modulus of the shift */
static inline PetscReal RDCoupling(RDMultigrid mg, const Level *level, PetscInt a, PetscInt s)
{
  return a < mg->mesh->dim ? mg->linear->strongest[s] / PetscSqr(level->axis[a].spacing) / mg->modulus : 0;
}

static inline PetscBool IsAlgebraic(const RDLinearization *linear, PetscInt s)
{
  return (PetscBool)(linear->mass[s] == 0);
}

static inline PetscBool HasHighOrder(const Axis *axis)
{
  return (PetscBool)(axis->differences->second.half > 1);
}

/* The species that the smoother solves for together */
static inline PetscInt BlockSize(RDMultigrid mg, const Level *level)
{
  return level->omits_reaction ? 1 : mg->species;
}

/* The ghosts at each end of an axis that lie more than `reach` outside the box */
static inline PetscInt Margin(const Axis *axis, PetscInt reach)
{
  return axis->ghost ? axis->ghost - reach : 0;
}

ALWAYS_INLINE size_t RowOffset(const Field *field, PetscInt j, PetscInt k)
{
  if (j >= field->slices[1]) j %= field->slices[1];
  if (k >= field->slices[2]) k %= field->slices[2];
  return j * field->stride[1] + k * field->stride[2];
}

/* The numbers in one slice of a level's iterate */
static inline size_t SliceSize(const Level *level)
{
  return level->x.stride[level->outer];
}

/*
  The iterates of a stepwise level overlap: each begins this many slices before the one that it is computed from. A sweep so overwrites only what
  it has finished reading.
*/
static inline PetscInt IterateLead(const Level *level)
{
  return PetscMin(level->high_order ? RD_MAX_SPAN : 2, level->axis[level->outer].size);
}

/* Each sweep reads three slices of the last iterate, and interpolation two of the next level; restriction needs fewer */
#define RING_SLICES (3 * SWEEPS + 2)
