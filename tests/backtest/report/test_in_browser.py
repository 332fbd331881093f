import base64

import pytest

from tests.backtest.report.browser import programs, requests, start, visit
from tests.backtest.report.conftest import MARKUP

pytestmark = pytest.mark.skipif(not programs(), reason="needs chromium and chromedriver on PATH")

CSS = "css selector"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    pytest.importorskip("selenium")
    with start(tmp_path_factory.mktemp("profile")) as driver:
        yield driver


def click(browser, element):
    """In the middle of the window, clear of the bars that stick to its top."""
    browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", element)
    element.click()


def first_two_columns(browser, table):
    script = "return [...arguments[0].tBodies[0].rows].map(r => [...r.cells].map(c => c.innerText))"
    return [row[:2] for row in browser.execute_script(script, table)]


def choose(browser, section, option, words):
    from selenium.webdriver.support.ui import Select, WebDriverWait

    group = browser.find_elements(CSS, f"#{section} .views")[-1]
    Select(group.find_element(CSS, "select")).select_by_visible_text(option)
    WebDriverWait(browser, 60, 0.05).until(lambda _: words in group.get_attribute("textContent"))
    return group


@pytest.mark.parametrize("width", [1280, 375])
def test_the_page_works_offline_and_fits(browser, file, result, width):
    visit(browser, file, width)
    assert browser.find_element(CSS, "h1").text == result.verdict().headline
    choose(browser, "accuracy", "24-month bond, held 3 months", "The 24-month bond, held for 3")
    group = choose(browser, "accuracy", "60-month bond, held 1 month", "60-month bond, held for 1")

    table = group.find_element(CSS, "table")
    by_name, by_r2 = table.find_elements(CSS, "th button")[:2]
    rows = result.accuracy().query("horizon == 1 and maturity == 60 and status == 'ok'")
    best_first = [name.replace("EH", "EH benchmark") for name in rows.nlargest(9, "r2_os")["model"]]
    for expected in (best_first, best_first[::-1]):
        click(browser, by_r2)
        *standing, last = first_two_columns(browser, table)
        assert [" ".join(name.split()) for name, _ in standing] == expected
        assert last == ["_Breaks", "failed"]
    click(browser, by_name)
    names = [name[:2] for name, _ in first_two_columns(browser, table)]
    assert names.index("By") + 1 == names.index("EH") == 3

    key = group.find_element(CSS, ".legend li")
    assert key.text == MARKUP
    click(browser, key)
    assert len(group.find_elements(CSS, "path.line:not(.faded)")) == 1

    assert not browser.find_elements(CSS, "#bold")
    assert browser.execute_script("return document.documentElement.scrollWidth") <= width
    assert browser.get_log("browser") == []
    assert requests(browser) == [file.resolve().as_uri()]


def test_a_printed_page_cuts_off_no_table(browser, file):
    visit(browser, file, 703)  # A4, less the margins.
    assert base64.b64decode(browser.print_page()).startswith(b"%PDF")
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    try:
        assert browser.execute_script("return document.documentElement.scrollWidth") <= 703
    finally:
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})


@pytest.mark.parametrize("width", [1280, 375])
def test_the_committees_page_fits_and_offers_the_other_portfolios(browser, fund_file, width):
    visit(browser, fund_file, width)
    assert browser.find_element(CSS, "h1").text.startswith(f"Following the {MARKUP} model")
    group = choose(browser, "committee", "FB", "Following the FB model")
    assert "listed first" not in group.text
    assert all(plot.size["width"] > 250 for plot in group.find_elements(CSS, "svg"))
    # A total must stay under what it sums.
    table = group.find_element(CSS, ".summed table")
    rows = first_two_columns(browser, table)
    click(browser, table.find_element(CSS, "th[scope=col]"))
    assert first_two_columns(browser, table) == rows

    assert not browser.find_elements(CSS, "#bold")
    assert browser.execute_script("return document.documentElement.scrollWidth") <= width
    assert browser.get_log("browser") == []
    assert requests(browser) == [fund_file.resolve().as_uri()]


def test_the_committees_page_prints_on_one_sheet(browser, fund_file):
    visit(browser, fund_file, 703)
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    try:
        page = browser.find_element(CSS, "#committee")
        assert page.size["height"] < 950  # US Letter, which is shorter than A4, less the margins.
        assert page.value_of_css_property("break-after") == "page"
        assert browser.execute_script("return document.documentElement.scrollWidth") <= 703
    finally:
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
