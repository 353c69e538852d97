/*
  The rate u' by central differences of any even order, strip by strip, so that each pass over a strip finds it in the cache.
  Beyond a wall a stencil reads ghost values: periodic images, mirror images, or those of a polynomial at a Dirichlet wall.
*/
#include "pde.h"

#define STRIP      1024 /* points, about */
#define MAX_DEGREE 8

struct _n_Differences {
  const Grid *grid;
  PetscInt    reach, degree, strip_rows;
  PetscReal   first[MAX_REACH + 1], second[MAX_REACH + 1]; /* weights of the derivatives, by distance */
  PetscReal   ghost[MAX_REACH][MAX_REACH];                 /* [k][j]: the weight of point k from a Dirichlet wall in its ghost j */
  PetscReal  *lines;                                       /* the rows of a strip, with their ghosts */
  PetscReal  *ghost_rows;                                  /* [species][side][j][x] at Dirichlet walls */
  PetscInt   *image;                                       /* [MAX_REACH + i]: the point that stands for i, which may be beyond a wall */
};

/* On a unit spacing, u' = sum first[j] (u[j] - u[-j]) and u'' = second[0] u[0] + sum second[j] (u[j] + u[-j]) */
void CentralWeights(PetscInt order, PetscReal first[], PetscReal second[])
{
  const PetscInt reach = order / 2;
  PetscReal      ratio = -1;

  first[0] = second[0] = 0;
  for (PetscInt j = 1; j <= reach; j++) {
    ratio *= -(PetscReal)(reach + 1 - j) / (reach + j);
    first[j]  = ratio / j;
    second[j] = 2 * ratio / (j * j);
    second[0] -= 2 * second[j];
  }
}

/* The polynomial on the nodes 0 to degree that is 1 at node and 0 at the others */
static PetscReal Lagrange(PetscInt degree, PetscInt node, PetscReal x)
{
  PetscReal value = 1;

  for (PetscInt k = 0; k <= degree; k++)
    if (k != node) value *= (x - k) / (node - k);
  return value;
}

/* The wall is node 0 of the polynomial P, where u is 0. Ghost j lies at -j, and has the value P(-j) + P(j) - u(j). */
static void SetGhostWeights(Differences d)
{
  for (PetscInt k = 1; k <= MAX_REACH; k++)
    for (PetscInt j = 1; j < d->reach; j++)
      d->ghost[k - 1][j] = (k <= d->degree ? Lagrange(d->degree, k, -j) + Lagrange(d->degree, k, j) : 0) - (k == j);
}

