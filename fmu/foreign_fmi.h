/* Another exporter's binary: loading it, and its instances, in terms that serve FMI 2 and FMI 3 alike. */
#ifndef PF_FOREIGN_FMI_H
#define PF_FOREIGN_FMI_H

#include <stdarg.h>

#include "fmi2FunctionTypes.h"
#include "fmi3FunctionTypes.h"
#include "foreign_system.h"
#include "lanes.h"

/* Both versions number their statuses so. */
enum { OK, WARNING, DISCARD, REFUSED, FATAL };

#define BOTH_FUNCTIONS(F) \
    F(SetDebugLogging) F(FreeInstance) F(Reset) F(EnterInitializationMode) F(ExitInitializationMode) F(SetString)
#define EXCHANGE_FUNCTIONS(F) \
    F(SetTime) F(SetContinuousStates) F(GetContinuousStates) F(GetNominalsOfContinuousStates) \
    F(GetEventIndicators) F(CompletedIntegratorStep) F(EnterEventMode) F(EnterContinuousTimeMode)

/* plantfit/fmi/foreign/plan.py lists the types in the same order. */
#if PF_FMI == 2
#define FMI(name) fmi2##name
#define TYPES(T) T(Real) T(Integer) T(Boolean)
#define OWN_FUNCTIONS(F) \
    F(Instantiate) F(SetupExperiment) F(GetDerivatives) F(NewDiscreteStates) F(DoStep) \
    F(SetRealInputDerivatives) F(GetBooleanStatus) F(GetRealStatus)
#else
#define FMI(name) fmi3##name
#define TYPES(T) \
    T(Float64) T(Float32) T(Int8) T(UInt8) T(Int16) T(UInt16) T(Int32) T(UInt32) T(Int64) T(UInt64) T(Boolean)
#define OWN_FUNCTIONS(F) \
    F(InstantiateModelExchange) F(InstantiateCoSimulation) F(GetContinuousStateDerivatives) \
    F(UpdateDiscreteStates) F(DoStep)
#endif

#define ACCESSORS(type) FUNCTION(Get##type) FUNCTION(Set##type)
#define FUNCTIONS BOTH_FUNCTIONS(FUNCTION) EXCHANGE_FUNCTIONS(FUNCTION) OWN_FUNCTIONS(FUNCTION) TYPES(ACCESSORS)

#define FUNCTION(name) FMI(name##TYPE) *name;
static struct { FUNCTIONS } fmi;
#undef FUNCTION

/* A worker process serves one FMU. What follows belongs to its binary, as the table above does. All that belongs to a
 * run is in a Workspace. */
typedef struct {
    const char *path, *identifier, *token, *resources;
    const char *name; /* of this worker, and of no other */
    void *library;
    int used; /* whether it has made an instance since it was loaded */
} Binary;

static Binary binary;

/* The worker's watchdog takes a pulse that stands still for a hang. */
static volatile int64_t pulse;

/* What the FMU has said since it last did well, a line for each message; and whether it has returned fmi2Fatal. */
static char words[4096];
static int spoilt;

/* The cause tends to come first, and its consequences last. So when there is no room, the middle gives way. */
static void remember(const char *line) {
    if (strstr(words, line)) return;
    if (strlen(words) + strlen(line) + 2 > sizeof words) words[sizeof words / 2] = 0;
    snprintf(words + strlen(words), sizeof words - strlen(words), "%s\n", line);
}

static int forbidden(void) { return FATAL; }

/* After fmi2Fatal, the standard allows no call on any instance. */
static __attribute__((cold)) void spoil(void) {
    spoilt = 1;
#define FUNCTION(name) fmi.name = (void *)forbidden;
    FUNCTIONS
#undef FUNCTION
}

PF_INLINE int fine(int status) {
    pulse++;
    if (PF_RARELY(status == FATAL)) spoil();
    return status == OK || status == WARNING;
}

/* Stands in for each function that the binary lacks: exporters leave out those of the other interface. */
static int absent(void) {
    remember("its binary lacks a function that the FMI standard requires");
    return REFUSED;
}

static void *find(const char *name) {
    char symbol[512];
    EACH(prefixed, 2) {
        snprintf(symbol, sizeof symbol, "%s%sfmi%d%s", prefixed ? binary.identifier : "", prefixed ? "_" : "", PF_FMI, name);
        void *found = symbol_of(binary.library, symbol);
        if (found) return found;
    }
    return (void *)absent;
}

