"""Pages in a real browser."""

import json
import re
import shutil
import subprocess

import pytest
from report_cases import Page

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")


def browse(path, *options):
    offline = ["--disable-background-networking", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command = [CHROMIUM, "--headless", "--no-sandbox", "--disable-gpu", f"--user-data-dir={path.parent / 'profile'}"]
    done = subprocess.run([*command, *offline, *options, path.as_uri()], capture_output=True, timeout=120, check=True)
    return done.stdout.decode()


def measured(path, script, *sizes):
    """What a script returns for the page, in a window of each size. It is given `view` and `page`.

    A report can run no script, so another page frames it and measures it.
    """
    frames = "".join(f'<iframe src="{path.name}" width="{w}" height="{h}" frameborder="0"></iframe>' for w, h in sizes)
    outer = path.with_name("frame.html")
    outer.write_text(f"""{frames}<pre></pre><script>onload = () => document.querySelector("pre").textContent =
        JSON.stringify(Array.from(frames, view => {{const page = view.document; {script}}}))</script>""")
    dumped = browse(outer, "--allow-file-access-from-files", "--dump-dom")
    return json.loads(Page(re.search("<pre>(.*?)</pre>", dumped, re.DOTALL)[1]).text)
