include(CheckLibraryExists)

file(GLOB models CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/runs/models/*.yaml)
add_custom_command(OUTPUT shipped.c DEPENDS ${models} embed.cmake VERBATIM
  COMMAND ${CMAKE_COMMAND} -DFOLDER=${PROJECT_SOURCE_DIR}/runs/models -DOUTPUT=shipped.c -P ${CMAKE_CURRENT_SOURCE_DIR}/embed.cmake)

add_library(itsfo_model OBJECT
  boundary.c calls.c conditions.c derivative.c document.c evaluate.c file.c fluxes.c general.c geometry.c graph.c group.c growth.c influx.c jumps.c lexer.c load.c
  measures.c mechanism.c merge.c model.c observers.c origins.c overrides.c parser.c parts.c poles.c profiles.c program.c pulses.c range.c reaction.c
  reader.c relays.c removable.c rounding.c setup.c species.c spelling.c switches.c symbols.c terms.c text.c
  tables/csv.c tables/curve.c tables/field.c tables/numbers.c tables/peaks.c tables/read.c tables/records.c
  ${CMAKE_CURRENT_BINARY_DIR}/shipped.c)
set_target_properties(itsfo_model PROPERTIES POSITION_INDEPENDENT_CODE ON)
target_include_directories(itsfo_model PRIVATE ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(itsfo_model PRIVATE itsfo::petsc PkgConfig::YAML)
target_sources(itsfo_rd PRIVATE $<TARGET_OBJECTS:itsfo_model>)

# A fused multiply-add would round a*a - b*b unevenly, and make sqrt(r^2 - x^2) NaN at x = r. Without traps, comparisons vectorise.
foreach(flag -ffp-contract=off -fno-trapping-math)
  string(MAKE_C_IDENTIFIER ITSFO_HAVE${flag} accepted)
  check_c_compiler_flag(${flag} ${accepted})
  if(${accepted})
    target_compile_options(itsfo_model PRIVATE ${flag})
  endif()
endforeach()

if(CMAKE_C_COMPILER_ID STREQUAL GNU)
  check_library_exists(mvec _ZGVbN2v_exp "" ITSFO_HAVE_LIBMVEC)
endif()
if(ITSFO_HAVE_LIBMVEC)
  target_compile_definitions(itsfo_model PRIVATE ITSFO_HAVE_LIBMVEC)
  target_link_libraries(itsfo_rd PRIVATE mvec)
endif()
