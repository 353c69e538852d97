/*
  The shifted solves of a general model. They take the cheapest of three rungs that a trial shows to suffice:
    1. one solve with the low-order linearization, by a multigrid cycle or, on a line where that converges slowly, by banded LU;
    2. GMRES on the true Jacobian, preconditioned by that solve;
    3. GMRES, preconditioned by a factorization of the assembled linearization.
*/
#pragma once

#include "banded.h"
#include "cycle.h"

typedef enum {
  RD_BY_CYCLE,
  RD_BY_BAND,
  RD_BY_FACTORS,
  RD_STAND_INS
} RDStandIn;

/* The system (shift M - J) x = b, and what stands in for its inverse */
typedef struct {
  RDSpace   space;
  PetscReal t;
  RDComplex shift;
  Vec       U; /* at which it is linearized; the caller's during a set-up, and afterwards a copy if GMRES needs one */
  RDStandIn stand_in;
  RDCycle   cycle;
  RDBanded  banded;

  Mat       Matrix;
  PC        factors;
  PetscReal factored_modulus;
  Vec       Spare; /* for their solves */
} RDSystem;

/* GMRES on the real and the imaginary part in one vector, with each species in its own unit */
typedef struct {
  RDSystem  *system;
  KSP        ksp;
  Vec        B, X, Product[2];
  const Vec *parts; /* hold the iterate during a solve */
  PetscReal *units;
} RDKrylov;

typedef struct {
  RDSystem    system;
  RDKrylov    krylov;
  RDPrecision precision;
  PetscBool   uses_gmres;
  PetscReal   rtol;                              /* of GMRES */
  PetscReal   tried_modulus, rate;               /* at the last trial: the shift, and the factor that a plain solve left of an error */
  PetscInt    since_trial;                       /* set-ups */
  PetscReal   renewals;                          /* the recent share of the set-ups that Newton's iteration has asked for again */
  PetscReal   too_hard;                          /* the modulus at which the second rung last failed; zero if it never has */
  PetscInt    trial_iterations, last_iterations; /* of GMRES */
  PetscBool   has_failed;                        /* GMRES, since the last trial */
  PetscInt64  solves[RD_STAND_INS][2];           /* plain, and by GMRES */
} RDLadder;

/* ladder.c */
PetscErrorCode RDLadderSetUp(RDLadder *ladder, RDSpace space, RDPrecision precision, PetscReal t, Vec U, RDComplex shift);
PetscErrorCode RDLadderSolve(RDLadder *ladder, const PetscReal mix[4], const Vec B[2], const Vec X[2]);
PetscErrorCode RDLadderDescribe(const RDLadder *ladder, RDSpace space, size_t size, char text[]);
PetscErrorCode RDLadderReset(RDLadder *ladder);

/* The mix that takes two right-hand sides as the real and the imaginary part */
extern const PetscReal RDUnmixed[4];

/* system.c. The product is Y = (shift M - J) X, and the solve is as a TSITSFOShiftSolveFn. */
PetscErrorCode RDSystemMultiply(RDSystem *system, const Vec X[2], const Vec Y[2]);
PetscErrorCode RDSystemSolve(RDSystem *system, const PetscReal mix[4], const Vec B[2], const Vec X[2]);
PetscErrorCode RDSystemFactor(RDSystem *system);
PetscErrorCode RDSystemReset(RDSystem *system);

/* krylov.c. On entry X is the system's own solution of the right-hand side. The iterations are negative if GMRES has not converged. */
PetscErrorCode RDKrylovSolve(RDKrylov *krylov, RDSystem *system, PetscReal rtol, PetscInt most, const Vec X[2], PetscInt *iterations);
PetscErrorCode RDKrylovReset(RDKrylov *krylov);
