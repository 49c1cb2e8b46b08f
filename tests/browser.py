"""Headless Chromium, driven with real clicks and keys through its DevTools pipe."""

import json
import os
import select
import shutil
import subprocess

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--remote-debugging-pipe",
    *(["--no-sandbox"] if os.geteuid() == 0 else []),
]
TIMEOUT_S = 120
KEY_CODES = {"Tab": 9, "Enter": 13, "PageUp": 33, "PageDown": 34, "End": 35, "Home": 36}
KEY_CODES |= {"ArrowLeft": 37, "ArrowUp": 38, "ArrowRight": 39, "ArrowDown": 40}

# Runs before a page's own script, and hears of its errors and of anything it tries to load.
PRELUDE = """
window.troubles = [];
addEventListener("error", (event) => troubles.push(event.message));
addEventListener("securitypolicyviolation", (event) => troubles.push(event.blockedURI));
window.all = (selector) => [...document.querySelectorAll(selector)];
window.texts = (selector) => all(selector).map((node) => node.textContent);
window.strokes = (node) => node.getAttribute("d").split("M").length - 1;
window.isInView = (node) => {
  const {top, bottom} = node.getBoundingClientRect();
  return top > -1 && bottom < innerHeight + 1;
};
window.drawn = () =>
  new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
"""


class Browser:
    def __init__(self, profile):
        program = shutil.which("chromium") or shutil.which("chromium-browser")
        assert program, "the report is tested in Chromium, which is not on the PATH"
        # Chromium reads commands from descriptor 3, and answers on 4.
        shell = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh"]
        self.process = subprocess.Popen(
            [*shell, program, *FLAGS, f"--user-data-dir={profile}"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
        )
        self.unread, self.events, self.calls, self.session = b"", [], 0, {}

    def close(self):
        self.process.stdin.close()
        self.process.wait(TIMEOUT_S)
        self.process.stdout.close()

    def receive(self):
        while b"\0" not in self.unread:
            assert select.select([self.process.stdout], [], [], TIMEOUT_S)[0], "Chromium is silent"
            more = self.process.stdout.read(1 << 20)
            assert more, "Chromium has ended"
            self.unread += more
        message, self.unread = self.unread.split(b"\0", 1)
        return json.loads(message)

    def call(self, method, **params):
        self.calls += 1
        request = {"id": self.calls, "method": method, "params": params} | self.session
        self.process.stdin.write(json.dumps(request).encode() + b"\0")
        while (message := self.receive()).get("id") != self.calls:
            self.events.append(message.get("method"))
        assert "error" not in message, message
        return message["result"]

    def navigate(self, event, method, **params):
        self.events.clear()
        self.call(method, **params)
        while event not in self.events:
            self.events.append(self.receive().get("method"))
        self.value("drawn()")

    def open(self, address, width=1280, height=800):
        """In a new tab, in place of the last."""
        if self.session:
            self.session = {}
            self.call("Target.closeTarget", targetId=self.tab)
        self.tab = self.call("Target.createTarget", url="about:blank")["targetId"]
        self.session = self.call("Target.attachToTarget", targetId=self.tab, flatten=True)
        self.call("Page.enable")
        self.call("Page.addScriptToEvaluateOnNewDocument", source=PRELUDE)
        self.call("Emulation.setFocusEmulationEnabled", enabled=True)
        self.resize(width, height)
        self.go_to(address)

    def resize(self, width, height=800):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **size)

    def go_to(self, address):
        self.navigate("Page.loadEventFired", "Page.navigate", url=address)

    def back(self, event="Page.navigatedWithinDocument"):
        """Back to another page ends with the event `Page.loadEventFired` instead."""
        past = self.call("Page.getNavigationHistory")
        entry = past["entries"][past["currentIndex"] - 1]["id"]
        self.navigate(event, "Page.navigateToHistoryEntry", entryId=entry)

    def value(self, expression):
        options = {"returnByValue": True, "awaitPromise": True}
        answer = self.call("Runtime.evaluate", expression=f"({expression})", **options)
        assert "exceptionDetails" not in answer, answer["exceptionDetails"]
        return answer["result"].get("value")

    def point_at(self, node, across=0.5):
        """Moves the mouse onto the element that a JavaScript expression gives."""
        place = self.value(
            f"""async function (node) {{
              if (!isInView(node)) node.scrollIntoView({{block: "center"}});
              await drawn();
              const {{left, top, width, height}} = node.getBoundingClientRect();
              return {{x: left + {across} * width, y: top + height / 2}};
            }}({node})"""
        )
        self.call("Input.dispatchMouseEvent", type="mouseMoved", **place)
        return place

    def click(self, node):
        place = self.point_at(node)
        for kind in ("mousePressed", "mouseReleased"):
            self.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **place)
        self.value("drawn()")

    def press(self, *keys, wait=True):
        for key in keys:
            code = {"key": key, "code": key, "windowsVirtualKeyCode": KEY_CODES[key]}
            text = "\r" if key == "Enter" else ""
            self.call("Input.dispatchKeyEvent", type="keyDown", text=text, **code)
            self.call("Input.dispatchKeyEvent", type="keyUp", **code)
        if wait:
            self.value("drawn()")

    def clipboard(self):
        self.call("Browser.grantPermissions", permissions=["clipboardReadWrite"])
        return self.value("navigator.clipboard.readText()")
