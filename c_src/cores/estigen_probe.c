/* Firmware for `footprint`. It calls init, update and at most one more function, so the linker drops the rest of
 * the module. codegen/prove/footprint/calls.py defines ESTIGEN_FURTHER_CALL, and the buffer that the call needs. */
#include "estigen_replay.h"

estigen_state estigen_module;
estigen_real estigen_row[ESTIGEN_ROW_WIDTH];
int32_t estigen_op;
int32_t estigen_status;
#ifdef ESTIGEN_BUFFER
ESTIGEN_BUFFER;
#endif

void estigen_step(void);

/* Each branch ends with a store and not with a tail call, so that the module's stack starts at one place. */
void estigen_step(void)
{
    if (estigen_op == ESTIGEN_OP_INIT) {
        ESTIGEN_INIT(&estigen_module);
        estigen_status = 0;
#ifdef ESTIGEN_FURTHER_CALL
    } else if (estigen_op == INT32_MAX) {
        (void)ESTIGEN_FURTHER_CALL(&estigen_module, estigen_row);
        estigen_status = 0;
#endif
    } else {
        estigen_status = (int32_t)ESTIGEN_UPDATE(&estigen_module, estigen_row);
    }
}
