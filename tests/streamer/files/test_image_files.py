import cv2
import numpy as np
import PIL.Image
import PIL.TiffImagePlugin
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rigcore.errors import InputError
from streamer.files.tiff_pages import page_as_file
from tests.streamer.made_videos import Read, numbered


def save(folder, names, picture=numbered):
    folder.mkdir(exist_ok=True)
    for number, name in enumerate(names):
        cv2.imencode(name[name.rindex(".") :], picture(number))[1].tofile(folder / name)
    return folder


def stack(path, pictures, **options):
    first, *rest = map(PIL.Image.fromarray, pictures)
    first.save(path, save_all=True, append_images=rest, **options)
    return path


@pytest.mark.parametrize("suffix", ["png", "jpg", "JPEG", "bmp", "tif", "tiff"])
def test_a_folder_is_read_in_natural_order(tmp_path, suffix):
    folder = save(tmp_path / "Läufe 翼", [f"frame{number}.{suffix}" for number in range(1, 13)])
    read = Read(folder, fps=50)
    assert read.shown == read.indices == list(range(12))
    assert_allclose(read.t, np.arange(12) / 50)
    assert read.warnings == ""
    assert Read(folder, fps=50, start=0.1, end=0.2).shown == list(range(5, 11))


@pytest.mark.parametrize(
    "stems",
    [
        ["a", "B", "c"],
        ["t0.25", "t0.5", "t0.75", "t1", "t1.25"],
        ["cam1.8", "cam1.9", "cam1.10", "cam1.11"],
        ["0", "10", "20", "30"],
        ["run2_9", "run2_10", "run3_1", "run10_1"],
        [f"20240131_{clock}" for clock in (115955, 115956, 115957, 115958, 115959, 120000, 120001)],
    ],
)
def test_other_ways_to_number_frames_give_an_even_series(tmp_path, stems):
    read = Read(save(tmp_path, [f"{stem}.png" for stem in stems]), fps=1)
    assert read.shown == read.t.tolist() == list(range(len(stems)))


def test_stray_files_are_left_out_and_stray_pictures_named(tmp_path):
    save(tmp_path, [*(f"f{number}.png" for number in range(6)), "calibration.png", "f2.jpg"])
    for name in ("notes.txt", "Thumbs.db", ".DS_Store", "._f1.png"):
        (tmp_path / name).write_text("stray")
    (tmp_path / "f9.png").mkdir()
    read = Read(tmp_path, fps=10)
    assert read.shown == list(range(6))
    assert "left out: calibration.png, f2.jpg." in read.warnings


def test_a_missing_or_damaged_picture_does_not_shift_the_others(tmp_path):
    save(tmp_path, [f"{number:03}.png" for number in range(12)])
    (tmp_path / "004.png").unlink()
    (tmp_path / "008.png").write_bytes(b"")
    read = Read(tmp_path, fps=1)
    assert read.shown == read.t.tolist() == [0, 1, 2, 3, 5, 6, 7, 9, 10, 11]
    assert "first after 003.png" in read.warnings
    assert "damaged" in read.warnings


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_colours_are_rgb_at_their_full_depth_without_alpha(tmp_path, dtype):
    bgra = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, (9, 7, 4), dtype)
    frame = Read(save(tmp_path, ["0.png", "1.png"], lambda _: bgra), fps=1).frames[0]
    assert_array_equal(frame.picture(True), bgra[..., 2::-1])
    assert (frame.picture(False).shape, frame.picture(False).dtype) == ((9, 7), dtype)


def test_a_photos_rotation_is_applied(tmp_path):
    exif = PIL.Image.Exif()
    exif[PIL.Image.ExifTags.Base.Orientation] = 6
    for name in ("0.jpg", "1.jpg"):
        PIL.Image.fromarray(numbered(1)).save(tmp_path / name, exif=exif)
    assert_array_equal(Read(tmp_path, fps=1).frames[0].picture(False) > 128, np.rot90(numbered(1), -1) > 128)