/* Load the binary, or load it anew. Return 0 if that fails. */
static int load_binary(void) {
    if (binary.library) close_library(binary.library);
    binary.used = 0;
    if (!(binary.library = open_library(binary.path, words, sizeof words))) return spoil(), 0;
#define FUNCTION(name) fmi.name = find(#name);
    FUNCTIONS
#undef FUNCTION
#if PF_FMI == 2
    const void *maker = (void *)fmi.Instantiate;
#else
    const void *maker = PF_COSIMULATION ? (void *)fmi.InstantiateCoSimulation : (void *)fmi.InstantiateModelExchange;
#endif
    return maker != (void *)absent || fine(absent());
}

/* For the FMU's own solvers. Our own choice, and tight, since they measure against a signal's level, not its response. */
#define TOLERANCE 1e-8

#if PF_FMI == 2
static void note(void *environment, const char *name, fmi2Status status, const char *category, const char *format, ...) {
    char line[sizeof words / 4];
    if (status < fmi2Warning || !format) return;
    /* OpenModelica follows the cause with a line that only names the function that it ended. */
    if (PF_OPENMODELICA && (status == fmi2Warning || (*words && !strncmp(format, "fmi2", 4)))) return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    remember(line);
}

static void *instantiate(const char *name, int logging) {
    static const fmi2CallbackFunctions callbacks = {note, calloc, free, NULL, NULL};
    return fmi.Instantiate(name, PF_COSIMULATION ? fmi2CoSimulation : fmi2ModelExchange, binary.token,
                           binary.resources, &callbacks, 0, logging);
}

static int enter_initialisation(void *instance, double start, double stop) {
    return fine(fmi.SetupExperiment(instance, 1, TOLERANCE, start, stop < INFINITY, stop < INFINITY ? stop : 0)) &&
           fine(fmi.EnterInitializationMode(instance));
}
#else
static void note(void *environment, fmi3Status status, const char *category, const char *message) {
    if (status >= fmi3Warning && message) remember(message);
}

static void *instantiate(const char *name, int logging) {
    const char *token = binary.token, *resources = binary.resources;
    if (!PF_COSIMULATION) return fmi.InstantiateModelExchange(name, token, resources, 0, logging, NULL, note);
    return fmi.InstantiateCoSimulation(name, token, resources, 0, logging, 0, 0, NULL, 0, NULL, note, NULL);
}

static int enter_initialisation(void *instance, double start, double stop) {
    return fine(fmi.EnterInitializationMode(instance, 1, TOLERANCE, start, stop < INFINITY, stop < INFINITY ? stop : 0));
}
#endif

/* A conforming FMU is silent unless it is asked. Asking can slow it down, but not OpenModelica's errors alone. */
static void ask_for_words(void *instance, int logging) {
    if (PF_OPENMODELICA) fine(fmi.SetDebugLogging(instance, 1, 1, (const char *[]){"logStatusError"}));
    else if (logging && (void *)fmi.SetDebugLogging != (void *)absent) fine(fmi.SetDebugLogging(instance, 1, 0, NULL));
}

/* What is new for each run. plantfit/fmi/foreign/habits.py has the same numbers. */
enum { NEW_INSTANCE, NEW_LOAD, NEW_PROCESS };

/* Put an instance as new in the place of a used one, or of none. Many exporters' reset leaves something behind, so only
 * OpenModelica's is trusted; theirs leak more if they are terminated or freed, and crash after a thousand loads. */
static int renew(void **instance, int64_t isolation, int logging) {
    static char name[128]; /* it outlasts the call, for an FMU that keeps the pointer */
    if (*instance && PF_OPENMODELICA && isolation == NEW_INSTANCE && fine(fmi.Reset(*instance))) return 1;
    if (*instance) fmi.FreeInstance(*instance);
    *instance = NULL;
    pulse++;
    if (spoilt || (isolation == NEW_LOAD && binary.used && !load_binary())) return 0;
    /* Exporters name scratch files after the instance, so no two that live at once may share a name. */
    snprintf(name, sizeof name, "%s_%x", binary.name, (unsigned)(uintptr_t)instance);
    binary.used = 1;
    if ((*instance = instantiate(name, logging && !PF_OPENMODELICA))) ask_for_words(*instance, logging);
    return *instance != NULL;
}

#endif
