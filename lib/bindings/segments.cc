#include "arrays.h"
#include "format/ldpc_decoder.h"
#include "format/llrs.h"
#include "held_pattern.h"
#include "receive/body/segment_decoder.h"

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

void check_sizes(const Body& body, const std::vector<size_t>& sizes, size_t blocks)
{
    require(sizes.size() == body.users.size(), "need a size for each user");
    for (size_t size : sizes)
        require(size <= body.size(blocks), "a segment cannot be that long");
}

std::vector<std::string> decode_all(const Equalised& heard, const std::vector<size_t>& sizes, unsigned key,
                                    size_t first, size_t blocks)
{
    std::vector<std::string> segments;
    for (int user = 0; user < int(sizes.size()); user++)
        segments.push_back(decode_segment(heard, user, sizes[user], key, first, blocks));
    return segments;
}

std::vector<py::bytes> decode(const Equalised& heard, const std::vector<size_t>& sizes, unsigned key,
                              size_t first, size_t blocks)
{
    require(first <= heard.data_blocks && blocks <= heard.data_blocks - first, "the body has fewer blocks");
    check_sizes(heard.body, sizes, blocks);
    std::vector<std::string> segments;
    {
        py::gil_scoped_release unlocked;
        segments = decode_all(heard, sizes, key, first, blocks);
    }
    return { segments.begin(), segments.end() };
}

// An uplink's body, equalised and decoded in one call, so that a second thread needs the interpreter only
// once.
struct Separated : Equalised {
    using Equalised::Equalised;
    std::vector<std::string> segments;
};

py::object separate(const Body& body, const Spectra& spectra, const HeldPattern& pattern,
                    const Antennas& samples, const Alignment& alignment, const std::vector<size_t>& sizes,
                    unsigned key)
{
    pattern.check(body, spectra);
    const size_t blocks = pattern.data_blocks();
    check_sizes(body, sizes, blocks);
    return referring_to(body, [&] {
        auto heard = std::make_unique<Separated>(body, spectra, pattern, samples, alignment, false);
        heard->segments = decode_all(*heard, sizes, key, 0, blocks);
        return heard;
    });
}

User make_user(std::vector<cf> points, int in, int out, bool is_ldpc, unsigned key, const Samples& twists)
{
    return { Constellation(std::move(points)),
             { in, out, is_ldpc },
             key,
             { twists.data(), twists.data() + twists.size() } };
}

// The rest serve to test and measure the code and its soft bits apart from a receiver.

using Llrs = py::array_t<int8_t, py::array::c_style>;

ldpc::Code make_code(int graph, size_t size, size_t sent_bits)
{
    require((graph == 1 || graph == 2) && sent_bits < 1 << 24, "no such base graph, or too many bits");
    return { graph == 1 ? ldpc::base_graph_1 : ldpc::base_graph_2, size, sent_bits };
}

py::array_t<uint8_t> encode_block(int graph, const std::string& message, size_t sent_bits)
{
    const ldpc::Code code = make_code(graph, message.size(), sent_bits);
    py::array_t<uint8_t> sent{ py::ssize_t(sent_bits) };
    code.encode(reinterpret_cast<const uint8_t*>(message.data()), sent.mutable_data());
    return sent;
}

std::pair<py::bytes, int> decode_block(int graph, size_t size, const Llrs& heard, bool portable)
{
    const ldpc::Code code = make_code(graph, size, heard.size());
    std::string message(size, 0);
    const auto outcome = ldpc::decode(code, heard.data(), reinterpret_cast<uint8_t*>(message.data()),
                                      portable ? ldpc::Instructions::portable : ldpc::Instructions::fastest);
    return { message, outcome.iterations };
}

Llrs llrs(std::vector<cf> points, const Samples& symbols, float sinr)
{
    const Constellation constellation(std::move(points));
    Llrs planes(constellation.bits() * symbols.size());
    demap_llrs(constellation, symbols.data(), std::vector<float>(symbols.size(), sinr).data(), symbols.size(),
               planes.mutable_data());
    return planes;
}

} // namespace

// Adds to the classes of bind_body.
void bind_segments(py::module_& module)
{
    py::class_<User>(module, "User", py::module_local()).def(py::init(&make_user));
    module.def("ldpc_encode", encode_block);
    module.def("ldpc_decode", decode_block);
    module.def("llrs", llrs);
    py::class_<Body>(module.attr("Body")).def("encode", encode).def("separate", separate);
    py::class_<Equalised>(module.attr("Equalised")).def("decode", decode);
    py::class_<Separated, Equalised>(module, "Separated", py::module_local())
        .def_property_readonly("segments", [](const Separated& heard) {
            return std::vector<py::bytes>(heard.segments.begin(), heard.segments.end());
        });
}

} // namespace ifdma
