find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET fftw3f)
pkg_check_modules(VOLK REQUIRED IMPORTED_TARGET volk)
find_library(FFTW_THREADS fftw3f_threads HINTS ${FFTW_LIBRARY_DIRS} REQUIRED)

# The vector helpers have to be inlined, for the instruction sets pass vectors differently. A later -O overrides this.
string(PREPEND CMAKE_CXX_FLAGS "-Og ")

file(GLOB kernels CONFIGURE_DEPENDS *.cc channels/*.cc format/*.cc transmit/*.cc receive/*.cc receive/*/*.cc)
file(GLOB bindings CONFIGURE_DEPENDS bindings/*.cc)
pybind11_add_module(_kernels NO_EXTRAS ${bindings} ${kernels})
# The bindings compile as one file, because pybind11's headers take most of a build's time.
set_target_properties(_kernels PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
set_source_files_properties(${kernels} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_include_directories(_kernels PRIVATE .)
target_link_libraries(_kernels PRIVATE ${FFTW_THREADS} PkgConfig::FFTW PkgConfig::VOLK Threads::Threads ${CMAKE_DL_LIBS})
# Complex products without the NaN rescue, and sums in any order, so that loops vectorise.
target_compile_options(_kernels PRIVATE
    -fno-math-errno -fno-trapping-math -fno-signed-zeros -fassociative-math -Wno-psabi)
include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-fcx-limited-range IFDMA_HAS_LIMITED_RANGE) # Clang has it from version 18
if(IFDMA_HAS_LIMITED_RANGE)
    target_compile_options(_kernels PRIVATE -fcx-limited-range)
endif()
if(IFDMA_SANITIZE)
    set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
    target_compile_options(_kernels PRIVATE ${sanitizers} -g1 -fno-omit-frame-pointer)
    # Catches an index past a vector's size but within its capacity.
    target_compile_definitions(_kernels PRIVATE _GLIBCXX_ASSERTIONS)
    target_link_options(_kernels PRIVATE ${sanitizers})
endif()
install(TARGETS _kernels LIBRARY DESTINATION ${IFDMA_PACKAGE_DIR})
