/* Carries a block of parameter sets across one interval of the input grid. Each lane has its own steps, method and
 * events, and decides on them from its own numbers alone. */
#ifndef PF_INTEGRATOR_H
#define PF_INTEGRATOR_H

#include "methods.h"

/* As in methods.h, the thresholds are our own, unless a comment derives one.
 *
 * The length of a step. */
#define LEAST_STEPS 64              /* of a run, lest one step pass over a pulse unseen */
#define LEAST_STEPS_WITH_EVENTS 512 /* likewise, where a relation may hold only briefly */
#define STRETCH 1.05                /* a step may be this much longer than planned, so that it leaves no sliver */
#define ROUNDING 1e-15              /* a few times a double's precision: a shorter fraction of a time is none */
#define LAST_RESORT 1e-13           /* of the time left: an explicit step this short gives way to the implicit method */
#define QUICK_MISSES 4.0            /* classical steps that fail in a row, after which they are only tried ... */
#define QUICK_RETRY 16              /* ... in one of so many intervals */

/* A parameter set earns its attempts as its time advances, and cannot save them up. So one whose pace would
 * exhaust them is given up early. The allowances are far more than a sound one needs. */
#define RUN_ALLOWANCE 1e7
#define INTERVAL_ALLOWANCE 1000 /* more, for each interval of the grid */
#define SAMPLE_ALLOWANCE 1e6    /* for one sample of a stepper */
#define MOST_OVERDRAFT 2e5      /* attempts ahead of those earned: a fast transient costs some hundreds */

/* The choice of method. */
#define STRAIN_LIMIT 8.0    /* steps that speak for the other method, before it is taken */
#define STRAIN_LEAK 0.25    /* the weight of a step that speaks for the explicit method, so that stiffness sticks */
#define STABLE_SQUARED 4.0  /* (h lambda)^2: Dormand and Prince's method is stable to about h lambda = 3.3 */
#define RINGING_SQUARED 0.5 /* but only to about 1 for a lightly damped mode, which it then keeps ringing. So ... */
#define RINGING_STEPS 2048  /* ... after this many such steps, the implicit method gets ... */
#define QUIETING_STEPS 512  /* ... this many more than usual, to let that mode die */
#define MANY_CORNERS 0.6    /* of ROUGHNESS_LIMIT: more rejections than one corner explains */
/* In explicit steps, roughly. In lanes the equations are cheap, so the matrices count for more. */
#define IMPLICIT_COST (1.5 + PF_STATES / (PF_LANES > 1 ? 2.0 : 6.0) + PF_STATES * PF_STATES / 400.0)

/* Locating an event. */
#define NEARNESS 1e-7     /* the fraction of a step, or of an indicator's move in it, to which an event is located */
#define LOCATE_ROUNDS 100 /* bisection in every other round reaches NEARNESS in about 50 */
#define SECANT_ROUNDS 6   /* after these, every other round bisects */
#define STALLED 1e-3      /* of the bracket: a secant step this short makes no headway */
#define AFTER_EVENT 0.05  /* of the time between the last two events: the first step after them */

/* Chatter. */
#define CHATTER_LIMIT 8.0       /* events in quick succession, after which they are no longer located */
#define CHATTER_MEMORY (3 * CHATTER_LIMIT) /* the count while they go on; each step without one takes 1 off */
#define RIPPLE 2e-4             /* the fraction of its range by which a chattering state may swing: within the aim */
#define FINEST 1e-6             /* the fraction of the run below which chatter is not resolved: a million steps */
#define COARSEST (100 * FINEST) /* and that of the longest step in chatter */
#define PINNED 1e-4             /* of its nominal: a state that has stayed within this has no range but its ripple */
#define PINNED_RIPPLE 2e-5      /* of its nominal: how far such a state may swing */
#define THROW 10.0              /* a state that moves this many Euler steps at once has hit a stiff wall */
#define RIPPLE_ERROR 1e-3       /* the error that stands for a step within the ripple: it lets steps grow slowly */
#define ROUGH_WEIGHT 0.04       /* of any other squared error in chatter: five times the tolerance */
#define SMOOTHING 0.125         /* the roughness that an accepted step takes off; a rejected one adds 1 */
#define MOST_ROUGHNESS (ROUGHNESS_LIMIT + 32) /* so that the end of chatter is noticed soon */

