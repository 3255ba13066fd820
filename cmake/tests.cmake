# ctest tries the build as it would be installed, and needs no test library. scripts/test is the full suite.
enable_testing()

set(stage ${PROJECT_BINARY_DIR}/stage)
set(ifdma ${stage}/bin/ifdma)

add_test(NAME clear COMMAND ${CMAKE_COMMAND} -E rm -rf ${stage})
# Naming the component spares install_manifest.txt, which `uninstall` reads.
add_test(NAME stage COMMAND ${CMAKE_COMMAND} -E env DESTDIR=${stage}
    ${CMAKE_COMMAND} --install ${PROJECT_BINARY_DIR} --prefix / --component Unspecified)
add_test(NAME demo COMMAND ${ifdma} demo --out ${stage}/demo)
add_test(NAME send COMMAND ${ifdma} tx ${stage}/air.cf32 --user 1:32:${PROJECT_SOURCE_DIR}/LICENSE)
add_test(NAME receive COMMAND ${ifdma} rx ${stage}/air.cf32 --out ${stage}/received)
add_test(NAME compare COMMAND ${CMAKE_COMMAND} -E compare_files ${PROJECT_SOURCE_DIR}/LICENSE ${stage}/received/1.bin)

set_tests_properties(clear PROPERTIES FIXTURES_SETUP cleared)
set_tests_properties(stage PROPERTIES FIXTURES_REQUIRED cleared FIXTURES_SETUP staged)
set_tests_properties(demo PROPERTIES FIXTURES_REQUIRED staged)
set_tests_properties(send PROPERTIES FIXTURES_REQUIRED staged FIXTURES_SETUP sent)
set_tests_properties(receive PROPERTIES FIXTURES_REQUIRED sent FIXTURES_SETUP received)
set_tests_properties(compare PROPERTIES FIXTURES_REQUIRED received)
