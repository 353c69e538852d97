target_sources(itsfo_rd PRIVATE
  assemble.c branch.c conserve.c dense.c diffusion.c dmda.c fault.c grid.c pages.c pointpc.c refine.c residual.c scales.c shell.c shifted.c signs.c
  solvers.c space.c strip.c survey.c walls.c
  multigrid/coefficients.c multigrid/double.c multigrid/halo.c multigrid/levels.c multigrid/multigrid.c multigrid/pattern.c
  multigrid/single.c multigrid/solve.c multigrid/transfer.c)

# The size of a vector type is fixed in its file, so the widest has a file of its own. The program uses it where the processor can.
check_c_compiler_flag("-mavx512f -mavx512vl -mavx512dq -mfma" ITSFO_HAVE_AVX512)
if(ITSFO_HAVE_AVX512)
  target_sources(itsfo_rd PRIVATE multigrid/wide.c)
  target_compile_definitions(itsfo_rd PRIVATE ITSFO_HAVE_AVX512)
  set_source_files_properties(multigrid/wide.c TARGET_DIRECTORY itsfo_rd PROPERTIES COMPILE_OPTIONS "-mavx512f;-mavx512vl;-mavx512dq;-mfma")
endif()

# Vectors are passed only to functions that are always inlined, so no calling convention applies to them.
set_source_files_properties(multigrid/single.c multigrid/double.c TARGET_DIRECTORY itsfo_rd PROPERTIES COMPILE_OPTIONS -Wno-psabi)
