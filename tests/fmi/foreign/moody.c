/* The lag T der(x) = K u - x as an FMU that misbehaves, as `mood` says, once K > 5 and t > 0.5.
 * Its co-simulation takes one Euler step a call. */
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "fmi2Functions.h"

enum { X, DX, U, K, T, IGNORED, OVERWRITTEN, REFUSED, CLAMPED, SECRET, PROCESS, DOUBLINGS, REALS };
enum { CALM, CRASH, ABORT, EXIT, SPIN, SLEEP, GLUTTON, ERROR, FATAL, NOT_FINITE, TERMINATE, RESTLESS,
       POISON, LEAK, CHATTY, DEAF, STEP_EVENT };

typedef struct {
    double r[REALS], t, rate;
    int mood, inverted;
    fmi2CallbackLogger log;
} Lag;

static int poisoned;
void *volatile kept;

static int provoked(const Lag *m, int mood) { return m->mood == mood && m->r[K] > 5 && m->t > 0.5; }
static void leak(size_t size) { memset(kept = malloc(size), 1, size); }

static fmi2Status derive(Lag *m) {
    if (provoked(m, CRASH)) raise(SIGSEGV);
    if (provoked(m, ABORT)) abort();
    if (provoked(m, EXIT)) puts("the licence has expired"), exit(0);
    while (provoked(m, SPIN)) kept = m;
    while (provoked(m, SLEEP)) sleep(100);
    while (provoked(m, GLUTTON)) leak(1 << 20);
    poisoned |= provoked(m, POISON);
    if (provoked(m, ERROR) || provoked(m, FATAL)) {
        m->log(NULL, "moody", fmi2Error, "error", "K is %g, which is too much", m->r[K]);
        return m->mood == FATAL ? fmi2Fatal : fmi2Error;
    }
    m->r[DX] = provoked(m, NOT_FINITE) ? NAN : ((m->inverted ? -1 : 1) * m->r[K] * m->r[U] - m->r[X]) * m->rate;
    return fmi2OK;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible, fmi2Boolean logging) {
    char path[4096];
    if (poisoned) abort();
    Lag *m = calloc(1, sizeof(Lag));
    m->log = callbacks->logger;
    m->r[K] = m->r[IGNORED] = m->r[OVERWRITTEN] = m->r[REFUSED] = m->r[CLAMPED] = 1;
    m->r[T] = 0.2, m->r[PROCESS] = getpid();
    snprintf(path, sizeof path, "%s/secret.txt", resources + strlen("file://"));
    FILE *file = fopen(path, "r");
    if (file) fscanf(file, "%lf", &m->r[SECRET]), fclose(file);
    return m;
}

void fmi2FreeInstance(fmi2Component c) { free(c); }

/* Like many, this one forgets most of its job. */
fmi2Status fmi2Reset(fmi2Component c) { return fmi2OK; }

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean a, fmi2Real b, fmi2Real t, fmi2Boolean d, fmi2Real e) {
    return fmi2SetTime(c, t);
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c) { return fmi2OK; }

fmi2Status fmi2ExitInitializationMode(fmi2Component c) {
    Lag *m = c;
    m->rate = 1 / m->r[T], m->r[OVERWRITTEN] = 1, m->r[CLAMPED] = fmin(m->r[CLAMPED], 1);
    if (m->mood == LEAK) leak(1 << 20);
    if (m->mood == CHATTY)
        for (int i = 0; i < 2000; i++) puts("chatter on standard output"), fputs("chatter on standard error\n", stderr);
    if (m->mood == CHATTY) getchar();
    return fmi2OK;
}

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference vr[], size_t n, const fmi2Real value[]) {
    for (size_t i = 0; i < n; i++) {
        if (vr[i] == REFUSED) return fmi2Error;
        if (vr[i] != IGNORED) ((Lag *)c)->r[vr[i]] = value[i];
    }
    return fmi2OK;
}

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2Real value[]) {
    for (size_t i = 0; i < n; i++) value[i] = ((Lag *)c)->r[vr[i]];
    return fmi2OK;
}

#define ACCESSORS(Type, member) \
    fmi2Status fmi2Set##Type(fmi2Component c, const fmi2ValueReference vr[], size_t n, const int value[]) { \
        return ((Lag *)c)->member = *value, fmi2OK; \
    } \
    fmi2Status fmi2Get##Type(fmi2Component c, const fmi2ValueReference vr[], size_t n, int value[]) { \
        return *value = ((Lag *)c)->member, fmi2OK; \
    }
ACCESSORS(Integer, mood)
ACCESSORS(Boolean, inverted)

fmi2Status fmi2SetTime(fmi2Component c, fmi2Real t) { return ((Lag *)c)->t = t, fmi2OK; }
fmi2Status fmi2EnterEventMode(fmi2Component c) { return fmi2OK; }
fmi2Status fmi2EnterContinuousTimeMode(fmi2Component c) { return fmi2OK; }
fmi2Status fmi2GetContinuousStates(fmi2Component c, fmi2Real x[], size_t n) { return *x = ((Lag *)c)->r[X], fmi2OK; }
fmi2Status fmi2GetNominalsOfContinuousStates(fmi2Component c, fmi2Real x[], size_t n) { return *x = 1, fmi2OK; }

fmi2Status fmi2SetContinuousStates(fmi2Component c, const fmi2Real x[], size_t n) {
    if (((Lag *)c)->mood != DEAF) ((Lag *)c)->r[X] = *x;
    return fmi2OK;
}

fmi2Status fmi2GetDerivatives(fmi2Component c, fmi2Real dx[], size_t n) {
    const fmi2Status status = derive(c);
    return *dx = ((Lag *)c)->r[DX], status;
}

/* A step event halves the state whenever it has passed 1, as a change of coordinates would. */
fmi2Status fmi2CompletedIntegratorStep(fmi2Component c, fmi2Boolean a, fmi2Boolean *event, fmi2Boolean *terminate) {
    Lag *m = c;
    *event = provoked(m, RESTLESS) || (m->mood == STEP_EVENT && m->r[X] > 1);
    *terminate = provoked(m, TERMINATE);
    return fmi2OK;
}

fmi2Status fmi2NewDiscreteStates(fmi2Component c, fmi2EventInfo *info) {
    Lag *m = c;
    if (m->mood == STEP_EVENT && m->r[X] > 1) m->r[X] /= 2, m->r[K] /= 2, m->r[DOUBLINGS]++;
    *info = (fmi2EventInfo){.newDiscreteStatesNeeded = provoked(m, RESTLESS), .valuesOfContinuousStatesChanged = 1};
    return fmi2OK;
}

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real t, fmi2Real h, fmi2Boolean a) {
    Lag *m = c;
    const fmi2Status status = derive(m);
    m->r[X] += h * m->r[DX], m->t = t + h;
    return status;
}
