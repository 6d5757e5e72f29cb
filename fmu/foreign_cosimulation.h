/* Co-simulation. The FMU's own solver may be as crude as one Euler step a call, and steps cannot be taken
 * back. So a parameter set is run whole, again and again with steps half as long, until two runs agree. */
#ifndef PF_FOREIGN_COSIMULATION_H
#define PF_FOREIGN_COSIMULATION_H

#include "foreign_plan.h"

enum { NOT_FINITE = 1 }; /* as the integrator numbers it */

/* These are our own. */
#define AGREEMENT 3e-4             /* of an output's range, by which two runs may differ: a third of the aim of 0.1 % */
#define LEVEL_SLACK (10 * TOLERANCE) /* of its level: what the FMU's own solver may leave */
#define ZERO_SLACK 1e-14           /* rounding, for an output that rests at zero */
#define MOST_STEPS 4e6             /* of one run: some seconds of work */
#define LEAST_SPLIT 8              /* steps are split this finely even in a record that is longer than that */
#define ORDERS 4                   /* the runs themselves, and three of Richardson's extrapolations */
#define SAME_FAILURES 3            /* halvings that leave a failure in its place, after which it is the model's own */
#define SAME_PLACE 2               /* steps of the coarser run, within which that place is known */
#define HAIR 1e-6                  /* of a step: times this close differ by rounding only */
#define NUDGE 1e-3                 /* of a step: long enough for any solver, and too short to matter */

/* What the FMU allows. plantfit/fmi/foreign/habits.py has the same numbers. */
enum { ANY_STEPS = 1, EQUAL_STEPS, FIXED_STEP };

typedef struct {
    void *instance;
    const Plan *plan;
    double t, h; /* the end of the last step that was tried, and its length */
    int ended;   /* whether the model has ended itself */
    int too_long; /* whether it has asked for a shorter first step */
} Run;

static inline void blend(const double *from, const double *to, double share, int64_t count, double *between) {
    EACH(i, count) between[i] = from[i] + share * (to[i] - from[i]);
}

/* Step to `end`, while the inputs go from one row to another. An FMU that holds its inputs is given those
 * of the step's middle, which makes the error of holding one of second order. */
static int step_to(Run *run, double end, double h, const double *from, const double *to) {
    double u[PF_ROOM(PF_INPUTS)];
    const double t = run->t;
    if (run->ended) return TERMINATED;
    run->t = end, run->h = h;
    blend(from, to, PF_INTERPOLATES ? 0 : 0.5, PF_INPUTS, u);
    if (!put_inputs(run->instance, run->plan, u)) return CALL_FAILED;
#if PF_FMI == 2
    const Ports *smooth = &run->plan->smooth;
    if (PF_INTERPOLATES && smooth->count) {
        fmi2Integer order[PF_ROOM(PF_INPUTS)];
        EACH(j, smooth->columns) order[j] = 1, u[smooth->place[j]] = (to[j] - from[j]) / h;
        if (!fine(fmi.SetRealInputDerivatives(run->instance, smooth->reference, smooth->count, order, u)))
            return CALL_FAILED;
    }
    const int status = fmi.DoStep(run->instance, t, h, 1);
    fmi2Boolean terminate = 0;
    double reached = t;
    if (status == DISCARD && fine(fmi.GetBooleanStatus(run->instance, fmi2Terminated, &terminate)) && terminate)
        fine(fmi.GetRealStatus(run->instance, fmi2LastSuccessfulTime, &reached));
#else
    fmi3Boolean event, terminate = 0, early;
    double reached = end;
    const int status = fmi.DoStep(run->instance, t, h, 1, &event, &terminate, &early, &reached);
#endif
    const int done = fine(status);
    run->ended = terminate;
    if (terminate) return reached < end - HAIR * h ? TERMINATED : 0;
    run->too_long = status == DISCARD && t == run->plan->time[0];
    if (done) *words = 0;
    return done ? 0 : CALL_FAILED;
}

