target_sources(itsfo_rd PRIVATE
  compare.c grid.c
  measure/influx.c measure/jump.c measure/lumped.c measure/measure.c measure/observe.c measure/stream.c measure/weights.c
  mesh/dmda.c mesh/halo.c mesh/interpolate.c mesh/memory.c mesh/mesh.c
  operator/assemble.c operator/differences.c operator/diffusion.c operator/fetch.c operator/highorder.c operator/nearest.c operator/residual.c
  operator/space.c operator/strip.c operator/values.c operator/walk.c operator/walls.c
  operator/general/advection.c operator/general/arrays.c operator/general/balance.c operator/general/derivatives.c operator/general/diffusion.c
  operator/general/linearize.c operator/general/links.c operator/general/matrix.c operator/general/metric.c operator/general/operator.c
  operator/general/patch.c operator/general/posedness.c operator/general/stencils.c operator/general/strips.c operator/general/weno.c
  solve/banded.c solve/conserve.c solve/cycle.c solve/dense.c solve/krylov.c solve/ladder.c solve/refine.c solve/shell.c
  solve/bordered.c solve/shifted.c solve/solvers.c solve/system.c
  solve/point/factors.c solve/point/lu.c solve/point/pc.c solve/point/pivoted.c solve/point/sparse.c
  solve/multigrid/coefficients.c solve/multigrid/double.c solve/multigrid/halo.c solve/multigrid/levels.c solve/multigrid/multigrid.c
  solve/multigrid/linked.c solve/multigrid/pattern.c solve/multigrid/single.c solve/multigrid/solve.c solve/multigrid/transfer.c
  inspect/branch.c inspect/capacity.c inspect/fault.c inspect/resolution.c inspect/scales.c inspect/signs.c inspect/survey.c inspect/tables.c)

# The size of a vector type is fixed in its file, so the widest has a file of its own. The program uses it where the processor can.
# For other processors Clang accepts these flags and ignores them, so the check looks at their effect.
include(CheckCSourceCompiles)
include(CMakePushCheckState)
set(avx512_flags -mavx512f -mavx512vl -mavx512dq -mfma)
cmake_push_check_state()
list(JOIN avx512_flags " " CMAKE_REQUIRED_FLAGS)
check_c_source_compiles("int main(void) { return __AVX512F__ && __builtin_cpu_supports(\"avx512vl\"); }" ITSFO_COMPILES_AVX512)
cmake_pop_check_state()
if(ITSFO_COMPILES_AVX512)
  target_sources(itsfo_rd PRIVATE solve/multigrid/wide.c)
  target_compile_definitions(itsfo_rd PRIVATE ITSFO_HAVE_AVX512)
  set_source_files_properties(solve/multigrid/wide.c TARGET_DIRECTORY itsfo_rd PROPERTIES COMPILE_OPTIONS "${avx512_flags}")
endif()

# Vectors are passed only to functions that are always inlined, so no calling convention applies to them.
set_source_files_properties(solve/multigrid/single.c solve/multigrid/double.c TARGET_DIRECTORY itsfo_rd PROPERTIES COMPILE_OPTIONS -Wno-psabi)

if(ITSFO_KLU_INCLUDE_DIR AND ITSFO_KLU_LIBRARY)
  target_compile_definitions(itsfo_rd PRIVATE ITSFO_HAVE_KLU)
  target_include_directories(itsfo_rd SYSTEM PRIVATE ${ITSFO_KLU_INCLUDE_DIR})
  target_link_libraries(itsfo_rd PRIVATE ${ITSFO_KLU_LIBRARY})
endif()
