/* One attempt at a step: explicit by Runge and Kutta's method or by Dormand and Prince's 5(4) pair, or implicit
 * by Hairer and Wanner's Rosenbrock method RODAS. Errors are squared, and 1 is the tolerance. */
#ifndef PF_METHODS_H
#define PF_METHODS_H

#include "linear.h"
#include "system.h"

/* No threshold here is from the literature. They are our own, for errors well within 0.1 % of a response, and
 * tests/fmi/test_integrator.py holds them to that aim.
 *
 * Tolerances are fractions of the range that a state has covered, since a response can be tiny beside its level. */
#define EXPLICIT_TOLERANCE 2e-6
#define IMPLICIT_TOLERANCE 1e-5
#define LEVEL_NOISE 1e-11   /* of a state's value: an error below this is rounding, gathered over many operations */
#define NOMINAL_NOISE 1e-13 /* of its nominal: likewise, for a state that rests at zero */

/* So many rejected steps in a short time mean that a right-hand side chatters. One corner costs fewer. */
#define ROUGHNESS_LIMIT 64.0
#define STRUGGLING 4.0 /* so many, and an implicit step looks for a stiff wall ahead */

/* How much looser a step is judged where errors decay, and for how many steps that is remembered. */
#define CLASSICAL_DISCOUNT 50.0 /* large, since its estimate is of only the third order */
/* Of Dormand and Prince's. A small model is quick without, and its fit to a clean record would feel it. */
#define DECAY_DISCOUNT (PF_STATES > FEW_STATES ? IMPLICIT_TOLERANCE / EXPLICIT_TOLERANCE : 1.0)
#define LEAST_DECAY 0.1    /* of -h lambda: the errors of at most ten steps then add up */
#define MOST_DECAY 2.5     /* nearer to the limit of stability, 3.3, the method no longer damps what the model does */
#define CREDIT 32.0
#define GROWTH_PENALTY 4.0 /* the credit that one growing error costs, so that an oscillation never earns any */
#define BEND_WEIGHT 0.02   /* of a derivative's second difference: small, since smooth responses bend too */
#define STOP_WEIGHT 100.0  /* the same for a state that stops dead: large, so that the step is rejected */

#define JUMP_SCATTER 0.05 /* of a jump: stages that lie this near to its two levels show that there is one */
#define JUMP_WEIGHT 20.0  /* of such a jump in the error, which pins a corner down far below the tolerance */

#define DIFFERENCE 4e-9  /* the relative step of a difference quotient: near the square root of a double's precision */
#define LEAST_SCALE 0.01 /* of a state's nominal: the scale of that step, for a state that rests at zero */
#define TIME_PARTS 1e4   /* the derivative by time is taken over one such part of a step, and so stays local */
#define WALL_RATIO 4.0   /* a state whose own rate changes by this factor within a step has met or left a limit */

#define STATE_ROOM PF_ROOM(PF_STATES)

typedef struct {
    real x[STATE_ROOM], dx[STATE_ROOM];
} Point;

typedef struct {
    System system;

    /* The interval, over which the inputs are linear. Times count back from its end, which is then exact. */
    double end;
#if PF_LANES == 1
    real u_end[PF_ROOM(PF_INPUTS)], slope[PF_ROOM(PF_INPUTS)];
#else
    double reserved[2 * PF_ROOM(PF_INPUTS)]; /* saved filters fix the layout up to `jacobian`: see block.h */
#endif
    real left;

    Point now;
    real low[STATE_ROOM], high[STATE_ROOM];
    double nominal[STATE_ROOM];

    /* The last attempt. */
    Point trial;
    real error, z[PF_ROOM(PF_RELATIONS)];
    real z_ahead[PF_ROOM(PF_RELATIONS)]; /* half an Euler step on: beyond any parabola's turn in the step */
    real k[6][STATE_ROOM], last_stage[STATE_ROOM];

    /* The choice of step and method: see integrator.h. */
    double span, longest, allowance; /* the last in attempts for each second */
    const volatile int32_t *cancelled;
    real wish, overdraft, credit, misses, strain, roughness, chatter, chatter_step, last_event;
    mask stiff, jacobian_known;
    int64_t intervals;

    real jacobian[STATE_ROOM][STATE_ROOM], trial_jacobian[STATE_ROOM][STATE_ROOM];
    double cruising; /* while all lanes cross intervals in one classical step: the least of their wishes; else 0 */
    real factors[STATE_ROOM * STATE_ROOM], pivot[STATE_ROOM];
    int pattern[PATTERN_ROOM(STATE_ROOM)];
#if PF_LANES > 1
    real u_end[PF_ROOM(PF_INPUTS)], slope[PF_ROOM(PF_INPUTS)]; /* not saved, since each step of a filter sets them */
#endif
} Solver;

