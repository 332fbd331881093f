import codecs
import functools
from pathlib import Path

import pytest

import datafeeds
import models
import strategies
from backtest import Backtest, read_study
from datafeeds import InputError
from tests.backtest.toys import Breaks, assert_same

TOYS = Path(__file__).with_name("toys.py").as_posix()
PLAIN = """# Étude
market = "sample"
models = ["EH", { class = "Regression", predictors = "FB", name = "Prévision" }]
allocators = ["SignRule"]
maturities = [24, 60]
start = "1990-06"
costs = 0.0005
"""


@pytest.fixture
def read(tmp_path):
    def read(text):
        file = tmp_path / "study.toml"
        file.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_study(file)

    return read


def test_a_file_describes_what_python_does(read, tmp_path, sample):
    (tmp_path / "models.py").write_text(
        "def level(history, target):\n    return history.yields([60])[60]\n"
    )
    from_file = read(f"""
        remaining = [24, 60]
        horizons = [1, 3]
        start = 1989-06-30
        end = "1990-12"
        warmup = 2
        window = 120
        seed = 7
        on_error = "record"
        costs = {{ class = "Costs", borrowing_spread = 0.01 }}
        market = {{ source = "sample", first = "1960-01" }}

        [[models]]
        class = "Regression"
        predictors = ["FB", {{ function = "models.py:level" }}]
        name = "Mine"

        [[models]]
        class = "{TOYS}:Breaks"
        month = "1990-02"
        name = "Fragile"
        window = "expanding"

        [[models]]
        class = "EqualWeight"
        members = ["Mine", "EH", {{ class = "AR", lags = 2 }}]

        [[allocators]]
        class = "MeanVariance"
        portfolio = "joint"
        constraints = {{ class = "Constraints", bounds = [0, 1] }}
    """)

    def level(history, target):
        return history.yields([60])[60]

    mine, fragile = models.Regression(["FB", level], name="Mine"), Breaks("1990-02")
    fragile.name = "Fragile"
    within = strategies.Constraints(bounds=(0, 1))
    in_python = Backtest(
        sample.between("1960-01"),
        [mine, fragile, models.EqualWeight([mine, models.EH(), models.AR(2)])],
        strategies.MeanVariance(portfolio="joint", constraints=within),
        remaining=[24, 60],
        horizons=[1, 3],
        start="1989-06",
        end="1990-12",
        warmup=2,
        window=120,
        seed=7,
        on_error="record",
        costs=strategies.Costs(borrowing_spread=0.01),
    )
    assert_same(from_file.run(), in_python.run())


@pytest.mark.filterwarnings("ignore:Revised macro")
def test_a_market_comes_from_files_beside_the_study(read, tmp_path, sample):
    (100 * sample.quotes()).rename(columns="{}M".format).to_csv(tmp_path / "curve.csv")
    sample.at("1991-02").macro["cpi"].rename_axis("date").to_csv(tmp_path / "prices.csv")
    study = read("""
        models = "EH"
        maturities = 60
        [market]
        yields = "curve.csv"
        units = "percent"
        last = "1985-12"
        add_macro = { path = "prices.csv", lag = 3 }
    """)
    now = study._market.at("1985-12")
    assert now.arrays.latest(60) == pytest.approx(sample.yields([60]).loc["1985-12", 60])
    assert str(now.macro["cpi"].last_valid_index()) == "1985-09"


