#pragma once

#include "arrays.h"
#include "format/body.h"
#include "receive/body/spectra.h"

#include <algorithm>

namespace ifdma {

// A pattern with the arrays that it points into.
struct HeldPattern : Pattern {
    HeldPattern(std::vector<int> blocks_, Samples chips_, Samples spectra_, Samples cover_)
        : Pattern{ std::move(blocks_), chips_.data(), spectra_.data(), cover_.data() },
          chips(chips_),
          spectra(spectra_),
          factors(cover_)
    {
        require(pilots() >= 2 && pilot_blocks[0] == 0 && pilot_blocks.back() < factors.size() &&
                    std::is_sorted(pilot_blocks.begin(), pilot_blocks.end(), std::less_equal<int>()),
                "the pilots must ascend from block 0, within the cover");
    }

    void check(const Body& body) const
    {
        require(chips.size() / body.multiplexer.block_chips() >= pilots() &&
                    spectra.size() / body.multiplexer.subcarriers() >= pilots(),
                "the pattern has too few pilots for this body");
    }

    void check(const Body& body, const Spectra& transform) const
    {
        check(body);
        require(transform.subcarriers() == body.multiplexer.subcarriers(), "the body is for another M");
    }

    Samples chips, spectra, factors;
};

// What `make` returns, made without the interpreter's lock, as an object that keeps `body` alive.
// pybind11 3's keep_alive<0, 1> would crash whenever an argument has the wrong type.
template <typename Make>
py::object referring_to(const Body& body, Make make)
{
    auto made = [&] {
        py::gil_scoped_release unlocked;
        return make();
    }();
    py::object result = py::cast(std::move(made));
    py::detail::keep_alive_impl(result, py::cast(&body, py::return_value_policy::reference));
    return result;
}

} // namespace ifdma
