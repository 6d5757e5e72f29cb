/* The past of one delayed quantity of one parameter set: a cubic for each step, and a mark at each jump.
 * A jump comes out of the line as a time event, so results are smooth in the delay's length. */
#ifndef PF_HISTORY_H
#define PF_HISTORY_H

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "lanes.h"

/* What is kept for a delay that grows. Both are our own, and cost little memory. */
#define KEPT_DELAYS 4    /* times the longest delay so far */
#define KEPT_PIECES 4096 /* at least */

#define TRIM_PARTS 4 /* our own: less than one such part of the pieces is not worth moving the rest for */

typedef struct {
    double start, end; /* equal for a jump */
    double value[4];   /* at the start, at the thirds and at the end */
} Piece;

typedef struct {
    Piece *pieces;
    int64_t count, room;
    int64_t first;   /* the last jump that has come out: no earlier piece is read */
    int64_t pending; /* the next jump to come out, or `count` */
    int64_t cursor;
    double longest;   /* the longest delay so far */
    double forgotten; /* the time before which pieces were dropped */
} History;

static inline const Piece *history_last(const History *h) { return &h->pieces[h->count - 1]; }

/* Drop what lies far behind any delay so far, so that memory does not grow with the record. */
static void history_trim(History *h) {
    const double horizon = history_last(h)->end - KEPT_DELAYS * h->longest;
    int64_t old = 0;
    while (old < h->count - KEPT_PIECES && old + 1 < h->pending && h->pieces[old].end < horizon) old++;
    if (old < h->count / TRIM_PARTS) return;
    h->count -= old;
    memmove(h->pieces, h->pieces + old, (size_t)h->count * sizeof(Piece));
    h->forgotten = h->pieces[0].start;
    h->first = h->first > old ? h->first - old : 0;
    h->pending -= old;
    h->cursor = h->first;
}

/* Return 0 if there is no memory for it. */
static int history_add(History *h, Piece piece) {
    /* A filter may take the same step again. Its times may also overlap by rounding, which must drop nothing. */
    const double start = piece.start + INSTANT * (fabs(piece.start) + 1);
    while (h->count > h->first + 1 && history_last(h)->start + history_last(h)->end > 2 * start) h->count--;
    if (h->pending > h->count) h->pending = h->count;
    if (h->count && h->count == h->room) history_trim(h);
    if (h->count == h->room) {
        Piece *more = realloc(h->pieces, (size_t)(2 * h->room + 64) * sizeof(Piece));
        if (!more) return 0;
        h->pieces = more;
        h->room = 2 * h->room + 64;
    }
    if (h->pending == h->count && (piece.start < piece.end || !h->count)) h->pending++;
    h->pieces[h->count++] = piece;
    return 1;
}

static inline int history_add_jump(History *h, double t, double value) {
    return history_add(h, (Piece){t, t, {value, value, value, value}});
}

static inline int history_start(History *h, double t, double value) {
    *h = (History){.pieces = h->pieces, .room = h->room, .forgotten = -INFINITY};
    return history_add_jump(h, t, value);
}

/* When the next jump went in, or infinity. */
static inline double history_next_jump(const History *h) {
    return h->pending < h->count ? h->pieces[h->pending].start : INFINITY;
}

static inline void history_release_jump(History *h) {
    h->first = h->pending++;
    while (h->pending < h->count && h->pieces[h->pending].start < h->pieces[h->pending].end) h->pending++;
}

/* Whether the time lies in the step that is under way, of which there is no piece yet. */
static inline int history_lacks(const History *h, double t) {
    return h->pending == h->count && t > history_last(h)->end;
}

static inline double history_at(History *h, double t) {
    int64_t i = h->cursor < h->first ? h->first : h->cursor < h->pending ? h->cursor : h->pending - 1;
    while (i > h->first && t <= h->pieces[i].start) i--;
    while (i + 1 < h->pending && t > h->pieces[i].end) i++;
    const Piece *piece = &h->pieces[h->cursor = i];
    const double *v = piece->value;
    if (t >= piece->end) return v[3];
    if (t <= piece->start) return v[0];
    const double s = 3 * (t - piece->start) / (piece->end - piece->start);
    const double first = v[1] - v[0], second = v[2] - v[1] - first, third = v[3] - v[0] - 3 * (v[2] - v[1]);
    return v[0] + s * (first + (s - 1) * (0.5 * second + (s - 2) * (1.0 / 6) * third));
}

#endif
