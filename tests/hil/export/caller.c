/* A caller of the library, in C that is also C++. It flies the frames on standard input, each a state packet and its
 * pixels, on two cores, misusing one of them throughout. It writes that core's results to standard output. */
#undef NDEBUG
#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "perilune.h"

#define AREA (PERILUNE_WIDTH * PERILUNE_HEIGHT)
#define STRIDE (PERILUNE_WIDTH + 13u)
#define GUARD 0xA5
#define LOST_FRAME 2

static uint8_t pixels[AREA], padded[STRIDE * PERILUNE_HEIGHT], noise[AREA];
static const perilune_frame PLAIN = {pixels, PERILUNE_WIDTH, PERILUNE_HEIGHT, PERILUNE_WIDTH};
static const perilune_frame PADDED = {padded, PERILUNE_WIDTH, PERILUNE_HEIGHT, STRIDE};
static const perilune_frame NOISE = {noise, PERILUNE_WIDTH, PERILUNE_HEIGHT, PERILUNE_WIDTH};

/* In memory that is neither aligned nor clean, with a byte to spare at each end. */
static perilune_core *build(unsigned char *memory) {
    perilune_core *core;
    memset(memory, GUARD, PERILUNE_MEMORY_BYTES + 2);
    assert(perilune_build(memory + 1, PERILUNE_MEMORY_BYTES - 1, &core) == PERILUNE_TOO_SMALL && core == NULL);
    assert(perilune_build(NULL, PERILUNE_MEMORY_BYTES, &core) == PERILUNE_BAD_ARGUMENT);
    assert(perilune_build(memory + 1, PERILUNE_MEMORY_BYTES, NULL) == PERILUNE_BAD_ARGUMENT);
    assert(perilune_build(memory + 1, PERILUNE_MEMORY_BYTES, &core) == PERILUNE_OK);
    return core;
}

static void misuse(perilune_core *core, const perilune_state *state) {
    const perilune_frame frames[] = {
        {NULL, PERILUNE_WIDTH, PERILUNE_HEIGHT, PERILUNE_WIDTH},
        {noise, PERILUNE_HEIGHT, PERILUNE_WIDTH, PERILUNE_WIDTH},
        {noise, PERILUNE_WIDTH, PERILUNE_HEIGHT, 0},
        {noise, PERILUNE_WIDTH, PERILUNE_HEIGHT, (size_t)-1},
    };
    const perilune_initial_state no_attitude = {0, {0, 0, 50}, {0, 0, 0}, {0, 0, 0, 0}, 1, 1, 1};
    const perilune_initial_state no_place = {0, {NAN, 0, 50}, {0, 0, 0}, {0, 1, 0, 0}, 1, 1, 1};
    perilune_state unknown_bits = *state;
    perilune_result result;
    unknown_bits.given = ~0u;
    for (size_t n = 0; n < sizeof frames / sizeof *frames; n++) {
        result.may_land = true;
        assert(perilune_step(core, &frames[n], state, &result) == PERILUNE_BAD_ARGUMENT && !result.may_land);
    }
    assert(perilune_step(core, &NOISE, &unknown_bits, &result) == PERILUNE_BAD_ARGUMENT);
    assert(perilune_step(core, &NOISE, state, NULL) == PERILUNE_BAD_ARGUMENT);
    assert(perilune_step(NULL, &NOISE, state, &result) == PERILUNE_BAD_ARGUMENT);
    assert(perilune_step((perilune_core *)(void *)noise, &NOISE, state, &result) == PERILUNE_NOT_A_CORE);
    assert(perilune_reset(NULL) == PERILUNE_BAD_ARGUMENT && perilune_work(NULL, NULL) == PERILUNE_BAD_ARGUMENT);
    assert(perilune_finish(core, &result) == PERILUNE_OUT_OF_TURN && perilune_work(core, NULL) == PERILUNE_DONE);
    assert(perilune_feed_imu(core, NULL, 1) == PERILUNE_BAD_ARGUMENT && perilune_feed_imu(core, NULL, 0) == PERILUNE_OK);
    assert(perilune_start_filter(core, NULL) == PERILUNE_BAD_ARGUMENT);
    assert(perilune_start_filter(core, &no_attitude) == PERILUNE_BAD_ARGUMENT);
    assert(perilune_start_filter(core, &no_place) == PERILUNE_BAD_ARGUMENT);
    assert(perilune_latest_estimate(core, NULL) == PERILUNE_BAD_ARGUMENT);
}

static void step_in_parts(perilune_core *core, const perilune_frame *frame, const perilune_state *state,
                          perilune_result *result) {
    const char *stage = "";
    assert(perilune_begin(core, frame, state) == PERILUNE_OK);
    assert(perilune_work(core, &stage) == PERILUNE_OK && strcmp(stage, "image") == 0);
    assert(perilune_finish(core, result) == PERILUNE_WAIT);
    assert(perilune_begin(core, &NOISE, state) == PERILUNE_OUT_OF_TURN && perilune_reset(core) == PERILUNE_OUT_OF_TURN);
    assert(perilune_feed_range(core, 0, 1) == PERILUNE_OUT_OF_TURN);
    while (perilune_work(core, &stage) == PERILUNE_OK) continue;
    assert(strcmp(stage, "report") == 0 && perilune_finish(core, result) == PERILUNE_OK);
}

static void write_result(const perilune_result *result) {
    printf("%d %u %u", result->may_land, (unsigned)result->crater_count, (unsigned)result->rock_count);
    for (unsigned status = 0; status < 32 * PERILUNE_STATUS_WORDS; status++) {
        if ((result->status[status / 32] >> status % 32 & 1u) != 0) printf(" %s", perilune_status_name(status));
    }
    printf("\n");
    fwrite(result->craters, sizeof *result->craters, result->crater_count, stdout);
    fwrite(result->rocks, sizeof *result->rocks, result->rock_count, stdout);
    fwrite(result->hazard, 1, AREA, stdout);
    fwrite(result->landable, 1, AREA, stdout);
}

