"""Time and memory of the file readers at their usual size and at ten times that, and video's decoding rate.

Each reading runs in a process of its own, so that its peak memory is its own. The fastest of three counts.
"""

import multiprocessing
import tempfile
import threading
import time
import zipfile
from pathlib import Path

import av
import cv2
import h5py
import nptdms
import numpy as np
import openpyxl
import psutil
import pyuff
import scipy.io
import soundfile
import tifffile
import xlwt

from benchmarks.report import print_table
from rigcore.output.video_writer import VideoWriter
from rigcore.rig import Source
from rigcore.signal_files import read_signals, stream_signals
from streamer.inputs import open_pictures

HOUR = 60 * 3600
TEXTURE = cv2.GaussianBlur(np.random.default_rng(0).integers(0, 256, (1200, 2100), np.uint8), (0, 0), 1.5)


def scene(number, width, height):
    shift = round(40 + 40 * np.sin(number / 5))
    return np.ascontiguousarray(TEXTURE[shift : shift + height, shift : shift + width])


def signals(rows):
    t = np.arange(rows) / 60
    return np.column_stack([t, np.sin(19 * t), np.cos(7 * t)])


def write_csv(path, rows, line="%.6f,%.5f,%.5f\n", mark="."):
    with path.open("w") as file:
        file.write(f"t{line[4]}heave_mm{line[4]}pitch_rad\n")
        for part in np.array_split(signals(rows), 100):
            file.write((line * len(part) % tuple(part.ravel().tolist())).replace(".", mark))


def write_european(path, rows):
    write_csv(path, rows, "%.3f;%.5f;%.5f\n", ",")


def write_dated(path, rows):
    moments = np.datetime64("2024-01-31T23:50") + (np.arange(rows) * 1e6 / 60).astype("m8[us]")
    lines = (f"{at},{x:.5f}\n" for at, x in zip(moments.astype(str), signals(rows)[:, 1], strict=True))
    path.write_text("time,heave_mm\n" + "".join(lines))


def write_wide(path, columns):
    table = np.column_stack([np.arange(500) / 60, np.random.default_rng(0).normal(size=(500, columns))])
    np.savetxt(path, table, "%.5f", ",", header=",".join(["t", *(f"a{i}" for i in range(columns))]))


def write_workbook(path, rows):
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [["t", "heave", "pitch"], *signals(rows).tolist()]:
        sheet.append(row)
    book.save(path)


def write_lines(header, line):
    def write(path, rows):
        path.write_text(header + "".join(line.format(*row) for row in signals(rows).tolist()))

    return write


