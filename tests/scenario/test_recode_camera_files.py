"""What follows a JPEG's main picture is kept, and ExifTool still finds it."""

import struct

import pytest
from graphics import tags
from harness import BROWSER, run, shared
from pictures import case, opened, photo, with_segment

# These say where something is, or how long the main picture is.
MOVED = ("MPImage1:MPImageLength", "MPImageStart", "PreviewImageStart", "System:",
         "File:EncodingProcess", "File:YCbCrSubSampling", "File:Comment")


def readable(body):
    """Every tag and embedded file."""
    return {name: value for name, value in tags(body, "-G1", "-b", "-ee", "-U").items()
            if not any(word in name for word in MOVED)}


def with_pointer(make_segment, marker, trailer):
    """`make_segment` takes the size of the file before the trailer."""
    size = len(with_segment(photo(400, 300), marker, make_segment(100)))
    return with_segment(photo(400, 300), marker, make_segment(size)) + trailer


def with_previews(order):
    preview = photo(64, 48, seed=2)

    def index(size):
        return (b"MPF\0" + {"<": b"II", ">": b"MM"}[order] + struct.pack(
            f"{order}HIH" + "HHII" * 2 + "I" + "IIIHH" * 2, 42, 8, 2, 0xb001, 4, 1, 2,
            0xb002, 7, 32, 38, 0, 0x30000, size, 0, 0, 0,
            0x10001, len(preview), size + 7 - 10, 0, 0))

    return with_pointer(index, 0xe2, bytes(7) + preview)


def with_makers_preview():
    """As Olympus and others point at it: from the maker's note, counting from the TIFF header."""
    preview = photo(64, 48, seed=2)

    def exif(size):
        note = b"OLYMP\0\1\0" + struct.pack("<H" + "HHII" * 2 + "I", 2, 0x88, 4, 1, size + 5 - 12,
                                            0x89, 4, 1, len(preview), 0)
        return (b"Exif\0\0II*\0" + struct.pack("<IHHHIII", 8, 1, 0x8769, 4, 1, 26, 0)
                + struct.pack("<HHHIII", 1, 0x927c, 7, len(note), 44, 0) + note)

    return with_pointer(exif, 0xe1, bytes(5) + preview)


def real(name):
    return lambda: shared(f"corpus/odd/{name}.jpg").read_bytes()


FILES = {
    "previews": (lambda: with_previews("<"), "PreviewImage"),
    "previews, big-endian": (lambda: with_previews(">"), "PreviewImage"),
    "a maker's preview": (with_makers_preview, "PreviewImage"),
    "samsung": (lambda: case("samsung-trailer.jpg"), "TimeStamp"),
    "gain map": (real("ultrahdr-apple-gainmap-new"), "MPImage2"),
    "ultra hdr": (real("mdn-ultra-hdr"), "MPImage2"),
    "motion photo": (real("mphoto-motion-photo-baseline"), "MotionPhoto"),
}


def shrink(tmp_path, body, flags=""):
    (tmp_path / "a").write_bytes(body)
    printed = run("recode-tool", "shrink", tmp_path / "a", "--in-place", *flags.split()).stdout
    return (tmp_path / "a").read_bytes(), printed


@pytest.mark.once
@pytest.mark.parametrize("kind", FILES)
def test_the_same_tags_and_embedded_files_can_be_read(tmp_path, kind):
    make, tag = FILES[kind]
    original = make()
    before = readable(original)
    assert any(name.endswith(f":{tag}") for name in before)
    result, _ = shrink(tmp_path, original, "--layers 6" if kind == "ultra hdr" else "")
    assert len(result) < len(original) and result[-50:] == original[-50:]
    assert readable(result) == before


@pytest.mark.parametrize("flags", ["", "--layers 6", "--ladder tuned", "--budget 70%",
                                   "--device pda"])
def test_the_index_gives_the_new_length_and_offset(tmp_path, flags):
    result, _ = shrink(tmp_path, with_previews("<"), flags)
    index = result.index(b"MPF\0") + 4
    main, _, _, _, size, offset = struct.unpack_from("<6I", result, index + 42)
    assert result[index + offset:] == result[-size:] == photo(64, 48, seed=2)
    assert main == len(result) - size - 7 < len(photo(400, 300))


def test_a_container_gets_the_main_pictures_new_length(tmp_path):
    clip = b"....ftypmp42........moov" * 2
    original = with_pointer(lambda size: b"http://ns.adobe.com/xap/1.0/\0<a Item:Length='%07d'/>"
                            b"<a Item:Length='48'/>" % size, 0xe1, clip)
    result, _ = shrink(tmp_path, original)
    assert b"'%07d'/><a Item:Length='48'" % (len(result) - 48) in result
    assert result.endswith(clip) and len(result) < len(original)


def test_a_trailer_that_counts_from_the_files_start_is_not_moved(tmp_path):
    original = photo(400, 300) + b"AXS!" + b"some records" * 4 + b"AXS!\0\1\2\3\0\0\0\0"
    result, printed = shrink(tmp_path, original)
    assert result == original and "cannot be moved" in printed


def test_the_proxy_keeps_it_too(start_strata, origin):
    proxy = start_strata(recode="early", worker_low_priority=False)
    url = origin.serve("/a.jpg", with_previews(">"), "image/jpeg")
    proxy.get(url, BROWSER)
    proxy.wait_for_workers()
    response = proxy.get(url, BROWSER)
    assert response.quality and opened(response.body).size == (400, 300)
    assert response.body.endswith(photo(64, 48, seed=2))
