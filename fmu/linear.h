/* Dense linear systems in lanes, each lane with its own pivots. */
#ifndef PF_LINEAR_H
#define PF_LINEAR_H

#include "lanes.h"

/* Rows are exchanged only for a pivot that is so many times larger, so that most steps exchange none.
 * This is threshold pivoting, with a factor of our own. */
#define BETTER_PIVOT 8.0

PF_INLINE void exchange(mask where, real *a, real *b) {
    const real first = *a;
    *a = pick(where, *b, first);
    *b = pick(where, first, *b);
}

/* Overwrite a[n][n] with its LU factors, and the diagonal with its reciprocals. A zero pivot is taken for 1,
 * which lets Newton's method leave a singular guess. */
PF_APART void factorise(mask where, int n, real *a, real *pivot) {
    EACH(k, n) {
        real *top = a + k * n;
        real largest = BETTER_PIVOT * pf_fabs(top[k]);
        pivot[k] = ZERO;
        for (int i = k + 1; i < n; i++) {
            const mask better = where & IS(pf_fabs(a[i * n + k]) > largest);
            largest = pick(better, pf_fabs(a[i * n + k]), largest);
            pivot[k] = pick(better, pf_const(i), pivot[k]);
        }
        if (any(IS(pivot[k] != 0.0)))
            for (int i = k + 1; i < n; i++) {
                const mask chosen = IS(pivot[k] == (double)i);
                if (any(chosen)) for (int j = k; j < n; j++) exchange(chosen, &top[j], &a[i * n + j]);
            }
        top[k] = 1.0 / pick(IS(top[k] == 0.0), ONE, top[k]);
        for (int i = k + 1; i < n; i++) {
            real *row = a + i * n;
            if (!any(where & IS(row[k] != 0.0))) continue;
            const real multiplier = row[k] *= top[k];
            for (int j = k + 1; j < n; j++) row[j] -= multiplier * top[j];
        }
    }
}

/* Overwrite b with the solution. */
PF_APART void substitute(int n, const real *a, const real *pivot, real *b) {
    EACH(k, n) {
        if (any(IS(pivot[k] != 0.0)))
            for (int i = k + 1; i < n; i++) exchange(IS(pivot[k] == (double)i), &b[k], &b[i]);
        const real known = b[k];
        for (int i = k + 1; i < n; i++) b[i] -= a[i * n + k] * known;
    }
    for (int k = n - 1; k >= 0; k--) {
        const real known = b[k] *= a[k * n + k];
        EACH(i, k) b[i] -= a[i * n + k] * known;
    }
}

#endif
