/* The functions of FMI 3.0 for co-simulation. */
#include "fmi3Functions.h"

typedef fmi3LogMessageCallback Logger;

#include "estigen_instance.h"
#include "estigen_snapshot.h"
#include "estigen_step.h"

#define REFERENCES fmi3Instance self, const fmi3ValueReference references[], size_t count

static void send_message(const Instance *self, Outcome outcome, const char *category, const char *message)
{
    self->logger(self->environment, (fmi3Status)outcome, category, message);
}

FMI3_Export const char *fmi3GetVersion(void)
{
    return fmi3Version;
}

FMI3_Export fmi3Status fmi3SetDebugLogging(fmi3Instance self, fmi3Boolean on, size_t count,
    const fmi3String categories[])
{
    return (fmi3Status)choose_logging(self, __func__, on, count, categories);
}

FMI3_Export fmi3Instance fmi3InstantiateCoSimulation(fmi3String name, fmi3String token, fmi3String resources,
    fmi3Boolean visible, fmi3Boolean logging, fmi3Boolean event_mode, fmi3Boolean early_return,
    const fmi3ValueReference intermediates[], size_t count, fmi3InstanceEnvironment environment,
    fmi3LogMessageCallback logger, fmi3IntermediateUpdateCallback on_intermediate)
{
    (void)resources;
    (void)visible;
    (void)early_return;
    (void)intermediates;
    (void)count;
    (void)on_intermediate;
    return create(__func__, name, token, logger, environment, logging,
                  event_mode ? "this FMU has no event mode" : NULL);
}

FMI3_Export void fmi3FreeInstance(fmi3Instance self)
{
    free(self);
}

FMI3_Export fmi3Status fmi3EnterInitializationMode(fmi3Instance self, fmi3Boolean has_tolerance, fmi3Float64 tolerance,
                                       fmi3Float64 start, fmi3Boolean stops, fmi3Float64 stop)
{
    (void)has_tolerance;
    (void)tolerance;
    if (plan_experiment(self, __func__, start, stops, stop) != FINE) {
        return fmi3Error;
    }
    return (fmi3Status)change_mode(self, __func__, INSTANTIATED, INITIALISING);
}

FMI3_Export fmi3Status fmi3ExitInitializationMode(fmi3Instance self)
{
    return (fmi3Status)begin_stepping(self, __func__);
}

FMI3_Export fmi3Status fmi3DoStep(fmi3Instance self, fmi3Float64 time, fmi3Float64 step, fmi3Boolean no_rollback,
                      fmi3Boolean *event, fmi3Boolean *terminate, fmi3Boolean *early, fmi3Float64 *reached)
{
    (void)no_rollback;
    if (!present(self, __func__, event, terminate) || !present(self, __func__, early, reached)) {
        return fmi3Error;
    }
    const Outcome outcome = advance(self, __func__, time, step);
    *event = *terminate = *early = false;
    (void)read_real(self, __func__, VR_TIME, reached);
    return (fmi3Status)outcome;
}

FMI3_Export fmi3Status fmi3Terminate(fmi3Instance self)
{
    return (fmi3Status)change_mode(self, __func__, STEPPING, TERMINATED);
}

FMI3_Export fmi3Status fmi3Reset(fmi3Instance self)
{
    return (fmi3Status)start_afresh(self);
}

/* Variables */

#define ACCESSOR(function, type, modes, access) \
    FMI3_Export fmi3Status function(REFERENCES, type values[], size_t value_count) \
    { \
        Outcome outcome = begin_access(self, __func__, modes, references, count, values, value_count); \
        for (size_t i = 0; i < count && outcome != REFUSED; i++) { \
            outcome = worse(outcome, access); \
        } \
        return (fmi3Status)outcome; \
    }

ACCESSOR(fmi3GetFloat64, fmi3Float64, ANY_MODE, read_real(self, __func__, references[i], &values[i]))
ACCESSOR(fmi3GetInt32, fmi3Int32, ANY_MODE, read_integer(self, __func__, references[i], &values[i]))
ACCESSOR(fmi3GetBoolean, fmi3Boolean, ANY_MODE, read_flag(self, __func__, references[i], &values[i]))
ACCESSOR(fmi3SetFloat64, const fmi3Float64, SETTABLE, write_real(self, __func__, references[i], values[i]))
ACCESSOR(fmi3SetInt32, const fmi3Int32, SETTABLE, write_integer(self, __func__, references[i], values[i]))
ACCESSOR(fmi3SetBoolean, const fmi3Boolean, SETTABLE, write_flag(self, __func__, references[i], values[i]))

