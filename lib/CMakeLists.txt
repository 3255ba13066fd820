find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET fftw3f)
pkg_check_modules(VOLK REQUIRED IMPORTED_TARGET volk)
find_library(FFTW_THREADS fftw3f_threads HINTS ${FFTW_LIBRARY_DIRS} REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cc bindings/*.cc)
pybind11_add_module(_kernels NO_EXTRAS ${sources})
target_include_directories(_kernels PRIVATE .)
target_link_libraries(_kernels PRIVATE ${FFTW_THREADS} PkgConfig::FFTW PkgConfig::VOLK)
# Complex products without the NaN rescue, and sums in any order, so that loops vectorise.
target_compile_options(_kernels PRIVATE
    -fcx-limited-range -fno-math-errno -fno-trapping-math -fno-signed-zeros -fassociative-math -Wno-psabi)
install(TARGETS _kernels LIBRARY DESTINATION ${IFDMA_PACKAGE_DIR})
