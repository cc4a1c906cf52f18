/* A fake of the chips and the air between them, written from the drivers' documented behaviour.
 *
 *     air FOLDER SECONDS LOSS SPI_HZ < paths
 *
 * Each input line is `tag station delay_ns gain`: one path between two boards, the direct one
 * first. LOSS is the share of frames that arrive damaged. Each board's port is a file in FOLDER. */
#include "air.h"

#include <ucontext.h>

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>
#include <random>
#include <string>
#include <vector>

#include "driver.h"

namespace {

const double TICKS_PER_S = 128 * 499.2e6, WRAP = 1099511627776.0;
const double PREAMBLE_S = 140e-6, PAYLOAD_S = 60e-6;  // before and after the instant that is stamped
const uint32_t SENT = 0x80, GOOD = 0x4000, BAD_CHECKSUM = 0x8000;
const int TAPS = 1016;
#ifdef FAKE_DW1000
const int PART_BYTES = 2, MOST_SPI_BYTES = 255, TRUE_ANTENNA_TICKS = 16436;  // as on a DWM1001
#else
const int PART_BYTES = 3, MOST_SPI_BYTES = 200, TRUE_ANTENNA_TICKS = 16385;  // as on a DWM3001CDK
#endif

struct Path { double delay_s, gain; };
struct Frame { int sender; double leaves; std::vector<uint8_t> bytes; };

struct Board {
    int number;
    ucontext_t context;
    FILE *port;
    double now = 0, rate, origin;  // true seconds; and its own ticks in a second, and at time 0
    enum { IDLE, SENDING, LISTENING } state = IDLE;
    double since = 0, until = 0;  // when it began to listen, and when it will have sent
    uint32_t status = 0, delayed = 0;
    uint16_t rx_delay = 0, tx_delay = 0, tx_length = 0, first_path = 0;
    uint64_t rx_stamp = 0, tx_stamp = 0;
    bool logs_diagnostics = PART_BYTES == 2, needs_reset = false;
    std::vector<uint8_t> tx, rx, accumulator;

    double ticks(double time) const { return origin + rate * time; }
};

std::map<int, Board> boards;
std::map<std::pair<int, int>, std::vector<Path>> paths;
std::vector<Frame> frames;
std::mt19937 generator(1);
Board *board;
double end_s, loss, spi_hz;

double uniform() { return generator() / 4294967296.0; }
double normal() { return std::sqrt(-2 * std::log(1 - uniform())) * std::cos(2 * M_PI * uniform()); }
uint64_t wrapped(double ticks) { return (uint64_t)std::fmod(std::round(ticks), WRAP); }

/* A transfer has a header of two bytes. The real ports drop or cut one that is too long. */
void spi(size_t bytes) {
    if (bytes + 2 > (size_t)MOST_SPI_BYTES) refuse("the SPI transfer is too long");
    pass(10e-6 + 8 * (bytes + 2) / spi_hz);
}

void fill_accumulator(const std::vector<Path> &channel) {
    double first = 740 + 10 * uniform();
    std::vector<std::complex<double>> taps(TAPS);
    for (const Path &path : channel) {
        double at = first + (path.delay_s - channel[0].delay_s) * 998.4e6;
        auto gain = std::polar(9000 * path.gain, 2 * M_PI * uniform());
        for (int n = (int)at - 6; n < std::min((int)at + 7, TAPS); n++)
            taps[n] += gain * std::exp(-(n - at) * (n - at) / 1.4);
    }
    board->first_path = (uint16_t)std::lround(64 * first);
    board->accumulator.clear();
    for (auto tap : taps)
        for (double part : {tap.real(), tap.imag()}) {
            long count = std::lround(part + 40 * normal());
            for (int n = 0; n < PART_BYTES; n++) board->accumulator.push_back(count >> 8 * n & 255);
        }
}

/* Takes in the first frame whose whole preamble came after the receiver was turned on. */
void listen() {
    const Frame *heard = nullptr;
    bool has_collided = false;
    for (const Frame &frame : frames) {
        if (frame.sender == board->number || frame.leaves - PREAMBLE_S < board->since) continue;
        if (!heard || frame.leaves < heard->leaves) heard = &frame;
    }
    if (!heard || heard->leaves + PAYLOAD_S > board->now) return;
    for (const Frame &frame : frames)
        has_collided |= &frame != heard && std::abs(frame.leaves - heard->leaves) < PREAMBLE_S;
    board->state = Board::IDLE;
    if (has_collided || uniform() < loss) {
        board->status |= BAD_CHECKSUM;
        board->needs_reset = PART_BYTES == 2;
        return;
    }
    auto found = paths.find({std::max(board->number, heard->sender), std::min(board->number, heard->sender)});
    std::vector<Path> channel = found == paths.end() ? std::vector<Path>{{20e-9, 1}} : found->second;
    double stamp = board->ticks(heard->leaves + channel[0].delay_s) + TRUE_ANTENNA_TICKS;
    board->rx_stamp = wrapped(stamp - board->rx_delay + 2 * normal() + 5000 * board->needs_reset);
    board->rx = heard->bytes;
    board->status |= GOOD;
    fill_accumulator(channel);
}

uint32_t read_status() {
    spi(4);
    if (board->state == Board::SENDING && board->now >= board->until) {
        board->state = Board::IDLE;
        board->status |= SENT;
    }
    if (board->state == Board::LISTENING) listen();
    if (!board->status) pass(40e-6);  // which spares the simulation most of the polling
    return board->status;
}

void clear_status(uint32_t mask) {
    spi(4);
    board->status &= ~mask;
}

void read_stamp(uint8_t *bytes, uint64_t stamp) {
    spi(5);
    for (int n = 0; n < 5; n++) bytes[n] = stamp >> 8 * n & 255;
}

uint16_t read_first_path() {
    spi(108);
    return board->logs_diagnostics ? board->first_path : 0;
}

void read_accumulator(uint8_t *bytes, size_t length, size_t offset) {
    spi(length);
    if (board->state != Board::IDLE) refuse("the accumulator is read while the radio is on");
    if (offset + length - 1 > board->accumulator.size()) refuse("the read passes the accumulator");
    bytes[0] = generator() & 255;  // the dummy byte
    memcpy(bytes + 1, &board->accumulator[offset], length - 1);
}

void start() { run_board(board->number); }

}  // namespace

