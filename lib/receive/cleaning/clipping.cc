#include "clipping.h"

#include <algorithm>

namespace ifdma {
namespace {

constexpr size_t stretches = 8, stretch = 128; // samples that are looked at, which show a share of 0.3%
constexpr float flat = 0.998f;                 // of the greatest power
constexpr int by_chance = 3;                   // so many samples may be that close to the greatest

} // namespace

IFDMA_VECTORISED double clipped_share(const cf* samples, size_t count)
{
    if (count < stretches * stretch)
        return 0;
    const auto each = [&](auto visit) {
        for (size_t i = 0; i < stretches; i++) {
            const float* parts = reinterpret_cast<const float*>(samples + i * (count / stretches));
            for (size_t n = 0; n < 2 * stretch; n += 8) {
                const quad squares = load(parts + n) * load(parts + n);
                visit(squares, squares + swap_parts(squares));
            }
        }
    };
    quad part{}, envelope{};
    each([&](quad of_parts, quad whole) {
        part = of_parts > part ? of_parts : part, envelope = whole > envelope ? whole : envelope;
    });
    float part_limit = 0, envelope_limit = 0;
    for (int lane = 0; lane < 8; lane++)
        part_limit = std::max(part_limit, flat * part[lane]),
        envelope_limit = std::max(envelope_limit, flat * envelope[lane]);
    decltype(part < part) parts_at{}, envelopes_at{};
    each([&](quad of_parts, quad whole) {
        parts_at -= of_parts > part_limit, envelopes_at -= whole > envelope_limit;
    });
    int parts = 0, envelopes = 0;
    for (int lane = 0; lane < 8; lane++)
        parts += parts_at[lane], envelopes += envelopes_at[lane];
    return std::max(std::max(parts, envelopes) - 2 * by_chance, 0) / (2.0 * stretches * stretch);
}

} // namespace ifdma
