target_sources(itsfo PRIVATE
  consistent.c discontinuity.c estimate.c gl4.c integrator.c interface.c itsfo.c package.c predictive.c protocol.c scheme.c start.c step.c
  start/approach.c start/guess.c start/index.c start/move.c start/refine.c start/search.c start/sizes.c start/verify.c
  crossing.c forcing.c
  stage/addition.c stage/checks.c stage/correction.c stage/evidence.c stage/ignored.c stage/monitor.c stage/newton.c stage/policy.c
  stage/solver.c stage/stacked.c stage/takeover.c
  linear/display.c linear/jacobian.c linear/krylov.c linear/operators.c linear/pivot.c linear/program.c linear/realpair.c linear/shifted.c
  linear/trial.c
  core/equation.c core/inherit.c core/point.c core/tolerance.c core/vector.c core/warning.c)
