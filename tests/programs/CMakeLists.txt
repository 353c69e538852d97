add_executable(decay decay.c)
target_link_libraries(decay PRIVATE itsfo_rd)

foreach(name solvers schedule input restart crash files plot starts transients order accuracy)
  itsfo_add_python_test(${name})
endforeach()
