"""tools/check-includes refuses what docs/architecture.md forbids."""

import shutil
import subprocess

import pytest

from harness import ROOT

pytestmark = pytest.mark.once


@pytest.mark.parametrize("file, include, complaint", [
    ("src/proxy/origin/purge.c", '"proxy/origin/fetch.h"', "a circle of includes"),
    ("src/base/buffer.c", '"file.h"', "a circle of includes"),
    ("src/proxy/origin/fetch.c", '"proxy/transport/transport.h"', None),
    ("src/proxy/http1/head.c", '"store/object.h"', "not on a lower floor than src/proxy/http1"),
    ("src/store/store.c", '"media/device.h"', "not on a lower floor than src/store"),
    ("codecs/jpeg/cut.c", '"codecs/image/raster.h"', "not on a lower floor than codecs/jpeg"),
    ("src/proxy/request/gate.c", "<microhttpd.h>", "may include microhttpd.h"),
    ("src/new/new.c", "<stdio.h>", "has no floor"),
])
def test_an_include_against_the_architecture_is_named(tmp_path, file, include, complaint):
    for folder in "src", "codecs", "policies", "docs":
        shutil.copytree(ROOT / folder, tmp_path / folder)
    (tmp_path / file).parent.mkdir(exist_ok=True)
    with open(tmp_path / file, "a") as source:
        print("#include", include, file=source)
    result = subprocess.run([ROOT / "tools/check-includes", tmp_path], capture_output=True,
                            text=True)
    assert result.returncode == (1 if complaint else 0), result.stderr
    assert (complaint or "") in result.stderr
