/* The sequence of ever finer grids that -accuracy tries: what its last three say of the error, and which comes next. */
#include "convergence.h"
#include "search.h"

/* The cells of the first grid along the model's longest axis, and the factor between two grids, in one, two and three dimensions.
   The factors are no simple fractions, or successive grids would place a jump alike, and agree on the wrong answer. */
static const PetscReal first_cells[3] = {32, 20, 17}, growth[3] = {1.87, 1.47, 1.31};

/* A grid is finer than the last by at least this factor. An axis that is short in the model grows at least with this power of the longest. */
#define LEAST_GROWTH     1.15
#define SHORT_AXIS_POWER 0.5
#define FEWEST_POINTS    9
/* Grids that do not converge count as agreeing if they differ by no more than so many times the error in time, and this part of the accuracy */
#define STEP_NOISE 2
#define NEGLIGIBLE 1e-3
/* Where the model is rough, several grids in a row can agree by chance. So earlier differences are remembered, and fade at an order that is higher by this. */
#define FASTER_FADING 0.5
/* Its error still scatters by this factor */
#define ROUGH_MARGIN 1.4
/* The search does not give up on grids that fail to converge before they have twice the cells of the model's, and so many points */
#define PATIENT_POINTS 1e5
/* Then it does after so many such grids in a row */
#define STALLS 3
/* The observed order may yet rise, so the search gives up only if this power of the refinement that it needs exceeds the memory */
#define HOPEFUL_POWER 0.8
/* See RunJudgeSequence(). The accuracy is a promise, so the estimate errs on the safe side. */
#define TRUST 0.85

PetscReal SearchFirstScale(const Search *search)
{
  PetscReal longest = 1;

  for (PetscInt axis = 0; axis < search->dim; axis++) longest = PetscMax(longest, search->cells[axis]);
  return search->dim ? first_cells[search->dim - 1] / longest : 1;
}

/* Sets the points of the choice for a scale, unless they are too many; returns their number */
PetscReal SearchPlaceGrid(const Search *search, PetscReal scale, RunChoice *choice)
{
  const RDModel model     = search->run->model;
  PetscReal     points[3] = {1, 1, 1};

  for (PetscInt axis = 0; axis < PetscMin(search->dim, 3); axis++) {
    const PetscInt  walls  = !model->periodic[axis];
    const PetscReal fewest = PetscMax(RDGridFewestPoints(model, axis, choice->order), FEWEST_POINTS) - walls;

    points[axis] = walls + ceil(PetscMax(scale * search->cells[axis], fewest * pow(scale / SearchFirstScale(search), SHORT_AXIS_POWER)) - 1e-6);
    /* A new grid is finer along every axis */
    if (search->last.U && scale > search->last_scale) points[axis] = PetscMax(points[axis], walls + search->last.cells[axis] + 1);
    else if (search->last.U) points[axis] = walls + search->last.cells[axis];
  }
  for (PetscInt axis = 0; axis < 3 && points[0] * points[1] * points[2] < PETSC_MAX_INT; axis++) choice->points[axis] = (PetscInt)points[axis];
  return points[0] * points[1] * points[2];
}

static PetscReal CountPoints(const Search *search, PetscReal scale)
{
  RunChoice choice = search->choice;

  return SearchPlaceGrid(search, scale, &choice);
}

