/* Finds out why a run has failed: the species, the point and the expression at fault, and the advice that fits. */
#include "model/text.h"
#include "run/run.h"

/* A solution that grows this many times faster than it has on average is blowing up */
#define BLOW_UP_SPEED 1e6
/* A NaN is looked for within so many steps of the last good state */
#define STEPS_AHEAD 100

#define STAY_IN_DOMAIN "Keep that expression inside its domain, by other parameters or starts, or by max() or if()."

static PETSC_ATTRIBUTE_FORMAT(3, 4) void Explain(Run *run, const char advice[], const char format[], ...)
{
  va_list arguments;

  va_start(arguments, format);
  (void)vsnprintf(run->diagnosis, sizeof(run->diagnosis), format, arguments);
  va_end(arguments);
  run->advice = advice;
}

static const char *NameOf(const Run *run, const RDFault *fault)
{
  return run->model->species[fault->species].name;
}

/* The place of a species' reaction in its file, or else the model's name */
static const char *OriginOf(const Run *run, const RDFault *fault)
{
  const char *origin = run->model->species[fault->species].origin;

  return origin ? origin : run->model->name;
}

static const char *SolverAdvice(const Run *run)
{
  if (run->fixed) return "Try a shorter -ts_dt, or adaptive steps with -ts_type itsfo.";
  if (strstr(run->cause, "linear solver") || strstr(run->cause, "singular"))
    return "Try a direct solver (-pc_type lu). -ksp_converged_reason shows more.";
  return "Check the equation there. If it is right, try a looser -ts_rtol or a direct solver (-pc_type lu). -ts_adapt_monitor and -snes_monitor show "
         "more.";
}

static void ExplainRefusal(Run *run, RunRefusal refusal)
{
  const RDFault *fault = &run->refused;
  const RDPlace  place = RDDescribePlace(run->model, fault->x);

  if (refusal == RUN_REFUSED_POLE)
    Explain(run,
            run->fixed ? SolverAdvice(run)
                       : "The solution runs into a pole, where the equation has no meaning. Check the signs and the constants of that denominator.",
            "%s divides by something that reaches zero, in the equation of '%s'%s, where '%s' is %.6g", fault->expression, NameOf(run, fault),
            place.text, NameOf(run, fault), fault->value);
  else if (refusal == RUN_REFUSED_BRANCH)
    Explain(run, "Two roots meet there, so the equations no longer fix that species. Give it a rate of its own, with a short time constant.",
            "%s: the algebraic equations become singular%s, where '%s' is %.6g", OriginOf(run, fault), place.text, NameOf(run, fault), fault->value);
  else if (isinf(fault->rate))
    Explain(run, "Change those data, or leave out 'nonnegative'.", "%s: '%s' is declared nonnegative, but its Dirichlet data are %.6g%s",
            OriginOf(run, fault), NameOf(run, fault), fault->value, place.text);
  else if (fault->rate < 0)
    Explain(run, "Let its sinks vanish with it, as k*u/(u + K) does for a small K, or leave out 'nonnegative'.",
            "%s: '%s' is declared nonnegative, but its rate at zero is %.6g%s", OriginOf(run, fault), NameOf(run, fault), fault->rate, place.text);
  else
    Explain(run, "If it should change sign, its equation must say so; otherwise try a smaller absolute tolerance.",
            "%s: no step keeps '%s' from going negative%s", OriginOf(run, fault), NameOf(run, fault), place.text);
}

