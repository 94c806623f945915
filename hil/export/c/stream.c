/* perilune_stream: the core between two pipes. It is also an example of the library's use. */
#define _POSIX_C_SOURCE 200809L

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "perilune.h"
#include "profile.h"

#define BAD_INPUT 2
#define PATIENCE 20000u /* On a busy machine a yield can cost a whole time slice, so a short wait spins. */

static const char USAGE[] =
    "usage: perilune_stream [--threads 1|2] [--estimates] [--profile FILE [--rate HZ]] <frames >reports\n"
    "\n"
    "For each frame, reads any IMU and range packets, one state packet, and the frame's %u x %u bytes.\n"
    "Writes one report packet for each.\n"
    "\n"
    "  --threads 2     share each step between two threads\n"
    "  --estimates     send the interval and estimate packets before each report\n"
    "  --profile FILE  time the steps, and write what `perilune profile --compare` reads\n"
    "  --rate HZ       frames a second, for the profile's deadlines\n";

typedef struct {
    bool has_two_threads, sends_estimates;
    const char *profile_path;
    double rate_hz;
} options;

static unsigned char memory[PERILUNE_MEMORY_BYTES];
static uint8_t pixels[PERILUNE_HEIGHT * PERILUNE_WIDTH];
static perilune_core *core;
static sem_t step_has_begun;
static unsigned long frames;

static void refuse(const char *what, const char *cause) {
    fprintf(stderr, "perilune_stream: %s: %s\n", what, cause);
    exit(BAD_INPUT);
}

static void refuse_frame(const char *cause) {
    fprintf(stderr, "perilune_stream: standard input, frame %lu: %s\n", frames, cause);
    exit(BAD_INPUT);
}

static void require(perilune_code code) {
    if (code != PERILUNE_OK) refuse_frame(perilune_code_text(code));
}

static void require_profile(const char *path, const char *failure) {
    if (failure != NULL) refuse(path, failure);
}

static options read_options(char **words) {
    options chosen = {false, false, NULL, profile_rate_hz()};
    for (; *words != NULL; words++) {
        const char *value = words[1] != NULL ? words[1] : "";
        char *end;
        if (strcmp(*words, "--help") == 0 || strcmp(*words, "-h") == 0) {
            printf(USAGE, PERILUNE_WIDTH, PERILUNE_HEIGHT);
            exit(EXIT_SUCCESS);
        } else if (strcmp(*words, "--estimates") == 0) {
            chosen.sends_estimates = true;
            continue;
        } else if (strcmp(*words, "--threads") == 0) {
            chosen.has_two_threads = strcmp(value, "2") == 0;
            if (!chosen.has_two_threads && strcmp(value, "1") != 0) refuse(*words, "must be 1 or 2");
        } else if (strcmp(*words, "--profile") == 0) {
            chosen.profile_path = value;
            if (*value == '\0') refuse(*words, "needs a file's name");
            require_profile(value, profile_check(value));
        } else if (strcmp(*words, "--rate") == 0) {
            chosen.rate_hz = strtod(value, &end);
            if (*end != '\0' || !(chosen.rate_hz >= 1e-6 && chosen.rate_hz <= 1e7)) refuse(*words, "must be above 0");
        } else {
            refuse(*words, "no such option (see perilune_stream --help)");
        }
        words++;
    }
    return chosen;
}

static void read_exactly(uint8_t *bytes, size_t count, const char *if_cut) {
    if (fread(bytes, 1, count, stdin) != count) refuse_frame(ferror(stdin) ? strerror(errno) : if_cut);
}

/* Feeds the core whatever comes before the next state. False at the end of the input. */
static bool read_state(perilune_state *state) {
    for (int first; (first = getchar()) != EOF;) {
        uint8_t packet[PERILUNE_STATE_BYTES] = {(uint8_t)first};
        perilune_imu_sample sample;
        double time_s, range_m;
        read_exactly(packet + 1, PERILUNE_HEAD_BYTES - 1, "it ends inside a packet");
        const size_t bytes = perilune_packet_bytes(packet);
        if (bytes == 0) refuse_frame("no state packet begins here; were the frames of another size?");
        read_exactly(packet + PERILUNE_HEAD_BYTES, bytes - PERILUNE_HEAD_BYTES, "it ends inside a packet");
        if (bytes == PERILUNE_IMU_BYTES) {
            require(perilune_decode_imu(packet, bytes, &sample));
            require(perilune_feed_imu(core, &sample, 1));
        } else if (bytes == PERILUNE_RANGE_BYTES) {
            require(perilune_decode_range(packet, bytes, &time_s, &range_m));
            require(perilune_feed_range(core, time_s, range_m));
        } else {
            require(perilune_decode_state(packet, bytes, state));
            return true;
        }
    }
    if (ferror(stdin)) refuse_frame(strerror(errno));
    return false;
}

