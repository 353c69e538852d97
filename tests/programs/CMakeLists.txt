foreach(name decay general)
  add_executable(${name} ${name}.c)
  target_link_libraries(${name} PRIVATE itsfo_rd)
endforeach()

add_executable(load load.c)
target_link_libraries(load PRIVATE itsfo::petsc itsfo::hdf5)
add_library(elsewhere MODULE elsewhere.c)
target_link_libraries(elsewhere PRIVATE ${CMAKE_DL_LIBS})
set_target_properties(elsewhere PROPERTIES C_VISIBILITY_PRESET default LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)

foreach(name solvers schedule input restart crash files plot starts transients order accuracy terms general waves gallery lumped events cluster)
  itsfo_add_python_test(${name})
endforeach()

# The test starts its own Slurm, as root and in new namespaces. It launches the ranks through PMIx, which needs Open MPI.
itsfo_add_python_test(slurm)
execute_process(RESULT_VARIABLE lacks_slurm OUTPUT_QUIET ERROR_QUIET COMMAND sh -c [[
  PATH=$PATH:/usr/sbin:/sbin
  for program in munged slurmctld slurmd sbatch ip; do command -v $program || exit; done
  unshare --net --uts --pid --mount-proc --kill-child true]])
if(lacks_slurm OR ITSFO_HAVE_MPICH)
  set_tests_properties(programs.slurm PROPERTIES DISABLED ON)
endif()
