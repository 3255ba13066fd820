#include "settings.h"

#include <locale>
#include <set>
#include <sstream>
#include <stdexcept>

namespace virtual_radio {
namespace {

double parse(const std::string& name, const std::string& text, double low, double high)
{
    std::istringstream in(text);
    in.imbue(std::locale::classic());
    double value;
    if (in >> value && in.eof() && value >= low && value <= high)
        return value;
    std::ostringstream problem;
    problem << "ifdma_virtual: " << name << " must be a number from " << low << " to " << high << ", not '"
            << text << "'";
    throw std::runtime_error(problem.str());
}

void add_echoes(Paths& paths, const std::string& text)
{
    const Path direct = paths.all[0];
    std::istringstream echoes(text);
    for (std::string echo; std::getline(echoes, echo, '/');) {
        if (paths.count == paths.all.size())
            throw std::runtime_error("ifdma_virtual: there may be 7 echoes at most");
        std::istringstream fields(echo);
        std::string delay, level, phase;
        std::getline(std::getline(std::getline(fields, delay, ':'), level, ':'), phase);
        const float angle = phase.empty() ? 0 : parse("an echo's phase", phase, -360, 360) * M_PI / 180;
        paths.all[paths.count++] = {
            direct.delay + parse("an echo's delay", delay, 0, 1e-4),
            direct.gain * std::polar(amplitude(parse("an echo's level", level, -100, 20)), angle)
        };
    }
}

} // namespace

Settings::Settings(const std::map<std::string, std::string>& arguments)
{
    std::set<std::string> known = { "driver", "type", "label", "name", "serial" };
    const auto text = [&](const std::string& name) {
        known.insert(name);
        return arguments.count(name) ? arguments.at(name) : "";
    };
    const auto number = [&](const std::string& name, double usual, double low, double high) {
        known.insert(name);
        return arguments.count(name) ? parse(name, arguments.at(name), low, high) : usual;
    };
    medium = text("medium");
    clock = { number("ppm", 0, -1000, 1000) * 1e-6, number("drift", 0, -10, 10) * 1e-6 };
    paths.all[paths.count++] = { number("delay", 0, 0, 1e-3), amplitude(-number("loss", 10, -100, 200)) };
    add_echoes(paths, text("echoes"));
    origin = number("origin", 0, 0, 4e9);
    noise = amplitude(number("noise", -70, -300, 20));
    dc = number("dc", 0, -1, 1);
    bandwidth = number("bandwidth", 0.9, 0.1, 1);
    clip = number("clip", 1, 0, 1);
    overflow_every = number("overflow_every", 0, 0, 1e6);
    overflow_samples = number("overflow_samples", 4096, 1, 1e9);
    patience = number("patience", 2, 0, 3600);
    seed = number("seed", 0, 0, 1e15);
    radios = number("radios", 1, 1, 16);
    for (const auto& argument : arguments)
        if (!known.count(argument.first) && argument.first.rfind("soapy", 0) != 0)
            throw std::runtime_error("ifdma_virtual: there is no argument '" + argument.first + "'");
    if (medium.empty())
        throw std::runtime_error("ifdma_virtual: name the file that the radios share, as in medium=/tmp/air");
}

} // namespace virtual_radio
