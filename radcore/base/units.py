"""Units as files and people write them: `hPa`, `degC`, `kg m-2`, `W/m^2`, `ppmv`, `K/day`.

A general units library takes kg/kg and mol/mol for the same thing, which here is an error of
60 % in water vapour. So ratios keep their kind.
"""

import math
import re
import unicodedata
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from radcore.errors import quoted

_PREFIXES = {"": 1.0, "k": 1e3, "h": 1e2, "c": 1e-2, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
_PREFIXED = {
    "m": (1.0, "m"),
    "g": (1e-3, "kg"),
    "s": (1.0, "s"),
    "mol": (1.0, "mol"),
    "pa": (1.0, "Pa"),
    "bar": (1e5, "Pa"),
    "w": (1.0, "W"),
    "j": (1.0, "J"),
}
_WORDS = (
    ("k kelvin degk degreek degreesk", 1.0, "K"),
    ("c degc celsius degreec degreesc degreecelsius degreescelsius", 1.0, "K"),
    ("f degf fahrenheit degreef degreesf", 5.0 / 9.0, "K"),
    ("meter meters metre metres gpm", 1.0, "m"),
    ("kilometer kilometers kilometre kilometres", 1e3, "m"),
    ("micron microns micrometer micrometers micrometre micrometres", 1e-6, "m"),
    ("pascal pascals", 1.0, "Pa"),
    ("mb millibar millibars hectopascal hectopascals", 1e2, "Pa"),
    ("atm", 101325.0, "Pa"),
    ("mole moles", 1.0, "mol"),
    ("sec second seconds", 1.0, "s"),
    ("h hr hour hours", 3600.0, "s"),
    ("d day days", 86400.0, "s"),
    ("deg degree degrees", 1.0, "degree"),
    ("rad radian radians", 180.0 / math.pi, "degree"),
)
# As pint spells them out.
_LONG_PREFIXES = {
    "": "",
    "kilo": "k",
    "centi": "c",
    "milli": "m",
    "micro": "u",
    "nano": "n",
    "pico": "p",
}
_LONG_NAMES = {"meter": "m", "gram": "g", "mole": "mol", "pascal": "pa", "watt": "w", "joule": "j"}
_NAMES = {
    **{
        long + word: (_PREFIXES[prefix] * _PREFIXED[name][0], _PREFIXED[name][1])
        for long, prefix in _LONG_PREFIXES.items()
        for word, name in _LONG_NAMES.items()
    },
    **{
        prefix + name: (size * factor, base)
        for prefix, size in _PREFIXES.items()
        for name, (factor, base) in _PREFIXED.items()
    },
    **{word: (factor, base) for words, factor, base in _WORDS for word in words.split()},
}
_ZERO_IN_KELVIN = dict.fromkeys(_WORDS[1][0].split(), 273.15) | dict.fromkeys(
    _WORDS[2][0].split(), 459.67 * 5.0 / 9.0
)
_PARTS = {"ppm": 1e-6, "ppb": 1e-9, "ppt": 1e-12}
_RATIOS = {
    **dict.fromkeys(("", "1", "-", "none", "dimensionless", "unitless"), (1.0, "")),
    **dict.fromkeys(("fraction", "0-1", "0to1"), (1.0, "")),
    **dict.fromkeys(("%", "percent"), (1e-2, "")),
    **dict.fromkeys(("vmr", "v/v", "ppv", "m3/m3", "m3m-3", "m**3m**-3", "m^3/m^3"), (1.0, "mol")),
    **{name + ending: (size, "mol") for name, size in _PARTS.items() for ending in ("", "v")},
    **{name + "m": (size, "kg") for name, size in _PARTS.items()},
}
_TERM = re.compile(r"(/?)\s*([a-z]+)(?:\^|\*\*)?([+-]?\d{1,2})?[\s.*·]*")
_MOST_DECADES = 100  # keeps a factor, and a ratio of two, far from overflow
_MEGA = re.compile(r"\bM(Pa|m|g)\b")


class _Unit(NamedTuple):
    factor: float
    powers: dict[str, int]
    ratio_of: str = ""  # "kg" or "mol", for a ratio that says which
    zero: float = 0.0


def to_si(values: Any, unit: str, wanted: str) -> Any:
    """`values` in `unit`, as `wanted`. Raises ValueError if one cannot be made into the other."""
    given, target = _parse(unit), _parse(wanted)
    if given.powers != target.powers or (given.ratio_of and given.ratio_of != target.ratio_of):
        raise ValueError(f"is in {quoted(unit)}, which cannot be converted to {quoted(wanted)}")
    factor = float(f"{given.factor / target.factor:.15g}")
    if factor == 1.0 and not given.zero:
        return values
    values = values.astype(np.float64) if hasattr(values, "astype") else np.asarray(values, float)
    # 1/100 is not a float, so dividing gives what typing the converted number would.
    divisor = float(f"{1.0 / factor:.15g}")
    with np.errstate(over="ignore"):  # the field's own check refuses infinity, and says where
        return (values / divisor if divisor.is_integer() else values * factor) + given.zero


def unit_powers(text: str) -> dict[str, int] | None:
    """Such as {"Pa": 1} for hPa, and {} for a ratio. None if `text` is no known unit."""
    try:
        return _parse(text).powers
    except ValueError:
        return None


def ratio_of(text: str) -> str:
    """Such as "kg" for g/kg and "mol" for ppm. Empty if `text` is no ratio that says of what."""
    try:
        return _parse(text).ratio_of
    except ValueError:
        return ""


def stated_ratio_of(text: str) -> str:
    """As `ratio_of`, but empty for a bare ppm, which is by volume only by custom."""
    return "" if text.strip().lower() in _PARTS else ratio_of(text)


def _parse(unit: str) -> _Unit:
    plain = unicodedata.normalize("NFKC", unit.replace("\N{MASCULINE ORDINAL INDICATOR}", "°"))
    text = plain.translate(str.maketrans({"μ": "u", "\N{MINUS SIGN}": "-", "°": "deg"}))
    text = re.sub(r"(deg(?:rees?)?)[\s_]+(?=[ckf])", r"\1", text.strip().lower())
    text = re.sub(r"\s*\*\*\s*", "**", text)
    if (word := re.sub(r"[\s()]", "", text)) in _RATIOS:
        return _Unit(_RATIOS[word][0], {}, _RATIOS[word][1])
    if re.fullmatch(r"1\.?0*e-\d{1,2}|0?\.0{0,20}1|1\.0*", text):
        return _Unit(float(text), {})
    text = re.sub(r"^(molec(ules?)?\.?|#|1(?=\s*/))\s*", "", text)  # of a number density
    # All that is bracketed after a stroke divides: J/(kg K).
    text = re.sub(
        r"/\s*\((.*)\)", lambda found: "/" + "/".join(re.split(r"[\s.*·]+", found[1])), text
    )
    terms = _TERM.findall(text)
    if (
        not terms
        or _TERM.sub("", text)
        or _MEGA.search(plain)
        or any(name not in _NAMES for _, name, _ in terms)
    ):
        raise ValueError(f"is in {quoted(unit)}, which is not a known unit")
    factor, powers = 1.0, Counter[str]()
    for stroke, name, exponent in terms:
        power = int(exponent or 1) * (-1 if stroke else 1)
        size = _NAMES[name][0]
        if abs(math.log10(factor)) + abs(power * math.log10(size)) > _MOST_DECADES:
            raise ValueError(f"is in {quoted(unit)}, which is too large or too small a unit")
        factor *= size**power
        powers[_NAMES[name][1]] += power
    remaining = {base: power for base, power in powers.items() if power}
    ratio_of = next(iter(powers)) if not remaining else ""
    return _Unit(factor, remaining, ratio_of, _zero(terms))


def _zero(terms: list[tuple[str, str, str]]) -> float:
    """A lone Celsius or Fahrenheit is a temperature. In degC/km it is a difference."""
    (stroke, name, exponent), *others = terms
    is_alone = not (others or stroke) and int(exponent or 1) == 1
    return _ZERO_IN_KELVIN.get(name, 0.0) if is_alone else 0.0
