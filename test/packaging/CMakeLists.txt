# A user's project. With KRYPHI_URL it fetches kryphi, and otherwise it finds an installed one.
cmake_minimum_required(VERSION 3.22)
project(consumer CXX)

if(KRYPHI_URL)
  include(FetchContent)
  FetchContent_Declare(kryphi GIT_REPOSITORY ${KRYPHI_URL} GIT_TAG main)
  FetchContent_MakeAvailable(kryphi)
  if(TARGET kryphi_tests OR TARGET demo)
    message(FATAL_ERROR "kryphi built its tests or examples inside another project")
  endif()
else()
  find_package(kryphi REQUIRED)
endif()

add_executable(consumer consumer.cpp)
target_link_libraries(consumer PRIVATE kryphi::kryphi)
# Unlike the library's flags: other SIMD widths, another allocator in Eigen, and nothing inlined.
target_compile_options(consumer PRIVATE -march=native -O0 -Wall -Wextra -Wconversion -Werror)
target_compile_definitions(consumer PRIVATE EIGEN_MAX_ALIGN_BYTES=64)
