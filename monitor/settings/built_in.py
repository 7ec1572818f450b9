"""The types and hours of symbols that need no entry in the settings."""

import re

from monitor.core.calendars import CURRENCIES
from monitor.settings.market_types import TypeName
from monitor.settings.markets import MarketConfig

BUILT_IN = {
    "DJI": "XNYS",
    "FCHI": "XPAR",
    "FTSE": "XLON",
    "GDAXI": "XETR",
    "GSPC": "XNYS",
    "HSI": "XHKG",
    "IXIC": "XNYS",
    "KLSE": "XKLS",
    "N225": "XTKS",
    "STI": "XSES",
}
"""The indices that are paired where the settings name no markets."""

# For each exchange: its other indices under their usual names, and Yahoo's suffixes for its shares.
_EXCHANGES = {
    "XNYS": "SPX NDX RUT OEX NYA DJIA DJT SOX",
    "XTSE": "GSPTSE .TO .V",
    "XMEX": "MXX .MX",
    "BVMF": "BVSP IBOV .SA",
    "XBUE": "MERV .BA",
    "XSGO": "IPSA .SN",
    "XLON": "UKX FTMC .L",
    "XDUB": "ISEQ .IR",
    "XETR": "DAX MDAXI STOXX50E SX5E STOXX SXXP .DE",
    "XPAR": "CAC40 N100 .PA",
    "XAMS": "AEX .AS",
    "XBRU": "BFX BEL20 .BR",
    "XLIS": "PSI20 .LS",
    "XMAD": "IBEX .MC",
    "XMIL": "FTSEMIB .MI",
    "XSWX": "SSMI .SW",
    "XWBO": "ATX .VI",
    "XSTO": "OMX OMXS30 .ST",
    "XCSE": "OMXC25 .CO",
    "XHEL": "OMXH25 .HE",
    "XOSL": "OSEBX .OL",
    "XWAR": "WIG20 .WA",
    "ASEX": ".AT",
    "XIST": "XU100 .IS",
    "XTAE": "TA35 TA125 .TA",
    "XSAU": "TASI .SR",
    "XJSE": "J200 J203 .JO",
    "XBOM": "NSEI NIFTY NSEBANK BSESN SENSEX .NS .BO",
    "XSES": ".SI",
    "XKLS": ".KL",
    "XIDX": "JKSE .JK",
    "XBKK": ".BK",
    "XHKG": "HSCE HSCEI .HK",
    "XSHG": "SSEC CSI300 .SS .SZ",
    "XTAI": "TWII TAIEX .TW .TWO",
    "XKRX": "KS11 KS200 KQ11 KOSPI .KS .KQ",
    "XTKS": "NKY TOPIX .T",
    "XASX": "AXJO AORD .AX",
    "XNZE": "NZ50 .NZ",
}
_NAMES = {name: exchange for exchange, names in _EXCHANGES.items() for name in names.split()}
INDICES = BUILT_IN | {name: exchange for name, exchange in _NAMES.items() if not name.startswith(".")}

# Yahoo gives these indices an exchange's suffix, as if they were shares.
_SUFFIXED_INDICES = "000001.SS 000300.SS 399001.SZ FTSEMIB.MI TASI.SR XU100.IS TA35.TA PSI20.LS J203.JO"
_INDEX_FUNDS = "SPY VOO IVV VTI QQQ DIA IWM"
_CURRENCY = "(USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|SEK|NOK|DKK|CNH|CNY|HKD|SGD|MXN|ZAR|TRY|PLN|INR|BRL|KRW)"
_DOLLAR = "(USD|USDT|USDC|DAI|PYUSD|FDUSD|TUSD|USDP|USDE|BUSD)"
_COIN = "(BTC|XBT|ETH|SOL|XRP|BNB|ADA|DOGE|LTC|BCH|DOT|AVAX|LINK|TRX|XLM)"


def _known(
    type: TypeName | None, calendar: str, hours: str | None = None, timezone: str | None = None
) -> MarketConfig:
    """Without validation, which would build the exchange's calendar whenever this module is imported."""
    return MarketConfig.model_construct(type=type, calendar=calendar, hours=hours, timezone=timezone)


def _futures(roots: str) -> str:
    """As in `ES=F`, `ES1!`, `/ES` and `ESH7`. A bare `ES` or `CL` is also a share."""
    root = f"({'|'.join(roots.split())})"
    return rf"{root}(=F|[12]!|[FGHJKMNQUVXZ]\d\d?)|/{root}"


