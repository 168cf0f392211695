cmake_minimum_required(VERSION 3.22)
project(kryphi VERSION 0.1.0 LANGUAGES CXX
  DESCRIPTION "Krylov phi-functions and exponential integrators for reaction-diffusion problems")

option(KRYPHI_BUILD_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(KRYPHI_BUILD_EXAMPLES "Build the examples" ${PROJECT_IS_TOP_LEVEL})
option(KRYPHI_BUILD_BENCHMARKS "Build the benchmarks" ${PROJECT_IS_TOP_LEVEL})
option(KRYPHI_WITH_FFTW "Add PhiMethod::transform. FFTW is under the GPL, and so is a program that links it" OFF)
option(KRYPHI_WITH_PETSC "Add kryphi::petsc, which runs on MPI ranks" OFF)
option(KRYPHI_WARNINGS_AS_ERRORS "Treat warnings in kryphi's own code as errors" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The build type" FORCE)
endif()

include(GNUInstallDirs)
include(cmake/warnings.cmake)

add_subdirectory(lib)
include(cmake/install.cmake)

if(KRYPHI_BUILD_TESTS)
  enable_testing()
  if(KRYPHI_WITH_PETSC)
    include(cmake/mpi-test.cmake)
  endif()
  add_subdirectory(test)
endif()
if(KRYPHI_BUILD_EXAMPLES)
  add_subdirectory(examples)
endif()
if(KRYPHI_BUILD_BENCHMARKS)
  add_subdirectory(bench)
endif()
