/* One sample at a time, from states that the caller chooses. Part of ensemble.h. */

#include "migration.h"

typedef struct {
    const Experiment *experiment;
    int64_t given;        /* how many inputs the caller gives */
    const int64_t *input; /* [given]: their places among the model's inputs */
    const uint8_t *held;  /* [given]: whether one keeps its value until the step ends, as a switch does */
    int64_t members;
    Solver *blocks;
} Stepper;

static inline int64_t blocks_of(int64_t members) { return (members + PF_LANES - 1) / PF_LANES; }

/* Make room for this many parameter sets, all of them uninitialised. Return 0 if there is no memory. */
PF_EXPORT int64_t plantfit_resize(Stepper *stepper, int64_t members) {
    EACH(b, blocks_of(stepper->members)) free_delay_lines(&stepper->blocks[b].system);
    release(stepper->blocks);
    stepper->blocks = members ? allocate((size_t)blocks_of(members) * sizeof(Solver)) : NULL;
    stepper->members = stepper->blocks ? members : 0;
    return stepper->members == members;
}

static inline void give_states(const Solver *s, double *x, int count) {
    EACH(i, PF_STATES) scatter(pick(s->system.alive, s->now.x[i], pf_const(NAN)), x + i, PF_STATES, count);
}

PF_EXPORT void plantfit_initial(Stepper *stepper, const double *theta, double *x) {
    const Experiment *e = stepper->experiment;
    for (int64_t first = 0; first < stepper->members; first += PF_LANES) {
        Solver *s = &stepper->blocks[first / PF_LANES];
        int64_t row[PF_LANES];
        const int count = rows_of(NULL, stepper->members, first, row);
        start_members(s, e, theta, NULL, row, count);
        give_states(s, x + first * PF_STATES, count);
    }
}

/* Compute all that initialisation derives from the parameters, in the lanes that have changed. */
PF_INLINE void derive(System *s, const Experiment *e, mask changed, mask revived) {
    pf_model fresh;
    fresh.t = pf_const(e->time[0]);
    EACH_UNROLLED(i, PF_PARAMETERS) fresh.p[i] = s->m.p[i];
    EACH_UNROLLED(i, PF_INPUTS) fresh.u[i] = pf_const(e->u_initial[i]);
    const mask unsolved = solve_initial_system(&fresh, changed);
    EACH_UNROLLED(i, PF_CONSTANTS) s->m.c[i] = pick(changed, fresh.c[i], s->m.c[i]);
    set_switches(&s->m);
    if (PF_RARELY(any(revived))) {
        update(revived, PF_UNKNOWNS, s->m.a, fresh.a);
        update(revived, PF_DELAYS, s->m.delayed, fresh.delayed);
        update(revived, PF_DISCRETES, s->m.d, fresh.d);
        update(revived, PF_DISCRETES, s->m.pre, fresh.pre);
        s->alive |= revived;
    }
    fail_if(s, unsolved, PF_NO_INITIAL_SOLUTION);
}

/* Give the lanes their parameters, and all that initialisation derives from them. A parameter set that failed
 * gets another chance, with its discrete variables as they start. */
PF_INLINE void retune(System *s, const Experiment *e, const double *theta, int count) {
    const mask wanted = first_lanes(count), revived = wanted & ~s->alive;
    mask changed = revived;
    EACH(j, e->columns) {
        const real value = gather(theta + j, e->columns, count);
        changed |= wanted & IS(value != s->m.p[e->column[j]]);
        s->m.p[e->column[j]] = pick(wanted, value, s->m.p[e->column[j]]);
    }
    if (any(changed)) derive(s, e, changed, revived);
}

