/* Model exchange: another exporter's FMU as the integrator's System. */
#ifndef PF_FOREIGN_EXCHANGE_H
#define PF_FOREIGN_EXCHANGE_H

#include "foreign_plan.h"

typedef struct {
    void *instance;
    const Plan *plan;
    int reason;
    double t, u[PF_ROOM(PF_INPUTS)]; /* of the last evaluation */
    double last_event, next_event;
    double room[PF_ROOM(PF_STATES)];
    uint8_t positive[PF_ROOM(PF_RELATIONS)];
} System;

#include "system.h"

_Static_assert((int)NO_INSTANCE == (int)PF_OWN_FAILURES, "the reasons must follow the integrator's");

/* These are our own. */
#define MOST_ROUNDS 1000 /* of one event's iteration: far more than a sound model needs */
#define JUST_BEFORE 1e-6 /* seconds: short beside any plant's delay, and long beside the rounding of a time */
#define STATE_PROBE 1e-3 /* the move, relative to 1 + |x|, that tells an ignored state: far above SINGLE_PRECISION */

static inline mask system_alive(const System *s) { return IS(!s->reason); }
static inline real *system_room(System *s) { return s->room; }
static inline real system_next_time(const System *s) { return s->next_event; }
static inline void system_rewind(System *s, mask where) {}
static inline mask system_crossed(const System *s, int i, real z) { return IS(z == z && (z > 0) != s->positive[i]); }

static void system_fail(System *s, mask where, int reason) {
    if (where && !s->reason) s->reason = reason;
}

PF_INLINE int must(System *s, int status) {
    if (!fine(status)) system_fail(s, ALL, CALL_FAILED);
    return !s->reason;
}

/* For a point that is only tried, where a refusal asks for a shorter step. OpenModelica's say "error" for that. */
PF_INLINE int may(System *s, int status) {
    if (fine(status)) return 1;
    system_fail(s, IS(status != DISCARD && !(PF_OPENMODELICA && status == REFUSED)), CALL_FAILED);
    return 0;
}

static inline void system_evaluate(System *s, mask where, real t, const real *x, const real *u, real *dx) {
    if (!where) return;
    s->t = t > s->last_event ? t : s->last_event; /* rounding must not take the FMU back across an event */
    EACH(i, PF_INPUTS) s->u[i] = u[i];
    int known = !s->reason && all_finite(x, PF_STATES) && may(s, fmi.SetTime(s->instance, s->t)) &&
                may(s, put(s->instance, &s->plan->smooth, u));
    if (PF_STATES && known)
        known = may(s, fmi.SetContinuousStates(s->instance, x, PF_STATES)) &&
#if PF_FMI == 2
                may(s, fmi.GetDerivatives(s->instance, dx, PF_STATES));
#else
                may(s, fmi.GetContinuousStateDerivatives(s->instance, dx, PF_STATES));
#endif
    if (!known) EACH(i, PF_STATES) dx[i] = NAN;
}

/* For derivatives, OpenModelica computes only what they need, and then takes everything to be up to date.
 * Setting the time again makes the next reading compute the rest. */
static inline int outdate(System *s) { return PF_OPENMODELICA ? fmi.SetTime(s->instance, s->t) : OK; }
static inline int compute_all(System *s) { return ACCESS_DOUBLES(Get, s->instance, NULL, 0, NULL, 0); }

/* Its indicators can depend on that rest too. But a reading also feeds the delay lines, which a point that
 * is only tried must not do. */
static inline int refresh_indicators(System *s) {
    if (!PF_OPENMODELICA || PF_OWN_DELAYS) return 1;
    return may(s, outdate(s)) && may(s, compute_all(s));
}

static inline void system_crossings(System *s, real *z) {
    if (!PF_RELATIONS) return;
    if (s->reason || !refresh_indicators(s) || !may(s, fmi.GetEventIndicators(s->instance, z, PF_RELATIONS)))
        EACH(i, PF_RELATIONS) z[i] = NAN;
}

static inline mask system_accept(System *s, mask where) {
    FMI(Boolean) event = 0, terminate = 0;
    if (!where || s->reason || !must(s, fmi.CompletedIntegratorStep(s->instance, 1, &event, &terminate))) return NONE;
    *words = 0; /* whatever the FMU held against earlier attempts is overcome */
    system_fail(s, IS(terminate != 0), TERMINATED);
    return IS(event != 0);
}

/* One round of an event's iteration. Return whether another is needed. */
static int update_discrete_states(System *s) {
#if PF_FMI == 2
    fmi2EventInfo info = {0};
    must(s, fmi.NewDiscreteStates(s->instance, &info));
    const int again = info.newDiscreteStatesNeeded, terminate = info.terminateSimulation;
    s->next_event = info.nextEventTimeDefined ? info.nextEventTime : INFINITY;
#else
    fmi3Boolean again = 0, terminate = 0, rescaled, moved, timed = 0;
    must(s, fmi.UpdateDiscreteStates(s->instance, &again, &terminate, &rescaled, &moved, &timed, &s->next_event));
    if (!timed) s->next_event = INFINITY;
#endif
    system_fail(s, IS(terminate != 0), TERMINATED);
    return again && !s->reason;
}

