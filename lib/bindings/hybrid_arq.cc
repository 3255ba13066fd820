#include "arrays.h"
#include "format/ldpc_combiner.h"
#include "receive/body/equaliser.h"

#include <cmath>

namespace ifdma {
namespace {

constexpr size_t largest_segment = 1 << 21; // bytes; more than the longest body holds

CodeRate ldpc_rate(int in, int out)
{
    require(0 < in && in < out, "a code's rate is between 0 and 1");
    return { in, out, true };
}

const User& coded_user(const Body& body, size_t user)
{
    require(user < body.users.size() && body.users[user].constellation.bits(),
            "no such user, or it sends no bits");
    return body.users[user];
}

Samples encode_again(const Body& body, size_t user, const std::string& segment, int in, int out, unsigned key,
                     int version, size_t blocks, bool scattered)
{
    const User& sender = coded_user(body, user);
    require(blocks < 1 << 16 && segment.size() <= largest_segment, "the segment or the body is too long");
    const size_t count = blocks * body.multiplexer.width(int(user));
    const CodeRate rate = ldpc_rate(in, out);
    Samples symbols{ py::ssize_t(count) };
    cf* to = symbols.mutable_data();
    py::gil_scoped_release unlocked;
    ldpc::encode_segment(segment, rate, key, sender.constellation, count, to, version);
    if (scattered) {
        const std::vector<cf> in_order(to, to + count);
        const std::vector<size_t> places = ldpc::scattered_places(count);
        for (size_t k = 0; k < count; k++)
            to[places[k]] = in_order[k];
    }
    body.twist(int(user), 0, blocks, to);
    return symbols;
}

void add(ldpc::Combiner& combiner, const Equalised& heard, size_t user, int version, bool scattered)
{
    const User& sender = coded_user(heard.body, user);
    const size_t start = heard.body.offset(int(user), heard.data_blocks);
    const size_t count = heard.data_blocks * heard.body.multiplexer.width(int(user));
    const cf* symbols = heard.symbols.data() + start;
    const float* weights = heard.weights.data() + start;
    if (!scattered)
        return combiner.add(sender.constellation, symbols, weights, count, version);
    std::vector<cf> gathered;
    std::vector<float> gathered_weights;
    for (const size_t place : ldpc::scattered_places(count))
        gathered.push_back(symbols[place]), gathered_weights.push_back(weights[place]);
    combiner.add(sender.constellation, gathered.data(), gathered_weights.data(), count, version);
}

// In nats a symbol: the mean of log(1 + SINR), over so many of the user's symbols, evenly spaced.
double capacity(const Equalised& heard, size_t user, size_t samples)
{
    require(user < heard.body.users.size() && 0 < samples && samples < 1 << 16,
            "no such user, or too few or too many samples");
    const size_t count = heard.data_blocks * heard.body.multiplexer.width(int(user));
    const float* sinr = heard.weights.data() + heard.body.offset(int(user), heard.data_blocks);
    double sum = 0, product = 1; // a logarithm costs as much as many products
    for (size_t k = 0; count && k < samples; k++)
        if (product *= 1.0 + sinr[(2 * k + 1) * count / (2 * samples)]; product > 1e200)
            sum += std::log(product), product = 1;
    return (sum + std::log(product)) / double(samples);
}

} // namespace

// Adds to the classes of bind_body.
void bind_hybrid_arq(py::module_& module)
{
    py::class_<Body>(module.attr("Body")).def("encode_again", encode_again);
    py::class_<Equalised>(module.attr("Equalised"))
        .def("capacity", capacity)
        .def_readonly("data_blocks", &Equalised::data_blocks);
    py::class_<ldpc::Combiner>(module, "Combiner", py::module_local())
        .def(py::init([](size_t size, int in, int out, unsigned key) {
            require(0 < size && size <= largest_segment, "a segment cannot have that size");
            return ldpc::Combiner(size, ldpc_rate(in, out), key);
        }))
        .def("add", add)
        .def("decode", [](const ldpc::Combiner& combiner) { return py::bytes(combiner.decode()); })
        .def_property_readonly("memory", &ldpc::Combiner::memory);
}

} // namespace ifdma
