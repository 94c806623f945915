/* Perilune's flight core, for frames of $width x $height. Written by `perilune export`. C99 or C++.
 *
 * The library allocates nothing, keeps no state outside the memory that it is given, and touches no file, clock or
 * thread. Any number of cores can live in one process. Call the functions of one core from one task at a time, except
 * for perilune_work.
 *
 * Pixels are x right and y down, from the centre of the top-left pixel. The site frame is east, north and up, in
 * metres. An attitude is the camera-to-site quaternion qw, qx, qy, qz. A number that is not known is NaN.
 */
#ifndef PERILUNE_H
#define PERILUNE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define PERILUNE_VERSION "$version"
#define PERILUNE_WIDTH ${width}u
#define PERILUNE_HEIGHT ${height}u
#define PERILUNE_MEMORY_BYTES ${memory_bytes}u /* of one core, at any alignment */

/* An error is negative, and changes nothing in the core. A useless frame or an impossible value in a state is not an
 * error: the result's status names it. */
typedef enum {
    PERILUNE_OK = 0,
    PERILUNE_WAIT = 1,          /* Another task has a stage in hand. Yield, and call again. */
    PERILUNE_DONE = 2,          /* Every stage of the step has run. */
    PERILUNE_BAD_ARGUMENT = -1, /* a null pointer, a frame of another size, or a value out of range */
    PERILUNE_TOO_SMALL = -2,    /* the memory, or the room for a packet or a row */
    PERILUNE_NOT_A_CORE = -3,   /* It did not come from perilune_build, or its memory was overwritten. */
    PERILUNE_OUT_OF_TURN = -4,  /* perilune_begin was not followed by perilune_finish, or did not precede it. */
    PERILUNE_BAD_PACKET = -5,   /* of another kind, size or version, or damaged */
    PERILUNE_FAULT = -6         /* A stage stopped short, which is a defect. Reset the core. */
} perilune_code;

const char *perilune_version(void);  /* the library's PERILUNE_VERSION */
size_t perilune_memory_bytes(void);  /* and its PERILUNE_MEMORY_BYTES */
const char *perilune_code_text(perilune_code code);

/* ---- What goes in ------------------------------------------------------------------------------------------- */

typedef struct {
    const uint8_t *pixels; /* 8-bit grey, top row first */
    uint32_t width, height;
    size_t stride_bytes; /* from one row to the next; at least the width */
} perilune_frame;

/* The bits of perilune_state.given. */
#define PERILUNE_HAS_TIME 0x001u
#define PERILUNE_HAS_ATTITUDE 0x01Eu
#define PERILUNE_HAS_ALTITUDE 0x020u
#define PERILUNE_HAS_GSD 0x040u
#define PERILUNE_HAS_SUN_AZIMUTH 0x080u
#define PERILUNE_HAS_SUN_ELEVATION 0x100u
#define PERILUNE_HAS_POSITION 0x600u
#define PERILUNE_HAS_POSITION_SIGMA 0x800u

/* What the vehicle knew at the exposure. A field that is not given switches off only what needs it. */
typedef struct {
    uint32_t given;
    double time_s;
    double qw, qx, qy, qz;  /* Straight down with north up is 0, 1, 0, 0. */
    double altitude_m;      /* above the ground straight below */
    double gsd_m;           /* ground per pixel at the image centre; stands in for an altitude */
    double sun_azimuth_deg; /* to the Sun: clockwise from north, or from image up without an attitude */
    double sun_elevation_deg;
    double east_m, north_m, position_sigma_m; /* a prior for the fix */
} perilune_state;

typedef struct {
    double time_s; /* on the states' clock */
    double rate_rad_s[3];
    double force_m_s2[3]; /* specific force */
} perilune_imu_sample;

/* The camera's state, for the filter to start from. Each sigma is for one axis. */
typedef struct {
    double time_s;
    double position_m[3];
    double velocity_m_s[3];
    double attitude[4];
    double position_sigma_m, velocity_sigma_m_s, attitude_sigma_deg;
} perilune_initial_state;

/* ---- What comes out ----------------------------------------------------------------------------------------- */