/* The FMU state */

FMI3_Export fmi3Status fmi3GetFMUState(fmi3Instance self, fmi3FMUState *state)
{
    return (fmi3Status)get_snapshot(self, __func__, state);
}

FMI3_Export fmi3Status fmi3SetFMUState(fmi3Instance self, fmi3FMUState state)
{
    return (fmi3Status)set_snapshot(self, __func__, state);
}

FMI3_Export fmi3Status fmi3FreeFMUState(fmi3Instance self, fmi3FMUState *state)
{
    (void)self;
    return (fmi3Status)free_snapshot(state);
}

FMI3_Export fmi3Status fmi3SerializedFMUStateSize(fmi3Instance self, fmi3FMUState state, size_t *size)
{
    return (fmi3Status)measure_snapshot(self, __func__, state, size);
}

FMI3_Export fmi3Status fmi3SerializeFMUState(fmi3Instance self, fmi3FMUState state, fmi3Byte bytes[], size_t size)
{
    return (fmi3Status)serialise(self, __func__, state, bytes, size);
}

FMI3_Export fmi3Status fmi3DeserializeFMUState(fmi3Instance self, const fmi3Byte bytes[], size_t size,
    fmi3FMUState *state)
{
    return (fmi3Status)deserialise(self, __func__, bytes, size, state);
}

/* The standard wants the rest present, though modelDescription.xml does not offer them. */

#if defined(__GNUC__)
#pragma GCC diagnostic ignored "-Wunused-parameter"
#endif

#define NO_VARIABLES { return (fmi3Status)access_none(self, __func__, count); }
#define NO_SUCH_TYPE(type) \
    FMI3_Export fmi3Status fmi3Get##type(REFERENCES, fmi3##type values[], size_t value_count) NO_VARIABLES \
    FMI3_Export fmi3Status fmi3Set##type(REFERENCES, const fmi3##type values[], size_t value_count) NO_VARIABLES

NO_SUCH_TYPE(Float32)
NO_SUCH_TYPE(Int8)
NO_SUCH_TYPE(UInt8)
NO_SUCH_TYPE(Int16)
NO_SUCH_TYPE(UInt16)
NO_SUCH_TYPE(UInt32)
NO_SUCH_TYPE(Int64)
NO_SUCH_TYPE(UInt64)
NO_SUCH_TYPE(String)
FMI3_Export fmi3Status fmi3GetBinary(REFERENCES, size_t sizes[], fmi3Binary values[], size_t value_count) NO_VARIABLES
FMI3_Export fmi3Status fmi3SetBinary(REFERENCES, const size_t sizes[], const fmi3Binary values[],
    size_t value_count) NO_VARIABLES
FMI3_Export fmi3Status fmi3GetClock(REFERENCES, fmi3Clock values[]) NO_VARIABLES
FMI3_Export fmi3Status fmi3SetClock(REFERENCES, const fmi3Clock values[]) NO_VARIABLES

#define INSTANCE_ARGUMENTS \
    fmi3String name, fmi3String token, fmi3String resources, fmi3Boolean visible, fmi3Boolean logging, \
    fmi3InstanceEnvironment environment, fmi3LogMessageCallback logger
#define NO_INSTANCE \
    { return create(__func__, name, token, logger, environment, logging, "this FMU is for co-simulation only"); }

FMI3_Export fmi3Instance fmi3InstantiateModelExchange(INSTANCE_ARGUMENTS) NO_INSTANCE
FMI3_Export fmi3Instance fmi3InstantiateScheduledExecution(INSTANCE_ARGUMENTS, fmi3ClockUpdateCallback on_clock,
    fmi3LockPreemptionCallback lock, fmi3UnlockPreemptionCallback unlock) NO_INSTANCE

#define NOT_OFFERED { return (fmi3Status)refuse(self, __func__, "this FMU does not offer it"); }
#define DERIVATIVE_ARGUMENTS \
    REFERENCES, const fmi3ValueReference knowns[], size_t known_count, const fmi3Float64 seed[], \
    size_t seed_count, fmi3Float64 result[], size_t result_count

