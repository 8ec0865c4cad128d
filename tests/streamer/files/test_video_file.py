from fractions import Fraction

import av
import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rigcore.errors import InputError
from rigcore.rig import Source
from streamer.inputs import open_pictures
from tests.streamer.made_videos import Read, make_video, numbered

MILLISECOND = Fraction(1, 1000)
FORMS = [
    ("mp4", "libx264", "yuv420p"),
    ("mp4", "libx265", "yuv420p"),
    ("mov", "libx264", "yuv422p"),
    ("mov", "mjpeg", "yuvj420p"),
    ("mov", "prores", "yuv422p10le"),
    ("avi", "mjpeg", "yuvj422p"),
    ("avi", "libx264", "yuv420p"),
    ("avi", "mpeg4", "yuv420p"),
    ("avi", "ffv1", "bgr0"),
    ("avi", "rawvideo", "bgr24"),
    ("avi", "rawvideo", "yuyv422"),
    ("avi", "rawvideo", "gray"),
    ("mkv", "libx264", "yuv420p10le"),
    ("mkv", "libx265", "yuv420p"),
    ("mkv", "ffv1", "gray16le"),
    ("webm", "libvpx-vp9", "yuv420p"),
    ("ts", "libx264", "yuv420p"),
]


@pytest.mark.parametrize(("suffix", "codec", "pixels"), FORMS)
def test_every_container_and_codec_gives_each_frame_at_its_time(tmp_path, suffix, codec, pixels):
    path = make_video(tmp_path / f"clip.{suffix}", range(40), codec=codec, pixels=pixels)
    whole, part = Read(path), Read(path, start=0.9, end=1.1)
    assert whole.shown == whole.indices == list(range(40))
    assert_allclose(whole.t, np.arange(40) / 30, atol=1e-9)
    assert (whole.source.frame_count, whole.source.duration) == (40, pytest.approx(1.3))
    assert part.shown == part.indices == list(range(27, 34))
    assert_array_equal(part.t, whole.t[27:34])
    assert whole.warnings == part.warnings == ""


def test_start_decodes_only_from_the_key_frame_before_it(tmp_path, monkeypatch):
    source = open_pictures(Source(str(make_video(tmp_path / "clip.mp4", range(200))), start=6))
    decoded, decode = [], source._decode_packet
    monkeypatch.setattr(source, "_decode_packet", lambda *given: decoded.append(1) or decode(*given))
    assert [frame.index for frame in source.frames()] == list(range(180, 200))
    assert len(decoded) <= 20 + 12 + 1


def test_frames_can_be_read_twice_and_keep_their_pictures(tmp_path):
    read = Read(make_video(tmp_path / "clip.mp4"))
    assert [frame.t for frame in read.source.frames()] == read.t.tolist()
    assert read.shown == list(range(30))


@pytest.mark.parametrize("name", ["Prüfstand 2 (翼).mp4", "run 10%d.mp4", "CLIP.MP4"])
def test_any_file_name_works(tmp_path, name):
    assert Read(make_video(tmp_path / "clip.mp4").rename(tmp_path / name)).shown == list(range(30))


@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_a_longer_audio_track_that_comes_first_changes_nothing(tmp_path, suffix):
    read = Read(make_video(tmp_path / f"clip.{suffix}", audio=True))
    assert_allclose(read.t, np.arange(30) / 30, atol=1e-9)
    assert read.warnings == ""


