/* Push in one thread, and work and read in another. With an argument, push waits so that nothing is dropped. */
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>

#include "split_harness.h"

/* Relaxed, so that only the module's own ordering can keep ThreadSanitizer quiet. */
static atomic_int pushed, worked;
static int overruns;

static void *pusher(void *waits)
{
    for (int i = 0; i < SAMPLES; i++) {
        while (waits && (i - atomic_load_explicit(&worked, memory_order_relaxed) >= ESTIMATOR_WORK_EVERY)) {
            sched_yield();
        }
        overruns += (push_sample(i) & ESTIMATOR_OVERRUN) != 0u;
        atomic_store_explicit(&pushed, i + 1, memory_order_relaxed);
    }
    return NULL;
}

int main(int count, char **arguments)
{
    pthread_t thread;
    int torn = 0, seen = 0;
    estimator_init(&split);
    pthread_create(&thread, NULL, pusher, (count > 1) ? arguments : NULL);
    while (seen < SAMPLES) {
        seen = atomic_load_explicit(&pushed, memory_order_relaxed);
        torn += !work_and_read();
        atomic_store_explicit(&worked, seen, memory_order_relaxed);
        sched_yield();
    }
    pthread_join(thread, NULL);
    (void)estimator_work(&split);
    printf("%d %d %d\n", overruns, torn, equals_update());
    return 0;
}
