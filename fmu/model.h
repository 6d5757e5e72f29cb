/* What a model's generated C gives to the hand-written C around it.
 *
 * A model is two files. sizes.h defines PF_GUID, a string, and the counts below, any of which may be 0.
 * equations.h defines every table and function that is declared here. The functions are code without loops
 * over `real` (see lanes.h), so one call serves a parameter set in each lane. A stored truth is 1.0 or 0.0.
 *
 * Value references, of any type, count through these in turn:
 *   PF_PARAMETERS        parameters that can be set
 *   PF_INPUTS            inputs
 *   PF_STATES            continuous states
 *   PF_STATES            their derivatives
 *   PF_OUTPUTS           outputs; one that is also a state has both references
 *   PF_LOCALS            all other variables, with derived and free parameters
 * The other counts:
 *   PF_CONSTANTS         values that initialisation fixes: derived and free parameters, or 1/T
 *   PF_SWITCHES          conditions that only an event can change, such as T > 0, or that a limit is reached
 *   PF_LOOPS             algebraic loops, with PF_UNKNOWNS unknowns in all
 *   PF_INITIAL_LOOPS     loops of the initial system, with PF_INITIAL_UNKNOWNS unknowns in all
 *   PF_RELATIONS         relations that cause events, those on time included
 *   PF_DISCRETES         discrete variables, with the condition of each `when`
 *   PF_LEFT_LIMITS       continuous variables, other than states, that stand in pre()
 *   PF_CLOCKS            calls of sample()
 *   PF_DELAYS            calls of delay()
 *   PF_CHECKS            calls of assert() and terminate()
 */
#ifndef PF_MODEL_H
#define PF_MODEL_H

#include "lanes.h"
#include "sizes.h"

/* The lanes in which a switch is on. */
enum { IN_SOME, IN_NONE, IN_ALL };

#ifndef PF_SWITCHES /* equations that an earlier release generated */
#define PF_SWITCHES 0
#define pf_switches(m, on)
#endif

typedef struct {
    uint8_t on[PF_ROOM(PF_SWITCHES)]; /* not saved, so it comes first: see block.h */
    real t;
    real x[PF_ROOM(PF_STATES)];
    real u[PF_ROOM(PF_INPUTS)];
    real p[PF_ROOM(PF_PARAMETERS)];
    real c[PF_ROOM(PF_CONSTANTS)];
    real a[PF_ROOM(PF_UNKNOWNS)];         /* the loops' unknowns, loop after loop */
    real g[PF_ROOM(PF_INITIAL_UNKNOWNS)]; /* likewise for the initial system */
    real relation[PF_ROOM(PF_RELATIONS)]; /* held from one event to the next */
    real d[PF_ROOM(PF_DISCRETES)];
    real pre[PF_ROOM(PF_DISCRETES)];
    real left[PF_ROOM(PF_LEFT_LIMITS)];
    real tick[PF_ROOM(PF_CLOCKS)];    /* the value of sample() */
    real delayed[PF_ROOM(PF_DELAYS)]; /* the value of delay() */
} pf_model;

/* Lanes nearly always agree on a switch. A branch then spares the wait for the side that none takes, and
 * IF_ANY spares the work too. Neither changes any lane's result. */
#define SWITCH(i, where, yes, no) (m->on[i] == IN_ALL ? yes : PF_RARELY(m->on[i] == IN_SOME) ? pick(where, yes, no) : no)
#define IF_ANY(i, value, otherwise) (m->on[i] == IN_NONE ? otherwise : value)

/* Tables. Write {0} for an empty one. */
static const double pf_parameter_start[PF_ROOM(PF_PARAMETERS)];
static const double pf_input_start[PF_ROOM(PF_INPUTS)];
static const double pf_state_nominal[PF_ROOM(PF_STATES)];
static const int pf_loop_size[PF_ROOM(PF_LOOPS)];
static const int pf_initial_loop_size[PF_ROOM(PF_INITIAL_LOOPS)];
static const int pf_relation_is_strict[PF_ROOM(PF_RELATIONS)]; /* z > 0 rather than z >= 0 */
static const int pf_check_terminates[PF_ROOM(PF_CHECKS)];
static const char *const pf_check_message[PF_ROOM(PF_CHECKS)];

/* Initialisation reads t, p and u. It takes relations literally, and delay(v, ...) for v.
 * pf_guess writes g. Newton's method then solves the initial loops in order, each for its own part of g.
 * Last, pf_initial writes c, x, d, pre, relation, delayed and a, for which a guess will do.
 * A Jacobian is dense, row after row, and every entry is written. */
PF_FUNCTION void pf_guess(pf_model *m);
PF_FUNCTION void pf_initial_loop(const pf_model *m, int loop, real *residual, real *jacobian);
PF_FUNCTION void pf_initial(pf_model *m);

/* Reads p, c and relation. */
#if PF_SWITCHES
PF_FUNCTION void pf_switches(const pf_model *m, real *on);
#endif

/* Everything below may read all of m but g. The loops are solved, in order, before any other is called. */
PF_FUNCTION void pf_loop(const pf_model *m, int loop, real *residual, real *jacobian);
PF_FUNCTION void pf_derivatives(const pf_model *m, real *dx);
PF_FUNCTION void pf_outputs(const pf_model *m, real *y);
PF_FUNCTION void pf_locals(const pf_model *m, real *v);

/* At an event, relation[i] becomes z[i] > 0, or z[i] >= 0. */
PF_FUNCTION void pf_crossings(const pf_model *m, real *z);

/* One round of an event: pf_left_limits fills `left`. The loops, the relations and pf_discretes are then
 * repeated, with `pre` held, until nothing changes, so one discrete variable may read another from m->d.
 * pf_checks and pf_reinit follow, and `pre` becomes d. Rounds go on until one changes nothing.
 * `tick` is true in the first round only. An event follows initialisation.
 * pf_discretes writes every d[i]: pre[i] where its `when` is silent. pf_reinit writes every x[i] likewise. */
PF_FUNCTION void pf_left_limits(const pf_model *m, real *left);
PF_FUNCTION void pf_discretes(const pf_model *m, real *d);
PF_FUNCTION void pf_reinit(const pf_model *m, real *x);

/* The arguments of each sample(start, period), and of each delay(value, length). */
PF_FUNCTION void pf_clocks(const pf_model *m, real *start, real *period);
PF_FUNCTION void pf_delays(const pf_model *m, real *value, real *length);

/* False where an assertion fails or the model terminates. Also called after every step. */
PF_FUNCTION void pf_checks(const pf_model *m, real *holds);

#endif
