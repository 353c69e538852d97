/*
  The weights of the differences. Away from walls they are the central ones.

  Each derivative at a point is written as (H[i + 1] - H[i]) / w[i], with a numerical flux H on the faces, and on a wall the flux through it.
  So the sum of w u is conserved whatever H is. For the derivative of a polynomial F to be exact, H must be

    H[i] = F(0) + sum over j < i of w[j] F'(j).

  The weights w next to a wall make that sum equal to the central H further in; they are a quadrature of Gregory's kind. Each of w and H is
  the least change of its mirror image in the wall that is exact for polynomials.
*/
#include "differences.h"

typedef long double Exact;

/* What a row of weights on the faces takes, and what it gives */
typedef enum {
  SLOPES_TO_FLUX,     /* from u[i] - u[i - 1] to H, for F = u' */
  SLOPES_TO_GRADIENT, /* from the same to u' */
  VALUES_TO_FLUX,     /* from F to H */
  CHANGES_TO_FLUX     /* from F - F(0) to H - F(0), which is exact for one degree more */
} FaceMap;

/* The points with weights of their own. At order 8 two more than exactness needs halve the angle of the eigenvalues, from 27 to 15 degrees. */
static PetscInt CorrectedPoints(PetscInt order)
{
  return order < RD_MAX_WALL_ORDER ? order - 1 : RD_WALL_POINTS;
}

PetscInt RDFewestPoints(PetscInt order, PetscBool periodic)
{
  return !periodic ? 2 * CorrectedPoints(order) : order > 2 ? order + 1 : 1;
}

/* The weight of the pair k in the central second difference, or else in the first difference at a face */
static Exact Central(PetscBool second, PetscInt half, PetscInt k)
{
  const Exact distance = second ? k : 2 * k - 1;
  Exact       weight   = second ? 1 / (distance * distance) : 1 / distance;

  for (PetscInt j = 1; j <= half; j++) {
    const Exact other = second ? j : 2 * j - 1;

    if (j != k) weight *= other * other / (other * other - distance * distance);
  }
  return weight;
}

/* The central weight of the face `offset` away */
static Exact CentralFace(FaceMap map, PetscInt half, PetscInt offset)
{
  Exact sum = 0;

  for (PetscInt k = PetscAbsInt(offset) + 1; k <= half; k++)
    sum += map == SLOPES_TO_FLUX ? (k - PetscAbsInt(offset)) * Central(PETSC_TRUE, half, k) : Central(PETSC_FALSE, half, k);
  return sum;
}

/* The test polynomials are powers of the distance from the middle of the points next to a wall */
static Exact Power(PetscInt degree, Exact x)
{
  Exact power = degree < 0 ? 0 : 1;

  for (PetscInt k = 0; k < degree; k++) power *= x - RD_WALL_POINTS / 2.0L;
  return power;
}

/* Changes x as little as can be so that each row times x is its target, by Gram-Schmidt */
static void Fit(PetscInt conditions, PetscInt n, Exact rows[][RD_MAX_SPAN], Exact targets[], Exact x[])
{
  for (PetscInt c = 0; c < conditions; c++) {
    Exact square = 0, miss = targets[c];

    for (PetscInt j = 0; j < n; j++) {
      square += rows[c][j] * rows[c][j];
      miss -= rows[c][j] * x[j];
    }
    for (PetscInt j = 0; j < n; j++) x[j] += miss / square * rows[c][j];
    for (PetscInt later = c + 1; later < conditions; later++) {
      Exact share = 0;

      for (PetscInt j = 0; j < n; j++) share += rows[later][j] * rows[c][j] / square;
      for (PetscInt j = 0; j < n; j++) rows[later][j] -= share * rows[c][j];
      targets[later] -= share * targets[c];
    }
  }
}