PF_INLINE void evaluate_inline(Solver *s, mask where, real left, const real *x, real *dx) {
    real u[PF_ROOM(PF_INPUTS)];
    EACH_UNROLLED(i, PF_INPUTS) u[i] = s->u_end[i] - left * s->slope[i];
    system_evaluate(&s->system, where, s->end - left, x, u, dx);
}

PF_APART PF_FLAT void evaluate(Solver *s, mask where, real left, const real *x, real *dx) {
    evaluate_inline(s, where, left, x, dx);
}

/* Put the system at a point whose derivatives are known already. */
static inline void revisit(Solver *s, mask where, real left, const real *x) {
    real known[STATE_ROOM];
    evaluate(s, where, left, x, known);
}

PF_INLINE real range_with(const Solver *s, int i, real x) { return greater(s->high[i], x) - lesser(s->low[i], x); }

/* The error that state i may have at x. The last two terms keep it above rounding noise. */
PF_INLINE real allowed_within(const Solver *s, int i, real range, real x, double tolerance) {
    const real noise = fused(pf_const(LEVEL_NOISE), pf_fabs(x), pf_const(NOMINAL_NOISE * s->nominal[i]));
    return fused(pf_const(tolerance), range, noise);
}

PF_INLINE real allowed(const Solver *s, int i, real x, double tolerance) {
    return allowed_within(s, i, range_with(s, i, x), x, tolerance);
}

PF_INLINE real square(real x) { return x * x; }
PF_INLINE real plus_square(real sum, real x) { return fused(x, x, sum); }

/* By how much state i's derivative jumped within the attempt, without an event, as its stages tell by falling
 * into two groups. The embedded estimate misses all but a hundredth of the error that this makes. */
PF_INLINE real hidden_jump(const Solver *s, int i) {
    const real start = s->now.dx[i];
    const real jump = greater(pf_fabs(s->k[5][i] - start), pf_fabs(s->trial.dx[i] - start));
    real stray = ZERO;
    UNROLLED for (int j = 2; j < 4; j++) {
        const real change = pf_fabs(s->k[j][i] - start);
        stray += lesser(change, pf_fabs(jump - change));
    }
    return pick(IS(stray < JUMP_SCATTER * jump), jump, ZERO);
}

PF_INLINE void explicit_stage(Solver *s, mask where, real left, const real *x, real *dx) {
    (PF_SMALL ? evaluate_inline : evaluate)(s, where, left, x, dx);
}

/* The tolerance allows for errors that pile up, as in an oscillation. Return the lanes in which those of the last
 * steps have been decaying instead. A discount there lets a lag take the corners of a noisy input in few steps. */
PF_INLINE mask has_credit(Solver *s, mask where, real error, mask decays) {
    const real credit = s->credit + pick(decays, ONE, pf_const(-GROWTH_PENALTY));
    const real bounded = lesser(greater(credit, pf_const(-CREDIT)), pf_const(CREDIT));
    s->credit = pick(where & IS(error > 1.0), bounded, s->credit);
    return IS(credit > 0.0);
}

PF_INLINE real discounted(mask where, real error, double discount) {
    return error * pick(where, pf_const(1 / (discount * discount)), ONE);
}

/* A small model gets its inputs as they are given, and so need not wait for their slopes. */
PF_INLINE void classical_stage(Solver *s, mask where, real left, const real *x, const real *u, real *dx) {
    if (PF_SMALL) system_evaluate(&s->system, where, s->end - left, x, u, dx);
    else evaluate(s, where, left, x, dx);
}

/* The classical method, for a record so fine that less than Dormand and Prince's work will do.
 * Return the lanes in which the step is accurate. */