def write_xls(path, rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for number, row in enumerate([["t", "heave", "pitch"], *signals(rows).tolist()]):
        for place, value in enumerate(row):
            sheet.write(number, place, value)
    book.save(path)


def write_zip(path, rows):
    write_csv(table := path.with_suffix(".csv"), rows)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(table, table.name)


def write_hdf5(path, rows):
    with h5py.File(path, "w") as file:
        for name, values in zip(("t", "heave", "pitch"), signals(rows).T, strict=True):
            file.create_dataset(name, data=values, compression="gzip")


def write_tdms(path, rows):
    stated = {"wf_increment": 1 / 60}
    with nptdms.TdmsWriter(path) as writer:
        for part in np.array_split(signals(rows), rows // 1000):
            writer.write_segment(
                [nptdms.ChannelObject("run", f"a{n}", part[:, n].copy(), stated) for n in (1, 2)]
            )


def write_uff(path, rows):
    t, heave, _ = signals(rows).T
    dataset = {"type": 58, "binary": 0, "func_type": 1, "x": t, "data": heave, "abscissa_spacing": 1}
    dataset |= {"rsp_node": 1, "rsp_dir": 3, "ref_node": 0, "ref_dir": 0, "orddenom_spec_data_type": 0}
    pyuff.UFF(str(path)).write_sets(dataset | {"abscissa_spec_data_type": 17, "ordinate_spec_data_type": 12})


def write_photron(path, frames):
    settings = {"Total Frame": frames, "Image Width": 320, "Image Height": 240, "Color Bit": 12}
    path.write_text("".join(f"{key} : {value}\n" for key, value in settings.items()))
    path.with_suffix(".mraw").write_bytes(scene(0, 480, 240).tobytes() * frames)


def write_imagej(path, frames):
    tifffile.imwrite(
        path, np.array([scene(0, 320, 240)] * frames), imagej=True, truncate=True, metadata={"axes": "TYX"}
    )


def write_video(path, frames, size=(320, 240)):
    """One second is encoded, and its packets are stored again and again."""
    second = path.with_name(f"second{path.suffix}")
    with VideoWriter(second) as writer:
        for number in range(60):
            writer.write(scene(number, *size), number / 60)
    with av.open(path, "w") as output:
        stream = None
        for repeat in range(frames // 60):
            with av.open(second) as source:
                stream = stream or output.add_stream_from_template(source.streams.video[0])
                for packet in source.demux():
                    if packet.size:
                        packet.pts = packet.dts = packet.pts + round(repeat / packet.time_base)
                        packet.stream = stream
                        output.mux(packet)


def write_folder(path, frames):
    path.mkdir()
    jpeg = cv2.imencode(".jpg", scene(0, 320, 240))[1].tobytes()
    for number in range(frames):
        (path / f"frame{number}.jpg").write_bytes(jpeg)


def write_stack(path, pages):
    # Pillow's own writer walks all earlier pages for each new one.
    cv2.imwritemulti(str(path), [scene(0, 160, 120)] * pages)


def stream(path):
    return sum(len(table.t) for table in stream_signals(path))


def whole(path):
    return len(read_signals(path).t)


def grey_frames(source):
    return sum(frame.picture(False).size > 0 for frame in source.frames())


def pictures(path):
    return grey_frames(open_pictures(Source(str(path), fps=None if path.suffix == ".mp4" else 60)))


def decode_alone(path):
    with av.open(path) as container:
        container.streams.video[0].thread_type = "AUTO"
        return sum(1 for _ in container.decode(video=0))


def cost(read, path):
    """CPU seconds, and megabytes above what the process held before."""
    process, done = psutil.Process(), threading.Event()
    held = [process.memory_info().rss]

    def watch():
        while not done.wait(0.01):
            held.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    began = time.process_time()
    read(path)
    seconds = time.process_time() - began
    done.set()
    watcher.join()
    return seconds, (max(*held, process.memory_info().rss) - held[0]) / 1e6


CASES = [
    ("CSV, streamed", ".csv", write_csv, stream, HOUR, "rows"),
    ("CSV, whole", ".csv", write_csv, whole, HOUR, "rows"),
    ("CSV, decimal commas and rounded times", ".csv", write_european, stream, HOUR, "rows"),
    ("CSV, dates", ".csv", write_dated, stream, HOUR // 6, "rows"),
    ("CSV, wide", ".csv", write_wide, stream, 200, "columns"),
    ("CSV, repeated times", ".csv", write_lines("t,a,b\n", "{:.1f},{:.5f},{:.5f}\n"), stream, HOUR, "rows"),
    (
        "CSV, a long table",
        ".csv",
        write_lines("t,id,x\n", "{0:.4f},1,{1:.5f}\n{0:.4f},2,{2:.5f}\n"),
        stream,
        HOUR // 6,
        "times",
    ),
    (
        "OpenFOAM vectors",
        ".dat",
        write_lines("# Time U\n", "{:.6f} ({:.5f} {:.5f} 0)\n"),
        stream,
        HOUR // 6,
        "rows",
    ),
    (
        "Tecplot",
        ".plt",
        write_lines("VARIABLES = t a b\n", "{:.6f} {:.5f} {:.5f}\n"),
        stream,
        HOUR // 6,
        "rows",
    ),
    (
        "`name: value` pairs",
        ".txt",
        write_lines("", "t: {:.6f}, X: {:.5f}, Y: {:.5f}\n"),
        stream,
        HOUR // 6,
        "rows",
    ),
    ("CSV in a zip", ".zip", write_zip, stream, HOUR, "rows"),
    (".xls", ".xls", write_xls, stream, 3000, "rows"),
    (".xlsx", ".xlsx", write_workbook, stream, 3000, "rows"),
    (".npy", ".npy", lambda path, rows: np.save(path, signals(rows)), stream, HOUR, "rows"),
    (".mat", ".mat", lambda path, rows: scipy.io.savemat(path, {"a": signals(rows)}), stream, HOUR, "rows"),
    ("HDF5, gzip", ".h5", write_hdf5, stream, HOUR, "rows"),
    ("TDMS", ".tdms", write_tdms, stream, HOUR, "rows"),
    ("UFF 58, text", ".uff", write_uff, stream, HOUR, "rows"),
    ("WAV", ".wav", lambda path, rows: soundfile.write(path, signals(rows)[:, 1:], 60), stream, HOUR, "rows"),
    ("Photron, 12 bits, 320 x 240", ".cih", write_photron, pictures, 300, "frames"),
    ("ImageJ stack, 320 x 240", ".tif", write_imagej, pictures, 300, "frames"),
    ("H.264, 320 x 240", ".mp4", write_video, pictures, 600, "frames"),
    ("JPEG folder", "", write_folder, pictures, 300, "frames"),
    ("TIFF stack, LZW", ".tif", write_stack, pictures, 300, "pages"),
]


def growth(folder):
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for number, (name, suffix, write, read, usual, unit) in enumerate(CASES):
            costs = []
            for size in (usual, 10 * usual):
                path = folder / f"case{number}-{size}{suffix}"
                write(path, size)
                costs.append(min(pool.apply(cost, (read, path)) for _ in range(3)))
            (seconds, memory), (more_seconds, more_memory) = costs
            times = f"{seconds:.2f}", f"{more_seconds:.2f}", f"{more_seconds / seconds:.1f}"
            yield name, f"{usual:,} {unit}", *times, f"{memory:.0f}", f"{more_memory:.0f}"


def video_rates(folder):
    path, frames = folder / "large.mp4", 300
    write_video(path, frames, (1920, 1080))
    entire, ending = (open_pictures(Source(str(path), start=start)) for start in (None, 4))
    readings = {
        "threaded decoding alone": lambda: decode_alone(path),
        "all frames, grey": lambda: grey_frames(entire),
        "the last fifth, by `start`": lambda: grey_frames(ending),
        "opening the file": lambda: open_pictures(Source(str(path))),
    }
    best = dict.fromkeys(readings, (np.inf, np.inf))
    for _ in range(3):
        for name, read in readings.items():
            wall, cpu = time.perf_counter(), time.process_time()
            read()
            best[name] = np.minimum(best[name], (time.perf_counter() - wall, time.process_time() - cpu))
    limit = best["threaded decoding alone"]
    for name, seconds in best.items():
        yield name, f"{seconds[0]:.2f}", *(f"{ratio:.2f}" for ratio in seconds / limit)


def main():
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            "Ten times the size",
            ["input", "usual size", "CPU s", "at 10x", "ratio", "MB", "at 10x"],
            growth(Path(folder)),
        )
        print_table(
            "300 frames of 1080p H.264",
            ["reading", "wall s", "over decoding alone", "the same in CPU time"],
            video_rates(Path(folder)),
        )


if __name__ == "__main__":
    main()
