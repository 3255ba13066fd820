#include "receive/head/clear_head.h"
#include "held_pattern.h"

namespace ifdma {

void bind_clear_head(py::module_& module)
{
    py::class_<ClearHeadReader>(module, "ClearHeadReader", py::module_local())
        .def(py::init<const Body&, const Spectra&>(), py::keep_alive<1, 2>(), py::keep_alive<1, 3>())
        // It is over too soon to be worth releasing the interpreter's lock.
        .def("read",
             [](const ClearHeadReader& reader, const HeldPattern& pattern, const Samples& samples,
                const Alignment& alignment, size_t size, int first, int blocks) -> py::object {
                 pattern.check(reader.head);
                 const auto found =
                     reader.read(pattern, samples.data(), samples.size(), alignment, size, first, blocks);
                 return found ? py::object(py::make_tuple(py::bytes(found->message), found->alignment))
                              : py::none();
             });
}

} // namespace ifdma
