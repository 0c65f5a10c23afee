"""A real browser on the explorer's page."""

import json
import os
import subprocess

import numpy as np
from selenium import webdriver
from selenium.webdriver import Keys
from selenium.webdriver.support.ui import Select, WebDriverWait

from tests.support import program

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage"
)


# Notes each request and warning, and holds back the replies to bodies with `window.slow` in them.
WATCH = """
const plain = fetch;
Object.assign(window, { asked: [], warned: [], held: [], slow: null });
window.fetch = async (url, options) => {
  asked.push({ url, body: options.body });
  const response = await plain(url, options), reply = await response.json();
  warned.push(...(reply.warnings ?? []));
  if (slow && options.body?.includes(slow)) await new Promise((go) => held.push(go));
  return { ok: response.ok, status: response.status, json: async () => reply };
};
"""
FILL = """
for (const [id, value] of Object.entries(arguments[0])) document.getElementById(id).value = value;
document.getElementById("controls").dispatchEvent(new Event("input"));
"""
LINES_DRAWN = """
const range = document.createRange();
range.selectNodeContents(arguments[0]);
return new Set([...range.getClientRects()].map(({ top }) => top)).size;
"""


class Page:
    def __init__(self, driver):
        self.driver = driver
        self.run = driver.execute_script

    def __getitem__(self, name):
        return self.driver.find_element("id", name)

    def wait(self, condition, failure=""):
        WebDriverWait(self.driver, 10, 0.05).until(lambda _: condition(), failure)

    def shows(self, name, text):
        self.wait(lambda: text in self[name].text, f"no {text!r} in {name}")

    def count(self, selector):
        return len(self.driver.find_elements("css selector", selector))

    def type(self, name, text):
        self[name].send_keys(Keys.CONTROL, "a", Keys.NULL, text)

    def fill(self, **values):
        """Set several controls at once, which is quicker than typing."""
        self.run(FILL, values)

    def gains(self):
        return np.array(self["gains"].get_property("value").split(","), float)

    def margins(self, scheme):
        """Return the margins that the dots' tooltips give, in dB."""
        script = "return [...arguments[0].querySelectorAll('title')].map((t) => t.textContent)"
        titles = [t for t in self.run(script, self["margin-chart"]) if t.startswith(scheme)]
        return np.array([float(t.split()[-2].replace("\N{MINUS SIGN}", "-")) for t in titles])

    def choose(self, name, value):
        Select(self[name]).select_by_value(value)

    def value(self, name):
        return self[name].get_property("value")

    def settle(self):
        self.wait(lambda: self.count("main[aria-busy=false]"), "the page stays busy")

    def on_a_phone(self):
        screen = {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": True}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)

    def rows(self, table="schemes"):
        script = "return [...arguments[0].rows].map((row) => row.innerText)"
        return [" ".join(row.split()) for row in self.run(script, self[table])]

    def open(self, view):
        self[f"to-{view}"].send_keys(Keys.ENTER)

    def curl(self):
        """Run the curl snippet, and return what it prints: one document, or a list of them."""
        program("curl"), program("jq")
        printed = subprocess.check_output(self["curl"].text, shell=True).splitlines()
        return json.loads(printed[0]) if len(printed) == 1 else list(map(json.loads, printed))

    def python(self):
        """Run the Python snippet, and return its variables."""
        exec(self["python"].text, variables := {})
        if "client" in variables:
            variables["client"].close()
        return variables


def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    for flag in FLAGS.split() + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    return webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver")))
