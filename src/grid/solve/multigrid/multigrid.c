/* Fits the cycle to a shift and a state: its depth, its weights and its precision. */
#include "level.h"

/* Where Jacobi's iteration contracts this well, its sweeps alone solve a level; this well, two do; and this well, none is needed */
#define LAST_LEVEL_RADIUS 0.5
#define TWO_SWEEP_RADIUS  0.3
#define NO_SWEEP_RADIUS   0.002

/* See Sharpening(). Fourier analysis gives 1/4 for each halved axis, or 1/6 from a high order; a little less suits walls and rough diffusion. */
#define SHARPENING            0.22
#define SHARPENING_HIGH_ORDER 0.145

/* A level leaves out a reaction that is below this part of its diagonal. Smooth errors then shrink at worst as rough ones do. */
#define NEGLIGIBLE_REACTION 0.01

/*
  Single precision rounds the shift away beside a reaction or a diffusion that is more than these many times as fast,
  and has no room for species that differ by more than this factor.
*/
#define SINGLE_REACTION  1e5
#define SINGLE_DIFFUSION 1e7
#define SINGLE_SPREAD    1e20

/* A change of precision allocates, so the return to single waits for this many set-ups that allow it */
#define SAFE_SET_UPS 4

PetscErrorCode RDMultigridCreate(const RDLinearization *linear, PetscBool is_complex, PetscBool with_reaction, RDPrecision precision,
                                 RDMultigrid *created)
{
  RDMultigrid mg;

  PetscFunctionBegin;
  PetscCall(PetscNew(&mg));
  *created                   = mg;
  mg->linear                 = linear;
  mg->mesh                   = linear->mesh;
  mg->layout                 = &linear->mesh->layout;
  mg->species                = linear->mesh->species;
  mg->parts                  = is_complex ? 2 : 1;
  mg->precision              = precision;
  mg->num_entries            = with_reaction || linear->is_linked ? linear->num_entries : 0;
  mg->num_rows               = linear->is_linked ? RDCountRows(linear) : mg->num_entries;
  mg->set_ups_safe_in_single = SAFE_SET_UPS;
  mg->scale                  = 1;
  PetscCall(PetscObjectGetNewTag((PetscObject)mg->mesh->dm, &mg->tag));
  PetscCall(PetscMalloc4(mg->species + mg->num_rows, &mg->largest, mg->mesh->size / mg->layout->count[0], &mg->loaded, RD_STRIP_MAX * mg->species,
                         &mg->piece[0], RD_STRIP_MAX * mg->species, &mg->piece[1]));
  PetscCall(RDBlockPatternCreate(linear, mg->num_entries, &mg->pattern));
  PetscCall(RDLevelsCreate(mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDMultigridDestroy(RDMultigrid *mg)
{
  PetscFunctionBegin;
  if (!*mg) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDLevelsDestroy(*mg));
  PetscCall(RDBlockPatternDestroy(&(*mg)->pattern));
  PetscCall(PetscFree((*mg)->scratch));
  PetscCall(PetscFree((*mg)->messages));
  PetscCall(PetscFree4((*mg)->largest, (*mg)->loaded, (*mg)->piece[0], (*mg)->piece[1]));
  PetscCall(PetscFree(*mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDMultigridView(RDMultigrid mg, PetscViewer viewer)
{
  PetscFunctionBegin;
  if (!mg->kernels) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  the last shift used %s precision and these levels:\n", mg->kernels->name));
  for (const Level *level = mg->levels; level < mg->levels + mg->depth; level++)
    PetscCall(PetscViewerASCIIPrintf(viewer, "    %" PetscInt_FMT " x %" PetscInt_FMT " x %" PetscInt_FMT "%s\n", level->axis[0].points,
                                     level->axis[1].points, level->axis[2].points, level->gathers ? ", from here whole on every rank" : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const Kernels *SingleKernels(PETSC_UNUSED RDMultigrid mg)
{
#if defined(ITSFO_HAVE_AVX512)
  if (mg->precision != RD_PRECISION_NARROW && __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq")) return &RDWideKernels;
#endif
  return &RDSingleKernels;
}

static PetscErrorCode UseKernels(RDMultigrid mg, const Kernels *kernels)
{
  const PetscInt components = mg->parts * mg->species;
  const size_t   block      = (size_t)2 * LANES * mg->pattern.size + RD_STRIP_MAX;
  size_t         ring = 0, rows = 0, iterates = 0;

  PetscFunctionBegin;
  if (mg->kernels == kernels) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(mg->mesh->dm, "The multigrid cycle turns to %s precision\n", kernels->name));
  mg->kernels = kernels;
  for (Level *level = mg->levels; level < mg->levels + mg->num_levels; level++) {
    PetscCall(RDFieldCreate(level, mg->parts * mg->pattern.size, kernels->bytes, &level->factors));
    PetscCall(RDFieldCreate(level, components, kernels->bytes, &level->x));
    if (mg->linear->is_linked) PetscCall(RDFieldCreate(level, mg->species, kernels->bytes, &level->weights));
    if (mg->linear->is_linked) PetscCall(RDFieldCreate(level, mg->mesh->dim * mg->linear->components, kernels->bytes, &level->faces));
    if (level->is_stepwise) iterates = PetscMax(iterates, (level->axis[level->outer].size + (SWEEPS - 1) * IterateLead(level)) * SliceSize(level));
    ring = PetscMax(ring, RING_SLICES * SliceSize(level) + 2 * LANES);
    rows = PetscMax(rows, (size_t)level->pitch * components);
  }
  PetscCall(PetscFree(mg->scratch));
  PetscCall(RDAllocateAligned((block + rows + ring + iterates + 3 * LANES) * kernels->bytes, &mg->scratch, &mg->block));
  mg->row      = (char *)mg->block + block * kernels->bytes;
  mg->ring     = (char *)mg->row + (rows + LANES) * kernels->bytes;
  mg->iterates = (char *)mg->ring + ring * kernels->bytes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What diffusion adds to the diagonal of a species, at most: at the level's own order, or at order 2 */
static PetscReal Outflow(RDMultigrid mg, const Level *level, PetscInt s, PetscBool own_order)
{
  PetscReal sum = 0;

  for (PetscInt a = 0; a < 3; a++)
    if (level->axis[a].ghost) sum += 2 * (own_order ? level->axis[a].inner_stiffness : 1) * RDCoupling(mg, level, a, s);
  return sum;
}

/* The modulus of a diagonal with this outflow, without the reaction */
static PetscReal Diagonal(RDMultigrid mg, PetscInt s, PetscReal outflow)
{
  return PetscHypotReal(outflow + mg->linear->mass[s] * mg->shift[0], mg->linear->mass[s] * mg->shift[1]);
}

/* A bound on the spectral radius of Jacobi's iteration, without the reaction */
static PetscReal JacobiRadius(RDMultigrid mg, const Level *level)
{
  PetscReal radius = 0;

  if (mg->linear->is_linked) return RDLinkedRadius(mg, level);
  for (PetscInt s = 0; s < mg->species; s++) {
    const PetscReal outflow = Outflow(mg, level, s, PETSC_TRUE);

    if (outflow > 0) radius = PetscMax(radius, outflow / Diagonal(mg, s, outflow));
  }
  return radius;
}

static const PetscReal *SmoothingRoots(const Level *level)
{
  static const PetscReal second_order[SWEEPS] = {-0.95, -0.45, 0.6}, high_order[SWEEPS] = {-0.95, -0.25, 0.6},
                         high_order_line[SWEEPS] = {-0.9, -0.55, 0.05};
  PetscInt axes                                  = 0;

  for (PetscInt a = 0; a < 3; a++) axes += level->axis[a].ghost > 0;
  return !level->high_order ? second_order : axes > 1 ? high_order : high_order_line;
}

/*
  A sweep of weight 1/(1 - mu) removes the error for which Jacobi's iteration has the eigenvalue mu. The first iterate has removed mu = 0.
  The other roots, in units of the radius, make the error small on all of [-1, 1] on the last level. Above it they are those that
  gave the best cycle in a numerical search, and lie near Chebyshev's for the modes that the next level cannot hold.
*/
static void ChooseWeights(RDMultigrid mg, Level *level, PetscReal radius)
{
  static const PetscReal two[SWEEPS] = {-0.866, 0.866}, three[SWEEPS] = {-0.91, 0, 0.91}, disc[SWEEPS] = {0, 0, 0};
  static const PetscReal smoothing_disc[SWEEPS] = {-1, -0.5, 0};
  const PetscReal       *roots                  = radius > LAST_LEVEL_RADIUS ? SmoothingRoots(level) : radius > TWO_SWEEP_RADIUS ? three : two;

  /* Advection and cross-diffusion spread the eigenvalues over a disc, on which those roots would let some errors grow */
  if (mg->linear->is_linked && !RDLinksOnlyDiffuse(mg, level)) roots = radius > LAST_LEVEL_RADIUS ? smoothing_disc : disc;
  level->sweeps = radius > TWO_SWEEP_RADIUS ? SWEEPS : radius > NO_SWEEP_RADIUS ? 2 : 0;
  for (PetscInt q = 0; q < SWEEPS; q++) level->sweep[q] = (Sweep){.weight = 1 / (1 - radius * roots[q])};
}

/*
  Restriction from a level and linear interpolation to it blur a coarse correction, by a multiple of its second differences. The last sweep
  of the coarse level takes that back at no cost. So smooth errors, which are most of what a good guess has, vanish almost at once.
*/
static PetscReal Sharpening(const Level *fine)
{
  PetscReal sum = 0;

  for (const Axis *axis = fine->axis; axis < fine->axis + 3; axis++)
    if (axis->coarsening == AXIS_HALVED) sum += HasHighOrder(axis) ? SHARPENING_HIGH_ORDER : SHARPENING;
  return sum;
}

static void ChooseDepth(RDMultigrid mg)
{
  PetscReal radius;

  mg->depth = 0;
  do {
    Level *level = &mg->levels[mg->depth++];

    radius = JacobiRadius(mg, level);
    ChooseWeights(mg, level, radius);
    if (level > mg->levels && level->sweeps) level->sweep[level->sweeps - 1].sharpening = Sharpening(level - 1);
  } while (radius > LAST_LEVEL_RADIUS);
}

/* The part of the choice that needs no look at the state */
static PetscBool ShiftAllowsSingle(RDMultigrid mg)
{
  for (PetscInt s = 0; s < mg->species; s++) {
    if (IsAlgebraic(mg->linear, s)) return PETSC_FALSE;
    for (PetscInt side = 0; side < 2 * mg->mesh->dim; side++) {
      const PetscReal wall_factor = 1 + PetscAbsReal(RDLeak(mg->linear, s, side)) * mg->layout->spacing[side / 2];

      if (wall_factor * RDCoupling(mg, mg->levels, side / 2, s) > SINGLE_DIFFUSION) return PETSC_FALSE;
    }
  }
  return (PetscBool)(mg->precision != RD_PRECISION_DOUBLE);
}

/* A species that is zero everywhere may be about to take any size */
static PetscBool StateAllowsSingle(RDMultigrid mg)
{
  PetscReal smallest = PETSC_MAX_REAL, largest = 0, fastest = 0;

  for (PetscInt s = 0; s < mg->species; s++) {
    smallest = PetscMin(smallest, mg->largest[s]);
    largest  = PetscMax(largest, mg->largest[s]);
  }
  if (mg->species > 1 && !(SINGLE_SPREAD * smallest > largest)) return PETSC_FALSE;
  if (mg->linear->is_linked) return RDLinksAllowSingle(mg, SINGLE_REACTION, SINGLE_DIFFUSION);
  for (PetscInt k = 0; k < mg->num_entries; k++) fastest = PetscMax(fastest, mg->largest[mg->species + k]);
  return (PetscBool)(fastest <= SINGLE_REACTION * mg->modulus);
}

/*
  An entry of df/du must be small beside the diagonal of its row, and also of its column: what this level solves of a species, the coarser
  ones never see. Each species counts in units of its own size. An algebraic one has no shift to keep a small omission small.
  The omission matters most for smooth errors, which a higher order does not change.
*/
static PetscBool MayOmitReaction(RDMultigrid mg, const Level *level)
{
  if (level->conductance.data || mg->linear->is_linked) return PETSC_FALSE;
  for (PetscInt s = 0; s < mg->species; s++) {
    PetscReal omitted = 0;

    for (PetscInt k = 0; k < mg->num_entries; k++) {
      const PetscInt t = mg->linear->entry_column[k];

      if (mg->linear->entry_row[k] != s) continue;
      if (IsAlgebraic(mg->linear, s) || IsAlgebraic(mg->linear, t) || (t != s && (mg->largest[s] == 0 || mg->largest[t] == 0))) return PETSC_FALSE;
      omitted += mg->largest[mg->species + k] * (t == s ? 1 : mg->largest[t] / mg->largest[s]) /
                 PetscMin(Diagonal(mg, s, Outflow(mg, level, s, PETSC_FALSE)), Diagonal(mg, t, Outflow(mg, level, t, PETSC_FALSE)));
      if (!(omitted <= NEGLIGIBLE_REACTION * mg->modulus)) return PETSC_FALSE;
    }
  }
  return PETSC_TRUE;
}

/* A single species with no reaction has nothing to tell */
static PetscErrorCode LoadBlocks(RDMultigrid mg, RDBlockSourceFn *blocks, void *source)
{
  PetscFunctionBegin;
  if (mg->num_rows || mg->species > 1) PetscCall(blocks(source, mg->kernels->load_blocks, mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Loads df/du in the precision that is likely to suit, and again if it does not */
static PetscErrorCode Linearize(RDMultigrid mg, RDBlockSourceFn *blocks, void *source)
{
  PetscBool single = ShiftAllowsSingle(mg);

  PetscFunctionBegin;
  PetscCall(UseKernels(mg, single && mg->set_ups_safe_in_single >= SAFE_SET_UPS ? SingleKernels(mg) : &RDDoubleKernels));
  PetscCall(PetscArrayzero(mg->largest, mg->species + mg->num_rows));
  PetscCall(LoadBlocks(mg, blocks, source));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, mg->largest, (PetscMPIInt)(mg->species + mg->num_rows), MPIU_REAL, MPI_MAX, mg->mesh->comm));
  ChooseDepth(mg);
  for (Level *level = mg->levels; level < mg->levels + mg->depth; level++) level->omits_reaction = MayOmitReaction(mg, level);
  single                     = (PetscBool)(single && StateAllowsSingle(mg));
  mg->set_ups_safe_in_single = single ? PetscMin(mg->set_ups_safe_in_single + 1, SAFE_SET_UPS) : 0;
  if (single || mg->kernels == &RDDoubleKernels) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(UseKernels(mg, &RDDoubleKernels));
  PetscCall(LoadBlocks(mg, blocks, source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscLogDouble RDMultigridPoints(RDMultigrid mg)
{
  PetscLogDouble points = 0;

  for (const Level *level = mg->levels; level < mg->levels + mg->depth; level++)
    points += (PetscLogDouble)level->axis[0].count * (PetscLogDouble)level->axis[1].count * (PetscLogDouble)level->axis[2].count;
  return points;
}

PetscErrorCode RDMultigridSetUp(RDMultigrid mg, PetscReal shift_re, PetscReal shift_im, RDBlockSourceFn *blocks, void *source)
{
  PetscErrorCode outcome;
  unsigned       mode;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(RD_MGSetUp, 0, 0, 0, 0));
  mg->modulus = PetscHypotReal(shift_re, shift_im);
  PetscCheck(shift_re > 0 && mg->modulus <= PETSC_MAX_REAL, mg->mesh->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The multigrid cycle needs a finite shift with a positive real part, not %g + %g i", (double)shift_re, (double)shift_im);
  mg->shift[0] = shift_re / mg->modulus;
  mg->shift[1] = shift_im / mg->modulus;
  PetscCall(Linearize(mg, blocks, source));
  mode    = RDFlushDenormals();
  outcome = mg->kernels->factor(mg);
  RDRestoreDenormals(mode);
  PetscCall(outcome);
  PetscCall(PetscLogFlops(RDMultigridPoints(mg) * mg->pattern.size * (2.0 * mg->parts * mg->parts * mg->pattern.size / (3.0 * mg->species) + 6)));
  PetscCall(PetscLogEventEnd(RD_MGSetUp, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