PF_INLINE mask runge_kutta(Solver *s, mask where, real h, const real *u_midway) {
    const real half = 0.5 * h, sixth = h * (1.0 / 6);
    real *const x = system_room(&s->system), k2[STATE_ROOM], k3[STATE_ROOM], k4[STATE_ROOM];
    const real *k1 = s->now.dx, *k5 = s->trial.dx;
    EACH_UNROLLED(i, PF_STATES) x[i] = fused(half, k1[i], s->now.x[i]);
    classical_stage(s, where, half, x, u_midway, k2);
    system_crossings(&s->system, s->z_ahead);
    EACH_UNROLLED(i, PF_STATES) x[i] = fused(half, k2[i], s->now.x[i]);
    classical_stage(s, where, half, x, u_midway, k3);
    EACH_UNROLLED(i, PF_STATES) x[i] = fused(h, k3[i], s->now.x[i]);
    classical_stage(s, where, ZERO, x, s->u_end, k4);
    EACH_UNROLLED(i, PF_STATES)
        s->trial.x[i] = fused(sixth, k4[i], fused(sixth, fused(pf_const(2), k2[i] + k3[i], k1[i]), s->now.x[i]));
    classical_stage(s, where, ZERO, s->trial.x, s->u_end, s->trial.dx);

    real corners = ZERO, third_order = ZERO, scales[STATE_ROOM];
    EACH_UNROLLED(i, PF_STATES) {
        const real scale = scales[i] = sixth / allowed_within(s, i, s->high[i] - s->low[i], s->now.x[i], EXPLICIT_TOLERANCE);
        /* k4 - k5 is blind to what depends on time alone, and to corners. The bend sees those, and little of what
         * is linear. A state that stops dead has met a limit, which is left to the other method. */
        const real miss = k4[i] - k5[i], bend = fused(pf_const(3), k5[i], fused(pf_const(-2), k3[i] + k4[i], k1[i]));
        const real weight = scale * pick(IS(k5[i] == 0.0), pf_const(STOP_WEIGHT), pf_const(BEND_WEIGHT));
        corners = plus_square(corners, weight * bend);
        third_order = plus_square(third_order, miss * scale);
    }
    if (!any(where & ~IS(corners + third_order <= 1.0))) return where;
    real growth = ZERO;
    EACH_UNROLLED(i, PF_STATES) growth = fused((k3[i] - k2[i]) * (k2[i] - k1[i]), square(scales[i]), growth);
    const mask trusted = has_credit(s, where, third_order, IS(growth < 0.0));
    return IS(corners + discounted(trusted, third_order, CLASSICAL_DISCOUNT) <= 1.0);
}

PF_APART PF_FLAT void dormand_prince(Solver *s, mask where, real h) {
    static const double c[7] = {0, 1.0 / 5, 3.0 / 10, 4.0 / 5, 8.0 / 9, 1, 1};
    static const double a[7][6] = {
        {0},
        {1.0 / 5},
        {3.0 / 40, 9.0 / 40},
        {44.0 / 45, -56.0 / 15, 32.0 / 9},
        {19372.0 / 6561, -25360.0 / 2187, 64448.0 / 6561, -212.0 / 729},
        {9017.0 / 3168, -355.0 / 33, 46732.0 / 5247, 49.0 / 176, -5103.0 / 18656},
        {35.0 / 384, 0, 500.0 / 1113, 125.0 / 192, -2187.0 / 6784, 11.0 / 84},
    };
    static const double e[7] = {71.0 / 57600, 0, -71.0 / 16695, 71.0 / 1920, -17253.0 / 339200, 22.0 / 525, -1.0 / 40};
    const real left = s->left;
    real *const x = system_room(&s->system);
    if (PF_RELATIONS) {
        real unused[STATE_ROOM];
        EACH_UNROLLED(i, PF_STATES) x[i] = fused(0.5 * h, s->now.dx[i], s->now.x[i]);
        evaluate_inline(s, where, left - 0.5 * h, x, unused);
        system_crossings(&s->system, s->z_ahead);
    }
    UNROLLED for (int stage = 1; stage < 7; stage++) {
        EACH_UNROLLED(i, PF_STATES) {
            real sum = a[stage][0] * s->now.dx[i];
            UNROLLED for (int j = 1; j < stage; j++)
                if (a[stage][j] != 0) sum = fused(pf_const(a[stage][j]), s->k[j][i], sum);
            x[i] = fused(h, sum, s->now.x[i]);
            if (stage >= 5) (stage == 6 ? s->trial.x : s->last_stage)[i] = x[i];
        }
        explicit_stage(s, where, left - c[stage] * h, x, stage == 6 ? s->trial.dx : s->k[stage]);
    }
    /* A corner is pinned down far below the tolerance, so that results follow a limit smoothly. */
    const real jump_weight = pick(IS(s->roughness < ROUGHNESS_LIMIT), pf_const(JUMP_WEIGHT), ZERO);
    real corners = ZERO, smooth = ZERO, rise = ZERO, run = ZERO;
    EACH_UNROLLED(i, PF_STATES) {
        const real weight = 1.0 / allowed(s, i, s->trial.x[i], EXPLICIT_TOLERANCE);
        real sum = fused(pf_const(e[0]), s->now.dx[i], e[6] * s->trial.dx[i]);
        UNROLLED for (int j = 2; j < 6; j++) sum = fused(pf_const(e[j]), s->k[j][i], sum);
        smooth = plus_square(smooth, weight * sum);
        corners = plus_square(corners, weight * hidden_jump(s, i));
        const real apart = weight * (s->trial.x[i] - s->last_stage[i]);
        rise = fused(weight * (s->trial.dx[i] - s->k[5][i]), apart, rise);
        run = plus_square(run, apart);
    }
    /* The last two stages share their time, so rise / run is the rate at which their difference grows. */
    const mask decays = IS(-h * rise > LEAST_DECAY * run) & IS(-h * rise < MOST_DECAY * run);
    smooth *= h * h;
    smooth = discounted(decays & has_credit(s, where, smooth, decays), smooth, DECAY_DISCOUNT);
    s->error = fused(square(h * jump_weight), corners, smooth);
}

