/* An experiment on another exporter's FMU: its variables as doubles, and the start of a run.
 * plantfit/fmi/foreign/plan.py lays out the structures, in which every field is eight bytes wide. */
#ifndef PF_FOREIGN_PLAN_H
#define PF_FOREIGN_PLAN_H

#include "foreign_fmi.h"

/* Variables that are set or read together. An FMI 3 array is one variable, and always moves whole. */
typedef struct {
    int64_t count, columns;
    const uint32_t *reference;    /* [count] */
    const int64_t *type, *length; /* [count] */
    const int64_t *place;         /* [columns]: where in `values` each of the caller's columns lies */
    double *values, *spare;       /* [the sum of the lengths] */
    int64_t all_doubles;          /* whether they are scalar doubles, for which one call serves */
} Ports;

typedef struct {
    Ports parameters, smooth, held, outputs; /* a row of u has the smooth inputs first */
    int64_t points, samples;
    const double *time;      /* [points], in which a time that stands twice is a jump */
    const double *u;         /* [points][PF_INPUTS] */
    const uint8_t *sampled;  /* [points]: whether the outputs are wanted there */
    const double *u_initial; /* [PF_INPUTS] */
    const double *step;      /* the longest step to take, or to begin with */
    int64_t states;          /* how many states are set after initialisation, in model exchange */
    const int64_t *state;    /* [states]: their places in x */
    const double *x_initial; /* [states] */
    const double *stop;      /* the stop time that the FMU is told, or infinity for none */
    int64_t strings;         /* how many String parameters are set */
    const uint32_t *string;  /* [strings]: their value references */
    const char *texts;       /* their values, each with a zero byte at its end */
    int64_t steps, isolation, strict_start, strict_reads; /* the FMU's habits */
    int64_t logging;         /* whether the FMU is asked for its messages */
    int64_t unrefined;       /* whether a co-simulation ends with its first run that gets through */
} Plan;

/* These follow the integrator's reasons. plantfit/fmi/foreign/reasons.py puts them into words. */
enum {
    NO_INSTANCE = 9, NO_START, CALL_FAILED, TERMINATED, UNCONVERGED, NO_MEMORY,
    VALUE_REFUSED, VALUE_LOST, STATE_IGNORED, STRING_REFUSED,
    UNFINISHED = -1 /* no failure: the parameter set goes on in a new process */
};

/* Where the last value that was refused or lost lies among those that are set: the parameters, then the states.
 * The strings come last, and count back from -1. */
static int64_t culprit;

#define CODE(type) TYPE_##type,
enum { TYPES(CODE) };

#if PF_FMI == 2
#define ACCESS(function, instance, references, count, values, length) fmi.function(instance, references, count, values)
#define ACCESS_DOUBLES(verb, ...) ACCESS(verb##Real, __VA_ARGS__)
#define IS_FLOAT(type) ((type) == TYPE_Real)
#else
#define ACCESS(function, ...) fmi.function(__VA_ARGS__)
#define ACCESS_DOUBLES(verb, ...) ACCESS(verb##Float64, __VA_ARGS__)
#define IS_FLOAT(type) ((type) <= TYPE_Float32)
#endif

/* The nearest value that a variable of this type can have, but for its range and precision. */
static inline double rounded(int64_t type, double value) {
    return IS_FLOAT(type) ? value : type == TYPE_Boolean ? round(value) != 0 : round(value);
}

