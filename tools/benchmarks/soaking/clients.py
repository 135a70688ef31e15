"""The programs that people use: what each one sends for a purpose, and how it continues.

The requests of Chromium 156, Firefox 153, mpv 0.35 and VLC 3.0 were recorded. The others are
models, and where it matters they assume the worse: no validator, and no memory of a redirect.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto

from servers import DESKTOP, PHONE

from .catalogue import Kind


class Reading(Enum):
    WHOLE = auto()  # with no range, and the rest later if that is interrupted
    OPEN_RANGES = auto()  # `0-`, then `N-` for each seek
    CLOSED_RANGES = auto()  # `0-1`, then `N-M`
    ONE_RANGE = auto()  # any, with nothing before or after
    SLICES = auto()  # the byte ranges of an HLS playlist


class Redirects(Enum):
    STAYS = auto()  # later ranges go to the URL that it was redirected to
    RETURNS = auto()  # each range goes to the first URL
    STAYS_IF_MAX_AGE_LEADS = auto()  # FFmpeg 5.1 misreads a max-age that follows another directive


@dataclass(frozen=True)
class Purpose:
    name: str
    kinds: tuple[Kind, ...]
    fields: dict[str, str]
    displays: bool = False  # so it may get changed bytes
    reading: Reading = Reading.WHOLE
    validators: tuple[str, ...] = ("",)  # fields that it may continue with; "" is none
    redirects: Redirects = Redirects.RETURNS
    destination: str = ""  # Sec-Fetch-Dest, which browsers send only to https sites
    weight: int = 1


@dataclass(frozen=True)
class Client:
    name: str
    agent: str
    purposes: tuple[Purpose, ...]


DOWNLOADS = (Kind.FILE, Kind.FILE, Kind.PAGE, Kind.PICTURE, Kind.CLIP)
ANYTHING = {"Accept": "*/*"}
GZIP = {"Accept-Encoding": "gzip, deflate"}
IDENTITY = {"Accept-Encoding": "identity"}
ICY = {"Icy-MetaData": "1"}
IF_RANGE = ("If-Range",)
PAGE_TYPES = "text/html,application/xhtml+xml,application/xml;q=0.9,"
CHROMIUM_PICTURE_TYPES = "image/jxl,image/avif,image/webp,image/apng,"


def _navigation(accept: str) -> dict[str, str]:
    return {"Accept": PAGE_TYPES + accept, "Upgrade-Insecure-Requests": "1", **GZIP}


def _browser(
    picture_accept: str, tab: dict[str, str], download: dict[str, str], *players: Purpose
) -> tuple[Purpose, ...]:
    def purpose(
        name: str, destination: str, kinds: tuple[Kind, ...], fields: dict[str, str]
    ) -> Purpose:
        return Purpose(name, kinds, fields, validators=IF_RANGE, destination=destination)

    picture = purpose("img", "image", (Kind.PICTURE,), {"Accept": picture_accept, **GZIP})
    fetch = purpose("fetch", "empty", DOWNLOADS, {**ANYTHING, **GZIP})
    ranged = replace(fetch, fields={**ANYTHING, **IDENTITY})
    return (
        replace(picture, displays=True, weight=6),
        replace(purpose("tab", "document", (Kind.PAGE, Kind.PAGE, Kind.PICTURE), tab), weight=3),
        purpose("a download", "empty", DOWNLOADS, download),
        fetch,
        replace(ranged, name="fetch of a range", reading=Reading.ONE_RANGE),
        replace(fetch, name="hls.js", kinds=(Kind.SEGMENT,), displays=True),
        replace(ranged, name="hls.js", kinds=(Kind.STREAM,), reading=Reading.SLICES),
        *players,
    )


def _player(
    fields: dict[str, str], reading: Reading, redirects: Redirects, *validators: str
) -> Purpose:
    return Purpose(
        "player", (Kind.CLIP,), fields, True, reading, validators or ("",), redirects, "video", 4
    )


def _with_hls(player: Purpose, segment_reading: Reading) -> tuple[Purpose, ...]:
    hls = replace(player, name="HLS player", weight=1)
    return (
        player,
        replace(hls, kinds=(Kind.SEGMENT,), reading=segment_reading),
        replace(hls, kinds=(Kind.STREAM,), reading=Reading.SLICES, displays=False),
    )


def _downloader(fields: dict[str, str], *validators: str) -> tuple[Purpose, ...]:
    kinds = (*DOWNLOADS, Kind.FILE, Kind.SEGMENT, Kind.STREAM)
    download = Purpose("download", kinds, fields, validators=validators, weight=3)
    return download, replace(download, name="a range", reading=Reading.ONE_RANGE, weight=1)


_CHROMIUM_VIDEO = _player(
    {**ANYTHING, **IDENTITY}, Reading.OPEN_RANGES, Redirects.STAYS, "", "If-Range"
)
_CHROMIUM = _browser(
    CHROMIUM_PICTURE_TYPES + "image/svg+xml,image/*,*/*;q=0.8",
    _navigation(CHROMIUM_PICTURE_TYPES + "*/*;q=0.8,application/signed-exchange;v=b3;q=0.7"),
    GZIP,
    _CHROMIUM_VIDEO,
    # Its own HLS player asks for a segment, and for a stream's first slice, as for a clip.
    replace(_CHROMIUM_VIDEO, name="HLS player", kinds=(Kind.SEGMENT,), weight=1),
    replace(_CHROMIUM_VIDEO, name="HLS player", kinds=(Kind.STREAM,), weight=1, displays=False),
)
_FIREFOX_VIDEO_TYPES = (
    "video/webm,video/ogg,video/*;q=0.9,application/ogg;q=0.7,audio/*;q=0.6,*/*;q=0.5"
)
_FIREFOX = _browser(
    "image/avif,image/webp,image/png,image/svg+xml,image/*;q=0.8,*/*;q=0.5",
    _navigation("*/*;q=0.8"),
    _navigation("*/*;q=0.8"),
    _player({"Accept": _FIREFOX_VIDEO_TYPES, **IDENTITY}, Reading.OPEN_RANGES, Redirects.STAYS),
)
_SAFARI_VIDEO = {**ANYTHING, **IDENTITY, "X-Playback-Session-Id": "1"}
_SAFARI = _browser(
    "image/webp,image/avif,image/png,image/svg+xml,image/*;q=0.8,video/*;q=0.8,*/*;q=0.5",
    _navigation("*/*;q=0.8"),
    _navigation("*/*;q=0.8"),
    *_with_hls(_player(_SAFARI_VIDEO, Reading.CLOSED_RANGES, Redirects.RETURNS), Reading.WHOLE),
)
_EXOPLAYER = _player({**IDENTITY, **ICY}, Reading.WHOLE, Redirects.RETURNS)
_MPV = _player({**ANYTHING, **ICY}, Reading.OPEN_RANGES, Redirects.STAYS_IF_MAX_AGE_LEADS)
_VLC = _player(ANYTHING, Reading.OPEN_RANGES, Redirects.STAYS, "If-Match")
_PDA = Purpose("browsing", (Kind.PAGE, Kind.PICTURE, Kind.PICTURE, Kind.CLIP), ANYTHING, True)
_APP = Purpose("app", (Kind.PICTURE,), {"Save-Data": "on", **GZIP}, True, validators=IF_RANGE)

_CHROMIUM_DESKTOP = Client("Chromium", DESKTOP, _CHROMIUM)
_CHROMIUM_PHONE = Client("Chromium on a phone", PHONE, _CHROMIUM)
# A client that is listed twice has twice the users.
CLIENTS = (
    *[_CHROMIUM_DESKTOP] * 3,
    *[_CHROMIUM_PHONE] * 3,
    Client(
        "Firefox",
        "Mozilla/5.0 (X11; Linux x86_64; rv:153.0) Gecko/20100101 Firefox/153.0",
        _FIREFOX,
    ),
    Client(
        "Safari",
        "Mozilla/5.0 (iPhone; CPU iPhone OS 17_5 like Mac OS X) AppleWebKit/605.1.15 "
        "(KHTML, like Gecko) Version/17.5 Mobile/15E148 Safari/604.1",
        _SAFARI,
    ),
    Client(
        "ExoPlayer",
        "Player/1.0 (Linux;Android 14) ExoPlayerLib/2.19.1",
        _with_hls(_EXOPLAYER, Reading.WHOLE),
    ),
    Client("mpv", "libmpv", _with_hls(_MPV, Reading.OPEN_RANGES)),
    Client("VLC", "VLC/3.0.24 LibVLC/3.0.24", (_VLC,)),
    Client("a PDA", "Mozilla/4.0 (compatible; MSIE 6.0; Windows CE; PPC; 240x320)", (_PDA,)),
    Client("an app", "okhttp/4.12.0", (_APP,)),
    Client("Wget", "Wget/1.21.3", _downloader({**ANYTHING, **IDENTITY}, "")),
    Client("curl", "curl/7.88.1", _downloader(ANYTHING, "")),
    Client("APT", "Debian APT-HTTP/1.3 (2.6.1)", _downloader({}, "If-Range")),
)
