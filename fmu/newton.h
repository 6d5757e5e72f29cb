/* Newton's method in lanes, for a model's algebraic loops and its initial system. */
#ifndef PF_NEWTON_H
#define PF_NEWTON_H

#include "linear.h"
#include "model.h"

/* These are our own. Convergence is quadratic, so the error after a step of NEWTON_TOLERANCE is near rounding. */
#define NEWTON_TOLERANCE 1e-8 /* the step, relative to an unknown, that ends the iteration */
#define NEWTON_FLOOR 1e-13    /* likewise, for an unknown at zero */
#define FORCED_DAMPING 1e-3   /* ten halvings, after which a step is taken though the residual does not fall */
#define LEAST_DAMPING 1e-12   /* forty halvings, after which the residual will not become finite */
#define NEAR_ROUNDS 40        /* from the last solution; a failure there only shortens the integrator's step */
#define AFAR_ROUNDS 300       /* from a poor guess; a failure there ends the run */

typedef void Residual(const pf_model *m, int loop, real *residual, real *jacobian);

/* Solve one loop for its n unknowns, which lie within m. Return the lanes that have no solution, whose
 * unknowns are left as they were. */
static inline mask newton(pf_model *m, mask where, Residual *evaluate, int loop, int n, real *unknown, int rounds) {
    real residual[n], jacobian[n * n], pivot[n], guess[n], base[n], step[n];
    int pattern[PATTERN_ROOM(n)];
    real best = pf_const(INFINITY), damping = ZERO;
    mask hopeless = NONE;
    EACH(i, n) guess[i] = base[i] = unknown[i], step[i] = ZERO;
    for (int round = 0; round < rounds && any(where); round++) {
        evaluate(m, loop, residual, jacobian);
        real norm = ZERO;
        EACH(i, n) norm += residual[i] * residual[i];
        /* A step is halved until the residual falls. At last it is taken anyway, to get round a corner. */
        const mask onward = where & is_finite(norm) & (IS(norm < best) | IS(damping < FORCED_DAMPING));
        hopeless |= where & ~onward & IS(damping < LEAST_DAMPING);
        where &= ~hopeless;
        if (n == 1) {
            residual[0] /= pick(IS(jacobian[0] == 0.0), ONE, jacobian[0]);
        } else {
            factorise(onward, n, jacobian, pivot, pattern);
            substitute(n, jacobian, pivot, pattern, residual);
        }
        best = pick(onward, norm, best);
        damping = pick(onward, ONE, 0.5 * damping);
        mask solved = onward;
        EACH(i, n) {
            base[i] = pick(onward, unknown[i], base[i]);
            step[i] = pick(onward, residual[i], step[i]);
            unknown[i] = pick(where, base[i] - damping * step[i], unknown[i]);
            solved &= IS(pf_fabs(step[i]) <= NEWTON_TOLERANCE * pf_fabs(base[i]) + NEWTON_FLOOR);
        }
        /* An infinite slope, as of a square root at zero, also gives a short step. */
        if (n == 1) solved &= is_finite(jacobian[0]) | IS(norm == 0.0);
        else EACH(i, n) solved &= IS(jacobian[i * n + i] != 0.0) | IS(norm == 0.0);
        where &= ~solved;
    }
    hopeless |= where;
    if (any(hopeless)) EACH(i, n) unknown[i] = pick(hopeless, guess[i], unknown[i]);
    return hopeless;
}

/* The same where the guess may be poor: try others around it too. */
PF_APART mask newton_from_afar(pf_model *m, mask where, Residual *evaluate, int loop, int n, real *unknown) {
    static const double shifts[] = {0, 0.01, 1, -0.01, -1, 30}; /* our own: near and far, on both sides */
    real guess[n];
    EACH(i, n) guess[i] = unknown[i];
    for (int retry = 0; retry < (int)(sizeof shifts / sizeof *shifts) && any(where); retry++) {
        EACH(i, n) {
            const real shift = shifts[retry] * (1.0 + 0.1 * i) * (1.0 + pf_fabs(guess[i]));
            unknown[i] = pick(where, guess[i] + shift, unknown[i]);
        }
        where = newton(m, where, evaluate, loop, n, unknown, AFAR_ROUNDS);
    }
    EACH(i, n) unknown[i] = pick(where, guess[i], unknown[i]);
    return where;
}

#endif
