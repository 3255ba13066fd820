#include "arrays.h"
#include "receive/segment_decoder.h"

namespace ifdma {
namespace {

Samples encode(const Body& body, const std::vector<std::string>& segments, unsigned key, size_t blocks)
{
    require(segments.size() == body.users.size() && blocks < 1 << 16, "need a segment for each user");
    Samples symbols(py::ssize_t(body.size(blocks)));
    cf* out = symbols.mutable_data();
    py::gil_scoped_release unlocked;
    for (int user = 0; user < int(segments.size()); user++)
        body.encode(user, segments[user], key, blocks, out + body.offset(user, blocks));
    return symbols;
}

std::vector<py::bytes> decode(const Equalised& heard, const std::vector<size_t>& sizes, unsigned key,
                              size_t first, size_t blocks)
{
    require(sizes.size() == heard.body.users.size(), "need a size for each user");
    require(first <= heard.data_blocks && blocks <= heard.data_blocks - first, "the body has fewer blocks");
    for (size_t size : sizes)
        require(size <= heard.body.size(blocks), "a segment cannot be that long");
    std::vector<std::string> segments;
    {
        py::gil_scoped_release unlocked;
        for (int user = 0; user < int(sizes.size()); user++)
            segments.push_back(decode_segment(heard, user, sizes[user], key, first, blocks));
    }
    return { segments.begin(), segments.end() };
}

} // namespace

// Adds to the classes of bind_body.
void bind_segments(py::module_& module)
{
    py::class_<User>(module, "User", py::module_local())
        .def(py::init([](std::vector<cf> points, int rate, unsigned key) {
            return User{ Constellation(std::move(points)), rate, key };
        }));
    py::class_<Body>(module.attr("Body")).def("encode", encode);
    py::class_<Equalised>(module.attr("Equalised")).def("decode", decode);
}

} // namespace ifdma
