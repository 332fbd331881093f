"""Labels that mislead: spreads, inflation, "Price" over yields, and yields to maturity."""

import numpy as np
import pytest

from datafeeds import InputError, Market
from tests.datafeeds.files import assert_quotes, curve, rows, text, workbook, zipped

CURVE = curve(maturities=(24, 60, 120))
PRICES = (100 * np.exp(-CURVE / 100 * [2, 5, 10])).round(8)
NO_YIELDS = (
    "10Y_3M|YC.B.U2.SRS_10Y_1Y|SRS_1Y_3M|10Y3M|US10Y3M|T10Y3M|T10Y2Y|T10YFF|10Y-2Y|3M-10Y|2s10s"
    "|10-2 Year|2/10Y|10_2y|10Y-2|10 Year less 3 Month|10-year vs 3-month|DGS10-DGS2|DGS10_CHG"
    "|7Y minus fed funds|7Y-EFFR|7Y over Bunds|7Y slope|7Y OAS|CDS 7Y|BAA10Y|5y5y|10Y10Y|1y1y"
    "|7Y breakeven|7Y BEI|T10YIE|EXPINF7YR|7Y implied inflation|7Y CPI swap|7年利差"
)


def same(one, other):
    assert one.quotes().equals(other.quotes())


def named(n):
    return n if isinstance(n, str) else f"{n}M"


@pytest.mark.parametrize("label", NO_YIELDS.split("|"))
def test_a_series_that_is_no_yield(read, label):
    wider = CURVE.assign(**{label: CURVE[120] - 2})
    market = read(rows(wider, label=named), "with_spread.csv")
    assert_quotes(market, CURVE)
    assert f"Not used: {label}." in market.notes
    with pytest.raises(InputError, match="not a yield curve"):
        read(rows(wider[[label]], label=named))
    with pytest.raises(InputError, match="not a yield"):
        Market(wider / 100)


@pytest.mark.parametrize(
    ("labels", "months"),
    [
        (["1Y6M", "1y_9m", "2 years 3 months"], (18, 21, 27)),
        (["SR_10Y", "SR_10Y3M", "SR_11Y"], (120, 123, 132)),
        (["2Y3M", "2Y6M", "2Y9M"], (27, 30, 33)),
        (["H15_2Y", "germany5y", "10Y inflation-indexed"], (24, 60)),
        (["3个月", "5년", "10 лет"], (3, 60, 120)),
    ],
)
def test_labels_that_only_resemble_spreads(read, labels, months):
    assert read(rows(CURVE.set_axis(labels, axis=1), label=str)).maturities == months


@pytest.mark.parametrize(
    "title",
    ["Implied inflation spot curve", "UK breakeven rates", "Inflation swaps", "Yield spreads"],
)
def test_a_whole_table_of_something_else(read, title):
    lines = rows(CURVE)
    for content, name in (
        ([["", title], *lines], "curve.csv"),
        (lines, f"{title}.csv"),
        (workbook(**{title: lines}), "book.xlsx"),
        (workbook(**{"spot curve": lines}), f"{title}.xlsx"),
    ):
        with pytest.raises(InputError, match="not a yield curve"):
            read(content, name)
    assert_quotes(read([[title], *lines], kind="zero"), CURVE)
    assert_quotes(read(workbook(**{title: rows(CURVE - 2), "b": lines})), CURVE)


@pytest.mark.parametrize(
    "title",
    [
        "Yields and inflation",
        "Inflation-indexed spot curve",
        "Bid-ask spreads are ignored",
        "Source: Inflation Report",
        "Yields for the slope regressions",
    ],
)
def test_titles_that_only_mention_it(read, title):
    assert_quotes(read([[title], *rows(CURVE)]), CURVE)


@pytest.mark.parametrize(
    "words",
    [
        *(
            "国债到期收益率",
            "最終利回り",
            "만기수익률",
            "Доходность к погашению",
            "YieldToMaturity",
        ),
        *("Y.T.M.", "Rendite bis Fälligkeit", "Rendement à l'échéance", "Yield to redemption"),
        *("Rendimiento al vencimiento", "Rendimento a scadenza", "Taux actuariel"),
    ],
)
def test_yield_to_maturity_is_a_par_yield(read, words):
    par = read(rows(CURVE), kind="par")
    same(read(rows(CURVE, label=lambda n: f"{words}:{n // 12}Y")), par)
    same(read([[words], *rows(CURVE)]), par)


