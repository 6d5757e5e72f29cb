/* A block of parameter sets of a generated model: its allocation, its start, and its state as bytes. */
#ifndef PF_BLOCK_H
#define PF_BLOCK_H

#include <stddef.h>

#include "embedded.h"
#include "integrator.h"

/* Zeroed memory that is aligned for `real`. Free it with release(). */
static inline void *allocate(size_t size) {
    char *raw = calloc(size + 64 + sizeof(void *), 1);
    if (!raw) return NULL;
    void **aligned = (void **)(((uintptr_t)raw + sizeof(void *) + 63) & ~(uintptr_t)63);
    aligned[-1] = raw;
    return aligned;
}

static inline void release(void *memory) {
    if (memory) free(((void **)memory)[-1]);
}

/* Initialise from the model's parameters, at time t and with the inputs u. */
PF_APART void block_start(Solver *s, mask where, double t, const real *u) {
    pf_model *m = &s->system.m;
    m->t = pf_const(t);
    EACH(i, PF_INPUTS) m->u[i] = u[i];
    system_start(&s->system, where);
    solver_start(s, m->x, pf_state_nominal);
    solver_jump(s, t, u, 1);
}

/* Saved filters hold the bytes from the model's time up to the Jacobians, so those keep their layout. */
#define FIRST_BYTE offsetof(Solver, system.m.t)
#define SAVED_AT(member) (offsetof(Solver, member) - FIRST_BYTE)
#define BLOCK_BYTES SAVED_AT(jacobian)

/* Write the block to `bytes`, unless that is null, and return the size. */
static inline size_t block_save(const Solver *s, char *bytes) {
    size_t size = BLOCK_BYTES;
    if (bytes) memcpy(bytes, (const char *)s + FIRST_BYTE, size);
    EACH(i, PF_DELAYS) EACH(lane, PF_LANES) {
        const History *history = &s->system.line[i].history[lane];
        const size_t length = (size_t)history->count * sizeof(Piece);
        if (bytes && length) memcpy(bytes + size, history->pieces, length);
        size += length;
    }
    return size;
}

/* Read what block_save wrote. Return its size, or 0 if it does not fit; the block must then be started anew. */
static inline size_t block_load(Solver *s, const char *bytes, size_t available) {
    size_t size = BLOCK_BYTES;
    int whole = 1;
    if (available < size) return 0;
    free_delay_lines(&s->system);
    memcpy((char *)s + FIRST_BYTE, bytes, size);
    set_switches(&s->system.m);
    s->cancelled = NULL;
    s->cruising = 0;
    s->jacobian_known = NONE;
    EACH(i, PF_DELAYS) EACH(lane, PF_LANES) {
        History *history = &s->system.line[i].history[lane];
        whole = whole && (uint64_t)history->count <= (available - size) / sizeof(Piece);
        const size_t length = whole ? (size_t)history->count * sizeof(Piece) : 0;
        history->pieces = length ? malloc(length) : NULL;
        history->room = history->count = history->pieces ? history->count : 0;
        if (history->pieces) memcpy(history->pieces, bytes + size, length);
        else if (length) whole = 0;
        size += length;
    }
    if (!whole) s->system.alive = NONE;
    return whole ? size : 0;
}

#endif