FMI3_Export fmi3Status fmi3EnterEventMode(fmi3Instance self) NOT_OFFERED
FMI3_Export fmi3Status fmi3EnterStepMode(fmi3Instance self) NOT_OFFERED
FMI3_Export fmi3Status fmi3EnterConfigurationMode(fmi3Instance self) NOT_OFFERED
FMI3_Export fmi3Status fmi3ExitConfigurationMode(fmi3Instance self) NOT_OFFERED
FMI3_Export fmi3Status fmi3EnterContinuousTimeMode(fmi3Instance self) NOT_OFFERED
FMI3_Export fmi3Status fmi3EvaluateDiscreteStates(fmi3Instance self) NOT_OFFERED
FMI3_Export fmi3Status fmi3UpdateDiscreteStates(fmi3Instance self, fmi3Boolean *again, fmi3Boolean *terminate,
    fmi3Boolean *new_nominals, fmi3Boolean *new_states, fmi3Boolean *has_event, fmi3Float64 *time) NOT_OFFERED
FMI3_Export fmi3Status fmi3GetNumberOfVariableDependencies(fmi3Instance self, fmi3ValueReference of,
    size_t *count) NOT_OFFERED
FMI3_Export fmi3Status fmi3GetVariableDependencies(fmi3Instance self, fmi3ValueReference of, size_t rows[],
    fmi3ValueReference knowns[], size_t columns[], fmi3DependencyKind kinds[], size_t count) NOT_OFFERED
FMI3_Export fmi3Status fmi3GetDirectionalDerivative(DERIVATIVE_ARGUMENTS) NOT_OFFERED
FMI3_Export fmi3Status fmi3GetAdjointDerivative(DERIVATIVE_ARGUMENTS) NOT_OFFERED
FMI3_Export fmi3Status fmi3GetOutputDerivatives(REFERENCES, const fmi3Int32 orders[], fmi3Float64 values[],
    size_t value_count) NOT_OFFERED
FMI3_Export fmi3Status fmi3GetIntervalDecimal(REFERENCES, fmi3Float64 values[],
    fmi3IntervalQualifier kinds[]) NOT_OFFERED
FMI3_Export fmi3Status fmi3GetIntervalFraction(REFERENCES, fmi3UInt64 counters[], fmi3UInt64 resolutions[],
    fmi3IntervalQualifier kinds[]) NOT_OFFERED
FMI3_Export fmi3Status fmi3GetShiftDecimal(REFERENCES, fmi3Float64 values[]) NOT_OFFERED
FMI3_Export fmi3Status fmi3GetShiftFraction(REFERENCES, fmi3UInt64 counters[], fmi3UInt64 resolutions[]) NOT_OFFERED
FMI3_Export fmi3Status fmi3SetIntervalDecimal(REFERENCES, const fmi3Float64 values[]) NOT_OFFERED
FMI3_Export fmi3Status fmi3SetIntervalFraction(REFERENCES, const fmi3UInt64 counters[],
    const fmi3UInt64 resolutions[]) NOT_OFFERED
FMI3_Export fmi3Status fmi3SetShiftDecimal(REFERENCES, const fmi3Float64 values[]) NOT_OFFERED
FMI3_Export fmi3Status fmi3SetShiftFraction(REFERENCES, const fmi3UInt64 counters[],
    const fmi3UInt64 resolutions[]) NOT_OFFERED
FMI3_Export fmi3Status fmi3CompletedIntegratorStep(fmi3Instance self, fmi3Boolean no_rollback, fmi3Boolean *event,
    fmi3Boolean *terminate) NOT_OFFERED
FMI3_Export fmi3Status fmi3SetTime(fmi3Instance self, fmi3Float64 time) NOT_OFFERED
FMI3_Export fmi3Status fmi3SetContinuousStates(fmi3Instance self, const fmi3Float64 values[], size_t count) NOT_OFFERED
FMI3_Export fmi3Status fmi3GetContinuousStates(fmi3Instance self, fmi3Float64 values[], size_t count) NOT_OFFERED
FMI3_Export fmi3Status fmi3GetContinuousStateDerivatives(fmi3Instance self, fmi3Float64 values[],
    size_t count) NOT_OFFERED
FMI3_Export fmi3Status fmi3GetNominalsOfContinuousStates(fmi3Instance self, fmi3Float64 values[],
    size_t count) NOT_OFFERED
FMI3_Export fmi3Status fmi3GetEventIndicators(fmi3Instance self, fmi3Float64 values[], size_t count) NOT_OFFERED
FMI3_Export fmi3Status fmi3GetNumberOfContinuousStates(fmi3Instance self, size_t *count) NOT_OFFERED
FMI3_Export fmi3Status fmi3GetNumberOfEventIndicators(fmi3Instance self, size_t *count) NOT_OFFERED
FMI3_Export fmi3Status fmi3ActivateModelPartition(fmi3Instance self, fmi3ValueReference clock,
    fmi3Float64 time) NOT_OFFERED