@pytest.mark.filterwarnings("ignore:.*read as cp1252")
@pytest.mark.parametrize(
    "text",
    [
        codecs.BOM_UTF8 + PLAIN.encode(),
        PLAIN.encode("utf-16"),
        PLAIN.encode("cp1252"),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", "  \n\n"),
        PLAIN.replace("maturities", "Maturities").replace("class", "CLASS").replace("EH", "eh"),
        PLAIN.replace("0.0005", '"5 bp"'),
        PLAIN.replace("0.0005", '"0,05%"'),
        PLAIN.replace("1990-06", "June 1990"),
        PLAIN.replace('"1990-06"', "1990-06-29"),
    ],
    ids=range(11),
)
def test_other_spellings_give_the_same_study(read, text):
    assert read(text).__setup__().settings == read(PLAIN).__setup__().settings


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("maturities", "maturitys", "Unknown key 'maturitys'.*Did you mean 'maturities'"),
        ("predictors", "predictor", r"'predictor' in entry 2 of models \(Regression\).*Did you"),
        ('predictors = "FB", ', "", "missing.*predictors"),
        ('"EH"', '"BVARR"', "Unknown class 'BVARR'.*Did you mean 'BVAR'"),
        ('"EH"', '"SignRule"', "models holds SignRule"),
        ('"EH"', '"EH", "EH"', "Two of the models are named 'EH'"),
        ('"EH"', '"gone.py:Mine"', "There is no .*gone.py"),
        ('"EH"', f'"{TOYS}:Wander"', "Did you mean 'Wanderer'"),
        ('"EH"', "{ name = 'x' }", "does not say what it is"),
        ('"EH"', "3", "models holds 3"),
        ('"EH"', '{ class = "EH", window = -3 }', "window must be"),
        ('"1990-06"', "1990-06", "not valid TOML.*line 6"),
        ('"1990-06"', "“1990-06”", "straight quotes"),
        ('"1990-06"', '"06/07/1990x"', "start"),
        ("0.0005", '"cheap"', "costs"),
        ("[24, 60]", "[24, 600]", "600"),
        ('market = "sample"', "", "no market"),
        ('"sample"', '"simple"', "Did you mean 'sample'"),
        ('"sample"', '"gone.csv"', "gone.csv"),
        ('"sample"', "3", r"\[market\] needs"),
        ("costs", "Start = 1\ncosts", "'start' twice"),
    ],
)
def test_a_mistake_is_named_with_its_file(read, old, new, message):
    with pytest.raises(InputError, match=f"study.toml.*{message}"):
        read(PLAIN.replace(old, new))


def test_an_error_in_the_users_file_gives_its_line(read, tmp_path):
    (tmp_path / "mine.py").write_text("import models\n\nx = 1 / 0\n")
    with pytest.raises(InputError, match=r"ZeroDivisionError.*mine.py, line 3"):
        read(PLAIN.replace('"EH"', '"mine.py:Mine"'))


def with_line(line):
    key = line.partition("=")[0] + "="
    return "\n".join([*(kept for kept in PLAIN.splitlines() if not kept.startswith(key)), line])


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ('maturities = "10Y"', "maturities = 120"),
        ('maturities = ["18 months", "1Y9M", "2.5y", 60]', "maturities = [18, 21, 30, 60]"),
        ('maturities = "2Y, 5Y"', "maturities = [24, 60]"),
        ('maturities = "24,60"', "maturities = [24, 60]"),
        ('horizons = ["1M", "1Y"]', "horizons = [1, 12]"),
        ('window = "10Y"', "window = 120"),
        ('window = "None"', ""),
        ('end = "none"', ""),
        ('remaining = "none"', ""),
        ('allocators = "none"', "allocators = []"),
        ('costs = "none"', "costs = 0"),
        ('costs = "3 bp"', "costs = 0.0003"),
        (
            'costs = { class = "Costs", trading = "1 bp", borrowing_spread = "0.5%" }',
            'costs = { class = "Costs", trading = 0.0001, borrowing_spread = 0.005 }',
        ),
        (
            'costs = { class = "Costs", trading = { 1Y = "1 bp", 10Y = "7bps" } }',
            'costs = { class = "Costs", trading = { 12 = 0.0001, 120 = 0.0007 } }',
        ),
    ],
)
def test_maturities_costs_and_none_may_be_text(read, written, meant):
    assert (
        read(with_line(written)).__setup__().settings == read(with_line(meant)).__setup__().settings
    )


