/*
  The search for consistent values of R(t, u, u') = 0, whose mass matrix M may be singular. Only solves with s M - J at a large shift s are
  needed, since P = s (s M - J)^-1 M keeps the differential part of a vector and drops the algebraic one.
*/
#pragma once

#include "ts/consistent.h"
#include "sizes.h"

typedef struct {
  Equation     *equation;
  ShiftedSolver linear;
  Site          site;
  PetscReal     shift;
  PetscBool     is_linear;     /* R is linear in u' */
  PetscBool     is_restricted; /* the program has a domain, and the given u lies in it */
  PetscBool     was_refused;   /* the program has refused an iterate since this was cleared */

  Vec given;            /* u as it was given, which is only read */
  Vec origin, offset;   /* the derivative that is being corrected is their sum */
  Vec last, old_offset; /* u and its offset before a move */
  Vec third;            /* u''', if derivatives are wanted */
  Vec R, defect;        /* the residual, and the right side of a solve */
  Vec euler;            /* a correction: minus the backward Euler step, */
  Vec handed_over;      /* and the differential part of the new offset */
  Vec size, noise;      /* as in SizesShare() */
  Vec sensitivity;      /* as in SearchMeasureSensitivity() */
  Vec work[2];          /* of one function at a time; the second is that of search.c */
} Search;

static inline Vec SearchDerivative(const Search *search, PetscInt order)
{
  const Point *x = search->site.x;

  return order == 0 ? x->u : order == 1 ? x->v : order == 2 ? x->w : search->third;
}

typedef enum {
  INDEX_UNKNOWN, /* a solve has failed */
  INDEX_ZERO,
  INDEX_ONE,
  INDEX_HIGHER
} Index;

/* search.c */
PETSC_INTERN PetscErrorCode SearchLinearize(Search *);
PETSC_INTERN PetscErrorCode SearchSolve(Search *, Vec, Vec, PetscBool *);
PETSC_INTERN PetscErrorCode SearchTestLinearity(Search *, Vec);
PETSC_INTERN PetscErrorCode SearchMassMult(Search *, PetscReal, Vec, Vec);
PETSC_INTERN PetscErrorCode SearchProject(Search *, PetscReal, Vec, Vec, PetscBool *);
PETSC_INTERN PetscErrorCode SearchSizeTerms(Search *, PetscInt, PetscReal);
PETSC_INTERN PetscErrorCode SearchMeasureSensitivity(Search *, Vec, PetscBool *);

/* move.c */
typedef enum {
  SLOPE_KEPT,    /* u' stays as it is */
  SLOPE_OF_EULER /* u' is the shift times the offset */
} Slope;

PETSC_INTERN PetscErrorCode SearchAskDomain(Search *, PetscBool *);
PETSC_INTERN PetscErrorCode SearchAdmit(Search *, Slope, PetscBool *);
PETSC_INTERN PetscErrorCode SearchBeginMove(Search *);
PETSC_INTERN PetscErrorCode SearchMove(Search *, Slope, PetscReal, Vec, PetscBool *);

/* index.c, approach.c, refine.c, verify.c */
PETSC_INTERN PetscErrorCode SearchFindIndex(Search *, Index *);
PETSC_INTERN PetscErrorCode SearchApproach(Search *, StartOutcome *);
PETSC_INTERN PetscErrorCode SearchRefineState(Search *, StartOutcome *);
PETSC_INTERN PetscErrorCode SearchRefineDerivatives(Search *, PetscBool *);
PETSC_INTERN PetscErrorCode SearchVerify(Search *, StartOutcome *);

/* guess.c */
PETSC_INTERN PetscErrorCode SearchPerturbGuess(Search *, PetscInt, Vec, PetscBool *);
