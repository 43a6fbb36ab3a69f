"""One made-up ascent, in the layouts of the usual sounding archives."""

# Pressure in hPa, height in m, temperature and dew point in C.
ASCENT = [
    (980.0, 310, 20.0, 15.0),
    (850.0, 1520, 12.0, 6.0),
    (700.0, 3120, 2.0, -8.0),
    (500.0, 5770, -14.0, -28.0),
    (300.0, 9450, -42.0, -52.0),
    (200.0, 12070, -56.0, -68.0),
]
_RULE = "-" * 49
WYOMING = "\n".join(
    [
        _RULE,
        "".join(f"{word:>7}" for word in ["PRES", "HGHT", "TEMP", "DWPT", "RELH", "DRCT", "SKNT"]),
        "    hPa     m      C      C      %    deg   knot",
        _RULE,
        f"{1000.0:7.1f}{140:7d}",
        *(f"{p:7.1f}{z:7d}{t:7.1f}{dew:7.1f}{'':7}{270:7d}{20:7d}" for p, z, t, dew in ASCENT),
        "",
    ]
)
WYOMING_PAGE = "<HTML>\n<BODY>\n" + 2 * (
    f"<H2>01234 XYZ Nowhere Observations at 00Z 01 Jun 2020</H2>\n<PRE>\n{WYOMING}"
    "</PRE><H3>Station information and sounding indices</H3><PRE>\n"
    "      Station latitude: 45.00\n</PRE>\n"
)
WYOMING_CSV = "\n".join(
    [
        "time,longitude,latitude,pressure_hPa,geopotential height_m,temperature_C,"
        "dew point temperature_C,wind speed_m/s",
        *(f"2020-06-21 12:00:00,0.0,45.0,{p},{z:5d},{t},{dew},   " for p, z, t, dew in ASCENT),
    ]
)


def igra_row(kind, pascal, height=-9999, celsius=None, depression=None, flag="B"):
    tenths = [-9999 if each is None else round(10 * each) for each in (celsius, depression)]
    numbers = f"{pascal:6d}{flag}{height:5d}{flag}{tenths[0]:5d}{flag}-8888 {tenths[1]:5d}"
    return f"{kind} -9999 {numbers}   270    50 "


def igra_sounding(hour, ascent):
    rows = [
        igra_row(21 if index == 0 else 10, round(100 * p), z, t, t - dew)
        for index, (p, z, t, dew) in enumerate(ascent)
    ]
    rows += [igra_row(10, 100000, 140), igra_row(30, -9999, 4000, flag=" ")] * bool(ascent)
    header = f"#XXM00001234 2020 06 21 {hour:02d} 9999 {len(rows):4d} ncdc-gts ncdc-gts"
    return "\n".join([f"{header}  450000        0", *rows, ""])


IGRA = igra_sounding(0, ASCENT) + igra_sounding(12, ASCENT[:4]) + igra_sounding(18, [])
AFGL = """# A made-up standard atmosphere
#     z(km)      p(mb)        T(K)    air(cm-3)    o3(cm-3)     o2(cm-3)    h2o(cm-3)
     20.000    55.00000     217.000 1.800000E+18 4.500000E+12 3.771000E+17 7.200000E+12
      5.000   540.00000     256.000 1.500000E+19 6.000000E+11 3.142500E+18 2.100000E+16
      0.000  1013.00000     288.000 2.500000E+19 7.500000E+11 5.237500E+18 2.000000E+17
"""
SOUNDINGS = (WYOMING, WYOMING_PAGE, WYOMING_CSV, IGRA, AFGL)
