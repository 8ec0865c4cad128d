import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import msgspec
import numpy as np
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from rigcore.config.addresses import free_ports
from rigcore.config.keys import make_keys
from rigcore.errors import InputError
from rigcore.rig import Endpoints
from rigcore.transport.clock_offset import ClockOffset
from rigcore.transport.commands import Acknowledge, Reply
from rigcore.transport.control import ControlServer, send_command
from rigcore.transport.frame_codec import decode_frame, encode_frame
from rigcore.transport.link import Inlet, Outlet
from rigcore.transport.messages import (
    ArrayForm,
    Echo,
    Malformed,
    Notice,
    Parcel,
    Picture,
    Resume,
    Slot,
    Wishes,
    unpack_arrays,
)
from rigcore.transport.shared_frames import SHARED_WINDOW, RingReader, RingWriter
from rigcore.transport.sockets import Transport, offer
from tests.running import wait_until


def endpoints(**settings):
    return Endpoints(*(f"tcp://127.0.0.1:{port}" for port in free_ports(3)), **settings)


@pytest.fixture
def stack():
    with ExitStack() as opened:
        yield opened


def connect(outlet, inlet, wishes=Wishes(), window=4):  # noqa: B008 (frozen)
    inlet.begin(wishes, window)
    wait_until(lambda: inlet.keep_alive() or outlet.listen())


def linked(stack, where=None):
    where = where or endpoints()
    reader = stack.enter_context(Transport(where, "tracker"))
    inlet = Inlet(reader, "frames")  # before there is a sender
    outlet = Outlet(stack.enter_context(Transport(where, "streamer")), "frames")
    connect(outlet, inlet)
    return outlet, inlet, reader


def test_a_sender_stops_at_the_readers_credit_and_nothing_is_lost(stack):
    outlet, inlet, _ = linked(stack)
    sent, received = 0, []

    def turn():
        nonlocal sent
        outlet.listen()
        while outlet.ready:
            outlet.send(Picture(sent, sent / 10, 0), [np.full((4, 6), sent, np.uint8)[:, :5]])
            sent += 1
        assert sent <= len(received) + 4
        received.extend(filter(None, [inlet.receive()]))
        return len(received) >= 12

    wait_until(turn)
    assert [(d.body.frame, d.arrays[0].shape, d.arrays[0].max()) for d in received] == [
        (i, (4, 5), i) for i in range(12)
    ]


def test_a_reader_notices_a_restarted_sender_and_says_where_to_resume(stack):
    where = endpoints()
    inlet = Inlet(stack.enter_context(Transport(where, "tracker")), "frames")
    with Transport(where, "streamer") as first:
        outlet = Outlet(first, "frames")
        connect(outlet, inlet)
        outlet.send(Notice("one"))
        wait_until(inlet.receive)
    outlet = Outlet(stack.enter_context(Transport(where, "streamer")), "frames")
    wait_until(lambda: inlet.keep_alive() or outlet.listen() or inlet.receive() or inlet.broken)
    assert inlet.broken
    connect(outlet, inlet, Wishes(resume=Resume(1.5, 45, [])))
    assert outlet.wishes.resume.frame == 45


def test_a_malformed_message_in_the_stream_is_counted_and_the_next_arrives(stack):
    outlet, inlet, reader = linked(stack)
    offer(outlet.socket, [outlet._route, b"\xc1 not MessagePack"])
    outlet.send(Notice("next"))
    assert wait_until(inlet.receive).body == Notice("next")
    assert reader.malformed == 1


def test_an_oversized_message_in_the_stream_is_counted_and_the_link_comes_back(stack):
    where = endpoints()
    reader = stack.enter_context(Transport(where, "model"))
    outlet, inlet = (
        Outlet(stack.enter_context(Transport(where, "tracker")), "signals"),
        Inlet(reader, "signals"),
    )
    connect(outlet, inlet)
    outlet.send(Notice("big"), [np.zeros(17 * 2**20, np.uint8)])
    wait_until(lambda: inlet.keep_alive() or outlet.listen() or inlet.receive() or inlet.broken)
    assert reader.disconnects() >= 1
    connect(outlet, inlet)
    outlet.send(Notice("again"))
    assert wait_until(inlet.receive).body == Notice("again")


def test_a_busy_node_survives_a_peer_that_fills_its_queue_and_leaves(stack):
    where = endpoints()
    node = stack.enter_context(Transport(where, "model"))
    server = ControlServer(node)
    with Transport(where, "tracker") as transport:
        client = transport.connect("control", 100)
        wait_until(lambda: offer(client, [b"junk"]))
        for _ in range(40):
            offer(client, [b"junk"])
        transport.discard(client, linger_ms=1000)
    assert server.socket.get(zmq.HEARTBEAT_IVL) == 0  # with them, libzmq would abort here within seconds
    wait_until(lambda: list(server.incoming()) or node.malformed > 40)


@given(st.data())
def test_a_damaged_header_is_decoded_or_counted(data):
    header = bytearray(msgspec.msgpack.encode(Parcel(1, 2, Picture(3, 0.1, 5), [ArrayForm("|u1", (2, 3))])))
    for _ in range(data.draw(st.integers(1, 3))):
        header[data.draw(st.integers(0, len(header) - 1))] = data.draw(st.integers(0, 255))
    with Transport(Endpoints(), "tracker") as transport:
        message = transport.decode(msgspec.msgpack.Decoder(Parcel | Echo), bytes(header))
    assert transport.malformed == (message is None)


@given(shape=st.lists(st.integers(0, 2**62), min_size=1, max_size=3), size=st.integers(1, 64))
def test_an_array_is_never_larger_than_its_buffer(shape, size):
    try:
        (array,) = unpack_arrays([ArrayForm("<u2", tuple(shape))], [memoryview(bytes(size))])
    except Malformed:
        assert 2 * np.prod(shape, dtype=object) != size
    else:
        assert array.nbytes == size


