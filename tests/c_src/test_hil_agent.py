"""The agent's side of the protocol, frame by frame, as docs/hil.md states it."""

import random
import struct
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

import pyref
from codegen.prove.hil.frames import Decoder, Frame
from pyref.core.image import image_bytes
from tests import specs
from tests.hil_rig import native_agent
from tests.support import ROOT

SPEC = specs.typical("rls", name="motor")
HELLO, CALL, SAVE, RESTORE = 1, 2, 3, 4
DAMAGED, NO_SESSION, OUT_OF_ORDER, MALFORMED = 0xF0, 0xF1, 0xF2, 0xF3


@pytest.fixture(scope="module")
def agent():
    return native_agent(SPEC)


def update(number, u=1.0, y=2.0, state_bytes=16):
    return Frame(CALL, number, struct.pack("<BI4f", 0, state_bytes, u, y, 0, 0))


def replies(agent, *requests):
    stream = b"".join(item if isinstance(item, bytes) else item.encoded() for item in requests)
    printed = subprocess.run([agent], input=stream, capture_output=True, check=True).stdout
    banner, *frames = Decoder().feed(printed)
    assert banner is None and None not in frames
    return frames


def test_the_documented_frame_is_the_real_one(agent):
    wire = "c0 01 07 00 00 00 14 e6 95 66 c0"
    assert Frame(HELLO, 7).encoded().hex(" ") == wire and wire in (ROOT / "docs/hil.md").read_text()
    (reply,) = replies(agent, bytes.fromhex(wire))
    assert (reply.kind, reply.number) == (0x81, 7)
    assert reply.body[:9] == struct.pack("<BII", 1, SPEC.fingerprint, 1)
    assert reply.body[17:].startswith(b"motor (rls, arx, n = 4, float32")


@given(st.lists(st.sampled_from(b"\xc0\xdb\xdc\xdd\x00a")).map(bytes), st.integers(0, 40))
def test_any_body_survives_framing_however_the_stream_is_cut(body, cut):
    frame, decoder = Frame(CALL, 0xC0DBDCDD, body), Decoder()
    assert decoder.feed(frame.encoded()[:cut]) + decoder.feed(frame.encoded()[cut:]) == [frame]


def test_a_repeat_gets_the_same_answer_and_changes_nothing(agent):
    last = 2**32 - 1  # the numbers wrap
    _, first, again, second, saved = replies(
        agent, Frame(HELLO, last - 1), update(last), update(last), update(0), Frame(SAVE, 1)
    )
    oracle = pyref.build(SPEC)
    oracle.run([1, 1], [2, 2])
    assert first == again and second.body[-16:] == oracle.theta().tobytes()
    assert saved == Frame(0x83, 1, oracle.save())


def test_refused_requests_change_nothing(agent):
    frames = replies(
        agent,
        update(1),
        Frame(HELLO, 10),
        update(9),
        update(12),
        update(11, state_bytes=10_000),
        Frame(CALL, 11, b"short"),
        Frame(RESTORE, 11, b"short"),
        Frame(0x7F, 11),
        Frame(RESTORE, 11, bytes(5000)),
        Frame(0x82, 11),  # an echo, which gets no answer
        Frame(SAVE, 11),
    )
    kinds = [NO_SESSION, 0x81, *[OUT_OF_ORDER] * 2, *[MALFORMED] * 4, DAMAGED, 0x83]
    assert [frame.kind for frame in frames] == kinds
    assert frames[-1].body == pyref.build(SPEC).save()


def test_every_single_fault_in_a_request_is_caught(agent):
    good = update(1, u=-2.0).encoded()  # -2 holds the END byte
    damaged = []
    for at in range(1, len(good) - 1):
        damaged += [good[:at] + bytes([good[at] ^ 1 << bit]) + good[at + 1 :] for bit in range(8)]
        damaged.append(good[:at] + good[at + 1 :])
        # A doubled ESC decodes to the right bytes.
        damaged += [good[: at + 1] + good[at:]] * (good[at] != 0xDB)
    _, *refusals, saved = replies(agent, Frame(HELLO, 0), *damaged, Frame(SAVE, 1))
    assert len(refusals) >= len(damaged) and {frame.kind for frame in refusals} == {DAMAGED}
    assert saved.body == pyref.build(SPEC).save()


@pytest.mark.wide
def test_random_requests_stay_within_the_agents_memory():
    checked = native_agent(SPEC, flags=("-fsanitize=address,undefined", "-fno-sanitize-recover=all"))
    rng, requests = random.Random(0), []
    for number in range(0, 6000, 2):
        call = struct.pack("<BI", rng.randrange(12), rng.choice([0, 16, rng.randrange(200), 2**32 - 1]))
        body = rng.choice(
            [call + rng.randbytes(16), rng.randbytes(image_bytes(SPEC) + rng.randint(-1, 1)), b""]
        )
        requests += [
            Frame(HELLO, number),
            rng.randbytes(rng.randrange(200)),
            Frame(rng.randint(2, 5), number + 1, body),
        ]
    kinds = {frame.kind for frame in replies(checked, *requests)}
    assert kinds == {0x81, 0x82, 0x83, 0x84, DAMAGED, MALFORMED}
