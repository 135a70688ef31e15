"""recode-tool on video and audio, judged by the ffmpeg and ffprobe programs."""

import csv
import re

import pytest

import clips
from clips import (assert_left_alone, ffmpeg, ffmpeg_ssim, frame_hashes, make_clip, probe, shrink,
                   video_stream)
from harness import run, shared

FAMILIES = {
    "h264.mp4": clips.H264,
    "hevc.mov": clips.HEVC,
    "vp9.webm": [*clips.VP9, "-c:a", "libopus"],
    "h264.ts": [*clips.H264, "-coder", "cabac", "-c:a", "aac"],
}


def assert_alike(clip, copy):
    before, after = probe(clip), probe(copy)
    assert copy.stat().st_size < clip.stat().st_size
    assert after["format"]["format_name"] == before["format"]["format_name"]
    assert abs(float(after["format"]["duration"]) - float(before["format"]["duration"])) <= 0.1
    for key in ("codec_name", "width", "height", "pix_fmt", "side_data_list",
                "color_transfer", "start_time"):
        assert [s.get(key) for s in after["streams"] if s["codec_type"] != "data"] == \
            [s.get(key) for s in before["streams"] if s["codec_type"] != "data"]
    return before, after


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "clips"


@pytest.mark.parametrize("name", FAMILIES)
def test_shrinks_into_three_layers_of_the_same_codec(folder, name):
    clip = make_clip(folder / name, *FAMILIES[name])
    copy, _ = shrink(clip, "--floor", "0.9")
    assert_alike(clip, copy)
    assert ffmpeg_ssim(clip, copy) >= 0.9
    assert re.search(r"layers: +3\n", run("recode-tool", "info", copy).stdout)
    assert_left_alone(copy, "was already recoded", "--floor", "0.8")


@pytest.mark.parametrize("options, layers, frames", [
    (clips.PYRAMID, 2, 31), (clips.PYRAMID, 1, 16), (clips.MPEG4, 1, 21),
    ([*clips.HEVC, "-x265-params", "bframes=3:b-adapt=0"], 2, 31)])
def test_dropping_layers_leaves_the_other_frames_bit_for_bit(folder, options, layers, frames):
    clip = make_clip(folder / "clip.mp4", *options, "-g", "99", rate=61)
    copy, _ = shrink(clip, "--layers", layers)
    kept = frame_hashes(copy)
    assert len(kept) == frames
    assert kept.items() <= frame_hashes(clip).items()


def test_drops_stop_at_the_frame_rate_floor(folder):
    clip = make_clip(folder / "clip.mp4", *clips.PYRAMID, rate=33)
    assert len(frame_hashes(shrink(clip, "--layers", "1")[0])) == 17


def test_measure_reports_what_ffmpeg_measures(folder):
    clip = make_clip(folder / "clip.mp4", *clips.H264)
    run("recode-tool", "measure", clip, "--csv", folder / "rungs.csv")
    rungs = list(csv.DictReader((folder / "rungs.csv").open()))
    assert {rung["layers"] for rung in rungs} == {"3", "2"}
    for rung in rungs:
        copy, _ = shrink(clip, "--layers", rung["layers"])
        assert copy.stat().st_size == int(rung["bytes"])
        assert ffmpeg_ssim(clip, copy) == pytest.approx(float(rung["ssim"]), abs=0.002)


def test_keeps_tracks_chapters_rotation_and_colours_and_puts_the_index_first(tmp_path, folder):
    (tmp_path / "words.srt").write_text("1\n00:00:00,200 --> 00:00:00,800\nHello\n")
    (tmp_path / "tags").write_text(";FFMETADATA1\ntitle=Harbour\n"
                                   "[CHAPTER]\nTIMEBASE=1/10\nSTART=0\nEND=10\ntitle=Dawn\n")
    plain = make_clip(
        tmp_path / "plain.mp4", *clips.H264, "-map", "0", "-map", "1", "-map", "1", "-map", "2",
        "-map_metadata", "3", "-c:s", "mov_text", "-metadata:s:a:1", "language=fin",
        *clips.colour_tags("bt709", "bt709", "bt709"),
        "-pix_fmt", "yuvj420p", inputs=["-i", tmp_path / "words.srt", "-i", tmp_path / "tags"])
    folder.mkdir()
    clip = folder / "clip.mp4"
    clip.write_bytes(clips.rotated_90(plain.read_bytes()))
    copy, _ = shrink(clip)
    _, after = assert_alike(clip, copy)
    assert video_stream(after)["side_data_list"][0]["rotation"] == 90
    assert video_stream(after)["color_transfer"] == "bt709"
    assert after["streams"][2]["tags"]["language"] == "fin"
    assert after["format"]["tags"]["title"] == "Harbour"
    assert probe(copy, "-show_chapters")["chapters"][0]["tags"]["title"] == "Dawn"
    sound_and_words = [ffmpeg("-i", path, "-map", "0:a", "-f", "md5", "-",
                              "-map", "0:s", "-f", "srt", "-").stdout for path in (clip, copy)]
    assert sound_and_words[0] == sound_and_words[1]
    assert copy.read_bytes().index(b"moov") < copy.read_bytes().index(b"mdat")


