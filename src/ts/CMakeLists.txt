target_sources(itsfo PRIVATE
  convergence.c correction.c equation.c estimate.c gl4.c itsfo.c jacobian.c newton.c package.c point.c predictive.c scheme.c shifted.c
  stageoptions.c stagesolver.c start.c steering.c step.c stepping.c tolerance.c trial.c update.c vector.c)
