/* Another exporter's binary: loading it, and its instances, in terms that serve FMI 2 and FMI 3 alike. */
#ifndef PF_FOREIGN_FMI_H
#define PF_FOREIGN_FMI_H

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifdef _WIN32
#include <windows.h>
#else
#include <dlfcn.h>
#endif

#include "fmi2FunctionTypes.h"
#include "fmi3FunctionTypes.h"
#include "lanes.h"

/* Both versions number their statuses so. */
enum { OK, WARNING, DISCARD, REFUSED, FATAL };

#define BOTH_FUNCTIONS(F) F(SetDebugLogging) F(FreeInstance) F(Reset) F(EnterInitializationMode) F(ExitInitializationMode)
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

/* A worker process serves one FMU, whose binary it never unloads. What follows belongs to that binary, as the
 * table above does. All that belongs to a run is in a Workspace, which the caller holds. */
static const char *token, *resources;

/* The worker's watchdog takes a pulse that stands still for a hang. */
PF_EXPORT volatile int64_t plantfit_pulse;

/* The FMU's last complaint; and whether it has declared all of its instances corrupt. */
PF_EXPORT char plantfit_message[512];
PF_EXPORT int64_t plantfit_spoilt;

PF_INLINE int fine(int status) {
    plantfit_pulse++;
    plantfit_spoilt |= status == FATAL;
    return status == OK || status == WARNING;
}

/* Stands in for each function that the binary lacks: exporters leave out those of the other interface. */
static int absent(void) {
    strcpy(plantfit_message, "its binary lacks a function that the FMI standard requires");
    return REFUSED;
}

static void *find(void *library, const char *identifier, const char *name) {
    char symbol[512];
    EACH(prefixed, 2) {
        snprintf(symbol, sizeof symbol, "%s%sfmi%d%s", prefixed ? identifier : "", prefixed ? "_" : "", PF_FMI, name);
#ifdef _WIN32
        void *found = (void *)GetProcAddress(library, symbol);
#else
        void *found = dlsym(library, symbol);
#endif
        if (found) return found;
    }
    return (void *)absent;
}

static void *open_library(const char *path) {
#ifdef _WIN32
    static wchar_t wide[32768];
    SetErrorMode(SEM_FAILCRITICALERRORS | SEM_NOGPFAULTERRORBOX);
    MultiByteToWideChar(CP_UTF8, 0, path, -1, wide, 32768);
    void *library = LoadLibraryExW(wide, NULL, LOAD_WITH_ALTERED_SEARCH_PATH);
    if (!library)
        FormatMessageA(FORMAT_MESSAGE_FROM_SYSTEM | FORMAT_MESSAGE_IGNORE_INSERTS, NULL, GetLastError(), 0,
                       plantfit_message, sizeof plantfit_message, NULL);
#else
    void *library = dlopen(path, RTLD_LAZY | RTLD_LOCAL);
    if (!library) snprintf(plantfit_message, sizeof plantfit_message, "%s", dlerror());
#endif
    return library;
}

/* Load the binary for good, since OpenModelica's crash after a thousand unloadings. Return 0 if that fails. */
PF_EXPORT int plantfit_load(const char *path, const char *identifier, const char *guid, const char *location) {
    setvbuf(stdout, NULL, _IOLBF, BUFSIZ); /* what it prints before a crash may tell the cause */
    void *library = open_library(path);
    if (!library) return 0;
    token = strdup(guid), resources = strdup(location);
#define FUNCTION(name) fmi.name = find(library, identifier, #name);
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
    if (status < fmi2Discard || !format) return;
    /* OpenModelica follows the cause with a line that only names the function that it ended. */
    if (PF_OPENMODELICA && *plantfit_message && !strncmp(format, "fmi2", 4)) return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(plantfit_message, sizeof plantfit_message, format, arguments);
    va_end(arguments);
}

static void *instantiate(void) {
    static const fmi2CallbackFunctions callbacks = {note, calloc, free, NULL, NULL};
    void *instance = fmi.Instantiate("plantfit", PF_COSIMULATION ? fmi2CoSimulation : fmi2ModelExchange, token,
                                     resources, &callbacks, 0, 0);
    /* OpenModelica keeps even a failed assertion to itself, unless it is asked. */
    if (PF_OPENMODELICA && instance) fmi.SetDebugLogging(instance, 1, 1, (const char *[]){"logStatusError"});
    return instance;
}

static int enter_initialisation(void *instance, double t) {
    return fine(fmi.SetupExperiment(instance, 1, TOLERANCE, t, 0, 0)) && fine(fmi.EnterInitializationMode(instance));
}
#else
static void note(void *environment, fmi3Status status, const char *category, const char *message) {
    if (status >= fmi3Discard && message) snprintf(plantfit_message, sizeof plantfit_message, "%s", message);
}

static void *instantiate(void) {
    if (!PF_COSIMULATION) return fmi.InstantiateModelExchange("plantfit", token, resources, 0, 0, NULL, note);
    return fmi.InstantiateCoSimulation("plantfit", token, resources, 0, 0, 0, 0, NULL, 0, NULL, note, NULL);
}

static int enter_initialisation(void *instance, double t) {
    return fine(fmi.EnterInitializationMode(instance, 1, TOLERANCE, t, 0, 0));
}
#endif

/* Return an instance as new, in place of a used one or of none. Many exporters' reset leaves something
 * behind, so only OpenModelica's is trusted; theirs leak more if they are terminated or freed. */
static void *renew(void *instance) {
    if (instance && PF_OPENMODELICA && fine(fmi.Reset(instance))) return instance;
    if (instance) fmi.FreeInstance(instance);
    plantfit_pulse++;
    return instantiate();
}

#endif
