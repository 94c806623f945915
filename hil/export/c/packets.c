/* CCSDS space packets, byte for byte as onboard.link writes and reads them. Every field is big-endian. */
#include <math.h>
#include <string.h>

#include "perilune.h"

#define MARKER 0x1ACFFC1Du
#define MARKER_BYTES 4u
#define BODY 11u /* after the marker, the primary header and the version */
#define CRC_BYTES 2u
#define VERSION 1u
#define UNSEGMENTED 0xC000u
#define COUNT_MASK 0x3FFFu
#define STATE_FIELDS 12u
#define SENT_SITES 3u
#define LARGEST_F32 3.4028234e38

enum { STATE = 0x1120, REPORT = 0x0121, IMU = 0x1122, RANGE = 0x1123, INTERVAL = 0x0124, ESTIMATE = 0x0125 };
enum { ABSENT, TO_STEER_FOR, TO_LAND_ON };

static uint16_t crc_of(const uint8_t *bytes, size_t count) {
    unsigned crc = 0xFFFF;
    for (size_t n = 0; n < count; n++) {
        crc ^= (unsigned)bytes[n] << 8;
        for (int bit = 0; bit < 8; bit++) crc = (crc << 1 ^ ((crc & 0x8000u) != 0 ? 0x1021u : 0u)) & 0xFFFFu;
    }
    return (uint16_t)crc;
}

/* As the header states it: the bytes after the header, less one. */
static size_t stated_length(size_t bytes) { return bytes - BODY; }

/* ---- Reading ---- */

static uint64_t get(const uint8_t **next, size_t bytes) {
    uint64_t value = 0;
    for (size_t n = 0; n < bytes; n++) value = value << 8 | *(*next)++;
    return value;
}

