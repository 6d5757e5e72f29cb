/* The FMI 2.0 interface, for model exchange and co-simulation, on a block of one lane. */
#ifndef PF_FMI2_H
#define PF_FMI2_H

#include "block.h"

#if !defined(FMI2_FUNCTION_PREFIX) || defined(FMI2_OVERRIDE_FUNCTION_PREFIX)
#include "prefix.h"
#include "fmi2Functions.h"
#else
/* An importer that names a prefix gets it, even with a copy of the header that drops prefixes, as FMPy's does. */
#include "fmi2Functions.h"
#undef fmi2FullName
#define PF_PASTED(prefix, name) prefix##name
#define PF_PREFIXED(prefix, name) PF_PASTED(prefix, name)
#define fmi2FullName(name) PF_PREFIXED(FMI2_FUNCTION_PREFIX, name)
#endif

typedef enum { INSTANTIATED, INITIALISING, RUNNING, TERMINATED } Phase;

#define ERROR_CATEGORY "logStatusError" /* the only one that the description lists */
#define SAME_TIME 1e-9                  /* relative to 1 + |t|. Our own: the roundings of millions of summed steps */

/* What an FMU state holds beside the block. */
typedef struct {
    Phase phase;
    int stale;  /* something was set, so the model must be solved again before it is read */
    double start, stop; /* which is infinite if there is none */
    double slope[PF_ROOM(PF_INPUTS)];
    /* For model exchange: see ran_ahead_blindly. */
    int inputs_given, blind;
    double furthest, u_completed[PF_ROOM(PF_INPUTS)];
} Progress;

typedef struct {
    Solver solver;
    Progress progress;
    fmi2Type type;
    fmi2CallbackFunctions callbacks;
    int muted;    /* the importer has switched the messages off */
    int readable; /* `variables` is up to date */
    double variables[PF_ROOM(VARIABLES)];
    char name[];
} Instance;

#define SYSTEM(c) (&((Instance *)(c))->solver.system)
#define MODEL(c) (&SYSTEM(c)->m)

static fmi2Status refuse(const Instance *self, const char *message) {
    if (self && self->callbacks.logger && !self->muted)
        self->callbacks.logger(self->callbacks.componentEnvironment, self->name, fmi2Error, ERROR_CATEGORY, "%s", message);
    return fmi2Error;
}

/* The standard says in which phases, and for which interface, each function may be called. */
#define REQUIRE(c, condition) \
    if (!(c) || !(condition)) return refuse(c, "The standard does not allow this call now.")
#define PHASE(c) (((Instance *)(c))->progress.phase)
#define RUNS_AS(c, kind) (PHASE(c) == RUNNING && ((Instance *)(c))->type == (kind))

static int is_later(double t, double than) { return t > than + SAME_TIME * (1 + fabs(t)); }

static int terminated(const Instance *self) {
    const int check = (int)self->solver.system.reason - PF_OWN_FAILURES;
    return PF_CHECKS && check >= 0 && pf_check_terminates[check];
}

static fmi2Status health(const Instance *self) {
    static const char *const messages[PF_OWN_FAILURES] = {
        [PF_NOT_FINITE] = "The solution is not finite.",
        [PF_NO_INITIAL_SOLUTION] = "The initial equations have no solution.",
        [PF_NO_LOOP_SOLUTION] = "An algebraic loop has no solution.",
        [PF_EVENT_UNSETTLED] = "An event does not settle.",
        [PF_TOO_MANY_STEPS] = "The solution needs too many steps.",
        [PF_BAD_TIMING] = "A sampling period is not positive, or a delay is negative.",
        [PF_HISTORY_LOST] = "A delay reaches further back than its history.",
    };
    const int reason = (int)self->solver.system.reason;
    if (!reason || terminated(self)) return fmi2OK;
    return refuse(self, reason < PF_OWN_FAILURES ? messages[reason] : pf_check_message[reason - PF_OWN_FAILURES]);
}

static void touch(Instance *self) { self->progress.stale = 1, self->readable = 0; }

static void begin_afresh(Instance *self) {
    self->progress.furthest = MODEL(self)->t;
    EACH(i, PF_INPUTS) self->progress.u_completed[i] = MODEL(self)->u[i];
}

