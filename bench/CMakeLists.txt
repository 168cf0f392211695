find_package(benchmark REQUIRED)

add_executable(kryphi_bench main.cpp workload.cpp evaluators.cpp schemes.cpp machine.cpp contests.cpp)
kryphi_strict(kryphi_bench)
target_include_directories(kryphi_bench PRIVATE ${PROJECT_SOURCE_DIR}/examples)
target_link_libraries(kryphi_bench PRIVATE kryphi_internal benchmark::benchmark)
target_compile_options(kryphi_bench PRIVATE -ffp-contract=fast -Wno-psabi)
target_compile_definitions(kryphi_bench PRIVATE
  KRYPHI_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")

# The peers are optional, and only this program links them.
find_package(PkgConfig QUIET)
if(PkgConfig_FOUND)
  pkg_check_modules(KRYPHI_SLEPC QUIET IMPORTED_TARGET slepc mpi)
endif()
if(KRYPHI_SLEPC_FOUND)
  target_sources(kryphi_bench PRIVATE slepc.cpp)
  target_link_libraries(kryphi_bench PRIVATE PkgConfig::KRYPHI_SLEPC)
  target_compile_definitions(kryphi_bench PRIVATE KRYPHI_BENCH_SLEPC OMPI_SKIP_MPICXX)
endif()

find_path(KRYPHI_CVODE_INCLUDE_DIR cvode/cvode.h)
find_library(KRYPHI_CVODE_LIBRARY sundials_cvode)
if(KRYPHI_CVODE_INCLUDE_DIR AND KRYPHI_CVODE_LIBRARY)
  target_sources(kryphi_bench PRIVATE cvode.cpp)
  target_include_directories(kryphi_bench SYSTEM PRIVATE ${KRYPHI_CVODE_INCLUDE_DIR})
  target_link_libraries(kryphi_bench PRIVATE ${KRYPHI_CVODE_LIBRARY})
  target_compile_definitions(kryphi_bench PRIVATE KRYPHI_BENCH_CVODE)
endif()
