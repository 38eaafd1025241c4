"""The units of time, in the spellings of the common languages."""

import re
import unicodedata

DAY = 86400.0

_SECOND = (
    "sec secs second seconds sek sekunde sekunden sekund sekunder sekundy sekunda sekunti sekuntia seconde secondes "
    "seconden seg segs segundo segundos secondo secondi secunde saniye detik giây másodperc "
    "сек секунда секунды секунд секунди δευτερόλεπτα ثانية שניות วินาที सेकंड 秒 秒钟 초"
)
_PREFIXES = {
    1.0: "",
    1e-3: "m milli mili millis м милли мілі 毫 ミリ 밀리",
    1e-6: "u μ micro mikro micros мк микро 微 マイクロ 마이크로",
    1e-9: "n nano nanos н нано 纳 ナノ 나노",
    1e-12: "p pico piko",
}
_OTHERS = {
    1.0: "s sn \u0441",
    1e-3: "ms millis milisn мс",
    1e-6: "us μs micros мкс",
    1e-9: "ns nanos нс",
    1e-12: "ps",
    0.01: "cs centisecond centiseconds",
    60.0: "min mins mn minute minutes minuten minuto minutos minuti minuter minutter minuty minut minuuttia dk dakika "
    "мин минуты минут хв 分 分钟 分鐘 분",
    3600.0: "h hr hrs hour hours std stunde stunden heure heures hora horas ora ore uur uren timmar godz godziny "
    "tuntia ч час часы часов 小时 小時 時",
    DAY: "d day days tag tage jour jours dia dias día días giorno giorni dag dagen dagar dni сут дни дней 天 日 일",
}
_SECONDS = {word: size for size, words in _OTHERS.items() for word in words.split()} | {
    prefix + word: size
    for size, prefixes in _PREFIXES.items()
    for prefix in prefixes.split() or [""]
    for word in _SECOND.split()
}
_RATES = {"hz": 1.0, "hertz": 1.0, "гц": 1.0, "sps": 1.0, "fps": 1.0}
_PER_TIME = re.compile(r"(?:1|s|sa|samples?|scans?|points|pts|frames)?(?:/|per)(.+)")


def folded(text: str) -> str:
    """Text without its letter case, and with one form of each sign, such as micro."""
    return unicodedata.normalize("NFKC", text).casefold()


def vocabulary(words: str) -> frozenset[str]:
    return frozenset(folded(words).split())


def seconds_in(unit: str) -> float | None:
    """The length of a unit of time, or None for any other text."""
    return _SECONDS.get(re.sub(r"[\s.-]", "", folded(unit)))


def hertz_in(unit: str) -> float | None:
    """The size of a unit of sampling rate, such as kHz or Sa/s, or None for any other text."""
    plain = folded(unit).replace(" ", "").rstrip(".")
    # A small m is milli, though some write it for mega. Neither is taken.
    for prefix, size in (("", 1.0), ("k", 1e3), ("K", 1e3), ("к", 1e3), ("M", 1e6), ("G", 1e9)):
        if unit.startswith(prefix):
            rest = plain[len(prefix) :]
            if rest in _RATES:
                return size
            if (per := _PER_TIME.fullmatch(rest)) and (length := seconds_in(per[1])):
                return size / length
    return None
