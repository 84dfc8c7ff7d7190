"""The report and MLflow's own interface, in headless Chromium."""

import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

from tests.commands import summary, sweep
from tests.stores import served

pytestmark = pytest.mark.slow

FLAGS = """
    --headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
    --disable-component-update --disable-sync --window-size=2400,900
"""


def chromium(profile):
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    only_loopback = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    for flag in (*FLAGS.split(), only_loopback, f"--user-data-dir={profile}"):
        options.add_argument(flag)
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    return webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver")))


@pytest.fixture
def browser(require_programs, tmp_path):
    require_programs("chromium", "chromedriver")
    with chromium(tmp_path / "profile") as driver:
        yield driver


def texts(browser, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map(each => each.textContent)"
    return browser.execute_script(script, selector)


def test_the_report_stands_alone_and_keeps_names_as_text(awkward, browser, tmp_path):
    out = awkward[0] / "out"
    sweep("report", out, "--to", tmp_path / "alone.html")
    browser.get((tmp_path / "alone.html").as_uri())
    assert texts(browser, "h1") == ["<i>odd's</i>"]
    assert texts(browser, "h2") == ["Verdict", "Subjects", "Method"]
    assert {"<b>", "=1+1"} <= set(texts(browser, "summary"))
    assert not browser.find_elements(By.CSS_SELECTOR, "b, i, script")
    assert f"{summary(out)['cohort']['best']['accuracy']:.1%}" in texts(browser, ".verdict")[0]
    assert "broken failed" in texts(browser, ".warning")[0]
    assert "<b> and =1+1" in texts(browser, "#method p")[0]
    browser.find_element(By.TAG_NAME, "summary").click()
    images = browser.find_elements(By.TAG_NAME, "img")
    assert len(images) == 3 + 3 * 5 and images[3].is_displayed()
    assert all(image.get_property("naturalWidth") > 300 for image in images)
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0


def test_mlflow_opens_on_subjects_by_accuracy_and_shows_their_figures(awkward, browser):
    out = awkward[0] / "out"
    subjects = summary(out)["subjects"]
    accuracies = {n: s["picks"]["best"]["accuracy"] for n, s in subjects.items() if "picks" in s}
    wait = WebDriverWait(browser, 120)
    with served("ui", out) as url:
        browser.get(url)
        links = wait.until(
            lambda _: browser.find_elements(By.CSS_SELECTOR, ".ag-row a[href*='/runs/']")
        )
        names = [
            link.text
            for link in sorted(links, key=lambda link: link.location["y"])
            if link.text in subjects
        ]
        assert set(names) == set(subjects) and names[-1] == "broken"
        assert [accuracies[name] for name in names[:-1]] == sorted(
            accuracies.values(), reverse=True
        )
        assert {"percent/best", "percent/compact", "verdict"} <= set(
            texts(browser, "[role=columnheader] span")
        )
        assert f"{round(100 * max(accuracies.values()), 1):g}" in texts(browser, ".ag-cell")
        run = next(link for link in links if link.text == "<b>").get_attribute("href")
        browser.get(f"{run}/artifacts/figures/filters_best.png")
        script = "return [...document.images].some(image => image.naturalHeight > 400)"
        assert wait.until(lambda _: browser.execute_script(script))