static int set_variable(void *instance, const Ports *ports, int i, const double *values) {
#define SET(name) \
    case TYPE_##name: { \
        FMI(name) *typed = (void *)ports->spare; \
        EACH(j, ports->length[i]) typed[j] = (FMI(name))rounded(TYPE_##name, values[j]); \
        return ACCESS(Set##name, instance, ports->reference + i, 1, typed, ports->length[i]); \
    }
    switch (ports->type[i]) { TYPES(SET) }
    return REFUSED;
}

static int get_variable(void *instance, const Ports *ports, int i, double *values) {
#define GET(name) \
    case TYPE_##name: { \
        FMI(name) *typed = (void *)ports->spare; \
        const int status = ACCESS(Get##name, instance, ports->reference + i, 1, typed, ports->length[i]); \
        EACH(j, ports->length[i]) values[j] = rounded(TYPE_##name, (double)typed[j]); \
        return status; \
    }
    switch (ports->type[i]) { TYPES(GET) }
    return REFUSED;
}

PF_INLINE int move(void *instance, const Ports *ports, int setting) {
    const size_t count = (size_t)ports->count;
    double *values = ports->values;
    if (count && ports->all_doubles)
        return setting ? ACCESS_DOUBLES(Set, instance, ports->reference, count, values, count)
                       : ACCESS_DOUBLES(Get, instance, ports->reference, count, values, count);
    EACH(i, ports->count) {
        const int status = setting ? set_variable(instance, ports, i, values) : get_variable(instance, ports, i, values);
        if (!fine(status)) return status;
        values += ports->length[i];
    }
    return OK;
}

PF_INLINE int put(void *instance, const Ports *ports, const double *columns) {
    EACH(j, ports->columns) ports->values[ports->place[j]] = columns[j];
    return move(instance, ports, 1);
}

PF_INLINE int take(void *instance, const Ports *ports, double *columns) {
    const int status = move(instance, ports, 0);
    EACH(j, ports->columns) columns[j] = ports->values[ports->place[j]];
    return status;
}

static inline int put_inputs(void *instance, const Plan *plan, const double *u) {
    return fine(put(instance, &plan->smooth, u)) && fine(put(instance, &plan->held, u + plan->smooth.columns));
}

static inline int all_finite(const double *values, int64_t count) {
    EACH(i, count) if (!isfinite(values[i])) return 0;
    return 1;
}

static int set_parameters(void *instance, const Ports *ports, const double *theta) {
    EACH(j, ports->columns) ports->values[ports->place[j]] = theta[j];
    culprit = 0;
    EACH(i, ports->count) {
        if (!fine(set_variable(instance, ports, i, ports->values + culprit))) return VALUE_REFUSED;
        culprit += ports->length[i];
    }
    return 0;
}

static int set_strings(void *instance, const Plan *plan) {
    const char *text = plan->texts;
    EACH(i, plan->strings) {
        culprit = i - plan->strings;
        if (!fine(ACCESS(SetString, instance, plan->string + i, 1, &text, 1))) return STRING_REFUSED;
        text += strlen(text) + 1;
    }
    return 0;
}

#define SINGLE_PRECISION 2e-7 /* an FMU may keep a value as a float, whose spacing is up to 1.2e-7 of it */

static inline int is_kept(double found, double wanted) {
    return found == wanted || fabs(found - wanted) <= SINGLE_PRECISION * fabs(wanted);
}

/* Some FMUs accept a value and then ignore it, or overwrite it as they initialise. */
static int check_parameters(void *instance, const Ports *ports) {
    double *found = malloc(sizeof(double));
    int reason = 0;
    culprit = 0;
    for (int i = 0; i < ports->count && !reason; i++) {
        found = realloc(found, (size_t)ports->length[i] * sizeof(double));
        if (!found) return NO_MEMORY;
        if (!fine(get_variable(instance, ports, i, found))) reason = NO_START;
        for (int j = 0; j < ports->length[i] && !reason; j++) {
            const double wanted = rounded(ports->type[i], ports->values[culprit]);
            if (is_kept(found[j], wanted)) culprit++;
            else reason = VALUE_LOST;
        }
    }
    free(found);
    return reason;
}

/* Initialise anew at time t, and return 0 or the reason for failing. Exporters differ on whether inputs
 * count before the initialisation mode or within it, so they are set both times, unless the FMU objects. */
static int initialise(void **instance, const Plan *plan, const double *theta, double t) {
    *words = 0;
    if (!renew(instance, plan->isolation, (int)plan->logging)) return NO_INSTANCE;
    int refused = set_strings(*instance, plan);
    if (refused || (refused = set_parameters(*instance, &plan->parameters, theta))) return refused;
    const int started = (plan->strict_start || put_inputs(*instance, plan, plan->u_initial)) &&
                        enter_initialisation(*instance, t, *plan->stop) &&
                        put_inputs(*instance, plan, plan->u_initial) && fine(fmi.ExitInitializationMode(*instance));
    return started ? check_parameters(*instance, &plan->parameters) : NO_START;
}

#endif
