# Finds PETSc, and what the programs need beyond it. Sets ITSFO_HAVE_PROGRAMS.
include(CheckCSourceCompiles)
find_package(PkgConfig REQUIRED)
include(${CMAKE_CURRENT_LIST_DIR}/petsc.cmake)
include(${CMAKE_CURRENT_LIST_DIR}/hdf5.cmake)

itsfo_find_petsc()

set(ITSFO_HAVE_PROGRAMS OFF)
if(ITSFO_PROGRAMS)
  itsfo_find_hdf5(missing)
  pkg_check_modules(YAML QUIET IMPORTED_TARGET yaml-0.1)
  find_package(ZLIB QUIET)
  if(NOT ZLIB_FOUND)
    string(APPEND missing "zlib was not found: install it (Debian: zlib1g-dev) or add its prefix to CMAKE_PREFIX_PATH.\n")
  endif()
  if(NOT YAML_FOUND)
    string(APPEND missing "libyaml was not found: install it (Debian: libyaml-dev) or add its prefix to CMAKE_PREFIX_PATH.\n")
  endif()
  check_c_source_compiles([[
    typedef float Floats __attribute__((vector_size(16)));
    typedef int Integers __attribute__((vector_size(16)));
    int main(void) { return __builtin_convertvector((Floats){0}, Integers)[0]; }]] ITSFO_HAVE_CONVERTVECTOR)
  if(NOT ITSFO_HAVE_CONVERTVECTOR)
    string(APPEND missing "${CMAKE_C_COMPILER} lacks __builtin_convertvector: set CC to GCC 9 or later, or to Clang, in a new build folder.\n")
  endif()

  find_path(ITSFO_KLU_INCLUDE_DIR klu.h HINTS ${ITSFO_PETSC_PREFIX}/include PATH_SUFFIXES suitesparse)
  find_library(ITSFO_KLU_LIBRARY klu HINTS ${ITSFO_PETSC_PREFIX}/lib)
  if(NOT ITSFO_KLU_INCLUDE_DIR OR NOT ITSFO_KLU_LIBRARY)
    message(STATUS "SuiteSparse's KLU was not found (Debian: libsuitesparse-dev), so large mechanisms with algebraic species will be slow")
  endif()

  if(NOT missing)
    set(ITSFO_HAVE_PROGRAMS ON)
  elseif(ITSFO_PROGRAMS STREQUAL AUTO)
    message(WARNING "Only the integrator, libitsfo.so, will be built, and none of the programs.\n${missing}"
                    "-DITSFO_PROGRAMS=OFF silences this warning.")
  else()
    message(FATAL_ERROR "The programs cannot be built.\n${missing}-DITSFO_PROGRAMS=OFF builds the integrator alone.")
  endif()
endif()
