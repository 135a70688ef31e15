"""Which answers a user may get. It knows the site and the design's promises, and nothing of how
Strata keeps them."""

import gzip
import hashlib
import re
import zlib
from collections.abc import Iterable

from . import media
from .catalogue import Catalogue, Edition, Kind
from .download import Download
from .exchange import Exchange
from .origin import STRAY_BODY, TIMEOUT_SECONDS
from .tally import Event, Fault, Tally

AGE_ROUNDING_SECONDS = 1
REDIRECTS = (301, 302, 303, 307, 308)
REFUSALS = (404, 409, 410, 412, 416)


class _Wrong(Exception):
    def __init__(self, fault: Fault, detail: str = "") -> None:
        self.fault, self.detail = fault, detail


class Oracle:
    """Any thread may call it."""

    def __init__(self, catalogue: Catalogue, tally: Tally) -> None:
        self._catalogue = catalogue
        self._tally = tally
        self._digests: dict[tuple[object, ...], bytes] = {}  # of changed bodies, by URL and ETag

    def judge(self, got: Exchange, download: Download, cached: Download | None = None) -> bool:
        """Adds what was got to the download, and returns whether that can go on or is done.
        `cached` is the client's own copy, if it asked whether that is still good."""
        earlier = [*download.pieces, *(cached.pieces if cached else ())]
        try:
            return self._judge(got, download, cached)
        except _Wrong as wrong:
            subject = f"{got.proxy.name} {got.resource.path}"
            story = [f"  {wrong.detail}; {got.resource.policy}", *map(str, earlier[-4:]), str(got)]
            self._tally.fault(wrong.fault, subject, "\n".join(story))
            return False

    def _judge(self, got: Exchange, download: Download, cached: Download | None) -> bool:
        if got.hung:
            raise _Wrong(Fault.NEEDLESS_ERROR, "no answer")
        if got.broke:
            self._tally.count(Event.BROKEN)
        if not got.status:
            return True
        if got.status in (502, 503, 504):
            _check_error(got)
            self._tally.count(Event.UPSTREAM_ERROR)
            return True
        cookie = got.answer["Set-Cookie"]
        if cookie not in (None, f"visit={got.fields['X-Request-Id']}"):
            raise _Wrong(Fault.LEAK, "another request's cookie")
        if got.status in REFUSALS:
            self._check_refusal(got, download)
            return False
        if got.status == 408:
            raise _Wrong(Fault.POISON)
        if got.status == 403 and not got.resource.admits(got.account):
            self._tally.count(Event.KEPT_OUT)
            return False
        if got.method == "POST":
            self._check_echo(got)
        elif not got.resource.admits(got.account):
            raise _Wrong(Fault.POISON if _is_stray(got) else Fault.LEAK, "for a stranger")
        elif got.status in REDIRECTS:
            _check_downstream_is_told(got)
        elif got.status == 304 and cached:
            _permitted(got, cached.editions)
            if cached.changed and not cached.pieces[0].compressed:
                _check_may_change(got)
            self._tally.count(Event.NOT_MODIFIED)
        elif got.status not in (200, 206):
            raise _Wrong(Fault.WRONG_STATUS)
        elif got.method == "GET":
            self._add_piece(got, download)
        if not got.broke:
            self._tally.count(Event.RIGHT)
        if "; hit" in got.answer.get("Cache-Status", ""):
            self._tally.count(Event.HIT)
        if "fwd=partial" in got.answer.get("Cache-Status", ""):
            self._tally.count(Event.PARTIAL)
        return True

    def _check_echo(self, got: Exchange) -> None:
        sent = got.upload or b""
        if got.status != 200 or got.body != (sent if got.complete else sent[:len(got.body)]):
            raise _Wrong(self._whose(got), "not the upload's echo")
        self._tally.count(Event.UPLOAD)

    def _check_refusal(self, got: Exchange, download: Download) -> None:
        resource = got.resource
        if got.redirected or download.changed:
            self._tally.count(Event.COPY_GONE)
            return
        if got.status == 412 and "If-Match" in got.fields:
            if resource.policy.two_servers or any(
                edition.version != resource.version for edition in download.editions
            ):
                return
        first = _first_byte_asked(got)
        if got.status == 416 and first is not None:
            if any(first >= len(edition.body) for edition in resource.editions):
                return
        raise _Wrong(Fault.REFUSED)

    def _add_piece(self, got: Exchange, download: Download) -> None:
        if got.status == 206:
            _check_range(got)
        if got.compressed:
            _check_may_compress(got)
        elif got.changed:
            _check_may_change(got)
        if got.changed and not got.redirected:
            _check_downstream_is_told(got)
        editions = _permitted(got, self._sources(got))
        if got.status == 200 and download.pieces:
            self._tally.count(Event.STARTED_AGAIN)
        if got.status == 200 or not download.pieces or _origin_changed(got, editions, download):
            download.pieces, download.editions = [], editions
        download.editions &= editions
        if not download.editions or not all(_same_copy(got, piece) for piece in download.pieces):
            raise _Wrong(Fault.SPLICE)
        download.pieces.append(got)
        if download.gaps():
            return
        if download.changed:
            self._check_changed_body(download)
        if len(download.pieces) > 1:
            self._tally.count(Event.CONTINUED)
            self._tally.count(Event.CONTINUED_CHANGED, download.changed)

    def _sources(self, got: Exchange) -> list[Edition]:
        """The editions that a piece could be from. A changed one is only known by its stated
        length until the download is whole."""
        editions = got.resource.editions
        if got.changed:
            sources = [each for each in editions if got.original_length in (None, len(each.body))]
        else:
            sources = [each for each in editions if _is_piece_of(got, each)]
        if not sources:
            raise _Wrong(Fault.MIXED if _is_mixed(got) else self._whose(got))
        return sources

    def _whose(self, got: Exchange) -> Fault:
        if _is_stray(got):
            return Fault.POISON
        for resource in self._catalogue.by_path.values():
            if any(_is_piece_of(got, edition) for edition in resource.editions):
                return Fault.OTHER_URL
        return Fault.WRONG_BYTES

    def _check_changed_body(self, download: Download) -> None:
        first, body = download.pieces[0], download.body()
        resource = first.resource
        sources = [each for each in self._sources(first) if _is_copy_of(first, body, each)]
        if not sources:
            raise _Wrong(Fault.UNLIKE)
        for piece in download.pieces:
            download.editions &= _permitted(piece, sources)
        tag, digest = first.answer["ETag"], hashlib.sha1(body).digest()
        if tag and not tag.startswith("W/"):
            key = first.proxy, resource, sources[0].owner, tag
            if self._digests.setdefault(key, digest) != digest:
                raise _Wrong(Fault.SHARED_ETAG)
        if first.compressed:
            self._tally.count(Event.COMPRESSED)
        elif resource.kind is not Kind.PICTURE:
            self._tally.count(Event.CHANGED_CLIP)
        else:
            variant = _is_variant(first)
            self._tally.count(Event.PICTURE_VARIANT if variant else Event.RECODED_PICTURE)


