/* Push from SysTick's interrupt on a Cortex-M under QEMU, and work and read in the main loop. */
#include "split_harness.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define SYSTICK_CONTROL REGISTER(0xE000E010u)
#define SYSTICK_RELOAD REGISTER(0xE000E014u)
#define VECTOR_TABLE REGISTER(0xE000ED08u)

static volatile int pushed, overruns;

static void on_tick(void)
{
    if (pushed < SAMPLES) {
        overruns += (push_sample(pushed) & ESTIMATOR_OVERRUN) != 0u;
        pushed++;
    }
    SYSTICK_RELOAD = PERIOD + ((uint32_t)pushed * 37u) % 101u; /* so that it strikes all over the task */
}

__attribute__((aligned(256))) static void (*const vectors[16])(void) = {[15] = on_tick};

static void semihost(int call, const void *argument)
{
    __asm__ volatile("mov r0, %0\n\tmov r1, %1\n\tbkpt 0xAB" ::"r"(call), "r"(argument) : "r0", "r1", "memory");
}

static void print(int number)
{
    char text[] = "000000 ";
    for (int i = 5; i >= 0; i--, number /= 10) {
        text[i] = (char)('0' + number % 10);
    }
    semihost(4, text);
}

int main(void)
{
    int torn = 0;
    estimator_init(&split);
    VECTOR_TABLE = (uint32_t)vectors;
    SYSTICK_RELOAD = PERIOD;
    SYSTICK_CONTROL = 7u;
    __asm__ volatile("cpsie i");
    while (pushed < SAMPLES) {
        torn += !work_and_read();
    }
    SYSTICK_CONTROL = 0u;
    (void)estimator_work(&split);
    print(overruns);
    print(torn);
    print(equals_update());
    semihost(0x18, (const void *)0x20026); /* a normal exit */
    return 0;
}