class TestTime:
    @pytest.mark.parametrize("suffix", ["mp4", "mkv", "ts"])
    def test_starts_at_zero_whatever_the_first_timestamp(self, tmp_path, suffix):
        path = make_video(tmp_path / f"clip.{suffix}", range(300, 330))
        assert_allclose(Read(path).t, np.arange(30) / 30, atol=1e-9)
        assert Read(path, start=0.5).shown == list(range(15, 30))
        assert Read(path).warnings == ""

    def test_frames_that_an_editor_trimmed_away_do_not_count(self, tmp_path):
        read = Read(make_video(tmp_path / "trimmed.mp4", range(-5, 25)))
        assert (read.shown, read.indices, read.warnings) == (list(range(5, 30)), list(range(25)), "")
        assert_allclose(read.t, np.arange(25) / 30, atol=1e-9)

    @pytest.mark.parametrize(
        ("suffix", "tick", "rate"),
        [
            ("mov", Fraction(1, 600), 240),
            ("mkv", MILLISECOND, 240),
            ("mkv", MILLISECOND, Fraction(60000, 1001)),
            ("mp4", MILLISECOND, 120),
            ("mkv", MILLISECOND, 800),
        ],
    )
    def test_rounded_timestamps_return_to_their_grid(self, tmp_path, suffix, tick, rate):
        true = np.arange(100) / float(rate)
        read = Read(
            make_video(tmp_path / f"clip.{suffix}", np.rint(true / float(tick)), tick=tick, rate=rate)
        )
        assert_allclose(read.t, true, atol=1e-9)

    def test_a_rate_beyond_the_containers_milliseconds_is_restored(self, tmp_path):
        path = make_video(tmp_path / "fast.mkv", range(100), tick=Fraction(1, 2500), rate=2500, codec="ffv1")
        read = Read(path, start=0.02)
        assert read.shown == list(range(50, 100))
        assert_allclose(read.t, np.arange(50, 100) / 2500, atol=1e-9)

    @pytest.mark.parametrize("suffix", ["mp4", "mkv"])
    def test_a_variable_rate_is_kept(self, tmp_path, suffix):
        stamps = np.cumsum([0, *np.random.default_rng(1).integers(20, 50, 59)])
        read = Read(make_video(tmp_path / f"clip.{suffix}", stamps, tick=MILLISECOND))
        assert_allclose(read.t, stamps / 1000, atol=1e-9)
        assert read.warnings == ""

    @pytest.mark.parametrize(("suffix", "codec"), [("mp4", "libx264"), ("mkv", "ffv1"), ("avi", "ffv1")])
    def test_dropped_frames_leave_gaps_also_with_fps(self, tmp_path, suffix, codec):
        kept = np.delete(np.arange(40), [7, 20, 21])
        path = make_video(tmp_path / f"clip.{suffix}", kept, codec=codec)
        assert_allclose(Read(path).t, kept / 30, atol=1e-9)
        assert_allclose(Read(path, fps=240).t, kept / 240, atol=1e-9)
        assert Read(path).warnings == ""

    def test_start_is_in_true_seconds_in_slow_motion(self, tmp_path):
        assert Read(make_video(tmp_path / "slow.mp4"), fps=240, start=0.1).shown == list(range(24, 30))

    def test_slow_motion_with_a_speed_ramp_is_made_even_by_fps(self, tmp_path):
        stamps = np.cumsum([0, *[1] * 15, *[8] * 20, *[1] * 14])
        read = Read(make_video(tmp_path / "ramp.mov", stamps, tick=Fraction(1, 240)), fps=240)
        assert_allclose(read.t, np.arange(50) / 240)
        assert "uneven" in read.warnings

    @pytest.mark.parametrize(
        ("noted", "fps", "true"), [("240.000000", None, 240), ("30.0", None, 30), ("240", 120, 120)]
    )
    def test_androids_capture_rate_is_followed_unless_fps_is_given(self, tmp_path, noted, fps, true):
        path = make_video(
            tmp_path / "slow.mp4",
            container_options={"movflags": "use_metadata_tags"},
            prepare=lambda stream: stream.container.metadata.update({"com.android.capture.fps": noted}),
        )
        read = Read(path, fps=fps)
        assert_allclose(read.t, np.arange(30) / true)
        assert ("filmed at 240 fps" in read.warnings) == (true == 240)

    def test_a_stream_without_timestamps_or_rate_needs_fps(self, tmp_path):
        path = make_video(tmp_path / "bare.mjpeg", codec="mjpeg", pixels="yuvj420p")
        with pytest.raises(InputError, match="--fps"):
            Read(path)
        read = Read(path, fps=100, start=0.1)
        assert read.shown == list(range(10, 30))
        assert_allclose(read.t, np.arange(10, 30) / 100)

    def test_a_bare_stream_follows_the_rate_that_it_states(self, tmp_path):
        read = Read(make_video(tmp_path / "bare.h264", tick=Fraction(1, 90), rate=90))
        assert read.shown == list(range(30))
        assert_allclose(read.t, np.arange(30) / 90)
        assert "stated 90 fps" in read.warnings

    @pytest.mark.parametrize("count", [10, 60])
    def test_joined_files_whose_time_starts_again_need_fps(self, tmp_path, count):
        path = make_video(tmp_path / "joined.ts", range(count), codec="mpeg2video")
        path.write_bytes(path.read_bytes() * 2)
        with pytest.raises(InputError, match=r"run backwards.*--fps"):
            Read(path)
        assert Read(path, fps=30).shown == list(range(count)) * 2

    def test_a_span_without_frames_says_how_long_the_file_is(self, tmp_path):
        with pytest.raises(InputError, match=r"from 0 to 0\.966667 s"):
            Read(make_video(tmp_path / "clip.mp4"), start=5)


