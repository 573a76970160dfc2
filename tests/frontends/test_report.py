"""The report, as a file and in headless Chromium."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

MARKUP = "<img src=absent.png onerror=console.error(1)></pre><script>console.error(2)</script>"
MODEL = f"""\
# Pumps {MARKUP}

param lam = 0.01 per h  # how often a pump fails {MARKUP}
let names = read("names.csv")
let wear = fit(weibull, [3, 5, 8, 13])
system Pair {{ unit pump[2] {{ need 1; fails at lam; repaired at 0.5 per h }} }}
show mttf = Pair.mttf, formula(Pair.mttf), names, "{MARKUP}", wear.shape, broken = 1 h + 1
table Pair.mttf over lam in [0.01 per h, 0.02 per h]
plot Pair.reliability(t) over t in 0 h .. 1 yr, title = "\\"{MARKUP}"
"""
INKED = """[...document.images].map(image => {
  const canvas = new OffscreenCanvas(image.naturalWidth, image.naturalHeight).getContext("2d");
  canvas.drawImage(image, 0, 0);
  const bytes = canvas.getImageData(0, 0, image.naturalWidth, image.naturalHeight).data;
  return bytes.some((byte, k) => k % 4 == 0 && byte < 128 && bytes[k + 3] == 255);
})"""
BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
ALONE = [
    "--disable-background-networking",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


@pytest.fixture
def page(relang_command):
    Path("pumps.rel").write_text(MODEL)
    Path("names.csv").write_text(f"name,n\n{MARKUP},1\n")
    status, printed, errors = relang_command("report", "pumps.rel", "--set", "lam=0.02 per h")
    assert (status, printed, errors.count("error:")) == (1, "wrote pumps.html\n", 1)
    return Path("pumps.html").resolve()


def test_a_report_replaces_only_a_report(page, relang_command):
    assert "<script" not in page.read_text("utf-8")
    assert relang_command("report", "pumps.rel", "--only", "mttf")[0] == 0
    page.write_text("mine")
    assert "not a report" in relang_command("report", "pumps.rel")[2]
    assert "not be overwritten" in relang_command("report", "pumps.rel", "--output", "pumps.rel")[2]
    assert (page.read_text(), Path("pumps.rel").read_text()) == ("mine", MODEL)


def test_used_files_of_one_name_are_both_listed(relang_command):
    for folder, name in (("a", "first_life"), ("b", "second_life")):
        Path(folder).mkdir()
        Path(folder, "parts.rel").write_text(f"let {name} = 1  # all about {name}\n")
    Path("m.rel").write_text('use "a/parts.rel"\nuse "b/parts.rel"\nshow first_life, second_life')
    assert relang_command("report", "m.rel", "--output", "m.html")[0] == 0
    assert Path("m.html").read_text("utf-8").count("all about") == 2


class Browser:
    """Chromium, through its DevTools protocol on the file descriptors 3 and 4."""

    def __init__(self, profile):
        flags = [
            "--headless",
            "--no-sandbox",
            "--remote-debugging-pipe",
            f"--user-data-dir={profile}",
        ]
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", BROWSER, *flags, *ALONE]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.events, self._unread, self._session = [], b"", {}
        target = self.ask("Target.createTarget", url="about:blank")
        self._session = self.ask("Target.attachToTarget", **target, flatten=True)

    def ask(self, method, **params):
        request = {"id": 1, "method": method, "params": params, **self._session}
        os.write(self.process.stdin.fileno(), json.dumps(request).encode() + b"\0")
        while "id" not in (message := self.hear()):
            pass
        return message["result"]

    def hear(self):
        while b"\0" not in self._unread:
            received = os.read(self.process.stdout.fileno(), 1 << 20)
            assert received, "the browser has gone"
            self._unread += received
        text, _, self._unread = self._unread.partition(b"\0")
        self.events.append(message := json.loads(text))
        return message

    def heard(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def value_of(self, script):
        return self.ask("Runtime.evaluate", expression=script, returnByValue=True)["result"][
            "value"
        ]


@pytest.mark.skipif(not BROWSER or os.name != "posix", reason="needs Chromium")
def test_in_a_browser_it_fetches_nothing_and_the_users_text_stays_text(page, tmp_path):
    browser = Browser(tmp_path / "profile")
    with browser.process:
        for domain in ("Page", "Network", "Log", "Runtime"):
            browser.ask(f"{domain}.enable")
        browser.ask("Page.navigate", url=page.as_uri())
        while browser.value_of("location.protocol + document.readyState") != "file:complete":
            pass
        text = browser.value_of("document.body.innerText")
        inked = browser.value_of(INKED)
    requested = [each["request"]["url"] for each in browser.heard("Network.requestWillBeSent")]
    assert [url for url in requested if not url.startswith("data:")] == [page.as_uri()]
    for complaint in ("Log.entryAdded", "Runtime.consoleAPICalled", "Runtime.exceptionThrown"):
        assert browser.heard(complaint) == []
    assert inked == [True] * 4  # the formula, the plot, the fit and the diagram
    assert text.count(MARKUP) >= 9
    for words in ("700 h", "state elimination", "± ", "0.02 per h (set for this report)", "failed"):
        assert words in text
