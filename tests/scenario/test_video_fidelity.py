"""All that a player can see of a clip, other than its pictures' quality, comes out as it was."""

import re
import struct
import subprocess

import pytest

import clips
from clips import (assert_left_alone, ffmpeg, frame_hashes, make_clip, probe, shrink,
                   video_stream)
from harness import run, shared


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "clips"


def shrunk(clip, *options):
    copy, said = shrink(clip, *options)
    assert copy.stat().st_size < clip.stat().st_size, said
    return copy


def packets_of(stream):
    return [(int.from_bytes(stream[at + 1:at + 3], "big") & 0x1fff, stream[at:at + 188])
            for at in range(0, len(stream), 188)]


VIDEO_ID, NULL_ID = 0x100, 0x1fff


def with_timed_tag(stream):
    """Adds an ID3 track to FFmpeg's program map, which is its third packet, and one tag."""
    at = 2 * 188 + 5
    table = bytearray(stream[at:at + 3 + stream[at + 2] - 4])
    table += b"\x15\xe1\xf4\xf0\x0f\x26\x0d\xff\xffID3 \xffID3 \0\x0f"
    table[2] = len(table) + 1
    checksum = 0xffffffff
    for byte in table:
        checksum ^= byte << 24
        for _ in range(8):
            checksum = checksum << 1 ^ (0x104c11db7 if checksum >> 31 else 0)
    tag = b"\x47\x41\xf4\x10\0\0\1\xbd\0\xb2\x84\x80\x05\x21\0\x09\0\x01ID3\4\0\0\0\0\1\x20"
    return (stream[:at] + (table + checksum.to_bytes(4, "big")).ljust(183, b"\xff")
            + tag.ljust(188, b"x") + stream[3 * 188:])


def test_a_segments_other_tracks_and_tables_stay_byte_for_byte(folder):
    clip = make_clip(folder / "clip.ts", *clips.H264, "-c:a", "aac")
    clip.write_bytes(with_timed_tag(clip.read_bytes()))
    before, after = packets_of(clip.read_bytes()), packets_of(shrunk(clip).read_bytes())
    assert [p for i, p in after if i not in (VIDEO_ID, NULL_ID)] == \
        [p for i, p in before if i != VIDEO_ID]

    def counters(packets):
        return [p[3] & 15 for i, p in packets if i == VIDEO_ID and p[3] & 0x10]

    def clocks(packets):
        return [p[6:12] for i, p in packets if p[3] & 0x20 and p[4] and p[5] & 0x10]

    first = counters(before)[0]
    assert counters(after) == [(first + step) % 16 for step in range(len(counters(after)))]
    assert counters(after)[-1] == counters(before)[-1] and clocks(after) == clocks(before)


@pytest.mark.parametrize("profile", ["baseline", "main"])
def test_a_segment_stays_within_its_profile_and_level(folder, profile):
    clip = make_clip(folder / "clip.ts", "-c:v", "libx264", "-preset", "veryfast", "-crf", "8",
                     "-profile:v", profile, sound=False)
    before, after = (video_stream(probe(path)) for path in (clip, shrunk(clip, "--floor", "0.9")))
    assert after["profile"] == before["profile"] and after["level"] <= before["level"]


def test_a_segment_in_another_codec_says_that_its_variant_is_h264(folder):
    clip = make_clip(folder / "clip.ts", "-c:v", "mpeg2video", "-q:v", "1", sound=False)
    copy = shrunk(clip, "--device", "pda")
    assert video_stream(probe(copy))["codec_tag"] == "0x001b" and len(frame_hashes(copy)) == 30


@pytest.mark.once
def test_untagged_hd_is_tagged_once_it_is_small(folder):
    clip = make_clip(folder / "clip.mp4", *clips.H264, size="1280x720", seconds=0.1, sound=False)
    after = video_stream(probe(shrunk(clip, "--device", "phone")))
    assert (after["height"], after["color_space"]) == (480, "bt709")


