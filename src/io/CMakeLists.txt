target_sources(itsfo_rd PRIVATE files.c format.c h5.c input.c journal.c output.c tables.c tiles.c xdmf.c)
target_link_libraries(itsfo_rd PRIVATE ZLIB::ZLIB)
