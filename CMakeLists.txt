cmake_minimum_required(VERSION 3.18)
project(gr-ifdma LANGUAGES CXX)

option(IFDMA_WERROR "Treat compiler warnings as errors" OFF)
option(IFDMA_VIRTUAL_RADIO "Build the virtual radio, a SoapySDR driver" OFF)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
add_compile_options(-Wall -Wextra $<$<BOOL:${IFDMA_WERROR}>:-Werror>)

set(IFDMA_PACKAGE_DIR gnuradio/ifdma)

add_subdirectory(lib)
if(IFDMA_VIRTUAL_RADIO AND EXISTS ${PROJECT_SOURCE_DIR}/virtual_radio/CMakeLists.txt)
    add_subdirectory(virtual_radio)
endif()
