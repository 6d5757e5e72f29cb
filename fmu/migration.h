/* Reading a block that an earlier release saved, of a library model that has since gained inputs or parameters. */
#ifndef PF_MIGRATION_H
#define PF_MIGRATION_H

#include "block.h"

/* By how many `real`s two stretches of the layout have grown. Neither holds memory, so both are filled anew. */
typedef struct {
    int64_t values; /* the model's inputs, parameters and constants */
    int64_t slopes; /* the solver's own copy of the inputs, and their slopes */
} Growth;

#define MOST_VALUES (PF_INPUTS + PF_PARAMETERS + PF_CONSTANTS)

/* As block_load, but the inputs, parameters and constants are left at zero. */
static size_t block_load_grown(Solver *s, const char *bytes, size_t available, Growth growth) {
    const int64_t values = SAVED_AT(system.m.u), body = SAVED_AT(system.m.a);
    const int64_t slopes = SAVED_AT(end) + sizeof(double), tail = SAVED_AT(left);
    const int64_t shift = growth.values * (int64_t)sizeof(real), gain = shift + growth.slopes * (int64_t)sizeof(real);
    if (body - shift < values || tail - gain < slopes - shift || (int64_t)available + gain < (int64_t)BLOCK_BYTES) return 0;

    /* The model and the solver each hold the time. They agree only if `growth.values` is right. */
    const size_t model_time = SAVED_AT(system.m.t), solver_time = SAVED_AT(end) - shift;
    if (memcmp(bytes + model_time, bytes + solver_time, sizeof(double))) return 0;

    char *grown = calloc(available + gain, 1);
    if (!grown) return 0;
    memcpy(grown, bytes, values);
    memcpy(grown + body, bytes + body - shift, slopes - body);
    memcpy(grown + tail, bytes + tail - gain, available + gain - tail);
    const size_t length = block_load(s, grown, available + gain);
    free(grown);
    return length ? length - gain : 0;
}

#endif