class TestPictures:
    CORNER = np.pad(np.full((16, 24), 220, np.uint8), ((0, 32), (0, 40)), constant_values=30)

    def first(self, path, colour=False):
        return Read(path).frames[0].picture(colour)

    @pytest.mark.parametrize("degrees", [0, 90, 180, -90])
    @pytest.mark.parametrize("mirrored", [False, True])
    def test_a_phones_rotation_is_applied(self, tmp_path, degrees, mirrored):
        path = make_video(
            tmp_path / "phone.mp4",
            range(2),
            picture=lambda _: self.CORNER,
            prepare=lambda stream: stream.set_display_rotation(degrees, hflip=mirrored),
        )
        upright = np.rot90(self.CORNER, degrees // 90)
        expected = np.fliplr(upright) if mirrored else upright
        assert_array_equal(self.first(path) > 128, expected > 128)
        assert_array_equal(self.first(path, colour=True)[..., 1] > 128, expected > 128)
        assert self.first(path).strides[1] == 1

    @pytest.mark.parametrize("suffix", ["mp4", "mkv"])
    def test_non_square_pixels_are_stretched_so_that_a_disc_is_round(self, tmp_path, suffix):
        squeezed = cv2.ellipse(np.zeros((48, 64), np.uint8), (32, 24), (10, 20), 0, 0, 360, 255, -1)
        path = make_video(
            tmp_path / f"wide.{suffix}",
            range(2),
            picture=lambda _: squeezed,
            prepare=lambda stream: setattr(stream.codec_context, "sample_aspect_ratio", Fraction(2)),
        )
        disc = self.first(path) > 128
        assert disc.shape == (48, 128)
        assert disc.any(axis=0).sum() == pytest.approx(disc.any(axis=1).sum(), abs=2)

    @pytest.mark.parametrize(("order", "earlier"), [("tff", 0), ("bff", 1)])
    def test_interlaced_frames_show_their_earlier_field_without_combs(self, tmp_path, order, earlier):
        def woven(number):
            picture = numbered(2 * number + 1)
            picture[earlier::2] = numbered(2 * number)[earlier::2]
            return picture

        options = {"x264-params": f"{order}=1", "flags": "+ildct", "field_order": order[0] * 2}
        read = Read(make_video(tmp_path / "tape.mkv", picture=woven, options=options))
        assert read.shown == list(range(0, 60, 2))
        assert np.ptp(read.frames[5].picture(False), axis=0).max() < 30
        assert "interlaced" in read.warnings

    @pytest.mark.parametrize(("suffix", "codec"), [("webm", "libvpx-vp9"), ("mkv", "ffv1")])
    def test_odd_sizes_are_kept(self, tmp_path, suffix, codec):
        read = Read(
            make_video(tmp_path / f"odd.{suffix}", codec=codec, picture=lambda i: numbered(i, 67, 45))
        )
        assert read.shown == list(range(30))
        assert read.frames[0].picture(True).shape == (45, 67, 3)

    @pytest.mark.parametrize(("pixels", "tolerance"), [("gray16le", 0), ("gray10le", 128), ("gray12le", 32)])
    def test_deep_samples_keep_their_precision_on_a_16_bit_scale(self, tmp_path, pixels, tolerance):
        ramp = np.linspace(0, 65535, 48 * 64).astype(np.uint16).reshape(48, 64)
        path = make_video(
            tmp_path / "deep.mkv", range(2), codec="ffv1", pixels=pixels, picture=lambda _: ramp
        )
        assert self.first(path).dtype == self.first(path, colour=True).dtype == np.uint16
        assert_allclose(self.first(path).astype(float), ramp, atol=tolerance)

    @pytest.mark.parametrize("pixels", ["yuv420p", "yuv444p10le", "bgr0"])
    def test_colours_are_rgb_and_grey_is_their_luma_but_for_gain_and_offset(self, tmp_path, pixels):
        patches = np.random.default_rng(0).integers(30, 226, (3, 4, 3), np.uint8)
        colours = patches.repeat(16, axis=0).repeat(16, axis=1)
        path = make_video(
            tmp_path / "colour.mkv", range(2), codec="ffv1", pixels=pixels, picture=lambda _: colours
        )
        rgb, grey = (self.first(path, colour)[8::16, 8::16] for colour in (True, False))
        assert_allclose(rgb / np.iinfo(rgb.dtype).max * 255, patches, atol=4)
        assert np.corrcoef(grey.ravel(), cv2.cvtColor(rgb.copy(), cv2.COLOR_RGB2GRAY).ravel())[0, 1] > 0.999

    @pytest.mark.parametrize("matrix", [8, 9, 10])
    def test_grey_stays_grey_under_any_stated_colour_matrix(self, tmp_path, matrix):
        options = {"colorspace": str(matrix)}
        path = make_video(tmp_path / "tagged.mp4", range(2), picture=lambda _: self.CORNER, options=options)
        assert_allclose(self.first(path, colour=True)[[4, 40], [4, 50]], [[220] * 3, [30] * 3], atol=4)

    def test_a_change_of_size_is_scaled_away(self, tmp_path):
        small = make_video(tmp_path / "a.ts", range(10, 20))
        large = make_video(tmp_path / "b.ts", range(20, 30), picture=lambda i: numbered(10 + i, 128, 96))
        small.write_bytes(small.read_bytes() + large.read_bytes())
        read = Read(small)
        assert {frame.picture(False).shape for frame in read.frames} == {(48, 64)}
        assert read.shown[-1] == 19
        assert "change size" in read.warnings

    def test_grey_is_the_decoders_own_memory_and_cannot_be_spoiled(self, tmp_path):
        frame = Read(make_video(tmp_path / "clip.mp4")).frames[0]
        assert np.shares_memory(frame.picture(False), frame.picture(False))
        assert not frame.picture(False).flags.writeable


class TestDamage:
    @staticmethod
    def noisy(number):
        return numbered(number) + np.random.default_rng(number).integers(0, 30, (48, 64), np.uint8)

    @pytest.mark.parametrize(
        ("suffix", "codec", "pixels", "movflags"),
        [
            ("mkv", "libx264", "yuv420p", None),
            ("webm", "libvpx-vp9", "yuv420p", None),
            ("avi", "mjpeg", "yuvj420p", None),
            ("mp4", "libx264", "yuv420p", "faststart"),
            ("mp4", "libx264", "yuv420p", "frag_keyframe+empty_moov"),
        ],
    )
    @pytest.mark.parametrize("share", [0.6, 0.83])
    def test_a_cut_off_file_gives_its_frames_and_a_warning(
        self, tmp_path, suffix, codec, pixels, movflags, share
    ):
        path = make_video(
            tmp_path / f"cut.{suffix}",
            range(60),
            codec=codec,
            pixels=pixels,
            picture=self.noisy,
            container_options={"movflags": movflags} if movflags else None,
        )
        path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
        read = Read(path)
        assert 15 < len(read.frames) < 60
        assert_allclose(read.t, np.array(read.shown) / 30, atol=1e-9)
        assert "cut off" in read.warnings

    def test_an_mp4_cut_off_before_its_index_says_so(self, tmp_path):
        path = make_video(tmp_path / "cut.mp4", picture=self.noisy)
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
        with pytest.raises(InputError, match="without its index"):
            Read(path)

    @pytest.mark.parametrize("suffix", ["mov", "avi"])
    def test_a_frame_that_cannot_be_decoded_does_not_shift_the_others(self, tmp_path, suffix):
        path = make_video(tmp_path / f"hurt.{suffix}", codec="mjpeg", pixels="yuvj420p")
        with av.open(path) as container:
            lost = [bytes(packet) for packet in container.demux()][10]
        path.write_bytes(path.read_bytes().replace(lost, bytes(len(lost))))
        read = Read(path)
        assert read.shown == read.indices == [number for number in range(30) if number != 10]
        assert "damaged" in read.warnings

    @pytest.mark.parametrize("seed", range(30))
    def test_random_damage_gives_frames_in_order_or_a_message(self, tmp_path, seed):
        random = np.random.default_rng(seed)
        path = make_video(tmp_path / f"hurt.{('mp4', 'mkv', 'avi')[seed % 3]}", range(15))
        data = np.fromfile(path, np.uint8)
        data[random.integers(0, len(data), 12)] = random.integers(0, 256, 12)
        data.tofile(path)
        try:
            read = Read(path)
        except InputError as error:
            assert path.name in str(error)
        else:
            assert np.all(np.diff(read.t) > 0)
            assert len({frame.picture(False).shape for frame in read.frames}) == 1

    @pytest.mark.parametrize(
        ("name", "content", "cause"),
        [
            ("empty.mp4", b"", "is empty"),
            ("text.mp4", b"not a video\n" * 100, "not a video"),
            ("notes.nfo", b"not a video\n" * 100, "not a video"),
            ("list.ffconcat", b"ffconcat version 1.0\nfile clip.mp4\n", "not a video"),
        ],
    )
    def test_a_file_that_is_no_video_is_refused(self, tmp_path, name, content, cause):
        (tmp_path / name).write_bytes(content)
        with pytest.raises(InputError, match=cause):
            Read(tmp_path / name)

    def test_a_frame_beyond_the_limit_is_refused_from_the_header(self, tmp_path):
        path = tmp_path / "huge.y4m"
        path.write_bytes(b"YUV4MPEG2 W10000 H10000 F30:1 Ip A1:1 Cmono\nFRAME\n")
        with pytest.raises(InputError, match="10000 x 10000 pixels; the limit"):
            Read(path)


def test_a_browsers_recording_keeps_its_uneven_intervals(reference_data):
    source = open_pictures(Source(str(reference_data / "clips" / "cart_springs_vfr.webm"), end=1.5))
    intervals = np.diff([frame.t for frame in source.frames()])
    assert intervals.min() == pytest.approx(0.031)
    assert intervals.max() == pytest.approx(0.049)
    assert source.warnings == []
