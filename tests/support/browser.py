"""Headless Chromium, driven through the pipe of its DevTools protocol."""

import base64
import json
import os
import select
import shutil
import subprocess
from contextlib import contextmanager

import pytest

NAMES = ("google-chrome", "chromium", "chromium-browser")
FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --remote-debugging-pipe"""
PATIENCE = 120  # seconds


@contextmanager
def chromium(profile):
    """Yield an empty tab, or skip the test if there is no browser."""
    program = next(filter(None, map(shutil.which, NAMES)), None)
    if not program:
        pytest.skip("Chromium is not on the PATH; see tests/README.md")
    flags = [*FLAGS.split(), f"--user-data-dir={profile}"]
    if os.geteuid() == 0:  # It will not start as root otherwise.
        flags.append("--no-sandbox")
    # It reads commands from descriptor 3, and answers on 4.
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >&2', "sh", program, *flags]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            yield Tab(process)
        finally:
            process.stdin.close()  # This ends it.
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()


class Tab:
    def __init__(self, process):
        self._process, self._unread, self._sent, self._session = process, b"", 0, {}
        self._events = []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    def call(self, method, **params):
        self._sent += 1
        command = {"id": self._sent, "method": method, "params": params} | self._session
        self._process.stdin.write(json.dumps(command).encode() + b"\0")
        self._process.stdin.flush()
        while (message := self._read()).get("id") != self._sent:
            pass
        assert "error" not in message, message
        return message["result"]

    def _read(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], PATIENCE)[0], "Chromium hangs"
            chunk = os.read(self._process.stdout.fileno(), 2**20)
            assert chunk, "Chromium has ended"
            self._unread += chunk
        text, _, self._unread = self._unread.partition(b"\0")
        if "method" in (message := json.loads(text)):
            self._events.append(message)
        return message

    def _heard(self, *methods):
        return [event["params"] for event in self._events if event["method"] in methods]

    def resize(self, width):
        screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **screen)

    def open(self, path, scripts=True):
        self.resize(1280)
        self.call("Emulation.setScriptExecutionDisabled", value=not scripts)
        self._events.clear()
        assert "errorText" not in self.call("Page.navigate", url=path.as_uri())
        while not self._heard("Page.loadEventFired"):
            self._read()

    def value(self, expression):
        answer = self.call(
            "Runtime.evaluate", expression=expression, returnByValue=True, awaitPromise=True
        )
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def each(self, selector, expression="x.textContent.trim()"):
        """Evaluate the expression for each visible element `x` that the selector matches."""
        found = f"[...document.querySelectorAll({json.dumps(selector)})]"
        return self.value(f"{found}.filter(x => x.checkVisibility()).map(x => {expression})")

    def press_enter(self):
        for kind in ("keyDown", "keyUp"):
            self.call(
                "Input.dispatchKeyEvent",
                type=kind,
                key="Enter",
                text="\r",
                windowsVirtualKeyCode=13,
            )

    def print_to(self, path):
        path.write_bytes(base64.b64decode(self.call("Page.printToPDF")["data"]))

    @property
    def complaints(self):
        """These are the errors and other messages in the console since the page was opened."""
        return self._heard("Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded")

    @property
    def requested(self):
        return [event["request"]["url"] for event in self._heard("Network.requestWillBeSent")]