void refuse(const char *why) {
    fprintf(stderr, "board %d: %s\n", board->number, why);
    exit(1);
}

/* The board that is furthest behind runs next, so none hears a frame that is yet to be sent. */
void pass(double seconds) {
    Board *last = board;
    last->now += seconds;
    for (auto &each : boards)
        if (each.second.now < board->now) board = &each.second;
    if (board->now > end_s) exit(0);
    if (board != last) swapcontext(&last->context, &board->context);
}

uint32_t board_microseconds() { return (uint32_t)(uint64_t)(board->now * 1e6); }

void port_write(const char *text, size_t length) {
    fwrite(text, 1, length, board->port);
    pass(length * 10 / 921600.0);
}

void dwt_setrxantennadelay(uint16_t ticks) { board->rx_delay = ticks; }
void dwt_settxantennadelay(uint16_t ticks) { board->tx_delay = ticks; }
void dwt_setdelayedtrxtime(uint32_t high_bits) { spi(4), board->delayed = high_bits; }
void dwt_readtxtimestamp(uint8_t *stamp) { read_stamp(stamp, board->tx_stamp); }
void dwt_writetxfctrl(uint16_t length, uint16_t, uint8_t) { spi(4), board->tx_length = length; }
void dwt_forcetrxoff() { spi(1), board->state = Board::IDLE; }

int dwt_writetxdata(uint16_t length, uint8_t *bytes, uint16_t) {
    spi(length);
    board->tx.assign(bytes, bytes + length);
    return DWT_SUCCESS;
}

int dwt_starttx(uint8_t mode) {
    spi(1);
    if (board->state != Board::IDLE) refuse("a frame is sent while the radio is on");
    if (board->tx_length > 127 || board->tx_length < 2) refuse("the frame's length is not standard");
    double earliest = board->ticks(board->now + PREAMBLE_S + 20e-6), ticks = std::ceil(earliest / 512) * 512;
    if (mode == DWT_START_TX_DELAYED) {
        ticks = (double)((uint64_t)(board->delayed & ~1u) << 8);
        ticks += std::ceil((earliest - ticks) / WRAP) * WRAP;
        if (ticks - earliest > WRAP / 2) return DWT_ERROR;  // the time has passed
    }
    double leaves = (ticks + TRUE_ANTENNA_TICKS - board->origin) / board->rate;
    board->tx_stamp = wrapped(ticks + board->tx_delay);
    board->tx.resize(board->tx_length);
    board->tx[board->tx_length - 2] = board->tx[board->tx_length - 1] = 0xCC;  // the checksum
    if (frames.size() > 30) frames.erase(frames.begin());
    frames.push_back({board->number, leaves, board->tx});
    board->state = Board::SENDING;
    board->until = leaves + PAYLOAD_S;
    return DWT_SUCCESS;
}

