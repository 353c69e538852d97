/* The search of -accuracy for an order, a grid and a tolerance. Its errors are relative to the sizes of the species. */
#pragma once

#include "trial.h"

/* The parts of the accuracy at which the errors in time and in space are aimed. Their sum is accepted up to that part. */
#define TIME_SHARE  0.35
#define SPACE_SHARE 0.45
#define ACCEPTED    0.95
/* Runs that differ by less than this are roughly right */
#define ROUGHLY 0.1

typedef struct {
  Run      *run;
  PetscInt  dim, species;
  PetscReal accuracy, affordable_points;
  PetscReal cells[3]; /* of the model's own grid */
  RunChoice choice;
  PetscReal scale; /* the cells of the next grid over those of the model's */

  PetscBool has_first_tolerance;

  RunSample      last;
  PetscReal      last_scale;
  PetscInt       count;                       /* of the grids in the sequence */
  PetscReal      spacing[3], *differences[2]; /* as in a RunSequence, for each species */
  RunSpaceError *errors;                      /* of each species on the last grid */
  PetscReal     *remembered;                  /* of each species: the largest earlier difference, scaled down to the last grid */
  PetscReal      steps_then;                  /* on the grid on which the error in time was measured, at the chosen tolerance */
  PetscInt       stalls;                      /* the latest grids in a row on which the differences did not fall */

  PetscReal   space_error, order; /* of the worst species on the last grid */
  PetscReal   time_error;         /* at the chosen tolerance; NaN until it is measured */
  const char *obstacle;           /* why the accuracy is out of reach */
} Search;

/* accuracy.c */
PetscReal      SearchSizeOf(PetscReal size, PetscReal largest_size);
PetscReal      SearchLargest(const Search *search, const PetscReal differences[]);
PetscErrorCode SearchTry(Search *search, const RunChoice *choice, PetscInt64 most_steps, RunSample *sample);

/* grids.c */
PetscReal      SearchFirstScale(const Search *search);
PetscReal      SearchPlaceGrid(const Search *search, PetscReal scale, RunChoice *choice);
PetscErrorCode SearchAddSample(Search *search, const RunSample *sample);
PetscBool      SearchChooseGrid(Search *search);

/* steps.c */
void           SearchSetTolerance(const Search *search, PetscReal rtol, RunChoice *choice);
PetscErrorCode SearchFindFirstTolerance(Search *search);
void           SearchReviewTolerance(Search *search);
PetscErrorCode SearchChooseTolerance(Search *search);
PetscErrorCode SearchCheckTolerance(Search *search, PetscBool *passes);

static inline PetscBool SearchHasReached(const Search *search)
{
  return (PetscBool)(!search->obstacle && search->space_error + search->time_error <= ACCEPTED * search->accuracy);
}
