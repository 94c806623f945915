/* Checks arguments, moves them in and out of the core's memory, and calls the stages. It decides nothing. */
#include "perilune.h"

#include <math.h>
#include <string.h>

#include "layout.h"

#define ALIGNMENT 64u
#define DONE_SHIFT 32
#define EVERY_STAGE ((UINT64_C(1) << STAGE_COUNT) - 1)
#define OVER (EVERY_STAGE << DONE_SHIFT | EVERY_STAGE)
#define EVERY_FIELD 0xFFFu
#define QUATERNION_TOLERANCE 0.05
#define LARGEST 1e15

/* The buffers follow it, from ALIGNMENT bytes on. */
struct perilune_core {
    uint64_t progress; /* a bit for each stage that is claimed, and above those a bit for each that is done */
    uintptr_t seal;
    uint32_t has_fault;
    bool is_in_step;
};

static char *at(perilune_core *core, size_t offset) { return (char *)core + ALIGNMENT + offset; }

static uintptr_t seal_of(const perilune_core *core) { return (uintptr_t)core ^ (uintptr_t)LAYOUT_DIGEST; }

static perilune_code check_core(const perilune_core *core) {
    if (core == NULL) return PERILUNE_BAD_ARGUMENT;
    return (uintptr_t)core % ALIGNMENT == 0 && core->seal == seal_of(core) ? PERILUNE_OK : PERILUNE_NOT_A_CORE;
}

static perilune_code check_turn(const perilune_core *core, bool is_in_step) {
    const perilune_code code = check_core(core);
    return code == PERILUNE_OK && core->is_in_step != is_in_step ? PERILUNE_OUT_OF_TURN : code;
}

static perilune_code run(perilune_core *core, unsigned call) {
    return call_kernel(call, at(core, 0)) == 0 ? PERILUNE_OK : PERILUNE_FAULT;
}

const char *perilune_version(void) { return PERILUNE_VERSION; }

size_t perilune_memory_bytes(void) { return PERILUNE_MEMORY_BYTES; }

const char *perilune_code_text(perilune_code code) {
    if (code == PERILUNE_OK) return "no error";
    if (code == PERILUNE_WAIT) return "a stage is still at work";
    if (code == PERILUNE_DONE) return "every stage has run";
    if (code == PERILUNE_BAD_ARGUMENT) return "a null pointer, a frame of another size, or a value out of range";
    if (code == PERILUNE_TOO_SMALL) return "too little memory";
    if (code == PERILUNE_NOT_A_CORE) return "not a core that perilune_build made";
    if (code == PERILUNE_OUT_OF_TURN) return "perilune_begin and perilune_finish do not pair up";
    if (code == PERILUNE_BAD_PACKET) return "a packet that is damaged, or of another kind or version";
    return code == PERILUNE_FAULT ? "a stage stopped short" : "no such code";
}

bool perilune_has_status(const perilune_result *result, perilune_status status) {
    const unsigned word = (unsigned)status / 32, bit = (unsigned)status % 32;
    return result != NULL && word < PERILUNE_STATUS_WORDS && (result->status[word] >> bit & 1u) != 0;
}

const char *perilune_status_name(unsigned status) {
    return status < sizeof STATUS_NAMES / sizeof *STATUS_NAMES && *STATUS_NAMES[status] ? STATUS_NAMES[status] : NULL;
}

/* perilune_initial is a list of runs. Each has a word for its length, doubled, plus 1 if it repeats a single word. */
static void write_initial_bytes(perilune_core *core) {
    const uint64_t *source = perilune_initial;
    char *target = at(core, 0);
    while (*source != 0) {
        const size_t words = (size_t)(*source >> 1), step = (*source & 1u) != 0 ? 0 : 1;
        source++;
        for (size_t n = 0; n < words; n++) memcpy(target + 8 * n, source + step * n, 8);
        target += 8 * words;
        source += step != 0 ? words : 1;
    }
    core->has_fault = 0;
}

perilune_code perilune_build(void *memory, size_t bytes, perilune_core **core) {
    if (core != NULL) *core = NULL;
    if (memory == NULL || core == NULL) return PERILUNE_BAD_ARGUMENT;
    if (bytes < PERILUNE_MEMORY_BYTES) return PERILUNE_TOO_SMALL;
    *core = (perilune_core *)(void *)((char *)memory + (ALIGNMENT - (uintptr_t)memory % ALIGNMENT) % ALIGNMENT);
    **core = (perilune_core){.progress = OVER, .seal = seal_of(*core)};
    write_initial_bytes(*core);
    return PERILUNE_OK;
}

perilune_code perilune_reset(perilune_core *core) {
    const perilune_code code = check_turn(core, false);
    if (code == PERILUNE_OK) write_initial_bytes(core);
    return code;
}

