/* An FMU instance, apart from the version of FMI: its modes and its variables.
 *
 * Everything is static, so that several FMUs can be linked into one program. No name here ends as one of a
 * module's does (_t, _init, _update and so on), so no module's name can clash with it.
 */
#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* The numbers are those of fmi2Status and fmi3Status. */
typedef enum { FINE = 0, WARNED = 1, REFUSED = 3 } Outcome;

/* Bits, so that a call can name all the modes that allow it. */
typedef enum { INSTANTIATED = 1, INITIALISING = 2, STEPPING = 4, TERMINATED = 8 } Mode;
enum { BEFORE_START = INSTANTIATED | INITIALISING, SETTABLE = BEFORE_START | STEPPING, ANY_MODE = 15 };

/* All that get and set of the FMU state copy. */
typedef struct {
    estigen_state estimator;
    double reals[VR_THETA]; /* by value reference; the later ones are read from the estimator */
    double wait;            /* from the present time to the next sample */
    uint32_t mode;
    uint32_t status;
    uint32_t flags;      /* the Boolean inputs, as bits */
    uint32_t last_flags; /* as they were in the last step */
} Snapshot;

typedef struct Instance Instance;
struct Instance {
    Snapshot now;
    double stop_time;
    bool logs_warnings;
    Logger logger;
    void *environment;
    const char *name;
};

/* Each version of FMI calls its logger in its own way. */
static void send_message(const Instance *self, Outcome outcome, const char *category, const char *message);

static Outcome report(Instance *self, Outcome outcome, const char *call, const char *reason)
{
    if (self->logger != NULL && (outcome == REFUSED || self->logs_warnings)) {
        char message[256];
        (void)snprintf(message, sizeof message, "%s: %s", call, reason);
        send_message(self, outcome, outcome == REFUSED ? "logStatusError" : "logStatusWarning", message);
    }
    if (outcome == REFUSED) {
        self->now.mode = TERMINATED;
    }
    return outcome;
}

static Outcome refuse(Instance *self, const char *call, const char *reason)
{
    return self == NULL ? REFUSED : report(self, REFUSED, call, reason);
}

static bool allowed(Instance *self, const char *call, uint32_t modes)
{
    if (self != NULL && (self->now.mode & modes) != 0u) {
        return true;
    }
    (void)refuse(self, call, "not allowed in this state");
    return false;
}

static Outcome change_mode(Instance *self, const char *call, Mode from, Mode to)
{
    if (!allowed(self, call, from)) {
        return REFUSED;
    }
    self->now.mode = to;
    return FINE;
}

static Outcome start_afresh(Instance *self)
{
    if (self == NULL) {
        return REFUSED;
    }
    memset(&self->now, 0, sizeof self->now);
    memcpy(self->now.reals, START_VALUES, sizeof START_VALUES);
    ESTIGEN_INIT(&self->now.estimator);
    self->now.mode = INSTANTIATED;
    self->stop_time = HUGE_VAL;
    return FINE;
}

/* NULL, with the reason logged, if there is an `objection` or another fault. */
static Instance *create(const char *call, const char *name, const char *token, Logger logger, void *environment,
                        bool logging, const char *objection)
{
    const char *given = name == NULL ? "" : name;
    Instance *self = NULL;
    if (objection == NULL && given[0] == '\0') {
        objection = "the instance needs a name";
    }
    if (objection == NULL && (token == NULL || strcmp(token, TOKEN) != 0)) {
        objection = "modelDescription.xml belongs to another FMU";
    }
    if (objection == NULL) {
        self = calloc(1, sizeof *self + strlen(given) + 1);
    }
    if (self == NULL) {
        Instance speaker = {.logger = logger, .environment = environment, .name = given};
        (void)refuse(&speaker, call, objection == NULL ? "out of memory" : objection);
        return NULL;
    }
    self->name = memcpy(self + 1, given, strlen(given) + 1);
    self->logger = logger;
    self->environment = environment;
    self->logs_warnings = logging;
    (void)start_afresh(self);
    return self;
}

static Outcome choose_logging(Instance *self, const char *call, bool on, size_t count, const char *const names[])
{
    if (!allowed(self, call, ANY_MODE)) {
        return REFUSED;
    }
    bool chosen = count == 0;
    for (size_t i = 0; i < count; i++) {
        const char *category = names == NULL || names[i] == NULL ? "" : names[i];
        if (strcmp(category, "logStatusWarning") == 0) {
            chosen = true;
        } else if (strcmp(category, "logStatusError") != 0) {
            return refuse(self, call, "there is no such log category");
        }
    }
    if (chosen) {
        self->logs_warnings = on;
    }
    return FINE;
}

