/* The functions of FMI 2.0 for co-simulation. */
#include "fmi2Functions.h"

typedef fmi2CallbackLogger Logger;

#include "estigen_instance.h"
#include "estigen_snapshot.h"
#include "estigen_step.h"

/* The logger takes a format, which is safe: no message holds a % or any of the importer's text. */
static void send_message(const Instance *self, Outcome outcome, const char *category, const char *message)
{
    self->logger(self->environment, self->name, (fmi2Status)outcome, category, message);
}

FMI2_Export const char *fmi2GetTypesPlatform(void)
{
    return fmi2TypesPlatform;
}

FMI2_Export const char *fmi2GetVersion(void)
{
    return fmi2Version;
}

FMI2_Export fmi2Status fmi2SetDebugLogging(fmi2Component self, fmi2Boolean on, size_t count,
    const fmi2String categories[])
{
    return (fmi2Status)choose_logging(self, __func__, on, count, categories);
}

FMI2_Export fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible, fmi2Boolean logging)
{
    (void)resources;
    (void)visible;
    return create(__func__, name, guid, callbacks == NULL ? NULL : callbacks->logger,
                  callbacks == NULL ? NULL : callbacks->componentEnvironment, logging,
                  type == fmi2CoSimulation ? NULL : "this FMU is for co-simulation only");
}

FMI2_Export void fmi2FreeInstance(fmi2Component self)
{
    free(self);
}

FMI2_Export fmi2Status fmi2SetupExperiment(fmi2Component self, fmi2Boolean has_tolerance, fmi2Real tolerance,
    fmi2Real start,
                               fmi2Boolean stops, fmi2Real stop)
{
    (void)has_tolerance;
    (void)tolerance;
    return (fmi2Status)plan_experiment(self, __func__, start, stops, stop);
}

FMI2_Export fmi2Status fmi2EnterInitializationMode(fmi2Component self)
{
    return (fmi2Status)change_mode(self, __func__, INSTANTIATED, INITIALISING);
}

FMI2_Export fmi2Status fmi2ExitInitializationMode(fmi2Component self)
{
    return (fmi2Status)begin_stepping(self, __func__);
}

FMI2_Export fmi2Status fmi2DoStep(fmi2Component self, fmi2Real time, fmi2Real step, fmi2Boolean no_rollback)
{
    (void)no_rollback;
    return (fmi2Status)advance(self, __func__, time, step);
}

FMI2_Export fmi2Status fmi2Terminate(fmi2Component self)
{
    return (fmi2Status)change_mode(self, __func__, STEPPING, TERMINATED);
}

FMI2_Export fmi2Status fmi2Reset(fmi2Component self)
{
    return (fmi2Status)start_afresh(self);
}

/* Variables */

FMI2_Export fmi2Status fmi2GetReal(fmi2Component self, const fmi2ValueReference references[], size_t count,
    fmi2Real values[])
{
    Outcome outcome = begin_access(self, __func__, ANY_MODE, references, count, values, count);
    for (size_t i = 0; i < count && outcome != REFUSED; i++) {
        outcome = read_real(self, __func__, references[i], &values[i]);
    }
    return (fmi2Status)outcome;
}

FMI2_Export fmi2Status fmi2SetReal(fmi2Component self, const fmi2ValueReference references[], size_t count,
                       const fmi2Real values[])
{
    Outcome outcome = begin_access(self, __func__, SETTABLE, references, count, values, count);
    for (size_t i = 0; i < count && outcome != REFUSED; i++) {
        outcome = worse(outcome, write_real(self, __func__, references[i], values[i]));
    }
    return (fmi2Status)outcome;
}

FMI2_Export fmi2Status fmi2GetInteger(fmi2Component self, const fmi2ValueReference references[], size_t count,
                          fmi2Integer values[])
{
    Outcome outcome = begin_access(self, __func__, ANY_MODE, references, count, values, count);
    for (size_t i = 0; i < count && outcome != REFUSED; i++) {
        int32_t value;
        outcome = read_integer(self, __func__, references[i], &value);
        values[i] = value;
    }
    return (fmi2Status)outcome;
}

FMI2_Export fmi2Status fmi2SetInteger(fmi2Component self, const fmi2ValueReference references[], size_t count,
                          const fmi2Integer values[])
{
    Outcome outcome = begin_access(self, __func__, SETTABLE, references, count, values, count);
    for (size_t i = 0; i < count && outcome != REFUSED; i++) {
        outcome = write_integer(self, __func__, references[i], values[i]);
    }
    return (fmi2Status)outcome;
}

FMI2_Export fmi2Status fmi2GetBoolean(fmi2Component self, const fmi2ValueReference references[], size_t count,
                          fmi2Boolean values[])
{
    Outcome outcome = begin_access(self, __func__, ANY_MODE, references, count, values, count);
    for (size_t i = 0; i < count && outcome != REFUSED; i++) {
        bool value;
        outcome = read_flag(self, __func__, references[i], &value);
        values[i] = value;
    }
    return (fmi2Status)outcome;
}

