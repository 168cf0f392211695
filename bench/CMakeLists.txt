find_package(benchmark REQUIRED)

add_library(kryphi_workload OBJECT workload.cpp)
kryphi_strict(kryphi_workload)
target_include_directories(kryphi_workload PUBLIC ${PROJECT_SOURCE_DIR}/examples)
target_link_libraries(kryphi_workload PUBLIC kryphi_internal benchmark::benchmark)
target_compile_options(kryphi_workload PUBLIC -ffp-contract=fast -Wno-psabi)

add_executable(kryphi_bench main.cpp evaluators.cpp matrices.cpp blocks.cpp schemes.cpp machine.cpp patterns.cpp
  explicit_loop.cpp shapes.cpp)
kryphi_strict(kryphi_bench)
target_link_libraries(kryphi_bench PRIVATE kryphi_workload)
target_compile_definitions(kryphi_bench PRIVATE
  KRYPHI_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")

include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-march=native KRYPHI_HAS_MARCH_NATIVE)
if(KRYPHI_HAS_MARCH_NATIVE)
  set_source_files_properties(explicit_loop.cpp PROPERTIES COMPILE_OPTIONS -march=native)
endif()

# The peers are optional, and only these programs link them.
find_package(PkgConfig QUIET)
if(PkgConfig_FOUND)
  pkg_check_modules(KRYPHI_SLEPC QUIET IMPORTED_TARGET slepc mpi)
endif()
if(KRYPHI_SLEPC_FOUND)
  target_sources(kryphi_bench PRIVATE slepc.cpp)
  target_link_libraries(kryphi_bench PRIVATE PkgConfig::KRYPHI_SLEPC)
  target_compile_definitions(kryphi_bench PRIVATE KRYPHI_BENCH_SLEPC OMPI_SKIP_MPICXX)

  if(KRYPHI_WITH_PETSC)
    add_executable(kryphi_mpi_bench ranks.cpp ${PROJECT_SOURCE_DIR}/test/petsc/traffic.cpp)
    kryphi_strict(kryphi_mpi_bench)
    set_target_properties(kryphi_mpi_bench PROPERTIES UNITY_BUILD OFF)
    target_include_directories(kryphi_mpi_bench PRIVATE ${PROJECT_SOURCE_DIR}/test)
    target_link_libraries(kryphi_mpi_bench PRIVATE kryphi_workload kryphi::petsc PkgConfig::KRYPHI_SLEPC)
  endif()
endif()

find_path(KRYPHI_CVODE_INCLUDE_DIR cvode/cvode.h)
find_library(KRYPHI_CVODE_LIBRARY sundials_cvode)
find_library(KRYPHI_ARKODE_LIBRARY sundials_arkode)
if(KRYPHI_CVODE_INCLUDE_DIR AND KRYPHI_CVODE_LIBRARY AND KRYPHI_ARKODE_LIBRARY)
  target_sources(kryphi_bench PRIVATE contests.cpp peer_equations.cpp sundials.cpp rkc.cpp)
  target_include_directories(kryphi_bench SYSTEM PRIVATE ${KRYPHI_CVODE_INCLUDE_DIR})
  target_link_libraries(kryphi_bench PRIVATE ${KRYPHI_CVODE_LIBRARY} ${KRYPHI_ARKODE_LIBRARY})
  target_compile_definitions(kryphi_bench PRIVATE KRYPHI_BENCH_SUNDIALS)
endif()
