"""Tiny clips from FFmpeg's synthetic sources, and FFmpeg's own view of a file."""

import json
import re
import struct
import subprocess
import tempfile
from pathlib import Path

from harness import run

H264 = ["-c:v", "libx264", "-preset", "ultrafast", "-crf", "14"]
PYRAMID = ["-c:v", "libx264", "-preset", "veryfast", "-crf", "14",
           "-x264-params", "bframes=3:b-adapt=0:b-pyramid=strict"]
HEVC = ["-c:v", "libx265", "-preset", "ultrafast", "-crf", "10", "-tag:v", "hvc1"]
MPEG4 = ["-c:v", "mpeg4", "-q:v", "2", "-bf", "2"]
VP9 = ["-c:v", "libvpx-vp9", "-deadline", "realtime", "-cpu-used", "8", "-crf", "6", "-b:v", "0"]


def ffmpeg(*arguments, level="error", **options):
    result = subprocess.run(["ffmpeg", "-nostdin", "-y", "-v", level, *map(str, arguments)],
                            capture_output=True, text=True, timeout=120, **options)
    assert result.returncode == 0, result.stderr
    return result


def make_clip(path, *options, seconds=1, size="160x96", rate=30, sound=True, inputs=()):
    sources = ["-f", "lavfi", "-i", f"testsrc2=size={size}:rate={rate}:duration={seconds}"]
    if sound:
        sources += ["-f", "lavfi", "-i", f"sine=sample_rate=16000:duration={seconds}"]
    path.parent.mkdir(exist_ok=True)
    ffmpeg(*sources, *inputs, "-b:a", "24k", "-threads", "1", *options, path)
    return path


def colour_tags(primaries, transfer, matrix):
    """Options for make_clip(). FFmpeg 7 takes the frames' tags over -color_trc and its like."""
    return ["-vf",
            f"setparams=color_primaries={primaries}:color_trc={transfer}:colorspace={matrix}"]


def rotated_90(mp4):
    """Sets the first track's matrix, for which FFmpeg 5 and 7 have no flag in common."""
    upright, turned = (struct.pack(">9i", a, b, 0, -b, a, 0, 0, 0, 1 << 30)
                       for a, b in ((1 << 16, 0), (0, -1 << 16)))
    start = mp4.index(upright, mp4.index(b"tkhd", mp4.rindex(b"moov")))
    return mp4[:start] + turned + mp4[start + len(turned):]


def probe(path, *options):
    return json.loads(subprocess.run(
        ["ffprobe", "-v", "error", "-of", "json", "-show_format", "-show_streams", *options, path],
        capture_output=True, check=True).stdout)


def video_stream(facts):
    return next(stream for stream in facts["streams"] if stream["codec_type"] == "video")


def frame_hashes(source, *input_options):
    """{time: hash} of the decoded pictures. FFmpeg must have nothing to complain of."""
    result = ffmpeg(*input_options, "-i", source, "-map", "0:v:0", "-fps_mode", "passthrough",
                    "-enc_time_base", "1:90000", "-f", "framemd5", "-", level="warning")
    assert result.stderr == ""
    rows = [line.split(",") for line in result.stdout.splitlines() if not line.startswith("#")]
    return {int(row[2]): row[5].strip() for row in rows}


def ffmpeg_ssim(original, copy):
    """At each frame of the original. FFmpeg must decode both with no error."""
    log = ffmpeg("-i", original, "-i", copy, "-filter_complex", "[0:v:0][1:v:0]ssim", "-an",
                 "-f", "null", "-", level="level+info").stderr
    assert "[error]" not in log
    return float(re.search(r"SSIM Y:([0-9.]+)", log)[1])


def shrink(clip, *options, status=0):
    """Returns the output's path and all that the tool printed."""
    folder = Path(tempfile.mkdtemp(dir=clip.parent))
    result = run("recode-tool", "shrink", clip, "-o", folder, *options, status=status)
    return folder / clip.name, result.stdout + result.stderr


def assert_left_alone(clip, reason, *options):
    copy, said = shrink(clip, *options, status=None)
    assert copy.read_bytes() == clip.read_bytes()
    assert reason in said
