/*
  A model discretized on one DMDA: this rank's box of points, the diffusion between them and the walls around them.

  The diffusion of a point is the sum over its faces of D (u_neighbor - u)/h^2. Beyond a wall the neighbor is the mirror image,
  which makes that sum the balance of the half cell under no flux; any other flux is added to it.
*/
#pragma once

#include "inspect.h"
#include "vectorize.h"

/* What stands in a field at Dirichlet points, and drives its flux through the walls */
typedef enum {
  RD_DATA_VALUE, /* g, for u */
  RD_DATA_RATE,  /* dg/dt, for u' */
  RD_DATA_ZERO,  /* for a perturbation of u */
  RD_NUM_DATA
} RDData;

/* The part of a side of the domain that this rank's box touches. Its arrays hold the species of each point side by side. */
typedef struct {
  PetscInt   size;              /* in points; zero if the side is periodic or another rank's */
  PetscBool  pins, passes;      /* some species has a Dirichlet condition here; a Neumann or Robin condition */
  PetscReal *data[RD_NUM_DATA]; /* at the space's wall_time */
  PetscReal *gain;              /* 2 D/(b h): the flux adds gain (g - a u) to u' */
} RDWall;

/* What a rank exchanges with the one across a side of its box, for up to two fields */
typedef struct {
  PetscMPIInt rank; /* MPI_PROC_NULL at a wall, and where the box is its own periodic neighbor */
  PetscInt    size; /* of one field's face, in numbers */
  PetscReal  *sent, *received;
} RDHalo;

typedef struct _n_RDSpace *RDSpace;
struct _n_RDSpace {
  DM         dm;
  RDGrid     grid; /* NULL on the coarse grids of PCMG */
  MPI_Comm   comm;
  RDModel    model;
  PetscInt   dim, species;
  RDLayout   layout;
  PetscInt   size;             /* of the box, in points */
  PetscReal *coordinate[3];    /* of the box's points */
  PetscReal  earliest, latest; /* of the times that the model may see */

  /* D/h^2 on the lower face of point (i, j, k) is conductance[axis][i stride[0] + j stride[1] + k stride[2] + species] */
  PetscReal *conductance[3];
  PetscInt   stride[3];           /* zeros if all diffusion is uniform; then the arrays are as long as a strip */
  PetscReal *weakest, *strongest; /* each species' D over the whole grid */

  RDWall      wall[RD_ALL_SIDES];
  PetscReal   wall_time;
  RDHalo      halo[RD_ALL_SIDES];
  PetscMPIInt tag[2]; /* of faces sent down and up an axis */

  /* Room for one strip */
  PetscReal  *storage, *work;
  PetscReal **planar; /* rows of RD_STRIP_MAX: u, u', f and f' for each species, then the entries of the Jacobian */
  PetscReal  *mass;   /* 1 for each differential unknown of a strip, 0 for each algebraic one */
};

static inline PetscBool RDDiffusionVaries(RDSpace space)
{
  return (PetscBool)(space->stride[0] != 0);
}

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

/* Takes two fields on n points along x from `at` */
typedef void RDStripFn(void *ctx, const PetscInt at[3], PetscInt n, const PetscReal first[], const PetscReal second[]);

extern PetscLogEvent RD_Residual, RD_Derivative, RD_Jacobian, RD_Apply, RD_MGSetUp, RD_MGCycle, RD_MGResidual, RD_MGCorrect, RD_MGHalo, RD_Conserve;

/* dmda.c */
PetscErrorCode RDCreateDMDA(MPI_Comm comm, RDModel model, DM *dm);

/* space.c. A space belongs to its DM, whose application context is the model, and is made on first use. */
PetscErrorCode RDSpaceGet(DM dm, RDSpace *space);
PetscErrorCode RDSpaceSample(RDSpace space, const RDField *field, PetscReal t, RDLattice lattice, PetscInt stride, PetscReal values[]);
RDLattice      RDSpaceLattice(RDSpace space);
PetscReal      RDSpaceWeight(RDSpace space, PetscInt axis, PetscInt i);
PetscReal      RDPosition(RDModel model, PetscInt axis, PetscInt points, PetscReal index);
void           RDWalkStart(RDSpace space, PetscReal t, RDLattice lattice, RDWalk *walk);
PetscBool      RDWalkNext(RDWalk *walk);
void           RDWalkStartRows(RDSpace space, PetscReal t, RDWalk *walk);

/* diffusion.c */
PetscErrorCode RDSpaceSetUpDiffusion(RDSpace space);

/* fault.c */
void           RDFindFault(PetscInt species, RDLattice lattice, PetscInt stride, const PetscReal values[], PetscReal lowest, RDFault *fault);
void           RDNoteFault(const RDStrip *strip, PetscInt i, PetscInt species, PetscReal value, PetscReal rate, RDFault *fault);
PetscErrorCode RDShareFault(RDSpace space, double score, RDFault *fault);
PetscErrorCode RDReportFault(RDSpace space, PetscBool in_diffusion, RDFault *fault);

