/* The delay lines of a System. Part of embedded.h. */

/* Our own thresholds, set like those of methods.h. */
#define DELAY_ROUNDS (20 + PF_DELAYS) /* a chain of delays may take a round for each */
#define DELAY_SETTLED 1e-11           /* the relative change that ends those rounds: rounding noise */
#define DELAY_TOLERANCE 2e-5          /* of the range that has entered the line; these errors do not add up */
#define DELAY_NOISE 1e-10             /* of the value: an error below this is rounding */
#define DELAY_FLOOR 1e-12             /* likewise, for a value at zero */
#define CUBIC_WEIGHT 0.02             /* of the third difference, which overstates the stored cubic's error */
#define SHORTEST_PIECE 1e3            /* instants: a shorter step is taken whatever its error */
#define LEAST_JUMP 1e-7               /* of the range: as fine as an event is located */
#define JUMP_NOISE 1e-12              /* of the value: a smaller jump is rounding */

/* Within the step that is under way, a delayed value lies on the chord to the present one. That may depend
 * on it in turn, hence the rounds. Return the lanes that find no solution. */
PF_APART mask solve_with_delays(System *s, mask where, int afar) {
    mask unsolved = NONE;
    where &= s->alive;
    for (int round = 0; any(where); round++) {
        real value[PF_ROOM(PF_DELAYS)], length[PF_ROOM(PF_DELAYS)];
        mask moving = NONE;
        if (round > DELAY_ROUNDS) return unsolved | where;
        pf_delays(&s->m, value, length);
        EACH(i, PF_DELAYS) EACH_LANE(lane, where) {
            History *history = &s->line[i].history[lane];
            const double t = LANE(s->m.t, lane), lag = fmax(LANE(length[i], lane), 0), then = t - lag;
            double delayed;
            if (history_lacks(history, then)) {
                const Piece *last = history_last(history);
                delayed = LANE(value[i], lane) + (last->value[3] - LANE(value[i], lane)) * (lag / (t - last->end));
            } else {
                delayed = history_at(history, then);
            }
            if (fabs(delayed - LANE(s->m.delayed[i], lane)) > DELAY_SETTLED * fabs(delayed)) LANE(moving, lane) = -1;
            LANE(s->m.delayed[i], lane) = delayed;
        }
        if (PF_LOOPS) unsolved = (unsolved & ~where) | solve_loops(s, where, afar);
        if (round || !PF_LOOPS) where &= moving;
    }
    return unsolved;
}

static inline void start_delay_lines(System *s, mask where) {
    real value[PF_ROOM(PF_DELAYS)], length[PF_ROOM(PF_DELAYS)];
    mask lost = NONE;
    pf_delays(&s->m, value, length);
    s->accepted_time = s->m.t;
    EACH(i, PF_DELAYS) {
        DelayLine *line = &s->line[i];
        line->noted[0] = line->low = line->high = value[i];
        line->length = length[i];
        EACH_LANE(lane, where)
            if (!history_start(&line->history[lane], LANE(s->m.t, lane), LANE(value[i], lane))) LANE(lost, lane) = -1;
    }
    fail_if(s, lost, PF_HISTORY_LOST);
}

static inline void free_delay_lines(System *s) {
    EACH(i, PF_DELAYS) EACH(lane, PF_LANES) free(s->line[i].history[lane].pieces);
}

static __attribute__((unused)) void system_note(System *s, int thirds) {
    real value[PF_ROOM(PF_DELAYS)], length[PF_ROOM(PF_DELAYS)];
    pf_delays(&s->m, value, length);
    EACH(i, PF_DELAYS) s->line[i].noted[thirds] = value[i];
}

