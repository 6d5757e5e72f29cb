/* The program of a worker process: it loads one FMU, and runs it for its parent. Requests come on standard input, and
 * answers go to standard output. plantfit/fmi/foreign/process.py is the other end. Part of foreign.c. */

/* These limits are our own. */
#define PRINTED_KEPT 2000       /* bytes: enough for a last complaint */
#define PRINTED_MOST (1 << 24)  /* bytes: too few to fill a disk */
#define TICK 0.01               /* seconds between the watchdog's looks, which then cost next to nothing */
#define IDLE_TICK 0.05
#define LEAK_ALLOWED (16 << 20) /* bytes, after which a worker asks to be replaced */
#define RUNS_ALLOWED 50000      /* likewise, for what leaks unseen: handles, or memory on a system that does not tell */
#define LARGEST_TRANSFER (1 << 30) /* bytes of one read or write, which Windows counts in an int */

enum { LOAD, PLAN, SIMULATE, STEP };

/* A request is a structure whose fields are eight bytes wide. Each is a number, or a pointer to bytes that come along. */
typedef struct {
    int64_t kind;
    const double *patience; /* the seconds that one call into the FMU may take */
    union {
        struct {
            const char *binary, *identifier, *token, *resources, *scratch, *printed, *name;
            int64_t parent, most_bytes;
        } load;
        int64_t plan; /* the first field of a Plan, or of a Stepper */
        struct {
            int64_t count;
            const double *theta;
            const void *unfinished; /* what another worker handed back of the first row, or null */
        } simulate;
        struct {
            int64_t first, count, row_bytes;
            char *rows;
            const double *interval;
        } step;
    };
} Request;

/* The FMU's words follow an answer, and then its payload. */
typedef struct {
    int64_t reason, culprit, worn, is_logged, word_bytes, payload_bytes;
    double seconds;
} Answer;

static int requests, answers;
static int64_t parent, most_bytes;
static volatile double patience; /* zero unless the FMU's code runs */
static const char *scratch, *printed;

/* A parent that has been killed cannot remove the worker's folder. */
static void leave(void) {
    if (scratch) unlink(printed), rmdir(scratch);
    end_family();
}

static void *must_have(void *memory) {
    if (!memory) end_process(BLOATED);
    return memory;
}

/* Read or write all of these bytes, or end because the parent has gone. */
static void transfer(int file, const void *bytes, int64_t size) {
    for (char *at = (char *)bytes, *end = at + size; at < end;) {
        const unsigned part = end - at < LARGEST_TRANSFER ? (unsigned)(end - at) : LARGEST_TRANSFER;
        const int64_t done = file == requests ? read(file, at, part) : write(file, at, part);
        if (done > 0) at += done;
        else if (!done || errno != EINTR) leave();
    }
}

/* After the two counts come the fields, a flag for each that is an offset, and the bytes that those point to. */
static Request *read_request(void) {
    struct { int64_t fields, bytes; } size;
    transfer(requests, &size, sizeof size);
    int64_t *field = must_have(malloc((size_t)size.bytes));
    transfer(requests, field, size.bytes);
    EACH(i, size.fields) if (field[size.fields + i]) field[i] += (intptr_t)field;
    return (Request *)field;
}

#ifdef _WIN32
/* A thread of its own reads, so that the end of the requests is seen even while the FMU hangs. */
static Request *volatile waiting;
static HANDLE delivered, fetched;

static void deliver(void) {
    for (;;) waiting = read_request(), SignalObjectAndWait(delivered, fetched, INFINITE, FALSE);
}

static Request *next_request(void) {
    if (!delivered) delivered = CreateEventA(NULL, 0, 0, NULL), fetched = CreateEventA(NULL, 0, 0, NULL), start_thread(deliver);
    WaitForSingleObject(delivered, INFINITE);
    Request *request = waiting;
    SetEvent(fetched);
    return request;
}
#else
#define next_request read_request
#endif

static void forget_printed(long beyond) {
    if (lseek(2, 0, SEEK_END) > beyond && !ftruncate(2, 0)) lseek(2, 0, SEEK_SET);
}

/* Take what the FMU has printed for its words, if it has logged none. */
static void recall_printed(void) {
    const long size = (long)lseek(2, 0, SEEK_END);
    lseek(2, size > PRINTED_KEPT ? size - PRINTED_KEPT : 0, SEEK_SET);
    const int length = (int)read(2, words, PRINTED_KEPT);
    words[length > 0 ? length : 0] = 0;
}

/* End the process when its parent has gone, or the FMU hangs or eats the memory. */
static void watch(void) {
    int64_t seen = -1;
    for (double stalled = 0, used = 0; !is_orphan(parent);) {
        nap(patience ? TICK : IDLE_TICK);
        const double allowed = patience, was = used;
        used = (double)clock() / CLOCKS_PER_SEC;
        if (!allowed || seen != pulse) seen = pulse, stalled = 0;
        else if ((stalled += waits_for_a_core() ? used - was : TICK) > allowed) end_process(HUNG);
        if (!allowed) continue;
        forget_printed(PRINTED_MOST);
        if (resident_bytes() > most_bytes) end_process(BLOATED);
    }
    leave();
}

