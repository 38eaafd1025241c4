"""What a column's heading says: its units, and whether it names a clock or a counter."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from mcstudy.signals.patterns import Pattern
from mcstudy.signals.time_units import folded, seconds_in, vocabulary

_TIME_WORDS = vocabulary(
    "t time timer times timestamp timestamps stamp tstamp ts datetime date clock elapsed epoch unix utc millis micros "
    "zeit zeitstempel zeitpunkt datum temps horodatage tiempo fecha tempo tijd tijdstip tijdstempel tid czas aika "
    "aikaleima čas cas idő ido timp zaman süre vrijeme vreme laikas laiks aeg waktu masa thời время час време "
    "χρόνος χρονος זמן الوقت الزمن زمن زمان وقت समय เวลา"
)
DATE_WORDS = ("date", "datum", "fecha")
_TIME_ENDINGS = ("time", "timestamp", "zeit", "tijd", "aika")
# These scripts put no space between words, and split the words of others at their vowel signs.
_UNSPACED = re.compile("时间戳|时间|時間|时刻|時刻|日時|タイムスタンプ|타임스탬프|시간|시각|समय|เวลา")
# Words that say which time is meant, and leave its unit alone.
_QUALIFIERS = vocabulary(
    "in en em i w в of the since from start day relative rel absolute abs total test run running local gmt iso "
    "unit units posix excel serial axis vector vec value values data col channel ch real sim elapsed x base "
    "relativ gesamt écoulé ecoule transcurrido decorrido trascorso gian de du di essai ensayo prova"
)
_LENGTHS = vocabulary(
    "period periode période periodo período periodendauer constant const interval delta dt diff difference increment "
    "delay lag rise fall settling remaining left dwell exposure период 周期 주기"
)
_COUNTERS = vocabulary(
    "sample samples index idx i k n no nr num number count counter row line point points scan frame record seq "
    "sequence step id cycle cycles unnamed muestra échantillon номер 序号"
)
_WEIGHTS = vocabulary("mass masse massa masa weight gewicht poids peso load thrust масса вес 质量 重量")
_FIELDS = vocabulary("b bx by bz field flux induction mag magnet magnetic magnetometer magx magy magz hall")
# As in x 1e-3, *1000 or 10^-3. The x of a channel x1 is none.
_FACTOR = re.compile(
    r"(?:[*\u00d7·/]|(?<![^\W_])x) ?(?:10+|60|0[.,]\d+)(?![\d.])|(?<![^\W_x])[\d.]+e[-+]?\d+|10(?:\^|\*\*|⁻|[²³⁶⁹])\S*",
    re.IGNORECASE,
)
_UNIT = (
    r"(?:[kMGcmuμnd]?(?:m|g|s|N|V|A|Pa|Hz|W|J|rad|Nm|bar|l|L|Ω|ohm|Ohm|ε|e|strain)|[°º]\s?[CFK]?|deg\s?[CF]?|K|C|%|‰|"
    r"(?i:lbf?|lbs|kips?|kgf|tonf|gf|[kp]si|in|inch|inches|ft|mil|gal|rpm|rev|volts?|amps?|newtons?|met(?:er|re)s?|"
    r"degrees?|celsius|kelvin|counts?|cycles?|segments|db|ppm|microstrain|sec|kn|mm|mv|mpa|hz|mph|h|min))(?:\^?-?\d)?"
)
_UNITS = Pattern(rf"(?:1/)?{_UNIT}(?:\s?[-*·./ ]\s?{_UNIT}){{0,3}}")
_STAMP_FORMAT = re.compile(r"[ymdhsf0t]+(?:[-:./ ,]+[ymdhsf0t]+)+")


class TimeHeading(NamedTuple):
    word: str  # for time, or empty where only the unit speaks of it
    unit: str  # as written, or empty
    others: tuple[str, ...]  # its other words, which may name the channel that it times
    unknown: str  # a last word that may be a unit


def is_unit(text: str) -> bool:
    """Whether this is a common unit of measurement, or anything in brackets."""
    plain = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    return bool(_UNITS.compiled.fullmatch(plain) or re.fullmatch(r"[(\[].*[)\]]", plain) or seconds_in(plain))


def is_counter(name: str) -> bool:
    return name.strip() in ("#", "№") or bool(_COUNTERS.intersection(words_of(name)))


def other_meaning_of_g(name: str, unit: str) -> str | None:
    """What a g or G stands for under this name, if that is likely no acceleration."""
    words = words_of(name)
    if any(word.startswith(("acc", "beschl")) for word in words):
        return None
    if _WEIGHTS.intersection(words):
        return "grams"
    return "gauss" if unit == "G" and _FIELDS.intersection(words) else None


def words_of(name: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return tuple(re.findall(rf"{_UNSPACED.pattern}|\d+|[^\W\d_]+", folded(_UNSPACED.sub(r" \g<0> ", spaced))))


@lru_cache(maxsize=4096)
def time_heading(name: str, units: str = "") -> TimeHeading | None:
    """Reads a heading such as Elapsed Time, t/ms or Zeit in s. It is None if nothing in it speaks of a clock."""
    words = [part for word in words_of(name) for part in _parted(word)]
    if _LENGTHS.intersection(words):
        return None
    places = [place for place, word in enumerate(words) if word in _TIME_WORDS or _is_compound(word)]
    unit = _unit_among(units)
    spelt = [
        place
        for place, word in enumerate(words)
        # Before the word for time, min is a minimum and h a height.
        if seconds_in(word)
        and word not in _QUALIFIERS
        and (place not in places or word in ("millis", "micros"))
        and (len(word) > 3 or word in ("ms", "us", "μs", "ns", "sec", "秒", "초") or (places and place > places[0]))
    ]
    if spelt and not unit:
        last = spelt[-1]
        # A prefix may stand apart, as in milli seconds.
        has_prefix = last > 0 and last - 1 not in places and seconds_in(words[last - 1] + words[last])
        spelt = [last - 1, last] if has_prefix else [last]
        unit = "".join(words[place] for place in spelt)
    if not places and not seconds_in(unit):
        return None
    rest = [place for place in range(len(words)) if place not in places + spelt and words[place] not in _QUALIFIERS]
    after = [words[place] for place in rest if places and place > places[0] and not words[place].isdecimal()]
    # A factor, as in time_10ms or Time x 100, changes the unit.
    if spelt and spelt[0] > 0 and re.fullmatch("10+", words[spelt[0] - 1]):
        unit = f"{words[spelt[0] - 1]} {unit}"
    elif factor := _FACTOR.search(name):
        unit = f"{unit} {factor[0]}".strip()
    after += [words[place] for place in rest if re.fullmatch("100+", words[place])]
    return TimeHeading(
        words[places[-1]] if places else "",
        unit,
        tuple(words[place] for place in rest),
        after[-1] if after and not unit else "",
    )


def _is_compound(word: str) -> bool:
    return word.endswith(_TIME_ENDINGS) or bool(_UNSPACED.fullmatch(word))


def _parted(word: str) -> tuple[str, ...]:
    """Parts a word such as timems or tsec into the time and its unit."""
    for start in ("timestamp", "time", "zeit", "t"):
        rest = word.removeprefix(start)
        if rest != word and len(rest) > 1 and word not in _TIME_WORDS and seconds_in(rest):
            return start, rest
    return (word,)


def _unit_among(units: str) -> str:
    """The unit in a remark such as "s since start". Remarks that hold none, such as UTC or hh:mm:ss, give none."""
    if seconds_in(units):
        return units
    if units.strip() in ("-", "1") or _STAMP_FORMAT.fullmatch(folded(units)):
        return ""
    kept = [word for word in re.split(r"[\s,;:()\[\]]+", units) if folded(word) not in _QUALIFIERS | _TIME_WORDS]
    return units if units == "in" else " ".join(kept).strip()
