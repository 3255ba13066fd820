#include "receive/body/turbo_equaliser.h"
#include "arrays.h"

namespace ifdma {
namespace {

using Ratios = py::array_t<float, py::array::c_style>;

// For the comparison of waveforms, whose channel holds still and whose bytes are not scrambled. `sinr` and
// `snrs` have one block's.
py::bytes decode_iterating(std::vector<cf> points, int in, int out, size_t size,
                           const std::vector<size_t>& stream_sizes, const Samples& symbols,
                           const Ratios& sinr, const Ratios& snrs)
{
    const size_t width = size_t(snrs.size()), count = size_t(symbols.size());
    std::vector<size_t> starts{ 0 };
    for (size_t stream : stream_sizes) {
        require(0 < stream && stream <= width, "a stream cannot have that size");
        starts.push_back(starts.back() + stream);
    }
    require(width && starts.back() == width && size_t(sinr.size()) == width && count % width == 0,
            "the streams, the ratios and the symbols must make whole blocks");
    const Constellation constellation(std::move(points));
    require(constellation.bits() && 0 < in && in < out && 0 < size && size <= count,
            "no such scheme or size");
    std::vector<float> weights(count);
    for (size_t i = 0; i < count; i++)
        weights[i] = sinr.data()[i % width];
    ldpc::SegmentDecoder decoder(size, { in, out, true }, constellation, count);
    const auto snrs_of = [&](size_t stream, size_t) { return snrs.data() + starts[stream]; };
    if (!decoder.attempt(symbols.data(), weights.data()))
        equalise_and_decode_again(
            { stream_sizes, count / width, width, symbols.data(), weights.data(), snrs_of }, decoder);
    return decoder.bytes();
}

} // namespace

void bind_turbo_equaliser(py::module_& module) { module.def("decode_iterating", decode_iterating); }

} // namespace ifdma