def first_pixel(path):
    return subprocess.run(["ffmpeg", "-v", "error", "-i", path, "-frames:v", "1", "-vf",
                           "format=rgb24,crop=1:1:80:80", "-f", "rawvideo", "-"],
                          capture_output=True, check=True).stdout


def test_rgb_is_tagged_as_what_it_becomes(folder):
    clip = make_clip(folder / "clip.mp4", "-c:v", "libx264rgb", "-preset", "ultrafast", "-qp", "0",
                     "-vf", "format=rgb24,drawbox=64:64:32:32:0x20d820:fill", seconds=0.2)
    copy = shrunk(clip, "--device", "pda")
    after = video_stream(probe(copy))
    assert (after["color_space"], after["color_range"]) == ("smpte170m", "tv")
    assert list(first_pixel(copy)) == pytest.approx(list(first_pixel(clip)), abs=8)


def test_transparency_is_left_alone(folder):
    clip = make_clip(folder / "clip.mov", "-c:v", "qtrle", "-pix_fmt", "argb", seconds=0.2)
    assert_left_alone(clip, "transparency", "--device", "pda")


def test_an_orientation_message_is_not_lost(folder):
    clip = make_clip(folder / "clip.mp4", *clips.H264, "-bsf:v",
                     "h264_metadata=display_orientation=insert:rotate=90", sound=False)
    assert_left_alone(clip, "a re-encode cannot keep")


def test_a_sites_own_message_moves_into_the_new_frames(folder):
    clip = make_clip(folder / "clip.mp4", *clips.H264, "-bsf:v",
                     "h264_metadata=sei_user_data=086f3693-b7b3-4f2c-9653-21492feee5b8+half-time")
    copy = shrunk(clip).read_bytes()
    assert b"half-time" in copy and copy.count(b"x264 - core") == 1


def box(kind, body):
    return struct.pack(">I4s", 8 + len(body), kind) + body


def with_box(mp4, path, added):
    """Appends to the last box of the path. The index must be the file's last box."""
    at, data = mp4.rindex(b"moov") - 4, bytearray(mp4)
    for kind in path:
        at = mp4.index(kind, at) - 4
        size = int.from_bytes(mp4[at:at + 4], "big")
        data[at:at + 4] = (size + len(added)).to_bytes(4, "big")
    return bytes(data[:at + size] + added + data[at + size:])


