# What plain CMake installs beside the kernels, and the `uninstall` target.

set(GR_PYTHON_DIR "" CACHE STRING "Where gnuradio/ifdma goes; by default, where Python looks under the prefix")

# Python's folder depends on the prefix, which `cmake --install` and CPack may change. So `ifdma_site` is worked out,
# and expanded, only when installing.
configure_file(cmake/at_install.cmake.in at_install.cmake @ONLY)
install(SCRIPT ${PROJECT_BINARY_DIR}/at_install.cmake)
set(IFDMA_PACKAGE_DIR "\${ifdma_site}/gnuradio/ifdma")

install(DIRECTORY python/ifdma/ DESTINATION ${IFDMA_PACKAGE_DIR} FILES_MATCHING
    PATTERN *.py PATTERN *.pyi PATTERN py.typed PATTERN __pycache__ EXCLUDE)
install(CODE "ifdma_install_command()")
install(DIRECTORY grc/ DESTINATION share/gnuradio/grc/blocks FILES_MATCHING PATTERN *.yml)
install(DIRECTORY examples/ DESTINATION share/gnuradio/examples/ifdma FILES_MATCHING
    PATTERN *.grc PATTERN __pycache__ EXCLUDE)
install(FILES MANIFEST.yml DESTINATION share/gnuradio/manifests/ifdma RENAME MANIFEST-${PROJECT_VERSION}.yml)
install(DIRECTORY docs DESTINATION share/doc/gr-ifdma)
install(FILES README.md LICENSE DESTINATION share/doc/gr-ifdma)

add_custom_target(uninstall
    COMMAND ${CMAKE_COMMAND} -DMANIFEST=${PROJECT_BINARY_DIR}/install_manifest.txt -P ${PROJECT_SOURCE_DIR}/cmake/uninstall.cmake
    VERBATIM)
