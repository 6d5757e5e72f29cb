/* The functions that belong to model exchange or to co-simulation alone. Part of fmi2.h. */

fmi2Status fmi2EnterEventMode(fmi2Component c) {
    REQUIRE(c, RUNS_AS(c, fmi2ModelExchange));
    return fmi2OK;
}

fmi2Status fmi2EnterContinuousTimeMode(fmi2Component c) { return fmi2EnterEventMode(c); }

fmi2Status fmi2NewDiscreteStates(fmi2Component c, fmi2EventInfo *info) {
    REQUIRE(c, RUNS_AS(c, fmi2ModelExchange));
    Instance *self = c;
    System *s = SYSTEM(self);
    double before[STATE_ROOM], after[STATE_ROOM];
    refresh(self);
    memcpy(before, s->m.x, sizeof before);
    system_event(s, ALL, after);
    begin_afresh(self);
    self->readable = 0;
    *info = (fmi2EventInfo){
        .terminateSimulation = terminated(self),
        .valuesOfContinuousStatesChanged = update(ALL, PF_STATES, before, after) != 0,
        .nextEventTimeDefined = s->next_time < INFINITY,
        .nextEventTime = s->next_time,
    };
    return health(self);
}

/* FMPy's solver runs far past the next sample without giving the inputs there, and keeps what it found although
 * they have changed. An event makes it start again from here. */
static int ran_ahead_blindly(Instance *self) {
    Progress *progress = &self->progress;
    const mask changed = update(ALL, PF_INPUTS, progress->u_completed, MODEL(self)->u);
    progress->inputs_given = 0;
    return changed && progress->blind && progress->furthest > MODEL(self)->t;
}

fmi2Status fmi2CompletedIntegratorStep(fmi2Component c, fmi2Boolean no_return, fmi2Boolean *event,
                                       fmi2Boolean *terminate) {
    REQUIRE(c, RUNS_AS(c, fmi2ModelExchange));
    Instance *self = c;
    System *s = SYSTEM(self);
    /* A solver may try points past the stop time, so only a step that it keeps is refused. */
    if (is_later(s->m.t, self->progress.stop)) return refuse(self, "The step ends after the stop time.");
    const double planned = s->next_time;
    refresh(self);
    /* The importer shows only the ends of its steps, so a delay line is linear between them. */
    system_note(s, 3);
    EACH(i, PF_DELAYS) {
        double *v = s->line[i].noted;
        v[1] = v[0] + (v[3] - v[0]) / 3, v[2] = v[3] - (v[3] - v[0]) / 3;
    }
    system_accept(s, s->alive);
    system_crossings(s, self->solver.z);
    *event = ran_ahead_blindly(self) || any(any_crossed(&self->solver, self->solver.z)) || s->next_time != planned;
    *terminate = terminated(self);
    return health(self);
}

fmi2Status fmi2SetTime(fmi2Component c, fmi2Real t) {
    REQUIRE(c, PHASE(c) != TERMINATED);
    MODEL(c)->t = t;
    touch(c);
    return fmi2OK;
}

fmi2Status fmi2SetContinuousStates(fmi2Component c, const fmi2Real x[], size_t n) {
    REQUIRE(c, RUNS_AS(c, fmi2ModelExchange));
    if (n != PF_STATES) return refuse(c, "That is not the number of states.");
    EACH(i, PF_STATES) MODEL(c)->x[i] = x[i];
    touch(c);
    return fmi2OK;
}

fmi2Status fmi2GetContinuousStates(fmi2Component c, fmi2Real x[], size_t n) {
    if (!c || n != PF_STATES) return refuse(c, "That is not the number of states.");
    refresh(c);
    EACH(i, PF_STATES) x[i] = MODEL(c)->x[i];
    return fmi2OK;
}

fmi2Status fmi2GetNominalsOfContinuousStates(fmi2Component c, fmi2Real nominal[], size_t n) {
    if (!c || n != PF_STATES) return refuse(c, "That is not the number of states.");
    EACH(i, PF_STATES) nominal[i] = pf_state_nominal[i];
    return fmi2OK;
}

