set(ITSFO_TEST_ENVIRONMENT
  OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMP_NUM_THREADS=1
  OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_mpi_yield_when_idle=1 OMPI_MCA_hwloc_base_binding_policy=none
  OMPI_MCA_pml=ob1 OMPI_MCA_ess_singleton_isolated=1
  ITSFO_BUILD_DIR=${PROJECT_BINARY_DIR} ITSFO_MPIEXEC=${MPIEXEC_EXECUTABLE} PYTHONPATH=${CMAKE_CURRENT_SOURCE_DIR})
if(ITSFO_SANITIZE)
  # MPI leaks. The tests find our own leaks with -malloc_dump.
  list(APPEND ITSFO_TEST_ENVIRONMENT ASAN_OPTIONS=detect_leaks=0 UBSAN_OPTIONS=print_stacktrace=1)
endif()
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})

# The first python3 on PATH often lacks the modules that the system's has.
if(NOT ITSFO_PYTHON)
  find_program(ITSFO_PYTHON python3)
  execute_process(COMMAND ${ITSFO_PYTHON} -c "import h5py, matplotlib" RESULT_VARIABLE lacking OUTPUT_QUIET ERROR_QUIET)
  if(lacking AND EXISTS /usr/bin/python3)
    set(ITSFO_PYTHON /usr/bin/python3 CACHE FILEPATH "The tests' Python" FORCE)
  endif()
endif()

# itsfo_add_test(NAME [RANKS N] COMMAND ...): a test named AREA.NAME and labelled AREA, after the folder that adds it
function(itsfo_add_test name)
  cmake_parse_arguments(PARSE_ARGV 1 TEST "" RANKS COMMAND)
  get_filename_component(area ${CMAKE_CURRENT_SOURCE_DIR} NAME)
  if(TEST_RANKS)
    list(PREPEND TEST_COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${TEST_RANKS})
  endif()
  add_test(NAME ${area}.${name} COMMAND ${TEST_COMMAND})
  # Open MPI runs that share a session folder remove it under one another.
  set(environment ${ITSFO_TEST_ENVIRONMENT} OMPI_MCA_orte_tmpdir_base=${PROJECT_BINARY_DIR}/tests/mpi/${area}.${name})
  set_tests_properties(${area}.${name} PROPERTIES LABELS ${area} TIMEOUT 300 ENVIRONMENT "${environment}")
  if(TEST_RANKS)
    set_tests_properties(${area}.${name} PROPERTIES PROCESSORS ${TEST_RANKS})
  endif()
endfunction()

# itsfo_add_python_test(NAME): runs the unittest module test_NAME.py
function(itsfo_add_python_test name)
  itsfo_add_test(${name} COMMAND ${ITSFO_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/test_${name}.py)
endfunction()

add_subdirectory(ts)
add_subdirectory(benchmark)
add_subdirectory(dropin)
add_subdirectory(install)
add_subdirectory(manual)
if(ITSFO_HAVE_PROGRAMS)
  add_subdirectory(model)
  add_subdirectory(grid)
  add_subdirectory(programs)
  add_subdirectory(paper)
endif()
