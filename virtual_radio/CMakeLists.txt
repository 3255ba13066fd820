find_package(SoapySDR CONFIG REQUIRED)

add_library(ifdma_virtual MODULE channel.cc device.cc medium.cc process.cc radio.cc settings.cc)
target_link_libraries(ifdma_virtual PRIVATE SoapySDR)
install(TARGETS ifdma_virtual LIBRARY DESTINATION ${IFDMA_PACKAGE_DIR}/soapy)