fmi2Status fmi2GetDerivatives(fmi2Component c, fmi2Real dx[], size_t n) {
    if (!c || n != PF_STATES) return refuse(c, "That is not the number of states.");
    refresh(c);
    pf_derivatives(MODEL(c), dx);
    Progress *progress = &((Instance *)c)->progress;
    if (MODEL(c)->t > progress->furthest) progress->furthest = MODEL(c)->t, progress->blind = !progress->inputs_given;
    progress->inputs_given = 0;
    return SYSTEM(c)->unsolved ? fmi2Discard : fmi2OK;
}

/* An indicator is kept off zero, on the side that its relation holds, so that leaving zero is a crossing. */
#define OFF_ZERO 1e-14 /* our own: a little above the rounding of a value near 1 */
fmi2Status fmi2GetEventIndicators(fmi2Component c, fmi2Real z[], size_t n) {
    if (!c || n != PF_RELATIONS) return refuse(c, "That is not the number of event indicators.");
    refresh(c);
    system_crossings(SYSTEM(c), z);
    ((Instance *)c)->progress.inputs_given = 0;
    EACH(i, PF_RELATIONS) z[i] += MODEL(c)->relation[i] != 0 ? OFF_ZERO : -OFF_ZERO;
    return SYSTEM(c)->unsolved ? fmi2Discard : fmi2OK;
}

fmi2Status fmi2SetRealInputDerivatives(fmi2Component c, const fmi2ValueReference vr[], size_t n,
                                       const fmi2Integer order[], const fmi2Real value[]) {
    REQUIRE(c, PHASE(c) != TERMINATED);
    for (size_t i = 0; i < n; i++) {
        if (vr[i] < FIRST_INPUT || vr[i] >= FIRST_STATE || order[i] != 1)
            return refuse(c, "Only the first derivatives of inputs can be set.");
        ((Instance *)c)->progress.slope[vr[i] - FIRST_INPUT] = value[i];
    }
    return fmi2OK;
}

fmi2Status fmi2GetRealOutputDerivatives(fmi2Component c, const fmi2ValueReference vr[], size_t n,
                                        const fmi2Integer order[], fmi2Real value[]) {
    return refuse(c, "The FMU provides no derivatives of outputs.");
}

#define SAME_START 0.01 /* of a step. Our own: for an importer that keeps its time in single precision */
fmi2Status fmi2DoStep(fmi2Component c, fmi2Real t, fmi2Real dt, fmi2Boolean no_return) {
    REQUIRE(c, RUNS_AS(c, fmi2CoSimulation));
    Instance *self = c;
    Solver *s = &self->solver;
    double u[PF_ROOM(PF_INPUTS)];
    if (!(dt >= 0 && dt < INFINITY)) return refuse(self, "The step is negative or not finite.");
    if (is_later(t + dt, self->progress.stop)) return refuse(self, "The step ends after the stop time.");
    if (!terminated(self) && (is_later(t, s->end + SAME_START * dt) || is_later(s->end, t + SAME_START * dt)))
        return refuse(self, "The step does not start where the last one ended.");
    refresh(self);
    const double span = self->progress.stop - self->progress.start;
    solver_set_span(s, span >= dt && span < INFINITY ? span : LEAST_STEPS_WITH_EVENTS * dt);
    EACH(i, PF_INPUTS) u[i] = s->u_end[i] + self->progress.slope[i] * dt;
    solver_allow_sample(s, dt, RUN_ALLOWANCE);
    if (t + dt > s->end) solver_advance(s, t + dt, u);
    self->readable = 0;
    return terminated(self) ? fmi2Discard : health(self);
}

fmi2Status fmi2CancelStep(fmi2Component c) { return refuse(c, "Steps are never asynchronous."); }

fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Real *value) {
    *value = MODEL(c)->t;
    return kind == fmi2LastSuccessfulTime ? fmi2OK : fmi2Discard;
}

fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *value) {
    *value = terminated(c);
    return kind == fmi2Terminated ? fmi2OK : fmi2Discard;
}

fmi2Status fmi2GetStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Status *value) { return fmi2Discard; }
fmi2Status fmi2GetIntegerStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Integer *value) { return fmi2Discard; }
fmi2Status fmi2GetStringStatus(fmi2Component c, const fmi2StatusKind kind, fmi2String *value) { return fmi2Discard; }
