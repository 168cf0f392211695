find_package(benchmark REQUIRED)

add_executable(kryphi_bench main.cpp workload.cpp evaluators.cpp schemes.cpp machine.cpp)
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
