#include "curve.h"

/* A polynomial has this many coefficients, and a curve as many handles: its own, and those of its derivatives */
#define TERMS 4
/* The range over more pieces than this is that of the whole curve, so that bounds stay cheap on long tables */
#define MOST_PIECES_BOUNDED 256
/* A peak is hidden if it leaves the range of the two ends by so many times their difference, and by this part of the whole curve's range */
#define HIDDEN_EXCURSION 2
#define NEGLIGIBLE_PEAK  1e-3

/* From its knot to the next, the curve is the sum of c[k] (x - knot)^k */
typedef struct {
  double knot, c[TERMS];
} Piece;

/* The first piece is the constant before the table */
typedef struct {
  PetscInt  count;
  Piece    *pieces; /* NULL in a free slot */
  int       degree;
  PetscBool jumps;
  RDRange   range;
} Curve;

static Curve *curves;
static int    num_slots, num_curves;

static Curve *CurveOf(double handle)
{
  return &curves[(int)handle / TERMS - 1];
}

static const Piece *FindPiece(const Curve *curve, double x)
{
  PetscInt low = 0, high = curve->count;

  while (high - low > 1) *(x < curve->pieces[(low + high) / 2].knot ? &high : &low) = (low + high) / 2;
  return curve->pieces + low;
}

static PetscBool IsConstant(const Piece *piece)
{
  return (PetscBool)(piece->c[1] == 0 && piece->c[2] == 0 && piece->c[3] == 0);
}

static double Evaluate(const Piece *piece, int derivative, double x)
{
  const double *c = piece->c, d = IsConstant(piece) ? 0 : x - piece->knot;

  if (derivative == 0) return c[0] + d * (c[1] + d * (c[2] + d * c[3]));
  if (derivative == 1) return c[1] + d * (2 * c[2] + 3 * d * c[3]);
  return derivative == 2 ? 2 * c[2] + 6 * d * c[3] : 6 * c[3];
}

double RDCurveValue(double handle, double x)
{
  return isnan(x) ? x : Evaluate(FindPiece(CurveOf(handle), x), (int)handle % TERMS, x);
}

double RDCurvePiece(double handle, double x)
{
  return isnan(x) ? x : (double)(FindPiece(CurveOf(handle), x) - CurveOf(handle)->pieces);
}

double RDCurveDerivative(double handle)
{
  return (int)handle % TERMS < CurveOf(handle)->degree ? handle + 1 : 0;
}

PetscBool RDCurveJumps(double handle)
{
  return (PetscBool)(CurveOf(handle)->jumps || (int)handle % TERMS);
}

static void Include(RDRange *range, double value)
{
  *range = (RDRange){fmin(range->low, value), fmax(range->high, value)};
}

/* A cubic turns at the roots of c1 + 2 c2 d + 3 c3 d^2 */
static void IncludePiece(const Piece *piece, RDRange x, RDRange *range)
{
  const double *c = piece->c, q = -(c[2] + copysign(sqrt(c[2] * c[2] - 3 * c[3] * c[1]), c[2]));
  const double  turns[] = {piece->knot + q / (3 * c[3]), piece->knot + c[1] / q};

  Include(range, Evaluate(piece, 0, x.low));
  Include(range, Evaluate(piece, 0, x.high));
  for (int k = 0; k < 2; k++)
    if (x.low < turns[k] && turns[k] < x.high) Include(range, Evaluate(piece, 0, turns[k]));
}

static RDRange ExactRange(const Curve *curve, RDRange x)
{
  const Piece *last  = FindPiece(curve, x.high);
  RDRange      range = {NAN, NAN};

  for (const Piece *piece = FindPiece(curve, x.low); piece <= last; piece++)
    IncludePiece(piece, (RDRange){fmax(x.low, piece->knot), piece < last ? piece[1].knot : x.high}, &range);
  return range;
}

RDRange RDCurveRange(double handle, RDRange x)
{
  const Curve *curve = CurveOf(handle);

  if ((int)handle % TERMS) return (RDRange){-INFINITY, INFINITY};
  return FindPiece(curve, x.high) - FindPiece(curve, x.low) > MOST_PIECES_BOUNDED ? curve->range : ExactRange(curve, x);
}

PetscBool RDCurveHidesPeak(double handle, double a, double b)
{
  const Curve *curve = CurveOf(handle);
  const double at_a = RDCurveValue(handle, a), at_b = RDCurveValue(handle, b);
  const double margin = HIDDEN_EXCURSION * fabs(at_a - at_b) + NEGLIGIBLE_PEAK * (curve->range.high - curve->range.low);
  RDRange      range;

  if ((int)handle % TERMS || !(fabs(RDCurvePiece(handle, a) - RDCurvePiece(handle, b)) > 1)) return PETSC_FALSE;
  range = ExactRange(curve, (RDRange){fmin(a, b), fmax(a, b)});
  return (PetscBool)(range.high > fmax(at_a, at_b) + margin || range.low < fmin(at_a, at_b) - margin);
}

