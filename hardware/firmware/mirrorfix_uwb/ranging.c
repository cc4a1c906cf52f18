#include "ranging.h"

#include <string.h>

#include "report.h"

/* A slot is ten times as long as a frame, which leaves a slow SPI bus time to turn the radio round.
 * Station n answers n + 1 slots after the poll. */
#define SLOT_MS 2u
#define ANSWERS_US ((MF_STATIONS * SLOT_MS + 1u) * 1000u)
#define FINAL_MS ((MF_STATIONS + 2u) * SLOT_MS)
#define POLL_WAIT_US 50000u

/* Light travels 4.690 mm through air in a tick. */
#define MICROMETRES_PER_TICK 4690
/* A flight longer than this, which is 470 m, comes from a wrong timestamp. */
#define MAX_FLIGHT_TICKS 100000

/* Each frame is an IEEE 802.15.4 data frame with short addresses. Its payload starts with its kind.
 * A final frame goes on with the low 32 bits of the tag's timestamps, which last 67 ms. */
enum { SEQUENCE = 2, PAN = 3, DESTINATION = 5, SOURCE = 7, KIND = 9, HEADER_BYTES = 10 };
enum { HEARD = HEADER_BYTES, POLL_SENT, FINAL_SENT = POLL_SENT + 4, ANSWERS = FINAL_SENT + 4 };
enum { FINAL_BYTES = ANSWERS + 4 * MF_STATIONS };
enum { POLL = 0x21, ANSWER = 0x10, FINAL = 0x23 };
#define DATA_FRAME 0x8841u
#define OUR_PAN 0x4D46u
#define EVERYONE 0xFFFFu

static void put(uint8_t *bytes, uint32_t value, int count) {
    for (int n = 0; n < count; n++) bytes[n] = (uint8_t)(value >> 8 * n);
}

static uint32_t get(const uint8_t *bytes, int count) {
    uint32_t value = 0;
    for (int n = 0; n < count; n++) value |= (uint32_t)bytes[n] << 8 * n;
    return value;
}

static void put_header(uint8_t *frame, uint8_t kind, uint8_t sequence, uint32_t from, uint32_t to) {
    put(frame, DATA_FRAME, 2);
    frame[SEQUENCE] = sequence;
    put(frame + PAN, OUR_PAN, 2);
    put(frame + DESTINATION, to, 2);
    put(frame + SOURCE, from, 2);
    frame[KIND] = kind;
}

static bool is_kind(const uint8_t *frame, size_t length, uint8_t kind) {
    return length == (kind == FINAL ? (size_t)FINAL_BYTES : (size_t)HEADER_BYTES) &&
           get(frame, 2) == DATA_FRAME && get(frame + PAN, 2) == OUR_PAN && frame[KIND] == kind;
}

/* Receives frames of any kind until `span_us` after `since_us`. It gives 0 once that has passed. */
static size_t receive_until(uint32_t since_us, uint32_t span_us, uint8_t *frame, uint64_t *received) {
    for (;;) {
        uint32_t spent_us = mf_board_microseconds() - since_us;
        if (spent_us >= span_us) return 0;
        size_t length = mf_radio_receive(frame, span_us - spent_us, received);
        if (length) return length;
    }
}

static uint64_t after(uint64_t stamp, uint32_t milliseconds) {
    return (stamp + (uint64_t)milliseconds * MF_TICKS_PER_MS) & MF_TICKS_MASK;
}

