"""An instance of an FMU in fmpy, with one set of calls for both versions of FMI."""

import ctypes
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from pyref.errors import EstigenError, require

_WARNING = 1


class Instance:
    """The calls that return a bool give False where the FMU warned. An error raises fmpy's exception."""

    def __init__(self, folder: Path, description: Any, name: str = "estimator") -> None:
        self.version = int(description.fmiVersion[0])
        self.time = 0.0
        binding = require(f"fmpy.fmi{self.version}", "fmu", "running an FMU")
        try:
            self.slave = getattr(binding, f"FMU{self.version}Slave")(
                guid=description.guid,
                modelIdentifier=description.coSimulation.modelIdentifier,
                unzipDirectory=str(folder),
                instanceName=name,
            )
            self.slave.instantiate()
        except Exception as error:  # fmpy raises nothing narrower
            raise EstigenError(f"fmpy cannot load the FMU: {error}") from None

    def start(self, time: float = 0.0, stop: float | None = None) -> bool:
        self.time = time
        if self.version == 2:
            self.slave.setupExperiment(startTime=time, stopTime=stop)
            self.slave.enterInitializationMode()
        else:
            self.slave.enterInitializationMode(startTime=time, stopTime=stop)
        return self._unwarned("ExitInitializationMode")

    def step(self, size: float) -> bool:
        time, self.time = self.time, self.time + size
        if self.version == 2:
            return self._unwarned("DoStep", time, size, False)
        results: list[Any] = [ctypes.c_bool(), ctypes.c_bool(), ctypes.c_bool(), ctypes.c_double()]
        return self._unwarned("DoStep", time, size, False, *map(ctypes.byref, results))

    def set_reals(self, references: Sequence[int], values: Sequence[float]) -> bool:
        count = len(references)
        arguments = ((ctypes.c_uint * count)(*references), count, (ctypes.c_double * count)(*values))
        if self.version == 2:
            return self._unwarned("SetReal", *arguments)
        return self._unwarned("SetFloat64", *arguments, count)

    def reals(self, references: Sequence[int]) -> list[float]:
        return list((self.slave.getReal if self.version == 2 else self.slave.getFloat64)(references))

    def integer(self, reference: int) -> int:
        return int((self.slave.getInteger if self.version == 2 else self.slave.getInt32)([reference])[0])

    def set_integer(self, reference: int, value: int) -> None:
        (self.slave.setInteger if self.version == 2 else self.slave.setInt32)([reference], [value])

    def set_flag(self, reference: int, value: bool) -> None:
        self.slave.setBoolean([reference], [value])

    def serialised(self) -> bytes:
        state = self.slave.getFMUState()
        try:
            return bytes(self.slave.serializeFMUState(state))
        finally:
            self.slave.freeFMUState(state)

    def resume(self, serialised: bytes, time: float) -> None:
        self._return_to(self.slave.deserializeFMUState(serialised), time)

    def bookmark(self) -> Callable[[], None]:
        """Returns a function, to be called once, that rolls the FMU back to this point."""
        state, time = self.slave.getFMUState(), self.time
        return lambda: self._return_to(state, time)

    def close(self) -> None:
        self.slave.freeInstance()

    def _return_to(self, state: Any, time: float) -> None:
        self.slave.setFMUState(state)
        self.slave.freeFMUState(state)
        self.time = time

    def _unwarned(self, function: str, *arguments: Any) -> bool:
        """fmpy's convenience methods drop the status."""
        call = getattr(self.slave, f"fmi{self.version}{function}")
        return bool(call(self.slave.component, *arguments) != _WARNING)
