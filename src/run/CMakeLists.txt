target_sources(itsfo_rd PRIVATE advance.c algebraic.c clock.c console.c crawl.c crossing.c events.c failure.c locate.c guard.c main.c options.c report.c
  resolution.c room.c run.c save.c schedule.c settings.c signs.c tolerance.c watch.c
  accuracy/accuracy.c accuracy/convergence.c accuracy/estimate.c accuracy/grids.c accuracy/steps.c accuracy/trial.c)
