add_library(grid_test_support OBJECT support.c)
target_link_libraries(grid_test_support PUBLIC itsfo_rd)

# grid_test(NAME RANKS...): runs test_NAME.c on each number of ranks
function(grid_test name)
  add_executable(grid_${name} test_${name}.c)
  target_link_libraries(grid_${name} PRIVATE grid_test_support)
  foreach(ranks ${ARGN})
    itsfo_add_test(${name}_${ranks} RANKS ${ranks} COMMAND $<TARGET_FILE:grid_${name}>)
  endforeach()
endfunction()

grid_test(derivatives 1 2 4)
grid_test(multigrid 1 6)
grid_test(conservation 1 3)
grid_test(fused 1 2)
grid_test(order 1)
grid_test(solvers 1 2)
itsfo_add_python_test(faults)