static double get_f64(const uint8_t **next) {
    const uint64_t bits = get(next, 8);
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

static double get_f32(const uint8_t **next) {
    const uint32_t bits = (uint32_t)get(next, 4);
    float value;
    memcpy(&value, &bits, sizeof value);
    return (double)value;
}

size_t perilune_packet_bytes(const uint8_t head[PERILUNE_HEAD_BYTES]) {
    const uint8_t *next = head;
    if (next == NULL || get(&next, MARKER_BYTES) != MARKER) return 0;
    switch (get(&next, 2)) {
    case STATE: return PERILUNE_STATE_BYTES;
    case IMU: return PERILUNE_IMU_BYTES;
    case RANGE: return PERILUNE_RANGE_BYTES;
    default: return 0;
    }
}

static bool is_good(const uint8_t *packet, size_t bytes, size_t expected) {
    if (bytes != expected || perilune_packet_bytes(packet) != expected) return false;
    const uint8_t *next = packet + PERILUNE_HEAD_BYTES + 2;
    const uint64_t length = get(&next, 2), version = get(&next, 1);
    const bool is_intact = crc_of(packet + MARKER_BYTES, bytes - MARKER_BYTES) == 0;
    return is_intact && length == stated_length(bytes) && version == VERSION;
}

perilune_code perilune_decode_state(const uint8_t *packet, size_t bytes, perilune_state *state) {
    if (packet == NULL || state == NULL) return PERILUNE_BAD_ARGUMENT;
    if (!is_good(packet, bytes, PERILUNE_STATE_BYTES)) return PERILUNE_BAD_PACKET;
    double *const fields[STATE_FIELDS] = {
        &state->time_s, &state->qw, &state->qx, &state->qy, &state->qz, &state->altitude_m, &state->gsd_m,
        &state->sun_azimuth_deg, &state->sun_elevation_deg, &state->east_m, &state->north_m, &state->position_sigma_m,
    };
    const uint8_t *next = packet + BODY;
    state->given = (uint32_t)get(&next, 2) & ((1u << STATE_FIELDS) - 1);
    for (size_t n = 0; n < STATE_FIELDS; n++) *fields[n] = get_f64(&next);
    return PERILUNE_OK;
}

perilune_code perilune_decode_imu(const uint8_t *packet, size_t bytes, perilune_imu_sample *sample) {
    if (packet == NULL || sample == NULL) return PERILUNE_BAD_ARGUMENT;
    if (!is_good(packet, bytes, PERILUNE_IMU_BYTES)) return PERILUNE_BAD_PACKET;
    const uint8_t *next = packet + BODY;
    sample->time_s = get_f64(&next);
    for (size_t axis = 0; axis < 3; axis++) sample->rate_rad_s[axis] = get_f32(&next);
    for (size_t axis = 0; axis < 3; axis++) sample->force_m_s2[axis] = get_f32(&next);
    return PERILUNE_OK;
}

perilune_code perilune_decode_range(const uint8_t *packet, size_t bytes, double *time_s, double *range_m) {
    if (packet == NULL || time_s == NULL || range_m == NULL) return PERILUNE_BAD_ARGUMENT;
    if (!is_good(packet, bytes, PERILUNE_RANGE_BYTES)) return PERILUNE_BAD_PACKET;
    const uint8_t *next = packet + BODY;
    *time_s = get_f64(&next);
    *range_m = get_f32(&next);
    return PERILUNE_OK;
}

/* ---- Writing. Each function returns where the next field goes. ---- */

static uint8_t *put(uint8_t *next, uint64_t value, size_t bytes) {
    for (size_t n = bytes; n > 0; n--) *next++ = (uint8_t)(value >> 8 * (n - 1));
    return next;
}

static uint8_t *put_count(uint8_t *next, int64_t count) {
    return put(next, count < 0xFFFF ? (uint64_t)count : 0xFFFFu, 2);
}

static uint8_t *put_f64(uint8_t *next, double value) {
    uint64_t bits = UINT64_C(0x7FF8000000000000); /* Processors differ in the sign that they give a NaN. */
    if (!isnan(value)) memcpy(&bits, &value, sizeof bits);
    return put(next, bits, sizeof bits);
}

static uint8_t *put_f32(uint8_t *next, double value) {
    uint32_t bits = 0x7FC00000u;
    const float narrow = fabs(value) > LARGEST_F32 ? (value > 0 ? INFINITY : -INFINITY) : (float)value;
    if (!isnan(value)) memcpy(&bits, &narrow, sizeof bits);
    return put(next, bits, sizeof bits);
}

static uint8_t *put_f64s(uint8_t *next, const double *values, size_t count) {
    for (size_t n = 0; n < count; n++) next = put_f64(next, values[n]);
    return next;
}

static uint8_t *put_f32s(uint8_t *next, const double *values, size_t count) {
    for (size_t n = 0; n < count; n++) next = put_f32(next, values[n]);
    return next;
}

static uint8_t *put_triangle(uint8_t *next, const double matrix[3][3]) {
    for (size_t row = 0; row < 3; row++) next = put_f32s(next, &matrix[row][row], 3 - row);
    return next;
}

static uint8_t *put_site(uint8_t *next, const perilune_result *result, size_t place) {
    const perilune_site *site = &result->sites[place];
    const double near[] = {site->x_px, site->y_px, site->clearance_m, site->offset_east_m, site->offset_north_m};
    const unsigned kind = result->may_land && !site->provisional ? TO_LAND_ON : TO_STEER_FOR;
    next = put_f32s(put(next, place < result->site_count ? kind : ABSENT, 1), near, 5);
    return put_f64(put_f64(next, site->east_m), site->north_m);
}

static uint8_t *put_slope(uint8_t *next, const perilune_slope *slope) {
    const double angles_deg[] = {slope->slope_deg, slope->sigma_deg, slope->downhill_azimuth_deg};
    return put_f32s(put(next, slope->is_valid, 1), angles_deg, 3);
}

static uint8_t *put_fix(uint8_t *next, const perilune_fix *fix) {
    next = put_f64s(put(next, fix->is_valid, 1), fix->position_m, 3);
    next = put_f32s(put_triangle(next, fix->covariance_m2), fix->attitude, 4);
    return put_f32(put_count(next, fix->is_valid ? fix->matches : 0), fix->residual_px);
}

static uint8_t *put_velocity(uint8_t *next, const perilune_velocity *velocity) {
    next = put_f32s(put(next, velocity->is_valid, 1), velocity->velocity_m_s, 3);
    return put_count(put_triangle(next, velocity->covariance_m2_s2), velocity->is_valid ? velocity->features : 0);
}

/* Puts the header before a body that has been written, and the CRC after it. */
static perilune_code seal(uint8_t *packet, size_t bytes, unsigned kind, uint32_t sent) {
    uint8_t *next = put(put(packet, MARKER, MARKER_BYTES), kind, 2);
    put(put(put(next, UNSEGMENTED | (sent & COUNT_MASK), 2), stated_length(bytes), 2), VERSION, 1);
    put(packet + bytes - CRC_BYTES, crc_of(packet + MARKER_BYTES, bytes - MARKER_BYTES - CRC_BYTES), CRC_BYTES);
    return PERILUNE_OK;
}

perilune_code perilune_encode_report(const perilune_result *result, uint32_t frame, uint32_t sent, uint8_t *packet,
                                     size_t room) {
    if (result == NULL || packet == NULL) return PERILUNE_BAD_ARGUMENT;
    if (room < PERILUNE_REPORT_BYTES) return PERILUNE_TOO_SMALL;
    uint8_t *next = put_f64(put(packet + BODY, frame, 4), result->time_s);
    for (size_t word = 0; word < PERILUNE_STATUS_WORDS; word++) next = put(next, result->status[word], 4);
    next = put_count(put_count(next, result->crater_count), result->rock_count);
    next = put_f32(put_f32(next, result->sun_azimuth_deg), result->altitude_m);
    for (size_t place = 0; place < SENT_SITES; place++) next = put_site(next, result, place);
    put_velocity(put_fix(put_slope(next, &result->slope), &result->fix), &result->velocity);
    return seal(packet, PERILUNE_REPORT_BYTES, REPORT, sent);
}

perilune_code perilune_encode_interval(const perilune_result *result, uint32_t frame, uint32_t sent, uint8_t *packet,
                                       size_t room) {
    if (result == NULL || packet == NULL || !result->velocity.is_valid) return PERILUNE_BAD_ARGUMENT;
    if (room < PERILUNE_INTERVAL_BYTES) return PERILUNE_TOO_SMALL;
    put_f64(put(packet + BODY, frame, 4), result->velocity.interval_s);
    return seal(packet, PERILUNE_INTERVAL_BYTES, INTERVAL, sent);
}

perilune_code perilune_encode_estimate(const perilune_result *result, uint32_t frame, uint32_t sent, uint8_t *packet,
                                       size_t room) {
    if (result == NULL || packet == NULL || !result->estimate.is_valid) return PERILUNE_BAD_ARGUMENT;
    if (room < PERILUNE_ESTIMATE_BYTES) return PERILUNE_TOO_SMALL;
    const perilune_estimate *estimate = &result->estimate;
    uint8_t *next = put_f64(put(packet + BODY, frame, 4), estimate->time_s);
    next = put_triangle(put_f64s(next, estimate->position_m, 3), estimate->covariance_m2);
    next = put_triangle(put_f32s(next, estimate->velocity_m_s, 3), estimate->velocity_covariance_m2_s2);
    next = put_f32(put_f32(put_f32s(next, estimate->attitude, 4), estimate->attitude_sigma_deg), estimate->altitude_m);
    next = put_f32s(put_f32s(next, estimate->gyro_bias_rad_s, 3), estimate->accelerometer_bias_m_s2, 3);
    put(next, (uint64_t)estimate->resets, 4);
    return seal(packet, PERILUNE_ESTIMATE_BYTES, ESTIMATE, sent);
}
