"""`backtest fetch` against a server on loopback."""

import os
import socket
import threading
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import datafeeds
from backtest.commands.fetch import fetch
from datafeeds.downloads import catalogue, transfer
from tests.datafeeds.files import workbook
from tests.datafeeds.macro.files import daily_yields, fred_md, fred_series, french, gsw, zipped
from tests.datafeeds.surveys import files as spf

PAGE = b"\n<!DOCTYPE html><html><body>We have moved</body></html>"
TODAY = pd.Period.now("M")
HEADER = ["DATE", "ACMY10", "ACMTP10"]
MONTHLY = [["30-Jun-1961", 3.8, 0.2], ["31-Jul-1961", 4.0, 0.4]]
ACM = workbook(Daily=[HEADER, ["14-Jun-1961", 3.7, 0.1], *MONTHLY], Monthly=[HEADER, *MONTHLY])
UNCERTAINTY = zipped(
    {
        f"Update/{kind}UncertaintyToCirculate.xlsx": workbook(
            Index=[["Date", "h=1"], ["7/1960", level], ["8/1960", level]]
        )
        for kind, level in (("Financial", 0.9), ("Macro", 0.6), ("Real", 0.7))
    }
)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        queue = self.server.answers[self.path] or [404]
        answer = queue.pop(0) if len(queue) > 1 else queue[0]
        if answer == "stall":
            self.server.finished.wait(30)
        elif isinstance(answer, int):
            self.send_error(answer)
        elif answer != "hang up":
            body, length = (gsw()[:900], 10**5) if answer == "cut" else (answer, len(answer))
            self.send_response(200)
            self.send_header("Content-Length", str(length))
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path_factory):
    """Answers each path with the next of its `answers`. Every address is pointed at it."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.answers, server.asked, server.finished = defaultdict(list), [], threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}"
        for name in list(catalogue.ADDRESSES):
            address = f"{server.url}/{name}{catalogue.PLACEHOLDERS.get(name, '')}"
            monkeypatch.setitem(catalogue.ADDRESSES, name, address)
        for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
            monkeypatch.delenv(name)
        monkeypatch.setenv("BACKTEST_CACHE", str(tmp_path_factory.mktemp("cache")))
        monkeypatch.setattr(transfer, "FIRST_PAUSE", 0)
        monkeypatch.setattr(catalogue, "FIRST_MONTHLY", str(TODAY - 3))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.finished.set()
        server.shutdown()


@pytest.fixture
def closed():
    """The address of a port that is ours and that refuses connections."""
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{port.getsockname()[1]}"


@pytest.fixture
def run(tmp_path):
    app = typer.Typer()
    app.command()(fetch)

    def run(*arguments):
        arguments = ["--folder", str(tmp_path), *arguments]
        return CliRunner().invoke(app, arguments, catch_exceptions=False).output

    return run


def test_what_is_fetched_serves_us_treasuries(server, run, tmp_path):
    served = {
        "/gsw": gsw(),
        "/french": zipped({"../F-F_Research_Data_Factors.CSV": french()}),
        "/acm": ACM,
        "/uncertainty": UNCERTAINTY,
        "/fred-md": fred_md("1991-01"),
        "/vintages-to-2014": zipped({"old/1989-01.csv": fred_md("1989-01")}),
        "/vintages-to-2024": zipped({"FRED-MD_1989m02.csv": fred_md("1989-02")}),
        f"/vintages-monthly{TODAY - 3}": fred_md(TODAY - 3),
        f"/vintages-monthly{TODAY}": PAGE,
    } | {f"/fred{name}": fred_series(name) for name in catalogue.FRED_SERIES}
    server.answers |= {path: [answer] for path, answer in served.items()}
    output = run()
    assert output.count("not published yet") == 3
    # The surveys, which this server lacks, were not asked for by name.
    assert "5 files could not be downloaded" in output
    assert datafeeds.us_treasuries(tmp_path).at("1989-02").macro_panel.shape == (50, 3)
    assert (tmp_path / "F-F_Research_Data_Factors.csv").read_bytes() == french()
    server.asked.clear()
    assert run("vintages").count("already here") == 3
    assert len(server.asked) == 3
    assert "already here" not in run("vintages", "--force")


def test_workbooks_become_the_csv_files_that_examples_read(server, run, tmp_path):
    server.answers |= {"/acm": [ACM], "/uncertainty": [UNCERTAINTY]}
    run("acm", "uncertainty")
    assert pd.read_csv(tmp_path / "ACMTermPremium.csv").to_numpy().tolist() == MONTHLY
    index = datafeeds.read_macro(tmp_path / "MacroUncertaintyToCirculate.csv")
    assert index.loc["1960-08", "h=1"] == 0.6
    server.answers |= {"/acm": [UNCERTAINTY], "/uncertainty": [ACM]}
    with pytest.raises(datafeeds.InputError, match="2 files could not"):
        run("acm", "uncertainty")


def test_files_with_no_address_get_directions(server, run, tmp_path):
    assert f"save as {tmp_path / 'LW_monthly.xlsx'}" in run("liu-wu")
    (tmp_path / "LW_monthly.xlsx").touch()
    listed = run("--list")
    assert "Bank of England" in listed
    assert "liu-wu" not in listed
    assert not server.asked


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (PAGE, "a web page"),
        (b"", "empty"),
        (b"Service unavailable, sorry", "not the expected data"),
        (fred_series("CPILFESL"), "not the expected data"),
        (gsw("1988-12"), "ends in 1988-12 and the copy here in 1990-12"),
        (404, "404"),
        (503, "503"),
        ("cut", "broke off"),
        ("hang up", "closed the connection"),
        ("stall", "No answer came in 0.2 s"),
    ],
    ids=range(10),
)
def test_a_bad_answer_never_replaces_a_good_copy(server, run, tmp_path, answer, cause):
    copy = tmp_path / "feds200628.csv"
    copy.write_bytes(gsw())
    server.answers["/gsw"] = [answer]
    with pytest.raises(datafeeds.InputError, match=f"{cause}.*is kept"):
        run("gsw", "--retries", "0", "--timeout", "0.2" if answer == "stall" else "30")
    assert list(tmp_path.iterdir()) == [copy]
    assert copy.read_bytes() == gsw()


@pytest.mark.parametrize("old", [gsw("1988-12"), PAGE], ids=["older", "broken"])
def test_a_good_answer_replaces_a_worse_copy(server, run, tmp_path, old):
    (tmp_path / "feds200628.csv").write_bytes(old)
    server.answers["/gsw"] = [gsw()]
    assert "to 1990-12" in run("gsw")
    assert (tmp_path / "feds200628.csv").read_bytes() == gsw()


def test_only_passing_failures_are_retried(server, run):
    server.answers["/gsw"] = [503, "cut", "hang up", gsw()]
    assert "to 1990-12" in run("gsw")
    with pytest.raises(datafeeds.InputError, match="404"):
        run("french")
    assert server.asked == ["/gsw"] * 4 + ["/french"]


def test_one_failure_does_not_stop_the_rest(server, run, tmp_path):
    server.answers["/french"] = [french()]
    with pytest.raises(datafeeds.InputError, match="1 file could not"):
        run("gsw", "french")
    assert (tmp_path / "F-F_Research_Data_Factors.csv").exists()


def test_an_oversized_answer_is_refused(server, run, monkeypatch):
    monkeypatch.setattr(transfer, "LARGEST", 100)
    server.answers["/gsw"] = [gsw()]
    with pytest.raises(datafeeds.InputError, match="over the limit"):
        run("gsw")


def test_offline_gives_each_address_and_destination(run, closed, tmp_path):
    secret = closed.replace("//", "//me:secret@")
    with pytest.raises(datafeeds.InputError, match="cannot be reached") as error:
        run("fred", "--address", f"fred={secret}/{{series}}")
    for name in catalogue.FRED_SERIES:
        assert f"{closed}/{name}\n    save as {tmp_path / name}.csv" in str(error.value)
    assert "secret" not in str(error.value)


def test_proxies(server, run, closed, monkeypatch):
    server.answers[f"{closed}/gsw"] = [gsw()]
    arguments = ("gsw", "--address", f"gsw={closed}/gsw")
    monkeypatch.setenv("HTTP_PROXY", server.url)
    assert "to 1990-12" in run(*arguments)
    monkeypatch.setenv("HTTP_PROXY", closed)
    with pytest.raises(datafeeds.InputError, match="proxy gave no connection"):
        run(*arguments)
    assert "to 1990-12" in run(*arguments, "--proxy", server.url)


def test_the_folder_overrides_addresses_and_the_command_line_overrides_it(server, run, tmp_path):
    (tmp_path / "addresses.toml").write_text(f'gsw = "{server.url}/a"\nfrench = "{server.url}/b"')
    listed = run("--list", "--address", f"french={server.url}/c?x=1")
    assert f"gsw: {server.url}/a\n" in listed
    assert f"french: {server.url}/c?x=1\n" in listed
    assert not server.asked


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["gws"], "must be one of 'gsw'"),
        (["--address", "gws=http://127.0.0.1/"], "must be one of 'gsw'"),
        (["--address", "gsw"], "not an address"),
        (["--list", "--address", "fred=http://127.0.0.1/"], "Put {series} in it"),
        (["--proxy", "somewhere"], "not an address"),
        (["--timeout", "0"], "above 0"),
        (["--retries", "-1"], "at least 0"),
    ],
)
def test_bad_arguments(run, arguments, message):
    with pytest.raises(datafeeds.InputError, match=message):
        run(*arguments)


def test_a_folder_that_cannot_be_written(run, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(datafeeds.InputError, match="cannot be written"):
        run("gsw", "--folder", str(tmp_path / "file"))


def test_the_treasurys_quote_is_fetched_alone(server, run, tmp_path):
    served = {"/gsw": gsw("2002-06"), "/french": french("2002-06")}
    served["/fredDGS1MO"] = daily_yields("2002-07-10")
    server.answers |= {path: [answer] for path, answer in served.items()}
    run("gsw", "french", "treasury")
    assert server.asked == list(served)
    market = datafeeds.us_treasuries(tmp_path, short_rate="treasury")
    assert market.yields(1).loc["2002-06", 1] == pytest.approx(0.0628, abs=2e-4)


def test_absurd_retries_are_refused(run):
    with pytest.raises(datafeeds.InputError, match="--retries must be at most 100"):
        run("--list", "--retries", "1000000")


def test_surveys_and_their_release_dates(server, run, tmp_path):
    inflation = [["YEAR", "QUARTER", "CPI10"], [2001, 2, 2.5]]
    served = {"/spf": spf.BOOK, "/spf-dates": spf.PUBLISHED}
    for name, rows in {"tbill": spf.BILLS, "bill10": spf.DECADE, "cpi10": inflation}.items():
        served[f"/spf-variable{name}"] = workbook(Mean_Level=rows)
    server.answers |= {path: [answer] for path, answer in served.items()}
    run("surveys")
    assert sorted(server.asked) == sorted(served)
    assert (tmp_path / "spf" / "release_dates.csv").read_text() == spf.RELEASES
    surveys = datafeeds.read_surveys(tmp_path / "spf")
    assert surveys.variables == ("BILL10", "CPI10", "TBILL")
    assert str(surveys.frame()["released"].max().date()) == "2001-05-22"
    for wrong in (PAGE, ACM, b"Sorry"):
        server.answers |= {path: [wrong] for path in served}
        with pytest.raises(datafeeds.InputError, match=r"(?s)5 files could not.*is kept"):
            run("surveys")
    assert datafeeds.read_surveys(tmp_path / "spf") == surveys
