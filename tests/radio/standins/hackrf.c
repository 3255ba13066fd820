/* Imitates libhackrf 2022.09 with one HackRF One, for LD_PRELOAD under the real SoapyHackRF module.
 *
 * Samples are signed 8-bit pairs, in 4 transfers of 262,144 bytes. Starting to send asks the callback for all
 * 4 at once, and then for another as each drains into the radio's own 32 KiB. Stopping throws away whatever
 * has not left. The transfers drain in real time, and faster while the host waits. When the module has
 * nothing queued it is not asked, and the record pauses, for the host may only be slow. Gains, frequency and
 * filter are logged, and do nothing to the samples.
 *
 * On a shared medium it keeps the air's time instead, and hears and sends there, not in files. It logs the
 * air time at which it starts to send as `keyed`, and that at which it stops as `unkeyed`.
 */
#include "medium.h"
#include "waiting.h"
#include <libhackrf/hackrf.h>

void watch_queue(void* device);
bool take_from_queue(void);

enum { TRANSFERS = 4, TRANSFER = 262144, PIECE = 16384, PIECES_IN_RADIO = 2 };

static struct hackrf_device {
    bool open, started, sending, streaming;
    double rate, drained, due; /* `drained` counts bytes since the start */
    uint64_t pieces, recorded;
    struct listener listener;
    pthread_t thread;
    hackrf_sample_block_cb_fn callback;
    void* context;
    uint8_t transfers[TRANSFERS][TRANSFER], held[PIECES_IN_RADIO][PIECE];
    bool idle[TRANSFERS], held_idle[PIECES_IN_RADIO];
    /* On a medium: */
    double frequency, starved_since;
    int64_t position;  /* of the next transfer, on its sample clock */
    bool lost, served; /* nobody hears this burst; a transfer has passed that the host has yet to learn of */
} radio;

static void call_back(uint8_t* buffer)
{
    hackrf_transfer transfer = { &radio, buffer, TRANSFER, TRANSFER, radio.context, radio.context };
    radio.streaming = radio.streaming && radio.callback(&transfer) == 0;
}

static void drain(double bytes)
{
    for (radio.drained += bytes; radio.streaming && (radio.pieces + 1) * PIECE <= radio.drained;
         radio.pieces++) {
        size_t slot = radio.pieces * PIECE / TRANSFER % TRANSFERS, offset = radio.pieces * PIECE % TRANSFER;
        size_t place = radio.pieces % PIECES_IN_RADIO;
        uint8_t* transfer = radio.transfers[slot];
        if (gone(radio.recorded / 2))
            return;
        if (!radio.held_idle[place]) {
            radiate(radio.held[place], PIECE, radio.recorded);
            radio.recorded += PIECE;
        }
        memcpy(radio.held[place], transfer + offset, PIECE);
        radio.held_idle[place] = radio.idle[slot];
        if (offset + PIECE == TRANSFER) {
            radio.idle[slot] = !take_from_queue();
            if (!radio.idle[slot])
                call_back(transfer);
        }
    }
}

/* The radio's own buffer delays each transfer. */
static const int64_t IN_RADIO = PIECES_IN_RADIO * PIECE / 2;

static void send_transfer(void)
{
    call_back(radio.transfers[0]);
    if (!radio.lost)
        emit(radio.transfers[0], radio.position + IN_RADIO);
    radio.position += SAMPLES;
}

/* Air that waits does so for half a second at most, for a host may have nothing more to send. */
static void send_on_medium(void)
{
    for (bool starved = false; radio.streaming && !starved;) {
        int64_t due = radio.position - (TRANSFERS - 1) * SAMPLES;
        if (present(due + SAMPLES) < due)
            return;
        if (take_from_queue())
            radio.starved_since = now();
        else
            starved = setting("STANDIN_WAITS") && now() < radio.starved_since + 0.5;
        if (!starved)
            send_transfer(), radio.served = true;
    }
}

static void listen_on_medium(void)
{
    while (radio.streaming && present(radio.position + 2 * SAMPLES) >= radio.position + SAMPLES) {
        hear_medium((int8_t*)radio.transfers[0], radio.position);
        call_back(radio.transfers[0]);
        radio.position += SAMPLES, radio.served = true;
        if (setting("STANDIN_WAITS"))
            return;
    }
}

static void start_on_medium(void)
{
    tune_on_medium(radio.rate, radio.frequency);
    radio.position = present(0), radio.served = false, radio.starved_since = now();
    if (!radio.sending)
        return;
    note("keyed", radio.position / own->rate);
    radio.lost = erand48(chance) < setting("STANDIN_LOSS");
    for (int n = 0; n < TRANSFERS; n++)
        send_transfer();
}

static void stop_on_medium(void)
{
    int64_t sample = present(INFINITY);
    if (radio.sending)
        cut_off(sample), note("unkeyed", sample / own->rate);
}

static bool host_waits(double seconds)
{
    if (!radio.streaming || unplugged)
        return false;
    if (own) {
        radio.sending ? send_on_medium() : listen_on_medium();
        bool served = radio.served;
        return radio.served = false, served;
    }
    if (!radio.sending)
        return listen_for(&radio.listener, seconds, radio.rate, TRANSFER, 0, call_back), true;
    double needed = TRANSFER - (uint64_t)radio.drained % TRANSFER, allowed = 2 * seconds * radio.rate;
    double bytes = allowed < needed ? allowed : needed;
    drain(bytes);
    pace(&radio.due, bytes / 2 / radio.rate, true);
    return true;
}

