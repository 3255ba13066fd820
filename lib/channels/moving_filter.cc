#include "moving_filter.h"

namespace ifdma {

IFDMA_VECTORISED void filter_moving(const cf* samples, const MovingTaps& taps, size_t skip, cf* out,
                                    size_t count)
{
    size_t step = skip / taps.step, within = skip % taps.step;
    for (size_t i = 0; i < count; i++) {
        const cf *window = samples + (taps.windows[step] + int64_t(within)),
                 *early = taps.early + step * taps.length, *late = taps.late + step * taps.length;
        const float share = float(within) / float(taps.step);
        quad straight{}, crossed{};
        for (size_t k = 0; k < taps.length; k += 4) {
            const quad from = load(early + k), tap = from + (load(late + k) - from) * share,
                       x = load(window + k);
            straight += x * tap, crossed += x * swap_parts(tap);
        }
        const cf products = sum_lanes(straight), mixed = sum_lanes(crossed);
        out[i] = cf(products.real() - products.imag(), mixed.real() + mixed.imag());
        if (++within == taps.step)
            step++, within = 0;
    }
}

} // namespace ifdma