/* Say how long the run is. Steps are kept well below that. */
static inline void solver_set_span(Solver *s, double span) {
    s->span = span;
    s->allowance = RUN_ALLOWANCE / span;
    s->cruising = 0;
    s->longest = span / (PF_RELATIONS ? LEAST_STEPS_WITH_EVENTS : LEAST_STEPS);
}

/* Say that the run is taken one sample of dt at a time, each with an allowance of its own. */
static inline void solver_allow_sample(Solver *s, double dt, double attempts) {
    s->allowance = attempts / dt;
    s->overdraft = ZERO;
}

/* Take new states, and widen their ranges. */
PF_INLINE void solver_set_states(Solver *s, mask where, const real *x) {
    EACH_UNROLLED(i, PF_STATES) {
        const real value = s->now.x[i] = pick(where, x[i], s->now.x[i]);
        s->low[i] = lesser(value, s->low[i]);
        s->high[i] = greater(value, s->high[i]);
    }
}

PF_INLINE double state_scale(double nominal) { return nominal != 0 ? fabs(nominal) : 1; }

/* Begin from an initialised system. solver_jump must come next. */
static inline void solver_start(Solver *s, const real *x, const double *nominal) {
    EACH(i, PF_STATES) {
        s->now.x[i] = s->low[i] = s->high[i] = x[i];
        s->nominal[i] = state_scale(nominal[i]);
    }
    s->wish = s->chatter_step = pf_const(INFINITY);
    s->last_event = pf_const(-INFINITY);
    s->credit = pf_const(CREDIT);
    s->overdraft = s->misses = s->strain = s->roughness = s->chatter = ZERO;
    s->stiff = s->jacobian_known = NONE;
    s->intervals = 0;
    s->cruising = 0;
}

PF_INLINE mask any_crossed(const Solver *s, const real *z) {
    mask crossed = NONE;
    EACH_UNROLLED(i, PF_RELATIONS) crossed |= system_crossed(&s->system, i, z[i]);
    return crossed;
}

PF_INLINE mask time_event_due(const Solver *s, real left) {
    const real t = s->end - left, next = system_next_time(&s->system);
    return IS(next < INFINITY) & IS(next <= t + slack(t));
}

/* Handle an event at the point where the system is. Return the step that keeps its kick within RIPPLE. */
PF_APART real fire(Solver *s, mask where) {
    real x[STATE_ROOM], dx[STATE_ROOM], calm = pf_const(INFINITY);
    system_event(&s->system, where, x);
    where &= system_alive(&s->system);
    solver_set_states(s, where, x);
    evaluate(s, where, s->left, s->now.x, dx);
    EACH(i, PF_STATES) {
        calm = lesser(RIPPLE * (s->high[i] - s->low[i]) / pf_fabs(dx[i] - s->now.dx[i]), calm);
        s->now.dx[i] = pick(where, dx[i], s->now.dx[i]);
    }
    s->jacobian_known &= ~where;
    return calm;
}

/* Go on from time t with the inputs u, though they, or the states, may have jumped. With `event` false, an
 * event is handled only if an indicator or a clock asks for one. */
PF_APART void solver_jump(Solver *s, double t, const real *u, int event) {
    const mask alive = system_alive(&s->system);
    s->end = t;
    s->left = ZERO;
    s->cruising = 0;
    EACH(i, PF_INPUTS) s->u_end[i] = u[i], s->slope[i] = ZERO;
    s->jacobian_known = NONE;
    evaluate(s, alive, ZERO, s->now.x, s->now.dx);
    system_crossings(&s->system, s->z);
    const mask due = alive & (event ? ALL : any_crossed(s, s->z) | time_event_due(s, ZERO));
    if (any(due)) fire(s, due);
}

/* Read the indicators at the end of the attempt. If one may have crossed and come back, the step is too long. */
PF_INLINE void read_indicators(Solver *s, real h) {
    mask grazed = NONE;
    system_crossings(&s->system, s->z);
    EACH_UNROLLED(i, PF_RELATIONS)
        grazed |= system_crossed(&s->system, i, s->z_ahead[i]) & ~system_crossed(&s->system, i, s->z[i]);
    s->error = pick(grazed & ~s->stiff & IS(h > FINEST * s->span), s->error + 2.0, s->error);
}