PetscErrorCode DifferencesCreate(const Grid *grid, PetscInt order, Differences *differences)
{
  const PetscInt n = grid->n;
  Differences    d;

  PetscFunctionBeginUser;
  PetscCheck(order >= 2 && order <= 2 * MAX_REACH && order % 2 == 0, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "-order must be even, from 2 to %d",
             2 * MAX_REACH);
  PetscCall(PetscNew(differences));
  d  = *differences;
  *d = (struct _n_Differences){grid, .reach = order / 2, .degree = PetscMin(order, 5), .strip_rows = PetscMax(STRIP / n, 1)};
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-wall_degree", &d->degree, NULL));
  PetscCheck(d->degree >= 1 && d->degree <= MAX_DEGREE, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "-wall_degree must be from 1 to %d", MAX_DEGREE);
  CentralWeights(order, d->first, d->second);
  SetGhostWeights(d);
  PetscCall(ArraysCreate(1, d->strip_rows * (n + 2 * MAX_REACH), &d->lines));
  PetscCall(ArraysCreate(1, MAX_SPECIES * 2 * MAX_REACH * n, &d->ghost_rows));
  PetscCall(PetscMalloc1(n + 2 * MAX_REACH, &d->image));
  for (PetscInt i = -MAX_REACH; i < n + MAX_REACH; i++)
    d->image[MAX_REACH + i] = grid->model->low == PERIODIC ? (i + n) % n : i < 0 ? -1 - i : i >= n ? 2 * n - 1 - i : i;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DifferencesDestroy(Differences *differences)
{
  PetscFunctionBeginUser;
  ArraysDestroy(&(*differences)->lines);
  ArraysDestroy(&(*differences)->ghost_rows);
  PetscCall(PetscFree((*differences)->image));
  PetscCall(PetscFree(*differences));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscReal *GhostRow(Differences d, PetscInt species, PetscInt side, PetscInt j)
{
  return d->ghost_rows + ((species * 2 + side) * MAX_REACH + j) * d->grid->n;
}

/* Only a square has Dirichlet walls */
static void FillGhostRows(Differences d, PetscInt species, const PetscReal u[])
{
  const PetscInt n = d->grid->n;

  for (PetscInt side = 0; side < 2; side++) {
    if ((side ? d->grid->model->high : d->grid->model->low) != DIRICHLET) continue;
    for (PetscInt j = 1; j < d->reach; j++) {
      Sum sum = {.result = GhostRow(d, species, side, j)};

      for (PetscInt k = 0; k < MAX_REACH; k++) SumAdd(&sum, d->ghost[k][j], u + (side ? n - 1 - k : k) * n);
      SumEvaluate(&sum, 0, n);
    }
  }
}

/* edge is the point next to a wall, across is that next to the opposite wall, and outward is 1 or -1 */
static inline __attribute__((always_inline)) void FillGhosts(Differences d, Boundary                    boundary, const PetscReal *restrict edge,
                                                             const PetscReal *restrict across, PetscInt outward, PetscReal *restrict copy)
{
  PetscReal values[MAX_REACH] = {0};

  if (boundary == PERIODIC)
    for (PetscInt j = 0; j < MAX_REACH; j++) values[j] = across[outward * j];
  else if (boundary == NOFLUX)
    for (PetscInt j = 0; j < MAX_REACH; j++) values[j] = edge[-outward * j];
  else
    for (PetscInt k = 0; k < MAX_REACH; k++) {
#pragma omp simd
      for (PetscInt j = 0; j < MAX_REACH; j++) values[j] += d->ghost[k][j] * edge[-outward * k];
    }
  for (PetscInt j = 0; j < MAX_REACH; j++) copy[outward * (j + 1)] = values[j];
}

static inline PetscReal *Line(Differences d, PetscInt index)
{
  return d->lines + index * (d->grid->n + 2 * MAX_REACH) + MAX_REACH;
}

static void FillLines(Differences d, PetscInt rows, const PetscReal *row)
{
  const PetscInt n = d->grid->n;

  for (PetscInt index = 0; index < rows; index++, row += n) {
    PetscReal *line = Line(d, index);

    memcpy(line, row, n * sizeof *row);
    FillGhosts(d, d->grid->model->low, row, row + n - 1, -1, line);
    FillGhosts(d, d->grid->model->high, row + n - 1, row, 1, line + n - 1);
  }
}

/* The second derivative along one axis of unit spacing, by columns */
void DifferencesMatrix(Differences d, PetscReal matrix[])
{
  const PetscInt   n    = d->grid->n;
  const PetscReal *line = Line(d, 0);

  for (PetscInt k = 0; k < n; k++, matrix += n) {
    for (PetscInt i = 0; i < n; i++) matrix[i] = i == k;
    FillLines(d, 1, matrix);
    for (PetscInt i = 0; i < n; i++) {
      matrix[i] *= d->second[0];
      for (PetscInt j = 1; j <= d->reach; j++) matrix[i] += d->second[j] * (line[i - j] + line[i + j]);
    }
  }
}

/* Row y of a plane of a species, where y may be beyond a wall */
static inline const PetscReal *Row(Differences d, PetscInt species, const PetscReal plane[], PetscInt y)
{
  const PetscInt n = d->grid->n;

  if (y < 0 && d->grid->model->low == DIRICHLET) return GhostRow(d, species, 0, -1 - y);
  if (y >= n && d->grid->model->high == DIRICHLET) return GhostRow(d, species, 1, y - n);
  return plane + d->image[MAX_REACH + y] * n;
}

/* Adds the transport of a species u to f, in the rows that Line() holds. reach, dim and flows are constants where this is inlined. */
static inline __attribute__((always_inline)) void Transport(Differences d, PetscInt reach, PetscInt dim, PetscBool flows, PetscInt species,
                                                            PetscInt first_row, PetscInt rows, const PetscReal u[], PetscReal f[])
{
  const Grid    *grid = d->grid;
  const PetscInt n    = grid->n;
  PetscReal      first[MAX_REACH + 1], second[MAX_REACH + 1];

  for (PetscInt j = 0; j <= reach; j++) {
    first[j]  = d->first[j] / grid->spacing;
    second[j] = d->second[j] * grid->model->diffusion[species] / PetscSqr(grid->spacing) * (j ? 1 : dim);
  }
  for (PetscInt row = first_row; row < first_row + rows; row++) {
    const PetscInt   y = dim == 3 ? row % n : row, z = dim == 3 ? row / n : 0;
    const PetscReal *line = Line(d, row - first_row), *south[MAX_REACH + 1], *north[MAX_REACH + 1], *below[MAX_REACH + 1], *above[MAX_REACH + 1];
    const PetscReal *vx = flows ? grid->velocity[0] + row * n : NULL, *vy = flows ? grid->velocity[1] + row * n : NULL;
    PetscReal       *rate = f + row * n;

#pragma GCC unroll 8
    for (PetscInt j = 1; j <= reach; j++) {
      south[j] = Row(d, species, u + z * n * n, y - j);
      north[j] = Row(d, species, u + z * n * n, y + j);
      below[j] = dim == 3 ? u + (d->image[MAX_REACH + z - j] * n + y) * n : NULL;
      above[j] = dim == 3 ? u + (d->image[MAX_REACH + z + j] * n + y) * n : NULL;
    }
#pragma omp simd
    for (PetscInt i = 0; i < n; i++) {
      PetscReal value = rate[i] + second[0] * line[i], ux = 0, uy = 0;

#pragma GCC unroll 8
      for (PetscInt j = 1; j <= reach; j++) {
        PetscReal ring = (line[i - j] + line[i + j]) + (south[j][i] + north[j][i]);

        if (dim == 3) ring += below[j][i] + above[j][i];
        value += second[j] * ring;
        ux += first[j] * (line[i + j] - line[i - j]);
        uy += first[j] * (north[j][i] - south[j][i]);
      }
      rate[i] = flows ? value - vx[i] * ux - vy[i] * uy : value;
    }
  }
}

static void AddTransport(Differences d, PetscInt species, PetscInt first_row, PetscInt rows, const PetscReal u[], PetscReal f[])
{
#define CASE(reach)                                                                                                                                  \
  case reach:                                                                                                                                        \
    if (d->grid->model->dim == 3) Transport(d, reach, 3, PETSC_FALSE, species, first_row, rows, u, f);                                               \
    else if (d->grid->model->velocity) Transport(d, reach, 2, PETSC_TRUE, species, first_row, rows, u, f);                                           \
    else Transport(d, reach, 2, PETSC_FALSE, species, first_row, rows, u, f);                                                                        \
    break

  FillLines(d, rows, u + first_row * d->grid->n);
  switch (d->reach) {
    CASE(1);
    CASE(2);
    CASE(3);
    CASE(4);
    CASE(5);
    CASE(6);
    CASE(7);
    CASE(8);
  }
}

/* f = u' at time t. The optional sum is formed in the same sweep; it may read f, and must not overwrite u. */
void DifferencesRate(Differences d, PetscReal t, const PetscReal u[], PetscReal f[], const Sum *then)
{
  const Grid    *grid  = d->grid;
  const Model   *model = grid->model;
  const PetscInt n = grid->n, all_rows = grid->points / n;

  for (PetscInt s = 0; s < model->species; s++) FillGhostRows(d, s, u + s * grid->points);
  for (PetscInt row = 0; row < all_rows; row += d->strip_rows) {
    const PetscInt rows = PetscMin(d->strip_rows, all_rows - row);

    GridReact(grid, t, row * n, rows * n, u, f);
    for (PetscInt s = 0; s < model->species; s++) {
      if (model->diffusion[s] > 0) AddTransport(d, s, row, rows, u + s * grid->points, f + s * grid->points);
      if (then) SumEvaluate(then, s * grid->points + row * n, rows * n);
    }
  }
}
