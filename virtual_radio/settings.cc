#include "settings.h"

#include <locale>
#include <set>
#include <sstream>
#include <stdexcept>

namespace virtual_radio {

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

namespace {

constexpr size_t MOST_IN_A_LIST = 7;

// Items joined by '/', each of up to three fields joined by ':'.
std::vector<std::array<std::string, 3>> split(const std::string& text, const std::string& plural,
                                              size_t most = MOST_IN_A_LIST)
{
    std::vector<std::array<std::string, 3>> items;
    std::istringstream list(text);
    for (std::string item; std::getline(list, item, '/');) {
        if (items.size() == most)
            throw std::runtime_error("ifdma_virtual: there may be 7 " + plural + " at most");
        std::istringstream fields(item);
        auto& field = items.emplace_back();
        std::getline(std::getline(std::getline(fields, field[0], ':'), field[1], ':'), field[2]);
    }
    return items;
}

void add_echoes(Paths& paths, const std::string& text)
{
    const Path direct = paths.all[0];
    for (const auto& [delay, level, phase] : split(text, "echoes")) {
        const float angle = phase.empty() ? 0 : parse("an echo's phase", phase, -360, 360) * M_PI / 180;
        paths.all[paths.count++] = {
            direct.delay + parse("an echo's delay", delay, 0, 1e-4),
            direct.gain * std::polar(amplitude(parse("an echo's level", level, -100, 20)), angle)
        };
    }
}

// Replaces the direct path with those of a profile from 3GPP TS 36.104, annex B, of the same mean power.
void fade(Paths& paths, const std::string& name, double doppler, uint64_t seed)
{
    struct Profile {
        std::vector<double> nanoseconds, decibels;
    };
    const std::map<std::string, Profile> profiles = {
        { "epa", { { 0, 30, 70, 90, 110, 190, 410 }, { 0, -1, -2, -3, -8, -17.2, -20.8 } } },
        { "eva",
          { { 0, 30, 150, 310, 370, 710, 1090, 1730, 2510 },
            { 0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9 } } },
        { "etu", { { 0, 50, 120, 200, 230, 500, 1600, 2300, 5000 }, { -1, -1, -1, 0, 0, 0, -3, -5, -7 } } },
    };
    if (!profiles.count(name))
        throw std::runtime_error("ifdma_virtual: fading must be epa, eva or etu, not '" + name + "'");
    if (paths.count > 1)
        throw std::runtime_error(
            "ifdma_virtual: a fading profile has its own echoes, so give only one of the two");
    const Profile& profile = profiles.at(name);
    float total = 0;
    for (double decibels : profile.decibels)
        total += amplitude(2 * decibels);
    const Path direct = paths.all[0];
    paths.count = profile.decibels.size();
    for (size_t i = 0; i < paths.count; ++i)
        paths.all[i] = { direct.delay + profile.nanoseconds[i] * 1e-9,
                         direct.gain * amplitude(profile.decibels[i]) / std::sqrt(total),
                         seed * paths.all.size() + i + 1, doppler };
}

std::vector<Neighbour> parse_signals(const std::string& text, const std::string& kind)
{
    std::vector<Neighbour> signals;
    for (const auto& [offset, level, width] : split(text, kind + "s"))
        signals.push_back({ parse("a " + kind + "'s offset", offset, -1e9, 1e9),
                            width.empty() ? 0 : parse("a " + kind + "'s width", width, 0, 1e9),
                            amplitude(parse("a " + kind + "'s level", level, -300, 20)) });
    return signals;
}

std::vector<Slip> parse_slips(const std::string& text)
{
    std::vector<Slip> slips;
    for (const auto& [time, samples, period] : split(text, "slips", SIZE_MAX))
        slips.push_back({ parse("a slip's time", time, 0, 1e6),
                          period.empty() ? 0 : parse("a slip's period", period, 1e-3, 1e6),
                          int64_t(parse("a slip's size", samples, 1, 1e9)) });
    return slips;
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
    habits = &habits_of(text("like"));
    waits = number("wait", 1, 0, 1);
    clock = { number("ppm", 0, -1000, 1000) * 1e-6, number("drift", 0, -10, 10) * 1e-6 };
    paths.all[paths.count++] = { number("delay", 0, 0, 1e-3), amplitude(-number("loss", 10, -100, 200)) };
    add_echoes(paths, text("echoes"));
    origin = number("origin", 0, 0, 4e9);
    noise = amplitude(number("noise", habits->noise, -300, 20));
    dc = number("dc", 0, -1, 1);
    bandwidth = number("bandwidth", 0.9, 0.1, 1);
    const int bits = number("bits", habits->bits, 0, 24);
    converter = { float(number("clip", 1, 0, 1)), float((1 << bits) / 2) };
    unplug = number("unplug", INFINITY, 0, 1e6);
    overflow_every = number("overflow_every", 0, 0, 1e6);
    overflow_samples = number("overflow_samples", 4096, 1, 1e9);
    patience = number("patience", 2, 0, 3600);
    seed = number("seed", 0, 0, 1e15);
    const double doppler = number("doppler", 70, 0, 1000);
    if (const std::string profile = text("fading"); !profile.empty())
        fade(paths, profile, doppler, seed);
    else if (arguments.count("doppler"))
        throw std::runtime_error("ifdma_virtual: doppler needs a profile, as in fading=eva");
    neighbours = parse_signals(text("neighbour"), "neighbour");
    spurs = parse_signals(text("spurs"), "spur");
    const auto side = [&](const std::string& way, uint64_t key) {
        const float gain = amplitude(number(way + "_iq_gain", 0, -20, 20));
        const float angle = number(way + "_iq_phase", 0, -45, 45) * M_PI / 180;
        return Side{ { gain * std::cos(angle), gain * std::sin(angle) },
                     { number("linewidth", 0, 0, 1e5), key },
                     parse_slips(text(way + "_slips")) };
    };
    rx = side("rx", 2 * seed);
    tx = side("tx", 2 * seed + 1);
    saturation = arguments.count("saturation") ? amplitude(number("saturation", 0, -100, 100)) : 0;
    if (arguments.count("coupling"))
        coupling = { 2 * paths.all[0].delay, amplitude(-number("coupling", 0, -100, 300)) };
    turnaround = number("turnaround", 0, 0, 0.01);
    leakage = arguments.count("leakage") ? amplitude(number("leakage", 0, -300, 0)) : habits->leakage;
    antennas = number("antennas", 1, 1, MOST_ANTENNAS);
    radios = number("radios", 1, 1, 16);
    for (const auto& argument : arguments)
        if (!known.count(argument.first) && argument.first.rfind("soapy", 0) != 0)
            throw std::runtime_error("ifdma_virtual: there is no argument '" + argument.first + "'");
    if (medium.empty())
        throw std::runtime_error("ifdma_virtual: name the file that the radios share, as in medium=/tmp/air");
}

} // namespace virtual_radio
