/* What the integrator needs of a model, whoever exported it.
 *
 * Before including this, define the type System and the constants PF_STATES, PF_INPUTS, PF_RELATIONS (the
 * event indicators) and PF_DELAYS (the delay lines that are kept on this side). A function changes nothing
 * that lasts in the lanes outside `where`. */
#ifndef PF_SYSTEM_H
#define PF_SYSTEM_H

#include "lanes.h"

/* Why a parameter set failed. plantfit/fmi/failures.py puts these into words. */
enum {
    PF_NOT_FINITE = 1,
    PF_NO_INITIAL_SOLUTION,
    PF_NO_LOOP_SOLUTION,
    PF_EVENT_UNSETTLED,
    PF_TOO_MANY_STEPS,
    PF_BAD_TIMING,
    PF_HISTORY_LOST,
    PF_CANCELLED,
    PF_OWN_FAILURES /* a system numbers its own from here */
};

PF_INLINE real slack(real t) { return INSTANT * (pf_fabs(t) + 1.0); }

/* Move to a point, and give the derivatives there, or NaN. The calls below act at the last such point. */
static inline void system_evaluate(System *s, mask where, real t, const real *x, const real *u, real *dx);

/* Room for the states of a point. A system that keeps them need not copy them from there. */
static inline real *system_room(System *s);

/* Give the event indicators, and tell whether one has left the side that it took at the last event. */
static inline void system_crossings(System *s, real *z);
static inline mask system_crossed(const System *s, int i, real z);

/* An attempt at a step begins: forget what earlier attempts left behind. */
static inline void system_rewind(System *s, mask where);

/* The step ends here. Return the lanes that ask for an event. */
static inline mask system_accept(System *s, mask where);

/* Handle an event, and give the states after it. */
static void system_event(System *s, mask where, real *x);

/* The time of the next time event, or infinity. */
static inline real system_next_time(const System *s);

/* The lanes that have not failed; and a failure, of which only a lane's first counts. */
static inline mask system_alive(const System *s);
static void system_fail(System *s, mask where, int reason);

#if PF_DELAYS
/* Note what enters the delay lines after 1, 2 or 3 thirds of the attempt; then judge its squared error. */
static void system_note(System *s, int thirds);
static real system_delay_error(const System *s);
#endif

#endif
