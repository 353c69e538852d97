itsfo_add_python_test(estimates)

# The peer is no part of the default build, so a test builds it
if(TARGET pde_peer)
  itsfo_add_test(build_pde_peer COMMAND ${CMAKE_COMMAND} --build ${PROJECT_BINARY_DIR} --target pde_peer)
  itsfo_add_python_test(pde_peer)
  set_tests_properties(benchmark.build_pde_peer PROPERTIES FIXTURES_SETUP pde_peer)
  set_tests_properties(benchmark.pde_peer PROPERTIES FIXTURES_REQUIRED pde_peer)
endif()
