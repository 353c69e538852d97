/* Arithmetic on packs of neighboring points, in the precision `Real` that the including file defines. */
#pragma once

#include "level.h"
#include "vectorize.h"

/* Packs that are wider than the registers compile badly */
#if defined(__AVX512F__)
  #define PACK_BYTES 64
#else
  #define PACK_BYTES 32
#endif
#define PACK ((PetscInt)(PACK_BYTES / sizeof(Real)))

typedef Real  Pack __attribute__((vector_size(PACK_BYTES), aligned(sizeof(Real))));
typedef float FloatPack __attribute__((vector_size(PACK * sizeof(float)), aligned(sizeof(float))));

typedef struct {
  Pack re, im;
} Number;

/* What a kernel knows when it is compiled. The imaginary parts of a real cycle are never computed. */
typedef struct {
  PetscInt  dense; /* the species of a block, or 0 for all of any number, with the block pattern read at run time */
  PetscBool is_complex;
} Shape;

/* Calls an inline function whose first argument is a Shape */
#define CALL_WITH_PARTS(mg, species, function, ...)                                                                                                  \
  ((mg)->parts == 2 ? function((Shape){species, PETSC_TRUE}, __VA_ARGS__) : function((Shape){species, PETSC_FALSE}, __VA_ARGS__))
#define CALL_WITH_SHAPE(mg, species, ...)                                                                                                            \
  ((species) == 1   ? CALL_WITH_PARTS(mg, 1, __VA_ARGS__)                                                                                            \
   : (species) == 2 ? CALL_WITH_PARTS(mg, 2, __VA_ARGS__)                                                                                            \
   : (species) == 3 ? CALL_WITH_PARTS(mg, 3, __VA_ARGS__)                                                                                            \
                    : CALL_WITH_PARTS(mg, 0, __VA_ARGS__))

#define UNROLLED _Pragma("GCC unroll 3")

ALWAYS_INLINE Real *Row(const Field *field, PetscInt j, PetscInt k)
{
  return (Real *)field->data + RowOffset(field, j, k);
}

/* Of the blocks that begin with this species */
ALWAYS_INLINE Real *Factors(RDMultigrid mg, const Level *level, PetscInt j, PetscInt k, PetscInt species)
{
  if (!level->omits_reaction) return Row(&level->factors, j, k);
  return Row(&level->factors, level->axis[1].first_alike[j], level->axis[2].first_alike[k]) + species * mg->parts * level->pitch;
}

ALWAYS_INLINE Pack Load(const Real *at)
{
  return *(const Pack *)at;
}

ALWAYS_INLINE Pack LoadFloats(const float *at)
{
  return __builtin_convertvector(*(const FloatPack *)at, Pack);
}

/* The imaginary part lies `gap` numbers after the real one */
ALWAYS_INLINE Number LoadNumber(Shape shape, const Real *at, size_t gap)
{
  return (Number){Load(at), shape.is_complex ? Load(at + gap) : (Pack){0}};
}

ALWAYS_INLINE void StoreNumber(Shape shape, Real *at, size_t gap, Number a)
{
  *(Pack *)at = a.re;
  if (shape.is_complex) *(Pack *)(at + gap) = a.im;
}

ALWAYS_INLINE Number Multiply(Shape shape, Number a, Number b)
{
  if (!shape.is_complex) return (Number){a.re * b.re, a.im};
  return (Number){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

/* c - a b */
ALWAYS_INLINE Number SubtractProduct(Shape shape, Number c, Number a, Number b)
{
  if (!shape.is_complex) return (Number){c.re - a.re * b.re, c.im};
  return (Number){c.re - a.re * b.re + a.im * b.im, c.im - a.re * b.im - a.im * b.re};
}

/* The block pattern, as constants where it is dense */
ALWAYS_INLINE PetscInt NumSpecies(Shape shape, RDMultigrid mg)
{
  return shape.dense ? shape.dense : mg->species;
}

ALWAYS_INLINE PetscInt SpeciesOf(Shape shape, RDMultigrid mg, PetscInt row)
{
  return shape.dense ? row : mg->pattern.species[row];
}

ALWAYS_INLINE PetscInt RowStart(Shape shape, RDMultigrid mg, PetscInt row)
{
  return shape.dense ? row * shape.dense : mg->pattern.start[row];
}

ALWAYS_INLINE PetscInt Diagonal(Shape shape, RDMultigrid mg, PetscInt row)
{
  return shape.dense ? row * shape.dense + row : mg->pattern.diagonal[row];
}

ALWAYS_INLINE PetscInt Column(Shape shape, RDMultigrid mg, PetscInt entry)
{
  return shape.dense ? entry % shape.dense : mg->pattern.column[entry];
}

ALWAYS_INLINE PetscInt Entry(Shape shape, RDMultigrid mg, PetscInt row, PetscInt column)
{
  return shape.dense ? row * shape.dense + column : mg->pattern.entry[row * mg->species + column];
}

/* y = B^-1 y, by rows of the pattern. `factors` holds L, U and the inverses of the pivots, one entry every `pitch` numbers. */
ALWAYS_INLINE void SolveBlock(Shape shape, RDMultigrid mg, const Real *factors, size_t pitch, Number y[])
{
  const PetscInt n   = NumSpecies(shape, mg);
  const size_t   gap = RowStart(shape, mg, n) * pitch;

  UNROLLED for (PetscInt row = 1; row < n; row++)
  {
    Number sum = y[row];

    UNROLLED for (PetscInt e = RowStart(shape, mg, row), end = Diagonal(shape, mg, row); e < end; e++) sum =
        SubtractProduct(shape, sum, LoadNumber(shape, factors + e * pitch, gap), y[Column(shape, mg, e)]);
    y[row] = sum;
  }
  UNROLLED for (PetscInt row = n - 1; row >= 0; row--)
  {
    Number sum = y[row];

    UNROLLED for (PetscInt e = Diagonal(shape, mg, row) + 1, end = RowStart(shape, mg, row + 1); e < end; e++) sum =
        SubtractProduct(shape, sum, LoadNumber(shape, factors + e * pitch, gap), y[Column(shape, mg, e)]);
    y[row] = Multiply(shape, sum, LoadNumber(shape, factors + Diagonal(shape, mg, row) * pitch, gap));
  }
}
