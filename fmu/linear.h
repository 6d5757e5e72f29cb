/* Linear systems in lanes, each lane with its own pivots. Entries that are zero in all lanes cost no arithmetic. */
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

/* For each k, a pattern lists the entries that are not zero: the rows below the diagonal in column k, and the
 * columns beyond it in row k. Each list ends with 0. */
#define PATTERN_ROOM(n) (2 * (n) * (n))
#define BELOW(pattern, n, k) ((pattern) + 2 * (n) * (k))
#define BEYOND(pattern, n, k) (BELOW(pattern, n, k) + (n))
#define EACH_LISTED(i, list) for (const int *i = (list); *i; i++)

PF_INLINE void list_entries(mask where, int n, int k, const real *line, int stride, int *list) {
    for (int i = k + 1; i < n; i++) {
        *list = i;
        list += any(where & IS(line[i * stride] != 0.0));
    }
    *list = 0;
}

/* Overwrite a[n][n] with its LU factors, and the diagonal with its reciprocals. A zero pivot is taken for 1,
 * which lets Newton's method leave a singular guess. */
PF_APART void factorise(mask where, int n, real *a, real *pivot, int *pattern) {
    EACH(k, n) {
        real *top = a + k * n;
        real largest = BETTER_PIVOT * pf_fabs(top[k]);
        pivot[k] = ZERO;
        list_entries(where, n, k, a + k, n, BELOW(pattern, n, k));
        EACH_LISTED(i, BELOW(pattern, n, k)) {
            const mask better = where & IS(pf_fabs(a[*i * n + k]) > largest);
            largest = pick(better, pf_fabs(a[*i * n + k]), largest);
            pivot[k] = pick(better, pf_const(*i), pivot[k]);
        }
        if (any(IS(pivot[k] != 0.0)))
            EACH_LISTED(i, BELOW(pattern, n, k)) {
                const mask chosen = IS(pivot[k] == (double)*i);
                if (any(chosen)) for (int j = k; j < n; j++) exchange(chosen, &top[j], &a[*i * n + j]);
            }
        list_entries(where, n, k, top, 1, BEYOND(pattern, n, k));
        top[k] = 1.0 / pick(IS(top[k] == 0.0), ONE, top[k]);
        EACH_LISTED(i, BELOW(pattern, n, k)) {
            real *row = a + *i * n;
            const real multiplier = row[k] *= top[k];
            EACH_LISTED(j, BEYOND(pattern, n, k)) row[*j] -= multiplier * top[*j];
        }
    }
}

/* Overwrite b with the solution. */
PF_APART void substitute(int n, const real *a, const real *pivot, const int *pattern, real *b) {
    EACH(k, n) {
        if (any(IS(pivot[k] != 0.0)))
            EACH_LISTED(i, BELOW(pattern, n, k)) exchange(IS(pivot[k] == (double)*i), &b[k], &b[*i]);
        const real known = b[k];
        EACH_LISTED(i, BELOW(pattern, n, k)) b[*i] -= a[*i * n + k] * known;
    }
    for (int k = n - 1; k >= 0; k--) {
        real rest = b[k];
        EACH_LISTED(j, BEYOND(pattern, n, k)) rest -= a[k * n + *j] * b[*j];
        b[k] = rest * a[k * n + k];
    }
}

#endif