FMI2_Export fmi2Status fmi2SetBoolean(fmi2Component self, const fmi2ValueReference references[], size_t count,
                          const fmi2Boolean values[])
{
    Outcome outcome = begin_access(self, __func__, SETTABLE, references, count, values, count);
    for (size_t i = 0; i < count && outcome != REFUSED; i++) {
        outcome = write_flag(self, __func__, references[i], values[i]);
    }
    return (fmi2Status)outcome;
}

#define NO_VARIABLES(function, type) \
    FMI2_Export fmi2Status function(fmi2Component self, const fmi2ValueReference references[], size_t count, \
        type values[]) \
    { \
        (void)references; \
        (void)values; \
        return (fmi2Status)access_none(self, __func__, count); \
    }

NO_VARIABLES(fmi2GetString, fmi2String)
NO_VARIABLES(fmi2SetString, const fmi2String)

/* The FMU state */

FMI2_Export fmi2Status fmi2GetFMUstate(fmi2Component self, fmi2FMUstate *state)
{
    return (fmi2Status)get_snapshot(self, __func__, state);
}

FMI2_Export fmi2Status fmi2SetFMUstate(fmi2Component self, fmi2FMUstate state)
{
    return (fmi2Status)set_snapshot(self, __func__, state);
}

FMI2_Export fmi2Status fmi2FreeFMUstate(fmi2Component self, fmi2FMUstate *state)
{
    (void)self;
    return (fmi2Status)free_snapshot(state);
}

FMI2_Export fmi2Status fmi2SerializedFMUstateSize(fmi2Component self, fmi2FMUstate state, size_t *size)
{
    return (fmi2Status)measure_snapshot(self, __func__, state, size);
}

FMI2_Export fmi2Status fmi2SerializeFMUstate(fmi2Component self, fmi2FMUstate state, fmi2Byte bytes[], size_t size)
{
    return (fmi2Status)serialise(self, __func__, state, bytes, size);
}

FMI2_Export fmi2Status fmi2DeSerializeFMUstate(fmi2Component self, const fmi2Byte bytes[], size_t size,
    fmi2FMUstate *state)
{
    return (fmi2Status)deserialise(self, __func__, bytes, size, state);
}

/* Enquiries. Discard is the standard's answer for a status that is not available. */

FMI2_Export fmi2Status fmi2GetRealStatus(fmi2Component self, const fmi2StatusKind kind, fmi2Real *value)
{
    if (!present(self, __func__, value, value)) {
        return fmi2Error;
    }
    return kind == fmi2LastSuccessfulTime ? (fmi2Status)read_real(self, __func__, VR_TIME, value) : fmi2Discard;
}

FMI2_Export fmi2Status fmi2GetBooleanStatus(fmi2Component self, const fmi2StatusKind kind, fmi2Boolean *value)
{
    if (!present(self, __func__, value, value)) {
        return fmi2Error;
    }
    *value = false;
    return kind == fmi2Terminated ? fmi2OK : fmi2Discard;
}

#define NO_STATUS(function, type) \
    FMI2_Export fmi2Status function(fmi2Component self, const fmi2StatusKind kind, type *value) \
    { \
        (void)self; \
        (void)kind; \
        (void)value; \
        return fmi2Discard; \
    }

NO_STATUS(fmi2GetStatus, fmi2Status)
NO_STATUS(fmi2GetIntegerStatus, fmi2Integer)
NO_STATUS(fmi2GetStringStatus, fmi2String)

/* The standard wants these present, though modelDescription.xml does not offer them. */

#if defined(__GNUC__)
#pragma GCC diagnostic ignored "-Wunused-parameter"
#endif

#define NOT_OFFERED { return (fmi2Status)refuse(self, __func__, "this FMU does not offer it"); }

FMI2_Export fmi2Status fmi2CancelStep(fmi2Component self) NOT_OFFERED
FMI2_Export fmi2Status fmi2GetDirectionalDerivative(fmi2Component self, const fmi2ValueReference unknowns[],
    size_t rows,
    const fmi2ValueReference knowns[], size_t columns, const fmi2Real seed[], fmi2Real result[]) NOT_OFFERED
FMI2_Export fmi2Status fmi2SetRealInputDerivatives(fmi2Component self, const fmi2ValueReference references[],
    size_t count,
    const fmi2Integer orders[], const fmi2Real values[]) NOT_OFFERED
FMI2_Export fmi2Status fmi2GetRealOutputDerivatives(fmi2Component self, const fmi2ValueReference references[],
    size_t count,
    const fmi2Integer orders[], fmi2Real values[]) NOT_OFFERED