/* Try a step of h by each lane's method, and leave the system at its end. */
PF_APART void attempt(Solver *s, mask where, real h) {
    const mask implicit = where & s->stiff;
    system_rewind(&s->system, where);
    if (any(where & ~s->stiff)) dormand_prince(s, where & ~s->stiff, h);
    if (any(implicit)) rodas(s, implicit, h);
#if PF_DELAYS
    for (int thirds = 1; thirds <= 3; thirds++) {
        real x[STATE_ROOM];
        interpolate(s, h, thirds / 3.0, x);
        revisit(s, where, s->left - thirds / 3.0 * h, thirds < 3 ? x : s->trial.x);
        system_note(&s->system, thirds);
    }
    s->error += system_delay_error(&s->system);
#else
    if (any(implicit)) revisit(s, implicit, s->left - h, s->trial.x);
#endif
    read_indicators(s, h);
}

/* Shorten the attempt until it ends just past its first crossing, by the Illinois rule. Return its length. */
PF_APART real locate(Solver *s, mask accepted, mask where, real h) {
    real z_before[PF_ROOM(PF_RELATIONS)], z_after[PF_ROOM(PF_RELATIONS)], z_end[PF_ROOM(PF_RELATIONS)];
    real before = ZERO, after = h, last_side = ZERO;
    const real resolution = NEARNESS * h + ROUNDING * (fabs(s->end) + s->left);
    mask stalled = NONE;
    EACH(i, PF_RELATIONS) z_end[i] = z_after[i] = s->z[i];
    system_rewind(&s->system, where);
    revisit(s, where, s->left, s->now.x);
    system_crossings(&s->system, z_before);
    for (int round = 0; round < LOCATE_ROUNDS && any(where &= IS(after - before > resolution)); round++) {
        real share = ONE;
        EACH(i, PF_RELATIONS) {
            const real root = z_before[i] / (z_before[i] - z_after[i]);
            share = pick(system_crossed(&s->system, i, z_after[i]), lesser(root, share), share);
        }
        /* An indicator that lingers by zero, as a state does on its limit, gives the secant nothing to go by. */
        stalled |= IS(share < STALLED) & IS(last_side < 0.0) & IS(after - before > 0.5 * h);
        share = pick(round > SECANT_ROUNDS && round % 2 ? ALL : stalled, pf_const(0.5), share);
        const real guess = before + share * (after - before) + 0.1 * resolution;
        const real probe = lesser(greater(guess, before + 0.5 * resolution), after - 0.5 * resolution);
        attempt(s, where, probe);
        const mask past = where & any_crossed(s, s->z), short_of = where & ~past;
        const real side = pick(past, ONE, -ONE), weight = pick(IS(side == last_side), pf_const(0.5), ONE);
        mask near = past;
        EACH(i, PF_RELATIONS) {
            near &= ~system_crossed(&s->system, i, s->z[i]) | IS(pf_fabs(s->z[i]) < NEARNESS * pf_fabs(z_end[i]));
            z_before[i] = pick(short_of, s->z[i], weight * z_before[i]);
            z_after[i] = pick(past, s->z[i], weight * z_after[i]);
        }
        before = pick(short_of, probe, before);
        after = pick(past, probe, after);
        last_side = side;
        where &= ~near;
    }
    /* The probes overwrote the other lanes' attempts, which come out the same again. */
    attempt(s, accepted, after);
    return after;
}

/* Factors come from a short list, so nearby parameters take the very same steps and can be differenced. The list
 * roughly follows the usual rule for a fifth-order step, error^(-1/10) for a squared error, with a margin. */
static inline real step_factor(real error) {
    static const double below[] = {1e10, 1e5, 100, 1, 0.7, 0.03, 1e-4, 1e-8};
    static const double factor[] = {0.125, 0.3, 0.7, 0.9, 1, 1.4, 2, 5};
    real chosen = pf_const(0.1);
    _Pragma("GCC unroll 8") EACH(i, 8) chosen = pick(IS(error <= below[i]), pf_const(factor[i]), chosen);
    return chosen;
}

/* Return the lanes that should change method: to implicit where stability holds the explicit steps down,
 * and back where explicit steps would cost less. */
