# Given a version, Eigen's package would accept no later major one.
find_package(Eigen3 NO_MODULE)
find_package(OpenMP REQUIRED COMPONENTS CXX)
find_path(KRYPHI_BOOST_INCLUDE_DIR boost/numeric/odeint.hpp
  HINTS ${Boost_INCLUDE_DIR} ${BOOST_ROOT} PATH_SUFFIXES include)
find_path(KRYPHI_STB_INCLUDE_DIR stb_image_write.h PATH_SUFFIXES stb)
if(NOT (Eigen3_FOUND AND KRYPHI_BOOST_INCLUDE_DIR AND KRYPHI_STB_INCLUDE_DIR) OR Eigen3_VERSION VERSION_LESS 3.4)
  message(FATAL_ERROR "kryphi needs the headers of Eigen 3.4 or later, Boost and stb. It found:\n"
    "  Eigen ${Eigen3_VERSION}: ${Eigen3_DIR}\n  Boost: ${KRYPHI_BOOST_INCLUDE_DIR}\n  stb: ${KRYPHI_STB_INCLUDE_DIR}\n"
    "On Debian and Ubuntu, install them with\n  apt-get install libeigen3-dev libboost-dev libstb-dev\n"
    "Elsewhere, put the prefixes that hold them into the environment variable CMAKE_PREFIX_PATH.")
endif()

# What the core and its components are compiled with.
function(kryphi_library target)
  kryphi_strict(${target})
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/lib)
  target_link_libraries(${target} PRIVATE OpenMP::OpenMP_CXX)
  target_precompile_headers(${target} PRIVATE <Eigen/Core> <filesystem> <sstream>)
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON VERSION ${PROJECT_VERSION})

  # Eigen's allocator and kernels depend on compiler flags, and the linker keeps one copy of each inline
  # function. Under a namespace of its own, the library's copy cannot be mixed with a consumer's.
  target_compile_definitions(${target} PRIVATE Eigen=KryphiEigen EIGEN_DONT_PARALLELIZE EIGEN_MPL2_ONLY)

  # The checks for NaN must survive a parent project's -ffast-math, and the kernels its lack of -O3.
  target_compile_options(${target} PRIVATE
    -fno-fast-math -fno-math-errno -ffp-contract=fast -fno-semantic-interposition -Wno-psabi
    $<$<NOT:$<CONFIG:Debug,MinSizeRel>>:-O3>)
endfunction()

file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.cpp)
list(FILTER sources EXCLUDE REGEX "^petsc/|/fftw/")
add_library(kryphi ${sources})
add_library(kryphi::kryphi ALIAS kryphi)
kryphi_library(kryphi)

target_compile_features(kryphi PUBLIC cxx_std_20)
target_include_directories(kryphi
  PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_include_directories(kryphi SYSTEM PUBLIC $<BUILD_INTERFACE:${KRYPHI_BOOST_INCLUDE_DIR}>)
target_include_directories(kryphi SYSTEM PRIVATE ${KRYPHI_STB_INCLUDE_DIR})
target_link_libraries(kryphi PUBLIC Eigen3::Eigen)

if(KRYPHI_WITH_FFTW)
  find_path(KRYPHI_FFTW_INCLUDE_DIR fftw3.h REQUIRED)
  find_library(KRYPHI_FFTW_LIBRARY fftw3 REQUIRED)
  target_sources(kryphi PRIVATE space/transform/fftw/eigenbasis.cpp space/transform/fftw/line_transform.cpp)
  target_include_directories(kryphi SYSTEM PRIVATE ${KRYPHI_FFTW_INCLUDE_DIR})
  target_link_libraries(kryphi PRIVATE ${KRYPHI_FFTW_LIBRARY})
else()
  target_sources(kryphi PRIVATE space/transform/fftw/absent.cpp)
endif()
kryphi_join_by_folder(kryphi)

# The library's inner headers, for its own tests and benchmarks.
add_library(kryphi_internal INTERFACE)
target_include_directories(kryphi_internal INTERFACE ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(kryphi_internal INTERFACE kryphi OpenMP::OpenMP_CXX)

if(KRYPHI_WITH_PETSC)
  add_subdirectory(petsc)
endif()
