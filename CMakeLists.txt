cmake_minimum_required(VERSION 3.18)

file(STRINGS python/ifdma/__init__.py version_line REGEX "^__version__")
string(REGEX MATCH "[0-9]+(\\.[0-9]+)+" version "${version_line}")
project(gr-ifdma VERSION ${version} LANGUAGES CXX DESCRIPTION "Interleaved FDMA for GNU Radio")

option(IFDMA_WERROR "Treat compiler warnings as errors" OFF)
set(IFDMA_VIRTUAL_RADIO AUTO CACHE STRING "Build the virtual radio: ON, OFF, or AUTO for wherever SoapySDR's headers are")
option(IFDMA_SANITIZE "Build the kernels with the address and undefined-behaviour sanitizers" OFF)

if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
    message(FATAL_ERROR "The kernels use the vector extensions of GCC and Clang, which ${CMAKE_CXX_COMPILER_ID} lacks. "
        "Name one of those with -DCMAKE_CXX_COMPILER, in an empty build folder.")
endif()

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
add_compile_options(-Wall -Wextra $<$<BOOL:${IFDMA_WERROR}>:-Werror>)

include(cmake/python.cmake)

# Under pip, the wheel's root stands for Python's folder, and the sources and the command come from pyproject.toml.
if(SKBUILD)
    set(IFDMA_PACKAGE_DIR gnuradio/ifdma)
else()
    include(cmake/install.cmake)
endif()

# What `ifdma register` copies out.
install(DIRECTORY grc examples DESTINATION ${IFDMA_PACKAGE_DIR}/data FILES_MATCHING
    PATTERN *.yml PATTERN *.grc PATTERN __pycache__ EXCLUDE)

add_subdirectory(lib)
if(IFDMA_VIRTUAL_RADIO)
    add_subdirectory(virtual_radio)
endif()

if(NOT SKBUILD)
    install(CODE "ifdma_advise()")
    include(cmake/tests.cmake)
    include(cmake/debian/package.cmake)
endif()