/* Follows the present rates, over ever longer times up to `longest`, to the first place where the equations are not finite */
static PetscErrorCode FindNaNAhead(Run *run, PetscReal longest, RDFault *fault)
{
  const Vec U = run->now.state[0];
  Vec       F, Ahead;

  PetscFunctionBegin;
  PetscCall(RDGridFindNaN(run->grid, run->now.time, U, fault));

  PetscCall(VecDuplicate(U, &F));
  PetscCall(VecDuplicate(U, &Ahead));
  PetscCall(RDGridRates(run->grid, run->now.time, U, F));
  PetscCall(RunCopyAlgebraic(run, NULL, F));
  for (int doublings = -DBL_MANT_DIG; doublings <= 0 && longest > 0 && fault->species < 0; doublings++) {
    PetscCall(VecWAXPY(Ahead, ldexp(longest, doublings), F, U));
    PetscCall(RDGridFindNaN(run->grid, run->now.time + ldexp(longest, doublings), Ahead, fault));
  }
  PetscCall(VecDestroy(&F));
  PetscCall(VecDestroy(&Ahead));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Among the algebraic species, or among the others if there are any */
static PetscErrorCode FindFastest(Run *run, PetscBool algebraic, RDFault *fault)
{
  PetscReal *scales;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(run->model->num_species, &scales));
  for (PetscInt s = 0; s < run->model->num_species; s++)
    scales[s] = run->model->species[s].algebraic == algebraic ? run->model->species[s].scale : INFINITY;
  PetscCall(RDGridFindFastest(run->grid, run->now.time, run->now.state[0], scales, fault));
  PetscCall(PetscFree(scales));
  if (fault->species < 0 && !algebraic) PetscCall(FindFastest(run, PETSC_TRUE, fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ExplainFastest(Run *run, const RDFault *fault)
{
  const PetscBool blows_up = (PetscBool)(fault->value != 0 && fault->rate / fault->value * (run->now.time - run->start_time) > BLOW_UP_SPEED);
  const RDPlace   place    = RDDescribePlace(run->model, fault->x);

  Explain(run,
          blows_up && !run->fixed ? "No option can continue a solution that becomes infinite. Check the signs and the sizes of its terms."
                                  : SolverAdvice(run),
          "%s: '%s' %s%s, where it is %.6g and has the rate %.6g", OriginOf(run, fault), NameOf(run, fault),
          blows_up ? "blows up" : "changes fastest", place.text, fault->value, fault->rate);
}

static void ExplainExpression(Run *run, const RDFault *fault, const char advice[])
{
  static const char *const remedies[] = {
      [RD_CAPACITY_NOT_POSITIVE] = "Keep the capacity above zero, for example by max().",
      [RD_NEGATIVE_DIFFUSION]    = "A negative diffusion has no solution. Keep it at or above zero, for example by max().",
      [RD_TOO_OBLIQUE]           = "The differences could become unstable. Use -space_order 2.",
      [RD_INFLOW] = "What enters must be given: use {influx: g} or {dirichlet: g} on that side, or {neumann: 0} to let in what is there.",
  };
  char value[RD_NAME_MAX + 64] = "";

  if (isfinite(fault->value)) (void)snprintf(value, sizeof(value), ", where '%s' is %.6g", NameOf(run, fault), fault->value);
  Explain(run, fault->cause == RD_NOT_FINITE ? advice : remedies[fault->cause], "%s, in the equation of '%s'%s%s", fault->expression,
          NameOf(run, fault), RDDescribePlace(run->model, fault->x).text, value);
}

void RunExplainIllPosed(Run *run, const RDFault *fault)
{
  ExplainExpression(run, fault, STAY_IN_DOMAIN);
}

/* Explains the NaN that lies a few steps ahead, if there is one */
static PetscErrorCode ExplainNaN(Run *run, const RDFault *fastest, PetscBool *found)
{
  const PetscBool may_be_the_step = (PetscBool)(run->fixed && run->now.statistics.steps);
  PetscReal       reach;
  RDFault         nan;

  PetscFunctionBegin;
  PetscCall(TSGetTimeStep(run->ts, &reach));
  if (!run->fixed) reach = STEPS_AHEAD * PetscMax(reach, RunRoundOff(run, run->now.time));
  /* A solution that blows up must not overflow on the way */
  if (fastest->species >= 0 && !run->fixed && fastest->rate * fastest->value > 0)
    reach = PetscMin(reach, fastest->value / fastest->rate / STEPS_AHEAD);
  PetscCall(FindNaNAhead(run, reach, &nan));
  *found = (PetscBool)(nan.species >= 0);
  if (*found) ExplainExpression(run, &nan, may_be_the_step ? SolverAdvice(run) : STAY_IN_DOMAIN);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunExplainFailure(Run *run)
{
  const PetscBool at_start = (PetscBool)(strstr(run->cause, "starting values") && RunHasAlgebraic(run));
  const PetscBool refused  = (PetscBool)(run->refusal && (!run->fixed || run->refusal == RUN_REFUSED_POLE || run->refused.rate < 0));
  PetscBool       has_nan;
  RDFault         fastest;

  PetscFunctionBegin;
  /* The tries of the failed step may have raised the scales */
  PetscCall(RunWatchBegin(run, PETSC_FALSE));
  PetscCall(FindFastest(run, at_start, &fastest));
  PetscCall(ExplainNaN(run, &fastest, &has_nan));
  if (has_nan) PetscFunctionReturn(PETSC_SUCCESS);
  if (refused && !at_start) ExplainRefusal(run, run->refusal);
  else if (fastest.species < 0) run->advice = SolverAdvice(run);
  else if (at_start)
    Explain(run, "Check that the algebraic equations have a solution, and give an 'initial' value near it.",
            "%s: the equation of '%s' is furthest from being met%s, where it gives %.6g for the guess %.6g", OriginOf(run, &fastest),
            NameOf(run, &fastest), RDDescribePlace(run->model, fastest.x).text, fastest.rate, fastest.value);
  else ExplainFastest(run, &fastest);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void RunExplainBrokenDeclaration(Run *run)
{
  ExplainRefusal(run, RUN_REFUSED_SIGN);
}

PetscErrorCode RunExplainCrawl(Run *run, const char relay[], PetscBool at_pole, PetscBool *explained)
{
  RDFault fastest;

  PetscFunctionBegin;
  PetscCall(FindFastest(run, PETSC_FALSE, &fastest));
  *explained = PETSC_TRUE;
  if (relay)
    Explain(run, "Write the jump in a smooth form: for (u > 0), u/(u + K) or (1 + tanh(u/K))/2, with K far below the size of u.",
            "%s switches back and forth, and holds the solution on its jump", relay);
  else if (at_pole) ExplainRefusal(run, RUN_REFUSED_POLE);
  else PetscCall(ExplainNaN(run, &fastest, explained));
  if (!*explained && fastest.species >= 0) ExplainFastest(run, &fastest);
  PetscFunctionReturn(PETSC_SUCCESS);
}
