/* plantfit's own entry points: whole records, and single steps, for many members.
 * plantfit/fmi/native.py mirrors the types and signatures. */
#ifndef PF_ENSEMBLE_H
#define PF_ENSEMBLE_H

#include "block.h"

typedef struct {
    int64_t points, samples, columns, outputs;
    const double *time;      /* [points], in which a time that stands twice is a jump */
    const double *u;         /* [points][PF_INPUTS] */
    const uint8_t *sampled;  /* [points]: whether the outputs are wanted there */
    const double *u_initial; /* [PF_INPUTS] */
    const double *p;         /* [PF_PARAMETERS], shared by the members */
    const int64_t *column;   /* [columns]: the value reference of each column of theta */
    const int64_t *output;   /* [outputs]: value references */
} Experiment;

PF_EXPORT int64_t plantfit_interface(void) { return 1; }
PF_EXPORT int64_t plantfit_lanes(void) { return PF_LANES; }

PF_EXPORT void plantfit_sizes(int64_t *sizes) {
    sizes[0] = PF_PARAMETERS, sizes[1] = PF_INPUTS, sizes[2] = PF_STATES;
    sizes[3] = VARIABLES, sizes[4] = PF_DISCRETES, sizes[5] = PF_DELAYS;
}

PF_EXPORT void plantfit_starts(double *values) {
    EACH(i, PF_PARAMETERS) values[i] = pf_parameter_start[i];
    EACH(i, PF_INPUTS) values[FIRST_INPUT + i] = pf_input_start[i];
}

PF_EXPORT const char *plantfit_check_message(int64_t i) { return pf_check_message[i]; }
PF_EXPORT int64_t plantfit_check_terminates(int64_t i) { return pf_check_terminates[i]; }

PF_INLINE int block_size(int64_t members, int64_t first) {
    return members - first < PF_LANES ? (int)(members - first) : PF_LANES;
}

PF_INLINE mask first_lanes(int count) {
    real index;
    EACH_UNROLLED(lane, PF_LANES) LANE(index, lane) = lane;
    return IS(index < (double)count);
}

/* A column of `count` rows as lanes. Spare lanes repeat the last row, which keeps them on the fast paths. */
PF_INLINE real gather(const double *column, int64_t stride, int count) {
    real value = ZERO;
    EACH_UNROLLED(lane, PF_LANES) LANE(value, lane) = column[(lane < count ? lane : count - 1) * stride];
    return value;
}

PF_INLINE void scatter(real value, double *column, int64_t stride, int count) {
    if (count == PF_LANES) EACH_UNROLLED(lane, PF_LANES) column[lane * stride] = LANE(value, lane);
    else EACH(lane, count) column[lane * stride] = LANE(value, lane);
}

static inline int wants_only_outputs(const Experiment *e) {
    EACH(j, e->outputs) if (e->output[j] < FIRST_OUTPUT || e->output[j] >= FIRST_LOCAL) return 0;
    return 1;
}

/* Fill v, by value reference, with at least what the experiment wants; fail the lanes where that is not finite. */
PF_INLINE void observe(System *s, const Experiment *e, int only_outputs, real *v) {
    if (only_outputs) pf_outputs(&s->m, v + FIRST_OUTPUT);
    else read_variables(&s->m, v);
    EACH(j, e->outputs) fail_if(s, s->alive & ~is_finite(v[e->output[j]]), PF_NOT_FINITE);
}

/* Initialise a lane from each of these rows of theta. */
PF_APART void start_members(Solver *s, const Experiment *e, const double *theta, const int64_t *row, int count) {
    pf_model *m = &s->system.m;
    EACH(i, PF_PARAMETERS) m->p[i] = pf_const(e->p[i]);
    EACH(j, e->columns) EACH(lane, PF_LANES) LANE(m->p[e->column[j]], lane) = theta[row[lane] * e->columns + j];
    block_start(s, first_lanes(count), e->time[0], e->u_initial);
}