/* The square of h times the fastest eigenvalue, from the last two explicit stages, which share their time. */
static inline real explicit_stiffness(const Solver *s, real h) {
    real rise = ZERO, run = ZERO;
    EACH(i, PF_STATES) {
        const real weight = 1.0 / allowed(s, i, s->now.x[i], EXPLICIT_TOLERANCE);
        rise += square(weight * (s->trial.dx[i] - s->k[5][i]));
        run += square(weight * (s->trial.x[i] - s->last_stage[i]));
    }
    return h * h * rise / (run + TINY);
}

/* The same from the Jacobian's cycles of one or two states, which do not depend on the states' units. */
static inline real implicit_stiffness(const Solver *s, real h) {
    real largest = ZERO;
    EACH(i, PF_STATES) EACH(j, i + 1) largest = greater(pf_fabs(s->jacobian[i][j] * s->jacobian[j][i]), largest);
    return h * h * largest;
}

PF_INLINE real increment(const Solver *s, int i, real x) {
    return DIFFERENCE * greater(greater(pf_fabs(x), range_with(s, i, x)), pf_const(LEAST_SCALE * s->nominal[i]));
}

/* Difference each state towards `side`: at a limiter's corner, that decides which slope is found. */
PF_APART void differentiate(Solver *s, mask where, real left, const Point *at, const real *side,
                            real jacobian[][STATE_ROOM]) {
    real x[STATE_ROOM], dx[STATE_ROOM];
    EACH(i, PF_STATES) x[i] = at->x[i];
    EACH(j, PF_STATES) {
        x[j] += pf_copysign(increment(s, j, x[j]), side[j]);
        evaluate(s, where, left, x, dx);
        const real per_change = 1.0 / (x[j] - at->x[j]);
        EACH(i, PF_STATES) {
            const real slope = (dx[i] - at->dx[i]) * per_change;
            jacobian[i][j] = pick(where, pick(is_finite(slope), slope, ZERO), jacobian[i][j]);
        }
        x[j] = at->x[j];
    }
}

/* A state that stops being stiff within a step, as on leaving a limit, is still held by the old Jacobian,
 * and the embedded error estimate is blind to that. */
static inline real release_error(Solver *s, mask where, real h) {
    real pull[STATE_ROOM], side[STATE_ROOM], error = ZERO;
    EACH(i, PF_STATES) {
        const real change = s->trial.x[i] - s->now.x[i];
        pull[i] = h * s->trial.dx[i] - change;
        /* A stiff wall that moves a state is behind it. */
        side[i] = pick(IS(pf_fabs(change) > 2.0 * increment(s, i, s->trial.x[i])), -change, pull[i]);
    }
    differentiate(s, where, s->left - h, &s->trial, side, s->trial_jacobian);
    EACH(i, PF_STATES) {
        const real before = h * pf_fabs(s->jacobian[i][i]), after = h * pf_fabs(s->trial_jacobian[i][i]);
        const real miss = 0.5 * pull[i] / ((1.0 + after) * allowed(s, i, s->trial.x[i], IMPLICIT_TOLERANCE));
        error += square(pick(IS(before > 1.0 + WALL_RATIO * after), miss, 0.0 * miss));
    }
    return error;
}

