/* The lag T der(y) = K u - y, and the output echo = u, as an FMU with the habits of real exporters.
 * HABITS is a text of their names, each between spaces. Its co-simulation is exact for a held input. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

#include "fmi2Functions.h"

#define HAS(habit) (strstr(HABITS, " " habit " ") != NULL)
#define BASE_STEP 0.02

enum { Y, DY, U, K, T, ECHO, REALS };

typedef struct {
    double own[REALS], *r, time, stop, factor;
    int entered, running, written, logging, inverted, stages;
    char name[128], table[1024], resources[1024];
    fmi2CallbackLogger log;
} Lag;

static double shared[REALS], first_gain;
static int instances, corrupt;

static Lag *lag(fmi2Component c) {
    if (corrupt) abort();
    return c;
}

static fmi2Status refuse(Lag *m, const char *format, const char *detail) {
    if (m->logging || !HAS("silent")) m->log(NULL, m->name, fmi2Error, "error", format, detail);
    return fmi2Error;
}

static double target(Lag *m) { return (m->inverted ? -1 : 1) * m->stages * m->factor * m->r[K] * m->r[U]; }

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible, fmi2Boolean logging) {
    if (instances++ && HAS("one-instance")) return NULL;
    if (instances > 1 && HAS("second-crashes")) abort();
    Lag *m = lag(calloc(1, sizeof(Lag)));
    m->r = HAS("global") || HAS("global-but-reset") ? shared : m->own;
    if (!HAS("global")) m->r[Y] = 0;
    m->r[K] = m->r[T] = m->factor = m->stages = 1, m->log = callbacks->logger, m->logging = logging;
    snprintf(m->name, sizeof m->name, "%s", name);
    snprintf(m->resources, sizeof m->resources, "%s", resources + strlen("file://"));
    strcpy(m->table, "gain.txt");
    return m;
}

void fmi2FreeInstance(fmi2Component c) { free(lag(c)); }

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean a, fmi2Real b, fmi2Real start, fmi2Boolean ends, fmi2Real stop) {
    Lag *m = lag(c);
    if (HAS("from-zero") && start) return refuse(m, "the start time must be 0", "");
    if (HAS("stop-time") && !ends) return refuse(m, "there is no stop time", "");
    if (HAS("no-stop-time") && ends) return refuse(m, "the stop time is not the exporter's", "");
    m->time = HAS("counts-from-zero") ? 0 : start, m->stop = ends ? stop : INFINITY;
    return fmi2OK;
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c) { return lag(c)->entered = 1, fmi2OK; }

static int read_gain(Lag *m, const char *path, double *gain) {
    FILE *file = fopen(path, "r");
    const int found = file && fscanf(file, "%lf", gain) == 1;
    if (file) fclose(file);
    return found;
}

/* The gain takes a detour through a file. */
static void pass_through(Lag *m, const char *folder, const char *name) {
    char path[2048];
    double gain;
    snprintf(path, sizeof path, "%s/%s.txt", folder, name);
    FILE *file = fopen(path, "w");
    fprintf(file, "%.17g", m->r[K]), fclose(file);
    usleep(3000);
    m->factor = read_gain(m, path, &gain) && gain == m->r[K];
}

fmi2Status fmi2ExitInitializationMode(fmi2Component c) {
    Lag *m = lag(c);
    double gain;
    struct timeval now;
    m->running = 1;
    if (HAS("scratch")) pass_through(m, ".", "scratch");
    if (HAS("named-scratch")) pass_through(m, FOLDER, m->name);
    if (HAS("shared-scratch")) pass_through(m, FOLDER, "scratch");
    if (HAS("resource-scratch")) pass_through(m, m->resources, "scratch");
    if (HAS("first-gain") && !first_gain) first_gain = m->r[K];
    if (HAS("environment") && getenv("LAG_HAS_RUN")) m->r[Y] = 1;
    if (HAS("environment")) putenv("LAG_HAS_RUN=1");
    if (HAS("noisy")) gettimeofday(&now, NULL), m->r[Y] = now.tv_usec * 1e-6;
    if (!HAS("table")) return fmi2OK;
    if (!read_gain(m, m->table, &gain)) return refuse(m, "cannot read %s", m->table), refuse(m, "no start", "");
    m->factor = gain;
    return fmi2OK;
}

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference vr[], size_t n, const fmi2Real value[]) {
    Lag *m = lag(c);
    for (size_t i = 0; i < n; i++) {
        if (HAS("late-inputs") && vr[i] == U && !m->entered) return refuse(m, "it is too early for inputs", "");
        m->r[vr[i]] = value[i], m->written = m->running;
    }
    return fmi2OK;
}

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2Real value[]) {
    Lag *m = lag(c);
    if (HAS("strict-reads") && m->written) return refuse(m, "a step must come between", "");
    for (size_t i = 0; i < n; i++) value[i] = m->r[vr[i] == ECHO ? U : vr[i]];
    return fmi2OK;
}