static void work_until_done(void) {
    unsigned waits = 0;
    for (perilune_code code; (code = perilune_work(core, NULL)) != PERILUNE_DONE;) {
        waits = code == PERILUNE_WAIT ? waits + 1 : 0;
        if (waits > PATIENCE) sched_yield();
    }
}

static void *second_thread(void *is_wanted) {
    while (sem_wait(&step_has_begun) != 0 || __atomic_load_n((bool *)is_wanted, __ATOMIC_ACQUIRE)) work_until_done();
    return NULL;
}

static void step(const options *chosen, const perilune_state *state, perilune_result *result) {
    const perilune_frame frame = {pixels, PERILUNE_WIDTH, PERILUNE_HEIGHT, PERILUNE_WIDTH};
    const char *stage;
    if (chosen->has_two_threads) {
        require(perilune_begin(core, &frame, state));
        sem_post(&step_has_begun);
        work_until_done();
        require(perilune_finish(core, result));
    } else if (chosen->profile_path != NULL) {
        require(perilune_begin(core, &frame, state));
        while (perilune_work(core, &stage) == PERILUNE_OK) profile_end_stage(stage);
        require(perilune_finish(core, result));
    } else {
        require(perilune_step(core, &frame, state, result));
    }
}

static void send_packets(const options *chosen, const perilune_result *result) {
    static uint32_t intervals, estimates;
    const uint32_t frame = (uint32_t)frames;
    uint8_t packet[PERILUNE_REPORT_BYTES];
    if (chosen->sends_estimates && result->velocity.is_valid) {
        require(perilune_encode_interval(result, frame, intervals++, packet, sizeof packet));
        fwrite(packet, 1, PERILUNE_INTERVAL_BYTES, stdout);
    }
    if (chosen->sends_estimates && result->estimate.is_valid) {
        require(perilune_encode_estimate(result, frame, estimates++, packet, sizeof packet));
        fwrite(packet, 1, PERILUNE_ESTIMATE_BYTES, stdout);
    }
    require(perilune_encode_report(result, frame, frame, packet, sizeof packet));
    fwrite(packet, 1, PERILUNE_REPORT_BYTES, stdout);
    if (fflush(stdout) != 0 || ferror(stdout)) refuse("standard output", strerror(errno));
}

int main(int count, char **words) {
    const options chosen = read_options(count > 0 ? words + 1 : words);
    const double start_s = profile_clock_s();
    bool is_wanted = true;
    pthread_t helper;
    perilune_state state;
    perilune_result result;

    require(perilune_build(memory, sizeof memory, &core));
    const double build_s = profile_clock_s() - start_s;
    if (chosen.has_two_threads &&
        (sem_init(&step_has_begun, 0, 0) != 0 || pthread_create(&helper, NULL, second_thread, &is_wanted) != 0)) {
        refuse("--threads", "the system gives no second thread");
    }
    for (; read_state(&state); frames++) {
        read_exactly(pixels, sizeof pixels, "it ends inside the frame");
        if (chosen.profile_path != NULL) profile_begin_step();
        step(&chosen, &state, &result);
        if (chosen.profile_path != NULL) profile_end_step();
        send_packets(&chosen, &result);
    }
    if (chosen.has_two_threads) {
        __atomic_store_n(&is_wanted, false, __ATOMIC_RELEASE);
        sem_post(&step_has_begun);
        pthread_join(helper, NULL);
    }
    if (chosen.profile_path != NULL) {
        const int threads = chosen.has_two_threads ? 2 : 1;
        require_profile(chosen.profile_path, profile_write(chosen.profile_path, chosen.rate_hz, threads, build_s));
    }
    return EXIT_SUCCESS;
}
