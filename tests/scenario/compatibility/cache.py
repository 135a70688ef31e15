"""A small cache directory with one object of each kind, and what its release serves from it."""

import gzip
import hashlib
import shutil

from clips import H264, make_clip
from harness import BROWSER, Reply, run, wait_until

from .site import HOST, LASTING, PDA, PICTURE, SITE, VIDEO, running_proxy, running_site

# A URL's key depends on the proxy's mode.
MODES = {
    "forward": {},
    "reverse": {"origin": SITE},
    "preserve-host": {"origin": SITE, "preserve_host": True},
}
_COMPARED_FIELDS = ("Content-Type", "Content-Encoding", "ETag", "Last-Modified", "Location",
                    "X-Stored")
_COMPARED_DETAILS = ("url", "variant", "content_type", "stored_bytes", "original_bytes", "recoded",
                     "layers", "layer_count", "ssim")


def _publish(site, scratch):
    run("strata-samples", scratch, 5)
    photo = (scratch / "photo-005.jpg").read_bytes()
    clip = make_clip(scratch / "clip.mp4", *H264, sound=False).read_bytes()
    text = b"".join(b"<p>Line %d of a page that is worth compressing.\n" % n for n in range(40))
    for path, body, kind in (("/original.jpg", photo, "image/jpeg"),
                             ("/tuned.jpg", photo, "image/jpeg"),
                             ("/ijg.jpg", photo, "image/jpeg"),
                             ("/clip.mp4", clip, "video/mp4"),
                             ("/page.html?a=1&b=%20", text, "text/html; charset=utf-8"),
                             ("/empty", b"", "text/plain"),
                             ("/reverse", b"reverse", "text/plain"),
                             ("/preserved", b"preserved", "text/plain")):
        site.serve(path, body, kind, {
            **LASTING, "ETag": f'"{path[1:].partition(".")[0]}"', "X-Stored": path,
            "Last-Modified": "Wed, 01 Jan 2020 00:00:00 GMT"})
    site.route("/vary", lambda request: Reply(request.headers["Accept-Language"].encode(),
                                              {**LASTING, "Vary": "Accept-Language"}))
    site.route("/moved", Reply(b"", {**LASTING, "Location": "/empty"}, 301))


# The mode and further settings of each run of the proxy, and the requests that fill its cache.
_RUNS = [
    ("forward", {"recode": "early"}, [(SITE + "/tuned.jpg", PICTURE), (SITE + "/clip.mp4", VIDEO)]),
    ("forward", {"recode": "early", "ladder": "ijg"}, [(SITE + "/ijg.jpg", PICTURE)]),
    ("forward", {}, [
        (SITE + "/original.jpg", {}),
        (SITE + "/original.jpg", PDA),
        (SITE + "/page.html?a=1&b=%20", {}),
        (SITE + "/page.html?a=1&b=%20", {**BROWSER, "Accept-Encoding": "gzip"}),
        (SITE + "/vary", {"Accept-Language": "en"}),
        (SITE + "/vary", {"Accept-Language": "fr"}),
        (SITE + "/empty", {}),
        (SITE + "/moved", {})]),
    ("reverse", {}, [("/reverse", {})]),
    ("preserve-host", {}, [("/preserved", {"Host": HOST})]),
]


def summary(response):
    fields = {name: response.headers[name] for name in _COMPARED_FIELDS if name in response.headers}
    return {"status": response.status, "hit": response.hit, **fields, **response.quality,
            "bytes": len(response.body), "sha256": hashlib.sha256(response.body).hexdigest()}


def stored_objects(proxy):
    """What the admin listener says of each object, with its ladder."""
    found = []
    for listed in proxy.admin("/api/objects?limit=100").json()["objects"]:
        response = proxy.admin(f"/api/object?id={listed['id']}")
        assert response.status == 200, f"{listed['url']} is listed, but cannot be read"
        details = response.json()
        ladder = " ".join("{layers}:{bytes}:{ssim}".format(**rung) for rung in details["ladder"])
        found.append({**{name: details[name] for name in _COMPARED_DETAILS}, "ladder": ladder})
    return sorted(found, key=lambda details: (details["url"], str(details)))


def _fill(folder, site, scratch):
    for mode, settings, requests in _RUNS:
        with running_proxy(scratch, site, cache_dir=folder, **MODES[mode], **settings) as proxy:
            for target, fields in requests:
                changed = "recode" in settings or fields == PDA

                def is_stored():
                    response = proxy.get(target, fields)
                    return response.hit and (response.quality or not changed)

                wait_until(is_stored, target)
                proxy.wait_for_workers()


def _pack(folder):
    """The history of downloads is large, and nearly all zeros."""
    for history in *folder.glob("pins"), *folder.glob("downloads"):
        history.with_suffix(".gz").write_bytes(gzip.compress(history.read_bytes(), mtime=0))
        history.unlink()


def unpack(release, folder):
    """Makes `folder` a copy of the cache as the release left it."""
    shutil.copytree(release / "cache", folder)
    for packed in folder.glob("*.gz"):
        packed.with_suffix("").write_bytes(gzip.decompress(packed.read_bytes()))
        packed.unlink()
    return folder


def record(release, scratch):
    """Writes release/cache, and returns what the release itself makes of a copy of it."""
    scratch.mkdir()
    with running_site() as site:
        _publish(site, scratch)
        _fill(release / "cache", site, scratch)
        _pack(release / "cache")
        copy = unpack(release, scratch / "copy")
        exchanges = []
        for mode, _, requests in _RUNS:
            with running_proxy(scratch, site, cache_dir=copy, **MODES[mode]) as proxy:
                objects = stored_objects(proxy)
                exchanges += [{"mode": mode, "target": target, "fields": fields,
                               "response": summary(proxy.get(target, fields))}
                              for target, fields in requests]
    assert all(exchange["response"]["hit"] for exchange in exchanges), exchanges
    return {"objects": objects, "exchanges": exchanges}
