/*
  Every constant that steers the integrator, with its reason. The name in brackets is the test that fails without the rule, or the
  benchmark whose cost rises. "Tolerances" are units of the step's weighted norm, and "round-offs" units of RoundOffTolerance().
*/
#pragma once

/* ---- Newton's iteration: stage/policy.c ---- */

/* The most error, in tolerances, that an adaptive stage keeps. More disturbs the estimate. [TakesItsUsualStepsWhateverTheNewtonTolerances] */
#define ADAPTIVE_TARGET 0.04
/* A correction this far below the target ends the iteration. The target shrinks by at most this factor. [FollowsAStiffnessThatFades] */
#define NEGLIGIBLE_PART 1e-3
/* The most error, in tolerances, that an adaptive stage keeps where noise or a post-check stops it. DAEs at tight tolerances fail with less. */
#define ADAPTIVE_NOISE 0.3
/* No rate is taken to be better, since one lucky ratio of two corrections says little about the next. [MeasuresTheRateAgain] */
#define BEST_RATE 0.02
/* A remembered rate worsens by this factor in each step, so that a second iteration soon measures it again. */
#define RATE_AGING 1.3
/* The worst recent rate, which chooses the guess, fades by this factor with each better one. [benchmark] */
#define RATE_MEMORY 0.9
/* The iterations that one Jacobian is given. Beyond them a new Jacobian or a shorter step is cheaper, by 3% on the classic test problems. */
#define ITERATION_BUDGET 8
/* A correction has stalled if it exceeds this part of the smallest one before it. [MatchesThePaper] */
#define STALL_RATIO 0.8
/* A correction of so many round-offs cannot be improved on. [StepsOverAStiffTransientOrFails] */
#define ROUNDOFF_CORRECTION 8
/* The error, in round-offs, that a fixed step keeps. It has one sign, so it adds up faster than rounding. [LeavesNoDriftInManyFixedSteps] */
#define FIXED_TARGET 0.05
/* With fixed steps a correction below this part of u may be noise, and a larger one outdates the Jacobian. [SolvesNoisyFixedStages] */
#define FIXED_NOISE 1e-7
/* In a stiff transient the noise may be so many round-offs of h^2 u'', up to this part of the solution. [BearsTheNoiseOfAStiffTransient] */
#define TRANSIENT_ROUNDOFFS 100
#define TRANSIENT_NOISE     1e-4
/*
  A worse rate calls for tighter solves, and in fixed steps for a new Jacobian. A SNES type takes over from a far guess only at a better one.
  [TightensSolvesThatProveTooRough]
*/
#define POOR_RATE 0.4
/* How often a correction is halved where no shorter step can help: in fixed steps, and at a start. [HalvesAFixedCorrectionThatLeavesTheDomain] */
#define MAX_HALVINGS 60
/* A correction has missed the entries of the residual that it changed by less than this part. [NoticesAnEntryThatAnOldJacobianHolds] */
#define MISSED_CHANGE 0.1
/* The default of -snes_max_it. A fixed step far from its solution can need more than PETSc's 50. */
#define MAX_ITERATIONS 100

/* ---- Shifted solves by a KSP: linear/ ---- */

/* A matrix is kept while its shift is within this factor of the right one, so also from one stage to the other. [benchmark] */
#define SHIFT_WINDOW 1.3
/* The KSP's usual tolerance. Rough solves cost few more Newton iterations than exact ones. [benchmark] */
#define ROUGH_RTOL 1e-2
/* Its tolerance for a DAE, at a start and from a far guess. Products by differences allow no less. [TightensSolvesThatProveTooRough] */
#define TIGHT_RTOL 1e-7
/* The part of an error that a solve may leave to Newton's iteration. A preconditioner that leaves less needs no GMRES. [benchmark] */
#define SOLVE_ERROR 0.15
/* A preconditioner misses the errors that it shrinks by no more than this factor. [IsNotFooledByAWeakPreconditioner] */
#define MISSING_RATE 0.5
/* For those errors the KSP's tolerance is tightened by decades, down to this. Robertson's problem with Jacobi or SOR needs more than TIGHT_RTOL. */
#define TIGHTEST_RTOL 1e-12

