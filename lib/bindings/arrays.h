// What the bindings share. Arrays are taken as they are, never converted: a copy would hide a write.
#pragma once

#include "receive/antennas.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace ifdma {

namespace py = pybind11;
using Samples = py::array_t<cf, py::array::c_style>;

template <typename Value>
using OneOrEach = std::variant<std::vector<Value>, Value>;

inline void require(bool holds, const char* otherwise)
{
    if (!holds)
        throw py::value_error(otherwise);
}

// A value for each antenna, from one for them all or from a sequence.
template <typename Value>
PerAntenna<Value> per_antenna(const OneOrEach<Value>& given)
{
    PerAntenna<Value> values{};
    if (const auto* each = std::get_if<std::vector<Value>>(&given)) {
        require(each->size() <= most_antennas, "there are not so many antennas");
        std::copy(each->begin(), each->end(), values.begin());
    } else {
        values.fill(std::get<Value>(given));
    }
    return values;
}

// Does some work on samples, without the interpreter's lock if they are many. Once another thread has the
// lock, getting it back takes longer than a short frame does.
template <typename Work>
auto unlocked_if_long(const Antennas& samples, Work work)
{
    constexpr size_t many = 1 << 13;
    std::optional<py::gil_scoped_release> unlocked;
    if (samples.length >= many)
        unlocked.emplace();
    return work();
}

// A type of named tuple, for results that are read in every frame: a field of a bound class costs ten times
// as much to read. The names must be literals.
class Record
{
public:
    Record(py::module_& module, const char* full_name, std::initializer_list<const char*> names)
    {
        std::vector<PyStructSequence_Field> fields;
        for (const char* name : names)
            fields.push_back({ name, nullptr });
        fields.push_back({});
        PyStructSequence_Desc description{ full_name, nullptr, fields.data(), int(names.size()) };
        type_ = PyStructSequence_NewType(&description); // never freed, like a bound class
        if (!type_)
            throw py::error_already_set();
        module.attr(std::strrchr(full_name, '.') + 1) = py::handle(reinterpret_cast<PyObject*>(type_));
    }

    // A value for each name.
    template <typename... Values>
    py::object operator()(const Values&... values) const
    {
        auto record = py::reinterpret_steal<py::object>(PyStructSequence_New(type_));
        if (!record)
            throw py::error_already_set();
        Py_ssize_t place = 0;
        (PyStructSequence_SetItem(record.ptr(), place++, py::cast(values).release().ptr()), ...);
        return record;
    }

private:
    PyTypeObject* type_;
};

} // namespace ifdma

// Takes samples of the shape (n,) or (antennas, n). The rows may lie apart, as those of a buffer do.
template <>
struct pybind11::detail::type_caster<ifdma::Antennas> {
    PYBIND11_TYPE_CASTER(ifdma::Antennas, const_name("Antennas"));

    bool load(handle source, bool convert)
    {
        constexpr ssize_t item = sizeof(ifdma::cf);
        if (array_t<ifdma::cf, 0>::check_(source))
            held_ = reinterpret_borrow<object>(source);
        const auto rows = [&] { return reinterpret_borrow<array>(held_); };
        if (!held_ || rows().ndim() < 1 || rows().strides(rows().ndim() - 1) != item ||
            rows().strides(0) % item)
            held_ = convert ? ifdma::Samples::ensure(source) : object();
        if (!held_)
            return false;
        const array found = rows();
        const ssize_t count = found.ndim() == 2 ? found.shape(0) : found.ndim() == 1;
        if (count < 1 || count > ifdma::most_antennas)
            return false;
        value = { static_cast<const ifdma::cf*>(found.data()), size_t(found.shape(found.ndim() - 1)),
                  int(count), found.strides(0) / item };
        return true;
    }

    const object& owner() const { return held_; } // of the samples, which may be a converted copy

private:
    object held_;
};
