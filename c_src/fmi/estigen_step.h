/* One communication step: the commands, and then the samples that fall in it. */

#define MOST_SAMPLES_PER_STEP 1e9
#define SLACK 1e-3 /* of a period: a sample this close to the end of a step belongs to the next */

static double lesser(double first, double second)
{
    return first < second ? first : second;
}

/* What rounding can have done to a time of this size. */
static double rounding_of(double time)
{
    return 2.0 * DBL_EPSILON * fabs(time);
}

/* How many samples lie in [time, time + step), before rounding up.
 *
 * The clock is the wait for the next sample, which the step sizes count down. It stays below one period, so it
 * is as fine after a year as at the start, and it is immune to a master whose `time += step` drifts.
 */
static double samples_due(const Snapshot *now, double time, double step)
{
    const double period = now->reals[VR_SAMPLE_TIME];
    if (period == 0.0 || step == 0.0) {
        return step > 0.0 ? 1.0 : 0.0;
    }
    const double slack = lesser(SLACK * period + rounding_of(time), lesser(step, period) / 2.0);
    return (step - slack - now->wait) / period;
}

/* Each command acts once, on a rising edge, even in a step that holds no sample. */
static Outcome obey_commands(Instance *self, const char *call)
{
    Snapshot *now = &self->now;
    const uint32_t risen = now->flags & ~now->last_flags;
    bool accepted = true;
    now->last_flags = now->flags;
    if ((risen & flag(VR_RESET)) != 0u) {
        accepted = restart(now);
        now->status = 0u;
        memset(&now->reals[VR_PREDICTION], 0, (VR_SAMPLES - VR_PREDICTION) * sizeof(double));
    }
    if ((risen & flag(VR_LOAD)) != 0u) {
        accepted = load_start_values(now);
    }
#ifdef ESTIGEN_RESET_COVARIANCE
    if ((risen & flag(VR_FORGET)) != 0u) {
        ESTIGEN_RESET_COVARIANCE(&now->estimator);
    }
#endif
    Outcome outcome = accepted ? FINE : report(self, WARNED, call, BAD_START ", and were not loaded");
#ifdef ESTIGEN_SET_STATE
    if ((risen & flag(VR_SET_STATE)) != 0u) {
        const estigen_real value = (estigen_real)now->reals[VR_GIVEN];
        const estigen_real deviation = (estigen_real)now->reals[VR_GIVEN + 1];
        if (!ESTIGEN_SET_STATE(&now->estimator, count_at(now, VR_INDEX), value, deviation)) {
            outcome = report(self, WARNED, call, "set_state was ignored: its index, value or deviation is out of range");
        }
    }
#endif
    return outcome;
}

#ifdef ESTIGEN_FORECAST
static Outcome renew_forecast(Instance *self, const char *call)
{
    Snapshot *now = &self->now;
    const int32_t samples = count_at(now, VR_HORIZON);
    if (samples < 0 || samples > ESTIGEN_LONGEST_FORECAST) {
        return report(self, WARNED, call, "forecast_samples is out of range, so no forecast was made");
    }
    const estigen_real row[] = PLANNED_ROW(now->reals);
    estigen_estimate then;
    ESTIGEN_FORECAST(&now->estimator, row, samples, &then);
    for (int i = 0; i < ESTIGEN_QUANTITIES; i++) {
        now->reals[VR_AHEAD + 2 * i] = then.listed[i].value;
        now->reals[VR_AHEAD + 2 * i + 1] = then.listed[i].deviation;
        now->reals[VR_AHEAD_FLAG + i] = then.listed[i].trusted;
    }
#ifdef ESTIGEN_ALARMS
    for (int i = 0; i < ESTIGEN_ALARMS; i++) {
        now->reals[VR_AHEAD_FLAG + ESTIGEN_QUANTITIES + i] = then.alarms.raised[i];
    }
#endif
    return FINE;
}
#endif

#ifdef PER_COUNT
/* A signal as the module takes it: rounded, taken round by whole periods if it wraps, and clipped. */
static double counted(int signal, double value)
{
    static const double per_count[] = PER_COUNT;
    static const double periods[] = PERIODS;
    const double period = periods[signal];
    double count = rint(value / per_count[signal]);
    if (!(fabs(count) <= DBL_MAX)) {
        return -32768.0;
    }
    if (period > 0.0 && fabs(count) > 32767.0) {
        count -= period * floor((count + floor(period / 2.0)) / period);
    }
    return period > 0.0 || fabs(count) <= 32767.0 ? count : copysign(32767.0, count);
}
#else
#define counted(signal, value) (value)
#endif

static void take_sample(Snapshot *now)
{
    estigen_real row[VR_PREDICTION - VR_SIGNAL];
    estigen_real prediction[ESTIGEN_VALUE_WIDTH] = {0};
    for (int i = 0; i < VR_PREDICTION - VR_SIGNAL; i++) {
        row[i] = (estigen_real)counted(i, now->reals[VR_SIGNAL + i]);
    }
    ESTIGEN_PREDICT(&now->estimator, row, prediction);
    for (int i = 0; i < VR_SAMPLES - VR_PREDICTION; i++) {
        now->reals[VR_PREDICTION + i] = prediction[i];
    }
    const bool holding = (now->flags & flag(VR_HOLD)) != 0u;
    now->status = holding ? ESTIGEN_HOLD(&now->estimator, row) : ESTIGEN_UPDATE(&now->estimator, row);
    ESTIGEN_REFRESH(&now->estimator);
    now->reals[VR_SAMPLES] += 1.0;
}

static Outcome advance(Instance *self, const char *call, double time, double step)
{
    if (!allowed(self, call, STEPPING)) {
        return REFUSED;
    }
    Snapshot *now = &self->now;
    if (!(step >= 0.0 && fabs(time + step) <= DBL_MAX)) {
        return refuse(self, call, "the time and the step must be finite, and the step not negative");
    }
    const double leeway = step / 2.0 + rounding_of(time);
    if (time + step - leeway > self->stop_time) {
        return refuse(self, call, "the step ends after the stop time");
    }
    const double due = samples_due(now, time, step);
    if (!(due <= MOST_SAMPLES_PER_STEP)) {
        return refuse(self, call, "the step holds more than 1e9 samples");
    }

    Outcome outcome = FINE;
    if (fabs(time - now->reals[VR_TIME]) > leeway) {
        outcome = report(self, WARNED, call, "the step does not begin where the last one ended");
    }
    outcome = worse(outcome, obey_commands(self, call));
    int32_t taken = 0;
    for (; taken < due; taken++) {
        take_sample(now);
    }
    if (now->reals[VR_SAMPLE_TIME] > 0.0) {
        now->wait += taken * now->reals[VR_SAMPLE_TIME] - step;
    }
    now->reals[VR_TIME] = time + step;
#ifdef ESTIGEN_FORECAST
    if ((now->flags & flag(VR_FORECAST)) != 0u) {
        outcome = worse(outcome, renew_forecast(self, call));
    }
#endif
    return outcome;
}
