find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
  OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind CONFIG REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS src/*.cpp)
nanobind_add_module(kryphi_python NOMINSIZE NB_SUPPRESS_WARNINGS ${sources})
kryphi_strict(kryphi_python)
target_link_libraries(kryphi_python PRIVATE kryphi_internal)
set_target_properties(kryphi_python PROPERTIES OUTPUT_NAME _core LIBRARY_OUTPUT_DIRECTORY kryphi)
install(TARGETS kryphi_python LIBRARY DESTINATION kryphi COMPONENT python EXCLUDE_FROM_ALL)

# With these links, this folder of the build holds the whole package.
file(GLOB modules CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} kryphi/*.py)
file(MAKE_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/kryphi)
foreach(module ${modules})
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/${module} ${CMAKE_CURRENT_BINARY_DIR}/${module} SYMBOLIC COPY_ON_ERROR)
endforeach()

# The C++ programs that the tests and the benchmarks compare with.
if(NOT SKBUILD)
  foreach(source tests/resume.cpp bench/native.cpp)
    get_filename_component(name ${source} NAME_WE)
    add_executable(kryphi_python_${name} EXCLUDE_FROM_ALL ${source})
    target_link_libraries(kryphi_python_${name} PRIVATE kryphi::kryphi)
  endforeach()
endif()
