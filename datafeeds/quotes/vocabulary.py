"""The words and codes with which publishers describe their rates, as patterns in lower case."""

import re

from datafeeds.maturities import INFLATION, NO_YIELD, SPREAD


def _words(**patterns: str) -> dict[str, re.Pattern[str]]:
    """Each pattern as whole words. An underscore or a digit also ends a word."""
    return {key: re.compile(rf"(?<![a-z])({words})(?![a-z])") for key, words in patterns.items()}


_ZERO = r"zeros?|zerocoupon|spot|nullkupon\w*|即期|零息|бескупонн\w*"
_TO_MATURITY = (
    r"(yields?|yld)?[-_. ]?to[-_. ]?(maturity|redemption|worst)|yt[mw]s?|y\.t\.m|gry"
    r"|redemption[-_ ]?yields?|到期收益率|到期殖利率|最終利回り?|만기 ?수익률|к погашению"
    r"|(rendite|verzinsung) (bis )?(zur |auf )?(end)?fälligkeit|(umlaufs?|verfalls?)renditen?"
    r"|effektiv(zins|verzinsung|rendite)|rendements? (actuariels?|[àa] (l.)?[ée]ch[ée]ance)"
    r"|taux actuariels?|(al?|até o) vencimi?ento|rendiment[oi] (effettiv[oi] )?a scadenza|tir"
)
_PAR = r"par[- _](real[- _])?(yields?|rates?|curves?|bonds?|swaps?|coupons?)|paryields?"
_COUPON = (
    rf"constant[- _]maturity|cmt|swaps?|benchmark|{_TO_MATURITY}"
    r"|coupon payments|kuponzahlung\w*|(?<!zero.)coupon[- ]b(ond|earing)s?|国債金利情報"
)
_MONEY_MARKET = r"[a-z]{0,4}ibor|deposits?|depo|money[- _]market"
_DISCOUNT = r"discount basis|bank discount|[dw]?tb\d+(ms|yr|wk)?"
_INVESTMENT = r"weeks? coupon equivalent"
# The Bundesbank's zero curve, which compounds once a year.
_BUNDESBANK = r"federal ?securities \(method by svensson|zinsstrukturkurve \(svensson"
_STRIPS = r"discount bonds?|strips|fama.bliss"

