#define _POSIX_C_SOURCE 200809L

#include "profile.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/utsname.h>
#include <time.h>
#include <unistd.h>

#include "case.h"
#include "perilune.h"

#define MOST_FRAMES 100000 /* Later frames are run, and not timed. */
#define MOST_STAGES 32
#define TEXT_BYTES 256
#define PATH_BYTES 4096

static float step_ms[MOST_FRAMES], stages_ms[MOST_STAGES][MOST_FRAMES];
static char stage_names[MOST_STAGES][TEXT_BYTES];
static size_t frames, stages;
static double step_began_s, stage_began_s;

double profile_clock_s(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

double profile_rate_hz(void) { return CASE_RATE_HZ; }

void profile_begin_step(void) { step_began_s = stage_began_s = profile_clock_s(); }

/* The parts of a stage, such as craters.shadows, count towards it. */
void profile_end_stage(const char *name) {
    const double now_s = profile_clock_s();
    char whole[TEXT_BYTES];
    size_t stage = 0;
    snprintf(whole, sizeof whole, "%.*s", (int)strcspn(name, "."), name);
    while (stage < stages && strcmp(stage_names[stage], whole) != 0) stage++;
    if (stage == stages) strcpy(stage_names[stages++], whole);
    if (frames < MOST_FRAMES) stages_ms[stage][frames] += (float)(1e3 * (now_s - stage_began_s));
    stage_began_s = now_s;
}

void profile_end_step(void) {
    if (frames < MOST_FRAMES) step_ms[frames++] = (float)(1e3 * (profile_clock_s() - step_began_s));
}

/* What follows `key` on the first line of a file that begins with it, fit for a JSON string. */
static bool read_fact(const char *path, const char *key, char fact[TEXT_BYTES]) {
    FILE *file = fopen(path, "r");
    char line[TEXT_BYTES];
    bool is_found = false;
    while (file != NULL && !is_found && fgets(line, sizeof line, file) != NULL) {
        is_found = strncmp(line, key, strlen(key)) == 0;
    }
    if (file != NULL) fclose(file);
    if (!is_found) return false;
    for (const char *next = line + strlen(key) + strspn(line + strlen(key), " \t:"); *next != '\0'; next++) {
        if (isprint((unsigned char)*next) && *next != '"' && *next != '\\') *fact++ = *next;
    }
    *fact = '\0';
    return true;
}

static void write_machine(FILE *file) {
    struct utsname system = {.machine = "unknown"};
    char processor[TEXT_BYTES];
    uname(&system);
    const bool is_named =
        read_fact("/proc/device-tree/model", "", processor) || read_fact("/proc/cpuinfo", "model name", processor);
    fprintf(file, "\"machine\": {\"processor\": \"%s\", \"architecture\": \"%s\", ",
            is_named ? processor : system.machine, system.machine);
    fprintf(file, "\"cores\": %ld, \"compiled_for\": \"%s\"},\n", sysconf(_SC_NPROCESSORS_ONLN), CASE_COMPILED_FOR);
}

static int ascending(const void *a, const void *b) {
    return (*(const float *)a > *(const float *)b) - (*(const float *)a < *(const float *)b);
}

/* It sorts the times. Each figure is one that was measured, never one between two. */
static void write_spread(FILE *file, const char *name, float *times_ms) {
    qsort(times_ms, frames, sizeof *times_ms, ascending);
    fprintf(file, "\"%s\": {\"median\": %.4f, \"p99\": %.4f, \"worst\": %.4f}", name, times_ms[(frames - 1) / 2],
            times_ms[(99 * frames - 1) / 100], times_ms[frames - 1]);
}

static void write_case(FILE *file, double rate_hz, int threads, double build_s) {
    char resident_kb[TEXT_BYTES] = "0";
    double total_ms = 0;
    size_t missed = 0;
    read_fact("/proc/self/status", "VmHWM", resident_kb);
    fprintf(file, "%s,\n\"threads\": %d, \"frames\": %zu, \"rate_hz\": %.9g, \"yardsticks\": null,\n", CASE_JSON, threads,
            frames, rate_hz);
    fprintf(file, "\"buffers_bytes\": {\"core\": %zu}, \"resident_bytes\": %ld, \"startup_s\": %.6f,\n\"latencies_ms\": [",
            perilune_memory_bytes(), 1024 * atol(resident_kb), build_s + 1e-3 * step_ms[0]);
    for (size_t frame = 0; frame < frames; frame++) {
        fprintf(file, "%s%.3f", frame > 0 ? ", " : "", step_ms[frame]);
        total_ms += step_ms[frame];
        missed += step_ms[frame] > 1e3 / rate_hz;
    }
    fprintf(file, "],\n\"frames_per_s\": %.3f, \"deadlines_missed\": %zu,\n", 1e3 * (double)frames / fmax(total_ms, 1e-6),
            missed);
    write_spread(file, "step_ms", step_ms);
    fputs(",\n\"stages_ms\": {", file);
    for (size_t stage = 0; stage < stages; stage++) {
        fputs(stage > 0 ? ",\n" : "\n", file);
        write_spread(file, stage_names[stage], stages_ms[stage]);
    }
    fputs("}", file);
}

static FILE *open_draft(const char *path, char draft[PATH_BYTES]) {
    errno = ENAMETOOLONG;
    return snprintf(draft, PATH_BYTES, "%s.%ld", path, (long)getpid()) < PATH_BYTES ? fopen(draft, "wx") : NULL;
}

const char *profile_check(const char *path) {
    char draft[PATH_BYTES];
    struct stat found;
    if (stat(path, &found) == 0 && !S_ISREG(found.st_mode)) return "not a plain file";
    FILE *file = open_draft(path, draft);
    return file != NULL && fclose(file) == 0 && remove(draft) == 0 ? NULL : strerror(errno);
}

const char *profile_write(const char *path, double rate_hz, int threads, double build_s) {
    char draft[PATH_BYTES];
    if (frames == 0) return "no frame came to be timed";
    FILE *file = open_draft(path, draft);
    if (file == NULL) return strerror(errno);
    fprintf(file, "{\"version\": %d,\n", CASE_PROFILE_VERSION);
    write_machine(file);
    fputs("\"cases\": [{\n", file);
    write_case(file, rate_hz, threads, build_s);
    fputs("}]}\n", file);
    const bool has_failed = ferror(file) != 0;
    if (fclose(file) == 0 && !has_failed && rename(draft, path) == 0) return NULL;
    const char *failure = strerror(errno);
    remove(draft);
    return failure;
}
