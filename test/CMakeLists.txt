find_package(GTest REQUIRED)
include(GoogleTest)

file(GLOB sources CONFIGURE_DEPENDS support/*.cpp phi/*.cpp space/*.cpp reaction/*.cpp time/*.cpp)
add_executable(kryphi_tests ${sources})
kryphi_strict(kryphi_tests)
target_include_directories(kryphi_tests PRIVATE ${CMAKE_CURRENT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/examples)
target_link_libraries(kryphi_tests PRIVATE kryphi_internal GTest::gtest_main)
# The time goes into the library, so the tests themselves are compiled for a quick build.
target_compile_options(kryphi_tests PRIVATE $<$<CONFIG:Release>:-O1>)

# Tests run side by side and may ask for more threads than there are cores, so none may spin.
set(environment ENVIRONMENT OMP_WAIT_POLICY=passive)
gtest_discover_tests(kryphi_tests TEST_FILTER -Slow* NO_PRETTY_VALUES DISCOVERY_TIMEOUT 60 PROPERTIES ${environment})
gtest_discover_tests(kryphi_tests TEST_FILTER Slow* NO_PRETTY_VALUES DISCOVERY_TIMEOUT 60 PROPERTIES ${environment} LABELS slow)

add_test(NAME packaging.find_package
  COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/packaging/check installed ${PROJECT_BINARY_DIR})
set_tests_properties(packaging.find_package PROPERTIES LABELS slow ENVIRONMENT CXX=${CMAKE_CXX_COMPILER})