CROP = box(b"clap", struct.pack(">8i", 200, 1, 200, 1, 0, 1, 0, 1))
ENTRY = [b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1"]


def test_mp4_boxes_that_ffmpeg_does_not_know_stay(folder):
    clip = make_clip(folder / "clip.mp4", *clips.H264, "-metadata", "shoot=harbour", "-movflags",
                     "use_metadata_tags", size="272x256", seconds=0.3)
    note, trailer = box(b"note", b"a camera's own"), box(b"uuid", b"0123456789abcdef<xmp/>")
    clip.write_bytes(with_box(with_box(clip.read_bytes(), ENTRY, CROP), [b"moov", b"udta"], note)
                     + trailer)
    copy = shrunk(clip)
    assert all(part in copy.read_bytes() for part in (CROP, note, trailer))
    assert probe(copy)["format"]["tags"]["shoot"] == "harbour"
    stripped = shrunk(clip, "--strip").read_bytes()
    assert CROP in stripped and not any(part in stripped for part in (b"harbour", note, trailer))
    assert shrink(clip, "--device", "pda", status=None)[0].read_bytes() == clip.read_bytes()


def test_a_fragmented_file_that_would_lose_a_box_is_left_alone(folder):
    clip = make_clip(folder / "clip.mp4", *clips.H264, "-movflags", "empty_moov", seconds=0.3)
    shrunk(clip)
    clip.write_bytes(clip.read_bytes() + box(b"emsg", bytes(30)))
    assert_left_alone(clip, "emsg")


def test_a_matroska_crop_is_not_lost(folder):
    clip = make_clip(folder / "clip.mkv", *clips.H264, "-write_crc32", "0", "-aspect", "2",
                     sound=False)
    # DisplayUnit becomes PixelCropLeft.
    cropped, count = re.subn(rb"\x54\xb2(\x81\x03)", b"\x54\xcc\\1", clip.read_bytes(), count=1)
    clip.write_bytes(cropped)
    assert count == 1 and b"\x54\xcc\x81\x03" in shrink(clip, status=None)[0].read_bytes()


@pytest.mark.once
def test_a_phones_metadata_tracks_stay(tmp_path):
    clip = shared("corpus/video/androidx-phone-hevc-rotated.mp4")
    run("recode-tool", "shrink", clip, "-o", tmp_path, "--layers", "3")
    assert (tmp_path / clip.name).stat().st_size < clip.stat().st_size
    before, after = ([(packet["pts"], packet["data"]) for packet in probe(
        path, "-select_streams", "d", "-show_packets", "-show_data")["packets"]]
        for path in (clip, tmp_path / clip.name))
    assert after == before != []


def test_an_mp3s_tags_stay_byte_for_byte(folder):
    folder.mkdir()
    clip = folder / "song.mp3"
    ffmpeg("-f", "lavfi", "-i", "anoisesrc=duration=1:seed=1", "-b:a", "160k",
           "-id3v2_version", "0", clip)
    frames = b"".join(name + struct.pack(">IH", len(body), 0) + body for name, body in [
        (b"GEOB", b"\0a/b\0\0cues\0\1\2\3"), (b"POPM", b"me\0\xff"), (b"USLT", b"\0eng\0la la")])
    ending = b"LYRICSBEGININD0000210000021LYRICS200" + b"TAGHarbour".ljust(128, b"\0")
    clip.write_bytes(b"ID3\3\0\0" + struct.pack(">I", len(frames)) + frames + clip.read_bytes()
                     + ending)
    copy = shrunk(clip, "--audio-kbps", "64")
    assert frames in copy.read_bytes() and copy.read_bytes().endswith(ending)
    assert_left_alone(copy, "was already recoded", "--audio-kbps", "32")


@pytest.mark.parametrize("name, options", [("clip.mp4", clips.H264), ("clip.webm", clips.VP9)])
def test_a_clip_for_scrubbing_keeps_a_key_frame_in_each_second(folder, name, options):
    clip = make_clip(folder / name, *options, "-g", "5", seconds=2.5, size="96x64", rate=10,
                     sound=False)
    times = [float(packet["pts_time"]) for packet in probe(shrunk(clip), "-show_packets")["packets"]
             if "K" in packet["flags"]]
    assert max(b - a for a, b in zip(times, [*times[1:], 2.5])) <= 1.001


def plane_scores(original, copy):
    """FFmpeg's SSIM of Y, Cb and Cr for each frame."""
    lines = ffmpeg("-i", original, "-i", copy, "-filter_complex", "[0:v][1:v]ssim=stats_file=-",
                   "-an", "-f", "null", "-").stdout.splitlines()
    return [[float(re.search(rf"{plane}:(\S+)", line)[1]) for line in lines] for plane in "YUV"]


@pytest.mark.parametrize("when, seconds", [("1", 1), ("between(t,3,4)", 12)])
def test_the_floor_holds_on_each_plane_and_in_each_second(folder, when, seconds):
    """The detail is all in the colours, throughout or for one second."""
    clip = make_clip(folder / "clip.mp4", *clips.H264, "-crf", "1", "-vf",
                     f"gblur=6,noise=c1s=20:c2s=20:allf=t:enable='{when}'", size="96x64", rate=10,
                     seconds=seconds, sound=False)
    for scores in plane_scores(clip, shrunk(clip, "--floor", "0.9")):
        assert sum(scores) / len(scores) >= 0.9
        assert min(sum(scores[at:at + 10]) / 10 for at in range(len(scores) - 9)) >= 0.7
