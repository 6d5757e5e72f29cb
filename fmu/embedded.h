/* A generated model as a System: its loops, delay lines, clocks, events and checks. */
#ifndef PF_EMBEDDED_H
#define PF_EMBEDDED_H

#include "history.h"
#include "newton.h"

typedef struct {
    History history[PF_LANES];
    real length, low, high;
    real noted[4]; /* what went in at the start, the thirds and the end of the attempt */
} DelayLine;

typedef struct {
    pf_model m;
    mask alive, unsolved;
    real reason;
    real accepted_time, accepted_a[PF_ROOM(PF_UNKNOWNS)], accepted_delayed[PF_ROOM(PF_DELAYS)];
    real ticks[PF_ROOM(PF_CLOCKS)]; /* the number of each clock's next tick */
    real next_time;
    DelayLine line[PF_ROOM(PF_DELAYS)];
} System;

#include "system.h"

/* Our own limits. A chain of relations or discrete variables may take a round for each link, so they grow with those. */
#define RELATION_ROUNDS (4 + PF_RELATIONS)                     /* in which discrete variables wait for the relations */
#define SETTLE_ROUNDS (50 + 4 * (PF_RELATIONS + PF_DISCRETES)) /* with `pre` held */
#define EVENT_ROUNDS (200 + PF_DISCRETES)                      /* of one event */
#define LEAST_PERIOD 4.0                                       /* instants: closer ticks could not be told apart */

#define EACH_LANE(lane, where) EACH(lane, PF_LANES) if (LANE(where, lane))

static inline mask system_alive(const System *s) { return s->alive; }

static inline real *system_room(System *s) { return s->m.x; }

static inline real system_next_time(const System *s) {
    return PF_CLOCKS || PF_DELAYS ? s->next_time : pf_const(INFINITY);
}

static __attribute__((noinline, cold)) void system_fail(System *s, mask where, int reason) {
    where &= s->alive;
    const mask loop = reason == PF_NOT_FINITE ? s->unsolved : NONE;
    s->reason = pick(where, pick(loop, pf_const(PF_NO_LOOP_SOLUTION), pf_const(reason)), s->reason);
    s->alive &= ~where;
}

PF_INLINE void fail_if(System *s, mask where, int reason) {
    if (PF_RARELY(any(where))) system_fail(s, where, reason);
}

/* Return the lanes in which a loop has no solution. */
PF_APART mask solve_loops(System *s, mask where, int afar) {
    mask unsolved = NONE;
    real *unknown = s->m.a;
    EACH(loop, PF_LOOPS) {
        const int n = pf_loop_size[loop];
        if (afar) unsolved |= newton_from_afar(&s->m, where & ~unsolved, pf_loop, loop, n, unknown);
        else if (n == 1) unsolved |= newton(&s->m, where & ~unsolved, pf_loop, loop, 1, unknown, NEAR_ROUNDS);
        else unsolved |= newton(&s->m, where & ~unsolved, pf_loop, loop, n, unknown, NEAR_ROUNDS);
        unknown += n;
    }
    return unsolved;
}

#include "delays.h"

/* Bring the delays and the loops up to date with the rest of the model. */
PF_INLINE mask solve(System *s, mask where, int afar) {
    if (PF_DELAYS) return solve_with_delays(s, where, afar);
    return PF_LOOPS ? solve_loops(s, where, afar) : NONE;
}

static inline void system_evaluate(System *s, mask where, real t, const real *x, const real *u, real *dx) {
    s->m.t = t;
    if (PF_SMALL || x != s->m.x) EACH_UNROLLED(i, PF_STATES) s->m.x[i] = x[i];
    EACH_UNROLLED(i, PF_INPUTS) s->m.u[i] = u[i];
    const mask unsolved = solve(s, where, 0);
    pf_derivatives(&s->m, dx);
    if (PF_LOOPS || PF_DELAYS) {
        s->unsolved = (s->unsolved & ~where) | unsolved;
        dx[0] = pick(unsolved, pf_const(NAN), PF_STATES ? dx[0] : ZERO);
    }
}

static inline void system_crossings(System *s, real *z) { pf_crossings(&s->m, z); }

PF_INLINE mask relation_holds(int i, real z) { return pf_relation_is_strict[i] ? IS(z > 0.0) : IS(z >= 0.0); }

static inline mask system_crossed(const System *s, int i, real z) {
    return relation_holds(i, z) ^ IS(s->m.relation[i] != 0.0);
}

