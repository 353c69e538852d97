/*
  The transform of one species to the eigenfunctions of the Laplacian.

  periodic   FFTW's real transform. A mode is a pair of numbers.
  no-flux    Cosines, by Makhoul's method: the same real transform on reordered points, and one more pass. FFTW's own cosine
             transforms have no vector code. The pair at (ky, kx) holds the cosines kx and n - kx.
  Dirichlet  The eigenvectors of the differences, from eigenbasis.c.
*/
#include "pde.h"

#if defined(HAVE_TRANSFORMS)
  #include <fftw3.h>

  #define PADDING 8 /* numbers beyond n in a row of modes: one pair is used, and the rest speed up the columns' transforms */

struct _n_Transform {
  const Grid *grid;
  Boundary    kind;
  PetscInt    width, length; /* numbers in a row of modes, and in all rows */
  fftw_plan   forward, backward;
  PetscReal  *twiddle[2]; /* the cosine and the sine of pi k / 2n */
  Eigenbasis  basis;
};

/* Of entry i along an axis of the modes */
static PetscReal Wavenumber(Transform transform, PetscInt axis, PetscInt i)
{
  const Model    *model = transform->grid->model;
  const PetscInt  n = transform->grid->n, k = axis ? i : i / 2;
  const PetscReal unit = PETSC_PI / (model->upper - model->lower);

  if (transform->kind == NOFLUX) return unit * (axis == 0 && i % 2 ? n - k : k);
  return 2 * unit * (2 * k > n ? k - n : k);
}