static inline mask weigh_method(Solver *s, mask where, mask accepted, real h, double width) {
    /* A step across a corner looks stiff too, so rejected ones count only when one corner cannot explain them. */
    where &= accepted | (~s->stiff & IS(s->roughness > MANY_CORNERS * ROUGHNESS_LIMIT));
    mask strained = NONE, ringing = NONE;
    const mask costly = where & ~s->stiff & IS(h * IMPLICIT_COST < lesser(pf_const(width), pf_const(s->longest)));
    if (any(costly)) {
        const real stiffness = explicit_stiffness(s, h);
        strained = costly & ~IS(stiffness < STABLE_SQUARED);
        ringing = costly & ~strained & IS(stiffness > RINGING_SQUARED);
    }
    if (any(where & s->stiff)) {
        const real reach = lesser(s->wish, pf_const(width));
        const mask wasted = IS(implicit_stiffness(s, reach) < STABLE_SQUARED * IMPLICIT_COST * IMPLICIT_COST);
        strained = (s->stiff & wasted) | (~s->stiff & strained);
    }
    real strain = pick(strained, s->strain + pick(s->stiff, pf_const(STRAIN_LEAK), ONE),
                       greater(s->strain - pick(s->stiff, ONE, pf_const(STRAIN_LEAK)), ZERO));
    strain = pick(ringing, s->strain + STRAIN_LIMIT / RINGING_STEPS, strain);
    const mask change = where & IS(strain >= STRAIN_LIMIT);
    s->strain = pick(where, pick(change, -QUIETING_STEPS * STRAIN_LEAK * truth(ringing), strain), s->strain);
    return change;
}

/* Return the attempts that stand. Across a discontinuity that the solution slides along, no step meets the
 * tolerance; but neither do the errors add up, so there the ripple is bounded instead. */
static inline mask judge(Solver *s, mask where, real h) {
    const mask rough = where & IS(s->roughness >= ROUGHNESS_LIMIT);
    if (any(rough)) {
        mask ripples = rough & IS(h <= FINEST * s->span) & is_finite(s->error);
        EACH(i, PF_STATES) {
            /* A state that has chattered about zero from the start has no range but its ripple. */
            const mask pinned = IS(greater(s->high[i], -s->low[i]) < PINNED * s->nominal[i]);
            const real ripple = pick(pinned, pf_const(PINNED_RIPPLE * s->nominal[i]), RIPPLE * (s->high[i] - s->low[i]));
            /* A state that is thrown further than its derivatives explain has hit a stiff wall instead. */
            const real reach = THROW * h * greater(pf_fabs(s->now.dx[i]), pf_fabs(s->trial.dx[i]));
            const real most = lesser(reach, ripple) + allowed(s, i, s->now.x[i], EXPLICIT_TOLERANCE);
            ripples &= IS(pf_fabs(s->trial.x[i] - s->now.x[i]) <= most);
        }
        const real eased = pick(ripples, lesser(s->error, pf_const(RIPPLE_ERROR)), ROUGH_WEIGHT * s->error);
        s->error = pick(rough, eased, s->error);
    }
    const mask accepted = where & IS(s->error <= 1.0);
    const real roughness = s->roughness + pick(accepted, -SMOOTHING - h / (COARSEST * s->span), ONE);
    s->roughness = pick(where, lesser(greater(roughness, ZERO), pf_const(MOST_ROUGHNESS)), s->roughness);
    return accepted;
}

PF_INLINE void take_trial(Solver *s, mask where) {
    solver_set_states(s, where, s->trial.x);
    EACH_UNROLLED(i, PF_STATES) s->now.dx[i] = pick(where, s->trial.dx[i], s->now.dx[i]);
}

PF_INLINE mask commit(Solver *s, mask where, real h) {
    if (PF_SMALL || any(~where)) take_trial(s, where);
    else take_trial(s, ALL);
    s->left = pick(where, s->left - h, s->left);
    return system_accept(&s->system, where);
}

/* Commit a step that crossed the whole interval, and no indicator's zero. */
PF_INLINE void commit_whole(Solver *s, mask where) {
    const mask asked = commit(s, where, s->left);
    if (PF_RARELY(any(asked))) fire(s, asked);
}

/* Such a step clears what earlier ones held against a lane. */
PF_INLINE void forgive(Solver *s, mask where) {
    s->strain = pick(where, ZERO, s->strain);
    s->roughness = pick(where, ZERO, s->roughness);
    s->overdraft = pick(where, ZERO, s->overdraft);
}