static double Width(const PetscReal points[], PetscInt i)
{
  return points[2 * i + 2] - points[2 * i];
}

static double Secant(const PetscReal points[], PetscInt i)
{
  return (points[2 * i + 3] - points[2 * i + 1]) / Width(points, i);
}

/* Row i of the spline's equations for its slopes: the entries below, on and above the diagonal, and the right-hand side */
static void SplineRow(PetscInt count, const PetscReal points[], PetscInt i, double row[4])
{
  const PetscBool is_first = (PetscBool)(i == 0), is_end = (PetscBool)(is_first || i == count - 1);
  const PetscInt  near = is_first ? 0 : i - 1, far = is_first ? 1 : is_end ? i - 2 : i;
  const double    h = Width(points, near), k = Width(points, far), p = Secant(points, near), q = Secant(points, far);

  /* The second derivative is continuous at the inner points, and the third too next to the ends. Three points give a parabola. */
  if (!is_end) row[0] = k, row[1] = 2 * (h + k), row[2] = h, row[3] = 3 * (k * p + h * q);
  else if (count == 3) row[0] = row[1] = row[2] = 1, row[3] = 2 * p;
  else row[0] = row[2] = h + k, row[1] = k, row[3] = ((3 * h + 2 * k) * k * p + h * h * q) / (h + k);
}

static PetscErrorCode FindSplineSlopes(PetscInt count, const PetscReal points[], double slopes[])
{
  double *upper, row[4];

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(count, &upper));
  for (PetscInt i = 0; i < count; i++) {
    SplineRow(count, points, i, row);
    if (i) row[1] -= row[0] * upper[i - 1], row[3] -= row[0] * slopes[i - 1];
    upper[i]  = row[2] / row[1];
    slopes[i] = row[3] / row[1];
  }
  for (PetscInt i = count - 2; i >= 0; i--) slopes[i] -= upper[i] * slopes[i + 1];
  PetscCall(PetscFree(upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Piece PieceAfter(int degree, const PetscReal points[], const double slopes[], PetscInt i)
{
  const double h = Width(points, i), secant = Secant(points, i), x = points[2 * i], y = points[2 * i + 1];

  if (degree < 3) return (Piece){x, {y, degree ? secant : 0}};
  return (Piece){x, {y, slopes[i], (3 * secant - 2 * slopes[i] - slopes[i + 1]) / h, (slopes[i] + slopes[i + 1] - 2 * secant) / h / h}};
}

/* Each knot ends a step in time, so none is put inside a constant stretch */
static void Append(Curve *curve, Piece piece)
{
  const Piece *last = &curve->pieces[curve->count - 1];

  if (!IsConstant(last) || !IsConstant(&piece) || last->c[0] != piece.c[0]) curve->pieces[curve->count++] = piece;
}

static PetscErrorCode TakeSlot(int *handle)
{
  int slot = 0;

  PetscFunctionBegin;
  while (slot < num_slots && curves[slot].pieces) slot++;
  if (slot == num_slots) PetscCall(PetscRealloc(sizeof(Curve) * (size_t)++num_slots, &curves));
  num_curves++;
  *handle = TERMS * (slot + 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDCurveCreate(RDInterpolation interpolation, PetscInt count, const PetscReal points[], int *handle)
{
  Curve   curve = {.count = 1, .degree = interpolation == RD_STEP ? 0 : interpolation == RD_CUBIC && count > 2 ? 3 : 1};
  double *slopes;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(count, &slopes));
  if (curve.degree == 3) PetscCall(FindSplineSlopes(count, points, slopes));
  PetscCall(PetscMalloc1(count + 1, &curve.pieces));
  curve.pieces[0] = (Piece){-INFINITY, {points[1]}};
  for (PetscInt i = 0; i + 1 < count; i++) {
    if (Width(points, i) > 0) Append(&curve, PieceAfter(curve.degree, points, slopes, i));
    if (Width(points, i) == 0 || !curve.degree) curve.jumps = PETSC_TRUE;
  }
  Append(&curve, (Piece){points[2 * count - 2], {points[2 * count - 1]}});
  PetscCall(PetscFree(slopes));
  curve.range = ExactRange(&curve, (RDRange){-INFINITY, INFINITY});
  PetscCall(TakeSlot(handle));
  *CurveOf(*handle) = curve;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDCurveDestroy(int *handle)
{
  PetscFunctionBegin;
  if (!*handle) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(CurveOf(*handle)->pieces));
  *handle = 0;
  if (--num_curves) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(curves));
  num_slots = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
