"""What scripts read from the programs, as facts of one line each.

The same steps run on a release and on today's build, which must show every fact that the release
did. Facts hold names, places and types but no measured values, so that additions change none.
"""

import csv
import json
import re

from harness import Reply, run, wait_until

from .site import PDA, PICTURE, SITE, running_proxy, running_site

_JSON_TYPES = {bool: "boolean", int: "number", float: "number", str: "string"}


def _without_numbers(text):
    return re.sub(r"\d+(\.\d+)*", "N", text)


def _json_facts(value, path=""):
    if isinstance(value, dict):
        for name, member in value.items():
            yield from _json_facts(member, f"{path}.{name}")
    elif isinstance(value, list):
        for member in value:
            yield from _json_facts(member, f"{path}[]")
    else:
        # A null may stand for any type, so it shows only that the name is there.
        yield path
        if value is not None:
            yield f"{path} is a {_JSON_TYPES[type(value)]}"


def _response_facts(name, response):
    yield f"response {name}: status {response.status}"
    for field, separator in (("Cache-Status", ";"), ("Strata-Quality", ",")):
        for member in filter(None, response.headers.get(field, "").split(separator)):
            yield f"response {name}: {field} has {_without_numbers(member.strip())}"


def _traffic_facts(proxy, site, photo):
    site.serve("/photo.jpg", photo, "image/jpeg")
    site.serve("/variant.jpg", photo, "image/jpeg")
    site.serve("/text", b"text")
    site.serve("/stale", b"stale", headers={"Cache-Control": "max-age=0"})
    site.route("/private", Reply(b"private", {"Cache-Control": "no-store"}))

    def exchange(name, path, fields=None, method="GET"):
        return _response_facts(name, proxy.request(method, SITE + path, fields))

    yield from exchange("miss", "/text")
    yield from exchange("hit", "/text")
    yield from exchange("range", "/text", {"Range": "bytes=1-2"})
    yield from exchange("reload", "/text", {"Cache-Control": "no-cache"})
    yield from exchange("uncacheable", "/private")
    yield from exchange("post", "/private", method="POST")
    yield from exchange("only-if-cached", "/absent", {"Cache-Control": "only-if-cached"})
    yield from exchange("blocked", "/blocked")
    proxy.get(SITE + "/stale")
    yield from exchange("revalidated", "/stale")
    yield from exchange("purge", "/text", method="PURGE")
    yield from exchange("purge of nothing", "/absent", method="PURGE")
    for path, fields, member in (("/variant.jpg", PDA, "device"), ("/photo.jpg", PICTURE, "of")):
        def changed_hit():
            response = proxy.get(SITE + path, fields)
            return response.hit and member in response.quality and response

        yield from _response_facts(path, wait_until(changed_hit, f"a changed {path}"))
    for path in ("/proxy.pac", "/strata/healthz"):
        response = proxy.get(path)
        yield f"proxy {path}: {response.status} {response.headers.get_content_type()}"


def _admin_facts(proxy):
    proxy.wait_for_workers()
    [photo] = proxy.admin("/api/objects?q=photo.jpg&recoded=1").json()["objects"]
    for path in ("/", "/healthz", "/metrics", "/stats.json", "/api/traffic", "/api/contents",
                 "/api/history", "/api/objects?order=size&offset=0&limit=9", "/api/object?id=ID",
                 "/api/body?id=ID"):
        response = proxy.admin(path.replace("ID", str(photo["id"])))
        kind = response.headers.get_content_type()
        yield f"admin {path}: {response.status} {kind}"
        # What the history holds depends on how long the proxy has run.
        if kind == "application/json" and path != "/api/history":
            yield from (f"admin {path}: {fact}" for fact in _json_facts(response.json()))
    for line in proxy.admin("/metrics").text.splitlines():
        if line.startswith("# TYPE "):
            yield f"metric {line.removeprefix('# TYPE ')}"
        elif sample := re.match(r"(\w+)\{(.*)\}", line):
            for label in re.findall(r'(\w+)="', sample[2]):
                yield f"metric {sample[1]} has the label {label}"
    yield from _action_facts(proxy, "restore", photo)
    [stale] = proxy.admin("/api/objects?q=/stale").json()["objects"]
    yield from _action_facts(proxy, "purge", stale)


def _action_facts(proxy, action, listed):
    response = proxy.admin(f"/api/{action}?id={listed['id']}", "POST", {"Strata-Action": "1"})
    yield f"admin POST /api/{action}: {response.status}"


def _log_facts(scratch, site, form):
    log = scratch / f"{form}.log"
    site.serve("/logged", b"logged")
    with running_proxy(scratch / form, site, access_log=log, access_log_format=form,
                       threads=1) as proxy, proxy.client() as client:
        for _ in range(2):
            client.get(SITE + "/logged", {"User-Agent": "curl/8", "Referer": SITE})
    for outcome, line in zip(("miss", "hit"), log.read_text().splitlines(), strict=True):
        if form == "json":
            entry = json.loads(line)
            facts = [*_json_facts(entry), f".cache = {entry['cache']}"]
        else:
            words = _without_numbers(re.sub(r"/[A-Z][a-z]{2}/", "/MONTH/", line)).split()
            facts = [f"word {place} is {word}" for place, word in enumerate(words, 1)]
        yield from (f"log {form}, {outcome}: {fact}" for fact in facts)
    run("strata-sim", log, "--size", "1M")


def _column_facts(name, *command):
    columns = next(csv.reader(run(*command, "--csv", "-").stdout.splitlines()))
    return (f"csv {name}: column {place:02} is {column}" for place, column in enumerate(columns, 1))


def _tool_facts(photo):
    simulate = ("strata-sim", "--zipf", 1, "--objects", 20, "--requests", 100, "--size", "50%")
    yield from _column_facts("measure", "recode-tool", "measure", photo)
    yield from _column_facts("sim", *simulate)
    yield from _column_facts("sim --worth", *simulate, "--worth")
    yield from _column_facts("sim --timing", *simulate, "--timing")
    for name in re.findall(r"^\s*([a-z][a-z ]*):", run("recode-tool", "info", photo).stdout, re.M):
        yield f"info: {name}"


def observe(scratch):
    """The sorted facts of the programs under test."""
    run("strata-samples", scratch, 5)
    photo = scratch / "photo-005.jpg"
    facts = set(_tool_facts(photo))
    with running_site() as site:
        with running_proxy(scratch / "proxy", site, recode="early",
                           rule="/blocked block") as proxy:
            facts.update(_traffic_facts(proxy, site, photo.read_bytes()))
            facts.update(_admin_facts(proxy))
        for form in ("squid", "combined", "json"):
            facts.update(_log_facts(scratch, site, form))
    return sorted(facts)