/* Axes are full lengths, and an angle runs from +x towards +y. */
typedef struct {
    double x_px, y_px, diameter_px, major_px, minor_px, angle_deg, score;
    double residual_px; /* of the rim about the ellipse */
    int64_t track;      /* the same from frame to frame; -1 for none */
} perilune_crater;

typedef struct {
    double x_px, y_px, diameter_px, minor_px, angle_deg, height_m, score;
} perilune_rock;

typedef struct {
    double x_px, y_px;
    double clearance_m;                   /* how far the lander could stray, beyond its position margin */
    double offset_east_m, offset_north_m; /* from the point straight below the camera */
    double east_m, north_m;
    double unseen_rock_chance;
    bool provisional; /* something to steer for. A site that is not provisional still needs may_land. */
} perilune_site;

/* The tilt of the ground's mean plane. */
typedef struct {
    double slope_deg, sigma_deg, downhill_azimuth_deg;
    bool is_valid;
} perilune_slope;

/* The camera on the landmark map. An attitude's error is a small turn about the site's axes. */
typedef struct {
    double position_m[3];
    double covariance_m2[3][3];
    double shared_covariance_m2[3][3]; /* the part of it that more frames do not average away */
    double attitude[4];
    double attitude_covariance_rad2[3][3];
    double shared_attitude_covariance_rad2[3][3];
    double cross_covariance_m_rad[3][3]; /* of the position with the attitude, less the shared parts */
    double altitude_m, residual_px;
    int64_t matches;
    bool is_valid;
    bool used_attitude, used_altitude; /* The fix is not independent of the state's. */
} perilune_fix;

typedef struct {
    double velocity_m_s[3];
    double covariance_m2_s2[3][3];
    double interval_s; /* It is the mean over this time, up to the exposure. */
    int64_t features;
    bool is_valid;
} perilune_velocity;

/* The filter's state of the camera. It needs IMU samples. */
typedef struct {
    double time_s;
    double position_m[3];
    double covariance_m2[3][3];
    double velocity_m_s[3];
    double velocity_covariance_m2_s2[3][3];
    double attitude[4];
    double attitude_sigma_deg, altitude_m;
    double gyro_bias_rad_s[3], accelerometer_bias_m_s2[3];
    int64_t resets; /* When it rises, the estimate has jumped. */
    bool is_valid;
} perilune_estimate;

/* The terrain map: square cells, north up. perilune_terrain_row gives their heights. */
typedef struct {
    double cell_m;
    double offset_west_m, offset_north_m; /* its outer edges, east and north of the point below the camera */
    double west_m, north_m;               /* the same in the site frame */
    bool is_valid;
    bool is_measured; /* by parallax. If not, the ground is taken as level across the light. */
    uint32_t rows, columns;
} perilune_terrain;

#define PERILUNE_MOST_COLUMNS $terrain_cells
#define PERILUNE_STATUS_WORDS $status_words
#define PERILUNE_MOST_SITES $sites

/* The pointers lead into the core's memory, and hold until its next step or reset. */
typedef struct {
    bool may_land; /* sites[0] is cleared on measured heights, and no input is in dispute. Land on nothing else. */
    uint32_t status[PERILUNE_STATUS_WORDS];
    double time_s, altitude_m, sun_azimuth_deg; /* as given, or as the core worked them out */
    double sun_confidence;                      /* from 0 to 1, for an estimated azimuth */
    double rock_abundance;
    uint32_t site_count, crater_count, rock_count;
    perilune_site sites[PERILUNE_MOST_SITES]; /* the site, then its alternates */
    const perilune_crater *craters;           /* best first */
    const perilune_rock *rocks;
    const uint8_t *hazard;   /* height x width: why each pixel is not clear, as perilune_hazard bits */
    const uint8_t *landable; /* likewise: 255 where the lander's centre passes. Without may_land it is not safe. */
    perilune_terrain terrain;
    perilune_slope slope;
    perilune_fix fix;
    perilune_velocity velocity;
    perilune_estimate estimate; /* at the exposure */
} perilune_result;

typedef enum {
$hazards
} perilune_hazard;

/* 32 x its word of perilune_result.status, plus its bit. */
typedef enum {
$statuses
} perilune_status;

