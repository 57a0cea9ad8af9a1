"""A 3D printer's hot end under PI control, its faults, and the equations that users write for it."""

from dataclasses import dataclass

import numpy as np

import pyref
from tests.equation_plants import cached_module, levels, preset, spec_of

FORMS = ("first order", "second order", "preset")
FAULTS = ("dead heater", "fallen sensor")


@dataclass(frozen=True)
class HotEnd:
    watts: float = 40.0
    capacity: float = 16.7  # J/K
    loss: float = 0.068  # W/K
    cooling: float = 0.04  # W/K, more at the fan's full speed
    lag: float = 4.5  # s, of the sensor
    noise: float = 0.15  # K
    step: float = 0.2  # s

    @classmethod
    def drawn(cls, rng):
        """Each figure is up to a quarter from the usual one."""
        usual = cls()
        names = ("watts", "capacity", "loss", "cooling", "lag", "noise")
        return cls(**{name: getattr(usual, name) * 1.25 ** rng.uniform(-1, 1) for name in names})

    def log(self, rng, rows, fault=None, after=0, glitches=0.0):
        """The signals, and the row of the fault. A heater dies when it is next at full power."""
        wanted = levels(rng, rows, round(60 / self.step), round(400 / self.step), 170, 250).tolist()
        fan = levels(rng, rows, round(30 / self.step), round(200 / self.step), -0.3, 1.3).clip(0, 1)
        noise, draught = (rng.standard_normal((2, rows)) * [[self.noise], [0.03 * self.step**0.5]]).tolist()
        duty, reading, block, sensor, integral, start = [], [], 25.0, 25.0, 0.0, None
        for k, loss in enumerate((self.loss + self.cooling * fan).tolist()):
            reading.append(0.25 * round((sensor + noise[k]) / 0.25))
            error = wanted[k] - reading[k]
            integral = min(max(integral + 0.002 * self.step * error, 0), 0.7)
            duty.append(min(max(0.05 * error + integral, 0), 1))
            if fault and start is None and k >= after and (duty[k] == 1 or fault != "dead heater"):
                start = k
            now = fault if start is not None else None
            heat = self.watts * duty[k] * (now != "dead heater")
            for _ in range(4):
                block += self.step / 4 * (heat - loss * (block - 25)) / self.capacity
                pull = (40 - sensor) / 30 if now == "fallen sensor" else (block - sensor) / self.lag
                sensor += self.step / 4 * pull
            block += draught[k]
        reading = np.array(reading) + (rng.random(rows) < glitches) * 50 * rng.standard_normal(rows)
        reading[rng.random(rows) < glitches] = np.nan
        return {"duty": np.array(duty), "fan": fan, "reading": reading}, start

    def spec(self, form, ranged=False):
        duty = {"held": True} | ({"range": [0, 1]} if ranged else {})
        if form == "preset":  # which knows nothing of the fan
            model = preset("heater")["model"]
            equation = model["equation"].replace("power", "duty").replace("temperature", "reading")
            changes = {"model": model | {"equation": equation}, "signals": {"duty": duty, "reading": "degC"}}
            return with_misfit(preset("heater") | changes | {"sample_time": self.step})
        signals, cooling = {"duty": duty, "fan": {"held": True}, "reading": ""}, "(reading - 25)"
        if form == "first order":
            left, heat, parameters = "", f"delay(duty, {round(self.lag / self.step)})", "C loss cooling"
        else:
            left, heat, parameters = "D*ddt(ddt(reading)) + ", "duty", "D C loss cooling"
        equation = f"{left}C*ddt(reading) = {self.watts}*{heat} - (loss + cooling*fan)*{cooling}"
        return with_misfit(spec_of(equation, signals, parameters, self.step))


def with_misfit(tables):
    return tables | {"alarms": {"broken": "misfit"}}


def run(tables, signals):
    """The C module's result, with its quantities and alarms."""
    module = cached_module(pyref.load_spec(tables).to_toml())
    module.init()
    return module.run({name: signals[name] for name in tables["signals"]}, quantities=True)
