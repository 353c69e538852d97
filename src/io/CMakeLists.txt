find_package(Threads REQUIRED)
target_sources(itsfo_rd PRIVATE files.c format.c h5.c input.c journal.c lock.c output.c pages.c rehearsal.c tables.c tiles.c xdmf.c)
target_link_libraries(itsfo_rd PRIVATE ZLIB::ZLIB Threads::Threads)
