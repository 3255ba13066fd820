// The pilots are first read from the samples as they came, and for a clean signal that is all. They may show
// a fault that has to be mended in the samples: a faint tone, or a carrier that moves. Then a copy is mended,
// its pilots are read, and it is kept if they are plainly the better for it.
#include "hearing.h"

#include "receive/cleaning/faint_tone.h"
#include "receive/rows.h"

#include <algorithm>

namespace ifdma {
namespace {

constexpr int most_tones = 3;
constexpr double harmful_tone = 0.25; // of the disturbance that the densest constellation can ignore
constexpr double quieter = 0.5;       // the share of a tone's harm that may be left
// Of the signal. The Doppler filter overrates itself on a carrier that bends between two pilots, so a path
// that the prefixes confirm may seem twice as bad, and by so much more.
constexpr double benefit_of_doubt = 0.03;
constexpr double calm_walk = 0.01;   // radians squared between pilots; it leaks 33 dB down within a block
constexpr double barely_heard = 0.5; // a miss, over the signal

Vector<Sender> hear(const Hearing::Setting& setting, Spectra::Reader& reader, bool tracked)
{
    Vector<Pilots> pilots = read_pilots(setting.bands, setting.pattern, reader);
    Vector<Beams> beams = Beams::form(setting.bands, pilots, reader.antennas(), setting.clipped);
    Vector<Sender> senders;
    senders.reserve(beams.size());
    for (size_t i = 0; i < beams.size(); i++)
        senders.emplace_back(std::move(beams[i]), std::move(pilots[i]), tracked);
    return senders;
}

const ChannelEstimate* midway(const Sender& sender, const Pattern& pattern)
{
    return sender.after((pattern.pilots() - 1) / 2);
}

// By what share of the signal a data block is likely to be missed. One between two runs is as good as lost.
double mean_miss(const Sender& sender, const Pattern& pattern)
{
    double sum = 0;
    for (int pilot = 0; pilot + 1 < pattern.pilots(); pilot++) {
        const ChannelEstimate* estimate = sender.after(pilot);
        const bool served =
            estimate && (pilot + 2 == pattern.pilots() || estimate == sender.after(pilot + 1));
        sum += pattern.data_blocks_after(pilot) *
               (served ? estimate->miss : 1 + (estimate ? estimate->miss : 1));
    }
    return sum / std::max(pattern.data_blocks(), 1);
}

// On a few bins, a carrier that runs away from the pilots leaves what looks like noise.
bool holds_still(const Sender& sender, const Pattern& pattern)
{
    const ChannelEstimate* estimate = midway(sender, pattern);
    return sender.track.unbroken && estimate && estimate->steady() && estimate->walk.between < calm_walk &&
           (sender.band.wide() || estimate->miss < barely_heard);
}

} // namespace

std::unique_ptr<Hearing> Hearing::best(const Spectra& spectra, const Setting& setting,
                                       const Antennas& samples, const Alignment& alignment)
{
    auto heard = std::make_unique<Hearing>(spectra, setting, std::vector<cf>(), samples, alignment);
    if (heard->senders.size() != 1 || samples.length == 0)
        return heard;
    if (auto better = heard->along_carrier(setting))
        return better;
    for (int tones = 0; tones < most_tones; tones++) {
        auto better = heard->without_tone(setting);
        if (!better)
            break;
        heard = std::move(better);
    }
    return heard;
}

Hearing::Hearing(const Spectra& spectra, const Setting& setting, std::vector<cf> own_rows,
                 const Antennas& samples, const Alignment& alignment_)
    : own_rows_(std::move(own_rows)),
      samples_(own_rows_.empty()
                   ? samples
                   : Antennas{ own_rows_.data(), samples.length, samples.count, ptrdiff_t(samples.length) }),
      alignment(alignment_),
      reader(spectra, samples_, alignment)
{
    const bool tracked = setting.one_sender && alignment.tracked_blocks == setting.pattern.blocks();
    senders = hear(setting, reader, tracked);
    window_shift = setting.one_sender && !senders.empty() ? senders[0].better_window() : 0;
    if (window_shift != 0) {
        reader.shift(window_shift, 0);
        senders = hear(setting, reader, tracked);
    }
}

std::pair<std::vector<cf>, Alignment> Hearing::copy() const
{
    std::vector<cf> rows(size_t(samples_.count) * samples_.length);
    for (int antenna = 0; antenna < samples_.count; antenna++)
        std::transform(samples_.row(antenna), samples_.row(antenna) + samples_.length,
                       &rows[size_t(antenna) * samples_.length],
                       [dc = alignment.dc[antenna], image = alignment.image[antenna]](cf sample) {
                           return sample - dc + image * std::conj(sample - dc);
                       });
    return { std::move(rows),
             { alignment.start, alignment.frequency, alignment.drift, {}, {}, alignment.gain } };
}

std::unique_ptr<Hearing> Hearing::without_tone(const Setting& setting) const
{
    const Band& band = senders[0].band;
    const ChannelEstimate* before = midway(senders[0], setting.pattern);
    if (!before || !(before->spoiled * useful_snr(setting.body, band, *before) > harmful_tone))
        return {};
    auto [rows, plain] = copy();
    const double near = two_pi * alignment.frequency + band.frequencies[before->most_spoiled];
    if (!take_out_tone(band.spectra->subcarriers(), near, rows, samples_.length))
        return {};
    auto tried = std::make_unique<Hearing>(*band.spectra, setting, std::move(rows), samples_, plain);
    const ChannelEstimate* after = midway(tried->senders[0], setting.pattern);
    return after && after->spoiled + after->miss < before->spoiled + before->miss &&
                   after->noise(before->most_spoiled) < quieter * before->noise(before->most_spoiled)
               ? std::move(tried)
               : nullptr;
}

std::unique_ptr<Hearing> Hearing::along_carrier(const Setting& setting) const
{
    const Sender& sender = senders[0];
    if (holds_still(sender, setting.pattern))
        return {};
    std::optional<CarrierPath> path = CarrierPath::find(sender, setting.pattern, samples_, alignment);
    if (!path)
        return {};
    auto [rows, plain] = copy();
    path->undo(rows, samples_.length, plain);
    auto tried = std::make_unique<Hearing>(*sender.band.spectra, setting, std::move(rows), samples_, plain);
    double doubt = 0;
    for (double variance : path->track.variances)
        doubt += variance / setting.pattern.blocks();
    tried->undone = std::move(path->track);
    const double before = mean_miss(sender, setting.pattern),
                 after = mean_miss(tried->senders[0], setting.pattern);
    return (path->confirmed ? after < 2 * before + benefit_of_doubt : after + doubt < before)
               ? std::move(tried)
               : nullptr;
}

} // namespace ifdma