/* Judge the cubic that would be stored, and the chord that stood in for it if the delay is short. */
static __attribute__((unused)) real system_delay_error(const System *s) {
    const real h = s->m.t - s->accepted_time;
    real error = ZERO;
    EACH(i, PF_DELAYS) {
        const DelayLine *line = &s->line[i];
        const real *v = line->noted, share = lesser(line->length / h, ONE);
        const real range = greater(line->high, v[3]) - lesser(line->low, v[3]);
        const real cubic = CUBIC_WEIGHT * pf_fabs(v[3] - v[0] - 3.0 * (v[2] - v[1]));
        const real chord = 2.25 * share * (1.0 - share) * pf_fabs(v[3] - v[2] - v[1] + v[0]);
        const real ratio = (cubic + chord) / (DELAY_TOLERANCE * range + DELAY_NOISE * pf_fabs(v[3]) + DELAY_FLOOR);
        /* A value that jumps without an event fits no cubic, however short. */
        error += pick(IS(h > SHORTEST_PIECE * slack(s->m.t)), ratio * ratio, ZERO);
    }
    return error;
}

/* Take the lengths at the present point. */
static inline void measure_delay_lines(System *s, mask where, real *value) {
    real length[PF_ROOM(PF_DELAYS)];
    pf_delays(&s->m, value, length);
    s->accepted_time = pick(where, s->m.t, s->accepted_time);
    EACH(i, PF_DELAYS) {
        DelayLine *line = &s->line[i];
        mask lost = NONE;
        line->length = pick(where, length[i], line->length);
        line->noted[0] = pick(where, value[i], line->noted[0]);
        line->low = lesser(line->noted[0], line->low);
        line->high = greater(line->noted[0], line->high);
        EACH_LANE(lane, where) {
            History *history = &line->history[lane];
            history->longest = fmax(history->longest, LANE(length[i], lane));
            if (LANE(s->m.t, lane) - LANE(length[i], lane) < history->forgotten) LANE(lost, lane) = -1;
        }
        fail_if(s, where & ~IS(length[i] >= 0.0), PF_BAD_TIMING);
        fail_if(s, lost, PF_HISTORY_LOST);
    }
}

static inline void record_step(System *s, mask where) {
    real value[PF_ROOM(PF_DELAYS)];
    mask lost = NONE;
    EACH(i, PF_DELAYS) EACH_LANE(lane, where & IS(s->m.t > s->accepted_time)) {
        Piece piece = {LANE(s->accepted_time, lane), LANE(s->m.t, lane), {0}};
        EACH(j, 4) piece.value[j] = LANE(s->line[i].noted[j], lane);
        if (!history_add(&s->line[i].history[lane], piece)) LANE(lost, lane) = -1;
    }
    fail_if(s, lost, PF_HISTORY_LOST);
    measure_delay_lines(s, where, value);
}

static inline real next_delayed_jump(const System *s, mask where) {
    real next = pf_const(INFINITY);
    EACH(i, PF_DELAYS) EACH_LANE(lane, where) {
        const double out = history_next_jump(&s->line[i].history[lane]) + LANE(s->line[i].length, lane);
        LANE(next, lane) = fmin(LANE(next, lane), out);
    }
    return next;
}

/* Put in the jumps that an event made. Return the lanes in which one comes straight out again. */
static inline mask record_jumps(System *s, mask where) {
    real value[PF_ROOM(PF_DELAYS)];
    mask lost = NONE;
    measure_delay_lines(s, where, value);
    EACH(i, PF_DELAYS) EACH_LANE(lane, where) {
        History *history = &s->line[i].history[lane];
        const double now = LANE(value[i], lane), range = LANE(s->line[i].high, lane) - LANE(s->line[i].low, lane);
        if (fabs(now - history_last(history)->value[3]) > LEAST_JUMP * range + JUMP_NOISE * fabs(now))
            if (!history_add_jump(history, LANE(s->m.t, lane), now)) LANE(lost, lane) = -1;
    }
    fail_if(s, lost, PF_HISTORY_LOST);
    return where & IS(next_delayed_jump(s, where) <= s->m.t + slack(s->m.t));
}

/* Let out the jumps that are due, and return the lanes that had one. */
static inline mask release_delayed_jumps(System *s, mask where) {
    const real now = s->m.t + slack(s->m.t);
    mask released = NONE;
    EACH(i, PF_DELAYS) EACH_LANE(lane, where) {
        History *history = &s->line[i].history[lane];
        if (history_next_jump(history) + LANE(s->line[i].length, lane) <= LANE(now, lane)) {
            history_release_jump(history);
            LANE(released, lane) = -1;
        }
    }
    return released;
}