static void write_terrain(perilune_core *core, const perilune_terrain *terrain) {
    float heights_m[PERILUNE_MOST_COLUMNS], sigma_m[PERILUNE_MOST_COLUMNS];
    assert(perilune_terrain_row(core, terrain->rows, heights_m, sigma_m, PERILUNE_MOST_COLUMNS) == PERILUNE_BAD_ARGUMENT);
    if (terrain->is_valid) fwrite(&terrain->cell_m, sizeof(double), 3, stdout);
    for (uint32_t row = 0; row < terrain->rows; row++) {
        assert(perilune_terrain_row(core, row, heights_m, NULL, terrain->columns) == PERILUNE_BAD_ARGUMENT);
        assert(perilune_terrain_row(core, row, heights_m, sigma_m, terrain->columns - 1) == PERILUNE_TOO_SMALL);
        assert(perilune_terrain_row(core, row, heights_m, sigma_m, terrain->columns) == PERILUNE_OK);
        fwrite(heights_m, sizeof(float), terrain->columns, stdout);
        fwrite(sigma_m, sizeof(float), terrain->columns, stdout);
    }
}

/* A camera that is let go 50 m up falls by half of g in its first second. */
static void check_filter(perilune_core *core) {
    const perilune_initial_state start = {0, {1, 2, 50}, {3, 0, 0}, {0, 1, 0, 0}, 1, 0.1, 0.1};
    perilune_imu_sample samples[101];
    perilune_estimate estimate;
    memset(samples, 0, sizeof samples);
    for (int n = 0; n <= 100; n++) samples[n].time_s = n / 100.0;
    assert(perilune_latest_estimate(core, &estimate) == PERILUNE_OK && !estimate.is_valid && isnan(estimate.time_s));
    assert(perilune_start_filter(core, &start) == PERILUNE_OK && perilune_feed_imu(core, samples, 101) == PERILUNE_OK);
    assert(perilune_latest_estimate(core, &estimate) == PERILUNE_OK && estimate.is_valid);
    assert(fabs(estimate.position_m[0] - 4) < 1e-3 && fabs(estimate.position_m[2] - (50 - 0.81)) < 1e-3);
}

static void check_packets(const perilune_result *result) {
    uint8_t packet[PERILUNE_REPORT_BYTES] = {0};
    perilune_state state;
    assert(perilune_decode_state(packet, PERILUNE_STATE_BYTES, &state) == PERILUNE_BAD_PACKET);
    assert(perilune_decode_state(packet, 0, &state) == PERILUNE_BAD_PACKET);
    assert(perilune_decode_state(NULL, PERILUNE_STATE_BYTES, &state) == PERILUNE_BAD_ARGUMENT);
    assert(perilune_encode_report(result, 0, 0, packet, sizeof packet - 1) == PERILUNE_TOO_SMALL);
    assert(perilune_encode_report(NULL, 0, 0, packet, sizeof packet) == PERILUNE_BAD_ARGUMENT);
    assert(perilune_encode_estimate(result, 0, 0, packet, sizeof packet) == PERILUNE_BAD_ARGUMENT);
}

int main(void) {
    unsigned char *memory = (unsigned char *)malloc(2 * (PERILUNE_MEMORY_BYTES + 2));
    perilune_core *core = build(memory), *other = build(memory + PERILUNE_MEMORY_BYTES + 2);
    uint8_t packet[PERILUNE_STATE_BYTES];
    perilune_result result, others;
    perilune_state state;

    assert(strcmp(perilune_version(), PERILUNE_VERSION) == 0 && perilune_memory_bytes() == PERILUNE_MEMORY_BYTES);
    assert(perilune_status_name(~0u) == NULL && strcmp(perilune_status_name(PERILUNE_STATUS_NO_FIX), "no_fix") == 0);
    for (size_t n = 0; n < AREA; n++) noise[n] = (uint8_t)(n * n * 2654435761u >> 13);
    check_filter(core);
    assert(perilune_step(core, &NOISE, NULL, &result) == PERILUNE_OK && perilune_reset(core) == PERILUNE_OK);

    for (int frame = 0; fread(packet, sizeof packet, 1, stdin) == 1 && fread(pixels, AREA, 1, stdin) == 1; frame++) {
        assert(perilune_decode_state(packet, sizeof packet, &state) == PERILUNE_OK);
        for (size_t n = 0; n < AREA; n++) padded[n / PERILUNE_WIDTH * STRIDE + n % PERILUNE_WIDTH] = pixels[n];
        misuse(core, &state);
        if (frame % 2 == 1) {
            step_in_parts(core, &PADDED, &state, &result);
        } else {
            assert(perilune_step(core, frame == LOST_FRAME ? NULL : &PLAIN, &state, &result) == PERILUNE_OK);
        }
        assert(perilune_has_status(&result, PERILUNE_STATUS_FRAME_LOST) == (frame == LOST_FRAME));
        assert(result.fix.is_valid != (bool)isnan(result.fix.position_m[0]));
        assert(perilune_step(other, &NOISE, &state, &others) == PERILUNE_OK && !others.may_land);
        check_packets(&result);
        write_result(&result);
        write_terrain(core, &result.terrain);
    }
    assert(memory[0] == GUARD && memory[PERILUNE_MEMORY_BYTES + 1] == GUARD);
    free(memory);
    return 0;
}