typedef struct {
    double pace;
    int64_t row;
} Member;

/* The rows of the block that begins at `first` in the queue, or else in theta. Spare lanes repeat the last. */
static inline int rows_of(const Member *queue, int64_t members, int64_t first, int64_t *row) {
    const int count = block_size(members, first);
    EACH(lane, PF_LANES) {
        const int64_t place = first + (lane < count ? lane : count - 1);
        row[lane] = queue ? queue[place].row : place;
    }
    return count;
}

static int slower_first(const void *a, const void *b) {
    const double one = ((const Member *)a)->pace, other = ((const Member *)b)->pace;
    return (one > other) - (one < other);
}

/* A block is as slow as its most demanding member, so members queue by their fastest mode at the start.
 * Return null where that would not pay. */
static inline Member *queue_members(Solver *s, const Experiment *e, int64_t members, const double *theta) {
    const int pays = PF_LANES > 1 && PF_STATES && members > PF_LANES && e->points > 100 + 4 * PF_STATES;
    Member *queue = pays ? malloc((size_t)members * sizeof *queue) : NULL;
    if (!queue) return NULL;
    for (int64_t first = 0; first < members && !*s->cancelled; first += PF_LANES) {
        int64_t row[PF_LANES];
        const int count = rows_of(NULL, members, first, row);
        start_members(s, e, theta, row, count);
        differentiate(s, first_lanes(count), ZERO, &s->now, s->now.dx, s->jacobian);
        const real pace = implicit_stiffness(s, ONE);
        EACH(lane, count) queue[first + lane] = (Member){LANE(pace, lane), row[lane]};
    }
    if (!*s->cancelled) qsort(queue, (size_t)members, sizeof *queue, slower_first);
    return queue;
}

PF_APART PF_FLAT void run_block(Solver *restrict s, const Experiment *restrict e, const int64_t *restrict row,
                                double *restrict y) {
    real v[PF_ROOM(VARIABLES)];
    const int only_outputs = wants_only_outputs(e);
    int64_t start[PF_LANES];
    EACH(lane, PF_LANES) start[lane] = row[lane] * e->samples * e->outputs;
    for (int64_t k = 0; k < e->points && !*s->cancelled; k++) {
        if (k % 64 == 0 && !any(s->system.alive)) return;
        const double *u = e->u + k * PF_INPUTS;
        if (PF_RARELY(e->time[k] == s->end)) solver_jump(s, e->time[k], u, 1);
        else solver_advance(s, e->time[k], u);
        if (!e->sampled[k]) continue;
        observe(&s->system, e, only_outputs, v);
        /* Backwards, so that a member writes over the spare lanes that share its row. */
        for (int j = 0; j < e->outputs; j++, y++)
            UNROLLED for (int lane = PF_LANES - 1; lane >= 0; lane--) y[start[lane]] = LANE(v[e->output[j]], lane);
    }
}

/* Fill y[members][samples][outputs], and failure[members] with each one's reason or 0.
 * Return 0 if there is no memory. */
PF_EXPORT int64_t plantfit_simulate(const Experiment *e, int64_t members, const double *theta, double *y,
                                    int64_t *failure, const volatile int32_t *cancelled) {
    Solver *s = allocate(sizeof(Solver));
    if (!s) return 0;
    s->cancelled = cancelled;
    solver_set_span(s, e->time[e->points - 1] - e->time[0]);
    Member *queue = queue_members(s, e, members, theta);
    for (int64_t first = 0; first < members && !*cancelled; first += PF_LANES) {
        int64_t row[PF_LANES];
        const int count = rows_of(queue, members, first, row);
        start_members(s, e, theta, row, count);
        run_block(s, e, row, y);
        EACH(lane, count) failure[row[lane]] = (int64_t)LANE(s->system.reason, lane);
    }
    free(queue);
    free_delay_lines(&s->system);
    release(s);
    return 1;
}

#include "stepper.h"

#endif
