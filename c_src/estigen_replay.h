/* Makes one call on a generated module, chosen by number. Every target replays scripts through this. */
#ifndef ESTIGEN_REPLAY_H
#define ESTIGEN_REPLAY_H

#include "estigen_config.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The numbers of pyref.core.script.Op, which says what each call reads and returns. */
enum {
    ESTIGEN_OP_UPDATE = 0,
    ESTIGEN_OP_HOLD = 1,
    ESTIGEN_OP_PREDICT = 2,
    ESTIGEN_OP_VARIANCE = 3,
    ESTIGEN_OP_INIT = 4,
    ESTIGEN_OP_SET_THETA = 5,
    ESTIGEN_OP_TUNE = 6,
    ESTIGEN_OP_RESET_COVARIANCE = 7,
    ESTIGEN_OP_ROUND_TRIP = 8,
    ESTIGEN_OP_SELFTEST = 9,
    ESTIGEN_OP_READ = 10,
    ESTIGEN_OP_FORECAST = 11,
    ESTIGEN_OP_SET_STATE = 12,
    ESTIGEN_OP_PUSH = 13,
    ESTIGEN_OP_PUSH_HELD = 14,
    ESTIGEN_OP_WORK = 15
};

/* Returns the call's status, or -1 for a call that this module lacks. Fills all of `values`. */
int32_t estigen_call(estigen_state *self, int32_t op, const estigen_real row[ESTIGEN_ROW_WIDTH],
                     estigen_real values[ESTIGEN_VALUE_WIDTH]);

/* Makes `steps` calls, and copies the first `state_bytes` of the state after each. */
void estigen_replay(estigen_state *self, int32_t steps, const int32_t *ops, const estigen_real *rows,
                    int32_t *status, estigen_real *values, unsigned char *states, int32_t state_bytes);

#ifdef __cplusplus
}
#endif

#endif