/* Where a state is about to meet a stiff wall, take its row of the Jacobian from beyond the corner. */
PF_APART void look_ahead(Solver *s, mask where, real h) {
    Point ahead;
    real side[STATE_ROOM];
    EACH(i, PF_STATES) ahead.x[i] = s->now.x[i] + pick(IS(h * s->jacobian[i][i] > -1.0), h * s->now.dx[i], ZERO);
    evaluate(s, where, s->left - h, ahead.x, ahead.dx);
    EACH(i, PF_STATES) side[i] = -ahead.dx[i];
    differentiate(s, where, s->left - h, &ahead, side, s->trial_jacobian);
    EACH(i, PF_STATES) {
        const mask wall = where & IS(-h * s->trial_jacobian[i][i] > 1.0 + WALL_RATIO * h * pf_fabs(s->jacobian[i][i]));
        EACH(j, PF_STATES) s->jacobian[i][j] = pick(wall, s->trial_jacobian[i][j], s->jacobian[i][j]);
    }
}

PF_APART void rodas(Solver *s, mask where, real h) {
    static const double c[6] = {0, 0.386, 0.21, 0.63, 1, 1}, d[6] = {0.25, -0.1043, 0.1035, -0.0362, 0, 0};
    static const double a[6][5] = {
        {0},
        {1.544},
        {0.9466785280815826, 0.2557011698983284},
        {3.314825187068521, 2.896124015972201, 0.9986419139977817},
        {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950},
        {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 1},
    };
    static const double coupling[6][5] = {
        {0},
        {-5.6688},
        {-2.430093356833875, -0.2063599157091915},
        {-0.1073529058151375, -9.594562251023355, -20.47028614809616},
        {7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160},
        {8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054},
    };
    const mask struggling = where & IS(s->roughness > STRUGGLING), unknown = (where & ~s->jacobian_known) | struggling;
    if (any(unknown)) differentiate(s, unknown, s->left, &s->now, s->now.dx, s->jacobian);
    if (any(struggling)) look_ahead(s, struggling, h);
    s->jacobian_known |= where;
    system_rewind(&s->system, where);

    const real per_h = 1.0 / h;
    EACH(i, PF_STATES) {
        EACH(j, PF_STATES) s->factors[i * PF_STATES + j] = -s->jacobian[i][j];
        s->factors[i * PF_STATES + i] += 4.0 * per_h;
    }
    factorise(where, PF_STATES, s->factors, s->pivot, s->pattern);

    real drift[STATE_ROOM], x[STATE_ROOM], dx[STATE_ROOM], k[6][STATE_ROOM];
    evaluate(s, where, s->left - (1 / TIME_PARTS) * h, s->now.x, drift);
    EACH(i, PF_STATES) drift[i] = TIME_PARTS * (drift[i] - s->now.dx[i]), dx[i] = s->now.dx[i];
    EACH(stage, 6) {
        EACH(i, PF_STATES) {
            real sum = s->now.x[i];
            EACH(j, stage) sum += a[stage][j] * k[j][i];
            x[i] = sum;
        }
        if (stage) evaluate(s, where, s->left - c[stage] * h, x, dx);
        EACH(i, PF_STATES) {
            real sum = ZERO;
            EACH(j, stage) sum += coupling[stage][j] * k[j][i];
            k[stage][i] = dx[i] + per_h * sum + d[stage] * drift[i];
        }
        substitute(PF_STATES, s->factors, s->pivot, s->pattern, k[stage]);
    }

    real error = ZERO;
    EACH(i, PF_STATES) {
        s->trial.x[i] = pick(where, x[i] + k[5][i], s->trial.x[i]);
        error += square(k[5][i] / allowed(s, i, s->trial.x[i], IMPLICIT_TOLERANCE));
        if (PF_DELAYS) EACH(j, 5) s->k[j][i] = pick(where, k[j][i], s->k[j][i]);
    }
    evaluate(s, where, s->left - h, s->trial.x, dx);
    EACH(i, PF_STATES) s->trial.dx[i] = pick(where, dx[i], s->trial.dx[i]);
    s->error = pick(where, error + release_error(s, where, h), s->error);
}

/* The states at a fraction of the last attempt: by Hermite's cubic, or by RODAS's own, since the derivative
 * of a stiff state is mostly noise. */
static inline void interpolate(const Solver *s, real h, double share, real *x) {
    static const double b[2][5] = {
        {10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662},
        {-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872},
    };
    EACH(i, PF_STATES) {
        const real change = s->trial.x[i] - s->now.x[i];
        const real hermite = (1 - share) * (h * s->now.dx[i] - change) - share * (h * s->trial.dx[i] - change);
        real own = ZERO;
        EACH(j, 5) own += (b[0][j] + share * b[1][j]) * s->k[j][i];
        x[i] = s->now.x[i] + share * (change + (1 - share) * pick(s->stiff, own, hermite));
    }
}

#endif