static inline void system_rewind(System *s, mask where) {
    EACH(i, PF_UNKNOWNS) s->m.a[i] = pick(where, s->accepted_a[i], s->m.a[i]);
    EACH(i, PF_DELAYS) s->m.delayed[i] = pick(where, s->accepted_delayed[i], s->m.delayed[i]);
}

PF_INLINE void keep_guesses(System *s, mask where) {
    EACH(i, PF_UNKNOWNS) s->accepted_a[i] = pick(where, s->m.a[i], s->accepted_a[i]);
    EACH(i, PF_DELAYS) s->accepted_delayed[i] = pick(where, s->m.delayed[i], s->accepted_delayed[i]);
}

PF_INLINE void check(System *s, mask where) {
    real holds[PF_ROOM(PF_CHECKS)];
    pf_checks(&s->m, holds);
    real all = ONE;
    EACH_UNROLLED(i, PF_CHECKS) all = lesser(pf_fabs(holds[i]), all);
    if (PF_RARELY(any(where & IS(all == 0.0))))
        EACH_UNROLLED(i, PF_CHECKS) fail_if(s, where & IS(holds[i] == 0.0), PF_OWN_FAILURES + i);
}

/* Find the next tick of a clock, or the next jump to leave a delay line. */
PF_APART void schedule(System *s, mask where) {
    real start[PF_ROOM(PF_CLOCKS)], period[PF_ROOM(PF_CLOCKS)], next = next_delayed_jump(s, where);
    pf_clocks(&s->m, start, period);
    EACH(i, PF_CLOCKS) {
        fail_if(s, where & ~(IS(period[i] > LEAST_PERIOD * slack(s->m.t)) & is_finite(start[i])), PF_BAD_TIMING);
        next = lesser(start[i] + s->ticks[i] * period[i], next);
    }
    s->next_time = pick(where, next, s->next_time);
}

static inline mask system_accept(System *s, mask where) {
    if (PF_LOOPS) {
        /* Without states no step is rejected, so a lost solution is sought here. */
        if (PF_RARELY(any(where & s->unsolved))) fail_if(s, solve(s, where & s->unsolved, 1), PF_NO_LOOP_SOLUTION);
    }
    keep_guesses(s, where);
    if (PF_DELAYS) record_step(s, where & s->alive), schedule(s, where & s->alive);
    check(s, where);
    return NONE;
}

/* This must follow every change of the parameters, the constants or the relations. */
PF_APART void set_switches(pf_model *m) {
    real on[PF_ROOM(PF_SWITCHES)];
    pf_switches(m, on);
    EACH(i, PF_SWITCHES) m->on[i] = !any(IS(on[i] != 0.0)) ? IN_NONE : any(IS(on[i] == 0.0)) ? IN_SOME : IN_ALL;
}

/* Store values in the lanes of `where`, and return those that they change. */
static inline mask update(mask where, int n, real *stored, const real *value) {
    mask changed = NONE;
    EACH(i, n) {
        changed |= where & IS(value[i] != stored[i]) & (IS(value[i] == value[i]) | IS(stored[i] == stored[i]));
        stored[i] = pick(where, value[i], stored[i]);
    }
    return changed;
}

static inline mask update_relations(System *s, mask where) {
    real z[PF_ROOM(PF_RELATIONS)];
    pf_crossings(&s->m, z);
    EACH(i, PF_RELATIONS) z[i] = truth(relation_holds(i, z[i]));
    const mask changed = update(where, PF_RELATIONS, s->m.relation, z);
    if (any(changed)) set_switches(&s->m);
    return changed;
}

/* Solve the loops, relations and discrete variables together, with `pre` held. */
static inline void settle(System *s, mask where) {
    for (int round = 0; any(where &= s->alive); round++) {
        real d[PF_ROOM(PF_DISCRETES)];
        const mask unsolved = solve(s, where, 1);
        /* Relations come first: a `when` that fired on stale ones could leave its mark on a loop. */
        mask changed = update_relations(s, where);
        pf_discretes(&s->m, d);
        changed |= update(where & (round < RELATION_ROUNDS ? ~changed : ALL), PF_DISCRETES, s->m.d, d);
        fail_if(s, unsolved & ~changed, PF_NO_LOOP_SOLUTION);
        where = changed;
        if (round > SETTLE_ROUNDS) fail_if(s, where, PF_EVENT_UNSETTLED);
    }
}