# Within one label, the first match wins: a "zero-coupon price" is a price.
KIND_IN_LABEL = _words(
    other=NO_YIELD,
    forward=r"forwards?|fwds?|if_\d+[ym]|远期",
    price=r"prices?|[a-z]*prc|discount[- _]?factors?|df",
    zero=rf"{_ZERO}|zc|zst|sr_\d+[ym]",
    par=rf"{_PAR}|par(?! an)|{_COUPON}|{_MONEY_MARKET}|{_DISCOUNT}|{_INVESTMENT}|t?bills?|zar"
    r"|py_\d+[ym]|bd\.cdn|bc_\d+(month|year)|usgg\d+(m|yr)|gt[a-z]*\d+y? govt",
)
# Labels that count only where the notes are silent: a "5-year bond" may have no coupon.
HINT_IN_LABEL = _words(
    zero=rf"{_BUNDESBANK}|{_STRIPS}",
    par=r"bonds?|notes?|gilts?|bundes(anleihe|obligation)\w*|emprunts?|oat|statsobligation\w*|gvb",
)
KIND_IN_NOTES = _words(
    # Only as a title's first words, since any note on yields may mention what they are used for.
    other=r"(^|(?<=\| ))(term premi(um|a)|(log )?excess returns|break-?even|log (bond )?prices)",
    forward=r"(^|(?<=\| ))(zero.coupon |instantaneous )?forward (curves?|rates?)",
    price=r"discount[- _]factors?|zero[- _]coupon (bond )?prices",
    zero=_ZERO,
    par=_PAR,
    coupon=_COUPON,
    mentioned_forward=r"forward (curves?|rates?)|fwds?",
)
# A title or a name that makes a whole table something other than yields.
NO_CURVE = re.compile(rf"(?<![a-z])({SPREAD}|{INFLATION})(?![a-z])")
# With one of these, it may be a table of yields that mentions them.
ALSO = re.compile(
    r"(?<![a-z])(and|with|without|no|plus|incl\w*|excl\w*|is|are|real|nominal|source|report|study"
    r"|paper|model|(?<!even.)(?<!inflation.)yields?(?!.(curve.)?(spread|slope|diff)))(?![a-z])|[&+]"
)
KIND_IN_FILE_NAME = _words(
    forward=r"(forward|fwd)[- _](curves?|rates?)",
    zero=_ZERO,
    par=rf"{_PAR}|swap[- _](curves?|rates?)|constant[- _]maturity|cmt|daily-treasury-rates|jgbcme?"
    rf"|{_TO_MATURITY}",
)
UNITS = _words(
    bp=r"basis[- _]?points?|bps?",
    percent=r"per ?cent(ages?)?|pro[zc]ent|pourcent\w*|pct|pcpa|(?<!\d)(?<!\d )%(?!\d)\w*",
    decimal=r"(in|as) decimals?|decimal (form|fractions?)|\(decimals?\)",
)
COMPOUNDING = _words(
    continuous=r"continuous(ly)?[- _]compound\w*|compound\w*:? continuous(ly)?|stetig\w*",
    semiannual=r"semi-?annual(ly)?[- _](compound\w*|(bond )?basis)|compound\w*:? semi-?annual(ly)?"
    r"|(bond|coupon)[- ]equivalent|(yields|rates), semi-?annual",
    annual=r"(?<!semi-)annual(ly)?[- _]compound\w*|compound\w*:? annual(ly)?"
    rf"|effective annual|annual effective|zst|{_BUNDESBANK}",
    quarterly=r"quarterly[- _]compound\w*|compound\w*:? quarterly",
    monthly=r"monthly[- _]compound\w*|compound\w*:? monthly",
    simple=r"simple (interest|compounding)",
)
BILLS = _words(**{"discount": _DISCOUNT, "money-market": _MONEY_MARKET, "investment": _INVESTMENT})
MARKS = _words(
    real=r"real(?![-_ ](data|time|world))|inflation|indexed|index[- ]linked|tips(y|py)?|rrb",
    average=r"averages?|averaged|avg|monthly means?|means? of (the )?daily|\w*durchschnitt\w*"
    r"|moyennes?|medel(värde)?|gs\d+m?|tb\d+ms|mswp\d+|rifl\w+_n\.m|iuma[sml]n(py|zc)",
    monthly_average=r"monthly (averages?|means?)|averages? of (the )?(daily|business)",
    weekly_average=r"weekly averages?|wgs\d+(mo|yr)?|rifl\w+_n\.wf",
    month_end=r"end[- _]of[- _](the )?(month|period)|(month|period)[- _]end|monatsend\w*"
    r"|ultimo|fin de (mois|période)",
    per_month=r"(per ?cent|%|decimals?) (per|a) month",
    yearly_coupons=r"zar|euribor|(?<!semi-)annual (coupons?|fixed|payments?)|jährl\S* kupon\w*"
    r"|bundes(anleihe|obligation)\w*|bbssy|gdbr|gfrn|emprunts?|oat|statsobligation\w*|gvb",
    strips=rf"{_ZERO}|zc|{_STRIPS}",
    discount_factors=r"discount[- _]?factors?|df",
    coupon_prices=r"(?<!zero.)(?<!no.)coupons?|clean|dirty|accrued|futures?|benchmark|on.the.run",
    of_face=r"of (par|face|nominal|principal)|per 100",
    ticker=r"\w*\d\w* (index|curncy|govt|comdty)|px_\w+",
    says_yield=r"yields?|yld",
    fred_daily=r"dgs\d+(mo)?",
    gsw=r"sveny(\d\d|xx)",
)
# The columns that quote sites put beside the closing value.
SESSION = re.compile(
    r"(px_)?(open|high|low)( price| yield)?|eröffn\S*|hoch|tief|ouv\S*|plus (haut|bas)|apertura"
    r"|abertura|m[áa](x|ss)im[oa]|m[íi]nim[oa]|开盘|高|低|始値|高値|安値"
)
BESIDE_CLOSE = re.compile(rf"{SESSION.pattern}|volume|adj close|(change|var|\+/-|涨跌幅|変化率)\W*")
# MATLAB starts a comment with it. Before "per annum" it is a unit.
COMMENT = re.compile(r"^%+(?![%, ]*(p\.? ?a\b|per\b|a year|annual|yields?$|rates?$))[, ]*")
DENIED = re.compile(r"\b(not|rather than|instead of) [^|,.;:()]*")

TREASURY = {f"{n} yr" for n in (1, 2, 3, 5, 7, 10)} | {"3 mo", "6 mo"}
TREASURY_AT_TIMES = {"1 mo", "1.5 month", "1.5 mo", "2 mo", "4 mo", "20 yr", "30 yr"}
JAPAN = {f"{n}y" for n in (*range(1, 11), 15, 20, 25, 30, 40)}
