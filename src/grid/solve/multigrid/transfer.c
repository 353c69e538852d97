/* The weights of linear interpolation along one axis, of restriction, which is its transpose, and of the averages of coefficients. */
#include "level.h"

/*
  The shape along an axis of two or three points that a species keeps when the axis collapses: 1 inside, and on a wall what the
  boundary condition makes of that. Returns its Rayleigh quotient, the eigenvalue of -d^2/dx^2 that it stands for.
*/
PetscReal RDCollapsedMode(RDMultigrid mg, PetscInt a, PetscInt species, const Axis *fine, PetscReal mode[3])
{
  const PetscInt  last   = fine->points - 1;
  const PetscReal h      = fine->spacing;
  PetscReal       energy = 0, mass = 0;

  mode[0] = mode[1] = mode[2] = 1;
  if (mg->layout->periodic[a]) return 0;
  for (PetscInt upper = 0; upper < 2; upper++) {
    const PetscReal leak = RDLeak(mg->linear, species, 2 * a + upper);
    PetscReal      *end  = &mode[upper * last];

    *end = RDPins(mg->linear, species, 2 * a + upper) ? 0 : 1 / (1 + PetscMax(leak, 0) * h);
    energy += leak * *end * *end;
  }
  for (PetscInt i = 0; i < last; i++) {
    energy += PetscSqr(mode[i + 1] - mode[i]) / h;
    mass += (PetscSqr(mode[i]) + PetscSqr(mode[i + 1])) * h / 2;
  }
  return mass > 0 ? energy / mass : 1 / (h * h);
}