static bool is_whole(const perilune_frame *frame) {
    return frame->pixels != NULL && frame->width == PERILUNE_WIDTH && frame->height == PERILUNE_HEIGHT &&
           frame->stride_bytes >= PERILUNE_WIDTH && frame->stride_bytes <= PTRDIFF_MAX / PERILUNE_HEIGHT;
}

perilune_code perilune_begin(perilune_core *core, const perilune_frame *frame, const perilune_state *state) {
    const perilune_state nothing_known = {0};
    const perilune_code code = check_turn(core, false);
    if (code != PERILUNE_OK) return code;
    if ((frame != NULL && !is_whole(frame)) || (state != NULL && state->given > EVERY_FIELD)) {
        return PERILUNE_BAD_ARGUMENT;
    }
    for (size_t row = 0; frame != NULL && row < PERILUNE_HEIGHT; row++) {
        memcpy(at(core, AT_PIXELS + row * PERILUNE_WIDTH), frame->pixels + row * frame->stride_bytes, PERILUNE_WIDTH);
    }
    *at(core, AT_IS_LOST) = frame == NULL;
    memcpy(at(core, AT_STATE), state != NULL ? state : &nothing_known, sizeof *state);
    core->is_in_step = true;
    __atomic_store_n(&core->progress, 0, __ATOMIC_RELEASE);
    return PERILUNE_OK;
}

perilune_code perilune_work(perilune_core *core, const char **stage) {
    const perilune_code code = check_core(core);
    if (code != PERILUNE_OK) return code;
    uint64_t progress = __atomic_load_n(&core->progress, __ATOMIC_ACQUIRE);
    for (unsigned n = 0; n < STAGE_COUNT; n++) {
        const uint64_t bit = UINT64_C(1) << n;
        if ((progress & bit) != 0 || (PREREQUISITES[n] & ~(progress >> DONE_SHIFT)) != 0) continue;
        if (!__atomic_compare_exchange_n(&core->progress, &progress, progress | bit, false, __ATOMIC_ACQ_REL,
                                         __ATOMIC_ACQUIRE)) {
            return PERILUNE_WAIT;
        }
        if (run(core, n) != PERILUNE_OK) __atomic_store_n(&core->has_fault, 1u, __ATOMIC_RELAXED);
        __atomic_fetch_or(&core->progress, bit << DONE_SHIFT, __ATOMIC_ACQ_REL);
        if (stage != NULL) *stage = STAGE_NAMES[n];
        return PERILUNE_OK;
    }
    return progress == OVER ? PERILUNE_DONE : PERILUNE_WAIT;
}

/* A record that is not valid may hold an earlier frame's numbers, so the caller gets NaN. `flags` ends the numbers. */
static void copy_record(void *target, const void *source, size_t bytes, size_t flags) {
    const bool is_valid = source != NULL && ((const char *)source)[flags] != 0;
    if (is_valid) {
        memcpy(target, source, bytes);
    } else {
        memset(target, 0xFF, flags);
        memset((char *)target + flags, 0, bytes - flags);
    }
}
#define COPY_RECORD(target, source, type) copy_record(target, source, sizeof(type), offsetof(type, is_valid))

static void write_result(perilune_core *core, perilune_result *result) {
    summary_record summary;
    memcpy(&summary, at(core, AT_SUMMARY), sizeof summary);
    result->may_land = summary.may_land;
    memcpy(result->status, summary.status, sizeof result->status);
    result->time_s = summary.time_s;
    result->altitude_m = summary.altitude_m;
    result->sun_azimuth_deg = summary.sun_azimuth_deg;
    result->sun_confidence = summary.sun_confidence;
    result->rock_abundance = summary.rock_abundance;
    result->site_count = summary.sites;
    result->crater_count = summary.craters;
    result->rock_count = summary.rocks;
    for (size_t n = 0; n < PERILUNE_MOST_SITES; n++) {
        result->sites[n] = (perilune_site){NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN, true};
    }
    memcpy(result->sites, at(core, AT_SITES), summary.sites * sizeof *result->sites);
    result->craters = (const perilune_crater *)(void *)at(core, AT_CRATERS);
    result->rocks = (const perilune_rock *)(void *)at(core, AT_ROCKS);
    result->hazard = (const uint8_t *)at(core, AT_HAZARD);
    result->landable = (const uint8_t *)at(core, AT_LANDABLE);
    COPY_RECORD(&result->terrain, at(core, AT_EXTENT), perilune_terrain);
    COPY_RECORD(&result->slope, at(core, AT_SLOPE), perilune_slope);
    COPY_RECORD(&result->fix, at(core, AT_FIX), perilune_fix);
    COPY_RECORD(&result->velocity, at(core, AT_VELOCITY), perilune_velocity);
    COPY_RECORD(&result->estimate, at(core, AT_ESTIMATE), perilune_estimate);
}