def test_chinese_labels_in_their_own_code_page(read):
    for words, kind in (("到期", "par"), ("即期", "zero")):
        lines = rows(CURVE, label=lambda n, words=words: f"国债{words}收益率:{n // 12}年")
        same(read(text(lines).encode("gbk")), read(rows(CURVE), kind=kind))


def site(column):
    body = [[day, y, y, y, y, "0.4%"] for day, y in rows(column.to_frame())[1:]]
    return text([["Date", "Price", "Open", "High", "Low", "Change %"], *body[::-1]])


@pytest.mark.parametrize("shift", [-5, -4, 0, 9])
@pytest.mark.parametrize("maturity", [24, 120, 360])
def test_a_quote_site_calls_a_yield_its_price(read, shift, maturity):
    quotes = curve(maturities=(maturity,)) + shift
    found = read(site(quotes[maturity]), columns={"Price": maturity})
    same(found, read(rows(quotes), kind="par", units="percent"))


@pytest.mark.parametrize("name", ["germany{}y", "italy{}y", "Norway {}-Year Bond Yield Data"])
@pytest.mark.parametrize("options", [{}, {"kind": "par"}, {"kind": "par", "select": "Price"}])
def test_a_file_for_each_maturity(read, name, options):
    files = {f"{name.format(n // 12)}.csv": site(CURVE[n]) for n in CURVE}
    same(read(zipped(files), "all.zip", **options), read(rows(CURVE), kind="par"))


def terminal(frame, ticker):
    top = [["", *(ticker.format(n // 12) for n in frame)], ["", *["Last Price"] * 3]]
    return [*top, ["Dates", *["PX_LAST"] * 3], *rows(frame)[1:]]


@pytest.mark.parametrize("ticker", ["USGG{}YR Index", "GUKG{} Index", "GTJPY{}Y Govt", "US{}YT=RR"])
@pytest.mark.parametrize("quotes", [CURVE, (CURVE / 5).round(3)], ids=["usual", "under 1"])
def test_a_terminal_calls_a_yield_its_price(read, ticker, quotes):
    same(read(terminal(quotes, ticker)), read(rows(quotes), kind="par"))


@pytest.mark.parametrize("face", [1, 100])
def test_prices_under_that_heading_stay_prices(read, face):
    prices = PRICES * face / 100
    assert_quotes(read(terminal(prices, "X {}Y Index")), CURVE, 1e-9)
    assert_quotes(read(rows(prices[[60]], label="Price {}M".format)), CURVE[[60]], 1e-9)


def test_one_message_asks_for_all_that_is_missing(read):
    lines = terminal(CURVE, "I007{:02}Y Index")
    with pytest.raises(InputError, match=r"columns=.*Also: .*kind='zero' or kind='par'"):
        read(lines)
    assert_quotes(read(lines, columns=[24, 60, 120], kind="zero"), CURVE)
    lines = [["Monthly averages"], *rows(CURVE / 12, label=lambda n: n // 12)]
    with pytest.raises(InputError, match=r"maturity_unit=.*averages=.*units="):
        read(lines)


@pytest.mark.parametrize("top", ["% my data\n%\n% date a b c\n", "%% my data\n", "%date a b c\n"])
def test_a_percent_sign_that_starts_a_comment_is_no_unit(read, top):
    for frame in (PRICES, CURVE / 100, CURVE * 100):
        assert_quotes(read(top + text(rows(frame)[1:], " "), columns=[24, 60, 120]), CURVE, 1e-9)
    assert_quotes(read("% my data\n% " + text(rows(PRICES), " ")), CURVE, 1e-9)


def test_a_percent_sign_that_is_a_unit(read):
    for title in ("%", "% p.a.", "% per annum"):
        assert_quotes(read([[title], *rows(CURVE / 12)]), CURVE / 12, 1e-9)
    assert_quotes(read([["In % of face value"], *rows(PRICES)]), CURVE, 1e-9)
    with pytest.raises(InputError, match="kind='price'"):
        read([["In percent"], *rows(PRICES)])