static void* drain_in_real_time(void* unused)
{
    pthread_mutex_lock(&lock);
    for (double last = now(), drained = 0; radio.started;) {
        double time = now(), owed = 2 * (time - last) * radio.rate - (radio.drained - drained);
        if (own)
            radio.sending ? send_on_medium() : (void)(own->alive = time);
        else if (radio.sending && owed > 0)
            drain(owed);
        last = time, drained = radio.drained;
        pthread_mutex_unlock(&lock);
        usleep(own ? 1000 : 4000);
        pthread_mutex_lock(&lock);
    }
    pthread_mutex_unlock(&lock);
    return NULL;
}

static int start(bool sending, hackrf_sample_block_cb_fn callback, void* context)
{
    if (radio.started || unplugged)
        return unplugged ? HACKRF_ERROR_LIBUSB : HACKRF_ERROR_BUSY;
    pthread_mutex_lock(&lock);
    radio.callback = callback, radio.context = context, radio.sending = sending;
    radio.started = radio.streaming = true;
    radio.drained = radio.pieces = 0;
    memset(radio.held, 0, sizeof radio.held);
    if (sending)
        watch_queue(context);
    for (int n = 0; sending && n < TRANSFERS; n++)
        take_from_queue();
    if (join_medium())
        start_on_medium();
    for (int n = 0; sending && !own && n < TRANSFERS; n++)
        call_back(radio.transfers[n]), radio.idle[n] = false;
    pthread_create(&radio.thread, NULL, drain_in_real_time, NULL);
    pthread_mutex_unlock(&lock);
    return note(sending ? "tx_streaming" : "streaming", 1);
}

static int stop(void)
{
    if (!radio.started)
        return HACKRF_ERROR_OTHER;
    pthread_mutex_lock(&lock);
    radio.started = radio.streaming = false;
    if (own)
        stop_on_medium();
    pthread_mutex_unlock(&lock);
    pthread_join(radio.thread, NULL);
    return note(radio.sending ? "tx_streaming" : "streaming", 0);
}

int hackrf_start_tx(hackrf_device* d, hackrf_sample_block_cb_fn f, void* c) { return start(true, f, c); }
int hackrf_start_rx(hackrf_device* d, hackrf_sample_block_cb_fn f, void* c) { return start(false, f, c); }
int hackrf_stop_tx(hackrf_device* d) { return stop(); }
int hackrf_stop_rx(hackrf_device* d) { return stop(); }
int hackrf_is_streaming(hackrf_device* d)
{
    return d->streaming && !unplugged ? HACKRF_TRUE : HACKRF_ERROR_STREAMING_STOPPED;
}

/* Settings. The two functions that choose a filter's width touch no radio, and stay the real library's. */

static int limited(const char* name, uint32_t value, uint32_t most, uint32_t step)
{
    return value > most ? HACKRF_ERROR_INVALID_PARAM : note(name, value / step * step);
}

int hackrf_set_lna_gain(hackrf_device* d, uint32_t db) { return limited("lna_gain", db, 40, 8); }
int hackrf_set_vga_gain(hackrf_device* d, uint32_t db) { return limited("vga_gain", db, 62, 2); }
int hackrf_set_txvga_gain(hackrf_device* d, uint32_t db) { return limited("txvga_gain", db, 47, 1); }
int hackrf_set_amp_enable(hackrf_device* d, const uint8_t on) { return note("amp", on); }
int hackrf_set_antenna_enable(hackrf_device* d, const uint8_t on) { return note("antenna_power", on); }
int hackrf_set_freq(hackrf_device* d, const uint64_t hz)
{
    return unplugged ? HACKRF_ERROR_LIBUSB : note("frequency", d->frequency = hz);
}
int hackrf_set_baseband_filter_bandwidth(hackrf_device* d, const uint32_t hz)
{
    return note("bandwidth", hz);
}

int hackrf_set_sample_rate(hackrf_device* d, const double hz)
{
    note("sample_rate", d->rate = hz);
    return note("bandwidth", hackrf_compute_baseband_filter_bw(0.75 * hz));
}

/* Finding and opening. */

int hackrf_open_by_serial(const char* const serial, hackrf_device** d)
{
    if (radio.open)
        return HACKRF_ERROR_LIBUSB;
    radio.open = 1, radio.rate = 10e6;
    *d = &radio;
    return 0;
}

int hackrf_close(hackrf_device* d)
{
    stop();
    return radio.open = 0;
}

hackrf_device_list_t* hackrf_device_list(void)
{
    static hackrf_device_list_t list = { .devicecount = 1 };
    return &list;
}

int hackrf_board_partid_serialno_read(hackrf_device* d, read_partid_serialno_t* numbers)
{
    *numbers = (read_partid_serialno_t){ .serial_no = { 0, 0, 0, 1 } };
    return 0;
}

int hackrf_init(void) { return 0; }
int hackrf_exit(void) { return 0; }
void hackrf_device_list_free(hackrf_device_list_t* list) {}
int hackrf_device_list_open(hackrf_device_list_t* l, int n, hackrf_device** d)
{
    return hackrf_open_by_serial("", d);
}
int hackrf_board_id_read(hackrf_device* d, uint8_t* id) { return *id = 2, 0; }
int hackrf_version_string_read(hackrf_device* d, char* text, uint8_t size)
{
    return snprintf(text, size, "stand-in"), 0;
}
int hackrf_si5351c_read(hackrf_device* d, uint16_t address, uint16_t* value) { return *value = 0x51, 0; }
