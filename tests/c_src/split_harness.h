/* What both tests of a split module's concurrency share. samples.h gives SAMPLES and `samples`. */
#include "estimator.h"
#include "samples.h"

static estimator_t split, whole;

static bool is_held(int number)
{
    return (number % 400) > 390;
}

static estimator_status_t push_sample(int number)
{
    return is_held(number) ? estimator_push_held(&split, &samples[number]) : estimator_push(&split, &samples[number]);
}

/* The task's turn. Every signal that an output repeats comes from one sample, unless a copy was torn. */
static bool work_and_read(void)
{
    estimator_estimate_t now;
    (void)estimator_work(&split);
    estimator_read(&split, &now);
    return now.first.value == now.second.value;
}

static bool equals_update(void)
{
    static unsigned char ours[ESTIMATOR_IMAGE_BYTES], theirs[ESTIMATOR_IMAGE_BYTES];
    bool equal = true;
    estimator_init(&whole);
    for (int i = 0; i < SAMPLES; i++) {
        (void)(is_held(i) ? estimator_hold(&whole, &samples[i]) : estimator_update(&whole, &samples[i]));
    }
    estimator_save(&split, ours);
    estimator_save(&whole, theirs);
    for (int i = 0; i < ESTIMATOR_IMAGE_BYTES; i++) {
        equal = equal && (ours[i] == theirs[i]);
    }
    return equal;
}