static void FindQuadrature(PetscInt wall_order, Exact w[RD_WALL_POINTS])
{
  const PetscInt n = CorrectedPoints(wall_order), half = wall_order / 2;
  Exact          rows[RD_MAX_WALL_ORDER][RD_MAX_SPAN], targets[RD_MAX_WALL_ORDER];

  for (PetscInt j = 0; j < RD_WALL_POINTS; j++) w[j] = j ? 1 : 0.5L;
  for (PetscInt degree = 1; degree < wall_order; degree++) {
    targets[degree - 1] = -Power(degree, 0);
    for (PetscInt offset = 1 - half; offset < half; offset++)
      targets[degree - 1] += CentralFace(VALUES_TO_FLUX, half, offset) * Power(degree, n + offset - 0.5L);
    for (PetscInt j = 0; j < n; j++) rows[degree - 1][j] = degree * Power(degree - 1, j);
  }
  Fit(wall_order - 1, n, rows, targets, w);
}

/* The weights with which face i reads the faces from 1 on, as row[0] on; returns their number. The order rises with the room that there is. */
static PetscInt FaceRow(FaceMap map, PetscInt order, const Exact w[], PetscInt i, Exact row[RD_MAX_SPAN])
{
  const PetscInt wall_order = PetscMin(order, RD_MAX_WALL_ORDER), half = PetscMin(order / 2, PetscMax(i, wall_order / 2));
  const PetscInt n = PetscMax(CorrectedPoints(order), i + half - 1);
  Exact          rows[RD_MAX_WALL_ORDER][RD_MAX_SPAN], targets[RD_MAX_WALL_ORDER];

  for (PetscInt j = 0; j < RD_MAX_SPAN; j++) row[j] = 0;
  if (!i) return 0;
  for (PetscInt face = i + 1 - half; face < i + half; face++)
    row[face > 0 ? face - 1 : -face] += (face > 0 ? 1 : -1) * CentralFace(map, half, face - i);
  if (i >= (map == SLOPES_TO_GRADIENT ? half : CorrectedPoints(order))) return n;
  for (PetscInt k = 0; k < wall_order - 1; k++) {
    const PetscInt degree = k + (map == CHANGES_TO_FLUX);
    const Exact    base   = map == CHANGES_TO_FLUX ? Power(degree, 0) : 0;

    targets[k] = Power(degree, map == SLOPES_TO_GRADIENT ? i - 0.5L : 0) - base;
    for (PetscInt j = 0; j < i && map != SLOPES_TO_GRADIENT; j++) targets[k] += w[j] * degree * Power(degree - 1, j);
    for (PetscInt j = 0; j < n; j++)
      rows[k][j] = map >= VALUES_TO_FLUX ? Power(degree, j + 0.5L) - base : (Power(degree + 1, j + 1) - Power(degree + 1, j)) / (degree + 1);
  }
  Fit(wall_order - 1, n, rows, targets, row);
  return n;
}

/* A band whose outputs are those of a map on the faces, or if it goes to points, their differences */
static void SetUpBand(RDBandKind kind, FaceMap map, PetscInt order, const Exact w[], RDBand *band)
{
  *band = (RDBand){.kind = kind, .half = order / 2, .rows = CorrectedPoints(order)};
  for (PetscInt k = 1; k <= band->half; k++)
    band->inner[k - 1] = (PetscReal)(kind == RD_POINTS_TO_POINTS ? Central(PETSC_TRUE, band->half, k)
                                                                 : CentralFace(map, band->half, k - 1) - CentralFace(map, band->half, k));
  for (PetscInt i = 0; i < band->rows; i++) {
    Exact row[RD_MAX_SPAN], upper[RD_MAX_SPAN];

    band->width[i] = 1 + FaceRow(map, order, w, i, row);
    if (kind != RD_POINTS_TO_FACES) {
      band->width[i] = 1 + FaceRow(map, order, w, i + 1, upper);
      for (PetscInt j = 0; j < RD_MAX_SPAN; j++) row[j] = (upper[j] - row[j]) / w[i];
    }
    for (PetscInt j = 1; j < band->width[i]; j++) {
      band->wall[j][i]        = (PetscReal)(map >= VALUES_TO_FLUX ? row[j - 1] : row[j - 1] - row[j]);
      band->single_wall[j][i] = (float)band->wall[j][i];
    }
  }
}