def test_text_is_read_in_the_arguments_and_keys_of_every_part(read):
    study = read("""
        market = { source = "sample", first = "none", short_rate = "none", extrapolate = "15Y" }
        remaining = ["2Y", "5Y"]
        costs = { 1Y = "1 bp", 120 = "0.05%" }

        [[models]]
        class = "VAR"
        maturities = ["3M", "10Y"]
        window = "5Y"
        name = "none"

        [[models]]
        class = "LossOptimal"
        members = ["none", { class = "EH", name = "10Y" }]
        allocator = "SignRule"
        costs = "2 bp"
        min_periods = "none"
        lookback = "3Y"

        [[allocators]]
        class = "VolatilityTarget"
        volatility = "3%"
        bounds = "none"
        portfolio = "joint"
        [allocators.constraints]
        class = "Constraints"
        bounds = { 25M = ["none", 1], "5Y1M" = [0, "none"] }
        duration = ["18M", "5Y"]
        turnover = "none"
    """)
    (var, mix), (investor,) = study._models, study._plan.allocators
    assert (var.name, list(var.maturities), var.window) == ("none", [3, 120], 60)
    assert [member.name for member in mix.members] == ["none", "10Y"]
    assert (mix.costs, mix.lookback) == (0.0002, 36)
    assert (investor.volatility, investor.bounds) == (0.03, None)
    limits = strategies.Constraints(bounds={25: (None, 1), 61: (0, None)}, duration=(1.5, 5))
    assert investor.constraints == limits
    assert study._plan.costs == strategies.Costs({12: 0.0001, 120: 0.0005})
    assert study._market.reach()["longest"].max() == 180


def test_a_users_class_keeps_the_text_that_it_asks_for(read, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import models\n"
        "class Mine(models.EH):\n"
        "    def __init__(self, maturity, label, horizon: str, scaling='none', cap=None):\n"
        "        self.given = maturity, label, horizon, scaling, cap\n"
    )
    given = 'maturity = "10Y", label = "10Y", horizon = "1Y", scaling = "none", cap = "none"'
    study = read(with_line(f'models = [{{ class = "mine.py:Mine", name = "M", {given} }}]'))
    assert study._models[0].given == (120, "10Y", "1Y", "none", None)


@pytest.mark.parametrize("columns", ["1M,2Y,5Y", "c=5Y,b=2Y,a=1M"])
def test_columns_are_written_as_for_the_flag(read, tmp_path, sample, columns):
    curve = sample.yields([1, 24, 60]).set_axis(list("abc"), axis=1)
    (100 * curve).to_csv(tmp_path / "curve.csv")
    market = f'market = {{ yields = "curve.csv", units = "percent", columns = "{columns}" }}'
    assert read(with_line(market))._market.maturities == (1, 24, 60)


def test_macro_may_be_none(read, monkeypatch, sample):
    asked = []

    @functools.wraps(datafeeds.us_treasuries)
    def us_treasuries(**given):
        asked.append(given)
        return sample

    monkeypatch.setattr(datafeeds, "us_treasuries", us_treasuries)
    read(with_line('market = { source = "us_treasuries", macro = "none" }'))
    assert asked == [{"macro": None}]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        *(
            (f'maturities = "{text}"', f"maturities must be whole months.*{text}")
            for text in ("2-10Y", "-2Y", "10Y-2Y", "5y5y", "1,5Y", "2.3Y", "1W", "long")
        ),
        ('costs = { 1Y = "1 bp", 12 = "2 bp" }', "'1Y' and '12' are one maturity"),
        ('costs = "-1 bp"', "costs must be"),
        ('market = { source = "sample", extrapolate = 1201 }', "extrapolate must be at most 1,200"),
    ],
)
def test_doubtful_text_and_absurd_sizes_are_refused(read, line, message):
    with pytest.raises(InputError, match=message):
        read(with_line(line))
