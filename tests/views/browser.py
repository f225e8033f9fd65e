"""Headless Chromium, with the dashboard's own words for finding things in it."""

import os
import shutil

from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By

from sandbox import wait_until


def program(name):
    path = shutil.which(name)
    assert path, f"{name} is not on the PATH; `./dev test` installs it"
    return path


class Browser:
    def __init__(self):
        options = webdriver.ChromeOptions()
        options.ignore_local_proxy_environment_variables()
        options.binary_location = program("chromium")
        for flag in ("headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync",
                     "disable-background-networking", "disable-component-update",
                     "disable-dev-shm-usage", "no-proxy-server", "lang=en-US",
                     "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"):
            options.add_argument(f"--{flag}")
        if os.geteuid() == 0:
            options.add_argument("--no-sandbox")
        options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
        self.driver = webdriver.Chrome(service=Service(program("chromedriver")), options=options)

    def resize(self, width, height, scale=1):
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {
            "width": width, "height": height, "deviceScaleFactor": scale, "mobile": False})

    def prefer(self, theme):
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {
            "features": [{"name": "prefers-color-scheme", "value": theme}]})

    def evaluate(self, expression, *arguments):
        return self.driver.execute_script(f"return {expression}", *arguments)

    def texts(self, selector):
        return self.evaluate("[...document.querySelectorAll(arguments[0])].map(e => e.innerText)",
                             selector)

    def find(self, selector, text=""):
        """Waits for an element that shows the text."""
        return wait_until(
            lambda: self.evaluate("""[...document.querySelectorAll(arguments[0])].find(
                e => e.checkVisibility() && e.innerText.includes(arguments[1]))""", selector, text),
            lambda: f"no {selector} with {text!r} in {self.texts('body')} {self.complaints()}")

    def wait_for_no(self, selector):
        wait_until(lambda: not self.driver.find_elements(By.CSS_SELECTOR, selector),
                   lambda: self.texts(selector))

    def click(self, selector, text=""):
        self.find(selector, text).click()

    def press(self, *keys):
        webdriver.ActionChains(self.driver).send_keys(*keys).perform()

    def complaints(self):
        """Exceptions, and what the content policy has blocked."""
        entries = self.driver.get_log("browser")
        return [entry["message"] for entry in entries if entry["source"] != "network"]
