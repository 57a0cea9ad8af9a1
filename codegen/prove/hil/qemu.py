"""The whole serial path with no board: the agent's firmware under QEMU, on a pseudo-terminal."""

import os
import shutil
import subprocess
import sys
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from codegen.emit import toolchain
from codegen.emit.agent import BOARDS, build_firmware, cross_compiler
from codegen.emit.options import Options, UnsuitableTargetError
from codegen.prove.hil.device import Device
from codegen.prove.hil.frames import Request
from codegen.prove.hil.link import LinkError
from codegen.prove.hil.port import Line, require_pyserial
from pyref.core.estimator import Estimator
from pyref.core.spec import Spec
from pyref.errors import EstigenError, MissingToolError, suggest

_PROGRAM = "qemu-system-arm"
_DEFAULT_BOARD = "mps2-an386"
_TIMEOUT = 60.0  # a busy computer can starve QEMU, and its exit shows at once anyway
_CLOCK_SHIFT = 6  # an instruction takes 2**6 ns, so that times do not depend on the host


def open_target(spec: Spec, name: str, options: Options) -> Estimator:
    board = name.partition(":")[2] if ":" in name else _DEFAULT_BOARD
    if board not in BOARDS:
        raise EstigenError(f"there is no port for the QEMU board {board!r}. {suggest(board, BOARDS)}")
    if sys.platform == "win32":
        raise UnsuitableTargetError("qemu needs a pseudo-terminal, which Windows lacks. Use WSL")
    program = shutil.which(_PROGRAM)
    if program is None:
        raise MissingToolError(f"{_PROGRAM} is not installed. On Debian or Ubuntu: apt install {_PROGRAM}")
    require_pyserial()
    compiler = cross_compiler(options.cc)
    firmware = build_firmware(spec, board, compiler, options)
    return EmulatedDevice(spec, program, board, firmware, toolchain.version_of(compiler))


class EmulatedDevice(Device):
    def __init__(self, spec: Spec, program: str, board: str, firmware: Path, compiler: str) -> None:
        self._board, self._compiler = board, compiler
        resources = ExitStack()
        self._stop = weakref.finalize(self, resources.close)
        try:
            self._log = resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            port = resources.enter_context(_running(program, board, firmware, self._log.fileno()))
            with self._with_qemus_words():
                super().__init__(spec, Line(port, timeout=_TIMEOUT, boot=0), f"the emulated {board}")
        except BaseException:
            self._stop()
            raise

    def close(self) -> None:
        super().close()
        self._stop()

    def _ask(self, kind: Request, body: bytes, reply_bytes: int, work: float = 0.0) -> bytes:
        with self._with_qemus_words():
            return super()._ask(kind, body, reply_bytes, work)

    def _remarks(self, mismatched: bool) -> list[str]:
        remarks = [
            f"emulated: a {BOARDS[self._board].core} on QEMU's {self._board}, built by {self._compiler}",
            f"its clock counts {2**_CLOCK_SHIFT} ns for each instruction, so the times are not a chip's",
            *super()._remarks(mismatched),
        ]
        if mismatched and self.spec.precision == "float64":
            remarks.append("double is soft float here, and libgcc's addition is at times 1 ulp off")
        return remarks

    @contextmanager
    def _with_qemus_words(self) -> Iterator[None]:
        try:
            yield
        except EstigenError as error:
            printed = b"" if self._log.closed else os.pread(self._log.fileno(), 1000, 0)
            # It always warns that the board's network is not connected.
            said = [line for line in printed.decode(errors="replace").splitlines() if "warning:" not in line]
            if not said:
                raise
            raise LinkError(f"{error}\nQEMU said: {said[0]}") from None


@contextmanager
def _running(program: str, board: str, firmware: Path, log: int) -> Iterator[str]:
    """Yields the path of the board's serial port."""
    import tty  # not on Windows

    with ExitStack() as stack:
        # QEMU's own `-serial pty` takes up to a second to notice that it has been opened.
        board_end, host_end = os.openpty()
        stack.callback(os.close, host_end)
        tty.setraw(host_end)
        # QEMU opens this one as its controlling terminal, and so is hung up on even if Python is killed.
        leash, collar = os.openpty()
        stack.callback(os.close, leash)
        stack.callback(os.close, collar)
        command = [
            *(program, "-M", board, "-display", "none", "-monitor", "none", "-kernel", str(firmware)),
            *("-nic", "none", "-icount", f"shift={_CLOCK_SHIFT}"),
            *("-chardev", "stdio,id=line,signal=off", "-serial", "chardev:line"),
            *("-chardev", f"pipe,id=leash,path={os.ttyname(collar)}"),
        ]
        try:
            process = subprocess.Popen(
                command, stdin=board_end, stdout=board_end, stderr=log, start_new_session=True
            )
        except OSError as error:
            raise MissingToolError(f"cannot run {program}: {error.strerror}") from None
        finally:
            os.close(board_end)
        stack.callback(process.wait)
        stack.callback(process.kill)
        yield os.ttyname(host_end)