#define ACCESSORS(Type, member) \
    fmi2Status fmi2Set##Type(fmi2Component c, const fmi2ValueReference vr[], size_t n, const int value[]) { \
        return lag(c)->member = *value, fmi2OK; \
    } \
    fmi2Status fmi2Get##Type(fmi2Component c, const fmi2ValueReference vr[], size_t n, int value[]) { \
        return *value = lag(c)->member, fmi2OK; \
    }
ACCESSORS(Integer, stages)
ACCESSORS(Boolean, inverted)

fmi2Status fmi2SetString(fmi2Component c, const fmi2ValueReference vr[], size_t n, const fmi2String value[]) {
    return snprintf(lag(c)->table, sizeof lag(c)->table, "%s", *value), fmi2OK;
}

/* What befalls a gain of over 5, once the run is under way. */
static fmi2Status health(Lag *m) {
    if (m->time > m->stop) return refuse(m, "the stop time has passed", "");
    if (m->r[K] <= 5 || m->time < 0.5) return fmi2OK;
    if (HAS("crashes")) *(volatile int *)NULL = 0;
    while (HAS("hangs")) sleep(1);
    if (HAS("fatal")) return refuse(m, "all is lost", ""), corrupt = 1, fmi2Fatal;
    return HAS("fails") ? refuse(m, "the gain is too high", "") : fmi2OK;
}

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real t, fmi2Real h, fmi2Boolean a) {
    Lag *m = lag(c);
    const double steps = h / BASE_STEP, gain = HAS("first-gain") ? first_gain / m->r[K] : 1;
    if (fabs(t - m->time) > 1e-9) return refuse(m, "the step does not start where the last one ended", "");
    if (HAS("multiples") && (steps < 0.5 || fabs(steps - round(steps)) > 1e-6)) return refuse(m, "an odd step", "");
    if (HAS("short-steps") && h > 0.001) return fmi2Discard;
    m->time = t + h, m->written = 0;
    if (HAS("per-call")) h = BASE_STEP;
    if (HAS("rounds-up")) h = BASE_STEP * ceil(steps - 1e-6);
    if (HAS("rounds-down")) h = BASE_STEP * floor(steps + 1e-6);
    m->r[Y] -= (gain * target(m) - m->r[Y]) * expm1(-h / m->r[T]);
    return health(m);
}

fmi2Status fmi2SetTime(fmi2Component c, fmi2Real t) { return lag(c)->time = t, fmi2OK; }
fmi2Status fmi2EnterEventMode(fmi2Component c) { return lag(c), fmi2OK; }
fmi2Status fmi2EnterContinuousTimeMode(fmi2Component c) { return lag(c), fmi2OK; }
fmi2Status fmi2NewDiscreteStates(fmi2Component c, fmi2EventInfo *info) { return lag(c), *info = (fmi2EventInfo){0}, fmi2OK; }
fmi2Status fmi2GetContinuousStates(fmi2Component c, fmi2Real x[], size_t n) { return *x = lag(c)->r[Y], fmi2OK; }
fmi2Status fmi2SetContinuousStates(fmi2Component c, const fmi2Real x[], size_t n) { return lag(c)->r[Y] = *x, fmi2OK; }
fmi2Status fmi2GetNominalsOfContinuousStates(fmi2Component c, fmi2Real x[], size_t n) { return lag(c), *x = 1, fmi2OK; }

fmi2Status fmi2GetDerivatives(fmi2Component c, fmi2Real dx[], size_t n) {
    Lag *m = lag(c);
    return *dx = (target(m) - m->r[Y]) / m->r[T], health(m);
}

fmi2Status fmi2CompletedIntegratorStep(fmi2Component c, fmi2Boolean a, fmi2Boolean *event, fmi2Boolean *terminate) {
    return lag(c), *event = *terminate = 0, fmi2OK;
}