def _permitted(got: Exchange, sources: Iterable[Edition]) -> set[Edition]:
    """Those of the editions that this user may get at this time. There must be one."""
    own = [edition for edition in sources if got.resource.is_for(edition, got.account)]
    if not own:
        raise _Wrong(Fault.LEAK)
    grace = 0.0 if _is_reload(got) else got.resource.policy.stale_seconds
    if grace:
        grace += AGE_ROUNDING_SECONDS
    fresh = {
        edition
        for edition in own
        if got.started_at <= edition.replaced_at + grace
        and got.started_at <= edition.purged_at.get(got.proxy.name, got.started_at)
    }
    if not fresh:
        newest = max(own, key=lambda edition: edition.version)
        raise _Wrong(
            Fault.STALE, f"replaced at {newest.replaced_at:.3f}, purged at {newest.purged_at}"
        )
    return fresh


def _origin_changed(got: Exchange, editions: set[Edition], download: Download) -> bool:
    """A client that does not say which copy it is on would have got two versions with no proxy
    too. That is not Strata's splice, and the client starts afresh."""
    named = "If-Range" in got.fields or "If-Match" in got.fields
    named = named or (got.redirected and (got.changed or download.changed))
    return not named and not editions & download.editions


def _same_copy(one: Exchange, other: Exchange) -> bool:
    if not one.changed and not other.changed:
        return True  # each has been compared with the origin's bytes
    lengths = {one.place[1], other.place[1]} - {None}
    return len(lengths) < 2 and all(
        one.answer[name] == other.answer[name] for name in ("ETag", "Content-Encoding")
    ) and one.changed == other.changed


