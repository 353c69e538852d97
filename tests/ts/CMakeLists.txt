add_library(ts_check STATIC check.c heat.c problems.c run.c)
target_link_libraries(ts_check PUBLIC itsfo)

foreach(name accuracy callbacks control failures hard heuristics nonlinear options pivots policy solvers starts state transients units)
  add_executable(ts_${name} ${name}.c)
  target_link_libraries(ts_${name} PRIVATE ts_check)
  itsfo_add_test(${name} COMMAND $<TARGET_FILE:ts_${name}> -malloc_dump)
  # -malloc_dump lists what was not freed
  set_tests_properties(ts.${name} PROPERTIES FAIL_REGULAR_EXPRESSION "[0-9]+ bytes")
endforeach()
# The library hides the policies, so their test compiles them itself
target_sources(ts_policy PRIVATE ${PROJECT_SOURCE_DIR}/src/ts/stage/policy.c)
itsfo_add_test(unknown_name COMMAND $<TARGET_FILE:ts_policy> -only NoSuchTest)
set_tests_properties(ts.unknown_name PROPERTIES WILL_FAIL ON)

# The systems with one unknown leave a rank empty, and block Jacobi makes the linear solves inexact
foreach(name callbacks control failures nonlinear options pivots solvers state)
  itsfo_add_test(${name}_on_two_ranks RANKS 2 COMMAND $<TARGET_FILE:ts_${name}>)
endforeach()
itsfo_add_test(transient_on_two_ranks RANKS 2 COMMAND $<TARGET_FILE:ts_transients> -only CrossesAJumpOfAnAlgebraicEquation)
itsfo_add_test(true_root_on_two_ranks RANKS 2 COMMAND $<TARGET_FILE:ts_accuracy> -only FindsRobertsonsTrueRootWithLongFixedSteps)
