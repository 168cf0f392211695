# A quick part of the tests, from every layer, for the toolchains of `check`. GoogleTest is built
# from its source, since the system's is for one processor and one standard library.
cmake_minimum_required(VERSION 3.22)
project(toolchain CXX)

set(root ${CMAKE_CURRENT_SOURCE_DIR}/../..)
add_subdirectory(${root} kryphi)
include(${root}/cmake/warnings.cmake)

set(GOOGLETEST_DIR /usr/src/googletest/googletest CACHE PATH "The source of GoogleTest")
add_library(gtest STATIC ${GOOGLETEST_DIR}/src/gtest-all.cc ${GOOGLETEST_DIR}/src/gtest_main.cc)
target_include_directories(gtest SYSTEM PUBLIC ${GOOGLETEST_DIR}/include PRIVATE ${GOOGLETEST_DIR})
target_compile_options(gtest PRIVATE -O0)

set(sources
  support/models.cpp support/precise.cpp support/reference.cpp support/stiff_runs.cpp
  linalg/sliced_matrix_test.cpp phi/inputs_test.cpp phi/entrywise_test.cpp space/fused_kernels_test.cpp
  space/sweep_test.cpp space/multigrid_test.cpp reaction/flow_test.cpp time/cases_test.cpp time/stiff_test.cpp
  io/output_test.cpp model/callbacks_test.cpp run/checkpoint_test.cpp)
list(TRANSFORM sources PREPEND ${root}/test/)
add_executable(quick_tests ${sources})
kryphi_strict(quick_tests)
target_include_directories(quick_tests PRIVATE ${root}/test ${root}/examples)
target_link_libraries(quick_tests PRIVATE kryphi_internal gtest)
target_compile_definitions(quick_tests PRIVATE KRYPHI_TEST_DIR="${root}/test")
target_compile_options(quick_tests PRIVATE -O1 -ffp-contract=off -Wno-psabi)
set_target_properties(quick_tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 6)
