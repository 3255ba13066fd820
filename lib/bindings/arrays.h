// What the bindings share. Arrays are taken as they are, never converted: a copy would hide a write.
#pragma once

#include "simd.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace ifdma {

namespace py = pybind11;
using Samples = py::array_t<cf, py::array::c_style>;

inline void require(bool holds, const char* otherwise)
{
    if (!holds)
        throw py::value_error(otherwise);
}

} // namespace ifdma