static void Judge(Search *search, PetscInt s, PetscReal least_refinement, PetscBool *converges)
{
  const RunSample     *last = &search->last;
  const PetscReal     *h = search->spacing, size = SearchSizeOf(last->sizes[s], last->largest_sizes[s]), difference = search->differences[0][s];
  const PetscReal      noise    = (STEP_NOISE * fmax(search->time_error, 0) + NEGLIGIBLE * search->accuracy) * size;
  const RunSequence    sequence = {{h[0], h[1], h[2]},
                                   {last->rough_order ? PetscMax(difference, search->remembered[s]) : difference, search->differences[1][s]},
                                   search->choice.order,
                                   last->rough_order,
                                   least_refinement};
  const RunConvergence own      = RunJudgeSequence(&sequence, TRUST);
  const PetscBool      holds    = (PetscBool)(last->is_resolved && (own.converges || last->rough_order || difference <= noise));
  const PetscReal      error    = !holds ? INFINITY : own.error > 0 ? (last->rough_order ? ROUGH_MARGIN : 1) * own.error / size : 0;

  search->errors[s] = (RunSpaceError){!holds              ? RUN_UNRESOLVED
                                      : last->rough_order ? RUN_ERRATIC
                                      : own.converges     ? RUN_ESTIMATED
                                                          : RUN_BELOW_STEPS,
                                      holds ? own.error : difference, 0};
  if (error < search->space_error) return;
  search->space_error = error;
  search->order       = own.order;
  *converges          = (PetscBool)(holds && (own.converges || last->rough_order));
}

/* Takes over the sample as the finest of the sequence. One that has failed, or missed a feature, ends the sequence. */
PetscErrorCode SearchAddSample(Search *search, const RunSample *sample)
{
  const PetscBool is_usable        = (PetscBool)(sample->state == RUN_FINISHED && !sample->misses_feature);
  const PetscReal least_refinement = RunLeastRefinement(sample, &search->last, search->dim);
  PetscBool       converges        = is_usable;

  PetscFunctionBegin;
  search->count      = is_usable ? search->count + 1 : 0;
  search->last_scale = search->scale;
  for (PetscInt s = 0; s < search->species; s++)
    search->remembered[s] = search->count > 2 ? fmax(search->remembered[s], search->differences[0][s]) *
                                                    pow(sample->spacing / search->spacing[0], sample->rough_order + FASTER_FADING)
                                              : 0;
  PetscCall(PetscArraycpy(search->differences[1], search->differences[0], search->species));
  if (search->count > 1) PetscCall(RunCompareSamples(sample, &search->last, search->species, search->differences[0]));
  PetscCall(PetscArraymove(search->spacing + 1, search->spacing, 2));
  search->spacing[0] = sample->spacing;
  PetscCall(RunSampleReset(&search->last));
  search->last        = *sample;
  search->space_error = search->dim && search->count < 3 ? INFINITY : 0;
  SearchReviewTolerance(search);
  PetscCall(PetscArrayzero(search->errors, search->species));
  for (PetscInt s = 0; s < search->species && search->dim && search->count >= 3; s++) Judge(search, s, least_refinement, &converges);
  search->stalls = converges ? 0 : search->stalls + 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves on to the next grid, or notes why there is none. Returns whether the run on it is expected to be the last. */
PetscBool SearchChooseGrid(Search *search)
{
  const PetscReal usual = search->dim ? growth[search->dim - 1] : 1;
  const PetscReal needed =
      search->stalls || isinf(search->space_error) ? INFINITY : pow(search->space_error / (SPACE_SHARE * search->accuracy), 1 / search->order);
  const PetscBool has_been_patient = (PetscBool)(search->scale >= 2 && CountPoints(search, search->scale) >= PATIENT_POINTS);
  const PetscBool is_last          = (PetscBool)(needed <= usual * LEAST_GROWTH && !isnan(search->time_error));
  const PetscReal factor           = PetscClipInterval(is_last ? needed : needed / usual, LEAST_GROWTH, usual * (is_last ? LEAST_GROWTH : 1));

  if (search->obstacle || SearchHasReached(search)) return PETSC_TRUE;
  if (!search->dim) return (PetscBool)(search->count > 0);
  if (has_been_patient && search->stalls >= STALLS)
    search->obstacle = search->last.misses_feature ? "a feature of the model is too thin for every grid that was tried"
                                                   : "finer grids do not converge, as at a singular corner or in chaos";
  else if (CountPoints(search, search->scale * (has_been_patient && isfinite(needed) ? PetscMax(pow(needed, HOPEFUL_POWER), factor) : factor)) >
           search->affordable_points)
    search->obstacle = "the grid that it needs does not fit in the memory";
  else search->scale *= factor;
  return (PetscBool)(is_last || search->obstacle);
}
