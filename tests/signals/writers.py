"""Writes a known signal in each format that has a reader of ours, and in its variants."""

import numpy as np

from mcstudy.signals.reading import read_table


def shaking(count=43, seed=0):
    """Samples with three decimals, which every format keeps."""
    return np.random.default_rng(seed).integers(-400_000, 400_000, count) / 1000


def table(folder, content, name="record"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(folder / name)


def facts(signal):
    return signal.values.tolist(), signal.dt, signal.units


def rows(values, form, per_line):
    return "".join(
        "".join(format(each, form) for each in values[at : at + per_line]) + "\n"
        for at in range(0, len(values), per_line)
    )


def peer(values):
    title = "PEER NGA STRONG MOTION DATABASE RECORD\nA place, 1/2/1990, 90\nACCELERATION TIME SERIES IN UNITS OF G\n"
    return f"{title}NPTS= {len(values)}, DT= .0100 SEC\n{rows(values, '15.7E', 5)}"


def smc(values):
    integers, reals = [-32768] * 48, [1.7e38] * 50
    integers[15:17], reals[1] = [1, len(values)], 100.0
    header = "2 CORRECTED ACCELEROGRAM\n" + "*\n" * 10 + rows(integers, "10d", 8) + rows(reals, "15.7E", 5)
    return f"{header}| a comment\n{rows(values, '10.3f', 8)}"


def k_net(values):
    header = {"Origin Time": "2000/01/01", "Sampling Freq(Hz)": "100Hz", "Duration Time(s)": len(values) / 100}
    header["Scale Factor"] = "1(gal)/1000"
    text = "".join(f"{key:18}{value}\n" for key, value in header.items()) + "Memo.\n" * 13
    return text + rows(np.round(values * 1000).astype(int), "9d", 8)


_V2_LINES = {
    "1983": "{count:5d} POINTS OF {what} DATA EQUALLY SPACED AT {dt:5.3f} SEC.  (UNITS: CM/SEC/SEC)\n",
    "bare": "{count:5d} POINTS OF {what} DATA EQUALLY SPACED AT {dt:5.3f} SEC.\n",
    "2014": "{count:6d} points of {what} data equally spaced at {dt:5.3f} sec, in cm/sec2. (8f10.3)\n",
}


def v2(values, dt=0.01, style="1983"):
    reals = [0.0] * 100
    reals[60] = dt
    text = "CORRECTED ACCELEROGRAM   1-A   CHAN  1:  90 DEG     FROM\nUNCORRECTED ACCELEROGRAM DATA\n"
    text += f"PEAK ACCELERATION = {max(values, key=abs):9.3f}    CM/SEC/SEC  AT   1.000   SEC.\n"
    text += rows([0] * 100, "5d", 16) + rows(reals, "10.7f", 8)
    for what, scale in (("ACCEL", 1), ("VELOC", 0.1), ("DISPL", 0.01)):
        text += _V2_LINES[style].format(count=len(values), what=what, dt=dt) + rows(values * scale, "10.3f", 8)
    return text + "/&  ----------  END OF DATA FOR CHANNEL  1  ----------\n"


def cosmos(values, form=("8F10.3", "10.3f", 8), code=4, quantity=1, ms=10.0, second=5.0, seconds=None):
    integers, reals = [-999] * 100, [-999.0] * 100
    integers[:3], integers[39:45] = [2, quantity, code], [2018, 334, 11, 30, 17, 29]
    reals[29], reals[33], reals[61] = second, 0.02, ms
    seconds = round(len(values) * ms / 1000) if seconds is None else seconds
    return (
        "Corrected acceleration    (Format v01.20 with 13 text lines)\n"
        + "Some text\n" * 11
        + "Values used when parameter or data value is unknown/unspecified:   -999, -999.00\n"
        + f" 100 Integer-header values follow on  10 lines, Format= (10I8)\n{rows(integers, '8d', 10)}"
        + f" 100 Real-header values follow on  17 lines, Format = (6F13.6)\n{rows(reals, '13.6f', 6)}"
        + '   1 Comment line(s) follow, each starting with a "|":\n| 12 pts\n'
        + f"{len(values):8d} acceleration pts, approx {seconds:4d} secs, units=units({code:02d}),Format=({form[0]})\n"
        + rows(values, *form[1:])
        + "End-of-data for Chan  1 acceleration\n"
    )


def esm(values, per_line=1, **changes):
    header = {"EVENT_NAME": "A PLACE", "EVENT_ID": "1", "MAGNITUDE_W": "", "SAMPLING_INTERVAL_S": "0.010000"}
    header |= {"NDATA": len(values), "UNITS": "cm/s^2", "DATA_TYPE": "ACCELERATION", "USER5": "", **changes}
    body = rows(values, ".6f" if per_line == 1 else "13.6E", per_line)
    return "".join(f"{key}: {value}\n" for key, value in header.items()) + body


def lvm(segments, x="One", dt=0.01, separator="\t", mark=".", headers=True, starts=None, restart=False, steps=None):
    """Each segment is a list of channels, which are called a, b and so on. They follow on, unless `starts` is given."""
    lines = [["LabVIEW Measurement", ""], ["Separator", "Tab" if separator == "\t" else "Comma"]]
    lines += [["Decimal_Separator", mark], ["X_Columns", x], ["Date", "2020/01/02"], ["***End_of_Header***", ""]]

    def number(value):
        return f"{value:.6f}".replace(".", mark)

    def tag(name, cells):
        return [name, *(each for cell in cells for each in ([cell, ""] if x == "Multi" else [cell]))]

    lengths = [len(channels[0]) for channels in segments]
    for index, channels in enumerate(segments):
        start, count = starts[index] if starts is not None else dt * sum(lengths[:index]), len(channels)
        x0, each_dt = 0 if restart else start, steps or [dt] * count
        if headers or not index:
            lines += [["", ""], ["Channels", str(count)], tag("Samples", [str(len(each)) for each in channels])]
            lines += [tag("Date", ["2020/01/02"] * count), tag("Time", [f"10:00:0{number(start)}0000001"] * count)]
            lines += [tag("Y_Unit_Label", ["g", "N"][:count]), tag("X_Dimension", ["Time"] * count)]
            lines += [tag("X0", [number(x0)] * count), tag("Delta_X", map(number, each_dt)), ["***End_of_Header***"]]
            names = [each for name in "ab"[:count] for each in (["X_Value", name] if x == "Multi" else [name])]
            lines.append([*([] if x == "Multi" else ["X_Value"]), *names, "Comment"])
        for row in range(max(map(len, channels))):
            cells = {"No": [""], "One": [number(x0 + row * dt)], "Multi": []}[x]
            for values, step in zip(channels, each_dt, strict=True):
                pair = [number(x0 + row * step), number(values[row])] if row < len(values) else ["", ""]
                cells += pair[x != "Multi" :]
            lines.append(cells + ["a remark"] * (row == 2))
    return "".join(separator.join(line) + "\r\n" for line in lines)


def uff(values, times=None, double=False, order=None, name="NONE", kind=1, abscissa=(17, "s"), point=1):
    """A data set 58, or with a byte order a 58b. `times` makes the abscissa uneven."""
    is_complex = np.iscomplexobj(values)
    numbers = values.view(float) if times is None else np.column_stack([times, values]).ravel()
    if order:
        body = numbers.astype(f"{order}f{8 if double else 4}").tobytes()
        title = f"    58b{1 + (order == '>'):6d}{2:6d}{11:12d}{len(body):12d}{0:6d}{0:6d}{0:12d}{0:12d}"
    else:
        title, body = "    58", (rows(numbers, "20.12E", 4) if double else rows(numbers, "13.5E", 6)).encode()
    form = [[2, 4], [5, 6]][is_complex][double]
    lines = ["    -1", title, name, *["NONE"] * 4]
    lines.append(f"{kind:5d}{0:10d}{0:5d}{0:10d} {'NONE':10}{point:10d}{-3:4d} {'NONE':10}{0:10d}{0:4d}")
    lines.append(f"{form:10d}{len(values):10d}{times is None:10d}{2:13.5E}{0.01:13.5E}{0:13.5E}")
    for code, units in (abscissa, (12, "m/s²"), (0, "NONE"), (0, "NONE")):
        lines.append(f"{code:10d}{0:5d}{0:5d}{0:5d} {'NONE':20} {units:20}")
    return "\r\n".join([*lines, ""]).encode("latin-1") + body + b"    -1\r\n"
