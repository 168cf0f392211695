include(CMakePackageConfigHelpers)

set(kryphi_package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/kryphi)

install(TARGETS kryphi EXPORT kryphi-targets)
install(DIRECTORY include/kryphi TYPE INCLUDE)
install(FILES LICENSE DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/kryphi)
install(EXPORT kryphi-targets NAMESPACE kryphi:: DESTINATION ${kryphi_package_dir})

if(KRYPHI_WITH_PETSC)
  install(TARGETS kryphi_petsc EXPORT kryphi-petsc-targets)
  install(EXPORT kryphi-petsc-targets NAMESPACE kryphi:: DESTINATION ${kryphi_package_dir})
  install(FILES cmake/kryphi-find-petsc.cmake DESTINATION ${kryphi_package_dir})
endif()

configure_package_config_file(cmake/kryphi-config.cmake.in kryphi-config.cmake
  INSTALL_DESTINATION ${kryphi_package_dir})
write_basic_package_version_file(kryphi-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/kryphi-config.cmake ${PROJECT_BINARY_DIR}/kryphi-config-version.cmake
  DESTINATION ${kryphi_package_dir})