/* From event mode, iterate until nothing changes, and go back to continuous time. */
static void settle(System *s, real *x) {
    real z[PF_ROOM(PF_RELATIONS)];
    for (int round = 1; update_discrete_states(s); round++) system_fail(s, IS(round == MOST_ROUNDS), PF_EVENT_UNSETTLED);
    if (s->reason || !must(s, fmi.EnterContinuousTimeMode(s->instance))) return;
    if (PF_STATES) must(s, fmi.GetContinuousStates(s->instance, x, PF_STATES));
    system_crossings(s, z);
    EACH(i, PF_RELATIONS) s->positive[i] = z[i] > 0;
    s->last_event = s->t;
}

static inline int clock_is_due(const System *s) { return s->next_event <= s->t + slack(s->t); }

static void system_event(System *s, mask where, real *x) {
    for (int round = 0; !s->reason && (!round || clock_is_due(s)); round++) {
        const double due = s->next_event;
        /* FMUs compare times exactly, and would miss a tick that rounding puts just ahead. */
        if (clock_is_due(s) && s->t < due) must(s, fmi.SetTime(s->instance, s->t = due));
        if (!s->reason && must(s, fmi.EnterEventMode(s->instance)) &&
            must(s, put(s->instance, &s->plan->held, s->u + s->plan->smooth.columns)))
            settle(s, x);
        /* Some go on naming their last tick when there is no other. */
        if (s->next_event == due && clock_is_due(s)) s->next_event = INFINITY;
        system_fail(s, IS(round == MOST_ROUNDS), PF_EVENT_UNSETTLED);
    }
}

#include "integrator.h"

/* OpenModelica takes every run to start at 0, and for a later start extends a delay line's first two points
 * into the past. A point just before the start makes that past level, as Modelica says it is. */
static void level_the_past(System *s) {
    for (int before = 1; before >= 0 && !s->reason; before--)
        if (must(s, fmi.SetTime(s->instance, s->t - before * JUST_BEFORE))) must(s, compute_all(s));
}

/* Initialise at time t, give the states, and leave the system in continuous time. */
static void system_start(System *s, const Plan *plan, const double *theta, double t, real *x) {
    s->plan = plan;
    s->t = s->last_event = t;
    s->reason = initialise(&s->instance, plan, theta, t);
    if (!s->reason) settle(s, x);
    if (PF_OWN_DELAYS && t > 0) level_the_past(s);
}

/* Try a value for state i beside the others in x, and return whether the FMU keeps it. */
static int takes_state(System *s, const real *x, int64_t i, double value) {
    real tried[STATE_ROOM];
    memcpy(tried, x, sizeof tried);
    tried[i] = value;
    return fine(fmi.SetContinuousStates(s->instance, tried, PF_STATES)) &&
           fine(fmi.GetContinuousStates(s->instance, tried, PF_STATES)) && is_kept(tried[i], value);
}

/* Put the plan's initial states into x. Tell a state that takes no value but its own from one that has a range. */
static void set_states(System *s, real *x) {
    const Plan *plan = s->plan;
    for (int64_t j = 0; j < plan->states && !s->reason; j++) {
        const int64_t i = plan->state[j];
        const double move = STATE_PROBE * (1 + fabs(x[i]));
        culprit = j;
        EACH(k, plan->parameters.count) culprit += plan->parameters.length[k];
        if (takes_state(s, x, i, plan->x_initial[j])) x[i] = plan->x_initial[j];
        else if (takes_state(s, x, i, x[i] + move) || takes_state(s, x, i, x[i] - move)) s->reason = VALUE_LOST;
        else s->reason = STATE_IGNORED;
    }
}

static void begin(Solver *s, const real *x, double span) {
    double nominal[STATE_ROOM] = {0};
    System *system = &s->system;
    if (PF_STATES && !system->reason) must(system, fmi.GetNominalsOfContinuousStates(system->instance, nominal, PF_STATES));
    solver_set_span(s, span);
    s->longest = fmin(s->longest, *system->plan->step);
    solver_start(s, x, nominal);
}

/* A model may end itself at the very time at which its outputs are wanted for the last time. */
static void observe(System *s, double *y, int is_last, double t) {
    if (s->reason == TERMINATED && is_last && s->t >= t - slack(t)) s->reason = 0;
    else if (!s->reason) must(s, outdate(s));
    if (!s->reason && must(s, take(s->instance, &s->plan->outputs, y)))
        system_fail(s, IS(!all_finite(y, s->plan->outputs.columns)), PF_NOT_FINITE);
}

/* What lasts from one call to the next. */
typedef struct {
    Solver solver;
    struct Member **members; /* of a stepper: see foreign_stepper.h */
    int64_t room;
    void *spare;
} Workspace;

/* A parameter set takes one run, so nothing is handed from one process to the next. */
typedef struct {
    char nothing;
} Progress;

static int64_t progress_size(const Plan *plan) { return sizeof(Progress); }

/* Fill y[samples][outputs] for one parameter set, and return 0 or the reason for failing. */
static int simulate(Workspace *work, const Plan *plan, const double *theta, double *y, Progress *progress) {
    Solver *s = &work->solver;
    real x[STATE_ROOM] = {0};
    system_start(&s->system, plan, theta, plan->time[0], x);
    set_states(&s->system, x);
    begin(s, x, plan->time[plan->points - 1] - plan->time[0]);
    s->end = plan->time[0];
    for (int64_t k = 0; k < plan->points && !s->system.reason; k++) {
        const double t = plan->time[k], *u = plan->u + k * PF_INPUTS;
        if (t == s->end) solver_jump(s, t, u, 1);
        else solver_advance(s, t, u);
        if (!plan->sampled[k]) continue;
        observe(&s->system, y, k == plan->points - 1, t);
        y += plan->outputs.columns;
    }
    return s->system.reason;
}

#endif
