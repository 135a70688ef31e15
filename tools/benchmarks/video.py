#!/usr/bin/python3
"""Times a layer drop against `ffmpeg -c copy`, and a re-encode against ffmpeg's with the same
settings. Each figure is the CPU time of a whole process on one thread, the least of a few runs.

A drop is `recode-tool shrink --layers`. A re-encode is one pass, with no measurement.
"""
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from servers import BUILD, ROOT

CLIPS = ROOT.parent / "shared" / "corpus" / "video"
FFMPEG = ["ffmpeg", "-nostdin", "-v", "error", "-y", "-threads", "1"]
LOOPS = 60

# A clip, and the layers to keep.
DROPS = [("mdn-flower-h264-bframes.mp4", 2), ("derived-flower-mpeg4-part2.mp4", 2),
         ("shaka-hls-tears/video-070.ts", 2)]

# A clip, our coarseness, and the same settings for ffmpeg, from codecs/video/encoders.c.
X264 = ("-c:v libx264 -preset veryfast -tune ssim -crf 30 "
        "-x264-params bframes=3:b-adapt=0:b-pyramid=strict")
VPX = ("-cpu-used 4 -error-resilient default -lag-in-frames 0 -ts-parameters "
       "ts_number_layers=3:ts_target_bitrate=39998,39999,40000:ts_layering_mode=3")
REENCODES = [
    ("mdn-flower-h264-bframes.mp4", 30, X264),
    ("shaka-hls-bbb/n_1_0_0.ts", 30, X264),
    ("derived-flower-mpeg4-part2.mp4", 18, "-c:v mpeg4 -mbd rd -bf 3 -q:v 8"),
    ("mdn-flower-vp8.webm", 36, f"-c:v libvpx -b:v 40M -qmin 36 -qmax 51 {VPX}"),
    ("androidx-roadtrip-vp9-10bit.webm", 44, f"-c:v libvpx-vp9 -b:v 0 -crf 44 {VPX}"),
    ("androidx-phone-hevc-rotated.mp4", 31,
     "-c:v libx265 -preset superfast -tune ssim -crf 31 -x265-params bframes=3:b-adapt=0:"
     "b-pyramid=1:open-gop=0:info=0:pools=none:frame-threads=1:log-level=none"),
]

Command = list[str | Path]


def cpu_seconds(command: Command, output: Path) -> float:
    output.unlink(missing_ok=True)
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def compare(job: str, clip: Path, ours: Command, options: str, output: Path) -> None:
    """Both commands write `output`. Slow ones run only once."""
    theirs: Command = [*FFMPEG, "-noautorotate", "-i", clip, "-threads", "1", *options.split(),
                       *(["-movflags", "faststart"] if clip.suffix == ".mp4" else []), output]
    their_times: list[float] = []
    our_times: list[float] = []
    while len(our_times) < 5 and sum(our_times) < 1:
        their_times.append(cpu_seconds(theirs, output))
        our_times.append(cpu_seconds(ours, output))
    if output.stat().st_size >= clip.stat().st_size:
        sys.exit(f"{clip.name} did not get smaller")
    print(f"| {job} | {clip.name} | {1000 * min(our_times):.0f} | {1000 * min(their_times):.0f} "
          f"| {min(our_times) / min(their_times):.2f} |", flush=True)


def main() -> None:
    if not CLIPS.is_dir():
        sys.exit(f"this benchmark needs the clips in {CLIPS}")
    subprocess.run(["cmake", "--build", BUILD, "--target", "reencode-once"], check=True,
                   stdout=subprocess.DEVNULL)
    print("| Job | Clip | Strata, CPU ms | ffmpeg | Ratio |")
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # On a short clip, both programs spend most of their time loading libraries.
        long = folder / "long" / f"flower-{LOOPS}-times.mp4"
        long.parent.mkdir()
        subprocess.run([*FFMPEG, "-stream_loop", str(LOOPS - 1), "-i", CLIPS / DROPS[0][0],
                        "-c", "copy", long], check=True)
        for clip, layers in [*((CLIPS / path, layers) for path, layers in DROPS), (long, 2)]:
            shrink: Command = [BUILD / "bin" / "recode-tool", "shrink", clip, "-o", folder]
            compare("Layer drop", clip, [*shrink, "--layers", str(layers)], "-c copy",
                    folder / clip.name)
        for path, coarseness, options in REENCODES:
            clip = CLIPS / path
            output = folder / clip.name
            compare("Re-encode", clip,
                    [BUILD / "benchmarks" / "reencode-once", clip, output, str(coarseness)],
                    f"-c:a copy -g 150 {options}", output)


if __name__ == "__main__":
    main()
