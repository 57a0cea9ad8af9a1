"""Building a module with tests/c_src/driver.c, and the hostile input that it is fed."""

import json
import struct
import subprocess
import zlib

import numpy as np

import pyref
from codegen.emit.render.module import harness_files, module_files
from codegen.prove.verify.scenarios import plant
from pyref.core.image import image_bytes
from pyref.core.layout import released_layout, state_dtype
from pyref.core.script import Op, Script, operations, row_width, sample_width
from tests.support import ROOT


def write_module(spec, folder, trap_safe=False):
    for name, text in (module_files(spec, trap_safe) | harness_files(spec)).items():
        (folder / name).write_text(text)


def build_driver(spec, folder, compiler, *flags, trap_safe=False):
    write_module(spec, folder, trap_safe)
    sources = [f"{spec.name}.c", "estigen_replay.c", ROOT / "tests/c_src/driver.c"]
    subprocess.run([compiler, *flags, "-I.", *sources, "-lm", "-o", "driver"], cwd=folder, check=True)


def drive(spec, folder, script, images=()):
    """A record for each step. An image, while they last, is offered before every fourth."""
    (folder / "script").write_bytes(script.ops.tobytes() + script.rows.tobytes())
    (folder / "images").write_bytes(b"".join(images))
    command = [folder / "driver", str(len(script)), "script", "trace", "images"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    record = [("status", "<i4"), ("traps", "<i4"), ("restored", "<i4"), ("state", state_dtype(spec))]
    return np.fromfile(folder / "trace", np.dtype(record))


def hostile_script(spec, rng, steps):
    """Spells of legal samples of any size, some dead or collinear, with every call but the self-test."""
    width, top = row_width(spec), np.log10(spec.guards["input_limit"])
    bottom = np.log10(np.finfo(spec.format.dtype).smallest_subnormal)
    spells = []
    while sum(map(len, spells)) < steps:
        rows = rng.standard_normal((int(rng.choice([1, 3, 20, 200])), width))
        if rng.random() < 0.3:
            rows[:] = rows[:, :1] if rng.random() < 0.5 else rows[:1]
        shape = [(1, 1), (1, width), rows.shape][rng.integers(3)]
        exponents = np.where(
            rng.random(shape) < 0.4, top, rng.uniform(rng.choice([bottom, -abs(top) - 1]), top, shape)
        )
        spells.append(np.clip(rows, -1, 1) * 10**exponents * (rng.random(width) < 0.8))
    script = Script.of(spec, Op.UPDATE, np.concatenate(spells)[:steps])
    others = np.flatnonzero(rng.random(steps) < 0.03)
    script.ops[others] = rng.choice(sorted(operations(spec) - {Op.SELFTEST, Op.INIT}), len(others))
    tuned = (script.ops == Op.TUNE) & (rng.random(steps) < 0.9)
    script.rows[tuned, 0] = rng.choice([*spec.pipeline.knob_limits, 0.5, 0.99], tuned.sum())
    if Op.FORECAST in operations(spec):  # short forecasts, and elements that exist
        for op, column in ((Op.FORECAST, sample_width(spec)), (Op.SET_STATE, 0)):
            script.rows[script.ops == op, column] = rng.integers(spec.n + 1, size=(script.ops == op).sum())
    script.rows[rng.integers(steps, size=steps // 100), rng.integers(width, size=steps // 100)] = np.nan
    return script


def arbitrary_bits(spec, rng, steps):
    """Ordinary samples, in which any value may be any bit pattern."""
    script = plant(spec, rng, steps)
    noise = np.frombuffer(rng.bytes(script.rows.nbytes), script.rows.dtype).reshape(script.rows.shape)
    np.copyto(script.rows, noise, where=rng.random(noise.shape) < 0.3)
    return script


def with_checksum(content):
    return content + struct.pack("<I", zlib.crc32(content))


def hostile_images(spec, rng, count, word_bits=32):
    """Arbitrary bytes; and images with a right CRC, in which a word or several are arbitrary."""
    oracle = pyref.build(spec)
    oracle._replay(plant(spec, rng, 8), 0)
    good = oracle.save()
    yield rng.bytes(len(good))
    yield good[:-1] + bytes([good[-1] ^ 1])
    words = np.frombuffer(good[:-4], "<u4")
    for index in range(count):
        changed = words.copy()
        if index < 3 * len(words) < count:
            changed[index // 3] = (0xFFFFFFFF, 0x42000000, 0x4F000000)[index % 3]  # NaN, 32 and 2^31
        else:
            places = rng.integers(2, len(words), rng.choice([1, 3, len(words) // 2]))
            changed[places] = rng.integers(2**word_bits, size=len(places))
        yield with_checksum(changed.tobytes())


def released_images(spec):
    """Those that a release saved and this spec takes, each also damaged, as they lie in firmware's buffer."""
    if released_layout(spec) is None:
        return
    oracle = pyref.build(spec)
    for stored in json.loads((ROOT / "tests/pinned/released/1aaca0e.json").read_text()):
        good = bytes.fromhex(stored["image"])
        if oracle.restore(good):
            bad_checksum = good[:-1] + bytes([good[-1] ^ 1])
            out_of_range = with_checksum(good[:8] + b"\xff" * (len(good) - 12))
            places = range(0, len(good) - 4, 4)
            zeroed = [with_checksum(good[:at] + bytes(4) + good[at + 4 : -4]) for at in places]
            for image in (good, bad_checksum, out_of_range, *zeroed):
                yield image.ljust(image_bytes(spec), b"\xff")
