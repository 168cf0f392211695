# Defines kryphi::petsc_dependencies, for PETSc and MPI, or says in KRYPHI_PETSC_MISSING why not.
# The build and the installed package both use it.
if(TARGET kryphi::petsc_dependencies)
  return()
endif()

set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI QUIET COMPONENTS CXX)
find_package(PkgConfig QUIET)
if(PkgConfig_FOUND)
  set(kryphi_search_path "$ENV{PKG_CONFIG_PATH}")
  if(DEFINED ENV{PETSC_DIR})
    set(ENV{PKG_CONFIG_PATH} "$ENV{PETSC_DIR}/$ENV{PETSC_ARCH}/lib/pkgconfig:${kryphi_search_path}")
  endif()
  pkg_check_modules(KRYPHI_PETSC QUIET PETSc>=3.18)
  set(ENV{PKG_CONFIG_PATH} "${kryphi_search_path}")
endif()

if(NOT MPI_CXX_FOUND)
  set(KRYPHI_PETSC_MISSING "MPI was not found. On Debian and Ubuntu, install petsc-dev.")
elseif(NOT KRYPHI_PETSC_FOUND)
  set(KRYPHI_PETSC_MISSING
    "pkg-config found no PETSc 3.18 or later. Install petsc-dev and pkg-config, or set PETSC_DIR and PETSC_ARCH.")
else()
  # Global, and free of targets that are not, so that a parent project can link it.
  add_library(kryphi::petsc_dependencies INTERFACE IMPORTED GLOBAL)
  target_include_directories(kryphi::petsc_dependencies INTERFACE ${KRYPHI_PETSC_INCLUDE_DIRS} ${MPI_CXX_INCLUDE_DIRS})
  target_compile_definitions(kryphi::petsc_dependencies INTERFACE ${MPI_CXX_COMPILE_DEFINITIONS})
  target_link_libraries(kryphi::petsc_dependencies INTERFACE ${KRYPHI_PETSC_LINK_LIBRARIES} ${MPI_CXX_LIBRARIES})
endif()