/* Keep two binary digits of a step, so that it seldom changes with the parameters. */
PF_INLINE real coarsened(real h) { return from_bits(bits_of(h) & -((int64_t)1 << 51)); }

/* Count events that follow each other at once, as in a sliding mode. While they do, they are handled at the
 * ends of steps that are short enough to bound the ripple. */
static inline void watch_chatter(Solver *s, mask crossed, real calm) {
    const real t = s->end - s->left;
    const mask quick = IS(t - s->last_event < FINEST * s->span), sliding = IS(s->chatter >= CHATTER_LIMIT);
    const real count = pick(sliding, pf_const(CHATTER_MEMORY), pick(quick, s->chatter + 1.0, ZERO));
    const real step = lesser(greater(calm, pf_const(FINEST * s->span)), pf_const(COARSEST * s->span));
    s->chatter = pick(crossed, count, s->chatter);
    s->chatter_step = pick(crossed, coarsened(step), s->chatter_step);
    /* The next event may come sooner than the last did, as when a bounce dies away. */
    const real careful = coarsened(greater(AFTER_EVENT * (t - s->last_event), pf_const(FINEST * s->span)));
    s->wish = pick(crossed & ~sliding, lesser(careful, s->wish), s->wish);
    s->last_event = pick(crossed, t, s->last_event);
}

/* Whether the attempt finished the interval with nothing to decide, so that the fast path may take it. */
PF_INLINE mask uneventful(const Solver *s, real h) {
    return IS(s->error <= 1.0) & IS(h == s->left) & ~s->stiff & ~any_crossed(s, s->z);
}

/* Accept or reject the last attempt, handle its events, and choose the next step and method. */
PF_APART void conclude(Solver *s, mask where, real h, double width) {
    const mask easy = where & uneventful(s, h) & IS(h == width), hard = where & ~easy;
    forgive(s, easy);
    const mask accepted = easy | judge(s, hard, h);
    const real earned = pick(accepted, h * (s->allowance + INTERVAL_ALLOWANCE / width), ZERO);
    s->overdraft = pick(hard, greater(s->overdraft + 1.0 - earned, ZERO), s->overdraft);
    const mask last_resort = hard & ~accepted & ~s->stiff & IS(h < LAST_RESORT * s->left);
    const mask change = weigh_method(s, hard, accepted, h, width) | last_resort;
    const real factor = step_factor(s->error);
    s->wish = pick(hard, pick(IS(factor >= 1.0), greater(factor * h, s->wish), factor * h), s->wish);

    const mask sliding = IS(s->chatter >= CHATTER_LIMIT), crossed = accepted & any_crossed(s, s->z);
    if (PF_RELATIONS && any(crossed & ~sliding)) h = locate(s, accepted, crossed & ~sliding, h);
    const mask implicit = accepted & s->stiff;
    if (any(implicit))
        EACH(i, PF_STATES) EACH(j, PF_STATES)
            s->jacobian[i][j] = pick(implicit, s->trial_jacobian[i][j], s->jacobian[i][j]);
    const mask asked = commit(s, accepted, h);
    const mask due = accepted & system_alive(&s->system) & (asked | crossed | time_event_due(s, s->left));
    if (any(due)) watch_chatter(s, crossed, fire(s, due));
    s->chatter -= truth(accepted & sliding & ~crossed);

    s->wish = pick(change & ~s->stiff, pf_const(INFINITY), s->wish);
    s->stiff ^= change;
    s->jacobian_known &= ~change;
    const mask stuck = hard & ~accepted & IS(s->wish < ROUNDING * s->left);
    const mask spent = hard & IS(s->overdraft > MOST_OVERDRAFT);
    if (any(stuck | spent)) {
        system_fail(&s->system, stuck, PF_NOT_FINITE);
        system_fail(&s->system, spent, PF_TOO_MANY_STEPS);
    }
}

/* The next step: the first of equal ones to the end of the interval, or to a time event. Their number is whole,
 * so nearby parameters that once chose differently soon take the same steps again. */
PF_INLINE real plan(const Solver *s) {
    const real early = s->end - system_next_time(&s->system);
    const real reach = pick(IS(early > slack(pf_const(s->end))), greater(s->left - early, ROUNDING * s->left), s->left);
    real most = lesser(s->wish, pf_const(s->longest));
    if (PF_RELATIONS) most = pick(IS(s->chatter >= CHATTER_LIMIT), lesser(most, s->chatter_step), most);
    return reach / greater(nearest_whole(reach / most + (1.5 - STRETCH)), ONE);
}

