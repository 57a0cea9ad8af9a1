/* A fuel gauge. Its main plays a log from standard input, in place of a timer and a converter. */
#include <stdio.h>

#include "gauge.h"

static gauge_t gauge;

static void every_second(float amps, float volts)
{
    (void)gauge_update(&gauge, &(gauge_sample_t){.amps = amps, .volts = volts});
}

/* Whether a job that draws this current for so long would leave a tenth of the charge. */
static bool can_finish(float amps, int32_t seconds)
{
    gauge_estimate_t then;
    gauge_forecast(&gauge, &(gauge_sample_t){.amps = -amps}, seconds, &then);
    return then.soc.trusted && then.soc.value - 2 * then.soc.deviation > 0.1f;
}

static void on_charger_done(void)
{
    (void)gauge_set_state(&gauge, GAUGE_SOC, 1.0f, 0.01f);
}

static void show(const char *moment)
{
    gauge_estimate_t now;
    gauge_read(&gauge, &now);
    printf("%s: %.0f%%, %s\n", moment, 100.0 * now.soc.value, now.soc.trusted ? "trusted" : "not trusted");
    printf("  2 A for 5 minutes: %s\n", can_finish(2.0f, 300) ? "yes" : "no");
    printf("  2 A for 30 minutes: %s\n", can_finish(2.0f, 1800) ? "yes" : "no");
}

int main(void)
{
    char line[80];
    float amps, volts;
    gauge_init(&gauge);
    while (fgets(line, sizeof line, stdin)) {
        if (sscanf(line, "%f,%f", &amps, &volts) == 2) {
            every_second(amps, volts);
        }
    }
    show("at the end of the log");
    on_charger_done();
    show("after a full charge");
    return 0;
}
