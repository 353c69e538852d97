target_sources(itsfo_rd PRIVATE advance.c algebraic.c clock.c crawl.c failure.c guard.c main.c options.c report.c run.c save.c schedule.c
  settings.c signs.c tolerance.c watch.c)
