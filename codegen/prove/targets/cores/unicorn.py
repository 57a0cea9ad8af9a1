"""Arm and RISC-V firmware under the Unicorn emulator."""

from collections import Counter
from collections.abc import Callable
from itertools import pairwise
from typing import Any

from codegen.prove.targets.cores.firmware import Firmware
from codegen.prove.targets.cores.instructions import BRANCH_REFILL, Block, decode
from codegen.prove.targets.cores.machine import Cost, Machine
from pyref.errors import require

# As in c_src/cores/flat.ld. Address 0 stays unmapped, so that a null pointer faults.
_FLASH, _RAM = 0x00010000, 0x20000000
_STACK, _STACK_BYTES = 0x30000000, 1 << 22
_STACK_TOP = _STACK + _STACK_BYTES
_PAINT = b"\xa5"
_DIVIDERS = ("__aeabi_fdiv", "__aeabi_ddiv", "__divsf3", "__divdf3")
_LONGEST_PATH = 1 << 16  # a self-test runs millions of blocks
_FPU_ON = 0x6000  # RISC-V's mstatus.FS


class Emulator(Machine):
    def __init__(self, firmware: Firmware) -> None:
        super().__init__(firmware)
        core = firmware.core
        self._unicorn = unicorn = require("unicorn", "mcu", firmware.core_name)
        self._thumb = core.family == "thumb"
        if self._thumb:
            # UC_MODE_MCLASS would silently override the model.
            names, self._cpu = unicorn.arm_const, unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
            self._sp, self._link, self._pc = names.UC_ARM_REG_SP, names.UC_ARM_REG_LR, names.UC_ARM_REG_PC
        else:
            names, self._cpu = unicorn.riscv_const, unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV32)
            self._sp, self._link = names.UC_RISCV_REG_SP, names.UC_RISCV_REG_RA
            self._pc = names.UC_RISCV_REG_PC
        self._cpu.ctl_set_cpu_model(getattr(names, core.model))
        if core.hardware and not self._thumb:
            self._cpu.reg_write(names.UC_RISCV_REG_MSTATUS, _FPU_ON)

        self._exit = _FLASH + core.flash_bytes
        data = unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE
        self._cpu.mem_map(_FLASH, core.flash_bytes + 0x1000, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
        self._cpu.mem_map(_RAM, core.ram_bytes, data)
        self._cpu.mem_map(_STACK, _STACK_BYTES, data)
        self._cpu.mem_write(_STACK, _PAINT * _STACK_BYTES)
        for section in firmware.sections.values():
            if section.content:
                self._cpu.mem_write(section.span.start, section.content)

        self._harness = firmware.span(".harness")
        self._module = firmware.span(".module")
        self._dividers = {firmware.symbols[name].start for name in _DIVIDERS if name in firmware.symbols}
        self._hook: Any = None
        self._path: list[tuple[int, int]] = []  # the address and size of each block, as it ran
        self._edges: Counter[tuple[tuple[int, int], tuple[int, int]]] = Counter()  # of the path so far
        self._blocks: dict[tuple[int, int], Block] = {}
        self._sp_at: dict[int, int] = {}

    def read(self, symbol: str, size: int) -> bytes:
        return bytes(self._cpu.mem_read(self.firmware.symbols[symbol].start, size))

    def write(self, symbol: str, content: bytes) -> None:
        self._cpu.mem_write(self.firmware.symbols[symbol].start, content)

    def step(self) -> None:
        self._trace(False)
        self._run()

    def measured_step(self) -> Cost:
        self._trace(True)
        self._path.clear()
        self._edges.clear()
        self._run()
        self._edges.update(pairwise([*self._path, (self._exit, 0)]))

        instructions = divisions = cycles = 0
        for (block, following), times in self._edges.items():
            address, size = block
            if address not in self._harness:
                if block not in self._blocks:
                    self._blocks[block] = decode(self.firmware.core.family, self._cpu.mem_read(*block))
                held = self._blocks[block]
                calls_divider = address in self._module and following[0] in self._dividers
                instructions += times * held.instructions
                divisions += times * (held.divisions + calls_divider)
                cycles += times * (held.cycles + BRANCH_REFILL * (following[0] != address + size))
        return Cost(instructions, divisions, cycles if self.firmware.core.timed else None)

    def stack_bytes(self) -> int:
        """Paint shows what was written, and the stack pointer what was reserved and left unwritten."""
        pointers = [sp for address, sp in self._sp_at.items() if address not in self._harness]
        written = _STACK_TOP - len(self._cpu.mem_read(_STACK, _STACK_BYTES).lstrip(_PAINT))
        # The highest is the harness's own, at its call into the module.
        return max(pointers) - min(written & ~3, *pointers)

    def _run(self) -> None:
        self._cpu.reg_write(self._sp, _STACK_TOP)
        self._cpu.reg_write(self._link, self._exit | self._thumb)
        entry = self.firmware.symbols["estigen_step"].start | self._thumb
        try:
            self._cpu.emu_start(entry, self._exit, count=self.firmware.instruction_limit)
        except self._unicorn.UcError as error:
            raise self._failure(f"crashed ({error})") from None
        if self._cpu.reg_read(self._pc) != self._exit:
            raise self._failure("did not return")

    def _trace(self, wanted: bool) -> None:
        """By block, because the hook for single instructions misses those that an IT block skips."""
        if wanted == (self._hook is not None):
            return
        if wanted:
            record = _recorder(self._path, self._edges, self._sp_at, self._sp)
            self._hook = self._cpu.hook_add(self._unicorn.UC_HOOK_BLOCK, record)
        else:
            self._cpu.hook_del(self._hook)
            self._hook = None
        self._cpu.ctl_flush_tb()


def _recorder(
    path: list[tuple[int, int]], edges: Counter[Any], sp_at: dict[int, int], sp: int
) -> Callable[[Any, int, int, None], None]:
    def record(cpu: Any, address: int, size: int, _: None) -> None:
        path.append((address, size))
        if address not in sp_at:
            sp_at[address] = cpu.reg_read(sp)
        if len(path) == _LONGEST_PATH:
            edges.update(pairwise(path))
            del path[:-1]

    return record
