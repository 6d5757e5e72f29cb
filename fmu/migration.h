/* Reading a block that an earlier release saved, of a library model that has since gained inputs, parameters or
 * relations. */
#ifndef PF_MIGRATION_H
#define PF_MIGRATION_H

#include "block.h"

/* By how many `real`s some stretches of the layout have grown. None holds memory, so all are filled anew. */
typedef struct {
    int64_t values;    /* the model's inputs, parameters and constants */
    int64_t slopes;    /* the solver's own copy of the inputs, and their slopes */
    int64_t relations; /* the relations, and each set of their indicators; a step begins by testing them */
} Growth;

#define MOST_VALUES (PF_INPUTS + PF_PARAMETERS + PF_CONSTANTS)

/* As block_load, but those stretches are left at zero. */
static size_t block_load_grown(Solver *s, const char *bytes, size_t available, Growth growth) {
    const int64_t size = sizeof(real);
    const struct {
        int64_t start, end, gain;
    } stretch[] = {
        {SAVED_AT(system.m.u), SAVED_AT(system.m.a), size * growth.values},
        {SAVED_AT(system.m.relation), SAVED_AT(system.m.d), size * growth.relations},
        {SAVED_AT(end) + sizeof(double), SAVED_AT(left), size * growth.slopes},
        {SAVED_AT(z), SAVED_AT(k), size * 2 * growth.relations},
    };
    const int stretches = sizeof stretch / sizeof *stretch;
    int64_t gain = 0;
    EACH(i, stretches) {
        if (stretch[i].end - stretch[i].gain < stretch[i].start) return 0;
        gain += stretch[i].gain;
    }
    if ((int64_t)available + gain < (int64_t)BLOCK_BYTES) return 0;

    /* The model and the solver each hold the time. They agree only if the growth between them is right. */
    const size_t solver_time = SAVED_AT(end) - stretch[0].gain - stretch[1].gain;
    if (memcmp(bytes + SAVED_AT(system.m.t), bytes + solver_time, sizeof(double))) return 0;

    char *grown = calloc(available + gain, 1);
    if (!grown) return 0;
    int64_t place = 0, shift = 0;
    EACH(i, stretches) {
        memcpy(grown + place, bytes + place - shift, stretch[i].start - place);
        place = stretch[i].end, shift += stretch[i].gain;
    }
    memcpy(grown + place, bytes + place - gain, available + gain - place);
    const size_t length = block_load(s, grown, available + gain);
    free(grown);
    return length ? length - gain : 0;
}

#endif