bool perilune_has_status(const perilune_result *result, perilune_status status);
/* Such as "no_fix", for any number under 32 x PERILUNE_STATUS_WORDS; NULL if no status has that number. */
const char *perilune_status_name(unsigned status);

/* ---- The core ----------------------------------------------------------------------------------------------- */

typedef struct perilune_core perilune_core;

/* Writes a core into `memory`, which must then stay where it is. To be rid of the core, stop using it. */
perilune_code perilune_build(void *memory, size_t bytes, perilune_core **core);
/* Forgets all earlier frames and samples. It writes the whole of the core's memory. */
perilune_code perilune_reset(perilune_core *core);

/* `frame` is NULL for a frame that was lost, and `state` if nothing is known. After an error, may_land is false. */
perilune_code perilune_step(perilune_core *core, const perilune_frame *frame, const perilune_state *state,
                            perilune_result *result);

/* A row of the last step's terrain map, counted from the north: each cell's height above the ground straight below the
 * camera, and its standard deviation. Unknown ground is NaN. Each array has `room` for at least the map's columns. */
perilune_code perilune_terrain_row(perilune_core *core, uint32_t row, float *heights_m, float *sigma_m, size_t room);

/* Give the samples up to an exposure before its frame. A range is along the camera's axis. */
perilune_code perilune_feed_imu(perilune_core *core, const perilune_imu_sample *samples, size_t count);
perilune_code perilune_feed_range(perilune_core *core, double time_s, double range_m);
perilune_code perilune_start_filter(perilune_core *core, const perilune_initial_state *state);
/* The filter's, carried on to the latest sample. */
perilune_code perilune_latest_estimate(perilune_core *core, perilune_estimate *estimate);

/* ---- A step in parts, for two tasks or for timing. The results are the same bytes. ---------------------------- */

/* Copies the frame and the state. */
perilune_code perilune_begin(perilune_core *core, const perilune_frame *frame, const perilune_state *state);
/* Runs one stage that is ready, and gives its name unless `stage` is NULL. It never blocks. Any tasks may call it at
 * once, each until it returns PERILUNE_DONE; one that comes late, or never, costs only time. */
perilune_code perilune_work(perilune_core *core, const char **stage);
/* Returns PERILUNE_WAIT, and no result, until every stage has run. */
perilune_code perilune_finish(perilune_core *core, perilune_result *result);

/* ---- CCSDS packets, each with its marker and its CRC ---------------------------------------------------------- */

#define PERILUNE_HEAD_BYTES 6u /* enough to tell a packet's kind */
#define PERILUNE_STATE_BYTES ${state_bytes}u
#define PERILUNE_IMU_BYTES ${imu_bytes}u
#define PERILUNE_RANGE_BYTES ${range_bytes}u
#define PERILUNE_REPORT_BYTES ${report_bytes}u
#define PERILUNE_INTERVAL_BYTES ${interval_bytes}u
#define PERILUNE_ESTIMATE_BYTES ${estimate_bytes}u

/* The size of the state, IMU or range packet that begins with these bytes; 0 if none does. */
size_t perilune_packet_bytes(const uint8_t head[PERILUNE_HEAD_BYTES]);
perilune_code perilune_decode_state(const uint8_t *packet, size_t bytes, perilune_state *state);
perilune_code perilune_decode_imu(const uint8_t *packet, size_t bytes, perilune_imu_sample *sample);
perilune_code perilune_decode_range(const uint8_t *packet, size_t bytes, double *time_s, double *range_m);

/* `sent` counts the earlier packets of the same kind. An interval or an estimate goes just before its frame's report,
 * and is refused if the result has no valid velocity or estimate. */
perilune_code perilune_encode_report(const perilune_result *result, uint32_t frame, uint32_t sent, uint8_t *packet,
                                     size_t room);
perilune_code perilune_encode_interval(const perilune_result *result, uint32_t frame, uint32_t sent, uint8_t *packet,
                                       size_t room);
perilune_code perilune_encode_estimate(const perilune_result *result, uint32_t frame, uint32_t sent, uint8_t *packet,
                                       size_t room);

#ifdef __cplusplus
}
#endif

#endif