PF_APART void finish_interval(Solver *s, double width) {
    mask active, last = NONE;
    while (any(active = system_alive(&s->system) & IS(s->left > 0.0))) {
        last = active;
        if (s->cancelled && *s->cancelled) system_fail(&s->system, active, PF_CANCELLED);
        const real h = plan(s);
        attempt(s, active, h);
        conclude(s, active, h, width);
    }
    /* Lanes that arrived early were dragged along by the others. */
    if (any(system_alive(&s->system) & ~last)) revisit(s, NONE, ZERO, s->now.x);
}

/* The lanes that may cross the whole interval in one explicit step. */
PF_INLINE mask is_plain(const Solver *s, double width) {
    return ~s->stiff & IS(s->chatter < CHATTER_LIMIT) & ~time_event_due(s, ZERO) & IS(width <= STRETCH * s->wish);
}

/* Try one classical step across the interval. Return the lanes in which it is accurate and nothing happens. */
PF_INLINE mask try_classical(Solver *s, mask where, double width, const real *u_midway) {
    system_rewind(&s->system, where);
    const mask accurate = runge_kutta(s, where, pf_const(width), u_midway);
    system_crossings(&s->system, s->z);
    const mask grazed = width > FINEST * s->span ? any_crossed(s, s->z_ahead) : NONE;
    return where & accurate & ~(grazed | any_crossed(s, s->z));
}

/* Take the classical step in the lanes that are `done`, of those that tried it, and bring the others across. */
PF_APART PF_FLAT void cross_carefully(Solver *s, mask tried, mask done, double width) {
    const mask rest = system_alive(&s->system) & ~done;
    s->misses = pick(done, ZERO, s->misses + truth(tried));
    s->cruising = 0;
    if (any(done)) forgive(s, done), commit_whole(s, done);
    if (!any(rest)) {
        s->cruising = s->longest;
        EACH(lane, PF_LANES) if (LANE(done, lane) && LANE(s->wish, lane) < s->cruising) s->cruising = LANE(s->wish, lane);
        return;
    }

    /* This does exactly what finish_interval would, where one step serves every lane. Those that have
     * arrived take a step of no length. */
    if (PF_LANES > 1 && !any(rest & ~is_plain(s, width))) {
        const real h = s->left;
        system_rewind(&s->system, rest);
        dormand_prince(s, rest, h);
        read_indicators(s, h);
        if (!PF_RARELY(any(rest & ~uneventful(s, h)))) return forgive(s, rest), commit_whole(s, rest);
        conclude(s, rest, h, width);
    }
    finish_interval(s, width);
}

/* Integrate up to the later time `end`, while the inputs move linearly to u. */
PF_INLINE void solver_advance(Solver *restrict s, double end, const real *restrict u) {
    const double width = end - s->end;
    real u_midway[PF_ROOM(PF_INPUTS)];
    EACH_UNROLLED(i, PF_INPUTS) {
        u_midway[i] = 0.5 * (u[i] + s->u_end[i]);
        s->slope[i] = (u[i] - s->u_end[i]) * (1 / width);
        s->u_end[i] = u[i];
    }
    s->end = end;
    s->left = pf_const(width);
    const int cruises = width <= STRETCH * s->cruising && !any(time_event_due(s, ZERO));
    mask hopeful = system_alive(&s->system);
    if (PF_RARELY(!cruises)) {
        s->cruising = 0;
        if (PF_DELAYS || width > STRETCH * s->longest) return finish_interval(s, width);
        /* A lane whose classical steps keep failing waits for the next retry, so that lanes try again together. */
        hopeful &= is_plain(s, width) & (s->intervals % QUICK_RETRY ? IS(s->misses < QUICK_MISSES) : ALL);
    }
    s->intervals++;
    const mask done = cruises || any(hopeful) ? try_classical(s, hopeful, width, u_midway) : NONE;
    /* A branch that the CPU can foresee lets the next step start before this one's error is known. */
    if (PF_RARELY(!cruises || any(hopeful & ~done))) return cross_carefully(s, hopeful, done, width);
    commit_whole(s, hopeful);
}

#endif
