/* The quickest textbook RLS that we know: unrolled, on one triangle of P, with one division and no guards. */
#include "peer.h"

#define UNROLLED _Pragma("GCC unroll 16")

int peer_update(peer_t *self, const float x[PEER_N], float y)
{
    float px[PEER_N];
    float variance = PEER_FORGETTING;
    float error = y;
    UNROLLED for (int i = 0; i < PEER_N; i++) {
        px[i] = self->p[i * PEER_N + i] * x[i];
        UNROLLED for (int j = 0; j < i; j++) {
            const float element = self->p[j * PEER_N + i];
            px[i] += element * x[j];
            px[j] += element * x[i];
        }
    }
    UNROLLED for (int i = 0; i < PEER_N; i++) {
        variance += x[i] * px[i];
        error -= self->theta[i] * x[i];
    }
    const float inverse = 1.0f / variance;
#ifdef PEER_RELOADS
    __asm__ volatile("" ::: "memory"); /* loading P again is quicker than keeping it on the stack */
#endif
    UNROLLED for (int i = 0; i < PEER_N; i++) {
        const float gain = px[i] * inverse;
        self->theta[i] += gain * error;
        UNROLLED for (int j = i; j < PEER_N; j++) {
            self->p[i * PEER_N + j] = (self->p[i * PEER_N + j] - gain * px[j]) * (1.0f / PEER_FORGETTING);
        }
    }
    return 0;
}
