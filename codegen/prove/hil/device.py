"""A module on a device, with the oracle's interface: the target serial:PORT."""

import struct
from collections.abc import Iterable

import numpy as np
from tqdm import tqdm

from codegen.emit.agent import identity
from codegen.emit.options import Options
from codegen.prove.hil.frames import OVERHEAD, PROTOCOL_VERSION, Request
from codegen.prove.hil.link import Link, LinkError
from codegen.prove.hil.port import Line, open_port, parse_line
from pyref.core import selftest
from pyref.core.estimator import Estimator
from pyref.core.image import fits, image_bytes
from pyref.core.script import Op, Script, Trace, count_in, sample_width
from pyref.core.spec import Spec
from pyref.errors import EstigenError

_GREETING = struct.Struct("<BIIII")  # version, fingerprint, a native 1, size of the state, counter's rate
_CALL = struct.Struct("<BI")  # operation, bytes of state wanted
_RESULT = struct.Struct("<iI")  # status, ticks
_RESTORED = struct.Struct("<i")
_SECONDS_PER_PRODUCT = 30e-6  # a few soft-float operations on an 8-bit core at 16 MHz


def open_target(spec: Spec, name: str, options: Options) -> Estimator:
    if options.cc or options.cflags:
        raise EstigenError("--cc and --cflags do not apply to a serial port: its firmware is already built")
    line = parse_line(name)
    return Device(spec, line, f"the device on {line.port}")


class Device(Estimator):
    def __init__(self, spec: Spec, line: Line, label: str) -> None:
        super().__init__(spec)
        self._update_seconds = _slowest_update(spec)
        self._updates = self._total_ticks = self._most_ticks = 0
        self._link = Link(open_port(line, 2 * (image_bytes(spec) + OVERHEAD)), line, label)
        try:
            self._hertz = self._shake_hands()
        except BaseException:
            self._link.close()
            raise

    def save(self) -> bytes:
        return self._ask(Request.SAVE, b"", image_bytes(self.spec))

    def _restore(self, saved: bytes) -> bool:
        if not fits(self.spec, saved):
            return False
        padded = saved.ljust(image_bytes(self.spec), b"\0")  # a released image may be shorter
        return _RESTORED.unpack(self._ask(Request.RESTORE, padded, _RESTORED.size)) == (1,)

    def close(self) -> None:
        self._link.close()

    def _replay(self, script: Script, state_bytes: int) -> Trace:
        trace = Trace.blank(self.spec, len(script), state_bytes)
        width, real = trace.values.shape[1], self.spec.format.dtype.newbyteorder("<")
        state_at = _RESULT.size + width * real.itemsize
        for step in _with_progress(len(script)):
            op = int(script.ops[step])
            body = _CALL.pack(op, state_bytes) + script.rows[step].astype(real).tobytes()
            updates = selftest.steps(self.spec) if op == Op.SELFTEST else 1
            if op == Op.FORECAST:
                updates += count_in(script.rows[step, sample_width(self.spec)])
            reply = self._ask(Request.CALL, body, state_at + state_bytes, updates * self._update_seconds)
            trace.status[step], ticks = _RESULT.unpack_from(reply)
            trace.values[step] = np.frombuffer(reply, real, width, _RESULT.size)
            trace.states[step] = np.frombuffer(reply[state_at:], np.uint8)
            if op == Op.UPDATE:
                self._updates += 1
                self._total_ticks += ticks
                self._most_ticks = max(self._most_ticks, ticks)
        return trace

    def _remarks(self, mismatched: bool) -> list[str]:
        remarks = []
        if self._hertz and self._total_ticks:
            mean, most, megahertz = self._total_ticks / self._updates, self._most_ticks, self._hertz / 1e6
            remarks.append(
                f"time per update: mean {mean / megahertz:,.1f} us, longest {most / megahertz:,.1f} us "
                f"({mean:,.0f} and {most:,} ticks at {megahertz:g} MHz)"
            )
        if self._link.repeats:
            remarks.append(f"line: {self._link.requests:,} requests, and {self._link.repeats:,} sent again")
        if mismatched:
            remarks.append(
                "the line is checksummed and the spec is the same, so the firmware computes otherwise: "
                "look for edits, fast math, fused multiply-add, flush-to-zero, or inexact soft float"
            )
        return remarks

    def _ask(self, kind: Request, body: bytes, reply_bytes: int, work: float = 0.0) -> bytes:
        reply = self._link.exchange(kind, body, reply_bytes, work)
        if len(reply) != reply_bytes:
            raise LinkError(
                f"{self._link.label} answered with {len(reply)} bytes where {reply_bytes} were due. "
                "Generate its firmware again"
            )
        return reply

    def _shake_hands(self) -> int:
        """Checks the firmware, which also runs init. Returns the rate of its counter, or 0."""
        spec, label = self.spec, self._link.label
        advice = "Generate it from this spec with --format hil, and flash it again"
        reply = self._link.exchange(Request.HELLO, b"", _GREETING.size)
        if len(reply) < _GREETING.size or reply[0] != PROTOCOL_VERSION:
            theirs = reply[0] if reply else "unknown"
            raise EstigenError(
                f"wrong firmware: {label} speaks protocol version {theirs}, not {PROTOCOL_VERSION}. {advice}"
            )
        _, fingerprint, one, size, hertz = _GREETING.unpack_from(reply)
        if fingerprint != spec.fingerprint:
            running = "".join(
                chr(byte) if 32 <= byte < 127 else "?" for byte in reply[_GREETING.size :][:120]
            )
            wanted = "has other settings" if running == identity(spec) else f"is {identity(spec)}"
            raise EstigenError(
                f"wrong firmware: {label} runs {running}, fingerprint {fingerprint:08X}, but the spec "
                f"{wanted}, fingerprint {spec.fingerprint:08X}. {advice}"
            )
        if one != 1:
            raise EstigenError(
                f"{label} is big-endian, which the link does not support. Run the self-test on it"
            )
        expected = self._state_dtype.itemsize
        if not expected <= size < expected + spec.format.dtype.itemsize:
            raise EstigenError(
                f"wrong firmware: the state of {label} has {size} bytes, not {expected}. {advice}"
            )
        return int(hertz)


def _slowest_update(spec: Spec) -> float:
    """Seconds on the slowest likely core, so that a long call is not taken for a hang."""
    return (spec.n + 4) ** 2 * spec.pipeline.passes * _SECONDS_PER_PRODUCT


def _with_progress(steps: int) -> Iterable[int]:
    return range(steps) if steps < 2 else tqdm(range(steps), unit="step", delay=2, leave=False, disable=None)
