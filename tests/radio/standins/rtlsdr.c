/* Imitates librtlsdr 0.6 with one dongle, for LD_PRELOAD under the real SoapyRTLSDR module.
 *
 * Samples are unsigned 8-bit pairs, in transfers of 262,144 bytes unless asked otherwise, each when the host
 * waits. The tuner is an R820T, or an E4000 with STANDIN_TUNER=e4000. Both start with automatic gain. Setting
 * a gain ends that on an R820T; on an E4000 it does not, and only the listed gains are taken. The tuner's
 * filter follows the sample rate until a bandwidth is set. Settings are logged, and do nothing to the
 * samples.
 */
#include "waiting.h"
#include <errno.h>
#include <rtl-sdr.h>

enum { TRANSFER = 262144 };

static struct rtlsdr_dev {
    int open, e4000, gain, ppm;
    uint32_t rate, frequency, bandwidth, size;
    _Atomic bool streaming, cancelled;
    struct listener listener;
    rtlsdr_read_async_cb_t callback;
    void* context;
} radio;

static void call_back(uint8_t* transfer)
{
    if (radio.streaming)
        radio.callback(transfer, radio.size, radio.context);
}

static bool host_waits(double seconds)
{
    if (!radio.streaming)
        return false;
    return listen_for(&radio.listener, seconds, radio.rate, radio.size, 127, call_back), true;
}

int rtlsdr_read_async(rtlsdr_dev_t* d, rtlsdr_read_async_cb_t callback, void* context, uint32_t n,
                      uint32_t size)
{
    d->size = size && size % 512 == 0 ? size : TRANSFER;
    d->callback = callback, d->context = context;
    note("buffer", d->size / 2), note("streaming", 1);
    for (d->streaming = true; !d->cancelled && !unplugged;)
        usleep(4000);
    d->streaming = d->cancelled = false;
    note("streaming", 0);
    return unplugged ? -4 : 0; /* libusb's "no device" */
}

int rtlsdr_cancel_async(rtlsdr_dev_t* d) { return d->cancelled = true, 0; }
int rtlsdr_reset_buffer(rtlsdr_dev_t* d) { return 0; }

/* Gains, in tenths of a decibel. The R820T's 29 steps are given by their ends alone. */

int rtlsdr_get_tuner_gains(rtlsdr_dev_t* d, int* gains)
{
    static const int r820t[] = { 0, 496 };
    static const int e4000[] = { -10, 15, 40, 65, 90, 115, 140, 165, 190, 215, 240, 290, 340, 420 };
    size_t size = d->e4000 ? sizeof e4000 : sizeof r820t;
    if (gains)
        memcpy(gains, d->e4000 ? e4000 : r820t, size);
    return size / sizeof(int);
}

int rtlsdr_set_tuner_gain(rtlsdr_dev_t* d, int gain)
{
    int gains[32], count = rtlsdr_get_tuner_gains(d, gains), taken = !d->e4000;
    while (count--)
        taken |= gains[count] == gain;
    d->gain = taken ? gain : 0;
    if (!d->e4000)
        note("automatic_gain", 0);
    note(taken ? "gain" : "gain_refused", gain / 10.0);
    return taken ? 0 : -1;
}

int rtlsdr_get_tuner_gain(rtlsdr_dev_t* d) { return d->gain; }
int rtlsdr_set_tuner_gain_mode(rtlsdr_dev_t* d, int manual) { return note("automatic_gain", !manual); }
int rtlsdr_set_tuner_if_gain(rtlsdr_dev_t* d, int stage, int gain) { return note("if_gain", gain / 10.0); }
int rtlsdr_set_agc_mode(rtlsdr_dev_t* d, int on) { return note("digital_agc", on); }

/* Other settings. */

int rtlsdr_set_tuner_bandwidth(rtlsdr_dev_t* d, uint32_t hz)
{
    d->bandwidth = hz;
    return note("bandwidth", hz ? hz : d->rate);
}

int rtlsdr_set_sample_rate(rtlsdr_dev_t* d, uint32_t hz)
{
    if (hz <= 225000 || (hz > 300000 && hz <= 900000) || hz > 3200000)
        return -EINVAL;
    note("sample_rate", d->rate = hz);
    return rtlsdr_set_tuner_bandwidth(d, d->bandwidth);
}

uint32_t rtlsdr_get_sample_rate(rtlsdr_dev_t* d) { return d->rate; }
int rtlsdr_set_center_freq(rtlsdr_dev_t* d, uint32_t hz) { return note("frequency", d->frequency = hz); }
uint32_t rtlsdr_get_center_freq(rtlsdr_dev_t* d) { return d->frequency; }
int rtlsdr_set_freq_correction(rtlsdr_dev_t* d, int ppm)
{
    return d->ppm == ppm ? -2 : note("ppm", d->ppm = ppm);
}
int rtlsdr_get_freq_correction(rtlsdr_dev_t* d) { return d->ppm; }
int rtlsdr_set_direct_sampling(rtlsdr_dev_t* d, int on) { return note("direct_sampling", on); }
int rtlsdr_set_offset_tuning(rtlsdr_dev_t* d, int on) { return note("offset_tuning", on); }
int rtlsdr_set_testmode(rtlsdr_dev_t* d, int on) { return note("test_mode", on); }
int rtlsdr_set_bias_tee(rtlsdr_dev_t* d, int on) { return note("antenna_power", on); }

/* Finding and opening. */

int rtlsdr_open(rtlsdr_dev_t** d, uint32_t index)
{
    const char* tuner = getenv("STANDIN_TUNER");
    if (radio.open)
        return -6; /* libusb's "busy" */
    radio = (struct rtlsdr_dev){ .open = 1, .e4000 = tuner && !strcmp(tuner, "e4000"), .rate = 2048000 };
    *d = &radio;
    return note("automatic_gain", 1);
}

int rtlsdr_get_device_usb_strings(uint32_t index, char* maker, char* product, char* serial)
{
    strcpy(maker, "none"), strcpy(product, "stand-in"), strcpy(serial, "00000001");
    return 0;
}

int rtlsdr_close(rtlsdr_dev_t* d) { return d->open = 0; }
uint32_t rtlsdr_get_device_count(void) { return 1; }
const char* rtlsdr_get_device_name(uint32_t index) { return "RTL-SDR stand-in"; }
int rtlsdr_get_index_by_serial(const char* serial) { return strcmp(serial, "00000001") ? -3 : 0; }
enum rtlsdr_tuner rtlsdr_get_tuner_type(rtlsdr_dev_t* d)
{
    return d->e4000 ? RTLSDR_TUNER_E4000 : RTLSDR_TUNER_R820T;
}
