// liquid-dsp's two packet modems, with QPSK, behind a C interface that liquid.py loads.
//
// They are set up in their own favour: no user header, and soft decisions for a coded payload.
#include <complex>
#include <vector>

// After <complex>, so that it uses C++'s complex numbers.
#include <liquid/liquid.h>

namespace {

using Sample = std::complex<float>;
constexpr unsigned subcarriers = 64, prefix = 16, taper = 4, symbol_samples = subcarriers + prefix;

// Only one pair of ends is made.
struct Modem {
    flexframegen single_sender = nullptr;
    flexframesync single_receiver = nullptr;
    ofdmflexframegen ofdm_sender = nullptr;
    ofdmflexframesync ofdm_receiver = nullptr;
    std::vector<unsigned char> delivered; // the payloads whose CRC was good, end to end
};

int deliver(unsigned char*, int header_good, unsigned char* payload, unsigned size, int payload_good,
            framesyncstats_s, void* modem)
{
    auto& delivered = static_cast<Modem*>(modem)->delivered;
    if (header_good && payload_good)
        delivered.insert(delivered.end(), payload, payload + size);
    return 0;
}

// LIQUID_FEC_UNKNOWN if this build of the library lacks it.
fec_scheme code_called(const char* name)
{
    const fec_scheme code = liquid_getopt_str2fec(name);
    const fec trial = code == LIQUID_FEC_UNKNOWN ? nullptr : fec_create(code, nullptr);
    if (!trial)
        return LIQUID_FEC_UNKNOWN;
    fec_destroy(trial);
    return code;
}

} // namespace

extern "C" {

const char* modem_version() { return liquid_libversion(); }

// Null if a code is unknown. The inner code is the nearer to the channel, and only it gets soft decisions.
Modem* modem_open(bool ofdm, const char* outer_name, const char* inner_name)
{
    const fec_scheme outer = code_called(outer_name), inner = code_called(inner_name);
    if (outer == LIQUID_FEC_UNKNOWN || inner == LIQUID_FEC_UNKNOWN)
        return nullptr;
    auto* modem = new Modem;
    if (ofdm) {
        ofdmflexframegenprops_s settings{ LIQUID_CRC_32, outer, inner, LIQUID_MODEM_QPSK };
        modem->ofdm_sender = ofdmflexframegen_create(subcarriers, prefix, taper, nullptr, &settings);
        modem->ofdm_receiver = ofdmflexframesync_create(subcarriers, prefix, taper, nullptr, deliver, modem);
        ofdmflexframegen_set_header_len(modem->ofdm_sender, 0);
        ofdmflexframesync_set_header_len(modem->ofdm_receiver, 0);
        ofdmflexframesync_decode_payload_soft(modem->ofdm_receiver, inner != LIQUID_FEC_NONE);
    } else {
        flexframegenprops_s settings{ LIQUID_CRC_32, outer, inner, LIQUID_MODEM_QPSK };
        modem->single_sender = flexframegen_create(&settings);
        modem->single_receiver = flexframesync_create(deliver, modem);
        flexframegen_set_header_len(modem->single_sender, 0);
        flexframesync_set_header_len(modem->single_receiver, 0);
        flexframesync_decode_payload_soft(modem->single_receiver, inner != LIQUID_FEC_NONE);
    }
    return modem;
}

// Returns the length of the burst, or 0 if it does not fit.
size_t modem_send(Modem* modem, const unsigned char* payload, unsigned size, Sample* burst, size_t room)
{
    if (modem->ofdm_sender)
        ofdmflexframegen_assemble(modem->ofdm_sender, nullptr, payload, size);
    else
        flexframegen_assemble(modem->single_sender, nullptr, payload, size);
    for (size_t at = 0; at + symbol_samples <= room; at += symbol_samples)
        if (modem->ofdm_sender ? ofdmflexframegen_write(modem->ofdm_sender, burst + at, symbol_samples)
                               : flexframegen_write_samples(modem->single_sender, burst + at, symbol_samples))
            return at + symbol_samples;
    return 0;
}

// Returns the good payloads, which are valid until the next call, and sets `size` to their bytes in all.
const unsigned char* modem_receive(Modem* modem, Sample* samples, unsigned count, size_t* size)
{
    modem->delivered.clear();
    if (modem->ofdm_receiver)
        ofdmflexframesync_execute(modem->ofdm_receiver, samples, count);
    else
        flexframesync_execute(modem->single_receiver, samples, count);
    *size = modem->delivered.size();
    return modem->delivered.data();
}

} // extern "C"
