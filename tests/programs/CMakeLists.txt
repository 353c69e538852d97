foreach(name decay general)
  add_executable(${name} ${name}.c)
  target_link_libraries(${name} PRIVATE itsfo_rd)
endforeach()

foreach(name solvers schedule input restart crash files plot starts transients order accuracy terms general waves gallery lumped events)
  itsfo_add_python_test(${name})
endforeach()