static void refresh(Instance *self) {
    System *s = SYSTEM(self);
    if (!self->progress.stale) return;
    self->progress.stale = 0;
    if (self->progress.phase < RUNNING) {
        s->m.t = self->progress.start;
        system_start(s, ALL);
    } else if (self->type == fmi2CoSimulation) {
        solver_jump(&self->solver, s->m.t, s->m.u, 1);
    } else {
        s->unsolved = solve(s, ALL, 1);
    }
}

static fmi2Status get(Instance *self, fmi2ValueReference reference, double *value) {
    if (reference >= VARIABLES) return refuse(self, "There is no such value reference.");
    if (reference < FIRST_STATE) {
        *value = reference < FIRST_INPUT ? MODEL(self)->p[reference] : MODEL(self)->u[reference - FIRST_INPUT];
        return fmi2OK;
    }
    refresh(self);
    if (!self->readable) read_variables(MODEL(self), self->variables);
    self->readable = 1;
    *value = self->variables[reference];
    return SYSTEM(self)->unsolved ? refuse(self, "An algebraic loop has no solution.") : health(self);
}

static fmi2Status set(Instance *self, fmi2ValueReference reference, double value) {
    if (reference >= FIRST_DERIVATIVE) return refuse(self, "Only parameters, inputs and states can be set.");
    if (reference >= FIRST_STATE && !RUNS_AS(self, fmi2ModelExchange))
        return refuse(self, "A state can be set only in model exchange, after initialisation.");
    pf_model *m = MODEL(self);
    double *target = reference < FIRST_INPUT   ? m->p + reference
                     : reference < FIRST_STATE ? m->u + (reference - FIRST_INPUT)
                                               : m->x + (reference - FIRST_STATE);
    if (reference >= FIRST_INPUT && reference < FIRST_STATE) self->progress.inputs_given = 1;
    if (*target == value) return fmi2OK;
    if (reference < FIRST_INPUT && self->progress.phase == RUNNING)
        return refuse(self, "A parameter cannot be set after initialisation. Reset the FMU first.");
    *target = value;
    touch(self);
    return fmi2OK;
}

#define ACCESSORS(Type, convert)                                                                             \
    fmi2Status fmi2Get##Type(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2##Type out[]) {   \
        REQUIRE(c, 1);                                                                                       \
        for (size_t i = 0; i < n; i++) {                                                                     \
            double value;                                                                                    \
            if (get(c, vr[i], &value) != fmi2OK) return fmi2Error;                                           \
            out[i] = (fmi2##Type)convert(value);                                                             \
        }                                                                                                    \
        return fmi2OK;                                                                                       \
    }                                                                                                        \
    fmi2Status fmi2Set##Type(fmi2Component c, const fmi2ValueReference vr[], size_t n, const fmi2##Type in[]) { \
        REQUIRE(c, PHASE(c) != TERMINATED);                                                                  \
        for (size_t i = 0; i < n; i++)                                                                       \
            if (set(c, vr[i], convert(in[i])) != fmi2OK) return fmi2Error;                                   \
        return fmi2OK;                                                                                       \
    }

ACCESSORS(Real, )
ACCESSORS(Integer, round)
ACCESSORS(Boolean, !!)

fmi2Status fmi2GetString(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2String out[]) {
    return n ? refuse(c, "The model has no strings.") : fmi2OK;
}

fmi2Status fmi2SetString(fmi2Component c, const fmi2ValueReference vr[], size_t n, const fmi2String in[]) {
    return fmi2GetString(c, vr, n, NULL);
}

/* The life cycle. */

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }
const char *fmi2GetVersion(void) { return fmi2Version; }

fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t n, const fmi2String categories[]) {
    REQUIRE(c, 1);
    for (size_t i = 0; i < n; i++)
        if (!categories[i] || strcmp(categories[i], ERROR_CATEGORY)) return refuse(c, "There is no such log category.");
    ((Instance *)c)->muted = !on;
    return fmi2OK;
}

fmi2Status fmi2Reset(fmi2Component c) {
    Instance *self = c;
    REQUIRE(c, 1);
    free_delay_lines(SYSTEM(self));
    memset(&self->solver, 0, sizeof self->solver);
    self->progress = (Progress){.phase = INSTANTIATED, .stop = INFINITY};
    EACH(i, PF_PARAMETERS) MODEL(self)->p[i] = pf_parameter_start[i];
    EACH(i, PF_INPUTS) MODEL(self)->u[i] = pf_input_start[i];
    touch(self);
    return fmi2OK;
}