/* ---- Differences: core/equation.c ---- */

/*
  Differences in time span this part of a step. Their error is then a thousandth of the scheme's, and their noise 300 round-offs.
  [HasItsOrderOnANonlinearForcedODE]
*/
#define INCREMENT_OF_STEP 0.02
/* In a stiff transient they shrink by up to this factor, so as to move u by no more than that part. [ResolvesAnInitialLayerHoweverThin] */
#define INCREMENT_SHORTEST 1e-4
/* Products with the mass matrix move v by this part of its size, which is exact if R is linear in v. [HasItsOrderWithAMassMatrix] */
#define MASS_INCREMENT 1e-4

/* ---- The start: start.c, consistent.c, start/ ---- */

/* A mass matrix counts as the identity if its product with a vector has no more than this relative error. */
#define IDENTITY_ERROR 1e-12
/*
  The shifts to try, times the step. A shift must dwarf the Jacobian of the differential part, yet not drown the algebraic one in round-off.
  [ResolvesAnInitialLayerHoweverThin]
*/
#define START_SHIFTS 1e5, 1e9, 1e2, 1e13, 1e17, 1e21, 1e25
/* A factor by which a change of u' dwarfs the other terms of an equation in any units. [StartsAlikeInAnyUnits] */
#define START_HUGE 1e60
/* Where R is not linear in u', a probe x changes u' by this part of the shift times x. [StartsAnEquationThatIsNonlinearInTheSlope] */
#define START_SMALL 1e-12
/*
  The magnitudes to try for a guess that is singular or not finite, and the part by which its entries are moved to make it generic.
  [StartsFromASingularGuess]
*/
#define START_MAGNITUDES   1, 1e-1, 1e1, 1e-2, 1e2, 1e-5, 1e5, 1e-10, 1e10, 1e-15, 1e15, 1e-21, 1e21
#define START_PERTURBATION 0.05
/* A correction that leaves no more than this part of itself needs no line search. An exponential leaves 1/e. [StartsFromAPoorGuess] */
#define START_GOOD_RATE 0.3
/* A line search has failed if it gains less than this part, which is above the error of a tight solve. [NamesWhyAStartFails] */
#define START_LEAST_GAIN 1e-6
/* It may then still take a few whole corrections that leave up to this many times themselves. One multigrid cycle on a dead zone needs that. */
#define START_WORST_RATE 2
/* The iterations of a start that keeps gaining. The edge of a dead zone may advance by one grid point in each. [KeepsAStartInsideTheDomain] */
#define START_MAX_ITERATIONS 10000
/* A correction is stretched to at most this part of the solution, so as not to pass the nearest root. [StartsFromAPoorGuess] */
#define START_LONGEST_STRETCH 0.25
/* A correction below this part of an unknown, or of those that it depends on, needs no line search. [StartsFromZero] */
#define START_ROUNDOFF 1e-13
/*
  The projection onto the differential part shows an algebraic part if it changes a vector by this part, and an index above 1 if projecting again
  shrinks a field to this part.
*/
#define ALGEBRAIC_PART 1e-2

/* ---- Steps: step.c, protocol.c, discontinuity.c ---- */

/* The default of -ts_max_reject. A step can be too long by more than PETSc's 10 rejections mend. [ResolvesAnInitialLayerHoweverThin] */
#define MAX_REJECTIONS 40
/* A start that fails in its solves is tried for only so many shorter steps: each try can take hundreds of solves. [RetriesAStartForAShorterStep] */
#define MAX_START_RETRIES 3
/* No shorter step mends a start that misses the algebraic equations, so a DAE starts anew after so many rejections. [RestartsADAEThatIsStuck] */
#define REJECTIONS_TO_RESTART 4
/*
  A start is computed anew for a step that is shorter by this factor, since its differences must stay inside the step.
  [ForgetsAStepThatIsRejectedOrTakenBack]
*/
#define STALE_SHRINK 0.9
/* Carried derivatives are as accurate as their own step needed, and are renewed for one longer by this factor. [GoesOnAfterAShortStep] */
#define STALE_GROWTH 1e3
/* A step that ends this close to the end time, relative to its length, ends on it, since a sum of steps gathers round-off. [LeavesNoSliver] */
#define END_SLACK 1e-5
/* The shortest step, in round-offs of the time. Stages and differences must fit inside it. */
#define SHORTEST_STEP 16
/* A change of R between two steps is a jump if it exceeds what so many round-offs in t and u cause. [ContinuesAsIfNotStopped] */
#define JUMP_ROUNDOFFS 256
/* A jump in a single entry must also move the solution by this many tolerances in a step. [NoticesAJumpAloneAndAKinkAlone] */
#define JUMP_IN_TOLERANCES 1e-2
/* A change of dR/dt is a kink if it is this many times the error of its differences. [NoticesAJumpAloneAndAKinkAlone] */
#define KINK_RATIO 100

