"""Photron recordings and ImageJ stacks."""

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from rigcore.errors import InputError
from tests.streamer.made_videos import Read, numbered

FRAMES = np.array([numbered(number) for number in range(6)])


def cih(folder, data, **changes):
    settings = {
        "Record Rate(fps)": 500,
        "Total Frame": 6,
        "Image Width": 64,
        "Image Height": 48,
        "Color Bit": 8,
    }
    settings |= {key.replace("_", " "): value for key, value in changes.items()}
    lines = ["#Camera Information Header", *(f"{key} : {value}" for key, value in settings.items())]
    (folder / "shot.cih").write_bytes("\r\n".join(lines).encode())
    (folder / "shot.mraw").write_bytes(data)
    return folder / "shot.cih"


@given(st.integers(0, 2**32), st.sampled_from([12, 16, 36, 48]), st.sampled_from(["Lower", "Higher"]))
def test_photrons_twelve_bits_fill_the_range_however_they_are_stored(tmp_path_factory, seed, bits, side):
    shape = (6, 48, 64, 3) if bits > 16 else (6, 48, 64)
    levels = np.random.default_rng(seed).integers(0, 4096, shape, np.uint16)
    if bits in (12, 36):
        data = np.packbits(
            np.unpackbits(levels.astype(">u2").view(np.uint8)).reshape(-1, 16)[:, 4:]
        ).tobytes()
    else:
        data = (levels << 4 * (side == "Higher")).astype("<u2").tobytes()
    path = cih(
        tmp_path_factory.mktemp("shot"), data, Color_Bit=bits, EffectiveBit_Depth=12, EffectiveBit_Side=side
    )
    assert_array_equal([frame.picture(bits > 16) for frame in Read(path).frames], levels << 4)


def test_a_photron_recording_has_its_headers_rate_under_either_name(tmp_path):
    path = cih(tmp_path, FRAMES.tobytes())
    for read in (Read(path), Read(path.with_suffix(".mraw"))):
        assert (read.shown, read.warnings) == (list(range(6)), "")
        assert_allclose(read.t, np.arange(6) / 500)
    assert Read(path, fps=10, start=0.3).shown == [3, 4, 5]
    assert_allclose(Read(cih(tmp_path, FRAMES.tobytes(), Save_Step=5)).t, np.arange(6) / 100)


def test_a_cihx_header_is_xml_within_a_binary_file(tmp_path):
    xml = (
        "<cih><recordInfo><recordRate>2000</recordRate></recordInfo><frameInfo><totalFrame>6</totalFrame></frameInfo>"
        "<deviceInfo><resolution><width>1024</width></resolution></deviceInfo><imageDataInfo><resolution><width>64</width>"
        "<height>48</height></resolution><colorInfo><bit>8</bit></colorInfo></imageDataInfo></cih>"
    )
    (tmp_path / "shot.cihx").write_bytes(b"CIHX\xff\0" + xml.encode() + bytes(range(256)))
    (tmp_path / "shot.mraw").write_bytes(FRAMES.tobytes())
    read = Read(tmp_path / "shot.cihx")
    assert read.shown == list(range(6))
    assert_allclose(read.t, np.arange(6) / 2000)


def test_a_header_that_promises_more_frames_gives_those_that_there_are(tmp_path):
    read = Read(cih(tmp_path, FRAMES.tobytes()[:-9], Total_Frame=10**11))
    assert read.shown == list(range(5))
    assert "cut off" in read.warnings


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"Image_Width": 10**6, "Image_Height": 10**6}, "limit"),
        ({"Image_Width": "-4"}, "gives no 'Image Width'"),
        ({"Color_Bit": 10}, "10 bits"),
        ({"File_Format": "Tiff"}, "saved as Tiff.*--fps 500"),
        ({"Record_Rate(fps)": ""}, "--fps"),
    ],
)
def test_a_photron_header_that_cannot_serve_is_refused(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        Read(cih(tmp_path, FRAMES.tobytes(), **changes))


def test_a_photron_header_alone_names_the_file_that_it_needs(tmp_path):
    cih(tmp_path, b"").with_suffix(".mraw").unlink()
    with pytest.raises(InputError, match=r"needs shot\.mraw beside it"):
        Read(tmp_path / "shot.cih")


@pytest.mark.parametrize("one_directory", [True, False])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("channels", [1, 2])
def test_an_imagej_stack_gives_its_first_channel_at_its_interval(tmp_path, one_directory, order, channels):
    pictures = np.stack([FRAMES * np.uint16(256), 0 * FRAMES][:channels], axis=1)
    stated = {"axes": "TCYX", "finterval": 2, "tunit": "ms"}
    path = tmp_path / "stack.tif"
    tifffile.imwrite(path, pictures, imagej=True, truncate=one_directory, byteorder=order, metadata=stated)
    read = Read(path)
    assert_array_equal([frame.picture(False) for frame in read.frames], pictures[:, 0])
    assert_allclose(read.t, np.arange(6) / 500)
    assert ("2 channels" in read.warnings) == (channels == 2)


def test_an_imagej_stack_without_an_interval_needs_fps(tmp_path):
    tifffile.imwrite(
        path := tmp_path / "stack.tif", FRAMES, imagej=True, truncate=True, metadata={"axes": "ZYX", "fps": 7}
    )
    with pytest.raises(InputError, match="--fps"):
        Read(path)
    assert Read(path, fps=10).shown == list(range(6))
