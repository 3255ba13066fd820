# Finds the Python that has GNU Radio, and a pybind11 that suits its NumPy.

function(ifdma_python_candidates result)
    set(candidates)
    # GRC runs flowgraphs with the Python that runs GRC.
    find_program(IFDMA_GRCC grcc)
    if(IFDMA_GRCC)
        file(STRINGS ${IFDMA_GRCC} first_line LIMIT_COUNT 1)
        if(first_line MATCHES "^#! *(/[^ ]*python[^ /]*)")
            list(APPEND candidates ${CMAKE_MATCH_1})
        endif()
    endif()
    file(TO_CMAKE_PATH "$ENV{PATH}" on_path)
    list(TRANSFORM on_path APPEND /python3)
    set(${result} ${candidates} ${on_path} /usr/bin/python3 PARENT_SCOPE)
endfunction()

function(ifdma_choose_python)
    if(Python_EXECUTABLE)
        set(candidates ${Python_EXECUTABLE})
    elseif(PYTHON_EXECUTABLE) # the spelling of other GNU Radio modules
        set(candidates ${PYTHON_EXECUTABLE})
    else()
        ifdma_python_candidates(candidates)
    endif()
    foreach(python IN LISTS candidates)
        execute_process(
            COMMAND ${python} -c "import sys, numpy; from gnuradio import gr; print(sys.executable, gr.version(), numpy.__version__, sep=';')"
            OUTPUT_VARIABLE found OUTPUT_STRIP_TRAILING_WHITESPACE RESULT_VARIABLE failed ERROR_QUIET)
        if(NOT failed)
            list(POP_FRONT found executable gnuradio numpy)
            message(STATUS "Found GNU Radio ${gnuradio} and NumPy ${numpy} in ${executable}")
            if(gnuradio MATCHES "^v?3\\.[0-9]\\.")
                message(FATAL_ERROR "gr-ifdma needs GNU Radio 3.10, and this is ${gnuradio}.")
            endif()
            set(Python_EXECUTABLE ${executable} CACHE FILEPATH "The Python that has GNU Radio" FORCE)
            set(IFDMA_NUMPY_VERSION ${numpy} PARENT_SCOPE)
            return()
        endif()
    endforeach()
    list(JOIN candidates "\n  " tried)
    message(FATAL_ERROR "GNU Radio cannot be imported by:\n  ${tried}\n"
        "Install GNU Radio 3.10, or name the Python that has it with -DPython_EXECUTABLE=FILE.")
endfunction()

# pip names the Python itself, and may hide GNU Radio from it during the build.
if(NOT SKBUILD)
    ifdma_choose_python()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)

execute_process(COMMAND ${Python_EXECUTABLE} -m pybind11 --cmakedir
    OUTPUT_VARIABLE pybind11_from_pip OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_package(pybind11 2.9 CONFIG REQUIRED HINTS ${pybind11_from_pip})
# Such a build would succeed, and then misread every array.
if(IFDMA_NUMPY_VERSION VERSION_GREATER_EQUAL 2 AND pybind11_VERSION VERSION_LESS 2.12)
    message(FATAL_ERROR "NumPy ${IFDMA_NUMPY_VERSION} needs pybind11 2.12 or later, and this is ${pybind11_VERSION}. "
        "If pip put that NumPy over the system's, remove it: GNU Radio needs the one it was built with. "
        "Otherwise name a newer pybind11 with -Dpybind11_DIR=FOLDER.")
endif()
