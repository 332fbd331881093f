"""Whether the paper's best model, M0, beats EH when it goes on learning after the sample."""

import models
from examples.common import show
from examples.dubiel_teleszynski_kalogeropoulos_karouzakis import design, tables


def show_all(quick: bool, jobs: int) -> None:
    market = design.market("2010-12" if quick else None)
    study = design.study(quick).replace(
        market=market,
        models=[models.EH(), design.learners(quick)[0]],
        allocators=design.investors([3], ["[-1, 2]"]),
        horizons=[1] if quick else [1, 12],
    )
    result, period = study.run(jobs).between(design.LAST), f"2008 to {market.months[-1]}"
    show(f"Out-of-sample R² against EH, {period}", tables.marked(tables.r2(result), 2))
    show(
        f"CER gain over EH, bp a year, {period}: risk aversion 3, weights [-1, 2]",
        tables.marked(tables.cer_gains(result), 0).droplevel(["weights", "risk_aversion"]),
        note=tables.MARKS,
    )
