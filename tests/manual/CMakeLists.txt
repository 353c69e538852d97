itsfo_add_python_test(pages)
if(ITSFO_HAVE_PROGRAMS)
  itsfo_add_python_test(tutorial)
endif()