PF_APART PF_FLAT void step_block(Solver *restrict s, const Experiment *restrict e, int count, double *restrict x,
                                 const double *theta, real u[3][PF_ROOM(PF_INPUTS)], double t, double dt,
                                 double *restrict y) {
    real v[PF_ROOM(VARIABLES)], state[STATE_ROOM];
    const mask revived = first_lanes(count) & ~s->system.alive;
    retune(&s->system, e, theta, count);
    EACH_UNROLLED(i, PF_STATES) {
        state[i] = gather(x + i, PF_STATES, count);
        fail_if(&s->system, s->system.alive & ~is_finite(state[i]), PF_NOT_FINITE);
        s->low[i] = pick(revived, state[i], s->low[i]);
        s->high[i] = pick(revived, state[i], s->high[i]);
    }
    solver_set_states(s, s->system.alive, state);
    s->wish = pick(revived, pf_const(INFINITY), s->wish);
    solver_set_span(s, fmax(e->time[e->points - 1] - e->time[0], LEAST_STEPS_WITH_EVENTS * dt));
    solver_allow_sample(s, dt, SAMPLE_ALLOWANCE);

    /* Clocks, delays and discrete variables may depend on what has just been set. */
    solver_jump(s, t, u[0], PF_DISCRETES || PF_CLOCKS || PF_DELAYS || PF_LOOPS || !(t + dt > t));
    if (t + dt > t) solver_advance(s, t + dt, u[1]);
    mask switched = NONE;
    EACH(i, PF_INPUTS) switched |= IS(u[2][i] != s->u_end[i]);
    if (PF_RARELY(any(switched))) solver_jump(s, t + dt, u[2], 1);

    observe(&s->system, wants_only_outputs(e), v);
    EACH(j, e->outputs) fail_if(&s->system, s->system.alive & ~is_finite(v[e->output[j]]), PF_NOT_FINITE);
    EACH(j, e->outputs) scatter(pick(s->system.alive, v[e->output[j]], pf_const(NAN)), y + j, e->outputs, count);
    give_states(s, x, count);
}

/* Parameter sets beyond those that were initialised give NaN. */
PF_EXPORT void plantfit_step(Stepper *stepper, int64_t members, double *x, const double *theta, const double *u,
                             double t, double dt, double *y) {
    const Experiment *e = stepper->experiment;
    const int64_t known = members < stepper->members ? members : stepper->members;
    real inputs[3][PF_ROOM(PF_INPUTS)]; /* at the start, just before the end, and at the end */
    EACH(i, PF_INPUTS) inputs[0][i] = inputs[1][i] = inputs[2][i] = pf_const(e->u_initial[i]);
    EACH(j, stepper->given) {
        const int64_t i = stepper->input[j];
        inputs[0][i] = pf_const(u[j]);
        inputs[2][i] = pf_const(u[stepper->given + j]);
        inputs[1][i] = stepper->held[j] ? inputs[0][i] : inputs[2][i];
    }
    for (int64_t first = 0; first < known; first += PF_LANES) {
        Solver *s = &stepper->blocks[first / PF_LANES];
        const int count = block_size(known, first);
        const mask resting = s->system.alive & ~first_lanes(count);
        s->system.alive &= ~resting;
        step_block(s, e, count, x + first * PF_STATES, theta + first * e->columns, inputs, t, dt,
                   y + first * e->outputs);
        s->system.alive |= resting;
    }
    for (int64_t i = known * PF_STATES; i < members * PF_STATES; i++) x[i] = NAN;
    for (int64_t i = known * e->outputs; i < members * e->outputs; i++) y[i] = NAN;
}

/* Write the parameter sets' memory to `bytes`, unless that is null, and return its size. */
PF_EXPORT int64_t plantfit_save(const Stepper *stepper, char *bytes) {
    size_t size = 0;
    EACH(b, blocks_of(stepper->members)) size += block_save(&stepper->blocks[b], bytes ? bytes + size : NULL);
    return (int64_t)size;
}

/* The nominals never change, so finding them in their place tells this layout from another of the same size. */
static int load_blocks(Stepper *stepper, const char *bytes, size_t size, Growth growth) {
    const Experiment *e = stepper->experiment;
    const int has_grown = growth.values || growth.slopes || growth.relations;
    size_t used = 0;
    EACH(b, blocks_of(stepper->members)) {
        Solver *s = &stepper->blocks[b];
        const size_t length = has_grown ? block_load_grown(s, bytes + used, size - used, growth)
                                        : block_load(s, bytes + used, size - used);
        if (!length) return 0;
        EACH(i, PF_STATES) if (s->nominal[i] != state_scale(pf_state_nominal[i])) return 0;
        if (has_grown) EACH(i, PF_PARAMETERS) s->system.m.p[i] = pf_const(e->p[i]); /* the next step brings θ */
        /* Another release may have generated the code, with its constants in another order. */
        derive(&s->system, e, s->system.alive, NONE);
        used += length;
    }
    return used == size;
}

/* Return 0 if the bytes are not those of as many parameter sets, in today's layout or an earlier one. */
PF_EXPORT int64_t plantfit_load(Stepper *stepper, const char *bytes, int64_t size) {
    if (load_blocks(stepper, bytes, (size_t)size, (Growth){0})) return 1;
    EACH(relations, PF_ROOM(PF_RELATIONS)) EACH(slopes, 2 * PF_INPUTS + 1)
        for (int64_t values = -MOST_VALUES; values <= MOST_VALUES; values++)
            if (load_blocks(stepper, bytes, (size_t)size, (Growth){values, slopes, relations})) return 1;
    return 0;
}
