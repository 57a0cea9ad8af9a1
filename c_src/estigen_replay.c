#include "estigen_replay.h"

static int32_t round_trip(estigen_state *self)
{
    unsigned char image[ESTIGEN_IMAGE_BYTES];
    uint32_t crc = 0u;
    ESTIGEN_SAVE(self, image);
    ESTIGEN_INIT(self);
    for (int i = 1; i <= 4; i++) {
        crc = (crc << 8) | image[ESTIGEN_IMAGE_BYTES - i];
    }
    image[8] ^= 1u; /* the last bit of theta, which only the CRC protects */
    const bool gullible = ESTIGEN_RESTORE(self, image);
    image[8] ^= 1u;
    const bool sound = ESTIGEN_RESTORE(self, image) && !gullible && ESTIGEN_GETTERS_AGREE(self);
    return sound ? (int32_t)(crc & 0x7FFFFFFFu) : -1;
}

#ifdef ESTIGEN_READ
static void list_readings(const estigen_estimate *estimate, estigen_real values[ESTIGEN_VALUE_WIDTH])
{
    for (int i = 0; i < ESTIGEN_QUANTITIES; i++) {
        values[3 * i] = estimate->listed[i].value;
        values[3 * i + 1] = estimate->listed[i].deviation;
        values[3 * i + 2] = estimate->listed[i].trusted ? 1 : 0;
    }
#ifdef ESTIGEN_ALARMS
    for (int i = 0; i < ESTIGEN_ALARMS; i++) {
        values[3 * ESTIGEN_QUANTITIES + i] = estimate->alarms.raised[i] ? 1 : 0;
    }
#endif
}
#endif

#ifdef ESTIGEN_FORECAST
/* A whole number that a row holds. */
static int32_t count_in(estigen_real value, int32_t otherwise)
{
    return ((value >= 0) && (value <= (estigen_real)ESTIGEN_LONGEST_FORECAST)) ? (int32_t)value : otherwise;
}
#endif

int32_t estigen_call(estigen_state *self, int32_t op, const estigen_real row[ESTIGEN_ROW_WIDTH],
                     estigen_real values[ESTIGEN_VALUE_WIDTH])
{
    for (int i = 0; i < ESTIGEN_VALUE_WIDTH; i++) {
        values[i] = 0;
    }
    switch (op) {
    case ESTIGEN_OP_UPDATE: {
        ESTIGEN_PREDICT(self, row, values);
        const int32_t status = (int32_t)ESTIGEN_UPDATE(self, row);
        ESTIGEN_REFRESH(self);
        return status;
    }
    case ESTIGEN_OP_HOLD:
        ESTIGEN_PREDICT(self, row, values);
        return (int32_t)ESTIGEN_HOLD(self, row);
    case ESTIGEN_OP_PREDICT:
        ESTIGEN_PREDICT(self, row, values);
        return 0;
#ifdef ESTIGEN_VARIANCE
    case ESTIGEN_OP_VARIANCE:
        for (int i = 0; i < ESTIGEN_N; i++) {
            values[i] = ESTIGEN_VARIANCE(self, i);
        }
        return 0;
#endif
    case ESTIGEN_OP_INIT:
        ESTIGEN_INIT(self);
        return 0;
    case ESTIGEN_OP_SET_THETA:
        return ESTIGEN_SET_THETA(self, row);
#ifdef ESTIGEN_TUNE
    case ESTIGEN_OP_TUNE:
        return ESTIGEN_TUNE(self, row[0]);
#endif
#ifdef ESTIGEN_RESET_COVARIANCE
    case ESTIGEN_OP_RESET_COVARIANCE:
        ESTIGEN_RESET_COVARIANCE(self);
        return 0;
#endif
    case ESTIGEN_OP_ROUND_TRIP:
        return round_trip(self);
    case ESTIGEN_OP_SELFTEST:
        return ESTIGEN_SELFTEST(self);
#ifdef ESTIGEN_READ
    case ESTIGEN_OP_READ: {
        estigen_estimate estimate;
        ESTIGEN_READ(self, &estimate);
        list_readings(&estimate, values);
        return 0;
    }
#endif
#ifdef ESTIGEN_FORECAST
    case ESTIGEN_OP_FORECAST: {
        estigen_estimate estimate;
        ESTIGEN_FORECAST(self, row, count_in(row[ESTIGEN_SIGNALS], 0), &estimate);
        list_readings(&estimate, values);
        return 0;
    }
    case ESTIGEN_OP_SET_STATE: {
        const int32_t index = count_in(row[0], -1);
        return ESTIGEN_SET_STATE(self, (index < ESTIGEN_N) ? (int)index : ESTIGEN_N, row[1], row[2]);
    }
#endif
#ifdef ESTIGEN_WORK
    case ESTIGEN_OP_PUSH:
        return (int32_t)ESTIGEN_PUSH(self, row);
    case ESTIGEN_OP_PUSH_HELD:
        return (int32_t)ESTIGEN_PUSH_HELD(self, row);
    case ESTIGEN_OP_WORK:
        return (int32_t)ESTIGEN_WORK(self);
#endif
    default:
        return -1;
    }
}

void estigen_replay(estigen_state *self, int32_t steps, const int32_t *ops, const estigen_real *rows,
                    int32_t *status, estigen_real *values, unsigned char *states, int32_t state_bytes)
{
    const unsigned char *bytes = (const unsigned char *)self;
    for (int32_t step = 0; step < steps; step++) {
        status[step] = estigen_call(self, ops[step], rows, values);
        for (int32_t i = 0; i < state_bytes; i++) {
            states[i] = bytes[i];
        }
        rows += ESTIGEN_ROW_WIDTH;
        values += ESTIGEN_VALUE_WIDTH;
        states += state_bytes;
    }
}
