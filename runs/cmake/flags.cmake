# The flags of this project's own files. None reaches a project that uses it.
include(CheckCCompilerFlag)
include(CheckSymbolExists)
include(CMakePushCheckState)

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)

# The last four let the compiler vectorise marked loops, loops that call sqrt() or branch, and inline within a shared library.
set(CMAKE_REQUIRED_QUIET ON)
foreach(flag -Wall -Wextra -fopenmp-simd -fno-math-errno -fno-trapping-math -fno-semantic-interposition)
  string(MAKE_C_IDENTIFIER ITSFO_HAVE${flag} accepted)
  check_c_compiler_flag(${flag} ${accepted})
  if(${accepted})
    add_compile_options(${flag})
  endif()
endforeach()

# Clang warns of each marked loop that it leaves scalar.
if(CMAKE_C_COMPILER_ID MATCHES "Clang|IntelLLVM")
  add_compile_options(-Wno-pass-failed)
endif()

# MPICH's MPI_STATUSES_IGNORE is the address 1, which GCC takes for an array of size 0 that MPI_Waitall() overflows.
cmake_push_check_state()
set(CMAKE_REQUIRED_LIBRARIES itsfo::petsc)
check_symbol_exists(MPICH_NUMVERSION mpi.h ITSFO_HAVE_MPICH)
cmake_pop_check_state()
if(ITSFO_HAVE_MPICH AND CMAKE_C_COMPILER_ID STREQUAL GNU)
  add_compile_options(-Wno-stringop-overflow)
endif()

if(ITSFO_WERROR)
  add_compile_options(-Werror)
endif()
if(ITSFO_SANITIZE)
  add_compile_options(-fsanitize=${ITSFO_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${ITSFO_SANITIZE})
endif()