/* The inputs are set first, for the outputs that follow them at once, unless the FMU objects to that. */
static int observe(Run *run, const double *u, double *y) {
    const Ports *outputs = &run->plan->outputs;
    if (!run->ended && !run->plan->strict_reads && !put_inputs(run->instance, run->plan, u)) return CALL_FAILED;
    if (!fine(take(run->instance, outputs, y))) return CALL_FAILED;
    return all_finite(y, outputs->columns) ? 0 : NOT_FINITE;
}

/* Split each interval of the grid evenly. */
static int run_on_grid(Run *run, int64_t split, double *y) {
    const Plan *plan = run->plan;
    double from[PF_ROOM(PF_INPUTS)], to[PF_ROOM(PF_INPUTS)];
    int reason = 0;
    for (int64_t k = 0; k < plan->points && !reason; k++) {
        const double *u = plan->u + k * PF_INPUTS, width = plan->time[k] - run->t;
        const int64_t steps = width > 0 ? (int64_t)ceil(width / *plan->step) * split : 0;
        for (int64_t i = 1; i <= steps && !reason; i++) {
            const double end = plan->time[k] - width * (steps - i) / steps;
            blend(u - PF_INPUTS, u, (i - 1.0) / steps, PF_INPUTS, from);
            blend(u - PF_INPUTS, u, (double)i / steps, PF_INPUTS, to);
            if (end > run->t) reason = step_to(run, end, end - run->t, from, to);
        }
        if (reason || !plan->sampled[k]) continue;
        /* A strict FMU shows a jump of its inputs only after a step. */
        if (plan->strict_reads && !steps && memcmp(u, k ? u - PF_INPUTS : plan->u_initial, PF_INPUTS * sizeof *u)) {
            const double end = run->t + NUDGE * *plan->step / split;
            reason = step_to(run, end, end - run->t, u, u);
        }
        if (!reason) reason = observe(run, u, y);
        y += plan->outputs.columns;
    }
    return reason;
}

/* The inputs at t, after the jumps up to `reach`. The search goes on from point *k. */
static void inputs_at(const Plan *plan, int64_t *k, double t, double reach, double *u) {
    while (*k + 1 < plan->points && plan->time[*k + 1] <= reach) ++*k;
    const int64_t next = *k + 1 < plan->points ? *k + 1 : *k;
    const double width = plan->time[next] - plan->time[*k];
    blend(plan->u + *k * PF_INPUTS, plan->u + next * PF_INPUTS, width > 0 ? (t - plan->time[*k]) / width : 0, PF_INPUTS, u);
}

/* Where the inputs bend or jump within a step, move both of its ends so that the FMU gets the inputs' true mean.
 * The points from `first` to `last` lie within it. */
static void keep_mean(const Plan *plan, int64_t first, int64_t last, double t, double h, double *from, double *to) {
    EACH(j, plan->smooth.columns) {
        double area = 0, at = t, u = from[j];
        for (int64_t k = first; k <= last; at = plan->time[k], u = plan->u[k++ * PF_INPUTS + j])
            area += (plan->time[k] - at) * (u + plan->u[k * PF_INPUTS + j]) / 2;
        const double shift = (area + (t + h - at) * (u + to[j]) / 2) / h - (from[j] + to[j]) / 2;
        from[j] += shift, to[j] += shift;
    }
}

/* Take equal steps, whatever the grid is, and interpolate the outputs between them. */
static int run_evenly(Run *run, int64_t split, double *y) {
    const Plan *plan = run->plan;
    const int64_t outputs = plan->outputs.columns;
    const double h = *plan->step / split, hair = HAIR * h;
    double from[PF_ROOM(PF_INPUTS)], to[PF_ROOM(PF_INPUTS)], before[PF_ROOM(outputs)], after[PF_ROOM(outputs)];
    int64_t input = 0, k = 0;
    for (int64_t i = 1;; i++) {
        inputs_at(plan, &input, run->t, run->t + hair, from);
        int reason = observe(run, from, after);
        if (reason) return reason;
        for (; k < plan->points && plan->time[k] <= run->t + hair; k++) {
            if (!plan->sampled[k]) continue;
            const double back = run->t - plan->time[k];
            blend(after, back > hair ? before : after, back / h, outputs, y);
            y += outputs;
        }
        if (k == plan->points) return 0;
        memcpy(before, after, sizeof before);
        const double end = plan->time[0] + i * h;
        const int64_t passed = input;
        inputs_at(plan, &input, end, end - hair, to);
        if (input > passed) keep_mean(plan, passed + 1, input, run->t, h, from, to);
        EACH(j, plan->held.columns) to[plan->smooth.columns + j] = from[plan->smooth.columns + j];
        if ((reason = step_to(run, end, h, from, to))) return reason;
    }
}