static PetscErrorCode SetUpFFTW(Transform transform)
{
  const int  n = (int)transform->grid->n, dim = (int)transform->grid->model->dim, shape[] = {n, n, n};
  const int  padded[] = {n, n, (n + PADDING) / 2}, *storage = padded + 3 - dim;
  PetscReal *trial[2];

  PetscFunctionBeginUser;
  PetscCall(ArraysCreate(2, transform->length, trial));
  transform->forward  = fftw_plan_many_dft_r2c(dim, shape, 1, trial[0], NULL, 1, 0, (fftw_complex *)trial[1], storage, 1, 0, FFTW_MEASURE);
  transform->backward = fftw_plan_many_dft_c2r(dim, shape, 1, (fftw_complex *)trial[1], storage, 1, 0, trial[0], NULL, 1, 0, FFTW_MEASURE);
  ArraysDestroy(trial);
  PetscCall(ArraysCreate(2, n, transform->twiddle));
  for (PetscInt k = 0; k < n; k++) {
    transform->twiddle[0][k] = PetscCosReal(PETSC_PI * k / (2 * n));
    transform->twiddle[1][k] = PetscSinReal(PETSC_PI * k / (2 * n));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The order is that of the differences at a Dirichlet wall. FFTW's planning does not count as work, since its plans can be kept. */
PetscErrorCode TransformCreate(const Grid *grid, PetscInt order, Work *work, Transform *transform)
{
  const Boundary kind  = grid->model->high;
  const PetscInt width = kind == DIRICHLET ? grid->n : grid->n + PADDING;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(transform));
  **transform = (struct _n_Transform){grid, kind, width, .length = grid->points / grid->n * width};
  if (kind == DIRICHLET) PetscCall(EigenbasisSetUp(&(*transform)->basis, grid, order));
  else {
    PetscCall(PetscTimeAdd(&work->seconds));
    PetscCall(SetUpFFTW(*transform));
    PetscCall(PetscTimeSubtract(&work->seconds));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TransformDestroy(Transform *transform)
{
  PetscFunctionBeginUser;
  if ((*transform)->kind != DIRICHLET) {
    fftw_destroy_plan((*transform)->forward);
    fftw_destroy_plan((*transform)->backward);
  }
  ArraysDestroy((*transform)->twiddle);
  EigenbasisTearDown(&(*transform)->basis);
  PetscCall(PetscFree(*transform));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt TransformLength(Transform transform)
{
  return transform->length;
}

/* The factor that makes the backward transform the inverse of the forward one */
PetscReal TransformScale(Transform transform)
{
  return transform->kind == DIRICHLET ? 1 : 1.0 / transform->grid->points;
}

/* Those of the central differences of an order, or for order 0 the exact ones. With a Dirichlet wall they are always those of the basis. */
void TransformLaplacian(Transform transform, PetscInt order, PetscReal eigenvalues[])
{
  const Grid    *grid  = transform->grid;
  const PetscInt width = transform->width;
  PetscReal      first[MAX_REACH + 1], second[MAX_REACH + 1];

  CentralWeights(order, first, second);
  eigenvalues[0] = 0;
  for (PetscInt axis = 0, known = 1; axis < grid->model->dim; known *= axis ? grid->n : width, axis++)
    for (PetscInt i = (axis ? grid->n : width) - 1; i >= 0; i--) {
      const PetscReal phase = Wavenumber(transform, axis, i) * grid->spacing;
      PetscReal       value = order ? second[0] : -phase * phase;

      for (PetscInt j = 1; j <= order / 2; j++) value += 2 * second[j] * PetscCosReal(j * phase);
      if (transform->kind == DIRICHLET) value = transform->basis.eigenvalues[i];
      for (PetscInt j = 0; j < known; j++) eigenvalues[i * known + j] = eigenvalues[j] + value / PetscSqr(grid->spacing);
    }
}

/* Copies a species to the order in which the transforms take its points, or back. For cosines the even ones rise, and then the odd ones fall. */
void TransformReorder(Transform transform, PetscBool back, const PetscReal from[], PetscReal to[])
{
  const PetscInt n = transform->grid->n;

  if (transform->kind != NOFLUX) {
    memcpy(to, from, transform->grid->points * sizeof *to);
    return;
  }
  for (PetscInt y = 0; y < n; y++) {
    const PetscInt natural = y * n, reordered = (y % 2 ? n - 1 - y / 2 : y / 2) * n;

    if (back)
      for (PetscInt i = 0; i < n / 2; i++) {
        to[natural + 2 * i]     = from[reordered + i];
        to[natural + 2 * i + 1] = from[reordered + n - 1 - i];
      }
    else
      for (PetscInt i = 0; i < n / 2; i++) {
        to[reordered + i]         = from[natural + 2 * i];
        to[reordered + n - 1 - i] = from[natural + 2 * i + 1];
      }
  }
}

/*
  With w = exp(-i pi / 2n), the Fourier modes V give the cosines Z by Z(ky) = w^kx (w^ky V(ky) + w^-ky V(n - ky)) / 2, and
  Z(n - ky) = i w^kx (w^ky V(ky) - w^-ky V(n - ky)) / 2. Row 0 is its own partner, and has no second equation.
*/
static void FourierToCosines(Transform transform, PetscReal modes[])
{
  const PetscInt   n = transform->grid->n;
  const PetscReal *c = transform->twiddle[0], *s = transform->twiddle[1];

  for (PetscInt y = 0; y <= n / 2; y++) {
    PetscReal      *p = modes + y * transform->width, *q = modes + (n - y) % n * transform->width;
    const PetscReal cy = c[y] / 2, sy = s[y] / 2;

  #pragma omp simd
    for (PetscInt k = 0; k <= n / 2; k++) {
      const PetscReal sum_re = p[2 * k] + q[2 * k], sum_im = p[2 * k + 1] + q[2 * k + 1], gap_re = p[2 * k] - q[2 * k],
                      gap_im = p[2 * k + 1] - q[2 * k + 1];
      const PetscReal a_re = cy * sum_re + sy * gap_im, a_im = cy * sum_im - sy * gap_re;
      const PetscReal b_re = sy * sum_re - cy * gap_im, b_im = sy * sum_im + cy * gap_re;

      q[2 * k]     = c[k] * b_re + s[k] * b_im;
      q[2 * k + 1] = c[k] * b_im - s[k] * b_re;
      p[2 * k]     = c[k] * a_re + s[k] * a_im;
      p[2 * k + 1] = c[k] * a_im - s[k] * a_re;
    }
  }
}

/* V(ky) = w^-kx w^-ky (Z(ky) - i Z(n - ky)) and V(n - ky) = w^-kx w^ky (Z(ky) + i Z(n - ky)), where Z(n) is 0 */
static void CosinesToFourier(Transform transform, PetscReal modes[])
{
  const PetscInt   n = transform->grid->n;
  const PetscReal *c = transform->twiddle[0], *s = transform->twiddle[1];

  for (PetscInt y = 0; y <= n / 2; y++) {
    PetscReal      *p = modes + y * transform->width, *q = modes + (n - y) % n * transform->width;
    const PetscReal cy = c[y], sy = s[y], partner = y ? 1 : 0;

  #pragma omp simd
    for (PetscInt k = 0; k <= n / 2; k++) {
      const PetscReal a_re = c[k] * p[2 * k] - s[k] * p[2 * k + 1], a_im = c[k] * p[2 * k + 1] + s[k] * p[2 * k];
      const PetscReal b_re = partner * (c[k] * q[2 * k] - s[k] * q[2 * k + 1]), b_im = partner * (c[k] * q[2 * k + 1] + s[k] * q[2 * k]);

      q[2 * k]     = cy * (a_re - b_im) + sy * (a_im + b_re);
      q[2 * k + 1] = cy * (a_im + b_re) - sy * (a_re - b_im);
      p[2 * k]     = cy * (a_re + b_im) - sy * (a_im - b_re);
      p[2 * k + 1] = cy * (a_im - b_re) + sy * (a_re + b_im);
    }
  }
}

void TransformForward(Transform transform, PetscReal values[], PetscReal modes[])
{
  if (transform->kind == DIRICHLET) EigenbasisChange(&transform->basis, PETSC_FALSE, values, modes);
  else fftw_execute_dft_r2c(transform->forward, values, (fftw_complex *)modes);
  if (transform->kind == NOFLUX) FourierToCosines(transform, modes);
}

/* Destroys the modes */
void TransformBackward(Transform transform, PetscReal modes[], PetscReal values[])
{
  if (transform->kind == NOFLUX) CosinesToFourier(transform, modes);
  if (transform->kind == DIRICHLET) EigenbasisChange(&transform->basis, PETSC_TRUE, modes, values);
  else fftw_execute_dft_c2r(transform->backward, (fftw_complex *)modes, values);
}

/* result -= the derivative of the modes along an axis of a periodic square, without the shortest waves, whose derivative is not real */
void TransformSubtractDerivative(Transform transform, PetscInt axis, const PetscReal modes[], PetscReal result[])
{
  const PetscInt  n      = transform->grid->n;
  const PetscReal growth = axis ? 0 : Wavenumber(transform, 1, 1);

  for (PetscInt y = 0; y < n; y++, modes += transform->width, result += transform->width) {
    const PetscReal base = axis && 2 * y != n ? Wavenumber(transform, 1, y) : 0;

  #pragma omp simd
    for (int k = 0; k < (int)n / 2; k++) {
      result[2 * k] += (base + k * growth) * modes[2 * k + 1];
      result[2 * k + 1] -= (base + k * growth) * modes[2 * k];
    }
  }
}
#endif