def _is_piece_of(got: Exchange, edition: Edition) -> bool:
    start, length = got.place
    if length not in (None, len(edition.body)):
        return False
    return bytes(edition.body[start:start + len(got.body)]) == got.body


def _is_mixed(got: Exchange) -> bool:
    """Whether a body that is no one edition's begins as one of them does."""
    start, beginning = got.place[0], got.body[:16]
    return len(beginning) == 16 and any(
        edition.body[start:start + 16] == beginning for edition in got.resource.editions
    )


def _is_copy_of(got: Exchange, body: bytes, edition: Edition) -> bool:
    original = bytes(edition.body)
    if got.compressed:
        try:
            return gzip.decompress(body) == original
        except (OSError, EOFError, zlib.error):
            return False
    if len(body) > len(original):
        return False
    if got.resource.kind is Kind.PICTURE:
        return media.is_picture_of(body, original, _is_variant(got))
    return media.is_clip_of(body, original)


def _is_variant(got: Exchange) -> bool:
    return "device=" in got.answer.get("Strata-Quality", "")


def _is_stray(got: Exchange) -> bool:
    return len(STRAY_BODY) in (got.place[1], got.original_length) and (
        got.changed or got.body in STRAY_BODY
    )


def _is_reload(got: Exchange) -> bool:
    return got.fields.get("Cache-Control") == "no-cache"


def _first_byte_asked(got: Exchange) -> int | None:
    found = re.match(r"bytes=(\d+)-", got.fields.get("Range", ""))
    return int(found[1]) if found else None


def _forbids_transform(got: Exchange) -> bool:
    asked = got.fields.get("Cache-Control", "")
    return "no-transform" in asked or got.resource.policy.says("no-transform")


def _check_error(got: Exchange) -> None:
    # On a busy machine even a healthy origin can be too slow, so a 504 is never a fault.
    origin_failed = got.resource.failed_at > got.started_at - 2 * TIMEOUT_SECONDS
    if got.status != 504 and not got.proxy_stopped and (got.method == "POST" or not origin_failed):
        raise _Wrong(Fault.NEEDLESS_ERROR, repr(got.body[:200]))


def _check_range(got: Exchange) -> None:
    asked = re.fullmatch(r"bytes=(\d*)-(\d*)", got.fields.get("Range", ""))
    start, length = got.place
    if not asked or length is None:
        raise _Wrong(Fault.WRONG_STATUS)
    first = int(asked[1]) if asked[1] else max(0, length - int(asked[2]))
    end = min(int(asked[2]) + 1, length) if asked[1] and asked[2] else length
    if start != first or (got.complete and start + len(got.body) != end):
        raise _Wrong(Fault.WRONG_STATUS, "not the range that was asked for")


def _check_may_change(got: Exchange) -> None:
    attachment = "Content-Disposition" in got.resource.policy.fields
    if got.needs_original or attachment or _forbids_transform(got):
        raise _Wrong(Fault.CHANGED)


def _check_may_compress(got: Exchange) -> None:
    if _forbids_transform(got):
        raise _Wrong(Fault.CHANGED)
    if (
        got.resource.policy.says("private")
        or "Set-Cookie" in got.answer
        or ("Range" in got.fields and "If-Range" not in got.fields)
        or got.answer["Content-Encoding"] not in got.fields.get("Accept-Encoding", "")
    ):
        raise _Wrong(Fault.COMPRESSED)


def _check_downstream_is_told(got: Exchange) -> None:
    control = ",".join(got.answer.get_all("Cache-Control") or [])
    varies = set(re.findall(r"[\w*-]+", ",".join(got.answer.get_all("Vary") or []).lower()))
    depends_on = {"*", "accept-encoding" if got.compressed else "user-agent"}
    if not varies & depends_on and "private" not in control and "no-store" not in control:
        raise _Wrong(Fault.NO_VARY)