@given(
    image=arrays.arrays(st.sampled_from([np.uint8, np.uint16]), st.sampled_from([(9, 7), (9, 7, 3)])),
    compress=st.sampled_from(["none", "png"]),
)
def test_a_cropped_frame_crosses_unchanged(image, compress):
    payload = encode_frame(image, Endpoints(crop=(1, 2, 5, 6), compress=compress))
    np.testing.assert_array_equal(decode_frame(payload), image[2:8, 1:6], strict=True)


@pytest.mark.skipif(sys.platform != "linux", reason="shared frames need Linux")
def test_shared_memory_holds_a_whole_window_and_only_for_its_own_streamer():
    writer = RingWriter(slot_bytes=60)
    reader = RingReader(writer.offer)
    frames = [np.full((5, 8), number, np.uint16)[:, :6] for number in range(SHARED_WINDOW + 1)]
    for slot, frame in zip([writer.put(frame) for frame in frames], frames, strict=True):
        np.testing.assert_array_equal(reader.view(slot), frame, strict=True)
    assert writer.put(np.zeros((9, 9), np.uint8)) is None
    with pytest.raises(Malformed):
        reader.view(Slot(10**9, ArrayForm("|u1", (5, 6))))
    for elsewhere in ({"token": bytes(16)}, {"descriptor": 2}):
        with pytest.raises(OSError, match="another"):
            RingReader(msgspec.structs.replace(writer.offer, **elsewhere))


def test_clock_offset_is_found_through_queues_in_both_directions():
    rng, clock, offset = np.random.default_rng(0), ClockOffset(), 3_600_000_000_000
    for asked in range(0, 10**10, 10**8):
        there, back = 200_000 + rng.exponential([2e6, 20e6]).astype(int)
        clock.observe(asked, asked + there + offset, asked + there + back)
    assert clock.local_ns(offset) == pytest.approx(0, abs=500_000)


def test_an_endpoint_beyond_loopback_needs_keys_or_an_explicit_setting():
    with pytest.raises(InputError, match="rigwatch keys"):
        Transport(Endpoints(frames="tcp://camera.example:5561"), "streamer")
    with pytest.raises(InputError, match="rigwatch keys"):
        Transport(Endpoints(listen="0.0.0.0"), "streamer")
    with Transport(Endpoints(frames="tcp://camera.example:5561", insecure=True), "streamer") as transport:
        assert transport.disconnects() == 0


@pytest.fixture
def keyed(tmp_path):
    """A deployment's endpoints, and the same for a peer that knows its public keys but is not allowed."""
    folder = tmp_path / "ours [lab 2]"
    make_keys(folder)
    make_keys(tmp_path / "theirs")
    for key in (folder / "allowed").iterdir():
        (tmp_path / "theirs" / "allowed" / key.name).write_bytes(key.read_bytes())
    ours = endpoints(keys=str(folder))
    return ours, [msgspec.structs.replace(ours, keys=keys) for keys in (str(tmp_path / "theirs"), None)]


def test_only_an_allowed_key_gets_frames(stack, keyed):
    ours, strangers = keyed
    sender = stack.enter_context(Transport(ours, "streamer"))
    outlet = Outlet(sender, "frames")
    for stranger in strangers:
        with Transport(stranger, "tracker") as transport:
            inlet, before = Inlet(transport, "frames"), sender.disconnects()
            inlet.begin(Wishes(), 4)
            wait_until(lambda i=inlet, b=before: i.keep_alive() or sender.disconnects() > b)
            assert not outlet.listen()
            assert not inlet.socket.poll(0, zmq.POLLIN)
    inlet = Inlet(stack.enter_context(Transport(ours, "tracker")), "frames")
    connect(outlet, inlet)
    outlet.send(Notice("for you"))
    assert wait_until(inlet.receive).body == Notice("for you")


def test_only_an_allowed_key_can_send_a_command(stack, keyed):
    ours, strangers = keyed
    server = ControlServer(stack.enter_context(Transport(ours, "model")))
    for stranger in strangers:
        with pytest.raises(InputError, match="did not answer"):
            send_command(stranger, Acknowledge("a"), timeout=0.5)
    assert not list(server.incoming())
    with ThreadPoolExecutor() as pool:
        asked = pool.submit(send_command, ours, Acknowledge("b"))
        ((route, command),) = wait_until(lambda: list(server.incoming()))
        server.reply(route, Reply("There is no such alert."))
    assert command == Acknowledge("b")
    assert str(asked.exception()) == "There is no such alert."


def test_keys_are_private_and_never_replaced(tmp_path):
    make_keys(tmp_path)
    assert (tmp_path / "private" / "model.key_secret").stat().st_mode & 0o077 == 0
    with pytest.raises(InputError, match="holds keys already"):
        make_keys(tmp_path)


@pytest.mark.parametrize("damaged", ["allowed/tracker.key", "private/streamer.key_secret"])
def test_a_damaged_key_is_named(tmp_path, damaged):
    make_keys(tmp_path)
    (tmp_path / damaged).write_text((tmp_path / damaged).read_text()[:-10])
    where = endpoints(keys=str(tmp_path))
    with (
        pytest.raises(InputError, match=damaged.partition("/")[2]),
        Transport(where, "streamer") as transport,
    ):
        Outlet(transport, "frames")


def test_an_endpoint_that_zeromq_cannot_dial_gets_a_message():
    with (
        Transport(Endpoints(frames="tcp://*:5561", insecure=True), "tracker") as transport,
        pytest.raises(InputError, match="should look like"),
    ):
        Inlet(transport, "frames")
