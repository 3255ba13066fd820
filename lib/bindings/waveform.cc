#include "arrays.h"
#include "multiplexer.h"

namespace ifdma {
namespace {

void check_sizes(const Multiplexer& mux, const std::vector<Samples>& symbols, const Samples& chips, size_t blocks)
{
    require(int(symbols.size()) == mux.users(), "need one array of symbols for each user");
    require(size_t(chips.size()) / mux.block_chips() >= blocks, "the array of chips is too short");
    for (int user = 0; user < mux.users(); user++)
        require(size_t(symbols[user].size()) >= blocks * mux.width(user), "an array of symbols is too short");
}

} // namespace

void bind_waveform(py::module_& module)
{
    using namespace py::literals;

    py::class_<Stream>(module, "Stream", py::module_local())
        .def(py::init<int, int, int, float>(), "user"_a, "size"_a, "shift"_a, "weight"_a);

    py::class_<Multiplexer>(module, "Multiplexer", py::module_local())
        .def(py::init<const std::vector<int>&, const std::vector<Stream>&, int, int>(),
             "factors"_a, "streams"_a, "users"_a, "prefix"_a)
        .def(
            "join",
            [](const Multiplexer& mux, const std::vector<Samples>& symbols, Samples chips, size_t blocks) {
                check_sizes(mux, symbols, chips, blocks);
                std::vector<const cf*> from;
                for (const Samples& array : symbols)
                    from.push_back(array.data());
                cf* to = chips.mutable_data();
                py::gil_scoped_release unlocked;
                mux.join(from.data(), to, blocks);
            },
            "symbols"_a.noconvert(), "chips"_a.noconvert(), "blocks"_a)
        .def(
            "separate",
            [](const Multiplexer& mux, const Samples& chips, std::vector<Samples> symbols, size_t blocks) {
                check_sizes(mux, symbols, chips, blocks);
                std::vector<cf*> to;
                for (Samples& array : symbols)
                    to.push_back(array.mutable_data());
                const cf* from = chips.data();
                py::gil_scoped_release unlocked;
                mux.separate(from, to.data(), blocks);
            },
            "chips"_a.noconvert(), "symbols"_a.noconvert(), "blocks"_a);
}

} // namespace ifdma