def test_keeps_uneven_frame_times(folder):
    clip = make_clip(folder / "clip.mp4", *clips.H264, "-vf", r"select=lt(mod(n\,7)\,4)+gt(n\,27)",
                     "-fps_mode", "passthrough")
    copy, _ = shrink(clip)
    assert copy.stat().st_size < clip.stat().st_size
    assert frame_hashes(copy).keys() == frame_hashes(clip).keys()


def test_keeps_hdr10_metadata(folder):
    display = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"
    clip = make_clip(folder / "clip.mp4", *clips.HEVC, "-pix_fmt", "yuv420p10le",
                     *clips.colour_tags("bt2020", "smpte2084", "bt2020nc"),
                     "-x265-params", f"master-display={display}:max-cll=1000,400", sound=False)
    copy, _ = shrink(clip)
    assert_alike(clip, copy)
    first = probe(copy, "-show_frames", "-read_intervals", "%+#1")["frames"][0]
    metadata = {key: value for side in first["side_data_list"] for key, value in side.items()}
    assert (metadata["max_luminance"], metadata["max_content"]) == ("10000000/10000", 1000)
    assert_left_alone(clip, "has HDR", "--device", "pda")


def test_a_recoded_segment_plays_between_original_ones(folder):
    playlist = make_clip(folder / "list.m3u8", *clips.H264, "-g", "30", "-hls_time", "1", seconds=3)
    times = frame_hashes(playlist).keys()
    copy, _ = shrink(folder / "list1.ts")
    assert copy.stat().st_size < (folder / "list1.ts").stat().st_size
    copy.replace(folder / "list1.ts")
    assert frame_hashes(playlist).keys() == times


@pytest.mark.parametrize("device, size, profile", [
    ("phone", (480, 640), "High"), ("pda", (240, 320), "Constrained Baseline")])
def test_device_variants(folder, device, size, profile):
    clip = make_clip(folder / "clip.mp4", *clips.H264, size="540x720", seconds=0.2)
    after = probe(shrink(clip, "--device", device)[0])
    video = video_stream(after)
    assert (video["width"], video["height"], video["profile"]) == (*size, profile)
    assert [stream["codec_name"] for stream in after["streams"]] == ["h264", "aac"]


@pytest.mark.parametrize("name", ["noise.mp3", "noise.aac"])
def test_audio_is_recoded_only_when_asked(folder, name):
    folder.mkdir()
    clip = folder / name
    ffmpeg("-f", "lavfi", "-i", "anoisesrc=duration=1:seed=1", "-b:a", "160k", clip)
    assert_left_alone(clip, "audio recoding is off")
    copy, _ = shrink(clip, "--audio-kbps", "64")
    assert 0.3 < copy.stat().st_size / clip.stat().st_size < 0.6
    assert ffmpeg("-i", copy, "-f", "null", "-").stderr == ""


def test_unsafe_media_is_left_alone_with_the_reason(folder):
    key = "00112233445566778899aabbccddeeff"
    assert_left_alone(make_clip(folder / "locked.mp4", *clips.H264, "-encryption_scheme",
                                "cenc-aes-ctr", "-encryption_key", key, "-encryption_kid", key),
                      "is encrypted")
    make_clip(folder / "list.m3u8", *clips.H264, "-hls_segment_type", "fmp4")
    assert_left_alone(folder / "init.mp4", "is an init segment")
    assert_left_alone(folder / "list0.m4s", "needs a separate init segment")
    indexed = make_clip(folder / "ranges.mp4", *clips.H264, "-movflags", "dash+global_sidx")
    assert_left_alone(indexed, "byte range")
    assert_left_alone(make_clip(folder / "fields.mp4", *clips.H264, "-flags", "+ildct"),
                      "interlacing")


@pytest.mark.parametrize("name", ["h264.mp4", "vp9.webm", "h264.ts"])
def test_a_truncated_or_damaged_clip_is_left_alone(folder, name):
    clip = make_clip(folder / name, *FAMILIES[name])
    whole = clip.read_bytes()
    middle = len(whole) // 2
    for kind, broken in [("short", whole[:middle]),
                         ("holed", whole[:middle] + bytes(3000) + whole[middle + 3000:])]:
        path = folder / f"{kind}-{name}"
        path.write_bytes(broken)
        assert_left_alone(path, "truncated or damaged")


@pytest.mark.once
def test_real_clips_with_edit_lists_and_temporal_ids(tmp_path):
    for name, goal in [("androidx-slowmo-temporal-layers.mp4", ["--floor", "0.9"]),
                       ("androidx-phone-hevc-rotated.mp4", ["--layers", "3"])]:
        clip = shared(f"corpus/video/{name}")
        run("recode-tool", "shrink", clip, "-o", tmp_path, *goal)
        assert_alike(clip, tmp_path / name)
