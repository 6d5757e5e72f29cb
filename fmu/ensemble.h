/* plantfit's own entry points: whole records, and single steps, for many parameter sets.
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
    const double *p;         /* [PF_PARAMETERS], shared by the parameter sets */
    const int64_t *column;   /* [columns] of theta, by value reference: parameters, or initial inputs and states */
    const int64_t *output;   /* [outputs]: value references */
} Experiment;

/* A library of interface 1 takes only parameters as columns, and no own_u. */
PF_EXPORT int64_t plantfit_interface(void) { return 2; }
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

/* Fill v, by value reference, with at least what the experiment wants. */
PF_INLINE void observe(const System *s, int only_outputs, real *v) {
    if (only_outputs) pf_outputs(&s->m, v + FIRST_OUTPUT);
    else read_variables(&s->m, v);
}

/* A column of a table as lanes, each from its own row. */
PF_INLINE real gather_rows(const double *column, int64_t stride, const int64_t *row) {
    real value = ZERO;
    EACH_UNROLLED(lane, PF_LANES) LANE(value, lane) = column[row[lane] * stride];
    return value;
}

/* own_u[members][1 + points][PF_INPUTS] has each set's own u_initial, and then its own u. */
PF_INLINE real own_input(const Experiment *e, const double *own_u, const int64_t *row, int64_t line, int i) {
    return gather_rows(own_u + line * PF_INPUTS + i, (1 + e->points) * PF_INPUTS, row);
}

/* Initialise a lane from each of these rows of theta. States are set last, so that neither the initial equations
 * nor the event that follows them can overwrite one. */
PF_APART void start_members(Solver *s, const Experiment *e, const double *theta, const double *own_u,
                            const int64_t *row, int count) {
    pf_model *m = &s->system.m;
    real u[PF_ROOM(PF_INPUTS)];
    int has_states = 0;
    EACH(i, PF_PARAMETERS) m->p[i] = pf_const(e->p[i]);
    EACH(i, PF_INPUTS) u[i] = own_u ? own_input(e, own_u, row, 0, i) : pf_const(e->u_initial[i]);
    EACH(j, e->columns) {
        if (e->column[j] < FIRST_INPUT) m->p[e->column[j]] = gather_rows(theta + j, e->columns, row);
        else if (e->column[j] < FIRST_STATE) u[e->column[j] - FIRST_INPUT] = gather_rows(theta + j, e->columns, row);
        else has_states = 1;
    }
    block_start(s, first_lanes(count), e->time[0], u);
    if (!has_states) return;
    EACH(j, e->columns) {
        const int64_t i = e->column[j] - FIRST_STATE;
        if (i >= 0) s->now.x[i] = s->low[i] = s->high[i] = gather_rows(theta + j, e->columns, row);
    }
    evaluate(s, s->system.alive, ZERO, s->now.x, s->now.dx);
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

/* Queueing costs a start and a Jacobian for each set, so the run must be long beside those. The figure is our own. */
#define POINTS_TO_QUEUE (100 + 4 * PF_STATES)

/* A block is as slow as its most demanding parameter set, so the sets queue by their fastest mode at the start.
 * Return null where that would not pay. */
static inline Member *queue_members(Solver *s, const Experiment *e, int64_t members, const double *theta,
                                    const double *own_u) {
    const int pays = PF_LANES > 1 && PF_STATES > 0 && members > PF_LANES && e->points > POINTS_TO_QUEUE;
    Member *queue = pays ? malloc((size_t)members * sizeof *queue) : NULL;
    if (!queue) return NULL;
    for (int64_t first = 0; first < members && !*s->cancelled; first += PF_LANES) {
        int64_t row[PF_LANES];
        const int count = rows_of(NULL, members, first, row);
        start_members(s, e, theta, own_u, row, count);
        differentiate(s, first_lanes(count), ZERO, &s->now, s->now.dx, s->jacobian);
        const real pace = implicit_stiffness(s, ONE);
        EACH(lane, count) queue[first + lane] = (Member){LANE(pace, lane), row[lane]};
    }
    if (!*s->cancelled) qsort(queue, (size_t)members, sizeof *queue, slower_first);
    return queue;
}

/* Outputs wait in lanes for this many points, and then go to their rows in one piece. Our own: some cache lines. */
#define WAITING_POINTS 32

/* Copy values from lanes into the rows of y, and fail the lanes where one is not finite. */
PF_APART void deliver(System *s, const real *restrict waiting, int64_t count, const int64_t *row, int64_t stride,
                      double *restrict y) {
    real zero = ZERO;
    EACH(i, count) zero = fused(waiting[i], ZERO, zero);
    fail_if(s, IS(zero != 0.0), PF_NOT_FINITE);
    /* Backwards, so that a parameter set writes over the spare lanes that share its row. */
    for (int lane = PF_LANES - 1; lane >= 0; lane--) {
        double *const own = y + row[lane] * stride;
        EACH_UNROLLED(i, count) own[i] = LANE(waiting[i], lane);
    }
}

PF_APART PF_FLAT void run_block(Solver *restrict s, const Experiment *restrict e, const int64_t *restrict row,
                                const double *restrict own_u, real *restrict waiting, double *restrict y) {
    real v[PF_ROOM(VARIABLES)], u[PF_ROOM(PF_INPUTS)];
    const int only_outputs = wants_only_outputs(e);
    for (int64_t k = 0; k < e->points && !*s->cancelled && any(s->system.alive);) {
        int64_t count = 0;
        for (const int64_t last = k + WAITING_POINTS < e->points ? k + WAITING_POINTS : e->points; k < last; k++) {
            if (PF_RARELY(own_u)) EACH(i, PF_INPUTS) u[i] = own_input(e, own_u, row, 1 + k, i);
            else EACH_UNROLLED(i, PF_INPUTS) u[i] = pf_const(e->u[k * PF_INPUTS + i]);
            if (PF_RARELY(e->time[k] == s->end)) solver_jump(s, e->time[k], u, 1);
            else solver_advance(s, e->time[k], u);
            if (!e->sampled[k]) continue;
            observe(&s->system, only_outputs, v);
            EACH(j, e->outputs) waiting[count++] = v[e->output[j]];
        }
        deliver(&s->system, waiting, count, row, e->samples * e->outputs, y);
        y += count;
    }
}

/* Fill y[members][samples][outputs], and failure[members] with each one's reason or 0.
 * own_u is null where all share the experiment's inputs. Return 0 if there is no memory. */
PF_EXPORT int64_t plantfit_simulate(const Experiment *e, int64_t members, const double *theta, double *y,
                                    int64_t *failure, const volatile int32_t *cancelled, const double *own_u) {
    Solver *s = allocate(sizeof(Solver) + WAITING_POINTS * (size_t)e->outputs * sizeof(real));
    if (!s) return 0;
    s->cancelled = cancelled;
    solver_set_span(s, e->time[e->points - 1] - e->time[0]);
    Member *queue = queue_members(s, e, members, theta, own_u);
    for (int64_t first = 0; first < members && !*cancelled; first += PF_LANES) {
        int64_t row[PF_LANES];
        const int count = rows_of(queue, members, first, row);
        start_members(s, e, theta, own_u, row, count);
        run_block(s, e, row, own_u, (real *)(s + 1), y);
        EACH(lane, count) failure[row[lane]] = (int64_t)LANE(s->system.reason, lane);
    }
    free(queue);
    free_delay_lines(&s->system);
    release(s);
    return 1;
}

#include "stepper.h"

#endif
