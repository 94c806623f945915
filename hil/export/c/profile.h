/* Times perilune_stream's steps, and writes them as a profile.json. */
#ifndef PROFILE_H
#define PROFILE_H

double profile_clock_s(void);
double profile_rate_hz(void); /* as `perilune profile` takes it for the same frames */

void profile_begin_step(void);
void profile_end_stage(const char *name);
void profile_end_step(void);

/* Each returns NULL, or why the file cannot be written. An earlier file stays until the new one is whole. */
const char *profile_check(const char *path);
const char *profile_write(const char *path, double rate_hz, int threads, double build_s);

#endif