void RDDifferencesSetUp(PetscInt order, RDDifferences *differences)
{
  Exact w[RD_WALL_POINTS];

  FindQuadrature(PetscMin(order, RD_MAX_WALL_ORDER), w);
  for (PetscInt j = 0; j < RD_WALL_POINTS; j++) differences->weights[j] = (PetscReal)w[j];
  SetUpBand(RD_POINTS_TO_FACES, SLOPES_TO_GRADIENT, order, w, &differences->gradient);
  SetUpBand(RD_FACES_TO_POINTS, VALUES_TO_FLUX, order, w, &differences->divergence);
  SetUpBand(RD_POINTS_TO_POINTS, SLOPES_TO_FLUX, order, w, &differences->second);
  SetUpBand(RD_POINTS_TO_FACES, SLOPES_TO_FLUX, order, w, &differences->flux);
}

/* Next to the centre of a sphere the divergence is divided by the square of the spacing, so it needs one degree more than at a wall */
void RDBandSetUpAtCentre(PetscInt order, RDBand *divergence)
{
  Exact w[RD_WALL_POINTS];

  FindQuadrature(PetscMin(order, RD_MAX_WALL_ORDER), w);
  SetUpBand(RD_FACES_TO_POINTS, CHANGES_TO_FLUX, order, w, divergence);
}

/*
  Makes the inner formulas of `second` and `flux` reach only `half` points, for a smoother. They become those of that order, plus the multiple
  of the highest difference that keeps the largest eigenvalue.
*/
void RDDifferencesShorten(PetscInt half, RDDifferences *differences)
{
  RDBand *second = &differences->second, *flux = &differences->flux;
  Exact   missing = RDStiffness(differences), binomial = 1, sum = 0;

  if (half >= second->half) return;
  second->half = flux->half = half;
  for (PetscInt k = 1; k <= half; k += 2) missing -= Central(PETSC_TRUE, half, k);
  for (PetscInt k = half; k >= 1; k--) {
    const Exact weight = Central(PETSC_TRUE, half, k) + (k % 2 ? 1 : -1) * binomial * ldexpl(missing, 2 - 2 * (int)half);

    sum += weight;
    second->inner[k - 1] = (PetscReal)weight;
    flux->inner[k - 1]   = (PetscReal)sum;
    binomial *= (Exact)(half + k) / (Exact)(half - k + 1);
  }
}

/* Output i as a plain weighted sum of the inputs in its span */
RDSpan RDBandWeights(const RDBand *band, RDLine line, PetscInt i, PetscReal weights[RD_MAX_SPAN])
{
  const RDSpan   span = RDBandSpan(band, line, i);
  const PetscInt last = span.count - 1, rest = span.row < 0 ? band->half : span.from_upper ? last : 0;
  PetscReal      sum = 0;

  for (PetscInt j = 1; j <= last && span.row >= 0; j++) {
    weights[span.from_upper ? last - j : j] = RDBandSign(band, span.from_upper) * band->wall[j][span.row];
    sum += weights[span.from_upper ? last - j : j];
  }
  for (PetscInt k = 1; k <= band->half && span.row < 0; k++) {
    weights[last - band->half + k] = band->inner[k - 1];
    weights[band->half - k]        = RDBandSign(band, PETSC_TRUE) * band->inner[k - 1];
    sum += 2 * band->inner[k - 1];
  }
  if (span.row >= 0 || band->kind == RD_POINTS_TO_POINTS) weights[rest] = -sum;
  return span;
}

/* The inputs that `count` outputs from `first` on read. The innermost row of a wall may reach further than the inner formula next to it. */
RDSpan RDBandCover(const RDBand *band, RDLine line, PetscInt first, PetscInt count)
{
  const PetscInt last = first + count - 1, farthest[] = {first, last, band->rows - 1, line.points + (band->kind == RD_POINTS_TO_FACES) - band->rows};
  PetscInt       start = PETSC_MAX_INT, end = PETSC_MIN_INT;

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(farthest); k++) {
    const RDSpan span = RDBandSpan(band, line, PetscClipInterval(farthest[k], first, last));

    start = PetscMin(start, span.first);
    end   = PetscMax(end, span.first + span.count);
  }
  return (RDSpan){start, end - start, -1, PETSC_FALSE};
}

/* The largest eigenvalue of the second differences, which is that of a sawtooth, over its value at order 2 */
PetscReal RDStiffness(const RDDifferences *differences)
{
  PetscReal sum = 0;

  for (PetscInt k = 1; k <= differences->second.half; k += 2) sum += differences->second.inner[k - 1];
  return sum;
}