static Outcome plan_experiment(Instance *self, const char *call, double start, bool stops, double stop)
{
    if (!allowed(self, call, INSTANTIATED)) {
        return REFUSED;
    }
    self->now.reals[VR_TIME] = start;
    self->stop_time = stops ? stop : HUGE_VAL;
    return FINE;
}

static bool load_start_values(Snapshot *now)
{
    estigen_real theta[ESTIGEN_N];
    for (int i = 0; i < ESTIGEN_N; i++) {
        theta[i] = (estigen_real)now->reals[VR_THETA0 + i];
    }
    return ESTIGEN_SET_THETA(&now->estimator, theta);
}

/* The module's init, and then the parameters as they stand. False if it refuses the start values. */
static bool restart(Snapshot *now)
{
    ESTIGEN_INIT(&now->estimator);
#ifdef ESTIGEN_TUNE
    (void)ESTIGEN_TUNE(&now->estimator, (estigen_real)now->reals[VR_TUNING]);
#endif
    const size_t size = ESTIGEN_N * sizeof(double);
    return memcmp(&now->reals[VR_THETA0], &START_VALUES[VR_THETA0], size) == 0 || load_start_values(now);
}

#define BAD_START "the start_ values are NaN, out of bounds or unstable"

static Outcome begin_stepping(Instance *self, const char *call)
{
    if (change_mode(self, call, INITIALISING, STEPPING) != FINE) {
        return REFUSED;
    }
    /* The importer may have built the sources with flags of its own. */
    const bool exact = ESTIGEN_SELFTEST(&self->now.estimator);
    if (!restart(&self->now)) {
        return refuse(self, call, BAD_START);
    }
    return exact ? FINE : report(self, WARNED, call, "the self-test failed: this build differs from the reference");
}

/* Variables */

static bool among(uint32_t reference, uint32_t first, uint32_t stop)
{
    return reference >= first && reference < stop;
}

#define NO_SUCH_VARIABLE "no variable of this type has that value reference"

/* The snapshot keeps these two sorts among its reals. */
#ifdef ESTIGEN_FORECAST
#define IS_COUNT(reference) among(reference, VR_INDEX, VR_PLANNED)
#define IS_FORECAST_FLAG(reference) among(reference, VR_AHEAD_FLAG, VR_THETA)
#else
#define IS_COUNT(reference) false
#define IS_FORECAST_FLAG(reference) false
#endif

/* -1 for a negative count, and for what only a forged snapshot can hold. */
static int32_t count_at(const Snapshot *now, uint32_t reference)
{
    const double count = now->reals[reference];
    return count >= 0.0 && count <= INT32_MAX ? (int32_t)count : -1;
}

#ifdef ESTIGEN_READ
static estigen_estimate present_quantities(Snapshot *now)
{
    estigen_estimate estimate;
    if ((now->mode & BEFORE_START) != 0u) {
        (void)restart(now); /* so that they follow the start_ values */
    }
    ESTIGEN_READ(&now->estimator, &estimate);
    return estimate;
}
#endif

static Outcome read_real(Instance *self, const char *call, uint32_t reference, double *value)
{
    const Snapshot *now = &self->now;
    if (IS_COUNT(reference) || IS_FORECAST_FLAG(reference)) {
        return refuse(self, call, NO_SUCH_VARIABLE);
    }
    if (reference < VR_THETA) {
        *value = now->reals[reference];
    } else if (reference < VR_RESIDUAL) {
        const uint32_t i = reference - VR_THETA;
        const bool started = (now->mode & BEFORE_START) == 0u;
        *value = started ? now->estimator.theta[i] : (estigen_real)now->reals[VR_THETA0 + i];
    } else if (reference < VR_VARIANCE) {
        *value = RESIDUALS(&now->estimator)[reference - VR_RESIDUAL];
#ifdef ESTIGEN_VARIANCE
    } else if (reference < VR_QUANTITY) {
        *value = ESTIGEN_VARIANCE(&now->estimator, (int)(reference - VR_VARIANCE));
#endif
#ifdef ESTIGEN_READ
    } else if (reference < VR_TRUSTED) {
        const estigen_estimate estimate = present_quantities(&self->now);
        const uint32_t i = reference - VR_QUANTITY;
        *value = i % 2u == 0u ? estimate.listed[i / 2u].value : estimate.listed[i / 2u].deviation;
#endif
    } else {
        return refuse(self, call, NO_SUCH_VARIABLE);
    }
    return FINE;
}

