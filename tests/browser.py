"""Drive headless Chromium over a pipe, with real mouse, touch and keyboard events."""

import base64
import io
import json
import os
import select
import shutil
import subprocess
from contextlib import contextmanager

import pytest
from PIL import Image

NAMES = ("chromium", "chromium-browser", "google-chrome")
PATIENCE = 120  # seconds
_SPOT = """e => {
  const box = e.getBoundingClientRect(), steps = [...Array(21).keys()].map(step => step / 20 - 0.5);
  const isOwn = hit => e.contains(hit) || hit?.matches("text") && hit.dataset.key == e.dataset.key;
  return steps.flatMap(a => steps.map(b => [a, b])).sort((p, q) => Math.hypot(...p) - Math.hypot(...q))
    .map(([a, b]) => [box.x + (a + 0.5) * box.width, box.y + (b + 0.5) * box.height].map(Math.round))
    .map(([x, y]) => ({ x, y })).find(({ x, y }) => isOwn(document.elementFromPoint(x, y)));
}"""


@contextmanager
def chromium(profile):
    program = next(filter(None, map(shutil.which, NAMES)), None)
    if program is None or os.name != "posix":
        pytest.skip("Chromium is not installed")
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    flags += ["--disable-component-update", "--no-first-run", "--host-resolver-rules=MAP * ~NOTFOUND"]
    # Chromium reads commands from descriptor 3 and answers on 4.
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", program, *flags]
    command += ["--remote-debugging-pipe", f"--user-data-dir={profile}"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
        try:
            yield Tab(process)
        finally:
            process.terminate()


class Tab:
    def __init__(self, process):
        self.process, self.unread, self.events, self.session, self.calls = process, b"", [], {}, 0
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Network", "Log"):
            self.call(f"{domain}.enable")

    def receive(self):
        while b"\0" not in self.unread:
            assert select.select([self.process.stdout], [], [], PATIENCE)[0], "Chromium does not answer"
            more = self.process.stdout.read(1 << 20)
            assert more, "Chromium has ended"
            self.unread += more
        message, self.unread = self.unread.split(b"\0", 1)
        return json.loads(message)

    def call(self, method, **params):
        self.calls += 1
        message = {"id": self.calls, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        while (answer := self.receive()).get("id") != self.calls:
            self.events.append(answer)
        assert "error" not in answer, answer
        return answer["result"]

    def seen(self, *methods):
        return [event["params"] for event in self.events if event.get("method") in methods]

    def open(self, path, width=1280, height=800, touch=False):
        self.call("Emulation.setTouchEmulationEnabled", enabled=touch)
        self.call(
            "Emulation.setDeviceMetricsOverride",
            width=width,
            height=height,
            deviceScaleFactor=1,
            mobile=touch,
        )
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        while not self.seen("Page.loadEventFired"):
            self.events.append(self.receive())

    def value(self, expression):
        answer = self.call("Runtime.evaluate", expression=expression, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def each(self, selector, expression):
        """Return the expression's value for each element `e` that the selector finds."""
        return self.value(f"[...document.querySelectorAll({json.dumps(selector)})].map(e => {expression})")

    def box(self, selector):
        return self.each(selector, "e.getBoundingClientRect().toJSON()")[0]

    def centre(self, selector):
        box = self.box(selector)
        return {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}

    def mouse(self, kind, **params):
        self.call("Input.dispatchMouseEvent", type=kind, **params)

    def spot(self, selector):
        """Return the place nearest to an element's centre at which nothing else lies on it."""
        return self.each(selector, f"({_SPOT})(e)")[0]

    def tap(self, selector):
        place = self.spot(selector)
        self.call("Input.dispatchTouchEvent", type="touchStart", touchPoints=[place])
        self.call("Input.dispatchTouchEvent", type="touchEnd", touchPoints=[])
        self.value("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")

    def search(self, text):
        """Type into the page's search field, and return the names that it lists."""
        self.press("Escape")
        self.click('[id="ui:search"]')
        self.call("Input.insertText", text=text)
        return self.each("aside button :first-child", "e.textContent")

    def click(self, selector):
        place = self.spot(selector)
        self.mouse("mouseMoved", **place)
        for kind in ("mousePressed", "mouseReleased"):
            self.mouse(kind, **place, button="left", clickCount=1)

    def press(self, key):
        self.call("Input.dispatchKeyEvent", type="keyDown", key=key)

    def screenshot(self):
        return Image.open(io.BytesIO(base64.b64decode(self.call("Page.captureScreenshot")["data"]))).convert(
            "RGB"
        )