_GLOBEX = "17:00-16:00"

# The first pattern that matches the whole of a symbol's plain spelling holds.
_PATTERNS = {
    "|".join(_INDEX_FUNDS.split()): _known("index", "XNYS"),
    "VIX": _known("volatility", "XNYS", "03:15-09:15,09:30-16:15"),
    "VXN|VXD|RVX|VVIX|VIX9D|VIX3M|OVX|GVZ": _known("volatility", "XNYS"),
    "VSTOXX|V2TX": _known("volatility", "XETR"),
    "IRX|FVX|TNX|TYX": _known("yield", "XNYS", "08:20-15:00"),
    r"(US|DE|GB|JP|FR|IT)\d\d?Y|DGS\d\d?": MarketConfig(type="yield"),
    _futures("ES NQ YM RTY MES MNQ MYM M2K NKD"): _known("index", "CMES", _GLOBEX),
    _futures("CL BZ NG HO RB GC SI HG PL PA MCL MGC"): _known("commodity", "CMES", _GLOBEX),
    _futures("6A 6B 6C 6E 6J 6M 6N 6S"): _known("fx", "CMES", _GLOBEX),
    _futures("ZT ZF ZN ZB UB"): _known(None, "CMES", _GLOBEX),
    # Grains and livestock are shut on all of New York's holidays, when other futures trade until noon.
    _futures("ZC ZS ZW ZL ZM KE"): _known("commodity", "XNYS", "19:00-07:45,08:30-13:20", "America/Chicago"),
    _futures("LE HE GF"): _known("commodity", "XNYS", "08:30-13:05", "America/Chicago"),
    "X(AU|AG|PT|PD)[/_-]?USD": _known("commodity", "CMES", "18:00-17:00", "America/New_York"),
    "(KC|CC|SB|CT)=F|WTI|BRENT": MarketConfig(type="commodity"),
    f"{_CURRENCY}[/_-]?{_CURRENCY}|[A-Z]{{3}}=X|[A-Z]{{6}}=X": _known("fx", CURRENCIES),
    f"{_DOLLAR}[/_-]?{_DOLLAR}": MarketConfig(type="peg"),
    f"{_COIN}[/_-]?({_DOLLAR}|{_CURRENCY}|{_COIN})|[A-Z0-9]{{2,}}-USD": MarketConfig(type="crypto"),
}
_COMPILED_PATTERNS = [(re.compile(pattern), market) for pattern, market in _PATTERNS.items()]
_UNKNOWN = MarketConfig()
_FINNHUB_VENUES = re.compile("^(BINANCE|COINBASE|KRAKEN|OANDA|FXCM):")

# How each kind of feed spells a US share. At Yahoo, five letters that end in X are a mutual fund.
_US_SHARES = {
    "alpaca": r"[A-Z]{1,5}(\.[A-Z])?",
    "finnhub": r"[A-Z]{1,5}(\.[A-C])?",
    "yahoo": r"(?![A-Z]{4}X)[A-Z]{1,5}(-[A-Z])?",
}


def plain_spelling(symbol: str) -> str:
    """What `^GSPC`, `gspc` and `GSPC` have in common."""
    return symbol.strip().removeprefix("^").upper()


def known_market(symbol: str, feed: str | None = None, ticker: str | None = None) -> MarketConfig:
    """All that a symbol says of its market. If a feed brings it, give that one's kind and its `ticker`."""
    name = _FINNHUB_VENUES.sub("", plain_spelling(symbol))
    ticker = ticker or name
    if feed in _US_SHARES and re.fullmatch(_US_SHARES[feed], ticker):
        return MarketConfig(type="index" if ticker in _INDEX_FUNDS.split() else "share", calendar="XNYS")
    market = _by_name(name)
    if feed in ("coinbase", "binance") and market.type != "peg":
        return MarketConfig(type="crypto")
    return market


def _by_name(name: str) -> MarketConfig:
    if name in INDICES:
        return MarketConfig(type="index", calendar=INDICES[name])
    ticker, _, suffix = name.rpartition(".")
    if ticker and (exchange := _NAMES.get(f".{suffix}")):
        return MarketConfig(type="index" if name in _SUFFIXED_INDICES.split() else "share", calendar=exchange)
    matches = (market for pattern, market in _COMPILED_PATTERNS if pattern.fullmatch(name))
    return next(matches, _UNKNOWN)