int mf_tag_range(mf_tag *tag) {
    uint8_t frame[MF_MAX_FRAME], final[FINAL_BYTES];
    uint64_t poll_sent, received;
    uint8_t sequence = tag->sequence++;
    put_header(frame, POLL, sequence, tag->address, EVERYONE);
    if (!mf_radio_send(frame, HEADER_BYTES, &poll_sent)) return 0;

    int answers = 0;
    size_t length;
    uint32_t polled_us = mf_board_microseconds();
    memset(final, 0, sizeof final);
    while ((length = receive_until(polled_us, ANSWERS_US, frame, &received)) != 0) {
        if (!is_kind(frame, length, ANSWER) || frame[SEQUENCE] != sequence) continue;
        uint32_t slot = get(frame + SOURCE, 2);
        if (get(frame + DESTINATION, 2) != tag->address || slot >= MF_STATIONS) continue;
        final[HEARD] |= (uint8_t)(1u << slot);
        put(final + ANSWERS + 4 * slot, (uint32_t)received, 4);
        answers++;
    }
    if (!answers) return 0;

    uint64_t due = after(poll_sent, FINAL_MS);
    put_header(final, FINAL, sequence, tag->address, EVERYONE);
    put(final + POLL_SENT, (uint32_t)poll_sent, 4);
    put(final + FINAL_SENT, (uint32_t)mf_radio_stamp_for(due), 4);
    return mf_radio_send_at(final, sizeof final, due) ? answers : 0;
}

/* The asymmetric formula of Neirynck, Luk and McLaughlin (2016), in which the two crystals' errors
 * cancel whatever the reply times are. It gives 0 for timestamps that are not of one exchange. */
static uint32_t range_mm(uint32_t tag_round, uint32_t tag_reply, uint32_t round, uint32_t reply) {
    const uint32_t longest = (FINAL_MS + 1u) * MF_TICKS_PER_MS;
    if (tag_round > longest || tag_reply > longest || round > longest || reply > longest) return 0;
    int64_t excess = (int64_t)tag_round * round - (int64_t)tag_reply * reply;
    int64_t total = (int64_t)tag_round + round + tag_reply + reply;
    if (excess <= 0 || excess / total > MAX_FLIGHT_TICKS) return 0;
    return (uint32_t)((excess * MICROMETRES_PER_TICK / total + 500) / 1000);
}

static void count_uptime(mf_station *station) {
    uint32_t passed_ms = (mf_board_microseconds() - station->counted_us) / 1000u;
    station->uptime_ms += passed_ms;
    station->counted_us += passed_ms * 1000u;
}

bool mf_station_serve(mf_station *station) {
    uint8_t frame[MF_MAX_FRAME];
    uint64_t poll_received, final_received;
    count_uptime(station);
    size_t length = mf_radio_receive(frame, POLL_WAIT_US, &poll_received);
    if (!is_kind(frame, length, POLL) || station->slot >= MF_STATIONS) return false;

    uint32_t polled_us = mf_board_microseconds(), tag = get(frame + SOURCE, 2);
    uint8_t sequence = frame[SEQUENCE];
    uint64_t due = after(poll_received, (station->slot + 1u) * SLOT_MS);
    put_header(frame, ANSWER, sequence, station->slot, tag);
    if (!mf_radio_send_at(frame, HEADER_BYTES, due)) return false;

    do {
        length = receive_until(polled_us, (FINAL_MS + 1u) * 1000u, frame, &final_received);
        if (!length) return false;
    } while (!is_kind(frame, length, FINAL) || frame[SEQUENCE] != sequence ||
             get(frame + SOURCE, 2) != tag);

    count_uptime(station);
    mf_report report = {(uint16_t)tag, 0, station->uptime_ms, final_received};
    /* If the tag did not hear this station, the response is still worth printing. */
    if (frame[HEARD] >> station->slot & 1) {
        uint32_t answer_sent = (uint32_t)mf_radio_stamp_for(due);
        uint32_t answer_received = get(frame + ANSWERS + 4 * station->slot, 4);
        report.range_mm = range_mm(answer_received - get(frame + POLL_SENT, 4),
                                   get(frame + FINAL_SENT, 4) - answer_received,
                                   (uint32_t)final_received - answer_sent,
                                   answer_sent - (uint32_t)poll_received);
    }
    mf_print_report(&report);
    return true;
}