/* walls.c */
RDLattice      RDWallLattice(RDSpace space, PetscInt side);
PetscErrorCode RDSpaceSetUpWalls(RDSpace space);
PetscErrorCode RDSpaceUpdateWalls(RDSpace space, PetscReal t);
void           RDSpacePin(RDSpace space, PetscInt side, RDData data, const PetscInt at[3], PetscInt n, PetscReal u[]);
void RDSpaceScalePinned(RDSpace space, const PetscInt at[3], PetscInt n, PetscReal alpha, const PetscReal x[], PetscReal beta, const PetscReal y[],
                        PetscReal out[]);
void RDSpacePinAll(RDSpace space, RDData data, PetscReal u[]);

/* residual.c. With M the identity less the algebraic species, L the diffusion and f the reaction: */
PetscErrorCode RDSpaceResidual(RDSpace space, PetscReal t, Vec U, Vec Udot, PetscBool with_reaction,
                               Vec R); /* M u' - L u - f; Udot may be NULL for zero */
PetscErrorCode RDSpaceReaction(RDSpace space, PetscReal t, Vec U, Vec F);
PetscErrorCode RDSpaceTimeDerivative(RDSpace space, PetscReal t, Vec U, Vec Udot, Vec Uddot, Vec R, Vec Rdot);
PetscErrorCode RDSpaceStreamDerivative(RDSpace space, PetscReal t, const Vec state[3], RDStripFn *take, void *ctx); /* the same, to `take` */
PetscErrorCode RDSpaceApply(RDSpace space, PetscReal shift, const PetscReal entries[], Vec X, Vec Y);               /* (shift M - L - df/du) x */

/* strip.c */
void           RDSpaceLoadStrip(RDSpace space, const RDWalk *walk, RDData data, const PetscReal u[], PetscReal copy[], PetscReal *const planar[]);
PetscErrorCode RDSpaceStripJacobian(RDSpace space, const RDWalk *walk, const PetscReal u[], PetscReal *const entries[]);
PetscErrorCode RDSpaceStoreJacobian(RDSpace space, PetscReal t, Vec U, PetscReal entries[]);
void           RDInterleave(PetscInt species, PetscInt n, PetscReal *const planar[], PetscReal interleaved[]);
void           RDSubtractRows(PetscInt species, PetscInt n, PetscReal *const planar[], PetscReal interleaved[]);
void           RDDeinterleave(PetscInt species, PetscInt n, const PetscReal interleaved[], PetscReal *const planar[]);

/* assemble.c */
PetscErrorCode RDSpaceCreateMatrix(DM dm, Mat *A);
PetscErrorCode RDSpaceAssemble(RDSpace finest, DM dm, PetscReal t, Vec U, PetscReal shift, PetscBool with_reaction, Mat A);

/* The work array has this many rows, each for a strip and a point on either side */
#define RD_WORK_ROWS    14
#define RD_WORK_RESULTS 10 /* two rows, for results that are handed on */
#define RD_WORK_ZEROS   12 /* the row that is never written */
#define RD_WORK_MASS    13

static inline PetscReal *RDWorkRow(RDSpace space, PetscInt row)
{
  return space->work + row * (RD_STRIP_MAX + 16) * space->species + 8 * space->species;
}

/* Where entry k of df/du starts for the walk's strip, among the entries stored for the box */
static inline size_t RDStoredEntry(RDSpace space, const RDWalk *walk, PetscInt k)
{
  return (size_t)walk->offset * space->model->num_entries + (size_t)k * walk->strip.n;
}

static inline PetscInt RDPointNumber(RDSpace space, const PetscInt at[3])
{
  return at[0] + space->layout.count[0] * (at[1] + space->layout.count[1] * at[2]);
}

static inline PetscBool RDPins(RDModel model, PetscInt species, PetscInt side)
{
  return (PetscBool)(model->species[species].boundary[side].type == RD_DIRICHLET);
}

/* a/b of a Robin condition, else zero: du/dn = -leak u + ... */
static inline PetscReal RDLeak(RDModel model, PetscInt species, PetscInt side)
{
  const RDBoundary *boundary = &model->species[species].boundary[side];

  return boundary->type == RD_ROBIN ? boundary->a / boundary->b : 0;
}

/* The number of a point within a face of the box across `axis` */
static inline PetscInt RDFacePoint(RDSpace space, PetscInt axis, const PetscInt at[3])
{
  const PetscInt fast = axis == 0 ? 1 : 0, slow = axis == 2 ? 1 : 2;

  return at[fast] + space->layout.count[fast] * at[slow];
}

/* Of n points along x from `at`, those from `first` to before `end` lie on the wall, where point i has the number i + shift */
typedef struct {
  PetscInt first, end, shift;
} RDContact;

static inline RDContact RDWallContact(RDSpace space, PetscInt side, const PetscInt at[3], PetscInt n)
{
  const PetscInt axis = side / 2, ahead = (side % 2 ? space->layout.count[axis] - 1 : 0) - at[axis];

  if (!space->wall[side].size || ahead < 0 || ahead >= (axis ? 1 : n)) return (RDContact){0, 0, 0};
  return (RDContact){ahead, axis ? n : ahead + 1, RDFacePoint(space, axis, at) - ahead};
}