perilune_code perilune_finish(perilune_core *core, perilune_result *result) {
    if (result == NULL) return PERILUNE_BAD_ARGUMENT;
    memset(result, 0, sizeof *result);
    const perilune_code code = check_turn(core, true);
    if (code != PERILUNE_OK) return code;
    if (__atomic_load_n(&core->progress, __ATOMIC_ACQUIRE) != OVER) return PERILUNE_WAIT;
    core->is_in_step = false;
    if (core->has_fault != 0) return PERILUNE_FAULT;
    write_result(core, result);
    return PERILUNE_OK;
}

perilune_code perilune_step(perilune_core *core, const perilune_frame *frame, const perilune_state *state,
                            perilune_result *result) {
    if (result == NULL) return PERILUNE_BAD_ARGUMENT;
    memset(result, 0, sizeof *result);
    const perilune_code code = perilune_begin(core, frame, state);
    if (code != PERILUNE_OK) return code;
    for (unsigned n = 0; n < STAGE_COUNT; n++) perilune_work(core, NULL);
    return perilune_finish(core, result);
}

perilune_code perilune_terrain_row(perilune_core *core, uint32_t row, float *heights_m, float *sigma_m, size_t room) {
    perilune_terrain terrain;
    perilune_code code = check_turn(core, false);
    if (code != PERILUNE_OK) return code;
    COPY_RECORD(&terrain, at(core, AT_EXTENT), perilune_terrain);
    if (heights_m == NULL || sigma_m == NULL || row >= terrain.rows) return PERILUNE_BAD_ARGUMENT;
    if (room < terrain.columns) return PERILUNE_TOO_SMALL;
    memcpy(at(core, AT_ROW_NUMBER), &row, sizeof row);
    code = run(core, CALL_TERRAIN_ROW);
    memcpy(heights_m, at(core, AT_HEIGHTS), terrain.columns * sizeof *heights_m);
    memcpy(sigma_m, at(core, AT_SIGMAS), terrain.columns * sizeof *sigma_m);
    return code;
}

perilune_code perilune_feed_imu(perilune_core *core, const perilune_imu_sample *samples, size_t count) {
    perilune_code code = check_turn(core, false);
    if (code == PERILUNE_OK && samples == NULL && count > 0) return PERILUNE_BAD_ARGUMENT;
    for (size_t first = 0; code == PERILUNE_OK && first < count; first += SAMPLES_AT_ONCE) {
        const int64_t rows = (int64_t)(count - first < SAMPLES_AT_ONCE ? count - first : SAMPLES_AT_ONCE);
        memcpy(at(core, AT_SAMPLES), samples + first, (size_t)rows * sizeof *samples);
        memcpy(at(core, AT_SAMPLE_COUNT), &rows, sizeof rows);
        code = run(core, CALL_SAMPLES);
    }
    return code;
}

perilune_code perilune_feed_range(perilune_core *core, double time_s, double range_m) {
    const double range[] = {time_s, range_m};
    const perilune_code code = check_turn(core, false);
    if (code != PERILUNE_OK) return code;
    memcpy(at(core, AT_RANGE), range, sizeof range);
    return run(core, CALL_RANGE);
}

static bool is_within(double value, double low, double high) { return low <= value && value <= high; }

static bool is_sound(const perilune_initial_state *state) {
    const double *q = state->attitude;
    bool is_finite = is_within(state->time_s, -LARGEST, LARGEST);
    for (size_t axis = 0; axis < 3; axis++) {
        is_finite = is_finite && fabs(state->position_m[axis]) <= LARGEST && fabs(state->velocity_m_s[axis]) <= LARGEST;
    }
    return is_finite && fabs(hypot(hypot(q[0], q[1]), hypot(q[2], q[3])) - 1) <= QUATERNION_TOLERANCE &&
           is_within(state->position_sigma_m, 0, 1e7) && is_within(state->velocity_sigma_m_s, 0, 1e4) &&
           is_within(state->attitude_sigma_deg, 0, 180);
}

perilune_code perilune_start_filter(perilune_core *core, const perilune_initial_state *state) {
    const perilune_code code = check_turn(core, false);
    if (code != PERILUNE_OK) return code;
    if (state == NULL || !is_sound(state)) return PERILUNE_BAD_ARGUMENT;
    memcpy(at(core, AT_INITIAL_STATE), state, sizeof *state);
    return run(core, CALL_START);
}

perilune_code perilune_latest_estimate(perilune_core *core, perilune_estimate *estimate) {
    if (estimate == NULL) return PERILUNE_BAD_ARGUMENT;
    perilune_code code = check_turn(core, false);
    if (code == PERILUNE_OK) code = run(core, CALL_LATEST);
    COPY_RECORD(estimate, code == PERILUNE_OK ? at(core, AT_LATEST) : NULL, perilune_estimate);
    return code;
}
