"""The units of acceleration that are converted, and their spellings."""

# To m/s^2, with standard gravity.
UNIT_FACTORS = {"g": 9.80665, "cm/s2": 0.01, "m/s2": 1.0}


def known_units(text: str) -> str | None:
    """The key in UNIT_FACTORS that `text` spells, if any."""
    plain = text.strip().lower().replace("²", "2").replace("sec", "s")
    plain = plain.replace(" ", "").replace("^", "").replace("**", "").replace("/s/s", "/s2")
    plain = "cm/s2" if plain == "gal" else plain
    return plain if plain in UNIT_FACTORS else None