static int agree(const Plan *plan, const double *coarse, const double *fine) {
    const int64_t outputs = plan->outputs.columns;
    EACH(j, outputs) {
        double low = INFINITY, high = -INFINITY, gap = 0;
        for (int64_t i = j; i < plan->samples * outputs; i += outputs) {
            low = lesser(fine[i], low), high = greater(fine[i], high);
            gap = greater(fabs(fine[i] - coarse[i]), gap);
        }
        if (!(gap <= AGREEMENT * (high - low) + LEVEL_SLACK * fmax(-low, high) + ZERO_SLACK)) return 0;
    }
    return 1;
}

/* Hold a new run y against the `known` entries of the table's last row, and move the table on. Each
 * extrapolation cancels one more power of the step, so Euler's method needs far fewer halvings.
 * Return whether two entries agree; y is then the finer one. */
static int converge(const Plan *plan, double *table, int known, double *y) {
    const int64_t size = plan->samples * plan->outputs.columns;
    for (int order = 0; order < known; order++, table += size) {
        if (agree(plan, table, y)) return 1;
        for (int64_t i = 0; i < size; i++) {
            const double change = y[i] - table[i];
            table[i] = y[i];
            y[i] += change / ((2 << order) - 1);
        }
    }
    if (known < ORDERS) memcpy(table, y, (size_t)size * sizeof(double));
    return 0;
}

/* What lasts from one call to the next. */
typedef struct {
    void *instance;
} Workspace;

/* How far the refinement of one parameter set has come. It starts as zeros, and can go on in another process. */
typedef struct {
    int halvings, known, repeats, reason;
    double failed_at, failed_step;
    double table[]; /* [ORDERS][samples][outputs] */
} Progress;

static int64_t progress_size(const Plan *plan) {
    return sizeof(Progress) + ORDERS * plan->samples * plan->outputs.columns * sizeof(double);
}

/* Fill y[samples][outputs] for one parameter set, and return 0 or the reason for failing. */
static int simulate(Workspace *work, const Plan *plan, const double *theta, double *y, Progress *p) {
    const double steps = fmax(plan->points, (plan->time[plan->points - 1] - plan->time[0]) / *plan->step);
    for (int64_t split = (int64_t)1 << p->halvings; split <= LEAST_SPLIT || split * steps <= MOST_STEPS; split *= 2) {
        if (plan->isolation == NEW_PROCESS && binary.used) return UNFINISHED;
        int reason = initialise(&work->instance, plan, theta, plan->time[0]);
        if (reason) return reason;
        Run run = {work->instance, plan, plan->time[0]};
        reason = plan->steps == ANY_STEPS ? run_on_grid(&run, split, y) : run_evenly(&run, split, y);
        if (plan->steps == FIXED_STEP || spoilt) return reason;
        if (!reason && (plan->unrefined || converge(plan, p->table, p->known, y))) return 0;
        p->known = reason ? 0 : p->known + (p->known < ORDERS);

        /* A failure that comes of long steps moves as they shorten. One that stays is the model's own. */
        const int stays = reason && p->reason && !run.too_long && fabs(run.t - p->failed_at) <= SAME_PLACE * p->failed_step;
        p->repeats = stays ? p->repeats + 1 : 0;
        if (p->repeats == SAME_FAILURES) return reason;
        p->halvings++, p->reason = reason, p->failed_at = run.t, p->failed_step = run.h;
    }
    return p->reason ? p->reason : UNCONVERGED;
}

#endif