/* ---- Below the shortest step: crossing.c, forcing.c ---- */

/* A crossing goes on to a stop or an event within so many shortest steps, and so leaves no sliver. [StopsInsideATransient] */
#define LONGEST_CROSSING 4
/* A substep below this part of its crossing means a blow-up. Each decade costs some tens of substeps. [FailsAtABlowUp] */
#define SHORTEST_SUBSTEP 1e-40
/* So do this many tries at substeps, with no step of TRANSIENT_OVER shortest ones among them. [FailsAtABlowUp] */
#define MAX_SUBSTEPS   20000
#define TRANSIENT_OVER 100
/* A forcing may have a pole if it takes back this part of its change, as a sawtooth does not. [FailsAtAPoleOfTheForcing] */
#define TURNING_PART 0.1
/* One may lie ahead if it changes this many times as much in a later quarter of a crossing as in the first. [FailsAtAPoleOfTheForcing] */
#define POLE_STEEPENING 1.5
/* A start that moves u by so many tolerances, although the equation has hardly changed, has found another branch. [FailsAtAFold] */
#define OTHER_BRANCH 1e3

/* ---- Guesses and estimates: scheme.c, estimate.c ---- */

/* Two points serve one guess only if they are this many steps apart. Closer ones magnify noise. [GoesOnAfterAShortStep] */
#define NEAREST_NODE 0.04
/* The error filter costs a solve. While it leaves over WEAK_FILTER of the defect, its last gain stands in for OLDEST_GAIN steps. [benchmark] */
#define WEAK_FILTER 0.25
#define OLDEST_GAIN 5
/* Below so many shortest steps the interpolant is controlled only across a jump of the forcing. [CrossesASwitchOnTheState] */
#define SHORTEST_INTERPOLATED 1e4
/*
  A fixed step is safe to extrapolate from if its defect is below SMOOTH_RELATIVE of each entry, or SMOOTH_ABSOLUTE of the largest. Other guesses
  lead Robertson's problem to false roots. [ReusesJacobiansUnlessToldOtherwise]
*/
#define SMOOTH_RELATIVE 1e-3
#define SMOOTH_ABSOLUTE 1e-10
/* The round-off that a fixed step may leave, relative to the solution. [StepsOverAStiffTransientOrFails] */
#define LARGEST_ROUNDOFF 1e-5
/*
  The first step is at most FIRST_OF_SPAN of the interval. It keeps h u' below FIRST_CHANGE of u, and h^2 u''/2 below FIRST_CURVATURE tolerances.
  [ChoosesAFirstStepThatIsAccepted]
*/
#define FIRST_OF_SPAN   1e-3
#define FIRST_CHANGE    0.1
#define FIRST_CURVATURE 100

/* ---- The step size controller: predictive.c ---- */

/* With PETSc's safety factor a tenth of the steps of a method of high order are rejected. [benchmark] */
#define SAFETY 0.75
/* Errors below SMALLEST_TREND_ERROR say little about a trend, and a trend shortens a step by STEEPEST_TREND at most. [benchmark] */
#define SMALLEST_TREND_ERROR 0.02
#define STEEPEST_TREND       0.5
/* After a failed solve, steps stay below CEILING of the one that failed, which rises by powers of CEILING_RISE. [belousov-zhabotinsky at 1e-3] */
#define CEILING      0.6
#define CEILING_RISE 1.1
