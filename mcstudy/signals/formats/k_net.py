"""K-NET and KiK-net: 17 lines of header, then counts, which are scaled and freed of their mean."""

from mcstudy.signals.formats.channels import Channel
from mcstudy.signals.formats.fields import free_form, real, record, samples


def recognises(head: list[str], source: str) -> bool:
    return head[0].startswith("Origin Time")


def read(lines: list[str], source: str) -> list[Channel]:
    header = {line[:18].strip(): line[18:].strip() for line in lines[:17]}
    rate, seconds = real(header["Sampling Freq(Hz)"].removesuffix("Hz")), real(header["Duration Time(s)"])
    gal, full_scale = map(real, header["Scale Factor"].split("(gal)/"))
    if not (gal > 0 and full_scale > 1e-30):
        raise ValueError(header["Scale Factor"])
    counts = samples(free_form(lines[17:]), round(rate * seconds))
    return [record(source, "acceleration", "cm/s2", (counts - counts.mean()) * gal / full_scale, 1 / rate)]