static void begin_call(const Request *request) {
    forget_printed(0);
    pulse++;
    patience = *request->patience;
}

static int is_worn(void) {
    static int64_t runs, first_size;
    const int64_t size = resident_bytes();
    if (!runs++) first_size = size;
    return spoilt || runs >= RUNS_ALLOWED || size > first_size + LEAK_ALLOWED;
}

static void send_answer(Answer answer, const void *payload) {
    patience = 0;
    answer.word_bytes = answer.reason ? (int64_t)strlen(words) : 0;
    const int64_t size = sizeof answer + answer.word_bytes + answer.payload_bytes;
    char *whole = must_have(malloc((size_t)size));
    memcpy(whole, &answer, sizeof answer);
    memcpy(whole + sizeof answer, words, (size_t)answer.word_bytes);
    memcpy(whole + sizeof answer + answer.word_bytes, payload, (size_t)answer.payload_bytes);
    transfer(answers, whole, size);
    free(whole);
}

/* The FMU gets no standard input, and all that it prints goes to a file. */
static void serve_load(const Request *request) {
    printed = request->load.printed, scratch = request->load.scratch;
    const int file = open_for_printing(printed);
    dup2(open(NO_INPUT, O_RDONLY), 0), dup2(file, 1), dup2(file, 2);
    prepare_for_fmu(scratch);
    parent = request->load.parent, most_bytes = request->load.most_bytes;
    binary = (Binary){request->load.binary, request->load.identifier, request->load.token, request->load.resources,
                      request->load.name};
    start_thread(watch);
    begin_call(request);
    send_answer((Answer){.reason = load_binary() ? 0 : NO_INSTANCE}, "");
}

/* Answer for each row of theta as soon as it is done, so that a crash loses no other. */
static void serve_simulate(Workspace *work, const Plan *plan, const Request *request) {
    const int64_t y_bytes = plan->samples * plan->outputs.columns * (int64_t)sizeof(double);
    const int64_t progress_bytes = progress_size(plan);
    double *y = must_have(malloc((size_t)y_bytes + 1));
    Progress *progress = must_have(malloc((size_t)progress_bytes));
    Answer answer = {0};
    for (int64_t row = 0; row < request->simulate.count && !answer.worn; row++) {
        const double began = wall_seconds();
        if (!row && request->simulate.unfinished) memcpy(progress, request->simulate.unfinished, (size_t)progress_bytes);
        else *progress = (Progress){0};
        begin_call(request);
        answer.reason = simulate(work, plan, request->simulate.theta + row * plan->parameters.columns, y, progress);
        answer.is_logged = *words != 0;
        if (answer.reason && !*words) recall_printed();
        answer.culprit = culprit, answer.seconds = wall_seconds() - began;
        answer.worn = is_worn() || plan->isolation == NEW_PROCESS;
        answer.payload_bytes = answer.reason == UNFINISHED ? progress_bytes : answer.reason ? 0 : y_bytes;
        send_answer(answer, answer.reason ? (void *)progress : y);
    }
    free(y), free(progress);
}

#if !PF_COSIMULATION
/* Move some parameter sets on by a sample, and answer with their rows. Only fmi2Fatal fails them all. */
static void serve_step(Workspace *work, const Stepper *stepper, const Request *request) {
    const int64_t count = request->step.count, size = request->step.row_bytes;
    const double began = wall_seconds();
    begin_call(request);
    for (int64_t i = 0; i < count && !spoilt; i++)
        step_row(work, stepper, request->step.first + i, (Row *)(request->step.rows + i * size), request->step.interval);
    const Answer answer = {spoilt ? CALL_FAILED : 0, 0, is_worn(), 1, 0, count * size, wall_seconds() - began};
    send_answer(answer, request->step.rows);
}
#endif

PF_EXPORT void plantfit_serve(void) {
    Workspace *work = must_have(calloc(1, sizeof(Workspace)));
    Request *plan = NULL;
    prepare_process();
    requests = dup(0), answers = dup(1);
    for (;;) {
        Request *request = next_request();
        switch (request->kind) {
        case LOAD: serve_load(request); continue; /* it is kept, for its names */
        case PLAN: free(plan), plan = request; continue;
        case SIMULATE: serve_simulate(work, (void *)&plan->plan, request); break;
#if !PF_COSIMULATION
        case STEP: serve_step(work, (void *)&plan->plan, request); break;
#endif
        }
        free(request);
    }
}

#ifdef PF_PROGRAM
/* Some FMUs use the mathematical library without naming it, so the program must load it. */
double (*volatile pf_needs_libm)(double) = cbrt;

int main(void) { plantfit_serve(); }
#endif
