// Equalises and decodes a link's bodies on a thread that never needs the interpreter. One of Python's would
// wait for its lock after each frame, for about as long as an uncoded frame takes.
#include "held_pattern.h"
#include "job_queue.h"
#include "receive/body/segment_decoder.h"

#include <utility>

namespace ifdma {
namespace {

struct BodyJob {
    void run()
    {
        if (!heard) {
            made = std::make_unique<Equalised>(*body, *spectra, *pattern, samples, alignment, true);
            heard = made.get();
        }
        for (int user = 0; user < int(sizes.size()); user++)
            segments.push_back(decode_segment(*heard, user, sizes[user], key, 0, heard->data_blocks));
    }

    std::vector<size_t> sizes; // of each user's segment
    unsigned key = 0;
    // What to equalise, unless `heard` is given:
    const Body* body = nullptr;
    const Spectra* spectra = nullptr;
    const Pattern* pattern = nullptr;
    Antennas samples;
    Alignment alignment;
    py::tuple owners; // of all that it points to; the first is the body's, or else that of `heard`

    const Equalised* heard = nullptr;
    std::unique_ptr<Equalised> made;
    std::vector<std::string> segments;
};

using BodyQueue = JobQueue<BodyJob>;

template <typename Kind>
const Kind& held_by(const py::object& owner)
{
    py::detail::make_caster<Kind> caster;
    if (!caster.load(owner, false))
        throw py::type_error("an argument is of the wrong type");
    return py::detail::cast_op<const Kind&>(caster);
}

std::unique_ptr<BodyJob> new_job(const Body& body, size_t blocks, std::vector<size_t> sizes, unsigned key)
{
    require(sizes.size() == body.users.size(), "need a size for each user");
    for (size_t size : sizes)
        require(size <= body.size(blocks), "a segment cannot be that long");
    auto job = std::make_unique<BodyJob>();
    job->sizes = std::move(sizes), job->key = key;
    return job;
}

void put_samples(BodyQueue& queue, const py::object& body, const py::object& spectra,
                 const py::object& pattern, const py::object& samples, const Alignment& alignment,
                 std::vector<size_t> sizes, unsigned key)
{
    const Body& layout = held_by<Body>(body);
    const Spectra& transform = held_by<Spectra>(spectra);
    const HeldPattern& pilots = held_by<HeldPattern>(pattern);
    pilots.check(layout, transform);
    py::detail::make_caster<Antennas> rows;
    if (!rows.load(samples, true))
        throw py::type_error("need samples, with a row for each antenna");
    auto job = new_job(layout, pilots.data_blocks(), std::move(sizes), key);
    job->body = &layout, job->spectra = &transform, job->pattern = &pilots;
    job->samples = py::detail::cast_op<Antennas&>(rows), job->alignment = alignment;
    job->owners = py::make_tuple(body, spectra, pattern, rows.owner());
    queue.put(std::move(job));
}

void put_equalised(BodyQueue& queue, const py::object& equalised, std::vector<size_t> sizes, unsigned key)
{
    const Equalised& heard = held_by<Equalised>(equalised);
    auto job = new_job(heard.body, heard.data_blocks, std::move(sizes), key);
    job->heard = &heard, job->owners = py::make_tuple(equalised);
    queue.put(std::move(job));
}

py::tuple take_body(BodyQueue& queue)
{
    if (!queue.first_is_done()) {
        py::gil_scoped_release unlocked;
        queue.finish_first();
    }
    const auto job = queue.take_first();
    py::object heard = job->owners[0];
    if (job->made) {
        const py::object body = std::exchange(heard, py::cast(std::move(job->made)));
        py::detail::keep_alive_impl(heard, body);
    }
    py::list segments;
    for (const std::string& segment : job->segments)
        segments.append(py::bytes(segment));
    return py::make_tuple(heard, segments);
}

} // namespace

void bind_body_queue(py::module_& module)
{
    py::class_<BodyQueue>(module, "BodyQueue", py::module_local())
        .def(py::init<>())
        .def("start", &BodyQueue::start)
        .def("stop", &BodyQueue::stop, py::call_guard<py::gil_scoped_release>())
        .def("put", put_samples)
        .def("put_equalised", put_equalised)
        .def("has_result", &BodyQueue::first_is_done)
        .def("take", take_body);
}

} // namespace ifdma