/* Raise `tick` for the clocks that are due, and return the lanes that have one. */
static inline mask strike_clocks(System *s, mask where) {
    real start[PF_ROOM(PF_CLOCKS)], period[PF_ROOM(PF_CLOCKS)];
    const real now = s->m.t + slack(s->m.t);
    mask struck = NONE;
    pf_clocks(&s->m, start, period);
    EACH(i, PF_CLOCKS) {
        const mask due = where & IS(start[i] + s->ticks[i] * period[i] <= now);
        const real next = greater(pf_floor((now - start[i]) / period[i]), s->ticks[i]) + 1.0;
        s->m.tick[i] = truth(due);
        s->ticks[i] = pick(due, next, s->ticks[i]);
        struck |= due;
    }
    return struck;
}

static __attribute__((noinline)) void system_event(System *s, mask where, real *x) {
    pf_model *m = &s->m;
    mask busy = where & s->alive;
    for (int round = 0; any(busy &= s->alive); round++) {
        real left[PF_ROOM(PF_LEFT_LIMITS)];
        pf_left_limits(m, left);
        update(busy, PF_LEFT_LIMITS, m->left, left);
        mask changed = strike_clocks(s, busy) | release_delayed_jumps(s, busy);
        settle(s, busy);
        check(s, busy);
        pf_reinit(m, x);
        const mask moved = update(busy, PF_STATES, m->x, x);
        changed |= moved | update(busy, PF_DISCRETES, m->pre, m->d);
        EACH(i, PF_CLOCKS) m->tick[i] = ZERO;
        if (any(moved)) solve(s, moved, 1);
        busy = changed | record_jumps(s, busy & ~changed & s->alive);
        if (round > EVENT_ROUNDS) fail_if(s, busy, PF_EVENT_UNSETTLED);
    }
    EACH(i, PF_STATES) x[i] = m->x[i];
    s->unsolved &= ~where;
    keep_guesses(s, where);
    if (PF_CLOCKS || PF_DELAYS) schedule(s, where & s->alive);
}

/* Solve the initial system from m's t, p and u. Return the lanes in which it has no solution. */
PF_APART mask solve_initial_system(pf_model *m, mask where) {
    mask unsolved = NONE;
    real *unknown = m->g;
    pf_guess(m);
    EACH(loop, PF_INITIAL_LOOPS) {
        const int n = pf_initial_loop_size[loop];
        unsolved |= newton_from_afar(m, where & ~unsolved, pf_initial_loop, loop, n, unknown);
        unknown += n;
    }
    pf_initial(m);
    EACH_UNROLLED(i, PF_STATES) unsolved |= where & ~is_finite(m->x[i]);
    return unsolved;
}

/* Initialise the lanes of `where` from the model's t, p and u. An event must follow. */
PF_APART void system_start(System *s, mask where) {
    real start[PF_ROOM(PF_CLOCKS)], period[PF_ROOM(PF_CLOCKS)];
    s->alive = where;
    s->unsolved = NONE;
    s->reason = ZERO;
    s->next_time = pf_const(INFINITY);
    const mask unsolved = solve_initial_system(&s->m, where);
    set_switches(&s->m);
    fail_if(s, unsolved, PF_NO_INITIAL_SOLUTION);
    pf_clocks(&s->m, start, period);
    EACH(i, PF_CLOCKS) {
        s->m.tick[i] = ZERO;
        s->ticks[i] = greater(pf_ceil((s->m.t - slack(s->m.t) - start[i]) / period[i]), ZERO);
    }
    if (PF_LOOPS) fail_if(s, solve_loops(s, s->alive, 1), PF_NO_INITIAL_SOLUTION);
    start_delay_lines(s, where);
    keep_guesses(s, ALL);
    if (PF_CLOCKS) schedule(s, s->alive);
}

enum {
    FIRST_INPUT = PF_PARAMETERS,
    FIRST_STATE = FIRST_INPUT + PF_INPUTS,
    FIRST_DERIVATIVE = FIRST_STATE + PF_STATES,
    FIRST_OUTPUT = FIRST_DERIVATIVE + PF_STATES,
    FIRST_LOCAL = FIRST_OUTPUT + PF_OUTPUTS,
    VARIABLES = FIRST_LOCAL + PF_LOCALS
};

/* Give every variable, by value reference. */
PF_APART void read_variables(const pf_model *m, real *v) {
    EACH(i, PF_PARAMETERS) v[i] = m->p[i];
    EACH(i, PF_INPUTS) v[FIRST_INPUT + i] = m->u[i];
    EACH(i, PF_STATES) v[FIRST_STATE + i] = m->x[i];
    pf_derivatives(m, v + FIRST_DERIVATIVE);
    pf_outputs(m, v + FIRST_OUTPUT);
    pf_locals(m, v + FIRST_LOCAL);
}

#endif
