/* One sample at a time, from states that the caller chooses. Each parameter set has an instance of its own, which
 * keeps the memory that cannot be set. plantfit/fmi/foreign/stepper.py lays out the rows. */
#ifndef PF_FOREIGN_STEPPER_H
#define PF_FOREIGN_STEPPER_H

#include "foreign_exchange.h"

typedef struct {
    Plan plan;
    Ports constants;   /* all that initialisation derives from the parameters, where that can be set later */
    int64_t remembers; /* whether the FMU has memory beside its states */
} Stepper;

/* All that the caller and the integrator know of a parameter set. It travels with each call, so that a new worker
 * can take over. The row goes on with theta, and then the outputs. */
typedef struct {
    double x[PF_STATES], low[PF_STATES], high[PF_STATES], wish, stiff, theta[];
} Row;

typedef struct Member {
    System system;
    double theta[]; /* that it was initialised with */
} Member;

static Member *member_at(Workspace *work, int64_t index, int64_t columns) {
    if (index >= work->room) {
        Member **more = realloc(work->members, (size_t)(2 * index + 1) * sizeof *more);
        if (!more) return NULL;
        for (work->members = more; work->room <= 2 * index; work->room++) more[work->room] = NULL;
    }
    Member **member = work->members + index;
    if (!*member && (*member = calloc(1, sizeof(Member) + (size_t)columns * sizeof(double))))
        (*member)->system.reason = NO_INSTANCE;
    return *member;
}

/* Give an instance new parameters without touching its memory: a spare one derives what follows from them. */
static void transplant(System *s, void **spare, const Stepper *stepper, const double *theta) {
    system_fail(s, ALL, initialise(spare, &stepper->plan, theta, stepper->plan.time[0]));
    if (!s->reason && must(s, move(*spare, &stepper->constants, 0))) must(s, move(s->instance, &stepper->constants, 1));
}

/* A parameter that is set after initialisation acts, but those derived from it would not follow. */
static void retune(Member *member, void **spare, const Stepper *stepper, const double *theta, double t) {
    const Plan *plan = &stepper->plan;
    const size_t size = (size_t)plan->parameters.columns * sizeof(double);
    System *s = &member->system;
    real x[STATE_ROOM];
    if (!s->reason && !memcmp(member->theta, theta, size)) return;
    if (!s->reason && stepper->constants.count) transplant(s, spare, stepper, theta);
    else system_start(s, plan, theta, stepper->remembers ? t : plan->time[0], x);
    memcpy(member->theta, theta, size);
}

static void start_member(Member *member, const Plan *plan, Row *row) {
    system_start(&member->system, plan, row->theta, plan->time[0], row->x);
    memcpy(member->theta, row->theta, (size_t)plan->parameters.columns * sizeof(double));
    EACH(i, PF_STATES) row->low[i] = row->high[i] = member->system.reason ? NAN : row->x[i];
    row->wish = INFINITY, row->stiff = 0;
}

/* u has the inputs at the start, just before the end, and at the end. */
static void step_member(Solver *s, Row *row, double t, double dt, const double *u) {
    const Plan *plan = s->system.plan;
    begin(s, row->x, fmax(plan->time[plan->points - 1] - plan->time[0], LEAST_STEPS_WITH_EVENTS * dt));
    EACH(i, PF_STATES) s->low[i] = lesser(row->low[i], row->x[i]), s->high[i] = greater(row->high[i], row->x[i]);
    s->wish = row->wish, s->stiff = IS(row->stiff != 0);
    solver_allow_sample(s, dt, SAMPLE_ALLOWANCE);
    if (s->system.last_event > t + slack(t)) s->system.last_event = t;

    solver_jump(s, t, u, 1);
    if (t + dt > t) solver_advance(s, t + dt, u + PF_INPUTS);
    if (memcmp(s->u_end, u + 2 * PF_INPUTS, PF_INPUTS * sizeof(double))) solver_jump(s, t + dt, u + 2 * PF_INPUTS, 1);
    observe(&s->system, row->theta + plan->parameters.columns, 0, t + dt);
    if (s->system.reason) return;
    EACH(i, PF_STATES) row->x[i] = s->now.x[i], row->low[i] = s->low[i], row->high[i] = s->high[i];
    row->wish = s->wish, row->stiff = s->stiff != 0;
}

/* Move one parameter set on, or initialise it if there is no `interval`, which holds t, dt and three rows of u.
 * If it fails, its states and outputs become NaN. */
static void step_row(Workspace *work, const Stepper *stepper, int64_t index, Row *row, const double *interval) {
    Member *member = member_at(work, index, stepper->plan.parameters.columns);
    if (!member) {
        end_process(BLOATED);
    } else if (!interval) {
        start_member(member, &stepper->plan, row);
    } else if (all_finite(row->x, PF_STATES) && all_finite(row->theta, stepper->plan.parameters.columns)) {
        retune(member, &work->spare, stepper, row->theta, interval[0]);
        work->solver.system = member->system;
        step_member(&work->solver, row, interval[0], interval[1], interval + 2);
        member->system = work->solver.system;
    } else {
        member->system.reason = PF_NOT_FINITE;
    }
    if (!member->system.reason) return;
    EACH(i, PF_STATES) row->x[i] = NAN;
    EACH(i, stepper->plan.outputs.columns) row->theta[stepper->plan.parameters.columns + i] = NAN;
}

#endif