static PetscErrorCode Allocate(PetscInt first, PetscInt size, PetscInt taps, PetscInt tables, Transfer *transfer)
{
  PetscFunctionBegin;
  *transfer = (Transfer){.first = first, .size = size, .taps = taps, .table_stride = tables > 1 ? taps * size : 0, .scale = 1};
  PetscCall(PetscCalloc2(size, &transfer->from, tables * taps * size, &transfer->weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Keep(Transfer *transfer, PetscInt from)
{
  for (PetscInt i = 0; i < transfer->size; i++) {
    transfer->from[i]   = from + i;
    transfer->weight[i] = 1;
  }
}

/*
  The weight of a coarse point at a distance from it, both in units in which the coarse spacing is `cell`. It is rounded so that the two
  weights of a fine point sum to exactly 1: else a rough residual would leak into the smoothest mode, which is the most sensitive.
*/
static float Hat(PetscInt64 distance, PetscInt64 cell)
{
  const double unit = 1 << 23, rest = (double)PetscMax(cell - (distance < 0 ? -distance : distance), 0);

  return (float)(nearbyint(unit * rest / (double)cell) / unit);
}

/* The weight of a fine point in its own quadrature over that in the trapezoidal rule, so that restriction keeps the residual's integral */
static float CellRatio(RDMultigrid mg, PetscInt a, const Axis *fine, PetscInt index)
{
  const PetscInt point = RDFoldIndex(mg->layout->periodic[a], fine->points, index);

  if (!HasHighOrder(fine) || mg->layout->periodic[a]) return 1;
  return (float)(RDQuadratureWeight(mg->layout, a, point) * (point == 0 || point == fine->points - 1 ? 2 : 1));
}

/* With n fine cells and m coarse ones, fine point i lies at i m and coarse point i at i n */
static void Halve(RDMultigrid mg, PetscInt a, Axis *fine, const Axis *coarse)
{
  const PetscInt64 n = fine->points - !mg->layout->periodic[a], m = coarse->points - !mg->layout->periodic[a];
  Transfer        *up = &fine->interpolation, *down = fine->restriction;

  for (PetscInt i = 0; i < up->size; i++) {
    /* The coarse ghosts reach no further than GHOST fine points */
    const PetscInt64 place = (fine->first + PetscClipInterval(i - fine->ghost, -GHOST, fine->count + GHOST - 1)) * m,
                     left  = (place + GHOST * m * n) / n - GHOST * m;

    up->from[i] = (PetscInt)left - coarse->first + GHOST;
    for (PetscInt t = 0; t < 2; t++) up->weight[t * up->size + i] = Hat(place - (left + t) * n, n);
  }
  up->regular_first = fine->ghost + fine->first % 2;
  up->regular_end   = up->regular_first + (PetscInt)PetscMax(PetscMin(fine->count, n - fine->first) - fine->first % 2, 0) / 2 * 2;

  down[OF_RESIDUAL].scale = (PetscReal)m / (PetscReal)n;
  for (PetscInt i = 0; i < down->size; i++) {
    const PetscInt64 center = down->first + i - GHOST + coarse->first, first = 2 * center - 2;
    float            sum = 0;

    for (PetscInt kind = 0; kind < NUM_RESTRICTIONS; kind++) down[kind].from[i] = (PetscInt)first - fine->first + fine->ghost;
    for (PetscInt t = 0; t < TAPS; t++) sum += Hat((first + t) * m - center * n, n);
    for (PetscInt t = 0; t < TAPS; t++) {
      const float      ratio = CellRatio(mg, a, fine, (PetscInt)first + t);
      const PetscInt64 place = (first + t) * m, overlap = PetscMin(place, center * n) - PetscMax(place - m, (center - 1) * n);

      down[OF_RESIDUAL].weight[t * down->size + i] = Hat(place - center * n, n) * ratio;
      down[OF_POINTS].weight[t * down->size + i]   = Hat(place - center * n, n) * (mg->linear->is_linked ? ratio : 1) / sum;
      down[OF_FACES].weight[t * down->size + i]    = (float)PetscMax(overlap, 0) / (float)n;
    }
  }
}

static void Collapse(RDMultigrid mg, PetscInt a, Axis *fine)
{
  Transfer       *up = &fine->interpolation, *down = fine->restriction;
  const PetscReal cells    = (PetscReal)(fine->points - !mg->layout->periodic[a]);
  const PetscInt  points   = PetscMin(fine->points, 3);
  PetscReal       width[3] = {1, 1, 1}, mode[3];

  if (!mg->layout->periodic[a]) width[0] = width[fine->points - 1] = 0.5;
  for (PetscInt s = 0; s < mg->species; s++) {
    PetscReal mass = 0;

    RDCollapsedMode(mg, a, s, fine, mode);
    for (PetscInt i = 0; i < up->size; i++)
      up->weight[s * up->table_stride + i] = (float)mode[RDFoldIndex(mg->layout->periodic[a], fine->points, fine->first - GHOST + i)];
    for (PetscInt t = 0; t < points; t++) mass += width[t] * mode[t] * mode[t];
    for (PetscInt t = 0; t < points && down->size && mass > 0; t++)
      down[OF_RESIDUAL].weight[s * down[OF_RESIDUAL].table_stride + t] = (float)(width[t] * mode[t] / mass);
  }
  if (!down->size) return;
  for (PetscInt kind = 0; kind < NUM_RESTRICTIONS; kind++) down[kind].from[0] = GHOST;
  for (PetscInt t = 0; t < points; t++) {
    down[OF_POINTS].weight[t] = (float)(width[t] / cells);
    down[OF_FACES].weight[t]  = t || mg->layout->periodic[a] ? (float)(1 / cells) : 0;
  }
}

/* This rank restricts to the coarse points from `first` to before `end`, and interpolates to all its fine points and ghosts */
PetscErrorCode RDTransfersCreate(RDMultigrid mg, PetscInt a, Axis *fine, const Axis *coarse, PetscInt first, PetscInt end)
{
  const PetscInt tables = fine->coarsening == AXIS_COLLAPSED ? mg->species : 1;
  const PetscInt taps   = fine->coarsening == AXIS_KEPT ? 1 : fine->coarsening == AXIS_HALVED ? TAPS : fine->points;

  PetscFunctionBegin;
  for (PetscInt kind = 0; kind < NUM_RESTRICTIONS; kind++) {
    PetscCall(Allocate(first - coarse->first + coarse->ghost, end - first, taps, kind == OF_RESIDUAL ? tables : 1, &fine->restriction[kind]));
    if (fine->coarsening == AXIS_KEPT) Keep(&fine->restriction[kind], fine->ghost);
  }
  PetscCall(Allocate(0, fine->size, fine->coarsening == AXIS_HALVED ? 2 : 1, tables, &fine->interpolation));
  if (fine->coarsening == AXIS_KEPT) Keep(&fine->interpolation, fine->first - coarse->first);
  else if (fine->coarsening == AXIS_HALVED) Halve(mg, a, fine, coarse);
  else Collapse(mg, a, fine);
  PetscFunctionReturn(PETSC_SUCCESS);
}