void fmi2FreeInstance(fmi2Component c) {
    if (c) free_delay_lines(SYSTEM(c));
    release(c);
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible, fmi2Boolean logging) {
    Instance *self = name ? allocate(sizeof(Instance) + strlen(name) + 1) : NULL;
    if (!self) return NULL;
    strcpy(self->name, name);
    self->type = type;
    if (callbacks) memcpy(&self->callbacks, callbacks, sizeof *callbacks);
    if (!guid || strcmp(guid, PF_GUID)) {
        refuse(self, "The GUID is not this binary's.");
        release(self);
        return NULL;
    }
    fmi2Reset(self);
    return self;
}

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start,
                               fmi2Boolean has_stop, fmi2Real stop) {
    Instance *self = c;
    REQUIRE(c, PHASE(c) == INSTANTIATED);
    self->progress.start = start;
    self->progress.stop = has_stop ? stop : INFINITY;
    touch(self);
    return fmi2OK;
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c) {
    REQUIRE(c, PHASE(c) == INSTANTIATED);
    PHASE(c) = INITIALISING;
    return fmi2OK;
}

fmi2Status fmi2ExitInitializationMode(fmi2Component c) {
    Instance *self = c;
    REQUIRE(c, PHASE(c) == INITIALISING);
    block_start(&self->solver, ALL, self->progress.start, MODEL(self)->u);
    self->progress.phase = RUNNING;
    begin_afresh(self);
    self->progress.stale = self->readable = 0;
    return health(self);
}

fmi2Status fmi2Terminate(fmi2Component c) {
    REQUIRE(c, PHASE(c) >= RUNNING);
    PHASE(c) = TERMINATED;
    return fmi2OK;
}

fmi2Status fmi2GetDirectionalDerivative(fmi2Component c, const fmi2ValueReference unknown[], size_t unknowns,
                                        const fmi2ValueReference known[], size_t knowns, const fmi2Real seed[],
                                        fmi2Real derivative[]) {
    return refuse(c, "The FMU provides no directional derivatives.");
}

/* An FMU state is its own serial form. */

typedef struct {
    size_t size;
    char guid[sizeof PF_GUID];
    Progress progress;
    char block[];
} Snapshot;

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *state) {
    if (state) free(*state), *state = NULL;
    return fmi2OK;
}

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *state) {
    Instance *self = c;
    REQUIRE(c, state);
    const size_t size = sizeof(Snapshot) + block_save(&self->solver, NULL);
    Snapshot *snapshot = realloc(*state, size);
    if (!snapshot) return refuse(self, "There is no memory for the state.");
    *snapshot = (Snapshot){size, PF_GUID, self->progress};
    block_save(&self->solver, snapshot->block);
    /* A restored block finds its Jacobian anew, so the original must too, to go on alike. */
    self->solver.jacobian_known = NONE;
    *state = snapshot;
    return fmi2OK;
}

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate state) {
    Instance *self = c;
    const Snapshot *snapshot = state;
    REQUIRE(c, state);
    if (!block_load(&self->solver, snapshot->block, snapshot->size - sizeof(Snapshot)))
        return refuse(self, "The state cannot be restored.");
    self->progress = snapshot->progress;
    self->readable = 0;
    return fmi2OK;
}

fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate state, size_t *size) {
    REQUIRE(c, state && size);
    *size = ((const Snapshot *)state)->size;
    return fmi2OK;
}

fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate state, fmi2Byte bytes[], size_t size) {
    const Snapshot *snapshot = state;
    REQUIRE(c, state && bytes);
    if (size < snapshot->size) return refuse(c, "The buffer is too small for the state.");
    memcpy(bytes, snapshot, snapshot->size);
    return fmi2OK;
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size, fmi2FMUstate *state) {
    Snapshot head = {0};
    REQUIRE(c, bytes && state);
    if (size >= sizeof head) memcpy(&head, bytes, sizeof head);
    if (size < sizeof head || head.size != size || memcmp(head.guid, PF_GUID, sizeof PF_GUID))
        return refuse(c, "The bytes are not a state of this model.");
    if (!(*state = malloc(size))) return refuse(c, "There is no memory for the state.");
    memcpy(*state, bytes, size);
    return fmi2OK;
}

#include "fmi2_modes.h"

#endif