int dwt_rxenable(int) {
    spi(1);
    if (board->state != Board::IDLE) refuse("the receiver is turned on while the radio is on");
    board->state = Board::LISTENING;
    board->since = board->now;
    return DWT_SUCCESS;
}

void dwt_readrxdata(uint8_t *bytes, uint16_t length, uint16_t offset) {
    spi(length);
    if (offset + length > (int)board->rx.size()) refuse("the read passes the frame");
    memcpy(bytes, &board->rx[offset], length);
}

#ifdef FAKE_DW1000
void dwt_setrxtimeout(uint16_t) {}
void dwt_rxreset() { spi(2), board->needs_reset = false; }
void dwt_readdiagnostics(dwt_rxdiag_t *found) { found->firstPath = read_first_path(); }
void dwt_readaccdata(uint8_t *to, uint16_t length, uint16_t byte) { read_accumulator(to, length, byte); }
#else
void dwt_setrxtimeout(uint32_t) {}
void dwt_configciadiag(uint8_t mask) { board->logs_diagnostics = mask & DW_CIA_DIAG_LOG_ALL; }
#endif

#ifdef FAKE_DW3000_ARDUINO
void dwt_readdiagnostics(dwt_rxdiag_t *found) { found->ipatovFpIndex = read_first_path(); }
void dwt_readaccdata(uint8_t *to, uint16_t length, uint16_t tap) { read_accumulator(to, length, 6 * tap); }
#endif

#ifdef FAKE_DW3000_08
uint32_t dwt_readsysstatuslo() { return read_status(); }
void dwt_writesysstatuslo(uint32_t mask) { clear_status(mask); }
uint16_t dwt_getframelength(uint8_t *is_ranging) { return *is_ranging = 1, spi(2), board->rx.size(); }
void dwt_readrxtimestamp(uint8_t *to, dwt_ip_sts_segment_e) { read_stamp(to, board->rx_stamp); }

int dwt_readdiagnostics_acc(dwt_cirdiags_t *found, dwt_acc_idx_e) {
    found->FpIndex = read_first_path();
    return DWT_SUCCESS;
}

void dwt_readcir_48b(uint8_t *bytes, dwt_acc_idx_e, uint16_t first, uint16_t count) {
    for (int done = 0; done < count; done += 16) {
        uint8_t piece[97];
        size_t size = 6 * std::min(count - done, 16);
        read_accumulator(piece, 1 + size, 6 * (first + done));
        memcpy(bytes + 6 * done, piece + 1, size);
    }
}
#else
uint32_t dwt_read32bitreg(int id) { return id == SYS_STATUS_ID ? read_status() : (spi(4), 0x7F08000 | board->rx.size()); }
void dwt_write32bitreg(int, uint32_t mask) { clear_status(mask); }
void dwt_readrxtimestamp(uint8_t *to) { read_stamp(to, board->rx_stamp); }
#endif

int main(int, char **arguments) {
    end_s = atof(arguments[2]), loss = atof(arguments[3]), spi_hz = atof(arguments[4]);
    int tag, station;
    double delay_ns, gain;
    while (scanf("%d %d %lf %lf", &tag, &station, &delay_ns, &gain) == 4) {
        paths[{tag, station}].push_back({delay_ns * 1e-9, gain});
        boards[tag], boards[station];
    }
    for (auto &[number, each] : boards) {
        each.number = number;
        each.port = fopen((arguments[1] + ("/" + std::to_string(number)) + ".log").c_str(), "wb");
        // Crystals are off by the standard's most, and each counter wraps within the first second.
        each.rate = TICKS_PER_S * (1 + (number >= 100 ? -20e-6 : 20e-6 * uniform()));
        each.origin = std::round(WRAP - TICKS_PER_S * uniform());
        getcontext(&each.context);
        each.context.uc_stack = {malloc(1 << 18), 0, 1 << 18};
        makecontext(&each.context, start, 0);
    }
    board = &boards.begin()->second;
    setcontext(&board->context);
}