@pytest.mark.parametrize(("dtype", "compression"), [("u1", None), ("<u2", "tiff_lzw"), (">u2", None)])
def test_a_multi_page_tiff_is_a_series(tmp_path, dtype, compression):
    pages = [(numbered(number) * np.uint16(1 if dtype == "u1" else 257)).astype(dtype) for number in range(8)]
    path = stack(tmp_path / "stack.tif", pages, compression=compression)
    read = Read(path, fps=100, start=0.03)
    assert read.shown == read.indices == list(range(3, 8))
    assert_array_equal(read.frames[0].picture(False), pages[3])
    assert read.frames[0].picture(False).dtype.isnative


@pytest.mark.parametrize(
    "options", [{"big_tiff": True}, {"compression": "jpeg"}, {"compression": "packbits"}]
)
def test_other_kinds_of_tiff_stack(tmp_path, options):
    assert Read(stack(tmp_path / "stack.tif", map(numbered, range(4)), **options), fps=1).shown == [
        0,
        1,
        2,
        3,
    ]


def test_a_stack_keeps_16_bit_colour_in_many_strips(tmp_path):
    pages = np.random.default_rng(0).integers(0, 65535, (2, 90, 70, 3), np.uint16)
    cv2.imwritemulti(str(tmp_path / "stack.tif"), list(pages))
    assert_array_equal(Read(tmp_path / "stack.tif", fps=1).frames[1].picture(True), pages[1, ..., ::-1])


def test_a_stack_may_be_stored_in_tiles(tmp_path):
    tiles = np.random.default_rng(0).integers(0, 255, (2, 32, 32), np.uint8)
    tags = PIL.TiffImagePlugin.ImageFileDirectory_v2()
    tags.update({256: 64, 257: 32, 258: 8, 262: 1, 322: 32, 323: 32, 324: (8, 1032), 325: (1024, 1024)})
    data = b"II*\0" + (2056).to_bytes(4, "little") + tiles.tobytes() + tags.tobytes(2056)
    (tmp_path / "tiled.tif").write_bytes(data)
    page = page_as_file(tmp_path / "tiled.tif", 2056)
    assert_array_equal(cv2.imdecode(np.frombuffer(page, np.uint8), cv2.IMREAD_UNCHANGED), np.hstack(tiles))


def test_a_recording_split_over_several_stacks_is_one_series(tmp_path):
    for part in range(2):
        stack(tmp_path / f"part{part}.tif", [numbered(4 * part + page) for page in range(4)])
    assert Read(tmp_path, fps=1).shown == list(range(8))


def test_a_cut_off_stack_gives_its_pages_and_a_warning(tmp_path):
    path = stack(tmp_path / "stack.tif", map(numbered, range(10)))
    path.write_bytes(path.read_bytes()[: int(0.55 * path.stat().st_size)])
    read = Read(path, fps=1)
    assert read.shown == list(range(5))
    assert "cut off" in read.warnings


@pytest.mark.parametrize(
    ("names", "picture", "fps", "cause"),
    [
        (["0.png", "1.png"], numbered, None, "--fps"),
        ([], numbered, 1, "no PNG, JPEG, BMP or TIFF"),
        (["0.png"], numbered, 1, "single picture"),
        (["left0.png", "left1.png", "right0.png", "right1.png"], numbered, 1, "two series"),
        (["0.png", "1.png"], lambda number: numbered(0, 64 + number), 1, r"1\.png has another size"),
        (["0.tif", "1.tif"], lambda _: np.zeros((8, 8), np.float32), 1, "float32"),
    ],
)
def test_what_cannot_be_a_series_is_refused_with_its_cause(tmp_path, names, picture, fps, cause):
    with pytest.raises(InputError, match=cause):
        Read(save(tmp_path, names, picture), fps=fps)


@pytest.mark.parametrize("side", [9000, 30000])
def test_a_picture_beyond_the_limit_is_refused_from_its_header(tmp_path, side):
    save(tmp_path, ["0.bmp", "1.bmp"])
    data = (tmp_path / "0.bmp").read_bytes()
    (tmp_path / "0.bmp").write_bytes(data[:18] + side.to_bytes(4, "little") * 2 + data[26:])
    with pytest.raises(InputError, match="limit"):
        Read(tmp_path, fps=1)