static bool is_sample_time(double value)
{
    return value >= 0.0 && value <= DBL_MAX;
}

static Outcome write_real(Instance *self, const char *call, uint32_t reference, double value)
{
    Snapshot *now = &self->now;
    if (reference == VR_SAMPLE_TIME) {
        if (now->mode == STEPPING) {
            return refuse(self, call, "sample_time is fixed once initialisation has ended");
        }
        if (!is_sample_time(value)) {
            return refuse(self, call, "sample_time must be finite, and 0 or more");
        }
#ifdef ESTIGEN_TUNE
    } else if (reference == VR_TUNING) {
        /* A slider that slips should not stop a running rig. */
        if (!ESTIGEN_TUNE(&now->estimator, (estigen_real)value)) {
            return report(self, now->mode == STEPPING ? WARNED : REFUSED, call, BAD_TUNING);
        }
#endif
    } else if (!among(reference, VR_THETA0, VR_PREDICTION) || IS_COUNT(reference)) {
        return refuse(self, call, "no real input or parameter has that value reference");
    }
    now->reals[reference] = value;
    return FINE;
}

static Outcome read_integer(Instance *self, const char *call, uint32_t reference, int32_t *value)
{
    *value = IS_COUNT(reference) ? count_at(&self->now, reference) : (int32_t)self->now.status;
    return reference == VR_STATUS || IS_COUNT(reference) ? FINE : refuse(self, call, NO_SUCH_VARIABLE);
}

static Outcome write_integer(Instance *self, const char *call, uint32_t reference, int32_t value)
{
    if (!IS_COUNT(reference)) {
        return refuse(self, call, NO_SUCH_VARIABLE);
    }
    self->now.reals[reference] = value;
    return FINE;
}

static uint32_t flag(uint32_t reference)
{
    return among(reference, VR_HOLD, VR_END) ? 1u << (reference - VR_HOLD) : 0u;
}

static Outcome read_flag(Instance *self, const char *call, uint32_t reference, bool *value)
{
    if (IS_FORECAST_FLAG(reference)) {
        *value = self->now.reals[reference] > 0.0;
        return FINE;
    }
#ifdef ESTIGEN_READ
#ifdef ESTIGEN_ALARMS
    if (among(reference, VR_ALARM, VR_STATUS)) {
        *value = present_quantities(&self->now).alarms.raised[reference - VR_ALARM];
        return FINE;
    }
#endif
    if (among(reference, VR_TRUSTED, VR_STATUS)) {
        const estigen_estimate estimate = present_quantities(&self->now);
        *value = estimate.listed[reference - VR_TRUSTED].trusted;
        return FINE;
    }
#endif
    *value = (self->now.flags & flag(reference)) != 0u;
    return flag(reference) != 0u ? FINE : refuse(self, call, NO_SUCH_VARIABLE);
}

static Outcome write_flag(Instance *self, const char *call, uint32_t reference, bool value)
{
    self->now.flags = value ? self->now.flags | flag(reference) : self->now.flags & ~flag(reference);
    return flag(reference) != 0u ? FINE : refuse(self, call, NO_SUCH_VARIABLE);
}

/* What a get or set of several variables comes to before it touches any. */
static Outcome begin_access(Instance *self, const char *call, uint32_t modes, const void *references,
                            size_t count, const void *values, size_t value_count)
{
    if (!allowed(self, call, modes)) {
        return REFUSED;
    }
    if (count != value_count || (count > 0 && (references == NULL || values == NULL))) {
        return refuse(self, call, "it needs one value for each value reference");
    }
    return FINE;
}

/* For a type that no variable has. Importers do call these with empty lists. */
static Outcome access_none(Instance *self, const char *call, size_t count)
{
    return self != NULL && count == 0 ? FINE : refuse(self, call, NO_SUCH_VARIABLE);
}

static Outcome worse(Outcome first, Outcome second)
{
    return first > second ? first : second;
}
